"""Following the names that a file gives to other files. The user did not write them, so they are trusted less."""

import os
import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from urllib.parse import quote

from ....errors import DataError, printable
from ...base import TreeReference
from ...guards import redact
from ...io.credentials import StorageOptions, discovered_token
from ...io.files import is_url
from ..locations import Location

_MOST_FRIENDS = 100
_URL = re.compile(r"([\w+.-]+://[^/?#]*)([^?#]*)(.*)", re.DOTALL)
_WEB = re.compile(r"(https?|davs?)://", re.IGNORECASE)
_XROOTD = re.compile(r"x?roots?://", re.IGNORECASE)


def resolve(origin: Location, reference: TreeReference) -> Location:
    """Paths are relative to the file that holds them. Credentials go to its server alone."""
    name, tree = re.sub("^file:(//(localhost)?)?", "", reference.file), reference.tree
    if not name:
        return Location(origin.address, tree, options=origin.options)
    start = f"{origin.name} names {printable(redact(name), 200)}"
    here = _URL.fullmatch(origin.address)
    if not name.isprintable() or "::" in name.partition("[")[0]:
        raise DataError(f"{start}, which is no plain path or URL")
    if is_url(name):
        if (
            here
            and (there := _URL.fullmatch(name))
            and here[1] == there[1]
            and (_WEB.match(name) or _XROOTD.match(name))
        ):
            return Location(name, tree, options=origin.options)
        # XRootD's client finds a token by itself, and other file systems find their own credentials.
        if _WEB.match(name) or (_XROOTD.match(name) and not discovered_token()):
            return Location(name, tree, options=StorageOptions(discovers=False))
        raise DataError(f"{start}, whose server would get your credentials. To allow that, give it to open yourself")
    if not origin.remote:
        return Location(os.path.abspath(os.path.join(os.path.dirname(origin.address), name)), tree)
    if not here or "::" in origin.address.partition("[")[0] or name.startswith("/") or name != reference.file:
        raise DataError(f"{start}, but a remote file may not name a local one")
    path = posixpath.join(posixpath.dirname(here[2]) or "/", quote(name) if _WEB.match(here[1]) else name)
    return Location(here[1] + posixpath.normpath(path) + here[3], tree, options=origin.options)


@dataclass(frozen=True)
class Circle:
    """The trees whose friends are being opened, which those friends often name in turn."""

    _trees: frozenset[tuple[str, str]] = frozenset()
    _opened: Iterator[int] = field(default_factory=count)

    def around(self, location: Location, tree: str | None) -> "Circle":
        return Circle(self._trees | {_key(location, tree)}, self._opened)

    def admits(self, location: Location) -> bool:
        if _key(location, location.tree) in self._trees:
            return False
        if next(self._opened) >= _MOST_FRIENDS:
            raise DataError(f"the limit is {_MOST_FRIENDS} stored friends, with their own friends")
        return True


def _key(location: Location, tree: str | None) -> tuple[str, str]:
    address = location.address if location.remote else os.path.realpath(location.address)
    return address, (tree or "").partition(";")[0].strip("/")
