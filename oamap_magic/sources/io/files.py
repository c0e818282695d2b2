"""Opening a path or a URL. Each protocol's library is imported when it is needed, as all are slow to load."""

import os
import re
from urllib.parse import unquote

from .access import File
from .credentials import NO_OPTIONS, StorageOptions
from .local import LocalFile

_URL = re.compile(r"(?:\w+::)*[A-Za-z][\w+.-]+://")
_HTTP = re.compile(r"(https?|davs?)://", re.IGNORECASE)
_XROOTD = re.compile(r"x?roots?://", re.IGNORECASE)


def is_url(location: str) -> bool:
    return _URL.match(location) is not None


def open_file(location: str, options: StorageOptions = NO_OPTIONS) -> File:
    """The file at a path or a URL."""
    if location.startswith("file://"):
        path = location.removeprefix("file://").removeprefix("localhost")
        return LocalFile(path if os.path.exists(path) else unquote(path))
    if not is_url(location):
        return LocalFile(location)
    if _HTTP.match(location):
        from .httpfile import HttpFile

        return HttpFile(re.sub("(?i)^dav", "http", location), options)
    if _XROOTD.match(location):
        from .xrootd import XRootDFile

        return XRootDFile(location, options)
    from .filesystems import FsspecFile

    return FsspecFile(location, options)


def glob_url(url: str, options: StorageOptions) -> list[str]:
    """The files that a URL with `*` in its path matches, in order. A web server cannot be asked."""
    if "*" not in url.partition("?")[0] or _HTTP.match(url):
        return []
    if _XROOTD.match(url):
        from .xrootd import Server

        return sorted(Server(url, options).glob())
    from .filesystems import FileSystem

    return sorted(FileSystem(url, options).glob())
