"""Windows: the fixed ranges of entries in which proxies read columns."""

import itertools
import math
import threading
import weakref
from collections.abc import Callable, Hashable, Iterable
from time import monotonic
from typing import Any

from ..errors import DataError
from ..plur.place import Place
from ..sources.base import Columns
from ..sources.cache import OVERHEAD, Cache, cache_bytes
from ..sources.dataset.dataset import Dataset

SIZE = 1 << 12
"""Entries in a window, unless they would take more of the file than `_MOST_STORED`."""

_MOST_STORED = 16 << 20
# Asking the file system at every subscript would cost more than the subscript.
RECHECK_SECONDS = 0.001

_SERIALS = itertools.count()
_MAKING = threading.RLock()


class Window(dict[str, Any]):
    """Gives each column as a memoryview, which is the quickest way to a Python number, reading it on first use.

    There is one for each range of each version of a file, so a window, a place and an index identify an object.
    """

    __slots__ = ("__weakref__", "arrays", "base", "dataset", "number", "part", "stamp", "start", "stop", "windows")

    def __init__(self, windows: "Windows", number: int) -> None:
        self.windows, self.number = windows, number
        self.dataset, self.part, self.stamp = windows.dataset, windows.part, windows.stamp
        self.start = number << windows.shift
        self.stop = min(number + 1 << windows.shift, len(windows.entries))
        self.base = next(_SERIALS) << 40
        """Added to an index, it gives a number that no item of another window has."""
        self.arrays: Columns = {}

    def __missing__(self, column: str) -> memoryview:
        array = self.fetch([column])[column]
        view = self[column] = (array.view("u1") if array.dtype.kind == "S" else array).data
        return view

    def fetch(self, columns: Iterable[str]) -> Columns:
        """At least these columns, as arrays."""
        arrays = self.arrays
        if missing := [column for column in columns if column not in arrays]:
            self.confirm()
            arrays = arrays | self.dataset.read(self.part, missing, self.start, self.stop, keep=False)
            self.confirm()
            self.arrays = arrays
            self.account()
        return arrays

    def confirm(self) -> None:
        if self.dataset.stamp(self.part) != self.stamp:
            raise changed(self.dataset, self.part)

    def account(self) -> None:
        size = sum(array.nbytes + OVERHEAD for array in self.arrays.values())
        _KEPT.put(self.base, weakref.ref(self), size + 2 * OVERHEAD)


def changed(dataset: Dataset, part: int) -> DataError:
    return DataError(f"{dataset.name(part)} has changed since this was taken from it; take it again from the dataset")


def _release(reference: "weakref.ref[Window]") -> None:
    if (window := reference()) is not None:
        window.arrays = {}
        window.clear()
        window.windows.recent.pop(window.number, None)


# The references are weak so that data in memory goes when its dataset does.
_KEPT: "Cache[weakref.ref[Window]]" = Cache(lambda: cache_bytes() // 4, _release, spare=2)


class Windows:
    """The windows of one file."""

    def __init__(self, dataset: Dataset, part: int) -> None:
        self.dataset = dataset
        self.part = part
        self.expiry = -math.inf
        """Until when the file is taken to be unchanged."""
        self.stamp: Hashable = None
        self.entries = range(0)
        self.shift = 0
        """An entry's window is `entry >> shift`."""
        self.recent: dict[int, Window] = {}
        self._alive: weakref.WeakValueDictionary[int, Window] = weakref.WeakValueDictionary()

    def check(self) -> None:
        """Open the file, or start afresh if it has changed. A server is asked that only by a run."""
        dataset, part = self.dataset, self.part
        if not dataset.is_remote(part):
            dataset.refresh(part)
        stamp, entries = dataset.stamp(part), dataset.source(part).entries
        with _MAKING:
            if stamp != self.stamp:
                size = min(SIZE, 1 + _MOST_STORED * entries // max(1, dataset.stored_bytes(part)))
                self.stamp, self.entries, self.shift = stamp, range(entries), size.bit_length() - 1
                self.recent, self._alive = {}, weakref.WeakValueDictionary()
        self.expiry = monotonic() + RECHECK_SECONDS

    def window(self, number: int) -> Window:
        window = self.recent.get(number)
        if window is None:
            if number << self.shift >= len(self.entries):
                raise changed(self.dataset, self.part)
            with _MAKING:
                window = self._alive.get(number)
                if window is None:
                    window = self._alive[number] = Window(self, number)
                self.recent[number] = window
            window.account()
        return window


Reader = Callable[[Window, int], Any]
"""Gives the object at an index of one place."""


class Browser:
    """What the proxies of one dataset share."""

    def __init__(self) -> None:
        self.windows: dict[int, Windows] = {}
        self.readers: dict[Place, Reader] = {}


def browser_of(dataset: Dataset) -> Browser:
    if dataset.browser is None:
        with _MAKING:
            dataset.browser = dataset.browser or Browser()
    found: Browser = dataset.browser
    return found


def windows_of(dataset: Dataset, part: int) -> Windows:
    known = browser_of(dataset).windows
    return known.get(part) or known.setdefault(part, Windows(dataset, part))
