"""Joining arrays, and picking, repeating and counting their items."""

from typing import Any

import numpy as np

from ....errors import CompileError
from .. import arrays, item
from ..containers import refuse
from . import ask, blank, is_number, kind_of, store
from .axes import lines_of
from .matrices import as_column, at_least_2d, is_matrix, is_whole, laid_out, layout, packed


def joined(parts: Any, kind: Any, axis: Any) -> Any:
    """Of arrays of two dimensions."""
    count, width = 0, lines_of(parts[0], axis)._shape[0]
    for part in parts:
        if lines_of(part, axis)._shape[0] != width:
            raise ValueError("the arrays must have the same size but for the axis that joins them")
        count += lines_of(part, axis)._shape[1]
    _, is_turned, is_known = layout(parts)
    shape = (width, count) if int(axis) % 2 else (count, width)
    result, first = laid_out(blank(kind, count * width), shape, is_turned, is_known), 0
    for part in parts:
        lines = lines_of(part, axis)
        for at in range(width):
            for place, value in enumerate(lines._row(at)):
                store(lines_of(result, axis)._row(at), first + place, value)
        first += lines._shape[1]
    return result


def joined_in_turn(parts: Any, prepare: Any, axis: Any) -> Any:
    """Of a list whose length varies."""
    if not len(parts):
        raise ValueError("need at least one array to concatenate")
    result = prepare(parts[0] if is_number(parts[0]) else np.array(parts[0]))
    for at in range(1, len(parts)):
        part = prepare(parts[at] if is_number(parts[at]) else np.asarray(parts[at]))
        if is_matrix(part) and part._is_turned():
            raise CompileError("A list of arrays is not joined if some are transposes. Use their copy().")
        if kind_of(at_least_2d(part)._items) is np.float32 and kind_of(at_least_2d(result)._items) is np.int32:
            # That may be what int16 and uint16 have made, which NumPy would join with it as float32.
            raise CompileError("The type of this array would depend on its parts. Give them one type, with astype().")
        result = np.concatenate((result, part), axis)
    return result


def unchanged(array: Any) -> Any:
    return array


def at_least_flat(value: Any, /) -> Any:
    return np.array([value]) if is_number(value) else np.asarray(value)


def flattened(value: Any) -> Any:
    return value.flatten() if is_matrix(value) else at_least_flat(value)


def for_vstack(value: Any) -> Any:
    return at_least_2d(at_least_flat(value))


def for_column_stack(value: Any) -> Any:
    return value if is_matrix(value) else as_column(at_least_flat(value))


def only_row(array: Any) -> Any:
    if is_matrix(array) or is_number(array):
        refuse("np.stack is compiled for flat arrays. For numbers, use np.array.")
    return at_least_2d(array)


def only_column(array: Any) -> Any:
    return only_row(array).T


def shape(array: Any) -> Any:
    return array.shape


def size(array: Any) -> Any:
    return array.size


def ndim(value: Any, /) -> int:
    return 0 if is_number(value) else len(np.shape(value))


def expand_dims(array: Any, axis: Any) -> Any:
    if not is_whole(axis) or not -2 <= axis < 2:
        raise CompileError("np.expand_dims is compiled for the axes 0 and 1.")
    return as_column(array) if int(axis) % 2 else at_least_2d(array)


def contiguous(array: Any) -> Any:
    if not is_matrix(array):
        return np.ravel(array)
    if not array._is_known and array._is_wide():
        raise CompileError("Whether this is a copy depends on how NumPy holds the array. Use its copy().")
    return np.ravel(array).reshape(array._shape)


def into(function: Any, out: Any, where: Any, *operands: Any) -> Any:
    """A ufunc with `out=`. Items that `where` leaves out are not computed, so they raise nothing."""
    if not isinstance(out, np.ndarray):
        refuse("A ufunc is compiled with where= if out= is an array.")
    arrays.require_atomic(function, at_least_2d(out)._items)
    chosen = np.ones(out.shape, np.bool_) & (where if is_number(where) else np.asarray(where))
    if kind_of(at_least_2d(chosen)._items) is not np.bool_:
        raise CompileError("where= is compiled for booleans.")
    values = function(*_chosen(chosen, out, operands))
    if kind_of(at_least_flat(values)) is not kind_of(at_least_2d(out)._items):
        raise CompileError("out= is compiled for an array of the result's type. Assign to a slice of it.")
    out[chosen] = values
    return out


