"""A TClonesArray that is not split, decoded by the file's description of its class.

uproot gives Python objects for it, and misreads it when it is written member by member, as is the default.
"""

import struct
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .....plur.names import check_depth, layout_for
from .....plur.objects import to_columns
from .....plur.types import STRING, List, Primitive, Record, Type
from ....base import Columns
from ....guards import damaged
from ....io.access import File
from ..directory import string_at
from ..pieces import Loader
from .baskets import Baskets, Part
from .branches import BranchRead, Reader

_HAS_BYTE_COUNT = 1 << 30
_IS_REFERENCED, _MEMBER_WISE = 1 << 4, 1 << 12
_NAME = b"\x0cTClonesArray\0"
# By TStreamerInfo's codes. An array of a fixed size adds 20.
_NUMBERS = {1: "i1", 2: "i2", 3: "i4", 4: "i8", 5: "f4", 6: "i4", 8: "f8", 9: "f4"}
_NUMBERS |= {11: "u1", 12: "u2", 13: "u4", 14: "u8", 16: "i8", 17: "u8", 18: "?"}
_DOUBLE32, _ARRAY, _OBJECTS, _STRING, _TNAMED = 9, 20, (61, 62, 67), 65, 67

Objects = list[dict[str, Any]]


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = len(_NAME) if data.startswith(_NAME) else 0

    def take(self, layout: str) -> Any:
        values = struct.unpack_from(layout, self.data, self.at)
        self.at += struct.calcsize(layout)
        return values[0]

    def string(self) -> str:
        text, self.at = string_at(self.data, self.at)
        return text

    def numbers(self, dtype: str, shape: tuple[int, ...]) -> Any:
        array = np.ndarray(shape, f">{dtype}", self.data, self.at)
        self.at += array.nbytes
        return array.tolist()

    def enter(self) -> tuple[int, int]:
        """An object's version, and where it ends."""
        end = self.take(">I") - _HAS_BYTE_COUNT + self.at
        if not (version := self.take(">H")):
            self.at += 4  # a checksum
        return version, end

    def leave(self, end: int) -> None:
        if self.at != end:
            raise ValueError("an object is damaged, or its class writes itself otherwise than the file describes")

    def tobject(self) -> int:
        bits: int = self.take(">6xI")
        self.at += 2 if bits & _IS_REFERENCED else 0
        return bits

    def array_header(self) -> tuple[str, bool, int, int]:
        """The class and version of the items, whether they are written member by member, their number and end."""
        version, end = self.enter()
        if version != 4:
            raise ValueError(f"it is a TClonesArray of version {version}, not 4")
        member_wise = bool(self.tobject() & _MEMBER_WISE)
        self.string()
        return self.string(), member_wise, self.take(">I4x"), end


class _Class(NamedTuple):
    """Each step reads one member of some objects: of all in an array, or of one."""

    fields: dict[str, Type]
    steps: list[Callable[[_Cursor, Objects, bool], None]]

    def members(self, cursor: _Cursor, objects: Objects, member_wise: bool) -> None:
        for step in self.steps:
            step(cursor, objects, member_wise)

    def whole(self, cursor: _Cursor, into: dict[str, Any]) -> dict[str, Any]:
        _, end = cursor.enter()
        self.members(cursor, [into], False)
        cursor.leave(end)
        return into


def _described(streamers: Mapping[str, Any], name: str, version: int | None, depth: int = 0) -> _Class:
    """The members of base classes are the class's own, as in a split array."""
    check_depth(depth, f"the class {name}")
    versions = streamers.get(name, {})
    if version not in versions and (version is not None or len(versions) != 1):
        raise ValueError(f"the file does not describe one version of the class {name}")
    found = _Class({}, [])
    for element in versions[next(iter(versions)) if version is None else version].elements:
        member, code = element.member("fName"), element.member("fType")
        if element.classname != "TStreamerBase":
            kind, step = _member(streamers, element, depth)
            fields = {member: kind}
        elif member == "TObject":
            fields, step = {}, _skip_tobjects
        else:
            base = _described(streamers, member, None, depth + 1)
            fields, step = base.fields, partial(_read_base, base, code == _TNAMED)
        if twice := fields.keys() & found.fields.keys():
            raise ValueError(f"the class {name} has two members named {min(twice)}")
        found.fields.update(fields)
        found.steps.append(step)
    return found


