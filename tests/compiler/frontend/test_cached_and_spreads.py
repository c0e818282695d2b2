"""Cached helpers, variances, counts of bits, and products of a length that varies."""

import functools
import itertools
import math
import random
import statistics

import pytest

import oamap_magic as oam

SCALE = 2.0
rng = random.Random(5)
ROWS = [
    {
        "xs": [rng.gauss(centre, width) for _ in range(rng.randrange(7))],
        "ks": [rng.randrange(-300, 300) for _ in range(rng.randrange(5))],
    }
    for centre, width in [(0, 1), (50, 20), (1e9, 1e-6), (0, 1e-120), (1e120, 1e119), (3, 0)] * 100
]
DATA = oam.from_objects(ROWS)


def agrees(function):
    got, wanted = (oam.to_python(oam.collect(function, DATA, compiled=compiled)) for compiled in (True, False))
    assert repr(got) == repr(wanted)


@pytest.mark.parametrize("spread", [statistics.stdev, statistics.pstdev, statistics.variance, statistics.pvariance])
def test_spreads_are_rounded_once(spread):
    def function(e):
        try:
            return spread(e.xs), float(spread(k for k in e.ks))
        except statistics.StatisticsError:
            return -1.0, -1.0

    agrees(function)


def test_bits_are_counted():
    agrees(lambda e: [(bin(k).count("1"), (k << 40).bit_count(), bin(k > 0).count("1")) for k in e.ks])
    agrees(lambda e: [bin(k).count("0") for k in e.ks])


def test_a_repeat_may_vary():
    def function(e):
        try:
            return [list(row) for row in itertools.product(e.ks, repeat=len(e.xs) % 5 - 1)]
        except ValueError:
            return [[-1]]

    agrees(function)


@functools.lru_cache(maxsize=8)
def turn_on(x, middle=24.0, width=2.0):
    return 0.5 * (1 + math.erf((x - middle) / width)), abs(x)


@functools.cache
def scaled(x):
    return SCALE * x


@functools.cache
def loud(x):
    print(x)


@functools.cache
def boxed(x):
    return (x, [x])


def test_a_cached_helper_is_inlined():
    agrees(lambda e: [turn_on(x, width=30.0) for x in e.xs])


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda e: scaled(len(e.xs)), "uses SCALE"),
        (lambda e: loud(len(e.xs)), "uses print"),
        (lambda e: boxed(len(e.xs)), "would share"),
        (lambda e: boxed(e.xs), "not a number"),
        (lambda e: (turn_on(len(e.xs)), turn_on(1.0)), "both int and float"),
        (lambda e: turn_on(-0.0 * len(e.xs)), "-0.0"),
    ],
)
def test_a_cache_that_could_show_is_refused(function, reason):
    with pytest.raises(oam.CompileError, match=f"lru_cache.*{reason}"):
        oam.collect(function, DATA)
