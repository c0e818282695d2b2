"""The corners of Python's arithmetic that no single instruction covers."""

from math import copysign, fmod, inf, sqrt
from typing import Any

from .machine import (
    float64,
    floor,
    fma,
    in_range,
    int64,
    power,
    product_fits,
    rint,
    select,
    truncated_quotient,
    truncated_remainder,
    unsigned_quotient,
    unsigned_remainder,
)
from .registry import runtime


@runtime("iii")
def int_floor_divide(a: int, b: int) -> Any:
    rest = truncated_remainder(a, b)
    return truncated_quotient(a, b) - ((rest != 0) & (rest ^ b < 0))


@runtime("iii")
def int_modulo(a: int, b: int) -> Any:
    rest = truncated_remainder(a, b)
    return rest + select((rest != 0) & (rest ^ b < 0), b, 0)


@runtime("fff")
def float_modulo(a: float, b: float) -> float:
    rest = fmod(a, b)
    if rest == 0.0:
        return copysign(0.0, b)
    return rest + b if (rest < 0.0) != (b < 0.0) else rest


@runtime("fff")
def float_floor_divide(a: float, b: float) -> Any:
    """Through the exact remainder, as CPython does it: `a / b` may have been rounded up to a whole number."""
    rest = fmod(a, b)
    nearly = (a - rest) / b
    if rest != 0.0 and (rest < 0.0) != (b < 0.0):
        nearly -= 1.0
    if nearly == 0.0:
        return copysign(0.0, a / b)
    whole = floor(nearly)
    return whole + 1.0 if nearly - whole > 0.5 else whole


@runtime("ff")
def half_power(x: float) -> Any:
    """`x ** 0.5`, without the cost of `pow`."""
    return select(x == -inf, inf, abs(sqrt(x)))


@runtime("fffb")
def no_math_error(result: float, x: float, y: float) -> bool:
    """As CPython has it: an error is an infinity from finite arguments, or a NaN from arguments that are not."""
    if abs(result) < inf:
        return True
    if result != result:
        return (x != x) | (y != y)
    return not ((abs(x) < inf) & (abs(y) < inf))


@runtime("iff")
def int_minus_float(whole: int, real: float) -> Any:
    """A float with the sign of the exact difference."""
    if float64(whole) != real:
        return float64(whole) - real
    return -1.0 if real >= 2.0**63 else float64(whole - int64(real))


@runtime("iif", inline=False)
def long_quotient(a: int, b: int) -> Any:
    """Long division, to 62 bits and a sticky one, so that converting to a float rounds once."""
    top, bottom = abs(a), abs(b)
    quotient, rest, scale = unsigned_quotient(top, bottom), unsigned_remainder(top, bottom), 1.0
    while in_range(quotient, 2**61) and rest != 0:
        quotient, rest, scale = quotient << 1, rest << 1, scale * 0.5
        if not in_range(rest, bottom):
            quotient, rest = quotient | 1, rest - bottom
    # A quotient of 2**63 looks negative.
    return abs(float64(quotient | (rest != 0))) * (scale if (a < 0) == (b < 0) else -scale)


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
    unit = power(10.0, float64(abs(digits)))
    scaled = x * unit if digits >= 0 else x / unit
    if not abs(scaled) < 2.0**53:
        return x
    error = fma(x, unit, -scaled) if digits >= 0 else fma(-scaled, unit, x)
    whole = rint(scaled)
    if abs(scaled - whole) == 0.5 and error != 0.0:
        whole = copysign(floor(scaled) + (error > 0.0), x)
    return whole / unit if digits >= 0 else whole * unit
