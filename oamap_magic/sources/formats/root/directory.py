"""The directories of a ROOT file, and the keys that they list."""

import struct
from collections.abc import Container, Iterator
from typing import NamedTuple

from ....errors import DataError
from ...guards import damaged
from ...io.access import File
from .compression import decompress

_DIRECTORIES = {"TDirectory", "TDirectoryFile"}
_LONGEST_KEY = 1 << 10  # up to the end of its class's name
# Indexed by whether positions take 64 bits.
_FILE_HEADERS = struct.Struct(">8xi16xi"), struct.Struct(">8xi24xi")
_DIRECTORY_HEADERS = struct.Struct(">10xi12xI"), struct.Struct(">10xi20xq")
_KEY_HEADERS = struct.Struct(">i2xi4xHhI4x"), struct.Struct(">i2xi4xHhq8x")


class Key(NamedTuple):
    """The header of one record of the file."""

    nbytes: int
    """Of the header and the stored content together."""
    size: int
    """Of the content, decompressed."""
    length: int
    """Of the header."""
    cycle: int
    seek: int
    classname: str = ""
    name: str = ""
    title: str = ""
    recovered: "list[Key] | None" = None
    """What a directory holds, in a file that was not closed."""

    def content(self, file: File) -> bytes:
        return decompress(file.read(self.seek + self.length, self.seek + self.nbytes), self.size).tobytes()


def key_at(data: bytes | memoryview, at: int = 0) -> tuple[Key, int]:
    """The numbers of a key, and where its strings begin."""
    header = _KEY_HEADERS[int.from_bytes(data[at + 4 : at + 6]) > 1000]
    return Key(*header.unpack_from(data, at)), at + header.size


def string_at(data: bytes, at: int) -> tuple[str, int]:
    """A TString, and where it ends."""
    size, at = struct.unpack_from("B", data, at)[0], at + 1
    if size == 255:
        size, at = struct.unpack_from(">I", data, at)[0], at + 4
    if at + size > len(data):
        raise damaged("a name overruns its record")
    return data[at : at + size].decode(errors="replace"), at + size


def distinct(name: str, taken: Container[str]) -> str:
    """A second branch of the same name is `name;2`, as a second cycle of a key is."""
    cycle, found = 1, name
    while found in taken:
        cycle += 1
        found = f"{name};{cycle}"
    return found


def top_keys(file: File) -> list[Key] | None:
    """None if the file was not closed, and so has no list of them."""
    header = bytes(file.read(0, min(file.size, 64)))
    if not header.startswith(b"root"):
        raise DataError(
            f"{file.name} is not a ROOT file: {f'it begins with {header[:4]!r}' if header else 'it is empty'}"
        )
    # Some files that uproot has updated have a negative version.
    begin, name_size = _FILE_HEADERS[int.from_bytes(header[4:8], signed=True) >= 1_000_000].unpack_from(header)
    return _keys(file, begin + name_size)


def recover(file: File) -> list[Key]:
    """The top keys of a file that was not closed, found as ROOT finds them: from each record to the next."""
    at = begin = int.from_bytes(file.read(8, 12))
    inside: dict[int, list[Key]] = {begin: []}
    start, window = 0, b""
    while at + _KEY_HEADERS[1].size <= file.size:
        if min(at + _LONGEST_KEY, file.size) > start + len(window):
            start, window = (
                at,
                bytes(file.read(at, min(file.size, at + (1 << 20 if file.remote else 4 * _LONGEST_KEY)))),
            )
        key, strings = key_at(window, at - start)
        if key.nbytes < 0:  # a gap, such as an earlier AutoSave leaves
            at -= key.nbytes
            continue
        if key.seek != at or not strings - (at - start) < key.length <= key.nbytes <= file.size - at:
            break
        if string_at(window, strings)[0] != "TBasket":
            key, _ = _named_key(bytes(file.read(at, at + key.length)), 0)
            width = 4 if strings - (at - start) == _KEY_HEADERS[0].size else 8
            parent = int.from_bytes(window[strings - width : strings])
            if key.classname in _DIRECTORIES:
                key = key._replace(recovered=inside.setdefault(at, []))
            inside.setdefault(parent, []).append(key)
        at += key.nbytes
    return inside[begin]


def find(file: File, top: list[Key], path: str) -> Key | None:
    """The key at a path such as `folder/name` or `name;cycle`."""
    stem, _, cycle = path.rpartition(";")
    if not (stem and cycle.isdecimal()):
        stem, cycle = path, ""
    *folders, name = stem.strip("/").split("/")
    keys = top
    for folder in folders:
        key = _latest(keys).get(folder)
        if not key or key.classname not in _DIRECTORIES:
            return None
        keys = _inside(file, key)
    return _latest([key for key in keys if not cycle or key.cycle == int(cycle)]).get(name)


def walk(file: File, top: list[Key]) -> Iterator[tuple[str, Key]]:
    """The path and the latest cycle of everything in the file."""
    pending, seen = [("", top)], set()
    for folder, keys in pending:
        for name, key in _latest(keys).items():
            yield folder + name, key
            if key.classname in _DIRECTORIES and key.seek not in seen:
                seen.add(key.seek)
                pending.append((f"{folder}{name}/", _inside(file, key)))


def _latest(keys: list[Key]) -> dict[str, Key]:
    latest: dict[str, Key] = {}
    for key in keys:
        if key.cycle >= latest.get(key.name, key).cycle:
            latest[key.name] = key
    return latest


def _inside(file: File, directory: Key) -> list[Key]:
    if directory.recovered is not None:
        return directory.recovered
    return _keys(file, directory.seek + directory.length) or []


def _keys(file: File, at: int) -> list[Key] | None:
    file.check_range(at, at + _DIRECTORY_HEADERS[0].size)
    header = file.read(at, min(file.size, at + _DIRECTORY_HEADERS[1].size))
    size, seek = _DIRECTORY_HEADERS[int.from_bytes(header[:2]) > 1000].unpack_from(header)
    if not seek:
        return None
    file.check_range(seek, seek + size)
    # Some writers understate the size by a few bytes.
    data = bytes(file.read(seek, min(file.size, seek + size + 8)))
    _, at = _named_key(data, 0)
    (count,), at = struct.unpack_from(">I", data, at), at + 4
    keys = []
    for _ in range(count):
        key, at = _named_key(data, at)
        keys.append(key)
    return keys


def _named_key(data: bytes, at: int) -> tuple[Key, int]:
    key, at = key_at(data, at)
    classname, at = string_at(data, at)
    name, at = string_at(data, at)
    title, at = string_at(data, at)
    return key._replace(classname=classname, name=name, title=title), at
