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
from ..sources.dataset import Dataset
from .levels import (
    Block,
    Stretch,
    as_array,
    by_bucket,
    choose,
    entry_starts,
    indices_at,
    level_columns,
    shifted,
)
from .lists import ListProxy
from .readers import item_at, reader_of
from .windows import Reader, Windows, changed, windows_of

# Whole lists are read 32 windows at a time.
_BLOCK_SHIFT = 5


class Run(ListProxy):
    """A stretch as a list. All of a file follows the file when it changes; a part of it refuses to."""

    __slots__ = ("_oamap_read_", "_oamap_stamp_", "_oamap_stretch_", "_oamap_windows_")

    def __init__(self, stretch: Stretch, stamp: Hashable = None) -> None:
        dataset, part = stretch.dataset, stretch.part
        if stamp is None and stretch.entries is not None and dataset.is_open(part):
            stamp = dataset.stamp(part)
        self._oamap_stretch_ = stretch
        self._oamap_stamp_ = stamp
        self._oamap_windows_ = windows_of(dataset, part)
        self._oamap_read_: Reader | None = None
        """Set on first use, if the items are the entries of a range."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Run, tuple(self._oamap_stretches_())

    def _oamap_files_(self) -> list[tuple[Dataset, int]]:
        return [(self._oamap_stretch_.dataset, self._oamap_stretch_.part)]

    def _oamap_counted_(self) -> bool:
        stretch = self._oamap_stretch_
        return stretch.entries is not None or stretch.dataset.is_open(stretch.part)

    def _oamap_entries_(self) -> Indices:
        """The entries, in a file that is open and still the one that they were chosen from."""
        windows, entries = self._oamap_windows_, self._oamap_stretch_.entries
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
        entries = self._oamap_stretch_.entries
        return len(self._oamap_entries_() if entries is None else entries)

    def __getitem__(self, key: Any) -> Any:
        if type(key) is not int:
            return self._oamap_subscript_(key)
        read, windows = self._oamap_read_, self._oamap_windows_
        whole = self._oamap_stretch_.entries is None and monotonic() < windows.expiry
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
        stretch = self._oamap_stretch_
        place = stretch.places[0 if stretch.tags is None else stretch.tags[key]]
        if _is_plain(stretch):
            self._oamap_read_ = reader_of(stretch.dataset, place)
        return item_at(windows, place, int(entry), 0 if stretch.ordinals is None else int(stretch.ordinals[key]))

    def __iter__(self) -> Iterator[Any]:
        if not _is_plain(self._oamap_stretch_):
            return map(self.__getitem__, range(len(self)))
        return chain.from_iterable(self._oamap_by_window_())

    def _oamap_by_window_(self) -> Iterator[Iterator[Any]]:
        entries, windows, (place,) = self._oamap_entries_(), self._oamap_windows_, self._oamap_stretch_.places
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
        return self._oamap_stretch_.places

    def _oamap_take_(self, which: Indices) -> ListProxy:
        if self._oamap_stretch_.entries is None and len(which):
            return Run(self._oamap_stretch_.take(which), self._oamap_windows_.stamp)
        return Run(self._oamap_stretch_.take(which), self._oamap_stamp_)

    def _oamap_project_(self, name: str) -> ListProxy:
        stretch = self._oamap_stretch_
        return Run(replace(stretch, places=tuple(place.field(name) for place in stretch.places)), self._oamap_stamp_)

    def _oamap_stretches_(self) -> Iterator[Stretch]:
        stretch = self._oamap_stretch_
        if self._oamap_stamp_ is not None and len(self):
            stretch.dataset.refresh(stretch.part)
            if stretch.dataset.stamp(stretch.part) != self._oamap_stamp_:
                raise changed(stretch.dataset, stretch.part)
        yield stretch

    def _oamap_blocks_(self) -> Iterator[Block]:
        if not len(self):
            return
        entries, stretch, windows = self._oamap_entries_(), self._oamap_stretch_, self._oamap_windows_
        fetch_range = partial(_fetch, windows, windows.stamp)
        for positions in by_bucket(entries, windows.shift + _BLOCK_SHIFT):
            own = choose(entries, positions)
            first, last = sorted((own[0], own[-1])) if isinstance(own, range) else (int(own.min()), int(own.max()))
            if first >> windows.shift == last >> windows.shift:
                window = windows.window(first >> windows.shift)
                start, stop, fetch = window.start, window.stop, window.fetch
            else:
                start, stop, fetch = first, last + 1, partial(fetch_range, first, last + 1)
            for tag, place in enumerate(stretch.places):
                chosen = positions
                if stretch.tags is not None:
                    chosen = as_array(positions)[choose(stretch.tags, positions) == tag]
                indices = shifted(choose(entries, chosen), -start)
                if place.level:
                    starts = entry_starts(place, fetch(level_columns(place)), stop - start)
                    name = stretch.dataset.name(stretch.part)
                    indices = indices_at(starts, as_array(indices), choose(stretch.ordinals, chosen), name)
                yield Block(chosen, place, fetch, indices)


def _is_plain(stretch: Stretch) -> bool:
    return not isinstance(stretch.entries, np.ndarray) and len(stretch.places) == 1 and not stretch.places[0].level


def _fetch(windows: Windows, stamp: Hashable, start: int, stop: int, columns: Sequence[str]) -> Columns:
    found = windows.dataset.read(windows.part, columns, start, stop, keep=False)
    if windows.dataset.stamp(windows.part) != stamp:
        raise changed(windows.dataset, windows.part)
    return found
