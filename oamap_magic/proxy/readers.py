"""From a place and an index to a Python object; and the lists that such an object can be, inside one entry."""

import threading
import weakref
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..errors import DataError
from ..plur.layout import Links, Lists, Options, Records, Unions, Unreadable, Values
from ..plur.place import Path, Place
from ..plur.slicing import Indices
from ..plur.types import Primitive, Type
from ..sources.arrays import ArraySource
from ..sources.dataset.dataset import Dataset
from .bulk import decode, plain, widened
from .levels import (
    Block,
    EntryList,
    as_array,
    as_subscript,
    choose,
    entries_at,
    entry_starts,
    indices_at,
    level_columns,
)
from .lists import ListProxy
from .records import RecordProxy, check_field
from .windows import Reader, Window, Windows, browser_of, changed, windows_of

# Few enough that dead references do not set off the garbage collector.
_FEWEST_SWEPT = 64


def reader_of(dataset: Dataset, place: Place) -> Reader:
    readers = browser_of(dataset).readers
    return readers.get(place) or readers.setdefault(place, _reader(dataset, place))


def _reader(dataset: Dataset, place: Place) -> Reader:
    inner = partial(reader_of, dataset)
    match place.node:
        case Values(column, dtype, shape):
            if shape:
                return lambda window, index: Rows(window.fetch([column])[column][index].copy(), place.label)
            if dtype.kind == "S":
                return lambda window, index: decode(window[column][index : index + 1])
            return lambda window, index: window[column][index]
        case Lists(offsets, Values(column)) as node if node.is_string:
            return lambda window, index: decode(window[column][window[offsets][index] : window[offsets][index + 1]])
        case Lists(offsets):
            return _list_reader(offsets, place.content, inner(place.content))
        case Records() as node if node.is_tuple:
            fields = [inner(place.field(name)) for name in node.fields]
            return lambda window, index: tuple([read(window, index) for read in fields])
        case Records():
            return _record_reader(place, inner)
        case Options(valid):
            value = inner(place.content)
            return lambda window, index: value(window, index) if window[valid][index] else None
        case Links(column):
            target = inner(place.content)
            return lambda window, index: None if (found := window[column][index]) < 0 else target(window, found)
        case Unions(tags, offsets, contents):
            members = [inner(place.member(number)) for number in range(len(contents))]
            return lambda window, index: members[window[tags][index] - 1](window, window[offsets][index])
        case Unreadable(_, reason):
            return partial(_refuse, f"{place.label} cannot be read: {reason}")


def _refuse(message: str, *_: object) -> None:
    raise DataError(message)


def _field_reader(place: Place, reader_of: Callable[[Place], Reader], name: str) -> Reader:
    read = reader_of(place.field(name))
    if not isinstance(place.field(name).node, Records):
        return read

    # A record has no column whose absence from a file would show.
    def checked(window: Window, index: int) -> Any:
        check_field(window, place, name)
        return read(window, index)

    return checked


def _record_reader(place: Place, reader_of: Callable[[Place], Reader]) -> Reader:
    """Gives the one record that there is for an index, for as long as anything refers to it."""
    members = {
        "__slots__": (),
        "__doc__": RecordProxy.__doc__,
        "__reduce__": _reduce_record,
        "_oamap_place_": place,
        "_oamap_reader_": staticmethod(cache(partial(_field_reader, place, reader_of))),
    }
    kind: Any = type("RecordProxy", (RecordProxy,), members)
    # Dead references are swept now and then, which is several times cheaper than a callback for each.
    known: dict[int, weakref.ref[RecordProxy]] = {}
    lock = threading.RLock()
    refer = weakref.ref
    most = _FEWEST_SWEPT

    def read(window: Window, index: int) -> RecordProxy:
        nonlocal known, most
        key = window.base + index
        with lock:
            reference = known.get(key)
            record = None if reference is None else reference()
            if record is None:
                record = kind()
                record._oamap_window_ = window
                record._oamap_index_ = index
                known[key] = refer(record)
                if len(known) > most:
                    known = {number: other for number, other in known.items() if other() is not None}
                    most = _FEWEST_SWEPT + 2 * len(known)
        return record

    return read


