"""The primitives of `prelude.arrays`: storage, subscripts, and operations item by item."""

import ctypes
import functools
import operator
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .....errors import CompileError
from ....host.classes import OPERATORS
from ....ir.operations import ARITHMETIC
from ....ir.tree import LONGEST, ONE, ZERO, Atom, Const
from ....prelude import arrays
from ....prelude.arrays import matrices, overlaps
from ...builder.lifting import lift, lower
from ...builder.scopes import Scopes
from ...builder.shapes import Bundle, FlatArray, Number, ReadOnly, Span
from ...builder.values import (
    NONE,
    Value,
    bundle,
    constant,
    is_array,
    is_ndarray,
    is_sequence,
    members,
    number,
)
from ...semantics import foreign, heap, numbers, sequences
from ..table import rule
from .operands import (
    as_any,
    as_flat,
    cast,
    has_rows,
    is_matrix,
    kind_from,
    kind_of,
    new_array,
    store,
    table_of,
    with_any,
)

_IN_PLACE = {ARITHMETIC[symbol][1]: getattr(operator, f"i{name}") for symbol, name in OPERATORS.items()}


def _size(t: Scopes, size: Atom) -> Atom:
    """With the limits of a size. It may be a variable of the user's, which has none where no array is made of it."""
    size = size if size.low >= 0 else t.larger(size, ZERO)
    return size if size.high <= LONGEST else t.smaller(size, Const(LONGEST))


def broadcast(t: Scopes, lengths: list[Atom]) -> Atom:
    length = ZERO if ZERO in lengths else lengths[0]
    for other in lengths[1:] if length != ZERO else ():
        length = _size(t, t.op("select", t.op("==", length, ONE), other, length))
    for own in lengths:
        if own != length:
            fits = t.any_of(t.op("==", own, length), t.op("==", own, ONE))
            t.check(fits, ValueError, "operands could not be broadcast together")
    return length


def _kind_of_result(t: Scopes, function: Any, operands: list[Value]) -> type:
    if function is operator.pow and is_array(operands[0].shape) and kind_of(operands[0]) is np.bool_:
        t.refuse("** is not compiled for an array of booleans. Convert it with astype(int).")
    kind = kind_from(t, function, *operands)
    if issubclass(kind, np.integer) and (isinstance(function, np.ufunc) or function in _IN_PLACE):
        # NumPy converts Python's integers first, so one that does not fit raises even beside an empty array.
        for own in operands:
            if own.shape.cls is int:
                cast(t, kind, own)
    return kind


def _fill(t: Scopes, function: Any, result: Value, operands: list[Value]) -> None:
    def step(at: Atom) -> None:
        items = [sequences.item(t, own, at) if is_array(own.shape) else own for own in operands]
        if function is np.where:
            store(t, result, at, t.call(arrays.either, items[0], *(cast(t, kind_of(result), own) for own in items[1:])))
        else:
            store(t, result, at, t.call(np.power if function is operator.pow else function, *items))

    t.loop(step, ZERO, result.slots[1])


def _strided(t: Scopes, array: Value, at: Atom, stride: Atom, length: Atom, step: Atom) -> Value:
    first = t.op("+", array.slots[0], t.op("*", at, stride))
    return Value(array.shape, (first, _size(t, length), step))


def _in_two_dimensions(t: Scopes, function: Any, operands: tuple[Value, ...]) -> Value:
    wide = {at: t.call(matrices.at_least_2d, own) for at, own in enumerate(operands) if is_ndarray(own.shape)}
    shape, is_turned, is_known = t.call(matrices.layout, bundle(list(wide.values()))).items
    seen = [t.call(matrices.parts, t.call(matrices.seen_as, own, shape, is_turned)).items for own in wide.values()]
    height, width = (_size(t, size.atom) for size in seen[0][1].items)

    def one(*items: Value) -> Value:
        kind = _kind_of_result(
            t, function, list((dict(enumerate(operands)) | dict(zip(wide, items, strict=True))).values())
        )
        result = new_array(t, kind, numbers.checked(t, "*", height, width))

        def row(at: Atom) -> None:
            given = list(operands)
            for place, own, (_, _, steps) in zip(wide, items, seen, strict=True):
                given[place] = _strided(t, own, at, steps.slots[0], width, steps.slots[1])
            _fill(t, function, _strided(t, result, at, width, width, ONE), given)

        t.loop(row, ZERO, height)
        return result

    return t.call(matrices.laid_out, t.split_all([own[0] for own in seen], one), shape, is_turned, is_known)


def item_by_item(t: Scopes, function: Any, *operands: Value) -> Value:
    if any(map(is_matrix, operands)):
        return _in_two_dimensions(t, function, operands)
    kind = _kind_of_result(t, function, list(operands))
    result = new_array(t, kind, broadcast(t, [sequences.length(t, own) for own in operands if is_array(own.shape)]))
    length = result.slots[1]

    def stretched(own: Value) -> Value:
        if not is_array(own.shape) or own.slots[1] == length:
            return own
        first, count, step = own.slots
        return Value(own.shape, (first, length, t.op("select", t.op("==", count, ONE), ZERO, step)))

    _fill(t, function, result, list(map(stretched, operands)))
    return result


