"""Finding a TTree's plain numeric branches in its record, without building the others.

uproot builds every branch of a tree to open it. That is a fifth of the time of a simple query on five million
events, and most of the time spent on a NanoAOD file. Whatever is not plain is left to uproot.
"""

import math
import re
import struct
from typing import Any, NamedTuple

import numpy as np

from ..directory import Key, distinct
from .baskets import Baskets
from .record import OBJECT, Pointee, TreeRecord, Unfamiliar

_BRANCH_START = struct.Struct(">12xi8x")  # baskets written
_BRANCH_END = struct.Struct(">4xI4xq24x")  # length of the basket tables, entries
_LEAF = struct.Struct(">i9x?")  # numbers in an item, unsigned
LEAF_TYPES = {
    "TLeafO": ("?", "?"),
    "TLeafB": ("i1", "u1"),
    "TLeafS": (">i2", ">u2"),
    "TLeafI": (">i4", ">u4"),
    "TLeafL": (">i8", ">u8"),
    "TLeafG": (">i8", ">u8"),
    "TLeafF": (">f4", ">f4"),
    "TLeafD": (">f8", ">f8"),
}
_LEAF_TITLE = re.compile(r"[^\[\]]*(\[[^\[\]]*[^\[\]\d][^\[\]]*\])?((?:\[\d+\])*)")


class Plain(NamedTuple):
    """A branch with one leaf of numbers."""

    baskets: Baskets
    item: np.dtype[Any]
    counter: str | None
    leaf: int
    counter_leaf: int | None


class TreeMetadata(TreeRecord):
    """The names and titles of a tree's top-level branches, and on demand the rest of a plain one."""

    def __init__(self, record: bytes, key: Key) -> None:
        super().__init__(record, key)
        self._branches: dict[str, Pointee] = {}
        self._found: dict[str, Plain | None] = {}
        self.titles: dict[str, str] = {}
        try:
            self._list_branches()
        except (struct.error, ValueError) as error:
            raise Unfamiliar from error

    def plain(self, name: str) -> Plain | None:
        if name not in self._found:
            classname, at = self._branches[name]
            try:
                self._found[name] = self._plain(at) if classname == "TBranch" else None
            except (Unfamiliar, struct.error, ValueError):
                self._found[name] = None
        return self._found[name]

    def _list_branches(self) -> None:
        self.entries, self.is_compressed, at = self._header()
        for branch in self._array(at):
            if branch.classname not in ("TBranch", "TBranchElement", "TBranchObject"):
                raise Unfamiliar
            name, title = self._named(branch.at + OBJECT.size * (1 if branch.classname == "TBranch" else 2))
            name = distinct(name, self._branches)
            self._branches[name], self.titles[name] = branch, title

    def _plain(self, at: int) -> Plain:
        version, at = self._enter(at, 12, 13)
        at = self._skip(at, 2)
        (written,) = _BRANCH_START.unpack_from(self._data, at)
        at = self._skip(at + _BRANCH_START.size, version - 12)
        length, entries = _BRANCH_END.unpack_from(self._data, at)
        at += _BRANCH_END.size
        leaves = self._array(self._skip(at))
        if self._array(at) or len(leaves) != 1 or leaves[0].classname not in LEAF_TYPES or not 0 <= written < length:
            raise Unfamiliar
        at = self._skip(at, 3)
        sizes = np.frombuffer(self._data, ">i4", written, at + 1)
        starts = np.frombuffer(self._data, ">i8", written + 1, at + 2 + 4 * length)
        seeks = np.frombuffer(self._data, ">i8", written, at + 3 + 12 * length)
        if starts[-1] != entries or not seeks.all():  # the last basket is inside the tree
            raise Unfamiliar
        item, counter = self._leaf(leaves[0])
        name = counter and self._named(counter.at + 2 * OBJECT.size)[0]
        return Plain(Baskets(seeks, sizes, starts), item, name, leaves[0].at, counter and counter.at)

    def _leaf(self, leaf: Pointee) -> tuple[np.dtype[Any], Pointee | None]:
        _, at = self._enter(leaf.at + OBJECT.size, 2)
        dimensions = _LEAF_TITLE.fullmatch(self._named(at)[1])
        at = self._skip(at)
        count, unsigned = _LEAF.unpack_from(self._data, at)
        counter, _ = self._pointer(at + _LEAF.size)
        if not dimensions or bool(dimensions[1]) != bool(counter):
            raise Unfamiliar
        shape = tuple(map(int, re.findall(r"\d+", dimensions[2])))
        if math.prod(shape) != count or not count:
            raise Unfamiliar
        return np.dtype((LEAF_TYPES[leaf.classname][unsigned], shape)), counter
