"""The options of a run, checked before any data is read."""

import inspect
import math
import numbers
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ..compiler.ir.outputs import Output
from ..errors import OptionError, TooLarge, did_you_mean

MOST_BINS = 10_000_000

Bins = int | tuple[float, ...]
"""A number of bins, or their edges."""
Interval = tuple[float, float]


@dataclass(frozen=True)
class AxisOptions:
    """What was asked of one axis. None leaves it to the data."""

    bins: Bins | None = None
    span: Interval | None = None

    @property
    def is_full(self) -> bool:
        return isinstance(self.bins, tuple) or (self.bins is not None and self.span is not None)


@dataclass(frozen=True)
class RunOptions:
    bins: Any = None
    range: Any = None
    params: Mapping[str, Any] = field(default_factory=dict)
    threads: int | None = None
    executor: Any = None
    compiled: bool = True
    skip_bad_files: bool = False

    def check(self, function: Callable[..., Any]) -> None:
        if self.threads is not None and not (_is_integer(self.threads) and self.threads >= 1):
            raise OptionError(f"threads must be a whole number, 1 or more, not {self.threads!r}")
        if self.executor is not None and (isinstance(self.executor, type) or not hasattr(self.executor, "submit")):
            raise OptionError(f"executor must be a Dask Client or a concurrent.futures.Executor, not {self.executor!r}")
        for given, parse in ((self.bins, _parse_bins), (self.range, _parse_range)):
            for value in given.values() if isinstance(given, Mapping) else [given]:
                parse(value)
        _check_params(function, self.params)

    def check_names(self, outputs: Collection[Output], possible: Collection[str] = ()) -> None:
        """Refuse a `bins` or `range` that is meant for a histogram which cannot take it.

        `possible` are names that the function might fill on other data.
        """
        targets = {output.name: output.target for output in outputs}
        for option, given in (("bins", self.bins), ("range", self.range)):
            for name in given if isinstance(given, Mapping) else ():
                if name not in targets and name not in possible:
                    hint = did_you_mean(str(name), targets) or f" It fills {', '.join(map(repr, targets)) or 'none'}."
                    raise OptionError(f"{option} names {name!r}, but the function fills no such histogram.{hint}")
                if targets.get(name) is not None and given[name] is not None:
                    raise OptionError(f"{option} names {name!r}, which is your own histogram and keeps its own axes")

    def requests(self, output: Output) -> list[AxisOptions]:
        """One for each axis."""
        bins = _for_axes("bins", _parse_bins(_pick(self.bins, output.name)), output)
        spans = _for_axes("range", _parse_range(_pick(self.range, output.name)), output)
        return list(map(AxisOptions, bins, spans))


def usable_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _check_params(function: Callable[..., Any], params: Mapping[str, Any]) -> None:
    if not isinstance(params, Mapping):
        raise OptionError(f"params must be a dict of the function's arguments by name, not {params!r}")
    if not params:
        return
    parameters = list(inspect.signature(function).parameters.values())[1:]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return
    known = [parameter.name for parameter in parameters]
    for name in params:
        if name not in known:
            hint = did_you_mean(str(name), known) or f" It takes {', '.join(map(repr, known)) or 'none'}."
            raise OptionError(f"params names {name!r}, but the function has no such parameter.{hint}")


def _pick(given: Any, name: str) -> Any:
    return given.get(name) if isinstance(given, Mapping) else given


def _for_axes(option: str, values: list[Any], output: Output) -> list[Any]:
    if len(values) == 1:
        return values * len(output.axes)
    if len(values) != len(output.axes):
        raise OptionError(
            f"{option} is given for {len(values)} axes, but {output.name!r} has {len(output.axes)}; "
            f"to treat histograms differently, make {option} a dict by name"
        )
    return values


def _is_integer(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _is_sequence(value: Any) -> bool:
    return (
        value.ndim > 0 if isinstance(value, np.ndarray) else isinstance(value, Sequence) and not isinstance(value, str)
    )


def _are_numbers(values: Any) -> bool:
    return _is_sequence(values) and all(isinstance(value, numbers.Real) for value in values)


def _parse_bins(given: Any) -> list[Bins | None]:
    """One value for all axes, or one for each of two."""
    if _is_sequence(given) and len(given) == 2:
        return [_one_bins(value) for value in given]
    return [_one_bins(given)]


def _one_bins(given: Any) -> Bins | None:
    if given is None:
        return None
    if _are_numbers(given) and len(given) >= 2:
        edges = tuple(map(float, given))
        if not all(low < high for low, high in pairwise(edges)):
            raise OptionError(f"bin edges must rise, and {list(edges)} do not")
        return edges
    if not _is_integer(given) or given < 1:
        raise OptionError(f"bins must be a whole number, 1 or more, or a list of edges, not {given!r}")
    if given > MOST_BINS:
        raise TooLarge(f"{given:,} bins are too many: the limit is {MOST_BINS:,}")
    return int(given)


def _parse_range(given: Any) -> list[Interval | None]:
    if _is_sequence(given) and len(given) >= 2 and all(value is None or _is_sequence(value) for value in given):
        return [_one_range(value) for value in given]
    return [_one_range(given)]


def _one_range(given: Any) -> Interval | None:
    if given is None:
        return None
    if not _are_numbers(given) or len(given) != 2:
        raise OptionError(f"range must be two numbers, (low, high), not {given!r}")
    low, high = map(float, given)
    if not (low < high and math.isfinite(high - low)):
        raise OptionError(f"range must be finite, with low below high, not ({low:g}, {high:g})")
    return low, high
