"""A function made ready to run over chunks: the same in a local thread and on a remote worker."""

import contextlib
import copy
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from ...compiler.host.capture import user_histograms
from ...compiler.host.errstate import errstate
from ...compiler.ir.outputs import KernelFailure, Mode, NotAHistogram, Output, Stopped
from ...errors import DataError, NoEvents, OamapError
from ...proxy.entry_lists import from_entry_lists
from .chunks import Chunk, Signature, cut, cuts
from .halt import Halt, Interrupted
from .interpret import feeding, interpret
from .reading import ChunkReader
from .receivers import ChunkReceiver, Plan

if TYPE_CHECKING:
    from ...compiler.program import Program


@dataclass(frozen=True)
class Task:
    chunk: Chunk
    plan: Plan
    opening: bool = False
    """The chunk is a whole entry list: find its file's cuts, and run it only if it needs no cutting."""
    position: tuple[int, int] | None = None
    """A series, and a number in it. Tasks with consecutive numbers are consecutive in the data."""


@dataclass
class Outcome:
    """What a task found. Failures travel as values, so that the first in data order can be the one reported."""

    chunk: Chunk | None = None
    """The chunk that was run, if an opening task ran one."""
    partial: Any = None
    cuts: list[int] | None = None
    stamp: Hashable = None
    error: BaseException | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    position: tuple[int, int] | None = None
    joined: int = 0
    """How many of the next tasks `partial` covers too. Their outcomes then have none."""


