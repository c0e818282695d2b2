"""A file on a web server: ranges of its bytes, all from one version, whichever replica sends them."""

import math
import re
import tempfile
import threading
import time
import weakref
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from email.utils import parsedate_to_datetime
from pathlib import Path

from urllib3.response import BaseHTTPResponse as Response

from ...errors import DataError
from .access import HEAD, SETTLING_SECONDS, Range
from .credentials import StorageOptions
from .https import MOST_CONNECTIONS, Client, Origin, origin_of
from .local import LocalFile
from .remote import GAP, SLOWEST_RATE, Refused, RemoteFile, among_replicas, coalesce, in_batches, in_full

Validators = tuple[str | None, str | None]

# From this round trip on, waiting costs more than more connections and a few bytes too many do.
_FAR_SECONDS = 0.02
# Apache sends the whole file for over 200 ranges, and some servers limit a header to 4 KB.
_MOST_RANGES = 150
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+|\*)")
_single_ranges_only: set[Origin] = set()


class HttpFile(RemoteFile):
    """If the server ignores `Range`, the file is downloaded once, to a temporary file."""

    def __init__(self, url: str, options: StorageOptions) -> None:
        super().__init__(url, options)
        self._client = self._retry(lambda: Client(url, options, self._hide))
        self._replica = self._client.url
        self._validators: dict[str, Validators] = {}
        self._round_trip = math.inf
        self._download: LocalFile | None = None
        self._downloading = threading.Lock()
        stamp, self._is_lasting = self._retry(self._probe)
        self.opened, (self._size, _, self._head) = stamp, stamp
        self.size = self._retry(self._copy).size if self._size is None else self._size

    def stamp(self) -> Hashable:
        return self._retry(self._probe)[0]

    def lasting_version(self) -> Hashable:
        return (self.opened, *self._validators.values())[:2] if self._is_lasting else None

    def close(self) -> None:
        if self._download:
            self._download.close()

    def _probe(self) -> tuple[tuple[int | None, Hashable, bytes], bool]:
        """The stamp, and whether it lasts. It is a GET, as signed URLs often allow nothing else."""
        self._replica = self._client.url
        with self._get(f"0-{HEAD - 1}") as (response, replica):
            if response.status == 416:
                return (0, None, b""), False
            size, validators = _size(response), _validators(response)
            if response.status == 206 and _span(response.headers.get("Content-Range", ""))[0] != 0:
                raise ConnectionError("the server sent other bytes than were asked for")
            head = b"".join(self._body(response, HEAD))
        if len(head) < min(HEAD, size or 0):
            raise ConnectionError("the connection was dropped")
        self._validators.setdefault(replica, validators)
        named = self._client.url.partition("?")[0]
        return (
            size,
            validators if replica == named else among_replicas(named, replica, validators),
            head,
        ), _is_lasting(response)

    def _fetch_all(self, ranges: Sequence[Range]) -> tuple[list[Range], list[memoryview]]:
        far = self._round_trip > _FAR_SECONDS
        self._parallel = MOST_CONNECTIONS if far else RemoteFile._parallel
        requests = coalesce(ranges, GAP // 8)
        if len(coalesce(requests)) > MOST_CONNECTIONS and origin_of(self._replica) not in _single_ranges_only:
            first, *others = in_batches(requests, _MOST_RANGES)
            if (bodies := self._fetch_several(first)) is not None:
                rest = self._side_by_side(self._fetch_batch, others)
                return requests, bodies + [body for batch in rest for body in batch]
            _single_ranges_only.add(origin_of(self._replica))
        requests = coalesce(requests, 4 * GAP if far else GAP)
        return requests, self._side_by_side(self._fetch_in_full, requests)

    def _fetch_batch(self, ranges: list[Range]) -> list[memoryview]:
        return self._fetch_several(ranges) or list(map(self._fetch_in_full, ranges))

    def _fetch_several(self, ranges: list[Range]) -> list[memoryview] | None:
        """In one request; None if anything is amiss, since many servers do not take these."""
        try:
            with self._get(",".join(f"{start}-{stop - 1}" for start, stop in ranges)) as (response, replica):
                if response.status != 206 or "multipart/byteranges" not in response.headers["Content-Type"].lower():
                    return None
                self._check_version(replica, None, _validators(response))
                # Servers may join ranges that are near, so the gaps may come too.
                body = b"".join(self._body(response, ranges[-1][1] - ranges[0][0] + 1024 * len(ranges)))
            parts = list(self._parts(body, replica))
            return [
                next(data[a - first : b - first] for (first, last), data in parts if first <= a and b <= last)
                for a, b in ranges
            ]
        except DataError:
            raise
        except Exception:
            return None

    def _parts(self, body: bytes, replica: str) -> Iterator[tuple[Range, memoryview]]:
        """Each part says its length, so a boundary that the data happens to hold does no harm."""
        at = 0
        while (blank := body.find(b"\r\n\r\n", at)) >= 0:
            heading = body[at:blank].decode("latin-1").lower()
            if found := _CONTENT_RANGE.search(heading):
                self._check_version(replica, int(found[3]) if found[3] != "*" else None, (None, None))
                first, last = _span(found[0])
                at = blank + 4 + last - first
                if body[at : at + 4] != b"\r\n--":
                    raise ConnectionError("a part is not as long as it says")
                yield (first, last), in_full(memoryview(body)[blank + 4 : at], (first, last))
            else:
                at = blank + 2

    def _fetch(self, start: int, stop: int) -> bytes | memoryview:
        pieces: list[bytes] = []
        position = start
        # A server may send less than was asked for, if it says so.
        while position < stop and not self._download:
            with self._get(f"{position}-{stop - 1}") as (response, replica):
                if response.status == 416:
                    raise self._changed()
                self._check_version(replica, _size(response), _validators(response))
                if response.status != 206:
                    break
                first, last = _span(response.headers["Content-Range"])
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
                with open(descriptor, "wb") as copy, self._get(None) as (response, replica):
                    self._check_version(replica, _size(response), _validators(response))
                    copy.writelines(self._body(response, math.inf))
                    if response.status != 200 or (_size(response) or self._size) not in (None, copy.tell()):
                        raise ConnectionError("the connection was dropped")
                self._download = LocalFile(path)
                self._download.name = self.name
            return self._download

    def _check_version(self, replica: str, size: int | None, validators: Validators) -> None:
        known = self._size, *self._validators.setdefault(replica, validators)
        if any(None not in pair and pair[0] != pair[1] for pair in zip((size, *validators), known, strict=True)):
            raise self._changed()

    @contextmanager
    def _get(self, ranges: str | None) -> Iterator[tuple[Response, str]]:
        """Asks the replica that answered last, which spares a redirect, unless it has failed or its URL has expired."""
        with ExitStack() as stack:
            began, found, named = time.monotonic(), None, self._client.url
            try:
                if (replica := self._replica) != named:
                    with suppress(Refused):
                        found = stack.enter_context(self._client.get(replica, ranges, self._timeout))
                response, self._replica = found or stack.enter_context(self._client.get(named, ranges, self._timeout))
                self._round_trip = min(self._round_trip, time.monotonic() - began)
                yield response, self._replica.partition("?")[0]
            except Exception:
                self._replica = named
                raise

    def _body(self, response: Response, limit: float) -> Iterator[bytes]:
        """The body up to a limit. The socket's time-out alone would never end a trickle."""
        began, count = time.monotonic(), 0
        while count < limit and (piece := response.read1(int(min(limit - count, 1 << 20)), decode_content=False)):
            count += len(piece)
            if time.monotonic() - began > self._timeout + count / SLOWEST_RATE:
                raise TimeoutError("timed out")
            yield piece


def _content_range(text: str) -> re.Match[str]:
    if not (found := _CONTENT_RANGE.fullmatch(text.strip())):
        raise ConnectionError("the server did not say which bytes it sent")
    return found


def _span(content_range: str) -> Range:
    found = _content_range(content_range)
    return int(found[1]), int(found[2]) + 1


def _size(response: Response) -> int | None:
    headers = response.headers
    whole = response.status != 206
    size = headers.get("Content-Length", "").strip() if whole else _content_range(headers.get("Content-Range", ""))[3]
    return int(size) if size.isdigit() else None


def _validators(response: Response) -> Validators:
    return response.headers.get("ETag"), response.headers.get("Last-Modified")


def _is_lasting(response: Response) -> bool:
    """Whether the server gives a strong validator (RFC 9110, section 8.8), and lets its answer be kept."""
    headers = response.headers
    if "no-store" in headers.get("Cache-Control", "").lower():
        return False
    if not headers.get("ETag", "W/").startswith("W/"):
        return True
    try:
        now, modified = (parsedate_to_datetime(headers.get(name, "")) for name in ("Date", "Last-Modified"))
        return modified.timestamp() > 0 and (now - modified).total_seconds() > SETTLING_SECONDS
    except (TypeError, ValueError, OverflowError):
        return False
