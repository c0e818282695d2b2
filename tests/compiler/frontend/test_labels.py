"""Labels that are built in loops, and loops over constants, which stay loops when they are long."""

import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.compiler import program
from oamap_magic.compiler.frontend.semantics import iteration
from oamap_magic.compiler.memo import Memo
from tests.compiler.law import EVENTS, Cases, holds

DATA = oam.from_objects(EVENTS)
CUTS = {"loose": 4.0, "medium": 9.0, "tight": 25.0}
SCALES = {f"scale_{n}": 1 + n / 100 for n in range(20)}
EDGES, COUNT = [5.0, 12.5], 3
MIXED, ROWS, LONG = [0, 2, 12.5, np.inf], [[1, 2.5], [3, 4]], (*range(9), 0.5)
labelled, rolled = Cases(), Cases()


@labelled
def over_a_range(e):
    for i in range(4):
        if i < len(e.Muon):
            yield {f"muon{i + 1}": e.Muon[i].pt, f"eta{i}": e.Muon[i].eta, "weight": 0.5}


@labelled
def over_the_notebooks_numbers(e):
    for i in range(COUNT):
        for edge in EDGES:
            if e.MET.pt + 10 * i > edge:
                yield f"{i:02d} above {edge:g}"


@labelled
def over_the_head_of_a_local_list(e):
    head = sorted(e.Muon, key=lambda mu: -mu.pt)[:3]
    for i, mu in enumerate(head):
        yield {f"pt{i}": mu.pt}


@labelled
def over_ints_among_floats(e):
    for edge in MIXED:
        yield {f"above {edge}": e.x > edge, "twice %s" % (2 * edge): e.x}


@labelled
def by_index_into_ints_among_floats(e):
    for i in range(len(MIXED) - 1):
        if MIXED[i] <= abs(e.x) < MIXED[i + 1]:
            yield {f"{MIXED[i]} to {MIXED[i + 1]}": np.digitize(e.y, MIXED) + MIXED[e.n % 3]}


@labelled
def over_rows_and_long_tuples_of_ints_among_floats(e):
    for low, high in ROWS:
        yield {f"{low} to {high}": e.x}
    for cut in LONG:
        yield {f"cut {cut}": e.x}


@labelled
def under_a_guard(e):
    for i, mu in enumerate(e.Muon):
        if i >= 2:
            break
        yield {"pt_" + str(i): mu.pt}


@labelled
def bounded_by_the_code(e):
    yield {"category": f"{min(len(e.Muon), 2)} muons, {e.flag}"}
    for i, mu in enumerate(e.Muon[:2]):
        yield {f"leading{i}": mu.pt}


@labelled
def in_comprehensions(e):
    yield {f"met_{name}": e.MET.pt for name, cut in CUTS.items() if any(mu.pt > cut for mu in e.Muon)}
    yield {f"muon{i}": e.Muon[i].pt for i in range(COUNT) if i < len(e.Muon)}
    yield {f"jet{i}": jet.pt for i, jet in enumerate(e.Jet[:2])}


@labelled
def into_a_dict(e):
    found = {}
    for i in range(3):
        if i < len(e.Muon):
            found[f"muon{i}"] = e.Muon[i].pt
    return found


@labelled
def many_replicas(e):
    for i in range(103):
        yield {"pdf": (f"pdf_{i}", e.y), "weight": 1 + i / 100}


def variations(e, shift):
    yield shift, 1.0
    if shift == "nominal":
        for way in ("up", "down"):
            for i in (0, 1, 2):
                yield f"tag_{i}_{way}", 1.1 + i if way == "up" else 0.9


@rolled
def nested_variations(e):
    for shift in ("nominal", "high", "low"):
        for label, weight in variations(e, shift):
            yield {"met": (label, e.y), "weight": weight}


@rolled
def cutflow(e):
    for name, cut in (("z", 1.0), ("a", 2.0), ("m", 100.0)):
        yield f"before {name}"
        if e.MET.pt < cut:
            break
        yield f"after {name}"


