"""Loading the routines once that pays, and calling them."""

import ctypes
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import baskets, blocks, pages
from .blocks import Reading
from .libraries import find_functions

ENOUGH_WORK = 1 << 23
"""Stored bytes that Python decodes in about the time that loading takes. A small file or a glance needs fewer."""
PIECE_WORK = 1 << 15
"""What Python's steps for one basket or page count as."""

_ROUTINES: tuple[Callable[..., Any], ...] = (
    blocks.finish,
    blocks.expand,
    baskets.read_numbers,
    baskets.measure_vectors,
    baskets.read_vectors,
    baskets.add_up,
    pages.read_pages,
    pages.decode,
)


class Routines:
    def __init__(self) -> None:
        from .....native import jit

        self.functions = find_functions()
        self._callable = {routine: jit.routine(routine).call for routine in _ROUTINES}
        # Letting go of the GIL would cost more than `finish` takes.
        self._callable[blocks.finish] = ctypes.PYFUNCTYPE(None, ctypes.c_int64)(jit.routine(blocks.finish).address)

    def call(self, routine: Callable[..., Any], *arguments: int | ctypes.Structure | NDArray[Any]) -> int:
        """Arrays, which must be contiguous, and records are passed as their addresses."""
        return int(self._callable[routine](*map(address, arguments)) or 0)

    def read(self, routine: Callable[..., Any], descriptor: int, *arguments: Any) -> int:
        """Call a routine that takes a Reading first."""
        reading = Reading(address(self.functions), descriptor)
        try:
            return self.call(routine, reading, *arguments)
        finally:
            self.call(blocks.finish, reading)


def address(value: int | ctypes.Structure | NDArray[Any]) -> int:
    if isinstance(value, np.ndarray):
        return int(value.__array_interface__["data"][0])
    return ctypes.addressof(value) if isinstance(value, ctypes.Structure) else int(value)


_loaded: Routines | None = None
_loading = threading.Lock()
_work = 0


def routines_for(work: int = 0) -> Routines | None:
    """None until the process has met enough work, while another thread loads them, and where they cannot run."""
    global _loaded, _work
    if _loaded is None:
        _work += work
        if _work >= ENOUGH_WORK and sys.byteorder == "little" and sys.maxsize > 2**32 and _loading.acquire(False):
            try:
                _loaded = Routines()
            except (OSError, RuntimeError):  # LLVM cannot run here, so the lock stays taken
                return None
            except BaseException:
                _loading.release()
                raise
    return _loaded


def routines_for_rows(rows: NDArray[np.int64]) -> Routines | None:
    """For baskets or pages, whose rows begin with a position and a size. None if there are no rows."""
    if not len(rows):
        return None
    return _loaded or routines_for(max(0, int(rows[:, 1].sum())) + PIECE_WORK * len(rows))
