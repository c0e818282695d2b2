"""The C functions that routines call, as the installed wheels export them. One that none exports has address 0."""

import ctypes
import importlib
import os
from contextlib import suppress

from .....native.words import Record, words

# Extension modules, the best first, and functions that one must export or link to, all of them.
# Pillow's wheels carry a current liblzma, where Python's own may be years old.
_LIBRARIES = {
    ("deflate._deflate",): (
        "libdeflate_alloc_decompressor libdeflate_free_decompressor libdeflate_zlib_decompress libdeflate_adler32"
    ),
    ("backports.zstd._zstd", "_zstd", "PIL._imaging"): "ZSTD_createDCtx ZSTD_freeDCtx ZSTD_decompressDCtx",
    ("PIL._imaging", "_lzma"): "lzma_stream_decoder lzma_code lzma_end lzma_crc32 lzma_crc64",
    ("lz4.block._block",): "LZ4_decompress_safe",
    ("xxhash._xxhash",): "XXH64 XXH3_64bits",
}
_FROM_C = "malloc free memcpy memset pread"


class Functions(Record):
    _fields_ = words(" ".join([*_LIBRARIES.values(), _FROM_C]))


def find_functions() -> Functions:
    found = _addresses(ctypes.CDLL(None if os.name == "posix" else "ucrtbase"), _FROM_C)
    for modules, names in _LIBRARIES.items():
        for module in modules:
            # A module that is built into Python has no file.
            with suppress(ImportError, AttributeError, OSError):
                addresses = _addresses(ctypes.CDLL(importlib.import_module(module).__file__), names)
                if all(addresses.values()):
                    found |= addresses
                    break
    return Functions(**found)


def _addresses(library: ctypes.CDLL, names: str) -> dict[str, int]:
    return {name: ctypes.cast(getattr(library, name, 0), ctypes.c_void_p).value or 0 for name in names.split()}
