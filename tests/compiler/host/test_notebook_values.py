"""A subclass is not its base, and a class with hooks is not a plain one: each is compiled rightly or refused."""

import abc
import functools
import importlib.util
import itertools
import json
from collections import Counter, OrderedDict, defaultdict, namedtuple
from dataclasses import dataclass, field, make_dataclass
from types import MappingProxyType, ModuleType
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.compiler.host.origins import origin_of
from tests.compiler.law import EVENTS, Cases, holds

DATA = oam.from_objects(EVENTS)


@dataclass
class Energy:
    value: float

    def __add__(self, other):
        return Energy(self.value + other.value) if isinstance(other, Energy) else NotImplemented

    def __isub__(self, spent):
        return Energy(max(0.0, self.value - spent))

    def __imul__(self, factor):
        self.value *= factor
        return self

    def __rmul__(self, factor):
        return Energy(factor * self.value + 1)

    def __ne__(self, other):
        return abs(self.value - other.value) > 2

    def __lt__(self, other):
        return self.value < other.value

    def __bool__(self):
        return self.value > 1

    @property
    def missing(self):
        return self.value.nothing


@dataclass
class Pileup(Energy):
    def __radd__(self, other):
        return Energy(other.value - self.value)


@dataclass(order=True, frozen=True, slots=True)
class Ranked:
    rank: int
    note: float = field(default=0.0, compare=False)


@dataclass
class Box(abc.ABC, Generic[TypeVar("T")]):
    item: int

    def __eq__(self, other):
        return self.item % 2 == other.item % 2


class Pair(NamedTuple):
    a: int
    b: int

    def __add__(self, other):
        return self.a + other.b

    def __gt__(self, other):
        return self.b > other.b

    def count(self, value):
        return -value


class Doubling(namedtuple("Base", "a")):
    def __new__(cls, a):
        return super().__new__(cls, 2 * a)


class Settings(dict):
    __getattr__ = dict.__getitem__


class Redirected:
    def cut(self):
        return 1.0

    def __getattribute__(self, name):
        return abs if name == "cut" else object.__getattribute__(self, name)


class Negated(property):
    def __get__(self, instance, owner=None):
        return -super().__get__(instance, owner)


class Tuned:
    @Negated
    def cut(self):
        return 1.0


class Counting:
    def __init__(self):
        self.counter = itertools.count()

    def __getattr__(self, name):
        return next(self.counter)


def changed(base, method, *contents):
    return type("Changed", (base,), {method: lambda *_: 1})(*contents)


def hooked(name, hook, **options):
    cls = make_dataclass("Hooked", ["x"], **options)
    setattr(cls, name, hook)
    return cls


def module_with(**members):
    module = ModuleType("settings")
    vars(module).update(members)
    return module


ORDERED, REVERSED = OrderedDict(a=1, b=2), OrderedDict(b=2, a=1)
VIEW, FROZEN = MappingProxyType({"a": 1, 3: 2}), frozenset({3, 7})
NARROW, WIDE = {np.float32(0.1): 1, np.float32(1.5): 2, (np.float32(0.1), 0): 3}, {0.1: 1, 1.5: 2}
SETTINGS, DOUBLED, REDIRECTED, LAZY = Settings(cut=2), Doubling(2), Redirected(), module_with(__getattr__=len)
NAMES = list(np.array(["alpha", "b"]))

right = Cases()
right(lambda e: ((Energy(e.x) + Pileup(3.0)).value, (Pileup(e.x) + Pileup(3.0)).value, (e.n * Energy(e.x)).value))
right(lambda e: (Energy(e.x) != Energy(1.0), Energy(e.x) == Energy(1.5), Energy(e.x) > Energy(1.0), not Energy(e.x)))
right(lambda e: (Ranked(e.n, e.x) == Ranked(3, e.y), Ranked(e.n) <= Ranked(e.m), Ranked(e.n) in {3: 1}))
right(lambda e: (Box(e.n) == Box(e.m), Box(e.n) != Box(e.m), min([Energy(e.x), Energy(e.y)]).value))
right(lambda e: (Pair(e.n, 1) + Pair(2, e.m), Pair(e.n, e.m) > Pair(1, 1), Pair(1, 1).count(e.n)))
right(lambda e: (DOUBLED.a + e.n, [*DOUBLED], SETTINGS.cut, REDIRECTED.cut(e.n), LAZY.four))
right(lambda e: (ORDERED["a"] + e.n, ORDERED.get(e.name, 5), list(REVERSED), VIEW.get(e.n, 0), e.n in FROZEN))
right(
    lambda e: (isinstance(ORDERED, OrderedDict), type(ORDERED) is dict, isinstance(VIEW, dict), isinstance(FROZEN, set))
)
right(
    lambda e: (
        ORDERED == REVERSED,
        ORDERED == {"b": 2, "a": 1},
        hasattr(ORDERED, "move_to_end"),
        hasattr(FROZEN, "add"),
    )
)
right(lambda e: (isinstance(ORDERED if e.flag else {"a": 1, "b": 2}, OrderedDict), str(VIEW), f"{FROZEN}"))
right(lambda e: [NARROW.get(key, 0) for key in (0.1 if e.flag else e.x, (0.1, e.n))])
right(lambda e: (np.float32(0.1 + e.n) in WIDE, np.float32(e.x) in WIDE, np.float32(0.1 + e.n) in {0.1, e.y}))
right(lambda e: (e.name in NAMES, isinstance(NAMES[0], str)))


