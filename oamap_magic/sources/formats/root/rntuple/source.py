"""An RNTuple as a source.

It is read without uproot, which decodes whole clusters (millions of entries) and takes seconds to list the
fields of a wide file. A field's C++ type says what its columns mean, and one that is not known is unreadable.
"""

import bisect
import re
import struct
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from .....plur.layout import Lists, Node, Options, Records, Unions, Values
from .....plur.types import is_tuple
from ....base import SKIM, Columns
from ....guards import damaged, reading
from ....io.access import File
from ..directory import Key
from ..tree import TreeSource
from . import fields
from .encodings import SWITCH
from .envelopes import ColumnRecord, Descriptor, Role
from .fields import Decoded, Field, FieldRead, Items
from .pages import Column, ElementRange

_STRIDE = 1 << 18  # the four-byte numbers in one of ROOT's largest pages
_MOST_MEMBERS = 127
_BASE_CLASS = re.compile(r":_\d+")
# For each type of number, the kinds of column that can hold it as it is.
_NUMBERS = {
    **{f"std::{sign}int{bits}_t": "iu" for sign in ("", "u") for bits in (8, 16, 32, 64)},
    "bool": "b",
    "std::bitset": "b",
    "char": "iu",
    "std::byte": "u",
    "float": "f",
    "double": "f",
}
_NULLABLE = {"std::optional", "std::unique_ptr"}
_CONTAINERS = re.compile(r"std::(vector|list|forward_list|deque|(unordered_)?(multi)?(set|map))")


class _Site(NamedTuple):
    """Where in the layout a field goes."""

    path: str
    parent: Field | None = None
    member: int = 0
    per_entry: int = 1
    shape: tuple[int, ...] = ()


