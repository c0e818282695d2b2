"""Enums of every kind, constant or varying, and `type` of records."""

import math
from enum import Enum, Flag, IntEnum, IntFlag, StrEnum, auto
from itertools import combinations

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS, Cases, holds

DATA = oam.from_objects(EVENTS)


class Region(Enum):
    SIGNAL = "sr"
    CONTROL = 2
    SIDEBAND = (1.5, 2.5)
    ALIAS = SIGNAL

    def is_blind(self):
        return self is Region.SIGNAL

    @property
    def title(self):
        return self.name.lower()


class Pdg(IntEnum):
    NONE = 0
    ONE = 1
    DOWN = 3
    STRANGE = 7


class Flavour(int, Enum):
    LIGHT = 0
    HEAVY = 3


class Channel(StrEnum):
    ALPHA = "alpha"
    MUON = "Muon"
    JET = "Jet"


class Era(str, Enum):  # noqa: UP042
    A = "alpha"
    B = ""


class Point(float, Enum):
    LOOSE = 0.1
    TIGHT = 2.5


class Quality(IntFlag):
    TIGHT = 1
    ISOLATED = 2
    PROMPT = 8


class Step(Flag):
    TRIGGER = auto()
    MUON = auto()
    JET = auto()


class Level(Enum):
    LOW = 1
    HIGH = 2

    def __lt__(self, other):
        return self.value > other.value if self.__class__ is other.__class__ else NotImplemented

    def __bool__(self):
        return self is Level.HIGH

    def __str__(self):
        return f"level {self.value}"


class Rank(IntEnum):
    FIRST = 1
    SECOND = 2

    def __lt__(self, other):
        return int(self) > int(other)


class Particle(Enum):
    MUON = (0.1, -1)
    PROTON = (0.9, 1)

    def __init__(self, mass, charge):
        self.mass, self.charge = mass, charge


def region(e):
    return Region.SIGNAL if e.n > 2 else Region.CONTROL if e.flag else Region.SIDEBAND


def pdg(e):
    return Pdg(abs(e.n))


def channel(e):
    return Channel.MUON if e.n > 0 else Channel.JET


def era(e):
    return Era.A if e.n > 0 else Era.B


def steps(e):
    passed = Step.TRIGGER
    for muon in e.Muon:
        passed ^= Step.MUON if muon.charge > 0 else Step.JET
    return passed


WEIGHTS = {Region.SIGNAL: 2.0, Region.CONTROL: 0.5, Pdg.DOWN: 3.0, Channel.ALPHA: 4.0, "Jet": 5.0, 7: 6.0}
MANY = {n: n / 2 for n in range(100)}
case = Cases()
case(lambda e: (region(e).name, region(e) is Region.ALIAS, region(e) != Region.CONTROL, region(e) == 2))
case(lambda e: (region(e).value == 2, region(e).is_blind(), region(e).title, str(region(e)), bool(region(e))))
case(lambda e: (region(e) in (Region.SIGNAL, Region.CONTROL), region(e) in {Region.SIDEBAND, 2}, region(e) in Region))
case(lambda e: [WEIGHTS.get(key, 0.0) for key in (region(e), pdg(e), e.n, e.name, channel(e), era(e), Flavour.HEAVY)])
case(lambda e: ([own.name for own in Region], len(Region), Region["CONTROL"].value, Region(e.m) is Region.CONTROL))
case(lambda e: (isinstance(pdg(e), Pdg), isinstance(pdg(e), int), type(pdg(e)) is int, isinstance(region(e), Enum)))
case(lambda e: (pdg(e).name, pdg(e).value, pdg(e) + 1, -pdg(e), e.x * pdg(e), pdg(e) > Flavour.LIGHT, not pdg(e)))
case(lambda e: (MANY[pdg(e)], list(range(Pdg.DOWN))[Pdg.ONE], math.sqrt(pdg(e)), int(pdg(e)), round(e.x, Pdg.ONE)))
case(lambda e: (np.float32(0.1) * pdg(e), np.abs(pdg(e)), np.maximum(np.float32(0.1), pdg(e)), f"{pdg(e):03d}"))
case(lambda e: ([own.name for own in sorted([pdg(e), Pdg.DOWN, Pdg.NONE])], max(pdg(e), Pdg.ONE).name))
case(lambda e: (e.n == Flavour.HEAVY, Flavour.HEAVY == Pdg.DOWN, Flavour.HEAVY is Pdg.DOWN, str(Flavour(e.n))))
case(lambda e: (e.name == Channel.ALPHA, len(e[channel(e)]), len(getattr(e, channel(e))), channel(e).upper()))
case(
    lambda e: (
        channel(e) + "_pt",
        f"{channel(e)}",
        len(channel(e)),
        "u" in channel(e),
        channel(e)[1:],
        channel(e) < "K",
    )
)
case(lambda e: (era(e) == e.name, bool(era(e)), f"{era(e)}", "%s" % era(e), Era(e.name).name))  # noqa: UP031
case(lambda e: (e.x >= Point.TIGHT, Point(abs(e.x)).name, (Point.LOOSE if e.flag else Point.TIGHT) * 2))
case(lambda e: (np.float32(0.1) == Point.LOOSE, np.float32(3) * Point.LOOSE, Point.LOOSE * np.float64(e.x)))
case(
    lambda e: (
        int(~Quality.TIGHT),
        e.n & ~Quality.TIGHT,
        isinstance(e.n & Quality.TIGHT, Quality),
        bool(Quality.TIGHT & e.m),
    )
)
case(
    lambda e: (
        ~(e.n & (Quality.TIGHT | Quality.PROMPT)),
        Quality.ISOLATED in Quality(abs(e.n)),
        e.flag | Quality.PROMPT,
    )
)
case(lambda e: (steps(e).value, steps(e).name, Step.JET in steps(e), (~steps(e)).value, bool(steps(e) & Step.MUON)))
case(lambda e: (steps(e) == Step.TRIGGER | Step.JET, steps(e) is Step.TRIGGER, steps(e) == 1, Step(abs(e.n)).value))
case(lambda e: [(own > Level.LOW, own < Level.HIGH, bool(own), f"{own}") for own in [Level(1 + e.flag)]])
case(lambda e: ([own.name for own in steps(e)], len(steps(e)), [*Quality(e.n & 11)], list(reversed(Pdg))))


