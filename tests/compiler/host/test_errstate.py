"""Errors that the user asks of NumPy are raised by compiled code, on any thread or worker."""

import math
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.law import holds

NUMBERS = [0.0, 1.0, -1.0, 2.5, 1e308, 1e-200, math.inf, math.nan]
DATA = oam.from_objects([1.0, 0.0, 2.0])
UNARY = (np.log, np.sqrt, np.exp, np.arctanh, np.arccos, np.sin, np.degrees, np.float32, np.square)
BINARY = (np.add, np.multiply, np.divide, np.floor_divide, np.mod, np.power, np.hypot)


def apply(row):
    for at, function in enumerate(UNARY):
        if at == row["which"]:
            function(row["x"])
    for at, function in enumerate(BINARY, len(UNARY)):
        if at == row["which"]:
            function(row["x"], row["y"])
    return 1


def _is_quirk(row):
    function = (*UNARY, *BINARY)[row["which"]]
    return (function, row["y"]) == (np.power, math.inf) or (function, row["x"]) == (np.float32, 1e-200)


def raises(function, *arguments):
    try:
        function(*arguments)
    except FloatingPointError:
        return True
    return False


@pytest.mark.parametrize("kind", ["divide", "over", "under", "invalid"])
def test_each_kind_of_error_is_raised_where_numpy_raises_it(kind):
    rows = [{"which": n, "x": x, "y": 0.0} for n, x in product(range(len(UNARY)), NUMBERS)]
    rows += [{"which": len(UNARY) + n, "x": x, "y": y} for n, x, y in product(range(len(BINARY)), NUMBERS, NUMBERS)]
    # What NumPy reports for these depends on the processor.
    rows = [row for row in rows if not _is_quirk(row)]
    with np.errstate(all="ignore", **{kind: "raise"}):
        failing = [row for row in rows if raises(apply, row)]
        passing = [row for row in rows if row not in failing]
        assert oam.run(apply, oam.from_objects(passing), bins=1, range=(0, 2)).hist.sum() == len(passing)
        data = oam.from_objects(failing)
        missed = [row for at, row in enumerate(failing) if not raises(oam.run, apply, data[at : at + 1])]
    assert failing
    assert not missed


def logarithm(x):
    return np.log(x)


slow_logarithm = oam.python(logarithm)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("place", ["thread", "threads", "processes"])
@pytest.mark.parametrize(
    ("function", "compiled"), [(logarithm, True), (logarithm, False), (lambda x: slow_logarithm(x), True)]
)
def test_the_callers_settings_hold_wherever_the_function_runs(place, function, compiled, processes):
    options = {"thread": {"threads": 1}, "threads": {"threads": 2}, "processes": {"executor": processes}}[place]

    def count():
        return oam.run(function, DATA, bins=1, range=(0, 1), compiled=compiled, **options).hist.sum(flow=True)

    with np.errstate(divide="ignore", invalid="raise"), warnings.catch_warnings(action="error"):
        assert count() == 3
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError, match="divide by zero"):
        count()
    with warnings.catch_warnings(action="error"), pytest.raises(RuntimeWarning, match="divide by zero"):
        count()


def test_a_filter_for_one_message():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "divide by zero encountered in log")
        with pytest.raises(RuntimeWarning, match="in log"):
            oam.collect(logarithm, DATA)


def test_a_handler_that_lets_python_go_on_is_refused():
    with np.errstate(divide="call", call=lambda *_: None), pytest.raises(oam.CompileError, match="floating-point"):
        oam.collect(logarithm, DATA)


def test_an_iterator_that_nothing_uses_still_checks_its_argument():
    def function(e):
        _ = map(abs, e.Muon if e.n else None), filter(None, e.Muon if e.m else e.x)
        _ = iter(e.Jet if e.y else 0)
        return e.m

    holds(function)


def test_a_value_that_nothing_uses_still_raises():
    def function(e):
        _ = e.x / e.y, math.sqrt(e.x), 1 // e.n
        _ = [muon.pt for muon in e.Muon][2:], e.Jet[0]
        return e.m

    holds(function)
