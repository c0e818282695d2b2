"""The files of a dataset: the schema that one of them gives, and each as a source of that schema."""

import contextlib
import hashlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from ...errors import DataError, HiddenField, NoEvents
from ...plur.layout import Lists, Node, Options, Records, Unions, Untyped, Values
from ...plur.place import Path
from ...plur.slicing import blank_columns, own_columns, walk
from ..base import BOOKKEEPING, Columns, Source
from ..cache import COLUMNS, OVERHEAD, Cache
from .catalog import Catalog, Origin, bare
from .conform import Conformer
from .defaults import Padded
from .expressions import Array, ColumnExpr, evaluate
from .grouping import Grouping
from .handles import Handle, handle_for
from .locations import Location
from .untyped import Others, completed

_LARGE = 1 << 17
# A sparse read pays if entries touch at most this share of the clusters, or uncompressed are this far apart.
_MOST_TOUCHED, _LEAST_GAP = 0.75, 1000
_USED_ONCE: Cache[bool] = Cache(lambda: 4096)


def is_bookkeeping(location: Location, source: Source) -> bool:
    """Whether a file gave such a tree for want of another."""
    return location.tree is None and source.tree in BOOKKEEPING


def other_tree(source: Source, trees: tuple[str | None, str | None]) -> tuple[str, str] | None:
    """Both names, if a file gives another tree or prefix than these."""
    pairs = zip((source.tree, source.prefix), trees, strict=True)
    return next(((own, wanted) for own, wanted in pairs if own and wanted and own != wanted), None)


class Model:
    """The layout of a dataset, taken from one file, and the way to its columns in any other."""

    def __init__(
        self, location: Location, source: Source, defaults: Mapping[str, Any], *, group: bool, others: Others | None
    ) -> None:
        """`others` gives the layouts of the other files, if there are any."""
        self._location = location
        self._trees = source.tree, source.prefix
        self._group = group
        self.catalog = Catalog()
        self.grouping: Grouping | None = None
        self._name = source.name
        self._defaults = defaults
        # ROOT declares every type.
        layout = completed(source.layout, others) if others and source.tree is None else source.layout
        self._padded = Padded(layout, defaults, lambda _: None)
        if isinstance(raw := self._padded.layout, Records):
            self.grouping = Grouping(raw, self.catalog, group=group, many=others is not None)
        self.layout = self.grouping.layout if self.grouping else self.catalog.adopt(raw, ())

    def conformer(self, source: Source) -> Conformer:
        top = bare(self._padded.layout)
        padded = Padded(source.layout, self._defaults, top.fields.get if isinstance(top, Records) else lambda _: None)
        return Conformer(self.catalog, padded, source.name, self._name, self._padded)

    def check_tree(self, location: Location, source: Source) -> None:
        """A tree that nobody named must be the one that the first file gave, or `Events` beside named ones."""
        if location.tree or not source.entries or (self._location.tree and source.tree == "Events"):
            return
        names = other_tree(source, self._trees)
        if is_bookkeeping(location, source) and not self._trees[0]:
            names = str(source.tree), "Events"
        if names:
            raise (NoEvents if is_bookkeeping(location, source) else DataError)(
                f"{source.name} would give the entries of {names[0]!r}, and {self._name} those of {names[1]!r}. Leave "
                "one file out, or name the tree with tree=, or each file's, as in {'a.root': 'A', 'b.root': 'B'}."
            )

    def alone(self, location: Location, source: Source) -> "Model":
        """What another file would be as the first."""
        return Model(location, source, self._defaults, group=self._group, others=None)

    def check_field(self, other: "Model", names: tuple[str, ...]) -> None:
        """The schema answers `hasattr` for all files, so a file for which that answer is wrong is refused."""
        here = _has(self.layout, names)
        there = _has(other.layout, names, untyped=here)
        branches = self._branches(names) or other._branches(names)
        # Whether branches make a group depends on what else a file has.
        if here == there or (here and any(_has(other._padded.layout, (branch,)) for branch in branches)):
            return
        having, lacking = (self._name, other._name) if here else (other._name, self._name)
        asked = ".".join(names)
        branch = branches[0] if branches else names[0] if len(names) == 1 else None
        advice = f", or give a value for where it is absent, as in defaults={{{branch!r}: ...}}" if branch else ""
        raise (DataError if here else HiddenField)(
            f"{lacking} has no branch {branch or asked!r}, which {having} has. The code asks for {asked!r}, and the "
            f"files of a dataset share one schema. Open them apart{advice}."
        )

    def _branches(self, names: tuple[str, ...]) -> list[str]:
        """Those behind a group, or behind one of its members."""
        if not self.grouping or len(names) > 2 or not self.grouping.is_group(names[0]):
            return []
        return [branch for key, branch in self.grouping.families[names[0]].members.items() if names[1:] in ((), (key,))]

    def blank(self, column: str) -> Array:
        """A column of no entries."""
        origin = self.catalog.origins[column]
        if isinstance(origin, Origin):
            return blank_columns(origin.node)[own_columns(origin.node)[origin.position]]
        return origin.make(*map(self.blank, origin.inputs))

    def require(self, columns: Sequence[str]) -> None:
        """Columns are catalogued as their nodes are made, which in another process may not have happened yet."""
        links = (link for node in walk(self.layout) if isinstance(node, Records) for link in node.links.values())
        nodes = chain(walk(self.layout), links)
        for column in columns:
            while column not in self.catalog.origins:
                if next(nodes, None) is None:
                    raise DataError(f"{self._name} has no column {column!r}")


