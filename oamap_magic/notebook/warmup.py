"""Start the compiler in the background, while the user types the first cell."""

import atexit
import contextlib
import functools
import gc
import os
import threading
from collections.abc import Iterator

import boost_histogram as bh

# Imported here and not by the thread: two threads that import matplotlib at once can each get half of it.
from ..compiler.program import warm_up
from ..plotting.figures import render
from ..plotting.look import Look
from ..plotting.panels import Panel

_PATIENCE = 30.0
_GLANCE_SECONDS = 0.05
_running_cells: list[None] = []


@functools.cache
def start() -> threading.Thread:
    enough = threading.Event()
    thread = threading.Thread(target=_warm, args=[enough], name="oamap-warm-up", daemon=True)
    thread.start()

    def finish() -> None:
        if thread is not threading.current_thread():
            enough.set()
            thread.join(_PATIENCE)

    # A thread cut off inside LLVM crashes the interpreter's exit, and a fork would inherit its locks, held.
    atexit.register(finish)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=finish)
    return thread


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """A running cell loads what it needs, and would only wait for the GIL and for LLVM while the rest is loaded."""
    _running_cells.append(None)
    try:
        yield
    finally:
        _running_cells.pop()


@contextlib.contextmanager
def _fewer_full_collections() -> Iterator[None]:
    """What is imported at the start makes one due, and it would add a tenth of a second to the first cell."""
    young, middle, old = usual = gc.get_threshold()
    gc.set_threshold(*(raised := (young, middle, 10 * old)))
    try:
        yield
    finally:
        if gc.get_threshold() == raised:
            gc.set_threshold(*usual)


def _warm(enough: threading.Event) -> None:
    def keep_going() -> bool:
        while _running_cells and not enough.wait(_GLANCE_SECONDS):
            pass
        return not enough.is_set()

    # Whatever fails here fails again in the first cell, where the user can be told.
    with contextlib.suppress(Exception), _fewer_full_collections():
        render([Panel("warm-up", bh.Histogram(bh.axis.Regular(1, 0, 1)))], Look())
        warm_up(keep_going)
        # A collection holds the GIL, so a picture that is on its way gets out first.
        if not enough.wait(_GLANCE_SECONDS) and keep_going() and gc.isenabled():
            gc.collect()
