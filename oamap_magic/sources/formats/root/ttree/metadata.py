"""Finding a TTree's plain numeric branches in its record, without building the others.

uproot builds every branch of a tree to open it. That is a fifth of the time of a simple query on five million
events, and most of the time spent on a NanoAOD file. Whatever is not plain is left to uproot.
"""

import math
import re
import struct
from typing import Any, NamedTuple

import numpy as np

from ..directory import Key, distinct, string_at
from .baskets import Baskets

_WORD = struct.Struct(">I")
_OBJECT = struct.Struct(">IH")
_TREE = struct.Struct(">3q40xI48x")  # entries, bytes before and after compression, cluster ranges
_BRANCH_START = struct.Struct(">12xi8x")  # baskets written
_BRANCH_END = struct.Struct(">4xI4xq24x")  # length of the basket tables, entries
_LEAF = struct.Struct(">i9x?")  # numbers in an item, unsigned
_HAS_BYTE_COUNT = 1 << 30
_CLASS_TAG = 1 << 31
_NEW_CLASS = 2**32 - 1
_IS_REFERENCED = 1 << 4
_LEAF_TYPES = {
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


class Unfamiliar(Exception):
    """The record is not laid out as ROOT 6 and uproot write it."""


class Plain(NamedTuple):
    """A branch with one leaf of numbers."""

    baskets: Baskets
    item: np.dtype[Any]
    counter: str | None
    leaf: int
    counter_leaf: int | None


class _Pointee(NamedTuple):
    classname: str
    at: int


class TreeMetadata:
    """The names and titles of a tree's top-level branches, and on demand the rest of a plain one."""

    def __init__(self, record: bytes, key: Key) -> None:
        self._data = record
        self._origin = key.length + 2  # references count from two bytes before the key
        self._branches: dict[str, _Pointee] = {}
        self._found: dict[str, Plain | None] = {}
        self.titles: dict[str, str] = {}
        try:
            self._list_branches(0 if key.classname == "TTree" else _OBJECT.size)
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

    def _list_branches(self, at: int) -> None:
        version, at = self._enter(at, 19, 20)
        at = self._skip(at, 4)
        self.entries, size, stored, ranges = _TREE.unpack_from(self._data, at)
        self.is_compressed = stored != size
        at = self._skip(at + _TREE.size + 2 * (1 + 8 * ranges), version - 19)
        for branch in self._array(at):
            if branch.classname not in ("TBranch", "TBranchElement", "TBranchObject"):
                raise Unfamiliar
            name, title = self._named(branch.at + _OBJECT.size * (1 if branch.classname == "TBranch" else 2))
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
        if self._array(at) or len(leaves) != 1 or leaves[0].classname not in _LEAF_TYPES or not 0 <= written < length:
            raise Unfamiliar
        at = self._skip(at, 3)
        sizes = np.frombuffer(self._data, ">i4", written, at + 1)
        starts = np.frombuffer(self._data, ">i8", written + 1, at + 2 + 4 * length)
        seeks = np.frombuffer(self._data, ">i8", written, at + 3 + 12 * length)
        if starts[-1] != entries or not seeks.all():  # the last basket is inside the tree
            raise Unfamiliar
        item, counter = self._leaf(leaves[0])
        name = counter and self._named(counter.at + 2 * _OBJECT.size)[0]
        return Plain(Baskets(seeks, sizes, starts), item, name, leaves[0].at, counter and counter.at)

    def _leaf(self, leaf: _Pointee) -> tuple[np.dtype[Any], _Pointee | None]:
        _, at = self._enter(leaf.at + _OBJECT.size, 2)
        dimensions = _LEAF_TITLE.fullmatch(self._named(at)[1])
        at = self._skip(at)
        count, unsigned = _LEAF.unpack_from(self._data, at)
        counter, _ = self._pointer(at + _LEAF.size)
        if not dimensions or bool(dimensions[1]) != bool(counter):
            raise Unfamiliar
        shape = tuple(map(int, re.findall(r"\d+", dimensions[2])))
        if math.prod(shape) != count or not count:
            raise Unfamiliar
        return np.dtype((_LEAF_TYPES[leaf.classname][unsigned], shape)), counter

    def _enter(self, at: int, *versions: int) -> tuple[int, int]:
        _, version = _OBJECT.unpack_from(self._data, at)
        if version not in versions:
            raise Unfamiliar
        return version, at + _OBJECT.size

    def _skip(self, at: int, objects: int = 1) -> int:
        for _ in range(objects):
            (count,) = _WORD.unpack_from(self._data, at)
            if count >> 30 != 1:
                raise Unfamiliar
            at += 4 + count - _HAS_BYTE_COUNT
        return at

    def _after_tobject(self, at: int) -> int:
        """Where the members begin of an object that derives from TObject."""
        (bits,) = _WORD.unpack_from(self._data, at + _OBJECT.size + 6)
        return at + _OBJECT.size + (12 if bits & _IS_REFERENCED else 10)

    def _named(self, at: int) -> tuple[str, str]:
        name, at = string_at(self._data, self._after_tobject(at))
        return name, string_at(self._data, at)[0]

    def _array(self, at: int) -> list[_Pointee]:
        self._enter(at, 3)
        _, at = string_at(self._data, self._after_tobject(at))
        (count,) = _WORD.unpack_from(self._data, at)
        at += 8
        items = []
        for _ in range(count):
            item, at = self._pointer(at)
            if item is None:
                raise Unfamiliar
            items.append(item)
        return items

    def _pointer(self, at: int) -> tuple[_Pointee | None, int]:
        """A pointer is null, or the object itself, or the position of an object written earlier."""
        (word,) = _WORD.unpack_from(self._data, at)
        if word & _HAS_BYTE_COUNT:
            return self._pointee(at), at + 4 + word - _HAS_BYTE_COUNT
        return self._pointee(word - self._origin) if word else None, at + 4

    def _pointee(self, at: int) -> _Pointee:
        (tag,) = _WORD.unpack_from(self._data, at + 4)
        name = at + 8 if tag == _NEW_CLASS else tag - _CLASS_TAG - self._origin + 4
        if at < 0 or name < 0:
            raise Unfamiliar
        end = self._data.index(0, name)
        return _Pointee(self._data[name:end].decode(), end + 1 if tag == _NEW_CLASS else at + 8)
