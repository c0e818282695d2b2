"""Reads a chunk's columns: those behind a rare cut only where entries pass it."""

import contextlib
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import DataError
from ...sources.base import Columns, Source
from ...sources.dataset.dataset import Dataset
from .chunks import Chunk
from .prefetch import Prefetcher

if TYPE_CHECKING:
    from ...compiler.cuts import Passing
    from ...compiler.program import Program

# Fewer entries do not repay compiling a preselection.
LEAST_ENTRIES = 10_000
# Nor does a lone file with fewer than these, if it is uncompressed, or has clusters too large for a cut to skip many.
SMALL_FILE, LARGE_CLUSTER = 500_000, 20_000
SAMPLE = 1024
# The share of a sample that may pass a rare cut.
RARE = 0.004
# Chunks that are read whole, after one in which no cut was rare.
PAUSE = 24


class Read(NamedTuple):
    columns: Columns
    passing: "Passing | None" = None
    compile_seconds: float = 0.0


class ChunkReader:
    """For one program in one run. Where no cut is rare, it stops looking for one for a while."""

    def __init__(self, dataset: Dataset, program: "Program", stop: NDArray[np.int64]) -> None:
        self._dataset, self._program, self._stop = dataset, program, stop
        self.prefetches = False
        self._prefetcher = Prefetcher(dataset)
        self._left = 0
        self._lock = threading.Lock()

    def read(self, chunk: Chunk, items: range | None) -> Read:
        """`items` are the entries to be run, counted from the chunk's start, if they are consecutive."""
        if items is None or len(items) < LEAST_ENTRIES:
            return Read(self._whole(chunk, self._program.columns))
        with self._lock:
            paused, self._left = self._left > 0, max(self._left - 1, 0)
        if paused:
            # Whether damage stops the run must depend on the chunk alone, and not on those that came before.
            with contextlib.suppress(DataError):
                return Read(self._whole(chunk, self._program.columns))
        read = self._by_cuts(chunk, items)
        with self._lock:
            self._left = 0 if read.passing else PAUSE
        return read

    def _by_cuts(self, chunk: Chunk, items: range) -> Read:
        program, columns, seconds = self._program, Columns(), 0.0
        part = self._dataset.sparse_source(chunk.part)
        if part and self._is_quicker_whole(part):
            part = None
        skippable = part.skippable(program.columns, chunk.start, chunk.stop) if part else set()
        for cut in program.cuts if skippable else ():
            if not (late := [column for column in cut.late if column in skippable and column not in columns]):
                continue
            columns |= self._whole(chunk, [column for column in cut.columns if column not in columns])
            seconds += cut.prepare(columns)
            if (sample := program.passing(cut, columns, items[:SAMPLE], self._stop)) is None:
                break
            if len(sample.entries) <= RARE * SAMPLE and (passing := program.passing(cut, columns, items, self._stop)):
                entries = passing.entries + chunk.start
                if part and part.skips_much(chunk.start, chunk.stop, entries):
                    columns |= self._whole(chunk, [c for c in program.columns if c not in columns and c not in late])
                    columns |= part.read_sparse(late, chunk.start, chunk.stop, entries)
                    return Read(columns, passing, seconds)
        columns |= self._whole(chunk, [column for column in program.columns if column not in columns])
        return Read(columns, None, seconds)

    def _is_quicker_whole(self, part: Source) -> bool:
        if self._dataset.parts > 1 or part.entries >= SMALL_FILE or self._dataset.is_remote(0):
            return False
        return part.is_cheap or part.entries >= LARGE_CLUSTER * (len(part.boundaries()) - 1)

    def _whole(self, chunk: Chunk, columns: Sequence[str]) -> Columns:
        if self.prefetches and self._dataset.is_remote(chunk.part):
            return self._prefetcher.read(chunk, columns)
        return self._dataset.read(chunk.part, columns, chunk.start, chunk.stop)
