"""What the user's own Numba functions return."""

from typing import Any

import numpy as np

from ..errors import CompileError
from .tree import Kind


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
    returned = signature.return_type
    return tuple(map(kind, returned)) if isinstance(returned, numba.types.BaseAnonymousTuple) else kind(returned)
