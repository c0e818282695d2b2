"""Routines that fetch a record and decompress its blocks.

They trust nothing in a file. They give up at damage and at whatever they do not know, without saying why: the
caller then reads in Python, which finds the words.
"""

# mypy: warn-return-any=False

from .....native.words import BIG32, BIG64, I64, U16, U32, Record, words
from .libraries import Functions

HEADER = 9  # of a block: its codec, a version, and its size as stored and decompressed
ZLIB, ZSTD, LZ4, LZMA = (int.from_bytes(codec, "little") for codec in (b"ZL", b"ZS", b"L4", b"XZ"))
LZMA_MEMORY = 1 << 28
C_INT = 2**32 - 1  # the rest of the register is not defined

_LZMA_STREAM_BYTES = 256
_LZMA_RUN, _LZMA_FINISH = 0, 3
_LZMA_OK, _LZMA_END = 0, 1
_XZ_FOOTER = 12
_XZ_MAGIC = int.from_bytes(b"YZ", "little")
_XZ_CRC32, _XZ_CRC64 = 0x100, 0x400
_NO_ROOM = 3  # libdeflate's
_LONGEST_MATCH = 258


class Reading(Record):
    """What one call works with. Without a descriptor (-1), a position in the file is an address in memory.

    `stored` holds the bytes from `window` to `window_end`, and `content` what was last decompressed.
    """

    _fields_ = words("functions descriptor stored stored_room window window_end content content_room zlib zstd lzma")


class _LzmaStream(Record):
    _fields_ = words("next_in avail_in total_in next_out avail_out")


def finish(reading: Reading) -> None:
    c = Functions.from_address(reading.functions)
    if reading.zlib:
        c.libdeflate_free_decompressor(reading.zlib)
    if reading.zstd:
        c.ZSTD_freeDCtx(reading.zstd)
    if reading.lzma:
        c.lzma_end(reading.lzma)
    c.free(reading.lzma)
    c.free(reading.stored)
    c.free(reading.content)


def fetch(reading: Reading, position: int, size: int) -> int:
    """The address of these bytes of the file, until the next fetch; 0 if they cannot be read."""
    c = Functions.from_address(reading.functions)
    if reading.descriptor < 0:
        return position
    if position < reading.window or position > reading.window_end - size:
        reading.window_end = 0
        if size > reading.stored_room:
            c.free(reading.stored)
            reading.stored_room = size + size // 4
            reading.stored = c.malloc(reading.stored_room)
        if not reading.stored or c.pread(reading.descriptor, reading.stored, size, position) != size:
            return 0
        reading.window = position
        reading.window_end = position + size
    return reading.stored + position - reading.window


def room_for(reading: Reading, size: int) -> int:
    """The address of `content`, with room for so many bytes; or 0."""
    c = Functions.from_address(reading.functions)
    if size >= reading.content_room:
        c.free(reading.content)
        reading.content_room = size + size // 4 + 1
        reading.content = c.malloc(reading.content_room)
    return reading.content


def _stored_size(block: int) -> int:
    return U32[block + 2] >> 8


def _full_size(block: int) -> int:
    return U32[block + 5] >> 8


def expand(reading: Reading, block: int, nbytes: int, target: int, size: int) -> int:
    """Decompress all the blocks of a record to exactly `size` bytes, and verify their checksums."""
    end = block + nbytes
    while target and end - block > HEADER:
        stored = _stored_size(block)
        full = _full_size(block)
        if stored > end - block - HEADER or full > size:
            return False
        if not _expand_block(reading, U16[block], block + HEADER, stored, target, full):
            return False
        block += HEADER + stored
        target += full
        size -= full
    return block == end and size == 0


