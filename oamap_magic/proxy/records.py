"""Records: an index into a place, with a field for each attribute."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar, NoReturn

from ..errors import DataError
from ..physics import fourvector
from ..plur.place import Place
from ..plur.types import Type
from .base import BaseRecord, MissingField, no_field
from .display import html, text
from .masks import equal
from .windows import Reader, Window

_HASHED_FIELDS = 8


def check_field(window: Window, place: Place, name: str) -> None:
    """`hasattr` must not answer for one file by the schema of another."""
    if window.dataset.parts > 1:
        window.dataset.check_fields(window.part, [(place.path, name)])


class RecordProxy(BaseRecord):
    """A record of the data. Its fields are `x.name` or `x["name"]`, and are read when they are touched."""

    __slots__ = ()
    _oamap_reader_: ClassVar[Callable[[str], Reader]]

    __iter__ = None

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

    def __contains__(self, name: object) -> NoReturn:
        raise TypeError(f"{self._oamap_place_.label} is a record and holds no items; test for a field with hasattr")

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, RecordProxy):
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
            f"records such as {self._oamap_place_.label} have no order; compare a field, or give min, max or sorted "
            "a key, as in key=lambda x: x.pt"
        )

    __le__ = __gt__ = __ge__ = __lt__

    def __add__(self, other: Any) -> Any:
        return fourvector.add(self, other)

    def __radd__(self, other: Any) -> Any:
        return fourvector.add(other, self)

    def __repr__(self) -> str:
        return text.describe(self)

    def _repr_html_(self) -> str:
        return html.describe(self)

    def __dir__(self) -> list[str]:
        return [name for name in self._oamap_fields_() if name.isidentifier()]

    def _ipython_key_completions_(self) -> list[str]:
        return list(self._oamap_fields_())

    def _oamap_fields_(self) -> tuple[str, ...]:
        return self._oamap_place_.field_names()

    def _oamap_type_(self) -> Type:
        return self._oamap_place_.type
