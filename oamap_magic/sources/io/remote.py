"""Files behind URLs: few requests, each with a time limit and a bounded number of retries.

HTTP goes through urllib, because fsspec's client needs aiohttp and returns a body without the status and
headers that tell which bytes of which version of the file it holds. All other protocols go through fsspec.
"""

import base64
import bisect
import http.client
import math
import os
import re
import ssl
import tempfile
import threading
import time
import urllib.error
import urllib.request
import weakref
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, unquote, urlsplit, urlunsplit

from ...errors import DataError
from .access import HEAD, SETTLING_SECONDS, File, Range, redact
from .local import LocalFile

T = TypeVar("T")

PAUSES = (0.1, 0.4, 1.6)
"""Seconds before each retry."""
_GAP = 1 << 16  # bytes between two ranges that are cheaper to fetch than to skip
_LARGEST_REQUEST = 1 << 25
_PARALLEL_REQUESTS = 4
_SLOWEST_RATE = 20_000  # bytes a second below which a transfer counts as stalled
# What fsspec's file systems call the things that tell a version.
_TAGS, _MODIFIED = ("etag", "generation", "crc"), ("mtime", "lastmodified", "last_modified")
_CLOCK_SKEW = 60  # seconds by which a server's clock may be behind
_PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}


def open_url(url: str) -> File:
    return HttpFile(url) if url.lower().startswith(("http://", "https://")) else FsspecFile(url)


def coalesce(ranges: Sequence[Range]) -> list[Range]:
    """Fewer, rising ranges, such that each given range that is not empty lies within one."""
    merged: list[Range] = []
    for start, stop in sorted(pair for pair in ranges if pair[0] < pair[1]):
        first, last = merged[-1] if merged else (0, -_GAP - 1)
        if start < last or (start - last <= _GAP and stop - first <= _LARGEST_REQUEST):
            merged[-1] = first, max(last, stop)
        else:
            merged.append((start, stop))
    return merged


def _time_limit() -> float:
    setting = os.environ.get("OAMAP_TIMEOUT") or "15"
    try:
        seconds = float(setting)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < 1e9:
        raise DataError(f"OAMAP_TIMEOUT must be a positive number of seconds, not {setting!r}")
    return seconds


class _RemoteFile(File):
    remote = True

    def __init__(self, url: str) -> None:
        self.name = redact(url.replace(" ", "%20"))
        self._timeout = _time_limit()
        hidden = re.findall(r"://(.*)@", url) + re.findall(r"[?#](.*)", url)
        words = {word for part in hidden for word in (part, *re.split("[:&=]", part)) if word not in self.name}
        self._secrets = sorted({form(word) for word in words for form in (str, quote, unquote)}, key=len, reverse=True)

    @abstractmethod
    def _fetch(self, start: int, stop: int) -> bytes | memoryview:
        """One attempt at one range."""

    def _read_ranges(self, ranges: Sequence[Range]) -> list[memoryview]:
        requests = coalesce(ranges)
        if len(requests) > 1:
            pool = ThreadPoolExecutor(_PARALLEL_REQUESTS)
            try:
                bodies = list(pool.map(self._fetch_in_full, requests))
            finally:  # an error or an interrupt does not wait for requests that have stalled
                pool.shutdown(wait=False, cancel_futures=True)
        else:
            bodies = [self._fetch_in_full(request) for request in requests]
        starts = [start for start, _ in requests]

        def cut(start: int, stop: int) -> memoryview:
            number = bisect.bisect_right(starts, start) - 1
            return bodies[number][start - starts[number] : stop - starts[number]]

        return [cut(start, stop) if start < stop else memoryview(b"") for start, stop in ranges]

    def _fetch_in_full(self, request: Range) -> memoryview:
        def attempt() -> memoryview:
            body = memoryview(self._fetch(*request))
            if len(body) != request[1] - request[0]:
                raise ConnectionError(f"{len(body)} bytes came instead of {request[1] - request[0]}")
            return body

        return self._retry(attempt)

    def _retry(self, attempt: Callable[[], T]) -> T:
        for pause in (*PAUSES, None):
            try:
                return attempt()
            except DataError:
                raise
            except Exception as error:
                reason, passing = self._describe(error), _may_pass(error)
            if not passing or pause is None:
                break
            time.sleep(pause)
        # Raised out here, so that no exception that knows the URL is chained to it.
        raise DataError(f"{self.name} cannot be read{f' after {len(PAUSES) + 1} attempts' * passing}: {reason}")

    def _describe(self, error: Exception) -> str:
        if isinstance(error, FileNotFoundError):
            return "no such file"
        text = redact(str(error) or type(error).__name__)
        for secret in self._secrets:
            text = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", text)
        return text


