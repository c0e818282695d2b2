"""A run that fills histograms, from its start to its Result and what is asked of that later."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import CodeType
from typing import Any

from ...compiler.ir.outputs import Output, output_name
from ..execution.chunks import Chunk, Signature
from ..execution.frozen import frozen
from ..execution.job import Job
from ..execution.pools import is_shut_down
from ..execution.reducers import RunSummary
from ..execution.work import Work
from ..options import RunOptions
from ..report import Cut, Tally, cutflow
from ..result import Result, Stats
from . import targets
from .accumulator import SUM, Accumulator
from .cutflows import is_cutflow
from .merging import Binned, HistogramMerger, Own
from .trace import TracePlan, TraceReducer, windows


@dataclass(frozen=True)
class RunSpec:
    """All that makes a run."""

    function: Callable[..., Any]
    signatures: list[Signature]
    uncut: list[Chunk]
    options: RunOptions
    bases: Mapping[str, Any] | None = None
    """For a re-run: the user's histograms as they were before the first. Nothing is then added to the real ones."""


def histogram_job(spec: RunSpec, began: float) -> Job[Result]:
    options = spec.options
    work = Work(spec.function, options.params, "fill", options.compiled, spec.signatures)
    if work.described:
        options.check_names(work.outputs)
    return Job(work, spec.uncut, HistogramReducer(spec, work), options, began)


class HistogramReducer(HistogramMerger):
    """The reducer of such a run."""

    def __init__(self, spec: RunSpec, work: Work, declared: Sequence[Output] | None = None) -> None:
        super().__init__(spec.options, declared or work.outputs, work.own, spec.bases or {})
        self._work = work
        self._commits = spec.bases is None
        function, params = frozen((spec.function, dict(spec.options.params)))
        self._spec = replace(spec, function=function, options=replace(spec.options, params=params))

    def result(self, summary: RunSummary) -> Result:
        work, options = self._work, self._spec.options
        name = output_name(work.function)
        totals: Mapping[str, Binned | Own] = summary.checkpoint.state or {name: Binned(Output(name, ("float",)))}
        if summary.complete and not work.described and summary.checkpoint.state:
            options.check_names([running.output for running in totals.values()], self._constants())
        accumulator = {name: self._ordered(one) for name, one in totals.items() if isinstance(one, Binned)}
        own = {name: one for name, one in totals.items() if isinstance(one, Own)}
        histograms = {name: one.histogram() for name, one in accumulator.items()}
        tallies = {name: one.tally() for name, one in accumulator.items()} | {
            name: one.tally for name, one in own.items()
        }
        columns = {program.column_labels.get(one, one): None for program in work.programs for one in program.columns}
        for name, running in own.items():
            into = running.output.target if summary.complete and self._commits else running.base.copy(deep=False)
            histograms[name] = targets.commit(into, targets.rounded(running.total))
        bases = {**(self._spec.bases or {}), **{name: running.base for name, running in own.items()}}
        return Result(
            {name: histograms[name] for name in totals},
            summary.complete,
            Stats(summary.checkpoint.entries, tuple(columns), summary.seconds, dict(summary.failed.values())),
            tallies,
            {
                name: self._cutflow(one, totals[name].output)
                for name, one in accumulator.items()
                if one.binnings == (None,)
            },
            frozenset(own),
            dict(options.params),
            FinishedRun(replace(self._spec, bases=bases), _without_state(summary), accumulator, tallies),
            _labels=dict.fromkeys(accumulator, getattr(work.function, "axis_labels", ())),
        )

    def _cutflow(self, accumulator: Accumulator, output: Output) -> list[Cut]:
        sums = accumulator.array[:, SUM] if accumulator.weighted else accumulator.array.astype(float)
        labels, counts = list(accumulator.labels[0]), accumulator.counts.tolist()
        constants = output.labels if self._work.described else self._constants()
        steps = is_cutflow(output.name, labels, counts, constants, self._work.function)
        return cutflow(labels, counts, sums.tolist(), steps)

    def _ordered(self, running: Binned) -> Accumulator:
        accumulator, output = self.accumulator(running).rounded(), running.output
        if "str" not in output.axes:
            return accumulator
        if self._work.described:
            # The labels do not say which axis they are for.
            return accumulator.in_order(output.labels, keep_unused=output.axes.count("str") == 1)
        return accumulator.in_order(self._constants(), keep_unused=False)

    def _constants(self) -> list[str]:
        """All that can be known of the labels and names of a function that cannot be translated."""
        return list(_strings(getattr(self._work.function, "__code__", None)))


def _without_state(summary: RunSummary) -> RunSummary:
    return replace(summary, checkpoint=replace(summary.checkpoint, state=None))


def _strings(constant: object) -> Iterator[str]:
    """The string constants of some code, in source order."""
    if isinstance(constant, str):
        yield constant
    elif isinstance(constant, CodeType | tuple):
        for inner in constant.co_consts if isinstance(constant, CodeType) else constant:
            yield from _strings(inner)


@dataclass(frozen=True)
class FinishedRun:
    """A run that has been, with its function and variables as they were."""

    spec: RunSpec
    summary: RunSummary
    accumulator: Mapping[str, Accumulator]
    tallies: Mapping[str, Tally]

    def rerun(self, **changes: Any) -> Job[Result]:
        began = time.perf_counter()
        options = replace(self._options(), **changes)
        options = replace(options, params=options.params or {})
        options.check(self.spec.function)
        return histogram_job(replace(self.spec, options=options), began).start()

    def datasets(self) -> list[Any]:
        return [signature.dataset for signature in self.spec.signatures]

    def tracer(self, name: str, histogram: Any, low: Any, high: Any) -> Job[Any]:
        spec, began, shown = self.spec, time.perf_counter(), self.accumulator.get(name)
        plan = TracePlan(name, windows(histogram, low, high), None if shown is None else shown.binnings)
        options = replace(self._options(), skip_bad_files=False)
        work = Work(spec.function, options.params, "trace", options.compiled, spec.signatures)
        reducer = TraceReducer(plan, spec.signatures, self.tallies[name].entries, shown)
        return Job(work, spec.uncut, reducer, options, began, like=self.summary)

    def _options(self) -> RunOptions:
        """A result may outlive its executor, and then goes on with threads."""
        options = self.spec.options
        return replace(options, executor=None) if is_shut_down(options.executor) else options
