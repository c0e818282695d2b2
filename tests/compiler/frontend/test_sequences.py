import bisect
import functools
import itertools
import math
import operator
import random
from itertools import chain, combinations, permutations, product

import numpy as np
import pytest

from oamap_magic.compiler.prelude import SAME_SORT_BELOW
from tests.compiler.law import Cases, holds

case = Cases()
by_pt = operator.attrgetter("pt")

case(lambda e: e.Muon[e.n].pt)
case(lambda e: e.Muon[-2].pt + list(e.Muon)[True].pt)
case(lambda e: e.Jet[-1].hits[e.m])
case(lambda e: (e.pair[0], e.pair[-1], (10, 20, 30)[e.m], (1, 2, 3, 4, 5, 6, 7, 8)[e.n]))
case(lambda e: [muon.pt for muon in e.Muon[e.m : e.n]])
case(lambda e: [muon.pt for muon in e.Muon[e.n :: e.m]])
case(lambda e: ([muon.pt for muon in e.Muon[::-1][1::2]], len(e.Muon[:2]), len(e.Muon[9:]), e.pair[::-1]))
case(lambda e: [muon.charge for muon in e.Muon][: e.n : -1])
case(lambda e: (list(range(e.n)), list(range(e.m, e.n, 2)), list(range(e.n, e.m, -3)), len(range(e.m, 4))))
case(lambda e: (range(2, 20, 3)[e.n % 5], e.n in range(0, 9, 3), list(range(0, 5, e.m)[::-1])))
case(lambda e: [(i, muon.pt) for i, muon in enumerate(e.Muon, e.n)])
case(lambda e: [(i, x) for i, x in enumerate(muon.pt for muon in e.Muon if muon.charge > 0)])
case(lambda e: [(a.pt, b.pt, c) for a, b, c in zip(e.Muon, e.Jet, range(9), strict=False)])
case(lambda e: [a.pt - b for a, b in zip(e.Jet, (1 / (m.pt - 20) for m in e.Muon), strict=False)])
case(lambda e: [a.pt - b.pt for a, b in zip(e.Muon, e.Jet, strict=True)] or 0)
case(lambda e: ([muon.pt for muon in reversed(e.Muon)], list(reversed((e.n, e.m))), list(reversed(range(e.n)))))
case(lambda e: [(a.pt, b.pt, c.pt) for a, b, c in combinations(e.Muon, 3)])
case(lambda e: [a.pt - b.pt for a, b in combinations([m for m in e.Muon if m.pt > 3], 2)])
case(lambda e: [(a.pt, b.pt) for a, b in permutations(e.Muon[::2], 2)])
case(lambda e: [(a.pt, b.pt, c) for a, b, c in product(e.Muon, e.Jet, (1, 2))] + [(0.0, 0.0, 0)])
case(lambda e: (list(product(range(e.m), repeat=2)), list(itertools.combinations_with_replacement(range(e.m), 2))))
case(lambda e: ([p.pt for p in chain(e.Muon, e.Jet)], list(chain.from_iterable(jet.hits for jet in e.Jet))))
case(lambda e: [b.pt - a.pt for a, b in itertools.pairwise(itertools.islice(e.Muon, 3))])
case(lambda e: list(map(by_pt, filter(lambda muon: muon.charge > 0, e.Muon))))
case(lambda e: functools.reduce(operator.mul, (muon.pt for muon in e.Muon)))
case(lambda e: (min(e.Muon, key=by_pt).charge, max(e.Muon, key=lambda muon: muon.pt).eta))
case(lambda e: (max((j.pt for j in e.Jet), default=None), min(e.Muon, key=by_pt, default=e.MET).pt))
case(lambda e: (min(e.n, e.m, 1), max(e.x, e.n), max(e.name, "b"), min(0.0, -0.0), max(e.x, math.nan)))
case(lambda e: max((muon.pt, -i) for i, muon in enumerate(e.Muon)))
case(lambda e: max((muon.pt, muon) for muon in e.Muon)[1].charge)
case(lambda e: (sum(m.pt for m in e.Muon), sum((m.charge for m in e.Muon), 10), math.prod(m.charge for m in e.Muon)))
case(lambda e: (any(m.charge < 0 for m in e.Muon), all(m.pt > 5 for m in e.Muon), all([]), any((e.n, e.m))))
case(lambda e: [(m.pt, m.eta, m.charge) for m in sorted(e.Muon, key=by_pt)])
case(lambda e: [(m.pt, m.eta, m.charge) for m in sorted(e.Muon, key=by_pt, reverse=e.n != 3)])
case(lambda e: sorted((-muon.charge, muon.pt) for muon in e.Muon))
case(lambda e: (sorted(jet.hits for jet in e.Jet), sorted([e.name, "b", "é"]), sorted((e.n, e.m, 0))))
case(lambda e: [p.pt for p in sorted(e.Muon + e.Jet, key=operator.attrgetter("mass", "pt"))])
case(lambda e: (e.Muon + e.Jet)[e.m].eta)
case(lambda e: (len(e.Muon + [e.MET]), [0] * e.m + [e.n], (e.n,) * 2 + (1,), tuple(m.pt for m in e.Muon) == (5.0,)))  # noqa: RUF005
case(lambda e: [[hit * muon.charge for hit in jet.hits] for jet in e.Jet for muon in e.Muon])
case(lambda e: (e.n in (1, 3), e.x in [2.5, 0], e.n not in {7, 0}, 2 in e.Jet[-1].hits, e.Muon[0] in e.Muon[1:]))
case(lambda e: [(a == b, a is b, a != e.MET) for a in e.Muon[:3] for b in e.Muon[:3]])
case(lambda e: [(a.hits == b.hits, a.hits < b.hits, a.hits >= [2, 2], a == b) for a in e.Jet for b in e.Jet])
case(lambda e: ((e.n, e.x) < (3, 2.0), (e.n,) <= (e.n, 0), e.pair == (3, "alpha"), e.pair == [3, "alpha"]))
case(lambda e: (e.Jet[-1].hits.count(2), e.Jet[-1].hits.index(2), e.Muon.index(e.Muon[-1])))
case(lambda e: (bisect.bisect_left([0, 1, 3, 3], e.n), bisect.bisect([0, 1, 3, 3], e.n)))
case(lambda e: (len(e.name), e.name == "alpha", e.name < "b", "ta" in e.name, e.name in ("", "x"), bool(e.name)))
case(lambda e: (e.name[-1], e.name[1:3], list(e.name), e.name.startswith(("al", "β")), e.name.endswith("z")))
case(lambda e: (("big" if e.n > 2 else "small").upper() + "!", f"{'a' if e.flag else 'b'}_{2:02d}", "abc"[e.m]))


