"""Fetching a remote file's next chunk while this one runs."""

import contextlib
import threading
from collections.abc import Sequence
from itertools import pairwise

from ...sources.base import Columns
from ...sources.dataset.dataset import Dataset
from .chunks import Chunk, cuts


class Prefetcher:
    """For one dataset in one run. The next chunk is taken to need the columns that this one does."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset
        self._lock = threading.Lock()
        self._begun: set[tuple[int, int, int]] = set()
        self._ahead: dict[tuple[int, int, int], list[tuple[threading.Thread, Columns]]] = {}

    def read(self, chunk: Chunk, columns: Sequence[str]) -> Columns:
        key = chunk.part, chunk.start, chunk.stop
        ends = dict(pairwise(cuts(self._dataset.source(chunk.part).boundaries())))
        goes_on = isinstance(chunk.entries, range) and chunk.entries.stop == chunk.stop
        next_stop = ends.get(chunk.stop) if goes_on else None
        with self._lock:
            self._begun.add(key)
            fetches = self._ahead.pop(key, [])
            if next_stop and columns and (following := (chunk.part, chunk.stop, next_stop)) not in self._begun:
                into = Columns()
                thread = threading.Thread(
                    target=self._fetch, args=(following, columns, into), name="oamap-prefetch", daemon=True
                )
                thread.start()
                self._ahead.setdefault(following, []).append((thread, into))
        found = Columns()
        for thread, fetched in fetches:
            thread.join()
            found |= {column: fetched[column] for column in columns if column in fetched}
        return found | self._dataset.read(chunk.part, [c for c in columns if c not in found], chunk.start, chunk.stop)

    def _fetch(self, key: tuple[int, int, int], columns: Sequence[str], into: Columns) -> None:
        # The chunk's own read meets any error again, in its turn.
        with contextlib.suppress(Exception):
            into |= self._dataset.read(key[0], columns, *key[1:])