class Work:
    def __init__(
        self,
        function: Callable[..., Any],
        params: Mapping[str, Any],
        mode: Mode,
        compiled: bool,
        signatures: list[Signature],
    ) -> None:
        self.function = function
        self.params = params
        self.mode = mode
        self.compiled = compiled
        self.signatures = signatures
        self.errstate = errstate()
        """NumPy keeps this for each thread, and the function must run under its caller's."""
        self.halt = Halt()
        self.in_order = True
        """Whether effects, such as printing, must come in the order of the data."""
        self.ticks = 0
        """Items that uncompiled code has done of its present chunk."""
        self._files: dict[tuple[int, int], tuple[list[int], Hashable]] = {}
        self.programs = [program for signature in signatures if (program := self._translate(signature)) is not None]
        self._readers = self._new_readers()
        self.described = len(self.programs) == len(signatures) > 0
        """Whether `outputs` lists all that the function can fill."""
        self.outputs: list[Output] = [output for program in self.programs for output in program.outputs]
        self.has_effects = not compiled or any(program.has_effects for program in self.programs)

    @cached_property
    def own(self) -> dict[str, Any]:
        """The user's histograms that the function may fill in a kernel or in Python."""
        declared = {output.name: output.target for output in self.outputs if output.target is not None}
        return user_histograms(self.function, self.params) | declared if self.has_effects else declared

    def anew(self) -> "Work":
        """The same translation for another job, since a job leaves its work halted."""
        work = copy.copy(self)
        work.halt = Halt()
        work._readers = work._new_readers()
        return work

    def _new_readers(self) -> list[ChunkReader]:
        pairs = zip(self.signatures, self.programs if self.compiled else (), strict=False)
        return [ChunkReader(signature.dataset, program, self.halt.flag) for signature, program in pairs]

    def perform(self, task: Task) -> Outcome:
        outcome = Outcome(position=task.position)
        try:
            self.halt.check()
            self._perform(task, outcome)
        except Interrupted:
            outcome.error = Stopped()
        except NoEvents as error:
            if task.chunk.entries is None and getattr(task.plan, "allows_no_events", False):
                outcome.cuts = [0]
            else:
                outcome.error = error
        except Exception as error:
            outcome.error = error
        return outcome

    def prepare(self) -> float:
        """Compile ahead of the first chunk, which will meet any error again."""
        with contextlib.suppress(Exception):
            return self.programs[0].prepare()
        return 0.0

    def items(self, chunk: Chunk, first: int = 0, count: int | None = None) -> Iterable[Any]:
        """A chunk's items as proxies."""
        return islice(from_entry_lists([chunk[first:].entry_list(self.signatures[chunk.signature])]), count)

    def keeps_order(self) -> bool:
        return self.mode == "collect"

    def _translate(self, signature: Signature) -> "Program | None":
        try:
            from ...compiler.program import translate

            return translate(
                self.function, signature.places, mode=self.mode, params=self.params, indexed=signature.indexed
            )
        except Exception as error:
            # Uncompiled runs only borrow names, axes and labels from the translation, and can do without.
            if self.compiled or isinstance(error, NotAHistogram):
                raise
            return None

    def _perform(self, task: Task, outcome: Outcome) -> None:
        chunk = task.chunk
        dataset = self.signatures[chunk.signature].dataset
        started = time.perf_counter()
        key = id(dataset), chunk.part
        if key not in self._files:
            dataset.refresh(chunk.part)
            self._files[key] = cuts(dataset.source(chunk.part).boundaries()), dataset.stamp(chunk.part)
        at, outcome.stamp = self._files[key]
        outcome.seconds["read"] = time.perf_counter() - started
        if task.opening:
            outcome.cuts = at
            first = list(islice(cut(chunk, at, dataset.name(chunk.part), keep_order=self.keeps_order()), 2))
            # A function with effects must see the items in order, and files are opened ahead of time.
            if len(first) != 1 or (self.has_effects and self.in_order):
                return
            chunk = outcome.chunk = first[0]
        self._run(chunk, task.plan, outcome)
        if dataset.stamp(chunk.part) != outcome.stamp:
            raise DataError(f"{dataset.name(chunk.part)} changed while it was being read")

    def _run(self, chunk: Chunk, plan: Plan, outcome: Outcome) -> None:
        signature = self.signatures[chunk.signature]
        outputs = self.programs[chunk.signature].outputs if self.compiled else self.outputs
        receiver = plan.receiver(signature.dataset, chunk, list(outputs), self.has_effects)
        started = time.perf_counter()
        if self.compiled:
            program = self.programs[chunk.signature]
            signature.dataset.check_fields(chunk.part, program.asked)
            entries = range(chunk.entry(0) - chunk.start, chunk.entry(-1) + 1 - chunk.start)
            reader = self._readers[chunk.signature]
            reader.prefetches = self.in_order  # on an executor, another worker may get the next chunk
            read = reader.read(chunk, None if signature.indexed else entries)
            items = receiver.locator.indices(chunk, signature.places) if signature.indexed else entries
            outcome.seconds["read"] += time.perf_counter() - started - read.compile_seconds
            outcome.seconds["compile"] = read.compile_seconds + program.prepare(read.columns, read.passing)
            run = partial(program.run, read.columns, items, chunk.tags, receiver, self.halt.flag, read.passing)
            started = time.perf_counter()
        if not self.has_effects and not program.batched:
            run()
        elif self.compiled:
            fed = feeding(self.function, self.own, receiver) if self.has_effects else contextlib.nullcontext()
            with fed, self.halt.interruptible(), np.errstate(**self.errstate):
                run()
        else:
            with self.halt.interruptible(), np.errstate(**self.errstate):
                self._interpret(chunk, receiver)
        # A bare `except` may have swallowed the interrupt, and an item with it.
        self.halt.check()
        outcome.partial = receiver.finish()
        outcome.seconds["run"] = time.perf_counter() - started

    def _interpret(self, chunk: Chunk, receiver: ChunkReceiver) -> None:
        try:
            interpret(self.function, self.params, self.items(chunk), self.own, receiver, self._tick)
        except KernelFailure as failure:
            if isinstance(failure.error, OamapError):
                raise failure.error from None
            raise
        finally:
            self.ticks = 0

    def _tick(self, count: int) -> None:
        self.ticks += count
