"""Putting the items that chunks have picked together as one lazy list."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Generic, TypeVar

import numpy as np

from ...proxy.entry_lists import EntryList
from ...sources.arrays import ArraySource
from ...sources.dataset.dataset import Dataset

T = TypeVar("T")


@dataclass(frozen=True)
class Trail(Generic[T]):
    """A list that is extended in constant time while every earlier state of it stays good."""

    _items: list[T] | None = None
    _length: int = 0

    def then(self, item: T) -> "Trail[T]":
        items = self._items
        if items is None or len(items) != self._length:
            items = list(self)
        items.append(item)
        return Trail(items, len(items))

    def __iter__(self) -> Iterator[T]:
        return iter((self._items or [])[: self._length])


def inputs_of(dataset: Dataset) -> Iterator[str]:
    """The files that a dataset's contents come from."""
    if isinstance(source := dataset.is_open(0) and dataset.source(0), ArraySource):
        return iter(source.inputs)
    return map(dataset.name, range(dataset.parts))


def joined(entry_lists: Iterable[EntryList]) -> list[EntryList]:
    """Neighbours from one file made into one. If all are empty one stays, to give the list its type."""
    given = list(entry_lists)
    kept = [entry_list for entry_list in given if entry_list.entries is not None and len(entry_list.entries)] or given[
        :1
    ]
    found = []
    for _, group in groupby(kept, lambda entry_list: (id(entry_list.dataset), entry_list.part, entry_list.places)):
        neighbours = list(group)
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(entry_list, name) for entry_list in neighbours])
            for name in ("entries", "ordinals", "tags")
            if getattr(neighbours[0], name) is not None
        }
        found.append(replace(neighbours[0], **arrays))
    return found
