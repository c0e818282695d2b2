"""Merging the chunks' histograms, and settling automatic ranges on the way."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.outputs import Output
from ..execution.chunks import Chunk
from ..execution.receivers import widened
from ..options import RunOptions
from ..report import Tally
from . import targets
from .accumulator import Accumulator, Binnings
from .binning import choose, needs_values
from .filling import SURVEY_ROWS, Filled, FillPlan, UnbinnedRows
from .targets import TargetFill

ENOUGH_ROWS = 1000
MOST_UNBINNED_CHUNKS = 2000


@dataclass(frozen=True)
class Binned:
    """A histogram that the engine bins. Until its axes settle it has `unbinned` rows, and then an `accumulator`."""

    output: Output
    accumulator: Accumulator | None = None
    unbinned: tuple[UnbinnedRows, ...] = ()
    unbinned_rows: int = 0


@dataclass(frozen=True)
class Own:
    """One of the user's histograms: a copy from before the run, and what the run has filled."""

    output: Output
    base: Any
    total: targets.Terms
    tally: Tally


Totals = Mapping[str, Binned | Own]


class HistogramMerger:
    """The running totals of a run. They are replaced and never changed, so any old `state` stays good.

    An automatic range is chosen from the first rows in data order, which wait here meanwhile. Each chunk is
    then binned by itself, so it makes no difference whether its task knew the range or not.
    """

    def __init__(
        self, options: RunOptions, declared: Sequence[Output], own: Mapping[str, Any], bases: Mapping[str, Any]
    ) -> None:
        self._options = options
        self._own = own
        self._bases = bases
        totals: dict[str, Binned | Own] = {}
        for output in declared:
            totals[output.name] = self._opened(totals.get(output.name), output)
        for name, running in totals.items():
            if isinstance(running, Binned) and not self._needs_values(running.output):
                totals[name] = replace(running, accumulator=self.accumulator(running))
        self.state: Totals = totals

    def plan(self) -> FillPlan:
        return _plan(self.state)

    def add(self, chunk: Chunk, filled: Filled, again: Callable[[FillPlan], Filled]) -> None:
        """Merge the next chunk. `again` runs it once more, for the rare rows that did not survive the wait."""
        totals = dict(self.state)
        late = []
        for name, (output, part) in filled.items():
            running = totals[name] = self._opened(totals.get(name), output)
            if isinstance(running, Own):
                assert isinstance(part, TargetFill)
                totals[name] = replace(running, total=part.added_to(running.total), tally=running.tally + part.tally)
                continue
            assert not isinstance(part, TargetFill)
            if isinstance(part, Accumulator) and (
                running.accumulator is None or running.accumulator.binnings != part.binnings
            ):
                # Binned for a range that came from a file which has since been left out.
                return self.add(chunk, again(self.plan()), again)
            if isinstance(part, UnbinnedRows) and running.accumulator is None:
                unbinned_rows = running.unbinned_rows + min(part.count, SURVEY_ROWS)
                totals[name] = replace(running, unbinned=(*running.unbinned, part), unbinned_rows=unbinned_rows)
            elif isinstance(part, Accumulator) or not part.cut_short:
                totals[name] = _with_part(running, part)
            if isinstance(part, UnbinnedRows) and part.cut_short:
                late.append(name)
        self._settle(totals)
        if late:
            refilled = again(_plan(totals))
            for name in late:
                totals[name] = _with_part(totals[name], refilled[name][1])
        self.state = totals

    def settled(self, totals: Totals, axes: Mapping[str, Binnings]) -> Totals:
        """With these axes for the histograms that have none yet."""
        return {
            name: Binned(one.output, self.accumulator(one, axes[name])) if isinstance(one, Binned) else one
            for name, one in totals.items()
        }

    def accumulator(self, running: Binned, binnings: Binnings | None = None) -> Accumulator:
        """Its contents. If its axes are not settled yet they are these, or else chosen from the rows so far."""
        if running.accumulator is not None:
            return running.accumulator
        output = running.output
        binnings = binnings or tuple(
            None if kind == "str" else choose(kind, request, first_values(running, axis))
            for axis, (kind, request) in enumerate(zip(output.axes, self._options.requests(output), strict=True))
        )
        accumulator = Accumulator(output.name, binnings, output.weighted)
        for unbinned in running.unbinned:
            if not unbinned.cut_short:
                accumulator += unbinned.binned(output.name, binnings, output.weighted)
        return accumulator

    def _opened(self, running: Binned | Own | None, output: Output) -> Binned | Own:
        if isinstance(running, Own):
            return running
        if running is not None:
            wider = widened(running.output, output)
            return running if wider is running.output else replace(running, output=wider)
        if output.name not in self._own:
            return Binned(output)
        target = self._own[output.name]
        base = self._bases.get(output.name, target).copy(deep=False)
        return Own(replace(output, target=target), base, (targets.first_total(base),), Tally())

    def _needs_values(self, output: Output) -> bool:
        return any(map(needs_values, output.axes, self._options.requests(output)))

    def _settle(self, totals: dict[str, Binned | Own]) -> None:
        waiting = {name: one for name, one in totals.items() if isinstance(one, Binned) and one.accumulator is None}
        full = sum(running.unbinned_rows for running in waiting.values()) >= SURVEY_ROWS
        for name, running in waiting.items():
            # Uncompiled code may yet follow its ints with floats, which matters unless the axes are given in full.
            given = all(request.is_full for request in self._options.requests(running.output))
            if (
                given
                or (full and running.unbinned_rows >= ENOUGH_ROWS)
                or len(running.unbinned) >= MOST_UNBINNED_CHUNKS
            ):
                totals[name] = Binned(running.output, self.accumulator(running))


def _plan(totals: Totals) -> FillPlan:
    settled: dict[str, Binnings] = {
        name: running.accumulator.binnings
        for name, running in totals.items()
        if isinstance(running, Binned) and running.accumulator is not None
    }
    return FillPlan(settled)


def _with_part(running: Binned | Own, part: object) -> Binned:
    assert isinstance(running, Binned)
    assert running.accumulator is not None
    if isinstance(part, UnbinnedRows):
        part = part.binned(running.output.name, running.accumulator.binnings, running.output.weighted)
    assert isinstance(part, Accumulator)
    return Binned(running.output, running.accumulator + part)


def first_values(running: Binned, axis: int) -> NDArray[Any]:
    """The waiting values from which a range is chosen."""
    values = [np.empty(0)]
    for unbinned in running.unbinned:
        room = SURVEY_ROWS
        for rows in unbinned.batches:
            values.append(rows.values[axis][:room])
            room = max(0, room - len(rows.values[axis]))
    return np.concatenate(values)
