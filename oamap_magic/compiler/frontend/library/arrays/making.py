"""NumPy's functions that make arrays, or join them."""

from functools import partial
from typing import Any

import numpy as np

from .....errors import CompileError
from ....ir.tree import Const
from ....prelude import arrays
from ....prelude.arrays import arranging, asked, matrices, numerics
from ...builder.lifting import lift, required
from ...builder.scopes import Scopes
from ...builder.shapes import Bundle, Number
from ...builder.values import NONE, Value, bundle, constant, is_array, is_ndarray, is_sequence, members, number
from ...semantics import numbers, sequences
from ..table import rule
from .operands import FLAT, as_any, is_matrix, item_shapes, kind_named, kind_of, supported, with_any, with_operands
from .primitives import item_by_item


def _make(copy: bool, t: Scopes, values: Value, /, dtype: Value = NONE) -> Value:
    return t.split(dtype, lambda own: as_any(t, values, None if own == NONE else kind_named(t, own), copy))


rule(np.asarray)(partial(_make, False))


@rule(np.array)
def _array(t: Scopes, values: Value, /, dtype: Value = NONE, *, copy: Value = constant(True)) -> Value:  # noqa: B008
    if required(t, copy, "copy") is not True:
        t.refuse("np.array is compiled with copy=True. To avoid a copy, use np.asarray.")
    return _make(True, t, values, dtype)


@rule(np.ndarray.astype)
def _astype(t: Scopes, array: Value, /, dtype: Value, *, copy: Value = constant(True)) -> Value:  # noqa: B008
    return _make(bool(required(t, copy, "copy")), t, array, lift(t, float) if dtype == NONE else dtype)


@rule(np.full)
def _full(t: Scopes, shape: Value, fill_value: Value, dtype: Value = NONE) -> Value:
    if len(members(dtype.shape)) > 1:
        return t.split(dtype, partial(_full, t, shape, fill_value))
    if len(members(shape.shape)) > 1 and any(map(is_sequence, members(shape.shape))):
        return t.split(shape, lambda own: _full(t, own, fill_value, dtype))
    if isinstance(shape.shape, Bundle) and shape.shape.cls is tuple:
        if len(shape.items) == 2 and not any(own.cls is bool for size in shape.items for own in members(size.shape)):
            sizes = [number(numbers.as_index(t, size, "The length of an array")) for size in shape.items]
            return t.call(matrices.full, *sizes, fill_value, dtype)
        shape = shape.items[0] if len(shape.items) == 1 else t.refuse(FLAT)
    if shape.shape.cls is bool:
        t.mismatch("The length of an array must be an integer, not bool.")
    length = number(numbers.as_index(t, shape, "The length of an array"))

    def one(value: Value) -> Value:
        kind = supported(t, np.dtype(value.shape.cls).type) if dtype == NONE else kind_named(t, dtype)
        return t.call(arrays.filled, length, value, lift(t, kind))

    return t.split(fill_value, one)


@rule(np.full_like)
def _full_like(t: Scopes, a: Value, fill_value: Value, dtype: Value = NONE) -> Value:
    def one(own: Value) -> Value:
        if is_matrix(own):
            return t.call(matrices.full_like, own, fill_value, NONE if dtype == NONE else lift(t, kind_named(t, dtype)))
        return _full(t, number(sequences.length(t, own)), fill_value, lift(t, kind_of(own)) if dtype == NONE else dtype)

    return t.split(as_any(t, a), one)


for _plain, _like, _value in (
    (np.zeros, np.zeros_like, 0.0),
    (np.empty, np.empty_like, 0.0),
    (np.ones, np.ones_like, 1.0),
):
    rule(_plain)(lambda t, shape, dtype=NONE, *, _value=_value: _full(t, shape, constant(_value), dtype))
    rule(_like)(lambda t, a, dtype=NONE, *, _value=_value: _full_like(t, a, constant(_value), dtype))


def _wide(t: Scopes, value: Value) -> Value:
    if any(own.cls in (np.float32, np.uint64) for own in members(value.shape)):
        t.refuse(f"This is not compiled for {value.describe()}. Convert it with float() or int().")
    return number(numbers.as_float(t, value, "An end of a range"))


@rule(np.arange)
def _arange(t: Scopes, first: Value, second: Value = NONE, /, step: Value = constant(1), dtype: Value = NONE) -> Value:  # noqa: B008
    def one(*ends: Value) -> Value:
        floats = [_wide(t, end) for end in ends]
        if any(issubclass(end.shape.cls, np.generic) for end in ends):
            t.check(t.op("!=", floats[2].atom, Const(0.0)), CompileError, "np.arange needs a step that is not zero.")
        if any("float" in end.shape.kinds for end in ends):
            if dtype != NONE and kind_named(t, dtype) is not np.float64:
                t.refuse("Use astype() after this np.arange.")
            return t.call(arrays.stepped, *floats)
        kind = np.int64 if dtype == NONE else kind_named(t, dtype)
        if kind in (np.bool_, np.float32):
            t.refuse("Use astype() after this np.arange.")
        t.check(t.op("!=", floats[2].atom, Const(0.0)), ZeroDivisionError, "division by zero")
        return t.call(arrays.converted, t.call(range, *ends), lift(t, kind))

    return t.split_all([constant(0), first, step] if second == NONE else [first, second, step], one)


