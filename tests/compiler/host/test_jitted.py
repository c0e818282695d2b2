"""The user's Numba functions are called as they are now, and only if their answers do not depend on the thread."""

import random

import numba
import numpy as np
import pytest
from numba.extending import register_jitable
from numpy.random import normal as wobble

import oamap_magic as oam

DATA = oam.from_objects([1.0, 2.0])


def test_a_function_changes_when_numba_recompiles_it():
    gain = 1.0

    @numba.njit
    def calibrated(x, offset=0.0):
        return x * gain + offset

    def values():
        return oam.to_python(oam.collect(lambda x: calibrated(x), DATA))

    assert values() == [1.0, 2.0]
    gain, calibrated.py_func.__defaults__ = 3.0, (5.0,)
    assert values() == [calibrated(1.0), calibrated(2.0)] == [1.0, 2.0]
    calibrated.recompile()
    assert values() == [calibrated(1.0), calibrated(2.0)] == [3.0, 6.0]


@register_jitable
def noise():
    return wobble()


inner = numba.njit(lambda: noise())


def interpreted(x):
    with numba.objmode(drawn="float64"):
        drawn = random.random()
    return x + drawn


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: x * np.random.rand(), "random numbers"),
        (lambda x: x * random.random(), "random numbers"),
        (lambda x: x + inner(), "random numbers"),
        (interpreted, "interpreter"),
    ],
)
def test_hidden_state_is_refused(function, cause):
    smeared = numba.njit(function)
    with pytest.raises(oam.CompileError, match=cause):
        oam.collect(lambda x: smeared(x), DATA)


def test_a_generator_cannot_be_passed():
    smeared, generator = numba.njit(lambda x, generator: x * generator.random()), np.random.default_rng(1)
    with pytest.raises(oam.CompileError, match="not Generator"):
        oam.collect(lambda x: smeared(x, generator), DATA)
