"""`oam.hist`, the names of axes, and what counts as a cutflow."""

import pickle

import boost_histogram as bh
import hist
import pytest

import oamap_magic as oam

EVENTS = oam.from_objects(
    [
        {"weight": 1.0, "mu": [{"x": 1.0, "y": 2.0, "hits": [1, 2]}, {"x": 3.0, "y": None, "hits": [3]}], "e": [0.5]},
        {"weight": 2.0, "mu": [], "e": []},
        {"weight": 3.0, "mu": [{"x": 2.0, "y": 0.0, "hits": []}], "e": [1.5, 2.5]},
    ]
)
AXIS = bh.axis.Regular(4, 0, 4)


@pytest.mark.parametrize(
    ("columns", "values"),
    [
        (lambda e: [e.weight], [[1, 2, 3]]),
        (lambda e: [e.mu.y], [[2, 0]]),
        (lambda e: [e.mu.hits], [[1, 2, 3]]),
        (lambda e: [e[0].mu.x], [[1, 3]]),
        (lambda e: [e[e.weight > 1].e], [[1.5, 2.5]]),
        (lambda e: [e[::-1].mu.x, e[::-1].mu.y], [[1, 2], [2, 0]]),
        (lambda e: [(e.weight, e.mu.hits)], [[1, 1, 1], [1, 2, 3]]),
    ],
)
def test_columns_at_any_depth(columns, values):
    assert oam.hist(*columns(EVENTS), bins=4, range=(0, 4)).hist == bh.Histogram(*[AXIS] * len(values)).fill(*values)


def test_the_events_behind_a_column_are_whole():
    assert list(oam.hist(EVENTS.mu.x).events(2, 3).weight) == [3]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (lambda e: [e.mu], "take one field"),
        (lambda e: [[1.0]], "expected a column"),
        (lambda e: [e.mu.x, e.e], "differ in length"),
        (lambda e: [e[:2].weight, e[1:].weight], "same events"),
    ],
)
def test_what_makes_no_histogram(columns, words):
    with pytest.raises((TypeError, ValueError), match=words):
        oam.hist(*columns(EVENTS))


def test_axes_have_names_and_still_add_to_those_without():
    def fill(event):
        return {"a": event.weight, "b": event.weight, "u, v": (event.weight, 1.0)}

    first = oam.run(fill, EVENTS, bins=4, range=(0, 4), compiled=False)
    for result in (first, pickle.loads(pickle.dumps(first)), first + first):
        assert [hist.Hist(one).axes.name for one in result.values()] == [("a",), ("b",), ("u", "v")]
        assert result["a"] + result["b"] + bh.Histogram(AXIS) == result["a"] * 2
    assert b"oamap_magic" not in pickle.dumps(first["a"])


def steps(event):
    yield "all"
    if event.weight > 1:
        yield "heavy"


def kinds(event):
    if event.weight > 1:
        yield "heavy"
    else:
        yield "light"


@pytest.mark.parametrize("compiled", [True, False])
def test_only_a_cutflow_has_efficiencies(compiled):
    assert ["of first" in repr(oam.run(one, EVENTS, compiled=compiled)) for one in (steps, kinds)] == [True, False]
