"""Gathering and joining the items of a layout, a column at a time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .layout import Links, Lists, Node, Options, Records, Unions, Values

Array = NDArray[Any]
Indices = range | NDArray[np.integer[Any]]


def children(node: Node) -> Sequence[Node]:
    match node:
        case Lists() | Options():
            return (node.content,)
        case Records():
            return tuple(node.fields.values())
        case Unions():
            return node.contents
    return ()


def own_columns(node: Node) -> tuple[str, ...]:
    match node:
        case Values() | Links():
            return (node.column,)
        case Lists():
            return (node.offsets,)
        case Options():
            return (node.valid,)
        case Unions():
            return node.tags, node.offsets
    return ()


def walk(node: Node) -> Iterator[Node]:
    """A node and all that is under it, parents first. A record's links are no part of it."""
    yield node
    for child in children(node):
        yield from walk(child)


def columns_of(node: Node) -> list[str]:
    """The columns that hold a node's items, each once."""
    return list(dict.fromkeys(column for inner in walk(node) for column in own_columns(inner)))


def offsets_from(counts: Array) -> NDArray[np.int64]:
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def union_offsets(tags: Array) -> NDArray[np.int64]:
    """For each tag, how many like it came before."""
    offsets = np.zeros(len(tags), np.int64)
    for tag in np.flatnonzero(np.bincount(tags)):
        chosen = tags == tag
        offsets[chosen] = np.arange(np.count_nonzero(chosen))
    return offsets


def spread(valid: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The indices with which `take` puts items where `valid` holds, and blanks between them."""
    return np.where(valid, np.cumsum(valid) - 1, -1)


def take(node: Node, columns: Mapping[str, Array], indices: Indices) -> dict[str, Array]:
    """The columns of these items alone, under the same names; views, for a range in steps of 1.

    An index of -1 gives a blank: zero, an empty list, None. That is what fills the slots under a None.
    """
    if isinstance(indices, range) and indices.step != 1:
        indices = np.arange(indices.start, indices.stop, indices.step)
    gatherer = _Gatherer(columns)
    gatherer.gather(node, indices if isinstance(indices, range) else np.asarray(indices, np.int64))
    return gatherer.taken


def pick(column: Array, indices: Indices, blank: int = 0) -> Array:
    """One column's part of `take`."""
    if isinstance(indices, range):
        return column[indices.start : indices.start + len(indices)]
    if not len(indices) or indices.min() >= 0:
        return column.take(indices, axis=0)
    shape = (len(indices), *column.shape[1:])
    picked = np.full(shape, blank, column.dtype) if blank else np.zeros(shape, column.dtype)
    picked[indices >= 0] = column[indices[indices >= 0]]
    return picked


def pick_lists(offsets: Array, indices: Indices) -> tuple[Array, Indices]:
    """The offsets of these lists alone, and the indices of what they hold."""
    if isinstance(indices, range):
        own = offsets[indices.start : indices.start + len(indices) + 1] if indices else np.zeros(1, np.int64)
        return own - own[0] if own[0] else own, range(own[0], own[-1])
    starts = pick(offsets[:-1], indices)
    return runs(starts, pick(offsets[1:], indices) - starts)


def runs(starts: Array, counts: Array) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The offsets of lists that have these lengths, and the indices that run on from each start."""
    offsets = offsets_from(counts)
    return offsets, np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])


class _Gatherer:
    def __init__(self, columns: Mapping[str, Array]) -> None:
        self.columns = columns
        self.taken: dict[str, Array] = {}
        self._inside: dict[str, Indices] = {}

    def gather(self, node: Node, indices: Indices) -> None:
        columns, taken = self.columns, self.taken
        match node:
            case Lists(offsets, content):
                if offsets not in self._inside:
                    taken[offsets], self._inside[offsets] = pick_lists(columns[offsets], indices)
                self.gather(content, self._inside[offsets])
            case Unions(tags, offsets, contents):
                taken[tags] = pick(columns[tags], indices, blank=1)
                taken[offsets] = union_offsets(taken[tags])
                inside = pick(columns[offsets], indices, blank=-1)
                for tag, content in enumerate(contents, 1):
                    self.gather(content, inside[taken[tags] == tag])
            case _:
                for column in own_columns(node):
                    if column not in taken:
                        taken[column] = pick(columns[column], indices, blank=-isinstance(node, Links))
                for child in children(node):
                    self.gather(child, indices)


def blank_columns(node: Node) -> dict[str, Array]:
    """The columns of no items."""
    columns: dict[str, Array] = {}
    for inner in walk(node):
        match inner:
            case Values(column, dtype, shape):
                columns[column] = np.zeros((0, *shape), dtype.str)
            case Lists(offsets):
                columns[offsets] = np.zeros(1, np.int64)
            case Options(valid):
                columns[valid] = np.zeros(0, np.bool_)
            case Unions(tags, offsets):
                columns[tags], columns[offsets] = np.zeros(0, np.int8), np.zeros(0, np.int64)
            case Links(column):
                columns[column] = np.zeros(0, np.int64)
    return columns


def concatenate(node: Node, parts: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    """The columns of the items of all parts, one part after another."""
    if len(parts) <= 1:
        return dict(parts[0]) if parts else blank_columns(node)
    joined: dict[str, Array] = {}
    for inner in walk(node):
        for column in own_columns(inner):
            if column in joined:
                continue
            if isinstance(inner, Lists):
                joined[column] = offsets_from(np.concatenate([np.diff(part[column]) for part in parts]))
            elif isinstance(inner, Unions) and column == inner.offsets:
                joined[column] = union_offsets(joined[inner.tags])
            else:
                joined[column] = np.concatenate([part[column] for part in parts])
    return joined
