"""`uniform` and `normal`: their promised bits, their distributions, and the same numbers compiled."""

import math
import random
from enum import IntEnum
from statistics import NormalDist

import numpy as np
import pytest
from scipy import stats

import oamap_magic as oam
from oamap_magic.physics.random import normal_quantile, philox
from tests.compiler.law import Cases, holds

PROMISED = [
    ((0,), 0.9211780112284026, 0.5247280549058152),
    ((1, 2, 3), 0.005965674600596493, 1.3787226450255383),
    ((-7, 2.5), 0.11897922973299169, -0.6376700026513737),
    ((18446744073709551615, "jer"), 0.6990033671612499, 1.0551071287048603),
    (("β", 1e-300), 0.40790916889258366, 0.49421448119098466),
    ((18,), 0.5169370789596802, -1.5047960971160594),
    ((4,), 0.9052078978523576, -1.2736777568082447),
]
RNG, OLD_RNG, OWN_RNG = np.random.default_rng(1), np.random.RandomState(1), random.Random(1)
Stream = IntEnum("Stream", "first second")


def test_philox_gives_the_known_answers_of_random123():
    ones = 2**64 - 1
    assert philox(0, 0, 0) == 0xCA00A0459843D731
    assert philox(ones, ones, ones) == 0x65B021D60CD8310F
    assert philox(0x243F6A8885A308D3, 0x13198A2E03707344, 0xA4093822299F31D0) == 0x0A5E742C2997341C


@pytest.mark.parametrize(("keys", "uniform", "normal"), PROMISED)
def test_the_numbers_never_change(keys, uniform, normal):
    assert (oam.uniform(*keys), oam.normal(*keys)) == (uniform, normal)


def test_compiled_code_gives_the_promised_numbers():
    def draws(_):
        for keys, _, _ in tuple(PROMISED):
            yield oam.uniform(*keys), oam.normal(*keys)

    assert list(oam.collect(draws, oam.from_objects([0]))) == [row[1:] for row in PROMISED]


def test_quantiles_are_those_of_the_standard_library():
    for p in [*((np.arange(999) + 1) / 1000), *(0.5**n for n in range(2, 54)), 1 - 2**-53]:
        assert normal_quantile(p) == pytest.approx(NormalDist().inv_cdf(p), rel=2e-15)


def test_equal_numbers_are_one_key_and_nothing_else_is():
    assert len({oam.uniform(key) for key in (1, 1.0, True, np.uint64(1), np.float32(1), Stream.first)}) == 1
    assert oam.uniform(0.0) == oam.uniform(-0.0)
    assert oam.uniform(math.nan) == oam.uniform(-math.nan)
    apart = [
        (1,),
        ("1",),
        (1, 0),
        (0, 1),
        (-1,),
        (2**64 - 1,),
        (5e-324,),
        ("a", "b"),
        ("ab",),
        ("ab", ""),
        (0,),
        (0, 0),
    ]
    assert len({oam.uniform(*keys) for keys in apart}) == len(apart)


def test_distributions_and_independence():
    def draws(n):
        return {"u": oam.uniform(n, 0), "v": oam.uniform(n, 1), "w": oam.uniform(0, n + 1), "g": oam.normal(n, 0)}

    count = 200_000
    found = oam.collect(draws, oam.from_objects(range(count)))
    u, v, w, g = (np.asarray(found[name]) for name in "uvwg")
    assert stats.kstest(u, "uniform").pvalue > 1e-3
    assert stats.kstest(g, "norm").pvalue > 1e-3
    assert stats.binomtest(int(np.sum(abs(g) > 3)), count, 2 * stats.norm.sf(3)).pvalue > 1e-3
    for other in (v, w, np.roll(u, 1), stats.norm.cdf(g), (u * 2**40) % 1):
        assert stats.chisquare(np.histogram2d(u, other, 20, [(0, 1)] * 2)[0].ravel()).pvalue > 1e-3
    assert g[:3000].tolist() == [oam.normal(n, 0) for n in range(3000)]


case = Cases()


@case
def numbers(e):
    for key in (e.x, e.y, -e.x, e.x * 1e300 * 1e300, e.x * 1e300 * 1e300 * 0, e.x * 1e9):
        yield oam.uniform(e.n, key, e.flag, low=e.m, high=7.5), oam.normal(key, 2**63, mean=e.n, sigma=e.y)


@case
def strings_and_unions(e):
    label = "up" if e.n > 0 else "down"
    return oam.uniform(label, Stream.second), oam.normal(e.maybe)


@case.each
def test_compiled_as_in_python(function):
    holds(function)


@pytest.mark.parametrize(
    ("keys", "error"), [((), TypeError), (((1, 2),), TypeError), ((None,), TypeError), ((2**64,), OverflowError)]
)
def test_bad_keys(keys, error):
    with pytest.raises(error, match="key"):
        oam.uniform(*keys)
    with pytest.raises((oam.CompileError, OverflowError), match="key"):
        oam.collect(lambda _: oam.uniform(*keys), oam.from_objects([0]))


refused = Cases()
refused(lambda x: random.random())
refused(lambda x: random.gauss(0, x))
refused(lambda x: random.Random(x).random())
refused(lambda x: np.random.normal(x))
refused(lambda x: np.random.default_rng(x).normal())
refused(lambda x: RNG.normal(x))
refused(lambda x: OLD_RNG.rand())
refused(lambda x: OWN_RNG.gauss(0, x))


@refused.each
def test_generators_with_a_state_are_refused(function):
    with pytest.raises(oam.CompileError, match=r"oam\.uniform or oam\.normal"):
        oam.collect(function, oam.from_objects([1]))
