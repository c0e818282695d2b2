"""Cutting data into chunks, in a way that depends on the data alone."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import DataError
from ...plur.place import Level, Place
from ...proxy.entry_lists import EntryList, entry_lists
from ...proxy.levels import as_array, choose, entries_at, entry_starts, indices_at, level_columns
from ...sources.dataset.dataset import Dataset

LARGEST = 400_000
SMALLEST = 50_000
# A cluster up to this size stays whole, since a compressed basket can only be inflated whole.
UNDIVIDED = 500_000
# A shuffled selection within this many entries is read in one piece, rather than once for every jump.
SHUFFLED_SPAN = 1_000_000


@dataclass(frozen=True)
class Signature:
    """What the items of some entry lists have in common: all that a program is compiled for."""

    dataset: Dataset
    places: tuple[Place, ...]
    indexed: bool

    def __reduce__(self) -> tuple[Any, ...]:
        return _signature, (self.dataset, [place.path for place in self.places], self.indexed)


def _signature(dataset: Dataset, paths: list[Any], indexed: bool) -> Signature:
    return Signature(dataset, tuple(map(dataset.root.follow, paths)), indexed)


@dataclass(frozen=True)
class Chunk:
    """Consecutive items, all in one file, and the entries to read for them. Before cutting, a whole entry list."""

    signature: int
    part: int
    entries: range | NDArray[np.int64] | None
    ordinals: NDArray[np.int64] | None = None
    tags: NDArray[Any] | None = None
    start: int = 0
    stop: int = 0

    def __len__(self) -> int:
        return 0 if self.entries is None else len(self.entries)

    def __getitem__(self, which: slice | NDArray[np.int64]) -> "Chunk":
        entries = choose(self.entries, range(len(self))[which] if isinstance(which, slice) else which)
        ordinals, tags = (None if array is None else array[which] for array in (self.ordinals, self.tags))
        return Chunk(self.signature, self.part, entries, ordinals, tags, self.start, self.stop)

    def entry(self, number: int) -> int:
        assert self.entries is not None
        return int(self.entries[number])

    def entry_array(self) -> NDArray[np.int64]:
        return as_array(range(0) if self.entries is None else self.entries)

    def entry_list(self, signature: Signature) -> EntryList:
        return EntryList(signature.dataset, self.part, signature.places, self.entries, self.ordinals, self.tags)


class Locator:
    """Converts between indices in a chunk's columns, which kernels use, and entries and ordinals, which last."""

    def __init__(self, dataset: Dataset, chunk: Chunk) -> None:
        self._dataset = dataset
        self._chunk = chunk
        self._starts: dict[Level, NDArray[Any]] = {}

    def positions(self, place: Place, indices: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        if not place.level or not len(indices):
            return indices + self._chunk.start, np.zeros(len(indices), np.int64)
        entries, ordinals = entries_at(self._starts_of(place), indices)
        return entries + self._chunk.start, ordinals

    def indices(self, items: Chunk, places: Sequence[Place]) -> NDArray[np.int64]:
        indices = items.entry_array() - self._chunk.start
        for tag, place in enumerate(places):
            if place.level and items.ordinals is not None:
                which: Any = slice(None) if items.tags is None else items.tags == tag
                name = self._dataset.name(items.part)
                indices[which] = indices_at(self._starts_of(place), indices[which], items.ordinals[which], name)
        return indices

    def _starts_of(self, place: Place) -> NDArray[Any]:
        if place.level not in self._starts:
            chunk = self._chunk
            columns = self._dataset.read(chunk.part, level_columns(place), chunk.start, chunk.stop)
            self._starts[place.level] = entry_starts(place, columns, chunk.stop - chunk.start)
        return self._starts[place.level]


def outline(data: Any) -> tuple[list[Signature], list[Chunk]]:
    """A list's entry lists, as chunks that are yet to be cut."""
    signatures: dict[Signature, int] = {}
    uncut = []
    for entry_list in entry_lists(data):
        entries = entry_list.entries
        consecutive = entries is None or (isinstance(entries, range) and entries.step == 1)
        indexed = not consecutive or entry_list.ordinals is not None or entry_list.tags is not None
        number = signatures.setdefault(Signature(entry_list.dataset, entry_list.places, indexed), len(signatures))
        uncut.append(Chunk(number, entry_list.part, entries, entry_list.ordinals, entry_list.tags))
    return list(signatures), uncut


def cuts(boundaries: Sequence[int]) -> list[int]:
    """Where a file's chunks start, and then its end: small clusters are joined and large ones divided."""
    entries = int(boundaries[-1]) if len(boundaries) else 0
    # Small files get smaller chunks, so that they too can use several threads.
    largest = min(LARGEST, max(SMALLEST, -(-entries // 8)))
    found = [0]
    while (start := found[-1]) < entries:
        following = bisect_right(boundaries, start)
        end = int(boundaries[following])
        if end - start > UNDIVIDED:
            pieces = -(-(end - start) // largest)
            found.extend(start + (end - start) * number // pieces for number in range(1, pieces + 1))
        else:
            found.append(max(end, int(boundaries[bisect_right(boundaries, start + largest) - 1])))
    return found


def cut(whole: Chunk, at: Sequence[int], name: str, *, keep_order: bool) -> Iterator[Chunk]:
    """An entry list in chunks, given the cuts of its file."""
    if whole.entries is None:
        whole = replace(whole, entries=range(at[-1]))
    if not len(whole):
        return
    first, last = _ends(whole)
    if last >= at[-1]:
        raise DataError(f"{name} has {at[-1]:,} entries now, but this list refers to entry {last:,} of it")
    entries = whole.entries
    if isinstance(entries, range):
        rising = entries if entries.step > 0 else entries[::-1]
        inner = at[bisect_right(at, first) : bisect_right(at, last)]
        breaks = sorted({0, len(rising), *(bisect_left(rising, entry) for entry in inner)})
        if entries.step < 0:
            breaks = [len(rising) - position for position in reversed(breaks)]
    else:
        homes = np.searchsorted(at, whole.entry_array(), "right")
        shuffled = np.count_nonzero(np.diff(homes)) > 4 * len(at) + 64
        if shuffled and last - first < SHUFFLED_SPAN:
            yield replace(whole, start=first, stop=last + 1)
            return
        if shuffled and not keep_order:
            order = np.argsort(homes, kind="stable")
            whole, homes = whole[order], homes[order]
        breaks = [0, *(np.flatnonzero(np.diff(homes)) + 1).tolist(), len(homes)]
    for begin, end in pairwise(breaks):
        yield _with_range(whole[begin:end], at)


def _ends(chunk: Chunk) -> tuple[int, int]:
    if isinstance(chunk.entries, range):
        return min(chunk.entry(0), chunk.entry(-1)), max(chunk.entry(0), chunk.entry(-1))
    entries = chunk.entry_array()
    return int(entries.min()), int(entries.max())


def _with_range(chunk: Chunk, at: Sequence[int]) -> Chunk:
    """Read from cut to cut, which is what the cache is likely to hold, unless far less will do."""
    first, last = _ends(chunk)
    home = bisect_right(at, first)
    start, stop = at[home - 1], at[home]
    if 4 * (last + 1 - first) < stop - start:
        start, stop = first, last + 1
    return Chunk(chunk.signature, chunk.part, chunk.entries, chunk.ordinals, chunk.tags, start, stop)
