"""Arrays of two dimensions: views of a flat array, with the steps that NumPy's have, since its sums follow those."""

from types import EllipsisType
from typing import Any

import numpy as np

from ....errors import CompileError
from ...host.classes import stands_for
from .. import arrays, following, item, slice_of
from ..containers import refuse
from . import blank, is_number, kind_of, store, strided
from .overlaps import require_separate, start_of

# From this size on, NumPy may write a result over an operand, which then decides how it lies.
REUSED_FROM = 32768
THREE_DIMENSIONS = "Arrays of three dimensions are not compiled. Keep an array of two for each component."


@stands_for(np.ndarray)
class Matrix:
    def __init__(self, items: Any, shape: tuple[int, int], steps: tuple[int, int], is_known: bool) -> None:
        # A flat array that starts at the first item. Steps count in what that lies in.
        self._items, self._shape, self._steps = items, shape, steps
        # Whether NumPy's steps are known to be in the same order. The notebook's arrays may lie either way.
        self._is_known = is_known

    def _collected(self) -> Any:
        return self.tolist()

    def _row(self, at: int) -> Any:
        return strided(self._items, at, self._steps[0], self._shape[1], self._steps[1])

    def _is_wide(self) -> bool:
        return (self._shape[0] > 1) & (self._shape[1] > 1)

    def _is_turned(self) -> bool:
        """Whether it lies column by column."""
        return self._is_wide() & (abs(self._steps[0]) < abs(self._steps[1]))

    def _turned_if(self, wanted: bool) -> Any:
        (height, width), (down, across) = self._shape, self._steps
        shape, steps = ((width, height), (across, down)) if wanted else ((height, width), (down, across))
        return Matrix(self._items, shape, steps, self._is_known)

    def _is_even(self) -> bool:
        """Whether one step leads through all its items, row by row."""
        return not self._is_wide() or self._steps[0] == self._shape[1] * self._steps[1]

    def _is_same(self, other: Any) -> bool:
        return bool(start_of(self._items) == start_of(other._items)) and self._steps == other._steps

    def _flat(self) -> Any:
        """A view, of one that is even."""
        return strided(self._items, 0, 0, self.size, self._steps[0] if self._shape[1] == 1 else self._steps[1])

    def _rows(self, index: Any) -> Any:
        step = 1 if index.step is None else _end(index.step)
        first, count = slice_of(self._shape[0], _end(index.start), _end(index.stop), step)
        return Matrix(
            self._row(first), (count, self._shape[1]), (self._steps[0] * step, self._steps[1]), self._is_known
        )

    def _set(self, values: Any) -> None:
        """From a flat array that shares nothing with it."""
        arrays.note_change()
        for row in range(self._shape[0]):
            for column in range(self._shape[1]):
                store(self._row(row), column, item(values, row * self._shape[1] + column))

    def _set_block(self, rows: Any, columns: Any, value: Any) -> None:
        offsets = packed(np.arange(self.size), self._shape)[rows, columns]
        _scatter(self, offsets.flatten(), _stretched(value, offsets._shape, kind_of(self._items)))

    def _offsets(self, rows: Any, columns: Any) -> Any:
        """Where the items that two index arrays select are, in `flatten()`."""
        try:
            rows, columns = _places(rows, self._shape[0]), _places(columns, self._shape[1])
        except IndexError:
            if len(rows) + len(columns) == 1:
                raise CompileError("An index is out of bounds, which NumPy may overlook beside an empty one.") from None
            raise
        if len(rows) != len(columns) and len(rows) != 1 and len(columns) != 1:
            raise IndexError("indexing arrays could not be broadcast together")
        return rows * self._shape[1] + columns

    def _meshed(self, rows: Any, columns: Any) -> Any:
        """The items at two index arrays that broadcast, as those of `np.ix_` do."""
        if isinstance(rows, slice) or isinstance(columns, slice):
            refuse(THREE_DIMENSIONS)
        for own in (rows, columns):
            if kind_of(at_least_2d(np.atleast_1d(own))._items) is not np.int64:
                raise CompileError("Index arrays of two dimensions are compiled for int64.")
        try:
            zeros = np.zeros_like(np.add(rows, columns))
        except ValueError:
            raise IndexError("indexing arrays could not be broadcast together") from None
        if not zeros.size and (is_whole(rows) or is_whole(columns)):
            raise CompileError("An integer beside an empty index array of two dimensions is not compiled.")
        offsets = self._offsets((zeros + rows).flatten(), (zeros + columns).flatten())
        return packed(self.flatten()[offsets], zeros.shape, False)

    def _mask(self, mask: Any) -> Any:
        if kind_of(mask._items) is not np.bool_:
            raise CompileError(THREE_DIMENSIONS)
        if mask._shape != self._shape:
            raise IndexError("the mask does not fit the array")
        return mask.flatten()

    @property
    def shape(self) -> tuple[int, int]:
        return self._shape

    @property
    def size(self) -> int:
        return self._shape[0] * self._shape[1]

    @property
    def ndim(self) -> int:
        return 2

    @property
    def dtype(self) -> Any:
        return self._items.dtype

    @property
    def T(self) -> Any:
        return self._turned_if(True)

    def __len__(self) -> int:
        return self._shape[0]

    def __iter__(self) -> Any:
        return [self._row(at) for at in range(self._shape[0])]

    def __reversed__(self) -> Any:
        yield from self[::-1]

    def __getitem__(self, index: Any) -> Any:
        if is_matrix(index):
            return self.flatten()[self._mask(index)]
        rows, columns = _pair(index)
        if is_matrix(rows) or is_matrix(columns):
            return self._meshed(rows, columns)
        if is_whole(rows):
            row = self._row(_index(rows, self._shape[0]))
            return row[_position(columns)] if isinstance(index, tuple) else row
        if is_whole(columns):
            return self.T._row(_index(columns, self._shape[1]))[_position(rows)]
        if isinstance(columns, slice):
            part = self.T._rows(columns).T if isinstance(index, tuple) else self
            return part._rows(rows) if isinstance(rows, slice) else _taken(part, rows)
        if isinstance(rows, slice):
            return _taken(self._rows(rows).T, columns).T
        return self.flatten()[self._offsets(rows, columns)]

    def __setitem__(self, index: Any, value: Any) -> None:
        if is_matrix(index):
            if kind_of(self._items) is np.bool_ and not self._is_same(index):
                require_separate(parts(self), parts(index))
            if isinstance(value, np.ndarray):
                require_separate(parts(self), parts(at_least_2d(value)))
            return _scatter(self, self._mask(index), value)
        rows, columns = _pair(index)
        if not (_is_plain(rows) and _is_plain(columns)):
            arrays.require_inside(self, index, value)
        if is_matrix(rows) or is_matrix(columns):
            self._set_block(rows, columns, value)
        elif is_whole(rows):
            self._row(_index(rows, self._shape[0]))[_position(columns)] = value
        elif is_whole(columns):
            self.T._row(_index(columns, self._shape[1]))[_position(rows)] = value
        elif isinstance(rows, slice) and isinstance(columns, slice):
            part = self[rows, columns]
            part._set(_stretched(value, part._shape, kind_of(self._items)))
        elif isinstance(rows, slice) or isinstance(columns, slice):
            self._set_block(rows, columns, value)
        else:
            _scatter(self, self._offsets(rows, columns), value)
        return None

    def flatten(self) -> Any:
        result = blank(kind_of(self._items), self.size)
        for row in range(self._shape[0]):
            for column, value in enumerate(self._row(row)):
                store(result, row * self._shape[1] + column, value)
        return result

    def tolist(self) -> list[Any]:
        return [self._row(at).tolist() for at in range(self._shape[0])]

    def copy(self) -> Any:
        return packed(self.flatten(), self._shape)

    def fill(self, value: Any, /) -> None:
        self._set(arrays.filled(self.size, value, kind_of(self._items)))

    def item(self) -> Any:
        return self.flatten().item()

    def sort(self: Any, axis: Any = -1) -> None:
        self[:] = np.sort(self, int(axis))

    def astype(self, dtype: Any) -> Any:
        return np.array(self, dtype)

    def reshape(self, *shape: Any) -> Any:
        return reshape_method(self, *shape)


