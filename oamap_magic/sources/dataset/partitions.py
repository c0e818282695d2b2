"""Dataset folders as Spark, Dask and pyarrow write them: which files hold entries, and what `key=value` folders say."""

import os
import re
from collections.abc import Iterator, Sequence
from urllib.parse import unquote

from ...errors import DataError
from ...plur.types import STRING, Option, Primitive, Type
from ..formats.added import Constant
from ..formats.detection import format_at

Partition = tuple[tuple[str, Constant], ...]

_BOOKKEEPING = re.compile(
    r"_(common_|spark_)?metadata|_SUCCESS|_temporary|_logs|_(committed|started)_\w+|.*\.crc|.*_\$folder\$"
)
_NOTES = re.compile(r"(README|LICENSE).*|.*\.(md|txt|log|ya?ml)", re.IGNORECASE)
# These formats keep deleted and overwritten rows in their files, and only their logs tell which.
_TABLE_LOGS = {"_delta_log": "a Delta Lake", ".hoodie": "a Hudi"}
_NULL = "__HIVE_DEFAULT_PARTITION__"


def is_bookkeeping(relative: str) -> bool:
    """Whether a path that a pattern matched is, or lies in, something that writers leave beside their data."""
    return any(map(_BOOKKEEPING.fullmatch, relative.replace(os.sep, "/").split("/")))


def is_store(folder: str) -> bool:
    """Whether a folder is one list, held in named arrays."""
    try:
        return any(name.endswith(".npy") for name in os.listdir(folder))
    except OSError:
        return False


def files_in(path: str) -> list[str]:
    """The files of a dataset folder, at any depth and in sorted order; of anything else, the path itself."""
    if not os.path.isdir(path) or is_store(path):
        return [path]
    try:
        files = sorted(_walk(path, frozenset()))
        formats = {format_at(file): file for file in reversed(files)}
    except OSError as error:
        raise DataError(f"{error.filename} cannot be read: {error.strerror}") from None
    if None in formats or len(formats) > 1:
        found = " and ".join(os.path.relpath(file, path) for file in sorted(formats.values()))
        raise DataError(
            f"{path} is a folder whose files are not data of one format: it holds {found}. "
            f"Choose with a pattern, such as {os.path.join(path, '**', '*.parquet')!r}"
        )
    return files or [path]


def _walk(folder: str, above: frozenset[str]) -> Iterator[str]:
    if (real := os.path.realpath(folder)) in above:
        raise DataError(f"{folder} is a link to a folder that holds it")
    for name in os.listdir(folder):
        path = os.path.join(folder, name)
        if name in _TABLE_LOGS:
            raise DataError(f"{folder} is {_TABLE_LOGS[name]} table; list its present files with that format's library")
        if (name.startswith(("_", ".")) and "=" not in name) or is_bookkeeping(name):
            continue
        if os.path.isdir(path):
            yield from _walk(path, above | {real})
        elif not _NOTES.fullmatch(name) or format_at(path):
            yield path


def partitions(paths: Sequence[str]) -> list[Partition]:
    """The fields in each relative path. As in pyarrow, a key holds integers if all its values fit 32 bits."""
    found = [dict(_pairs(path)) for path in paths]
    columns: dict[str, list[Constant]] = {}
    for key in dict.fromkeys(key for pairs in found for key in pairs):
        texts = [pairs.get(key) for pairs in found]
        whole = all(text is None or _is_int32(text) for text in texts)
        kind: Type = Primitive("int32") if whole else STRING
        kind = Option(kind) if None in texts else kind
        columns[key] = [(kind, int(text) if whole and text else text) for text in texts]
    return [tuple((key, column[number]) for key, column in columns.items()) for number in range(len(paths))]


def _pairs(path: str) -> Iterator[tuple[str, str | None]]:
    for folder in path.replace(os.sep, "/").split("/")[:-1]:
        key, equals, value = folder.partition("=")
        if key and equals:
            yield unquote(key), None if value == _NULL else unquote(value, errors="surrogateescape")


def _is_int32(text: str) -> bool:
    return re.fullmatch(r"-?[0-9]{1,40}", text) is not None and -(2**31) <= int(text) < 2**31
