"""Lists that run over the entries of one file: all of them, a slice, or a selection."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from time import monotonic
from typing import Any

import numpy as np

from ..plur.layout import Values
from ..plur.place import Place
from ..plur.slicing import Indices
from ..sources.base import Columns
from ..sources.dataset.dataset import Dataset
from .levels import Block, EntryList, as_array, by_bucket, choose, entry_starts, indices_at, level_columns, shifted
from .lists import ListProxy
from .readers import item_at, reader_of
from .windows import Reader, Windows, changed, windows_of

# Whole lists are read 32 windows at a time.
_BLOCK_SHIFT = 5


class EntryListProxy(ListProxy):
    """An entry list as a list. All of a file follows the file when it changes; a part of it refuses to."""

    __slots__ = ("_oamap_entry_list_", "_oamap_read_", "_oamap_stamp_", "_oamap_windows_")

    def __init__(self, entry_list: EntryList, stamp: Hashable = None) -> None:
        dataset, part = entry_list.dataset, entry_list.part
        if stamp is None and entry_list.entries is not None and dataset.is_open(part):
            stamp = dataset.stamp(part)
        self._oamap_entry_list_ = entry_list
        self._oamap_stamp_ = stamp
        self._oamap_windows_ = windows_of(dataset, part)
        self._oamap_read_: Reader | None = None
        """Set on first use, if the items are the entries of a range."""

    def __reduce__(self) -> tuple[Any, ...]:
        return EntryListProxy, tuple(self._oamap_entry_lists_())

    def _oamap_files_(self) -> list[tuple[Dataset, int]]:
        return [(self._oamap_entry_list_.dataset, self._oamap_entry_list_.part)]

    def _oamap_counted_(self) -> bool:
        entry_list = self._oamap_entry_list_
        return entry_list.entries is not None or entry_list.dataset.is_open(entry_list.part)

    def _oamap_entries_(self) -> Indices:
        """The entries, in a file that is open and still the one that they were chosen from."""
        windows, entries = self._oamap_windows_, self._oamap_entry_list_.entries
        if monotonic() > windows.expiry:
            windows.check()
        if entries is None:
            return windows.entries
        if self._oamap_stamp_ is not windows.stamp:
            windows.check()
            if self._oamap_stamp_ not in (None, windows.stamp):
                raise changed(windows.dataset, windows.part)
            self._oamap_stamp_ = windows.stamp
        return entries

    def __len__(self) -> int:
        entries = self._oamap_entry_list_.entries
        return len(self._oamap_entries_() if entries is None else entries)

    def __getitem__(self, key: Any) -> Any:
        if type(key) is not int:
            return self._oamap_subscript_(key)
        read, windows = self._oamap_read_, self._oamap_windows_
        whole = self._oamap_entry_list_.entries is None and monotonic() < windows.expiry
        entries = windows.entries if whole else self._oamap_entries_()
        try:
            entry = entries[key]
        except (IndexError, OverflowError):
            raise self._oamap_beyond_(key) from None
        if read is not None:
            window = windows.recent.get(entry >> windows.shift)
            if window is None:
                window = windows.window(entry >> windows.shift)
            return read(window, entry - window.start)
        entry_list = self._oamap_entry_list_
        place = entry_list.places[0 if entry_list.tags is None else entry_list.tags[key]]
        if _is_plain(entry_list):
            self._oamap_read_ = reader_of(entry_list.dataset, place)
        return item_at(windows, place, int(entry), 0 if entry_list.ordinals is None else int(entry_list.ordinals[key]))

    def __iter__(self) -> Iterator[Any]:
        if not _is_plain(self._oamap_entry_list_):
            return map(self.__getitem__, range(len(self)))
        return chain.from_iterable(self._oamap_by_window_())

    def _oamap_by_window_(self) -> Iterator[Iterator[Any]]:
        entries, windows, (place,) = self._oamap_entries_(), self._oamap_windows_, self._oamap_entry_list_.places
        stamp, read, node = windows.stamp, reader_of(windows.dataset, place), place.node
        for positions in by_bucket(entries, windows.shift):
            if windows.stamp != stamp:
                raise changed(windows.dataset, windows.part)
            own = choose(entries, positions)
            window = windows.window(own[0] >> windows.shift)
            indices = shifted(own, -window.start)
            if isinstance(node, Values) and not node.shape and node.dtype.kind != "S":
                yield iter(choose(window[node.column], indices))
            else:
                yield map(read, repeat(window), indices)

    def _oamap_places_(self) -> tuple[Place, ...]:
        return self._oamap_entry_list_.places

    def _oamap_take_(self, which: Indices) -> ListProxy:
        if self._oamap_entry_list_.entries is None and len(which):
            return EntryListProxy(self._oamap_entry_list_.take(which), self._oamap_windows_.stamp)
        return EntryListProxy(self._oamap_entry_list_.take(which), self._oamap_stamp_)

    def _oamap_project_(self, name: str) -> ListProxy:
        entry_list = self._oamap_entry_list_
        return EntryListProxy(
            replace(entry_list, places=tuple(place.field(name) for place in entry_list.places)), self._oamap_stamp_
        )

    def _oamap_entry_lists_(self) -> Iterator[EntryList]:
        entry_list = self._oamap_entry_list_
        if self._oamap_stamp_ is not None and len(self):
            entry_list.dataset.refresh(entry_list.part)
            if entry_list.dataset.stamp(entry_list.part) != self._oamap_stamp_:
                raise changed(entry_list.dataset, entry_list.part)
        yield entry_list

    def _oamap_blocks_(self) -> Iterator[Block]:
        if not len(self):
            return
        entries, entry_list, windows = self._oamap_entries_(), self._oamap_entry_list_, self._oamap_windows_
        fetch_range = partial(_fetch, windows, windows.stamp)
        for positions in by_bucket(entries, windows.shift + _BLOCK_SHIFT):
            own = choose(entries, positions)
            first, last = sorted((own[0], own[-1])) if isinstance(own, range) else (int(own.min()), int(own.max()))
            if first >> windows.shift == last >> windows.shift:
                window = windows.window(first >> windows.shift)
                start, stop, fetch = window.start, window.stop, window.fetch
            else:
                start, stop, fetch = first, last + 1, partial(fetch_range, first, last + 1)
            for tag, place in enumerate(entry_list.places):
                chosen = positions
                if entry_list.tags is not None:
                    chosen = as_array(positions)[choose(entry_list.tags, positions) == tag]
                indices = shifted(choose(entries, chosen), -start)
                if place.level:
                    starts = entry_starts(place, fetch(level_columns(place)), stop - start)
                    name = entry_list.dataset.name(entry_list.part)
                    indices = indices_at(starts, as_array(indices), choose(entry_list.ordinals, chosen), name)
                yield Block(chosen, place, fetch, indices)


def _is_plain(entry_list: EntryList) -> bool:
    return (
        not isinstance(entry_list.entries, np.ndarray)
        and len(entry_list.places) == 1
        and not entry_list.places[0].level
    )


def _fetch(windows: Windows, stamp: Hashable, start: int, stop: int, columns: Sequence[str]) -> Columns:
    found = windows.dataset.read(windows.part, columns, start, stop, keep=False)
    if windows.dataset.stamp(windows.part) != stamp:
        raise changed(windows.dataset, windows.part)
    return found