def _method(function: Any) -> Any:
    def method(self: Any, *arguments: Any, **options: Any) -> Any:
        return function(self, *arguments, **options)

    return method


# These do what the function of that name does.
METHODS = "sum prod mean var std min max any all argmin argmax argsort cumsum cumprod dot nonzero clip round"
METHODS += " ravel transpose trace diagonal take repeat"
for _name in METHODS.split():
    setattr(Matrix, _name, _method(getattr(np, _name)))


def is_matrix(value: Any) -> bool:
    """A primitive."""
    return isinstance(value, Matrix)


def packed(items: Any, shape: tuple[int, int], is_known: bool = True) -> Any:
    step = arrays.step_of(items)
    return Matrix(items, shape, (shape[1] * step, step), is_known)


def as_column(array: Any) -> Any:
    return packed(array, (len(array), 1))


def as_row(array: Any) -> Any:
    return packed(array, (1, len(array)))


def at_least_2d(array: Any) -> Any:
    return array if is_matrix(array) else as_row(array)


def in_one_row(array: Any) -> Any:
    """To read only."""
    return array.flatten() if is_matrix(array) else array


def parts(matrix: Any) -> Any:
    return matrix._items, matrix._shape, matrix._steps


def _pair(index: Any) -> Any:
    if not isinstance(index, tuple):
        return _written_out(index), slice(None)
    for own in index:
        if own is None:
            refuse(THREE_DIMENSIONS)
    if len(index) == 1:
        return _written_out(index[0]), slice(None)
    if len(index) != 2 or (isinstance(index[0], EllipsisType) and isinstance(index[1], EllipsisType)):
        raise CompileError("An array of two dimensions is compiled with one index or two.")
    return _written_out(index[0]), _written_out(index[1])


