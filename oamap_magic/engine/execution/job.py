"""One run: sending chunks to a pool and merging their results in order, in this thread or in the background."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, count, islice
from typing import Any, Generic, NoReturn, TypeVar

from ...compiler.ir.outputs import Stopped
from ...errors import DataError, HiddenField
from ..options import RunOptions, usable_cpus
from .chunks import Chunk, cut
from .failures import explained
from .pools import GRACE_SECONDS, InFlight, Pool, ThreadPool
from .reducers import Checkpoint, File, Reducer, RunSummary
from .work import Outcome, Task, Work

T = TypeVar("T", covariant=True)


@dataclass(frozen=True)
class Progress:
    entries_done: int
    fraction: float
    """An estimate while some files are unopened."""
    seconds: float
    seconds_left: float | None


class _Failed(Exception):
    def __init__(self, error: BaseException, chunk: Chunk) -> None:
        self.error, self.chunk = error, chunk


class _StartOver(Exception):
    """A bad file had also supplied items earlier in the list."""


class _RunApart(Exception):
    """Chunks that a worker has joined must be run again, each by itself."""


def _run_apart(plan: Any) -> NoReturn:
    raise _RunApart


class Job(Generic[T]):
    def __init__(
        self,
        work: Work,
        uncut: list[Chunk],
        reducer: Reducer[T],
        options: RunOptions,
        began: float,
        *,
        like: RunSummary | None = None,
    ) -> None:
        """With `like`, the job covers the very chunks that an earlier one did."""
        self._work = work
        self._uncut = uncut
        self._reducer = reducer
        self._options = options
        self._began = began
        self._most_chunks = None if like is None or like.complete else like.checkpoint.chunks
        self._failed = dict(like.failed if like else {})
        self._seconds = Counter({"translate": time.perf_counter() - began, "compile": 0.0, "read": 0.0, "run": 0.0})
        self._checkpoint = Checkpoint(reducer.state)
        self._file_sizes: dict[int, int] = {}
        self._series = count()
        self._ended = threading.Event()
        self._stopped_at: float | None = None
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None
        self._result: list[T] = []

    def start(self) -> "Job[T]":
        self._thread = threading.Thread(target=self._execute, name="oamap-job", daemon=True)
        self._thread.start()
        return self

    def execute(self) -> None:
        """Do the whole run, keeping any error for `error`."""
        if self._threads() == 1:
            # A kernel cannot run here, where it would keep an interrupt waiting.
            self.start()._has_ended(None)
        else:
            self._execute()

    def _execute(self) -> None:
        try:
            self._drive()
            self._result.append(self._reducer.result(self._summary(complete=True)))
        except Stopped:
            pass
        except BaseException as error:
            self._error = error
        finally:
            self._stopped_at = time.perf_counter()
            self._ended.set()

    def wait(self, timeout: float | None = None) -> bool:
        """Whether the run has ended. Raises its error; an interrupt cancels it."""
        __tracebackhide__ = True
        if not self._has_ended(timeout):
            return False
        if error := self.error():
            raise error
        return True

    def _has_ended(self, timeout: float | None) -> bool:
        try:
            return self._ended.wait(timeout)
        except KeyboardInterrupt:
            self.cancel()
            raise

    def error(self) -> BaseException | None:
        """What ended the run, if anything did."""
        if self._thread is not None and self._stopped_at is not None:
            self._thread.join()
        if isinstance(self._error, _Failed):
            self._error = explained(self._error.error, self._error.chunk, self._work)
        return self._error

    def cancel(self) -> None:
        """Stop the run, and wait for its threads."""
        self._work.halt.set()
        if self._thread is not None:
            self._thread.join(1.6 * GRACE_SECONDS)
        self._ended.set()

    def result(self) -> T:
        """Wait for the result, which is partial if the run was cancelled."""
        __tracebackhide__ = True
        self.wait()
        return self._result[0] if self._result else self._reducer.result(self._summary(complete=False))

    def snapshot(self) -> T | None:
        """The result so far; None before the first chunk is in."""
        if self._result:
            return self._result[0]
        return self._reducer.result(self._summary(complete=False)) if self._checkpoint.chunks else None

    @property
    def progress(self) -> Progress:
        seconds = self._elapsed()
        done = self._checkpoint.entries + self._work.ticks
        if self._result:
            return Progress(self._checkpoint.entries, 1.0, seconds, 0.0)
        sizes = list(self._file_sizes.values())
        whole_files = sum(whole.entries is None for whole in self._uncut)
        total = sum(map(len, self._uncut)) + whole_files * sum(sizes) / max(1, len(sizes))
        fraction = min(1.0, done / total) if total else 0.0
        return Progress(done, fraction, seconds, seconds * (1 - fraction) / fraction if fraction else None)

    def _elapsed(self) -> float:
        return (self._stopped_at or time.perf_counter()) - self._began

    def _summary(self, complete: bool) -> RunSummary:
        return RunSummary(self._checkpoint, complete, {"total": self._elapsed(), **self._seconds}, dict(self._failed))

    def _drive(self) -> None:
        pool = self._pool()
        first = self._checkpoint
        try:
            while True:
                try:
                    return self._merge(pool)
                except _StartOver:
                    self._restore(first)
        finally:
            self._work.halt.set()
            self._seconds.update(pool.close())

    def _pool(self) -> Pool:
        work, options = self._work, self._options
        if options.executor is not None:
            from .remote.executors import pool_for

            return pool_for(work, options)
        threads = self._threads()
        # Handing chunks to a single other thread would cost a tenth of a light query.
        return ThreadPool(work, threads) if threads > 1 else Pool(work)

    def _threads(self) -> int:
        """How many threads run kernels here; 0 on an executor, or if there is no kernel to run."""
        if self._options.executor is not None or not self._work.compiled or not self._uncut:
            return 0
        return 1 if self._work.has_effects else self._options.threads or usable_cpus()

    def _merge(self, pool: Pool) -> None:
        stamps: dict[File, Any] = {}
        merged: set[File | None] = set()
        current, before = None, self._checkpoint
        outcomes = self._outcomes(pool)
        while self._checkpoint.chunks != self._most_chunks and (found := next(outcomes, None)):
            chunk, outcome = found
            file = self._file(chunk)
            if file != current and file not in self._failed:
                merged.add(current)
                current, before = file, self._checkpoint
            if outcome.joined:
                group = [found, *islice(outcomes, outcome.joined)]
                files = {self._file(chunk) for chunk, _ in group}
                try:
                    self._add_joined(group, stamps)
                except _RunApart:
                    outcomes = chain(self._apart(pool, [chunk for chunk, _ in group]), outcomes)
                else:
                    # No checkpoint lies between these files.
                    merged |= files if len(files) > 1 else set()
                continue
            if file in self._failed:
                continue
            try:
                self._accept(chunk, outcome, stamps)
                if outcome.partial is not None:
                    self._add([chunk], outcome.partial, partial(self._again, pool, chunk, stamps))
            except _Failed as failure:
                bad_file = isinstance(failure.error, DataError) and not isinstance(failure.error, HiddenField)
                if not (self._options.skip_bad_files and bad_file):
                    raise
                self._failed[file] = self._name(chunk), str(failure.error)
                if file in merged:
                    raise _StartOver from None
                self._restore(before)

    def _add(self, chunks: list[Chunk], result: Any, again: Callable[[Any], Any]) -> None:
        self._reducer.add(chunks[0], result, again)
        entries, number = self._checkpoint.entries + sum(map(len, chunks)), self._checkpoint.chunks + len(chunks)
        self._checkpoint = Checkpoint(self._reducer.state, entries, number)

    def _add_joined(self, group: list[tuple[Chunk, Outcome]], stamps: dict[File, Any]) -> None:
        """All of these chunks, or none."""
        for chunk, outcome in group:
            file = self._file(chunk)
            if file in self._failed or stamps.setdefault(file, outcome.stamp) != outcome.stamp:
                raise _RunApart
            self._seconds.update(outcome.seconds)
        if self._most_chunks is not None and self._checkpoint.chunks + len(group) > self._most_chunks:
            raise _RunApart
        self._add([chunk for chunk, _ in group], group[0][1].partial, _run_apart)

    def _apart(self, pool: Pool, chunks: list[Chunk]) -> Iterator[tuple[Chunk, Outcome]]:
        running = InFlight(pool)
        for chunk in chunks:
            if self._file(chunk) not in self._failed:
                running.submit(Task(chunk, self._reducer.plan()))
                yield from running.overflow()
        while running:
            yield running.take()

    def _outcomes(self, pool: Pool) -> Iterator[tuple[Chunk, Outcome]]:
        """Every task's outcome, in the order of the data. Files are opened by the pool, a few ahead."""
        unopened, files = enumerate(self._uncut), next(self._series)
        openings, running = InFlight(pool), InFlight(pool)
        for number in range(len(self._uncut)):
            for at, whole in islice(unopened, max(0, pool.windows()[0] - len(openings))):
                openings.submit(Task(whole, self._reducer.plan(), opening=True, position=(files, at)))
            # A slow file must not hold back what comes before it.
            while running and not openings.ready():
                yield running.take()
            whole, outcome = openings.take()
            running.pass_on(whole if outcome.chunk is None else outcome.chunk, outcome)
            yield from running.overflow()
            if outcome.cuts is None:
                continue
            if whole.entries is None:
                self._file_sizes[number] = outcome.cuts[-1]
            if outcome.chunk is None and outcome.error is None:
                chunks = cut(whole, outcome.cuts, self._name(whole), keep_order=self._work.keeps_order())
                series = next(self._series)
                for at, chunk in enumerate(chunks):
                    if self._file(chunk) in self._failed:
                        break
                    running.submit(Task(chunk, self._reducer.plan(), position=(series, at)))
                    yield from running.overflow()
        while running:
            yield running.take()

    def _accept(self, chunk: Chunk, outcome: Outcome, stamps: dict[File, Any]) -> None:
        self._seconds.update(outcome.seconds)
        if isinstance(outcome.error, Stopped):
            self._work.halt.check()
        if outcome.stamp is not None and stamps.setdefault(self._file(chunk), outcome.stamp) != outcome.stamp:
            raise _Failed(DataError(f"{self._name(chunk)} changed while it was being read"), chunk)
        if outcome.error is not None:
            raise _Failed(outcome.error, chunk)

    def _again(self, pool: Pool, chunk: Chunk, stamps: dict[File, Any], plan: Any) -> Any:
        outcome = pool.take(pool.submit(Task(chunk, plan)))
        self._accept(chunk, outcome, stamps)
        return outcome.partial

    def _restore(self, checkpoint: Checkpoint) -> None:
        self._reducer.state, self._checkpoint = checkpoint.state, checkpoint

    def _file(self, chunk: Chunk) -> File:
        return id(self._work.signatures[chunk.signature].dataset), chunk.part

    def _name(self, chunk: Chunk) -> str:
        return self._work.signatures[chunk.signature].dataset.name(chunk.part)
