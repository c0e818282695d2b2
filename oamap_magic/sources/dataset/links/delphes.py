"""The TRefs of Delphes: `Particle`, which holds the `fUniqueID` of an object of the entry, makes `muon.particle`."""

from functools import partial

import numpy as np

from ....plur.layout import Lists, Node, Records
from ....plur.slicing import Array
from .columns import Collection, Makers, integers, lists_of, referring, unusable

_LEADS_TO = {
    "Particle": ("GenParticle",),
    "Particles": ("GenParticle",),
    "Constituents": ("GenParticle", "Track", "Tower", "Muon", "ParticleFlowCandidate"),
}
# The bits above these number the process that wrote the object.
_ID_BITS = 24


def links(own: Collection) -> Makers:
    for field in _LEADS_TO:
        if field in own.records.fields and "fUniqueID" in own.records.fields:
            yield field.lower(), partial(_link, own, field)


def _link(own: Collection, field: str) -> Node:
    node = own.records.fields[field]
    array = node.fields.get("refs") if isinstance(node, Records) else None
    lists = [array.offsets] if isinstance(array, Lists) else []
    wanted = integers(array.content) if isinstance(array, Lists) else integers(node, "ref")
    if not wanted:
        return unusable(node, "a TRef or a TRefArray")
    targets: list[str] = []
    columns: list[str] = []
    for name in own.branches:
        found = own.beside(name)
        if found and found[1].name in _LEADS_TO[field] and (ids := integers(found[1], "fUniqueID")):
            targets.append(name)
            columns += ids, found[0]
    references = own.column(f"{wanted}>{'|'.join(targets)}", _by_id, wanted, own.starts(*lists), *columns)
    return lists_of(lists[0], own.links(references, targets)) if lists else own.links(references, targets)


def _by_id(wanted: Array, starts: Array, *targets: Array) -> Array:
    """A track may be in several collections. As in ROOT, the one that is read last has it."""
    keys = _keys(wanted, starts)
    references = np.full(len(keys), -1, np.int64)
    for number, (ids, offsets) in enumerate(zip(targets[::2], targets[1::2], strict=True)):
        if len(held := _keys(ids, offsets)):
            order = np.argsort(held, kind="stable")
            at = order[np.searchsorted(held[order], keys, "right") - 1]
            found = (held[at] == keys) & (keys % (1 << _ID_BITS) != 0)
            references = np.where(found, referring(at, number), references)
    return references


def _keys(ids: Array, starts: Array) -> Array:
    """IDs that differ from entry to entry."""
    entries = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return entries << _ID_BITS | ids.astype(np.int64) % (1 << _ID_BITS)
