"""The little that makes a record or a list. The reprs need no more, and the rest of each proxy is built on it."""

import functools
import weakref
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Self

from ..plur.place import Place
from ..plur.slicing import Indices
from ..sources.dataset.dataset import Dataset
from .levels import Block, EntryList
from .windows import Window


class Proxy:
    """A proxy's own names start with `_oamap_`, to leave all others to fields."""

    __slots__ = ()
    _oamap_window_: Window

    def _oamap_files_(self) -> list[tuple[Dataset, int]]:
        return [(self._oamap_window_.dataset, self._oamap_window_.part)]

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self


class BaseRecord(Proxy):
    __slots__ = ("__weakref__", "_oamap_index_", "_oamap_window_")
    _oamap_index_: int
    # Each place has a subclass, which gains a property for each field that is used.
    _oamap_place_: ClassVar[Place]

    def __getitem__(self, name: str) -> Any:
        raise NotImplementedError

    def _oamap_own_(self) -> Any:
        """The fields that make the record's value, which its links do not."""
        return self._oamap_place_.node.fields  # type: ignore[union-attr]


class BaseList(Proxy, Sequence[Any]):
    __slots__ = ()

    @abstractmethod
    def _oamap_places_(self) -> tuple[Place, ...]:
        """Where items may come from."""

    @abstractmethod
    def _oamap_take_(self, which: Indices) -> Any:
        """The items at these positions, which are all in range."""

    @abstractmethod
    def _oamap_project_(self, name: str) -> Any: ...

    @abstractmethod
    def _oamap_entry_lists_(self) -> Iterator[EntryList]: ...

    @abstractmethod
    def _oamap_blocks_(self) -> Iterator[Block]:
        """All items, in the order that is quickest to read."""

    def _oamap_length_(self, enough: int) -> int:
        """The length, or any number from `enough` up to it, if that opens fewer files."""
        return len(self)

    def _oamap_parts_(self) -> Sequence["BaseList"]:
        """The lists that this one joins."""
        return (self,)

    def _oamap_counted_(self) -> bool:
        """Whether the length is known without opening a file."""
        return True

    def _ipython_key_completions_(self) -> list[str]:
        first, *others = self._oamap_places_()
        return [name for name in first.field_names() if all(place.has_field(name) for place in others)]


def no_field(place: Place, name: str) -> str:
    """IPython and NumPy probe for dozens of special names, and suggestions for those would be wasted time."""
    if name.startswith("_") and name.endswith("_"):
        return f"{place.label} has no field {name!r}."
    return _suggestion(weakref.ref(place), name)


@functools.lru_cache(maxsize=256)
def _suggestion(reference: "weakref.ref[Place]", name: str) -> str:
    place = reference()
    assert place is not None
    return place.no_field(name)


class MissingField(KeyError):
    """A KeyError whose message is shown as a sentence, not in quotes."""

    def __str__(self) -> str:
        return str(self.args[0])
