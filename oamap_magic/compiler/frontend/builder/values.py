"""The compiler's types. A value of any of them is a fixed row of numbers, its slots."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ....plur.place import Place
from ...host.enumerations import Enumeration
from ...ir.tree import Atom, Buffer, Const, Kind, kind_of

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
        return self.cls.__name__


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


@dataclass(frozen=True)
class Span(Shape):
    """A list that cannot change: the start, length and step of its items in `content`. A range has no content."""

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
class Bundle(Shape):
    """A fixed number of values: a tuple, a dict with constant keys, a dataclass, or a constant list or set."""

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


class Transient(Shape):
    """Exists only while compiling, so it cannot be stored, or be one of several."""


@dataclass(frozen=True, eq=False)
class Function(Transient):
    """A nested function, a lambda or a bound method."""

    call: "Callable[[list[Value], dict[str, Value]], Value]"

    def describe(self) -> str:
        return "a function"


@dataclass(frozen=True, eq=False)
class Generator(Transient):
    """Running it compiles its loops around the code that consumes each value."""

    run: "Callable[[Callable[[Value], None]], object]"
    loops: tuple[object, ...]

    def describe(self) -> str:
        return "a generator"


@dataclass(frozen=True, eq=False)
class Formatted(Transient):
    """An f-string with parts that vary, which only Python can spell."""

    template: str
    values: "tuple[Value, ...]"

    def describe(self) -> str:
        return "a formatted string that varies"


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


BOOL, INT, FLOAT = Number(bool), Number(int), Number(float)
NUMBERS: dict[Kind, Number] = {"bool": BOOL, "int": INT, "float": FLOAT}
NOTHING = Static(None)
TEXT = Text()
UNBOUND = Marker("no value")
AMBIGUOUS = Marker("one of several functions or generators")


@dataclass(frozen=True)
class Value:
    shape: Shape
    slots: tuple[Atom, ...] = field(default=())

    @property
    def atom(self) -> Atom:
        return self.slots[0]

    @property
    def items(self) -> "list[Value]":
        """The values in a bundle."""
        assert isinstance(self.shape, Bundle)
        slots = iter(self.slots)
        return [Value(item, tuple(next(slots) for _ in item.kinds)) for item in self.shape.items]

    @property
    def entries(self) -> "dict[Any, Value]":
        """The values in a bundle, by key."""
        assert isinstance(self.shape, Bundle)
        return dict(zip(self.shape.keys or (), self.items, strict=False))

    def describe(self) -> str:
        return self.shape.describe()


NONE = Value(NOTHING)
MISSING = Value(UNBOUND)


def number(atom: Atom) -> Value:
    return Value(NUMBERS[atom.kind], (atom,))


def constant(python_number: bool | int | float) -> Value:
    return Value(NUMBERS[kind_of(python_number)], (Const(python_number),))


def bundle(items: "list[Value]", python_class: type = tuple, keys: tuple[Any, ...] | None = None) -> Value:
    shape = Bundle(python_class, tuple(item.shape for item in items), keys)
    return Value(shape, tuple(slot for item in items for slot in item.slots))


def dictionary(entries: "dict[Any, Value]") -> Value:
    return bundle(list(entries.values()), dict, tuple(entries))


def rebuilt(shape: Bundle, items: list[Any]) -> Any:
    """The Python object that holds these items. No code of the user's runs."""
    if issubclass(shape.cls, tuple):
        return tuple.__new__(shape.cls, items)
    cls: Any = shape.exact_class or shape.cls
    if shape.keys is None:
        return cls(items)
    named = {key: item for key, item in zip(shape.keys, items, strict=True) if item is not UNBOUND}
    if shape.cls is dict:
        return cls(named)
    made = object.__new__(cls)
    for name, item in named.items():
        object.__setattr__(made, name, item)
    return made


def members(shape: Shape) -> tuple[Shape, ...]:
    return shape.members if isinstance(shape, OneOf) else (shape,)


def _inner(shape: Shape) -> tuple[Shape, ...]:
    return shape.items if isinstance(shape, Bundle) else shape.members if isinstance(shape, OneOf) else ()


def parts(shape: Shape) -> Iterator[Shape]:
    """A type and all the types inside it."""
    yield shape
    for inner in _inner(shape):
        yield from parts(inner)


def is_runaway(shape: Shape, depth: int = 0) -> bool:
    """Whether a type is too big to be meant, as when a loop keeps wrapping a tuple in another."""
    too_big = depth > 12 or len(members(shape)) > 40 or len(shape.kinds) > 1000
    return too_big or any(is_runaway(inner, depth + 1) for inner in _inner(shape))


def is_transient(shape: Shape) -> bool:
    return any(isinstance(part, Transient) for part in parts(shape))


def is_string(shape: Shape) -> bool:
    return isinstance(shape, Choice | Text)


def is_sequence(shape: Shape) -> bool:
    """Whether it has a length and numbered items. Strings are apart."""
    return isinstance(shape, Span | Local) or (isinstance(shape, Bundle) and issubclass(shape.cls, tuple | list))


def is_data_list(shape: Shape) -> bool:
    """Whether it is a list proxy in Python."""
    return isinstance(shape, Span | Local) and shape.python_class is None
