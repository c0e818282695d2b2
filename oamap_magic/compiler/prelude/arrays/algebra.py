"""Linear algebra. Products add from left to right."""

from typing import Any

import numpy as np

from ....errors import CompileError
from .. import arrays
from ..containers import refuse
from . import axes, blank, kind_from, kind_of, store, strided
from .matrices import as_column, at_least_2d, in_one_row, is_matrix, is_whole, packed


def dot(a: Any, b: Any, /) -> Any:
    if not is_matrix(a) and not is_matrix(b):
        return arrays.dot(a, b)
    rows, columns = at_least_2d(a), b.T if is_matrix(b) else at_least_2d(b)
    if rows._shape[1] != columns._shape[1]:
        raise ValueError("shapes are not aligned")
    result = blank(kind_from(np.dot, rows._items, columns._items), len(rows) * len(columns))
    for row in range(len(rows)):
        for column in range(len(columns)):
            store(result, row * len(columns) + column, arrays.dot(rows._row(row), columns._row(column)))
    return packed(result, (len(rows), len(columns))) if is_matrix(a) and is_matrix(b) else result


def inner(a: Any, b: Any, /) -> Any:
    return dot(a, b.T)


def outer(a: Any, b: Any, /) -> Any:
    return as_column(in_one_row(a)) * in_one_row(b)


def outer_of(function: Any, a: Any, b: Any, /) -> Any:
    return function(np.asarray(a)[:, None], np.asarray(b)[None, :])


def blank_sums(operands: Any, shape: Any) -> Any:
    """For the result of `np.einsum`."""
    zero = np.False_
    for own in operands:
        zero = zero * arrays.cast(kind_of(own._items) if is_matrix(own) else kind_from(np.asarray, own), 0)
    if len(shape) == 2:
        return packed(np.full(shape[0] * shape[1], zero), shape, False)
    return np.full(shape if shape else 1, zero)


def add_product(result: Any, place: Any, factors: Any) -> None:
    product = arrays.cast(kind_of(at_least_2d(result)._items), 1)
    for own, at in factors:
        product *= own[at] if at else own
    result[place if place else 0] += product


def norm(array: Any, ord: Any = None, axis: Any = None, keepdims: Any = False) -> Any:
    if is_matrix(array) and axis is None and ord is not None:
        refuse("The norm of an array of two dimensions is compiled without ord, or along an axis.")
    real = axes.real(array) if is_matrix(array) else arrays.real(array)
    if ord is not None and ord != 2:
        if ord != 1 and ord != np.inf:
            raise CompileError("np.linalg.norm is compiled for ord 1, 2 and inf.")
        if ord != 1 and not real.size:
            raise CompileError("The largest of no items depends on NumPy's version. Use np.max with initial=.")
        return np.sum(abs(real), axis, keepdims=keepdims) if ord == 1 else np.max(abs(real), axis, keepdims=keepdims)
    if axis is None and not keepdims:
        items = real.flatten() if is_matrix(real) else real
        return np.sqrt(arrays.dot(items, items))
    return np.sqrt(np.sum(real * real, axis, keepdims=keepdims))


def cross(a: Any, b: Any, /) -> Any:
    if a.shape[-1] != 3 or b.shape[-1] != 3:
        raise CompileError("np.cross is compiled for vectors of three numbers.")
    x, y = a.T, b.T
    parts = x[1] * y[2] - x[2] * y[1], x[2] * y[0] - x[0] * y[2], x[0] * y[1] - x[1] * y[0]
    return np.column_stack(parts) if is_matrix(a) or is_matrix(b) else np.array(parts)


def eye(N: Any, M: Any = None, k: Any = 0, dtype: Any = None) -> Any:
    result = np.zeros((N, N if M is None else M), dtype)
    diagonal(result, k).fill(1)
    return result


def identity(n: Any, dtype: Any = None) -> Any:
    return eye(n, dtype=dtype)


def diagonal(matrix: Any, offset: Any = 0) -> Any:
    if not is_matrix(matrix) or not is_whole(offset):
        raise CompileError("A diagonal needs an array of two dimensions, and an integer for its offset.")
    part = matrix[max(-int(offset), 0) :, max(int(offset), 0) :]
    return strided(part._items, 0, 0, min(part._shape[0], part._shape[1]), part._steps[0] + part._steps[1])