def _chosen(mask: Any, out: Any, operands: Any) -> Any:
    if not operands:
        return ()
    stretched = np.where(mask, operands[0], operands[0])
    if stretched.shape != out.shape:
        raise ValueError("non-broadcastable output operand")
    return (operands[0] if is_number(operands[0]) else stretched[mask], *_chosen(mask, out, operands[1:]))


def gaps(array: Any, /) -> Any:
    """`np.ediff1d`."""
    return flattened(array)[1:] - flattened(array)[:-1]


def transpose(array: Any) -> Any:
    return array.T if is_matrix(array) else array


def _rows_only(array: Any, axis: Any) -> None:
    if not is_matrix(array) and axis != 0 and axis != -1:
        raise CompileError("A flat array has only the axis 0.")


def _indices(given: Any) -> Any:
    """NumPy's `take` sees booleans as 0 and 1, where a subscript would see a mask."""
    if is_whole(given):
        return given
    if kind_of(at_least_2d(np.asarray(given))._items) is np.bool_:
        raise CompileError("Booleans are not compiled as indices here. Use a subscript.")
    return list(given) if isinstance(given, tuple) else given


def take(array: Any, indices: Any, axis: Any = None) -> Any:
    if axis is None or not is_matrix(array):
        _rows_only(array, 0 if axis is None else axis)
        return flattened(array)[_indices(indices)]
    if not array.size:
        raise CompileError("np.take is compiled along an axis of an array that has items. Use a subscript.")
    taken = lines_of(array, axis).T[_indices(indices)]
    return (taken._turned_if(int(axis) % 2 == 1) if is_matrix(taken) else taken).copy()


def take_along_axis(array: Any, indices: Any, axis: Any) -> Any:
    if is_matrix(array) != is_matrix(indices) or kind_of(at_least_2d(indices)._items) is not np.int64:
        raise CompileError("np.take_along_axis is compiled for int64 indices with the dimensions of the array.")
    if not is_matrix(array) or not is_matrix(indices):
        return take(array, indices, axis)
    lines, chosen = lines_of(array, axis), lines_of(indices, axis)
    if len(lines) != len(chosen):
        raise CompileError("np.take_along_axis is compiled for indices that match the other axis of the array.")
    items = lines[np.repeat(np.arange(len(lines)), chosen._shape[1]), chosen.flatten()]
    return packed(items, chosen._shape, False)._turned_if(int(axis) % 2 == 0)


def open_mesh(rows: Any, columns: Any, /) -> tuple[Any, Any]:
    """`np.ix_`."""
    return as_column(_mesh_indices(rows)), at_least_2d(_mesh_indices(columns))


def _mesh_indices(given: Any) -> Any:
    if not isinstance(given, np.ndarray) and not len(given):
        return np.zeros(0, np.int64)
    indices = np.asarray(given)
    if is_matrix(indices):
        raise ValueError("Cross index must be 1 dimensional")
    return np.flatnonzero(indices) if kind_of(indices) is np.bool_ else indices


def side_by_side(join: Any, index: Any) -> Any:
    """`np.r_` and `np.c_`."""
    for part in index if isinstance(index, tuple) else (index,):
        if isinstance(part, (slice, str)):
            refuse("np.r_ and np.c_ are compiled for numbers and arrays. For a slice, use np.arange.")
        kind = kind_of(at_least_2d(at_least_flat(part))._items)
        if kind is not np.float64 and kind is not np.int64:
            raise CompileError("np.r_ and np.c_ are compiled for float64 and int64. Use np.concatenate.")
    result = join(index if isinstance(index, tuple) else (index,))
    return packed(result.flatten(), result._shape, False) if is_matrix(result) else result


def end_to_end(parts: Any) -> Any:
    result = np.array(at_least_flat(parts[0]))
    for part in parts[1:]:
        result = np.concatenate((result, at_least_flat(part)))
    return result


def delete(array: Any, obj: Any, axis: Any = None) -> Any:
    if axis is None or not is_matrix(array):
        _rows_only(array, 0 if axis is None else axis)
        return flattened(array)[_others(array.size, obj)]
    kept = lines_of(array, axis).T[_others(lines_of(array, axis)._shape[1], obj)]._turned_if(int(axis) % 2 == 1).copy()
    return packed(kept._items, kept._shape, is_whole(obj) and array._is_known and not array._is_turned())


