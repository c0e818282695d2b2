"""The relations of podio, and so of EDM4hep: the branch `_MCParticles_parents` makes `particle.parents`."""

import struct
from functools import lru_cache, partial

import numpy as np

from ....plur.layout import Links, Lists, Node
from ....plur.slicing import Array, offsets_from, runs
from .columns import Collection, Makers, integers, lists_of, unusable

_HITS = "TrackerHit TrackerHit3D TrackerHitPlane SenseWireHit"
# The classes that a relation leads to, by its name, or by its owner's class and its name. Others may lead anywhere.
_LEADS_TO = {
    **dict.fromkeys(("parents", "daughters", "MCParticle", "signalVertex", "signalVertexParticles"), "MCParticle"),
    **dict.fromkeys(("SimTrackerHit.particle", "CaloHitContribution.particle"), "MCParticle"),
    **dict.fromkeys(("particles", "associatedParticle", "ParticleID.particle"), "ReconstructedParticle"),
    **dict.fromkeys(("decayVertex", "startVertex", "vertex"), "Vertex"),
    **dict.fromkeys(("particleIDs", "particleIDUsed"), "ParticleID"),
    **dict.fromkeys(("tracks", "track"), "Track"),
    "clusters": "Cluster",
    "contributions": "CaloHitContribution",
    "hits": "CalorimeterHit",
    "trackerHits": _HITS,
}
for _class, _association, _from, _to in (
    ("RecoMCParticle", "MCRecoParticle", "ReconstructedParticle", "MCParticle"),
    ("CaloHitMCParticle", "MCRecoCaloParticle", "CalorimeterHit", "MCParticle"),
    ("ClusterMCParticle", "MCRecoClusterParticle", "Cluster", "MCParticle"),
    ("TrackMCParticle", "MCRecoTrackParticle", "Track", "MCParticle"),
    ("CaloHitSimCaloHit", "MCRecoCalo", "CalorimeterHit", "SimCalorimeterHit"),
    ("TrackerHitSimTrackerHit", "MCRecoTracker", _HITS, "SimTrackerHit"),
    ("VertexRecoParticle", "", "Vertex", "ReconstructedParticle"),
):
    _LEADS_TO |= {f"{_class}Link.from": _from, f"{_class}Link.to": _to}
    _LEADS_TO |= {f"{_association}Association.rec": _from, f"{_association}Association.sim": _to}
    # Newer files have one class for all links.
    _LEADS_TO |= {end: f"{_LEADS_TO.get(end, '')} {kind}" for end, kind in (("from", _from), ("to", _to))}
# Before the IDs of collections were hashes of their names, they were counted from 1.
_COUNTED_IDS = 4096


def links(own: Collection) -> Makers:
    if not (own.records.name or "").endswith("Data"):
        return
    longer = tuple(f"_{name}_" for name in own.branches if name.startswith(f"{own.name}_"))
    for branch in own.branches:
        if branch.startswith(f"_{own.name}_") and not branch.startswith(longer):
            name = branch.removeprefix(f"_{own.name}_")
            yield name, partial(_link, own, name, branch)


def _class_of(own: Collection, name: str) -> str:
    full = (found[1].name or "") if (found := own.beside(name)) else ""
    return full.rpartition(":")[2].removesuffix("Data") if full.endswith("Data") else ""


def _link(own: Collection, name: str, branch: str) -> Node:
    table = own.fields[branch]
    if not isinstance(table, Lists):
        return unusable(table, "a relation")
    begin, end = (integers(own.records, f"{name}_{side}") for side in ("begin", "end"))
    key, index = integers(table.content, "collectionID"), integers(table.content, "index")
    if begin and end:
        inputs = begin, end, own.offsets, table.offsets
        offsets = own.column(f"{begin}>offsets", partial(_offsets, branch), *inputs)
        rows = own.column(f"{begin}>rows", _rows, offsets, begin, own.offsets, table.offsets)
        if not key or not index:
            return Lists(offsets, Links(rows, (branch,)))
    elif key and index:
        rows = own.column(f"{index}>rows", partial(_one_each, branch), own.offsets, table.offsets)
    else:
        return unusable(table.content, "a relation")
    classes = {other: kind for other in own.branches if other[:1] != "_" and (kind := _class_of(own, other))}
    wanted = _LEADS_TO.get(f"{classes[own.name]}.{name}") or _LEADS_TO.get(name, "")
    is_known = (own.records.name or "").startswith(("edm4hep::", "podio::")) and wanted
    targets = [other for other, kind in classes.items() if not is_known or kind in wanted.split()]
    stored = own.by_key(key, index, table.offsets, targets, partial(_name, tuple(classes), branch))
    found = own.links(own.column(f"{stored}>taken", np.take, stored, rows), targets)
    return lists_of(offsets, found) if begin and end else found


def _offsets(branch: str, begin: Array, end: Array, starts: Array, table: Array) -> Array:
    counts = end.astype(np.int64) - begin.astype(np.int64)
    inside = (begin >= 0) & (counts >= 0) & (end <= np.repeat(np.diff(table), np.diff(starts)))
    if not inside.all() or counts.sum() > table[-1]:
        raise ValueError(f"the ranges of the relation {branch!r} do not fit that branch")
    return offsets_from(counts)


def _rows(offsets: Array, begin: Array, starts: Array, table: Array) -> Array:
    return runs(begin.astype(np.int64) + np.repeat(table[:-1], np.diff(starts)), np.diff(offsets))[1]


def _one_each(branch: str, starts: Array, table: Array) -> Array:
    if not np.array_equal(starts, table):
        raise ValueError(f"the relation {branch!r} does not have one item for each object")
    return np.arange(starts[-1], dtype=np.int64)


def _name(collections: tuple[str, ...], branch: str, key: int) -> str:
    if 0 < key < _COUNTED_IDS:
        raise ValueError(f"the relation {branch!r} numbers its collections as podio did before version 0.17")
    return next((name for name in collections if collection_id(name) == key % 2**32), "")


@lru_cache(maxsize=1024)
def collection_id(name: str) -> int:
    """The 32 bits of MurmurHash3, with a seed of 0."""

    def rotated(word: int, by: int) -> int:
        word %= 2**32
        return word << by | word >> (32 - by)

    data, state = name.encode(errors="surrogateescape"), 0
    for at, (word,) in enumerate(struct.iter_unpack("<I", data + bytes(-len(data) % 4))):
        state ^= rotated(word * 0xCC9E2D51, 15) * 0x1B873593
        if at < len(data) // 4:
            state = rotated(state, 13) * 5 + 0xE6546B64
    state = state % 2**32 ^ len(data)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ state >> shift) * factor % 2**32
    return state