@right
def subtracted_in_place(e):
    budget = Energy(25.0)
    for muon in e.Muon:
        budget -= muon.pt
    return budget.value


@right
def scaled_in_place(e):
    alias = weight = Energy(e.x)
    weight *= 2
    return alias.value


ANSWERING, UNIQUE = hooked("__getattr__", lambda self, name: 1), make_dataclass("Unique", ["x"], eq=False)
right(lambda e: (hasattr(Energy(e.x), "missing"), hasattr(ANSWERING(e.n), "y"), UNIQUE(e.n) == UNIQUE(e.n)))


@right.each
def test_compiled_rightly(function):
    holds(function, with_passes=[True])


class Meta(type):
    def __call__(cls, *arguments):
        return super().__call__(*reversed(arguments))


@dataclass
class Swapped(metaclass=Meta):
    x: int
    y: int


@dataclass
class Abstract(abc.ABC):
    x: int

    @abc.abstractmethod
    def passes(self): ...


class Shadowed(Pair):
    a = 5


MAKERS = [
    hooked("__setattr__", lambda self, name, value: None),
    hooked("__getattribute__", lambda self, name: 1),
    hooked("__new__", lambda cls, x: None),
    hooked("__del__", lambda self: None),
    hooked("__get__", lambda self, instance, owner: None),
    hooked("x", property(lambda self: 1, lambda self, value: None)),
    make_dataclass("Listed", ["x"], bases=(list,)),
    type("Short", (namedtuple("Base", "x"),), {"__len__": lambda self: 0}),
    type("Started", (namedtuple("Base", "x"),), {"__init__": lambda self, x: 1 / 0}),
    Abstract,
    Doubling,
    Shadowed,
]


@pytest.mark.parametrize("maker", MAKERS)
def test_a_class_with_hooks_is_not_made(maker):
    with pytest.raises(oam.CompileError, match=f"cannot make {maker.__name__} objects"):
        oam.collect(lambda e: maker(e.n) is None, DATA)


@pytest.mark.parametrize(
    ("function", "thing"),
    [
        (lambda e, thing: thing(e.n, e.m).x, Swapped),
        (lambda e, thing: thing(e.n) in {0: 1}, Energy),
        (lambda e, thing: (1, thing(e.n)) in {2: 1}, Energy),
        (lambda e, thing: -thing(e.n), hooked("__neg__", staticmethod(lambda: 1))),
        (lambda e, thing: np.float64(2) * thing(e.n, 1), type("Scaled", (Pair,), {"__rmul__": lambda a, b: 1})),
        (lambda e, thing: thing[e.n], changed(dict, "__missing__")),
        (lambda e, thing: thing[e.n], defaultdict(int)),
        (lambda e, thing: thing[e.n], Counter()),
        (lambda e, thing: thing[e.n], MappingProxyType(defaultdict(int))),
        (lambda e, thing: thing[0], changed(list, "__getitem__", [5])),
        (lambda e, thing: len(thing), changed(tuple, "__len__", [5, 6])),
        (lambda e, thing: e.n in thing, changed(set, "__contains__", [5])),
        (lambda e, thing: len(thing), changed(str, "__len__", "abc")),
        (lambda e, thing: float(thing), changed(int, "__float__", 5)),
        (lambda e, thing: e.x + thing, changed(float, "__float__", 5)),
        (lambda e, thing: thing[0], np.ma.array([1.0], mask=[True])),
        (lambda e, thing: thing[0], np.zeros(2).view(type("Viewed", (np.ndarray,), {}))),
        (lambda e, thing: thing(e.n), type("Bound", (functools.partial,), {})(abs)),
        (lambda e, thing: thing.cut, Tuned()),
        (lambda e, thing: thing.cut, Counting()),
        (lambda e, thing: type(thing[0]) is str, NAMES),
    ],
)
def test_what_is_not_known_is_refused(function, thing):
    with pytest.raises(oam.CompileError):
        oam.collect(function, DATA, params={"thing": thing})


def test_library_code_is_told_by_where_it_lies(tmp_path):
    things = json.dumps, itertools, int, np, pytest.raises, oam.p4, Energy, lambda: 0
    assert list(map(origin_of, things)) == ["standard"] * 3 + ["installed"] * 2 + ["ours", "user", "user"]
    (tmp_path / "vector.py").write_text("SCALE = 1\n\ndef double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("vector", tmp_path / "vector.py")
    vector = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(vector)

    def function(e):
        return vector.double(vector.SCALE)

    for vector.SCALE in (1, 2):
        assert oam.run(function, DATA, bins=8, range=(0, 8)).hist.values()[2 * vector.SCALE] == len(DATA)
