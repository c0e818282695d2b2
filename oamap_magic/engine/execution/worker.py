"""What runs on the workers of an executor. `perform` keeps its name and its first argument in every version."""

import linecache
import os
import pickle
import sys
import threading
from collections import OrderedDict, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import cloudpickle
import numpy as np

import oamap_magic

from ...compiler.ir.outputs import KernelFailure
from ...errors import ExecutorError
from .pools import POLL_SECONDS
from .work import Outcome, Work

REMEMBERED_RUNS = 4

_lock = threading.Lock()
_runs: OrderedDict[str, Work] = OrderedDict()
_stopped: deque[str] = deque(maxlen=100)


def version() -> str:
    """What a session and its workers must share. Functions travel as bytecode, so Python's version counts too."""
    return f"{oamap_magic.__version__} on Python {sys.version_info.major}.{sys.version_info.minor}"


def perform(wanted: str, run: str, payload: bytes | None, task: bytes, alive: str | None = None) -> bytes | None:
    """A pickled Outcome; or None, if there is no payload and this process has not seen it before.

    `alive` is the path of a file that exists for as long as the run wants its tasks done.
    """
    if version() != wanted:
        raise RuntimeError(
            f"a worker has oamap_magic {version()} and this session has {wanted}; install the same version on both"
        )
    with _lock:
        if run not in _runs:
            if payload is None:
                return None
            _runs[run] = _unpack(payload)
        _runs.move_to_end(run)
        work = _runs[run]
        while len(_runs) > REMEMBERED_RUNS:
            _runs.popitem(last=False)
    if run in _stopped:
        work.halt.set()
    with _watching(alive, work):
        outcome = work.perform(pickle.loads(task))
    _make_portable(outcome, work)
    return bytes(cloudpickle.dumps(outcome))


def stop(run: str) -> None:
    """End a run's tasks in this process, also those that are about to start."""
    _stopped.append(run)
    if work := _runs.get(run):
        work.halt.set()


def _unpack(payload: bytes) -> Work:
    sources, errstate, *arguments = pickle.loads(payload)
    for filename, lines in sources.items():
        # With no modification time, linecache never looks for a file of that name.
        linecache.cache[filename] = sum(map(len, lines)), None, lines, filename
    with np.errstate(**errstate):
        work = Work(*arguments)
    work.in_order = False
    return work


@contextmanager
def _watching(alive: str | None, work: Work) -> Iterator[None]:
    ended = threading.Event()

    def watch(path: str) -> None:
        while not ended.wait(2 * POLL_SECONDS):
            if not os.path.exists(path):
                work.halt.set()

    if alive is not None:
        threading.Thread(target=watch, args=(alive,), name="oamap-watch", daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _make_portable(outcome: Outcome, work: Work) -> None:
    error = outcome.error
    if isinstance(error, KernelFailure):
        # Frames do not travel, so the session replays uncompiled code to get its own.
        replay = error.replay or not work.compiled
        outcome.error = KernelFailure(error.item, _portable(error.error), error.position, replay)
    elif error is not None:
        outcome.error = _portable(error)


def _portable(error: BaseException) -> BaseException:
    with suppress(Exception):
        copy: BaseException = pickle.loads(cloudpickle.dumps(error))
        return copy
    return ExecutorError(f"{type(error).__name__} on a worker: {error}")
