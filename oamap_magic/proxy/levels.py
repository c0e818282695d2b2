"""Entry lists, and the two ways to name an item: by entry and ordinal, or by its index in a range of entries."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError
from ..plur.place import Path, Place
from ..plur.slicing import Indices, offsets_from
from ..sources.base import Columns
from ..sources.dataset.dataset import Dataset


@dataclass(frozen=True, eq=False)
class EntryList:
    """Consecutive items of a list that lie in one file."""

    dataset: Dataset
    part: int
    places: tuple[Place, ...]
    entries: range | NDArray[np.int64] | None
    """None stands for every entry of the file, which may not be open yet."""
    ordinals: NDArray[np.int64] | None = None
    """Each item's number among those that its place has in its entry; None for places that have one an entry."""
    tags: NDArray[Any] | None = None
    """Each item's place, as an index into `places`; None if there is only one."""

    def take(self, which: Indices) -> "EntryList":
        """These items alone."""
        ordinals, tags = (None if array is None else choose(array, which) for array in (self.ordinals, self.tags))
        entries: Any = which if self.entries is None else choose(self.entries, which)
        return replace(self, entries=entries, ordinals=ordinals, tags=tags)

    def __reduce__(self) -> tuple[Any, ...]:
        paths = [place.path for place in self.places]
        return _unpickled, (self.dataset, self.part, paths, self.entries, self.ordinals, self.tags)


def _unpickled(dataset: Dataset, part: int, paths: list[Path], *items: Any) -> EntryList:
    return EntryList(dataset, part, tuple(map(dataset.root.follow, paths)), *items)


class Block(NamedTuple):
    """Items of one place that are read together, and their positions in a list."""

    positions: Indices
    place: Place
    fetch: Callable[[Sequence[str]], Columns]
    indices: Indices


def as_array(indices: Indices | Sequence[int]) -> NDArray[np.int64]:
    if isinstance(indices, range):
        return np.arange(indices.start, indices.stop, indices.step) if len(indices) > 1 else np.array([*indices], int)
    return np.asarray(indices, np.int64)


def as_subscript(indices: Indices) -> Any:
    """What selects these elements, none of them negative, from an array or a range."""
    if not isinstance(indices, range):
        return indices
    if len(indices) <= 1:
        return slice(indices.start, indices.start + 1) if indices else slice(0)
    return slice(indices.start, None if indices.stop < 0 else indices.stop, indices.step)


def choose(given: Any, which: Indices) -> Any:
    """Elements of a range or an array; a range of a range is a range."""
    if isinstance(given, range) and not isinstance(which, range):
        return given.start + (given.step if len(given) > 1 else 1) * which
    return given[as_subscript(which)]


def shifted(indices: Indices, by: int) -> Indices:
    return range(indices.start + by, indices.stop + by, indices.step) if isinstance(indices, range) else indices + by


def within(indices: range, start: int, stop: int) -> range:
    """The positions in a range at which its values are from `start` up to `stop`."""
    step = indices.step
    first, last = (start, stop) if step > 0 else (stop - 1, start - 1)
    begin, end = (max(0, -((indices.start - edge) // step)) for edge in (first, last))
    return range(len(indices))[begin:end]


def by_bucket(entries: Indices, shift: int) -> Iterator[Indices]:
    """The positions of the entries that fall in each bucket of `1 << shift` that has any."""
    if isinstance(entries, range):
        done = 0
        while done < len(entries):
            bucket = entries[done] >> shift
            positions = within(entries, bucket << shift, bucket + 1 << shift)
            yield positions
            done = positions.stop
    elif len(entries):
        buckets = entries >> shift
        order = np.argsort(buckets, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(buckets[order])) + 1)


def level_columns(place: Place) -> list[str]:
    """The columns that `entry_starts` needs."""
    return [column for column, _ in place.level]


def entry_starts(place: Place, columns: Mapping[str, NDArray[Any]], n_entries: int) -> NDArray[np.int64]:
    """The index of a place's first item in each entry, and then the number of its items."""
    starts = np.arange(n_entries + 1)
    for column, tag in place.level:
        starts = (offsets_from(columns[column] == tag) if tag else columns[column])[starts]
    return starts.astype(np.int64, copy=False)


def entries_at(starts: NDArray[np.int64], indices: Any) -> tuple[Any, Any]:
    """The entries, counted as `starts` counts them, and the ordinals of the items at these indices."""
    if np.ndim(indices) and 8 * len(indices) > starts[-1]:
        entries = np.repeat(np.arange(len(starts) - 1), np.diff(starts))[indices]
    else:
        entries = starts.searchsorted(indices, "right") - 1
    return entries, indices - starts[entries]


def indices_at(starts: NDArray[np.int64], entries: Any, ordinals: Any, name: str) -> Any:
    """The inverse. The file may no longer be the one that the entries and ordinals came from."""
    indices = starts[entries] + ordinals
    if np.any(indices >= starts[entries + 1]):
        raise DataError(f"{name} has changed: it no longer holds the items that this list refers to")
    return indices
