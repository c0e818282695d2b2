"""Jet energy scale and resolution, with smearing: a compiled loop against correctionlib on whole arrays.

    python -m benchmarks.corrections jet_jerc_Summer22_V3.json.gz

Both start from columns in memory, on one thread, and must fill the same bins.
"""

import argparse
import json
import time
from math import sqrt

import boost_histogram as bh
import correctionlib
import numpy as np

import oamap_magic as oam

BINS, RANGE = 100, (0, 300)
REPEAT = 4


def toy_jets(events):
    rng = np.random.default_rng(1)
    offsets = np.concatenate([[0], np.cumsum(rng.poisson(4, events))])
    jets = offsets[-1]
    columns = {"pt": 15 + rng.exponential(40, jets), "eta": rng.uniform(-4.7, 4.7, jets)}
    columns |= {"area": rng.normal(0.5, 0.03, jets), "rawFactor": rng.uniform(0, 0.2, jets)}
    return offsets, columns, rng.uniform(5, 50, events)


def smearing():
    """A normal number for each jet, as CMS draws it."""
    inputs = [{"name": "pt", "type": "real"}, {"name": "eta", "type": "real"}, {"name": "event", "type": "int"}]
    node = {"nodetype": "hashprng", "inputs": ["pt", "eta", "event"], "distribution": "normal"}
    correction = {"name": "", "version": 1, "inputs": inputs, "output": {"name": "", "type": "real"}, "data": node}
    return correctionlib.CorrectionSet.from_string(json.dumps({"schema_version": 2, "corrections": [correction]}))[""]


def contenders(path, events):
    jerc = correctionlib.CorrectionSet.from_file(path)
    scale = jerc.compound["Summer22_22Sep2023_V3_MC_L1L2L3Res_AK4PFPuppi"]
    resolution, factor = (jerc[f"Summer22_22Sep2023_JRV1_MC_{n}_AK4PFPuppi"] for n in ("PtResolution", "ScaleFactor"))
    normal = smearing()
    offsets, jets, rho = toy_jets(events)
    arrays = {"e-Lo": np.array([0, events]), "e-Ld-R_rho": rho, "e-Ld-R_event": np.arange(events)}
    arrays |= {"e-Ld-R_Jet-Lo": offsets} | {f"e-Ld-R_Jet-Ld-R_{name}": column for name, column in jets.items()}
    data = oam.from_arrays(arrays, "e")

    def smeared(event):
        for jet in event.Jet:
            raw = jet.pt * (1 - jet.rawFactor)
            pt = raw * scale.evaluate(jet.area, jet.eta, raw, event.rho)
            shift = resolution.evaluate(jet.eta, pt, event.rho) * normal.evaluate(pt, jet.eta, event.event)
            wider = factor.evaluate(jet.eta, pt, "nom")
            yield pt * (1 + shift * sqrt(max(wider * wider - 1, 0.0)))

    def loop():
        return oam.run(smeared, data, bins=BINS, range=RANGE, threads=1).hist.values(flow=True)

    def whole_arrays():
        number, density = (np.repeat(column, np.diff(offsets)) for column in (np.arange(events), rho))
        raw, eta = jets["pt"] * (1 - jets["rawFactor"]), jets["eta"]
        pt = raw * scale.evaluate(jets["area"], eta, raw, density)
        shift = resolution.evaluate(eta, pt, density) * normal.evaluate(pt, eta, number)
        wider = factor.evaluate(eta, pt, "nom")
        values = pt * (1 + shift * np.sqrt(np.maximum(wider * wider - 1, 0.0)))
        return bh.Histogram(bh.axis.Regular(BINS, *RANGE)).fill(values).values(flow=True)

    return {"oamap_magic": loop, "correctionlib": whole_arrays}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corrections", help="jet_jerc_Summer22_V3.json.gz, from coffea's test samples")
    parser.add_argument("--events", type=int, default=200_000)
    options = parser.parse_args()
    tools = contenders(options.corrections, options.events)
    seconds, bins = {name: [] for name in tools}, []
    for _ in range(REPEAT):
        for name, run in tools.items():
            start = time.process_time()
            bins.append(run())
            seconds[name].append(time.process_time() - start)
    if not all(np.array_equal(own, bins[0]) for own in bins):
        raise SystemExit("The bins differ.")
    for name, times in seconds.items():
        print(f"{name}: {1e6 * min(times) / options.events:.2f} µs of CPU an event; first run {times[0]:.2f} s")
    print(f"{min(seconds['correctionlib']) / min(seconds['oamap_magic']):.1f} times as fast, with equal bins")


if __name__ == "__main__":
    main()
