"""`oam.batched` gives what Python gives a row at a time, in few calls."""

import math
import threading
import tracemalloc
from itertools import combinations

import boost_histogram as bh
import numba
import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.compiler import batching
from oamap_magic.compiler.ir import batch_table
from oamap_magic.engine.api import start
from tests.compiler.law import Cases, holds

sizes = []


def counted(function, returns=float):
    def count(rows):
        assert rows.dtype == np.float64
        assert rows.flags.c_contiguous
        sizes.append(len(rows))
        return function(rows)

    return oam.batched(count, returns)


def only_positive(rows):
    if (rows <= 0).any():
        raise ArithmeticError("not positive")
    return rows[:, 0] * 3


def spoiling(rows):
    rows += 1
    return rows[:, :1]


total = counted(lambda rows: rows.sum(axis=1))
half = counted(lambda rows: rows[:, 0] / 2)
sign = counted(lambda rows: rows[:, 0] > 0, int)
ends = counted(lambda rows: np.stack([rows.min(axis=1), rows.max(axis=1)], axis=1).astype(np.float32), 2)
strict, spoiler = counted(only_positive), counted(spoiling, 1)
cases = Cases()


@cases
def every_form_of_row(e):
    yield total(e.x, e.n, e.flag, np.float32(2)) + total((e.x, 1)) + total([e.y]) + total() + total(e.x)
    yield total(e.pair[:1]) + total([2 * m.pt for m in e.Muon]) + total(range(e.m)) + total(*ends(e.x, e.y))
    yield sign(e.x), ends(e.x, e.y, 1), spoiler(e.x), [half(j.pt) for j in e.Jet], [total(j.hits) for j in e.Jet]


@cases
def in_keys_and_helpers(e):
    def score(pair):
        return total(pair[0].pt, pair[1].eta) if e.flag else half(pair[1].pt)

    best = max(combinations(e.Muon, 2), key=score, default=None)
    return None if best is None else half(best[0].pt), [m.pt for m in sorted(e.Muon, key=lambda m: -half(m.pt))]


@cases
def errors_of_its_own(e):
    return strict(e.x)


@cases
def a_missing_number(e):
    return total(e.maybe)


@cases
def errors_after_the_answer(e):
    return 1 / half(e.x)


@cases.each
def test_the_law(function):
    holds(function)


@numba.njit
def countdown(x):
    while x == 0.5:
        pass
    return x


def independent(x):
    return total(x, 1) + half(x) + sum(half(x + n) for n in range(5))


def dependent(x):
    return half(half(total(x, half(x)))) if sign(x - 700) else total(x)


def placeholder_fails_in_the_loop(x):
    return half(1 / (half(x) - 0.5) + math.log(sign(x)) + [1.0][sign(x) - 1])


def placeholder_fails_in_the_function(x):
    return strict(half(x) - 0.75 - 1 / x)


def placeholder_loops_for_ever(x):
    while half(x) > 0.4:
        x = x / 16
    y = total(x, 7.0)
    while y < 1:
        y *= 1.0
    return half(y + sum(1.0 for _ in range(10**15 * (1 - sign(y)))))


def placeholder_fills_memory(x):
    return half(len([x] * (10**15 * (1 - sign(x)) + 2)))


def placeholder_hangs_numba(x):
    return half(countdown(half(x)))


def long_loop(x):
    found, n = 0.0, 0
    while n < 200 and x < 40:
        found, n = found + total(x, n), n + 1
    return found


SPECULATIVE = [independent, dependent, placeholder_fails_in_the_loop, placeholder_fails_in_the_function]
SPECULATIVE += [placeholder_loops_for_ever, placeholder_fills_memory, placeholder_hangs_numba, long_loop]
NUMBERS = [float(n) for n in range(3, 3000)]


@pytest.mark.parametrize("function", SPECULATIVE)
def test_rows_go_in_few_calls(function):
    wanted = list(map(function, NUMBERS))
    sizes.clear()
    assert list(oam.collect(function, oam.from_objects(NUMBERS))) == wanted
    assert len(sizes) < 120


def test_rows_that_share_values_go_side_by_side():
    batches = []
    model = oam.batched(lambda rows: batches.append(rows.copy()) or rows[:, 0] - rows[:, 2])

    def varied(x):
        roots = [math.sqrt(x + n / 9) for n in range(9)]
        return [model(scale * root, math.nan, root) for scale in (1.03, 1.01, 0.97) for root in roots]

    found = list(oam.collect(varied, oam.from_objects(NUMBERS[:400])))
    largest = max(batches, key=len)
    assert np.mean(largest[1:, 2] == largest[:-1, 2]) > 0.5
    assert found == list(map(varied, NUMBERS[:400]))


@pytest.mark.parametrize("width", [1, 3, 40])
def test_the_order_of_the_largest_batch_has_each_row_once(width):
    rows = np.random.default_rng(1).choice([0.0, -0.0, 1.5, math.inf, math.nan], (batch_table.MOST_ROWS, width))
    assert np.array_equal(np.sort(batching.similar_together(rows.view(np.int64))), np.arange(len(rows)))


