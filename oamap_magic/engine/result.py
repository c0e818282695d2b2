"""What a run gives: histograms by name, and how they came about."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Protocol

from ..errors import OamapError, did_you_mean
from . import report
from .execution.job import Job

# Version 1 names `Result` and `Stats` here, `report.Cut` and `cells.Tally`, so those names must stay.
PICKLE_VERSION = 2


@dataclass(frozen=True)
class Stats:
    entries: int
    """How many elements of the data the histograms cover."""
    columns: tuple[str, ...]
    """The columns that the function reads; empty if it cannot be compiled."""
    seconds: dict[str, float]
    """`total` by the clock; `translate`, `compile`, `read` and `run` summed over threads."""
    failed_files: dict[str, str] = field(default_factory=dict)
    """Each file that `skip_bad_files` left out, and why."""


class Origin(Protocol):
    """The run behind a result."""

    def rerun(self, **changes: Any) -> "Job[Result]": ...

    def tracer(self, name: str, histogram: Any, low: Any, high: Any) -> Job[Any]:
        """A job, not yet started, that finds the events."""


@dataclass(eq=False, repr=False)
class Result(Mapping[str, Any]):
    """The histograms of one run, by name. Each is a `boost_histogram.Histogram`."""

    __module__ = "oamap_magic"  # the name in pickles

    _histograms: dict[str, Any]
    complete: bool
    """False if the run was interrupted, or is still going."""
    stats: Stats
    _tallies: dict[str, report.Tally]
    _cutflows: dict[str, list[report.Cut]]
    _own: frozenset[str]
    _params: dict[str, Any]
    _origin: Origin | None

    def __getitem__(self, name: str) -> Any:
        if name not in self._histograms:
            raise KeyError(f"there is no histogram {name!r}.{did_you_mean(str(name), self) or self._choices()}")
        return self._histograms[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._histograms)

    def __len__(self) -> int:
        return len(self._histograms)

    @property
    def hist(self) -> Any:
        """The only histogram."""
        return self[self._only_name("result[name]")]

    def events(self, low: Any, high: Any = None, name: str | None = None) -> Any:
        """The elements of the data that gave a value from `low` up to, but not including, `high`, as a lazy list.

        A bound on a bin edge follows the bins exactly. For two axes give pairs, `(x, y)`. For categories give one
        label, or the first and the last. The function and its variables are as they were during the run.
        """
        job = self._tracer(low, high, name)
        job.execute()
        return job.result()

    def plot(self, name: str | None = None, *, log: bool = False, ax: Any = None) -> Any:
        """Draw the histograms, or the one named, with matplotlib; returns the figure."""
        from ..plotting.figures import plot  # matplotlib is slow to import

        return plot(self, name, log=log, ax=ax)

    def _rerun(self, **changes: Any) -> "Job[Result]":
        """Start the run again with other `bins`, `range` or `params`. The user's histograms stay as they are."""
        return self._live_origin().rerun(**changes)

    def _start_events(self, low: Any, high: Any = None, name: str | None = None) -> Job[Any]:
        return self._tracer(low, high, name).start()

    def _tracer(self, low: Any, high: Any, name: str | None) -> Job[Any]:
        name = self._only_name("name=") if name is None else name
        return self._live_origin().tracer(name, self[name], low, high)

    def _follow(self, other: "Result") -> None:
        vars(self).update(vars(other))

    def _live_origin(self) -> Origin:
        if self._origin is None:
            raise OamapError("a pickled result keeps its histograms but not its function or data; run it again")
        return self._origin

    def _only_name(self, instead: str) -> str:
        if len(self) != 1:
            raise ValueError(f"this result has {len(self)} histograms, so choose one with {instead}.{self._choices()}")
        return next(iter(self))

    def _choices(self) -> str:
        return f" It has {', '.join(map(repr, self))}."

    def __getstate__(self) -> dict[str, Any]:
        """Histograms and builtins alone, so that a pickle does not depend on where the package keeps its classes."""
        return {
            "version": PICKLE_VERSION,
            "histograms": self._histograms,
            "complete": self.complete,
            "stats": asdict(self.stats),
            "tallies": {name: asdict(tally) for name, tally in self._tallies.items()},
            "cutflows": {name: list(map(asdict, cuts)) for name, cuts in self._cutflows.items()},
            "own": self._own,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" not in state:  # version 1 is the attributes themselves
            vars(self).update(state)
            return
        if state["version"] > PICKLE_VERSION:
            raise OamapError(f"this result was pickled in format {state['version']}; upgrade oamap_magic to load it")
        tallies = {name: report.Tally(**tally) for name, tally in state["tallies"].items()}
        cutflows = {name: [report.Cut(**cut) for cut in cuts] for name, cuts in state["cutflows"].items()}
        stats = Stats(**state["stats"])
        self._follow(Result(state["histograms"], state["complete"], stats, tallies, cutflows, state["own"], {}, None))

    def __copy__(self) -> "Result":
        return Result(**vars(self))

    def __repr__(self) -> str:
        return report.as_text(self._heading(), self._tables())

    def _repr_html_(self) -> str:
        return report.as_html(self._heading(), self._tables())

    def _heading(self) -> str:
        partial = "" if self.complete else " (partial)"
        return f"Result{partial}: {self.stats.entries:,} entries in {self.stats.seconds['total']:.3g} s"

    def _tables(self) -> list[report.Table]:
        return report.tables(self._histograms, self._tallies, self._cutflows, self.stats.failed_files)
