"""Putting the items that chunks have picked together as one lazy list."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Generic, TypeVar

import numpy as np

from ..proxy.stretch import Stretch
from ..sources.arrays import ArraySource
from ..sources.dataset import Dataset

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


def joined(stretches: Iterable[Stretch]) -> list[Stretch]:
    """Neighbours from one file made into one. If all are empty one stays, to give the list its type."""
    given = list(stretches)
    kept = [stretch for stretch in given if stretch.entries is not None and len(stretch.entries)] or given[:1]
    found = []
    for _, group in groupby(kept, lambda stretch: (id(stretch.dataset), stretch.part, stretch.places)):
        neighbours = list(group)
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(stretch, name) for stretch in neighbours])
            for name in ("entries", "ordinals", "tags")
            if getattr(neighbours[0], name) is not None
        }
        found.append(replace(neighbours[0], **arrays))
    return found
