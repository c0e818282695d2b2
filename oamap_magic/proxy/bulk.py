"""Whole lists as Python objects or NumPy arrays, a column at a time and with no proxy for any item."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError
from ..plur.layout import Links, Lists, Options, Records, Unions, Unreadable, Values
from ..plur.names import is_bytes
from ..plur.place import Place
from ..plur.slicing import Indices, own_columns, pick, pick_lists
from ..plur.types import List, Option, Type, Union, outline
from ..sources.base import Columns
from .levels import Block, as_array, as_subscript


def decode(characters: bytes | memoryview) -> str:
    """Bytes that are not UTF-8 are kept, as uproot and Awkward keep them."""
    return str(characters, "utf-8", "surrogateescape")


def plain(array: NDArray[Any]) -> list[Any]:
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8", "surrogateescape")
    values: list[Any] = array.tolist()
    return values


def widened(array: NDArray[Any]) -> NDArray[Any]:
    """As float64, int64 or bool. What is too large for int64 stays uint64, and never passes through a float."""
    if array.dtype.kind in "bS" or (array.dtype == np.uint64 and array.size and array.max() >= 2**63):
        return array
    return array.astype(np.float64 if array.dtype.kind == "f" else np.int64, copy=False)


def _contents(place: Place) -> list[Place]:
    """Nodes would not do: a projection through a link has its content in another collection."""
    match place.node:
        case Records(fields):
            return [place.field(name) for name in fields]
        case Unions(_, _, contents):
            return [place.member(number) for number in range(len(contents))]
        case Lists() | Options() | Links():
            return [place.content]
        case Unreadable(_, reason):
            raise DataError(f"{place.label} cannot be read: {reason}")
    return []


def _columns(place: Place) -> Iterator[str]:
    yield from own_columns(place.node)
    for content in _contents(place):
        yield from _columns(content)


def type_at(place: Place) -> Type:
    """A place's type, with what its links lead to."""
    match place.node:
        case Lists():
            return List(type_at(place.content))
        case Options() | Links():
            return Option(type_at(place.content))
        case Unions():
            return Union([type_at(member) for member in _contents(place)])
    return place.type


def _read(block: Block) -> tuple[Columns, Indices]:
    indices = block.indices
    if isinstance(indices, range) and indices.step != 1:
        indices = as_array(indices)
    return block.fetch(list(dict.fromkeys(_columns(block.place)))), indices


def objects_of(blocks: Iterable[Block], length: int) -> list[Any]:
    made: list[Any] = [None] * length
    for block in blocks:
        if len(block.positions):
            _scatter(made, block.positions, _objects(block.place, *_read(block)))
    return made


def _scatter(made: list[Any], positions: Indices, values: list[Any]) -> None:
    if isinstance(positions, range):
        made[as_subscript(positions)] = values
    else:
        for position, value in zip(positions.tolist(), values, strict=True):
            made[position] = value


def _objects(place: Place, columns: Columns, indices: Indices) -> list[Any]:
    if not len(indices):
        return []
    node = place.node
    if isinstance(node, Values):
        return plain(pick(columns[node.column], indices))
    if isinstance(node, Lists):
        offsets, inside = pick_lists(columns[node.offsets], indices)
        flat: bytes | list[Any]
        if isinstance(node.content, Values) and (node.is_string or is_bytes(node)):
            flat = pick(columns[node.content.column], inside).tobytes()
        else:
            flat = _objects(place.content, columns, inside)
        lists: list[Any] = [flat[start:stop] for start, stop in pairwise(offsets.tolist())]
        return list(map(decode, lists)) if node.is_string else lists
    if isinstance(node, Records):
        fields = [_objects(field, columns, indices) for field in _contents(place)]
        rows = zip(*fields, strict=True) if fields else repeat((), len(indices))
        return list(rows) if node.is_tuple else list(map(dict, map(zip, repeat(tuple(node.fields)), rows)))
    made: list[Any] = [None] * len(indices)
    for content, chosen, inner in _alternatives(place, columns, indices):
        if chosen.all():
            return _objects(content, columns, inner)
        _scatter(made, np.flatnonzero(chosen), _objects(content, columns, as_array(inner)[chosen]))
    return made


def _alternatives(place: Place, columns: Columns, indices: Indices) -> Iterator[tuple[Place, NDArray[Any], Indices]]:
    """For each content of an option, a link or a union: which items are of it, and the index there of every item."""
    match place.node:
        case Options(valid):
            yield place.content, pick(columns[valid], indices), indices
        case Links(column):
            targets = pick(columns[column], indices)
            yield place.content, targets >= 0, targets
        case Unions(tags, offsets):
            own, inner = pick(columns[tags], indices), pick(columns[offsets], indices)
            for tag, member in enumerate(_contents(place), 1):
                yield member, own == tag, inner


def numbers_of(places: Sequence[Place], blocks: Callable[[], Iterator[Block]], length: int) -> NDArray[Any]:
    """What `numpy.asarray` gives. It is the same as for the Python objects, which are made only if they must be."""
    leaves = [leaf for place in places for leaf in _leaves(place)]
    for leaf in leaves:
        if isinstance(leaf.node, Records) and not leaf.node.is_tuple:
            example = f", such as {leaf.field_names()[0]!r}" if leaf.field_names() else ""
            raise TypeError(f"{outline(leaf.type)} items are records, not numbers; first take one field{example}")
    nodes = [node for place in places if isinstance(node := _bare(place).node, Values) and node.dtype.kind != "S"]
    forms = {(widened(np.zeros(0, node.dtype)).dtype, node.shape, node.dtype == np.uint64) for node in nodes}
    if len(forms) == 1 and len(nodes) == len(places):
        ((dtype, shape, _),) = forms
        if (filled := _fill(np.empty((length, *shape), dtype), blocks())) is not None:
            return filled
    objects = objects_of(blocks(), length)
    try:
        return np.array(objects)
    except ValueError:
        raise ValueError(
            f"the lists of {places[0].label} differ in length, so they make no NumPy array; use to_awkward or to_python"
        ) from None


def _leaves(place: Place) -> Iterator[Place]:
    if isinstance(place.node, Values | Records):
        yield place
    else:
        for content in _contents(place):
            yield from _leaves(content)


def _bare(place: Place) -> Place:
    return _bare(place.content) if isinstance(place.node, Options | Links) else place


def _fill(out: NDArray[Any], blocks: Iterable[Block]) -> NDArray[Any] | None:
    """None if a None is met."""
    for block in blocks:
        place, (columns, indices) = block.place, _read(block)
        while not isinstance(node := place.node, Values):
            place, present, indices = next(_alternatives(place, columns, indices))
            if not present.all():
                return None
        values = pick(columns[node.column], indices)
        if values.dtype == np.uint64 and widened(values).dtype == np.uint64:
            out = out.view(np.uint64)
        out[as_subscript(block.positions)] = values
    return out
