"""A run that fills histograms from several samples, and the one Result that it makes of theirs."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from ...compiler.ir.outputs import Output, output_name
from ...errors import CompileError, OptionError
from .. import arithmetic
from ..execution.frozen import frozen
from ..execution.job import Job
from ..execution.pools import is_shut_down
from ..execution.receivers import empty_like
from ..execution.series import Series
from ..histograms import targets
from ..histograms.accumulator import Binnings
from ..histograms.merging import Binned, Own, Totals
from ..histograms.reducer import FinishedRun, RunSpec
from ..options import RunOptions
from ..report import Tally, joined_cuts
from ..result import Result, Stats
from .lists import Tracing
from .members import Member, Normalised, check_lumi, members_of, progress_of, width_for
from .ranges import SurveyReducer, common_axes, common_outputs
from .sample import Sample, groups_of


@dataclass(frozen=True)
class SamplesSpec:
    """All that makes a run over samples."""

    function: Callable[..., Any]
    samples: Mapping[str, Sample]
    options: RunOptions
    lumi: float | None
    bases: Mapping[str, Any] | None = None
    """For a re-run: the user's histograms as they were before the first. Nothing is then added to the real ones."""


def histogram_series(spec: SamplesSpec, began: float) -> Series[Result]:
    filling = Filling(spec)
    return Series(filling, began, width_for(filling.members))


class Filling:
    def __init__(self, spec: SamplesSpec) -> None:
        began = time.perf_counter()
        check_lumi(spec.samples, spec.lumi)
        self._groups = groups_of(spec.samples)
        self.members = members_of(spec.function, spec.samples, spec.options, "fill")
        self._declared = common_outputs(output for member in self.members for output in member.work.outputs)
        if all(member.work.described for member in self.members):
            spec.options.check_names(self._declared.values())
        self._own: dict[str, Any] = {}
        for member in self.members:
            for name, target in member.work.own.items():
                self._own.setdefault(name, target)
            self._check_own(member, member.work.outputs)
        self._bases = {name: (spec.bases or {}).get(name, own).copy(deep=False) for name, own in self._own.items()}
        self._commits = spec.bases is None
        function, params = frozen((spec.function, dict(spec.options.params)))
        self._spec = replace(spec, function=function, options=replace(spec.options, params=params), bases=self._bases)
        self._reducers = {member.name: self._reducer(member) for member in self.members}
        self._blank = {name: reducer.state for name, reducer in self._reducers.items()}
        self._axes: dict[str, Binnings] = {}
        self._seconds = Counter({"translate": time.perf_counter() - began})

    def _reducer(self, member: Member) -> SurveyReducer:
        empty = {name: empty_like(own) for name, own in member.work.own.items()}
        spec = RunSpec(member.work.function, member.signatures, member.uncut, member.options, empty)
        declared = [replace(output, axes=self._declared[output.name].axes) for output in member.work.outputs]
        return SurveyReducer(spec, member.work, declared, len(self.members))

    def _check_own(self, member: Member, outputs: list[Output]) -> None:
        for output in outputs:
            if output.target is not self._own.get(output.name) and (output.target is not None or self._fills(output)):
                raise CompileError(f"Two histograms of different samples would be named {output.name!r}. Rename one.")
            if output.target is not None:
                targets.check_summable(output.name, output.target, scaled=member.sample.xsec is not None)

    def _fills(self, output: Output) -> bool:
        return output.name in self._declared and self._declared[output.name].target is not None

    def stages(self) -> Iterator[Iterator[tuple[str, Job[Any]]]]:
        yield (member.new_job(self._reducers[member.name]) for member in self.members)
        if again := [member for member in self.members if self._reducers[member.name].lacks_rows]:
            self._axes = self._common()[1]
            yield map(self._from_the_start, again)

    def _from_the_start(self, member: Member) -> tuple[str, Job[Any]]:
        if (summary := member.summary()) is not None:
            self._seconds.update(summary.seconds)
        reducer = self._reducers[member.name]
        reducer.state = reducer.settled(self._blank[member.name], self._axes)
        job = member.new_job(reducer)
        reducer.lacks_rows, reducer.surveyed = False, None
        return job

    def done(self) -> tuple[int, float]:
        return progress_of([(None if self._reducers[m.name].lacks_rows else m.job, m.size) for m in self.members])

    def _common(self, *more: Totals) -> tuple[dict[str, Output], dict[str, Binnings]]:
        """All histograms so far, and the axes of those that the engine bins."""
        states = [*(reducer.state for reducer in self._reducers.values()), *more]
        outputs = common_outputs(running.output for totals in states for running in totals.values())
        if not outputs:
            outputs = {(name := output_name(self._spec.function)): Output(name, ("float",))}
        surveys = [*(reducer.surveyed or reducer.state for reducer in self._reducers.values()), *more]
        return outputs, {
            name: self._axes.get(name) or common_axes(output, surveys, self._spec.options)
            for name, output in outputs.items()
            if output.target is None
        }

    def result(self, complete: bool, seconds: float) -> Result:
        found: dict[str, Normalised] = {}
        notes = []
        for member in self.members:
            summary = None if self._reducers[member.name].lacks_rows else member.summary()
            with member.noting():
                normalised = None if summary is None else member.normalised(summary)
            found[member.name] = normalised or member.nothing(self._blank[member.name])
            notes += _notes(member, normalised)
        outputs, axes = self._common(*(one.summary.checkpoint.state for one in found.values()))
        results = {member.name: self._scaled(member, found[member.name], outputs, axes) for member in self.members}
        return self._combined(results, outputs, complete, seconds, (*notes, *_unweighted(self.members, outputs)))

    def _scaled(
        self, member: Member, found: Normalised, outputs: Mapping[str, Output], axes: Mapping[str, Binnings]
    ) -> Result:
        reducer, checkpoint = self._reducers[member.name], found.summary.checkpoint
        self._check_own(member, [running.output for running in checkpoint.state.values()])
        totals: dict[str, Binned | Own] = {
            name: checkpoint.state.get(name) or Binned(output)
            for name, output in outputs.items()
            if name in checkpoint.state or output.target is None
        }
        checkpoint = replace(checkpoint, state=reducer.settled(totals, axes))
        result = reducer.result(replace(found.summary, checkpoint=checkpoint))
        origin = result._origin
        assert isinstance(origin, FinishedRun)
        if member.sample.xsec is not None and self._spec.lumi is not None:
            factor = self._spec.lumi * member.sample.xsec / found.sum_weights if found.sum_weights else 1.0
            result = result._times(factor, own_storage=True)
        result.stats = replace(result.stats, sum_weights=found.sum_weights)
        # Files without events may not even open, and there is nothing in them to trace.
        result._origin = replace(origin, spec=replace(origin.spec, uncut=found.counted))
        return result

    def _combined(
        self,
        results: dict[str, Result],
        outputs: Mapping[str, Output],
        complete: bool,
        seconds: float,
        notes: tuple[str, ...],
    ) -> Result:
        groups: dict[str, list[Result]] = {group: [] for group in self._groups}
        for member in self.members:
            groups[member.sample.group or member.name].append(results[member.name])
        histograms, own = {}, frozenset(name for name, output in outputs.items() if output.target is not None)
        for name in outputs:
            if name in own:
                total = empty_like(self._own[name])
                for result in results.values():
                    if name in result:
                        targets.add(total, result[name])
                histograms[name] = total
            else:
                parts = {group: [result[name] for result in members] for group, members in groups.items()}
                histograms[name] = arithmetic.stacked(parts, "sample")
        for name in own:
            into = self._own[name] if complete and self._commits else self._bases[name].copy(deep=False)
            targets.add(into, histograms[name])
            histograms[name] = into
        stats = reduce(Stats.__add__, (result.stats for result in results.values()))
        spent = Counter(stats.seconds)
        spent.update(self._seconds)
        return Result(
            histograms,
            complete,
            replace(stats, seconds={**spent, "total": seconds}, sum_weights=None, notes=notes),
            {name: sum((one._tallies.get(name, Tally()) for one in results.values()), Tally()) for name in outputs},
            {
                f"{name}: {group}": reduce(joined_cuts, (result._cutflows[name] for result in members))
                for name in next(iter(results.values()))._cutflows
                for group, members in groups.items()
            },
            own,
            dict(self._spec.options.params),
            FinishedSamples(self._spec, results),
            results,
            self._groups,
        )


