"""Objects of plain classes behave as in Python: their attributes, methods, aliases and identities."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from dataclasses import InitVar, dataclass, field
from functools import cached_property, total_ordering
from itertools import combinations
from types import SimpleNamespace

import pytest

import oamap_magic as oam
from oamap_magic.compiler.host.classes import stands_for
from tests.compiler.law import EVENTS, Cases, holds

DATA = oam.from_objects(EVENTS)
case = Cases()


class Particle(ABC):
    SCALE = 2.0
    hits = 0

    def __init__(self, pt, charge=0):
        self.pt, self.charge = pt, charge
        self.__secret = charge + 1
        if charge > 0:
            self.positive = True

    @abstractmethod
    def flavour(self): ...

    @property
    def scaled(self):
        return self.pt * self.SCALE

    @scaled.setter
    def scaled(self, value):
        self.pt = value / self.SCALE

    @staticmethod
    def threshold():
        return 8.0

    @classmethod
    def of(cls, record):
        return cls(record.pt, charge=record.charge)

    def secret(self):
        return self.__secret

    def __lt__(self, other):
        return self.pt < other.pt

    def __add__(self, other):
        return type(self)(self.pt + other.pt, self.charge + other.charge)

    def __repr__(self):
        return f"<{self.flavour()} {self.pt}>"


class Muon(Particle):
    def __init__(self, pt, charge=0):
        super().__init__(pt, charge)
        self.hard = self.scaled > self.threshold()

    def flavour(self):
        return "muon"


class Tau(Muon):
    SCALE = 3.0

    def __init__(self, *arguments, **keywords):
        Muon.__init__(self, *arguments, **keywords)

    @classmethod
    def of(cls, record):
        return super().of(record)

    def flavour(self):
        return "tau" if super().flavour() == "muon" else "?"


class Sum:
    __slots__ = ("count", "total")

    def __init__(self):
        self.count, self.total = 0, 0.0

    def __iadd__(self, value):
        self.count += 1
        self.total += value
        return self


class Node:
    def __init__(self, value, parent=None):
        self.value, self.parent, self.children = value, parent, []
        if parent is not None:
            parent.children.append(self)


class Link:
    def __init__(self, value, rest):
        self.value, self.rest = value, rest


@dataclass(order=True)
class Candidate:
    mass: float
    legs: list = field(default_factory=list, compare=False)
    window: InitVar[float] = 10.0
    inside: bool = field(init=False)

    def __post_init__(self, window):
        self.inside = self.mass < window

    @cached_property
    def size(self):
        return len(self.legs)


@dataclass(frozen=True)
class Frozen:
    x: float
    twice: float = 0.0

    def __post_init__(self):
        object.__setattr__(self, "twice", 2 * self.x)


class Shelf:
    def __init__(self, items):
        self.items = list(items)

    def __len__(self):
        return len(self.items)

    def __getitem__(self, index):
        return self.items[index]

    def __setitem__(self, index, value):
        self.items[index] = value

    def __delitem__(self, index):
        del self.items[index]


class Evens(Shelf):
    def __iter__(self):
        return (item for item in self.items if item % 2 == 0)

    def __contains__(self, item):
        return item % 2 == 0


class Countdown:
    def __init__(self, left):
        self.left = left

    def __iter__(self):
        return self

    def __next__(self):
        if self.left <= 0:
            raise StopIteration
        self.left -= 1
        return self.left


class Wrapped:
    def __init__(self, record):
        self._record = record

    def __getattr__(self, name):
        return getattr(self._record, name)

    @property
    def charge(self):
        return -self._record.charge


class Remembering:
    """As nanoAOD-tools' `Object` is."""

    def __init__(self, record, **more):
        self.__dict__.update(more, _record=record)

    def __getattr__(self, name):
        if name not in self.__dict__:
            self.__dict__[name] = getattr(self._record, name) * self.scale
        return vars(self)[name]


@total_ordering
class Score:
    def __init__(self, value):
        self.value = value

    def __eq__(self, other):
        return self.value == other.value if isinstance(other, Score) else NotImplemented

    def __lt__(self, other):
        return self.value < other.value


