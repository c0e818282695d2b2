"""The engine's side of running a function over one chunk."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import boost_histogram as bh
import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.outputs import AxisKind, Collected, Output, RegularBins, Rows
from ...errors import CompileError
from ...plur.place import Place
from ...proxy.entry_lists import EntryList, from_entry_lists, item
from ...sources.dataset.dataset import Dataset
from .chunks import Chunk, Locator

_WIDTH: dict[AxisKind, int] = {"bool": 0, "int": 1, "float": 2}


class ChunkReceiver:
    """What the receivers of all modes share."""

    value: Callable[[Any], None] | None = None
    """In a run that collects, takes each value of uncompiled code."""

    def __init__(self, dataset: Dataset, chunk: Chunk, outputs: list[Output]) -> None:
        self.dataset = dataset
        self.chunk = chunk
        self.outputs = outputs
        """Uncompiled code adds to these as it goes, and may list one name again with other kinds of axis."""
        self.fused: Mapping[int, RegularBins] = {}
        self.locator = Locator(dataset, chunk)

    def rows(self, output: int, rows: Rows) -> None:
        raise NotImplementedError

    def collected(self, batch: Collected) -> None:
        raise NotImplementedError

    def finish(self) -> Any:
        """The chunk's partial result, which must pickle."""
        raise NotImplementedError

    def record(self, place: Place, index: int) -> object:
        entries, ordinals = self.locator.positions(place, np.array([index]))
        return item(self.dataset, self.chunk.part, place, int(entries[0]), int(ordinals[0]))

    def items(self, place: Place, indices: NDArray[np.int64]) -> object:
        entries, ordinals = self.locator.positions(place, indices)
        entry_list = EntryList(
            self.dataset, self.chunk.part, (place,), entries, ordinals if place.level else None, None
        )
        return from_entry_lists([entry_list])


class Plan(Protocol):
    """What a task must know of the run so far. It pickles."""

    def receiver(self, dataset: Dataset, chunk: Chunk, outputs: list[Output], once: bool) -> ChunkReceiver:
        """`once` says that the chunk may not be run again, as the function has effects."""


@runtime_checkable
class JoiningPlan(Protocol):
    """A plan whose partial results can be merged ahead of the reducer, in any grouping."""

    def join(self, first: Any, second: Any, /) -> Any:
        """One that has the very effect of these two in turn; None if there is none."""


def widened(old: Output, new: Output) -> Output:
    """One histogram that takes the rows of both."""
    if (old.axes, old.weighted, old.labels) == (new.axes, new.weighted, new.labels):
        return old
    if [kind == "str" for kind in old.axes] != [kind == "str" for kind in new.axes]:
        raise CompileError(f"The histogram {old.name!r} gets both {_in_words(old)} and {_in_words(new)}.")
    axes = tuple(max(pair, key=lambda kind: _WIDTH.get(kind, 0)) for pair in zip(old.axes, new.axes, strict=True))
    labels = tuple(dict.fromkeys(old.labels + new.labels))
    return replace(old, axes=axes, weighted=old.weighted or new.weighted, labels=labels)


def _in_words(output: Output) -> str:
    words = ["string" if kind == "str" else "number" for kind in output.axes]
    return f"a {words[0]}" if len(words) == 1 else f"({', '.join(words)})"


def axis_kind(axis: Any) -> AxisKind:
    return "str" if isinstance(axis, bh.axis.StrCategory) else "float" if axis.traits.continuous else "int"


def empty_like(histogram: Any) -> Any:
    return histogram.copy(deep=False).reset()
