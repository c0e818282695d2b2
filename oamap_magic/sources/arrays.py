"""A source over named arrays, in memory or fetched on first use."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import DataError
from ..plur import validate
from ..plur.layout import Links, Lists, Node, Options, Records, Unions, Unreadable, Values
from ..plur.names import fields_in
from ..plur.slicing import Array, children, own_columns, union_offsets, walk
from .base import Columns, Source
from .guards import naming, reading

_STEP = 1 << 16
_MAX_STEPS = 1 << 16
# Up to this many entries are taken on trust until an array is touched.
_PLAUSIBLE = 1 << 24

# The lists and unions above a node, each with the number of the content that leads to it.
Level = tuple[tuple[Lists | Unions, int], ...]


def even_boundaries(entries: int) -> list[int]:
    """Boundaries for data that is as cheap to enter at one entry as at another."""
    return [*range(0, entries, _STEP * (1 + entries // (_STEP * _MAX_STEPS))), entries]


class Fetcher:
    """Takes each array from a mapping once. What can be sliced, as an HDF5 dataset can, stays unread until then."""

    def __init__(self, mapping: Mapping[str, Any], cheap: bool = False) -> None:
        self.mapping = mapping
        self.cheap = cheap
        """Whether an array's length can be learned for next to nothing."""
        self._fetched: dict[str, Any] = {}

    def __call__(self, name: str) -> Any:
        if name not in self._fetched:
            with reading(f"array {name!r}"):
                try:
                    array = self.mapping[name]
                except KeyError:
                    raise DataError(f"array {name!r} is missing") from None
                if not isinstance(getattr(array, "dtype", None), np.dtype) or hasattr(array, "iloc"):
                    array = np.asarray(array)
                if np.ma.is_masked(array):
                    raise DataError(f"array {name!r} is masked; missing values are stored as -Ov and -Od")
                if not array.shape:
                    raise DataError(f"array {name!r} is a single value, not an array")
            self._fetched.setdefault(name, array)
        return self._fetched[name]

    def part(self, name: str, start: int, stop: int) -> Array:
        array = self(name)
        with reading(f"array {name!r}"):
            part = np.asarray(array[start:stop])
        if part.shape != (stop - start, *array.shape[1:]) or part.dtype.kind != array.dtype.kind:
            raise DataError(f"array {name!r} changed while it was being read")
        return part