class Module:
    def __init__(self, cut):
        self.cut = cut
        self.select = lambda muon: muon.charge > 0 * cut

    def passes(self, muon):
        return muon.pt > self.cut


class Producer(Module):
    def passes(self, muon):
        return super().passes(muon) and self.select(muon)

    def analyze(self, event):
        return sum(map(self.passes, event.Muon))


PRODUCER, SHELF = Producer(6.0), Shelf([4, 5, 6])

case(lambda e: [(m.pt, m.hard, m.scaled, m.secret(), m.flavour()) for m in map(Tau.of, e.Muon)])
case(lambda e: [getattr(Muon.of(m), "positive", None) for m in e.Muon] + [hasattr(Tau(1.0, e.n), "positive")])
case(lambda e: Muon(e.x, e.n).positive)
case(
    lambda e: [(p.flavour(), p.scaled, isinstance(p, Tau)) for p in sorted([Muon(e.x), Tau(e.y), Tau(e.x) + Muon(1.0)])]
)
case(lambda e: (Frozen(e.x), dataclasses.replace(Frozen(e.x), x=e.y), Frozen(e.x) == Frozen(1.5)))
case(lambda e: (Muon(1.0) == Muon(1.0), Muon(e.x) != 3, Muon(e.x) is None, SimpleNamespace(a=e.n).a))
case(lambda e: (Shelf(e.Muon)[::-1][0].pt, bool(Shelf(e.Jet)), [m.pt for m in reversed(Shelf(e.Muon))]))
case(lambda e: (list(Evens(range(e.n))), e.n in Evens([]), e.n in Shelf([1, 3]), list(Countdown(e.n))))
case(lambda e: [(w.pt, w.charge, hasattr(w, "hits"), hasattr(w, "eta")) for w in map(Wrapped, e.Muon)])
case(lambda e: [getattr(Wrapped(jet), "charge", 5) for jet in e.Jet])
case(lambda e: [(r.pt, r.pt, vars(r).get("eta")) for r in [Remembering(muon, scale=e.n) for muon in e.Muon]])
case(lambda e: (Score(e.n) >= Score(1), Score(e.n) <= Score(0), Score(e.n) == e.n, Score(1) in [None, Score(e.n)]))
case(lambda e: (PRODUCER.analyze(e), len(SHELF), SHELF[e.n % 3], e.n in SHELF))


@case
def aliases_see_a_change(e):
    muons = [Muon.of(muon) for muon in e.Muon]
    pairs = list(combinations(muons, 2))
    for a, b in pairs:
        a.hits += 1
        b.scaled = a.pt
    if muons:
        best = max(muons)
        best.chosen = e.name
        twin = copy.copy(best)
        twin.pt = -1.0
        yield muons.index(best), twin in muons, twin.chosen, best is muons[0]
        muons.remove(best)
    yield [(muon.hits, muon.pt, getattr(muon, "chosen", "no")) for muon in muons], Particle.hits


@case
def slots_and_in_place_operators(e):
    first = second = Sum()
    for muon in e.Muon:
        first += muon.pt
    if e.n == 7:
        del second.total
    return second.count, first.total


@case
def objects_that_hold_each_other(e):
    node = root = Node(0.0)
    for muon in e.Muon:
        child = Node(muon.pt, node)
        node = child if muon.charge > 0 else node
    path = []
    while node is not root:
        path.append((node.value, len(node.children)))
        node = node.parent
    return path, len(root.children)


@case
def a_chain(e):
    chain = None
    for muon in e.Muon:
        chain = Link(muon.pt, chain)
    while chain:
        yield chain.value
        chain = chain.rest


@case
def mutable_dataclasses(e):
    found = [Candidate(a.pt + b.pt, window=15.0) for a, b in combinations(e.Muon, 2)]
    for candidate in found[::2]:
        candidate.legs.append(e.n)
        candidate.mass += candidate.size
        candidate.legs.append(candidate.size)
    yield from sorted(found)
    yield Candidate(21.0, window=0.0) in found


@case
def namespaces(e):
    out = other = SimpleNamespace(n=0, name="none")
    for name in ("x", "y"):
        setattr(other, name, getattr(e, name))
    if e.flag:
        other = SimpleNamespace(late=e.n)
    other.name = e.name
    return out.name, out.x + out.y, hasattr(other, "late"), other.n