def test_rows_that_share_nothing_keep_their_order():
    for rows in (np.arange(9000).reshape(-1, 3), np.ones((3000, 2), np.int64), np.ones((3000, 0), np.int64)):
        assert batching.similar_together(rows) is None


def test_effects_happen_once_and_in_order(capsys):
    seen, h = [], bh.Histogram(bh.axis.Regular(10, 0, 100))
    noted = oam.python(lambda x: seen.append(x) or x + 1)

    def effects(x):
        y = half(half(x))
        print(y)
        h.fill(y)
        yield half(noted(y))

    result = oam.run(effects, oam.from_objects(NUMBERS[:300]), bins=1, range=(0, 100))
    assert seen == [x / 4 for x in NUMBERS[:300]]
    assert capsys.readouterr().out.split() == list(map(str, seen))
    assert h.sum() == result["effects"].sum() == 300


def test_histograms_and_their_entries():
    data = oam.from_objects(NUMBERS)
    result, plain = (oam.run(dependent, data, bins=7, range=(0, 700), compiled=own) for own in (True, False))
    assert result.hist == plain.hist
    assert list(result.events(600, 700)) == [x for x in NUMBERS if 600 <= dependent(x) < 700]


def test_the_first_error_is_raised_at_the_users_line():
    with pytest.raises(ArithmeticError, match="not positive") as caught:
        oam.run(lambda x: strict(2000 - x), oam.from_objects(NUMBERS))
    assert [entry.name for entry in caught.traceback][-3:] == ["<lambda>", "count", "only_positive"]


@pytest.mark.parametrize(("events", "rows"), [(300, 2000), (2, 400_000)])
def test_memory_is_bounded(events, rows):
    def many(x):
        y = total(x, 1)
        return sum(total(y, n, 2) for n in range(rows))

    data = oam.from_objects([float(n) for n in range(events)])
    oam.collect(many, data[:1])
    sizes.clear()
    tracemalloc.start()
    found = list(oam.collect(many, data))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == [rows * (x + 3) + rows * (rows - 1) / 2 for x in range(events)]
    assert max(sizes) <= batch_table.MOST_ROWS
    assert len(sizes) < 200
    assert peak < 64e6


def test_long_chains_of_answers(monkeypatch):
    monkeypatch.setattr(batching, "MOST_ROUNDS", 10)

    def chain(x):
        for n in range(30):
            x = total(x, n)
        return x

    assert list(oam.collect(chain, oam.from_objects(NUMBERS[:50]))) == [x + 435 for x in NUMBERS[:50]]


def test_later_rounds_may_overflow_the_table():
    def spreading(x):
        y = total(x, 1.0)
        return sum(total(y, n) for n in range(int(y))) + total([y] * 3000)

    numbers = NUMBERS[:900]
    sizes.clear()
    found = list(oam.collect(spreading, oam.from_objects(numbers)))
    assert found == [(x + 1) * (x + 1 + x / 2 + 3000) for x in numbers]
    assert len(sizes) < 500


def test_an_interrupt_reaches_the_function():
    entered = threading.Event()

    def endless(rows):
        entered.set()
        while True:
            pass

    model = oam.batched(endless)
    job = start(lambda x: model(x), oam.from_objects(NUMBERS))
    assert entered.wait(60)
    job.cancel()
    assert job.wait(60)


@pytest.mark.parametrize(
    ("function", "returns", "message"),
    [
        (lambda rows: rows, float, r"shape \(\d+, 2\).*Give returns=2"),
        (lambda rows: rows, 3, r"shape \(\d+, 2\)"),
        (lambda rows: rows.sum(), float, r"given \d+ rows and returned an array of shape \(\)"),
        (lambda rows: None, float, "array of numbers"),
        (lambda rows: ["a"] * len(rows), float, "array of numbers"),
        (lambda rows: rows[:, 0] / 2, int, "returned 1.5, but returns=int"),
    ],
)
def test_wrong_answers(function, returns, message):
    model = oam.batched(function, returns)
    with pytest.raises(ValueError, match=message):
        oam.collect(lambda x: model(x, x), oam.from_objects(NUMBERS))


def test_wrong_use():
    for arguments, error in [((1,), TypeError), ((len, bool), TypeError), ((len, True), TypeError)]:
        with pytest.raises(error):
            oam.batched(*arguments)
    with pytest.raises(ValueError, match="from 1 to"):
        oam.batched(len, 0)
    for function in (lambda x: total("a"), lambda x: total([x], [x]), lambda x: total(x=x), lambda x: total({1: x})):
        with pytest.raises(TypeError):
            function(1.0)
        with pytest.raises(oam.CompileError):
            oam.explain(function, oam.from_objects(NUMBERS))
    with pytest.raises(oam.CompileError, match="at most 65536 numbers"):
        oam.collect(lambda x: total([x] * 70_000), oam.from_objects(NUMBERS))


def test_a_model_that_is_trained_again_is_seen():
    class Model:
        scale = 1.0

        def __call__(self, rows):
            return rows[:, 0] * self.scale

    inner = Model()
    model = oam.batched(inner)
    for inner.scale in (1.0, 2.0):
        found = oam.run(lambda x: model(x), oam.from_objects([1.0]), bins=3, range=(0, 3))
        assert np.argmax(found.hist.values()) == inner.scale
