"""Loading baskets and pages, and keeping for a while those that a read uses only part of."""

import os
import struct
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ...cache import OVERHEAD, Cache, cache_bytes
from ...io.access import File, Range
from .native.calls import address

# A few are kept whatever their size, or browsing would decompress a large basket for every window.
_RECENT: Cache[Any] = Cache(lambda: min(64 << 20, cache_bytes() // 4), spare=4)


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


T = TypeVar("T", bound=_Sized, covariant=True)


class Piece(NamedTuple, Generic[T]):
    """A stretch of a file that is decoded as a whole."""

    where: Range
    form: Hashable
    """All else that the decoded value depends on."""
    decode: Callable[["Loader"], T]
    shared: bool
    """Whether the reads before and after this one will want it too."""


class _Sharing:
    """Sees to it that a piece which several threads want is decoded by one."""

    def __init__(self) -> None:
        self.reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self.reset)

    def reset(self) -> None:
        self._decoding: set[Hashable] = set()
        self._change = threading.Condition()

    def is_decoding(self, key: Hashable) -> bool:
        return key in self._decoding

    def get(self, key: Hashable, decode: Callable[[], Any], wait: bool) -> Any:
        """None if another thread is at it, and this one will not wait."""
        with self._change:
            while key in self._decoding:
                if not wait:
                    return None
                self._change.wait()
            if (value := _RECENT.get(key)) is not None:
                return value
            self._decoding.add(key)
        try:
            value = decode()
            if value.nbytes:
                _RECENT.put(key, value, value.nbytes + OVERHEAD)
            return value
        finally:
            with self._change:
                self._decoding.discard(key)
                self._change.notify_all()


_SHARING = _Sharing()


def ranges_of(rows: NDArray[np.int64]) -> list[Range]:
    return list(zip(rows[:, 0].tolist(), (rows[:, 0] + rows[:, 1]).tolist(), strict=True))


class Loader:
    """Loads the pieces of one read."""

    def __init__(self, file: File, owner: Hashable) -> None:
        """`owner` stands for one opening of the file, and must not keep it alive."""
        file.check_unchanged()
        self.file = file
        self._owner = owner
        self._fetched: dict[Range, memoryview] = {}
        self._held: dict[Hashable, Any] = {}

    def prepare(self, pieces: Iterable[Piece[Any]], others: Iterable[Range] = ()) -> None:
        """Fetch remote pieces and other ranges in one go, and decode the shared pieces that no other thread is at."""
        missing = {}
        for piece in pieces:
            key = self._key(piece)
            if (value := _RECENT.get(key)) is not None:
                self._held[key] = value
            elif self._held.get(key) is None:
                missing[key] = piece
        if self.file.remote:
            self._fetch([*(piece.where for piece in missing.values()), *others])
        for key, piece in missing.items():
            if piece.shared:
                self._held[key] = self._attempt(piece)

    def load(self, piece: Piece[T], ahead: Iterable[Piece[T]] = ()) -> T:
        """Rather than wait idle for another thread to decode the piece, this one decodes one of those `ahead`."""
        key = self._key(piece)
        value: T | None = self._held.get(key)
        if value is not None:
            return value
        if not piece.shared:
            return piece.decode(self)
        if _SHARING.is_decoding(key) and not self.file.remote:
            for later in ahead:
                if _RECENT.get(self._key(later)) is None and self._attempt(later) is not None:
                    break
        return cast(T, _SHARING.get(key, partial(piece.decode, self), wait=True))

    def _attempt(self, piece: Piece[Any]) -> Any:
        # A damaged piece fails again in `load`, whose caller knows the branch to blame.
        with suppress(ValueError, struct.error, MemoryError):
            return _SHARING.get(self._key(piece), partial(piece.decode, self), wait=False)

    def read(self, where: Range) -> memoryview:
        return self._fetched.get(where) or self.file.read(*where)

    @contextmanager
    def sources(self, rows: NDArray[np.int64]) -> Iterator[tuple[int, NDArray[np.int64]]]:
        """A descriptor and rows for a native routine, from rows that begin with a position and a size in the file."""
        with self.file.descriptor() as descriptor:
            if descriptor is not None:
                yield descriptor, rows
                return
        ranges = ranges_of(rows)
        self._fetch(ranges)
        joined = np.frombuffer(b"".join(map(self._fetched.__getitem__, ranges)), np.uint8)
        rows = rows.copy()
        rows[:, 0] = address(joined) + np.cumsum(rows[:, 1]) - rows[:, 1]
        yield -1, rows

    def _fetch(self, ranges: list[Range]) -> None:
        if ranges := [where for where in dict.fromkeys(ranges) if where not in self._fetched]:
            self._fetched.update(zip(ranges, self.file.read_ranges(ranges), strict=True))

    def _key(self, piece: Piece[Any]) -> Hashable:
        return self._owner, piece.where, piece.form