def _expand_block(reading: Reading, codec: int, data: int, stored: int, target: int, size: int) -> int:
    c = Functions.from_address(reading.functions)
    done = False
    if codec == ZLIB:
        done = inflate(reading, data, stored, target, size) == 0
    elif codec == LZMA:
        done = unxz(reading, data, stored, target, size, _LZMA_FINISH) == _LZMA_END
    elif codec == ZSTD and c.ZSTD_createDCtx:
        reading.zstd = reading.zstd or c.ZSTD_createDCtx()
        done = reading.zstd != 0 and c.ZSTD_decompressDCtx(reading.zstd, target, size, data, stored) == size
    elif codec == LZ4 and c.LZ4_decompress_safe and c.XXH64 and stored > 8:
        done = c.XXH64(data + 8, stored - 8, 0) == BIG64[data]
        done = done and c.LZ4_decompress_safe(data + 8, target, stored - 8, size) & C_INT == size
    return done


def inflate(reading: Reading, data: int, stored: int, target: int, size: int) -> int:
    """libdeflate's status, or -1."""
    c = Functions.from_address(reading.functions)
    if c.libdeflate_alloc_decompressor and not reading.zlib:
        reading.zlib = c.libdeflate_alloc_decompressor()
    return c.libdeflate_zlib_decompress(reading.zlib, data, stored, target, size, 0) & C_INT if reading.zlib else -1


def unxz(reading: Reading, data: int, stored: int, target: int, size: int, action: int) -> int:
    """liblzma's status if it gave `size` bytes, or -1."""
    c = Functions.from_address(reading.functions)
    if c.lzma_code and not reading.lzma:
        reading.lzma = c.malloc(_LZMA_STREAM_BYTES)
        if reading.lzma:
            c.memset(reading.lzma, 0, _LZMA_STREAM_BYTES)
    if not reading.lzma or c.lzma_stream_decoder(reading.lzma, LZMA_MEMORY, 0) & C_INT != _LZMA_OK:
        return -1
    stream = _LzmaStream.from_address(reading.lzma)
    stream.next_in = data
    stream.avail_in = stored
    stream.next_out = target
    stream.avail_out = size
    status = c.lzma_code(stream, action) & C_INT
    return -1 if stream.avail_out else status


def expand_start(reading: Reading, block: int, nbytes: int, target: int, size: int, wanted: int, then: int) -> int:
    """Decompress `wanted` bytes of a record of one zlib or LZMA block. Only `matches` verifies them.

    `then` is the 32-bit number, not 0, that should follow them.
    """
    stored = nbytes - HEADER
    if stored < 8 or _stored_size(block) != stored or _full_size(block) != size or wanted + _LONGEST_MATCH + 8 >= size:
        return False
    if U16[block] == LZMA:
        return unxz(reading, block + HEADER, stored, target, wanted, _LZMA_RUN) == _LZMA_OK
    if U16[block] != ZLIB:
        return False
    # libdeflate stops at what does not fit, and does not say where. What it has written past those wanted does.
    BIG32[target + wanted] = 0
    status = inflate(reading, block + HEADER, stored, target, wanted + _LONGEST_MATCH + 8)
    return status == _NO_ROOM and BIG32[target + wanted] == then


def matches(reading: Reading, block: int, content: int, size: int) -> int:
    """Whether these are the bytes whose checksum a zlib or LZMA block has."""
    c = Functions.from_address(reading.functions)
    end = block + HEADER + _stored_size(block)
    if U16[block] == ZLIB:
        return (c.libdeflate_adler32(1, content, size) ^ BIG32[end - 4]) & C_INT == 0
    # The stream ends with the checksum of its one block, an index and a footer.
    footer = end - _XZ_FOOTER
    if footer < block + HEADER or U16[end - 2] != _XZ_MAGIC or c.lzma_crc32(footer + 4, 6, 0) & C_INT != U32[footer]:
        return False
    index = footer - 4 * (U32[footer + 4] + 1)
    if index - 8 < block + HEADER or c.lzma_crc32(index, footer - 4 - index, 0) & C_INT != U32[footer - 4]:
        return False
    if U16[footer + 8] == _XZ_CRC32:
        return c.lzma_crc32(content, size, 0) & C_INT == U32[index - 4]
    return U16[footer + 8] == _XZ_CRC64 and c.lzma_crc64(content, size, 0) == I64[index - 8]
