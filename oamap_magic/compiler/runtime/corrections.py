"""Searches in the tables of corrections, and the random numbers of correctionlib's `hashprng`."""

from math import sqrt
from typing import Any

from .machine import float64, library_log, select
from .registry import Pointer, runtime

# XXH64's primes, and PCG32's constants, as signed words.
PRIME_1, PRIME_2, PRIME_3 = 0x9E3779B185EBCA87 - 2**64, 0xC2B2AE3D27D4EB4F - 2**64, 0x165667B19E3779F9
PRIME_4, PRIME_5 = 0x85EBCA77C2B2AE63 - 2**64, 0x27D4EB2F165667C5
_MULTIPLIER, _INCREMENT = 6364136223846793005, 1442695040888963407
STDFLAT, STDNORMAL, NORMAL = range(3)
_LOW_HALF, _BELOW_ONE = 2**32 - 1, 1 - 2.0**-53


@runtime("Fiifi")
def edges_up_to(table: Pointer, start: int, count: int, x: float) -> Any:
    """How many of the rising edges, of which there is at least one, are not above `x`. For NaN, all."""
    at = start
    while count > 1:
        half = count >> 1
        at, count = select(x < table[at + half], at, at + half), count - half
    return at - start + (not x < table[at])


@runtime("Iiiii")
def find_key(table: Pointer, start: int, count: int, key: int) -> Any:
    """Its place among the rising keys, or their count if it is not there."""
    at, left = start, count
    while left > 1:
        half = left >> 1
        at, left = select(key < table[at + half], at, at + half), left - half
    return at - start if count > 0 and table[at] == key else count


@runtime("iii")
def shifted_down(word: int, places: int) -> int:
    return word >> places & ~(-1 << 64 - places)


@runtime("iii")
def rotated(word: int, places: int) -> int:
    return word << places | shifted_down(word, 64 - places)


@runtime("iii")
def hash_round(lane: int, word: int) -> Any:
    return rotated(lane + word * PRIME_2, 31) * PRIME_1


@runtime("iii")
def hash_merge(state: int, lane: int) -> Any:
    return (state ^ hash_round(0, lane)) * PRIME_1 + PRIME_4


@runtime("iiiiii")
def hash_of_lanes(a: int, b: int, c: int, d: int, size: int) -> Any:
    state = rotated(a, 1) + rotated(b, 7) + (rotated(c, 12) + rotated(d, 18))
    return hash_merge(hash_merge(hash_merge(hash_merge(state, a), b), c), d) + size


@runtime("iii")
def hash_word(state: int, word: int) -> Any:
    return rotated(state ^ hash_round(0, word), 27) * PRIME_1 + PRIME_4


@runtime("ii")
def next_state(state: int) -> Any:
    return state * _MULTIPLIER + _INCREMENT


@runtime("if")
def random_word(state: int) -> Any:
    """PCG32's output."""
    word, turn = shifted_down(shifted_down(state, 18) ^ state, 27) & _LOW_HALF, shifted_down(state, 59)
    return float64((word >> turn | word << 32 - turn) & _LOW_HALF)


@runtime("if")
def canonical(state: int) -> Any:
    """From two words, as libstdc++ makes a number below 1."""
    fraction = (random_word(state) + random_word(next_state(state)) * 2.0**32) / 2.0**64
    return select(fraction < 1.0, fraction, _BELOW_ONE)


@runtime("iif", inline=False)
def hashed_random(hashed: int, distribution: int) -> Any:
    """The end of XXH64 seeds PCG32. Normal numbers come from Marsaglia's polar method."""
    hashed = (hashed ^ shifted_down(hashed, 33)) * PRIME_2
    hashed = (hashed ^ shifted_down(hashed, 29)) * PRIME_3
    state = next_state((hashed ^ shifted_down(hashed, 32)) + _INCREMENT)
    if distribution == STDFLAT:
        return canonical(state)
    u = v = square = 0.0
    while square == 0.0 or square > 1.0 or (square == 1.0 and distribution == NORMAL):
        later = next_state(next_state(state))
        if distribution == NORMAL:
            u, v, state = random_word(state) / 2.0**31 - 1.0, random_word(next_state(state)) / 2.0**31 - 1.0, later
        else:
            v, u, state = 2.0 * canonical(state) - 1.0, 2.0 * canonical(later) - 1.0, next_state(next_state(later))
        square = u * u + v * v
    return u * sqrt(-2.0 * library_log(square) / square)
