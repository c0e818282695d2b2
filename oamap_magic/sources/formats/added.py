"""Fields that a file's columns do not hold: the values in its folders' names, and a pandas index kept as a range."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...plur.layout import Node, Records, Values
from ...plur.names import ENTRY, field_name
from ...plur.objects import to_columns
from ...plur.slicing import take
from ...plur.types import LazyMapping, Type
from ..base import Columns, Source

Constant = tuple[Type, int | str | None]


def with_fields(source: Source, added: Mapping[str, range | Constant]) -> Source:
    """A range gives each entry its number; a constant is the same for all. The file's own field wins a clash."""
    if not isinstance(layout := source.layout, Records):
        return source
    new = {name: value for name, value in added.items() if name not in layout.fields}
    return _WithFields(source, layout, new) if new else source


class _WithFields(Source):
    def __init__(self, source: Source, layout: Records, added: Mapping[str, range | Constant]) -> None:
        self.name, self.entries, self.tree, self.prefix = source.name, source.entries, source.tree, source.prefix
        self._source = source
        self._made: dict[str, range | tuple[Node, Columns]] = {}
        nodes: dict[str, Node] = {}
        for name, value in added.items():
            column = field_name(ENTRY, name)
            if isinstance(value, range):
                nodes[name], self._made[column] = Values(column, np.dtype(np.int64)), value
            else:
                nodes[name], columns, _ = to_columns([value[1]], value[0], column)
                self._made |= dict.fromkeys(columns, (nodes[name], columns))
        fields = LazyMapping([*layout.fields, *nodes], lambda name: nodes.get(name) or layout.fields[name])
        self.layout = replace(layout, fields=fields)

    def boundaries(self) -> Sequence[int]:
        return self._source.boundaries()

    def read(self, columns: Sequence[str], start: int, stop: int) -> Columns:
        stored = [column for column in columns if column not in self._made]
        found = self._source.read(stored, start, stop) if stored else {}
        for column in columns:
            if isinstance(made := self._made.get(column), range):
                found[column] = made.start + made.step * np.arange(start, stop, dtype=np.int64)
            elif made:
                found[column] = take(*made, np.zeros(stop - start, np.int64))[column]
        return found

    def close(self) -> None:
        self._source.close()
