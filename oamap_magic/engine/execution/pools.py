"""Where tasks run on this machine: in the calling thread, or in a pool of threads."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import Any

from ...errors import ExecutorError
from .chunks import Chunk
from .work import Outcome, Task, Work

POLL_SECONDS = 0.05
# A thread that is compiling or waiting for a server cannot be stopped; it is left to end by itself.
GRACE_SECONDS = 0.5


def is_shut_down(executor: Any) -> bool:
    """No executor has a public way to ask; one that answers to none of these counts as running."""
    flags = ("_shutdown", "_shutdown_thread")
    return getattr(executor, "status", None) == "closed" or any(getattr(executor, flag, None) is True for flag in flags)


class Pool:
    """Runs each task in the calling thread, when its outcome is asked for."""

    def __init__(self, work: Work) -> None:
        self.work = work

    def windows(self) -> tuple[int, int]:
        """How many opening tasks, and how many chunks, may be in flight."""
        return 1, 1

    def submit(self, task: Task) -> Any:
        return task

    def done(self, handle: Any) -> bool:
        return True

    def take(self, handle: Any) -> Outcome:
        """Wait for a task's outcome; raises Stopped if the run is halted first."""
        return self.work.perform(handle)

    def close(self) -> dict[str, float]:
        """Cancel whatever has not ended. Returns the seconds that were spent outside tasks."""
        return {}


class InFlight:
    """Tasks that a pool has been given, whose outcomes are taken in the same order."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._queue: deque[tuple[Chunk, Any]] = deque()

    def __len__(self) -> int:
        return len(self._queue)

    def submit(self, task: Task) -> None:
        self._pool.work.halt.check()
        self._queue.append((task.chunk, self._pool.submit(task)))

    def pass_on(self, chunk: Chunk, outcome: Outcome) -> None:
        """Queue an outcome that is known already."""
        self._queue.append((chunk, outcome))

    def ready(self) -> bool:
        handle = self._queue[0][1]
        return isinstance(handle, Outcome) or self._pool.done(handle)

    def take(self) -> tuple[Chunk, Outcome]:
        chunk, handle = self._queue.popleft()
        return chunk, handle if isinstance(handle, Outcome) else self._pool.take(handle)

    def overflow(self) -> Iterator[tuple[Chunk, Outcome]]:
        """Take what is ready, and then enough to leave room for another task."""
        while self._queue and (self.ready() or len(self) >= self._pool.windows()[1]):
            yield self.take()


class ExecutorPool(Pool):
    """Runs tasks on threads that belong to an executor."""

    def __init__(self, work: Work, executor: Executor, workers: int) -> None:
        super().__init__(work)
        self.executor = executor
        self.workers = workers
        self.pending: set[Future[Any]] = set()

    def windows(self) -> tuple[int, int]:
        return (1, 1) if self.work.has_effects and self.work.in_order else (self.workers, 2 * self.workers + 2)

    def submit(self, task: Task) -> Any:
        return self.start(self.work.perform, task)

    def start(self, function: Any, *arguments: Any) -> Future[Any]:
        try:
            future = self.executor.submit(function, *arguments)
        except Exception as error:
            raise ExecutorError(f"the executor takes no tasks: {error}") from error
        self.pending.add(future)
        return future

    def done(self, handle: Any) -> bool:
        return bool(handle.done())

    def take(self, handle: Any) -> Any:
        while True:
            self.work.halt.check()
            try:
                found = handle.result(POLL_SECONDS)
            except Exception as error:
                if isinstance(error, TimeoutError) and not (handle.done() and handle.exception() is error):
                    continue
                raise ExecutorError(f"the executor could not run a task: {type(error).__name__}: {error}") from error
            self.pending.discard(handle)
            return found

    def close(self) -> dict[str, float]:
        running = [future for future in self.pending if not future.cancel()]
        if running and isinstance(self.executor, ThreadPoolExecutor):
            wait(running, GRACE_SECONDS)
        return {}


class ThreadPool(ExecutorPool):
    """Runs tasks on threads that last as long as the run."""

    def __init__(self, work: Work, workers: int) -> None:
        threads: list[threading.Thread] = []
        executor = ThreadPoolExecutor(workers, "oamap", lambda: threads.append(threading.current_thread()))
        super().__init__(work, executor, workers)
        self._threads = threads
        # One thread compiles while the others open files and read.
        self._compiling = executor.submit(work.prepare)

    def close(self) -> dict[str, float]:
        self.executor.shutdown(wait=False, cancel_futures=True)
        deadline = time.monotonic() + GRACE_SECONDS
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))
        compiling = self._compiling
        return {"compile": compiling.result()} if compiling.done() and not compiling.cancelled() else {}
