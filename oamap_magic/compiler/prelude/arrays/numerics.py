"""Quantiles, functions that skip NaN, tolerances, polynomials and integrals, step for step as NumPy works."""

import math
from typing import Any

import numpy as np

from ....errors import CompileError
from .. import arrays, item
from ..containers import refuse
from . import blank, is_number, kind_from, kind_of, store
from .matrices import at_least_2d, in_one_row, is_matrix, packed

# A check of the order would cost far more than a search of a longer table.
LONGEST_CHECKED = 1000
# NumPy 2.3.0 makes Python's numbers of the arguments of `vectorize` before its trial call, and later versions after it.
TRIES_PLAIN = bool(np.vectorize(abs)(np.ones(1, np.float32)).dtype == np.float64)


def _kind(value: Any) -> Any:
    return kind_from(np.asarray, value if is_number(value) else at_least_2d(value)._items)


def _strong(value: Any) -> Any:
    """What NumPy makes of an argument: a number whose type counts, or an array."""
    return arrays.cast(_kind(value), value) if is_number(value) else np.asarray(value)


def _is_float(value: Any) -> bool:
    return _kind(value) is np.float64 or _kind(value) is np.float32


def mapped(function: Any, kind: Any, values: Any) -> Any:
    """A function of one number, on an array."""
    items = in_one_row(values)
    result = blank(kind, len(items))
    for at, value in enumerate(items):
        store(result, at, function(value))
    return packed(result, values._shape) if is_matrix(values) else result


def require_sorted(values: Any) -> None:
    """Otherwise what NumPy finds for one value depends on those that it has sought before."""
    for at in range(1, len(values) if len(values) <= LONGEST_CHECKED else 0):
        if not item(values, at - 1) <= item(values, at) and item(values, at) == item(values, at):
            raise CompileError("np.searchsorted needs an array that is sorted. Use np.sort on it.")


def _quantile(ordered: Any, q: Any) -> Any:
    if not 0 <= q <= 1:
        raise ValueError("Quantiles must be in the range [0, 1]")
    place = (len(ordered) - 1) * float(q)
    low = -1 if place >= len(ordered) - 1 else math.floor(place)
    a, b, share = ordered[low], ordered[-1 if low < 0 else low + 1], np.float64(place - low)
    result = b - (b - a) * (1 - share) if share >= 0.5 else a + (b - a) * share
    return result if ordered[-1] == ordered[-1] else np.float64(math.nan)


def quantile(array: Any, q: Any) -> Any:
    if kind_of(array) is not np.float64 and kind_of(array) is not np.int64:
        refuse("Quantiles are compiled for float64 and int64. Use astype(float).")
    if not len(array) or _kind(_strong(q)) is not np.float64:
        raise CompileError("A quantile is compiled for an array that has items, and a fraction that is a float.")
    ordered = arrays.sort(array)
    if is_number(q):
        return _quantile(ordered, q)
    return mapped(lambda own: _quantile(ordered, own), np.float64, np.asarray(q))


def percentile(array: Any, q: Any) -> Any:
    return quantile(array, np.divide(q, 100))


def _without_nan(array: Any, value: Any) -> Any:
    return np.where(array != array, value, array) if _is_float(array) else array


def nansum(array: Any, axis: Any = None) -> Any:
    return np.sum(_without_nan(array, 0), axis)


def nanmean(array: Any, axis: Any = None) -> Any:
    if not _is_float(array):
        return np.mean(array, axis)
    total = nansum(array, axis)
    share = total / np.sum(array == array, axis)
    return arrays.cast(_kind(total), share) if is_number(total) else np.asarray(share, _kind(total))


def nanvar(array: Any, *, ddof: Any = 0) -> Any:
    if not arrays.is_float(array):
        return np.var(array, ddof=ddof)
    gaps, count = np.where(array != array, 0, array - nanmean(array)), np.sum(array == array) - ddof
    return arrays.cast(kind_of(array), np.sum(gaps * gaps) / count if count > 0 else np.float64(math.nan))


def nanstd(array: Any, *, ddof: Any = 0) -> Any:
    return np.sqrt(nanvar(array, ddof=ddof))


def nanmin(array: Any) -> Any:
    return arrays.extreme(array, None, np.fmin)


