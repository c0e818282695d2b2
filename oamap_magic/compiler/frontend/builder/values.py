"""Values, each a shape and its slots; the shapes that exist only while compiling; and questions about shapes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....errors import CompileError
from ....plur.place import Place
from ....proxy.records import Replaced
from ...host.classes import real_class
from ...ir.tree import Atom, Const, Kind, kind_of
from .shapes import (
    Bundle,
    Choice,
    FlatArray,
    Instance,
    Item,
    Local,
    Marker,
    Number,
    OneOf,
    Shape,
    Span,
    Static,
    Text,
)


class Transient(Shape):
    """Exists only while compiling, so it cannot be stored, or be one of several."""


@dataclass(frozen=True, eq=False)
class Detached(Shape):
    """A lambda or a nested function that reads no variable around it, and so can be stored."""

    call: "Callable[[Any, list[Value], dict[str, Value]], Value]"
    """Takes the translator too, since it outlives a round."""

    def describe(self) -> str:
        return "a function"


@dataclass(frozen=True, eq=False)
class Function(Transient):
    """A nested function, a lambda or a bound method."""

    call: "Callable[[list[Value], dict[str, Value]], Value]"
    frame: Any = None
    """The call whose variables it may read."""
    detach: Callable[[], Detached | None] = lambda: None

    def describe(self) -> str:
        return "a function"


@dataclass(frozen=True, eq=False)
class Generator(Transient):
    """Running it compiles its loops around the code that consumes each value."""

    run: "Callable[[Callable[[Value], None]], object]"
    loops: tuple[object, ...]
    origin: object = field(default=None, kw_only=True)
    """The call of `iter` that made it, which gives an object instead if it proves to be used again."""

    def describe(self) -> str:
        return "a generator"


@dataclass(frozen=True, eq=False)
class Columns(Generator):
    """`zip(*rows)`, whose columns keep their own types when they are unpacked."""

    columns: "Value"
    is_empty: Atom


@dataclass(frozen=True, eq=False)
class Formatted(Transient):
    """A format that is left for Python to spell: a message, or one that shows objects."""

    template: str
    values: "tuple[Value, ...]"
    spell: Callable[..., str] = str.format

    def describe(self) -> str:
        return "a formatted string that shows an object"


@dataclass(eq=False)
class Unfinished(Transient):
    """An object while its `__init__` runs. Its attributes are variables, for which it serves as the frame."""

    python_class: type
    site: int
    alive: bool = True
    shown = False

    @property
    def cls(self) -> type:
        return self.python_class


@dataclass(frozen=True, eq=False)
class Super(Transient):
    """What `super()` gives: an object or a class, and the classes that are left to look in."""

    value: "Value"
    classes: tuple[type, ...]

    def describe(self) -> str:
        return "super()"


BOOL, INT, FLOAT = Number(bool), Number(int), Number(float)
NUMBERS: dict[Kind, Number] = {"bool": BOOL, "int": INT, "float": FLOAT}
NOTHING = Static(None)
TEXT = Text()
UNBOUND = Marker("no value")
AMBIGUOUS = Marker("one of several functions or generators")


@dataclass(unsafe_hash=True, slots=True)
class Value:
    shape: Shape
    slots: tuple[Atom, ...] = field(default=())

    @property
    def atom(self) -> Atom:
        if type(self.shape) is OneOf:  # its tag would pass for a number
            raise CompileError("A value that may be of several types is not compiled in this place.")
        return self.slots[0]

    @property
    def tag(self) -> Atom:
        """Which of its types a union has."""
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


def as_written(value: Value, is_written: bool) -> Value:
    """Mark a constant that the user wrote, or that follows from one."""
    if is_written and value.shape in (INT, FLOAT):
        return Value(value.shape, (Const(value.atom.known, True),))
    return value


def bundle(items: "list[Value]", python_class: type = tuple, keys: tuple[Any, ...] | None = None) -> Value:
    shape = Bundle(python_class, tuple(item.shape for item in items), keys)
    return Value(shape, tuple(slot for item in items for slot in item.slots))


def dictionary(entries: "dict[Any, Value]") -> Value:
    return bundle(list(entries.values()), dict, tuple(entries))


def replaced(record: Value, serial: Atom, changes: dict[str, Value]) -> Value:
    """A record with changed fields. Its place is a key, so that those of different places make a union."""
    assert isinstance(record.shape, Item)
    return bundle([record, number(serial), *changes.values()], Replaced, (record.shape.place, None, *changes))


def unpacked(record: Value) -> tuple[Value, dict[str, Value]]:
    """The record of the data that a record is or stems from, and the changed fields."""
    if not is_replaced(record.shape):
        return record, {}
    return record.items[0], dict(list(record.entries.items())[2:])


def is_replaced(shape: Shape) -> bool:
    return isinstance(shape, Bundle) and shape.cls is Replaced


def is_record(shape: Shape) -> bool:
    return isinstance(shape, Item) or is_replaced(shape)


def record_parts(shape: Any) -> tuple[Place, dict[str, Shape]]:
    """As `unpacked`, for a shape."""
    if isinstance(shape, Item):
        return shape.place, {}
    return shape.keys[0], dict(zip(shape.keys[2:], shape.items[2:], strict=True))


def rebuilt(shape: Bundle, items: list[Any]) -> Any:
    """The Python object that holds these items. No code of the user's runs."""
    if issubclass(shape.cls, tuple):
        return tuple.__new__(shape.cls, items)
    if is_replaced(shape):
        return Replaced(items[0], dict(zip(record_parts(shape)[1], items[2:], strict=True)))
    cls: Any = shape.exact_class or shape.cls
    if shape.keys is None:
        return cls(items)
    named = {key: item for key, item in zip(shape.keys, items, strict=True) if item is not UNBOUND}
    if shape.cls is dict:
        return cls(named)
    if cls is slice:
        return slice(*items)
    made = cls.__new__(cls)
    for name, item in named.items():
        object.__setattr__(made, name, item)
    return made if real_class(cls) is cls else made._real()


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


