"""Running a function on proxies, and feeding a receiver just as its kernel would."""

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from types import GeneratorType
from typing import Any

import boost_histogram as bh
import numpy as np

from ...compiler.host.enumerations import as_output
from ...compiler.ir.outputs import AxisKind, KernelFailure, NotAHistogram, Output, Rows, output_name
from ...errors import CompileError, Position
from ...physics.marks import field_names
from .diversion import diverted
from .receivers import ChunkReceiver, axis_kind, empty_like, widened

BATCH = 4096
TICK = 256
_KINDS: dict[type, AxisKind] = {float: "float", int: "int", bool: "bool", str: "str"}
_BASES: dict[type, AxisKind] = {np.bool_: "bool", numbers.Integral: "int", numbers.Real: "float", str: "str"}


def results(returned: Any) -> Iterable[Any]:
    return returned if isinstance(returned, GeneratorType) else (returned,)


@contextmanager
def feeding(function: Callable[..., Any], own: Mapping[str, Any], receiver: ChunkReceiver | None) -> Iterator["_Feed"]:
    """Within this, Python's fills of the histograms in `own` go to the receiver instead."""
    feed = _Feed(output_name(function), receiver, own)
    with diverted([(histogram, partial(feed.fill, name)) for name, histogram in own.items()]):
        yield feed
    feed.flush()


def interpret(
    function: Callable[..., Any],
    params: Mapping[str, Any],
    items: Iterable[Any],
    own: Mapping[str, Any],
    receiver: ChunkReceiver | None,
    tick: Callable[[int], None] = lambda count: None,
) -> None:
    """Call the function on each item. The histograms in `own` stay untouched; with no receiver, so does all else."""
    with feeding(function, own, receiver) as feed:
        feed.item = 0
        iterator = iter(items)
        while True:
            try:
                element = next(iterator, iterator)
                if element is iterator:
                    break
                returned = function(element, **params)
                for value in results(returned):
                    if value is not None:
                        feed.value(value, returned if isinstance(returned, GeneratorType) else function)
            except Exception as error:
                raise KernelFailure(feed.item, error, None, replay=False) from None
            feed.item += 1
            if feed.item % TICK == 0:
                tick(TICK)


class _Batch:
    """The rows that wait to go to one output."""

    def __init__(self, number: int, output: Output) -> None:
        self.number = number
        self.output = output
        self.rows: list[tuple[Sequence[Any], Any, Any, int]] = []

    def take(self) -> Rows:
        points, weights, samples, items = zip(*self.rows, strict=True)
        self.rows = []
        labels: dict[str, int] = {}
        values = tuple(
            np.array([labels.setdefault(str(as_output(label)), len(labels)) for label in column], np.int64)
            if kind == "str"
            else np.array(column, np.float64 if kind == "float" else np.int64)
            for kind, column in zip(self.output.axes, zip(*points, strict=True), strict=True)
        )
        return Rows(values, list(labels), _floats(weights), _floats(samples), np.array(items, np.int64))


def _floats(given: Sequence[Any]) -> Any:
    if all(value is None for value in given):
        return None
    return np.array([1.0 if value is None else value for value in given], np.float64)