class RNTupleSource(TreeSource[tuple[Field, int]]):
    def __init__(self, file: File, key: Key) -> None:
        super().__init__(file)
        descriptor = Descriptor(file, key)
        self.entries, self.is_skim = descriptor.entries, descriptor.description == SKIM
        self._fields = descriptor.fields
        self._clusters = [cluster for cluster in descriptor.clusters if cluster.entries]
        self._firsts = [cluster.first for cluster in self._clusters]
        self._children: dict[int | None, list[int]] = defaultdict(list)
        for number, field in enumerate(self._fields):
            self._children[None if field.parent == number else field.parent].append(number)
        self._columns: dict[int, list[tuple[int, ColumnRecord]]] = defaultdict(list)
        owned = [(number, column.field) for number, column in enumerate(descriptor.columns)]
        for number, owner in owned + descriptor.aliases:
            self._columns[owner].append((number, descriptor.columns[number]))
        self.layout = self._record(None, _Site(""))

    def boundaries(self) -> Sequence[int]:
        inside = (range(cluster.first, cluster.first + cluster.entries, _STRIDE) for cluster in self._clusters)
        return [*(entry for entries in inside for entry in entries), self.entries]

    def read(self, columns: Sequence[str], start: int, stop: int) -> Columns:
        request = FieldRead(self._loader(start, stop), Items(self._spans(start, stop)))
        makers = {column: self._maker(column) for column in columns}
        # Lists say which pages their items need, so pages are asked for one level at a time.
        for level in _levels([field for field, _ in makers.values()]):
            needs = []
            for field in level:
                with reading(f"field {field.path!r} of {self.name}"):
                    if field.column:
                        needs.append(field.column.needs(request.items(field).spans, self._file.remote))
            request.loader.prepare(chain(*(ends for ends, _ in needs)), chain(*(others for _, others in needs)))
            for field in level:
                with reading(f"field {field.path!r} of {self.name}"):
                    request.decoded(field)
        return {column: request.decoded(field).arrays[number] for column, (field, number) in makers.items()}

    def costly_decoder(self, column: str) -> str | None:
        field: Field | None = self._maker(column)[0]
        while field and self._clusters:
            with suppress(ValueError, OverflowError, struct.error):  # reading reports the damage
                if field.column and field.column.is_lzma(self._clusters[-1]):
                    return "LZMA"
            field = field.parent
        return None

    def _spans(self, start: int, stop: int) -> list[ElementRange]:
        if start == stop:
            return []
        touched = self._clusters[bisect.bisect_right(self._firsts, start) - 1 : bisect.bisect_left(self._firsts, stop)]
        return [
            ElementRange(each, max(start - each.first, 0), min(stop - each.first, each.entries)) for each in touched
        ]

    def _node(self, number: int, site: _Site) -> Node:
        field, children = self._fields[number], self._children[number]
        if field.repetition is not None:
            return self._array(number, field.repetition, site)
        if field.role == Role.LEAF:
            return self._node(children[0], site) if self._is_wrapper(number) else self._leaf(number, site)
        if field.role == Role.RECORD:
            return self._record(number, site)
        if field.role == Role.COLLECTION and len(children) == 1:
            column = self._column(number, site.per_entry, is_index=True)
            template = _template(field.typename)
            if _NULLABLE & {template, _template(field.alias)}:
                made, (valid,) = self._add(site, partial(fields.options, column), column, "-Ov")
                return Options(valid, self._node(children[0], _Site(f"{site.path}-Od", made, per_entry=0)))
            # Outside the standard library, a collection is an RVec, a class that ROOT iterates over, or untyped.
            if template.startswith("std::") and not _CONTAINERS.fullmatch(template):
                raise _unknown(field.typename)
            made, (offsets,) = self._add(site, partial(fields.lists, column), column, "-Lo")
            return Lists(offsets, self._node(children[0], _inside_list(site, made, 0)))
        if field.role == Role.VARIANT and 0 < len(children) <= _MOST_MEMBERS:
            return self._variant(number, site)
        raise ValueError("it is stored as an opaque stream of bytes, not as columns")

    def _leaf(self, number: int, site: _Site) -> Node:
        typename = self._fields[number].typename
        if typename == "std::string":
            index = self._column(number, site.per_entry, is_index=True)
            made, (offsets,) = self._add(site, partial(fields.lists, index), index, "-Lo")
            return Lists(offsets, self._numbers(self._column(number, 0, position=1), _inside_list(site, made, 0), "S1"))
        if "RNTupleCardinality" in typename:
            index = self._column(number, site.per_entry, is_index=True)
            _, (name,) = self._add(site, partial(fields.lengths, index, site.shape), index, "")
            return Values(name, np.dtype(np.int64), site.shape)
        if _template(typename) not in _NUMBERS:
            raise _unknown(typename)
        column = self._column(number, site.per_entry)
        if column.dtype.kind not in _NUMBERS[_template(typename)]:
            raise ValueError(f"it is a {typename} stored in a column of {column.dtype}")
        return self._numbers(column, site, "i1" if typename == "char" and column.dtype == np.uint8 else None)

    def _numbers(self, column: Column, site: _Site, view: str | None = None) -> Values:
        dtype = np.dtype(view or column.dtype)
        if column.dtype == SWITCH or dtype.itemsize != column.dtype.itemsize:
            raise damaged("a field has a column of the wrong type")
        _, (name,) = self._add(site, partial(fields.numbers, column, dtype, site.shape), column, "")
        return Values(name, dtype, site.shape)

    def _array(self, number: int, size: int, site: _Site) -> Node:
        """A std::array has one field below it; a std::bitset has none, and a column of its own."""
        children = self._children[number]
        if self._is_numeric(number):
            made, _ = self._add(site, partial(fields.arrays, size), None)
            inner = _Site(site.path, made, 0, site.per_entry * size, (*site.shape, size))
            return self._node(children[0], inner) if children else self._leaf(number, inner)
        made, (offsets,) = self._add(site, partial(fields.fixed_lists, size), None, "-Lo")
        return Lists(offsets, self._node(children[0], _inside_list(site, made, site.per_entry * size)))

    def _variant(self, number: int, site: _Site) -> Node:
        children, column = self._children[number], self._column(number, site.per_entry)
        if column.dtype != SWITCH:
            raise damaged("a field has a column of the wrong type")
        decode = partial(fields.variants, column, len(children))
        made, (valid, tags, offsets) = self._add(site, decode, column, "-Ov", "-Od-Ut", "-Od-Uo")
        sites = (_Site(f"{site.path}-Od-Ud{member + 1}", made, member, 0) for member in range(len(children)))
        return Options(valid, Unions(tags, offsets, tuple(map(self._node, children, sites))))

    def _record(self, number: int | None, site: _Site) -> Records:
        members = list(self._members(number))
        names = [self._fields[child].name for _, child in members]
        if is_tuple(name[1:] if name[:1] == "_" else "" for name in names):
            names = [name[1:] for name in names]
        uses = Counter(names)
        children = {
            name if uses[name] == 1 else bases + name: child
            for name, (bases, child) in zip(names, members, strict=True)
        }

        def member(name: str) -> Node:
            return self._node(children[name], site._replace(path=f"{site.path}/{name}" if site.path else name))

        typename = "" if number is None or is_tuple(children) else self._fields[number].typename
        return Records(
            self._lazy(children, member, lambda name: self._fields[children[name]].typename),
            typename or None,
            titles={name: title for name, child in children.items() if (title := self._fields[child].title)},
        )

    def _members(self, number: int | None, bases: str = "") -> Iterator[tuple[str, int]]:
        """The fields of a class and of its bases, each with the `Base::` that would tell it from a namesake."""
        for child in self._children[number]:
            if number is not None and _BASE_CLASS.fullmatch(self._fields[child].name):
                yield from self._members(child, f"{bases}{self._fields[child].typename}::")
            else:
                yield bases, child

    def _is_wrapper(self, number: int) -> bool:
        """An enum or a std::atomic, which is its one subfield."""
        return not self._columns[number] and len(self._children[number]) == 1

    def _is_string(self, number: int) -> bool:
        return sum(record.representation == 0 for _, record in self._columns[number]) == 2

    def _is_numeric(self, number: int) -> bool:
        field = self._fields[number]
        if field.role != Role.LEAF or field.repetition == 0:
            return False
        return self._is_numeric(self._children[number][0]) if self._is_wrapper(number) else not self._is_string(number)

    def _column(self, number: int, per_entry: int, position: int = 0, is_index: bool = False) -> Column:
        representations = defaultdict(list)
        for column, record in self._columns[number]:
            representations[record.representation].append((column, record))
        if not representations:
            raise damaged("a field has no column")
        single = self._fields[number].typename == "float"
        found = Column(dict(columns[position] for columns in representations.values()), per_entry, single)
        if found.is_index != is_index:
            raise damaged("a field has a column of the wrong type")
        return found

    def _add(
        self, site: _Site, decode: Callable[[FieldRead, Items], Decoded], column: Column | None, *suffixes: str
    ) -> tuple[Field, list[str]]:
        """A field, and the names of the arrays that it makes."""
        field = Field(site.path.partition("-")[0], decode, column, site.parent, site.member)
        names = [site.path + suffix for suffix in suffixes]
        self._makers.update({name: (field, number) for number, name in enumerate(names)})
        return field, names


def _template(typename: str) -> str:
    return typename.partition("<")[0]


def _unknown(typename: str) -> ValueError:
    return ValueError(f"its type, {typename}, is not one that is known")


def _inside_list(site: _Site, field: Field, per_entry: int) -> _Site:
    return _Site(f"{site.path}-Ld", field, per_entry=per_entry)


def _levels(wanted: list[Field]) -> list[list[Field]]:
    """These fields and those above them that read a column, outermost first."""
    levels: dict[int, dict[Field, None]] = defaultdict(dict)
    for field in wanted:
        lineage = [field]
        while lineage[-1].parent:
            lineage.append(lineage[-1].parent)
        for depth, each in enumerate(each for each in reversed(lineage) if each.column or each is field):
            levels[depth][each] = None
    return [list(level) for level in levels.values()]
