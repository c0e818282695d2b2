"""What cannot be compiled exactly is refused, at the user's line, with the fix."""

import importlib
import math
import statistics
import sys
import traceback
from collections import defaultdict, namedtuple

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS

DATA = oam.from_objects(EVENTS)
RESULTS, COUNTS, ARRAY, REFERENCE = [], defaultdict(int), np.ones(3), DATA[0].Muon[0]
TOTAL = 0
CASES = []


def refused(words, function=None):
    return CASES.append((words, function)) if function else lambda own: CASES.append((words, own))


def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)


refused("Muon has no field 'Pt'. Did you mean 'pt'?", lambda e: e.Muon[0].Pt)
refused("event has no field 'Muons'. Did you mean 'Muon'?", lambda e: len(e["Muons"]))
refused("'cuts' is not defined", lambda e: cuts)  # noqa: F821
refused("math has no attribute 'sqr'. Did you mean 'sqrt'", lambda e: math.sqr(e.x))
refused("pass key=", lambda e: max(e.Muon).pt)
refused("pass key=", lambda e: sorted(e.Muon)[0].pt)
refused("oam.python(statistics.harmonic_mean)", lambda e: statistics.harmonic_mean((0, e.x)))
refused("np.kaiser cannot be compiled", lambda e: np.kaiser(e.n, 5))
refused("single numbers", lambda e: np.sqrt(e.name))
refused("The type of a generator is not known", lambda e: isinstance(enumerate(e.Muon), enumerate))
refused("The type of a function is not known", lambda e: isinstance(lambda: e.x, type(refused)))
refused("Convert a sequence", lambda e: (np.float64(2) * [e.x])[0])
refused("Lists of indices", lambda e: e.Muon[[0]])
refused("must be an integer, not float", lambda e: e.Muon[e.x])
refused("does not work between a list (Muon) and int", lambda e: e.Muon > 3)
refused("use 'and'", lambda e: e.n > 1 & e.x)
refused("cannot change a list or an array of the notebook", lambda e: RESULTS.append(e.x))
refused("Subscripts of this defaultdict", lambda e: COUNTS[e.n])
refused("not a formatted string that shows an object", lambda e: f"{e.MET} jets")
refused("'is' another depends on the interpreter", lambda e: e.n is e.m)
refused("'is' on", lambda e: e.Muon[0] is REFERENCE)
refused(
    "zip takes one generator at most", lambda e: sum(a * b for a, b in zip(iter(e.pair), iter(e.pair), strict=False))
)
refused("cannot hold a function", lambda e: [lambda: e.x for _ in e.Muon][-1]())
refused("takes 1 argument, not 2", lambda e: math.sqrt(1, 2))
refused("missing a required argument", lambda e: factorial())
refused("both numbers and strings", lambda e: (x for x in (1, "a")))
refused("cannot be ndarray", lambda e: {ARRAY: 1})


@refused("only once")
def generator_used_twice(e):
    pts = (muon.pt for muon in e.Muon)
    return sum(pts) + sum(pts)


@refused("only once")
def generator_used_in_a_loop(e):
    pts = (muon.pt for muon in e.Muon)
    for _ in e.Jet:
        yield sum(pts)


@refused("outer variable 'TOTAL'")
def assigns_a_global(e):
    global TOTAL
    TOTAL += 1


@refused("oam.replace")
def changes_the_data(e):
    e.MET.pt = 0


class Swapped(namedtuple("Swapped", "a b")):
    def __iter__(self):
        return iter((self.b, self.a))


refused("cannot make Swapped objects: Swapped defines __iter__", lambda e: [*Swapped(e.x, 1)])


@refused("+= is not compiled for list and ndarray")
def adds_an_array_to_a_list(e):
    values = [e.x, e.y, 0.0]
    values += ARRAY
    return len(values)


@refused("'early' is used before it is given a value")
def reads_too_early(e):
    late = early  # noqa: F821
    early = 1
    return late + early


@refused("grows with each turn")
def nests_without_end(e):
    value = ()
    for muon in e.Muon:
        value = (value, muon.pt)
    return len(value)


@pytest.mark.parametrize(("words", "function"), CASES, ids=[words[:30] for words, _ in CASES])
def test_refusal(words, function):
    with pytest.raises(oam.CompileError) as caught:
        oam.run(function, DATA)
    assert words in caught.value.message
    assert caught.value.position.filename == __file__
    assert "^" in str(caught.value)


def test_the_caret_is_under_the_fault():
    def function(e):
        return len("é") + e.MET.ptt + 1

    with pytest.raises(oam.CompileError) as caught:
        oam.run(function, DATA)
    line, carets = str(caught.value).splitlines()[-2:]
    assert line[carets.index("^") : len(carets)] == "e.MET.ptt"
    frames = [frame.filename for frame in traceback.extract_tb(caught.tb)]
    assert not [name for name in frames if "numba" in name or "infer/expressions" in name]


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("complex number", lambda x: (x - 2) ** 0.5),
        ("Two NaNs", lambda x: [x * math.nan] == [x * math.nan]),
        ("NaN among its keys", lambda x: len(sorted([x * math.nan] * 70))),
    ],
)
def test_refusals_that_depend_on_the_data(words, function):
    with pytest.raises(oam.CompileError, match=words):
        oam.run(function, oam.from_objects([1.0]))


def test_overflow_points_at_the_line():
    def function(n):
        yield 0
        yield n * 2**62

    with pytest.raises(OverflowError) as caught:
        oam.run(function, oam.from_objects([1, 2]))
    assert traceback.extract_tb(caught.tb)[-1].line == "yield n * 2**62"
    assert "entry 1" in " ".join(caught.value.__notes__)


def test_a_function_without_source():
    with pytest.raises(oam.CompileError, match=r"not available.*compiled=False"):
        oam.run(eval("lambda e: e.x"), DATA)


def test_a_file_edited_after_it_was_imported(tmp_path, monkeypatch):
    path = tmp_path / "edited_analysis.py"
    path.write_text("def f(e):\n    return e.x\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "edited_analysis", raising=False)
    module = importlib.import_module("edited_analysis")
    path.write_text("def f(e):\n    return e.y + 1\n")
    with pytest.raises(oam.CompileError, match="has changed"):
        oam.run(module.f, DATA)
    assert list(oam.collect(importlib.reload(module).f, DATA)) == [event["y"] + 1 for event in EVENTS]


def test_names_from_files_stay_text():
    names = ["a b", "1); import os #", "for", "range", "first", "é", "", "select"]
    data = oam.from_objects([dict(zip(names, range(len(names)), strict=True))])
    result = oam.run(lambda e: {"x\nimport os": sum(e[name] for name in names)}, data, bins=1, range=(28, 29))
    assert result["x\nimport os"].sum() == 1