@case
def items_of_an_object(e):
    shelf = Shelf(range(5))
    shelf[e.n] += 10
    del shelf[1:3]
    first, *rest = shelf
    return first, rest, len(shelf)


@case.each
def test_the_law(function):
    holds(function, with_passes=[True])


def test_an_object_that_never_changes_costs_what_a_tuple_does():
    def with_objects(e):
        return sum(Tau.of(muon).scaled for muon in e.Muon)

    assert "heap" not in oam.explain(with_objects, DATA)
    assert "heap" in oam.explain(slots_and_in_place_operators, DATA)


def test_objects_with_coordinates_are_particles():
    def function(e):
        jet = SimpleNamespace(pt=e.x, eta=e.y, phi=0.5, mass=1.0)
        jet.pt *= 2
        return [((muon + jet).mass, oam.delta_r(jet, muon)) for muon in e.Muon]

    holds(function, on_plain=False, ulps=64, with_passes=[True])


def test_objects_are_printed_as_in_python(capsys):
    def function(e):
        candidate = Candidate(e.x)
        candidate.legs.append(e.n)
        print(Muon(e.x), [candidate], SimpleNamespace(b=e.n, a=1))

    printed = []
    for compiled in (True, False):
        oam.collect(function, DATA, compiled=compiled)
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] != ""


def test_an_edited_class_is_compiled_again():
    class Cut:
        LOW = 1.0

        def __init__(self, x):
            self.x = x + self.LOW

    def function(e):
        return Cut(0.0).x

    for Cut.LOW in (1.0, 2.0):
        assert oam.run(function, DATA, bins=4, range=(0, 4)).hist.values()[int(Cut.LOW)] == len(DATA)


@stands_for(bytearray)
class Bytes:
    def __init__(self, items):
        self._items = items

    def __len__(self):
        return len(self._items)

    def _collected(self):
        return self._items

    def _real(self):
        return bytearray(self._items)


def test_a_class_can_stand_for_another(capsys):
    def function(e):
        made = Bytes([65, 66])
        print(made)
        return made, len(made), isinstance(made, bytearray), type(made) is bytearray, hasattr(made, "hex")

    assert oam.to_python(oam.collect(function, DATA[:1])) == [([65, 66], 2, True, True, True)]
    assert capsys.readouterr().out == "bytearray(b'AB')\n"
    for function in (lambda e: Bytes([1]) == Bytes([1]), lambda e: Bytes([1]).hex(), lambda e: Bytes([1])[0]):
        with pytest.raises(oam.CompileError, match=r"bytearray\.\w+ is not compiled"):
            oam.collect(function, DATA)


def changes(thing, name):
    setattr(thing, name, 1.0)


def change_it(candidate):
    candidate.mass = 0.0


CHANGE_IT = oam.python(change_it, None)


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("no attribute 'ptt'. Did you mean 'pt'", lambda e: Muon(e.x).ptt),
        ("abstract", lambda e: Particle(e.x)),
        ("is frozen", lambda e: changes(Frozen(e.x), "x")),
        ("not among the __slots__", lambda e: changes(Sum(), "mean")),
        ("outlives the entry", lambda e: changes(PRODUCER, "cut")),
        ("outlives the entry", lambda e: changes(Muon, "hits")),
        ("cannot be collected", lambda e: Muon(e.x)),
        ("dict.__len__ is not compiled", lambda e: len(Muon(e.x).__dict__)),
        ("== on SimpleNamespace", lambda e: SimpleNamespace(a=1) == SimpleNamespace(a=1)),
        ("cannot be the key", lambda e: {SimpleNamespace(x=e.x): 1}.get(1)),
        ("cannot be handed to the interpreter", lambda e: print([Node(1.0, Node(0.0))])),
        ("changes a list, a dict or an object", lambda e: CHANGE_IT(Candidate(e.x))),
        ("cannot hold a lambda", lambda e: changes(Module(e.x), "cut")),
    ],
)
def test_refusals(words, function):
    with pytest.raises(oam.CompileError, match=words):
        oam.collect(function, DATA)
