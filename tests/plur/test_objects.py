import dataclasses
import datetime
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given

from oamap_magic import DataError, List, Option, Primitive, Record, Union
from oamap_magic.plur.layout import node_type
from oamap_magic.plur.names import MAX_DEPTH
from oamap_magic.plur.objects import infer, to_columns
from oamap_magic.plur.validate import check
from tests.plur.strategies import datasets, exact, materialize, seeded

INT, FLOAT, BOOL, STR = Primitive("int64"), Primitive("float64"), Primitive("bool"), List("S1")


@dataclasses.dataclass
class Muon:
    pt: float


class Electron(NamedTuple):
    pt: float


def back(objects, schema=None):
    layout, columns, entries = to_columns(objects, schema)
    check(layout, columns, entries)
    return [materialize(node_type(layout), columns, "entry", index) for index in range(entries)]


@pytest.mark.parametrize(
    ("objects", "expected"),
    [
        ([], FLOAT),
        ([[], []], List(FLOAT)),
        ([[], [1]], List(INT)),
        ([1, 2.5], FLOAT),
        ([2**63, 0], Primitive("uint64")),
        ([2**70, 0.5], FLOAT),
        ([None], Option(FLOAT)),
        ([1, None], Option(INT)),
        ([True, 1], Union(BOOL, INT)),
        (["a", 1, [1], 2.5, None], Option(Union(STR, FLOAT, List(INT)))),
        ([{"a": 1, "b": "x"}, {"b": None, "a": 0.5}], Record({"a": FLOAT, "b": Option(STR)})),
        ([{"a": 1}, {"b": 1}], Union(Record({"a": INT}), Record({"b": INT}))),
        ([(1, "a")], Record({"0": INT, "1": STR})),
        ([{}, ()], Record({})),
        ([Muon(1.0), Electron(2.0)], Union(Record({"pt": FLOAT}, "Muon"), Record({"pt": FLOAT}, "Electron"))),
        ([np.arange(2), range(3)], List(INT)),
        ([np.float32(1), np.int8(1)], FLOAT),
        (np.zeros(1, [("x", "i4"), ("y", "f4")]), Record({"x": INT, "y": FLOAT})),
        (np.ma.masked_equal([1, 2], 2), Option(INT)),
    ],
)
def test_inferred_type(objects, expected):
    assert infer(objects) == expected


@seeded(150)
@given(datasets())
def test_objects_come_back_by_the_papers_rules(dataset):
    schema, objects = dataset
    assert exact(back(objects, schema)) == exact(objects)


@seeded(100)
@given(datasets())
def test_objects_come_back_without_a_schema(dataset):
    _, objects = dataset
    assert exact(back(objects)) == exact(objects)


@pytest.mark.parametrize(
    ("objects", "schema", "message"),
    [
        ([1, 2**64], None, r"objects\[1\] is 18446744073709551616, which is out of range for uint64"),
        ([-1, 2**63], None, "out of range for int64"),
        ([10**5000, 0.5], None, "out of range for float64"),
        ([{"a": [1]}, {"a": [2, {3}]}], None, r"objects\[1\]\['a'\]\[1\] is \{3\}, of type set"),
        ([datetime.date(2020, 1, 1)], None, "of type date"),
        ([np.array([1], "M8[ns]")], None, "of type datetime64"),
        ([1j], None, "of type complex"),
        ([{1: 2}], None, "has the key 1"),
        (["\ud800"], None, "UTF-8 cannot hold"),
        ([1, None], INT, r"objects\[1\] is None, which does not fit"),
        ([1.0], INT, "does not fit"),
        ([True], INT, "does not fit"),
        (["1"], FLOAT, "does not fit"),
        (["ab"], List(INT), "does not fit"),
        ([{"a": 1}], List(STR), "does not fit"),
        ([np.int64(300)], Primitive("uint8"), "out of range for uint8"),
        ([1e300], Primitive("float32"), "out of range for float32"),
        ([[1, 2], [3]], Primitive("int8", [2]), r"objects\[1\] is \[3\]"),
        ([None, {"pT": 1}], Option(Record({"pt": FLOAT})), r"objects\[1\] has the field 'pT'.*Did you mean 'pt'"),
        ([{}], Record({"pt": FLOAT}), "lacks the field 'pt'"),
        ([1, "a"], Union(INT, List(INT)), r"objects\[1\] is 'a'"),
    ],
)
def test_what_does_not_fit_is_named(objects, schema, message):
    with pytest.raises(DataError, match=message):
        to_columns(objects, schema)


def test_a_schema_converts_only_what_loses_nothing():
    schema = Record({"x": FLOAT, "hits": List(INT), "note": Option(str)})
    assert exact(back([{"x": 1, "hits": (1, 2)}], schema)) == exact([{"x": 1.0, "hits": [1, 2], "note": None}])


def test_a_value_goes_to_the_possibility_that_holds_it_best():
    schema = Union(FLOAT, Primitive("int8"), INT, List(INT), List(STR))
    assert to_columns([1, 0.5, 1000, ["a"], [1]], schema)[1]["entry-Ut"].tolist() == [2, 1, 3, 5, 4]


def test_too_many_sets_of_fields_become_optional_fields():
    objects = [{key: 1 for bit, key in enumerate("abcdefgh") if number >> bit & 1} for number in range(256)]
    assert back(objects) == [dict.fromkeys("abcdefgh") | record for record in objects]
    with pytest.raises(DataError, match="pairs"):
        infer([{f"id{number}": 1} for number in range(2000)])


def nested(depth):
    value = 1
    for _ in range(depth):
        value = [value]
    return value


def test_depth_is_limited():
    assert back([nested(MAX_DEPTH)]) == [nested(MAX_DEPTH)]
    for depth in MAX_DEPTH + 1, 5000:
        with pytest.raises(DataError, match=f"limit on depth is {MAX_DEPTH}"):
            to_columns([nested(depth)])


def test_cycles_are_refused_however_wide():
    event = {"particles": []}
    event["particles"] += [{"event": event} for _ in range(1000)]
    with pytest.raises(DataError, match="contains itself"):
        to_columns([event])
