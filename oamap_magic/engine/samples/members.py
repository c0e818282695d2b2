"""One sample's share of a run: its function made ready, its job, and the factor that normalises what it counted."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...compiler.ir.outputs import Mode
from ...errors import CompileError, DataError, OptionError
from ..execution.chunks import Chunk, outline
from ..execution.job import Job
from ..execution.reducers import Checkpoint, File, Reducer, RunSummary
from ..execution.work import Work
from ..options import RunOptions
from .counting import Count, CountingReducer
from .sample import Sample, infos, params_for
from .weights import Given, PerFile, Weights, as_whole_files, weights_for

# Workers keep four runs ready.
JOBS_ON_AN_EXECUTOR = 3


@dataclass(frozen=True)
class Normalised:
    """As much of a sample's run as can be normalised."""

    summary: RunSummary
    """For the reducer inside the counting one."""
    counted: list[Chunk]
    """The entry lists that gave events."""
    sum_weights: float | None


class Member:
    def __init__(self, name: str, sample: Sample, function: Callable[..., Any], options: RunOptions, mode: Mode):
        self.name = name
        self.sample = sample
        self.options = options
        self.note = f"in the sample {name!r}"
        self.job: Job[RunSummary] | None = None
        self._eventless: dict[File, float] = {}
        with self.noting():
            self.signatures, uncut = outline(sample.data)
            self.uncut = as_whole_files(self.signatures, uncut)
            self.weights: Weights | None = None
            if mode == "fill" and sample.sum_weights is not None:
                self.weights = weights_for(sample.sum_weights, self.signatures, self.uncut)
            self.work = Work(function, options.params, mode, options.compiled, self.signatures)
        self.size = self._estimated_entries()

    @contextlib.contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            error.add_note(self.note)
            if self.sample.is_data and isinstance(error, CompileError) and "has no field" in str(error):
                error.add_note("What only simulation has goes under `if not sample.is_data:`.")
            raise

    def new_job(self, reducer: Reducer[Any]) -> tuple[str, Job[RunSummary]]:
        counting = CountingReducer(reducer, self.weights)
        self.job = Job(self.work.anew(), self.uncut, counting, self.options, time.perf_counter())
        return self.note, self.job

    def summary(self) -> RunSummary | None:
        return None if self.job is None else self.job.snapshot()

    def normalised(self, summary: RunSummary) -> Normalised | None:
        """None if the run has not yet seen the weights for any of its events."""
        count: Count = summary.checkpoint.state
        if not summary.complete and isinstance(self.weights, PerFile):
            count = count.at_file_end or count
        if not summary.complete and (isinstance(self.weights, Given) or not count.inner.chunks):
            return None
        seen = {self._file(chunk.signature, chunk.part) for chunk in count.chunks}
        counted = [whole for whole in self.uncut if self._file(whole.signature, whole.part) in seen]
        failed = dict(summary.failed)
        total = None
        if isinstance(self.weights, Given):
            total = self.weights.total
            for name, why in failed.values():
                raise DataError(
                    f"{name} was left out, but sum_weights={total:g} includes its weights, so the sample cannot be "
                    f'normalised. Give sum_weights as "entries", a field or "Tree.branch". The cause: {why}'
                )
        elif self.weights is not None:
            reached = self.uncut if summary.complete else self._up_to(counted[-1])
            total = math.fsum(
                [*(chunk.weights for chunk in count.chunks), *self._without_events(reached, seen, failed)]
            )
            if not total and not summary.complete:
                return None
            if not total and (failed or count.inner.entries):
                why = f" Files were left out: {next(iter(failed.values()))[1]}" if failed else ""
                raise DataError(f"the weights of what was counted add up to 0, so it cannot be normalised.{why}")
        return Normalised(replace(summary, checkpoint=count.inner, failed=failed), counted, total)

    def nothing(self, state: Any) -> Normalised:
        """Stands for a sample that an interrupted run cannot normalise."""
        return Normalised(RunSummary(Checkpoint(state), False, {"total": 0.0}, {}), [], None)

    def _up_to(self, last: Chunk) -> list[Chunk]:
        return self.uncut[: next(number for number, whole in enumerate(self.uncut) if whole is last)]

    def _without_events(self, reached: list[Chunk], seen: set[File], failed: dict[File, Any]) -> Iterator[float]:
        """The weights of the files that gave no chunk. Those that turn out bad are added to `failed`."""
        for whole in reached:
            file, dataset = self._file(whole.signature, whole.part), self.signatures[whole.signature].dataset
            if isinstance(self.weights, PerFile) and file not in seen and file not in failed:
                try:
                    if file not in self._eventless:
                        self._eventless[file] = self.weights.of_file(dataset, whole.part)
                    yield self._eventless[file]
                except DataError as error:
                    if not self.options.skip_bad_files:
                        raise
                    failed[file] = dataset.name(whole.part), str(error)

    def _file(self, signature: int, part: int) -> File:
        return id(self.signatures[signature].dataset), part

    def _estimated_entries(self) -> float:
        """For the progress bar. It opens no file."""
        files = [
            (self.signatures[whole.signature].dataset, whole.part) for whole in self.uncut if whole.entries is None
        ]
        known = [dataset.source(part).entries for dataset, part in files if dataset.is_open(part)]
        return max(1.0, sum(map(len, self.uncut)) + len(files) * sum(known) / max(1, len(known)))


def members_of(
    function: Callable[..., Any], samples: Mapping[str, Sample], options: RunOptions, mode: Mode
) -> list[Member]:
    options.check(function)
    params = {name: params_for(function, options.params, info) for name, info in infos(samples).items()}
    return [Member(name, samples[name], function, replace(options, params=params[name]), mode) for name in samples]


def width_for(members: list[Member]) -> int:
    remote = members[0].options.executor is not None and not any(member.work.has_effects for member in members)
    return JOBS_ON_AN_EXECUTOR if remote else 1


def progress_of(jobs: list[tuple[Job[Any] | None, float]]) -> tuple[int, float]:
    """The entries done and the fraction, given each job's size. A job that is None is yet to come."""
    begun = [(job.progress, size) for job, size in jobs if job is not None]
    fraction = sum(progress.fraction * size for progress, size in begun) / sum(size for _, size in jobs)
    return sum(progress.entries_done for progress, _ in begun), fraction


def check_lumi(samples: Mapping[str, Sample], lumi: float | None) -> None:
    for name, sample in samples.items():
        if sample.xsec is not None and lumi is None:
            raise OptionError(f"the sample {name!r} has an xsec, so the run needs the luminosity: lumi= or --lumi")