def _list_reader(column: str, content: Place, read: Reader) -> Reader:
    def make(window: Window, index: int) -> InnerList:
        offsets = window[column]
        return InnerList(window, content, read, range(offsets[index], offsets[index + 1]))

    return make


def starts_in(window: Window, place: Place) -> NDArray[np.int64]:
    """`entry_starts` for a window, kept among its columns."""
    key = f"\0{place.level}"
    starts: NDArray[np.int64] | None = window.arrays.get(key)
    if starts is None:
        starts = entry_starts(place, window.fetch(level_columns(place)), window.stop - window.start)
        window.arrays = window.arrays | {key: starts}
        window.account()
    return starts


def position_of(window: Window, place: Place, indices: Any) -> tuple[Any, Any]:
    """The entries and ordinals of items of a window."""
    window.confirm()
    if not place.level:
        return window.start + indices, 0
    entries, ordinals = entries_at(starts_in(window, place), indices)
    return window.start + entries, ordinals


def item_at(windows: Windows, place: Place, entry: int, ordinal: int) -> Any:
    if entry not in windows.entries:
        raise changed(windows.dataset, windows.part)
    window = windows.window(entry >> windows.shift)
    index = entry - window.start
    if place.level:
        index = int(indices_at(starts_in(window, place), index, ordinal, windows.dataset.name(windows.part)))
    return reader_of(windows.dataset, place)(window, index)


def item(dataset: Dataset, part: int, place: Place, entry: int, ordinal: int | None) -> Any:
    windows = windows_of(dataset, part)
    windows.check()
    return item_at(windows, place, int(entry), int(ordinal or 0))


def locate(record: RecordProxy) -> tuple[Dataset, int, Place, int, int]:
    """The arguments for which `item` gives this record."""
    window, place = record._oamap_window_, record._oamap_place_
    entry, ordinal = position_of(window, place, record._oamap_index_)
    return window.dataset, window.part, place, int(entry), int(ordinal)


def _reduce_record(record: RecordProxy) -> tuple[Any, ...]:
    dataset, part, place, entry, ordinal = locate(record)
    return _unpickled, (dataset, part, place.path, entry, ordinal)


def _unpickled(dataset: Dataset, part: int, path: Path, entry: int, ordinals: int | NDArray[np.int64]) -> Any:
    place, windows = dataset.root.follow(path), windows_of(dataset, part)
    if isinstance(ordinals, int):
        return item(dataset, part, place, entry, ordinals)
    windows.check()
    window = windows.window(entry >> windows.shift)
    indices = indices_at(starts_in(window, place), entry - window.start, ordinals, dataset.name(part))
    return InnerList(window, place, reader_of(dataset, place), indices.tolist())


class InnerList(ListProxy):
    """Items of one place in one window."""

    __slots__ = ("_oamap_indices_", "_oamap_place_", "_oamap_read_", "_oamap_window_")

    def __init__(self, window: Window, place: Place, read: Reader, indices: range | list[int]) -> None:
        self._oamap_window_ = window
        self._oamap_place_ = place
        self._oamap_read_ = read
        self._oamap_indices_ = indices

    def __reduce__(self) -> tuple[Any, ...]:
        window, place = self._oamap_window_, self._oamap_place_
        entries, ordinals = position_of(window, place, as_array(self._oamap_indices_))
        return _unpickled, (window.dataset, window.part, place.path, int(entries[0]) if self else 0, ordinals)

    def __len__(self) -> int:
        return len(self._oamap_indices_)

    def __bool__(self) -> bool:
        return bool(self._oamap_indices_)

    def __getitem__(self, key: Any) -> Any:
        if type(key) is int:
            try:
                index = self._oamap_indices_[key]
            except IndexError:
                raise self._oamap_beyond_(key) from None
            return self._oamap_read_(self._oamap_window_, index)
        if type(key) is slice:
            return InnerList(self._oamap_window_, self._oamap_place_, self._oamap_read_, self._oamap_indices_[key])
        return self._oamap_subscript_(key)

    def __iter__(self) -> Iterator[Any]:
        return map(self._oamap_read_, repeat(self._oamap_window_), self._oamap_indices_)

    def _oamap_places_(self) -> tuple[Place, ...]:
        return (self._oamap_place_,)

    def _oamap_take_(self, which: Indices) -> ListProxy:
        taken = choose(self._oamap_bulk_(), which)
        indices = taken if isinstance(taken, range) else taken.tolist()
        return InnerList(self._oamap_window_, self._oamap_place_, self._oamap_read_, indices)

    def _oamap_check_files_(self, name: str) -> None:
        check_field(self._oamap_window_, self._oamap_place_, name)

    def _oamap_project_(self, name: str) -> ListProxy:
        window, place = self._oamap_window_, self._oamap_place_.field(name)
        return InnerList(window, place, reader_of(window.dataset, place), self._oamap_indices_)

    def _oamap_entry_lists_(self) -> Iterator[EntryList]:
        window, place = self._oamap_window_, self._oamap_place_
        entries, ordinals = position_of(window, place, as_array(self._oamap_indices_))
        yield EntryList(window.dataset, window.part, (place,), entries, ordinals)

    def _oamap_blocks_(self) -> Iterator[Block]:
        yield Block(range(len(self)), self._oamap_place_, self._oamap_window_.fetch, self._oamap_bulk_())

    def _oamap_bulk_(self) -> Indices:
        indices = self._oamap_indices_
        return indices if isinstance(indices, range) else as_array(indices)