def _notes(member: Member, normalised: Normalised | None) -> list[str]:
    """What the reader of the picture has to know about this sample."""
    if normalised is None:
        why = "it was not reached" if member.weights is None else "the run did not see the weights to normalise it"
        return [f"{member.name!r} is empty: {why}."]
    summary = normalised.summary
    if member.weights is None and (summary.failed or not summary.complete):
        return [f"{member.name!r} lacks events, and has no xsec that would make up for them."]
    return []


def _unweighted(members: list[Member], outputs: Mapping[str, Output]) -> list[str]:
    """Dividing plain counts by a sum of weights is nearly always a slip, and may be wrong by any factor."""
    if any(output.weighted or output.target is not None for output in outputs.values()):
        return []
    weighted = [one.name for one in members if isinstance(given := one.sample.sum_weights, str) and given != "entries"]
    return [f'{name!r} is normalised by a sum of weights, but the function yields no "weight".' for name in weighted]


@dataclass(frozen=True)
class FinishedSamples:
    """A run over samples that has been, with its function and variables as they were."""

    spec: SamplesSpec
    results: Mapping[str, Result]

    def rerun(self, **changes: Any) -> Series[Result]:
        began, options = time.perf_counter(), replace(self.spec.options, **changes)
        executor = None if is_shut_down(options.executor) else options.executor
        options = replace(options, params=options.params or {}, executor=executor)
        return histogram_series(replace(self.spec, options=options), began).start()

    def datasets(self) -> list[Any]:
        return [dataset for result in self.results.values() for dataset in result._datasets()]

    def tracer(self, name: str, histogram: Any, low: Any, high: Any) -> Series[Any]:
        began = time.perf_counter()
        jobs = {
            sample: result._tracer(low, high, name)
            for sample, result in self.results.items()
            if name in result and result.stats.entries
        }
        if not jobs:
            raise OptionError("this result has counted no events")
        return Series(Tracing(jobs), began)  # type: ignore[arg-type]
