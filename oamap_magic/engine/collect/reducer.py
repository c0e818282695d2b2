"""A run that collects: each chunk's values as trees of arrays, in which records of the data are only indices."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...compiler.host.enumerations import as_output
from ...compiler.ir.outputs import ORIGINAL, Collected, Fields, Items, Mixed, Nested, Nones, Numbers, Output, Strings
from ...errors import CompileError, TooLarge, in_bytes
from ...plur.inference import fields_of, kind_of
from ...plur.names import MAX_DEPTH
from ...plur.place import Place
from ...proxy.entry_lists import locate
from ...proxy.lists import ListProxy
from ...proxy.records import RecordProxy, Replaced
from ...sources.dataset.dataset import Dataset
from ...sources.memory import memory_limit
from ..execution.chunks import Chunk, Signature
from ..execution.receivers import ChunkReceiver
from ..execution.reducers import RunSummary
from .assembly import Picked, Tree, assemble
from .selections import Trail

# Joining the chunks' values takes room for copies of them, and for indices.
SHARE_OF_MEMORY = 8
BATCH = 4096


@dataclass(frozen=True)
class CollectPlan:
    most_bytes: int

    def receiver(self, dataset: Dataset, chunk: Chunk, outputs: list[Output], once: bool) -> "CollectReceiver":
        return CollectReceiver(dataset, chunk, self)

    def check(self, size: int) -> None:
        if size > self.most_bytes:
            raise TooLarge(
                f"the collected values would not fit in memory: they have passed {in_bytes(self.most_bytes)}. "
                "Yield less, run over a slice, or yield records of the data, which are kept as indices."
            )


class CollectReceiver(ChunkReceiver):
    def __init__(self, dataset: Dataset, chunk: Chunk, plan: CollectPlan) -> None:
        super().__init__(dataset, chunk, [])
        self._plan = plan
        self._trees: list[Tree] = []
        self._size = 0
        self._values = _Values(self)
        self.value = self._append

    def collected(self, batch: Any) -> None:
        self._trees.append(self._placed(batch))
        self._size += sum(_sizes(self._trees[-1]))
        self._plan.check(self._size)

    def _append(self, value: Any) -> None:
        self._values.append(value, 0)
        if len(self._values.tags) >= BATCH:
            self._flush()

    def finish(self) -> tuple[list[Tree], int]:
        self._flush()
        return self._trees, self._size

    def picked(self, place: Place, entries: Any, ordinals: Any) -> Picked:
        home = self.chunk
        chunk = Chunk(
            home.signature, home.part, entries, ordinals if place.level else None, None, home.start, home.stop
        )
        return Picked(place.path, chunk)

    def _flush(self) -> None:
        if self._values.tags:
            values, self._values = self._values, _Values(self)
            self.collected(values.tree())

    def _placed(self, batch: Any) -> Any:
        match batch:
            case Items(place, indices):
                return self.picked(place, *self.locator.positions(place, indices))
            case Nested(counts, content):
                return Nested(counts, self._placed(content))
            case Fields(count, contents):
                return Fields(count, {name: self._placed(content) for name, content in contents.items()})
            case Mixed(tags, contents):
                return Mixed(tags, tuple(map(self._placed, contents)))
        return batch


def _sizes(tree: Any) -> Iterator[int]:
    match tree:
        case Numbers(values):
            yield values.nbytes
        case Strings(values):
            yield sum(map(len, values)) + 64 * len(values)
        case Nones(count):
            yield 8 * count
        case Picked(_, chunk):
            yield len(chunk) * (8 if chunk.ordinals is None else 16)
        case Nested(counts, content):
            yield from (counts.nbytes, *_sizes(content))
        case Fields(count, contents):
            yield from (count, *(size for content in contents.values() for size in _sizes(content)))
        case Mixed(tags, contents):
            yield from (tags.nbytes, *(size for content in contents for size in _sizes(content)))


class _Values:
    """Python values, taken apart as they come, since the function may change a list after yielding it."""

    def __init__(self, receiver: CollectReceiver) -> None:
        self._receiver = receiver
        self.tags: list[int] = []
        self._kinds: dict[Any, tuple[int, list[Any], dict[Any, _Values]]] = {}

    def append(self, value: Any, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise CompileError(f"A value is nested over {MAX_DEPTH} levels deep, or contains itself.")
        value = as_output(value)
        kind = kind_of(value.__class__)
        if isinstance(value, RecordProxy) and (position := self._position(value)):
            self._add(value._oamap_place_, position)
            return
        if kind == "record":
            original = value._oamap_record_ if isinstance(value, Replaced) else None
            place = original._oamap_place_ if original and self._position(original) else None
            fields = {ORIGINAL: original, **value._oamap_changes_} if place else fields_of(value)
            if not all(isinstance(name, str) for name in fields):
                raise CompileError("A dict can be collected only if its keys are strings.")
            inner = self._add((place, *fields), None)
            for name, field in fields.items():
                self._inner(inner, name).append(field, depth + 1)
        elif kind == "list":
            content = self._inner(self._add(kind, len(value)), None)
            for element in value:
                content.append(element, depth + 1)
        elif kind == "int":
            if not -(2**63) <= int(value) < 2**64:
                raise OverflowError(f"{value} does not fit in a 64-bit integer")
            self._add("int64" if value < 2**63 else "uint64", value)
        elif kind in ("none", "bool", "float", "str"):
            self._add(kind, value)
        else:
            raise CompileError(f"A value of type {type(value).__name__} cannot be collected.")

    def tree(self) -> Any:
        contents: list[Any] = []
        for key, (_, values, inner) in self._kinds.items():
            if isinstance(key, Place):
                contents.append(self._receiver.picked(key, *np.array(values, np.int64).T.copy()))
            elif isinstance(key, tuple):
                contents.append(Fields(len(values), {name: field.tree() for name, field in inner.items()}))
            elif key == "list":
                contents.append(Nested(np.array(values, np.int64), inner[None].tree()))
            elif key == "none":
                contents.append(Nones(len(values)))
            else:
                contents.append(Strings(values) if key == "str" else Numbers(np.array(values, key)))
        return contents[0] if len(contents) == 1 else Mixed(np.array(self.tags, np.int64), tuple(contents))

    def _position(self, record: RecordProxy) -> tuple[int, int] | None:
        """None for a record from outside the chunk, such as a notebook variable's, which is copied instead."""
        dataset, part, _, entry, ordinal = locate(record)
        chunk = self._receiver.chunk
        inside = dataset is self._receiver.dataset and part == chunk.part and chunk.start <= entry < chunk.stop
        return (entry, ordinal) if inside else None

    def _add(self, key: Any, value: Any) -> dict[Any, "_Values"]:
        tag, values, inner = self._kinds.get(key) or self._kinds.setdefault(key, (len(self._kinds), [], {}))
        self.tags.append(tag)
        values.append(value)
        return inner

    def _inner(self, inner: dict[Any, "_Values"], name: Any) -> "_Values":
        return inner.get(name) or inner.setdefault(name, _Values(self._receiver))