def nanmax(array: Any) -> Any:
    return arrays.extreme(array, None, np.fmax)


def nanmedian(array: Any) -> Any:
    return np.median(array[array == array])


def _require_number(array: Any) -> None:
    if not np.any(array == array):
        raise ValueError("All-NaN slice encountered")


def nanargmin(array: Any) -> Any:
    _require_number(array)
    return np.argmin(_without_nan(array, math.inf))


def nanargmax(array: Any) -> Any:
    _require_number(array)
    return np.argmax(_without_nan(array, -math.inf))


def nan_to_num(x: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    given = _strong(x)
    if not _is_float(given):
        return given if is_number(given) else np.array(given)
    kind = _kind(given)
    largest = 1.7976931348623157e308 if kind is np.float64 else 3.4028234663852886e38
    middle = arrays.cast(kind, nan)
    high, low = (
        arrays.cast(kind, largest if posinf is None else posinf),
        arrays.cast(kind, -largest if neginf is None else neginf),
    )
    if is_number(given):
        return middle if given != given else high if given == math.inf else low if given == -math.inf else given
    return np.where(given != given, middle, np.where(given == math.inf, high, np.where(given == -math.inf, low, given)))


def isclose(a: Any, b: Any, rtol: Any = 1e-05, atol: Any = 1e-08, equal_nan: Any = False) -> Any:
    x, y = a if is_number(a) else np.asarray(a), (b if is_number(b) else np.asarray(b)) * 1.0
    near = (np.less_equal(abs(x - y), atol + rtol * abs(y)) & np.isfinite(y)) | (x == y)
    return near | ((x != x) & (y != y)) if equal_nan else near


def allclose(a: Any, b: Any, rtol: Any = 1e-05, atol: Any = 1e-08, equal_nan: Any = False) -> bool:
    return bool(np.all(isclose(a, b, rtol, atol, equal_nan)))


def array_equal(a: Any, b: Any) -> bool:
    return bool(a.shape == b.shape and np.all(a == b))


def around(a: Any, decimals: Any = 0) -> Any:
    given = _strong(a)
    if not isinstance(decimals, (int, np.integer)):
        raise TypeError("decimals must be an integer")
    if _kind(given) is np.bool_ or (_kind(given) is not np.float64 and decimals != 0):
        raise CompileError("np.round is compiled for numbers, and with decimals for float64. Use astype(float).")
    if _kind(given) is np.float64 and decimals != 0:
        return (
            arrays.rounded(given, int(decimals))
            if is_number(given)
            else arrays.each(arrays.rounded, given, int(decimals))
        )
    if not _is_float(given) and not is_number(given):
        raise CompileError("np.round of integers gives a copy or the array itself, by NumPy's version. Leave it out.")
    return np.rint(given) if _is_float(given) else given


def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    if (a_min is not None or a_max is not None) and (min is not None or max is not None):
        refuse("Give np.clip its limits in one way.")
    low, high = min if a_min is None else a_min, max if a_max is None else a_max
    if isinstance(a, (np.ndarray, np.integer)):
        low, high = _limit(_kind(_strong(a)), low, True), _limit(_kind(_strong(a)), high, False)
    if low is None or high is None:
        return np.minimum(_strong(a), high) if low is None else np.maximum(_strong(a), low)
    return between(a, low, high)


def _limit(kind: Any, limit: Any, is_low: bool) -> Any:
    """NumPy ignores a Python int that no number of the type can pass."""
    if type(limit) is not int or kind is np.int64 or kind is np.float64 or kind is np.float32 or kind is np.bool_:
        return limit
    return max(limit, np.iinfo(kind).min) if is_low else min(limit, np.iinfo(kind).max)


def between(value: Any, low: Any, high: Any) -> Any:
    """A primitive."""
    return np.clip(value, low, high)


def select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    if len(condlist) != len(choicelist) or not len(condlist):
        raise ValueError("np.select needs a choice for each condition")
    result = np.full(1, _wide(default))
    for at in range(len(condlist) - 1, -1, -1):
        if _kind(np.asarray(condlist[at])) is not np.bool_:
            raise TypeError("np.select needs conditions that are boolean arrays")
        result = np.where(condlist[at], _wide(choicelist[at]), result)
    # NumPy fills a new array, which lies row by row whatever the choices do.
    return result.copy() if is_matrix(result) else result


def select_one(condlist: Any, choicelist: Any, default: Any) -> Any:
    return select([np.array([own]) for own in condlist], choicelist, default)


def _wide(value: Any) -> Any:
    if _kind(_strong(value)) is not np.float64 and _kind(_strong(value)) is not np.int64:
        raise CompileError("np.select is compiled for choices of float64 or int64. Use np.where.")
    return value


def polyval(p: Any, x: Any) -> Any:
    if not len(p):
        raise CompileError("np.polyval is compiled for one coefficient or more.")
    at = _strong(x)
    zero = arrays.cast(_kind(at), 0)
    result = zero * at + item(p, 0)
    for coefficient in p[1:]:
        result = result * at + coefficient
    return result


def trapezoid(y: Any, x: Any = None, dx: Any = 1.0) -> Any:
    return np.sum((dx if x is None else np.diff(x)) * (y[1:] + y[:-1]) / 2.0)


def accumulated(function: Any, array: Any, /) -> Any:
    """`np.maximum.accumulate` and its like."""
    result = np.array(array)
    for at in range(1, len(result)):
        store(result, at, function(item(result, at - 1), item(result, at)))
    return result


def from_iterable(iter: Any, dtype: Any, count: Any = -1) -> Any:
    values = list(iter)
    if count != -1 and count != len(values):
        raise CompileError("np.fromiter is compiled for a count that is the number of items.")
    return np.array(values, dtype)


def only_item(array: Any) -> Any:
    if array.size != 1:
        raise ValueError("only an array of size 1 has a single value")
    return array.flatten()[0].item()


def as_type(number: Any, dtype: Any) -> Any:
    return np.array([number]).astype(dtype)[0]


def vectorized(function: Any, kind: Any, *operands: Any) -> Any:
    """`np.vectorize`, on flat arrays and numbers. Without a type, NumPy makes one more call to find it."""
    if kind is not None:
        return _on_each(function, kind, operands)
    given = _copies(operands)
    for own in given:
        if not len(own):
            raise ValueError("cannot call `vectorize` on size 0 inputs unless `otypes` is set")
    first = _only_number(function(*_items_at(given, 0, TRIES_PLAIN)))
    operands = given if TRIES_PLAIN else operands
    if isinstance(first, (bool, np.bool_)):
        return _on_each(function, np.bool_, operands)
    if isinstance(first, int):
        return _on_each(function, np.int64, operands)
    if type(first) is float and are_ints_widened() and first.is_integer():
        raise CompileError("The type of this np.vectorize depends on a result that may be an int. Give it otypes.")
    return _on_each(function, _kind(first), operands)


def are_ints_widened() -> bool:
    """A primitive: whether a whole float may be an int in Python."""
    return False


def _only_number(value: Any) -> Any:
    if not is_number(value):
        raise CompileError("np.vectorize is compiled for a function that returns one number.")
    return value


def _copies(operands: Any) -> Any:
    if not operands:
        return ()
    return (np.array([operands[0]] if is_number(operands[0]) else operands[0]), *_copies(operands[1:]))


def _items_at(given: Any, at: int, is_plain: bool) -> Any:
    if not given:
        return ()
    value = item(given[0], at * (len(given[0]) != 1))
    return (value.item() if is_plain else value, *_items_at(given[1:], at, is_plain))


def _on_each(function: Any, kind: Any, operands: Any) -> Any:
    given, length = _copies(operands), 1
    for own in given:
        if len(own) != length and len(own) != 1 and length != 1:
            raise ValueError("operands could not be broadcast together")
        length = len(own) if length == 1 else length
    result = blank(kind, length)
    for at in range(length):
        value = _only_number(function(*_items_at(given, at, True)))
        # NumPy converts after the last call, so its error would come at another time.
        if not arrays.is_float(result) and kind is not np.bool_ and not _fits(float(value), kind):
            raise CompileError("A result of this np.vectorize does not fit its integer type.")
        store(result, at, value)
    return result


def _fits(value: float, kind: Any) -> bool:
    return bool(np.iinfo(kind).min <= value <= np.iinfo(kind).max and abs(value) < 2.0**63)