def _may_pass(error: BaseException) -> bool:
    if isinstance(error, urllib.error.HTTPError):
        error.close()
        return error.code in _PASSING_STATUSES
    if isinstance(error, urllib.error.URLError):
        return isinstance(error.reason, BaseException) and _may_pass(error.reason)
    lasting = FileNotFoundError, IsADirectoryError, PermissionError, ImportError, ValueError, TypeError
    return not isinstance(error, (*lasting, http.client.InvalidURL, ssl.SSLCertVerificationError))


class HttpFile(_RemoteFile):
    """If the server ignores `Range`, the file is downloaded once, to a temporary file."""

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._url = url
        self._download: LocalFile | None = None
        self._downloading = threading.Lock()
        self._version, self._head, self._is_lasting = self._retry(self._probe)
        size = self._version[0]
        self.size = self._retry(self._copy).size if size is None else size

    def stamp(self) -> Hashable:
        return self._retry(self._probe)[:2]

    def lasting_version(self) -> Hashable:
        return (self._version, self._head) if self._is_lasting else None

    def close(self) -> None:
        if self._download:
            self._download.close()

    def _probe(self) -> tuple[tuple[int | None, str | None, str | None], bytes, bool]:
        """The version, the first bytes, and whether they last. It is a GET: signed URLs often allow no other."""
        try:
            with self._get(0, HEAD) as response:
                version, lasting = _version(response), _is_lasting(response)
                if response.status == 206 and _span(response)[0] != 0:
                    raise ConnectionError("the server sent other bytes than were asked for")
                head = b"".join(self._body(response, HEAD))
        except urllib.error.HTTPError as error:
            if error.code != 416:
                raise
            error.close()
            return (0, None, None), b"", False
        if len(head) < min(HEAD, version[0] or 0):
            raise ConnectionError("the connection was dropped")
        return version, head, lasting

    def _fetch(self, start: int, stop: int) -> bytes | memoryview:
        if stop <= len(self._head):
            return self._head[start:stop]
        pieces: list[bytes] = []
        position = start
        # A server may send less than was asked for, if it says so.
        while position < stop and not self._download:
            with self._get(position, stop) as response:
                self._check_version(response)
                if response.status != 206:
                    break
                first, last = _span(response)
                if first != position or last <= first:
                    raise ConnectionError("the server sent other bytes than were asked for")
                position = min(last, stop)
                pieces += self._body(response, position - first)
            if sum(map(len, pieces)) != position - start:
                raise ConnectionError("the connection was dropped")
        return b"".join(pieces) if position == stop else self._copy().read(start, stop)

    def _copy(self) -> LocalFile:
        with self._downloading:
            if not self._download:
                descriptor, path = tempfile.mkstemp(prefix="oamap-")
                weakref.finalize(self, Path(path).unlink, missing_ok=True)
                with open(descriptor, "wb") as copy, self._get() as response:
                    self._check_version(response)
                    copy.writelines(self._body(response, math.inf))
                    expected = _version(response)[0] or self._version[0]
                    if response.status != 200 or expected not in (None, copy.tell()):
                        raise ConnectionError("the connection was dropped")
                self._download = LocalFile(path)
                self._download.name = self.name
            return self._download

    def _check_version(self, response: http.client.HTTPResponse) -> None:
        for now, then in zip(_version(response), self._version, strict=True):
            if None not in (now, then) and now != then:
                raise self._changed()

    def _get(self, start: int = 0, stop: int | None = None) -> http.client.HTTPResponse:
        parts = urlsplit(self._url)
        login, _, host = parts.netloc.rpartition("@")
        bare = quote(urlunsplit((parts.scheme, host, parts.path, parts.query, "")), safe="%/:?&=@+,;$!*'()[]~")
        request = urllib.request.Request(bare, headers={"Accept-Encoding": "identity", "User-Agent": "oamap_magic"})
        if stop is not None:
            request.add_header("Range", f"bytes={start}-{stop - 1}")
        if login:
            pair = unquote(login if ":" in login else f"{login}:").encode()
            request.add_unredirected_header("Authorization", f"Basic {base64.b64encode(pair).decode()}")
        response: http.client.HTTPResponse = urllib.request.urlopen(request, timeout=self._timeout)
        return response

    def _body(self, response: http.client.HTTPResponse, limit: float) -> Iterator[bytes]:
        """The body up to a limit. The socket's time-out alone would never end a trickle."""
        began, count = time.monotonic(), 0
        while count < limit and (piece := response.read1(int(min(limit - count, 1 << 20)))):
            count += len(piece)
            if time.monotonic() - began > self._timeout + count / _SLOWEST_RATE:
                raise TimeoutError("timed out")
            yield piece