@rule(np.linspace)
def _linspace(
    t: Scopes,
    start: Value,
    stop: Value,
    num: Value = constant(50),  # noqa: B008
    endpoint: Value = constant(True),  # noqa: B008
) -> Value:
    return t.call(
        arrays.spaced, _wide(t, start), _wide(t, stop), number(numbers.as_index(t, num, "num")), t.call(bool, endpoint)
    )


@rule(np.where)
def _where(t: Scopes, condition: Value, /, *choices: Value) -> Value | None:
    if not choices:
        return t.call(np.nonzero, condition)

    def one(*operands: Value) -> Value:
        if len(operands) != 3:
            t.mismatch("np.where takes both choices, or neither.", ValueError)
        if any(is_ndarray(own.shape) for own in operands):
            return item_by_item(t, np.where, *operands)
        flat = t.call(arranging.at_least_flat, operands[0])
        return sequences.without_dimensions(t, item_by_item(t, np.where, flat, *operands[1:]))

    return with_any(t, (condition, *choices), one)


@rule(np.select)
def _select(t: Scopes, condlist: Value, choicelist: Value, default: Value = constant(0)) -> Value:  # noqa: B008
    held = [item_shapes(t, condlist.shape), item_shapes(t, choicelist.shape), members(default.shape)]
    if all(shapes and all(isinstance(own, Number) for own in shapes) for shapes in held):
        return sequences.without_dimensions(t, t.call(numerics.select_one, condlist, choicelist, default))
    return t.call(numerics.select, condlist, choicelist, default)


def _joined(t: Scopes, axis: Value, *parts: Value) -> Value:
    if not parts or not all(is_ndarray(part.shape) for part in parts) or len(set(map(is_matrix, parts))) > 1:
        t.mismatch("Arrays are joined if they have the same number of dimensions.", ValueError)

    def one(*items: Value) -> Value:
        kind = lift(t, supported(t, np.result_type(*map(kind_of, items)).type))
        if is_matrix(parts[0]):
            return t.call(arranging.joined, bundle(list(parts)), kind, axis)
        if required(t, axis, "axis") not in (0, -1):
            t.mismatch("A flat array has only the axis 0.", np.exceptions.AxisError)
        return t.call(arrays.joined, bundle(list(parts)), kind)

    return t.split_all([t.call(matrices.parts, own).items[0] if is_matrix(own) else own for own in parts], one)


def _join(t: Scopes, parts: Value, prepare: Any, axis: Value | None) -> Value | None:
    """Each part is prepared, and all are joined along an axis: by default the last."""
    if not isinstance(parts.shape, Bundle) or not is_sequence(parts.shape):
        if not all(is_sequence(own) or is_ndarray(own) for own in members(parts.shape)):
            t.refuse(f"NumPy joins the arrays in a list or a tuple, not {parts.describe()}. Use list().")
        return t.call(arranging.joined_in_turn, parts, lift(t, prepare), axis or constant(-1))

    def one(*given: Value) -> Value:
        return t.split_all([t.call(prepare, own) for own in given], partial(_joined, t, axis or constant(-1)))

    return with_any(t, tuple(parts.items), one)


@rule(np.concatenate)
def _concatenate(t: Scopes, parts: Value, /, axis: Value = constant(0)) -> Value | None:  # noqa: B008
    return _join(t, parts, arranging.flattened, None) if axis == NONE else _join(t, parts, arranging.unchanged, axis)


@rule(np.stack)
def _stack(t: Scopes, parts: Value, /, axis: Value = constant(0)) -> Value | None:  # noqa: B008
    if (which := required(t, axis, "axis")) not in (0, 1, -1, -2):
        t.refuse(FLAT)
    return _join(t, parts, arranging.only_column if which % 2 else arranging.only_row, axis)


rule(np.append)(lambda t, arr, values, axis=NONE: _concatenate(t, bundle([arr, values]), axis))
rule(np.hstack)(lambda t, parts, /: _join(t, parts, arranging.at_least_flat, None))
rule(np.vstack)(lambda t, parts, /: _join(t, parts, arranging.for_vstack, constant(0)))
rule(np.column_stack)(lambda t, parts, /: _join(t, parts, arranging.for_column_stack, None))


@rule(np.histogram)
def _histogram(
    t: Scopes,
    a: Value,
    bins: Value = constant(10),  # noqa: B008
    range: Value = NONE,
    density: Value = NONE,
    weights: Value = NONE,
) -> Value | None:
    range = range if range == NONE else t.call(arrays.ends_of, range)

    def one(values: Value, edges: Value, factors: Value = NONE) -> Value:
        if not is_array(values.shape) or not (factors == NONE or is_array(factors.shape)):
            t.refuse("np.histogram is compiled for values and weights in lists or flat arrays.")
        is_counted = kind_of(values) in (np.float64, np.int64) and not required(t, density, "density")
        if is_counted and is_array(edges.shape) and factors == NONE:
            return t.call(arrays.histogram, values, edges, factors)
        if (
            is_counted
            and not is_array(edges.shape)
            and range != NONE
            and (factors == NONE or kind_of(factors) is not np.bool_)
        ):
            ends = [_wide(t, end) for end in range.items]
            edges = t.call(arrays.regular_edges, number(numbers.as_index(t, edges, "bins")), *ends)
            return t.call(arrays.histogram, values, edges, factors)
        return t.call(
            asked.histogram, values, edges, bundle([NONE, NONE]) if range == NONE else range, density, factors
        )

    return with_operands(t, (a, bins) if weights == NONE else (a, bins, weights), one)
