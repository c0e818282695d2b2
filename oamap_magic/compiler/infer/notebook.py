"""The notebook's objects as values, and constant values as objects.

Numbers and arrays become arguments of the kernel, so changing them compiles nothing.
"""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import fields, is_dataclass
from enum import Enum, IntEnum, IntFlag
from types import FunctionType, MappingProxyType
from typing import Any

import numpy as np

from ..notebook_values.origins import is_library, is_ours
from ..tree import INT_MAX, INT_MIN, LONGEST, ONE, ZERO, Const, Var
from .flow import Flow
from .values import (
    FLOAT,
    NUMBERS,
    Bundle,
    Choice,
    Number,
    Shape,
    Span,
    Static,
    Table,
    Value,
    bundle,
    dtype_kind,
    is_plain_tuple,
    parts,
)

DEEPEST, WIDEST = 8, 1000
# Tuples up to this length keep a type and a value for each item; longer ones of numbers become arrays.
SHORT_TUPLE = 8


class NotConstant(Exception):
    """The value is not known before the kernel runs."""


def lift(t: Flow, given: Any, name: str = "value", key: Hashable = None, depth: int = 0) -> Value:
    """The value of a Python object. With a `key`, which says where it is held, its numbers may change."""
    if isinstance(given, IntEnum | IntFlag):
        given = int(given)
    if type(given) in (str, np.str_):
        return t.label(str(given))
    if is_number(given):
        return _number(t, given, name, key)
    if type(given) is int:
        return Value(Static(t.facts.kept.setdefault(("int", given), given), name))
    value = _container(t, given, name, key, depth + 1) if depth < DEEPEST else None
    if value is None:
        return Value(Static(given, name))
    if key is not None:
        t.originals[value] = given
    return value


def is_number(given: object) -> bool:
    if isinstance(given, np.generic):
        return _is_plain(given.dtype) and (given.dtype.kind != "u" or given.item() <= INT_MAX)
    return type(given) in (bool, float) or (type(given) is int and INT_MIN <= given <= INT_MAX)


