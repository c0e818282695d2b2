"""Sorting takes another way for each range of lengths, and all give CPython's order."""

import math
import random

import pytest

import oamap_magic as oam
from oamap_magic.compiler.prelude import SAME_SORT_BELOW
from tests.compiler.law import holds

FLOATS = [0.0, -0.0, 1.5, -1.5, math.inf, -math.inf, 5e-324, -5e-324, 1e308]
INTS = [0, -1, 1, 2**63 - 1, -(2**63), 7]


def orders(keys):
    places = range(len(keys))
    return (
        sorted(places, key=lambda at: keys[at]),
        sorted(places, key=lambda at: keys[at], reverse=True),
        sorted(places, key=lambda at: (keys[at], 0), reverse=len(keys) % 2),
        sorted(keys, reverse=len(keys) % 3 == 0)[:2],
    )


@pytest.mark.parametrize(("kind", "pool"), [(float, FLOATS), (int, INTS), (bool, [False, True])])
def test_ties_keep_their_order_at_any_length(kind, pool):
    rng = random.Random(1)
    lists = [rng.choices(pool, k=length) for length in [*range(20), 63, 64, 130] for _ in range(6)]
    holds(orders, lists, oam.List(kind))


def test_nans_land_where_cpython_puts_them():
    def function(keys):
        return [sorted(range(len(keys)), key=lambda at: keys[at], reverse=way) for way in (False, True)]

    rng = random.Random(2)
    pool = [*FLOATS, math.nan, -math.nan]
    lists = [rng.choices(pool, k=length) for length in range(min(20, SAME_SORT_BELOW)) for _ in range(8)]
    holds(function, lists, oam.List(float))


def test_a_sorted_list_can_grow():
    def function(keys):
        ordered = sorted(keys)
        first = ordered[:2]
        for key in keys:
            ordered.append(key)
            first.append(-key)
        return ordered, first

    holds(function, [[3.0, 1.0, 2.0] * times for times in range(5)], oam.List(float))