@case
def only_one_comparison_overridden(e):
    rank = Rank(1 + e.flag)
    return rank < Rank.FIRST, rank > Rank.FIRST, e.n > rank


case(lambda e: [own.mass * own.charge for own in [Particle.MUON, Particle.PROTON][: e.n]])
case(lambda e: (region(e), pdg(e), [channel(e)], era(e), (region(e) if e.flag else None) is None))
case(lambda e: (e.name.join([channel(e), e.name, era(e)]), "".join([era(e)]), "-".join([Era.A, e.name])))
case(lambda e: oam_name(region(e), Quality(abs(e.n))))
oam_name = oam.python(lambda own, bits: len(own.name) + (type(bits) is Quality), returns=int)


@case
def counted_by_member(e):
    counts = {own: 0 for own in Pdg}  # noqa: C420
    for muon in e.Muon:
        counts[Pdg.ONE if muon.charge > 0 else Pdg.DOWN] += 1
    return list(counts.values())


@case.each
def test_enums(function):
    holds(function, with_passes=[True])


@pytest.mark.parametrize(
    ("function", "counts"),
    [
        (region, {"SIGNAL": 2, "CONTROL": 1, "SIDEBAND": 2}),
        (channel, {"Muon": 3, "Jet": 2}),
        (era, {"alpha": 3, "": 2}),
    ],
)
@pytest.mark.parametrize("compiled", [True, False])
def test_members_are_labels(function, counts, compiled):
    histogram = oam.run(function, DATA, compiled=compiled).hist
    assert dict(zip(histogram.axes[0], histogram.values(), strict=True)) == counts


@pytest.mark.parametrize("compiled", [True, False])
def test_members_name_histograms(compiled):
    result = oam.run(lambda e: {channel(e): pdg(e)}, DATA, compiled=compiled)
    assert [result[name].sum() for name in ("Muon", "Jet")] == [3, 2]


def test_a_member_of_the_notebook_rules_a_branch_out():
    wanted = Region.CONTROL
    holds(lambda e: e.genWeight if wanted is Region.SIGNAL else e.n)


def test_what_cannot_be_compiled_is_refused():
    class Lenient(IntEnum):
        ZERO = 0

        @classmethod
        def _missing_(cls, value):
            return cls.ZERO

    class Doubled(IntEnum):
        ONE = 1

        def __float__(self):
            return 2.0

    for function in (lambda e: Lenient(e.n), lambda e: float(Doubled.ONE), lambda e: e.n | Quality.TIGHT):
        with pytest.raises(oam.CompileError):
            oam.collect(function, DATA)


typed = Cases()
typed(lambda e: [(type(a) == type(b), type(a) is not type(b)) for a, b in combinations(e.Muon + e.Jet, 2)])  # noqa: E721
typed(lambda e: [(isinstance(a, type(b)), a.__class__ is b.__class__) for a, b in combinations(e.Muon + e.Jet, 2)])
typed(lambda e: [(type(a) in (type(e.MET), type(e.Muon[0])), type(a).__name__) for a in e.Jet + e.Muon])
typed(lambda e: (type(e) is type(e.MET), type(e.Muon) is type(e.Jet), type(e.Muon) is list, type(e.Muon).__name__))
typed(lambda e: [type(a) is type(b) for a in e.mixed for b in e.mixed])


@typed.each
def test_each_collection_has_its_own_type(function):
    holds(function, on_plain=False, with_passes=[True])


def test_same_flavour_pairs():
    def pairs(e):
        return sum(type(a) is type(b) for a, b in combinations(e.Muon + e.Jet, 2))

    assert oam.to_python(oam.collect(pairs, DATA)) == [1, 0, 3, 1, 10]


def test_types_that_compiled_code_cannot_know_are_refused():
    muon = DATA[0].Muon[0]
    kind, same = type(muon), oam.python(lambda cls: cls is kind, returns=bool)
    for function in (
        lambda e: [type(own) is kind for own in e.Muon],
        lambda e: [isinstance(own, type(muon)) for own in e.Muon],
        lambda e: [isinstance(muon, type(own)) for own in e.Muon],
        lambda e: [same(type(own)) for own in e.Muon],
        lambda e: type(e.Muon + e.Jet) is type(e.Muon),
    ):
        with pytest.raises(oam.CompileError, match=r"type|class"):
            oam.collect(function, DATA)
