"""Compiles by_hand.c, and holds the arrays that it runs over."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import awkward as ak
import numpy as np
import uproot

from ..bins import BINS

FLAGS = ["-O3", "-march=native", "-ffp-contract=off", "-fno-math-errno", "-shared", "-fPIC"]


class ByHand:
    def __init__(self, path):
        with tempfile.TemporaryDirectory() as folder:
            library = str(Path(folder) / "by_hand.so")
            subprocess.run(["cc", *FLAGS, Path(__file__).with_suffix(".c"), "-lm", "-o", library], check=True)
            self.library = ctypes.CDLL(library)
        with uproot.open({path: "Events"}) as tree:
            columns = [tree[f"Muon_{field}"].array() for field in ("pt", "eta", "phi")]
        offsets = np.append(0, np.cumsum(ak.to_numpy(ak.num(columns[0]))))
        self.arrays = [offsets, *(np.ascontiguousarray(ak.flatten(column), np.float32) for column in columns)]

    def run(self, query):
        counts = np.zeros(BINS + 2, np.int64)
        pointers = [array.ctypes for array in (*self.arrays, counts)]
        getattr(self.library, query)(ctypes.c_int64(len(self.arrays[0]) - 1), *pointers)
        return counts.tolist()
