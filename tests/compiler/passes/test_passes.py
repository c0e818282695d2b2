"""What the passes do to the generated code, and what they must leave alone. OAMAP_GOLDEN=1 rewrites golden files."""

import math
import os
import sys
from pathlib import Path

import pytest

import oamap_magic as oam
from benchmarks.queries import QUERIES
from oamap_magic.compiler import invocation, prelude, program
from oamap_magic.compiler.memo import Memo
from oamap_magic.engine.api import start
from tests.compiler.law import EVENTS, holds, jet, muon

DATA = oam.from_objects(EVENTS)
GOLDEN = Path(__file__).with_name("golden")


def code(function, data=DATA):
    return str(oam.explain(function, data))


@pytest.mark.parametrize("golden", [*QUERIES, "adl7.compensated"])
def test_golden(golden, monkeypatch):
    name, _, compensated = golden.partition(".")
    # From Python 3.12 on, sum() is another algorithm. Both are checked on every version.
    monkeypatch.setattr(prelude, "COMPENSATED", bool(compensated))
    monkeypatch.setattr(program, "_programs", Memo())
    one = {"Muon": [muon(1.0, 1)], "Electron": [muon(1.0, 1)], "Jet": [jet(1.0, [1]) | {"btagCSVV2": 0.5}]}
    generated = code(QUERIES[name], oam.from_objects([one | {"MET": {"pt": 1.0, "phi": 0.0}}]))
    if os.environ.get("OAMAP_GOLDEN"):
        (GOLDEN / f"{golden}.txt").write_text(generated)
    assert generated == (GOLDEN / f"{golden}.txt").read_text()


def guarded(e):
    if len(e.Muon) >= 2 and e.flag:
        yield e.Muon[1].pt + e.Muon[-2].pt
    if not e.Jet:
        return
    yield e.Jet[0].pt
    for i in range(1, len(e.Muon)):
        yield e.Muon[i].pt - e.Muon[i - 1].pt


def test_guards_and_loops_remove_range_checks():
    assert "IndexError" not in code(guarded)
    holds(guarded)


@pytest.mark.parametrize(
    "function",
    [
        lambda e: e.Muon[2].pt if len(e.Muon) >= 2 else 0.0,
        lambda e: e.Muon[0].pt if len(e.Jet) >= 1 or e.flag else 0.0,
        lambda e: [e.Muon[i + 1].pt for i in range(len(e.Muon))],
        lambda e: [e.Jet[i].pt for i in range(len(e.Muon))],
        lambda e: [e.Muon[i - 3].pt for i in range(len(e.Muon))],
    ],
)
def test_checks_that_are_needed_stay(function):
    assert "IndexError" in code(function)
    holds(function)


def test_exhaustive_loops_become_one_and_still_name_the_entry():
    def function(e):
        for own in e.Jet:
            for hit in own.hits:
                yield 1 / (hit - 9)

    assert code(function).count(" in range(") == 1
    assert oam.run(function, DATA[:3]).hist.sum(flow=True) == 3
    with pytest.raises(ZeroDivisionError) as caught:
        oam.run(function, DATA[1:])
    assert "entry 3" in " ".join(caught.value.__notes__)


def test_hoisting_raises_nothing_for_skipped_objects_and_hides_nothing():
    def function(angles):
        for a in angles:
            for b in angles:
                if b.keep:
                    yield a.keep, math.cos(b.x) * 2, math.log(b.x)

    lists = [[(1.0, True), (math.inf, False), (-1.0, False)], [(1e22, True), (2.0, True)], [(-1.0, True)]]
    objects = [[{"x": x, "keep": keep} for x, keep in items] for items in lists]
    assert "cos_quickly" in code(function, oam.from_objects(objects))
    holds(function, objects, ulps=2)


def test_short_loops_run_in_blocks_at_any_length():
    def function(items):
        best = None
        for item in items:
            if best is None or item.x > best.x:
                best = item
        return best and best.n, sum(item.x > 0 for item in items), sum((item.x for item in items), -0.0)

    lists = [[{"x": math.sin(3 * n + at), "n": at} for at in range(n)] for n in (0, 1, 3, 4, 5, 0, 8, 9, 0)]
    schema = oam.List(oam.Record({"x": float, "n": int}))
    # From Python 3.12 on, a sum of floats carries a correction, which makes its loop too long for blocks.
    assert code(function, oam.from_objects(lists)).count("for turn") >= (2 if sys.version_info < (3, 12) else 1)
    holds(function, lists, schema)
    holds(function, [[], []], schema)


def chain_of_helpers(depth, path):
    lines = ["def f0(p, x):\n    return [x + 1.0 / p.pt, 2.0][0]\n"]
    lines += [f"def f{n}(p, x):\n    return f{n - 1}(p, x) - f{n - 1}(p, x / 2) / 3\n" for n in range(1, depth + 1)]
    path.write_text("".join(lines) + f"def top(e):\n    return [f{depth}(p, e.x) for p in e.Muon + e.Jet]\n")
    namespace = {}
    exec(compile(path.read_text(), str(path), "exec"), namespace)
    return namespace["top"]


def test_large_helpers_are_compiled_once_and_reused(tmp_path):
    shallow, deep = (code(chain_of_helpers(depth, tmp_path / f"chain{depth}.py")) for depth in (6, 12))
    assert len(deep) < 3 * len(shallow)
    events = [*EVENTS, EVENTS[0] | {"Jet": [jet(0.0, [])]}]
    holds(chain_of_helpers(6, tmp_path / "chain.py"), events)


def endless_while(e):
    while e.n:
        pass
    return e.x


@pytest.mark.parametrize("function", [endless_while, lambda e: sum(i % 3 / 2 for i in range(2**62 * bool(e.n)))])
def test_endless_loops_stop_when_asked(function):
    oam.run(function, DATA[1:2])  # compiles, so that what is stopped below is the loop
    job = start(function, DATA, threads=1)
    assert not job.wait(1.0)
    job.cancel()
    job._thread.join(30)
    assert not job._thread.is_alive()


def test_a_list_without_end_is_a_memory_error(monkeypatch):
    def function(e):
        values = []
        while e.n < 0:
            values.append(e.x)
        return len(values)

    monkeypatch.setattr(invocation.Scratch, "_idle", [])
    monkeypatch.setattr(invocation, "memory_limit", lambda: 2**24)
    with pytest.raises(MemoryError) as caught:
        oam.run(function, DATA)
    assert "entry 2" in " ".join(caught.value.__notes__)
    assert oam.run(function, DATA[:2]).hist.sum() == 2


def test_filters_append_without_a_branch():
    def function(items):
        kept, pairs = [], []
        for item in items:
            if item.x > 0:
                kept.append(item.n)
            if item.n > 2:  # noqa: SIM102
                if item.x < 0.5:
                    pairs.append((item.x, item))
                    pairs.append((-item.x, item))
        return kept, [(x, item.n) for x, item in pairs]

    lists = [[{"x": math.sin(3 * n + at), "n": at} for at in range(n)] for n in (0, 1, 8, 9, 17, 0, 40)]
    assert code(lambda items: len([item for item in items if item.x > 0]), oam.from_objects(lists)).count("if ") == 0
    holds(function, lists, oam.List(oam.Record({"x": float, "n": int})))


def test_the_leading_pair_is_hoisted():
    def function(e):
        if len(e.Muon) >= 2:
            yield (e.Muon[0] + e.Muon[1]).px

    assert "cos_quickly" in code(function)
    assert "cos_quickly" not in code(lambda e: oam.p4(e.Muon[0]).px if e.Muon else None)
    holds(function, on_plain=False, ulps=4)
