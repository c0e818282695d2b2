"""Writes a file in each format that users save, with the release that is installed: `python write.py FOLDER`."""

import pickle
import sys
from pathlib import Path

import boost_histogram as bh

import oamap_magic as oam

FLAT = [{"run": 7, "met": 20.5 + n, "good": n != 1, "hits": [1.5, 2.5][:n]} for n in range(3)]
NESTED = [
    {"name": "αβ", "Muon": [{"pt": 30.5, "hits": [1, 2]}, {"pt": 12.25, "hits": []}], "maybe": None},
    {"name": "", "Muon": [], "maybe": 2.5},
]
FILES = {"ttree.root": FLAT, **dict.fromkeys(["rntuple.root", "nested.parquet", "nested.npz", "nested.h5"], NESTED)}
own = bh.Histogram(bh.axis.Integer(0, 3))


def analysis(event):
    own.fill(len(event.hits))
    yield {"cuts": "all", "met": event.met, "weight": 2.0}
    if event.good:
        yield {"cuts": "good", "weight": 2.0}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for name, objects in FILES.items():
        oam.save(oam.from_objects(objects), folder / name)
    result = oam.run(analysis, oam.from_objects(FLAT), bins={"met": 2}, range={"met": (20, 22)})
    (folder / "result.pickle").write_bytes(pickle.dumps(result))
    if hasattr(oam, "Sample"):
        events = oam.from_objects(FLAT)
        samples = {"data": events[:2], "dy": oam.Sample(events, xsec=6.0, sum_weights="entries", group="simulation")}
        result = oam.run(lambda event: {"met": event.met}, samples, lumi=2.0, bins=2, range=(20, 22))
        (folder / "samples.pickle").write_bytes(pickle.dumps(result))
