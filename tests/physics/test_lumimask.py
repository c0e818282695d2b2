import json
import pickle

import numpy as np
import pytest
from coffea import lumi_tools

from oamap_magic import DataError, LumiMask

GOLDEN = '{\n "7": [[1, 3], [10, 10]],\n "5": [[2, 4]]\n}\n'
GOOD = [(5, 2), (5, 3), (5, 4), (7, 1), (7, 2), (7, 3), (7, 10)]


@pytest.fixture
def mask_of(tmp_path):
    def make(text, encoding="utf-8"):
        (tmp_path / "golden.json").write_bytes(text.encode(encoding))
        return LumiMask(tmp_path / "golden.json")

    return make


def accepted(mask):
    return [(run, block) for run in range(10) for block in range(15) if mask(run, block)]


def test_equals_coffea_on_both_sides_of_every_end(evaluate, coffea_data):
    (path,) = coffea_data.glob("Cert_*_JSON.txt")
    points = [
        (int(run) + other, end + step)
        for run, ranges in json.loads(path.read_text()).items()
        for end in np.ravel(ranges).tolist()
        for step in (-1, 0, 1)
        for other in (-1, 0, 1)
    ]
    expected = lumi_tools.LumiMask(str(path))(*np.array(points, np.uint32).T.copy())
    mask = LumiMask(path)
    assert 0 < expected.sum() < len(points)
    assert evaluate(lambda point: mask(point[0], point[1]), points) == expected.tolist()


def test_numbers_out_of_range_are_not_good(evaluate, mask_of):
    mask = mask_of(GOLDEN)
    points = [(5, 2), (4, 2**32 + 2), (6, 2 - 2**32), (2**32 + 5, 2), (2**62, 2**62), (-5, 2)]
    assert evaluate(lambda point: mask(point[0], point[1]), points) == [True] + [False] * 5


def test_an_empty_mask_accepts_nothing(evaluate, mask_of):
    mask = mask_of("{}")
    assert evaluate(lambda run: mask(run, 1), [0, 1]) == [False, False]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_however_an_editor_saved_it(mask_of, encoding, newline):
    assert accepted(mask_of(GOLDEN.replace("\n", newline), encoding)) == GOOD


def test_ranges_that_overlap_touch_or_repeat_a_run(mask_of):
    mask = mask_of('{"7": [[10, 10], [1, 3], [2, 2]], "5": [[4, 4]], "6": [], "5": [["2", 3.0]]}')
    assert accepted(mask) == GOOD
    assert "7 blocks in 2 runs" in repr(mask)


def test_numpy_numbers_and_pickling(mask_of):
    assert pickle.loads(pickle.dumps(mask_of(GOLDEN)))(np.uint32(5), np.uint32(2)) is True


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "is empty"),
        ('{\n"5": [[2, 4]]\n"6": []}', "line 3, column 1: not JSON"),
        ("[[1, 2]]", "not a golden JSON"),
        ("[" * 100_000, "not a golden JSON"),
        ('{"run": [[1, 2]]}', "'run' is not a run number"),
        ('{"5": [1, 2]}', "run 5: 1 is not a range"),
        ('{"5": null}', "run 5: null is not a range"),
        *(
            (f'{{"5": [{pair}]}}', r"run 5: \[.*\] is not a range")
            for pair in ("[4, 2]", "[1]", "[1, 2, 3]", "[-1, 2]", "[1, 2.5]", "[true, 2]", "[1, NaN]", "[1, 1e20]")
        ),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_file_is_named_with_the_cause(mask_of, text, message):
    with pytest.raises(DataError, match=f"golden.json.*{message}"):
        mask_of(text)


def test_a_missing_file(tmp_path):
    with pytest.raises(DataError, match=r"absent\.json: no such file"):
        LumiMask(tmp_path / "absent.json")