@rule(arrays.each)
def _each(t: Scopes, function: Value, /, *operands: Value) -> Value | None:
    return with_any(t, operands, partial(item_by_item, t, lower(t, function)))


@rule(arrays.note_change)
def _note_change(t: Scopes) -> Value:
    t.facts.changed |= t.facts.guesses_views and not t.facts.changes_arrays
    t.facts.changes_arrays = True
    return NONE


@rule(arrays.are_changed)
def _are_changed(t: Scopes) -> Value:
    t.facts.guesses_views = True
    return constant(t.facts.changes_arrays)


@rule(arrays.update)
def _update(t: Scopes, function: Value, array: Value, operand: Value) -> Value | None:
    _note_change(t)

    def one(array: Value, own: Value) -> None:
        if is_matrix(array):
            t.call(matrices.update, function, array, own)
            return
        if is_matrix(own):
            t.mismatch("A flat array cannot take a result of two dimensions.", ValueError)
        kind_from(t, _IN_PLACE[lower(t, function)], array, own)
        if t.handlers:
            t.call(arrays.require_atomic, function, array)
        result = item_by_item(t, lower(t, function), array, own)
        fits = t.op("==", sequences.length(t, result), sequences.length(t, array))
        t.check(fits, ValueError, "non-broadcastable output operand")
        t.loop(lambda at: store(t, array, at, sequences.item(t, result, at)), ZERO, sequences.length(t, array))

    return with_any(t, (array, operand), one)


def _index_array(t: Scopes, index: Value, use: Callable[[Value], Value]) -> Value:
    """NumPy takes an empty list for no indices, but not an empty array of floats."""
    if is_array(index.shape):
        return use(index)

    def one(own: Value) -> Value:
        if kind_of(own) is not np.float64:
            return use(own)
        t.check(t.op("==", sequences.length(t, own), ZERO), IndexError, "indices must be integers or booleans")
        return use(Value(Span(FlatArray(heap.heap(t), Number(np.int64)), np.ndarray), (ZERO, ZERO, ONE)))

    return t.split(as_flat(t, index), one)


def _select(t: Scopes, array: Value, index: Value) -> Value:
    def one(own: Value) -> Value:
        if has_rows(t, own.shape):
            return t.split(
                as_any(t, own),
                lambda key: t.call(matrices.taken_by, array, key) if is_matrix(key) else _index_array(t, key, taken),
            )
        return _index_array(t, own, taken)

    taken = partial(t.call, arrays.taken, array)
    return t.split(index, one)


def _assign(t: Scopes, array: Value, index: Value, value: Value) -> Value | None:
    _note_change(t)

    def may_overlap(other: Value) -> bool:
        return is_array(other.shape) and not has_rows(t, other.shape) and kind_of(other) is kind_of(array)

    def scatter(target: Value, chosen: Value, require: Any) -> Value:
        def one(own: Value) -> Value:
            if require is not None and may_overlap(own):
                t.call(require, target, chosen, own)
            is_number = isinstance(own.shape, Number)
            values = cast(t, kind_of(array), own) if is_number else as_flat(t, own, kind_of(array), copy=True)
            return t.call(arrays.scatter, target, chosen, values)

        return t.split(value, one)

    def by_index(key: Value) -> Value:
        if t.handlers:
            t.call(arrays.require_inside, array, key, value)
        chosen, is_mask = t.call(arrays.places, array, key), kind_of(key) is np.bool_
        if is_mask and may_overlap(key):
            t.call(overlaps.require_apart, array, t.call(range, number(array.slots[1])), key)
        return scatter(array, chosen, overlaps.require_apart if is_mask else None)

    def at(key: Value) -> Value | None:
        if (plain := sequences.without_dots(t, key)) is not None:
            if any(isinstance(own, Number) for own in members(plain.shape)) and not isinstance(value.shape, Number):
                t.mismatch("An item of an array is compiled to take a number.")
            return _assign(t, array, plain, value)
        if key.shape.cls is slice:
            view = sequences.sliced(t, array, *key.items)
            return scatter(view, t.call(range, number(view.slots[1])), overlaps.require_safe_slice)
        if isinstance(key.shape, Bundle) and key.shape.cls is tuple and len(key.items) == 1:
            return _assign(t, array, key.items[0], value)
        if is_sequence(key.shape) and not issubclass(key.shape.cls, tuple):
            return _index_array(t, key, by_index)
        if key.shape.cls is tuple and isinstance(key.shape, Bundle):
            t.mismatch(f"A flat array does not take {len(key.items)} indices.", IndexError)
        store(t, array, sequences.position(t, array, key), value)
        return None

    return t.split(index, at)


