"""Sending tasks to the user's executor: a Dask client, or anything from `concurrent.futures`."""

import contextlib
import os
import pickle
import sys
import tempfile
import uuid
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import cloudpickle

from ....errors import ExecutorError
from ...options import RunOptions, usable_cpus
from .. import worker
from ..frozen import frozen
from ..pools import ExecutorPool, Pool
from ..work import Task, Work
from .cluster import DaskPool
from .shipping import SMALL_PAYLOAD, dumps


def pool_for(work: Work, options: RunOptions) -> Pool:
    executor = options.executor
    work.in_order = False
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        return DaskPool(work, options, _payload(work))
    workers = options.threads or getattr(executor, "_max_workers", None) or usable_cpus()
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
        pickled = cloudpickle.dumps(([task], False))
        whole = len(self._payload) < SMALL_PAYLOAD or self._sent <= 2 * self.workers
        return self._send(pickled, self._payload if whole else None), pickled

    def done(self, handle: Any) -> bool:
        return super().done(handle[0])

    def take(self, handle: Any) -> Any:
        answer = super().take(handle[0]) or super().take(self._send(handle[1], self._payload))
        return pickle.loads(answer)[0]

    def close(self) -> dict[str, float]:
        if self._alive is not None:
            with contextlib.suppress(OSError):
                os.remove(self._alive)
        return super().close()

    def _send(self, task: bytes, payload: bytes | None) -> Any:
        return self.start(worker.perform, worker.version(), self._run, payload, task, self._alive)
