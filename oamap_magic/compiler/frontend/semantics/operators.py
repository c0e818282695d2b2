"""Binary operators and subscripts, sent on by the types of their operands."""

import operator
from functools import partial

import numpy as np

from ....physics import fourvector
from ... import prelude
from ...host.classes import OPERATORS, UNARY, real_class
from ...host.corrections import objects as correctionlib
from ...ir.operations import ARITHMETIC
from ...prelude import arrays, containers
from ..builder import enums
from ..builder.flow import Flow
from ..builder.lifting import derived, evaluate, lift
from ..builder.shapes import Bundle, Choice, DictView, Instance, Member, Number, Shape, Static
from ..builder.values import (
    NO_DIMENSIONS,
    Dimensionless,
    Formatted,
    Value,
    bundle,
    is_data_list,
    is_ndarray,
    is_object,
    is_record,
    is_sequence,
    is_string,
    members,
    number,
)
from . import attributes, dicts, keys, masks, numbers, sequences, strings
from .objects import methods


def binary(t: Flow, name: str, a: Value, b: Value) -> Value:
    if name == "+" and all(_is_particle(t, value) for value in (a, b)):
        # One call that takes each union apart by itself is smaller than a call for each pair of members.
        return t.call(fourvector.add, a, b)
    return t.split_all([a, b], partial(_binary, t, name))


def _is_particle(t: Flow, value: Value) -> bool:
    return all(map(is_record, members(t.narrowed(value).shape)))


def _binary(t: Flow, name: str, a: Value, b: Value) -> Value:
    if Dimensionless in (a.shape.cls, b.shape.cls):
        a, b = sequences.as_operands(t, a, b)
        if name != "**":
            return binary(t, name, a, b)
        # NumPy has shortcuts for the powers of an array, in which a boolean becomes an int8.
        is_boolean = any(own.cls is np.bool_ for own in members(a.shape))
        return t.refuse(NO_DIMENSIONS) if is_boolean else t.call(np.power, a, b)
    if any(is_ndarray(x.shape) and real_class(y.shape.cls) is complex for x, y in ((a, b), (b, a))):
        t.refuse("Complex arrays are not compiled. Keep an array for each part.")
    if (mask := masks.binary(t, name, a, b)) is not None:
        return mask
    x, y = a.shape, b.shape
    if numbers.is_numeric(x) and numbers.is_numeric(y):
        return numbers.arithmetic(t, name, a, b)
    if x.cls is set and name in ("|", "&", "-", "^"):
        return binary(t, name, t.call(attributes.python_class(x), a), b)
    if name == "|" and isinstance(x, Bundle) and x.cls is dict and x.exact_class is None:
        return t.call(containers.merged, a, b)
    if name == "+" and (is_record(x) or (is_record(y) and not methods.written(t, x, "__add__"))):
        return t.call(fourvector.add, a, b)
    return methods.arithmetic(t, name, a, b, partial(_builtin, t, name, a, b))


def in_place(t: Flow, name: str, old: Value, operand: Value) -> Value:
    """`+=` and its like, on one type."""
    special = f"__i{OPERATORS[name]}__"
    if is_ndarray(old.shape):
        t.call(arrays.update, lift(t, ARITHMETIC[name][1]), old, operand)
        return old
    if old.shape.cls in (set, dict):
        keys.let_grow(t, old)
    method = methods.written(t, old.shape, special)
    if method is not None or not hasattr(old.shape.cls, special):
        return methods.first_answer(t, [(method, old, operand)], partial(binary, t, name, old, operand))
    by_numpy = any(issubclass(shape.cls, np.generic | np.ndarray) for shape in members(operand.shape))
    if name != "+" or old.shape.cls is not list or by_numpy:
        t.refuse(f"{name}= is not compiled for {old.describe()} and {operand.describe()}. Use extend, or a loop.")
    t.call(prelude.extend, attributes.changing(t, old), operand)
    return old


