"""Text files that list other files, one on each line."""

import glob
import os
import posixpath
import re

from ...errors import DataError
from ..formats.detection import LIST_SUFFIXES, holds_data
from ..guards import redact
from ..io.credentials import StorageOptions
from ..io.files import is_url, open_file
from ..io.text import read_text

MOST_LEVELS = 8
MOST_LISTS = 1000
MOST_BYTES = 64 << 20

_SERVER = re.compile(r".*?://[^/]*")


def has_list_suffix(address: str) -> bool:
    return (address.partition("?")[0] if is_url(address) else address).lower().endswith(LIST_SUFFIXES)


def listed_in(address: str, options: StorageOptions) -> list[str] | None:
    """The paths, patterns and URLs in a list, made absolute. None if the file is something else."""
    if not has_list_suffix(address) or not (is_url(address) or os.path.isfile(address)):
        return None
    with open_file(address, options) as file:
        if holds_data(file):
            return None
        if file.size > MOST_BYTES:
            raise DataError(f"{file.name} has {file.size:,} bytes; the limit for a list of files is {MOST_BYTES:,}")
        lines = map(str.strip, read_text(file.read(0, file.size), file.name).split("\n"))
    resolve = _on_server if is_url(address) else _on_disk
    found = [resolve(line, address) for line in lines if line and not line.startswith(("#", "```"))]
    if not found:
        raise DataError(f"{file.name} is taken for a list of files, and names none")
    return found


def _bare(line: str) -> str:
    """Without a comment after it, and the quotes that "Copy as path" adds."""
    quoted = re.fullmatch(r"""(["'])(.+?)\1,?(\s+#.*)?""", line)
    return quoted[2] if quoted else re.split(r"\s#", line)[0].rstrip()


def _on_disk(line: str, address: str) -> str:
    folder, name = os.path.dirname(address), _bare(line)
    if is_url(name):
        return name
    name = os.path.expanduser(name)
    for reading in line, name, name.replace("\\", "/"):
        if os.path.exists(path := os.path.join(folder, reading)):
            return path
    # The list's own folder is no part of a pattern.
    return os.path.join(glob.escape(folder) if re.search(r"[*?[]", os.path.dirname(name)) else folder, name)


def _on_server(line: str, address: str) -> str:
    """Whoever wrote a remote list must not choose which local files are read, or where credentials go."""
    name, server = _bare(line), _SERVER.findall(address)[0]
    if not is_url(name):
        folder = posixpath.dirname(address.partition("?")[0].removeprefix(server))
        path, mark, query = name.partition("?")
        return f"{server}{posixpath.normpath(posixpath.join(folder or '/', path))}{mark}{query}"
    if _SERVER.findall(name)[0] != server:
        raise DataError(redact(f"{address} lists {name}, which is not on its server. Download the list, and open that"))
    return name
