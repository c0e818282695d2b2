"""Opening a path or a URL."""

import os
import re
from urllib.parse import unquote

from .access import File
from .local import LocalFile

_URL = re.compile(r"(?:\w+::)*[A-Za-z][\w+.-]+://")


def is_url(location: str) -> bool:
    return _URL.match(location) is not None


def open_file(location: str) -> File:
    """The file at a path or a URL."""
    if location.startswith("file://"):
        path = location.removeprefix("file://").removeprefix("localhost")
        return LocalFile(path if os.path.exists(path) else unquote(path))
    if not is_url(location):
        return LocalFile(location)
    from . import remote  # urllib and ssl are slow to import

    return remote.open_url(location)