def _pairwise_sum(t: Scopes, array: Value) -> Value:
    if not issubclass(kind_of(array), np.floating):
        return t.call(arrays.in_turn, array)
    own = array if table_of(array).buffer.role == "heap" else t.call(arrays.copy, array)
    total = t.op("pairwise_sum", heap.heap(t), *own.slots, Const(kind_of(array) is np.float32))
    if t.facts.trapped:
        message = "NumPy may report a floating-point error in this sum. Run under np.errstate(all='ignore')."
        t.check(t.op("<", t.op("abs", total), Const(np.inf)), CompileError, message)
    return Value(table_of(array).element, (total,))


@functools.cache
def _numpy_argsort(kind: type) -> int:
    """The address of the C function behind `np.argsort` for items of eight bytes; 0 unless it proves to be that."""
    if kind not in (np.float64, np.int64) or ctypes.sizeof(ctypes.c_void_p) != 8 or not np.__version__.startswith("2."):
        return 0
    # These positions in NumPy's C interface and in `PyArray_ArrFuncs` are part of its binary interface for 2.x.
    get_functions, argsort = 365, 36
    opened = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_void_p), ctypes.py_object, ctypes.c_char_p)
    interface = opened(("PyCapsule_GetPointer", ctypes.pythonapi))(
        sys.modules["numpy._core._multiarray_umath"]._ARRAY_API, None
    )
    functions = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_void_p), ctypes.py_object)(interface[get_functions])(
        np.dtype(kind)
    )
    address: int = functions[argsort] or 0
    for length in (3, 7, 16, 40, 300) if address else ():
        keys, order = (np.arange(length) ** 3 % 7 % 3).astype(kind), np.arange(length)
        ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)(address)(
            keys.ctypes.data, order.ctypes.data, length, None
        )
        if not np.array_equal(order, np.argsort(keys)):
            return 0
    return address


def _sort_as_numpy(t: Scopes, keys: Value, order: Value) -> Value:
    if not (address := _numpy_argsort(kind_of(keys))):
        return constant(False)
    # An argument of the kernel, whose machine code outlives the process.
    function = lift(t, address, "numpy_argsort", ("numpy_argsort", kind_of(keys))).atom
    t.effects += 1
    return number(t.op("sort_by_address", heap.heap(t), function, keys.slots[0], order.slots[0], order.slots[1]))


def _address(t: Scopes, array: Value) -> Value:
    t.effects += 1
    return number(t.op("+", t.op("address", heap.heap(t)), t.op("*", array.slots[0], Const(8))))


def _read_only(t: Scopes, array: Value) -> Value:
    table = table_of(array)
    return Value(Span(ReadOnly(table.buffer, table.element), np.ndarray), array.slots)


def _on_each_type(primitive: Any, compile_one: Callable[..., Value | None]) -> None:
    """The first argument may be one of several types."""
    rule(primitive)(lambda t, first, *rest: t.split(first, lambda own: compile_one(t, own, *rest)))


_on_each_type(arrays.blank, lambda t, kind, length: new_array(t, lower(t, kind), length.atom))
_on_each_type(arrays.store, lambda t, array, index, value: store(t, array, index.atom, value))
_on_each_type(
    arrays.shortened, lambda t, array, length: Value(array.shape, (array.slots[0], t.bounded(length.atom), ONE))
)
_on_each_type(arrays.strided, lambda t, array, *given: _strided(t, array, *(own.atom for own in given)))
_on_each_type(arrays.step_of, lambda t, array: number(array.slots[2]))
_on_each_type(
    overlaps.start_of, lambda t, array: number(array.slots[0]) if table_of(array).buffer.role == "heap" else NONE
)
_on_each_type(arrays.select, _select)
_on_each_type(arrays.assign, _assign)
_on_each_type(arrays.read_only, _read_only)
_on_each_type(arrays.address_of, _address)
_on_each_type(arrays.sort_as_numpy, _sort_as_numpy)
_on_each_type(arrays.pairwise_sum, _pairwise_sum)
rule(matrices.is_matrix)(lambda t, value: number(t.is_one_of(value, lambda own: own.cls is matrices.Matrix)))
rule(arrays.is_in_try)(lambda t: constant(bool(t.handlers)))
rule(arrays.cast)(lambda t, kind, value: t.split(kind, lambda own: cast(t, lower(t, own), value)))
rule(arrays.kind_of)(lambda t, array: t.split(array, lambda own: lift(t, kind_of(own))))
rule(arrays.is_float)(lambda t, array: t.split(array, lambda own: constant(issubclass(kind_of(own), np.floating))))
rule(arrays.has_kind)(
    lambda t, value, kind: number(t.is_one_of(value, lambda own: np.dtype(own.cls).type is lower(t, kind)))
)
rule(arrays.kind_from)(
    lambda t, function, *operands: t.split_all(operands, lambda *own: lift(t, kind_from(t, lower(t, function), *own)))
)
rule(arrays.interpreted)(
    lambda t, function, returns, *given: foreign.interpret(t, lower(t, function), lower(t, returns), [*given], {}, True)
)
