"""Lengths, items and slices of lists, tuples, ranges, arrays and strings."""

import operator
from functools import partial
from types import EllipsisType

import numpy as np

from ....plur.place import Place
from ... import prelude
from ...ir.tree import ONE, ZERO, Atom, Const, Var
from ...prelude import text
from ...prelude.arrays import matrices
from ..builder.flow import Flow
from ..builder.lifting import evaluate, is_constant, lift, lower, required
from ..builder.shapes import Bundle, Choice, DictView, FlatArray, Local, NoRows, Number, OneOf, Shape, Span, Static
from ..builder.values import (
    FLOAT,
    INT,
    NO_DIMENSIONS,
    NONE,
    UNBOUND,
    Dimensionless,
    Value,
    bundle,
    constant,
    is_array,
    is_data_list,
    is_ndarray,
    is_sequence,
    is_string,
    members,
    number,
)
from . import data, heap, masks, strings
from .numbers import as_index, checked, with_none
from .objects import methods

# Constant tuples of numbers longer than this are looked up in a table, and looped over, not unrolled.
UNROLLED = 4


def length(t: Flow, value: Value) -> Atom:
    def one(member: Value) -> Value:
        shape = member.shape
        if isinstance(shape, Span):
            return number(ZERO if isinstance(shape.content, NoRows) else member.slots[1])
        if isinstance(shape, Local):
            return number(heap.length(t, member))
        if is_string(shape):
            return number(strings.length(t, member))
        if (method := methods.special(t, shape, "__len__")) is not None:
            size = as_index(t, t.call(method, member), "The result of __len__")
            t.check(t.op(">=", size, ZERO), ValueError, "__len__() should return >= 0")
            return number(size)
        if not isinstance(shape, Bundle) or not issubclass(shape.cls, tuple | list | dict | set):
            _refuse_unknown(t, member, "__len__")
            t.mismatch(f"{capital(member.describe())} has no len().", with_none(shape))
        count: Atom = ZERO
        for inner in member.items:
            count = t.op("+", count, t.op("int64", t.is_one_of(inner, lambda own: own != UNBOUND)))
        return number(count)

    return t.split(value, one).atom


def capital(words: str) -> str:
    return words[0].upper() + words[1:] if words.startswith("a ") else words


def item(t: Flow, value: Value, index: Atom) -> Value:
    """The item at an index that is known to be in range."""

    def one(member: Value) -> Value:
        member = tabulated(t, member) if not isinstance(index, Const) else member
        if isinstance(member.shape, Span):
            start, _, step = member.slots
            return content_at(t, member.shape, t.op("+", start, t.op("*", index, step)))
        if isinstance(member.shape, Local):
            return heap.get(t, member, index)
        if is_string(member.shape):
            return strings.character(t, member, index)
        if not is_sequence(member.shape):
            _refuse_unknown(t, member, "__getitem__")
            t.mismatch(f"{capital(member.describe())} has no items.")
        items = member.items
        if not items:
            t.fail(IndexError, "tuple index out of range")
        if index.known is not None and 0 <= index.known < len(items) and len({own.shape for own in items}) > 1:
            return items[index.known]  # type: ignore[no-any-return]
        if isinstance(index, Var):
            turns = [(case, items[at]) for case, at in t.turns_of(index) if 0 <= at < len(items)]
            if turns and (found := t.one_of(*zip(*turns, strict=True))) is not None:
                return found
            if t.facts.keeps_ints and {own.shape for own in items} == {INT, FLOAT}:
                t.write_out_for(number(index))
        if len(items) > 64:
            t.refuse("To take a varying index or key, over 64 items must be numbers, strings, or rows of one length.")
        return t.cases(
            [(partial(t.op, "==", index, Const(n)), partial(items.__getitem__, n)) for n in range(len(items))]
        )

    return t.split(value, one)


def content_at(t: Flow, shape: Span, position: Atom) -> Value:
    if isinstance(shape.content, Place):
        return data.read(t, shape.content, position)
    return number(position) if shape.content is None else data.read_row(t, shape.content, position)


def tabulated(t: Flow, value: Value) -> Value:
    """A long tuple of literal numbers as a table; anything else as it is."""
    shape = value.shape
    if not isinstance(shape, Bundle) or shape.cls not in (tuple, list) or len(shape.items) <= UNROLLED:
        return value
    if len(set(shape.items)) > 1 or not isinstance(shape.items[0], Number):
        return value
    if not all(isinstance(slot, Const) for slot in value.slots):
        return value
    table = lift(t, list(lower(t, value)), "table")
    assert isinstance(table.shape, Span)
    return Value(Span(table.shape.content, shape.cls), table.slots)