def _content_range(response: http.client.HTTPResponse) -> re.Match[str]:
    found = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+|\*)", response.headers.get("Content-Range", "").strip())
    if not found:
        raise ConnectionError("the server did not say which bytes it sent")
    return found


def _span(response: http.client.HTTPResponse) -> Range:
    found = _content_range(response)
    return int(found[1]), int(found[2]) + 1


def _version(response: http.client.HTTPResponse) -> tuple[int | None, str | None, str | None]:
    headers = response.headers
    size = _content_range(response)[3] if response.status == 206 else headers.get("Content-Length", "").strip()
    return int(size) if size.isdigit() else None, headers.get("ETag"), headers.get("Last-Modified")


def _is_lasting(response: http.client.HTTPResponse) -> bool:
    """Whether the server gives a strong validator (RFC 9110, section 8.8), and lets its answer be kept."""
    headers = response.headers
    if "no-store" in ",".join(headers.get_all("Cache-Control", [])).lower():
        return False
    if _is_strong(headers.get("ETag")):
        return True
    try:
        now, modified = (parsedate_to_datetime(headers.get(name, "")) for name in ("Date", "Last-Modified"))
        return modified.timestamp() > 0 and (now - modified).total_seconds() > SETTLING_SECONDS
    except (TypeError, ValueError, OverflowError):
        return False


def _is_strong(tag: object) -> bool:
    return bool(tag) and not str(tag).startswith("W/")


class FsspecFile(_RemoteFile):
    def __init__(self, url: str) -> None:
        import fsspec

        super().__init__(url)
        self._system, self._path = self._retry(lambda: self._in_time(lambda: fsspec.core.url_to_fs(url)))
        info = self._info()
        self._opened = _stamp(info)
        self.size = int(info["size"])
        times = (info.get(key) for key in _MODIFIED)
        seconds = (when.timestamp() if isinstance(when, datetime) else when for when in times)
        self._is_lasting = any(_is_strong(info.get(key)) for key in _TAGS) or any(
            isinstance(when, int | float) and 0 < when < time.time() - _CLOCK_SKEW for when in seconds
        )

    def stamp(self) -> tuple[str, ...]:
        return _stamp(self._info())

    def lasting_version(self) -> Hashable:
        return (self._opened, bytes(self.read(0, min(self.size, HEAD)))) if self._is_lasting else None

    def _info(self) -> dict[str, Any]:
        def ask() -> dict[str, Any]:
            self._system.invalidate_cache(self._path)
            # `info` may answer from a kept listing of the folder.
            self._system.invalidate_cache(self._system._parent(self._path))
            return dict(self._system.info(self._path))

        info = {key.lower(): value for key, value in self._retry(lambda: self._in_time(ask)).items()}
        if info.get("type") == "directory" or info.get("size") is None:
            raise DataError(f"{self.name} is not a file")
        return info

    def _read_ranges(self, ranges: Sequence[Range]) -> list[memoryview]:
        buffers = super()._read_ranges(ranges)
        if self.stamp() != self._opened:
            raise self._changed()
        return buffers

    def _fetch(self, start: int, stop: int) -> bytes:
        return self._in_time(lambda: bytes(self._system.cat_file(self._path, start=start, end=stop)), stop - start)

    def _in_time(self, call: Callable[[], T], size: int = 0) -> T:
        """fsspec has no time-out common to its protocols, so a stalled call is left behind on a thread."""
        outcome: Future[T] = Future()

        def work() -> None:
            try:
                outcome.set_result(call())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=work, name="oamap-request", daemon=True).start()
        return outcome.result(self._timeout + size / _SLOWEST_RATE)


def _stamp(info: dict[str, Any]) -> tuple[str, ...]:
    return tuple(str(info.get(key)) for key in ("size", "created", *_TAGS, *_MODIFIED))
