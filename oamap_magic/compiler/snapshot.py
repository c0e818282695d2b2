"""The state of the notebook's objects as a flat tuple, which is equal only if none of them has changed."""

import abc
import functools
import struct
import sys
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from enum import Enum
from types import BuiltinFunctionType, FunctionType, MemberDescriptorType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import xxhash

from ..proxy.lists import ListProxy
from ..proxy.records import RecordProxy
from .frontend.library import rule_for
from .frontend.semantics.foreign import is_dispatcher
from .host.batched import Batched
from .host.capture import builtins_of, closure_of, globals_used, is_histogram
from .host.classes import IMMUTABLE_TYPE
from .host.corrections.objects import identify, is_own
from .host.origins import is_library, is_ours, leads_into_c

# Beyond this, translating again is no slower than comparing.
MOST_ITEMS = 50_000
_CONTAINERS = {id(cls) for cls in (tuple, list, set, frozenset, dict, OrderedDict)}
_CONTENTS: dict[type, Any] = {
    int: int.__int__,
    float: float.__float__,
    str: str.__str__,
    tuple: lambda value: (*tuple.__iter__(value),),
}
# From Python 3.14 on, a class keeps its annotations as a function, which closes over the class's whole dict.
_BOOKKEEPING = {"_abc_impl", "__annotate_func__"}
_UNDEFINED = object()


class _Opaque(Exception):
    """An object that may change without this module seeing it."""


