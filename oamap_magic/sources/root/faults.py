"""Turning whatever goes wrong with a file's bytes into one DataError."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import DataError


def summary(error: BaseException) -> str:
    """One short line; uproot's messages run to pages and hold hex dumps."""
    if isinstance(error, MemoryError):
        return "there is not enough memory for it"
    if isinstance(error, struct.error):
        return "it is damaged: a record ends too soon"
    return " ".join(str(error).split("\nin file")[0].split())[:300] or type(error).__name__


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Parsers and codecs raise errors of every class on damaged input, so all are caught."""
    try:
        yield
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"{what} cannot be read: {summary(error)}") from error


def damaged(problem: str) -> ValueError:
    return ValueError(f"it is damaged: {problem}")
