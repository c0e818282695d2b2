"""Data in memory, in and out: Python objects, named arrays, Arrow and Awkward."""

from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import NDArray

from ..errors import DataError
from ..plur.inference import items_of, kind_of
from ..plur.objects import to_columns
from ..plur.types import STRING, List, TypeLike, as_type
from ..sources.arrays import ArraySource
from ..sources.base import Source
from ..sources.dataset.dataset import Dataset
from ..sources.formats.frames import pandas_source
from ..sources.formats.named.reader import PREFIX, mapping_source
from ..sources.formats.named.writer import named_arrays
from .entry import to_python
from .entry_lists import EntryList, from_entry_lists
from .export import Export
from .lists import ListProxy


def _entries(source: Source) -> ListProxy:
    dataset = Dataset.of(source)
    return from_entry_lists([EntryList(dataset, 0, (dataset.root,), None, None, None)])


def from_objects(objects: Iterable[Any], schema: TypeLike | None = None) -> ListProxy:
    """A list of Python objects, copied into columns.

    Dicts, tuples and dataclasses become records. Without a schema, ints among floats become floats, None makes an
    option, and other mixtures make a union. A schema is the type of the whole list, or that of one object.
    A pandas DataFrame gives its rows, with each named level of its index as a field.
    """
    if (source := pandas_source(objects)) is not None:
        return _entries(source) if schema is None else from_objects(to_python(_entries(source)), schema)
    if hasattr(type(objects), "columns"):
        raise TypeError(
            f"from_objects cannot take the rows of a {type(objects).__module__}.{type(objects).__name__}; "
            "use from_arrow, or make it a pandas DataFrame"
        )
    if isinstance(objects, str | bytes | Mapping) or not isinstance(objects, Iterable):
        raise TypeError(f"from_objects takes a list of objects, not a {type(objects).__name__}; put it in a list")
    values = items_of([objects])
    kind = None if schema is None else as_type(schema)
    if isinstance(kind, List) and kind != STRING:
        try:
            return _entries(ArraySource(*to_columns(values, kind.content), "the objects"))
        except DataError as whole:
            if any(kind_of(value.__class__) not in ("list", "bytes") and type(value) is not tuple for value in values):
                raise
            try:
                return _entries(ArraySource(*to_columns(values, kind), "the objects"))
            except DataError as single:
                raise (whole if isinstance(kind.content, List) else single) from None
    return _entries(ArraySource(*to_columns(values, kind), "the objects"))


def from_arrays(mapping: Mapping[str, Any], prefix: str | None = None) -> ListProxy:
    """The list that is stored in the arrays named `prefix-Lo`, `prefix-Ld...`; by default the only one there.

    Any mapping serves. The schema comes from names and dtypes, and a field's arrays are fetched on its first use.
    Arrays with other names are plain columns of one length, and give a record for each row.
    """
    if not hasattr(mapping, "keys"):
        raise TypeError(f"from_arrays takes a mapping of names to arrays, not a {type(mapping).__name__}")
    return _entries(mapping_source(mapping, prefix))


def to_arrays(data: ListProxy, prefix: str = PREFIX) -> dict[str, NDArray[Any]]:
    """A list as a dict of flat NumPy arrays, which `from_arrays` turns back into it. Shared values are read-only.

    The names hold the schema, as in the paper: `prefix-Lo` has the offsets of the list, and `prefix-Ld...` its items.
    """
    if not isinstance(prefix, str):
        raise TypeError(f"a prefix is a string, not {type(prefix).__name__}")
    return named_arrays(prefix, *Export(data, "to_arrays").whole(prefix))


def from_arrow(data: Any) -> ListProxy:
    """An Arrow table, record batch or array as a list, on the same buffers where the layout allows."""
    from ..sources.formats.arrow.ipc import arrow_source

    return _entries(arrow_source(data))


def to_arrow(data: ListProxy) -> Any:
    """A list of records as a `pyarrow.Table`, and any other list as a `pyarrow.Array`."""
    from ..sources.formats.arrow import writer

    return writer.to_arrow(*Export(data, "to_arrow").whole(PREFIX))


def from_awkward(array: Any) -> ListProxy:
    """An Awkward array as a list, on the same buffers where the layout allows."""
    from ..sources.formats.awkward import awkward_source

    return _entries(awkward_source(array))


def to_awkward(data: ListProxy) -> Any:
    """A list as an `awkward.Array`, on the same buffers where the layout allows."""
    from ..sources.formats import awkward

    return awkward.to_awkward(*Export(data, "to_awkward").whole(PREFIX))
