"""Dicts and sets whose keys vary, `heapq`, `statistics`, `zip(*rows)` and formats in `print`."""

import heapq
import math
import statistics
from collections import Counter, defaultdict

import pytest

import oamap_magic as oam
from tests.compiler.frontend.test_arrays import DATA, agrees
from tests.compiler.law import Cases

case = Cases()
FINITE = DATA[:7]
ALLOWED = {1, 2}
SEEN = {}


@case
def a_dict_gains_keys(e):
    first, out = {}, {}
    for at, k in enumerate(e.ks):
        if k not in first:
            first[k] = at
    out["n"] = len(first)
    yield out
    yield {"items": list(first.items()), "best": max(first, key=first.get), "zero": first[0]}


@case
def an_intersection_stops_once_it_is_whole(e):
    return len({len(e.ks)}.intersection(len(e.ks) // n for n in [1, 0]))


@case
def a_dict_and_a_set_have_only_pythons_attributes(e):
    return hasattr({len(e.ks): 1}, "_keys"), hasattr(set(e.ks), "_items"), hasattr(set(e.ks), "pop")


def note(table, key, value):
    table.setdefault(key, []).append(value)


@case
def a_dict_has_two_names(e):
    table = {}
    for k, x in zip(e.ks[:9], e.xs, strict=False):
        note(table, (abs(k), "up" if k > 0 else "down"), x)
    table.pop((0, "down"), None)
    copy = table.copy()
    del table[1, "up"]
    return [(key, len(values)) for key, values in table.items()], list(copy.keys()), (2, "up") in table.keys()  # noqa: SIM118


@case
def other_ways_to_make_one(e):
    a, b = {k: at for at, k in enumerate(e.ks)}, dict(zip(e.xs[:4], e.ks, strict=False))
    c = {len(e.ks): 1, 3: 2}
    c.update(a)
    return list(a.values()), list(b), list(c.items()), list(dict.fromkeys(e.ks)), a.get(1.0, -1), a.get(True)


@case
def a_change_during_a_loop(e):
    table = dict.fromkeys(e.ks, 0)
    for k in table:
        table[abs(k)] = 1
    return len(table)


@case
def defaults(e):
    total, groups, nested = defaultdict(float), defaultdict(list), defaultdict(lambda: defaultdict(int))
    for k, x in zip(e.ks, e.xs, strict=True):
        total[k] += x
        groups[k > 0].append(k)
        nested[k][x > 0] += 1
    return total[7], list(total.items()), groups[True], [sorted(inner.items()) for inner in nested.values()]


@case
def counters(e):
    counts = Counter(abs(k) for k in e.ks)
    counts.update([5, 5])
    counts[9] += 1
    del counts[77]
    return counts[3], counts.most_common(), counts.most_common(2), counts.total(), len(counts)


@case
def labels_as_keys(e):
    counts = Counter("up" if k > 0 else "down" for k in e.ks)
    return {"counts": counts, "n": len(counts)}


@case
def sets(e):
    a, b, c = set(e.ks[:3]), {abs(k) for k in e.ks[2:5]}, {0}
    alias = c
    c |= a
    c.discard(1)
    yield sorted(a | b), sorted(a & b), sorted(a - ALLOWED), sorted(ALLOWED ^ b), sorted(alias, reverse=True)
    yield [int(own) for own in (a <= b, a == b, a == {0}, a.isdisjoint(e.ks[3:4]), bool(a), 2.0 in a, {1} < b)]
    yield [min(a), max(b, default=9), sum(a), max(a, key=lambda k: -k), len({k * k for k in a})]
    yield [sum(k > 0 for k in a), int(any(k > 1 for k in a)), *sorted(abs(k) for k in a)]


@case
def the_best_few(e):
    return [jet.pt for jet in heapq.nlargest(2, e.Jet, key=lambda jet: jet.pt // 5)], heapq.nsmallest(3, e.ks)


@case
def averages(e):
    return (
        statistics.mean(e.xs),
        statistics.fmean(e.xs),
        statistics.median(e.xs),
        statistics.mean(e.ks),
        math.fsum(e.xs),
    )


@case
def means_are_rounded_once(e):
    for at in range(min(len(e.xs), 200)):
        yield statistics.mean(e.xs[at : at + 1 + at % 6]), statistics.mean([1e30, e.xs[at], 1e-30, -1e30])


@case
def columns(e):
    rows = [(at, jet, jet.pt) for at, jet in enumerate(e.Jet[:4])]
    yield [max(column) for column in zip(*((x, -x) for x in e.xs))]  # noqa: B905
    places, jets, pts = zip(*rows)  # noqa: B905
    yield [e.xs[places[-1]], jets[0].pt, sum(pts)]


@case.each
def test_it_is_what_python_does(function):
    agrees(function, FINITE)


def test_formats_in_print(capsys):
    def function(e):
        print("%d: %6.1f" % (len(e.xs), e.xs[0]), "%s" % e.ks[0], "{} {x:.2f}".format(e.ks[0], x=e.xs[0]))  # noqa: UP031, UP032
        print("n = " + str(e.xs[0]), Counter(e.ks), {k: 1 for k in e.ks})  # noqa: C420

    function(DATA[0])
    wanted = capsys.readouterr().out
    oam.collect(function, DATA[:1])
    assert capsys.readouterr().out == wanted


def changes_the_notebook(e):
    SEEN[len(e.xs)] = 1


def catches_what_python_never_meets(e):
    try:
        return any(1 / (k - 2) for k in {2, 1})
    except ZeroDivisionError:
        return False


def appends_in_a_loop_over_a_set(e):
    order = []
    return any(order.append(k) for k in set(e.ks)), order


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("no order", lambda e: list(set(e.ks))),
        ("no order", lambda e: [k for k in set(e.ks)]),  # noqa: C416
        ("no order", lambda e: print(set(e.ks))),
        ("no order", appends_in_a_loop_over_a_set),
        ("no order", lambda e: any((last := k) > 9 for k in set(e.ks)) or last),
        ("set.pop is not compiled", lambda e: set(e.ks).pop()),
        ("sum of floats", lambda e: sum(set(e.xs))),
        ("order of a set", lambda e: sorted(set(e.ks), key=abs)),
        ("through a tie", lambda e: sorted(True if k else 1 for k in {len(e.ks), 0})),
        ("ZeroDivisionError depends on the order", lambda e: any(1 / k for k in {0 * len(e.ks) + 8, 0})),
        ("order of a set|no order", catches_what_python_never_meets),
        ("order of a set", lambda e: max(set(e.ks), key=abs, default=0)),
        ("can be changed", changes_the_notebook),
        ("cannot change a set of the notebook", lambda e: ALLOWED.add(len(e.xs))),
        ("must be constant strings", lambda e: Counter(e.ks)),
        ("NaN", lambda e: len(set(e.xs + [math.nan]))),  # noqa: RUF005
    ],
)
def test_refusals(words, function):
    with pytest.raises(oam.CompileError, match=words):
        oam.collect(function, DATA)


def test_an_error_that_python_meets_in_a_set_is_its_own():
    with pytest.raises(ZeroDivisionError):
        oam.collect(lambda e: all(1 / k for k in {len(e.ks), 0}), DATA)