class CollectReducer:
    """The reducer of such a run."""

    def __init__(self, signatures: list[Signature], empty: Collected | None) -> None:
        """`empty` is a batch of no values, or None. It gives a type to the list if nothing is yielded."""
        self._signatures = signatures
        self._empty = Items(signatures[0].places[0], np.zeros(0, np.int64)) if empty is None else empty
        self._plan = CollectPlan(memory_limit() // SHARE_OF_MEMORY)
        self.state: tuple[Trail[list[Tree]], int] = Trail(), 0

    def plan(self) -> CollectPlan:
        return self._plan

    def add(self, chunk: Chunk, partial: tuple[list[Tree], int], again: Callable[[Any], Any]) -> None:
        trail, size = self.state
        self._plan.check(size + partial[1])
        self.state = trail.then(partial[0]), size + partial[1]

    def result(self, summary: RunSummary) -> ListProxy:
        if summary.complete and summary.failed:
            # A list has no `stats` in which to say so.
            reasons = "".join(f"\n  {name}: {reason}" for name, reason in summary.failed.values())
            warnings.warn(f"collect left out {len(summary.failed)} of the files:{reasons}", stacklevel=4)
        trees = [tree for trees in summary.checkpoint.state[0] for tree in trees]
        if not trees:
            receiver = CollectReceiver(self._signatures[0].dataset, Chunk(0, 0, range(0)), self._plan)
            receiver.collected(self._empty)
            trees = receiver.finish()[0]
        return assemble(trees, self._signatures)
