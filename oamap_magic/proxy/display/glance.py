"""A glance at a proxy: the little that its text and HTML reprs read, in plain words."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

from ...errors import DataError, printable
from ...plur.layout import Lists, Records, Unreadable
from ...plur.place import Place
from ...plur.types import outline
from ...sources.dataset.prefixes import families
from ..base import BaseList, BaseRecord
from ..bulk import type_at

MOST_FIELDS = 8
THE_REST = "oam.to_python(record) gives all values"
_MOST_FILES = 4
_MOST_INLINE = 4
# Physicists look for these first, wherever the file has them.
_FIRST = (
    "run",
    "luminosityblock",
    "event",
    "pt",
    "eta",
    "phi",
    "mass",
    "m",
    "charge",
    "muon",
    "electron",
    "jet",
    "met",
)


@dataclass(frozen=True)
class Head:
    """The first items of a list."""

    items: list[Any]
    length: int | None
    """None if counting would open files."""
    error: str | None


def head(data: BaseList, most: int) -> Head:
    items: list[Any] = []
    try:
        opened = 0
        for member in data._oamap_parts_():
            opened += not member._oamap_counted_()
            if len(items) == most or opened > _MOST_FILES:
                break
            items += islice(member, most - len(items))
        counted = all(member._oamap_counted_() for member in data._oamap_parts_())
        return Head(items, len(data) if counted else None, None)
    except DataError as error:
        return Head(items, None, str(error))


def origin(data: BaseList | BaseRecord) -> str:
    """Where the data is from, as a phrase."""
    files = list(dict.fromkeys(data._oamap_files_()))
    captions = [dataset.caption for dataset, _ in files if dataset.caption]
    if not files or (captions and len(files) == 1):
        return "".join(f"({caption})" for caption in captions)
    name = printable(os.path.basename(files[0][0].name(files[0][1]).rstrip("/")), 120)
    phrase = f"from {name}" if len(files) == 1 else f"from {len(files):,} files, starting with {name}"
    return f"{phrase} (with {captions[0]})" if captions else phrase


def title(data: BaseList, length: int | None) -> str:
    """Such as `2 Muon`, or `40 entries`."""
    places = data._oamap_places_()
    if all(not place.path and isinstance(place.node, Records) for place in places):
        noun = "entry" if length == 1 else "entries"
    elif all(isinstance(place.node, Records) for place in places):
        noun = " | ".join(dict.fromkeys(map(name_of, places[:_MOST_INLINE])))
    else:
        noun = f"of {' | '.join(dict.fromkeys(outline(type_at(place)) for place in places[:_MOST_INLINE]))}"
        return f"list {noun}" if length is None else f"{length:,} item{'s' * (length != 1)} {noun}"
    return noun if length is None else f"{length:,} {noun}"


def name_of(place: Place) -> str:
    node = place.node
    return printable((isinstance(node, Records) and node.name) or (place.label if place.path else "record"))


def leading_fields(places: tuple[Place, ...]) -> list[str]:
    """The few fields to show of records at these places."""
    nodes = [place.node for place in places if isinstance(place.node, Records)]
    if len(nodes) < len(places) or nodes[0].is_tuple:
        return []
    names = [name for name in nodes[0].fields if all(name in node.fields for node in nodes[1:])]
    return by_interest(tuple(names))[:MOST_FIELDS] if len(names) > MOST_FIELDS else names


@lru_cache(maxsize=64)
def by_interest(names: tuple[str, ...]) -> list[str]:
    """For when not all can be shown. Last come counters, bookkeeping, and branches that a group shows already."""
    known = frozenset(names)
    groups = {prefix: family for prefix, family in families(known).items() if prefix in known}
    dull = {branch for family in groups.values() for branch in (*family.members.values(), *family.holders)}
    dull |= {f"{letter}{prefix}" for prefix in groups for letter in "nN"} | {"fBits", "fUniqueID"}
    ranks = {name: rank for rank, name in enumerate(_FIRST)}
    return sorted(names, key=lambda name: ranks.get(name.lower(), len(ranks) + (name in dull or name[:1] == "_")))


def field_text(record: BaseRecord, name: str, depth: int = 0) -> str:
    """A repr never fails: what cannot be read says so, and says why when it is touched."""
    return attempt(lambda: brief(record[name], depth))


def attempt(make: Callable[[], str]) -> str:
    try:
        return make()
    except DataError:
        return "<unreadable>"


def brief(value: Any, depth: int = 0, room: int = 70) -> str:
    """A value in a few characters. Each level of `depth` lets it read inside one more record, until `room` is used."""
    if isinstance(value, float):
        text = f"{value:.6g}"
        return f"{text}.0" if text.lstrip("-").isdigit() else text
    if isinstance(value, str):
        return repr(value if len(value) <= 40 else f"{value[:37]}...")
    if isinstance(value, tuple):
        shown = [brief(item, depth) for item in value[:_MOST_INLINE]] + ["..."] * (len(value) > _MOST_INLINE)
        return f"({', '.join(shown)}{',' * (len(value) == 1)})"
    if isinstance(value, BaseRecord):
        place = value._oamap_place_
        if depth <= 0:
            return f"{name_of(place)}(...)"
        shown = []
        for name in leading_fields((place,)):
            if sum(map(len, shown)) < room:
                shown.append(f"{printable(name, 40)}={field_text(value, name, depth - 1)}")
        rest = len(value._oamap_own_()) - len(shown)
        return f"{name_of(place)}({', '.join([*shown, *[f'... {rest:,} more'] * bool(rest)])})"
    if isinstance(value, BaseList):
        node = value._oamap_places_()[0].node
        if value and (isinstance(node, Records | Unreadable) or (depth < 0 and isinstance(node, Lists))):
            return f"[{printable(title(value, len(value)), 30)}]"
        shown = [brief(item, min(depth, 0) - 1) for item in islice(value, _MOST_INLINE)]
        return f"[{', '.join(shown + ['...'] * (len(value) > _MOST_INLINE))}]"
    return repr(value)
