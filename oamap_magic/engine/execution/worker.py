"""What runs on the workers of an executor. `perform` keeps its name and its first argument in every version."""

import linecache
import os
import pickle
import sys
import threading
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import cloudpickle
import numpy as np

import oamap_magic

from ...compiler.ir.outputs import KernelFailure
from ...errors import DataError, ExecutorError
from ...sources.cache import COLUMNS, cap_cache
from .pools import POLL_SECONDS
from .receivers import JoiningPlan, Plan
from .work import Outcome, Task, Work

REMEMBERED_RUNS = 4

_lock = threading.Lock()
_runs: OrderedDict[str, Work] = OrderedDict()
_stopped: deque[str] = deque(maxlen=100)


def version() -> str:
    """What a session and its workers must share. Functions travel as bytecode, so Python's version counts too."""
    return f"{oamap_magic.__version__} on Python {sys.version_info.major}.{sys.version_info.minor}"


def perform(wanted: str, run: str, payload: bytes | None, tasks: bytes, alive: str | None = None) -> bytes | None:
    """A pickled list of outcomes; or None, if there is no payload and this process has not seen it before.

    `tasks` holds a list of them, and whether bad files are skipped. Those after an error have None for an outcome.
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
    batch, skip_bad_files = pickle.loads(tasks)
    with _watching(alive, work):
        outcomes = _joined(batch[0].plan, _outcomes(work, batch, skip_bad_files))
    return bytes(cloudpickle.dumps(outcomes + [None] * (len(batch) - len(outcomes))))


def join(plan: bytes, *answers: bytes) -> bytes:
    """One answer for several of `perform`, or of this."""
    outcomes = (outcome for answer in answers for outcome in pickle.loads(answer))
    return bytes(cloudpickle.dumps(_joined(pickle.loads(plan), outcomes)))


def stop(run: str) -> None:
    """End a run's tasks in this process, also those that are about to start."""
    _stopped.append(run)
    if work := _runs.get(run):
        work.halt.set()


def _outcomes(work: Work, tasks: list[Task], skip_bad_files: bool) -> Iterator[Outcome]:
    for task in tasks:
        _fit_cache_to_worker()
        outcome = work.perform(task)
        _make_portable(outcome, work)
        yield outcome
        if outcome.error is not None and not (skip_bad_files and isinstance(outcome.error, DataError)):
            return


def _joined(plan: Plan, outcomes: Iterable[Outcome | None]) -> list[Outcome | None]:
    """Each partial result is moved into the one before it, where that changes nothing."""
    if not isinstance(plan, JoiningPlan):
        return list(outcomes)
    found, leader = [], None
    for outcome in outcomes:
        found.append(outcome)
        if outcome is None or outcome.partial is None or outcome.error is not None or outcome.position is None:
            continue
        series, number = outcome.position
        follows = leader is not None and leader.position == (series, number - leader.joined - 1)
        if leader is not None and follows and (both := plan.join(leader.partial, outcome.partial)) is not None:
            leader.partial, leader.joined = both, leader.joined + 1 + outcome.joined
            outcome.partial, outcome.joined = None, 0
        else:
            leader = outcome
    return found


def _fit_cache_to_worker() -> None:
    """Dask pauses a worker that passes 80% of its limit, and waits for memory that a cache would never give back."""
    if (distributed := sys.modules.get("distributed")) is None:
        return
    try:
        worker = distributed.get_worker()
    except ValueError:
        return
    if limit := worker.memory_manager.memory_limit:
        free = limit * 6 // 10 - (worker.monitor.get_process_memory() - COLUMNS.size)
        cap_cache(max(0, min(limit // 4, free)))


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
