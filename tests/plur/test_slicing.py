import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oamap_magic import DataError
from oamap_magic.plur.objects import to_columns
from oamap_magic.plur.slicing import columns_of, concatenate, take
from oamap_magic.plur.validate import check, kernel_ready
from tests.plur.strategies import datasets, exact, materialize, seeded


@seeded(120)
@given(datasets(), st.data())
def test_taking_and_joining_equal_indexing_a_list(dataset, data):
    schema, objects = dataset
    layout, columns, entries = to_columns(objects, schema)
    chosen = data.draw(st.lists(st.integers(0, entries - 1), max_size=5)) if entries else []
    stretch = range(entries)[data.draw(st.slices(entries))]
    parts = [take(layout, columns, indices) for indices in (np.array(chosen, int), stretch, np.array([-1]))]
    joined = concatenate(layout, parts)
    expected = [objects[index] for index in (*chosen, *stretch)]
    assert set(joined) == set(columns_of(layout))
    check(layout, joined, len(expected) + 1)
    assert exact([materialize(schema, joined, "entry", index) for index in range(len(expected))]) == exact(expected)


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("entry-Lo", [0, 3, 2]),
        ("entry-Lo", [1, 2, 3]),
        ("entry-Lo", [0, 3]),
        ("entry-Lo", [0.0, 2.0, 3.0]),
        ("entry-Ld-Ut", [1, 0, 1]),
        ("entry-Ld-Ut", [1, 3, 1]),
        ("entry-Ld-Uo", [0, 0, 2]),
        ("entry-Ld-Ud1", [1]),
        ("entry-Ld-Ud1", [1.0, 2.0]),
        ("entry-Ld-Ud2", [[True]]),
    ],
)
def test_check_names_the_bad_array(name, array):
    layout, columns, entries = to_columns([[1, True], [2]])
    with pytest.raises(DataError, match=repr(name)):
        check(layout, columns | {name: np.array(array)}, entries)


def test_kernels_get_native_aligned_arrays_and_true_booleans():
    plain = np.arange(4.0)
    assert kernel_ready(plain) is plain
    for odd in plain.astype(">f8"), np.repeat(plain, 2)[::2], np.frombuffer(b"_" + plain.tobytes(), offset=1):
        ready = kernel_ready(odd)
        assert (ready.tolist(), ready.dtype, ready.flags.aligned, ready.flags.c_contiguous) == (
            [0, 1, 2, 3],
            "f8",
            1,
            1,
        )
    assert kernel_ready(np.array([0, 2], np.uint8).view(bool)).view(np.uint8).tolist() == [0, 1]
