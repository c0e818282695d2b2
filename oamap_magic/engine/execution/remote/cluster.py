"""Running tasks on a Dask cluster: many in each of Dask's own, with their results joined in a tree on the workers."""

import contextlib
import pickle
import threading
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import cloudpickle

from ....errors import ExecutorError
from ...options import RunOptions
from .. import worker
from ..pools import GRACE_SECONDS, POLL_SECONDS, Pool
from ..receivers import JoiningPlan
from ..work import Outcome, Task, Work
from .shipping import SMALL_PAYLOAD

RECOUNT_SECONDS = 2.0
# Enough to hide the scheduler's round trips on a small cluster.
LEAST_WINDOW = 16
ROUNDS_IN_FLIGHT = 3
# What one of Dask's tasks may carry, take and send back.
MOST_TASKS, BATCH_SECONDS, BATCH_BYTES = 128, 0.5, 1 << 22
GROWTH = 4  # of a batch, from one that has been seen
FAN_IN = 8
PATIENCE_SECONDS = 1.0


@dataclass(eq=False)
class _Handle:
    task: Task
    batch: "_Batch | None" = None
    """None once the outcome is in."""
    outcome: Outcome | None = None


@dataclass(eq=False)
class _Batch:
    """Tasks whose outcomes come back together."""

    handles: list[_Handle] = field(default_factory=list)
    future: Any = None
    """None until they are sent."""
    leaves: list["_Batch"] = field(default_factory=list)
    """If the future is the root of a tree, the batches that it joins."""

    def claim(self) -> None:
        for handle in self.handles:
            handle.batch = self


