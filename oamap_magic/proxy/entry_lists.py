"""How the engine and the notebook see proxies: lists as entry lists of files, and records as positions."""

from collections.abc import Iterable, Iterator

from ..plur.place import Place
from .levels import EntryList
from .lists import Joined, ListProxy
from .readers import item, locate
from .records import RecordProxy
from .runs import EntryListProxy

__all__ = ["EntryList", "entry_lists", "from_entry_lists", "item", "locate", "place_of"]


def entry_lists(data: ListProxy) -> Iterator[EntryList]:
    """A list in order, opening no file that it need not. An empty list has an empty one, for its type."""
    return data._oamap_entry_lists_()


def from_entry_lists(given: Iterable[EntryList]) -> ListProxy:
    runs = [EntryListProxy(entry_list) for entry_list in given]
    return runs[0] if len(runs) == 1 else Joined(runs)


def place_of(proxy: object) -> Place:
    """A record's place, or that of a list's first items. It reads nothing."""
    assert isinstance(proxy, RecordProxy | ListProxy)
    return proxy._oamap_place_ if isinstance(proxy, RecordProxy) else proxy._oamap_places_()[0]