class Part(Source):
    """One version of one file. It holds no handle, and needs none for what is cached."""

    def __init__(self, location: Location, handle: Handle, model: Model) -> None:
        model.check_tree(location, handle.source)
        self.name = location.name
        self.layout = model.layout
        self.entries = handle.source.entries
        self.stamp = handle.stamp
        self.size = handle.size
        self.is_skim = handle.is_skim
        self.is_cheap = handle.source.is_cheap
        self.reads_sparsely = handle.source.reads_sparsely
        self._location = location
        self._model = model
        self._version = location.identity, handle.stamp
        self._checked: set[tuple[Path, str]] = set()
        self._exprs: dict[str, ColumnExpr] = {}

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
        exprs = self._exprs_for(columns)
        hits: set[Hashable] = set()

        def cached(key: Hashable) -> Array | None:
            array = COLUMNS.get((self._version, start, stop, key))
            if array is not None:
                hits.add(key)
            return array

        made = evaluate(exprs, range(start, stop), cached, lambda stored: self._handle().read(stored, start, stop))
        for key in {expr.key for expr in exprs} - hits:
            made[key] = array = _frozen(made[key])
            if keep and self._admits((self._version, start, stop, key), array):
                COLUMNS.put((self._version, start, stop, key), array, array.nbytes + OVERHEAD)
        return {column: made[expr.key] for column, expr in zip(columns, exprs, strict=True)}

    def skippable(self, columns: Sequence[str], start: int, stop: int) -> set[str]:
        """Those that are not cached, and that `read_sparse` takes: numbers as the file has them."""
        return {
            column
            for column, expr in zip(columns, self._exprs_for(columns), strict=True)
            if expr.make is None and not self._is_structure(column)
            if COLUMNS.get((self._version, start, stop, expr.key)) is None
        }

    def skips_much(self, start: int, stop: int, entries: Array) -> bool:
        """Whether to read these entries alone would save enough."""
        if self.is_cheap and len(entries) * _LEAST_GAP <= stop - start:
            return True
        first, last = np.searchsorted(self._cluster_starts, [start, stop - 1], "right")
        touched = np.unique(np.searchsorted(self._cluster_starts, entries, "right"))
        return bool(len(touched) <= _MOST_TOUCHED * (last - first + 1))

    @cached_property
    def _cluster_starts(self) -> Array:
        return np.array(self._boundaries)

    def read_sparse(self, columns: Sequence[str], start: int, stop: int, entries: Array) -> Columns:
        """A partly read column is cached for the very same entries. One that is wanted for others is read whole."""
        digest = hashlib.sha256(entries.tobytes()).hexdigest()
        keys = {column: expr.key for column, expr in zip(columns, self._exprs_for(columns), strict=True)}
        wholes = {column: (self._version, start, stop, key) for column, key in keys.items()}
        partial = {column: (self._version, start, stop, ("sparse", digest, key)) for column, key in keys.items()}
        found = {column: array for column in columns if (array := COLUMNS.get(partial[column])) is not None}
        if again := [column for column in columns if column not in found and _USED_ONCE.get(wholes[column])]:
            # Damage in a basket that is not needed is no error, whatever was read before.
            with contextlib.suppress(DataError):
                found |= self.read(again, start, stop)
        if lacking := [column for column in columns if column not in found]:
            stored = self._handle().read([str(keys[column]) for column in lacking], start, stop, entries)
            for column in lacking:
                found[column] = array = _frozen(stored[str(keys[column])])
                _USED_ONCE.put(wholes[column], True, 1)
                if not self.is_cheap:
                    COLUMNS.put(partial[column], array, array.nbytes + OVERHEAD)
        return found

    def check_fields(self, asked: Iterable[tuple[Path, str]]) -> None:
        if self.entries and (unchecked := [each for each in asked if each not in self._checked]):
            own = self._model.alone(self._location, self._handle().source)
            for path, name in unchecked:
                self._model.check_field(own, (*(step for step in path if isinstance(step, str)), name))
                self._checked.add((path, name))

    def _admits(self, key: Hashable, array: Array) -> bool:
        """A large column that is cheap to read is kept from its second use on. Until then its memory is reused."""
        if not self.is_cheap or array.nbytes < _LARGE or _USED_ONCE.get(key):
            return True
        _USED_ONCE.put(key, True, 1)
        return False

    def _exprs_for(self, columns: Sequence[str]) -> list[ColumnExpr]:
        if unknown := [column for column in columns if column not in self._exprs]:
            self._model.require(unknown)
            conformer = self._model.conformer(self._handle().source)
            # Values come before their offsets, so that an error names the branch that was asked for.
            for column in sorted(unknown, key=self._is_structure):
                self._exprs[column] = conformer.expr(column)
        return [self._exprs[column] for column in columns]

    def _is_structure(self, column: str) -> bool:
        origin = self._model.catalog.origins[column]
        return isinstance(origin, Origin) and not isinstance(origin.node, Values | Options)

    def _handle(self) -> Handle:
        return handle_for(self._location, self.stamp)


def _has(node: Node, names: tuple[str, ...], untyped: bool = False) -> bool:
    """Whether these fields lead anywhere, through whatever lists, options and unions; `untyped` where none can tell."""
    if not names:
        return True
    match node:
        case Lists() | Options():
            return _has(node.content, names, untyped)
        case Untyped():
            return untyped
        case Unions():
            return any(_has(content, names) for content in node.contents)
        case Records() if names[0] in node.fields:
            return len(names) == 1 or _has(node.fields[names[0]], names[1:], untyped)
    return isinstance(node, Records) and names[0] in node.links


def _frozen(array: Array) -> Array:
    """Read-only, and no view that would keep a far larger buffer alive unaccounted."""
    owner = array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    mapped = isinstance(owner, np.memmap)
    frozen = array.copy() if owner.nbytes > 2 * array.nbytes + OVERHEAD and not mapped else array.view()
    frozen.flags.writeable = False
    return frozen
