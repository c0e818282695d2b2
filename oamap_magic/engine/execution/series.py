"""Several jobs that are started, watched and cancelled as one."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Any, Generic, Protocol, TypeVar

from .failures import users_frames
from .job import Job, Progress
from .pools import GRACE_SECONDS

T = TypeVar("T", covariant=True)


class Stages(Protocol[T]):
    """What a series runs, and what it makes of that."""

    def stages(self) -> Iterable[Iterable[tuple[str, Job[Any]]]]:
        """Jobs, each with a note for its error. A stage is asked for when the one before has ended."""

    def done(self) -> tuple[int, float]:
        """Entries, and the fraction of all."""

    def result(self, complete: bool, seconds: float) -> T: ...


class Series(Generic[T]):
    """It has the methods of a job. Up to `width` jobs run at once, so that a cluster does not idle between them."""

    def __init__(self, stages: Stages[T], began: float, width: int = 1) -> None:
        self._stages = stages
        self._began = began
        self._width = width
        self._running: deque[tuple[str, Job[Any]]] = deque()
        self._lock = threading.Lock()
        self._cancelled = False
        self._ended = threading.Event()
        self._stopped_at: float | None = None
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None
        self._result: list[T] = []

    def start(self) -> "Series[T]":
        self._thread = threading.Thread(target=self.execute, name="oamap-series", daemon=True)
        self._thread.start()
        return self

    def execute(self) -> None:
        """Do the whole run, keeping any error for `error`."""
        try:
            if all(map(self._run, self._stages.stages())):
                self._result.append(self._stages.result(True, self._elapsed()))
        except BaseException as error:
            self._error = error.with_traceback(users_frames(error.__traceback__) or error.__traceback__)
            self._cancel_jobs()
        finally:
            self._stopped_at = time.perf_counter()
            self._ended.set()

    def _run(self, stage: Iterable[tuple[str, Job[Any]]]) -> bool:
        for note, job in stage:
            with self._lock:
                if self._cancelled:
                    return False
                self._running.append((note, job if self._width == 1 else job.start()))
            if self._width == 1:
                job.execute()
            if len(self._running) == self._width:
                self._finish_first()
        while self._running:
            self._finish_first()
        return not self._cancelled

    def _finish_first(self) -> None:
        note, job = self._running[0]
        try:
            job.wait()
        except Exception as error:
            error.add_note(note)
            raise
        with self._lock:
            self._running.popleft()

    def wait(self, timeout: float | None = None) -> bool:
        """Whether the run has ended. Raises its error; an interrupt cancels it."""
        __tracebackhide__ = True
        try:
            ended = self._ended.wait(timeout)
        except KeyboardInterrupt:
            self.cancel()
            raise
        if ended and self._error:
            raise self._error
        return ended

    def error(self) -> BaseException | None:
        return self._error

    def cancel(self) -> None:
        self._cancel_jobs()
        if self._thread is not None:
            self._thread.join(1.6 * GRACE_SECONDS)
        self._ended.set()

    def _cancel_jobs(self) -> None:
        with self._lock:
            self._cancelled, running = True, list(self._running)
        for _, job in running:
            job.cancel()

    def result(self) -> T:
        """Wait for the result, which is partial if the run was cancelled."""
        __tracebackhide__ = True
        self.wait()
        return self._result[0] if self._result else self._stages.result(False, self._elapsed())

    def snapshot(self) -> T | None:
        """The result so far; None before any entry is done."""
        if self._result:
            return self._result[0]
        return self._stages.result(False, self._elapsed()) if self._stages.done()[0] else None

    @property
    def progress(self) -> Progress:
        seconds, (entries, fraction) = self._elapsed(), self._stages.done()
        fraction = 1.0 if self._result else fraction
        return Progress(entries, fraction, seconds, seconds * (1 - fraction) / fraction if fraction else None)

    def _elapsed(self) -> float:
        return (self._stopped_at or time.perf_counter()) - self._began


AnyJob = Job[T] | Series[T]