@rolled
def one_column_narrows_the_others(e):
    for name, way, is_used in (("a", "up", True), ("b", "down", False), ("c", "down", True)):
        if is_used and not name.startswith("x") and "w" in way:
            yield {f"{name}_{way}": e.y, "both": f"{way}_{name}"}


@rolled
def types_that_go_with_names(e):
    for name in ("n", "y", "flag"):
        yield {name: e[name]}
    for name in ("whole", "real"):
        yield {name: e.n if name == "whole" else e.y}


@rolled
def looked_up(e):
    for name in SCALES:
        yield {name: e.y * SCALES[name]}
    row = (e.y, 2 * e.y, 3 * e.y)
    for name, i in zip(CUTS, (2, 0, 1), strict=True):
        yield {name: row[i], name[:2]: CUTS.get(name, 0.0)}


@rolled
def carried(e):
    total, best, steps = 0, None, ()
    for scale in (0.5, 2.0, 3.0):
        yield {f"total_{scale}": total}
        total += scale * e.y
    for name in ("a", "b"):
        best = name if e.flag else best
    for step in (1, 2):
        steps = (*steps, step)
    yield {"best": best, "steps": len(steps)}


@rolled
def items_that_must_be_constants(e):
    counts = {0: 0}
    for key in (1, 2, 3):
        counts[key] = e.n
    for end in (1, 2):
        yield {"sums": sum((e.n, e.m, "x")[:end]) + sum(counts.values())}


def contents(function, **options):
    result = oam.run(function, DATA, **options)
    return [
        (name, [list(axis) for axis in result[name].axes], result[name].view(flow=True).tolist()) for name in result
    ]


def by_hand(function):
    """The labels that CPython gives each histogram, and its sum of weights."""
    found = {}
    for event in DATA:
        returned = function(event)
        for value in [returned] if isinstance(returned, dict) else returned:
            entries = dict(value) if isinstance(value, dict) else {function.__name__: value}
            weight = entries.pop("weight", 1)
            for name in (name for name, entry in entries.items() if entry is not None):
                found[name] = found.get(name, 0) + weight
    return found


@labelled.each
def test_labels_are_those_of_python(function):
    holds(function)
    result = oam.run(function, DATA)
    sums = {name: np.sum(result[name].values(flow=True)) for name in result}
    assert sums == pytest.approx(by_hand(function))
    assert contents(function) == contents(function, compiled=False)


@rolled.each
def test_a_loop_gives_what_its_turns_do_when_written_out(function, monkeypatch):
    monkeypatch.setattr(iteration, "MOST_WRITTEN_OUT", 10**9)
    written_out = contents(function)
    monkeypatch.setattr(iteration, "MOST_WRITTEN_OUT", -1)
    monkeypatch.setattr(program, "_programs", Memo())
    assert contents(function) == written_out
    holds(function, with_passes=[True])


def test_the_code_does_not_grow_with_the_variations():
    def size(count):
        scales = dict(list(SCALES.items())[:count])

        def analysis(e):
            for name, scale in scales.items():
                good = sorted((mu for mu in e.Muon if mu.pt * scale > 5), key=lambda mu: -mu.pt)
                if len(good) >= 2:
                    yield name, (good[0] + good[1]).mass * scale

        return len(oam.explain(analysis, DATA).splitlines())

    assert size(20) <= size(2)


def test_an_int_among_the_notebooks_floats_keeps_its_type():
    holds(lambda e: [isinstance(edge, int) for edge in MIXED])
    holds(lambda e: (type(LONG[0]) is int, type(LONG[-1]) is int))


def test_a_label_from_a_number_without_bounds_is_refused():
    with pytest.raises(oam.CompileError, match="must be a constant"):
        oam.run(lambda e: {f"n{len(e.Muon)}": e.x}, DATA)
    with pytest.raises(oam.CompileError, match="Bound the numbers"):
        oam.run(lambda e: {f"pt{at}": mu.pt for at, mu in enumerate(e.Muon)}, DATA)


def test_a_number_that_python_cannot_work_out_gets_no_other_label():
    def function(e):
        for i in range(2):
            yield f"{np.float64(1.0) / i}"

    holds(function)
