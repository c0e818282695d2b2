"""The generator of `physics/random.py` on signed words. The quantiles are compiled from that module's own source."""

from typing import Any

from ...physics import random
from ...physics.random import NAN, NATURAL, NEGATIVE, REAL, ROUNDS
from .machine import bits, float64, high_product, int64, select
from .registry import runtime

MULTIPLIER, WEYL = random.MULTIPLIER - 2**64, random.WEYL - 2**64

runtime("ff", inline=False)(random.minus_log)
runtime("ff", inline=False)(random.normal_quantile)


@runtime("iiii", inline=False)
def philox(left: int, right: int, key: int) -> int:
    for _ in range(ROUNDS):
        left, right = high_product(left, MULTIPLIER) ^ key ^ right, left * MULTIPLIER
        key += WEYL
    return left


@runtime("iii")
def philox_of_int(whole: int, key: int) -> Any:
    return philox(whole, select(whole < 0, NEGATIVE, NATURAL), key)


@runtime("fii", inline=False)
def philox_of_float(real: float, key: int) -> Any:
    if abs(real) < 2.0**63 and float64(int64(real)) == real:
        return philox_of_int(int64(real), key)
    return philox(select(real != real, NAN, bits(real)), REAL, key)
