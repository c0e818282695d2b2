"""The corners of Python's arithmetic that no single instruction covers."""

import math
from typing import Any

import numpy as np
from numba import float32, float64, int64, uint64

from .intrinsics import fma
from .machine import product_fits
from .registry import runtime


@runtime("iib")
def in_range(index: int, length: int) -> Any:
    return uint64(index) < uint64(length)


@runtime("ff")
def single(x: float) -> Any:
    return float64(float32(x))


@runtime("fffb")
def no_math_error(result: float, x: float, y: float) -> bool:
    """As CPython has it: an error is an infinity from finite arguments, or a NaN from arguments that are not."""
    if abs(result) < math.inf:
        return True
    if result != result:
        return (x != x) | (y != y)
    return not ((abs(x) < math.inf) & (abs(y) < math.inf))


@runtime("iff")
def int_minus_float(whole: int, real: float) -> Any:
    """A float with the sign of the exact difference."""
    if float64(whole) != real:
        return float64(whole) - real
    return -1.0 if real >= 2.0**63 else float64(whole - int64(real))


@runtime("iif", inline=False)
def long_quotient(a: int, b: int) -> Any:
    """Long division, to 62 bits and a sticky one, so that converting to a float rounds once."""
    one = uint64(1)
    top = uint64(a) if a >= 0 else uint64(0) - uint64(a)
    bottom = uint64(b) if b >= 0 else uint64(0) - uint64(b)
    quotient, rest, scale = top // bottom, top % bottom, 1.0
    while quotient < uint64(2**61) and rest != uint64(0):
        quotient, rest, scale = quotient << one, rest << one, scale * 0.5
        if rest >= bottom:
            quotient, rest = quotient | one, rest - bottom
    return float64(quotient | uint64(rest != uint64(0))) * (scale if (a < 0) == (b < 0) else -scale)


@runtime("iif")
def int_quotient(a: int, b: int) -> Any:
    if abs(float64(a)) < 2.0**53 and abs(float64(b)) < 2.0**53:
        return float64(a) / float64(b)
    return long_quotient(a, b)


@runtime("iib", inline=False)
def power_fits(base: int, exponent: int) -> bool:
    result = 1
    while exponent > 0 and not -1 <= base <= 1:
        if not product_fits(result, base):
            return False
        result, exponent = result * base, exponent - 1
    return True


@runtime("iii", inline=False)
def int_power(base: int, exponent: int) -> int:
    result, steps = 1, exponent if exponent < 64 else 62 + (exponent & 1)
    while steps > 0:
        result, steps = result * base, steps - 1
    return result


@runtime("fif", inline=False)
def round_digits(x: float, digits: int) -> Any:
    """Rounds the exact value of x, as Python does: scaling's own error breaks what only looks like a tie."""
    unit = math.pow(10.0, float64(abs(digits)))
    scaled = x * unit if digits >= 0 else x / unit
    if not abs(scaled) < 2.0**53:
        return x
    error = fma(x, unit, -scaled) if digits >= 0 else fma(-scaled, unit, x)
    whole = np.rint(scaled)
    if abs(scaled - whole) == 0.5 and error != 0.0:
        whole = math.copysign(np.floor(scaled) + (error > 0.0), x)
    return whole / unit if digits >= 0 else whole * unit
