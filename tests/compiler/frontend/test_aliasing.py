"""Lists, dicts and variables that change while something else is still reading them."""

from itertools import chain, combinations, islice, pairwise

import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS, Cases, holds

case, refused = Cases(), Cases()


@case
def a_list_is_empty_while_it_is_sorted(e):
    pts = [m.pt for m in e.Muon]
    pts.sort(key=lambda pt: -pt if len(pts) > 1 else pt)
    copy = sorted(pts, key=lambda pt: -pt if len(pts) > 1 else pt)
    if e.n == 7:
        pts.sort(key=lambda pt: pt - pts[0])
    return pts, copy


@case
def keys_are_worked_out_once_and_in_order(e):
    pts, seen = [m.pt for m in e.Muon], []

    def key(pt):
        seen.append(pt)
        return len(seen) % 2

    pts.sort(key=key, reverse=True)
    return sorted(pts, key=key, reverse=e.flag), max(pts, key=key, default=0.0), min(e.x, e.y, key=key), seen


@case
def a_key_shortens_the_list(e):
    a, b = [e.x, e.y, 1.0, 9.0], [e.x, e.y, 1.0]
    return max(a, key=lambda x: x + a.pop()), sorted(b, key=lambda x: b.pop()), a, b


@case
def zip_takes_from_a_list_before_it_asks_a_generator(e):
    xs = [e.n, e.m, 5]

    def changing():
        for at in range(3):
            xs[at] += 100
            yield at
        xs.clear()
        yield 9

    first = list(zip(xs, changing(), xs, strict=False))
    xs.extend([1, 2])
    return first, list(zip(xs, (xs.pop() for _ in range(3)), strict=False))


@case
def iterators_see_changes(e):
    xs = [e.n, e.m]
    lazy = enumerate(xs), reversed(xs), map(abs, xs), filter(None, xs), chain(xs, xs), pairwise(xs), islice(xs, 3)
    pairs, same, twice = combinations(xs, 2), iter(xs), zip(xs, xs, strict=True)
    xs.append(4)
    xs[0] = -1
    a, b, c, d, f, g, h = lazy
    return list(a), list(b), list(c), list(d), list(f), list(g), list(h), list(pairs), list(same), list(twice)


@case
def names_are_bound_late(e):
    xs, scale = [e.n, e.m], 1
    scaled, late, early = (x * scale for x in xs), lambda: scale, lambda scale=scale: scale
    xs, scale = [0], 10
    return list(scaled), late(), early()


@case
def a_dict_display_is_evaluated_pair_by_pair(e):
    seen = []

    def note(number, value):
        seen.append(number)
        return value

    return {note(1, "a"): note(2, e.n), note(3, "b"): note(4, e.m)}, seen


@case
def a_dict_is_read_between_changes(e):
    counts = {"a": 0, "b": e.m}

    def each():
        yield counts["a"]
        yield counts["a"]

    for value in each():
        counts["a"] += value + e.n
    for key in counts:
        counts[key] += sum(counts.values())
    return max(counts.values()), list(counts.items())


@case
def view_in_a_generator(e):
    sums = {"a": 1.0, "b": 2.0}

    def each():
        for value in sums.values():  # noqa: UP028
            yield value

    for value in each():
        sums["b"] += e.x
        yield value


@case
def view_kept_by_a_local_max(e):
    def max(values):
        return values

    counts = {"a": 0}
    view = max(counts.values())
    counts["a"] = e.n
    return sum(view)


def with_another_sum(sum):
    def view_kept_by_an_outer_sum(e):
        counts = {"a": 0}
        view = sum(counts.values())
        counts["a"] = e.n
        return max(view)

    return view_kept_by_an_outer_sum


case(with_another_sum(iter))


@case
def dict_named_by_a_loop(e):
    first = {"a": 0}
    for last in (first,):  # noqa: B007
        pass
    last["a"] = e.n
    return first["a"]


@case
def dict_replaced_during_an_assignment(e):
    counts = {"a": 0}

    def replace():
        nonlocal counts
        counts = {"a": 5}
        return e.n

    counts["a"] += replace()
    return counts["a"]


@case
def changes_an_aliased_dict(e):
    first = {"a": 1}
    second = first
    second["a"] = 2
    return first


@case
def changes_a_dict_that_a_closure_returned(e):
    table = {"a": 1}

    def get():
        return table

    same = get()
    table["a"] = e.n
    return same["a"]


@case.each
def test_changes_are_seen_when_python_sees_them(function):
    holds(function)


@refused
def key_adds_to_the_list(e):
    xs = [e.n, e.m]
    xs.sort(key=lambda x: xs.append(x) or xs.pop())
    return xs


@refused.each
def test_what_cannot_be_followed_is_refused(function):
    with pytest.raises(oam.CompileError, match="being sorted"):
        oam.collect(function, oam.from_objects(EVENTS))
