"""Masks on proxies, against the same comparison made item by item."""

import enum
import math
import operator
import pickle
import warnings
from fractions import Fraction

import numpy as np
import pytest

import oamap_magic as oam

TESTS = [operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge]
Pdg = enum.IntEnum("Pdg", {"MUON": 13})
COLUMNS = {
    "float32": np.array([0.1, 2, 13, 2**24, math.nan, -math.inf], np.float32),
    "float64": np.array([0.1, 2, 2.0**53, 1e300, math.nan, -0.0]),
    "int8": np.array([-128, 0, 1, 2, 13, 127], np.int8),
    "int64": np.array([2**53 + 1, 2**53, 2**24 + 1, -(2**63), 2, 13]),
    "uint64": np.array([2**64 - 1, 2**63, 2**53 + 1, 0, 2, 13], np.uint64),
    "bool": np.array([True, False] * 3),
}
VALUES = [2, -1, 300, 0.1, True, 2**53 + 1, 2.0**53, 2**64 - 1, 10**400, math.nan, math.inf, Pdg.MUON, Fraction(1, 10)]
VALUES += [np.float32(0.1), np.float32(2**24), np.float64(2**53), np.int8(2), np.int64(2**53 + 1), np.uint64(2**63)]


@pytest.mark.filterwarnings("ignore:overflow encountered in cast")
@pytest.mark.parametrize("name", COLUMNS)
def test_a_mask_is_the_comparison_of_each_item(name):
    column = oam.from_arrays({"d-Lo": np.array([0, 6]), "d-Ld": COLUMNS[name]})
    for test in TESTS:
        for value in VALUES:
            assert oam.to_python(test(column, value)) == [test(item, value) for item in column], (test, value)
            assert oam.to_python(test(value, column)) == [test(value, item) for item in column], (value, test)
            assert type(test(value, column)) is type(column == 1)


def test_whole_datasets_in_any_order():
    events = oam.sample()
    met, muons = np.asarray(events.MET.pt), np.asarray(events.nMuon)
    mask = (events.nMuon == 2) & ~(events.MET.pt > 20) | events.HLT.IsoMu24
    wanted = (muons == 2) & ~(met > 20) | np.asarray(events.HLT.IsoMu24)
    assert np.array_equal(events[mask].event, np.asarray(events.event)[wanted])
    assert (mask.sum(), sum(mask), np.sum(mask), len(mask)) == (*[wanted.sum()] * 3, len(events))
    assert (mask.any(), mask.all(), any(mask), all(mask)) == (True, False, True, False)
    assert np.array_equal(mask & (met > 5), (met > 5) & mask)
    mixed = (events[:50] + events[-50:])[[70, 3, 99, 3, 51]]
    assert (mixed.MET.pt > 15) == [event.MET.pt > 15 for event in mixed]
    assert pickle.loads(pickle.dumps(mask[:20:2])) == wanted[:20:2].tolist()
    assert repr(oam.from_objects([1, 2]) > 1) == "<Mask [False, True]: 1 of 2 true>"


DATA = oam.from_objects([{"x": 1, "o": None, "s": "a", "v": [1.0]}, {"x": 2, "o": 2.5, "s": "b", "v": []}])


def test_options_strings_and_unions():
    assert (DATA.o == 2.5) == (DATA.s == "b") == (DATA.s > "a") == (DATA.o[::-1] != 2.5) == [False, True]
    assert (DATA.o[1:] > 2) == [True]
    union = oam.from_objects([2**53 + 1, 0.5], oam.Union(int, float))
    assert (union > 2.0**53) == [True, False]
    assert len(DATA[:0][DATA[:0].x > 1]) == 0


@pytest.mark.parametrize(
    ("attempt", "error", "message"),
    [
        (lambda: bool(DATA.x > 1), TypeError, "neither true nor false"),
        (lambda: 0 < DATA.x < 2, TypeError, "neither true nor false"),
        (lambda: DATA.x > 1 & DATA.x, TypeError, "in brackets"),
        (lambda: ~DATA.x, TypeError, "columns of booleans"),
        (lambda: (DATA.x > 1) & (DATA.x == DATA.x), TypeError, "take masks"),
        (lambda: (DATA.x > 1) & (DATA[:1].x > 1), ValueError, "masks of 2 and 1 values"),
        (lambda: DATA[DATA[:1].x > 1], IndexError, "does not fit"),
        (lambda: DATA[DATA[:0].x > 1], IndexError, "does not fit"),
        (lambda: DATA[DATA.x == DATA.o], TypeError, "compare as wholes"),
        (lambda: DATA[DATA.s == 1], TypeError, "single True or False"),
        (lambda: DATA.v == 1, TypeError, "v holds lists of numbers"),
        (lambda: DATA.o > 1, TypeError, "o holds a None"),
        (lambda: DATA > 1, TypeError, "no list of numbers"),
    ],
)
def test_what_has_no_meaning_is_an_error(attempt, error, message):
    with pytest.raises(error, match=message):
        attempt()


def test_searching_and_comparing_lists_makes_no_masks():
    data = oam.from_objects([{"u": [1]}, {"u": 1}])
    assert (1 in data.u, data.u.index(1), data.u.count(1), data.u == [1, 1]) == (True, 1, 1, False)
    assert data[0] != data[1]


def test_adding_columns_of_numbers_warns_and_joins():
    with pytest.warns(UserWarning, match=r"x \+ o puts one list after the other") as caught:
        assert DATA.x + DATA.o == [1, 2, None, 2.5]
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert len(DATA + DATA) == len(DATA.s + DATA.s) == len(DATA.x + oam.from_objects([3, 4])) == 4
    assert (np.float64(1) + DATA.x).tolist() == (np.ones(2) + DATA.x).tolist() == [2.0, 3.0]
