"""Data in memory, in and out: Python objects, named arrays, Arrow and Awkward."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import DataError
from ..plur.inference import items_of, kind_of
from ..plur.objects import to_columns
from ..plur.types import STRING, List, TypeLike, as_type
from ..sources.arrays import ArraySource, mapping_source
from ..sources.base import Source
from ..sources.dataset import Dataset
from .lists import ListProxy
from .stretch import Stretch, from_stretches


def _entries(source: Source) -> ListProxy:
    dataset = Dataset.of(source)
    return from_stretches([Stretch(dataset, 0, (dataset.root,), range(source.entries), None, None)])


def from_objects(objects: Iterable[Any], schema: TypeLike | None = None) -> ListProxy:
    """A list of Python objects, copied into columns.

    Dicts, tuples and dataclasses become records. Without a schema, ints among floats become floats, None makes an
    option, and other mixtures make a union. A schema is the type of the whole list, or that of one object.
    """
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
    """
    if not hasattr(mapping, "keys"):
        raise TypeError(f"from_arrays takes a mapping of names to arrays, not a {type(mapping).__name__}")
    return _entries(mapping_source(mapping, prefix))


def from_awkward(array: Any) -> ListProxy:
    """An Awkward array as a list, on the same buffers where the layout allows."""
    from ..sources.awkward import awkward_source

    return _entries(awkward_source(array))
