"""Filling one chunk's histograms."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ...compiler.ir.outputs import Output, RegularBins, Rows
from ...errors import OamapError
from ...sources.dataset.dataset import Dataset
from ..execution.chunks import Chunk
from ..execution.receivers import ChunkReceiver, widened
from .accumulator import Accumulator, Binnings, kept_rows, some_rows
from .sums import may_overflow
from .targets import TargetFill

# How many rows may wait in memory for an automatic range to be chosen from them.
SURVEY_ROWS = 1_000_000


@dataclass
class UnbinnedRows:
    """Rows that wait for their axes to be chosen."""

    batches: list[Rows] = field(default_factory=list)
    count: int = 0
    cut_short: bool = False

    def binned(self, name: str, binnings: Binnings, weighted: bool) -> Accumulator:
        accumulator = Accumulator(name, binnings, weighted)
        for rows in self.batches:
            accumulator.fill(rows)
        return accumulator


Part = Accumulator | UnbinnedRows | TargetFill
Filled = dict[str, tuple[Output, Part]]


@dataclass(frozen=True)
class FillPlan:
    binnings: Mapping[str, Binnings]
    """Of the histograms whose axes are settled."""

    def receiver(self, dataset: Dataset, chunk: Chunk, outputs: list[Output], once: bool) -> "FillReceiver":
        return FillReceiver(dataset, chunk, outputs, self.binnings, once)

    def join(self, first: Filled, second: Filled) -> Filled | None:
        """Rows that wait for their axes stay with their chunk. So does an error, for the reducer to raise in turn."""
        if any(isinstance(part, UnbinnedRows) for filled in (first, second) for _, part in filled.values()):
            return None
        both = first | second
        try:
            for name in first.keys() & second.keys():
                (output, part), (later_output, later) = first[name], second[name]
                if (joined := _joined(part, later)) is None:
                    return None
                both[name] = widened(output, later_output), joined
        except OamapError:
            return None
        return both


def _joined(first: Part, second: Part) -> Part | None:
    if isinstance(first, TargetFill) and isinstance(second, TargetFill):
        return first.then(second)
    if not (isinstance(first, Accumulator) and isinstance(second, Accumulator) and first.binnings == second.binnings):
        return None
    return None if any(one.weighted and may_overflow(one.array) for one in (first, second)) else first + second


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
        if not isinstance(part, UnbinnedRows):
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
                self._parts[name] = Accumulator(name, self._binnings[name], output.weighted)
            else:
                self._parts[name] = UnbinnedRows()
        return self._parts[name]

    def _fused_bins(self, output: Output) -> RegularBins | None:
        if not output.fusable or output.target is not None or output.name not in self._binnings:
            return None
        binning, accumulator = self._binnings[output.name][0], self._part(output)
        span = None if binning is None else binning.fused_span(output.axes[0])
        if binning is None or span is None or not isinstance(accumulator, Accumulator):
            return None
        return RegularBins(binning.bins, *span, accumulator.array)
