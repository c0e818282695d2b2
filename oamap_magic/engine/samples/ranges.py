"""Automatic ranges that all samples share.

Each sample first runs with its rows held back. If they grow many, it stops, and runs again once every sample has been
seen and the axes are chosen. A function with effects may not run twice, so all its rows wait.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...compiler.ir.outputs import Output, Stopped
from ...errors import TooLarge
from ...sources.memory import memory_limit
from ..execution.chunks import Chunk
from ..execution.receivers import widened
from ..execution.work import Work
from ..histograms.accumulator import Binnings
from ..histograms.binning import Binning, choose, extent, sparse
from ..histograms.filling import SURVEY_ROWS, Filled, FillPlan, UnbinnedRows
from ..histograms.merging import ENOUGH_ROWS, MOST_UNBINNED_CHUNKS, Binned, Own, Totals, first_values
from ..histograms.reducer import HistogramReducer, RunSpec
from ..options import AxisOptions, RunOptions

FEWEST_HELD = 50_000
ROW_BYTES = 32


class SurveyReducer(HistogramReducer):
    """Never chooses a range itself."""

    def __init__(self, spec: RunSpec, work: Work, declared: Sequence[Output], samples: int) -> None:
        super().__init__(spec, work, declared)
        self.lacks_rows = False
        """Whether some were dropped or never made, so that the sample has to run again."""
        self.surveyed: Totals | None = None
        """The totals when there were rows enough to choose from."""
        self._most = max(FEWEST_HELD, SURVEY_ROWS // samples)
        self._chunks = 0

    def add(self, chunk: Chunk, filled: Filled, again: Callable[[FillPlan], Filled]) -> None:
        held = {name: running.unbinned_rows for name, running in waiting(self.state).items()}
        self._chunks += 1
        if sum(held.values()) >= self._most:
            if self.surveyed is None and (min(held.values()) >= ENOUGH_ROWS or self._chunks > MOST_UNBINNED_CHUNKS):
                self.surveyed = self.state
            if not self._work.has_effects:
                self.lacks_rows = True
                if self.surveyed is not None:
                    raise Stopped
                filled = {name: found for name, found in filled.items() if held.get(name, 0) < ENOUGH_ROWS}
            elif sum(held.values()) * ROW_BYTES * SURVEY_ROWS / self._most > memory_limit():
                raise TooLarge(f"too many values wait for a range that suits all samples; give one for {max(held)!r}")
        for name, (output, part) in filled.items():
            if isinstance(part, UnbinnedRows) and part.cut_short:
                self.lacks_rows = True
                filled[name] = output, replace(part, cut_short=False)
        super().add(chunk, filled, again)

    def _settle(self, totals: dict[str, Binned | Own]) -> None:
        for name, running in waiting(totals).items():
            if all(request.is_full for request in self._options.requests(running.output)):
                totals[name] = Binned(running.output, self.accumulator(running))


def waiting(totals: Totals) -> dict[str, Binned]:
    return {name: one for name, one in totals.items() if isinstance(one, Binned) and one.accumulator is None}


def common_outputs(outputs: Iterable[Output]) -> dict[str, Output]:
    """For each name, a histogram that takes what any sample gives."""
    common: dict[str, Output] = {}
    for output in outputs:
        common[output.name] = widened(common.get(output.name, output), output)
    return common


def common_axes(output: Output, surveys: Iterable[Totals], options: RunOptions) -> Binnings:
    """Axes that hold the bulk of every sample, however small it is beside the others."""
    found = [running for totals in surveys if isinstance(running := totals.get(output.name), Binned)]
    for running in found:
        if running.accumulator is not None:
            return running.accumulator.binnings

    def ends(axis: int) -> list[float]:
        each = [end for running in found for end in extent(output.axes[axis], first_values(running, axis))]
        return [min(each), max(each)] if each else []

    def codes(axis: int, request: AxisOptions) -> Binning | None:
        if output.axes[axis] != "int" or request != AxisOptions() or not found:
            return None
        return sparse(np.concatenate([first_values(running, axis) for running in found]))

    return tuple(
        None if kind == "str" else codes(axis, request) or choose(kind, request, np.array(ends(axis)))
        for axis, (kind, request) in enumerate(zip(output.axes, options.requests(output), strict=True))
    )
