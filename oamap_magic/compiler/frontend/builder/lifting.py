"""The notebook's objects as values, and constant values as objects.

Numbers and arrays become arguments of the kernel, so changing them compiles nothing.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from ....physics import marks
from ....physics.marks import STATIC
from ....proxy.records import RecordProxy
from ...host.capture import is_histogram
from ...host.classes import NotPlain, PlainClass, compared_fields, plain_class
from ...host.enumerations import Enumeration
from ...host.kinds import ValueKind, is_number, kind_of_value, look_alike
from ...host.origins import is_library
from ...host.sample import SampleInfo
from ...ir.tree import LONGEST, ONE, ZERO, Buffer, Const, Operand, Var
from .facts import ArrayCopy, Restart
from .flow import Flow
from .shapes import Bundle, Choice, FlatArray, Member, Number, Shape, Span, Static, dtype_kind
from .values import FLOAT, NUMBERS, Value, bundle, is_object, parts, rebuilt

DEEPEST, WIDEST = 8, 1000
# Tuples up to this length keep a type and a value for each item; longer ones of numbers become arrays.
SHORT_TUPLE = 8
WHICH_RECORD = "Use hasattr with a field of its own, or isinstance with oam.Record({}, name=...) if it has a name."


class NotConstant(Exception):
    """The value is not known before the kernel runs."""


def lift(t: Flow, given: Any, name: str = "value", key: Hashable = None, depth: int = 0) -> Value:
    """The value of a Python object. With a `key`, which says where it is held, its numbers may change."""
    kind = kind_of_value(given)
    if kind == "string":
        _stands_in(t, str, type(given))
        return t.label(str(given))
    if kind == "number":
        return _number(t, given, name, key)
    if kind == "huge":
        return Value(Static(t.facts.once(("int", given), lambda: given), name))
    if kind == "member" and (code := enumeration_of(t, type(given)).code(given)) is not None:
        return Value(Member(enumeration_of(t, type(given)), frozenset([code])), (Const(code),))
    if isinstance(given, type) and issubclass(given, RecordProxy) and "_oamap_place_" in vars(given):
        t.refuse(f"The class of a record of the notebook is not compiled. {WHICH_RECORD}")
    value = _container(t, given, kind, name, key, depth + 1) if depth < DEEPEST else None
    if value is None:
        return Value(Static(given, name))
    # A long constant tuple is kept as a table, but is still a constant.
    if key is not None or (type(given) is tuple and isinstance(value.shape, Span)):
        t.originals[value] = given
    return value


def of_sample(t: Flow, sample: SampleInfo, name: str, key: Hashable) -> Value:
    """A string is one of those of all the samples, and only a table says which, so that they share a translation."""
    given = getattr(sample, name)
    if type(given) is not str or name not in sample._choices:
        t.facts.of_sample.add(name)
        return lift(t, given, f"sample_{name}", None if name == "is_data" else key)
    codes = {string: t.label(string).atom.known for string in sample._choices[name]}
    code = t.op("load", t.buffer(f"sample_{name}", "int", "table", ("sample", name)), ZERO)
    t.sample_strings[t.bounded(code, min(codes.values()), max(codes.values()))] = name
    return Value(Choice(frozenset(codes)), (code,))


def _stands_in(t: Flow, base: type, exact: type) -> None:
    if exact is not base and base not in t.facts.stand_ins:
        t.facts.stand_ins[base] = exact
        t.facts.changed = True


def enumeration_of(t: Flow, cls: Any) -> Enumeration:
    return t.facts.once(("enum", id(cls)), lambda: Enumeration(cls))


def class_of(t: Flow, cls: type) -> PlainClass | str:
    """What is known of a plain class, or why it is not one."""
    try:
        return t.facts.once(("class", id(cls)), lambda: plain_class(cls), cls)
    except NotPlain as reason:
        return str(reason)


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


def _container(t: Flow, given: Any, kind: ValueKind, name: str, key: Hashable, depth: int) -> Value | None:
    cls = type(given)

    def inner(step: Any, item: Any) -> Value:
        return lift(t, item, f"{name}_{step}", None if key is None else (key, step), depth)

    if kind == "array":
        _stands_in(t, np.ndarray, cls)
        return _span(t, given, Number(given.dtype.type), np.ndarray, name, key, given)
    if kind == "range" and all(abs(end) <= LONGEST for end in (given.start, given.stop, given.step)):
        slots = (
            inner(step, n).atom for step, n in (("start", given.start), ("length", len(given)), ("step", given.step))
        )
        return Value(Span(None, range), tuple(slots))
    if cls is list or (cls is tuple and len(given) > SHORT_TUPLE):
        table = _table(t, given, name, key)
        if table is not None:
            return table
    if kind == "fields" and isinstance(plain := class_of(t, cls), PlainClass):
        if isinstance(given, tuple) and len(given) != len(plain.fields):
            return None
        return bundle([inner(step, getattr(given, step)) for step in plain.fields], cls, plain.fields)
    if kind not in ("sequence", "set", "dict") or len(given) > WIDEST:
        return None
    base = {"set": set, "dict": dict}.get(kind, cls)
    items = [inner(step, item) for step, item in (given.items() if kind == "dict" else enumerate(given))]
    value = bundle(items, base, tuple(given) if kind == "dict" else None)
    assert isinstance(value.shape, Bundle)
    return value if cls is base else Value(replace(value.shape, exact_class=cls), value.slots)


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
    is_mixed = classes == {int, float} and all(abs(item) <= 2**53 for item in leaves if type(item) is int)
    if is_mixed and not t.facts.keeps_ints:
        t.facts.mixed_tables.add(_table_key(given, key, given))
        return _span(t, given, FLOAT, kind, name, key, given)
    return _span(t, given, Number(classes.pop()), kind, name, key, given) if len(classes) == 1 else None


def show_types(t: Flow, *values: Value) -> None:
    """The code spells these out or asks their types, so none may be an int that a table has made a float."""
    if t.facts.keeps_ints or not t.facts.mixed_tables:
        return
    sources: list[Operand] = [slot for value in values for slot in value.slots]
    seen = set(sources)
    for source in sources:
        if isinstance(source, Buffer) and source.key in t.facts.mixed_tables:
            t.facts.keeps_ints = True
            raise Restart
        if isinstance(source, Var) and source.kind == "float":
            sources += (found := set(t.sources_of(source)) - seen)
            seen |= found


def _table_key(numbers: Any, key: Hashable, holder: object) -> Hashable:
    return ("table", id(holder)) if key is not None else ("table", repr(numbers))


def _span(t: Flow, numbers: Any, element: Shape, kind: type, name: str, key: Hashable, holder: object) -> Value:
    identity = _table_key(numbers, key, holder)
    if identity not in t.facts.arrays:
        t.facts.arrays[identity] = ArrayCopy(np.array(numbers, NUMBERS[element.kinds[0]].cls, order="C"), holder)
    array = t.facts.arrays[identity].array
    table = FlatArray(
        t.buffer(name, dtype_kind(array.dtype), "table", identity), element, array.shape[1:], row_class=kind
    )
    length = _number(t, len(array), f"{name}_length", None if key is None else (key, "length")).atom
    return Value(Span(table, kind), (ZERO, t.bounded(length), ONE))


def derived(t: Flow, value: Value, purpose: str, make: Any) -> Value:
    """The value of something worked out from a notebook object, once a run."""
    original = t.originals.get(value) or lower(t, value)
    identity = purpose, id(original) if value in t.originals or isinstance(value.shape, Static) else repr(original)
    return lift(t, t.facts.once(identity, lambda: make(original), original), purpose, identity)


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
    if isinstance(shape, Member) and shape.codes is not None and len(shape.codes) == 1:
        return shape.enumeration.member(*shape.codes)
    if isinstance(shape, Bundle) and not (is_object(shape) and compared_fields(shape.cls, "__eq__") is None):
        return rebuilt(shape, [lower(t, item) for item in value.items])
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
        if isinstance(value.shape, Choice) and (name := t.sample_strings.get(value.atom)):
            t.facts.of_sample.add(name)
            return getattr(t.facts.sample, name)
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
    if not any(function is marked for marked in marks.STATIC):
        t.facts.reusable &= not any(_may_run_code(part) for value in given for part in parts(value.shape))
    # The memo does not compare what histograms hold.
    t.facts.reusable &= not any(map(is_histogram, (*positional, *named.values())))
    with t.at("evaluate"):
        identity = "call", t.site, *map(_identity, (*positional, *named.values()))
    call = partial(function, *positional, **named)
    try:
        found = t.facts.once(
            identity, call if any(function is own for own in STATIC) else lambda: steady(t, call, "This")
        )
    except (TypeError, ValueError, LookupError, ArithmeticError) as error:
        t.mismatch(str(error))
    return lift(t, found, name.strip("_"), None if fixed else identity)


def _may_run_code(shape: Shape) -> bool:
    """Whether printing or comparing such a value may read what the translation has no record of."""
    if isinstance(shape, Static) and shape.object is not None:
        return True
    methods = (member for base in shape.cls.__mro__ for member in vars(base).values() if type(member) is FunctionType)
    return not all(map(is_library, methods))


def steady(t: Flow, read: Callable[[], Any], what: str) -> Any:
    """The result of code that runs while compiling, though Python would run it for each entry."""
    result = read()
    if not look_alike(result, read()):
        t.refuse(f"{what} gives another value each time. Work it out before the function, or use oam.python.")
    return result


def _is_live(value: Value) -> bool:
    """Whether it comes from the notebook, so that what follows from it should be an argument of the kernel too."""
    if isinstance(value.shape, Static):
        return not isinstance(value.shape.object, tuple | None)
    return any(isinstance(slot, Var) for slot in value.slots)


class _Held:
    """An object as a key, by its identity. Holding it keeps that from passing to another."""

    def __init__(self, held: object) -> None:
        self.held = held

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Held) and other.held is self.held

    def __hash__(self) -> int:
        return id(self.held)


def _identity(given: Any) -> Hashable:
    if type(given) in (tuple, list):
        return type(given), *map(_identity, given)
    if type(given) is dict:
        return tuple(map(_identity, given.items()))
    return repr(given) if kind_of_value(given) in ("number", "huge", "string", "range") else _Held(given)
