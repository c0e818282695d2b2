"""Reading any list from first item to last, as batches of columns of bounded size."""

import bisect
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from ..plur.layout import Node
from ..plur.place import Place
from ..plur.slicing import Indices, concatenate, take
from ..sources.base import SKIM, Columns
from ..sources.dataset.dataset import Dataset
from ..sources.formats.writing import Batches
from .copying import Choice, Copier, Wider, columns_at
from .entry_lists import EntryList, entry_lists
from .levels import as_array, entry_starts, indices_at, level_columns
from .lists import ListProxy

T = TypeVar("T")

BATCH_BYTES = 48 << 20
# The first read is short, as it is the one that tells how large an entry is.
_FIRST_SPAN = 1024
_MOST_SPAN = 1 << 21


class Export:
    """The items of a list, wherever they lie, in one layout with the paper's names."""

    def __init__(self, data: ListProxy, caller: str) -> None:
        if not isinstance(data, ListProxy):
            hint = "; make one with from_objects" if isinstance(data, list | tuple) else ""
            hint = "; give it one sample's list at a time" if isinstance(data, dict) else hint
            raise TypeError(f"{caller} takes a list from this package, not {type(data).__name__}{hint}")
        self._entry_lists = list(entry_lists(data))
        self.places = {place: entry_list.dataset for entry_list in self._entry_lists for place in entry_list.places}

    def write(self, writer: Callable[[Batches], T], prefix: str, choice: Choice) -> T:
        """The writer is called afresh if a file turns out to hold wider numbers than the first."""
        copier, given = Copier(list(self.places), choice, f"{prefix}-Ld"), self._entry_lists
        is_skim = any(isinstance(one.entries, np.ndarray) or one.dataset.is_skim(one.part) for one in given)
        while True:
            try:
                return writer(Batches(prefix, copier.layout, lambda: _Reader(copier).batches(given), SKIM * is_skim))
            except Wider:
                continue

    def whole(self, prefix: str) -> tuple[Node, Columns, int]:
        """All items at once. Consecutive entries of one source are read in one piece, and so are not copied."""
        copier = Copier(list(self.places), {}, f"{prefix}-Ld")
        while True:
            try:
                parts = list(_Reader(copier, cut=False).parts(self._entry_lists))
            except Wider:
                continue
            return copier.layout, *_joined(copier.layout, parts)


def _joined(layout: Node, parts: Sequence[tuple[Columns, int]]) -> tuple[Columns, int]:
    return concatenate(layout, [columns for columns, _ in parts]), sum(count for _, count in parts)


def _size(columns: Columns) -> int:
    return sum(array.nbytes for array in columns.values())