@dataclass
class _Stage:
    """The tasks that open files, or those that run chunks. They are sent in rounds, a batch for each worker thread."""

    waiting: _Batch = field(default_factory=_Batch)
    taken: int = 0
    batch_size: int = 1
    task_seconds: float = 0.0

    def round_size(self, workers: int) -> int:
        # Start slowly: the picture shows early, and until an automatic range is settled, tasks send back rows.
        return max(1, min(self.taken // 2, workers * self.batch_size))

    def learn(self, outcomes: list[Outcome], size: int) -> None:
        self.taken += len(outcomes)
        seconds = sum(outcome.seconds.get(kind, 0.0) for outcome in outcomes for kind in ("read", "run"))
        self.task_seconds = seconds / len(outcomes)
        # One result comes back in any case. Only those that were not joined make a larger batch send more.
        results = max(1, sum(outcome.partial is not None for outcome in outcomes))
        load = max(seconds / BATCH_SECONDS, (size - size / results) / BATCH_BYTES, 1 / GROWTH)
        self.batch_size = max(1, min(MOST_TASKS, int(len(outcomes) / load)))


class DaskPool(Pool):
    """Dask schedules the batches, and runs again those that it loses with a worker."""

    def __init__(self, work: Work, options: RunOptions, payload: bytes) -> None:
        super().__init__(work)
        self._options = options
        self._client = options.executor
        self._workers, self._counted = 1, -RECOUNT_SECONDS
        self._run = uuid.uuid4().hex
        self._sent = 0
        self._stages = {True: _Stage(), False: _Stage()}
        self._pending: dict[_Batch, None] = {}
        # A task rather than scattered data, which would die with its worker.
        self._payload = payload if len(payload) < SMALL_PAYLOAD else self._submit("oamap", bytes, payload)

    def windows(self) -> tuple[int, int]:
        if time.monotonic() - self._counted >= RECOUNT_SECONDS:
            with _as_executor_error("the Dask client takes no tasks"):
                self._workers = self._options.threads or max(2, sum(self._client.nthreads().values()))
            self._counted = time.monotonic()
        opening, running = (ROUNDS_IN_FLIGHT * stage.round_size(self._workers) for stage in self._stages.values())
        return max(LEAST_WINDOW, opening), max(2 * LEAST_WINDOW, running)

    def submit(self, task: Task) -> Any:
        stage = self._stages[task.opening]
        handle = _Handle(task, stage.waiting)
        stage.waiting.handles.append(handle)
        if len(stage.waiting.handles) >= stage.round_size(self._workers):
            self._send(stage.waiting)
        return handle

    def done(self, handle: Any) -> bool:
        batch = handle.batch
        return batch is None or (batch.future is not None and batch.future.done())

    def take(self, handle: Any) -> Outcome:
        began = time.monotonic()
        stage = self._stages[handle.task.opening]
        while (batch := handle.batch) is not None:
            self.work.halt.check()
            if batch.future is None:
                self._send(batch)
            self._keep_workers_busy()
            with _as_executor_error("the cluster could not run a task"):
                self._fetch(handle.batch)
            patience = PATIENCE_SECONDS + 3 * stage.task_seconds * stage.batch_size
            if handle.batch is batch and batch.leaves and time.monotonic() - began > patience:
                # A slow file must not hold back the results, or the error, of those before it.
                del self._pending[batch]
                batch.future.release()
                for leaf in batch.leaves:
                    self._expect(leaf)
        outcome: Outcome = handle.outcome
        return outcome

    def close(self) -> dict[str, float]:
        if self._pending:
            # Off this thread, as a cluster in trouble may be slow to answer.
            thread = threading.Thread(target=self._cancel, name="oamap-cancel", daemon=True)
            thread.start()
            thread.join(GRACE_SECONDS)
        return {}

    def _keep_workers_busy(self) -> None:
        """A round that is not full goes out when little else is left."""
        for stage in self._stages.values():
            if stage.waiting.handles and sum(len(batch.leaves) or 1 for batch in self._pending) < 2 * self._workers:
                self._send(stage.waiting)

    def _send(self, batch: _Batch) -> None:
        handles, first = batch.handles, batch.handles[0].task
        if batch is self._stages[first.opening].waiting:
            self._stages[first.opening].waiting = _Batch()
        count = min(len(handles), self._workers)
        ends = [len(handles) * number // count for number in range(count + 1)]
        leaves = [_Batch(handles[start:stop]) for start, stop in pairwise(ends)]
        for leaf in leaves:
            tasks = cloudpickle.dumps(([handle.task for handle in leaf.handles], self._options.skip_bad_files))
            leaf.future = self._submit("oamap", worker.perform, worker.version(), self._run, self._payload, tasks)
        if count == 1 or len(handles) < FAN_IN or not isinstance(first.plan, JoiningPlan):
            for leaf in leaves:
                self._expect(leaf)
            return
        plan, level = cloudpickle.dumps(first.plan), [leaf.future for leaf in leaves]
        while len(level) > 1:
            groups = (level[start : start + FAN_IN] for start in range(0, len(level), FAN_IN))
            level = [self._submit("oamap_join", worker.join, plan, *group) for group in groups]
        self._expect(_Batch(handles, level[0], leaves))

    def _expect(self, batch: _Batch) -> None:
        batch.claim()
        self._pending[batch] = None

    def _submit(self, name: str, function: Any, *arguments: Any) -> Any:
        self._sent += 1
        with _as_executor_error("the Dask client takes no tasks"):
            return self._client.submit(
                function, *arguments, key=f"{name}-{self._run}-{self._sent}", priority=-self._sent
            )

    def _fetch(self, wanted: _Batch) -> None:
        """One round trip brings back every result that is ready."""
        if not wanted.future.done():
            # Not `result`: if that times out while it gathers, it cancels a request that later gathers share.
            # On a busy machine, Dask's `sync` may time out with an UnboundLocalError instead.
            with contextlib.suppress(TimeoutError, UnboundLocalError):
                wanted.future.exception(timeout=4 * POLL_SECONDS)
        if not wanted.future.done():
            return
        ready = [batch for batch in self._pending if batch is wanted or batch.future.status == "finished"]
        answers = self._client.gather([batch.future for batch in ready])
        for batch, answer in zip(ready, answers, strict=True):
            self._receive(batch, answer)

    def _receive(self, batch: _Batch, answer: bytes) -> None:
        del self._pending[batch]
        for each in (batch, *batch.leaves):
            each.future.release()
        outcomes = pickle.loads(answer)
        for handle, outcome in zip(batch.handles, outcomes, strict=True):
            handle.batch, handle.outcome = None, outcome
        # What came after an error was not run. It is sent again if the run turns out to need it.
        _Batch([handle for handle in batch.handles if handle.outcome is None]).claim()
        self._stages[batch.handles[0].task.opening].learn(list(filter(None, outcomes)), len(answer))

    def _cancel(self) -> None:
        with contextlib.suppress(Exception):
            self._client.cancel([each.future for batch in self._pending for each in (batch, *batch.leaves)])
            # Dask cannot stop a task that has started.
            self._client.run(worker.stop, self._run, on_error="ignore")


@contextlib.contextmanager
def _as_executor_error(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise ExecutorError(f"{what}: {type(error).__name__}: {error}") from error
