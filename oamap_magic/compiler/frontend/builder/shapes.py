"""The compiler's types, called shapes. A value of any of them is a fixed row of numbers, its slots."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....plur.place import Place
from ...host.classes import real_class
from ...host.enumerations import Enumeration
from ...ir.tree import Buffer, Kind

KINDS: tuple[Kind, ...] = ("int", "float", "bool")


class Shape:
    """Base of the compiler's types, named apart from the PLUR types of the data."""

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return ()

    @property
    def cls(self) -> type:
        """The class that the value has in Python."""
        return object

    def describe(self) -> str:
        return real_class(self.cls).__name__


@dataclass(frozen=True)
class Number(Shape):
    """A Python number, or a NumPy scalar, whose arithmetic differs."""

    number_class: type

    @cached_property
    def kind(self) -> Kind:
        return dtype_kind(np.dtype(self.number_class))

    @property
    def numpy(self) -> bool:
        return issubclass(self.number_class, np.generic)

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return (self.kind,)

    @property
    def cls(self) -> type:
        return self.number_class


def dtype_kind(dtype: np.dtype[Any]) -> Kind:
    return "bool" if dtype.kind == "b" else "float" if dtype.kind == "f" else "int"


@dataclass(frozen=True, eq=False)
class Static(Shape):
    """One Python object, known while compiling: None, a module, a function, a notebook's dict."""

    object: Any
    name: str = "value"

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Static) and other.object is self.object

    def __hash__(self) -> int:
        return id(self.object)

    @property
    def cls(self) -> type:
        return type(self.object)

    def describe(self) -> str:
        return "None" if self.object is None else super().describe()


@dataclass(frozen=True)
class Choice(Shape):
    """One of some constant strings. The slot is its number in the program's list of labels."""

    strings: frozenset[str]
    kinds = ("int",)
    cls = str


@dataclass(frozen=True)
class Member(Shape):
    """One of some members of an enum. The slot is its code."""

    enumeration: Enumeration
    codes: frozenset[int] | None
    """None for any combination of flags."""
    kinds = ("int",)

    @property
    def cls(self) -> type:
        return self.enumeration.cls


@dataclass(frozen=True)
class Text(Shape):
    """Any string: the address and the number of its UTF-8 bytes."""

    kinds = ("int", "int")
    cls = str


@dataclass(frozen=True)
class Item(Shape):
    """A record of the data: its index."""

    place: Place
    kinds = ("int",)

    def describe(self) -> str:
        return f"a record ({self.place.label})"


class RecordClass(type):
    """The class of the classes that stand for those of records, of which the proxies have one for each place."""


@dataclass(frozen=True)
class FlatArray:
    """Rows of `shape` elements in a flat buffer."""

    buffer: Buffer
    element: Shape
    shape: tuple[int, ...] = ()
    unsigned: bool = False
    row_class: type | None = None


class NoRows(FlatArray):
    """What an array lies in that is known to be empty, so that no code is compiled for its items."""


class ReadOnly(FlatArray):
    """What a view lies in that NumPy lets nothing write to."""


@dataclass(frozen=True)
class Span(Shape):
    """A list of fixed length: the start, length and step of its items in `content`. A range has no content.

    Only the items of an array in the scratch heap can change.
    """

    content: Place | FlatArray | None
    python_class: type | None = None
    """None for a list of the data."""
    kinds = ("int", "int", "int")

    @property
    def cls(self) -> type:
        return self.python_class or object

    def describe(self) -> str:
        if self.python_class is not None:
            return self.python_class.__name__
        return f"a list ({self.content.label})" if isinstance(self.content, Place) else "a list"


@dataclass(frozen=True)
class Local(Shape):
    """A list in the scratch heap: where its header is. Lists that may meet share a cell, and so an item type."""

    cell: int
    python_class: type | None = list
    kinds = ("int",)

    @property
    def cls(self) -> type:
        return self.python_class or object

    def describe(self) -> str:
        return (self.python_class or list).__name__


@dataclass(frozen=True)
class Instance(Shape):
    """An object in the scratch heap: where its attributes are. Objects that may meet share a cell, and so a layout."""

    cell: int
    python_class: type
    kinds = ("int",)

    @property
    def cls(self) -> type:
        return self.python_class


@dataclass(frozen=True)
class Bundle(Shape):
    """A fixed number of values: a tuple, a dict with constant keys, an unchanging object, or a constant list."""

    python_class: type
    items: tuple[Shape, ...]
    keys: tuple[Any, ...] | None = None
    exact_class: Any = None
    """For one that is read as a dict or a set is but has another class, such as an OrderedDict."""

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        return tuple(kind for item in self.items for kind in item.kinds)

    @property
    def cls(self) -> type:
        return self.python_class

    def describe(self) -> str:
        first = self.keys[0] if self.keys else None
        return f"a replaced record ({first.label})" if isinstance(first, Place) else super().describe()


class DictView(list[Any]):
    """The class of the bundles that a dict's `keys`, `values` and `items` return."""


@dataclass(frozen=True)
class OneOf(Shape):
    """One of several types: a tag, then slots that the members share, so that records share one index."""

    members: tuple[Shape, ...]

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        counts = {kind: max(member.kinds.count(kind) for member in self.members) for kind in KINDS}
        return ("int", *(kind for kind in KINDS for _ in range(counts[kind])))

    def positions(self, member: Shape) -> list[int]:
        """Where each of a member's slots lies."""
        free = {kind: iter([at for at, own in enumerate(self.kinds) if at and own == kind]) for kind in KINDS}
        return [next(free[kind]) for kind in member.kinds]

    def describe(self) -> str:
        return " or ".join(dict.fromkeys(member.describe() for member in self.members))


@dataclass(frozen=True)
class Caught(Shape):
    """An exception, of which the class is known, and perhaps the message."""

    error: type[BaseException]
    has_message: bool = False

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return ("int", "int") if self.has_message else ()

    def describe(self) -> str:
        return f"a caught {self.error.__name__}"


@dataclass(frozen=True)
class Marker(Shape):
    description: str

    def describe(self) -> str:
        return self.description


@dataclass(frozen=True)
class Streamed(Shape):
    """A list that has been handed out: the first row and the number of rows that it has in a stream."""

    stream: Buffer
    kinds = ("int", "int")


class StreamedTuple(Streamed):
    """A tuple that has been handed out, whose length varies."""


class StreamedDict(Streamed):
    """A dict that has been handed out, as the list of its keys and values."""
