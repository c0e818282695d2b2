"""Runs over samples that give a list for each: `collect`, and the events behind some bins."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ...proxy.lists import ListProxy
from ..collect.reducer import CollectReducer
from ..execution.job import Job
from ..execution.series import Series
from ..options import RunOptions
from .counting import inner_summary
from .members import members_of, progress_of, width_for
from .sample import Sample


class Collecting:
    def __init__(self, function: Callable[..., Any], samples: Mapping[str, Sample], options: RunOptions) -> None:
        self.members = members_of(function, samples, options, "collect")
        self._reducers = [
            CollectReducer(member.signatures, member.work.programs[0].empty if member.work.described else None)
            for member in self.members
        ]

    def stages(self) -> Iterator[Iterator[tuple[str, Job[Any]]]]:
        yield (member.new_job(reducer) for member, reducer in zip(self.members, self._reducers, strict=True))

    def done(self) -> tuple[int, float]:
        return progress_of([(member.job, member.size) for member in self.members])

    def result(self, complete: bool, seconds: float) -> dict[str, ListProxy]:
        return {
            member.name: reducer.result(inner_summary(summary))
            for member, reducer in zip(self.members, self._reducers, strict=True)
            if (summary := member.summary()) is not None
        }


def collect_series(
    function: Callable[..., Any], samples: Mapping[str, Sample], options: RunOptions, began: float
) -> Series[dict[str, ListProxy]]:
    collecting = Collecting(function, samples, options)
    return Series(collecting, began, width_for(collecting.members))


class Tracing:
    def __init__(self, jobs: Mapping[str, Job[Any]]) -> None:
        self._jobs = jobs

    def stages(self) -> list[list[tuple[str, Job[Any]]]]:
        return [[(f"in the sample {name!r}", job) for name, job in self._jobs.items()]]

    def done(self) -> tuple[int, float]:
        return progress_of([(job, 1.0) for job in self._jobs.values()])

    def result(self, complete: bool, seconds: float) -> dict[str, ListProxy]:
        return {name: found for name, job in self._jobs.items() if (found := job.snapshot()) is not None}