class ArraySource(Source):
    """Lengths are verified when an array is first used, and offsets whenever they are read."""

    inputs: Sequence[str] = ()
    """The files that the arrays come from, which saving them must not replace."""

    def __init__(
        self, layout: Node, mapping: Mapping[str, Any] | Fetcher, entries: int, name: str, counter: str = ""
    ) -> None:
        """`counter` is the array that gave the number of entries, for messages."""
        self.layout = layout
        self.entries = entries
        self.name = name
        self._why = f" by {counter!r}" if counter else ""
        self._fetch = mapping if isinstance(mapping, Fetcher) else Fetcher(mapping)
        self._found: dict[str, tuple[Node, Level]] = {}
        self._totals: dict[str, list[int]] = {}
        self._unions: dict[str, tuple[Array, Array]] = {}

    def boundaries(self) -> Sequence[int]:
        return even_boundaries(self.entries)

    def read(self, columns: Sequence[str], start: int, stop: int) -> Columns:
        with naming(self.name):
            if not 0 <= start <= stop <= self.entries:
                raise DataError(f"there are {self.entries} entries, not {start} to {stop}")
            made: Columns = {}
            spans: dict[str, list[range]] = {}
            for column in columns:
                node, level = self._find(column)
                span = range(start, stop)
                for above, number in level:
                    span = self._enter(above, span, made, spans)[number]
                if isinstance(node, Lists | Unions):
                    self._enter(node, span, made, spans)
                else:
                    made[column] = self._leaf(node, column, span)
            return {column: made[column] for column in columns}

    def verify(self) -> None:
        """Verify every array now."""
        with naming(self.name):
            for node in walk(self.layout):
                if isinstance(node, Unreadable):
                    raise DataError(node.reason)
                for column in own_columns(node):
                    self._find(column)
                if isinstance(node, Lists):
                    self.read([node.offsets], 0, self.entries)

    def _leaf(self, node: Node, column: str, span: range) -> Array:
        part = validate.kernel_ready(self._fetch.part(column, span.start, span.stop))
        if isinstance(node, Links):
            raise DataError(f"array {column!r} holds links, which named arrays cannot")
        if isinstance(node, Values) and part.dtype == np.uint64 != node.dtype:
            raise DataError(f"array {column!r} holds uint64, not {node.dtype}")
        return part.astype(np.bool_, copy=False) if isinstance(node, Options) else part

    def _enter(self, node: Lists | Unions, span: range, made: Columns, spans: dict[str, list[range]]) -> list[range]:
        """Make a node's own columns for these items, and return the items of each of its contents."""
        if node.offsets in spans:
            return spans[node.offsets]
        if isinstance(node, Lists):
            part = self._fetch.part(node.offsets, span.start, span.stop + 1)
            offsets = validate.checked_offsets(node.offsets, part, span.start, self._totals[node.offsets][0])
            inside = [range(offsets[0], offsets[-1])]
            offsets -= offsets[0]
        else:
            tags, whole = (array[span.start : span.stop] for array in self._unions[node.offsets])
            used = (whole[tags == tag] for tag in range(1, len(node.contents) + 1))
            inside = [range(indices[0], indices[-1] + 1) if len(indices) else range(0) for indices in used]
            made[node.tags], offsets = tags, union_offsets(tags) if span.start else whole
        made[node.offsets] = offsets
        return spans.setdefault(node.offsets, inside)

    def _find(self, column: str) -> tuple[Node, Level]:
        if column not in self._found:
            found = next(_search(self.layout, column, fields_in(column), ()), None)
            if found is None:
                raise DataError(f"there is no column {column!r}")
            node, level = found
            count, why = self.entries, self._why
            for above, number in level:
                count, why = self._admit(above, count, why)[number], f" by {own_columns(above)[0]!r}"
            if isinstance(node, Lists | Unions):
                self._admit_contents(node, self._admit(node, count, why))
            else:
                validate.check_form(node, column, self._fetch(column), count, why)
            self._found[column] = found
        return self._found[column]

    def _admit(self, node: Lists | Unions, count: int, why: str) -> list[int]:
        """Verify that a node has `count` items, and return how many each of its contents must have."""
        if node.offsets not in self._totals:
            fetch = self._fetch
            present = [name for name in own_columns(node) if name == own_columns(node)[0] or name in fetch.mapping]
            for name in present:
                validate.check_form(node, name, fetch(name), count, why)
            if isinstance(node, Lists):
                validate.check_first(node.offsets, fetch.part(node.offsets, 0, 1)[0])
                totals = validate.checked_offsets(node.offsets, fetch.part(node.offsets, count, count + 1)).tolist()
            else:
                given = fetch.part(node.offsets, 0, count) if node.offsets in present else None
                tags, offsets, totals = validate.checked_union(node, fetch.part(node.tags, 0, count), given)
                self._unions[node.offsets] = tags, offsets
            self._totals[node.offsets] = totals
        return self._totals[node.offsets]

    def _admit_contents(self, node: Lists | Unions, totals: list[int]) -> None:
        """A loop may count items without reading them, so offsets that overrun must not wait for the content."""
        for content, total in zip(children(node), totals, strict=True):
            confirm(content, total, self._fetch, own_columns(node)[0])


def confirm(node: Node, count: int, fetch: Fetcher, counter: str) -> None:
    """Verify a number of items against the first array that holds them, unless that would fetch a field unasked."""
    if fetch.cheap or count > _PLAUSIBLE:
        while isinstance(node, Records) and node.fields:
            node = node.fields[next(iter(node.fields))]
    for name in own_columns(node)[:1]:
        validate.check_form(node, name, fetch(name), count, f" by {counter!r}")


def _search(node: Node, column: str, hints: list[str], level: Level) -> Iterator[tuple[Node, Level]]:
    """The fields in a column's name are tried first, so that other fields' arrays stay unfetched."""
    if column in own_columns(node):
        yield node, level
    if isinstance(node, Records) and hints and hints[0] in node.fields:
        yield from _search(node.fields[hints[0]], column, hints[1:], level)
        hints = []
    for number, child in enumerate(children(node)):
        yield from _search(
            child, column, hints, (*level, (node, number)) if isinstance(node, Lists | Unions) else level
        )
