"""The lazy functions of `itertools`, `deque`, `array`, `OrderedDict`, `np.histogram` and products with a matrix."""

import itertools as it
import math
import operator
from array import array
from collections import OrderedDict, deque

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.frontend.test_arrays import DATA, agrees
from tests.compiler.law import Cases

case = Cases()
EDGES = np.array([-3, 0, 0, 1, 2.5])
MATRIX = np.arange(6).reshape(2, 3) / 4
WHOLE = np.arange(6, dtype=np.int32).reshape(2, 3).T


@case
def running_totals(e):
    return list(it.accumulate(e.xs)), list(it.accumulate(e.ks, max)), list(it.accumulate(e.ks, initial=5))


@case
def predicates_stop_where_python_stops(e):
    yield list(it.takewhile(lambda k: 6 // k > 0, e.ks))
    yield list(it.dropwhile(lambda k: k > 0, e.ks)), list(it.filterfalse(None, e.ks))


@case
def rows_and_selectors(e):
    return list(it.starmap(operator.sub, it.pairwise(e.ks))), list(it.compress(e.xs, (k > 0 for k in e.ks)))


@case
def groups(e):
    yield [(k, len(list(group))) for k, group in it.groupby(sorted(e.ks))]
    yield [(k, [j.pt for j in group]) for k, group in it.groupby(e.Jet, key=lambda j: j.pt > 30)]


@case
def groups_are_lazy(e):
    seen = []

    def sign(k):
        seen.append(k)
        return k > 0

    for positive, group in it.groupby(e.ks, sign):
        yield len(seen), next(group) if positive else -1, len(seen)
    return seen


@case
def a_queue(e):
    todo, order = deque(k for k in e.ks[:5]), []
    while todo:
        k = todo.popleft()
        order.append(k)
        if abs(k) > 1:
            todo.extend([int(k / 2)])
    return order, isinstance(todo, deque), isinstance(todo, list)


@case
def branch_buffers(e):
    count, single, double = array("i", [0]), array("f", 3 * [0]), array("d", e.ks)
    for x in e.xs[:3]:
        single[count[0]] = x / 3
        count[0] += True
    double.append(np.float32(0.1))
    return count[-1], list(single), double[::-2].tolist(), sum(double), 0 in single, isinstance(single, array)


@case
def a_buffer_checks_the_index_and_then_the_item(e):
    whole, found = array("i", [0, 0]), []
    for k in e.ks:
        try:
            whole[k] = k * 2**30
            whole[k] = 0.5
        except (IndexError, OverflowError, TypeError):
            found.append(whole.tolist())
    return found


class Momentum:
    def __init__(self, x):
        self.x = x

    def __add__(self, other):
        return Momentum(self.x + other.x)

    def __radd__(self, other):
        return self if other == 0 else NotImplemented

    def __matmul__(self, other):
        return self.x * other.x


@case
def a_sum_of_objects_and_their_product(e):
    if e.xs:
        yield sum(map(Momentum, e.xs)) @ Momentum(2), (len(e.ks) % 3 + Momentum(1.5)).x


@case
def a_cut_may_be_a_number_or_a_function(e):
    def limit(cut):
        return cut(len(e.xs)) if callable(cut) else cut

    return limit(0.4), limit(lambda n: n / 2), limit(math.sqrt), callable(None), operator.getitem(e.ks, 0)


@case
def lists_that_pair_an_object_with_a_number(e):
    pairs = [[Momentum(x), x] for x in e.xs]
    return [(pairs[0][0] + pair[0]).x + pair[1] for pair in pairs], len(pairs) > 2 and (pairs[1][1] + pairs[2][0]).x


@case
def a_window(e):
    last = deque(maxlen=3)
    for k in e.ks:
        last.append(k) if k > 0 else last.appendleft(k)
    last.extend(list(last))
    return list(last), 1 in last, last[-1], last.pop(), last[1], len(last)


@case
def a_cutflow(e):
    cuts = OrderedDict(any=True)
    cuts["two"] = len(e.ks) > 1
    cuts["jets"] = len(e.Jet) > 0
    return [(len(name), ok) for name, ok in cuts.copy().items()], isinstance(cuts, dict), type(cuts) is dict


@case
def regular_bins(e):
    counts, edges = np.histogram(e.xs, bins=7, range=(-2, 2.5), weights=[0.1 * at for at in range(len(e.xs))])
    return counts.tolist(), edges.tolist(), np.histogram([k / 10 for k in e.ks], 10, (-0.5, 0.5))[0].tolist()


@case
def given_edges(e):
    return np.histogram(e.xs, EDGES)[0].tolist(), np.histogram(e.ks, bins=[0, 1, 3])[0].tolist()


@case
def bins_that_vary(e):
    return np.histogram(e.ks, len(e.ks), (1, len(e.xs)), weights=e.ks)[0].tolist()


@case
def a_matrix_and_a_vector(e):
    three, two = np.array(e.ks[:3]), np.array(e.ks[:2])
    yield (MATRIX @ three).tolist(), (two @ MATRIX).tolist(), WHOLE.dot(two).tolist(), np.dot(e.ks[:3], WHOLE).tolist()


@case.each
def test_agrees_with_python(function):
    agrees(function)


def grows_in_a_loop(e):
    todo = deque(e.ks)
    for k in todo:
        todo.append(k)


def test_a_deque_that_grows_in_a_loop_raises_as_in_python():
    with pytest.raises(RuntimeError, match="mutated"):
        oam.collect(grows_in_a_loop, DATA)


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("rotate", lambda e: deque(e.ks).rotate()),
        ("deque", lambda e: deque(e.ks) == deque(e.ks)),
        ("OrderedDict", lambda e: OrderedDict(a=1) == OrderedDict(a=1)),
        ("move_to_end", lambda e: OrderedDict(a=1).move_to_end("a")),
        ("Wrap it in list", lambda e: [k for k, _ in it.groupby(k for k in e.ks)]),
        ("NaN", lambda e: [k for k, _ in it.groupby([x * math.nan for x in e.xs])]),
    ],
)
def test_refusals(words, function):
    with pytest.raises(oam.CompileError, match=words):
        oam.collect(function, DATA)
