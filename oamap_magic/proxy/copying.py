"""Copying items of any places into one layout that has the paper's names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from ..errors import DataError
from ..plur.layout import Links, Lists, Node, Options, Records, Unions, Unreadable, Values
from ..plur.names import layout_for
from ..plur.place import Place
from ..plur.slicing import Indices, blank_columns, children, own_columns, take, union_offsets
from ..plur.types import List, Option, Primitive, Record, Type, Union
from ..sources.base import Columns

Choice = Mapping[Place, Sequence[str]]
"""For some records, the fields to copy; `Jet.PT` and `Jet.P*` reach inside one. Of all others, every field is."""

# The names chosen in the first record at or below a place; None for all.
Only = Sequence[str] | None


def _fields(place: Place, only: Only) -> dict[str, tuple[Place, Only]]:
    assert isinstance(place.node, Records)
    inside: dict[str, list[str]] = {}
    for name in place.node.fields if only is None else only:
        for key, rest in _matches(place, name):
            inside.setdefault(key, []).append(rest)
    try:
        return {key: (place.field(key), rests if all(rests) else None) for key, rests in inside.items()}
    except DataError as error:
        raise DataError(f"{error}. To leave it out, name the other fields in save(..., fields=)") from None


def _matches(place: Place, name: str) -> list[tuple[str, str]]:
    """The fields that a name begins with, each with the rest of the name. Their own names may hold dots."""
    assert isinstance(place.node, Records)
    if place.has_field(name):
        return [(name, "")]
    for at in reversed(range(len(name) - 1)):
        for key in (name[:at], name[: at + 1]) if name[at] == "." else ():
            if key in place.node.fields:
                return [(key, name[at + 1 :])]
    if found := [(key, "") for key in place.node.fields if fnmatchcase(key, name)]:
        return found
    raise DataError(place.no_field(name))


def _contents(place: Place, only: Only) -> list[tuple[Place, Only]]:
    match place.node:
        case Records():
            return list(_fields(place, only).values())
        case Unions(_, _, contents):
            return [(place.member(number), only) for number in range(len(contents))]
        case Unreadable(_, reason):
            raise DataError(f"{place.label} cannot be read: {reason}")
        case Values():
            if only:
                raise DataError(place.no_field(only[0]))
            return []
    return [(place.content, only)]


def columns_at(place: Place, only: Only) -> Iterator[str]:
    yield from own_columns(place.node)
    for content in _contents(place, only):
        yield from columns_at(*content)


def _pruned(place: Place, only: Only) -> Node:
    if only is None:
        return place.node
    match place.node:
        case Records():
            return Records({key: _pruned(*field) for key, field in _fields(place, only).items()})
        case Lists() | Options():
            return replace(place.node, content=_pruned(place.content, only))
        case Unions():
            return replace(place.node, contents=tuple(_pruned(*content) for content in _contents(place, only)))
    return place.node


def _type(place: Place, only: Only, named: bool = True) -> Type:
    match place.node:
        case Records(_, name):
            return Record({key: _type(*field) for key, field in _fields(place, only).items()}, name if named else None)
        case Lists():
            return List(_type(place.content, only))
        case Options() | Links():
            return Option(_type(place.content, only))
    contents = [_type(*content) for content in _contents(place, only)]
    return Union(contents) if contents else place.type


def _common(one: Type, other: Type) -> Type | None:
    """The type that holds both, if they differ in no more than the widths of their numbers."""
    if one == other:
        return one
    if isinstance(one, Primitive) and isinstance(other, Primitive) and one.accepts(other):
        wider = Primitive(np.promote_types(one.dtype, other.dtype), one.shape)
        return wider if one.accepts(wider) else None
    if isinstance(one, List | Option) and isinstance(other, List | Option) and type(one) is type(other):
        content = _common(one.content, other.content)
        return content and type(one)(content)
    if isinstance(one, Record) and isinstance(other, Record) and one.name == other.name:
        if one.fields.keys() != other.fields.keys():
            return None
        fields = {key: kind for key, own in one.fields.items() if (kind := _common(own, other.fields[key]))}
        return Record(fields, one.name) if len(fields) == len(one.fields) else None
    return None


class Wider(Exception):
    """A file holds wider numbers than the layout said. The layout now fits them, and copying must start again."""


class Copier:
    """Places of different types make a union."""

    def __init__(self, places: Sequence[Place], choice: Choice, name: str) -> None:
        self.choice = choice
        kinds: list[Type] = []
        self._numbers: dict[Place, int] = {}
        for place in places:
            # A few fields of a muon and the same few of an electron are one kind of row.
            kind = _type(place, choice.get(place), named=len(choice) <= 1)
            commons = (*(_common(known, kind) for known in kinds), kind)
            number, common = next((number, common) for number, common in enumerate(commons) if common)
            kinds[number : number + 1], self._numbers[place] = [common], number
        self._mixed = len(kinds) > 1
        self.layout = layout_for(Union(kinds) if self._mixed else kinds[0], name)
        self._wider: dict[str, np.dtype[np.generic]] = {}
        if isinstance(self.layout, Records) and isinstance(first := places[0].node, Records):
            titles = {key: first.titles[key] for key in self.layout.fields if key in first.titles}
            self.layout = replace(self.layout, titles=titles)

    def copy(self, place: Place, columns: Columns, indices: Indices) -> Columns:
        """The columns of the layout for these items of a place."""
        layout = self.layout
        copied: Columns = {}
        if self._mixed and isinstance(layout, Unions):
            number = self._numbers[place]
            tags = np.full(len(indices), number + 1, np.int8)
            copied = blank_columns(layout) | {layout.tags: tags, layout.offsets: union_offsets(tags)}
            layout = layout.contents[number]
        node = _pruned(place, self.choice.get(place))
        self._rename(place, take(node, columns, indices), layout, columns, copied)
        if self._wider:
            self.layout, self._wider = self._widened(self.layout), {}
            raise Wider
        return copied

    def _rename(self, place: Place, taken: Columns, target: Node, columns: Columns, copied: Columns) -> None:
        node = place.node
        inner: list[tuple[Place, Node]] = []
        if isinstance(target, Options):
            masks = []
            while isinstance(node := place.node, Options | Links):
                place = place.content
                masks.append(taken[node.valid] if isinstance(node, Options) else taken[node.column] >= 0)
                if isinstance(node, Links):
                    taken = take(place.node, columns, taken[node.column])
            copied[target.valid] = np.logical_and.reduce(masks) if masks[1:] else masks[0]
            inner = [(place, target.content)]
        elif isinstance(target, Values):
            values = taken[own_columns(node)[0]]
            if not np.can_cast(values.dtype, target.dtype) and target.dtype != np.uint64:
                self._wider[target.column] = np.promote_types(values.dtype, target.dtype)
            else:
                copied[target.column] = values.astype(target.dtype.str, copy=False)
        elif isinstance(target, Records):
            inner = [(place.field(key), field) for key, field in target.fields.items()]
        else:
            for old, new in zip(own_columns(node), own_columns(target), strict=True):
                # Kept, so that lists which share their offsets go on sharing them.
                taken[old] = copied[new] = taken[old].astype(np.int8 if new.endswith("-Ut") else np.int64, copy=False)
            inner = [(place.member(number), child) for number, child in enumerate(children(target))]
        for content, inner_target in inner:
            self._rename(content, taken, inner_target, columns, copied)

    def _widened(self, node: Node) -> Node:
        match node:
            case Values():
                return replace(node, dtype=self._wider.get(node.column, node.dtype))
            case Lists() | Options():
                return replace(node, content=self._widened(node.content))
            case Unions():
                return replace(node, contents=tuple(map(self._widened, node.contents)))
            case Records():
                return replace(node, fields={key: self._widened(field) for key, field in node.fields.items()})
        return node