def _written_out(index: Any) -> Any:
    return slice(None) if isinstance(index, EllipsisType) else index


def is_whole(index: Any) -> bool:
    if isinstance(index, (bool, np.bool_)):
        refuse("NumPy takes a boolean index as a mask. Convert it with int().")
    return isinstance(index, (int, np.integer))


def _is_plain(index: Any) -> bool:
    return isinstance(index, (slice, int, np.integer))


def _position(index: Any) -> Any:
    """Inside a pair of indices, a tuple is an index array."""
    return list(index) if isinstance(index, tuple) else index


def _index(index: Any, length: int) -> int:
    if not -length <= int(index) < length:
        raise IndexError("index is out of bounds")
    return int(index) + length if index < 0 else int(index)


def _end(end: Any) -> Any:
    if end is not None and not isinstance(end, (int, np.integer)):
        raise TypeError("slice indices must be integers or None")
    return None if end is None else int(end)


def _places(index: Any, length: int) -> Any:
    return arrays.select(np.arange(length), index)


def _taken(matrix: Any, rows: Any) -> Any:
    chosen, width = _places(rows, len(matrix)), matrix._shape[1]
    result = packed(blank(kind_of(matrix._items), len(chosen) * width), (len(chosen), width))
    for at, place in enumerate(chosen):
        for column, value in enumerate(matrix._row(int(place))):
            store(result._row(at), column, value)
    return result


def taken_by(array: Any, index: Any) -> Any:
    """A flat array with indices in two dimensions."""
    if kind_of(index._items) is np.bool_:
        raise IndexError("too many indices for array")
    return packed(array[index.flatten()], index._shape, index._is_known and not index._is_turned())


def _scatter(matrix: Any, index: Any, value: Any) -> None:
    values = matrix.flatten()
    values[index] = value
    matrix._set(values)


def _stretched(value: Any, shape: tuple[int, int], kind: Any) -> Any:
    """Broadcast to a shape, as a flat copy."""
    if is_number(value):
        return arrays.filled(shape[0] * shape[1], value, kind)
    return seen_as(at_least_2d(np.asarray(value)), shape, False).flatten()


def seen_as(matrix: Any, shape: tuple[int, int], is_turned: bool) -> Any:
    (height, width), (down, across) = matrix._shape, matrix._steps
    if ((height != 1) & (height != shape[0])) | ((width != 1) & (width != shape[1])):
        raise ValueError("operands could not be broadcast together")
    steps = 0 if height == 1 else down, 0 if width == 1 else across
    return Matrix(matrix._items, shape, steps, False)._turned_if(is_turned)


def layout(matrices: Any) -> tuple[tuple[int, int], bool, bool]:
    """Of what NumPy makes of some operands: the shape, whether it lies column by column, and whether that is known."""
    height = width = 1
    by_rows = by_columns = unknown = False
    for own in matrices:
        height, width = own._shape[0] if height == 1 else height, own._shape[1] if width == 1 else width
        unknown |= own._is_wide() & (not own._is_known)
        by_columns |= own._is_turned()
        by_rows |= own._is_wide() & (not own._is_turned())
    is_known = (not unknown) & (not (by_rows & by_columns & (height * width >= REUSED_FROM)))
    return (height, width), by_columns & (not by_rows), is_known


