"""Walking the record of a TTree or a TChain, and finding the other trees that it names."""

import struct
from contextlib import suppress
from typing import NamedTuple

from ....base import TreeReference
from ..directory import Key, string_at

_WORD = struct.Struct(">I")
OBJECT = struct.Struct(">IH")
_TREE = struct.Struct(">3q40xI48x")  # entries, bytes before and after compression, cluster ranges
_HAS_BYTE_COUNT = 1 << 30
_CLASS_TAG = 1 << 31
_NEW_CLASS = 2**32 - 1
_IS_REFERENCED = 1 << 4


class Unfamiliar(Exception):
    """The record is not laid out as ROOT 6 and uproot write it."""


class Pointee(NamedTuple):
    classname: str
    at: int


class TreeRecord:
    def __init__(self, record: bytes, key: Key) -> None:
        self._data = record
        self._origin = key.length + 2  # references count from two bytes before the key
        self._start = 0 if key.classname == "TTree" else OBJECT.size

    def friendship(self) -> tuple[list[TreeReference], bool]:
        """The stored friends, and whether the tree has an index. Nothing is known of trees from before ROOT 5.28."""
        with suppress(Unfamiliar, struct.error, ValueError):
            _, at = self._pointer(self._skip(self._header()[2], 2))  # branches, leaves and aliases
            old_index = _WORD.unpack_from(self._data, at)[0]
            at += 4 + 8 * old_index
            index, at = self._pointer(at + 4 + 4 * _WORD.unpack_from(self._data, at)[0])
            friends, _ = self._pointer(at)
            return [self._friend(each.at) for each in self._list(friends.at)] if friends else [], bool(
                index or old_index
            )
        return [], False

    def chain_members(self) -> list[TreeReference]:
        _, at = self._enter(0, 5)
        at = self._skip(at)
        (offsets,) = _WORD.unpack_from(self._data, at)
        named = (self._named(each.at + OBJECT.size) for each in self._array(at + 9 + 8 * offsets))
        return [TreeReference(file, tree, tree) for tree, file in named]

    def _friend(self, at: int) -> TreeReference:
        alias, file = self._named(at + OBJECT.size)
        return TreeReference(file, string_at(self._data, self._skip(at + OBJECT.size))[0], alias)

    def _header(self) -> tuple[int, bool, int]:
        """The number of entries, whether baskets are compressed, and where the branches begin."""
        version, at = self._enter(self._start, 19, 20)
        at = self._skip(at, 4)
        entries, size, stored, ranges = _TREE.unpack_from(self._data, at)
        return entries, stored != size, self._skip(at + _TREE.size + 2 * (1 + 8 * ranges), version - 19)

    def _list(self, at: int) -> list[Pointee]:
        self._enter(at, 5)
        _, at = string_at(self._data, self._after_tobject(at))
        (count,), at = _WORD.unpack_from(self._data, at), at + 4
        items = []
        for _ in range(count):
            item, at = self._pointer(at)
            _, at = string_at(self._data, at)
            items += [item] if item else []
        return items

    def _enter(self, at: int, *versions: int) -> tuple[int, int]:
        _, version = OBJECT.unpack_from(self._data, at)
        if version not in versions:
            raise Unfamiliar
        return version, at + OBJECT.size

    def _skip(self, at: int, objects: int = 1) -> int:
        for _ in range(objects):
            (count,) = _WORD.unpack_from(self._data, at)
            if count >> 30 != 1:
                raise Unfamiliar
            at += 4 + count - _HAS_BYTE_COUNT
        return at

    def _after_tobject(self, at: int) -> int:
        """Where the members begin of an object that derives from TObject."""
        (bits,) = _WORD.unpack_from(self._data, at + OBJECT.size + 6)
        return at + OBJECT.size + (12 if bits & _IS_REFERENCED else 10)

    def _named(self, at: int) -> tuple[str, str]:
        name, at = string_at(self._data, self._after_tobject(at))
        return name, string_at(self._data, at)[0]

    def _array(self, at: int) -> list[Pointee]:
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

    def _pointer(self, at: int) -> tuple[Pointee | None, int]:
        """A pointer is null, or the object itself, or the position of an object written earlier."""
        (word,) = _WORD.unpack_from(self._data, at)
        if word & _HAS_BYTE_COUNT:
            return self._pointee(at), at + 4 + word - _HAS_BYTE_COUNT
        return self._pointee(word - self._origin) if word else None, at + 4

    def _pointee(self, at: int) -> Pointee:
        (tag,) = _WORD.unpack_from(self._data, at + 4)
        name = at + 8 if tag == _NEW_CLASS else tag - _CLASS_TAG - self._origin + 4
        if at < 0 or name < 0:
            raise Unfamiliar
        end = self._data.index(0, name)
        return Pointee(self._data[name:end].decode(), end + 1 if tag == _NEW_CLASS else at + 8)