class Snapshot:
    """Functions and instances count by content, so running a cell again changes nothing. Modules count by identity:
    which of their attributes matter is for the translation to say. With `shallow`, only containers are entered.
    """

    def __init__(self, shallow: bool = False) -> None:
        self.held: list[object] = []
        """The objects whose ids are in the states. They must live as long as those do."""
        self.files: list[str] = []
        """The user's files and cells. A cell gets a new name each time it runs, so the states only number them."""
        self.histograms: list[Any] = []
        """The states hold only what filling them looks at."""
        self.dispatchers: list[Any] = []
        self.functions: list[Any] = []
        """The user's. The states hold only an outline of their code, which is left to be compared."""
        self._shallow = shallow
        self._seen: dict[int, tuple[int, object]] = {}
        self._state: list[object] = []

    def of(self, *values: object) -> Hashable | None:
        """None if a change might not show. Which objects are one and the same is tracked across calls."""
        self._state = []
        try:
            self._all(values)
        except (_Opaque, RecursionError):
            return None
        return tuple(self._state)

    def fork(self) -> "Snapshot":
        other = Snapshot(self._shallow)
        other.functions = list(self.functions)
        other._seen, other.files, other.histograms = dict(self._seen), list(self.files), list(self.histograms)
        return other

    def finish(self) -> None:
        """Let go of the objects that only count by content."""
        self._seen.clear()
        self.functions.clear()

    def _all(self, values: Iterable[object]) -> None:
        for value in values:
            self._visit(value)
            if len(self._state) > MOST_ITEMS and not self._shallow:
                raise _Opaque
        self._state.append(...)

    def _identity(self, value: object) -> None:
        self.held.append(value)
        self._state.append((object, id(value)))

    def _visit(self, value: Any) -> None:
        cls = type(value)
        if value is None or cls is str or cls is int:
            self._state.append(value)
        elif cls is float:
            self._state.append(struct.pack("d", value))
        elif cls is bool or cls is range or cls is bytes:
            self._state.append((cls, repr(value)))
        elif issubclass(cls, np.generic) and cls.__flags__ & IMMUTABLE_TYPE and cls is not np.void:
            self._state.append((cls, value.dtype.str, value.tobytes()))
        elif id(value) in self._seen:
            self._state.append((self._seen[id(value)][0],))
        else:
            self._seen[id(value)] = len(self._seen), value
            self._enter(value, cls)

    def _enter(self, value: Any, cls: type) -> None:
        if id(cls) in _CONTAINERS and not getattr(value, "__dict__", None):
            self._state.append(cls)
            self._all((*value, *value.values()) if isinstance(value, dict) else value)
        elif cls is np.ndarray and value.dtype.kind in "biuf":
            content = xxhash.xxh3_128_digest(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
            self._state.append((cls, value.dtype.str, value.shape, content))
        elif cls is MethodType:
            self._state.append(cls)
            self._all((value.__func__, value.__self__))
        elif cls is BuiltinFunctionType:
            # A method of a class is a new object each time, but an equal one.
            self._state.append(value)
        elif (correction := identify(value)) is not None:
            self._state.append(correction)
        elif cls is Batched:
            # It is called, not compiled, so what the function holds may change.
            self._identity(value)
            self._visit(value.returns)
        elif (
            self._shallow
            or cls is ModuleType
            or value is NotImplemented
            or cls is object
            or rule_for(value) is not None
        ):
            self._identity(value)
        elif cls is FunctionType:
            self._function(value)
        elif issubclass(cls, type):
            self._class(value)
        elif is_dispatcher(value):
            self._identity(value)
            self.dispatchers.append(value)
        elif is_histogram(value) and "fill" not in getattr(value, "__dict__", ()):
            self.histograms.append(value)
            self._all((cls, value.ndim, tuple(getattr(value.axes, "name", ()))))
        elif cls is functools.partial:
            self._state.append(cls)
            self._all((value.func, value.args, value.keywords, vars(value)))
        else:
            self._instance(value, cls)

    def _function(self, function: Any) -> None:
        if leads_into_c(function) or is_own(function) or (is_ours(function) and not function.__closure__):
            return self._identity(function)
        code, own, builtins = function.__code__, function.__globals__, builtins_of(function)
        file = code.co_filename
        if not is_library(function):
            self.functions.append(function)
            self.files += [file] * (file not in self.files)
        self._state.append(code if is_library(function) else _outline(code))
        self._state += self.files.index(file) if file in self.files else file, function.__name__
        self._all(own[name] if name in own else builtins.get(name, _UNDEFINED) for name in globals_used(code))
        return self._all((closure_of(function), function.__defaults__, function.__kwdefaults__, vars(function)))

    def _class(self, cls: type) -> None:
        self._identity(cls)
        if _is_fixed(cls):
            return
        if isinstance(cls, abc.ABCMeta):
            self._state.append(abc.get_cache_token())
        self._all((cls.__name__, type(cls), *cls.__bases__))
        for name, member in list(vars(cls).items()):
            self._state.append(name)
            kind = type(member)
            if kind is classmethod or kind is staticmethod:
                self._all((kind, member.__func__))
            elif is_library(kind) and hasattr(kind, "__get__") and kind is not FunctionType:
                self._identity(member)
                self._all(getattr(member, part, None) for part in ("fget", "fset", "fdel", "func"))
            elif name in _BOOKKEEPING or (name.startswith("__") and name.endswith("__") and kind is not FunctionType):
                self._identity(member)
            else:
                self._visit(member)

    def _instance(self, value: Any, cls: type) -> None:
        """Its state must be all in its attributes, or in the number, string or tuple that it is."""
        known = cls is SimpleNamespace or issubclass(cls, Enum) or not _is_fixed(cls) or is_ours(cls)
        if not known or issubclass(cls, ListProxy | RecordProxy):
            raise _Opaque
        self._visit(cls)
        for base in cls.__mro__[:-1]:
            if base.__flags__ & IMMUTABLE_TYPE and base is not SimpleNamespace and base.__name__ != "Generic":
                if base not in _CONTENTS:
                    raise _Opaque
                self._visit(_CONTENTS[base](value))
            elif "__slots__" in vars(base):
                self._all(_slot(value, own) for own in vars(base).values() if type(own) is MemberDescriptorType)
        self._visit(object.__getattribute__(value, "__dict__") if cls.__dictoffset__ else None)


def _outline(code: Any) -> Hashable:
    """With its syntax tree, all that a function's code is."""
    return code.co_qualname, code.co_firstlineno, code.co_flags, code.co_freevars, globals_used(code)


def _slot(value: object, descriptor: Any) -> object:
    try:
        return descriptor.__get__(value)
    except AttributeError:
        return _UNDEFINED


def _is_fixed(cls: type) -> bool:
    """Whether a class holds nothing of the user's. One that a library has made on request only bears its name."""
    module = sys.modules.get(cls.__module__)
    if cls.__flags__ & IMMUTABLE_TYPE or is_ours(cls):
        return True
    return module is not None and leads_into_c(module) and vars(module).get(cls.__name__) is cls
