"""Keeps Python's collector and LLVM's optimiser out of the way of short work that someone waits for."""

import gc
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_holds: list[tuple[threading.Event, float]] = []


@contextmanager
def without_collector() -> Iterator[None]:
    """For making many objects that stay. Now and then it would walk them all, and all of the notebook's too."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def without_optimiser(seconds: float) -> Iterator[None]:
    """For this long at most. From a run so short, optimising could only take a core and LLVM's lock."""
    _holds.append(hold := (threading.Event(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _holds.remove(hold)
        hold[0].set()


def wait_to_optimise() -> None:
    for released, deadline in list(_holds):
        released.wait(deadline - time.monotonic())
