"""What the user's own Numba functions return, and whether a kernel may call them."""

import functools
import re
from typing import Any

import numpy as np

from ...errors import CompileError
from ..ir.tree import Kind


def result_kinds(dispatcher: Any, parameters: tuple[Any, ...]) -> Kind | tuple[Kind, ...]:
    """For scalars of these classes and arrays of these dtypes and shapes."""
    # Numba is loaded already, since the user has one of its functions.
    import numba

    def kind(result: Any) -> Kind:
        result = numba.types.unliteral(result)
        if isinstance(result, numba.types.Boolean | numba.types.Float):
            return "bool" if isinstance(result, numba.types.Boolean) else "float"
        if isinstance(result, numba.types.Integer) and result != numba.uint64:
            return "int"
        raise CompileError(f"{dispatcher.__name__} returns {result}; compiled code takes numbers or a tuple of them.")

    if dispatcher.targetoptions.get("forceobj") or dispatcher.targetoptions.get("parallel"):
        raise CompileError(f"{dispatcher.__name__} uses forceobj or parallel. Call it through oam.python.")
    types = tuple(
        numba.types.Array(numba.from_dtype(np.dtype(given[0])), len(given[1]), "C")
        if isinstance(given, tuple)
        else numba.from_dtype(np.dtype(given))
        for given in parameters
    )
    try:
        signature = dispatcher.typingctx.resolve_function_type(numba.typeof(dispatcher), types, {})
    except numba.core.errors.NumbaError:
        signature = None
    if signature is None:
        raise CompileError(f"Numba cannot compile {dispatcher.__name__} for ({', '.join(map(str, types))}).")
    overload = dispatcher.overloads[signature.args]
    if (fault := _hidden_state(overload.library, overload.fndesc.llvm_func_name)) is not None:
        raise CompileError(f"{dispatcher.__name__} {fault}. Call it through oam.python, or pass compiled=False.")
    returned = signature.return_type
    return tuple(map(kind, returned)) if isinstance(returned, numba.types.BaseAnonymousTuple) else kind(returned)


@functools.lru_cache(maxsize=64)
def _hidden_state(library: Any, symbol: str) -> str | None:
    """Read from the compiled code, which holds all that the function calls, however that was spelled or imported."""
    # `get_llvm_str` is empty for a function that Numba loaded from its cache.
    bodies = {function.name: function for function in library._get_module_for_linking().functions}
    reached, pending = set(), [symbol]
    while pending:
        if (name := pending.pop()) not in reached and name in bodies:
            reached.add(name)
            pending += re.findall(r'@"?([\w.$-]+)', str(bodies[name]))
    if any(re.match(r"numba_(rnd_|get_\w+_random_state)", name) for name in reached):
        return "draws random numbers from a generator that each thread has for itself, so no seed would hold"
    if any(name.startswith("PyObject_Call") for name in reached):
        return "goes back to the interpreter, where it may depend on anything"
    return None
