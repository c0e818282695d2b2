"""Files on XRootD servers, through XRootD's own client: one open handle, and vector reads.

fsspec-xrootd answers `info` from kept listings and closes a file's handle to forget them, so with it a file cannot be
checked for changes and stay open.
"""

import fnmatch
import math
import os
import re
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

from ...errors import DataError
from ..guards import require
from .access import HEAD, Range
from .credentials import StorageOptions
from .remote import CLOCK_SKEW, GAP, Connection, Refused, RemoteFile, among_replicas, coalesce, in_batches, in_full

# What a server takes in one vector read, unless it was set up to take more.
_MOST_RANGES, _LARGEST_RANGE = 1024, 2_097_136
_NOT_AUTHORIZED, _NOT_FOUND, _IS_A_FOLDER, _AUTHENTICATION_FAILED = 3010, 3011, 3016, 3030
_DIRECTORY = 2
_URL = re.compile(r"(\w+://[^/]*/)([^?]*)(.*)", re.DOTALL)


class Server(Connection):
    def __init__(self, url: str, options: StorageOptions) -> None:
        super().__init__(url, options)
        if unknown := options.given.keys() - {"timeout"}:
            raise DataError(f"storage_options has {min(unknown)!r}, but for XRootD it takes only 'timeout'")
        if not (parts := _URL.fullmatch(url)):
            raise DataError(f"{self.name} names no file: write it as root://host//path")
        self._timeout = options.given.get("timeout") or self._timeout
        self._url, (self._host, self._path, self._query) = url, parts.groups()
        self._client = require("XRootD.client")
        self._system = self._client.FileSystem(self._host + self._query)

    def _ask(self, method: Callable[..., Any], *arguments: Any, size: int = 0) -> Any:
        # The client's own time-out does not cover connecting.
        status, answer = self._in_time(lambda: method(*arguments, timeout=min(600, math.ceil(4 * self._timeout))), size)
        if status.ok:
            return answer
        if status.errno == _NOT_FOUND:
            raise FileNotFoundError
        lasting = status.errno in (_NOT_AUTHORIZED, _IS_A_FOLDER, _AUTHENTICATION_FAILED) or "Auth" in status.message
        raise (Refused if lasting else ConnectionError)(" ".join(status.message.split()))

    def glob(self) -> list[str]:
        """The URLs that this one matches now, each with its query."""
        fixed = self._path[: self._path.index("*")].rpartition("/")[0]
        found = self._matches(fixed, self._path[len(fixed) :].strip("/").split("/"))
        return [self._host + path + self._query for path in dict.fromkeys(found)]

    def _matches(self, folder: str, steps: list[str]) -> Iterator[str]:
        step, *rest = steps
        if step == "**":
            yield from self._matches(folder, rest or ["*"])
        for name, is_folder in self._retry(lambda: self._listing(folder)):
            if fnmatch.fnmatchcase(name, step) and (step[0] == "." or name[0] != "."):
                if is_folder and (rest or step == "**"):
                    yield from self._matches(f"{folder}/{name}", steps if step == "**" else rest)
                elif not is_folder and not rest:
                    yield f"{folder}/{name}"

    def _listing(self, folder: str) -> list[tuple[str, bool]]:
        try:
            listing = self._ask(
                self._system.dirlist, (folder or "/") + self._query, self._client.flags.DirListFlags.STAT
            )
        except FileNotFoundError:
            return []
        return [(entry.name, bool(entry.statinfo.flags & _DIRECTORY)) for entry in listing]


