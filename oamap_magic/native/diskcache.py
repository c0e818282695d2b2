"""Machine code on disk, of kernels and of readers."""

from .store import Store

LIMIT_BYTES = 64 * 2**20
LIMIT_FILES = 2000

_STORE = Store("kernels", ".kernel", LIMIT_BYTES, lambda: (LIMIT_BYTES, LIMIT_FILES))


def load(key: str) -> bytes | None:
    payload = _STORE.load(key, bytearray)
    return None if payload is None else bytes(payload)


def store(key: str, payload: bytes) -> None:
    _STORE.store(key, payload)
