"""How the engine and the notebook see proxies: lists as stretches of files, and records as positions."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..plur.place import Place
from ..sources.dataset import Dataset
from .joined import Joined
from .levels import Stretch
from .lists import ListProxy
from .readers import position_of
from .records import RecordProxy
from .runs import Run, item_at
from .windows import windows_of

__all__ = ["Stretch", "from_stretches", "item", "locate", "place_of", "stretches"]


def stretches(data: ListProxy) -> Iterator[Stretch]:
    """A list in order, opening no file that it need not. An empty list has an empty stretch, which gives its type."""
    return data._oamap_stretches_()


def from_stretches(given: Iterable[Stretch]) -> ListProxy:
    runs = [Run(stretch) for stretch in given]
    return runs[0] if len(runs) == 1 else Joined(runs)


def item(dataset: Dataset, part: int, place: Place, entry: int, ordinal: int | None) -> Any:
    windows = windows_of(dataset, part)
    windows.check()
    return item_at(windows, place, int(entry), int(ordinal or 0))


def locate(record: RecordProxy) -> tuple[Dataset, int, Place, int, int]:
    """The arguments for which `item` gives this record."""
    window, place = record._oamap_window_, record._oamap_place_
    entry, ordinal = position_of(window, place, record._oamap_index_)
    return window.dataset, window.part, place, int(entry), int(ordinal)


def place_of(proxy: object) -> Place:
    """A record's place, or that of a list's first items. It reads nothing."""
    assert isinstance(proxy, RecordProxy | ListProxy)
    return proxy._oamap_place_ if isinstance(proxy, RecordProxy) else proxy._oamap_places_()[0]
