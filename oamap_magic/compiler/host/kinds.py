"""What a value from the notebook is, by its exact type. A subclass may change anything, so it is not its base."""

import gc
from collections import OrderedDict
from enum import Enum
from types import BuiltinFunctionType, FunctionType, MappingProxyType, ModuleType
from typing import Any, Literal

import numpy as np

from ..ir.tree import INT_MAX, INT_MIN
from .classes import defined
from .origins import is_ours

ValueKind = Literal[
    "number", "huge", "string", "member", "array", "range", "sequence", "set", "dict", "fields", "object"
]
"""A "huge" integer does not fit a word; "fields" are those of a named tuple or a four-vector, if its class is plain.
Of an "object", compiled code knows the identity, and can read attributes and call methods."""

_KINDS: dict[type, ValueKind] = {
    **dict.fromkeys((bool, float, np.bool_, np.float32, np.float64), "number"),
    **dict.fromkeys((np.dtype(code).type for code in "bhilqBHI"), "number"),
    **dict.fromkeys((str, np.str_), "string"),
    **dict.fromkeys((list, tuple), "sequence"),
    **dict.fromkeys((set, frozenset), "set"),
    dict: "dict",
    range: "range",
}
_WIDE_INTEGERS = (int, np.uint64, np.ulonglong)


def kind_of_value(given: Any) -> ValueKind:
    cls = type(given)
    # A class with a metaclass may compare as it likes, or have no hash.
    if type(cls) is not type:
        return "member" if issubclass(cls, Enum) else "fields" if _has_only_fields(given) else "object"
    if cls in _KINDS:
        return _KINDS[cls]
    if cls in _WIDE_INTEGERS:
        return "number" if INT_MIN <= int(given) <= INT_MAX else "huge" if cls is int else "object"
    if cls in (np.ndarray, np.memmap):
        return "array" if _holds_numbers(given) else "object"
    if cls is OrderedDict:
        return "object" if vars(given) else "dict"
    if cls is MappingProxyType:
        # It passes every lookup on to the mapping behind it, which it shows to nothing but the garbage collector.
        return "dict" if kind_of_value(gc.get_referents(given)[0]) == "dict" else "object"
    return "fields" if _has_only_fields(given) else "object"


def is_number(given: object) -> bool:
    return kind_of_value(given) == "number"


def _holds_numbers(array: Any) -> bool:
    if not array.ndim or array.dtype.kind not in "biuf" or not is_number(array.dtype.type(0)):
        return False
    return array.dtype.type not in _WIDE_INTEGERS or not array.size or int(array.max()) <= INT_MAX


def _has_only_fields(given: Any) -> bool:
    cls = type(given)
    if issubclass(cls, tuple):
        return not (cls.__dictoffset__ and object.__getattribute__(given, "__dict__"))
    names = defined(cls, "__dataclass_fields__")
    return isinstance(names, dict) and is_ours(defined(cls, "__add__")) and vars(given).keys() == names.keys()


def equals_only_itself(given: object) -> bool:
    """None, a class, a function, a module or a bare `object()`: no other kind of value stands for it or equals it."""
    cls = type(given)
    if issubclass(cls, type | ModuleType):
        return all(defined(cls, name) is defined(object, name) for name in ("__eq__", "__ne__"))
    return (
        given is None
        or given is NotImplemented
        or any(cls is own for own in (object, FunctionType, BuiltinFunctionType))
    )


def look_alike(a: Any, b: Any) -> bool:
    """Whether two readings of one thing gave the same, as far as can be told without running the user's code."""
    if a is b or type(a) is not type(b):
        return a is b
    match kind_of_value(a):
        case "number" | "huge" | "string" | "range" | "set":
            return repr(a) == repr(b)
        case "member":
            return False
        case "array":
            return bool(np.array_equal(a, b, equal_nan=True))
        case "dict":
            return look_alike(list(a.items()), list(b.items()))
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(look_alike, a, b))
    return True
