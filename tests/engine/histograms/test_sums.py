"""Sums across chunks are exact, and so the same in any grouping."""

import math
from fractions import Fraction

import boost_histogram as bh
import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.engine.histograms import sums


def total(arrays, random):
    """The terms of their sum, in a random tree."""
    if len(arrays) == 1:
        return [arrays[0].copy()]
    middle = random.integers(1, len(arrays))
    terms = total(arrays[:middle], random)
    for term in total(arrays[middle:], random):
        sums.add(terms, term)
    return terms


@pytest.mark.parametrize("decades", [0, 20, 250])
def test_any_grouping_gives_the_nearest_float(decades, monkeypatch):
    monkeypatch.setattr(sums, "_BLOCK", 64)
    random = np.random.default_rng(decades)
    arrays = random.normal(size=(30, 150)) * 10.0 ** random.integers(-decades, decades + 1, (30, 150))
    arrays[20:] = -arrays[:10]
    expected = [float(sum(map(Fraction, column))) for column in arrays.T]
    for _ in range(3):
        assert sums.rounded(total(random.permutation(arrays), random)).tolist() == expected


def test_infinities_and_nan_do_not_depend_on_the_grouping():
    arrays = np.array([[0.1, np.inf, np.inf, -np.nan], [0.2, 0.1, -np.inf, 1.0], [0.3, 0.2, np.nan, np.nan]])
    random = np.random.default_rng(1)
    found = {sums.rounded(total(random.permutation(arrays), random)).tobytes() for _ in range(20)}
    assert found == {np.array([0.6, np.inf, np.nan, np.nan]).tobytes()}


def test_chunks_that_cancel_lose_nothing(numbers):
    weights = np.zeros(400)
    weights[::100] = 1e40, 0.1, 1e-30, -1e40
    own = bh.Histogram(bh.axis.StrCategory([], growth=True), storage=bh.storage.Weight())

    def analysis(weight):
        own.fill("tiny" if 0 < weight < 1e-9 else "all", weight=weight)
        yield {"x": 0.5, "label": "tiny" if 0 < weight < 1e-9 else "all", "weight": weight}

    result = oam.run(analysis, numbers(weights), bins={"x": 1}, range={"x": (0, 1)})
    assert result["x"].values().tolist() == [math.fsum(weights)]
    for histogram in (own, result["label"]):
        assert (histogram[bh.loc("all")].value, histogram[bh.loc("tiny")].value) == (0.1, 1e-30)
