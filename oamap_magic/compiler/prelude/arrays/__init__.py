"""NumPy on flat arrays, written in the language, step for step as NumPy works.

An array that compiled code makes is a span of the scratch heap, so that its slices are views. The first few functions
are primitives: the table of builtins has a rule for each.
"""

import ctypes
import math
import operator
from typing import Any

import numpy as np

from ....errors import CompileError
from .. import bisect, item, order_of
from ..containers import refuse

COUNT: Any = type(np.count_nonzero([1]))
# NumPy adds up the weights of so many values at a time.
HISTOGRAM_BLOCK = 65536


def blank(kind: Any, length: int) -> Any:
    return np.empty(length, kind)


def store(array: Any, index: int, value: Any) -> None:
    """At an index that is known to be in range."""
    array[index] = value


def shortened(array: Any, length: int) -> Any:
    return array[:length]


def strided(array: Any, at: int, stride: int, length: int, step: int) -> Any:
    """A view that starts `at` strides from the array's first item. All count in what the array lies in."""
    raise NotImplementedError


def read_only(array: Any) -> Any:
    """A view that cannot be written to."""
    raise NotImplementedError


def step_of(array: Any) -> int:
    return int(array.strides[0] // array.itemsize)


def address_of(array: Any) -> int:
    return int(array.ctypes.data)


def sort_as_numpy(keys: Any, order: Any) -> bool:
    """Has NumPy's own C function sort `order`, which counts up, by the keys. False if there is none to call."""
    return False


def cast(kind: Any, value: Any) -> Any:
    return kind(value)


def rounded_to_odd(value: Any) -> float:
    """An int64 as a float that gives the float32 which the integer does: to round twice may give another."""
    whole = int(value)
    return float(whole if -(2**53) <= whole <= 2**53 or not whole & 2047 else whole & ~2047 | 2048)


def kind_of(array: Any) -> Any:
    return array.dtype.type


def kind_from(function: Any, *operands: Any) -> Any:
    """The type of the numbers that one of NumPy's functions gives."""
    return np.asarray(function(*operands)).dtype.type


def is_float(array: Any) -> bool:
    return bool(array.dtype.kind == "f")


def each(function: Any, *operands: Any) -> Any:
    """An operator or a ufunc, item by item."""
    return function(*operands)


def update(function: Any, array: Any, operand: Any) -> None:
    """`+=` and its like."""
    function(array, operand)


def select(array: Any, index: Any) -> Any:
    return array[index]


def assign(array: Any, index: Any, value: Any) -> None:
    array[index] = value


def note_change() -> None:
    """For what writes to an array of the user's other than by `assign` or `update`."""


def are_changed() -> bool:
    """Whether the code writes to any array after making it."""
    return True


def is_in_try() -> bool:
    return False


def has_kind(value: Any, kind: Any) -> bool:
    return np.dtype(type(value)).type is kind


def pairwise_sum(array: Any) -> Any:
    return array.sum()


def interpreted(function: Any, returns: type, *arguments: Any) -> Any:
    return returns(function(*arguments))


def is_number(value: Any) -> bool:
    return isinstance(value, (int, float, np.number, np.bool_))


def holds(values: Any, kind: Any) -> bool:
    return any(has_kind(value, kind) for value in values)


def converted(values: Any, kind: Any) -> Any:
    result = blank(kind, len(values))
    for at, value in enumerate(values):
        store(result, at, value)
    return result


def copy(array: Any) -> Any:
    return converted(array, kind_of(array))


def tolist(array: Any) -> list[Any]:
    return [value.item() for value in array]


def fill(array: Any, value: Any, /) -> None:
    value = cast(kind_of(array), value)
    for at in range(len(array)):
        store(array, at, value)


def fill_in_place(array: Any, value: Any, /) -> None:
    note_change()
    fill(array, value)


def filled(length: int, value: Any, kind: Any) -> Any:
    result = blank(kind, length)
    fill(result, value)
    return result


def stepped(start: float, stop: float, step: float) -> Any:
    """`np.arange` of floats."""
    turns = (stop - start) / step
    if not math.isfinite(turns):
        raise ValueError("arange: cannot compute length")
    tiny = turns == 0 and stop != start and math.copysign(1.0, turns) > 0
    result = blank(np.float64, max(math.ceil(turns), int(tiny)))
    for at in range(len(result)):
        store(result, at, start if at == 0 else start + step if at == 1 else start + at * (start + step - start))
    return result


def spaced(start: float, stop: float, count: int, endpoint: bool = True) -> Any:
    result, gaps = blank(np.float64, count), count - 1 if endpoint else count
    # As NumPy's number, so that what np.errstate makes an error is one.
    span = np.float64(stop) - start
    step = span / max(gaps, 1)
    for at in range(count):
        value = at * step if step != 0 or gaps == 0 else at / gaps * span
        store(result, at, stop if 0 < at == gaps else value + start)
    return result


def kept(array: Any, mask: Any) -> Any:
    result, count = blank(kind_of(array), len(mask)), 0
    for at in range(len(mask)):
        store(result, count, item(array, at))
        count += bool(item(mask, at))
    return shortened(result, count)


def flatnonzero(array: Any) -> Any:
    return kept(converted(range(len(array)), np.int64), array)


def nonzero(array: Any) -> tuple[Any]:
    return (flatnonzero(array),)


def require_fit(values: Any, mask: Any) -> None:
    if len(mask) != len(values) and len(mask):
        raise IndexError("the mask does not fit the array")


def places(values: Any, index: Any) -> Any:
    """What a mask or an index array selects, as indices that are in range."""
    if kind_of(index) is np.bool_:
        require_fit(values, index)
        return flatnonzero(index)
    if is_float(index):
        raise IndexError("arrays used as indices must be of integer (or boolean) type")
    result = blank(np.int64, len(index))
    for at, given in enumerate(index):
        if not -len(values) <= int(given) < len(values):
            raise IndexError("index is out of bounds")
        store(result, at, int(given) + len(values) if given < 0 else int(given))
    return result


def require_inside(array: Any, index: Any, value: Any) -> None:
    """Of an assignment. NumPy looks at the shape of the values before the indices, which only a handler can tell."""
    if is_in_try() and not is_number(value):
        try:
            array[index]
        except IndexError:
            raise CompileError("Inside try, an array is assigned only at indices that fit. Test them first.") from None


def require_atomic(function: Any, out: Any) -> None:
    """NumPy keeps what it has written when it meets a negative exponent."""
    if is_in_try() and (function is operator.pow or function is np.power) and not is_float(out):
        refuse("A power of integers is not compiled in place inside try. Write a = a ** b.")


def taken(array: Any, index: Any) -> Any:
    if kind_of(index) is np.bool_:
        require_fit(array, index)
        return kept(array, index)
    chosen = places(array, index)
    result = blank(kind_of(array), len(chosen))
    for at, place in enumerate(chosen):
        store(result, at, item(array, place))
    return result


def taken_from_data(values: Any, index: Any) -> list[Any]:
    if kind_of(index) is np.bool_ and len(index) != len(values):
        raise IndexError("the mask does not fit the list")
    if is_float(index):
        if len(index):
            raise TypeError("indices must be integers or booleans")
        return []
    return [item(values, place) for place in places(values, index)]


def scatter(array: Any, chosen: Any, values: Any) -> None:
    """`values` is a number, or an array that shares nothing with the other."""
    if isinstance(values, np.ndarray) and len(values) != len(chosen) and len(values) != 1:
        raise ValueError("could not broadcast the input array")
    for at, place in enumerate(chosen):
        store(array, place, item(values, at * (len(values) != 1)) if isinstance(values, np.ndarray) else values)


def rounded(value: Any, digits: int) -> Any:
    """`round` of a float64, which NumPy scales where Python works in decimal."""
    if not 0 <= digits <= 22 or 1e280 < abs(value) < math.inf:
        raise CompileError("round of a float64 is compiled for 0 to 22 digits, below 1e280. Convert it with float().")
    scale = 10.0**digits
    return np.rint(value * scale) / scale


def either(condition: Any, a: Any, b: Any) -> Any:
    return a if condition else b


def total(array: Any) -> Any:
    return pairwise_sum(array) if is_float(array) and len(array) >= 8 else in_turn(array)


def in_turn(array: Any) -> Any:
    result = cast(kind_from(np.sum, array), 0)
    for value in array:
        result += value
    return result


def product(array: Any) -> Any:
    result = cast(kind_from(np.prod, array), 1)
    for value in array:
        result *= value
    return result


def real(array: Any) -> Any:
    return array if is_float(array) else converted(array, np.float64)


def _share(amount: Any, count: Any) -> Any:
    return cast(type(amount), amount / np.float64(count))


def mean(array: Any) -> Any:
    return _share(total(real(array)), len(array))


def var(array: Any, *, ddof: Any = 0) -> Any:
    centre = mean(array)
    squares = blank(type(centre), len(array))
    for at, value in enumerate(array):
        store(squares, at, (value - centre) * (value - centre))
    return _share(total(squares), max(len(array) - ddof, 0))


def std(array: Any, *, ddof: Any = 0) -> Any:
    return np.sqrt(var(array, ddof=ddof))


def average(array: Any, *, weights: Any = None) -> Any:
    if weights is None:
        return mean(array)
    weights = np.asarray(weights)
    if len(weights) != len(array):
        raise TypeError("Axis must be specified when shapes of a and weights differ.")
    kind = kind_from(np.multiply, real(array), weights)
    scale = total(converted(weights, kind))
    if scale == 0:
        raise ZeroDivisionError("Weights sum to zero, can't be normalized")
    return total(converted(array, kind) * converted(weights, kind)) / scale


def median(array: Any) -> Any:
    ordered = sort(array)
    if len(array) and ordered[-1] != ordered[-1]:
        return cast(kind_from(np.mean, array), math.nan)
    return mean(ordered[max(len(array) - 1, 0) // 2 : len(array) // 2 + 1])


def extreme(array: Any, initial: Any, better: Any) -> Any:
    if initial is None and not len(array):
        raise ValueError("zero-size array to reduction operation which has no identity")
    result = item(array, 0) if initial is None else cast(kind_of(array), initial)
    for value in array:
        result = better(result, value)
    return result


def smallest(array: Any, *, initial: Any = None) -> Any:
    return extreme(array, initial, np.minimum)


def largest(array: Any, *, initial: Any = None) -> Any:
    return extreme(array, initial, np.maximum)


def ptp(array: Any) -> Any:
    return largest(array) - smallest(array)


def any_true(array: Any) -> Any:
    return np.bool_(any(array))


def all_true(array: Any) -> Any:
    return np.bool_(all(array))


def count_nonzero(array: Any) -> Any:
    count = sum(bool(value) for value in array)
    return count if COUNT is int else np.int64(count)


def _accumulated(array: Any, combine: Any) -> Any:
    result = converted(array, kind_from(np.cumsum, array))
    for at in range(1, len(result)):
        store(result, at, combine(item(result, at - 1), item(result, at)))
    return result


def cumsum(array: Any) -> Any:
    return _accumulated(array, operator.add)


def cumprod(array: Any) -> Any:
    return _accumulated(array, operator.mul)


def diff(array: Any, n: int = 1, *, prepend: Any = None, append: Any = None) -> Any:
    if n < 0:
        raise ValueError("order must be non-negative")
    if prepend is not None and n:
        array = np.hstack((prepend, array))
    if append is not None and n:
        array = np.hstack((array, append))
    for _ in range(n):
        array = array[1:] != array[:-1] if kind_of(array) is np.bool_ else array[1:] - array[:-1]
    return array


def flip(array: Any) -> Any:
    return array[::-1]


def _require_kind(kind: Any, stable: Any) -> None:
    if kind not in (None, "quicksort", "heapsort", "mergesort", "stable") or not (kind is None or stable is None):
        raise ValueError("sort kind must be one of 'quick', 'heap', or 'stable'")


def sort(array: Any, *, kind: Any = None, stable: Any = None) -> Any:
    """NaN comes last."""
    _require_kind(kind, stable)
    result, keys = copy(array), [value for value in array if value == value]
    for at, place in enumerate(order_of(keys, False)):
        store(result, at, item(keys, place))
    for at in range(len(keys), len(array) if is_float(array) else 0):
        store(result, at, math.nan)
    return result


def sort_in_place(array: Any) -> None:
    note_change()
    scatter(array, range(len(array)), sort(array))


def argsort(array: Any, *, kind: Any = None, stable: Any = None) -> Any:
    _require_kind(kind, stable)
    keys = [value for value in array if value == value]
    result, tied, last = blank(np.int64, len(array)), len(keys) < len(array), -1
    for at, place in enumerate(order_of(keys, False)):
        store(result, at, place)
        tied |= at > 0 and bool(item(keys, place) == item(keys, last))
        last = place
    if len(keys) < len(array) or (tied and not stable and kind not in ("stable", "mergesort")):
        # Where ties land depends on NumPy's version and on the processor, so only NumPy can say.
        for at in range(len(array)):
            store(result, at, at)
        if stable or kind not in (None, "quicksort") or not sort_as_numpy(copy(array), result):
            ask(result, order_in_python, array, kind, stable)
    return result


def order_in_python(array: Any, kind: Any, stable: Any) -> Any:
    return np.argsort(array, kind="stable" if stable else kind)


def ask(result: Any, function: Any, *arguments: Any) -> Any:
    """Fills a new array with what a function gives in the interpreter. A dry run leaves it as it is."""
    interpreted(write_answer, bool, address_of(result), len(result), kind_of(result), function, *arguments)
    return result


def write_answer(address: int, length: int, kind: type, function: Any, *arguments: Any) -> bool:
    """Runs in the interpreter. An array of two dimensions comes as its items and its shape."""
    answer = function(*(own[0].reshape(own[1]) if isinstance(own, tuple) else own for own in arguments))
    items = np.concatenate([np.ravel(part) for part in (answer if isinstance(answer, tuple) else [answer])])
    if items.dtype.kind == "c":
        raise CompileError("Complex numbers are not compiled. For a symmetric matrix, use eigh or eigvalsh.")
    if items.dtype != kind or len(items) != length:
        raise CompileError(f"This gives {len(items)} numbers of type {items.dtype}, which is not compiled here.")
    words = items.astype(np.float64 if items.dtype.kind == "f" else np.int64)
    ctypes.memmove(address, words.ctypes.data, words.nbytes)
    return True


def joined(parts: Any, kind: Any) -> Any:
    result, count = blank(kind, sum(len(part) for part in parts)), 0
    for part in parts:
        for value in part:
            store(result, count, value)
            count += 1
    return result


def dot(a: Any, b: Any, /) -> Any:
    if len(a) != len(b):
        raise ValueError("shapes are not aligned")
    result = cast(kind_from(np.dot, a, b), 0)
    for at in range(len(a)):
        result += item(a, at) * item(b, at)
    return result


def isin(array: Any, wanted: Any, /, *, invert: Any = False) -> Any:
    result = blank(np.bool_, len(array))
    for at, value in enumerate(array):
        store(result, at, any(value == other for other in wanted) != bool(invert))
    return result


def ends_of(values: Any) -> tuple[Any, Any]:
    low, high = values
    return low, high


def regular_edges(count: int, low: float, high: float) -> Any:
    if count < 1 or low > high or not (math.isfinite(low) and math.isfinite(high)):
        raise ValueError("np.histogram needs a positive number of bins and a finite, rising range")
    edges = spaced(low - 0.5, high + 0.5, count + 1) if low == high else spaced(low, high, count + 1)
    # NumPy finds a bin by division and corrects it by one, which is a search of the edges unless they nearly touch.
    if not max(1e-12 * max(abs(low), abs(high)), 1e-300) < (edges[-1] - edges[0]) / count < math.inf:
        raise CompileError("These bins are too narrow or too wide for compiled code. Give np.histogram their edges.")
    return edges


def histogram(array: Any, edges: Any, weights: Any) -> tuple[Any, Any]:
    if len(edges) < 2 or not all(edges[:-1] <= edges[1:]):
        raise CompileError("np.histogram is compiled for two or more edges that rise.")
    if weights is not None and len(weights) != len(array):
        raise ValueError("weights should have the same shape as a.")
    if weights is not None and len(array) > HISTOGRAM_BLOCK:
        raise CompileError("np.histogram with weights is compiled for 65,536 values at most.")
    counts = filled(len(edges) - 1, 0, np.int64 if weights is None else np.float64)
    for at, value in enumerate(array):
        if edges[0] <= value <= edges[-1]:
            counts[min(bisect(edges, value, True), len(counts)) - 1] += 1 if weights is None else item(weights, at)
    return (counts if weights is None else converted(counts, kind_of(weights))), edges
