"""Elementary functions without branches, tables or calls, so that LLVM can vectorise the loops they are in.

The C library's cannot be vectorised. Each function here reduces its argument to a short interval, sums a polynomial
there, and is within 2 ulp of `math`. None raises: they give infinities and NaN. On a processor without FMA, LLVM
calls the C library's `fma`, which is slower and gives the same bits. Only the last few branch, to the C
library for arguments that are rare.
"""

from collections.abc import Callable
from math import copysign, factorial, inf, nan, sqrt
from typing import Any

from .machine import bits, fma, from_bits, library_cos, library_hypot, library_sin, select
from .polynomials import Polynomial
from .registry import runtime

# Adding this rounds a float to an integer, and leaves that integer in the low bits of the sum.
_ROUND = 1.5 * 2.0**52
_BIAS, _MANTISSA_BITS, _SIGN = 1023, 52, -(2**63)
_ROUND_BITS = (_BIAS + _MANTISSA_BITS << _MANTISSA_BITS) + 2**51
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# Constants as sums of floats, each the rounding error of those before it.
_LN2, _LN2_REST = 0.6931471805599453, 2.3190468138462996e-17
_HALF_PI, _HALF_PI_REST, _HALF_PI_LAST = 1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33
_LOG2_E, _PER_HALF_PI = 1 / _LN2, 1 / _HALF_PI
_LARGEST_ANGLE = 1e9

# Each is what is left of a Taylor series after its leading terms, in r for exp and in r * r for the others.
_SIN = Polynomial([(-1) ** (n + 1) / factorial(2 * n + 3) for n in range(12)], 0, 0.617, terms=6)
_COS = Polynomial([(-1) ** (n + 1) / factorial(2 * n + 2) for n in range(12)], 0, 0.617, terms=7)
_EXP = Polynomial([1 / factorial(n + 2) for n in range(18)], -0.347, 0.347, terms=10)
_SINH = Polynomial([1 / factorial(2 * n + 3) for n in range(10)], 0, 0.121, terms=5)
_COSH = Polynomial([1 / factorial(2 * n + 2) for n in range(10)], 0, 0.121, terms=5)
_LOG = Polynomial([2 / (2 * n + 3) for n in range(16)], 0, 0.0295, terms=7)
_ATAN = Polynomial([(-1) ** (n + 1) / (2 * n + 3) for n in range(36)], 0, 0.303, terms=14)


def _circular(sine: bool) -> Callable[[float], Any]:
    """Sine and cosine differ only in their last lines, so a kernel that needs both does the rest once."""
    ahead, odd = (0, _SIGN) if sine else (1, 0)

    def circular(x: float) -> Any:
        rounded = fma(abs(x), _PER_HALF_PI, _ROUND)
        minus_k = _ROUND - rounded
        r = fma(minus_k, _HALF_PI_LAST, fma(minus_k, _HALF_PI_REST, fma(minus_k, _HALF_PI, abs(x))))
        square = r * r
        quadrant = bits(rounded) + ahead
        value = select(quadrant & 1 == 0, fma(r * square, _SIN(square), r), fma(square, _COS(square), 1.0))
        return from_bits(bits(value) ^ (quadrant << 62 & _SIGN) ^ (bits(x) & odd))

    return circular


@runtime("ff")
def exp(x: float) -> Any:
    """exp(k ln 2 + r) = 2**k exp(r)."""
    within = select(x > 710.0, 710.0, select(x < -746.0, -746.0, x))
    rounded = fma(within, _LOG2_E, _ROUND)
    minus_k = _ROUND - rounded
    r = fma(minus_k, _LN2_REST, fma(minus_k, _LN2, within))
    # 2**k in two factors, since it may itself be too large or too small for a float.
    exponents = bits(rounded) + (2 * _BIAS - _ROUND_BITS)
    half = exponents >> 1
    value = 1.0 + fma(r * r, _EXP(r), r)
    return value * from_bits(half << _MANTISSA_BITS) * from_bits(exponents - half << _MANTISSA_BITS)