def _others(length: int, index: Any) -> Any:
    keep = np.ones(length, np.bool_)
    keep[index if isinstance(index, slice) else _deleted(index, length)] = False
    return keep


def _deleted(index: Any, length: int) -> Any:
    if not is_whole(index) and kind_of(np.asarray(index)) is np.bool_ and len(index) != length:
        raise ValueError("the mask does not fit the array")
    if not is_whole(index) and kind_of(np.asarray(index)) is np.bool_:
        return index
    return _indices(index)


def insert(array: Any, obj: Any, values: Any) -> Any:
    if not is_whole(obj) or not is_number(values):
        refuse("np.insert is compiled for one index and one number. Use np.concatenate.")
    if not -len(array) <= obj <= len(array):
        raise IndexError("index is out of bounds")
    return arrays.joined((array[:obj], arrays.filled(1, values, kind_of(array)), array[obj:]), kind_of(array))


def roll(array: Any, shift: Any, axis: Any = None) -> Any:
    if not is_whole(shift):
        refuse("np.roll is compiled for a shift that is one integer.")
    if is_matrix(array) and axis is None:
        return packed(roll(array.flatten(), shift), array._shape)
    if is_matrix(array):
        result = np.empty_like(array)
        for at, line in enumerate(lines_of(array, axis)):
            lines_of(result, axis)[at] = roll(line, shift)
        return result
    _rows_only(array, 0 if axis is None else axis)
    cut = -int(shift) % max(len(array), 1)
    return arrays.joined((array[cut:], array[:cut]), kind_of(array))


def repeat(array: Any, repeats: Any) -> Any:
    counts = np.full(len(array), repeats) if is_whole(repeats) else np.asarray(repeats)
    has_floats = arrays.is_float(counts) and (len(counts) > 0 or not isinstance(repeats, (list, tuple)))
    if len(counts) != len(array) or np.any(np.asarray(counts) < 0) or has_floats or (is_whole(repeats) and repeats < 0):
        raise CompileError("np.repeat is compiled for a count, or a count for each item, that is not negative.")
    result, count = blank(kind_of(array), int(np.sum(counts))), 0
    for at, value in enumerate(array):
        for _ in range(int(item(counts, at))):
            store(result, count, value)
            count += 1
    return result


def tile(array: Any, reps: Any) -> Any:
    if isinstance(reps, tuple) and len(reps) == 2:
        return packed(tile(tile(array, reps[1]), reps[0]), (int(reps[0]), len(array) * int(reps[1])))
    if not is_whole(reps):
        refuse("np.tile is compiled for a count, or a pair of counts.")
    if reps < 0 and not len(array):
        raise CompileError("np.tile is compiled for a count that is not negative.")
    if reps < 0:
        raise ValueError("negative dimensions are not allowed")
    result = blank(kind_of(array), len(array) * int(reps))
    for at in range(len(result)):
        store(result, at, item(array, at % len(array)))
    return result


def _both(value: Any) -> Any:
    if isinstance(value, (tuple, list)):
        if len(value) != 2:
            raise CompileError("np.pad is compiled for one number, or one for each end.")
        return value[0], value[1]
    return value, value


def pad(array: Any, pad_width: Any, mode: Any = "constant", *, constant_values: Any = 0) -> Any:
    (before, after), (first, last), kind = _both(pad_width), _both(constant_values), kind_of(array)
    if mode != "constant" or not (is_whole(before) and is_whole(after)):
        refuse("np.pad is compiled for whole widths and mode='constant'. Use np.concatenate.")
    return arrays.joined((arrays.filled(int(before), first, kind), array, arrays.filled(int(after), last, kind)), kind)


def meshgrid(x: Any, y: Any, /, *, indexing: Any = "xy") -> tuple[Any, Any]:
    if indexing not in ("xy", "ij"):
        raise ValueError("Valid values for `indexing` are 'xy' and 'ij'.")
    if indexing == "xy":
        return tile(x, (len(y), 1)), tile(y, (len(x), 1)).T.copy()
    return tile(x, (len(y), 1)).T.copy(), tile(y, (len(x), 1))


def argwhere(array: Any) -> Any:
    return np.transpose(np.array(np.nonzero(array), np.int64))