class XRootDFile(Server, RemoteFile):
    def __init__(self, url: str, options: StorageOptions) -> None:
        super().__init__(url, options)
        self._opening = threading.Lock()
        self._handle: Any = None
        self._process = os.getpid()
        self._version: Hashable = None
        server = self._retry(self._open).get_property("DataServer")
        if self._path.endswith(".root") and self.size > HEAD:
            head, self._tail = self._vector_read([(0, HEAD), (self._tail_start, self.size)])
            self._head = bytes(head)
        elif self.size:
            self._head = bytes(self._fetch_in_full((0, min(self.size, HEAD))))
        named = self._client.URL(self._url)
        self._redirected = server.rpartition("@")[2] != f"{named.hostname}:{named.port}"
        version = among_replicas(self.name, server, self._version) if self._redirected else self._version
        self.opened = self.size, version, self._head

    def _open(self) -> Any:
        with self._opening:
            if self._handle is None or self._process != os.getpid():
                handle = self._client.File()
                self._ask(handle.open, self._url)
                # This answer came with the opening.
                status = self._ask(handle.stat)
                if self._version not in (None, _stamp(status)):
                    raise self._changed()
                self._version, self.size, self._modified = _stamp(status), status.size, status.modtime
                self._handle, self._process = handle, os.getpid()
            return self._handle

    def stamp(self) -> Hashable:
        """Asks by name, since an open handle stays with a file that has been replaced."""
        now = _stamp(self._retry(lambda: self._ask(self._system.stat, self._path + self._query)))
        if now == self._version:
            return self.opened
        # A server gives the old file to everyone for as long as anyone has it open.
        self.close()
        fresh = XRootDFile(self._url, StorageOptions())
        # A redirector may only have asked another replica.
        if fresh._version == self._version and not fresh._redirected:
            raise DataError(f"{self.name} was replaced, but the server gives the old file until all have closed it")
        return fresh.opened

    def lasting_version(self) -> Hashable:
        return (self.opened, self._version) if 0 < self._modified < time.time() - CLOCK_SKEW else None

    def close(self) -> None:
        # The client closes the file when its last reader lets go.
        self._handle = None

    def _fetch(self, start: int, stop: int) -> bytes:
        return bytes(self._on_handle("read", start, stop - start, size=stop - start))

    def _fetch_all(self, ranges: Sequence[Range]) -> tuple[list[Range], list[memoryview]]:
        requests = coalesce(ranges, GAP // 16)
        pieces = [
            (at, min(at + _LARGEST_RANGE, stop))
            for start, stop in requests
            for at in range(start, stop, _LARGEST_RANGE)
        ]
        if not pieces:
            return [], []
        batches = self._side_by_side(self._vector_read, in_batches([*pieces, (0, len(self._head))], _MOST_RANGES))
        # A file can be rewritten in place. The first bytes of a ROOT file tell, by its UUID, and cost no request.
        if batches[-1].pop() != self._head or not (self._head.startswith(b"root") or self._is_unchanged()):
            raise self._changed()
        bodies = (body for batch in batches for body in batch)
        joined = (b"".join(next(bodies) for _ in range(start, stop, _LARGEST_RANGE)) for start, stop in requests)
        return requests, [memoryview(body) for body in joined]

    def _is_unchanged(self) -> bool:
        return _stamp(self._retry(lambda: self._on_handle("stat", True))) == self._version

    def _vector_read(self, ranges: list[Range]) -> list[memoryview]:
        def attempt() -> list[memoryview]:
            chunks = [(start, stop - start) for start, stop in ranges]
            try:
                answer = self._on_handle("vector_read", chunks, size=sum(size for _, size in chunks))
            except ConnectionError:
                self._open()  # raises if the file has been cut short
                raise
            return [in_full(chunk.buffer, where) for chunk, where in zip(answer.chunks, ranges, strict=True)]

        return self._retry(attempt)

    def _on_handle(self, method: str, *arguments: Any, size: int = 0) -> Any:
        try:
            return self._ask(getattr(self._open(), method), *arguments, size=size)
        except (ConnectionError, TimeoutError):
            self.close()  # the next attempt opens it again, perhaps on another server
            raise


def _stamp(status: Any) -> Hashable:
    return status.size, status.modtime, status.id