def _member(streamers: Mapping[str, Any], element: Any, depth: int) -> tuple[Type, Callable[..., None]]:
    name, code, typename = element.member("fName"), element.member("fType"), element.member("fTypeName")
    shape = tuple(element.member("fMaxIndex")[: element.member("fArrayDim")].tolist())
    number = code - _ARRAY if code > _ARRAY else code
    if number in _NUMBERS and not (number == _DOUBLE32 and "[" in element.member("fTitle")):
        dtype = _NUMBERS[number]
        return Primitive(np.dtype(dtype), shape), partial(_read_each, name, lambda cursor: cursor.numbers(dtype, shape))
    if code == _STRING and not shape:
        return STRING, partial(_read_each, name, _Cursor.string)
    if code in _OBJECTS and not shape:
        inner = _described(streamers, typename, None, depth + 1)
        return Record(inner.fields, typename), partial(_read_each, name, lambda cursor: inner.whole(cursor, {}))
    is_vector = element.classname == "TStreamerSTL" and typename.startswith("vector<") and typename[-1] == ">"
    if is_vector and not shape and (item := element.member("fCtype")) in _NUMBERS and item != _DOUBLE32:
        return List(Primitive(np.dtype(_NUMBERS[item]))), partial(_read_vectors, name, _NUMBERS[item])
    raise ValueError(f"its member {name} ({typename}) is read only from a TClonesArray that is split")


def _skip_tobjects(cursor: _Cursor, objects: Objects, _: bool) -> None:
    for _object in objects:
        cursor.tobject()


def _read_base(base: _Class, always_whole: bool, cursor: _Cursor, objects: Objects, member_wise: bool) -> None:
    if member_wise and not always_whole:
        base.members(cursor, objects, member_wise)
        return
    for each in objects:
        base.whole(cursor, each)


def _read_each(name: str, read: Callable[[_Cursor], Any], cursor: _Cursor, objects: Objects, _: bool) -> None:
    for each in objects:
        each[name] = read(cursor)


def _read_vectors(name: str, dtype: str, cursor: _Cursor, objects: Objects, _: bool) -> None:
    _version, end = cursor.enter()
    for each in objects:
        each[name] = cursor.numbers(dtype, (cursor.take(">I"),))
    cursor.leave(end)


class Clones(Reader):
    library = "Python"

    def __init__(self, path: str, baskets: Baskets, file: File, streamers: Mapping[str, Any]) -> None:
        super().__init__(path, baskets)
        if not baskets.starts[-1]:
            raise ValueError("it has no entries, and only they name the class of an unsplit TClonesArray")
        [first] = BranchRead(Loader(file, object()), 0, 1).parts(self)
        self._items = _entries(first)[0].array_header()[0]
        name, _, version = self._items.partition(";")
        self._class = _described(streamers, name, int(version))
        self._type = List(Record(self._class.fields, name))
        self.node = layout_for(self._type, path)

    def read(self, request: BranchRead) -> Columns:
        arrays = [self._array(cursor) for part in request.parts(self) for cursor in _entries(part)]
        return to_columns(arrays, self._type, self.path)[1]

    def _array(self, cursor: _Cursor) -> Objects:
        items, member_wise, count, end = cursor.array_header()
        if items != self._items:
            raise ValueError(f"it holds {self._items} in its first entry, and {items} in another")
        if count > len(cursor.data):
            raise damaged(f"an entry cannot hold {count} objects")
        objects: Objects = [{} for _ in range(count)]
        if not member_wise:
            for each in objects:
                if not cursor.take("B"):
                    raise ValueError("a TClonesArray has an empty slot")
                self._class.whole(cursor, each)
        elif objects or cursor.at != end:
            self._class.members(cursor, objects, member_wise)
        cursor.leave(end)
        return objects


def _entries(part: Part) -> list[_Cursor]:
    positions = part.basket.positions(part.start, part.stop).tolist()
    return [_Cursor(part.basket.bytes(*positions[at : at + 2]).tobytes()) for at in range(len(positions) - 1)]
