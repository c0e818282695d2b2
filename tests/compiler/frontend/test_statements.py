"""`try`, `raise`, `match` and `del`."""

import contextlib
import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS, Cases, holds

DATA = oam.from_objects(EVENTS)
case = Cases()


class TooSoft(ValueError):
    def __init__(self, message):
        super().__init__(message)
        self.message = message


def leading(particles, cut):
    if particles[0].pt < cut:
        raise TooSoft(f"{particles[0].pt} is below {cut}")
    return particles[0].pt


def error_of(function, *arguments):
    try:
        function(*arguments)
    except ZeroDivisionError:
        return "zero"
    except OverflowError:
        return "overflow"
    except (IndexError, KeyError):
        return "lookup"
    except ValueError:
        return "value"
    except (TypeError, AttributeError):
        return "None"
    except StopIteration:
        return "stop"
    return "none"


case(
    lambda e: [error_of(f, e.x) for f in (math.sqrt, math.log, math.exp, math.acos, lambda x: 1 / x, lambda x: x**-40)]
)
case(lambda e: [error_of(int, x) for x in (e.x * math.inf, e.y)] + [error_of(math.pow, e.x, -0.5)])
case(lambda e: (error_of(max, [m.pt for m in e.Muon]), error_of(lambda: {3: 1}[e.n]), error_of(lambda: {"a": 1}["b"])))
case(lambda e: (error_of(lambda: e.maybe + 1), error_of(lambda: e.maybe < 1), error_of(lambda: e.genWeight)))
case(lambda e: (error_of(lambda: next(m for m in e.Muon if m.pt > 9)), error_of([1, 3].index, e.n)))
case(lambda e: error_of(lambda: e["genWeight"]))
case(lambda e: error_of(lambda: (e.Jet[0] if e.Jet else None).pt))


@case
def clauses_in_order(e):
    steps = []
    try:
        steps.append(1)
        pt = leading(e.Muon, 8.0)
        steps.append(2)
    except TooSoft:
        pt = -1.0
    except LookupError:
        pt = -2.0
    else:
        steps.append(3 // (e.n + 7))
    finally:
        steps.append(4)
    return pt, steps


@case
def every_way_out_of_finally(e):
    def inner(steps):
        for muon in e.Muon:
            try:
                if muon.pt == 9:
                    continue
                if muon.pt == 7:
                    break
                if muon.pt == 20:
                    return steps
                steps.append(1 / (muon.pt - 5))
            finally:
                steps.append(muon.pt)
        return []

    steps = []
    try:
        result = inner(steps)
    except ArithmeticError:
        result = [-1.0]
    try:
        return steps, result
    finally:
        steps.append(0.5)


@case
def finally_overrides(e):
    try:
        return e.Jet[1].pt
    finally:
        if e.n <= 0:
            return 0.0  # noqa: B012


@case
def raised_again(e):
    try:
        try:
            assert e.n != 7, f"{e.Jet[2].pt}"
            assert e.n != 1
            yield leading(e.Jet, 20.0)
        except TooSoft as error:
            raise KeyError("%d is soft" % e.n) from error  # noqa: UP031
        except AssertionError as error:
            yield -1.0
            raise error
        except Exception:
            yield -2.0
            raise
    except (KeyError, IndexError):
        yield -3.0


@case
def a_generator_does_not_catch_for_its_consumer(e):
    def inverses():
        for muon in e.Muon:
            try:
                yield 1 / (muon.pt - 10)
            except ZeroDivisionError:
                yield 0.0

    total = 0.0
    try:
        for value in inverses():
            total += 1 / value
    except ZeroDivisionError:
        total -= 100
    return total


@case
def unpacking_and_names_without_values(e):
    with contextlib.suppress(ValueError):
        first, second = e.Muon
    try:
        return second.pt + first.pt
    except NameError:
        return 0.0


class Kind(enum.Enum):
    SOFT, HARD = 1, 2


class Pair(NamedTuple):
    a: int
    b: float


@dataclass
class Point:
    x: float
    y: float


@case
def literals_guards_and_alternatives(e):
    match e.n, e.name:
        case (0 | 1) as small, "":
            yield small
        case n, "alpha" | "βeta" if n < 5:
            yield n * 10
        case (7, other) | (other, 7):
            yield len(other) if isinstance(other, str) else other
        case _:
            yield -1
    match e.maybe:
        case None:
            yield "none"
        case 0:
            yield "zero"
    match Kind.HARD if e.x > 1 else Kind.SOFT, e.flag:
        case Kind.SOFT, True:
            yield "soft"
        case Kind.HARD, _:
            yield "hard"


@case
def sequences(e):
    match e.Muon:
        case []:
            yield 0.0
        case [only]:
            yield only.pt
        case [a, b] if a.charge != b.charge:
            yield a.pt + b.pt
        case [a, *rest, b] if b.pt < 10:
            yield a.pt + len(rest)
        case [*_, last]:
            yield -last.pt
    match e.name:
        case [*_]:
            yield 99.0


@case
def classes(e):
    for thing in (*e.pair, Pair(e.n, e.x), Point(e.x, e.y) if e.flag else None, {"k": e.n}):
        match thing:
            case int(n) if n > 0:
                yield n
            case str():
                yield "text"
            case Pair(3, b) | Point(y=b):
                yield b
            case Pair(missing=_):
                yield "never"
            case (a, _):
                yield a
            case {"k": 0}:
                yield "k"
    for item in e.mixed:
        match item:
            case [x, *_] | int(x):
                yield x


@case
def deletions(e):
    values, name = list(range(9)), e.name
    del values[e.n], values[0]
    yield list(values)
    del values[e.m :: e.n or 1]
    yield list(values)
    del values[:1]
    values[1 : e.n] = values[::-2]
    values[:: e.m or 2] = [7] * len(values[:: e.m or 2])
    if e.n == 1:
        del name
    yield values, name


@case.each
def test_the_law(function):
    holds(function, with_passes=[True])


def guarded(function, *arguments):
    try:
        return function(*arguments)
    except Exception:
        return -1.0


def with_cleanup(e):
    try:
        yield e.x
    finally:
        print("closed")


def shows_the_error(e):
    try:
        return e.Muon[0].pt
    except IndexError as error:
        print(error)


ROOT_OF = oam.python(math.sqrt)


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("cannot catch this ValueError", lambda e: guarded(ROOT_OF, e.x)),
        ("cannot catch the ZeroDivisionError", lambda e: guarded(lambda: [e.x, 1.0].sort(key=lambda x: 1 / x))),
        ("cannot catch the StopIteration", lambda e: guarded(sum, (next(iter(jet.hits)) for jet in e.Jet))),
        ("complex number", lambda e: guarded(lambda: e.x**0.5)),
        ("under 'finally'", lambda e: next(with_cleanup(e))),
        ("only the class of an exception", shows_the_error),
    ],
)
def test_what_cannot_be_caught_is_refused(words, function):
    with pytest.raises(oam.CompileError, match=words):
        oam.collect(function, DATA)


def test_the_limit_of_integers_is_not_caught():
    with pytest.raises(OverflowError):
        oam.collect(lambda e: guarded(lambda: float(e.n * 2**62)), DATA)