def is_object(shape: Shape) -> bool:
    """Whether it is an object of a plain class, other than a named tuple, that compiled code holds itself."""
    if isinstance(shape, Bundle):
        return shape.keys is not None and not issubclass(shape.cls, tuple | dict | slice | Replaced)
    return isinstance(shape, Instance | Unfinished)


def is_string(shape: Shape) -> bool:
    return isinstance(shape, Choice | Text)


def is_sequence(shape: Shape) -> bool:
    """Whether it has a length and numbered items. Strings are apart."""
    return isinstance(shape, Span | Local) or (isinstance(shape, Bundle) and issubclass(shape.cls, tuple | list))


def is_data_list(shape: Shape) -> bool:
    """Whether it is a list proxy in Python."""
    return isinstance(shape, Span | Local) and shape.python_class is None


def is_array(shape: Shape) -> bool:
    """Whether it is a flat NumPy array, of the notebook or made by compiled code."""
    if not isinstance(shape, Span) or shape.cls is not np.ndarray:
        return False
    return isinstance(shape.content, FlatArray) and not shape.content.shape


def is_ndarray(shape: Shape) -> bool:
    """Whether it is a NumPy array of any number of dimensions."""
    return not isinstance(shape, Static) and real_class(shape.cls) is np.ndarray


class Dimensionless:
    """The class of the bundle that stands for an array without dimensions. It holds a flat array of one item."""


NO_DIMENSIONS = "An array without dimensions is compiled only in arithmetic and tests. Take its item() first."


def storable(value: Value) -> Value:
    """With its functions detached, where they can be."""
    shape = value.shape
    if isinstance(shape, Function):
        return Value(shape.detach() or shape)
    if isinstance(shape, Bundle) and is_transient(shape):
        return Value(replace(shape, items=tuple(storable(item).shape for item in value.items)), value.slots)
    return value