class _Reader:
    def __init__(self, copier: Copier, cut: bool = True) -> None:
        self._copier = copier
        self._cut = cut
        self._span = _FIRST_SPAN
        """How many entries fill a batch, going by the last read."""
        self._columns: dict[Place, list[str]] = {}

    def batches(self, given: Sequence[EntryList]) -> Iterator[tuple[Columns, int]]:
        waiting, size = [], 0
        for part in self.parts(given):
            waiting.append(part)
            size += _size(part[0])
            if 2 * size >= BATCH_BYTES:
                batch, waiting, size = _joined(self._copier.layout, waiting), [], 0
                yield batch
        if waiting:
            yield _joined(self._copier.layout, waiting)

    def parts(self, given: Sequence[EntryList]) -> Iterator[tuple[Columns, int]]:
        scattered: list[EntryList] = []
        count = 0
        for entry_list in given:
            entries = entry_list.entries
            if entries is None:
                entry_list.dataset.refresh(entry_list.part)
                entries = range(entry_list.dataset.source(entry_list.part).entries)
            plain = entry_list.ordinals is None and entry_list.tags is None
            if plain and isinstance(entries, range) and entries.step == 1:
                yield from self._gathered(scattered)
                scattered, count = [], 0
                yield from self._consecutive(entry_list, entries)
                continue
            done = 0
            while done < len(entries):
                piece = range(done, min(done + self._span, len(entries)))
                scattered.append(entry_list.take(piece))
                done, count = piece.stop, count + len(piece)
                if count >= self._span:
                    yield from self._gathered(scattered)
                    scattered, count = [], 0
        yield from self._gathered(scattered)

    def _consecutive(self, entry_list: EntryList, entries: range) -> Iterator[tuple[Columns, int]]:
        start = entries.start
        edges = entry_list.dataset.source(entry_list.part).boundaries() if entries and self._cut else ()
        while start < entries.stop:
            stop = min(start + self._span, entries.stop) if self._cut else entries.stop
            if stop < entries.stop and (edge := edges[bisect.bisect_right(edges, stop) - 1]) > start:
                stop = edge
            columns = self._read(entry_list.dataset, entry_list.part, entry_list.places, start, stop)
            yield self._copier.copy(entry_list.places[0], columns, range(stop - start)), stop - start
            start = stop

    def _gathered(self, pieces: Sequence[EntryList]) -> Iterator[tuple[Columns, int]]:
        """Items in any order. Each page of entries that holds some is read once, and no other."""
        homes: dict[tuple[Dataset, int], tuple[dict[Place, int], list[Any]]] = {}
        count = 0
        for piece in pieces:
            assert piece.entries is not None
            numbers, tables = homes.setdefault((piece.dataset, piece.part), ({}, []))
            own = np.array([numbers.setdefault(place, len(numbers)) for place in piece.places])
            table = np.zeros((4, len(piece.entries)), np.int64)
            table[0], table[1] = np.arange(count, count + len(piece.entries)), as_array(piece.entries)
            table[2] = 0 if piece.ordinals is None else piece.ordinals
            table[3] = own[0 if piece.tags is None else piece.tags]
            tables.append(table)
            count += len(piece.entries)
        parts, positions = [], []
        for (dataset, part), (numbers, tables) in homes.items():
            table = np.concatenate(tables, axis=1)
            table = table[:, np.argsort(table[1], kind="stable")]
            while table.size:
                page, table = np.split(table, [table[1].searchsorted(table[1, 0] + self._span)], axis=1)
                for where, columns in self._page(dataset, part, list(numbers), page):
                    positions.append(where)
                    parts.append(columns)
        if count:
            columns, order = concatenate(self._copier.layout, parts), np.concatenate(positions)
            ordered = (order[1:] > order[:-1]).all()
            yield columns if ordered else take(self._copier.layout, columns, np.argsort(order)), count

    def _page(self, dataset: Dataset, part: int, places: list[Place], page: Any) -> Iterator[tuple[Indices, Columns]]:
        start, stop = int(page[1, 0]), int(page[1, -1]) + 1
        present = {number: places[number] for number in np.unique(page[3]).tolist()}
        columns = self._read(dataset, part, list(present.values()), start, stop)
        for number, place in present.items():
            where, entries, ordinals, _ = page[:, page[3] == number]
            starts = entry_starts(place, columns, stop - start)
            indices = indices_at(starts, entries - start, ordinals, dataset.name(part))
            yield where, self._copier.copy(place, columns, indices)

    def _read(self, dataset: Dataset, part: int, places: Sequence[Place], start: int, stop: int) -> Columns:
        for place in places:
            if place not in self._columns:
                self._columns[place] = [*level_columns(place), *columns_at(place, self._copier.choice.get(place))]
        names = list(dict.fromkeys(name for place in places for name in self._columns[place]))
        columns = dataset.read(part, names, start, stop, keep=False)
        fitting = BATCH_BYTES * (stop - start) // max(_size(columns), 1)
        # A few entries say little about the rest.
        self._span = max(1, min(fitting, max(self._span, 64 * (stop - start)), _MOST_SPAN))
        return columns
