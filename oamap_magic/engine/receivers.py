"""The engine's side of running a function over one chunk."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..compiler.outputs import AxisKind, Collected, Output, RegularBins, Rows
from ..errors import CompileError
from ..plur.place import Place
from ..proxy.stretch import Stretch, from_stretches, item
from ..sources.dataset import Dataset
from .cells import Binnings, Cells, kept_rows, some_rows
from .chunks import Chunk, Locator
from .targets import TargetFill

# How many rows may wait in memory for an automatic range to be chosen from them.
SURVEY_ROWS = 1_000_000
_WIDTH: dict[AxisKind, int] = {"bool": 0, "int": 1, "float": 2}


class ChunkReceiver:
    """What the receivers of all modes share."""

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
        stretch = Stretch(self.dataset, self.chunk.part, (place,), entries, ordinals if place.level else None, None)
        return from_stretches([stretch])


class Plan(Protocol):
    """What a task must know of the run so far. It pickles."""

    def receiver(self, dataset: Dataset, chunk: Chunk, outputs: list[Output], once: bool) -> ChunkReceiver:
        """`once` says that the chunk may not be run again, as the function has effects."""


@dataclass
class Held:
    """Rows that wait for their axes to be chosen."""

    batches: list[Rows] = field(default_factory=list)
    count: int = 0
    cut_short: bool = False

    def binned(self, name: str, binnings: Binnings, weighted: bool) -> Cells:
        cells = Cells(name, binnings, weighted)
        for rows in self.batches:
            cells.fill(rows)
        return cells


Part = Cells | Held | TargetFill
Filled = dict[str, tuple[Output, Part]]


@dataclass(frozen=True)
class FillPlan:
    binnings: Mapping[str, Binnings]
    """Of the histograms whose axes are settled."""

    def receiver(self, dataset: Dataset, chunk: Chunk, outputs: list[Output], once: bool) -> "FillReceiver":
        return FillReceiver(dataset, chunk, outputs, self.binnings, once)


class FillReceiver(ChunkReceiver):
    def __init__(
        self, dataset: Dataset, chunk: Chunk, outputs: list[Output], binnings: Mapping[str, Binnings], once: bool
    ) -> None:
        super().__init__(dataset, chunk, outputs)
        self._binnings = binnings
        self._once = once
        self._parts: dict[str, Part] = {}
        self.fused = {
            number: bins for number, output in enumerate(outputs) if (bins := self._fused_bins(output)) is not None
        }

    def rows(self, output: int, rows: Rows) -> None:
        if not len(rows.values[0]):
            return
        part = self._part(self.outputs[output])
        if not isinstance(part, Held):
            part.fill(rows)
            return
        room = len(rows.values[0]) if self._once else SURVEY_ROWS - part.count
        if room < len(rows.values[0]):
            rows, part.cut_short = some_rows(rows, slice(room)), True
        if room:
            part.batches.append(kept_rows(rows))
            part.count += len(rows.values[0])

    def finish(self) -> Filled:
        described: dict[str, Output] = {}
        for output in self.outputs:
            described[output.name] = widened(described.get(output.name, output), output)
        return {
            name: (output if output.target is None else replace(output, target=None), self._parts[name])
            for name, output in described.items()
            if name in self._parts
        }

    def _part(self, output: Output) -> Part:
        name = output.name
        if name not in self._parts:
            if output.target is not None:
                self._parts[name] = TargetFill(output.target)
            elif name in self._binnings:
                self._parts[name] = Cells(name, self._binnings[name], output.weighted)
            else:
                self._parts[name] = Held()
        return self._parts[name]

    def _fused_bins(self, output: Output) -> RegularBins | None:
        if not output.fusable or output.target is not None or output.name not in self._binnings:
            return None
        binning, cells = self._binnings[output.name][0], self._part(output)
        span = None if binning is None else binning.fused_span(output.axes[0])
        if binning is None or span is None or not isinstance(cells, Cells):
            return None
        return RegularBins(binning.bins, *span, cells.array)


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