def unravel_index(indices: Any, shape: Any) -> Any:
    if len(shape) != 2:
        refuse("np.unravel_index is compiled for a shape that is a pair, such as an array's.")
    height, width = int(shape[0]), int(shape[1])
    given = np.int64(indices) if is_whole(indices) else np.asarray(indices)
    if not (is_whole(shape[0]) and is_whole(shape[1]) and height > 0 and width > 0):
        raise CompileError("np.unravel_index is compiled for sizes that are positive integers.")
    if not is_whole(given) and kind_of(given) is not np.int64:
        raise CompileError("np.unravel_index is compiled for indices of type int64.")
    if np.any(given < 0) or np.any(given >= height * width):
        raise ValueError("index is out of bounds")
    return given // width, given % width


def _firsts(ordered: Any) -> Any:
    """Where each run of equal items starts. NaNs are one run."""
    result, count = blank(np.int64, len(ordered)), 0
    for at, value in enumerate(ordered):
        before = item(ordered, max(at - 1, 0))
        store(result, count, at)
        count += bool(at == 0 or (before != value and before == before))
    return arrays.shortened(result, count)


def unique(array: Any, return_index: Any = False, return_inverse: Any = False, return_counts: Any = False) -> Any:
    ordered = arrays.sort(array)
    firsts = _firsts(ordered)
    values = ordered[firsts]
    index = (np.argsort(array, kind="stable")[firsts],) if return_index else ()
    inverse = (np.searchsorted(values, array),) if return_inverse else ()
    counts = (np.diff(np.append(firsts, len(array))),) if return_counts else ()
    return (values, *index, *inverse, *counts) if return_index or return_inverse or return_counts else values


def union(a: Any, b: Any) -> Any:
    return unique(np.concatenate((a, b)))


def intersection(a: Any, b: Any) -> Any:
    ordered = np.sort(np.concatenate((unique(a), unique(b))))
    return ordered[:-1][ordered[1:] == ordered[:-1]]


def difference(a: Any, b: Any) -> Any:
    values = unique(a)
    return values[np.isin(values, b, invert=True)]


def bincount(x: Any, /, weights: Any = None, minlength: Any = 0) -> Any:
    array = np.asarray(x)
    if is_matrix(array):
        raise ValueError("object too deep for desired array")
    if not is_whole(minlength):
        refuse("np.bincount is compiled for a minlength that is an integer.")
    # NumPy takes an empty list, but no empty array of floats.
    if arrays.is_float(array) and (len(array) > 0 or isinstance(x, np.ndarray)):
        raise TypeError("np.bincount needs integers")
    if np.any(array < 0) or minlength < 0 or (weights is not None and 0 < len(array) != len(weights)):
        raise ValueError("np.bincount needs numbers that are not negative, and a weight for each")
    length = max(int(array.max()) + 1, minlength) if len(array) else minlength
    # Without items, NumPy gives integers even for weights.
    result = np.zeros(length, np.int64) if weights is None or not len(array) else np.zeros(length)
    for at, value in enumerate(array):
        result[int(value)] += 1 if weights is None else float(weights[at])
    return result


def lexsort(keys: Any) -> Any:
    order = np.arange(len(keys[0]))
    for key in keys:
        if len(key) != len(order):
            raise ValueError("all keys need to be the same shape")
        order = order[np.argsort(np.asarray(key)[order], kind="stable")]
    return order


def argpartition(array: Any, kth: Any) -> Any:
    return ask(np.zeros(len(array), np.int64), np.argpartition, array, kth)


def partition(array: Any, kth: Any) -> Any:
    return ask(np.zeros_like(array), np.partition, array, kth)


def update_at(function: Any, array: Any, indices: Any, values: Any, /) -> None:
    """`np.add.at` and its like."""
    if not isinstance(array, np.ndarray) or is_matrix(array) or isinstance(indices, tuple):
        refuse("at() is compiled for a flat array, with a list or an array of indices.")
    chosen = arrays.select(np.arange(len(array)), indices)
    given = np.full(len(chosen), values) if is_number(values) else np.array(values)
    if len(given) != len(chosen) or (len(given) and arrays.kind_from(function, array, given) is not kind_of(array)):
        raise CompileError("at() is compiled for a number, or one for each index, that fits the type of the array.")
    for at, place in enumerate(chosen):
        array[place] = function(array[place], given[at])
