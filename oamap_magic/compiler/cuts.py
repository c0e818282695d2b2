"""The cuts of a function: each can find the entries of a chunk that pass it, before the other columns are read."""

import threading
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..sources.base import Columns
from .backend.runner import location
from .invocation import Scratch
from .ir.memory_map import STATE_SIZE, STOP_ADDRESS, TOP
from .ir.tree import DTYPES, NUMBERS, Buffer, Kernel
from .kernels import Kernels, arrays_for
from .passes.dead_code import eliminate_dead_code
from .passes.pipeline import move_work
from .passes.preselection import FILL, MARKS, held_back, over_listed, preselection

# Each that is tried costs a compilation.
MOST_CUTS = 8
Tables = Callable[[Buffer], NDArray[Any]]


class Cut:
    def __init__(self, kernel: Kernel, unmarked: set[Hashable], whole: Kernels, handed_over: list[Buffer]) -> None:
        eliminate_dead_code(kernel.body)
        self._kernels = Kernels(move_work(kernel))
        self.drops = FILL not in unmarked
        """Whether entries that fail it do nothing at all, so that the kernel need not run on them."""
        self.columns = [buffer.key for buffer in self._kernels.columns]
        early = {*self.columns, *(buffer.key for buffer in handed_over)}
        if not self.drops:
            early |= {need.key for need in unmarked if isinstance(need, Buffer)}
        self.late = [b.key for b in whole.columns if b.role == "column" and b.key not in early]
        """The columns whose values matter only in the entries that pass."""

    def prepare(self, columns: Columns) -> float:
        return self._kernels.prepare(arrays_for(self._kernels.columns, columns))

    def passing(
        self, columns: Columns, items: range, stop: NDArray[np.int64], tables: Tables
    ) -> NDArray[np.int64] | None:
        """None if the function fails or is stopped, which is for the whole kernel to find and report."""
        scratch, state = Scratch.take(), np.zeros(STATE_SIZE, np.int64)
        state[STOP_ADDRESS] = location(stop)
        try:
            arrays = arrays_for(self._kernels.columns, columns) | {NUMBERS: tables(NUMBERS)}
            self._kernels.derive(arrays, scratch)
            arrays[MARKS] = marks = np.zeros(items.stop, np.bool_)
            for buffer in self._kernels.main.arguments:
                if isinstance(buffer, Buffer) and buffer.role in ("state", "heap"):
                    arrays[buffer] = (state if buffer.role == "state" else scratch.heap()).view(DTYPES[buffer.kind])
                elif isinstance(buffer, Buffer) and buffer.role == "table":
                    arrays[buffer] = tables(buffer)
            if self._kernels.main.run(arrays, items.start, items.stop) == 0:
                return np.flatnonzero(marks).astype(np.int64, copy=False)
            if any(buffer.role == "heap" for buffer in arrays):
                scratch.heap()[TOP] = 0
            return None
        finally:
            scratch.give_back()


class Passing(NamedTuple):
    cut: Cut
    entries: NDArray[np.int64]
    """Counted from the start of the chunk's columns."""


class Cuts:
    """In the order of the code. Each is made when it is first asked for."""

    def __init__(self, plain: Kernel | None, whole: Kernels, handed_over: list[Buffer]) -> None:
        self._plain, self._whole, self._handed_over = plain, whole, handed_over
        self._late: list[frozenset[Hashable]] | None = None
        self._made: list[Cut | None] = []
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[Cut]:
        if self._plain is None:
            return
        for number in count():
            with self._lock:
                if self._late is None:
                    self._late = list(islice(held_back(self._plain), MOST_CUTS))
                if number == len(self._late):
                    return
                if number == len(self._made):
                    split = preselection(self._plain, self._late[number])
                    self._made.append(split and Cut(*split, self._whole, self._handed_over))
            if (cut := self._made[number]) is not None:
                yield cut

    @cached_property
    def listed(self) -> Kernels:
        """The whole kernel, for a list of entries."""
        assert self._plain is not None
        return Kernels(move_work(over_listed(self._plain)))
