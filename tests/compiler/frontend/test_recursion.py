"""Functions that call themselves, or each other."""

import sys

import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS, Cases, holds

DATA = oam.from_objects(EVENTS)
case = Cases()


def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)


def is_even(n):
    return True if n == 0 else is_odd(n - 1)


def is_odd(n):
    return False if n == 0 else is_even(n - 1)


def last_hard(muons, test):
    if not muons:
        return None
    return last_hard(muons[1:], test) or (muons[0] if test(muons[0]) else None)


def subsets(values, chosen):
    if not values:
        return [chosen]
    return subsets(values[1:], chosen) + subsets(values[1:], [*chosen, values[0]])


def inverse_sum(muons, at):
    return 1 / (muons[at].pt - 10) + (inverse_sum(muons, at + 1) if at < 2 else 0)


class Tree:
    def __init__(self, depth):
        self.children = [Tree(depth - 1) for _ in range(depth)]

    def size(self):
        return 1 + sum(child.size() for child in self.children)


case(lambda e: (fibonacci(e.n + 8), is_even(abs(e.n)), Tree(e.n % 4).size()))
case(lambda e: last_hard(e.Muon, lambda muon: muon.pt > e.n))
case(lambda e: subsets([muon.charge for muon in e.Muon], []))
case(lambda e: inverse_sum(e.Muon, 0))
case(lambda e: sum(walks(abs(e.n))))
case(lambda e: is_even(e.n))


@case
def shares_variables(e):
    best, visits, seen = None, 0, []

    def visit(at):
        nonlocal best, visits
        visits += 1
        if at < len(e.Muon):
            seen.append(at)
            visit(2 * at + 1)
            if best is None or e.Muon[at].pt > best.pt:
                best = e.Muon[at]
            visit(2 * at + 2)

    visit(0)
    return visits, seen, best and best.pt


@case
def is_caught_further_up(e):
    try:
        return inverse_sum(e.Muon, 0)
    except IndexError:
        return -1.0
    except ZeroDivisionError:
        return -2.0


@case.each
def test_the_law(function):
    holds(function, with_passes=[True] if function is not shares_variables else [True, False])


def endless(n):
    return endless(n + 1) + 1


def deep(n):
    return deep(n - 1) + 1 if n else 0


def test_there_is_no_crash_at_any_depth():
    with pytest.raises(RecursionError):
        oam.run(lambda e: endless(e.n), DATA)
    assert list(oam.collect(lambda e: deep(800), DATA[:1])) == [800]
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(10**6)
    try:
        with pytest.raises(oam.CompileError, match=r"over \d+ deep"):
            oam.collect(lambda e: deep(200_000), DATA[:1])
    finally:
        sys.setrecursionlimit(limit)


def walks(n):
    yield n
    if n > 0:
        yield from walks(n - 1)


def nests(n):
    return (nests(n - 1), n) if n else ()


def uses_a_default(e):
    def count(n, step=lambda n, by=e.m: n - abs(by) - 1):
        return 0 if n < 0 else 1 + count(step(n))

    return count(e.n)


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("ever deeper tuples", lambda e: len(nests(3))),
        ("Pass it as an argument", uses_a_default),
    ],
)
def test_refusals(words, function):
    with pytest.raises(oam.CompileError, match=words):
        oam.collect(function, DATA)


def test_a_remembered_translation_follows_the_recursion_limit():
    def depth(n):
        return n and 1 + depth(n - 1)

    limit = sys.getrecursionlimit()
    data = oam.from_objects([limit + 100])
    with pytest.raises(RecursionError):
        oam.collect(depth, data)
    sys.setrecursionlimit(2 * limit)
    try:
        assert list(oam.collect(depth, data)) == [limit + 100]
    finally:
        sys.setrecursionlimit(limit)