def _is_plain(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biu" or (dtype.kind == "f" and dtype.itemsize in (4, 8))


def _number(t: Flow, given: Any, name: str, key: Hashable) -> Value:
    shape = Number(type(given))
    plain = given.item() if shape.numpy else given
    if key is None:
        return Value(shape, (Const(plain),))
    if key not in t.parameters:
        t.parameters[key] = Var(shape.kind, name, known=plain)
        if shape.kind == "int" and abs(plain) <= LONGEST:
            t.bounded(t.parameters[key], -LONGEST, LONGEST)
    return Value(shape, (t.parameters[key],))


def _container(t: Flow, given: Any, name: str, key: Hashable, depth: int) -> Value | None:
    kind = type(given)

    def inner(step: Any, item: Any) -> Value:
        return lift(t, item, f"{name}_{step}", None if key is None else (key, step), depth)

    if kind in (np.ndarray, np.memmap):
        return _array(t, given, name, key)
    if kind is range and all(abs(end) <= LONGEST for end in (given.start, given.stop, given.step)):
        slots = (
            inner(step, n).atom for step, n in (("start", given.start), ("length", len(given)), ("step", given.step))
        )
        return Value(Span(None, range), tuple(slots))
    if kind is list or (kind is tuple and len(given) > SHORT_TUPLE):
        table = _table(t, given, name, key)
        if table is not None:
            return table
    if kind in (set, frozenset):
        return bundle([inner(n, item) for n, item in enumerate(given)], set) if len(given) <= WIDEST else None
    if kind in (list, tuple) and len(given) <= WIDEST:
        return bundle([inner(n, item) for n, item in enumerate(given)], kind)
    if kind in (dict, OrderedDict, MappingProxyType) and len(given) <= WIDEST:
        return bundle([inner(step, item) for step, item in given.items()], dict, tuple(given))
    if isinstance(given, tuple) and hasattr(kind, "_fields") and is_plain_tuple(kind):
        return bundle([inner(step, item) for step, item in zip(kind._fields, given, strict=True)], kind, kind._fields)
    if is_dataclass(kind) and is_ours(getattr(kind, "__add__", None)):
        names = tuple(field.name for field in fields(kind))
        return bundle([inner(step, getattr(given, step)) for step in names], kind, names)
    return None


def _array(t: Flow, given: Any, name: str, key: Hashable) -> Value | None:
    if not given.ndim or not _is_plain(given.dtype):
        return None
    if given.dtype == np.uint64 and given.size and given.max() > INT_MAX:
        return None
    return _span(t, given, Number(given.dtype.type), np.ndarray, name, key, given)


def _table(t: Flow, given: Any, name: str, key: Hashable) -> Value | None:
    """A list of strings, or a list, or a rectangle of lists, of numbers."""
    leaves, kind = given, type(given)
    if len(given) > SHORT_TUPLE and all(type(item) is str for item in given):
        codes = [t.label(item).atom.known for item in given]
        return _span(t, codes, Choice(frozenset(given)), kind, name, key, given)
    for _ in range(DEEPEST):
        if not leaves or any(type(row) is not kind or len(row) != len(leaves[0]) for row in leaves):
            break
        leaves = [item for row in leaves for item in row]
    classes = set(map(type, leaves))
    if not leaves or not all(map(is_number, leaves)):
        return None
    if classes == {int, float} and all(abs(item) <= 2**53 for item in leaves if type(item) is int):
        return _span(t, given, FLOAT, kind, name, key, given)
    return _span(t, given, Number(classes.pop()), kind, name, key, given) if len(classes) == 1 else None


def _span(t: Flow, numbers: Any, element: Shape, kind: type, name: str, key: Hashable, holder: object) -> Value:
    identity = ("table", id(holder)) if key is not None else ("table", repr(numbers))
    if identity not in t.facts.kept:
        # A copy, so that the run sees one state of an array even if the notebook changes it meanwhile.
        dtype = NUMBERS[element.kinds[0]].cls
        t.facts.kept[identity] = np.array(numbers, dtype=dtype, order="C"), holder
    array = t.facts.kept[identity][0]
    table = Table(t.buffer(name, dtype_kind(array.dtype), "table", identity), element, array.shape[1:], row_class=kind)
    length = _number(t, len(array), f"{name}_length", None if key is None else (key, "length")).atom
    return Value(Span(table, kind), (ZERO, t.bounded(length), ONE))


def derived(t: Flow, value: Value, purpose: str, make: Any) -> Value:
    """The value of something worked out from a notebook object, once a run."""
    original = t.originals.get(value) or lower(t, value)
    identity = purpose, id(original) if value in t.originals or isinstance(value.shape, Static) else repr(original)
    if identity not in t.facts.kept:
        t.facts.kept[identity] = make(original), original
    return lift(t, t.facts.kept[identity][0], purpose, identity)


def lower(t: Flow, value: Value) -> Any:
    """The Python object that a value is in this run. Each run translates afresh, so notebook numbers count."""
    value = t.narrowed(value)
    shape = value.shape
    if isinstance(shape, Static):
        return shape.object
    if value in t.originals and value.slots:
        return t.originals[value]
    if isinstance(shape, Choice) and len(shape.strings) == 1:
        return next(iter(shape.strings))
    if isinstance(shape, Number) and value.atom.known is not None:
        return shape.cls(value.atom.known)
    if isinstance(shape, Bundle):
        items = [lower(t, item) for item in value.items]
        if shape.keys is None:
            return shape.cls(items)
        named = dict(zip(shape.keys, items, strict=True))
        return named if shape.cls is dict else shape.cls(**named)
    if isinstance(shape, Span) and shape.content is None and all(slot.known is not None for slot in value.slots):
        start, length, step = (slot.known for slot in value.slots)
        return range(start, start + length * step, step)
    raise NotConstant


def is_constant(t: Flow, *values: Value) -> bool:
    try:
        for value in values:
            lower(t, value)
    except NotConstant:
        return False
    return True


def required(t: Flow, value: Value, what: str) -> Any:
    """The object that a value has to be known as."""
    try:
        return lower(t, value)
    except NotConstant:
        t.refuse(f"{what} must be a constant or a notebook variable.")


def key_of(t: Flow, value: Value) -> Hashable:
    """A key of a dict, or an item of a set."""
    key: Hashable = required(t, value, "The key of a dict")
    try:
        hash(key)
    except TypeError:
        t.mismatch(f"A key of a dict or a set cannot be {value.describe()}.")
    return key


def evaluate(t: Flow, function: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    """Call a pure function now, on constants and notebook objects."""
    given = (*arguments, *keywords.values())
    fixed = not any(_is_live(value) for value in given)
    name = getattr(function, "__name__", "this function")
    positional = [required(t, value, f"Each argument of {name}") for value in arguments]
    named = {word: required(t, value, f"Each argument of {name}") for word, value in keywords.items()}
    t.facts.reusable &= not any(_may_run_code(part) for value in given for part in parts(value.shape))
    with t.at("evaluate"):
        identity = "call", t.site, *map(_identity, (*positional, *named.values()))
    if identity not in t.facts.kept:
        try:
            t.facts.kept[identity] = function(*positional, **named)
        except (TypeError, ValueError, LookupError, ArithmeticError) as error:
            t.mismatch(str(error))
    return lift(t, t.facts.kept[identity], name.strip("_"), None if fixed else identity)


def _may_run_code(shape: Shape) -> bool:
    """Whether printing or comparing such a value may read what the translation has no record of."""
    if isinstance(shape, Static) and shape.object is not None and not isinstance(shape.object, Enum):
        return True
    methods = (member for base in shape.cls.__mro__ for member in vars(base).values() if type(member) is FunctionType)
    return not all(map(is_library, methods))


def _is_live(value: Value) -> bool:
    """Whether it comes from the notebook, so that what follows from it should be an argument of the kernel too."""
    if isinstance(value.shape, Static):
        return not isinstance(value.shape.object, tuple | None)
    return any(isinstance(slot, Var) for slot in value.slots)


def _identity(given: Any) -> Hashable:
    if type(given) in (tuple, list):
        return tuple(map(_identity, given))
    if type(given) is dict:
        return tuple(map(_identity, given.items()))
    return repr(given) if isinstance(given, str | int | float | np.generic | range) else id(given)