def laid_out(items: Any, shape: tuple[int, int], is_turned: bool, is_known: bool) -> Any:
    return Matrix(items, shape, (1, shape[0]) if is_turned else (shape[1], 1), is_known)


def converted(matrix: Any, dtype: Any) -> Any:
    """A copy that lies as the original does."""
    items = matrix._turned_if(matrix._is_turned()).flatten()
    return laid_out(np.asarray(items, dtype), matrix._shape, matrix._is_turned(), matrix._is_known)


def duplicate(matrix: Any) -> Any:
    return converted(matrix, None)


def as_kind(matrix: Any, kind: Any, copy: bool) -> Any:
    return converted(matrix, kind) if copy or (kind is not None and kind is not kind_of(matrix._items)) else matrix


def update(function: Any, matrix: Any, operand: Any) -> None:
    values = matrix.flatten()
    if is_number(operand):
        arrays.update(function, values, operand)
    else:
        arrays.update(function, values, _stretched(operand, matrix._shape, None))
    matrix._set(values)


def of_rows(rows: Any, dtype: Any) -> Any:
    """Of one row or more."""
    width = len(item(rows, 0))
    for row in rows:
        if len(row) != width:
            raise ValueError("the rows have different lengths")
    if dtype is None:
        if not width and any(isinstance(row, np.ndarray) and not arrays.is_float(row) for row in rows):
            raise CompileError("The type of this array would depend on its empty rows. Give it a dtype.")
        return packed(np.array([value for row in rows for value in row]), (len(rows), width))
    items, count = blank(dtype, len(rows) * width), 0
    for row in rows:
        for value in row:
            store(items, count, value)
            count = following(count)
    return packed(items, (len(rows), width))


def full(height: int, width: int, value: Any, dtype: Any) -> Any:
    if height < 0 or width < 0:
        raise ValueError("negative dimensions are not allowed")
    return packed(np.full(height * width, value, dtype), (height, width))


def full_like(matrix: Any, value: Any, dtype: Any) -> Any:
    items = arrays.filled(matrix.size, value, kind_of(matrix._items) if dtype is None else dtype)
    return laid_out(items, matrix._shape, matrix._is_turned(), matrix._is_known)


def _require_known_view(matrix: Any) -> None:
    """NumPy gives a view or a copy by how it holds the array, which shows once either is changed."""
    if arrays.are_changed() and start_of(matrix._items) is not None and matrix._is_wide() and not matrix._is_known:
        raise CompileError("Whether this is a view depends on how NumPy holds the array. Use its copy().")


def ravel(array: Any) -> Any:
    """A view only if the items are side by side."""
    matrix = at_least_2d(array)
    _require_known_view(matrix)
    if matrix._is_even() and (matrix.size < 2 or arrays.step_of(matrix._flat()) == 1):
        return matrix._flat()
    return matrix.flatten()


def reshape_method(array: Any, *shape: Any) -> Any:
    return reshape(array, shape[0] if len(shape) == 1 else shape)


def reshape(array: Any, shape: Any, /) -> Any:
    matrix = at_least_2d(array)
    _require_known_view(matrix)
    items = matrix._flat() if matrix._is_even() else matrix.flatten()
    if not isinstance(shape, tuple):
        return strided(items, 0, 0, _sizes(matrix.size, 1, shape)[1], arrays.step_of(items))
    if len(shape) == 1:
        return reshape(array, shape[0])
    if len(shape) != 2:
        refuse(THREE_DIMENSIONS)
    sizes = _sizes(matrix.size, shape[0], shape[1])
    return matrix if sizes == matrix._shape else packed(items, sizes, matrix._is_known)


def _sizes(size: int, rows: Any, columns: Any) -> tuple[int, int]:
    if not (is_whole(rows) and is_whole(columns)):
        raise TypeError("a size must be an integer")
    height, width = int(rows), int(columns)
    if height < 0 < width:
        height = size // width
    elif width < 0 < height:
        width = size // height
    if height < 0 or width < 0 or height * width != size:
        raise ValueError("cannot reshape the array")
    return height, width
