"""The PLUR types: what data is, apart from where it is stored; and how people read them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..errors import printable

T = TypeVar("T")
_MOST_INLINE = 4


class LazyMapping(Mapping[str, T], Generic[T]):
    """Known names whose values are made on first use, so that a wide file costs only what is touched."""

    def __init__(self, names: Iterable[str], make: Callable[[str], T]) -> None:
        self._names = dict.fromkeys(names)
        self._make = make
        self._made: dict[str, T] = {}

    def __getitem__(self, name: str) -> T:
        if name not in self._made:
            if name not in self._names:
                raise KeyError(name)
            self._made.setdefault(name, self._make(name))
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Type:
    """Base of the types. `isinstance(value, a_type)` tests a value against one."""

    def _key(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Type) and type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash((type(self), self._key()))

    def __str__(self) -> str:
        return tree(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(tree(self, 60))

    def __instancecheck__(self, value: object) -> bool:
        return self.accepts(type_of(value))

    def accepts(self, actual: "Type | None") -> bool:
        """Whether every value of type `actual` is an instance of this type. None stands for None's type."""
        if isinstance(actual, Union):
            return all(self.accepts(member) for member in actual.possibilities)
        if isinstance(actual, Option):
            return self.accepts(None) and self.accepts(actual.content)
        return self._accepts(actual)

    def _accepts(self, actual: "Type | None") -> bool:
        return False


class Primitive(Type):
    """A boolean, an integer or a float; with a shape, a fixed-size array of them."""

    def __init__(self, dtype: DTypeLike, shape: Iterable[int] = ()) -> None:
        given = np.dtype(dtype)
        self.dtype = given.base.newbyteorder("=")
        self.shape = (*map(int, shape), *given.shape)
        if self.dtype.kind not in "biuf" and self.dtype != np.dtype("S1"):
            raise TypeError(f"a Primitive is a boolean, an integer, a float or an 'S1' character, not {given}")

    def _key(self) -> tuple[Any, ...]:
        return self.dtype, self.shape

    def _accepts(self, actual: Type | None) -> bool:
        # Widths are gone once a number is read, so only its kind can count.
        return (
            isinstance(actual, Primitive)
            and actual.dtype.kind.replace("u", "i") == self.dtype.kind.replace("u", "i")
            and actual.shape == self.shape
        )

    def __repr__(self) -> str:
        name = "S1" if self.dtype.kind == "S" else self.dtype.name
        return f"Primitive({name!r}, {self.shape})" if self.shape else f"Primitive({name!r})"


class List(Type):
    """Any number of values of one type. A list of 'S1' characters is a UTF-8 string."""

    def __init__(self, content: "TypeLike") -> None:
        self.content = as_type(content)

    def _key(self) -> tuple[Any, ...]:
        return (self.content,)

    def _accepts(self, actual: Type | None) -> bool:
        return isinstance(actual, List) and self.content.accepts(actual.content)

    def __repr__(self) -> str:
        return f"List({self.content!r})"


class Option(Type):
    """A value of one type, or None."""

    def __init__(self, content: "TypeLike") -> None:
        inner = as_type(content)
        self.content: Type = inner.content if isinstance(inner, Option) else inner

    def _key(self) -> tuple[Any, ...]:
        return (self.content,)

    def _accepts(self, actual: Type | None) -> bool:
        return actual is None or self.content.accepts(actual)

    def __repr__(self) -> str:
        return f"Option({self.content!r})"


class Union(Type):
    """A value of one of several types: `Union(a, b)` or `Union([a, b])`."""

    def __init__(self, *possibilities: "TypeLike | Iterable[TypeLike]") -> None:
        given: Any = possibilities
        if len(given) == 1 and isinstance(given[0], list | tuple):
            given = given[0]
        self.possibilities = tuple(map(as_type, given))
        if not self.possibilities:
            raise TypeError("a Union needs at least one possibility")

    def _key(self) -> tuple[Any, ...]:
        return self.possibilities

    def _accepts(self, actual: Type | None) -> bool:
        return any(member.accepts(actual) for member in self.possibilities)

    def __repr__(self) -> str:
        return f"Union({', '.join(map(repr, self.possibilities))})"


