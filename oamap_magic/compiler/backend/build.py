"""Kernels that can be called. Each starts as code that is quick to make, and is optimised once that would pay."""

import itertools
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from ...native import background, jit
from ...native.instructions import UNWOUND, Module
from ...native.toolchain import Effort
from ..runtime import ROUTINES

# Optimising starts when the first code has run this long for each line of LLVM, a small part of what it will cost.
SECONDS_A_LINE = 1e-5
# The first code runs in slices of about this long, so that optimised code can take over within a chunk.
_SLICE_SECONDS, _FIRST_SLICE = 0.004, 64
# Up to this many lines, optimising is quicker than starting a process for it.
SMALL = 200
MOST_KEPT = 1000
_COMMON = (
    "fill_cells", "cursor_of", "save_cursor", "push_float", "push_float_if", "push_int", "push_int_if", "stop_if_asked",
    "no_math_error", "cos_quickly", "sin_quickly", "too_big", "cos", "sin", "sinh", "cosh", "atan2", "log", "exp",
    "clear_heap", "new_list", "new_item", "new_item_if", "blank_list", "copy_list", "order_of_floats", "float_modulo",
)  # fmt: skip
_built: "dict[tuple[str, tuple[str, ...]], Native]" = {}


class Native:
    def __init__(self, module: Module, to_optimise: Module) -> None:
        self._to_optimise = to_optimise
        self._optimised = jit.load(to_optimise, Effort.FULL)
        self._first = self._optimised or jit.load(module, Effort.NONE) or jit.build(module, Effort.NONE)
        self._unreported = self._first.seconds
        self._lines, self._spent, self._slice = module.text.count("\n"), 0.0, _FIRST_SLICE
        self._unasked = threading.Lock()
        """Taken for good by the thread that asks for optimising."""

    def compile_seconds(self) -> float:
        """How long the kernel was waited for. Only the first to ask is told."""
        seconds, self._unreported = self._unreported, 0.0
        return seconds

    def optimise(self, elsewhere: bool = False) -> None:
        self._optimised = self._optimised or jit.build(self._to_optimise, Effort.FULL, elsewhere)

    def run(self, first: int, last: int, arguments: Sequence[Any]) -> int | None:
        """The kernel's status, or None if it unwound."""
        status = 0
        while first < last and not status:
            if self._optimised is not None:
                status = self._optimised.call(first, last, *arguments)
                break
            count, start = min(self._slice, last - first), time.thread_time()
            status = self._first.call(first, first + count, *arguments)
            first += count
            self._account(count, time.thread_time() - start)
        return None if status == UNWOUND else status

    def _account(self, count: int, seconds: float) -> None:
        self._spent += seconds
        self._slice = max(1, min(8 * self._slice, int(count * _SLICE_SECONDS / max(seconds, 1e-6))))
        if self._spent > self._lines * SECONDS_A_LINE and self._unasked.acquire(blocking=False):
            background.start(lambda: self.optimise(elsewhere=self._lines > SMALL))


def build(module: Module, to_optimise: Module) -> Native:
    """A kernel that is in memory does not wait for the lock, which the optimiser may hold."""
    key = to_optimise.text, to_optimise.linked
    if (native := _built.get(key)) is None:
        with jit.lock:
            native = _built[key] = _built.get(key) or Native(module, to_optimise)
            if len(_built) > MOST_KEPT:
                del _built[next(iter(_built))]
    return native


def routine(name: str) -> jit.Code:
    return jit.routine(ROUTINES[name])


def precompile(keep_going: Callable[[], bool]) -> None:
    """The parts of the runtime that most kernels call, one by one, so that a kernel can get in between."""
    for name in itertools.takewhile(lambda _: keep_going(), _COMMON):
        routine(name)
