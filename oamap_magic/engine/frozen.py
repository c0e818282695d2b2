"""A copy of a function together with the notebook variables that it uses, as they are now."""

import copy
import dis
import functools
from types import CellType, CodeType, FunctionType, MethodType, SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from ..compiler.capture import is_histogram
from ..compiler.fallback import PythonFunction
from ..compiler.notebook_values.origins import is_library

T = TypeVar("T")

# Larger things are shared, not copied: copying them would slow every run.
MOST_ITEMS = 20_000
MOST_BYTES = 8_000_000
DEEPEST = 50

_MODULE_NAMES = ("__name__", "__builtins__", "__package__", "__file__")


def frozen(value: T) -> T:
    """Functions, containers, arrays and plain objects are copied; modules, classes and libraries' things are not."""
    copied: T = _Copier().copy(value, 0)
    return copied


def _is_plain_object(value: object) -> bool:
    kind = type(value)
    if kind is SimpleNamespace:
        return True
    if is_library(kind):
        return False
    return (
        type(kind) is type
        and kind.__new__ is object.__new__
        and hasattr(value, "__dict__")
        and not any(hasattr(kind, name) for name in ("__slots__", "__del__"))
    )


class _Copier:
    def __init__(self) -> None:
        self._copies: dict[int, Any] = {}
        self._items = 0
        self._globals: dict[int, dict[str, Any]] = {}

    def copy(self, value: Any, depth: int) -> Any:
        kind = type(value)
        if kind in (int, float, str, bool) or depth > DEEPEST:
            return value
        if id(value) not in self._copies:
            self._copies[id(value)] = self._copy(value, kind, depth + 1)
        return self._copies[id(value)]

    def _copy(self, value: Any, kind: type, depth: int) -> Any:
        if kind is FunctionType:
            return value if is_library(value) else self._function(value, depth)
        if kind is MethodType and _is_plain_object(value.__self__):
            return MethodType(self.copy(value.__func__, depth), self.copy(value.__self__, depth))
        if kind is functools.partial:
            arguments, keywords = self.copy(value.args, depth), self.copy(value.keywords, depth)
            return functools.partial(self.copy(value.func, depth), *arguments, **keywords)
        if kind is np.ndarray:
            return value.copy() if value.nbytes <= MOST_BYTES else value
        if is_histogram(value):
            return value.copy(deep=False)
        if issubclass(kind, list | dict | tuple | set):
            return self._container(value, depth) if len(value) + self._items <= MOST_ITEMS else value
        if kind is PythonFunction or _is_plain_object(value):
            new = self._copies[id(value)] = SimpleNamespace() if kind is SimpleNamespace else object.__new__(kind)
            vars(new).update({name: self.copy(inner, depth) for name, inner in vars(value).items()})
            return new
        return value

    def _container(self, value: Any, depth: int) -> Any:
        self._items += len(value)
        if isinstance(value, tuple):
            return tuple(self.copy(inner, depth) for inner in value) if type(value) is tuple else value
        if type(value).__module__ not in ("builtins", "collections"):
            return value
        new = self._copies[id(value)] = copy.copy(value)
        if not isinstance(value, set):
            for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
                new[key] = self.copy(inner, depth)
        return new

    def _function(self, function: FunctionType, depth: int) -> FunctionType:
        old = function.__globals__
        namespace = self._globals.setdefault(id(old), {name: old[name] for name in _MODULE_NAMES if name in old})
        cells = [self._copies.setdefault(id(cell), CellType()) for cell in function.__closure__ or ()]
        new = self._copies[id(function)] = FunctionType(
            function.__code__, namespace, function.__name__, None, (*cells,)
        )
        new.__qualname__ = function.__qualname__
        new.__defaults__ = self.copy(function.__defaults__, depth)
        new.__kwdefaults__ = self.copy(function.__kwdefaults__, depth)
        vars(new).update(self.copy(vars(function), depth))
        for name in _globals_used(function.__code__):
            if name in old:
                namespace[name] = self.copy(old[name], depth)
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            try:
                cell.cell_contents = self.copy(original.cell_contents, depth)
            except ValueError:
                continue
        return new


@functools.lru_cache(maxsize=256)
def _globals_used(code: CodeType) -> frozenset[str]:
    # `co_names` would also give attribute names, and a notebook may well have a large variable called `pt`.
    names = frozenset(one.argval for one in dis.get_instructions(code) if one.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    return names.union(*(_globals_used(inner) for inner in code.co_consts if isinstance(inner, CodeType)))
