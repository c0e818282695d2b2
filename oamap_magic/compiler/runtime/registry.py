"""Finds and compiles what a name in generated code stands for."""

import functools
import math
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba import boolean, float64, int64

from ..ir.operations import LIBRARY, VECTORISED
from . import machine, vecmath
from .machine import select

F = TypeVar("F", bound=Callable[..., Any])
Pointer = Any
_TYPES = {"i": int64, "f": float64, "b": boolean, "v": numba.void, "I": numba.types.CPointer(int64)}
_TYPES["F"] = numba.types.CPointer(float64)
DEFINED: dict[str, tuple[Any, str, bool]] = {}
_NUMPY = ("floor", "ceil", "trunc", "rint", "cbrt", "exp2", "fmod", "nextafter")
_READY: dict[str, Any] = {
    **{name: getattr(np if name in _NUMPY else math, name, None) for name in (*LIBRARY, *_NUMPY, "sqrt", "copysign")},
    **{name: getattr(numba, name) for name in ("boolean", "float32", "float64", "carray")},
    **{f"{sign}int{size}": getattr(numba, f"{sign}int{size}") for sign in ("", "u") for size in (8, 16, 32, 64)},
    **{name: getattr(machine, name) for name in ("address", "pointer", "sum_fits", "difference_fits", "product_fits")},
    "power": math.pow,
    "select": select,
    "inf": math.inf,
    "nan": math.nan,
}


def runtime(signature: str, inline: bool = True) -> Callable[[F], F]:
    """The signature has a letter for each argument, then for the result; capitals are pointers."""

    def register(function: F) -> F:
        DEFINED[function.__name__] = function, signature, inline
        return function

    return register


@functools.cache
def compiled(name: str) -> Any:
    """What a name in generated code stands for; None if it is not the runtime's."""
    if name.endswith("_quickly"):
        return vecmath.function(name.removesuffix("_quickly"))
    if name == "too_big":
        guard: Any = vecmath.guard("cos")
        return _compile(lambda angle: int64(not guard(angle)), "fi", True)
    if name in VECTORISED:
        return _whole_range(name)
    return _compile(*DEFINED[name]) if name in DEFINED else _READY.get(name)


def _whole_range(name: str) -> Any:
    quick, guard, exact = vecmath.function(name), vecmath.guard(name), getattr(math, name)
    if guard is None:
        return quick

    def anywhere(x: float) -> Any:
        return quick(x) if guard(x) else exact(x)

    anywhere.__qualname__ = f"any_{name}"
    return _compile(anywhere, "ff", True)


def _compile(function: Any, signature: str, inline: bool) -> Any:
    needed = {name: compiled(name) for name in function.__code__.co_names if name in DEFINED}
    linked = FunctionType(function.__code__, function.__globals__ | needed, closure=function.__closure__)
    linked.__qualname__ = f"{function.__qualname__}_{signature}"
    *arguments, result = (_TYPES[letter] for letter in signature)
    return machine.compile_function(linked, result(*arguments), inline=inline)
