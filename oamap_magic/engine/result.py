"""What a run gives: histograms by name, and how they came about."""

import base64
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from operator import add
from typing import Any, Protocol, TypeVar

from ..errors import OamapError, did_you_mean
from . import arithmetic, report
from .execution.series import AnyJob
from .names import name_axes

T = TypeVar("T")

# Version 1 names `Result` and `Stats` here, `report.Cut` and `cells.Tally`, so those names must stay.
PICKLE_VERSION = 2


@dataclass(frozen=True)
class Stats:
    """What a run read and how long it took, as `Result.stats`."""

    entries: int
    """How many elements of the data the histograms cover."""
    columns: tuple[str, ...]
    """The columns that the function reads; empty if it cannot be compiled."""
    seconds: dict[str, float]
    """`total` by the clock; `translate`, `compile`, `read` and `run` summed over threads."""
    failed_files: dict[str, str] = field(default_factory=dict)
    """Each file that `skip_bad_files` left out, and why."""
    sum_weights: float | None = None
    """For one sample with a cross section, the sum that it was normalised by."""
    notes: tuple[str, ...] = ()
    """For a run over samples, which of them lack events that nothing makes up for, or lack weights."""

    def __add__(self, other: "Stats") -> "Stats":
        return Stats(
            self.entries + other.entries,
            tuple(dict.fromkeys(self.columns + other.columns)),
            _merged(self.seconds, other.seconds, add),
            self.failed_files | other.failed_files,
            None,
            tuple(dict.fromkeys(self.notes + other.notes)),
        )


def _merged(one: Mapping[str, T], other: Mapping[str, T], join: Callable[[T, T], T]) -> dict[str, T]:
    return {**one, **{key: join(one[key], value) if key in one else value for key, value in other.items()}}


class Origin(Protocol):
    """The run behind a result."""

    def rerun(self, **changes: Any) -> "AnyJob[Result]": ...

    def datasets(self) -> list[Any]: ...

    def tracer(self, name: str, histogram: Any, low: Any, high: Any) -> AnyJob[Any]:
        """A job, not yet started, that finds the events."""


