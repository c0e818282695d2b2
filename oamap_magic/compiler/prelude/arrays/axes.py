"""Functions of an array of two dimensions that work along an axis, or on all its items."""

from typing import Any

import numpy as np

from ....errors import CompileError
from .. import arrays
from ..containers import refuse
from . import blank, kind_from, kind_of, store
from .matrices import as_column, as_row, at_least_2d, converted, in_one_row, is_matrix, is_whole, packed

# NumPy may break a longer sum where its buffer ends.
BUFFERED = 8192


def _require_known(matrix: Any) -> None:
    if matrix._is_wide() and not matrix._is_known:
        raise CompileError("This depends on how NumPy holds the array. Use its copy().")


def lines_of(matrix: Any, axis: Any) -> Any:
    """With rows that run along an axis."""
    if not is_whole(axis):
        refuse("axis is compiled for an integer or None.")
    if not -2 <= axis < 2:
        raise CompileError("An array of two dimensions has the axes 0 and 1.")
    return matrix._turned_if(int(axis) % 2 == 0)


def _kept(result: Any, axis: Any, keepdims: Any) -> Any:
    if not keepdims:
        return result
    if axis is None:
        return np.full((1, 1), result)
    return as_column(result)._turned_if(int(axis) % 2 == 0)


def reduced(function: Any, matrix: Any, axis: Any = None, *, keepdims: Any = False, **options: Any) -> Any:
    """For a function whose result does not depend on the order."""
    if axis is None:
        return _kept(function(matrix.flatten(), **options), axis, keepdims)
    lines = lines_of(matrix, axis)
    result = blank(kind_from(function, matrix._items), len(lines))
    # An empty axis is an error even if there is no line.
    for at in range(len(lines) if lines._shape[1] else max(len(lines), 1)):
        value = function(lines._row(at), **options)
        if len(lines):
            store(result, at, value)
    return _kept(result, axis, keepdims)


def along(function: Any, default: Any, matrix: Any, *given: Any, **options: Any) -> Any:
    """For a function that gives as many items as it gets."""
    if given or "axis" in options:
        return _along(function, matrix, *given, **options)
    return _along(function, matrix, default, **options)


def _along(function: Any, matrix: Any, axis: Any, **options: Any) -> Any:
    if axis is None:
        return function(matrix.flatten(), **options)
    items = blank(kind_from(function, matrix._items), matrix.size)
    result = packed(items, matrix._shape, matrix._is_known and not matrix._is_turned())
    lines, targets = lines_of(matrix, axis), lines_of(result, axis)
    for at in range(len(lines)):
        for place, value in enumerate(function(lines._row(at), **options)):
            store(targets._row(at), place, value)
    return result


def _in_memory_order(matrix: Any) -> Any:
    lines = matrix._turned_if(matrix._is_turned())
    if arrays.is_float(matrix._items):
        _require_known(matrix)
        if not lines._is_even():
            raise CompileError("The order of this sum depends on NumPy's buffers. Use the array's copy().")
        return lines._flat()
    return lines.flatten()


