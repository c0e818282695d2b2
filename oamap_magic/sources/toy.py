"""Toy Drell-Yan events in the shape of NanoAOD. The distributions are made up to look right, and predict nothing."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[Any]
Fields = dict[str, Array]
Collection = tuple[Array, Fields]
"""The number of particles in each event, and their fields, flat."""

MUON, ELECTRON, Z_BOSON = 13, 11, 23
Z_MASS, Z_WIDTH = 91.1876, 2.4952
MASSES = {MUON: 0.105658, ELECTRON: 0.000511}
EVENTS_PER_BLOCK, BLOCKS_PER_RUN = 500, 100
# Each event's GenPart holds a quark, an antiquark, the boson and its two leptons.
_MOTHERS = (-1, -1, 0, 2, 2)
_FIRST_LEPTON = 3


def generate(rng: Generator, first: int, count: int) -> dict[str, Array | Collection]:
    """The events numbered from `first`."""
    flavour = np.where(rng.random(count) < 0.65, MUON, ELECTRON)
    boson = _bosons(rng, count)
    decay = _decays(rng, boson)
    jets = _jets(rng, boson)
    muons = _leptons(rng, MUON, flavour, decay, jets)
    number = np.arange(first, first + count)
    block = number // EVENTS_PER_BLOCK
    missing = rng.normal(0, 11 + 1.5 * jets[0], (2, count))
    return {
        "run": (1 + block // BLOCKS_PER_RUN).astype(np.uint32),
        "luminosityBlock": (1 + block % BLOCKS_PER_RUN).astype(np.uint32),
        "event": (1 + number).astype(np.uint64),
        "genWeight": rng.normal(1, 0.05, count) * np.where(rng.random(count) < 0.08, -1, 1),
        "HLT_IsoMu24": _trigger(rng, muons),
        "MET_pt": np.hypot(*missing),
        "MET_phi": np.arctan2(*missing),
        "Muon": muons,
        "Electron": _leptons(rng, ELECTRON, flavour, decay, jets),
        "Jet": jets,
        "GenPart": _truth(rng, flavour, boson, decay),
    }


def _bosons(rng: Generator, count: int) -> Fields:
    """A Breit-Wigner peak on a falling continuum."""
    lowest, highest = np.arctan((np.array([40.0, 300.0]) - Z_MASS) / (Z_WIDTH / 2))
    peak = Z_MASS + Z_WIDTH / 2 * np.tan(rng.uniform(lowest, highest, count))
    mass = np.where(rng.random(count) < 0.08, 20 + rng.gamma(1.5, 22, count), peak)
    pt, rapidity = rng.lognormal(2.4, 0.95, count), rng.normal(0, 1.3, count)
    pz = np.hypot(mass, pt) * np.sinh(rapidity)
    return {"pt": pt, "eta": np.arcsinh(pz / pt), "phi": rng.uniform(-np.pi, np.pi, count), "mass": mass}


def _decays(rng: Generator, boson: Fields) -> Fields:
    """The lepton and the antilepton of each boson, as two columns."""
    pt, phi, mass = boson["pt"], boson["phi"], boson["mass"]
    momentum = pt * np.stack([np.cos(phi), np.sin(phi), np.sinh(boson["eta"])])
    energy = np.sqrt(mass**2 + (momentum**2).sum(axis=0))
    # This inverts the cumulative distribution of 1 + cos^2.
    cosine = 2 * np.sinh(np.arcsinh(rng.uniform(-2, 2, len(pt))) / 3)
    sine, around = np.sqrt(np.maximum(0, 1 - cosine**2)), rng.uniform(-np.pi, np.pi, len(pt))
    at_rest = mass / 2 * np.stack([sine * np.cos(around), sine * np.sin(around), cosine])
    lepton = at_rest + momentum * ((at_rest * momentum).sum(axis=0) / (mass * (energy + mass)) + 0.5)
    px, py, pz = np.stack([lepton, momentum - lepton], axis=-1)
    return {"pt": np.hypot(px, py), "eta": np.arcsinh(pz / np.hypot(px, py)), "phi": np.arctan2(py, px)}


def _jets(rng: Generator, boson: Fields) -> Collection:
    """Soft jets anywhere, and one that recoils against the boson."""
    count = len(boson["pt"])
    event = np.concatenate([np.arange(count), np.repeat(np.arange(count), rng.negative_binomial(3, 0.57, count))])
    soft = len(event) - count
    pt = np.concatenate([boson["pt"] * rng.lognormal(0, 0.15, count), 15 + 60 * rng.pareto(4.5, soft)])
    phi = np.concatenate([boson["phi"] + rng.normal(np.pi, 0.2, count), rng.uniform(-np.pi, np.pi, soft)])
    eta = rng.normal(0, 1.8, len(event))
    from_b = rng.random(len(event)) < 0.06
    fields = {
        "pt": pt,
        "eta": eta,
        "phi": _wrapped(phi),
        "mass": pt * rng.gamma(12, 0.013, len(event)),
        "btagCSVV2": rng.beta(np.where(from_b, 4, 1.3), np.where(from_b, 0.6, 5)),
        "hadronFlavour": np.where(from_b, 5, 0),
    }
    return _collect(count, event, fields, (pt > 15) & (abs(eta) < 4.7))


def _leptons(rng: Generator, kind: int, flavour: Array, decay: Fields, jets: Collection) -> Collection:
    """The boson's leptons, measured imperfectly, and others that arise inside jets."""
    jet_counts, jet = jets
    decayed = np.flatnonzero(flavour == kind)
    hosts = np.flatnonzero(rng.random(len(jet["pt"])) < np.where(jet["hadronFlavour"] == 5, 0.25, 0.04))
    host_event = np.repeat(np.arange(len(flavour)), jet_counts)[hosts]
    n_prompt, n_other = 2 * len(decayed), len(hosts)

    def joined(prompt: Array, other: Array) -> Array:
        return np.concatenate([prompt.ravel(), other])

    smearing = rng.normal(1, 0.015 if kind == MUON else 0.025, n_prompt)
    radiated = np.where(rng.random(n_prompt) < 0.12, rng.beta(0.5, 5, n_prompt), 0)
    pt = joined(decay["pt"][decayed].ravel() * smearing * (1 - radiated), jet["pt"][hosts] * rng.beta(2, 4, n_other))
    eta = joined(decay["eta"][decayed], jet["eta"][hosts] + rng.normal(0, 0.06, n_other))
    fields = {
        "pt": pt,
        "eta": eta,
        "phi": _wrapped(joined(decay["phi"][decayed], jet["phi"][hosts] + rng.normal(0, 0.06, n_other))),
        "mass": np.full(len(pt), MASSES[kind]),
        "charge": joined(np.tile([-1, 1], len(decayed)), rng.choice([-1, 1], n_other)),
        "dxy": joined(rng.normal(0, 0.002, n_prompt), rng.laplace(0, 0.015, n_other)),
        "pfRelIso03_all": joined(rng.exponential(0.035, n_prompt), rng.gamma(2, 0.4, n_other)),
        "jetIdx": joined(np.full(n_prompt, -1), hosts - (np.cumsum(jet_counts) - jet_counts)[host_event]),
        "genPartIdx": joined(np.tile([_FIRST_LEPTON, _FIRST_LEPTON + 1], len(decayed)), np.full(n_other, -1)),
    }
    if kind == MUON:
        fields["tightId"] = joined(rng.random(n_prompt) < 0.96, rng.random(n_other) < 0.4)
    seen = (pt > 5) & (abs(eta) < (2.4 if kind == MUON else 2.5)) & (rng.random(len(pt)) < 0.98)
    return _collect(len(flavour), joined(np.repeat(decayed, 2), host_event), fields, seen)


