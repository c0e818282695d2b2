"""Routines that read the pages of an RNTuple's column. Each returns whether it could."""

# mypy: warn-return-any=False

import ctypes

from .....native.words import I32, I64, U8, U16, U32, Record, words
from .blocks import Reading, expand, fetch, room_for
from .libraries import Functions

PLAIN, BITS, SPLIT, ZIGZAG, TRUNCATED, ENDS, SPLIT_ENDS = range(7)
"""How elements are stored. The last two are of index columns, and come out in 32 bits."""

_LARGEST_END = 2**31 - 1


class Row(Record):
    """A page: where `fetch` finds it, and its size with its checksum."""

    _fields_ = words("source nbytes elements has_checksum")


_ROW = ctypes.sizeof(Row)


def read_pages(reading: Reading, rows: int, pages: int, form: int, bits: int, target: int) -> int:
    c = Functions.from_address(reading.functions)
    previous = 0
    for address in range(rows, rows + pages * _ROW, _ROW):
        row = Row.from_address(address)
        nbytes = row.nbytes - 8 * row.has_checksum
        content = fetch(reading, row.source, row.nbytes) if nbytes > 0 and row.elements else 0
        if not content:
            return False
        if row.has_checksum and (not c.XXH3_64bits or c.XXH3_64bits(content, nbytes) != I64[content + nbytes]):
            return False
        size = (row.elements * bits + 7) >> 3
        if nbytes != size:
            if not expand(reading, content, nbytes, room_for(reading, size), size):
                return False
            content = reading.content
        if not decode(content, row.elements, 0, row.elements, form, bits, target):
            return False
        if form >= ENDS:
            if I32[target] < previous:
                return False
            previous = I32[target, row.elements - 1]
        target += row.elements * (4 if form >= TRUNCATED else 1 if form == BITS else bits >> 3)
    return True


def decode(page: int, elements: int, start: int, count: int, form: int, bits: int, target: int) -> int:
    """Some elements of a decompressed page; of an index column, all."""
    width = bits >> 3
    if form == PLAIN:
        for i in range(count * width):
            U8[target, i] = U8[page + start * width, i]
    elif form == BITS:
        for i in range(start, start + count):
            U8[target - start, i] = U8[page, i >> 3] >> (i & 7) & 1
    elif form == TRUNCATED:
        _unpack(page, start, count, bits, target)
    elif form == ENDS:
        return _ends(page, elements, width, target)
    elif form == SPLIT_ENDS:
        return _split_ends(page, elements, width, target)
    else:
        _interleave(page + start, elements, count, width, form == ZIGZAG, target)
    return True


def _interleave(plane: int, step: int, count: int, width: int, zigzag: int, target: int) -> None:
    """All first bytes come first, then all second bytes, and so on."""
    if width == 4:
        for i in range(count):
            U32[target, i] = _signed(_four(plane, step, i), zigzag)
    elif width == 2:
        for i in range(count):
            U16[target, i] = _signed(U8[plane, i] | U8[plane + step, i] << 8, zigzag)
    else:
        for i in range(count):
            I64[target, i] = _signed(_four(plane, step, i) | _four(plane + 4 * step, step, i) << 32, zigzag)


def _four(plane: int, step: int, i: int) -> int:
    return U8[plane, i] | U8[plane + step, i] << 8 | U8[plane + 2 * step, i] << 16 | U8[plane + 3 * step, i] << 24


def _signed(number: int, zigzag: int) -> int:
    return (number >> 1 & 0x7FFFFFFFFFFFFFFF) ^ -(number & 1) if zigzag else number


def _unpack(page: int, start: int, count: int, bits: int, target: int) -> None:
    """Floats of which only the first so many bits are stored."""
    address = page + (start * bits >> 3)
    held = -(start * bits & 7)
    word = 0
    for i in range(count):
        while held < bits:
            word |= U8[address] << 8 + held >> 8
            address += 1
            held += 8
        U32[target, i] = word << 32 - bits
        word >>= bits
        held -= bits


def _ends(page: int, elements: int, width: int, target: int) -> int:
    previous = 0
    for i in range(elements):
        end = I64[page, i] if width == 8 else U32[page, i]
        if end < previous:
            return False
        I32[target, i] = end
        previous = end
    return previous <= _LARGEST_END


def _split_ends(page: int, elements: int, width: int, target: int) -> int:
    """These are stored as differences."""
    high = 0
    for i in range(4 * elements, width * elements):
        high |= U8[page, i]
    _interleave(page, elements, elements, 4, False, target)
    total = 0
    for i in range(elements):
        total += U32[target, i]
        I32[target, i] = total
    return not high and total <= _LARGEST_END
