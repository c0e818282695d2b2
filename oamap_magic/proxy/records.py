"""Records: an index into a place, with a field for each attribute."""

import functools
import importlib
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar, NoReturn

from ..errors import DataError
from ..physics import fourvector
from ..plur.layout import Records
from ..plur.place import Place
from ..plur.types import Type
from .masks import equal
from .windows import Reader, Window

_HASHED_FIELDS = 8
# Few enough that dead references do not set off the garbage collector.
_FEWEST_SWEPT = 64


class Proxy:
    """What records and lists share. Their own names start with `_oamap_`, to leave all others to fields."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(importlib.import_module(".text", __package__).describe(self))

    def _repr_html_(self) -> str:
        return str(importlib.import_module(".html", __package__).describe(self))

    def __copy__(self) -> "Proxy":
        return self

    def __deepcopy__(self, memo: object) -> "Proxy":
        return self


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


def check_field(window: Window, place: Place, name: str) -> None:
    """`hasattr` must not answer for one file by the schema of another."""
    if window.dataset.parts > 1:
        window.dataset.check_fields(window.part, [(place.path, name)])


class RecordProxy(Proxy):
    """A record of the data. Its fields are `x.name` or `x["name"]`, and are read when they are touched."""

    __slots__ = ("__weakref__", "_oamap_index_", "_oamap_window_")
    _oamap_index_: int
    _oamap_window_: Window
    # Each place has a subclass, which gains a property for each field that is used.
    _oamap_place_: ClassVar[Place]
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

    def __dir__(self) -> list[str]:
        return [name for name in self._oamap_fields_() if name.isidentifier()]

    def _ipython_key_completions_(self) -> list[str]:
        return list(self._oamap_fields_())

    def __reduce__(self) -> tuple[Any, ...]:
        stretch = importlib.import_module(".stretch", __package__)
        dataset, part, place, entry, ordinal = stretch.locate(self)
        return _unpickled, (stretch.item, dataset, part, place.path, entry, ordinal)

    def _oamap_own_(self) -> Any:
        """The fields that make the record's value, which its links do not."""
        return self._oamap_place_.node.fields  # type: ignore[union-attr]

    def _oamap_fields_(self) -> tuple[str, ...]:
        return self._oamap_place_.field_names()

    def _oamap_type_(self) -> Type:
        return self._oamap_place_.type


class MissingField(KeyError):
    """A KeyError whose message is shown as a sentence, not in quotes."""

    def __str__(self) -> str:
        return str(self.args[0])


def _unpickled(item: Callable[..., Any], dataset: Any, part: int, path: Any, entry: int, ordinal: int) -> Any:
    return item(dataset, part, dataset.root.follow(path), entry, ordinal)


def _field_reader(place: Place, reader_of: Callable[[Place], Reader], name: str) -> Reader:
    read = reader_of(place.field(name))
    if not isinstance(place.field(name).node, Records):
        return read

    # A record has no column whose absence from a file would show.
    def checked(window: Window, index: int) -> Any:
        check_field(window, place, name)
        return read(window, index)

    return checked


def record_reader(place: Place, reader_of: Callable[[Place], Reader]) -> Reader:
    """Gives the one record that there is for an index, for as long as anything refers to it."""
    members = {
        "__slots__": (),
        "__doc__": RecordProxy.__doc__,
        "_oamap_place_": place,
        "_oamap_reader_": staticmethod(functools.cache(functools.partial(_field_reader, place, reader_of))),
    }
    kind: Any = type("RecordProxy", (RecordProxy,), members)
    # Dead references are swept now and then, which is several times cheaper than a callback for each.
    known: dict[int, weakref.ref[RecordProxy]] = {}
    lock = threading.RLock()
    refer = weakref.ref
    most = _FEWEST_SWEPT

    def read(window: Window, index: int) -> RecordProxy:
        nonlocal known, most
        key = window.base + index
        with lock:
            reference = known.get(key)
            record = None if reference is None else reference()
            if record is None:
                record = kind()
                record._oamap_window_ = window
                record._oamap_index_ = index
                known[key] = refer(record)
                if len(known) > most:
                    known = {number: other for number, other in known.items() if other() is not None}
                    most = _FEWEST_SWEPT + 2 * len(known)
        return record

    return read
