"""What all files behind URLs share: few requests, each with a time limit and a bounded number of retries."""

import bisect
import math
import os
import re
import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar
from urllib.parse import quote, unquote

from ...errors import DataError
from ..cache import Cache
from ..guards import redact
from .access import HEAD, File, Range
from .credentials import StorageOptions

T = TypeVar("T")

PAUSES = (0.1, 0.4, 1.6)
"""Seconds before each retry, unless the server asks for more."""
LONGEST_PAUSE = 60
GAP = 1 << 16  # bytes between two ranges that are cheaper to fetch than to skip
LARGEST_REQUEST = 1 << 25
_TAIL = 1 << 19  # holds the keys and the metadata of a NanoAOD tree
SLOWEST_RATE = 20_000  # bytes a second below which a transfer counts as stalled
CLOCK_SKEW = 60  # seconds by which a server's clock may be behind
_LASTING = FileNotFoundError, IsADirectoryError, PermissionError, ImportError, ValueError, TypeError
_REPLICAS: Cache[dict[str, Hashable]] = Cache(lambda: 100_000)


class Refused(ValueError):
    """The server has said no, and would say so again."""


class Busy(Exception):
    """The server cannot answer now."""

    def __init__(self, reason: str, seconds: float = 0.0) -> None:
        super().__init__(reason)
        self.seconds = seconds


def coalesce(ranges: Sequence[Range], gap: int = GAP) -> list[Range]:
    """Fewer, rising ranges, such that each given range that is not empty lies within one."""
    merged: list[Range] = []
    for start, stop in sorted(pair for pair in ranges if pair[0] < pair[1]):
        first, last = merged[-1] if merged else (0, -gap - 1)
        if start < last or (start - last <= gap and stop - first <= LARGEST_REQUEST):
            merged[-1] = first, max(last, stop)
        else:
            merged.append((start, stop))
    return merged


def in_batches(ranges: Sequence[Range], most: int) -> list[list[Range]]:
    """For a protocol that takes up to so many ranges in one request."""
    batches: list[list[Range]] = []
    size = 0
    for start, stop in ranges:
        if not batches or len(batches[-1]) == most or size + stop - start > LARGEST_REQUEST:
            batches.append([])
            size = 0
        batches[-1].append((start, stop))
        size += stop - start
    return batches


def among_replicas(named: str, replica: str, version: Hashable) -> Hashable:
    """A replica's ETag or time holds for it alone, so it tells the file's version only once it is seen to change."""
    known = _REPLICAS.get(named) or {}
    if known.get(replica, version) != version:
        known[""] = version
    _REPLICAS.put(named, known | {replica: version}, 1)
    return known.get("")


def _time_limit() -> float:
    setting = os.environ.get("OAMAP_TIMEOUT") or "15"
    try:
        seconds = float(setting)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < 1e9:
        raise DataError(f"OAMAP_TIMEOUT must be a positive number of seconds, not {setting!r}")
    return seconds


class Connection:
    """Makes the requests for one URL, and keeps its secrets out of whatever goes wrong."""

    def __init__(self, url: str, options: StorageOptions) -> None:
        self.name = redact(url.replace(" ", "%20"))
        self._timeout = _time_limit()
        self._secrets: set[str] = set()
        for part in (*re.findall(r"://(.*)@", url), *re.findall(r"[?#](.*)", url), *options.texts()):
            self._hide(part)

    def _hide(self, secret: str) -> None:
        words = {word for word in (secret, *re.split("[:&= ]", secret)) if word not in self.name}
        self._secrets |= {form(word) for word in words for form in (str, quote, unquote)}

    def _retry(self, attempt: Callable[[], T]) -> T:
        for pause in (*PAUSES, None):
            try:
                return attempt()
            except DataError:
                raise
            except Exception as error:
                reason, passing = self._describe(error), not isinstance(error, _LASTING)
                asked = error.seconds if isinstance(error, Busy) else 0.0
            if asked > LONGEST_PAUSE:
                reason, passing = f"{reason}, and it asks for a pause of {asked:,.0f} s", False
            if not passing or pause is None:
                break
            time.sleep(max(pause, asked))
        # Raised out here, so that no exception that knows the URL is chained to it.
        raise DataError(f"{self.name} cannot be read{f' after {len(PAUSES) + 1} attempts' * passing}: {reason}")

    def _describe(self, error: Exception) -> str:
        if isinstance(error, FileNotFoundError):
            return "no such file"
        text = redact(str(error) or type(error).__name__)
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", text)
        return text

    def _in_time(self, call: Callable[[], T], size: int = 0) -> T:
        """For a library with no time-out that can be relied on: a stalled call is left behind on a thread."""
        outcome: Future[T] = Future()

        def work() -> None:
            try:
                outcome.set_result(call())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=work, name="oamap-request", daemon=True).start()
        return outcome.result(self._timeout + size / SLOWEST_RATE)


class RemoteFile(Connection, File):
    remote = True
    _head = b""
    """The first bytes, if they are known."""
    _tail: bytes | memoryview = b""
    """The last bytes, if they are known."""
    _keeps_tail = False
    _parallel = 4

    @abstractmethod
    def _fetch(self, start: int, stop: int) -> bytes | memoryview:
        """One attempt at one range."""

    def keep_tail(self) -> None:
        self._keeps_tail = True

    @property
    def _tail_start(self) -> int:
        return min(self.size, max(HEAD, self.size - _TAIL))

    def _read_ranges(self, ranges: Sequence[Range]) -> list[memoryview]:
        first = self._tail_start
        ends_meet = first <= len(self._head)
        if self._keeps_tail and all(start >= first or ends_meet for start, _ in ranges):
            if not self._tail and any(stop > first for _, stop in ranges):
                self._tail = self._fetch_in_full((first, self.size))
            return [self._from_ends(start, stop, first) for start, stop in ranges]
        requests, bodies = self._fetch_all([where for where in ranges if where[1] > len(self._head)])
        starts = [start for start, _ in requests]

        def cut(start: int, stop: int) -> memoryview:
            if stop <= max(start, len(self._head)):
                return memoryview(self._head)[start:stop]
            number = bisect.bisect_right(starts, start) - 1
            return bodies[number][start - starts[number] : stop - starts[number]]

        return [cut(*where) for where in ranges]

    def _from_ends(self, start: int, stop: int, first: int) -> memoryview:
        last = memoryview(self._tail)[max(start - first, 0) : max(stop - first, 0)]
        return last if start >= first else memoryview(self._head[start : min(stop, first)] + last)

    def _fetch_all(self, ranges: Sequence[Range]) -> tuple[list[Range], list[memoryview]]:
        """Rising ranges that cover these, and their bytes."""
        requests = coalesce(ranges)
        return requests, self._side_by_side(self._fetch_in_full, requests)

    def _side_by_side(self, function: Callable[..., T], arguments: Sequence[object]) -> list[T]:
        if len(arguments) < 2:
            return list(map(function, arguments))
        pool = ThreadPoolExecutor(self._parallel, "oamap-request")
        try:
            return list(pool.map(function, arguments))
        finally:  # an error or an interrupt does not wait for requests that have stalled
            pool.shutdown(wait=False, cancel_futures=True)

    def _fetch_in_full(self, request: Range) -> memoryview:
        return self._retry(lambda: in_full(self._fetch(*request), request))


def in_full(body: bytes | memoryview, request: Range) -> memoryview:
    if len(body) != request[1] - request[0]:
        raise ConnectionError(f"{len(body)} bytes came instead of {request[1] - request[0]}")
    return memoryview(body)
