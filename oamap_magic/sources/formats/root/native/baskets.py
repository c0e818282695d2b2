"""Routines that read the baskets of a TTree's branch into a column. Each returns whether it could."""

# mypy: warn-return-any=False

import ctypes

from .....native.words import BIG16, BIG32, BIG64, I32, I64, U8, U16, U32, Record, words
from .blocks import Reading, expand, expand_start, fetch, matches, room_for
from .libraries import Functions

SHORTEST_KEY = 48
VECTOR_HEADER = 10  # a byte count, a version and the number of items
BOOLEAN = 0
"""In place of the width of a number."""

_PEEK = 1 << 9
_SMALL = 1 << 13
_STEP = 1 << 17  # uncompressed bytes are swapped while the processor's cache still has them


class Row(Record):
    """A basket: where `fetch` finds it, its size, its position in the file, and its range of entries."""

    _fields_ = words("source nbytes seek first end")


class Branch(Record):
    """What to read, and then what `_open` has found in the key of the basket at hand.

    `target` and `offsets` begin at entry `start`. Offsets have 32 bits, and there are none without a counter.
    `wanted` is a rising list of `ranges` pairs of entries.
    """

    _fields_ = words("rows baskets start offsets itemsize width target wanted ranges key_length border size")


_ROW = ctypes.sizeof(Row)


def read_numbers(reading: Reading, branch: Branch) -> int:
    """The wanted entries of a branch whose items are counted, or one for each entry."""
    pair = branch.wanted
    last_pair = pair + 16 * branch.ranges
    for address in range(branch.rows, branch.rows + branch.baskets * _ROW, _ROW):
        row = Row.from_address(address)
        if row.first == row.end:
            continue
        origin = _byte(branch, row.first)
        border = _byte(branch, row.end) - origin
        # One that is smaller than its values is compressed, and so needed whole.
        if not open_basket(reading, branch, row, row.nbytes < border) or branch.border != border:
            return False
        content = 0
        if branch.size != row.nbytes - branch.key_length:
            content = _values(reading, branch, row)
            if not content:
                return False
        while pair < last_pair and I64[pair] < row.end:
            begin = _byte(branch, min(max(I64[pair], row.first), row.end))
            end = _byte(branch, max(min(I64[pair, 1], row.end), row.first))
            target = branch.target + begin
            if content:
                swap(reading, content + begin - origin, target, end - begin, branch.width)
            elif not _read_stored(
                reading, row.source + branch.key_length + begin - origin, target, end - begin, branch.width
            ):
                return False
            if I64[pair, 1] > row.end:
                break
            pair += 16
    return True


def _read_stored(reading: Reading, position: int, target: int, size: int, width: int) -> int:
    """Numbers that are not compressed."""
    c = Functions.from_address(reading.functions)
    for at in range(0, size, _STEP):
        step = min(_STEP, size - at)
        if width == 4 and step > _SMALL and reading.descriptor >= 0:
            # The commonest width goes straight into the column, which takes a sixth less time.
            if c.pread(reading.descriptor, target + at, step, position + at) != step:
                return False
            for i in range(step >> 2):
                U32[target + at, i] = BIG32[target + at, i]
        else:
            data = fetch(reading, position + at, step)
            if not data:
                return False
            swap(reading, data, target + at, step, width)
    return True


def _byte(branch: Branch, entry: int) -> int:
    """Where an entry begins in the column."""
    return (I32[branch.offsets, entry - branch.start] if branch.offsets else entry - branch.start) * branch.itemsize


def open_basket(reading: Reading, branch: Branch, row: Row, whole: int) -> int:
    """Read a basket's key, and check it against what the tree says."""
    seen = row.nbytes if whole or row.nbytes <= _SMALL else _PEEK
    key = fetch(reading, row.source, seen) if row.nbytes >= SHORTEST_KEY else 0
    if not key or BIG32[key] != row.nbytes:
        return False
    length = BIG16[key + 14]
    seek = BIG64[key + 18] if BIG16[key + 4] > 1000 else BIG32[key + 18] & 0xFFFFFFFF
    if seek != row.seek or length < SHORTEST_KEY or length > row.nbytes:
        return False
    key = fetch(reading, row.source, length)
    if not key or BIG32[key + length - 9] != row.end - row.first:
        return False
    branch.key_length = length
    branch.border = BIG32[key + length - 5] - length
    branch.size = BIG32[key + 6]
    return branch.border >= 0 and branch.border <= branch.size


