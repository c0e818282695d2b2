"""Remembers translations. One is reused only if the code, every notebook value and the layout are all as they were.

Translating takes from one to a hundred milliseconds, which a quick run or a moved control would feel.
"""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from ..errors import DataError
from ..plur.layout import Records
from ..plur.place import Path, Place
from .frontend.builder.facts import Facts
from .snapshot import Snapshot

T = TypeVar("T")
MOST_KEPT = 64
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


@dataclass(frozen=True)
class _Entry(Generic[T]):
    value: T
    layout: Layout
    lookups: Lookups
    found: Hashable
    held: list[object]


class Memo(Generic[T]):
    """A key holds what the function names. An entry holds what its translation went on to look at."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, _Entry[T]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, snapshot: Snapshot, root: Place) -> T | None:
        """`snapshot` is the one that the key was made with."""
        entry = self._kept.get(key)
        if entry is None or _found(snapshot.fork(), entry.lookups) != entry.found:
            return None
        try:
            fits = all(_summary(root.follow(path)) == summary for path, summary in entry.layout)
        except (AttributeError, TypeError, IndexError, DataError):
            return None
        return entry.value if fits else None

    def put(self, key: Hashable, snapshot: Snapshot, facts: Facts, value: T) -> None:
        lookups = list(facts.lookups.values())
        if not facts.reusable or (found := _found(snapshot, lookups)) is None:
            return
        with self._lock:
            self._kept[key] = _Entry(value, _layout_of(facts.places), lookups, found, snapshot.held)
            if len(self._kept) > MOST_KEPT:
                self._kept.popitem(last=False)
