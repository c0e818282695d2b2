"""What NumPy makes of an argument: a number, or an array of one dimension or two, and of which type."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .....errors import CompileError
from .....plur.layout import Values
from .....plur.place import Place
from ....host.kinds import is_number
from ....ir.tree import ONE, ZERO, Atom, Const
from ....prelude import arrays, to_list
from ....prelude.arrays import matrices
from ...builder.lifting import lift, required
from ...builder.scopes import SHARED, Scopes
from ...builder.shapes import Bundle, DictView, FlatArray, Local, NoRows, Number, ReadOnly, Shape, Span, dtype_kind
from ...builder.values import (
    INT,
    NO_DIMENSIONS,
    NONE,
    NUMBERS,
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
from ...semantics import heap, masks, numbers, sequences

LONGEST_ARRAY = 2**40
FLAT = "Arrays of numbers in one or two dimensions are compiled. Keep an array for each part, in a tuple or a list."
STRINGS = "Compiled code makes no arrays of strings. Keep them in a list, and work with their indices."
NOT_FINITE = "An array of integers is not given NaN or an infinity inside try. Test with np.isfinite first."


def table_of(array: Value) -> FlatArray:
    table: FlatArray = array.shape.content  # type: ignore[attr-defined]
    return table


def kind_of(array: Value) -> type:
    return table_of(array).element.cls


def new_array(t: Scopes, kind: type, length: Atom) -> Value:
    element, length = Number(kind), numbers.cast(t, length, "int")
    if length == ZERO:
        return Value(Span(NoRows(heap.heap(t, element.kind), element), np.ndarray), (ZERO, ZERO, ONE))
    t.check(t.op(">=", length, ZERO), ValueError, "negative dimensions are not allowed")
    t.check(t.op("<", length, Const(LONGEST_ARRAY)), CompileError, "This array is too long for compiled code.")
    first = t.bounded(t.op("allocate", heap.heap(t), length))
    return Value(Span(FlatArray(heap.heap(t, element.kind), element), np.ndarray), (first, length, ONE))


def cast(t: Scopes, kind: type, value: Value) -> Value:
    shape = Number(kind)

    def one(member: Value) -> Value:
        if not isinstance(member.shape, Number):
            t.mismatch(f"An array cannot hold {member.describe()}. {FLAT}")
        if member.shape == shape:
            return member
        if kind is np.float32 and member.shape.cls is np.int64:
            member = t.call(arrays.rounded_to_odd, member)
        whole = member.atom.kind == "float" and shape.kind == "int"
        if whole and t.handlers:
            # NumPy raises for a number but not for an array, and keeps what it has written until then.
            t.check(t.op("<", t.op("abs", member.atom), Const(np.inf)), CompileError, NOT_FINITE)
        atom = numbers.to_int(t, member.atom) if whole else numbers.cast(t, member.atom, shape.kind)
        return numbers.numpy_value(t, atom, shape)

    return t.split(value, one)


def store(t: Scopes, array: Value, index: Atom, value: Value) -> None:
    if table_of(array).buffer.role != "heap":
        t.refuse(f"Compiled code cannot change an array of the notebook. {SHARED} To work on a copy, use np.array().")
    if isinstance(table_of(array), ReadOnly):
        t.refuse("NumPy's diagonal cannot be changed. Use its copy(), or np.fill_diagonal.")
    first, _, step = array.slots
    heap.store(t, t.op("+", first, t.op("*", index, step)), cast(t, kind_of(array), value))


def kind_from(t: Scopes, function: Any, *operands: Value) -> type:
    """The type of the numbers that NumPy gives."""
    samples: list[Any] = [np.ones(1, kind_of(own)) if is_array(own.shape) else own.shape.cls(1) for own in operands]
    try:
        with np.errstate(all="ignore"):
            kind: type = np.asarray(function(*samples)).dtype.type
    except TypeError as error:
        t.mismatch(f"NumPy refuses this: {error}", TypeError)
    return supported(t, kind)


def supported(t: Scopes, kind: type) -> type:
    if kind is np.str_:
        t.refuse(STRINGS)
    if kind is np.void or issubclass(kind, np.complexfloating):
        t.refuse("Structured and complex arrays are not compiled. Keep an array for each field or part.")
    if not issubclass(kind, np.number | np.bool_) or not is_number(kind(0)):
        t.refuse(f"Arrays of {kind.__name__} are not compiled. Use float64, float32, bool or an integer type.")
    return kind


def kind_named(t: Scopes, dtype: Value) -> type:
    try:
        return supported(t, np.dtype(required(t, dtype, "dtype")).type)
    except TypeError as error:
        t.mismatch(f"{error}.")


def _item_kinds(t: Scopes, shape: Shape) -> list[type]:
    """The types that NumPy sees in a list."""
    if isinstance(shape, Bundle):
        held = list(shape.items)
    elif isinstance(shape, Local):
        held = list(filter(None, [t.facts.item_shape(shape)]))
    elif isinstance(content := getattr(shape, "content", None), Place):
        assert isinstance(content.node, Values)
        if content.node.shape or content.node.dtype == np.uint64:
            t.refuse(f"{content.label} makes no flat array of signed numbers. Use a comprehension.")
        held = [NUMBERS[dtype_kind(content.node.dtype)]]
    else:
        held = [INT if content is None else shape if content.shape else content.element]
    found = [own for item in held for own in members(item)]
    for own in found:
        if not isinstance(own, Number) and (own != NONE.shape or len(found) == 1):
            t.refuse(f"An array cannot hold {own.describe()}. {FLAT}")
    return list(dict.fromkeys(np.dtype(own.cls).type for own in found if isinstance(own, Number)))


def _keeps_kind(shape: Shape) -> bool:
    """Whether the type of its array is the same if it is empty."""
    return is_data_list(shape) or masks.is_mask(shape) or shape.cls is np.ndarray


def as_flat(t: Scopes, values: Value, kind: type | None = None, copy: bool = False) -> Value:
    def converted(own: Value, wanted: type) -> Value:
        with t.at("as", wanted):
            return t.call(arrays.converted, own, lift(t, wanted))

    def widest(own: Value, kinds: list[type]) -> Value:
        """The items that are there decide, not those that might be."""
        *narrower, top = kinds
        if not narrower:
            return converted(own, top)
        if np.result_type(*kinds).type is not top:
            t.refuse("The type of this array would depend on its items. Give it a dtype.")
        with t.at("holds", top.__name__):
            holds = t.call(arrays.holds, own, lift(t, top)).atom
        return t.branch(holds, partial(converted, own, top), partial(widest, own, narrower))

    def one(own: Value) -> Value:
        shape = own.shape
        if has_rows(t, shape):
            t.refuse("This is compiled for a flat array, not for one of two dimensions. Loop over its rows.")
        if is_string(shape) or shape.cls is Dimensionless:
            t.refuse(STRINGS if is_string(shape) else NO_DIMENSIONS)
        if isinstance(shape, Number):
            t.refuse("NumPy is compiled for a list, a tuple or a flat array here, not a single number.")
        if not is_sequence(shape) or shape.cls is DictView:
            t.refuse(f"NumPy is compiled for a list, a tuple or a flat array here, not {own.describe()}. Use list().")
        if is_array(shape) and not copy and kind in (None, kind_of(own)):
            return own
        if isinstance(content := getattr(shape, "content", None), Place) and not isinstance(content.node, Values):
            own = t.call(to_list, own)
        kinds = sorted(
            _item_kinds(t, own.shape), key=lambda cls: ("biuf".index(np.dtype(cls).kind), np.dtype(cls).itemsize)
        )
        if kind is not None or not kinds:
            return converted(own, kind) if kinds and kind else new_array(t, kind or np.float64, ZERO)
        if isinstance(shape, Bundle) and all(isinstance(item, Number) for item in shape.items):
            return converted(own, np.result_type(*kinds).type)
        if _keeps_kind(shape) or kinds == [np.float64]:
            return widest(own, kinds)
        # NumPy makes floats of an empty list, whatever it was meant to hold.
        empty = np.array(range(0) if shape.cls is range else []).dtype.type
        filled = t.op(">", sequences.length(t, own), ZERO)
        return t.branch(filled, partial(widest, own, kinds), partial(new_array, t, empty, ZERO))

    with t.at("array", values.shape):
        return t.split(values, one)


def is_matrix(value: Value) -> bool:
    return value.shape.cls is matrices.Matrix


def item_shapes(t: Scopes, shape: Shape) -> list[Shape]:
    held = shape.items if isinstance(shape, Bundle) else [t.facts.item_shape(shape)] if isinstance(shape, Local) else []
    return [own for item in held if item is not None for own in members(item)]


def has_rows(t: Scopes, shape: Shape) -> bool:
    """Whether NumPy sees two dimensions in it, or more."""
    if shape.cls is matrices.Matrix:
        return True
    if not is_sequence(shape) or is_data_list(shape) or shape.cls is DictView:
        return False
    if isinstance(shape, Span):
        return isinstance(shape.content, FlatArray) and bool(shape.content.shape)
    return any(is_sequence(own) or is_ndarray(own) for own in item_shapes(t, shape))


def _kind_of_rows(t: Scopes, shape: Shape) -> type | None:
    """The type of their array, unless that depends on the items."""
    rows = item_shapes(t, shape)
    if not all(is_sequence(row) and row.cls is not DictView and not has_rows(t, row) for row in rows):
        t.refuse(f"These rows make no array. {FLAT}")
    if any(
        isinstance(own := getattr(row, "content", None), Place) and not isinstance(own.node, Values) for row in rows
    ):
        return None
    kinds = {kind for row in rows for kind in _item_kinds(t, row)}
    if kinds <= {np.float64}:
        return np.float64
    fixed = all(
        all(isinstance(own, Number) for own in row.items)
        if isinstance(row, Bundle)
        else isinstance(row, Span) and _keeps_kind(row)
        for row in rows
    )
    is_one = len(rows) == (len(shape.items) if isinstance(shape, Bundle) else 1)
    return supported(t, np.result_type(*kinds).type) if fixed and is_one else None


def _of_notebook(t: Scopes, value: Value) -> Value:
    table, (first, length, step) = table_of(value), value.slots
    if len(table.shape) > 1 or not isinstance(table.element, Number):
        t.refuse(f"This is not compiled for an array of more than two dimensions. {FLAT}")
    width, element = Const(table.shape[0]), Number(np.dtype(table.element.cls).type)
    items = Value(Span(FlatArray(table.buffer, element), np.ndarray), (t.op("*", first, width), ZERO, ONE))
    shape, steps = bundle([number(length), number(width)]), bundle([number(t.op("*", step, width)), constant(1)])
    return t.call(matrices.Matrix, items, shape, steps, constant(value.shape.cls is not np.ndarray))


def as_any(t: Scopes, values: Value, kind: type | None = None, copy: bool = False) -> Value:
    """An array of one dimension or two."""

    def one(own: Value) -> Value:
        if not has_rows(t, own.shape):
            return as_flat(t, own, kind, copy)
        if is_ndarray(own.shape):
            return t.call(
                matrices.as_kind, own if is_matrix(own) else _of_notebook(t, own), lift(t, kind), constant(copy)
            )
        if isinstance(own.shape, Span):
            return t.call(matrices.converted, _of_notebook(t, own), lift(t, kind))
        known = _kind_of_rows(t, own.shape)
        # NumPy sees one dimension in a list without rows.
        return t.branch(
            t.op(">", sequences.length(t, own), ZERO),
            partial(t.call, matrices.of_rows, own, lift(t, kind or known)),
            partial(new_array, t, kind or np.float64, ZERO),
        )

    with t.at("any array", values.shape):
        return t.split(values, one)


def _each_as(
    convert: Callable[[Scopes, Value], Value],
    t: Scopes,
    given: tuple[Value, ...],
    use: Callable[..., Value | None],
    *done: Value,
) -> Value | None:
    if not given:
        return use(*done)

    def go_on(own: Value) -> Value | None:
        return _each_as(convert, t, given[1:], use, *done, own)

    with t.at("operand", len(done)):
        return t.split(
            given[0], lambda own: go_on(own) if isinstance(own.shape, Number) else t.split(convert(t, own), go_on)
        )


# Each operand as a number or an array of one type: a flat one, or either.
with_operands, with_any = partial(_each_as, as_flat), partial(_each_as, as_any)