def _hyperbolic(sine: bool) -> Callable[[float], Any]:
    """By the addition theorems on k ln 2 + r, which need no division and lose nothing near zero."""
    sign, odd = (-1.0, _SIGN) if sine else (1.0, 0)

    def hyperbolic(x: float) -> Any:
        within = select(abs(x) > 710.6, 710.6, abs(x))
        rounded = fma(within, _LOG2_E, _ROUND)
        minus_k = _ROUND - rounded
        exact, rest = fma(minus_k, _LN2, within), minus_k * _LN2_REST
        r = exact + rest
        square = r * r
        # The function and its derivative at k ln 2, in units of 2**(k - 2), are 2 + small and 2 - small.
        capped = bits(select(within > 40.0, _ROUND + 58.0, rounded))
        small = sign * from_bits(_BIAS + 1 - 2 * capped << _MANTISSA_BITS)
        level, slope = 2.0 + small, 2.0 - small
        tail = fma(level * square, _COSH(square), 2.0 - level + small)
        tail = fma(slope, fma(r * square, _SINH(square), rest), tail)
        value = (level + fma(slope, exact, tail)) * from_bits(bits(rounded) + (_BIAS - 2) << _MANTISSA_BITS)
        return from_bits(bits(value) ^ (bits(x) & odd))

    return hyperbolic


@runtime("ff")
def log(x: float) -> Any:
    """log(2**k (1 + f)) = k ln 2 + 2 atanh(s), with s = f / (2 + f)."""
    subnormal = x < 2.0**-1022
    normal = bits(select(subnormal, x * 2.0**54, x))
    exponent = normal - _ROOT_HALF_BITS >> _MANTISSA_BITS
    f = from_bits(normal - (exponent << _MANTISSA_BITS)) - 1.0
    k = from_bits(exponent + _ROUND_BITS) - select(subnormal, _ROUND + 54.0, _ROUND)
    s = f / (2.0 + f)
    square, half_f2 = s * s, 0.5 * f * f
    value = fma(k, _LN2, f + fma(s, fma(square, _LOG(square), half_f2), fma(k, _LN2_REST, -half_f2)))
    return select((x > 0.0) & (x < inf), value, select(x == 0.0, -inf, select(x < 0.0, nan, x)))


@runtime("fff")
def atan2(y: float, x: float) -> Any:
    """A whole number of eighths of a turn, plus the arctangent of a small ratio."""
    steep, backward = abs(y) > abs(x), bits(x) < 0
    short, long = select(steep, abs(x), abs(y)), select(steep, abs(y), abs(x))
    diagonal = (short >= 0.55 * long) & (long > 0.0)
    scale = select(long > 1.0, 0.5, 1.0)
    ratio = select(diagonal, scale * (short - long), short) / select(diagonal, scale * short + scale * long, long)
    t = select(short == long, 0.0, ratio) * select(steep != backward, -1.0, 1.0)
    quarters = select(diagonal, 0.5, select(steep, 1.0, 0.0))
    quarters = select(backward, 2.0 - quarters, quarters)
    square = t * t
    return copysign(fma(quarters, _HALF_PI, t + fma(t * square, _ATAN(square), quarters * _HALF_PI_REST)), y)


runtime("ff", name="sinh")(_hyperbolic(sine=True))
runtime("ff", name="cosh")(_hyperbolic(sine=False))
# These hold for angles that are not `too_big`.
sin_quickly = runtime("ff", name="sin_quickly")(_circular(sine=True))
cos_quickly = runtime("ff", name="cos_quickly")(_circular(sine=False))


@runtime("fi")
def too_big(angle: float) -> int:
    return not abs(angle) < _LARGEST_ANGLE


@runtime("ff")
def sin(x: float) -> Any:
    return library_sin(x) if too_big(x) else sin_quickly(x)


@runtime("ff")
def cos(x: float) -> Any:
    return library_cos(x) if too_big(x) else cos_quickly(x)


@runtime("fff")
def hypot(x: float, y: float) -> Any:
    """The root of the rounded sum of squares, and a step of Newton's method on what that rounding lost."""
    steep = abs(y) > abs(x)
    short, long = select(steep, abs(x), abs(y)), select(steep, abs(y), abs(x))
    root = sqrt(fma(long, long, short * short))
    if not 2.0**-400 < root < 2.0**400:
        return library_hypot(x, y)
    square, most = root * root, long * long
    excess = fma(-short, short, square - most) + fma(root, root, -square) - fma(long, long, -most)
    return root - excess / (root + root)