class Rows(ListProxy):
    """A fixed-size array. Besides being a list, it has a `shape` and takes `m[i, j]`."""

    __slots__ = ("_oamap_array_", "_oamap_label_")

    def __init__(self, array: NDArray[Any], label: str) -> None:
        self._oamap_array_ = array
        self._oamap_label_ = label

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, (self._oamap_array_, self._oamap_label_)

    def _oamap_files_(self) -> list[tuple[Dataset, int]]:
        return []

    @property
    def shape(self) -> tuple[int, ...]:
        return self._oamap_array_.shape

    def __len__(self) -> int:
        return len(self._oamap_array_)

    def __getitem__(self, key: Any) -> Any:
        array = self._oamap_array_
        if type(key) is int:
            if not -len(array) <= key < len(array):
                raise self._oamap_beyond_(key)
            return Rows(array[key], self._oamap_label_) if array.ndim > 1 else plain(array[key, None])[0]
        if not isinstance(key, tuple):
            return self._oamap_subscript_(key)
        if len(key) > array.ndim:
            raise IndexError(f"{self._oamap_label_} has the shape {array.shape}: {len(key)} indices are too many")
        if any(isinstance(part, slice) for part in key):
            return Rows(array[key], self._oamap_label_)
        found: Any = self
        for part in key:
            found = found[part]
        return found

    def __iter__(self) -> Iterator[Any]:
        array = self._oamap_array_
        return map(Rows, array, repeat(self._oamap_label_)) if array.ndim > 1 else iter(plain(array))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(widened(self._oamap_array_), dtype)

    def __dir__(self) -> list[str]:
        return ["count", "index", "shape"]

    def _oamap_type_(self) -> Type:
        return Primitive(self._oamap_array_.dtype, self.shape)

    def _oamap_places_(self) -> tuple[Place, ...]:
        label = self._oamap_label_
        place = Place(Values(label, self._oamap_array_.dtype, self.shape[1:]), label)
        return (place,)

    def _oamap_take_(self, which: Indices) -> ListProxy:
        return Rows(self._oamap_array_[as_subscript(which)], self._oamap_label_)

    def _oamap_project_(self, name: str) -> ListProxy:
        raise AttributeError(name)

    def _oamap_entry_lists_(self) -> Iterator[EntryList]:
        """The rows have no place in the data, so they become a dataset of their own."""
        label = self._oamap_label_
        dataset = Dataset.of(ArraySource(self._oamap_places_()[0].node, {label: self._oamap_array_}, len(self), label))
        yield EntryList(dataset, 0, (dataset.root,), range(len(self)))

    def _oamap_blocks_(self) -> Iterator[Block]:
        every, columns = range(len(self)), {self._oamap_label_: self._oamap_array_}
        yield Block(every, self._oamap_places_()[0], lambda _: columns, every)
