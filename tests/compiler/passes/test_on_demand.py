"""Hoisted work behind a cut is done for few objects beyond those of the entries that pass, and is always there."""

import math
import random
from itertools import combinations

import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.compiler import invocation, program
from oamap_magic.compiler.memo import Memo
from oamap_magic.compiler.passes import pipeline
from tests.compiler.law import Cases, holds

case = Cases()


def events(count):
    rng = random.Random(1)

    def particles():
        # An angle this large needs the loop that does not vectorise.
        angles = [1e15 if rng.random() < 0.01 else rng.uniform(-3, 3) for _ in range(rng.choice([0, 1, 2, 3, 5, 11]))]
        return [{"pt": rng.uniform(1, 9), "phi": angle} for angle in angles]

    return [{"x": rng.random(), "Jet": particles(), "Muon": particles()} for _ in range(count)]


def px(particle):
    return particle.pt * math.cos(particle.phi)


@case
def behind_a_cut(e, least=0.7):
    if e.x > least:
        for a, b in combinations(e.Jet, 2):
            yield max(px(a), px(b))


@case
def behind_several(e):
    if e.x < 0.1:
        yield from (px(a) for a in e.Jet)
    if not e.Muon:
        return
    for shift in (0.3, 0.9):
        if e.x > shift:
            yield from (min(px(a), px(b)) for a in e.Jet for b in e.Muon)


@case
def in_one_arm(e):
    yield px(e.Jet[0]) * px(e.Jet[1]) if len(e.Jet) > 1 and e.x > 0.5 else -1.0


@case.each
def test_results_are_pythons(function):
    objects = events(300)
    assert "window" in str(oam.explain(function, oam.from_objects(objects)))
    holds(function, objects, ulps=8, with_passes=(True,))


@pytest.mark.parametrize(("least", "most"), [(0.999, 0.01), (0.91, 0.45), (0.0, 1.0)])
def test_few_objects_are_computed_for_a_rare_cut(monkeypatch, least, most):
    data, array, taken = oam.from_objects(events(5000)), invocation.Scratch.array, []

    def marked(self, dtype, length):
        found = array(self, dtype, length)
        if np.dtype(dtype) == np.float64:
            found[:] = np.nan
            taken.append(found)
        return found

    def values():
        monkeypatch.setattr(program, "_programs", Memo())
        return np.asarray(oam.collect(behind_a_cut, data, params={"least": least}, threads=1)).tobytes()

    monkeypatch.setattr(invocation.Scratch, "array", marked)
    on_demand = values()
    assert most / 10 < np.mean(~np.isnan(np.concatenate(taken))) <= most
    monkeypatch.setattr(pipeline, "derive_on_demand", lambda kernel: None)
    assert on_demand == values()