class Record(Type):
    """Named fields, each of its own type. Fields named "0", "1", ... in that order make a tuple.

    `fields` maps names to types, as in `Record({"pt": float, "hits": List(int)})`. Types are what `schema` gives and
    `from_objects` takes, and `isinstance(value, a_type)` tests a value against one.
    """

    def __init__(self, fields: "Mapping[str, TypeLike]", name: str | None = None) -> None:
        self.fields: Mapping[str, Type] = (
            fields if isinstance(fields, LazyMapping) else {key: as_type(value) for key, value in fields.items()}
        )
        self.name = name

    def _key(self) -> tuple[Any, ...]:
        return self.name, frozenset(self.fields.items())

    def _accepts(self, actual: Type | None) -> bool:
        return (
            isinstance(actual, Record)
            and self.name in (None, actual.name)
            and all(key in actual.fields and own.accepts(actual.fields[key]) for key, own in self.fields.items())
        )

    def __repr__(self) -> str:
        return f"Record({dict(self.fields)!r}{'' if self.name is None else f', name={self.name!r}'})"


class Unknown(Type):
    """The type of what cannot be read, or is not data."""

    def __init__(self, description: str) -> None:
        self.description = description

    def _key(self) -> tuple[Any, ...]:
        return (self.description,)

    def _accepts(self, actual: Type | None) -> bool:
        return actual == self

    def __repr__(self) -> str:
        return f"Unknown({self.description!r})"


TypeLike = Type | DTypeLike
STRING: List


def as_type(given: TypeLike) -> Type:
    """A type from itself, from `str`, or from anything that names a dtype."""
    if isinstance(given, Type):
        return given
    return STRING if given is str else Primitive(given)


STRING = List(Primitive("S1"))


def is_tuple(names: Iterable[str]) -> bool:
    """Whether a record with these fields stands for a Python tuple."""
    matches = (name == str(number) for number, name in enumerate(names))
    return next(matches, False) and all(matches)


def type_of(value: object) -> Type | None:
    """The type that `isinstance` sees in a value. Proxies give theirs through `_oamap_type_()`."""
    if value is None:
        return None
    if hasattr(type(value), "_oamap_type_"):
        found: Type = value._oamap_type_()  # type: ignore[attr-defined]
        return found
    if isinstance(value, str):
        return STRING
    if isinstance(value, tuple):
        items = [type_of(item) or Option(Unknown("None")) for item in value]
        return Record({str(number): item for number, item in enumerate(items)})
    for classes, dtype in ((bool | np.bool_, "bool"), (int | np.integer, "int64"), (float | np.floating, "float64")):
        if isinstance(value, classes):
            return Primitive(dtype)
    return Unknown(type(value).__name__)


def outline(kind: Type) -> str:
    """A type in a few words, without the fields of its records: `list[Muon]`, `float32[3] | None`."""
    match kind:
        case Primitive():
            name = "char" if kind.dtype.kind == "S" else kind.dtype.name
            return f"{name}[{', '.join(map(str, kind.shape))}]" if kind.shape else name
        case List():
            return "str" if isinstance(kind.content, Primitive) and kind == STRING else f"list[{outline(kind.content)}]"
        case Option():
            return f"{outline(kind.content)} | None"
        case Union():
            return _joined(" | ", map(outline, kind.possibilities))
        case Record() if is_tuple(kind.fields):
            return f"tuple[{_joined(', ', map(outline, kind.fields.values()))}]"
        case Record():
            return printable(kind.name or "record")
    assert isinstance(kind, Unknown)
    return f"unreadable {printable(kind.description)}"


def _joined(separator: str, parts: Iterator[str]) -> str:
    first = list(islice(parts, _MOST_INLINE + 1))
    return separator.join(first if len(first) <= _MOST_INLINE else [*first[:-1], "..."])


def records_in(kind: Type) -> list[Record]:
    """The outermost records in a type."""
    match kind:
        case List() | Option():
            return records_in(kind.content)
        case Union():
            return [record for member in kind.possibilities for record in records_in(member)]
    return [kind] if isinstance(kind, Record) else []


def tree(kind: Type, most: int | None = None) -> str:
    """A type with its fields, one a line. To fit in about `most` lines, inner records are left out first."""
    if most is None:
        return "\n".join([outline(kind), *_lines(kind, "  ", None, None)])
    lines = list(islice(_lines(kind, "  ", None, None), most + 1))
    if len(lines) > most:
        lines = [*_lines(kind, "  ", 1, most), "(print this schema to see all of it)"]
    return "\n".join([outline(kind), *lines])


def _lines(kind: Type, indent: str, depth: int | None, most: int | None) -> Iterator[str]:
    records = records_in(kind) if depth != 0 else []
    for record in records:
        inner = indent
        if len(records) > 1:
            yield f"{indent}as {outline(record)}"
            inner += "  "
        for name in islice(record.fields, most):
            field = record.fields[name]
            yield f"{inner}{printable(name, 200)}: {outline(field)}"
            yield from _lines(field, f"{inner}  ", depth and depth - 1, most)
        if most is not None and len(record.fields) > most:
            yield f"{inner}... and {len(record.fields) - most:,} more fields"
