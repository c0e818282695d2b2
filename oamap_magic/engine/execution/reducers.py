"""What a job asks of the kind of run that it drives: filling, tracing or collecting."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from .chunks import Chunk

T = TypeVar("T", covariant=True)
File = tuple[int, int]
"""The id of a dataset, and the number of a part."""


@dataclass(frozen=True)
class Checkpoint:
    """How far a run has come."""

    state: Any
    entries: int = 0
    chunks: int = 0


@dataclass(frozen=True)
class RunSummary:
    checkpoint: Checkpoint
    complete: bool
    seconds: dict[str, float]
    failed: Mapping[File, tuple[str, str]]
    """The name of each file that was left out, and why."""


class Reducer(Protocol[T]):
    """What a run makes of its chunks."""

    state: Any
    """All that was merged. Setting it to an earlier value undoes the chunks since."""

    def plan(self) -> Any: ...

    def add(self, chunk: Chunk, partial: Any, again: Callable[[Any], Any], /) -> None: ...

    def result(self, summary: RunSummary) -> T: ...