def _builtin(t: Flow, name: str, a: Value, b: Value) -> Value:
    x, y = a.shape, b.shape
    # Formatting with % shows a member of an enum as itself.
    if (isinstance(x, Member) or isinstance(y, Member)) and not (name == "%" and is_string(x)):
        if (flags := enums.combined(t, name, a, b)) is not None:
            return flags
        contents = [enums.content(t, a), b] if name == "%" and enums.behaves_as(x, str) else enums.operands(t, a, b)
        if contents != [a, b]:
            return binary(t, name, *contents)
    if np.ndarray in (x.cls, y.cls) or any(isinstance(s, Number) and s.numpy and s.kind == "float" for s in (x, y)):
        t.refuse("NumPy's arithmetic is not compiled for these types. Convert a sequence with np.array().")
    is_number = name != "*" and (isinstance(x, Number) or (isinstance(y, Number) and name != "%"))
    if not is_number and any(is_string(shape) or isinstance(shape, Formatted) for shape in (x, y)):
        built = strings.as_labels(t, ARITHMETIC[name][1], [a, b])
        built = built or strings.formatted(t, name, a, b)
        return built or t.refuse(f"{name!r} is not compiled for {a.describe()} and {b.describe()}. Use an f-string.")
    if name == "|" and all(isinstance(shape, Static) for shape in (x, y)):
        return evaluate(t, ARITHMETIC[name][1], [a, b], {})
    if name == "+" and _kind(x) is not None and _kind(x) is _kind(y):
        if isinstance(x, Bundle) and isinstance(y, Bundle) and _kind(x) is tuple:
            return bundle(a.items + b.items)
        return sequences.as_class(
            t.call(prelude.joined, a, b), None if is_data_list(x) and is_data_list(y) else _kind(x)
        )
    for many, times in ((a, b), (b, a)):
        if name == "*" and _kind(many.shape) and not is_data_list(many.shape) and times.shape.cls in (int, bool):
            count = times.atom.known
            if isinstance(many.shape, Bundle) and _kind(many.shape) is tuple and count is not None and count <= 64:
                return bundle(many.items * count)
            return sequences.as_class(t.call(prelude.repeated, many, number(times.atom)), _kind(many.shape))
    # An object's own methods have been tried, so with a number or another object there is no more for Python to try.
    if not all(is_object(shape) or shape.cls in (bool, int, float) for shape in (x, y)) and any(
        isinstance(shape, Bundle | Static | Instance) and shape.cls not in (tuple, list, type(None)) for shape in (x, y)
    ):
        t.refuse(f"{name!r} is not compiled for {a.describe()} and {b.describe()}.")
    t.mismatch(f"{name!r} does not work between {a.describe()} and {b.describe()}.", numbers.with_none(x, y))


def _kind(shape: Shape) -> type | None:
    """Sequences of one kind can be joined."""
    if not is_sequence(shape) or shape.cls in (range, DictView):
        return None
    return tuple if issubclass(shape.cls, tuple) else list


def unary(t: Flow, name: str, value: Value) -> Value:
    def one(member: Value) -> Value:
        if numbers.is_numeric(member.shape):
            return numbers.unary(t, name, member)
        if is_ndarray(member.shape) and name != "+":
            return t.call(arrays.each, lift(t, getattr(operator, UNARY[name])), member)
        if name == "~" and (masks.is_mask(member.shape) or is_data_list(member.shape)):
            return masks.invert(t, member)
        special = f"__{UNARY[name]}__"
        if (method := methods.written(t, member.shape, special)) is not None:
            return t.call(method, member)
        if name == "~" and (flags := enums.inverted(t, member)) is not None:
            return flags
        if enums.behaves_as(member.shape, int, float):
            return unary(t, name, enums.content(t, member))
        method = getattr(member.shape.cls, special, None)
        (t.mismatch if method is None else t.refuse)(f"{name} needs a number, not {member.describe()}.")

    return t.split(value, one)


def subscript(t: Flow, value: Value, index: Value) -> Value:
    def one(whole: Value) -> Value:
        shape, key = whole.shape, t.narrowed(index)
        if (method := methods.special(t, shape, "__getitem__")) is not None:
            return t.call(method, whole, key)
        if isinstance(key.shape, Bundle) and key.shape.cls is slice:
            return sequences.sliced(t, whole, *key.items)
        if shape.cls is dict:
            return dicts.lookup(t, whole, key)
        if isinstance(shape, Static) and enums.is_enum_class(shape):
            return dicts.lookup(t, lift(t, dict(shape.object.__members__)), key)
        key = enums.content(t, key)
        if is_record(shape) or (is_data_list(shape) and is_string(key.shape)):
            if not isinstance(key.shape, Choice):
                t.refuse(f"A field of {whole.describe()} is chosen by a constant string, not by {key.describe()}.")
            return t.each_string(key, partial(attributes.field, t, whole, error=KeyError))
        if (is_sequence(shape) and shape.cls is not DictView) or is_string(shape):
            return sequences.subscript(t, whole, key)
        method = getattr(shape.cls, "__getitem__", None)
        if isinstance(shape, Static) and hasattr(shape.cls, "_oamap_fields_"):
            return evaluate(t, method, [whole, key], {})
        if correctionlib.is_own(method) or shape in (Static(np.r_), Static(np.c_)):
            return t.call(method, whole, key)
        if isinstance(shape, Static) and shape.cls is np.ndarray:
            is_text = shape.object.dtype.kind == "U" and shape.object.ndim == 1
            if not is_text or not all(
                issubclass(own.cls, int | np.integer) and own.cls is not bool for own in members(key.shape)
            ):
                t.refuse(f"This subscript of an array of {shape.object.dtype} is not compiled. Use its tolist().")
            return subscript(t, derived(t, whole, "strings", list), key)
        if method is not None:
            t.refuse(
                f"Subscripts of this {whole.describe()} are not compiled. Make it a list, a dict or a NumPy array."
            )
        may_be_answer = isinstance(shape, Number) and t.sinks.get("batched")
        hint = " If a batched function gave it, give that function returns=." if may_be_answer else ""
        t.mismatch(f"{sequences.capital(whole.describe())} has no items.{hint}", numbers.with_none(shape))

    return t.split(enums.content(t, value), one)