def total(matrix: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    if axis is None:
        return _kept(arrays.total(_in_memory_order(matrix)), axis, keepdims)
    lines = lines_of(matrix, axis)
    in_pairs = arrays.is_float(matrix._items) and lines._shape[1] >= 8
    if in_pairs:
        _require_known(matrix)
    result = blank(kind_from(np.sum, matrix._items), len(lines))
    for at in range(len(lines)):
        line = lines._row(at)
        store(result, at, arrays.pairwise_sum(line) if in_pairs and not lines._is_turned() else arrays.in_turn(line))
    return _kept(result, axis, keepdims)


def only_where(function: Any, array: Any, axis: Any = None, *, where: Any) -> Any:
    """`sum`, `any` and `all` with `where=`."""
    given = np.full(array.shape, where) if arrays.is_number(where) else np.asarray(where)
    if kind_of(at_least_2d(given)._items) is not np.bool_:
        raise CompileError("where= is compiled for booleans.")
    mask = np.ones(array.shape, np.bool_) & given
    if mask.shape != array.shape:
        raise ValueError("operands could not be broadcast together")
    if function is not np.sum or not arrays.is_float(at_least_2d(array)._items):
        return function(np.where(mask, array, function is np.all), axis)
    if not is_matrix(array):
        if axis is not None and not (is_whole(axis) and -1 <= axis <= 0):
            raise CompileError("A flat array has only the axis 0.")
        return _in_runs(array, mask.flatten())
    if given.shape != array.shape or not (_lies_in_rows(array) and _lies_in_rows(at_least_2d(given))):
        raise CompileError("The order of this sum depends on how NumPy holds the arrays. Use np.where(mask, x, 0).")
    if axis is None:
        return _in_runs(array.flatten(), mask.flatten())
    lines, chosen = lines_of(array, axis), lines_of(mask, axis)
    result = blank(kind_of(array._items), len(lines))
    for at in range(len(lines)):
        line, own = lines._row(at), chosen._row(at)
        store(result, at, arrays.in_turn(arrays.kept(line, own)) if lines._is_turned() else _in_runs(line, own))
    return result


def _lies_in_rows(matrix: Any) -> bool:
    return not matrix._is_wide() or bool(matrix._is_known and matrix._is_even())


def _in_runs(array: Any, mask: Any) -> Any:
    """NumPy adds up each stretch of chosen items by itself."""
    if len(array) > BUFFERED:
        raise CompileError("A sum of floats with where= is compiled for 8,192 items at most.")
    result, start = arrays.cast(kind_of(array), 0), 0
    for at in range(len(array) + 1):
        if at == len(array) or not mask[at]:
            result += arrays.total(array[start:at])
            start = at + 1
    return result


def product(matrix: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    if axis is None:
        return _kept(arrays.product(_in_memory_order(matrix)), axis, keepdims)
    return reduced(np.prod, matrix, axis, keepdims=keepdims)


def real(matrix: Any) -> Any:
    return matrix if arrays.is_float(matrix._items) else converted(matrix, np.float64)


def _count(matrix: Any, axis: Any) -> Any:
    return matrix.size if axis is None else lines_of(matrix, axis)._shape[1]


def mean(matrix: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    return total(real(matrix), axis, keepdims=keepdims) / _count(matrix, axis)


def var(matrix: Any, axis: Any = None, *, ddof: int = 0, keepdims: Any = False) -> Any:
    gaps = matrix - mean(matrix, axis, keepdims=True)
    return total(gaps * gaps, axis, keepdims=keepdims) / max(_count(matrix, axis) - float(ddof), 0.0)


def std(matrix: Any, axis: Any = None, *, ddof: int = 0, keepdims: Any = False) -> Any:
    return np.sqrt(var(matrix, axis, ddof=ddof, keepdims=keepdims))


def average(matrix: Any, axis: Any = None, weights: Any = None) -> Any:
    if not matrix.size:
        raise CompileError("np.average is compiled for an array of two dimensions that has items.")
    if weights is None:
        return mean(matrix, axis)
    factors: Any = np.asarray(weights)
    if not is_matrix(factors):
        if axis is None or len(factors) != _count(matrix, axis):
            raise CompileError("Flat weights need an axis of their length.")
        factors = as_row(factors)._turned_if(int(axis) % 2 == 0)
    elif factors._shape != matrix._shape:
        raise CompileError("The weights need the shape of the array.")
    kind = kind_from(np.multiply, real(matrix)._items, factors._items)
    scale = total(np.asarray(factors, kind), axis)
    if np.any(scale == 0):
        raise ZeroDivisionError("Weights sum to zero, can't be normalized")
    return total(np.asarray(matrix, kind) * np.asarray(factors, kind), axis) / scale


def nonzero(matrix: Any) -> tuple[Any, Any]:
    found, width = arrays.flatnonzero(matrix.flatten()), max(matrix._shape[1], 1)
    return found // width, found % width


def on_items(function: Any, matrix: Any, *given: Any, **options: Any) -> Any:
    """For a function that sees the items in one row."""
    if "axis" in options or "return_inverse" in options or len(given) > 1:
        refuse("This function of NumPy is not compiled with these arguments for two dimensions. Loop over the rows.")
    return function(matrix.flatten(), *given, **options)


def isin(array: Any, wanted: Any, /, *, invert: Any = False) -> Any:
    found = arrays.isin(in_one_row(array), in_one_row(wanted), invert=invert)
    return packed(found, array._shape) if is_matrix(array) else found


def diff(matrix: Any, *, axis: Any = -1) -> Any:
    lines = lines_of(matrix, axis)
    later, earlier = lines[:, 1:]._turned_if(int(axis) % 2 == 0), lines[:, :-1]._turned_if(int(axis) % 2 == 0)
    return later != earlier if kind_of(matrix._items) is np.bool_ else later - earlier


def flip(matrix: Any, axis: Any = None) -> Any:
    return matrix[::-1, ::-1] if axis is None else lines_of(matrix, axis)[:, ::-1]._turned_if(int(axis) % 2 == 0)


def flip_rows(array: Any) -> Any:
    return array[::-1]


def flip_columns(matrix: Any) -> Any:
    return matrix[:, ::-1]