@case
def aliased_lists(e):
    a = []
    b = a
    for muon in e.Muon:
        (a if muon.charge > 0 else b).append(muon.charge)
    c = a + b
    b += [5]
    yield a, c, a is b, a is c, a == b


@case
def adding_the_data_to_a_list_in_place(e):
    particles = list(e.Muon)
    alias = particles
    particles += e.Jet
    return len(alias), len(particles + e.Jet), [p.pt for p in itertools.islice(alias, 1, 3)]


@case
def list_methods(e):
    values = [muon.pt for muon in e.Muon]
    values.extend(values)
    values.insert(e.n, 0.5)
    values[0] += 1
    values.reverse()
    yield list(values)
    yield [values.pop(), values.pop(e.m)]
    values.remove(10.0)
    values.sort(key=lambda x: -x)
    yield values.copy()
    values.clear()
    yield values


@case
def a_list_grows_while_it_is_looped_over(e):
    queue = [abs(e.n)]
    for value in queue:
        if value > 0:
            queue.append(value - 2)
    for value in reversed(queue):
        queue.pop(0)
        yield value


@case
def combinations_take_a_snapshot(e):
    values = [1, 2, e.n]
    for a, b in combinations(values, 2):
        values.append(a + b)
        values[0] = 9
    return values


@case
def lists_in_lists_are_shared(e):
    rows = [[]] * 2 + [[] for _ in range(2)]
    for i, muon in enumerate(e.Muon):
        rows[i % 4].append((i, muon))
    return [[(i, muon.pt) for i, muon in row] for row in rows]


@case
def long_lists_side_by_side(e):
    a, b = [], []
    for i in range(5000 + e.n):
        a.append(i)
        b.append((i / 2, i % 3 == 0))
    return sum(a), sum(x for x, keep in b if keep), b[-1]


@case
def a_list_or_a_slice(e):
    chosen = e.Muon if e.flag else [muon for muon in e.Muon if muon.pt > 6] if e.n > 1 else e.Jet[:1]
    return len(chosen), [p.pt for p in chosen]


@case
def inserted_at_any_kind_of_integer(e):
    values = [1, 2, 3, 4]
    values.insert(e.flag, 7)
    values.insert(np.int16(e.n), 8)
    many = values * 30
    many.insert(np.int8(e.m), 9)
    return values, many.pop(np.int8(e.n)), many.index(9)


@case
def lists_of_anything(e):
    return [None, e.n, e.name, (e.x, e.flag)][e.m :]


@case.each
def test_sequences(function):
    holds(function)


@pytest.mark.parametrize("key", [operator.itemgetter(0), lambda pair: (pair[0], 0)], ids=["numbers", "tuples"])
def test_sorting_is_stable_at_any_length(key):
    rng = random.Random(1)
    lists = [[(rng.randrange(9), i) for i in range(n)] for n in (0, 1, 2, 5, 63, 64, 65, 129, 1000)]
    holds(lambda pairs: (sorted(pairs, key=key), sorted(pairs, key=key, reverse=True)), lists)


def test_nan_lands_where_python_puts_it():
    rng = random.Random(2)
    lists = [[rng.choice([math.nan, 1.0, 2.0, 3.0, 4.0]) for _ in range(n)] for n in range(1, 30)]
    holds(lambda values: (min(values), max(values)), lists)
    if SAME_SORT_BELOW > 30:
        holds(lambda values: (sorted(values), sorted(values, reverse=True)), lists)
