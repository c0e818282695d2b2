"""Functions of `heapq`, `statistics`, `math.fsum` and their like, written in the language."""

import math
import statistics
from collections import Counter
from typing import Any

import numpy as np

from ...errors import CompileError
from . import bisect, item, order_of, to_list
from .arrays import cast, converted, interpreted
from .containers import refuse


def best_few(largest: bool, n: int, iterable: Any, key: Any = None) -> list[Any]:
    if n <= 0:
        return []
    values = to_list(iterable)
    ranks = values if key is None else [key(value) for value in values]
    if any(rank != rank for rank in ranks):
        raise CompileError("A list with NaN among its keys has no order. Leave those items out first.")
    order = order_of(ranks, largest)
    return [item(values, item(order, at)) for at in range(min(n, len(order)))]


def _sorted_data(data: Any) -> list[Any]:
    values = sorted(data)
    if not values:
        raise statistics.StatisticsError("no median for empty data")
    return values


def median(data: Any) -> Any:
    values = _sorted_data(data)
    middle = len(values) // 2
    return values[middle] if len(values) % 2 else (values[middle - 1] + values[middle]) / 2


def median_low(data: Any) -> Any:
    values = _sorted_data(data)
    return values[(len(values) - 1) // 2]


def median_high(data: Any) -> Any:
    values = _sorted_data(data)
    return values[len(values) // 2]


def _two_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and what the rounding lost."""
    rounded = a + b
    share = rounded - a
    return rounded, (a - (rounded - share)) + (b - share)


def _upper_half(x: float) -> float:
    """The first 26 bits."""
    scaled = x * 134217729.0
    return scaled - (scaled - x)


def _exact_sum(values: Any) -> tuple[float, float, bool]:
    """As two floats, and whether those hold it: they do unless the values span some sixteen orders of magnitude."""
    high, low, exact = 0.0, 0.0, True
    for value in values:
        high, lost = _two_sum(high, float(value))
        low, lost = _two_sum(low, lost)
        exact &= (lost == 0) & (abs(high) < 1e290)
    high, low = _two_sum(high, low)
    return high, low, exact


def fsum(values: Any, /) -> Any:
    values = to_list(values)
    high, _, exact = _exact_sum(values)
    return high if exact else interpreted(math.fsum, float, converted(values, np.float64))


def fmean(data: Any) -> Any:
    values = to_list(data)
    if not values:
        raise statistics.StatisticsError("fmean requires at least one data point")
    return fsum(values) / len(values)


def _require_one_type(values: Any) -> None:
    for value in values:
        if not isinstance(value, (int, float)):
            refuse("This function of statistics is compiled for ints and floats. Use float().")
        if type(value) is not type(values[0]):
            raise CompileError("This function of statistics is compiled for items of one type. Use float().")


def mean(data: Any) -> Any:
    """Rounded once, from the exact sum, as Python does it with fractions."""
    values = to_list(data)
    if not values:
        raise statistics.StatisticsError("mean requires at least one data point")
    _require_one_type(values)
    count = len(values)
    if isinstance(values[0], int):
        whole = sum(int(value) for value in values)
        return whole / count if whole % count else whole // count
    return cast(type(values[0]), _rounded_mean(values, count))


def _rounded_mean(values: Any, count: int) -> Any:
    high, low, exact = _exact_sum(values)
    first = high / count
    if exact and low == 0:
        return first
    upper = _upper_half(first)
    rest, lost = _two_sum(high - upper * count - (first - upper) * count, low)
    step = rest / count
    is_clear = first + step * (1 - 1e-9) == first + step * (1 + 1e-9)
    is_exact = lost == 0 and _upper_half(step) == step and step * count == rest
    if exact and count < 2**26 and (high == 0 or abs(high) > 1e-250) and (is_clear or is_exact):
        return first + step
    return interpreted(statistics.mean, float, converted(values, np.float64))


def _two_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product, and what the rounding lost."""
    rounded, upper_a, upper_b = a * b, _upper_half(a), _upper_half(b)
    lower_a, lower_b = a - upper_a, b - upper_b
    return rounded, upper_a * upper_b - rounded + upper_a * lower_b + lower_a * upper_b + lower_a * lower_b


def spread(function: Any, ddof: int, is_root: bool, data: Any, /) -> Any:
    """A variance or a standard deviation, rounded once, as Python does it with fractions."""
    values = to_list(data)
    count = len(values)
    if count <= ddof:
        raise statistics.StatisticsError("too few data points")
    _require_one_type(values)
    if isinstance(values[0], int):
        if not is_root:
            steps = [int(value) - int(values[0]) for value in values]
            top, bottom = count * sum(step * step for step in steps) - sum(steps) ** 2, count * (count - ddof)
            return top / bottom if top % bottom else top // bottom
        if any(abs(value) > 2**53 for value in values):
            raise CompileError("A standard deviation is compiled for ints up to 2**53. Convert them with float().")
    found = _rounded_spread(function, [float(value) for value in values], count - ddof, is_root)
    return found if is_root else cast(type(values[0]), found)


def _rounded_spread(function: Any, values: list[float], divisor: int, is_root: bool) -> Any:
    """Worked out to some 22 digits. Python is asked if those leave the rounding open."""
    if math.isfinite(values[0]) and all(value == values[0] for value in values):
        return 0.0
    centre = sum(values) / len(values)
    high = low = drift = drift_low = 0.0
    for value in values:
        away, away_low = _two_sum(value, -centre)
        square, square_low = _two_product(away, away)
        high, lost = _two_sum(high, square)
        low += lost + square_low + 2 * away * away_low
        drift, lost = _two_sum(drift, away)
        drift_low += lost + away_low
    # The centre is the mean only up to rounding.
    excess = (drift + drift_low) * (drift + drift_low) / len(values)
    if len(values) < 2**14 and 1e-200 < high < 1e200 and excess < 1e-8 * high:
        high, low = _two_sum(high, low - excess)
        first = high / divisor
        back, lost = _two_product(first, float(divisor))
        step = (high - back - lost + low) / divisor
        if is_root:
            root = math.sqrt(first)
            back, lost = _two_product(root, root)
            first, step = root, (first - back - lost + step) / (2 * root)
        if first + (step - 1e-21 * first) == first + (step + 1e-21 * first):
            return first + step
    return interpreted(on_floats, float, function, converted(values, np.float64))


def on_floats(function: Any, array: Any) -> Any:
    """Runs in the interpreter."""
    return function(array.tolist())


def bit_count(whole: int, /) -> int:
    rest, count = abs(whole), 0
    while rest:
        rest, count = rest & (rest - 1), count + 1
    return count


def require_own_key(argument: Any) -> None:
    if isinstance(argument, (float, np.floating)) and argument == 0 and math.copysign(1.0, argument) < 0:
        raise CompileError("functools.lru_cache and cache take -0.0 for 0.0. Remove the decorator.")


def plain_copy(value: Any) -> Any:
    """A field, as `dataclasses.asdict` copies it."""
    if type(value) is list:
        return [plain_copy(own) for own in value]
    if not (value is None or isinstance(value, (int, float, str, np.number, np.bool_))):
        refuse("asdict is compiled for fields that are numbers, strings, None or lists of those. Write the dict out.")
    return value


def _as_list(heap: Any) -> Any:
    if not isinstance(heap, list):
        raise TypeError("a heap is a list")
    return heap


def _sift_down(heap: list[Any], at: int) -> None:
    new = heap[at]
    while at > 0 and new < heap[(at - 1) >> 1]:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
        heap[at] = new


def heappush(heap: list[Any], value: Any, /) -> None:
    _as_list(heap).append(value)
    _sift_down(heap, len(heap) - 1)


def heappop(heap: list[Any], /) -> Any:
    """With CPython's own comparisons, so that ties come out in its order."""
    last = _as_list(heap).pop()
    if not heap:
        return last
    first, at = heap[0], 0
    heap[0] = last
    while (child := 2 * at + 1) < len(heap):
        if child + 1 < len(heap) and not heap[child] < heap[child + 1]:
            child += 1
        heap[at], heap[child] = heap[child], heap[at]
        at = child
    _sift_down(heap, at)
    return first


def insort(a: list[Any], x: Any) -> None:
    a.insert(bisect(a, x, True), x)


def mode(data: Any) -> Any:
    counts = Counter(iter(data))
    if not counts:
        raise statistics.StatisticsError("no mode for empty data")
    return counts.most_common(1)[0][0]


def distance(p: Any, q: Any, /) -> float:
    steps = [float(x + 0) - float(y + 0) for x, y in zip(to_list(p), to_list(q), strict=True)]
    return hypot([abs(step) for step in steps])


def hypot(sides: Any) -> float:
    """Of numbers without a sign. As in Python, the squares are summed in two floats, and the root is then corrected."""
    longest = 0.0
    for side in sides:
        longest = side if side > longest else longest
    scale = 2.0**-600 if longest > 1e120 else 2.0**600 if longest < 1e-120 else 1.0
    high, low = 0.0, 0.0
    for side in sides:
        square, lost = _two_product(side * scale, side * scale)
        high, more = _two_sum(high, square)
        low += lost + more
    if longest == math.inf or high == 0:
        return longest
    root = math.sqrt(high)
    square, lost = _two_product(root, root)
    return (root + ((high - square) - lost + low) / (root + root)) / scale


def is_integer(x: float, /) -> bool:
    return x % 1.0 == 0.0


def bit_length(whole: int, /) -> int:
    rest, count = abs(whole), 0
    while rest:
        rest, count = rest >> 1, count + 1
    return count


class _ByComparison:
    def __init__(self, compare: Any, obj: Any) -> None:
        self.compare, self.obj = compare, obj

    def __lt__(self, other: Any) -> Any:
        return self.compare(self.obj, other.obj) < 0

    def __gt__(self, other: Any) -> Any:
        return self.compare(self.obj, other.obj) > 0

    def __eq__(self, other: Any) -> Any:
        return self.compare(self.obj, other.obj) == 0


def cmp_to_key(mycmp: Any) -> Any:
    return lambda obj: _ByComparison(mycmp, obj)


def asked(function: Any, x: Any, /) -> Any:
    """A function of `math` that CPython works out in a way of its own."""
    return interpreted(function, float, x)


def isqrt(whole: int, /) -> int:
    root = min(int(math.sqrt(whole)), 3037000499)
    return root - 1 if root * root > whole else root
