"""Lists kept as named arrays: finding one in a mapping, and the two arrays that a saved one has besides."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....errors import DataError, did_you_mean
from ....plur import validate
from ....plur.layout import Lists, Node, Records
from ....plur.names import Note, is_bytes, layout_from, named_nodes
from ....plur.slicing import Array
from ...arrays import ArraySource, Fetcher, confirm
from ...base import Columns
from ...guards import naming, reading
from .plain import plain_table

FORMAT_VERSION = 1
VERSION_ARRAY = "oamap_format_version"
NOTES_ARRAY = "oamap_notes"
PREFIX = "events"


def mapping_source(mapping: Mapping[str, Any], prefix: str | None) -> ArraySource:
    """A plain dict has nothing to fetch, so all of it is verified at once."""
    fetch = Fetcher(dict(mapping), cheap=True) if type(mapping) is dict else Fetcher(mapping)
    source = ArraySource(*find_list(fetch, prefix, "the arrays"))
    # An open HDF5 file has its path, and an open `.npz` has an archive that does.
    path = getattr(getattr(mapping, "zip", mapping), "filename", None)
    source.inputs = [os.path.abspath(path)] if isinstance(path, str) else []
    if fetch.cheap:
        source.verify()
    return source


def find_list(fetch: Fetcher, prefix: str | None, name: str) -> tuple[Node, Fetcher, int, str, str]:
    """What makes an ArraySource of the list under a prefix; for None, of the only list.

    Arrays that are not named by the paper's rules are plain columns, and the prefix is their group.
    """
    with naming(name):
        names = [key for key in fetch.mapping if isinstance(key, str)]
        if VERSION_ARRAY in names:
            _check_version(fetch)
        elif not any(map(_is_named, _under(prefix, names) or names)):
            return *plain_table(fetch.mapping, names, prefix), name, ""
        prefix = _chosen(names, prefix)
        top = f"{prefix}-Lo"
        own = [key for key in names if key.startswith((top, f"{prefix}-Ld", f"{prefix}-R_", f"{prefix}-U"))]
        whole = layout_from(own, prefix, fetch, _notes(fetch) if NOTES_ARRAY in names else {})
        assert isinstance(whole, Lists)
        validate.check_form(whole, top, fetch(top), 1, ", as it holds one list")
        first, entries = validate.checked_offsets(top, fetch.part(top, 0, 2)).tolist()
        validate.check_first(top, first)
        confirm(whole.content, entries, fetch, top)
        return whole.content, fetch, entries, name, top


def _under(prefix: str | None, names: Sequence[str]) -> list[str]:
    if prefix is None or f"{prefix}-Lo" in names:
        return []
    return [name for name in names if f"{name}/".startswith(f"{prefix.strip('/')}/")]


def _is_named(name: str) -> bool:
    return re.search(r"-L[od](-|$)", name) is not None


def _chosen(names: Sequence[str], prefix: str | None) -> str:
    stems = (name.partition("-Ld")[0].removesuffix("-Lo") for name in names if "-Ld" in name or name.endswith("-Lo"))
    known = list(dict.fromkeys(stems))
    listed = ", ".join(map(repr, known[:20]))
    if prefix is None:
        if len(known) > 1:
            raise DataError(f"there are several lists; name the prefix of one: {listed}")
        if not known:
            raise DataError("no array is named PREFIX-Lo or PREFIX-Ld..., as those that to_arrays makes are")
        prefix = known[0]
    if f"{prefix}-Lo" not in names:
        hint = "" if prefix in known or not known else did_you_mean(prefix, known) or f" The prefixes are {listed}."
        raise DataError(f"array {f'{prefix}-Lo'!r} is missing.{hint}")
    return prefix


def _check_version(fetch: Fetcher) -> None:
    with reading(f"array {VERSION_ARRAY!r}"):
        version = fetch.part(VERSION_ARRAY, 0, 1).item()
    if not isinstance(version, int) or version < 1:
        raise DataError(f"array {VERSION_ARRAY!r} holds {version!r}, which is no version")
    if version > FORMAT_VERSION:
        raise DataError(
            f"it is in format version {version}, and this oamap_magic reads up to {FORMAT_VERSION}; upgrade it"
        )


def _notes(fetch: Fetcher) -> dict[str, Note]:
    with reading(f"array {NOTES_ARRAY!r}"):
        stored = json.loads(fetch.part(NOTES_ARRAY, 0, fetch(NOTES_ARRAY).shape[0]).tobytes())
        return {
            name: Note(
                None if note["name"] is None else str(note["name"]),
                {key: str(title) for key, title in note["fields"].items()},
            )
            for name, note in stored.items()
        }


def description(node: Node, prefix: str) -> Columns:
    """The arrays that give a saved list's format version, and what names cannot say about its types."""
    notes: dict[str, Any] = {}
    for name, inner in named_nodes(node, f"{prefix}-Ld"):
        if isinstance(inner, Records):
            notes[name] = {"name": inner.name, "fields": {key: inner.titles.get(key, "") for key in inner.fields}}
        elif is_bytes(inner):
            notes[f"{name}-Ld"] = {"name": "bytes", "fields": {}}
    text: Array = np.frombuffer(json.dumps(notes).encode(), np.uint8)
    return {VERSION_ARRAY: np.array([FORMAT_VERSION]), NOTES_ARRAY: text}
