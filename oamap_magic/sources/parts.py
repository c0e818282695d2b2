"""The files of a dataset: the schema that one of them gives, and each as a source of that schema."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import DataError
from ..plur.layout import Links, Node, Options, Records, Values
from ..plur.slicing import blank_columns, own_columns, walk
from .base import Columns, Source
from .cache import COLUMNS, OVERHEAD
from .catalog import Catalog, Origin, bare
from .conform import Conformer
from .defaults import Padded
from .grouping import Grouping
from .handles import Handle, handle_for
from .locations import Location
from .recipes import Array, Recipe, cook


class Model:
    """The layout of a dataset, taken from one file, and the way to its columns in any other."""

    def __init__(self, source: Source, defaults: Mapping[str, Any], *, group: bool, many: bool) -> None:
        self.catalog = Catalog()
        self.grouping: Grouping | None = None
        self._name = source.name
        self._defaults = defaults
        self._padded = Padded(source.layout, defaults, lambda _: None)
        if isinstance(raw := self._padded.layout, Records):
            self.grouping = Grouping(raw, self.catalog, group=group, many=many)
        self.layout = self.grouping.layout if self.grouping else self.catalog.adopt(raw, ())

    def conformer(self, source: Source) -> Conformer:
        top = bare(self._padded.layout)
        padded = Padded(source.layout, self._defaults, top.fields.get if isinstance(top, Records) else lambda _: None)
        return Conformer(self.catalog, padded, source.name, self._name, self._padded.filled)

    def blank(self, column: str) -> Array:
        """A column of no entries."""
        origin = self.catalog.origins[column]
        node: Node = origin.node if isinstance(origin, Origin) else Links(column, ())
        return blank_columns(node)[own_columns(node)[origin.position if isinstance(origin, Origin) else 0]]

    def require(self, columns: Sequence[str]) -> None:
        """Columns are catalogued as their nodes are made, which in another process may not have happened yet."""
        nodes = walk(self.layout)
        for column in columns:
            while column not in self.catalog.origins:
                if next(nodes, None) is None:
                    raise DataError(f"{self._name} has no column {column!r}")


class Part(Source):
    """One version of one file. It holds no handle, and needs none for what is cached."""

    def __init__(self, location: Location, handle: Handle, model: Model) -> None:
        self.name = location.name
        self.layout = model.layout
        self.entries = handle.source.entries
        self.stamp = handle.stamp
        self.size = handle.size
        self._location = location
        self._model = model
        self._version = location.address, location.tree, handle.stamp
        self._recipes: dict[str, Recipe] = {}

    def boundaries(self) -> Sequence[int]:
        return self._boundaries

    @cached_property
    def _boundaries(self) -> Sequence[int]:
        return self._handle().source.boundaries()

    def read(self, columns: Sequence[str], start: int, stop: int, *, keep: bool = True) -> Columns:
        if not 0 <= start <= stop <= self.entries:
            raise DataError(f"{self.name} has {self.entries:,} entries, not {start:,} to {stop:,}")
        if start == stop:
            self._model.require(columns)
            return {column: self._model.blank(column) for column in columns}
        recipes = self._recipes_for(columns)
        hits: set[Hashable] = set()

        def cached(key: Hashable) -> Array | None:
            array = COLUMNS.get((self._version, start, stop, key))
            if array is not None:
                hits.add(key)
            return array

        made = cook(recipes, range(start, stop), cached, lambda stored: self._handle().read(stored, start, stop))
        for key in {recipe.key for recipe in recipes} - hits:
            made[key] = array = _frozen(made[key])
            if keep:
                COLUMNS.put((self._version, start, stop, key), array, array.nbytes + OVERHEAD)
        return {column: made[recipe.key] for column, recipe in zip(columns, recipes, strict=True)}

    def _recipes_for(self, columns: Sequence[str]) -> list[Recipe]:
        if unknown := [column for column in columns if column not in self._recipes]:
            self._model.require(unknown)
            conformer = self._model.conformer(self._handle().source)
            # Values come before their offsets, so that an error names the branch that was asked for.
            for column in sorted(unknown, key=self._is_structure):
                self._recipes[column] = conformer.recipe(column)
        return [self._recipes[column] for column in columns]

    def _is_structure(self, column: str) -> bool:
        origin = self._model.catalog.origins[column]
        return isinstance(origin, Origin) and not isinstance(origin.node, Values | Options)

    def _handle(self) -> Handle:
        return handle_for(self._location, self.stamp)


def _frozen(array: Array) -> Array:
    """Read-only, and no view that would keep a far larger buffer alive unaccounted."""
    owner = array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    mapped = isinstance(owner, np.memmap)
    frozen = array.copy() if owner.nbytes > 2 * array.nbytes + OVERHEAD and not mapped else array.view()
    frozen.flags.writeable = False
    return frozen
