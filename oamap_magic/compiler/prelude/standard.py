"""Functions of `heapq`, `statistics` and `math.fsum`, written in the language."""

import math
import statistics
from typing import Any

import numpy as np

from ...errors import CompileError
from . import item, order_of, to_list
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


def mean(data: Any) -> Any:
    """Rounded once, from the exact sum, as Python does it with fractions."""
    values = to_list(data)
    if not values:
        raise statistics.StatisticsError("mean requires at least one data point")
    for value in values:
        if not isinstance(value, (int, float)):
            refuse("statistics.mean is compiled for ints and floats. Convert the items with float().")
        if type(value) is not type(values[0]):
            raise CompileError("statistics.mean is compiled for items of one type. Convert them with float().")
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
