"""What the kernel asks the interpreter for, since only LAPACK or NumPy knows how it rounds."""

from typing import Any

import numpy as np
from numpy.linalg._linalg import EighResult, EigResult, SVDResult

from ....errors import CompileError
from .. import item
from ..containers import refuse
from . import ask, is_number, kind_of
from .matrices import at_least_2d, is_matrix, is_whole, packed


def _given(array: Any) -> Any:
    """As the interpreter takes it."""
    if kind_of(at_least_2d(array)._items) is np.float32:
        refuse("This is not compiled for float32. Use astype(float).")
    return (array.flatten(), array._shape) if is_matrix(array) else array


def det(matrix: Any, /) -> Any:
    return item(ask(np.zeros(1), np.linalg.det, _given(matrix)), 0)


def eigenvalues(function: Any, matrix: Any, /) -> Any:
    return ask(np.zeros(len(matrix)), function, _given(matrix))


def eigh(matrix: Any, /) -> Any:
    size = len(matrix)
    numbers = ask(np.zeros(size + size * size), np.linalg.eigh, _given(matrix))
    return EighResult(numbers[:size], packed(numbers[size:], (size, size)))


def inverse(function: Any, matrix: Any, /) -> Any:
    """And others of that shape."""
    return packed(ask(np.zeros(matrix.size), function, _given(matrix)), (matrix.shape[1], matrix.shape[0]))


def solve(a: Any, b: Any, /) -> Any:
    return ask(np.zeros(b.size), np.linalg.solve, _given(a), _given(b)).reshape(b.shape)


def polyfit(x: Any, y: Any, deg: Any, *, w: Any = None) -> Any:
    weights = None if w is None else _given(np.asarray(w))
    return ask(np.zeros(max(deg + 1, 0)), np.polyfit, _given(x), _given(y), deg, None, False, weights)


def assignment(function: Any, cost_matrix: Any, maximize: Any = False) -> tuple[Any, Any]:
    """SciPy's `linear_sum_assignment`."""
    costs = np.asarray(cost_matrix)
    count = min(costs.shape[0], costs.shape[1])
    numbers = ask(np.zeros(2 * count, np.int64), function, _given(costs), maximize)
    return numbers[:count], numbers[count:]


def eig(matrix: Any, /) -> Any:
    size = len(matrix)
    numbers = ask(np.zeros(size + size * size), np.linalg.eig, _given(matrix))
    return EigResult(numbers[:size], packed(numbers[size:], (size, size), False))


def svd(matrix: Any, full_matrices: Any = True, compute_uv: Any = True) -> Any:
    height, width = matrix.shape
    count = min(height, width)
    if not compute_uv:
        return ask(np.zeros(count), np.linalg.svd, _given(matrix), False, False)
    columns, rows = (height, width) if full_matrices else (count, count)
    first = height * columns
    numbers = ask(np.zeros(first + count + rows * width), np.linalg.svd, _given(matrix), bool(full_matrices))
    left, right = packed(numbers[:first], (height, columns)), packed(numbers[first + count :], (rows, width))
    return SVDResult(left, numbers[first : first + count], right)


def lstsq(a: Any, b: Any, /, rcond: Any = None) -> Any:
    if not is_matrix(a) or is_matrix(b):
        raise CompileError("np.linalg.lstsq is compiled for an array of two dimensions and a flat one.")
    width = a.shape[1]
    numbers = ask(np.zeros(3 + width + min(len(a), width)), lstsq_in_python, _given(a), _given(b), rcond)
    return numbers[3 : 3 + width], numbers[2 : 2 + int(numbers[1])], np.int32(numbers[0]), numbers[3 + width :]


def lstsq_in_python(a: Any, b: Any, rcond: Any) -> Any:
    """With the residual, which may be missing, in a place of its own."""
    solution, residuals, rank, singular = np.linalg.lstsq(a, b, rcond)
    return np.array([rank, len(residuals), residuals.sum()], float), solution, singular


def of_same_length(function: Any, array: Any, /, *others: Any) -> Any:
    """`np.gradient` and `np.unwrap`."""
    return ask(np.zeros(len(array)), function, _given(array), *others)


def reduce(function: Any, array: Any, axis: Any, kind: Any) -> Any:
    """Of a ufunc."""
    _require_axis(array, axis)
    if not is_matrix(array):
        return item(ask(np.zeros(1, kind), method_in_python, function, "reduce", array, axis), 0)
    result = np.zeros(array.shape[1] if int(axis) % 2 == 0 else len(array), kind)
    return ask(result, method_in_python, function, "reduce", (array.flatten(), array._shape), axis)


def accumulate(function: Any, array: Any, axis: Any, kind: Any) -> Any:
    _require_axis(array, axis)
    given = (array.flatten(), array._shape) if is_matrix(array) else array
    result = ask(np.zeros(array.size, kind), method_in_python, function, "accumulate", given, axis)
    return packed(result, array._shape, False) if is_matrix(array) else result


def _require_axis(array: Any, axis: Any) -> None:
    if not is_whole(axis) or not -array.ndim <= axis < array.ndim:
        raise CompileError("This ufunc's reduce and accumulate are compiled along one axis that the array has.")


def method_in_python(function: Any, name: str, array: Any, axis: Any) -> Any:
    return getattr(function, name)(array, axis)


def convolve(a: Any, v: Any, /, mode: Any = "full") -> Any:
    short, long = min(len(a), len(v)), max(len(a), len(v))
    length = long if mode == "same" else long - short + 1 if mode == "valid" else max(long + short - 1, 0)
    return ask(np.zeros(length, (a[:0] * v[:0]).dtype), np.convolve, a, v, mode)


def spaced(function: Any, start: Any, stop: Any, num: Any = 50, endpoint: Any = True) -> Any:
    """`np.logspace` and `np.geomspace`."""
    if not (is_number(start) and is_number(stop)):
        refuse("This is compiled for ends that are single numbers.")
    return ask(np.zeros(max(num, 0)), function, start, stop, num, endpoint)


def histogram(values: Any, bins: Any, ends: Any, density: Any, weights: Any) -> tuple[Any, Any]:
    count = max(int(bins) if is_whole(bins) else len(bins) - 1, 0)
    kind = np.float64 if density else np.int64 if weights is None else kind_of(weights)
    edges = (
        np.zeros(count + 1, values.dtype if kind_of(values) is np.float32 else np.float64) if is_whole(bins) else bins
    )
    numbers = ask(np.zeros(2 * count + 1), histogram_in_python, values, bins, *ends, density, weights, kind, edges)
    return numbers[:count].astype(kind), numbers[count:].astype(edges.dtype) if is_whole(bins) else bins


def histogram_in_python(values: Any, bins: Any, low: Any, high: Any, density: Any, weights: Any, *like: Any) -> Any:
    counts, edges = np.histogram(values, bins, None if low is None else (low, high), density, weights)
    if (counts.dtype, edges.dtype) != (like[0], like[1].dtype) or (like[0] is np.int64 and np.any(abs(counts) > 2**53)):
        raise CompileError("np.histogram is not compiled for these types. Use astype(float).")
    return counts.astype(float), edges.astype(float)
