"""Functions of floats that never raise: they give infinities and NaN, as NumPy does, but as Python floats.

The compiler knows each by identity, and emits it without the checks that `math` needs.
"""

import math


def sqrt(x: float) -> float:
    return math.sqrt(x) if x >= 0 else math.nan


def sin(x: float) -> float:
    return math.nan if math.isinf(x) else math.sin(x)


def cos(x: float) -> float:
    return math.nan if math.isinf(x) else math.cos(x)


def sinh(x: float) -> float:
    try:
        return math.sinh(x)
    except OverflowError:
        return math.copysign(math.inf, x)


def cosh(x: float) -> float:
    try:
        return math.cosh(x)
    except OverflowError:
        return math.inf


def exp(x: float) -> float:
    try:
        return math.exp(x)
    except OverflowError:
        return math.inf


def log(x: float) -> float:
    if x > 0:
        return math.log(x)
    return -math.inf if x == 0 else math.nan


def asinh(x: float) -> float:
    return math.asinh(x)


def atan2(y: float, x: float) -> float:
    return math.atan2(y, x)


def acos(x: float) -> float:
    return math.acos(x) if -1 <= x <= 1 else math.nan


def divide(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)
