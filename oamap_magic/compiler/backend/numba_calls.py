"""Makes a C function of a user's Numba function, for kernels to call by its address or to inline."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

# What would make a result depend on the code around it, or needs more than LLVM and the C library.
# The one function that may be declared is there in all of Numba's modules that mention an array.
_NOT_INLINED = re.compile(
    r"\b(fast|reassoc|contract|afn|arcp|nsz|nnan|ninf)\b|@llvm\.pow"
    r"|= external |^declare [^@]*@(?!llvm\.|NRT_MemInfo_call_dtor\()",
    re.MULTILINE,
)


@dataclass(frozen=True, eq=False)
class EntryPoint:
    """Takes two views of an array for the results, then the arguments. It returns 1 if the call raised."""

    address: int
    symbol: str
    llvm: str | None
    """All of its code, if that may be inlined."""
    owner: Any


def entry_point(call: Any) -> EntryPoint:
    # `recompile` puts other machine code behind the same dispatcher.
    versions = tuple(overload.library for overload in call.dispatcher.overloads.values())
    return _compile(call.dispatcher, call.parameters, call.results, versions)


@functools.lru_cache(maxsize=256)
def _compile(
    dispatcher: Any, parameters: tuple[Any, ...], kinds: str | tuple[str, ...], _versions: object
) -> EntryPoint:
    scope: dict[str, Any] = {"__name__": __name__, "function": dispatcher, "carray": numba.carray}
    types, arguments = [numba.types.CPointer(numba.int64), numba.types.CPointer(numba.float64)], []
    for at, parameter in enumerate(parameters):
        is_array = isinstance(parameter, tuple)
        dtype = np.dtype(parameter[0] if is_array else parameter)
        scope[f"type{at}"], scope[f"shape{at}"] = dtype.type, parameter[1] if is_array else None
        types.append(numba.types.voidptr if is_array else numba.float64 if dtype.kind == "f" else numba.int64)
        arguments.append(f"carray(word{at}, shape{at}, type{at})" if is_array else f"type{at}(word{at})")
    each = kinds if isinstance(kinds, tuple) else (kinds,)
    results = [f"{'floats' if kind == 'float' else 'ints'}[{at}]" for at, kind in enumerate(each)]
    # Numba takes no function with a varying number of arguments. Only counts go into this text.
    source = f"""
def enter(ints, floats, {", ".join(f"word{at}" for at in range(len(arguments)))}):
    try:
        {f"[{', '.join(results)}]" if isinstance(kinds, tuple) else results[0]} = function({", ".join(arguments)})
    except Exception:
        return 1
    return 0
"""
    exec(compile(source, "<call of a Numba function>", "exec"), scope)
    compiled = numba.cfunc(numba.int64(*types))(scope["enter"])
    code = compiled.inspect_llvm()
    inlined = None if _NOT_INLINED.search(code) else code.replace("= { noinline }", "= { alwaysinline }")
    return EntryPoint(compiled.address, f'@"{compiled.native_name}"', inlined, compiled)