def position(t: Flow, value: Value, index: Value) -> Atom:
    """An index as the user gave it, counted from the start and range-checked."""
    if value.shape.cls is np.ndarray and index.shape.cls is bool:
        t.refuse("NumPy takes a boolean index as a mask. Convert it with int().")
    masks.warn_of_boolean(t, value, index)
    given, count = as_index(t, index, "An index"), length(t, value)
    if given.high < 0:
        given = t.op("+", given, count)
    elif given.low < 0:
        given = t.op("select", t.op("<", given, ZERO), t.op("+", given, count), given)
    t.check(t.op("in_range", given, count), IndexError, "list index out of range")
    return given


def _refuse_unknown(t: Flow, value: Value, method: str) -> None:
    """For a container of the notebook that Python can read and we cannot, such as an `array.array`."""
    if isinstance(value.shape, Static) and hasattr(value.shape.cls, method):
        t.refuse(f"This {value.describe()} cannot be read by compiled code. Make it a list or a NumPy array first.")


def is_table(shape: Shape) -> bool:
    """Whether it is an array of the notebook with two dimensions."""
    content = getattr(shape, "content", None)
    return shape.cls is np.ndarray and isinstance(content, FlatArray) and len(content.shape) == 1


def _selects_many(index: Value) -> bool:
    keys = index.shape.items if isinstance(index.shape, Bundle) and index.shape.cls is tuple else [index.shape]
    return any(
        own.cls in (slice, EllipsisType) or is_sequence(own) or is_ndarray(own) for key in keys for own in members(key)
    )


def without_dots(t: Flow, index: Value) -> Value | None:
    """The index of a flat array with `...` written out, if it has that."""
    keys = index.items if isinstance(index.shape, Bundle) and index.shape.cls is tuple else [index]
    others = [key for key in keys if key.shape != Static(...)]
    if len(others) != len(keys) - 1 or any(issubclass(own.cls, tuple) for key in others for own in members(key.shape)):
        return None
    if all(key == NONE for key in others):
        others = [key if key == NONE else t.call(slice, NONE) for key in keys]
    return others[0] if len(others) == 1 else bundle(others)


def _beside_dots(t: Flow, array: Value, index: Value) -> Value:
    if isinstance(index.shape, Number):
        first = t.op("+", array.slots[0], t.op("*", position(t, array, index), array.slots[2]))
        return without_dimensions(t, Value(array.shape, (first, ONE, ONE)))
    return sliced(t, array, *index.items) if index.shape.cls is slice else subscript(t, array, index)


def without_dimensions(t: Flow, array: Value) -> Value:
    """Of an array of one item."""
    t.facts.has_dimensionless = True
    return t.split(array, lambda own: bundle([own], Dimensionless))


def only_number(t: Flow, value: Value) -> Value:
    return item(t, value.items[0], ZERO) if value.shape.cls is Dimensionless else value


def as_operands(t: Flow, *values: Value) -> list[Value]:
    """Beside numbers and arrays, an array without dimensions acts as its number."""
    if not all(
        own.shape.cls is Dimensionless or isinstance(own.shape, Number) or is_ndarray(own.shape) for own in values
    ):
        t.refuse(NO_DIMENSIONS)
    return [only_number(t, own) for own in values]


def subscript(t: Flow, value: Value, index: Value) -> Value:
    shape = value.shape
    if is_array(shape) and (plain := without_dots(t, index)) is not None:
        return t.split(plain, partial(_beside_dots, t, value))
    if is_array(shape) and index == NONE:
        return t.call(matrices.as_row, value)
    if is_table(shape) and _selects_many(index):
        return t.call(matrices.Matrix.__getitem__, t.call(np.asarray, value), index)
    if isinstance(shape, Span) and isinstance(shape.content, FlatArray) and issubclass(index.shape.cls, tuple):
        if not isinstance(index.shape, Bundle):
            t.refuse("A tuple of indices must have a fixed number of items.")
        if is_array(shape) and len(index.items) == 2 and NONE in index.items:
            rows, columns = index.items
            if (kept := rows if columns == NONE else columns).shape.cls is slice:
                return t.call(matrices.as_column if columns == NONE else matrices.as_row, sliced(t, value, *kept.items))
        if shape.python_class not in (None, np.ndarray) or not 0 < len(index.items) <= len(shape.content.shape) + 1:
            t.mismatch(f"{capital(value.describe())} does not take {len(index.items)} indices.")
        if any(step.shape.cls is slice for step in index.items):
            t.refuse("A slice is compiled only as the whole of a subscript. Write x[i][a:b].")
        if is_array(shape):
            return subscript(t, value, index.items[0])
        for step in index.items:
            value = item(t, value, position(t, value, step))
        return value
    if any(is_sequence(own) or is_ndarray(own) for own in members(index.shape)):
        if isinstance(index.shape, OneOf):
            return t.split(index, partial(subscript, t, value))
        return masks.select(t, value, index)
    if is_string(shape) and is_constant(t, value, index):
        return evaluate(t, operator.getitem, [value, index], {})
    if isinstance(shape, Choice):
        t.write_out(t.rolled.keys() & t.inputs(value.atom))
    return item(t, value, position(t, value, index))