def diag(array: Any, k: Any = 0) -> Any:
    if is_matrix(array):
        return arrays.read_only(diagonal(array, k))
    size = len(array) + abs(int(k))
    result = packed(arrays.filled(size * size, 0, kind_of(array)), (size, size))
    diagonal(result, k)[:] = array
    return result


def diagonal_to_read(matrix: Any, offset: Any = 0) -> Any:
    return arrays.read_only(diagonal(matrix, offset))


def trace(matrix: Any, offset: Any = 0) -> Any:
    return arrays.total(diagonal(matrix, offset))


def fill_diagonal(matrix: Any, val: Any) -> None:
    if not isinstance(matrix, np.ndarray):
        refuse("np.fill_diagonal is compiled for an array.")
    diagonal(matrix).fill(val)


def _triangle(height: Any, width: Any, k: Any, is_upper: bool) -> Any:
    gaps = np.arange(width)[None, :] - np.arange(height)[:, None]
    return gaps >= k if is_upper else gaps <= k


def triu(array: Any, k: Any = 0) -> Any:
    return np.where(_triangle(array.shape[-2], array.shape[-1], k, True), array, arrays.cast(kind_of(array._items), 0))


def tril(array: Any, k: Any = 0) -> Any:
    return np.where(_triangle(array.shape[-2], array.shape[-1], k, False), array, arrays.cast(kind_of(array._items), 0))


def _indices(height: Any, width: Any, k: Any, is_upper: bool) -> tuple[Any, Any]:
    if not (is_whole(height) and is_whole(width) and is_whole(k)):
        refuse("The indices of a triangle are compiled for integers.")
    size = max(int(height), 0) * max(int(width), 0)
    rows, columns, count = blank(np.int64, size), blank(np.int64, size), 0
    for row in range(height):
        edge = row + int(k)
        for column in range(max(edge, 0) if is_upper else 0, int(width) if is_upper else min(edge + 1, int(width))):
            store(rows, count, row)
            store(columns, count, column)
            count += 1
    return arrays.shortened(rows, count), arrays.shortened(columns, count)


def triu_indices(n: Any, k: Any = 0, m: Any = None) -> tuple[Any, Any]:
    return _indices(n, n if m is None else m, k, True)


def tril_indices(n: Any, k: Any = 0, m: Any = None) -> tuple[Any, Any]:
    return _indices(n, n if m is None else m, k, False)


def triu_indices_from(matrix: Any, k: Any = 0) -> tuple[Any, Any]:
    return _indices(matrix.shape[0], matrix.shape[1], k, True)


def cov(m: Any, y: Any = None, rowvar: Any = True, bias: Any = False, ddof: Any = None, *, aweights: Any = None) -> Any:
    rows = _variables(m, rowvar) if y is None else np.vstack((_variables(m, rowvar), _variables(np.asarray(y), rowvar)))
    if len(rows) < 2 or not rows.size:
        raise CompileError("np.cov is compiled for two variables or more, with values. Use np.var for one.")
    if ddof is not None and not is_whole(ddof):
        refuse("ddof is compiled for an integer.")
    lost = (0 if bias else 1) if ddof is None else ddof
    if aweights is None:
        gaps = rows - rows.mean(axis=1, keepdims=True)
        return dot(gaps, gaps.T) * (1 / np.float64(max(rows.shape[1] - lost, 0)))
    weights = np.asarray(aweights, np.float64)
    if is_matrix(weights) or len(weights) != rows.shape[1]:
        raise RuntimeError("incompatible numbers of samples and aweights")
    if np.any(weights < 0):
        raise ValueError("aweights cannot be negative")
    gaps, count = rows - np.average(rows, 1, weights)[:, None], np.sum(weights)
    count = count - lost * np.sum(weights * weights) / count if lost else count
    return dot(gaps, (gaps * weights).T) * (1 / (np.float64(0) if count <= 0 else count))


def _variables(array: Any, rowvar: Any) -> Any:
    rows: Any = np.array(at_least_2d(array), np.float64)
    if is_matrix(array) and not rowvar and len(array) == 1:
        raise CompileError("np.cov is not compiled for a single observation.")
    return rows._turned_if(is_matrix(array) and not rowvar)


def corrcoef(x: Any, y: Any = None, rowvar: Any = True) -> Any:
    spread = cov(x, y, rowvar)
    widths = np.sqrt(diagonal(spread))
    return np.clip(spread / widths[:, None] / widths[None, :], -1, 1)