def _values(reading: Reading, branch: Branch, row: Row) -> int:
    """The address of a compressed basket's values, or 0.

    A counted basket ends in a table of where its entries begin, which takes a fifth or more of the time to decompress
    and only repeats the counter. So it is made from the counter, and the checksum must hold for both together.
    """
    nbytes = row.nbytes - branch.key_length
    block = fetch(reading, row.source + branch.key_length, nbytes)
    content = room_for(reading, branch.size)
    if not block or not content:
        return 0
    entries = row.end - row.first
    has_table = branch.offsets and branch.size == branch.border + 4 * (entries + 2)
    if has_table and expand_start(reading, block, nbytes, content, branch.size, branch.border, entries + 1):
        table = content + branch.border
        offsets = branch.offsets + 4 * (row.first - branch.start)
        itemsize = branch.itemsize
        shift = branch.key_length - I32[offsets] * itemsize
        BIG32[table] = entries + 1
        for entry in range(entries):
            BIG32[table + 4, entry] = I32[offsets, entry] * itemsize + shift
        # ROOT ends it with 0, and uproot with where the values end.
        for ending in range(2):
            BIG32[table + 4, entries] = ending * (branch.key_length + branch.border)
            if matches(reading, block, content, branch.size):
                return content
    return content if expand(reading, block, nbytes, content, branch.size) else 0


def swap(reading: Reading, source: int, target: int, size: int, width: int) -> None:
    """Copy `size` bytes of big-endian numbers."""
    c = Functions.from_address(reading.functions)
    if width == 4:
        for i in range(size >> 2):
            U32[target, i] = BIG32[source, i]
    elif width == 8:
        for i in range(size >> 3):
            I64[target, i] = BIG64[source, i]
    elif width == 2:
        for i in range(size >> 1):
            U16[target, i] = BIG16[source, i]
    elif width == BOOLEAN:
        for i in range(size):
            U8[target, i] = U8[source, i] != 0
    else:
        c.memcpy(target, source, size)


def measure_vectors(reading: Reading, branch: Branch) -> int:
    """The bytes of all entries, or -1."""
    total = 0
    for address in range(branch.rows, branch.rows + branch.baskets * _ROW, _ROW):
        row = Row.from_address(address)
        if not open_basket(reading, branch, row, False):
            return -1
        total += branch.border
    return total


def read_vectors(reading: Reading, branch: Branch, header: int, counts: int, room: int) -> int:
    """Entries that are a header and a list of items: the number of those in each, and exactly `room` bytes of them."""
    target = branch.target
    for address in range(branch.rows, branch.rows + branch.baskets * _ROW, _ROW):
        row = Row.from_address(address)
        entries = row.end - row.first
        if not open_basket(reading, branch, row, True) or branch.size < branch.border + 4 * (entries + 1):
            return False
        nbytes = row.nbytes - branch.key_length
        content = fetch(reading, row.source + branch.key_length, nbytes)
        if content and nbytes != branch.size:
            expanded = expand(reading, content, nbytes, room_for(reading, branch.size), branch.size)
            content = reading.content if expanded else 0
        table = content + branch.border + 4
        if not content or BIG32[table] != branch.key_length:
            return False
        begin = 0
        for entry in range(entries):
            end = BIG32[table, entry + 1] - branch.key_length if entry + 1 < entries else branch.border
            size = end - begin - header
            if size < 0 or size > room or end > branch.border or size % branch.itemsize:
                return False
            count = size // branch.itemsize
            if header == VECTOR_HEADER and BIG32[content + begin + header - 4] != count:
                return False
            swap(reading, content + begin + header, target, size, branch.width)
            I32[counts, entry] = count
            target += size
            room -= size
            begin = end
        counts += 4 * entries
    return room == 0


def add_up(counts: int, offsets: int, entries: int) -> int:
    """32-bit offsets from 32-bit counts, and the total, for which a negative count is a huge one."""
    total = 0
    I32[offsets] = 0
    for entry in range(entries):
        total += U32[counts, entry]
        I32[offsets + 4, entry] = total
    return total
