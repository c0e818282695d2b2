"""Who the user is to a server: `storage_options`, and the grid's conventions for tokens and certificates."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...errors import DataError

_TOKEN = re.compile(r"[\w.~+/-]+=*", re.ASCII)  # RFC 6750
_LARGEST_TOKEN = 1 << 16


class StorageOptions:
    """What the user gave to `open`. It may hold secrets, so it never shows them."""

    def __init__(self, given: Mapping[str, Any] | None = None, *, discovers: bool = True) -> None:
        """Without `discovers`, no token is looked for: the user did not name the host."""
        self.discovers = discovers
        if not isinstance(given, Mapping | None):
            raise TypeError(f"storage_options must be a dict, not {type(given).__name__}")
        self.given = dict(given or {})

    def texts(self) -> Iterator[str]:
        """Every string among the values that is long enough to be a secret."""
        pending = list(self.given.values())
        while pending:
            if isinstance(value := pending.pop(), Mapping):
                pending += value.values()
            elif isinstance(value, str) and len(value) > 3:
                yield value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StorageOptions) and (self.given, self.discovers) == (other.given, other.discovers)

    def __hash__(self) -> int:
        return hash(frozenset(self.given))

    def __repr__(self) -> str:
        return "<storage_options>"


NO_OPTIONS = StorageOptions()


def discovered_token() -> str | None:
    """By WLCG's Bearer Token Discovery. It is read at each call, as tokens are renewed within hours."""
    for place, text in _token_texts():
        if token := text.strip():
            if len(token) > _LARGEST_TOKEN or not _TOKEN.fullmatch(token):
                raise DataError(
                    f"{place} does not hold a bearer token: it must be one word, with no 'Bearer' or quotes"
                )
            return token
    return None


def _token_texts() -> Iterator[tuple[str, str]]:
    yield "BEARER_TOKEN", os.environ.get("BEARER_TOKEN", "")
    if named := os.environ.get("BEARER_TOKEN_FILE"):
        try:
            yield f"BEARER_TOKEN_FILE ({named})", _start_of(Path(named))
        except OSError as error:
            raise DataError(f"BEARER_TOKEN_FILE names {named}, which cannot be read: {error.strerror}") from None
    if hasattr(os, "geteuid"):
        path = Path(os.environ.get("XDG_RUNTIME_DIR") or "/tmp", f"bt_u{os.geteuid()}")
        # Anyone can put a file in /tmp.
        if path.is_file() and path.stat().st_uid == os.geteuid():
            yield str(path), _start_of(path)


def _start_of(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(2 * _LARGEST_TOKEN).decode("utf-8-sig", "replace")
