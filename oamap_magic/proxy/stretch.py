"""How the engine and the notebook see proxies: lists as stretches of files, and records as positions."""

from collections.abc import Iterable, Iterator

from ..plur.place import Place
from .levels import Stretch
from .lists import Joined, ListProxy
from .readers import item, locate
from .records import RecordProxy
from .runs import Run

__all__ = ["Stretch", "from_stretches", "item", "locate", "place_of", "stretches"]


def stretches(data: ListProxy) -> Iterator[Stretch]:
    """A list in order, opening no file that it need not. An empty list has an empty stretch, which gives its type."""
    return data._oamap_stretches_()


def from_stretches(given: Iterable[Stretch]) -> ListProxy:
    runs = [Run(stretch) for stretch in given]
    return runs[0] if len(runs) == 1 else Joined(runs)


def place_of(proxy: object) -> Place:
    """A record's place, or that of a list's first items. It reads nothing."""
    assert isinstance(proxy, RecordProxy | ListProxy)
    return proxy._oamap_place_ if isinstance(proxy, RecordProxy) else proxy._oamap_places_()[0]
