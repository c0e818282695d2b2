"""Functions of `math` and NumPy, written in the Python that the compiler knows, step for step as the originals work."""

from math import copysign, fmod, isfinite, isinf, nan
from typing import Any

from ....errors import CompileError
from ...prelude import item, multiplied


def gcd(a: int, b: int, /) -> int:
    while b:
        a, b = b, a % b
    return abs(a)


def comb(n: int, k: int, /) -> int:
    if n < 0 or k < 0:
        raise ValueError("n and k must not be negative")
    result = int(k <= n)
    for step in range(1, min(k, n - k) + 1):
        shared = gcd(result, step)
        result = result // shared * ((n - step + 1) // (step // shared))
    return result


def factorial(n: int, /) -> int:
    if n < 0:
        raise ValueError("factorial() is not defined for negative values")
    return int(multiplied(range(2, n + 1)))


def is_close(a: float, b: float, *, rel_tol: float = 1e-09, abs_tol: float = 0.0) -> bool:
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError("tolerances must be non-negative")
    a, b = float(a), float(b)
    gap = abs(b - a)
    near = gap <= abs(rel_tol * b) or gap <= abs(rel_tol * a) or gap <= abs_tol
    return a == b or (isfinite(a) and isfinite(b) and near)


def round_int(value: int, digits: int) -> int:
    if digits >= 0:
        return value
    unit: int = 10 ** abs(digits)
    quotient, rest = value // unit, value % unit
    return unit * (quotient + (rest > unit - rest or (rest == unit - rest and quotient % 2 == 1)))


def search_sorted(values: Any, wanted: Any, right: bool) -> int:
    """As `bisect`, in NumPy's order, where NaN comes last."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        value = item(values, middle)
        a, b = (wanted, value) if right else (value, wanted)
        if (bool(a < b) | (bool(b != b) & bool(a == a))) != right:
            low = middle + 1
        else:
            high = middle
    return low


def remainder(x: float, y: float, /) -> float:
    if x != x or y != y:
        return nan
    if isinf(x) or y == 0:
        raise ValueError("math domain error")
    if isinf(y):
        return x
    below = fmod(abs(x), abs(y))
    above = abs(y) - below
    tied = below - 2.0 * fmod(0.5 * (abs(x) - below), abs(y))
    return copysign(1.0, x) * (below if below < above else -above if below > above else tied)


def require_rising(values: Any) -> None:
    for index in range(len(values) - 1):
        if not float(item(values, index)) <= float(item(values, index + 1)):
            raise CompileError("np.digitize and np.interp are compiled for rising edges only.")


def require_points(xs: Any, ys: Any) -> None:
    require_rising(xs)
    if len(xs) != len(ys) or not len(xs):
        raise ValueError("xp and fp must have the same length, and not be empty")


def interpolate(x: float, xs: Any, ys: Any, left: Any, right: Any) -> float:
    if left is not None and x < float(item(xs, 0)):
        return float(left)
    if right is not None and x > float(item(xs, len(xs) - 1)):
        return float(right)
    if x != x and len(xs) > 1:
        return x
    at = search_sorted(xs, x, True) - 1
    if at < 0 or at == len(xs) - 1 or item(xs, at) == x:
        return float(item(ys, max(at, 0)))
    x0, x1, y0, y1 = float(item(xs, at)), float(item(xs, at + 1)), float(item(ys, at)), float(item(ys, at + 1))
    slope = (y1 - y0) / (x1 - x0)
    result = slope * (x - x0) + y0
    if result != result:
        result = slope * (x - x1) + y1
    return y0 if result != result and y0 == y1 else result


def position_of_extreme(values: Any, largest: bool) -> int:
    """The first NaN wins, as it does in NumPy."""
    if not len(values):
        raise ValueError("attempt to get argmin or argmax of an empty sequence")
    best = 0
    for index in range(len(values)):
        value, other = item(values, index) + 0, item(values, best) + 0
        if value != value:
            return index
        if value > other if largest else value < other:
            best = index
    return best
