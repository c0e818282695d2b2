"""ROOT's compressed blocks. Every codec here releases the GIL, and every checksum is verified."""

import lzma
from collections.abc import Callable, Iterable
from typing import Any

import cramjam
import deflate
import numpy as np
import xxhash
from isal import igzip_lib
from numpy.typing import NDArray

from ...guards import damaged

Bytes = NDArray[np.uint8]

_HEADER = 9
_ZLIB_HEADER = 2
_LZMA_MEMORY = 1 << 28


def as_bytes(buffer: Any) -> Bytes:
    return np.frombuffer(buffer, np.uint8)


def decompress(stored: memoryview, size: int) -> Bytes:
    """The `size` bytes that a record holds; it is not compressed if that is how many it has."""
    if len(stored) == size:
        return as_bytes(stored)
    blocks = _blocks(stored)
    if sum(expected for _, _, expected in blocks) != size:
        raise damaged(f"compressed blocks do not add up to {size} bytes")
    parts = [_expand(*block) for block in blocks]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def inflate_start(stored: memoryview, size: int, wanted: int, endings: Iterable[Bytes]) -> Bytes | None:
    """The first `wanted` bytes of a record, if it is one zlib block whose checksum shows that one of `endings` follows.

    libdeflate is the quicker for a whole block, but cannot stop part of the way.
    """
    blocks = _blocks(stored) if len(stored) != size else []
    if [(codec, expected) for codec, _, expected in blocks] != [(b"ZL", size)] or not wanted:
        return None
    block = blocks[0][1]
    try:
        start = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_DEFLATE).decompress(block[_ZLIB_HEADER:], wanted)
    except igzip_lib.IsalError:
        return None
    so_far, checksum = deflate.adler32(start), int.from_bytes(block[-4:])
    if len(start) == wanted and any(
        wanted + len(ending) == size and deflate.adler32(ending.data, so_far) == checksum for ending in endings
    ):
        return as_bytes(start)
    return None


def _blocks(stored: memoryview) -> list[tuple[bytes, memoryview, int]]:
    blocks = []
    while stored:
        header = bytes(stored[:_HEADER])
        end = _HEADER + int.from_bytes(header[3:6], "little")
        if not _HEADER < end <= len(stored):
            raise damaged("a compressed block overruns its record")
        blocks.append((header[:2], stored[_HEADER:end], int.from_bytes(header[6:], "little")))
        stored = stored[end:]
    return blocks


def _expand(codec: bytes, block: memoryview, size: int) -> Bytes:
    if codec not in _CODECS:
        raise ValueError(f"it is damaged, or its compression ({codec!r}) is not zlib, LZ4, zstd or LZMA")
    try:
        expanded = as_bytes(_CODECS[codec](block, size))
    except (deflate.DeflateError, cramjam.DecompressionError, lzma.LZMAError) as error:
        raise damaged("a block does not decompress, or fails its checksum") from error
    if len(expanded) != size:
        raise damaged(f"a block decompresses to {len(expanded)} bytes, not {size}")
    return expanded


def _zstd(block: memoryview, size: int) -> Bytes:
    # A buffer of ours, as one of cramjam's would grow without limit.
    expanded = np.empty(size, np.uint8)
    return expanded[: cramjam.zstd.decompress_into(block, expanded.data)]


def _lz4(block: memoryview, size: int) -> Bytes:
    if xxhash.xxh64_digest(block[8:]) != block[:8]:
        raise damaged("a block fails its checksum")
    expanded = np.empty(size, np.uint8)
    return expanded[: cramjam.lz4.decompress_block_into(block[8:], expanded.data, output_len=size)]


def _lzma(block: memoryview, size: int) -> bytes:
    stream = lzma.LZMADecompressor(memlimit=_LZMA_MEMORY)
    expanded = stream.decompress(block, size + 1)
    if not stream.eof:
        raise lzma.LZMAError("the stream does not reach its checksum")
    return expanded


_CODECS: dict[bytes, Callable[[memoryview, int], Any]] = {
    b"ZL": deflate.zlib_decompress,
    b"ZS": _zstd,
    b"L4": _lz4,
    b"XZ": _lzma,
}
