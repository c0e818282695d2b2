import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import oamap_magic as oam

RNG = np.random.default_rng(0)
ROWS = [
    {"hits": [{"x": RNG.random(), "label": RNG.choice(["a", "bc", None])} for _ in range(RNG.poisson(2))]}
    for _ in range(300)
]


def labelled(row):
    for hit in row.hits:
        if hit.label is not None and hit.label == "bc":
            yield hit.x


def saved(name):
    def make(folder):
        oam.save(oam.from_objects(ROWS), folder / name)
        return oam.open(folder / name)

    return make


def mapped(folder):
    for name, array in oam.to_arrays(oam.from_objects(ROWS)).items():
        np.save(folder / f"{name}.npy", array)
    return oam.open(folder)


def nullable_parquet(folder):
    pq.write_table(pa.Table.from_pylist(ROWS), folder / "a.parquet", row_group_size=70)
    return oam.open(folder / "a.parquet")


SOURCES = {
    "objects": lambda _: oam.from_objects(ROWS),
    "arrow": lambda _: oam.from_arrow(pa.Table.from_pylist(ROWS)),
    "awkward": lambda _: oam.from_awkward(ak.Array(ROWS)),
    "folder": mapped,
    "nullable parquet": nullable_parquet,
    **{name: saved(name) for name in ("a.root", "a.npz", "a.h5")},
}


@pytest.mark.parametrize("make", SOURCES.values(), ids=SOURCES)
def test_a_compiled_function_gives_the_same_histogram(tmp_path, make):
    values = [hit["x"] for row in ROWS[7:] for hit in row["hits"] if hit["label"] == "bc"]
    result = oam.run(labelled, make(tmp_path)[7:], bins=8, range=(0, 1))
    assert result.hist.values().tolist() == np.histogram(values, 8, (0, 1))[0].tolist()