def sliced(t: Flow, value: Value, start: Value, stop: Value, step: Value) -> Value:
    shape = value.shape
    if is_string(shape) and is_constant(t, value, start, stop, step):
        return evaluate(t, lambda string, *ends: string[slice(*ends)], [value, start, stop, step], {})
    if isinstance(shape, Choice):
        t.write_out(t.rolled.keys() & t.inputs(value.atom))
    if not (is_sequence(shape) or is_string(shape)) or shape.cls is DictView:
        t.mismatch(f"{capital(value.describe())} cannot be sliced.")
    if isinstance(shape, Bundle) and (
        shape.cls is not list or not all(isinstance(own, Number | Choice) for own in shape.items)
    ):
        ends = [required(t, end, "The slice of a tuple") for end in (start, stop, step)]
        if ends[2] == 0:
            t.fail(ValueError, "slice step cannot be zero")
        if not all(end is None or isinstance(end, int | np.integer) for end in ends):
            t.mismatch("The ends of a slice must be integers.")
        return bundle(value.items[slice(*ends)], list if shape.cls is list else tuple)
    first, count, step = extent(t, value, start, stop, step)
    if is_string(shape):
        if step.atom != ONE:
            return t.call(text.join, t.label(""), t.call(prelude.picked, value, first, count, step))
        return strings.substring(t, value, first.atom, count.atom)
    if isinstance(shape, Span) and shape.cls is not list:
        origin, _, stride = value.slots
        begin = checked(t, "+", origin, checked(t, "*", first.atom, stride))
        return Value(shape, (begin, count.atom, checked(t, "*", stride, step.atom)))
    made = as_class(t.call(prelude.picked, value, first, count, step), None if is_data_list(shape) else shape.cls)
    t.slice_lengths[made.atom] = count.atom
    return made


def extent(t: Flow, value: Value, start: Value, stop: Value, step: Value) -> tuple[Value, Value, Value]:
    """The first index of a slice, the number of its items, and its step."""

    def end(given: Value, default: Value = NONE) -> Value:
        return t.split(given, lambda one: default if one == NONE else number(as_index(t, one, "The end of a slice")))

    start, stop, step = end(start), end(stop), end(step, constant(1))
    first, count = t.call(prelude.slice_of, number(length(t, value)), start, stop, step).items
    t.bounded(count.atom, 0, length(t, value).high)
    return first, count, step


def as_class(local: Value, python_class: type | None) -> Value:
    """A new local list, standing for a tuple or (with None) a list proxy."""
    assert isinstance(local.shape, Local)
    return Value(Local(local.shape.cell, python_class), local.slots)


def unpack(t: Flow, value: Value, before: int, after: int | None) -> list[Value]:
    """The values for `a, b = value`; with `after`, a list for the starred name is among them."""
    count = before + (after or 0)
    if isinstance(value.shape, Bundle):
        items = value.items
        if len(items) < count or (after is None and len(items) > count):
            t.mismatch(f"Expected {count} values to unpack, but there are {len(items)}.")
        if after is None:
            return items
        end = len(items) - after
        return [*items[:before], t.call(prelude.to_list, bundle(items[before:end])), *items[end:]]
    size = length(t, value)
    t.check(t.op("==" if after is None else ">=", size, Const(count)), ValueError, "wrong number of values to unpack")
    items = [item(t, value, Const(index)) for index in range(before)]
    if after is not None:
        middle = t.op("-", size, Const(count))
        items.append(t.call(prelude.picked, value, constant(before), number(middle), constant(1)))
        items += [item(t, value, t.op("-", size, Const(back))) for back in range(after, 0, -1)]
    return items
