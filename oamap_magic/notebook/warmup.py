"""Start the compiler in the background, while the user types the first cell."""

import atexit
import contextlib
import functools
import os
import threading

import boost_histogram as bh

from ..plotting.figures import render
from ..plotting.look import Look
from ..plotting.panels import Panel

_PATIENCE = 30.0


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


def _warm(enough: threading.Event) -> None:
    # Whatever fails here fails again in the first cell, where the user can be told.
    with contextlib.suppress(Exception):
        render([Panel("warm-up", bh.Histogram(bh.axis.Regular(1, 0, 1)))], Look())
        from ..compiler.program import warm_up

        warm_up(lambda: not enough.is_set())
