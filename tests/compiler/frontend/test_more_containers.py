"""`*` of lists, deep copies, `frozenset`, operators on dicts, and dicts whose keys vary as results."""

import copy
import math
from collections import Counter, namedtuple
from itertools import chain, pairwise

import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS, Cases, holds

case = Cases()
DATA = oam.from_objects(EVENTS)
Pair = namedtuple("Pair", "a b")
EDGES, RUNS = [0, 8, 15, 100], {str(run): [run, 2 * run] for run in range(100)}
CHANNELS, FROZEN = {frozenset({1, -1}): "opposite", frozenset({1}): "plus"}, frozenset({1, 2})


class Box:
    def __init__(self, items):
        self.items, self.size = items, len(items)


def gap(a, b, scale=2.0):
    return (a - b) * scale


@case
def a_dict_that_may_lack_keys_is_compared_by_those_it_has(e):
    found, more = {}, {"n": 1}
    if e.Muon:
        found["n"] = 1
        more["pt"] = e.Muon[0].pt
    return found != {}, more == {"n": 1}, (found,) == ({},), found in [{}, {"other": 1}]


case(lambda e: [1, "a"][e.n > 100] % 4 + [2, "b"][e.n > 100])
case(lambda e: gap(*[m.pt for m in e.Muon]))
case(lambda e: (lambda a, b, c=None: a.pt - b.pt if c is None else a - c)(*e.Muon[:2]))
case(lambda e: "%(n)dmu %%(n)d %(x)+.2f %(n)s" % {"x": e.x, "n": e.n})  # noqa: UP031
case(lambda e: gap(*[m.pt for m in e.Muon[1:]], *[len(j.hits) for j in e.Jet]))
case(lambda e: Pair(*(m.pt for m in e.Muon[:2])))
case(lambda e: (lambda first, *rest: first + len(rest))(*[m.charge for m in e.Muon]))
case(lambda e: (max(0.0, *[m.pt for m in e.Muon], -1.0), list(chain(*[j.hits for j in e.Jet]))))
case(lambda e: list((e.n, *[m.charge for m in e.Muon])))  # noqa: C410
case(lambda e: math.atan2(*[m.charge - 1 for m in e.Muon]))
case(lambda e: RUNS.get(str(e.n), [0])[-1])
case(lambda e: [*{"x": e.x}.values(), e.y])
case(lambda e: (sorted(frozenset(e.pair[:1]) | {e.m}), sorted({e.n, e.m} - frozenset([e.m]))))


@case
def deep_copies(e):
    row = [m.pt for m in e.Muon]
    box = Box(row)
    original = {"rows": [row, row], "boxes": [box, box, None], "pair": Pair(row, e.n)}
    made = copy.deepcopy(original)
    made["rows"][0].append(1.0)
    made["boxes"][0].size += 10
    return row, made["rows"], made["pair"].a, made["boxes"][1].items, made["boxes"][1].size, box.size


@case
def frozen_sets(e):
    charges = frozenset(m.charge for m in e.Muon)
    seen, other = {charges, frozenset([1])}, charges
    other |= {5}
    return CHANNELS.get(charges), len(seen), sorted(charges), sorted(other), type(FROZEN & other) is frozenset


@case
def counters(e):
    a, b = Counter(m.charge for m in e.Muon), Counter([1, 1, e.m])
    yield [list(own.items()) for own in (a + b, a - b, a | b, a & b)], a == b, a <= b, a == {-1: 1}, a != {-1: 1}
    a.subtract(b)
    b += a
    yield list(a.items()), list((-a).items()), list(b.items()), list(({1: 0} | dict(b)).items())


@case
def objects_as_keys(e):
    boxes = [Box([m.pt]) for m in e.Muon]
    return len(set(boxes + boxes[:1]) - set(boxes[2:]))


@case
def results_with_keys_that_vary(e):
    row = {"x": e.x}
    row.update({f"pt{at}_{m.charge}": [m.pt] for at, m in enumerate(e.Muon)})
    yield row
    yield {name: e.x for at, name in enumerate("abcdefgh") if e.n >> at & 1}


@case.each
def test_it_is_as_in_python(function):
    holds(function, with_passes=[True])


def test_records_are_keys_by_value():
    holds(lambda e: (len(set(e.Muon)), [Counter(e.Muon)[m] for m in e.Muon]), on_plain=False, with_passes=[True])


def test_a_collected_dict_keeps_its_order():
    def function(e):
        return dict.fromkeys(sorted(("b", "a"), reverse=e.flag), 1)

    assert [list(row) for row in oam.to_python(oam.collect(function, DATA[:1]))] == [list(function(DATA[0]))]


@pytest.mark.parametrize(
    "function",
    [
        lambda e: {f"{lo}_{hi}": e.x for lo, hi in zip(EDGES, EDGES[1:], strict=False) if lo <= e.n < hi},  # noqa: RUF007
        lambda e: {f"{lo}_{hi}": e.x for lo, hi in pairwise(EDGES) if lo <= e.n < hi},
    ],
)
def test_neighbours_in_a_list_name_histograms(function):
    assert oam.run(function, DATA)["0_8"].sum() == 4
