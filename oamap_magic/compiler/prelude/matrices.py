"""Arrays of two dimensions that compiled code makes: views of a flat array, which does the arithmetic."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import CompileError
from ..host.classes import stands_for
from . import arrays, item, slice_of
from .containers import refuse


@stands_for(np.ndarray)
class Matrix:
    def __init__(self, items: Any, shape: tuple[int, int], steps: tuple[int, int], is_turned: bool) -> None:
        self._items, self._shape, self._steps = items, shape, steps
        # Whether it comes of a transpose, so that NumPy may hold it, and add it up, column by column.
        self._is_turned = is_turned

    def _collected(self) -> Any:
        return self.tolist()

    def _row(self, at: int) -> Any:
        return self._items[at * self._steps[0] :: self._steps[1]][: self._shape[1]]

    def _part(self, rows: Any, columns: Any) -> Any:
        """A view, also where an index is a number."""
        (top, height), (left, width) = _extent(rows, self._shape[0]), _extent(columns, self._shape[1])
        items = self._items[top * self._steps[0] + left * self._steps[1] :]
        return Matrix(items, (height, width), self._steps, self._is_turned)

    def _place(self, row: Any, column: Any) -> int:
        return _index(row, self._shape[0]) * self._steps[0] + _index(column, self._shape[1]) * self._steps[1]

    def _update(self, function: Any, other: Any) -> Any:
        values = self.flatten()
        arrays.update(function, values, _stretched(other, self._shape))
        self._set(values)
        return self

    def _set(self, values: Any) -> None:
        for at in range(self._shape[0]):
            self._row(at)[:] = values[at * self._shape[1] : (at + 1) * self._shape[1]]

    @property
    def shape(self) -> tuple[int, int]:
        return self._shape

    @property
    def T(self) -> Any:
        return Matrix(self._items, (self._shape[1], self._shape[0]), (self._steps[1], self._steps[0]), True)

    def __len__(self) -> int:
        return self._shape[0]

    def __iter__(self) -> Iterator[Any]:
        for at in range(self._shape[0]):
            yield self._row(at)

    def __getitem__(self, index: Any) -> Any:
        rows, columns = _pair(index)
        if isinstance(rows, slice):
            part = self._part(rows, columns)
            return part if isinstance(columns, slice) else part.T._row(0)
        if isinstance(columns, slice):
            return self._part(rows, columns)._row(0)
        return item(self._items, self._place(rows, columns))

    def __setitem__(self, index: Any, value: Any) -> None:
        rows, columns = _pair(index)
        if isinstance(rows, slice) and isinstance(columns, slice):
            part = self._part(rows, columns)
            values = arrays.blank(arrays.kind_of(self._items), part._shape[0] * part._shape[1])
            values[:] = _stretched(value, part._shape)
            part._set(values)
        elif isinstance(rows, slice) or isinstance(columns, slice):
            self[rows, columns][:] = value
        else:
            self._items[self._place(rows, columns)] = value

    def __iadd__(self, other: Any) -> Any:
        return self._update(operator.add, other)

    def __isub__(self, other: Any) -> Any:
        return self._update(operator.sub, other)

    def __imul__(self, other: Any) -> Any:
        return self._update(operator.mul, other)

    def __itruediv__(self, other: Any) -> Any:
        return self._update(operator.truediv, other)

    def __neg__(self) -> Any:
        return mapped(operator.neg, self)

    def flatten(self) -> Any:
        return _stretched(self, self._shape)

    def tolist(self) -> list[Any]:
        return [row.tolist() for row in self]

    def _reduced(self, function: Any, axis: Any) -> Any:
        if axis is None:
            return function(self.flatten())
        lines = self if _index(axis, 2) else self.T
        if not lines._shape[1]:
            function(self._items[:0])
        result = arrays.blank(arrays.kind_from(function, self._items), len(lines))
        for at, line in enumerate(lines):
            arrays.store(result, at, function(line))
        return result

    def min(self, axis: Any = None) -> Any:
        return self._reduced(np.min, axis)

    def max(self, axis: Any = None) -> Any:
        return self._reduced(np.max, axis)

    def argmin(self, axis: Any = None) -> Any:
        return self._reduced(np.argmin, axis)

    def argmax(self, axis: Any = None) -> Any:
        return self._reduced(np.argmax, axis)

    def sum(self, axis: Any = None) -> Any:
        height, width = self._shape
        if self._is_turned or (axis is None and self._steps[0] != width and height * width):
            raise CompileError("The order of this sum depends on how NumPy holds the array. Sum its flatten().")
        if axis is None or _index(axis, 2) or width == 1:
            return self._reduced(np.sum, axis)
        result = arrays.filled(width, 0, arrays.kind_from(np.sum, self._items))
        for row in self:
            result += row
        return result

    def trace(self) -> Any:
        return self._items[:: self._steps[0] + self._steps[1]][: min(self._shape)].sum()

    def dot(self, vector: Any, /) -> Any:
        if not is_flat(vector):
            refuse("A product with an array of two dimensions is compiled for a flat array on the right.")
        return arrays.rows_dot(self, self._shape[1], vector, arrays.kind_from(np.dot, self._items, vector))


def is_flat(value: Any) -> bool:
    """A primitive."""
    return isinstance(value, np.ndarray) and value.ndim == 1


def is_matrix(value: Any) -> bool:
    """A primitive."""
    return isinstance(value, Matrix)


def _packed(items: Any, shape: tuple[int, int], is_turned: bool = False) -> Any:
    return Matrix(items, shape, (max(shape[1], 1), 1), is_turned)


def as_column(array: Any) -> Any:
    return _packed(array, (len(array), 1))


def as_row(array: Any) -> Any:
    return _packed(array, (1, len(array)))


def _pair(index: Any) -> Any:
    if not isinstance(index, tuple):
        return index, slice(None)
    if len(index) != 2:
        refuse("An array of two dimensions is compiled for one index, or for a pair.")
    return index


def _index(index: Any, length: int) -> int:
    if isinstance(index, bool) or not isinstance(index, (int, np.integer)):
        refuse("An array of two dimensions is compiled for indices that are integers or slices.")
    if not -length <= int(index) < length:
        raise IndexError("index is out of bounds")
    return int(index) + length if index < 0 else int(index)


def _extent(index: Any, length: int) -> tuple[int, int]:
    if not isinstance(index, slice):
        return _index(index, length), 1
    if index.step is not None:
        refuse("A slice of an array of two dimensions is compiled without a step.")
    return slice_of(length, _end(index.start), _end(index.stop), 1)


def _end(end: Any) -> Any:
    if end is not None and not isinstance(end, (int, np.integer)):
        raise TypeError("slice indices must be integers or None")
    return None if end is None else int(end)


def _shape_of(value: Any) -> Any:
    return value._shape if is_matrix(value) else (1, len(value)) if is_flat(value) else (1, 1)


def _stretched(value: Any, shape: tuple[int, int]) -> Any:
    """A number as it is; an array broadcast to a shape, as a flat copy."""
    if isinstance(value, (int, float, np.number, np.bool_)):
        return value
    if not is_flat(value) and not is_matrix(value):
        refuse("An array of two dimensions is compiled with numbers and arrays made here. Use np.array() on a list.")
    matrix = as_row(value) if is_flat(value) else value
    (height, width), (down, across) = matrix._shape, matrix._steps
    if (height != 1 and height != shape[0]) or (width != 1 and width != shape[1]):
        raise ValueError("operands could not be broadcast together")
    result = arrays.blank(arrays.kind_of(matrix._items), shape[0] * shape[1])
    for row in range(shape[0]):
        for column in range(shape[1]):
            place = row * down * (height != 1) + column * across * (width != 1)
            arrays.store(result, row * shape[1] + column, item(matrix._items, place))
    return result


def combined(function: Any, a: Any, b: Any) -> Any:
    first, second = _shape_of(a), _shape_of(b)
    shape = (second[0] if first[0] == 1 else first[0], second[1] if first[1] == 1 else first[1])
    is_turned = (is_matrix(a) and a._is_turned) or (is_matrix(b) and b._is_turned)
    return _packed(function(_stretched(a, shape), _stretched(b, shape)), shape, is_turned)


def mapped(function: Any, matrix: Any) -> Any:
    return _packed(function(matrix.flatten()), matrix._shape, matrix._is_turned)


def full(height: int, width: int, value: Any, dtype: Any) -> Any:
    if height < 0 or width < 0:
        raise ValueError("negative dimensions are not allowed")
    return _packed(np.full(height * width, value, dtype), (height, width))


def eye(size: Any, /, *, dtype: Any = None) -> Any:
    result = np.zeros((size, size), dtype)
    for at in range(size):
        result[at, at] = 1
    return result


def outer(a: Any, b: Any, /) -> Any:
    return as_column(np.array(a)) * np.array(b)


def _of_floats(matrix: Any) -> Any:
    if not is_matrix(matrix) or arrays.kind_of(matrix._items) is not np.float64:
        refuse("np.linalg is compiled for an array of float64 in two dimensions that the function has made.")
    if matrix._shape[0] != matrix._shape[1]:
        raise CompileError("This function of np.linalg needs a square array.")
    return matrix.flatten()


def eigvalsh(matrix: Any, /) -> Any:
    items, result = _of_floats(matrix), np.zeros(len(matrix))
    for at in range(len(result)):
        result[at] = arrays.interpreted(of_square, float, np.linalg.eigvalsh, items, len(matrix), at)
    return result


def det(matrix: Any, /) -> Any:
    return np.float64(arrays.interpreted(of_square, float, np.linalg.det, _of_floats(matrix), len(matrix), 0))


def of_square(function: Any, items: Any, size: int, at: int) -> float:
    """Runs in the interpreter: only LAPACK can say how it rounds."""
    return float(np.ravel(function(items.reshape(size, size)))[at])


def polyfit(x: Any, y: Any, deg: Any) -> Any:
    xs, ys = np.array(x), np.array(y)
    if arrays.kind_of(xs) is np.float32 or arrays.kind_of(ys) is np.float32:
        refuse("np.polyfit is not compiled for float32. Use astype(float).")
    if deg < 0:
        raise ValueError("expected deg >= 0")
    result = np.zeros(deg + 1)
    for at in range(len(result)):
        result[at] = arrays.interpreted(coefficient, float, xs, ys, deg, at)
    return result


def coefficient(x: Any, y: Any, degree: int, at: int) -> float:
    """Runs in the interpreter."""
    return float(np.polyfit(x, y, degree)[at])
