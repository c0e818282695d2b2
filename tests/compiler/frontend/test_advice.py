"""Each refusal's advice is applied, and the result compiles."""

import ctypes
import dataclasses
import math
from collections import namedtuple

import pytest
import vector

import oamap_magic as oam
from tests.compiler.law import EVENTS, holds

DATA = oam.from_objects(EVENTS)
PASSED, MASSES, BEAM = 0, [], vector.obj(x=1.0, y=2.0)
Pair = namedtuple("Pair", "a b")
Frozen = dataclasses.make_dataclass("Frozen", ["x"], frozen=True)
CASES = []


def advised(words, refused):
    return lambda fixed: CASES.append(pytest.param(words, refused, fixed, id=refused.__name__))


class TLorentzVector(ctypes.Structure):
    """A class of C's, as PyROOT's is."""


class Module:
    def __init__(self):
        self.seen = 0

    def analyze(self, event):
        self.seen += 1


def global_counter(e):
    global PASSED
    PASSED += len(e.Muon) > 1


def global_list(e):
    MASSES.append(e.x)


def counter_in_a_module(e):
    Module.analyze(MODULE, e)


MODULE = Module()
advised("oam.run counts them", global_counter)(lambda e: "passed" if len(e.Muon) > 1 else None)
advised("oam.run counts them", counter_in_a_module)(lambda e: "seen")


@advised("oam.collect gives them as a list", global_list)
def _(e):
    yield e.x


def root_vector(e):
    return TLorentzVector().M()


def p4_method(e):
    return [(a.p4() + b.p4()).M() for a in e.Muon for b in e.Jet]


advised("oam.p4(pt, eta, phi, mass)", root_vector)(lambda e: [oam.p4(m.pt, m.eta, m.phi, m.mass).pt for m in e.Muon])
advised("oam.p4(muon)", p4_method)(lambda e: [(oam.p4(a) + oam.p4(b)).mass for a in e.Muon for b in e.Jet])


def sets_a_field(e):
    for jet in e.Jet:
        jet.pt *= 1.03
        yield jet.pt


@advised("x = oam.replace(x, pt=...)", sets_a_field)
def _(e):
    for jet in e.Jet:
        jet = oam.replace(jet, pt=jet.pt * 1.03)
        yield jet.pt


def sets_an_item_of_a_named_tuple(e):
    Pair(e.x, e.y).a = 1.0


def sets_a_frozen_field(e):
    Frozen(e.x).x = 1.0


advised("x._replace(a=...)", sets_an_item_of_a_named_tuple)(lambda e: Pair(e.x, e.y)._replace(a=1.0))
advised("dataclasses.replace(x, x=...)", sets_a_frozen_field)(lambda e: dataclasses.replace(Frozen(e.x), x=1.0))


def adds_to_a_notebook_vector(e):
    total = BEAM
    total += vector.obj(x=e.x, y=e.y)


advised("v = v + w", adds_to_a_notebook_vector)(lambda e: (BEAM + vector.obj(x=e.x, y=e.y)).x)


def down_from(n):
    yield n
    if n > 0:
        yield from down_from(n - 1)


def listed_from(n):
    return [n, *listed_from(n - 1)] if n > 0 else [n]


def recursive_generator(e):
    return sum(down_from(e.n))


advised("Have it return a list", recursive_generator)(lambda e: sum(listed_from(e.n)))


def safe_root(x):
    try:
        return math.sqrt(x)
    except ValueError:
        return 0.0


ROOT, SAFE_ROOT = oam.python(math.sqrt), oam.python(safe_root)


def catches_around_the_interpreter(e):
    try:
        return ROOT(e.x)
    except ValueError:
        return 0.0


advised("Put the 'try' in the oam.python function", catches_around_the_interpreter)(lambda e: SAFE_ROOT(e.x))


@pytest.mark.parametrize(("words", "refused", "fixed"), CASES)
def test_the_advice_works(words, refused, fixed):
    with pytest.raises(oam.CompileError) as caught:
        oam.collect(refused, DATA)
    assert words in caught.value.message
    holds(fixed, on_plain=False, ulps=2**10, with_passes=[True])
