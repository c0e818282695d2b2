"""The queries an array at a time in Awkward, as in a coffea processor but without the cost of NanoEvents.

Events are cut before anything is combined, and each particle is converted once. Arithmetic is in float64.
"""

import awkward as ak
import numpy as np

from ..bins import count
from .reading import KINEMATICS, chunks


def run(query, path, entries=None):
    totals = 0
    for events in chunks(query, path, entries):
        found = globals()[query](events)
        columns = found if isinstance(found, tuple) else (found,)
        totals += np.array(count(query, [ak.to_numpy(ak.flatten(column, axis=None)) for column in columns]))
    return totals.tolist()


def doubles(array):
    return ak.values_astype(array, np.float64)


def particles(events, name, fields):
    return ak.zip({field: doubles(events[f"{name}_{field}"]) for field in fields})


def cartesian(events, name):
    """Four arrays, not records: selecting from records would carry every field along."""
    pt, eta, phi, mass = (doubles(events[f"{name}_{field}"]) for field in KINEMATICS)
    pz = pt * np.sinh(eta)
    return pt * np.cos(phi), pt * np.sin(phi), pz, np.sqrt(pt * pt + pz * pz + mass * mass)


def masses(components, n):
    """Of every combination of n particles, and the indices of those."""
    chosen = ak.argcombinations(components[0], n)
    sizes = ak.to_numpy(ak.num(chosen))
    counts = ak.to_numpy(ak.num(components[0]))
    first = np.repeat(np.cumsum(counts) - counts, sizes)
    indices = [ak.to_numpy(ak.flatten(index)) + first for index in ak.unzip(chosen)]
    flat = (ak.to_numpy(ak.flatten(component)) for component in components)
    x, y, z, t = (sum(component[index] for index in indices) for component in flat)
    square = t * t - x * x - y * y - z * z
    return ak.unflatten(np.copysign(np.sqrt(abs(square)), square), sizes), chosen


def where(extreme, values):
    """An index that picks one item from each list, and none from an empty one."""
    return ak.singletons(extreme(values, axis=1))


def cut(events, keep):
    return ak.to_packed(events[keep])


def max_pt(events):
    return ak.max(events.Muon_pt, axis=1, initial=0, mask_identity=False)


def eta_of_best(events):
    return events.Muon_eta[where(ak.argmax, events.Muon_pt)]


def mass_of_pairs(events):
    a, b = ak.unzip(ak.flatten(ak.combinations(particles(events, "Muon", ("pt", "eta", "phi")), 2)))
    return np.sqrt(2 * a.pt * b.pt * (np.cosh(a.eta - b.eta) - np.cos(a.phi - b.phi)))


def pt_sum_of_pairs(events):
    a, b = ak.unzip(ak.flatten(ak.combinations(doubles(events.Muon_pt), 2)))
    return a + b


def adl1(events):
    return events.MET_pt


def adl2(events):
    return events.Jet_pt


def adl3(events):
    return ak.flatten(events.Jet_pt)[abs(ak.flatten(events.Jet_eta)) < 1]


def adl4(events):
    return events.MET_pt[ak.count_nonzero(events.Jet_pt > 40, axis=1) >= 2]


def opposite_pairs(events, name):
    mass, pairs = masses(cartesian(events, name), 2)
    charge = events[f"{name}_charge"]
    opposite = charge[pairs["0"]] != charge[pairs["1"]]
    return mass[opposite], pairs["0"][opposite], pairs["1"][opposite]


def adl5(events):
    events = cut(events, ak.num(events.Muon_pt) >= 2)
    mass, _, _ = opposite_pairs(events, "Muon")
    return events.MET_pt[ak.any((mass > 60) & (mass < 120), axis=1)]


def adl6(events):
    events = cut(events, ak.num(events.Jet_pt) >= 3)
    components = cartesian(events, "Jet")
    mass, triples = masses(components, 3)
    best = ak.unzip(triples[where(ak.argmin, abs(mass - 172.5))])
    x, y, btag = ([ak.flatten(field[jet]) for jet in best] for field in (*components[:2], events.Jet_btagCSVV2))
    return np.sqrt(sum(x) ** 2 + sum(y) ** 2), np.maximum(np.maximum(btag[0], btag[1]), btag[2])


def adl7(events):
    def above(name, threshold):
        chosen = particles(events, name, ("pt", "eta", "phi"))
        return chosen[chosen.pt > threshold]

    jets, leptons = above("Jet", 30), ak.concatenate([above("Muon", 10), above("Electron", 10)], axis=1)
    jet, lepton = ak.unzip(ak.cartesian([jets, leptons], nested=True))
    turn = abs(jet.phi - lepton.phi)
    distance = np.sqrt((jet.eta - lepton.eta) ** 2 + np.minimum(turn, 2 * np.pi - turn) ** 2)
    return ak.sum(jets.pt[~ak.any(distance < 0.4, axis=2)], axis=1)


def adl8(events):
    events = cut(events, ak.num(events.Muon_pt) + ak.num(events.Electron_pt) >= 3)
    muons = ak.num(events.Muon_pt)
    mass, a, b = opposite_pairs(events, "Electron")
    both = zip(opposite_pairs(events, "Muon"), (mass, a + muons, b + muons), strict=True)
    mass, a, b = (ak.concatenate(parts, axis=1) for parts in both)
    paired = ak.num(mass) > 0
    best = where(ak.argmin, abs(mass - 91.2))
    a, b, events = ak.flatten(a[best]), ak.flatten(b[best]), events[paired]
    leptons = ak.concatenate([particles(events, name, ("pt", "phi")) for name in ("Muon", "Electron")], axis=1)
    index = ak.local_index(leptons)
    others = leptons[(index != a) & (index != b)]
    third = ak.flatten(others[where(ak.argmax, others.pt)])
    return np.sqrt(2 * third.pt * events.MET_pt * (1 - np.cos(third.phi - events.MET_phi)))
