"""Records: an index into a place, with a field for each attribute; and those with fields replaced."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, ClassVar, NoReturn

from ..errors import DataError
from ..physics import fourvector
from ..plur.place import Place
from ..plur.types import LazyMapping, Option, Record, Type, Unknown, type_of
from .base import BaseRecord, MissingField, no_field
from .display import html, text
from .masks import equal
from .windows import Reader, Window

UNDERSCORE = "replace cannot set a field whose name starts with an underscore."
_HASHED_FIELDS = 8


def check_field(window: Window, place: Place, name: str) -> None:
    """`hasattr` must not answer for one file by the schema of another."""
    if window.dataset.parts > 1:
        window.dataset.check_fields(window.part, [(place.path, name)])


class RecordValue:
    """What a record does with its fields, wherever they come from."""

    __slots__ = ()
    __iter__ = None

    def __getitem__(self, name: str) -> Any:
        raise NotImplementedError

    def _oamap_own_(self) -> Any:
        raise NotImplementedError

    def _oamap_fields_(self) -> tuple[str, ...]:
        raise NotImplementedError

    def _oamap_label_(self) -> str:
        raise NotImplementedError

    def __contains__(self, name: object) -> NoReturn:
        raise TypeError(f"{self._oamap_label_()} is a record and holds no items; test for a field with hasattr")

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, RecordValue):
            return NotImplemented
        names = self._oamap_own_()
        return names.keys() == other._oamap_own_().keys() and all(equal(self[name], other[name]) for name in names)

    def __hash__(self) -> int:
        """By value, like `==`, but of a few numbers only: a record may have thousands of fields."""
        values = []
        for name in sorted(self._oamap_own_())[:_HASHED_FIELDS]:
            with suppress(DataError):
                value = self[name]
                values.append(value if isinstance(value, int | float | str) and value == value else None)
        return hash(tuple(values))

    def __lt__(self, other: object) -> NoReturn:
        raise TypeError(
            f"records such as {self._oamap_label_()} have no order; compare a field, or give min, max or sorted "
            "a key, as in key=lambda x: x.pt"
        )

    __le__ = __gt__ = __ge__ = __lt__

    def __add__(self, other: Any) -> Any:
        return fourvector.add(self, other)

    def __radd__(self, other: Any) -> Any:
        return fourvector.add(other, self)

    def __dir__(self) -> list[str]:
        return [name for name in self._oamap_fields_() if name.isidentifier()]

    def _ipython_key_completions_(self) -> list[str]:
        return list(self._oamap_fields_())


class RecordProxy(BaseRecord, RecordValue):
    """A record of the data. Its fields are `x.name` or `x["name"]`, and are read when they are touched."""

    __slots__ = ()
    _oamap_reader_: ClassVar[Callable[[str], Reader]]

    def __getattr__(self, name: str) -> Any:
        kind = type(self)
        if not kind._oamap_place_.has_field(name) or name.startswith("__array"):
            if not name.startswith("_"):
                check_field(self._oamap_window_, kind._oamap_place_, name)
            raise AttributeError(no_field(kind._oamap_place_, name))
        read = kind._oamap_reader_(name)
        if not name.startswith("_") and name != "mro":
            setattr(kind, name, property(lambda record: read(record._oamap_window_, record._oamap_index_)))
        return read(self._oamap_window_, self._oamap_index_)

    def __getitem__(self, name: str) -> Any:
        kind = type(self)
        if not isinstance(name, str):
            raise TypeError(f"{kind._oamap_place_.label} is a record: its subscript is a field's name, not {name!r}")
        if not kind._oamap_place_.has_field(name):
            raise MissingField(no_field(kind._oamap_place_, name))
        return kind._oamap_reader_(name)(self._oamap_window_, self._oamap_index_)

    def __repr__(self) -> str:
        return text.describe(self)

    def _repr_html_(self) -> str:
        return html.describe(self)

    def _oamap_label_(self) -> str:
        return self._oamap_place_.label

    def _oamap_fields_(self) -> tuple[str, ...]:
        return self._oamap_place_.field_names()

    def _oamap_type_(self) -> Type:
        return self._oamap_place_.type


class Replaced(RecordValue):
    """A record of the data with some fields changed or added. The others are read when they are touched."""

    __slots__ = ("_oamap_changes_", "_oamap_record_")
    _oamap_changes_: dict[str, Any]
    _oamap_record_: RecordProxy

    def __init__(self, record: RecordProxy, changes: dict[str, Any]) -> None:
        self._oamap_record_, self._oamap_changes_ = record, changes

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") and not self._oamap_record_._oamap_place_.has_field(name):
            raise AttributeError(no_field(self._oamap_record_._oamap_place_, name))
        return self._oamap_changes_[name] if name in self._oamap_changes_ else getattr(self._oamap_record_, name)

    def __getitem__(self, name: str) -> Any:
        changed = isinstance(name, str) and name in self._oamap_changes_
        return self._oamap_changes_[name] if changed else self._oamap_record_[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return Replaced, (self._oamap_record_, self._oamap_changes_)

    def __repr__(self) -> str:
        changes = "".join(f", {name}={value!r}" for name, value in self._oamap_changes_.items())
        return f"replace({self._oamap_record_!r}{changes})"

    def _oamap_label_(self) -> str:
        return self._oamap_record_._oamap_label_()

    def _oamap_own_(self) -> dict[str, None]:
        return dict.fromkeys([*self._oamap_record_._oamap_own_(), *self._oamap_changes_])

    def _oamap_fields_(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self._oamap_record_._oamap_fields_(), *self._oamap_changes_]))

    def _oamap_type_(self) -> Type:
        kinds = {name: type_of(value) for name, value in self._oamap_changes_.items()}
        return with_fields(self._oamap_record_._oamap_type_(), kinds)


def with_fields(record: Type, changes: Mapping[str, Type | None]) -> Record:
    """The type of a replaced record."""
    assert isinstance(record, Record)

    def field(name: str) -> Type:
        return (changes[name] or Option(Unknown("None"))) if name in changes else record.fields[name]

    return Record(LazyMapping([*record.fields, *changes], field), record.name)


def not_a_record(what: str) -> str:
    return f"replace takes a record of the data, not {what}. For a four-vector, use oam.p4(vector, pt=...)."


def replace(record: Any, /, **fields: Any) -> Replaced:
    """A record like this one, with these fields changed or added: `replace(jet, pt=1.03 * jet.pt)`.

    Its other fields, its links and `+` work as before. The data do not change.
    """
    if any(name.startswith("_") for name in fields):
        raise TypeError(UNDERSCORE)
    if isinstance(record, Replaced):
        return Replaced(record._oamap_record_, record._oamap_changes_ | fields)
    if not isinstance(record, RecordProxy):
        raise TypeError(not_a_record(type(record).__name__))
    return Replaced(record, fields)
