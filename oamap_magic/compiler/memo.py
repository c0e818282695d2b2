"""Remembers translations. One is reused only if the code, every notebook value and the layout are all as they were,
but for numbers in the code that it never saw.

Translating takes from one to a hundred milliseconds, which a quick run or a moved control would feel.
"""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..errors import DataError
from ..plur.layout import Records
from ..plur.place import Path, Place
from .frontend.builder.facts import ArrayCopy, Facts
from .host.edits import Edit, Written
from .snapshot import Snapshot

T = TypeVar("T")
MOST_KEPT, MOST_BYTES = 64, 2**28
# Comparing the source with an earlier one takes about a millisecond.
MOST_COMPARED = 4
Layout = list[tuple[Path, tuple[Any, ...]]]
Lookups = list[tuple[dict[str, Any], str]]


def _layout_of(places: Iterable[Place]) -> Layout:
    return [(place.path, _summary(place)) for place in places]


def _summary(place: Place) -> tuple[Any, ...]:
    """All that the translator can see of a place without going on to another."""
    node = place.node
    own = [
        (name, value)
        for name, value in vars(node).items()
        if isinstance(value, str | np.dtype) or name in ("shape", "target")
    ]
    size = len(node.fields) if isinstance(node, Records) else len(getattr(node, "contents", ()))
    return type(node), place.label, place.level, place.field_names(), size, *own


def _found(snapshot: Snapshot, lookups: Lookups) -> Hashable | None:
    return snapshot.of(*((name in namespace, namespace.get(name)) for namespace, name in lookups))


def _codes(snapshot: Snapshot) -> Hashable:
    return tuple(function.__code__ for function in snapshot.functions)


class Renaming(NamedTuple):
    """What stands today for each of the files, and by id for each of the histograms, that a translation saw."""

    files: dict[str, str]
    histograms: dict[int, object]
    edit: Edit


@dataclass(frozen=True)
class _Entry(Generic[T]):
    value: T
    layout: Layout
    lookups: Lookups
    found: Hashable
    snapshot: Snapshot
    overloads: list[tuple[Any, Any, Any]]
    """Of the user's Numba functions, which `recompile` replaces."""
    handed_over: list[ArrayCopy]
    """The arrays that those are given, and might have changed."""
    size: int
    written: Written

    def is_current(self) -> bool:
        return all(own.overloads.get(types) is overload for own, types, overload in self.overloads) and all(
            np.array_equal(*copies, equal_nan=True) for copies in self.handed_over
        )

    def renaming(self, snapshot: Snapshot) -> Renaming | None:
        """None unless the snapshot's functions are those that were translated, but for editable numbers."""
        edit = self.written.edit_to(snapshot.functions)
        files = dict(zip(self.snapshot.files, snapshot.files, strict=True))
        histograms = dict(zip(map(id, self.snapshot.histograms), snapshot.histograms, strict=True))
        return None if edit is None else Renaming(files, histograms, edit)


class Memo(Generic[T]):
    """A key holds what the function names. An entry holds what its translation went on to look at."""

    def __init__(self) -> None:
        self._kept: OrderedDict[tuple[Hashable, Hashable], _Entry[T]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, snapshot: Snapshot, root: Place) -> tuple[T, Renaming] | None:
        """`snapshot` is the one that the key was made with."""
        with self._lock:
            same = self._kept.get((key, _codes(snapshot)))
            entries = [same] if same else [entry for (own, _), entry in reversed(self._kept.items()) if own == key]
        found = (self._reused(entry, snapshot.fork(), root) for entry in entries[:MOST_COMPARED])
        return next(filter(None, found), None)

    def _reused(self, entry: _Entry[T], snapshot: Snapshot, root: Place) -> tuple[T, Renaming] | None:
        if _found(snapshot, entry.lookups) != entry.found or not entry.is_current():
            return None
        try:
            fits = all(_summary(root.follow(path)) == summary for path, summary in entry.layout)
        except (AttributeError, TypeError, IndexError, DataError):
            return None
        return (entry.value, renaming) if fits and (renaming := entry.renaming(snapshot)) else None

    def put(self, key: Hashable, snapshot: Snapshot, facts: Facts, value: T) -> None:
        lookups, codes = list(facts.lookups.values()), _codes(snapshot)
        if not facts.reusable or (found := _found(snapshot, lookups)) is None:
            return
        overloads = [(own, *pair) for own in snapshot.dispatchers for pair in own.overloads.items()]
        handed_over = [copies for name, copies in facts.arrays.items() if name[0] == "exact"]  # type: ignore[index]
        size = sum(copy.array.nbytes for copy in facts.arrays.values())
        size += sum(histogram.view(flow=True).nbytes for histogram in snapshot.histograms)
        if size > MOST_BYTES:
            return
        written = Written(snapshot.functions, facts.definitions, facts.editable, facts.numbers_seen)
        snapshot.finish()
        with self._lock:
            self._kept[key, codes] = _Entry(
                value, _layout_of(facts.places), lookups, found, snapshot, overloads, handed_over, size, written
            )
            while len(self._kept) > MOST_KEPT or sum(entry.size for entry in self._kept.values()) > MOST_BYTES:
                self._kept.popitem(last=False)