@dataclass(eq=False, repr=False)
class Result(Mapping[str, Any]):
    """The histograms of one run, by name. Each is a `boost_histogram.Histogram`.

    It is a mapping that cannot be changed, with `result[name]`, `keys`, `values`, `items` and `get`. Results can be
    added, multiplied by a number, pickled, and written to a ROOT file by `save`.
    """

    __module__ = "oamap_magic"  # the name in pickles

    _histograms: dict[str, Any]
    complete: bool
    """False if the run was interrupted, or is still going."""
    stats: Stats
    """The entries, columns, times and failed files of the run."""
    _tallies: dict[str, report.Tally]
    _cutflows: dict[str, list[report.Cut]]
    _own: frozenset[str]
    _params: dict[str, Any]
    _origin: Origin | None
    _samples: "dict[str, Result] | None" = None
    _groups: dict[str, bool] | None = None
    """For a run over samples: the labels of the `sample` axis, and whether each is data."""
    _labels: dict[str, tuple[str, ...]] | None = None
    """For the axes of a histogram whose name does not label them."""

    __array_ufunc__ = None  # or a NumPy number times a result would be an array of its names

    def __post_init__(self) -> None:
        for name in self.keys() - self._own:
            name_axes(self[name], name, int(self._groups is not None), (self._labels or {}).get(name, ()))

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

    @property
    def samples(self) -> "Mapping[str, Result]":
        """In a run over samples, each one's own result: normalised, and without the `sample` axis."""
        return dict(self._samples or {})

    def events(self, low: Any, high: Any = None, name: str | None = None) -> Any:
        """The elements of the data that gave a value from `low` up to, but not including, `high`, as a lazy list.

        A bound on a bin edge follows the bins exactly. For two axes give pairs, `(x, y)`. For categories give one
        label, or the first and the last. The function and its variables are as they were during the run.
        A run over samples gives a dict of lists by sample; the bounds leave out the `sample` axis.
        """
        job = self._tracer(low, high, name)
        job.execute()
        return job.result()

    def plot(
        self,
        name: str | None = None,
        *,
        log: bool = False,
        ax: Any = None,
        style: str | None = None,
        normalize: bool = False,
        ratio: bool | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
        logx: bool = False,
        variation: str | None = None,
    ) -> Any:
        """Draw the histograms, or the one named, with matplotlib; returns the figure.

        `style` is "stack" or "overlay", for samples, categories, or several histograms with the same bins. Samples
        are by default the stacked simulation, the data as points, and their ratio. `variation` picks a label of a
        category axis. Labels may hold `$...$`. `ax` is an Axes, or a pair of them for a histogram and its ratio.
        `log` and `logx` make an axis logarithmic, `normalize` scales each curve or the whole stack to a sum of 1, and
        `ratio` adds or leaves out the ratio panel.
        """
        from ..plotting.figures import plot  # matplotlib is slow to import
        from ..plotting.look import Look

        return plot(self, Look(name, log, logx, style, normalize, ratio, variation, xlabel, ylabel, title), ax)

    def __add__(self, other: "Result") -> "Result":
        if not isinstance(other, Result):
            return NotImplemented
        for name in sorted(self.keys() ^ other.keys()):
            raise ValueError(f"these results cannot be added: only one of them has a histogram {name!r}")
        if (self._groups is None) != (other._groups is None):
            raise ValueError("these results cannot be added: only one of them is of a run over samples")
        groups = _merged(self._groups or {}, other._groups or {}, lambda one, _: one)
        for group in (group for group, is_data in (other._groups or {}).items() if groups[group] != is_data):
            raise ValueError(f"these results cannot be added: {group!r} is data in one and simulation in the other")
        histograms = {}
        for name in self:
            try:
                histograms[name] = arithmetic.added(self[name], other[name])
            except ValueError as error:
                raise ValueError(f"the two histograms {name!r} cannot be added: {error}") from None
        return Result(
            histograms,
            self.complete and other.complete,
            self.stats + other.stats,
            _merged(self._tallies, other._tallies, add),
            _merged(self._cutflows, other._cutflows, report.joined_cuts),
            self._own | other._own,
            {},
            None,
            _merged(self.samples, other.samples, add) or None,
            groups or None,
            self._labels,
        )

    def __radd__(self, other: object) -> "Result":
        """`sum` starts from 0."""
        return self if type(other) is int and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "Result":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        if not math.isfinite(factor):
            raise ValueError(f"a result cannot be multiplied by {factor}")
        return self._times(float(factor))

    __rmul__ = __mul__

    def _times(self, factor: float, *, own_storage: bool = False) -> "Result":
        """Plain counts get variances of their own, unless they are the user's and must keep their storage."""
        return replace(
            self,
            _histograms={
                name: arithmetic.scaled(histogram, factor, keep_storage=own_storage and name in self._own)
                for name, histogram in self.items()
            },
            _cutflows={name: report.scaled_cuts(cuts, factor) for name, cuts in self._cutflows.items()},
            _samples={name: result * factor for name, result in self.samples.items()} or None,
        )

    def _rerun(self, **changes: Any) -> "AnyJob[Result]":
        """Start the run again with other `bins`, `range` or `params`. The user's histograms stay as they are."""
        return self._live_origin().rerun(**changes)

    def _start_events(self, low: Any, high: Any = None, name: str | None = None) -> AnyJob[Any]:
        return self._tracer(low, high, name).start()

    def _tracer(self, low: Any, high: Any, name: str | None) -> AnyJob[Any]:
        name = self._only_name("name=") if name is None else name
        return self._live_origin().tracer(name, self[name], low, high)

    def _axes(self, name: str) -> tuple[Any, ...]:
        """Those that the function fills, which the `sample` axis is not."""
        return tuple(self[name].axes)[self._groups is not None and name not in self._own :]

    def _datasets(self) -> list[Any]:
        return [] if self._origin is None else self._origin.datasets()

    def _follow(self, other: "Result") -> None:
        vars(self).update(vars(other))

    def _live_origin(self) -> Origin:
        if self._origin is None:
            raise OamapError("a pickled result, or a sum of results, keeps no function or data; run it again")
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
            "samples": self._samples,
            "groups": self._groups,
            "labels": self._labels,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" not in state:  # version 1 is the attributes themselves
            vars(self).update(state)
            self.__post_init__()
            return
        if state["version"] > PICKLE_VERSION:
            raise OamapError(f"this result was pickled in format {state['version']}; upgrade oamap_magic to load it")
        tallies = {name: report.Tally(**tally) for name, tally in state["tallies"].items()}
        cutflows = {name: [report.Cut(**cut) for cut in cuts] for name, cuts in state["cutflows"].items()}
        stats = Stats(**state["stats"])
        later = map(state.get, ("samples", "groups", "labels"))
        self._follow(
            Result(state["histograms"], state["complete"], stats, tallies, cutflows, state["own"], {}, None, *later)
        )

    def __copy__(self) -> "Result":
        return Result(**vars(self))

    def __repr__(self) -> str:
        return report.as_text(self._heading(), self._tables())

    def _repr_html_(self) -> str:
        """With the picture, since a notebook shows only the richest form."""
        if not self:
            return report.as_html(self._heading(), self._tables())
        png, size = self._repr_png_()
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        image = f'<img alt="histogram" width="{size["width"]}" src="{source}">'
        return report.as_html(self._heading(), self._tables(), image)

    def _repr_png_(self) -> Any:
        from ..plotting.figures import glance

        return glance(self) if self else None

    def _heading(self) -> str:
        partial = "" if self.complete else " (partial)"
        return f"Result{partial}: {self.stats.entries:,} entries in {self.stats.seconds['total']:.3g} s"

    def _tables(self) -> list[report.Table]:
        tables = report.tables(self._histograms, self._tallies, self._cutflows, self.stats.failed_files)
        if self._samples:
            rows: list[tuple[str, ...]] = [
                (name, f"{one.stats.entries:,}", "-" if (total := one.stats.sum_weights) is None else f"{total:,.8g}")
                for name, one in self._samples.items()
            ]
            tables.insert(1, report.Table(("sample", "entries", "sum of weights"), rows))
        if self.stats.notes:
            tables.append(report.Table(("note",), [(note,) for note in self.stats.notes]))
        return tables
