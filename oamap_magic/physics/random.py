"""Random numbers that depend on their keys alone. Their bits are promised, so no arithmetic here may change.

The generator is Philox2x64-10 (Salmon, Moraes, Dror and Shaw, SC11). Each key, with its kind, is a counter, and what
comes out is Philox's key for the next. Nothing calls the C library but `sqrt`, which IEEE 754 fixes.
"""

import hashlib
import math
import struct
from math import sqrt
from typing import Any

import numpy as np

MULTIPLIER, WEYL, ROUNDS = 0xD2B74407B1CE6E93, 0x9E3779B97F4A7C15, 10
NATURAL, NEGATIVE, REAL, STRING = range(4)
NAN = 0x7FF8 << 48
NO_KEYS = "A random number needs keys that tell it from the others, as in oam.normal(event.event, i)."
STATEFUL = (
    "random and np.random are not compiled, since their numbers would depend on the order in which events are run. "
    "Use oam.uniform or oam.normal, with keys that name the draw: oam.normal(event.event, i, mean=1, sigma=0.05)."
)
_WORD = 2**64 - 1
_UNIFORM, _NORMAL = 1, 2


def uniform(*keys: float | str, low: float = 0.0, high: float = 1.0) -> float:
    """A random number from `low` up to `high` that depends on its keys alone: ints, floats and constant strings.

    Give keys that tell this draw from all others, as in `uniform(event.run, event.event, i, "smear")`.
    """
    return float(low) + (float(high) - float(low)) * (draw(_UNIFORM, keys) / 9007199254740992.0)


def normal(*keys: float | str, mean: float = 0.0, sigma: float = 1.0) -> float:
    """A Gaussian random number that depends on its keys alone, as that of `uniform` does, and is independent of it."""
    if sigma < 0:
        raise ValueError("sigma must not be negative")
    return float(mean) + float(sigma) * normal_quantile(((draw(_NORMAL, keys) >> 1) + 0.5) / 4503599627370496.0)


def draw(state: int, keys: tuple[Any, ...]) -> int:
    """53 random bits."""
    if not keys:
        raise TypeError(NO_KEYS)
    for key in keys:
        state = philox(*counter_for(key), state)
    return state >> 11


def counter_for(key: Any) -> tuple[int, int]:
    """A word and its kind. Equal numbers are one key, whatever their types."""
    if isinstance(key, str):
        digest = hashlib.sha256(str.encode(key, errors="surrogatepass")).digest()
        return int.from_bytes(digest[:8], "little"), STRING
    if isinstance(key, float | np.floating):
        key = float(key)
        if not (key.is_integer() and abs(key) < 2.0**63):
            return NAN if math.isnan(key) else int.from_bytes(struct.pack("<d", key), "little"), REAL
    elif not isinstance(key, int | np.integer | np.bool_):
        raise TypeError(f"The keys of a random number are ints, floats and strings, not {type(key).__name__}.")
    whole = int(key)
    if not -(2**63) <= whole <= _WORD:
        raise OverflowError("The key of a random number must fit in 64 bits.")
    return whole & _WORD, NEGATIVE if whole < 0 else NATURAL


def philox(left: int, right: int, key: int) -> int:
    """The first word of the output for a counter of two words."""
    for _ in range(ROUNDS):
        product = left * MULTIPLIER
        left, right, key = (product >> 64) ^ key ^ right, product & _WORD, (key + WEYL) & _WORD
    return left


def minus_log(x: float) -> float:
    """For 0 < x < 1, from the series of atanh."""
    doublings = 0.0
    while x < 0.7071067811865476:
        x, doublings = x * 2.0, doublings + 1.0
    s, series = (x - 1.0) / (x + 1.0), 0.0
    for term in range(12):
        series = series * (s * s) + 1.0 / (23.0 - 2.0 * term)
    return doublings * 0.6931471805599453 - 2.0 * s * series


def normal_quantile(p: float) -> float:
    """For 0 < p < 1, by Wichura's algorithm AS 241, which is good to 16 digits."""
    q = p - 0.5
    if abs(q) <= 0.425:
        r = 0.180625 - q * q
        top = (2509.0809287301227 * r + 33430.57558358813) * r + 67265.7709270087
        top = (top * r + 45921.95393154987) * r + 13731.69376550946
        top = ((top * r + 1971.5909503065513) * r + 133.14166789178438) * r + 3.3871328727963665
        bottom = (5226.495278852854 * r + 28729.085735721943) * r + 39307.89580009271
        bottom = (bottom * r + 21213.794301586597) * r + 5394.196021424751
        bottom = ((bottom * r + 687.1870074920579) * r + 42.31333070160091) * r + 1.0
        return q * top / bottom
    r = sqrt(minus_log(0.5 - abs(q)))
    if r <= 5.0:
        r -= 1.6
        top = (0.0007745450142783414 * r + 0.022723844989269184) * r + 0.2417807251774506
        top = (top * r + 1.2704582524523684) * r + 3.6478483247632045
        top = ((top * r + 5.769497221460691) * r + 4.630337846156546) * r + 1.4234371107496835
        bottom = (
            (1.0507500716444169e-09 * r + 0.0005475938084995345) * r + 0.015198666563616457
        ) * r + 0.14810397642748008
        bottom = ((bottom * r + 0.6897673349851) * r + 1.6763848301838038) * r + 2.053191626637759
        bottom = bottom * r + 1.0
    else:
        r -= 5.0
        top = (
            (2.0103343992922881e-07 * r + 2.7115555687434876e-05) * r + 0.0012426609473880784
        ) * r + 0.026532189526576124
        top = ((top * r + 0.29656057182850487) * r + 1.7848265399172913) * r + 5.463784911164114
        top = top * r + 6.657904643501103
        bottom = (
            (2.0442631033899397e-15 * r + 1.421511758316446e-07) * r + 1.8463183175100548e-05
        ) * r + 0.0007868691311456133
        bottom = ((bottom * r + 0.014875361290850615) * r + 0.1369298809227358) * r + 0.599832206555888
        bottom = bottom * r + 1.0
    return -top / bottom if q < 0.0 else top / bottom
