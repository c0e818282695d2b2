"""What stands between the user and the libraries that read formats: missing extras, and their many errors."""

import importlib
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import DataError, OamapError

_EXTRAS = {
    "pyarrow": ("arrow", "Arrow, Parquet and CSV need"),
    "h5py": ("hdf5", "HDF5 needs"),
    "XRootD": ("xrootd", "root:// needs"),
}
# A password may hold a slash, but `host:port/` is no user and password.
_LOGIN = re.compile(r"(?<=://)(?:[^\s/:@]*:(?!\d*/)[^\s?]*|[^\s/]*)@")
_QUERY = re.compile(r"(://[^\s?#]*[?#])\S*?(?=['\")]*[:,]?(?:\s|$))")


class MissingExtra(OamapError, ImportError):
    """Not a DataError, so that `skip_bad_files` does not blame the file."""


def require(module: str) -> Any:
    """A module that comes with one of the package's extras."""
    package = module.partition(".")[0]
    try:
        importlib.import_module(package)
        return importlib.import_module(module)
    except ImportError as error:
        extra, needs = _EXTRAS[package]
        raise MissingExtra(f"{needs} {package}: pip install 'oamap_magic[{extra}]'", name=package) from error


def redact(text: str) -> str:
    """The text without the login and the query of any URL in it, which is where passwords and tokens go."""
    return _QUERY.sub(r"\1***", _LOGIN.sub("***@", text))


def summary(error: BaseException) -> str:
    """One short line; uproot's messages run to pages and hold hex dumps."""
    if isinstance(error, MemoryError):
        return "there is not enough memory for it"
    if isinstance(error, struct.error):
        return "it is damaged: a record ends too soon"
    return " ".join(str(error).split("\nin file")[0].split())[:300] or type(error).__name__


def damaged(problem: str) -> ValueError:
    return ValueError(f"it is damaged: {problem}")


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn whatever a library raises on damaged input into a DataError."""
    try:
        yield
    except OamapError:
        raise
    except Exception as error:
        raise DataError(redact(f"{what} cannot be read: {summary(error)}")) from None


@contextmanager
def naming(name: str) -> Iterator[None]:
    """See to it that a DataError names its file."""
    try:
        yield
    except DataError as error:
        if str(error).startswith(name):
            raise
        raise DataError(f"{name}: {error}") from None
