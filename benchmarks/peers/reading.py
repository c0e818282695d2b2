"""Reading with uproot at its best: only the branches needed, in large steps, inflated by libdeflate."""

from contextlib import contextmanager

import uproot

STEP = 250_000
KINEMATICS = ("pt", "eta", "phi", "mass")


def _of(collections, fields):
    return [f"{collection}_{field}" for collection in collections for field in fields]


BRANCHES = {
    "max_pt": ["Muon_pt"],
    "eta_of_best": ["Muon_pt", "Muon_eta"],
    "mass_of_pairs": ["Muon_pt", "Muon_eta", "Muon_phi"],
    "pt_sum_of_pairs": ["Muon_pt"],
    "adl1": ["MET_pt"],
    "adl2": ["Jet_pt"],
    "adl3": ["Jet_pt", "Jet_eta"],
    "adl4": ["Jet_pt", "MET_pt"],
    "adl5": [*_of(["Muon"], [*KINEMATICS, "charge"]), "MET_pt"],
    "adl6": _of(["Jet"], [*KINEMATICS, "btagCSVV2"]),
    "adl7": _of(["Jet", "Muon", "Electron"], ["pt", "eta", "phi"]),
    "adl8": [*_of(["Muon", "Electron"], [*KINEMATICS, "charge"]), "MET_pt", "MET_phi"],
}


def chunks(query, path, entries=None):
    """Awkward records of the query's branches."""
    with _libdeflate(), uproot.open({path: "Events"}, handler=uproot.MemmapSource, array_cache=None) as tree:
        yield from tree.iterate(filter_name=BRANCHES[query], step_size=STEP, entry_stop=entries)


@contextmanager
def _libdeflate():
    previous, uproot.ZLIB.library = uproot.ZLIB.library, "deflate"
    try:
        yield
    finally:
        uproot.ZLIB.library = previous
