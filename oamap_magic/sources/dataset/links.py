"""NanoAOD's cross-references: the index `Muon_jetIdx` makes the link `muon.jet`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...plur.layout import Links, Lists, Node, Options, Records, Values
from .catalog import Catalog, LinkOrigin, bare

_INDEX = re.compile(r"([A-Za-z]\w*?)Idx(\d\w*|[A-Z]\w*|)")
# In the tables of constituents, "jet" and "pFCands" mean those of the table's own kind.
_TARGETS = {
    ("FatJetPFCands", "jet"): "FatJet",
    ("FatJetPFCand", "jet"): "FatJet",
    ("FatJetSVs", "jet"): "FatJet",
    ("GenFatJetCands", "jet"): "GenJetAK8",
    ("GenFatJetCands", "pFCands"): "GenCands",
    ("GenFatJetSVs", "jet"): "GenJetAK8",
    ("GenJetCands", "jet"): "GenJet",
    ("GenJetCands", "pFCands"): "GenCands",
    ("GenJetSVs", "jet"): "GenJet",
}


def with_links(name: str, fields: Mapping[str, Node], catalog: Catalog) -> Node:
    """One of an entry's fields, with a link for each of its indices that names another."""
    node = fields[name]
    if not isinstance(node, Lists) or not isinstance(records := node.content, Records):
        return node
    links = {}
    for key in records.fields:
        if not (match := _INDEX.fullmatch(key)):
            continue
        stem, suffix = match.groups()
        link = "mother" if suffix == "Mother" else stem + suffix
        index, target = records.fields[key], _target(_TARGETS.get((name, stem), stem), fields)
        values = bare(index)
        if target and link not in records.fields and _is_integer(values):
            assert isinstance(values, Values)
            valid = index.valid if isinstance(index, Options) else None
            column = f"{values.column}>{target[0]}"
            catalog.origins[column] = LinkOrigin(values.column, valid, node.offsets, target[1].offsets)
            links[link] = Links(column, (target[0],))
    return Lists(node.offsets, replace(records, links=links)) if links else node


def _is_integer(node: Node) -> bool:
    return isinstance(node, Values) and node.dtype.kind in "iu" and not node.shape


def _target(stem: str, fields: Mapping[str, Node]) -> tuple[str, Lists] | None:
    likely = [name for name in (stem[0].upper() + stem[1:], stem) if name in fields]
    for name in likely or [name for name in fields if name.lower() == stem.lower()]:
        if isinstance(node := fields[name], Lists) and isinstance(node.content, Records):
            return name, node
    return None


def resolve(
    index: NDArray[Any], offsets: NDArray[Any], targets: NDArray[Any], valid: NDArray[Any] | None = None
) -> NDArray[np.int64]:
    """Indices that count within each entry, as indices into all the targets; -1 where there is no such target."""
    counts = np.diff(offsets)
    local = index.astype(np.int64)
    found = (local >= 0) & (local < np.repeat(np.diff(targets), counts))
    if valid is not None:
        found &= valid
    return np.where(found, local + np.repeat(targets[:-1], counts), -1)
