"""ROOT's compressed blocks. Every codec here releases the GIL, and every checksum is verified."""

import lzma
import sys
from collections.abc import Callable
from typing import Any

import deflate
import lz4.block
import numpy as np
import xxhash
from numpy.typing import NDArray

from ...guards import damaged
from .native import blocks
from .native.blocks import HEADER, LZMA_MEMORY
from .native.calls import routines_for

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Bytes = NDArray[np.uint8]


def as_bytes(buffer: Any) -> Bytes:
    return np.frombuffer(buffer, np.uint8)


def decompress(stored: memoryview, size: int) -> Bytes:
    """The `size` bytes that a record holds; it is not compressed if that is how many it has."""
    if len(stored) == size:
        return as_bytes(stored)
    found = _blocks(stored)
    if sum(expected for _, _, expected in found) != size:
        raise damaged(f"compressed blocks do not add up to {size} bytes")
    if routines := routines_for(len(stored)):
        content = np.empty(size, np.uint8)
        if routines.read(blocks.expand, -1, as_bytes(stored), len(stored), content, size):
            return content
    parts = [_expand(*block) for block in found]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _blocks(stored: memoryview) -> list[tuple[bytes, memoryview, int]]:
    found = []
    while stored:
        header = bytes(stored[:HEADER])
        end = HEADER + int.from_bytes(header[3:6], "little")
        if not HEADER < end <= len(stored):
            raise damaged("a compressed block overruns its record")
        found.append((header[:2], stored[HEADER:end], int.from_bytes(header[6:], "little")))
        stored = stored[end:]
    return found


def _expand(codec: bytes, block: memoryview, size: int) -> Bytes:
    if codec not in _CODECS:
        raise ValueError(f"it is damaged, or its compression ({codec!r}) is not zlib, LZ4, zstd or LZMA")
    try:
        expanded = as_bytes(_CODECS[codec](block, size))
    except (deflate.DeflateError, zstd.ZstdError, lz4.block.LZ4BlockError, lzma.LZMAError) as error:
        raise damaged("a block does not decompress, or fails its checksum") from error
    if len(expanded) != size:
        raise damaged(f"a block decompresses to {len(expanded)} bytes, not {size}")
    return expanded


def _zstd(block: memoryview, size: int) -> bytes:
    return _whole_stream(zstd.ZstdDecompressor(), block, size)


def _lzma(block: memoryview, size: int) -> bytes:
    return _whole_stream(lzma.LZMADecompressor(memlimit=LZMA_MEMORY), block, size)


def _whole_stream(stream: Any, block: memoryview, size: int) -> bytes:
    expanded: bytes = stream.decompress(block, size + 1)
    if not stream.eof:
        raise damaged("a block does not reach its end and its checksum")
    return expanded


def _lz4(block: memoryview, size: int) -> Any:
    if xxhash.xxh64_digest(block[8:]) != block[:8]:
        raise damaged("a block fails its checksum")
    return lz4.block.decompress(block[8:], size)


_CODECS: dict[bytes, Callable[[memoryview, int], Any]] = {
    b"ZL": deflate.zlib_decompress,
    b"ZS": _zstd,
    b"L4": _lz4,
    b"XZ": _lzma,
}
