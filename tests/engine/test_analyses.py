"""Whole analyses, against RDataFrame's bin contents and against Awkward."""

import json
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import awkward as ak
import boost_histogram as bh
import numpy as np
import pytest
import uproot

import oamap_magic as oam
from benchmarks.queries import QUERIES, RANGES
from tests.engine.support import all_contents

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
EXPECTED = json.loads((BENCHMARKS / "expected.json").read_text())
SYNTHETIC = "make_events.py --events 20000"
# ROOT and boost-histogram round one value on a bin edge differently in each of these.
ON_AN_EDGE = {"pt_sum_of_pairs", "adl2", "adl7"}


def run(name, events, **options):
    return oam.run(QUERIES[name], events, bins=100, range=RANGES[name], **options)


def flat(result):
    return np.concatenate([hist.values(flow=True) for hist in result.values()])


@pytest.mark.parametrize("file", [file for file in EXPECTED if file != SYNTHETIC])
def test_the_queries_on_public_files(public_data, file, compiled):
    events = oam.open(public_data / file)
    for name in QUERIES:
        assert flat(run(name, events, compiled=compiled)).tolist() == np.ravel(EXPECTED[file][name]).tolist(), name


def test_the_queries_on_the_synthetic_file(tmp_path):
    path = tmp_path / "events.root"
    subprocess.run([sys.executable, BENCHMARKS / "make_events.py", path, "--events", "20000"], check=True)
    events = oam.open(path)
    for name in QUERIES:
        difference = flat(run(name, events)) - np.ravel(EXPECTED[SYNTHETIC][name])
        assert np.abs(np.cumsum(difference)).sum() == (name in ON_AN_EDGE), name


def test_three_formats_give_the_same_histograms(coffea_data):
    tree, *others = (
        oam.open(coffea_data / name) for name in ("nano_dy.root", "nano_dy_rntuple.root", "nano_dy.parquet")
    )
    for name in QUERIES:
        assert [all_contents(run(name, other)) for other in others] == [all_contents(run(name, tree))] * 2, name


def test_a_z_analysis_equals_awkward(coffea_data, compiled):
    path = coffea_data / "nano_dy.root"
    axes = bh.axis.StrCategory(["nominal", "up"]), bh.axis.Regular(30, 60, 120)
    mass = bh.Histogram(*axes, storage=bh.storage.Weight())
    factors = bh.Histogram(bh.axis.Variable([0, 1.2, 2.4]))
    factors[...] = [0.98, 0.95]

    def analysis(event):
        yield {"cutflow": "all", "weight": event.genWeight}
        if not event.HLT.IsoMu24:
            return
        yield {"cutflow": "trigger", "weight": event.genWeight}
        muons = [muon for muon in event.Muon if muon.pt > 15 and muon.looseId]
        for a, b in combinations(muons, 2):
            if a.charge != b.charge:
                weight = event.genWeight * oam.lookup(factors, abs(a.eta)) * oam.lookup(factors, abs(b.eta))
                yield {"cutflow": "pair", "weight": weight}
                for label, scale in (("nominal", 1.0), ("up", 1.03)):
                    mass.fill(label, (a + b).mass * scale, weight=weight)

    result = oam.run(analysis, oam.open(path), compiled=compiled)

    with uproot.open(path) as file:
        arrays = file["Events"].arrays(filter_name=["Muon_*", "genWeight", "HLT_IsoMu24"])
    names = ("pt", "eta", "phi", "mass", "charge", "looseId")
    muons = ak.zip({name: ak.values_astype(arrays[f"Muon_{name}"], np.float64) for name in names})
    weights, trigger = ak.values_astype(arrays.genWeight, np.float64), arrays.HLT_IsoMu24
    pairs = ak.combinations(muons[(muons.pt > 15) & (muons.looseId > 0)][trigger], 2)
    a, b = ak.unzip(pairs[pairs["0"].charge != pairs["1"].charge])
    px, py, pz = (a.pt * f(a[x]) + b.pt * f(b[x]) for f, x in ((np.cos, "phi"), (np.sin, "phi"), (np.sinh, "eta")))
    energy = np.hypot(a.pt * np.cosh(a.eta), a.mass) + np.hypot(b.pt * np.cosh(b.eta), b.mass)
    masses = ak.flatten(np.sqrt(energy**2 - px**2 - py**2 - pz**2)).to_numpy()
    scale_a, scale_b = (ak.where(abs(muon.eta) < 1.2, 0.98, 0.95) for muon in (a, b))
    pair_weights = ak.flatten(weights[trigger] * scale_a * scale_b).to_numpy()
    expected = bh.Histogram(*axes, storage=bh.storage.Weight())
    expected.fill("nominal", masses, weight=pair_weights).fill("up", masses * 1.03, weight=pair_weights)

    assert len(masses) >= 3
    assert set(result) == {"cutflow", "mass"}
    np.testing.assert_allclose(mass.values(flow=True), expected.values(flow=True))
    np.testing.assert_allclose(mass.variances(flow=True), expected.variances(flow=True))
    cuts = result._cutflows["cutflow"]
    assert [(cut.label, cut.count) for cut in cuts] == [
        ("all", 40),
        ("trigger", ak.sum(trigger)),
        ("pair", len(masses)),
    ]
    assert [cut.weighted for cut in cuts] == pytest.approx(
        [ak.sum(weights), ak.sum(weights[trigger]), pair_weights.sum()]
    )
