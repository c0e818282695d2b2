"""NanoAOD's cross-references: the index `Muon_jetIdx` makes the link `muon.jet`."""

import re
from functools import partial

import numpy as np

from ....plur.layout import Links, Lists, Node, Options
from ....plur.slicing import Array, offsets_from
from ..catalog import bare
from .columns import Collection, Makers, integers, resolve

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


def links(own: Collection) -> Makers:
    for key in own.records.fields:
        if not (match := _INDEX.fullmatch(key)):
            continue
        stem, suffix = match.groups()
        index, target = own.records.fields[key], _target(own, _TARGETS.get((own.name, stem), stem))
        if target and (values := integers(bare(index))):
            valid = [index.valid] if isinstance(index, Options) else []
            column = own.column(f"{values}>{target[0]}", resolve, values, own.offsets, target[1], *valid)
            for name in ("mother", "parent") if suffix == "Mother" else (stem + suffix,):
                yield name, partial(Links, column, (target[0],))
            if suffix == "Mother" and target[0] == own.name:
                yield "children", partial(_children, own, column)


def _target(own: Collection, stem: str) -> tuple[str, str] | None:
    """A collection's name and offsets."""
    likely = [name for name in (stem[0].upper() + stem[1:], stem) if name in own.fields]
    for name in likely or [name for name in own.fields if name.lower() == stem.lower()]:
        if found := own.beside(name):
            return name, found[0]
    return None


def _children(own: Collection, mothers: str) -> Node:
    offsets = own.column(f"{mothers}>children-offsets", _child_offsets, mothers)
    return Lists(offsets, Links(own.column(f"{mothers}>children", _by_mother, mothers), (own.name,)))


def _child_offsets(mothers: Array) -> Array:
    return offsets_from(np.bincount(mothers[mothers >= 0], minlength=len(mothers)))


def _by_mother(mothers: Array) -> Array:
    return np.argsort(mothers, kind="stable")[np.count_nonzero(mothers < 0) :]
