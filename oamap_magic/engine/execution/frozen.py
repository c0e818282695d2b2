"""A copy of a function together with the notebook variables that it uses, as they are now."""

import copy
import functools
from enum import Enum
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from ...compiler.host.batched import Batched
from ...compiler.host.capture import globals_used, is_histogram
from ...compiler.host.fallback import PythonFunction
from ...compiler.host.origins import is_library

T = TypeVar("T")

# Larger things are shared, not copied: copying them would slow every run.
MOST_ITEMS = 20_000
MOST_BYTES = 8_000_000
DEEPEST = 50

_MODULE_NAMES = ("__name__", "__builtins__", "__package__", "__file__")


def frozen(value: T, modules: bool = True) -> T:
    """Functions, containers, arrays, plain objects and the user's modules are copied; classes and libraries are not."""
    copier = _Copier(modules)
    copied: T = copier.copy(value, 0)
    copier.fill_modules()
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


def _words_in(constant: object) -> list[str]:
    if isinstance(constant, CodeType):
        return _words_in((*constant.co_names, *constant.co_consts))
    if isinstance(constant, tuple | frozenset):
        return [word for inner in constant for word in _words_in(inner)]
    return constant.split(".") if isinstance(constant, str) else []


class _Copier:
    def __init__(self, modules: bool) -> None:
        self._copies_modules = modules
        self._copies: dict[int, Any] = {}
        self._items = 0
        self._globals: dict[int, dict[str, Any]] = {}
        self._modules: list[tuple[ModuleType, ModuleType]] = []
        self._names: set[str] = set()
        """What an attribute that the code reads may be called."""

    def fill_modules(self) -> None:
        """A module may hold anything, so its copy gets only numbers, strings and what the copied code mentions."""
        while wanted := [
            (new, name, inner)
            for old, new in self._modules
            for name, inner in vars(old).items()
            if name not in vars(new) and (name in self._names or type(inner) in (bool, int, float, str))
        ]:
            for new, name, inner in wanted:
                vars(new)[name] = self.copy(inner, 0)

    def copy(self, value: Any, depth: int) -> Any:
        kind = type(value)
        if kind is str:
            self._names.add(value)
        if kind in (int, float, str, bool) or depth > DEEPEST:
            return value
        if id(value) not in self._copies:
            self._copies[id(value)] = self._copy(value, kind, depth + 1)
        return self._copies[id(value)]

    def _copy(self, value: Any, kind: type, depth: int) -> Any:
        if kind is FunctionType:
            return value if is_library(value) else self._function(value, depth)
        if kind is ModuleType and self._copies_modules and not is_library(value) and "__getattr__" not in vars(value):
            self._modules.append((value, ModuleType(value.__name__, value.__doc__)))
            return self._modules[-1][1]
        if kind is MethodType and _is_plain_object(value.__self__):
            return MethodType(self.copy(value.__func__, depth), self.copy(value.__self__, depth))
        if kind is functools.partial:
            arguments, keywords = self.copy(value.args, depth), self.copy(value.keywords, depth)
            return functools.partial(self.copy(value.func, depth), *arguments, **keywords)
        if issubclass(kind, type | tuple | Enum):
            self._mention(value if isinstance(value, type) else kind)
        if kind is np.ndarray:
            return value.copy() if value.nbytes <= MOST_BYTES else value
        if is_histogram(value):
            return value.copy(deep=False)
        if issubclass(kind, list | dict | tuple | set):
            return self._container(value, depth) if len(value) + self._items <= MOST_ITEMS else value
        if kind is PythonFunction or kind is Batched or _is_plain_object(value):
            self._mention(kind)
            new = self._copies[id(value)] = SimpleNamespace() if kind is SimpleNamespace else object.__new__(kind)
            vars(new).update({name: self.copy(inner, depth) for name, inner in vars(value).items()})
            return new
        return value

    def _mention(self, cls: type) -> None:
        """Methods are not copied, but may be handed the copy of a module."""
        for base in cls.__mro__:
            for member in () if is_library(base) else vars(base).values():
                function = getattr(member, "fget", None) or getattr(member, "__func__", member)
                self._names.update(_words_in(getattr(function, "__code__", None)))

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
        self._names.update(_words_in(function.__code__))
        namespace = self._globals.setdefault(id(old), {name: old[name] for name in _MODULE_NAMES if name in old})
        cells = [self._copies.setdefault(id(cell), CellType()) for cell in function.__closure__ or ()]
        new = self._copies[id(function)] = FunctionType(
            function.__code__, namespace, function.__name__, None, (*cells,)
        )
        new.__qualname__ = function.__qualname__
        new.__defaults__ = self.copy(function.__defaults__, depth)
        new.__kwdefaults__ = self.copy(function.__kwdefaults__, depth)
        vars(new).update(self.copy(vars(function), depth))
        for name in globals_used(function.__code__):
            if name in old:
                namespace[name] = self.copy(old[name], depth)
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            try:
                cell.cell_contents = self.copy(original.cell_contents, depth)
            except ValueError:
                continue
        return new
