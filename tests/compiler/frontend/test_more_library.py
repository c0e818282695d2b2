"""Stored lambdas, messages, recursive generators, complex numbers, and the rarer parts of the standard library."""

import bisect
import cmath
import copy
import dataclasses
import heapq
import logging
import math
import statistics
import warnings
from functools import cmp_to_key
from itertools import combinations, count, islice, permutations, product, repeat, zip_longest

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS, Cases, holds

case, close = Cases(), Cases()
DATA = oam.from_objects(EVENTS)
LOG = logging.getLogger("analysis")


class Skip(Exception):
    pass


class Module:
    def __init__(self, test):
        self.test, self.seen = test, 0

    def analyze(self, e):
        self.seen += 1
        return [m.pt for m in e.Muon if self.test(m)]

    def __str__(self):
        return f"module that saw {self.seen}"


@dataclasses.dataclass
class Row:
    x: float
    more: list


class Bag:
    pass


def total(scale, *values):
    return scale * sum(values), len(values)


def parts(n):
    if n < 2:
        yield n
    else:
        yield from parts(n // 2)
        for own in parts(n - 2):
            yield own + 1


def noisy_parts(n):
    print(n)
    if n > 0:
        yield from noisy_parts(n - 1)
    yield n


case(lambda e: total(2, *range(e.n + 10), 1, *[m.charge for m in e.Muon]))
case(lambda e: (list(parts(e.n)), next(parts(e.m))))
case(lambda e: tuple(m.pt for m in e.Muon) or None)
case(lambda e: list(zip_longest([m.charge for m in e.Muon], range(e.m), fillvalue=9)))
case(
    lambda e: (
        list(zip(count(e.n, 2), range(e.m), strict=False)),
        list(repeat(e.x, e.m)),
        list(islice(range(9), 1, 7, e.m)),
    )
)
case(lambda e: [list(order) for order in permutations([m.eta for m in e.Muon][:4])])
case(lambda e: [m.eta for m in sorted(e.Muon, key=cmp_to_key(lambda a, b: b.pt - a.pt))])
case(lambda e: (statistics.mode(m.charge for m in e.Muon), e.x.is_integer(), e.n.bit_length()))
case(lambda e: (math.isqrt(e.n), math.isqrt(3037000499**2 - e.n), math.lgamma(e.n + 0.5)))
case(lambda e: [[list(own) for own in combinations(range(e.m + 3), size)] for size in range(e.n)])
case(lambda e: [[list(own) for own in permutations(range(e.m + 2), size)] for size in range(e.n)])
case(lambda e: [list(own) for own in product(*[j.hits for j in e.Jet], [7, 8])])
case(lambda e: [list(own) for own in zip(*[j.hits for j in e.Jet])])  # noqa: B905
case(lambda e: [list(own) for own in zip(*[j.hits for j in e.Jet], strict=True)])
case(lambda e: [list(own) for own in zip(*[(j.pt, 1.5) for j in e.Jet], strict=True)])
case(lambda e: list(zip(*(range(e.n), range(e.m % 3)), strict=True)) or [(1, 1)])
case(lambda e: {"a": 1.0, **{f"{m.charge}": m.pt for m in e.Muon}, "1": e.x.real, "i": e.x.imag})
case(lambda e: [m.pt for m in sorted(e.Muon, key=(lambda m: -m.eta) if e.flag else (lambda m: m.charge))])
case(lambda e: dataclasses.asdict(Row(e.x, [m.pt for m in e.Muon])))
close(lambda e: math.dist((e.x, e.y), [1, e.n]))
close(
    lambda e: (
        cmath.sqrt(e.x).imag,
        cmath.sqrt(complex(e.y, e.m)).real,
        cmath.polar(e.y - 2j),
        cmath.rect(e.y, e.m).imag,
    )
)
close(lambda e: (cmath.exp(1j * e.n).real, abs(complex(e.n, e.y))))


@case
def complex_arithmetic(e):
    z = sum(complex(m.pt, m.eta) for m in e.Muon) + 1j
    for own in (z * z.conjugate(), 1 - z, -z / e.y, z / complex(e.y, e.m), z**3, 0.0 * z, e.x - 0j):
        yield own.real, own.imag, own == 0, own != z, bool(own)


@case
def lambdas_in_objects_and_lists(e):
    modules = [Module(lambda m: m.pt > 6), Module(lambda m: m.charge < 0)]
    cuts = [("hard", lambda m: m.pt > e.n), ("central", lambda m: m.eta < e.y)]
    steps = [lambda x: x + 1]
    if e.flag:
        steps.append(lambda x: 2 * x)
    yield [own.analyze(e) for own in modules], [step(e.n) for step in steps]
    yield [name for name, cut in cuts if any(cut(m) for m in e.Muon)], len(cuts)


@case
def messages(e):
    try:
        if e.n < 1:
            raise Skip(f"only {e.n}")
        if e.n > 5:
            raise ValueError("many")
    except (Skip, ValueError) as error:
        return str(error), f"<{error}>"
    return "pass", ""


@case
def a_message_that_is_not_logged_may_still_raise(e):
    LOG.debug(f"{e.maybe:.1f}")
    return e.n


@case
def comes_back_to_an_iterator(e):
    values = [m.eta for m in e.Muon]
    rest = iter(values)
    yield next(rest, -1.0), next((x for x in rest if x > 0.4), -1.0)
    for x in rest:
        yield x, next(rest, -2.0)
    values.append(9.0)
    yield list(rest)


@case
def heaps(e):
    heap, ordered = [], []
    for at in range(e.n + 9):
        heapq.heappush(heap, Tie(at * 7 % 4, at))
        bisect.insort(ordered, at * 5 % 7)
    return [own.name for own in heap], [heapq.heappop(heap).name for _ in range(len(heap))], ordered


class Tie:
    def __init__(self, rank, name):
        self.rank, self.name = rank, name

    def __lt__(self, other):
        return self.rank < other.rank


@case
def copies_and_attributes(e):
    bag, table = Bag(), {"x": e.x}
    bag.pts = [copy.copy(m).pt for m in copy.deepcopy(list(e.Muon))]
    other = same = copy.copy(table)
    other |= {"y": e.y}
    if e.flag:
        bag.sizes = len(table), len(same)
    return vars(bag)


@case.each
def test_it_is_as_in_python(function):
    holds(function, with_passes=[True])


@close.each
def test_it_is_as_in_python_to_rounding(function):
    holds(function, ulps=4, with_passes=[True])


def test_an_empty_tuple_is_collected_as_by_the_interpreter():
    def function(e):
        return tuple(m.charge for m in e.Muon)

    assert oam.to_python(oam.collect(function, DATA)) == oam.to_python(oam.collect(function, DATA, compiled=False))


def test_logging_follows_the_level_of_each_run(caplog):
    def function(e):
        LOG.debug("n is %d", e.n)
        LOG.info(f"x is {e.x}")
        return e.n

    for level, expected in (
        (logging.WARNING, []),
        (logging.INFO, ["x is 1.5"]),
        (logging.DEBUG, ["n is 3", "x is 1.5"]),
    ):
        caplog.clear()
        with caplog.at_level(level, "analysis"):
            oam.collect(function, DATA[:1])
        assert caplog.messages == expected


def test_warnings_and_objects_are_shown(capsys):
    def function(e):
        module = Module(lambda m: True)
        module.analyze(e)
        print(module)
        warnings.warn(f"n is {e.n}", stacklevel=1)
        return e.n

    with pytest.warns(UserWarning, match="n is 3"):
        oam.collect(function, DATA[:1])
    assert capsys.readouterr().out == "module that saw 1\n"


def reads_the_message_of_pythons_error(e):
    try:
        return str(e.Muon[0].charge)
    except IndexError as error:
        return str(error)


def changes_a_list_of_closures(e):
    cuts = [lambda: e.x]
    cuts.append(lambda: e.y)
    return len(cuts)


def compares_lambdas(e):
    found = [lambda: 1 for _ in range(2)]
    return found[0] == found[1]


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("recursive generator", lambda e: list(noisy_parts(e.n))),
        ("Leave 'error' out", reads_the_message_of_pythons_error),
        ("cannot change", changes_a_list_of_closures),
        ("on a function", compares_lambdas),
        ("only while finite", lambda e: abs(complex(e.x, math.inf))),
        ("Convert with float", lambda e: abs(np.float64(e.x) * 1j)),
    ],
)
def test_refusals(words, function):
    with pytest.raises(oam.CompileError, match=words):
        oam.collect(function, DATA)
