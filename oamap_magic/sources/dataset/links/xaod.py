"""ATLAS's ElementLinks: `trackParticleLinks`, keys of containers with indices in them, makes `trackParticles`."""

import re
from functools import lru_cache, partial

import numpy as np

from ....plur.layout import Lists, Node, Records, Unreadable
from ....plur.slicing import Array, pick
from .columns import Collection, Makers, integers, lists_of, unusable

_LINK = re.compile(r"(\w+?)Link(s?)|(GhostTrack|TrigMatchedObjects|Parent)()")
_PLURALS = {"childs": "children", "vertexs": "vertices"}
# A key is a hash of a container's name and of the ID of its class.
_CLASS_IDS = {
    "BTagging": 1264356158,
    "CaloCluster": 1219821989,
    "Electron": 1087532415,
    "Jet": 1244316195,
    "Muon": 1178459224,
    "Photon": 1105575213,
    "TauJet": 1177172564,
    "TauTrack": 1306133771,
    "TrackParticle": 1287425431,
    "TruthParticle": 1237340765,
    "TruthVertex": 1239726567,
    "Vertex": 1092961325,
}
_DERIVED = {"Egamma": {"Electron", "Photon"}, "IParticle": _CLASS_IDS.keys() - {"BTagging", "TruthVertex", "Vertex"}}
# By their types these could lead to any container of tracks, and reading one field would read it from them all.
_USUAL = {
    ("Electron", "trackParticleLinks"): ("GSFTrackParticles",),
    ("Muon", "combinedTrackParticleLink"): ("CombinedMuonTrackParticles",),
    ("Muon", "inDetTrackParticleLink"): ("InDetTrackParticles", "InDetForwardTrackParticles"),
    ("Muon", "extrapolatedMuonSpectrometerTrackParticleLink"): ("ExtrapolatedMuonTrackParticles",),
    ("Muon", "muonSpectrometerTrackParticleLink"): ("MuonSpectrometerTrackParticles",),
    ("Jet", "GhostTrack"): ("InDetTrackParticles",),
}


def links(own: Collection) -> Makers:
    if not _is_container(own, own.name):
        return
    for key in own.records.fields:
        if match := _LINK.fullmatch(key):
            name = "".join(match.groups(""))
            yield _PLURALS.get(name, name[0].lower() + name[1:]), partial(_link, own, key)
    if "combinedTrackParticleLink" in own.records.fields:
        yield "trackParticle", partial(_link, own, "combinedTrackParticleLink")
    elif "trackParticleLinks" in own.records.fields and _class_of(own, own.name) == "Electron":
        yield "trackParticle", partial(_link, own, "trackParticleLinks", first=True)


def _is_container(own: Collection, name: str) -> bool:
    return f"{name}Aux." in own.branches or f"{name}Aux:" in own.branches or _class_of(own, name) != ""


def _class_of(own: Collection, container: str) -> str:
    node = own.branches.get(container)
    return _class_in(node.content if isinstance(node, Lists) else node)


def _class_in(node: Node | None) -> str:
    name = node.typename if isinstance(node, Unreadable) else node.name if isinstance(node, Records) else None
    found = re.search(r"xAOD::([A-Za-z]+)", name or "")
    return found[1] if found else ""


def _link(own: Collection, field: str, first: bool = False) -> Node:
    node = own.records.fields[field]
    lists = [node.offsets] if isinstance(node, Lists) else []
    element = node.content if isinstance(node, Lists) else node
    key, index = integers(element, "m_persKey"), integers(element, "m_persIndex")
    if not key or not index:
        return unusable(element, "an ElementLink")
    kind = _class_in(element)
    if kind not in _CLASS_IDS and kind not in _DERIVED:
        return Unreadable("link", f"the keys of containers of {kind or 'its class'} are not known")
    containers = tuple(name for name in own.fields if "." not in name and ":" not in name)
    usual = _USUAL.get((_class_of(own, own.name), field), ())
    # Long-lived particles have electrons and muons with tracks of their own.
    targets = [name for name in usual if "LRT" not in own.name and own.beside(name)] or [
        name for name in containers if _class_of(own, name) in _DERIVED.get(kind, {kind}) and own.beside(name)
    ]
    references = own.by_key(key, index, own.starts(*lists), targets, lambda found: _names(containers).get(found, ""))
    if first and lists:
        return own.links(own.column(f"{references}>first", _first, references, *lists), targets)
    return lists_of(lists[0], own.links(references, targets)) if lists else own.links(references, targets)


def _first(references: Array, offsets: Array) -> Array:
    return pick(references, np.where(np.diff(offsets) > 0, offsets[:-1], -1), blank=-1)


@lru_cache(maxsize=16)
def _names(containers: tuple[str, ...]) -> dict[int, str]:
    """By StoreGate's key, which is 30 bits of a CRC."""
    starts = {name: _crc(name.encode(errors="surrogateescape"), 2**64 - 1) for name in containers}
    endings = [number.to_bytes(4, "little") for number in _CLASS_IDS.values()]
    return {_crc(ending, start) % 2**30: name for name, start in starts.items() for ending in endings}


def _crc(data: bytes, crc: int) -> int:
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x95AC9329AC4BC9B5 if crc & 1 else 0)
    return crc
