"""A reducer around another, which keeps count of the files and the weights behind what that has merged."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from ...compiler.ir.outputs import Output
from ...sources.dataset.dataset import Dataset
from ..collect.selections import Trail
from ..execution.chunks import Chunk
from ..execution.receivers import ChunkReceiver, JoiningPlan, Plan
from ..execution.reducers import Checkpoint, Reducer, RunSummary
from .weights import Weights, ends_file


@dataclass(frozen=True)
class Counted:
    """What goes with the partial result of a chunk."""

    signature: int
    part: int
    entries: int
    weights: float
    ends_file: bool


Partial = tuple[Any, tuple[Counted, ...]]
"""That of the reducer inside, and the chunks that it covers."""


@dataclass(frozen=True)
class Count:
    """The state of such a reducer."""

    inner: Checkpoint
    chunks: Trail[Counted]
    at_file_end: "Count | None" = None
    """The last state in which no file was half done, if this is not one."""


@dataclass(frozen=True)
class CountingPlan:
    inner: Plan
    weights: Weights | None
    allows_no_events = True

    def receiver(self, dataset: Dataset, chunk: Chunk, outputs: list[Output], once: bool) -> Any:
        weights = 0.0 if self.weights is None else self.weights.of(dataset, chunk)
        receiver = self.inner.receiver(dataset, chunk, outputs, once)
        counted = Counted(chunk.signature, chunk.part, len(chunk), weights, ends_file(dataset, chunk))
        return CountingReceiver(receiver, counted)

    def join(self, first: Partial, second: Partial) -> Partial | None:
        joined = self.inner.join(first[0], second[0]) if isinstance(self.inner, JoiningPlan) else None
        return None if joined is None else (joined, first[1] + second[1])


class CountingReceiver:
    """Another receiver in all but what it finishes with."""

    def __init__(self, inner: ChunkReceiver, counted: Counted) -> None:
        self._inner = inner
        self._counted = counted

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def finish(self) -> Partial:
        return self._inner.finish(), (self._counted,)


class CountingReducer:
    """Its result is the summary itself: what to make of that depends on the other samples."""

    def __init__(self, inner: Reducer[Any], weights: Weights | None) -> None:
        self._inner = inner
        self._weights = weights
        self._count = Count(Checkpoint(inner.state), Trail())

    @property
    def state(self) -> Any:
        return self._count

    @state.setter
    def state(self, count: Any) -> None:
        self._count, self._inner.state = count, count.inner.state

    def plan(self) -> CountingPlan:
        return CountingPlan(self._inner.plan(), self._weights)

    def add(self, chunk: Chunk, partial: Partial, again: Callable[[Any], Any]) -> None:
        before, (found, counted) = self._count, partial
        self._inner.add(chunk, found, lambda plan: again(CountingPlan(plan, None))[0])
        entries = before.inner.entries + sum(one.entries for one in counted)
        self._count = Count(
            Checkpoint(self._inner.state, entries, before.inner.chunks + len(counted)),
            reduce(Trail.then, counted, before.chunks),
            None if counted[-1].ends_file else before.at_file_end or before,
        )

    def result(self, summary: RunSummary) -> RunSummary:
        return summary


def inner_summary(summary: RunSummary) -> RunSummary:
    return replace(summary, checkpoint=summary.checkpoint.state.inner)