def _trigger(rng: Generator, muons: Collection) -> Array:
    counts, muon = muons
    fires = (rng.normal(muon["pt"], 0.8) > 24) & (muon["pfRelIso03_all"] < 0.2) & (rng.random(counts.sum()) < 0.92)
    return np.bincount(np.repeat(np.arange(len(counts)), counts)[fires], minlength=len(counts)) > 0


def _truth(rng: Generator, flavour: Array, boson: Fields, decay: Fields) -> Collection:
    count = len(flavour)
    quark, zeros = rng.choice([1, 2], count), np.zeros((count, 2))
    lepton_mass = np.where(flavour == MUON, MASSES[MUON], MASSES[ELECTRON])
    fields = {name: np.column_stack([zeros, boson[name], decay[name]]) for name in ("pt", "eta", "phi")} | {
        "mass": np.column_stack([zeros, boson["mass"], lepton_mass, lepton_mass]),
        "pdgId": np.column_stack([quark, -quark, np.full(count, Z_BOSON), flavour, -flavour]),
        "status": np.tile([21, 21, 62, 1, 1], count),
        "genPartIdxMother": np.tile(_MOTHERS, count),
    }
    return np.full(count, len(_MOTHERS)), {name: values.ravel() for name, values in fields.items()}


def _collect(count: int, event: Array, fields: Fields, keep: Array) -> Collection:
    """The particles to keep, by event and then by falling pt."""
    kept = np.flatnonzero(keep)
    order = kept[np.lexsort((-fields["pt"][kept], event[kept]))]
    return np.bincount(event[order], minlength=count), {name: values[order] for name, values in fields.items()}


def _wrapped(phi: Array) -> Array:
    return (phi + np.pi) % (2 * np.pi) - np.pi
