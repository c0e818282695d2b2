"""Sending tasks to the user's executor: a Dask client, or anything from `concurrent.futures`."""

import contextlib
import os
import pickle
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import cloudpickle

from ...errors import ExecutorError
from ..options import usable_cpus
from . import worker
from .frozen import frozen
from .pools import GRACE_SECONDS, POLL_SECONDS, ExecutorPool, Pool
from .shipping import dumps
from .work import Outcome, Task, Work

# A larger run is sent only to the workers that ask for it.
SMALL_PAYLOAD = 100_000
RECOUNT_SECONDS = 2.0
# Enough to hide the scheduler's round trips on a small cluster.
LEAST_WINDOW = 16


def pool_for(work: Work, executor: Any, threads: int | None) -> Pool:
    work.in_order = False
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        return DaskPool(work, executor, threads)
    workers = threads or getattr(executor, "_max_workers", None) or usable_cpus()
    return (ExecutorPool if isinstance(executor, ThreadPoolExecutor) else ShippingPool)(work, executor, workers)


def _payload(work: Work) -> bytes:
    sources = {name: lines for program in work.programs for name, lines in program.sources.items()}

    def pickled(modules: bool) -> bytes:
        # A copied function is pickled by value, so workers see today's variables and need not import its module.
        function, params = frozen((work.function, dict(work.params)), modules)
        run = sources, work.errstate, function, params, work.mode, work.compiled, work.signatures
        return dumps(run, check_classes=work.compiled and not work.has_effects)

    try:
        if work.has_effects:
            # Python code may use what cannot be sent, such as a model that each worker loads with its module.
            with contextlib.suppress(Exception):
                return pickled(modules=True)
        return pickled(modules=not work.has_effects)
    except Exception as error:
        raise ExecutorError(f"the function, a variable that it uses, or the data cannot be sent: {error}") from error


class ShippingPool(ExecutorPool):
    """An executor whose workers may be other processes."""

    def __init__(self, work: Work, executor: Any, workers: int) -> None:
        super().__init__(work, executor, workers)
        self._run = uuid.uuid4().hex
        self._payload = _payload(work)
        self._sent = 0
        self._alive = None
        if isinstance(executor, ProcessPoolExecutor):
            # A process pool cannot cancel a running task, but its workers can see this file go.
            descriptor, self._alive = tempfile.mkstemp(prefix="oamap-run-")
            os.close(descriptor)

    def submit(self, task: Task) -> Any:
        self._sent += 1
        pickled = cloudpickle.dumps(task)
        whole = len(self._payload) < SMALL_PAYLOAD or self._sent <= 2 * self.workers
        return self._send(pickled, self._payload if whole else None), pickled

    def done(self, handle: Any) -> bool:
        return super().done(handle[0])

    def take(self, handle: Any) -> Any:
        answer = super().take(handle[0]) or super().take(self._send(handle[1], self._payload))
        return pickle.loads(answer)

    def close(self) -> dict[str, float]:
        if self._alive is not None:
            with contextlib.suppress(OSError):
                os.remove(self._alive)
        return super().close()

    def _send(self, task: bytes, payload: bytes | None) -> Any:
        return self.start(worker.perform, worker.version(), self._run, payload, task, self._alive)


class DaskPool(Pool):
    """Dask schedules the tasks, and runs again those that it loses with a worker."""

    def __init__(self, work: Work, client: Any, threads: int | None) -> None:
        super().__init__(work)
        self._client = client
        self._threads = threads
        self._workers, self._counted = 1, -RECOUNT_SECONDS
        self._run = uuid.uuid4().hex
        self._sent = 0
        self._taken = 0
        self._pending: dict[str, Any] = {}
        self._fetched: dict[str, bytes] = {}
        self._payload: Any = _payload(work)
        if len(self._payload) >= SMALL_PAYLOAD:
            # A task rather than scattered data, which would die with its worker.
            self._payload = self._submit(bytes, self._payload)

    def windows(self) -> tuple[int, int]:
        if time.monotonic() - self._counted >= RECOUNT_SECONDS:
            with _as_executor_error("the Dask client takes no tasks"):
                self._workers = self._threads or max(2, sum(self._client.nthreads().values()))
            self._counted = time.monotonic()
        # Start slowly: until an automatic range is settled, tasks send back rows rather than histograms.
        window = max(LEAST_WINDOW, min(2 * self._workers, 2 * self._taken))
        return window, 2 * window

    def submit(self, task: Task) -> Any:
        future = self._submit(worker.perform, worker.version(), self._run, self._payload, cloudpickle.dumps(task))
        self._pending[future.key] = future
        return future

    def done(self, handle: Any) -> bool:
        return bool(handle.done())

    def take(self, handle: Any) -> Outcome:
        while handle.key not in self._fetched:
            self.work.halt.check()
            with _as_executor_error("the cluster could not run a task"):
                self._fetch(handle)
        outcome: Outcome = pickle.loads(self._fetched.pop(handle.key))
        handle.release()
        self._taken += 1
        return outcome

    def close(self) -> dict[str, float]:
        if self._pending:
            # Off this thread, as a cluster in trouble may be slow to answer.
            thread = threading.Thread(target=self._cancel, name="oamap-cancel", daemon=True)
            thread.start()
            thread.join(GRACE_SECONDS)
        return {}

    def _submit(self, function: Any, *arguments: Any) -> Any:
        self._sent += 1
        key = f"oamap-{self._run}-{self._sent}"
        with _as_executor_error("the Dask client takes no tasks"):
            return self._client.submit(function, *arguments, key=key, priority=-self._sent)

    def _fetch(self, handle: Any) -> None:
        """One round trip brings back every result that is ready."""
        ready = [future for future in self._pending.values() if future.status == "finished"]
        if handle.status == "finished":
            answers = self._client.gather(ready)
        else:
            try:
                ready, answers = [handle], [handle.result(timeout=4 * POLL_SECONDS)]
            # On a busy machine, Dask's `sync` may time out with an UnboundLocalError instead.
            except (TimeoutError, UnboundLocalError):
                if handle.status == "error":
                    handle.result()  # raises the task's own error, which may have come just after the timeout
                return
        for future, answer in zip(ready, answers, strict=True):
            self._fetched[future.key] = answer
            del self._pending[future.key]

    def _cancel(self) -> None:
        with contextlib.suppress(Exception):
            self._client.cancel(list(self._pending.values()))
            # Dask cannot stop a task that has started.
            self._client.run(worker.stop, self._run, on_error="ignore")


@contextlib.contextmanager
def _as_executor_error(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise ExecutorError(f"{what}: {type(error).__name__}: {error}") from error