class _Feed:
    def __init__(self, name: str, receiver: ChunkReceiver | None, own: Mapping[str, Any]) -> None:
        self.item = -1
        """Unknown while a kernel drives."""
        self._name = name
        self._receiver = receiver
        self._own = own
        self._scratch: dict[str, Any] = {}
        self._batches: dict[str, _Batch] = {}

    def value(self, value: Any, origin: Any) -> None:
        if self._receiver is None:
            return
        if self._receiver.value:
            self._receiver.value(value)
            return
        try:
            if not isinstance(value, dict):
                self._point(self._name, value, None)
                return
            weight = value.get("weight")
            if weight is not None and _kind(weight) == "str":
                raise CompileError("The weight must be a number, not a string.")
            for name, point in value.items():
                if not isinstance(name, str):
                    raise CompileError(f"A histogram's name must be a string, not {name!r}.")
                if point is not None and name != "weight":
                    self._point(name, point, weight)
        except CompileError as error:
            raise type(error)(error.message, _position(origin)) from None

    def fill(self, name: str, arguments: tuple[Any, ...], weight: Any, sample: Any) -> None:
        """A call to `fill` on one of the user's histograms."""
        if self._receiver and self._receiver.value:
            raise CompileError("Histograms are filled by oam.run, not by oam.collect.")
        target = self._own[name]
        if name not in self._scratch:
            self._scratch[name] = empty_like(target)
        # This raises what the real call would, and at the user's line.
        bh.Histogram.fill(self._scratch[name], *arguments, weight=weight, sample=sample)
        if self._receiver is None:
            return
        batch = self._batches.get(name)
        if batch is None or batch.output.target is None:
            batch = self._open(Output(name, tuple(map(axis_kind, target.axes)), target=target))
        given = (*arguments, weight, sample)
        scalars = all(value is None or type(value) in _KINDS for value in given)
        columns = () if scalars else (array.ravel().tolist() for array in np.broadcast_arrays(*given))
        for row in [given] if scalars else zip(*columns, strict=True):
            self._append(batch, row[:-2], row[-2], row[-1])

    def flush(self) -> None:
        for batch in self._batches.values():
            self._send(batch)

    def _point(self, name: str, value: Any, weight: Any) -> None:
        point = tuple(map(as_output, value if isinstance(value, tuple) and value else (value,)))
        kinds = tuple(map(_kind, point))
        if "int" in kinds and any(k == "int" and not -(2**63) <= v < 2**63 for k, v in zip(kinds, point, strict=True)):
            raise OverflowError(f"{value} does not fit in a 64-bit integer")
        batch = self._batches.get(name)
        if batch is None or batch.output.axes != kinds or batch.output.target is not None:
            output = Output(name, kinds)
            if (
                batch is None
                or batch.output.target is not None
                or widened(batch.output, output).axes != batch.output.axes
            ):
                batch = self._open(output)
        self._append(batch, point, weight, None)

    def _open(self, output: Output) -> _Batch:
        assert self._receiver is not None
        if output.name in self._batches:
            self._send(self._batches[output.name])
        outputs = self._receiver.outputs
        for known in outputs:
            if known.name == output.name:
                if (known.target is None) != (output.target is None):
                    raise CompileError(f"{output.name!r} names both a yielded value and a histogram of your own.")
                output = output if output.target is not None else widened(known, output)
        outputs.append(output)
        batch = self._batches[output.name] = _Batch(len(outputs) - 1, output)
        return batch

    def _append(self, batch: _Batch, point: Sequence[Any], weight: Any, sample: Any) -> None:
        batch.rows.append((point, weight, sample, self.item))
        if len(batch.rows) >= BATCH:
            self._send(batch)

    def _send(self, batch: _Batch) -> None:
        if batch.rows and self._receiver is not None:
            self._receiver.rows(batch.number, batch.take())


def _kind(value: Any) -> AxisKind:
    if type(value) in _KINDS:
        return _KINDS[type(value)]
    for base, kind in _BASES.items():
        if isinstance(value, base):
            return kind
    if isinstance(value, Sequence | np.ndarray | dict) or field_names(value):
        what = "record" if isinstance(value, dict) or not isinstance(value, Sequence | np.ndarray) else "list"
        how = " with `yield from`" * (what == "list")
        raise NotAHistogram(f"A {what} cannot go into a histogram. Yield its numbers{how}, or use oam.collect.")
    raise CompileError(f"A histogram takes numbers and strings, not {type(value).__name__}.")


def _position(origin: Any) -> Position | None:
    """Where a generator stands, or where a function starts."""
    if frame := getattr(origin, "gi_frame", None):
        line, last, column, end = list(frame.f_code.co_positions())[frame.f_lasti // 2]
        code = frame.f_code
        return Position(code.co_filename, line, column or 0, end if last == line else None, code.co_name)
    code = getattr(origin, "__code__", None)
    return code and Position(code.co_filename, code.co_firstlineno, function=code.co_name)
