"""Records of the data inside collected values: each of their columns is gathered when it is first used."""

from collections.abc import Callable
from dataclasses import replace
from itertools import groupby

import numpy as np

from ...errors import DataError
from ...plur import slicing
from ...plur.layout import Lists, Node, Options, Records, Unions, Unreadable, Values
from ...plur.names import field_name
from ...plur.place import Place
from ...plur.slicing import Array, Indices
from ...plur.types import LazyMapping
from ...sources.dataset.dataset import Dataset
from ..execution.chunks import Chunk, Locator

Within = Callable[[Node], Node]
"""Puts a node inside the lists and unions that lead to it, and nothing else."""

_NOTHING = Records({})


class Gatherer:
    def __init__(
        self,
        dataset: Dataset,
        place: Place,
        chunks: list[Chunk],
        indices: Indices,
        columns: dict[str, Array | Callable[[], Array]],
    ) -> None:
        """`indices` choose among the chunks' items. `columns` gains a function for each column, as it is named."""
        self._dataset = dataset
        self._place = place
        self._chunks = [chunk for chunk in chunks if len(chunk)]
        self._stamps = {one.part: dataset.stamp(one.part) for one in self._chunks if dataset.is_open(one.part)}
        self._indices = indices
        self._columns = columns

    def layout(self, name: str) -> Node:
        return self._renamed(self._place.node, name, lambda node: node)

    def _renamed(self, node: Node, name: str, within: Within) -> Node:
        def column(new: str, old: str, pruned: Node) -> str:
            self._columns[new] = lambda: self._take(within(pruned))[old]
            return new

        match node:
            case Values(old):
                return replace(node, column=column(name, old, node))
            case Options(valid, content):
                new = column(f"{name}-Ov", valid, Options(valid, _NOTHING))
                return Options(new, self._renamed(content, f"{name}-Od", within))
            case Lists(offsets, content):
                inner = self._renamed(content, f"{name}-Ld", lambda part: within(Lists(offsets, part)))
                return Lists(column(f"{name}-Lo", offsets, Lists(offsets, _NOTHING)), inner)
            case Unions(tags, offsets, contents):

                def only(number: int) -> Within:
                    return lambda part: within(Unions(tags, offsets, (*[_NOTHING] * number, part)))

                bare = Unions(tags, offsets, ())
                members = (self._renamed(one, f"{name}-Ud{n + 1}", only(n)) for n, one in enumerate(contents))
                return Unions(column(f"{name}-Ut", tags, bare), column(f"{name}-Uo", offsets, bare), tuple(members))
            case Records(fields):
                renamed = LazyMapping(fields, lambda key: self._renamed(fields[key], field_name(name, key), within))
                return Records(renamed, node.name, titles=node.titles)
            case Unreadable():
                return node
        return Unreadable("link", "a cross-reference cannot be followed from a collected value")

    def _take(self, node: Node) -> dict[str, Array]:
        dataset, parts = self._dataset, []
        for (part, start, stop), group in groupby(self._chunks, lambda chunk: (chunk.part, chunk.start, chunk.stop)):
            if dataset.stamp(part) != self._stamps.setdefault(part, dataset.stamp(part)):
                raise DataError(f"{dataset.name(part)} has changed since these values were collected from it")
            chunks = list(group)
            locator = Locator(dataset, chunks[0])
            found = np.concatenate([locator.indices(chunk, (self._place,)) for chunk in chunks])
            parts.append(slicing.take(node, dataset.read(part, slicing.columns_of(node), start, stop), found))
        return slicing.take(node, slicing.concatenate(node, parts), self._indices)
