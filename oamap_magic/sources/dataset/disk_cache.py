"""Keeping on disk the columns that were costly to get, so that a later visit is fast even in another process."""

import functools
import hashlib
import json
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._version import __version__
from ..base import Columns, Source
from ..cache import DISK, disk_cache_is_on
from ..formats.root.arena import new_column
from ..io.access import File
from .locations import Location

# A file holds the values, then their dtype and shape as JSON of this width.
_DESCRIPTION = 240


class DiskCached(Source):
    """A file's source. What it loads is, by its checksum, what the same reader verified in the same version."""

    def __init__(self, source: Source, file: File, location: Location) -> None:
        self.name, self.entries, self.tree, self.prefix = source.name, source.entries, source.tree, source.prefix
        self.layout, self.is_cheap, self.reads_sparsely = source.layout, source.is_cheap, source.reads_sparsely
        self._source = source
        self._file = file
        self._location = location
        self._keys: dict[str, str | None] = {}

    def boundaries(self) -> Sequence[int]:
        return self._source.boundaries()

    def read(self, columns: Sequence[str], start: int, stop: int) -> Columns:
        return self._through_disk(columns, lambda: (start, stop), lambda rest: self._source.read(rest, start, stop))

    def read_sparse(self, columns: Sequence[str], start: int, stop: int, entries: NDArray[Any]) -> Columns:
        """Whole columns serve too. One that was read in part serves only the very same entries again."""
        found = self._load(self._keys_of(columns, lambda: (start, stop)))
        return found | self._through_disk(
            [column for column in columns if column not in found],
            lambda: (start, stop, hashlib.sha256(entries.astype(np.int64).tobytes()).hexdigest()),
            lambda rest: self._source.read_sparse(rest, start, stop, entries),
        )

    def close(self) -> None:
        self._source.close()

    def _through_disk(
        self, columns: Sequence[str], which: Callable[[], Hashable], read: Callable[[Sequence[str]], Columns]
    ) -> Columns:
        keys = self._keys_of(columns, which)
        found = self._load(keys)
        if rest := [column for column in columns if column not in found]:
            found |= read(rest)
            for column in keys.keys() & rest:
                _store(keys[column], found[column])
        return found

    def _load(self, keys: dict[str, str]) -> Columns:
        if keys:
            self._file.check_unchanged()
        return {column: array for column, key in keys.items() if (array := _load(key)) is not None}

    def _keys_of(self, columns: Sequence[str], which: Callable[[], Hashable]) -> dict[str, str]:
        """Of those columns that are worth keeping. `which` tells the entries."""
        if not disk_cache_is_on():
            return {}
        for column in columns:
            if column not in self._keys:
                decoder = self._source.costly_decoder(column) or ("remote" if self._file.remote else None)
                self._keys[column] = f"{self._version} {decoder} {column!r}" if decoder and self._version else None
        keys = {column: key for column in columns if (key := self._keys[column])}
        entries = json.dumps(which(), default=int) if keys else ""
        return {column: f"{key} {entries}" for column, key in keys.items()}

    @functools.cached_property
    def _version(self) -> str | None:
        if (version := self._file.lasting_version()) is None:
            return None
        tree = self.tree, self.prefix, (self._location.tree or "").partition(";")[2]  # with its cycle
        known = _readers(), self._location.address, version, tree
        return hashlib.sha256(ascii(known).encode()).hexdigest()


@functools.cache
def _readers() -> str:
    """Tells this code from any other that might decode or name a column differently."""
    package, digest = Path(__file__).parents[2], hashlib.sha256(__version__.encode())
    for path in sorted([Path(__file__), *package.glob("plur/*.py"), *package.glob("sources/formats/**/*.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _store(key: str, array: NDArray[Any]) -> None:
    description = json.dumps([array.dtype.str, array.shape]).encode().ljust(_DESCRIPTION)
    if array.dtype.kind in "biufS" and len(description) == _DESCRIPTION:
        DISK.store(key, np.ascontiguousarray(array).reshape(-1).view(np.uint8), description)


def _load(key: str) -> NDArray[Any] | None:
    if (payload := DISK.load(key, lambda size: new_column(size, np.uint8))) is None:
        return None
    dtype, shape = json.loads(payload[-_DESCRIPTION:].tobytes())
    array: NDArray[Any] = payload[:-_DESCRIPTION].view(np.dtype(dtype)).reshape(shape)
    return array
