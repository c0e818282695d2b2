"""Remembers translations. One is reused only if the code, every notebook value and the layout are all as they were.

Translating takes from one to a hundred milliseconds, which a quick run or a moved control would feel.
"""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any, Generic, TypeVar

import numpy as np

from ..errors import DataError
from ..plur.layout import Records
from ..plur.place import Path, Place
from .capture import builtins_of, closure_of, defaults_of, names_in
from .library import rule_for
from .notebook_values.origins import is_ours

T = TypeVar("T")
MOST_KEPT, MOST_OBJECTS, MOST_BYTES = 64, 2000, 2**16
Layout = list[tuple[Path, tuple[Any, ...]]]


class _Opaque(Exception):
    """An object that may change without this module seeing it."""


def fingerprint(function: object, params: object) -> Hashable | None:
    """Equal for functions that translate alike; None if that cannot be told."""
    numbers: dict[int, int] = {}
    alive = []

    def visit(value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, float, str, range) or isinstance(value, np.number | np.bool_):
            return kind, repr(value)
        if rule_for(value) is not None or (kind is FunctionType and is_ours(value)) or kind is BuiltinFunctionType:
            return value
        if kind is ModuleType:
            # The translator reports any use of a module that is not a library's.
            return value
        if id(value) in numbers:
            return numbers[id(value)]
        if len(numbers) > MOST_OBJECTS:
            raise _Opaque
        numbers[id(value)] = len(numbers)
        alive.append(value)
        if kind is FunctionType:
            code, used = value.__code__, names_in(value.__code__)
            scope = {
                name: space[name] for space in (builtins_of(value), value.__globals__) for name in used if name in space
            }
            parts = scope, closure_of(value), defaults_of(value)
            return code, code.co_filename, value.__name__, *map(visit, parts)
        if kind in (tuple, list, set, frozenset, dict) and len(value) <= MOST_OBJECTS:
            return kind, *(visit(item) for item in (value.items() if kind is dict else value))
        if kind is np.ndarray and value.nbytes <= MOST_BYTES and value.dtype.kind in "biuf":
            return value.dtype.str, value.shape, value.tobytes()
        if kind is type and value.__module__ == "builtins":
            return value
        raise _Opaque

    try:
        return (visit((function, params)),)
    except (_Opaque, RecursionError):
        return None


def layout_of(places: Iterable[Place]) -> Layout:
    return [(place.path, _summary(place)) for place in places]


def _summary(place: Place) -> tuple[Any, ...]:
    """All that the translator can see of a place without going on to another."""
    node = place.node
    own = [
        (name, value)
        for name, value in vars(node).items()
        if isinstance(value, str | np.dtype) or name in ("shape", "target")
    ]
    size = len(node.fields) if isinstance(node, Records) else len(getattr(node, "contents", ()))
    return type(node), place.label, place.level, place.field_names(), size, *own


class Memo(Generic[T]):
    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, tuple[Layout, T]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, root: Place) -> T | None:
        layout, value = self._kept.get(key, ([], None))
        try:
            return value if all(_summary(root.follow(path)) == summary for path, summary in layout) else None
        except (AttributeError, TypeError, IndexError, DataError):
            return None

    def put(self, key: Hashable, layout: Layout, value: T) -> None:
        with self._lock:
            self._kept[key] = layout, value
            if len(self._kept) > MOST_KEPT:
                self._kept.popitem(last=False)
