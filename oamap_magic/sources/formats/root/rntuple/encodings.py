"""The encodings of an RNTuple's pages."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....guards import damaged
from ..compression import Bytes
from ..native import pages as native
from ..native.calls import routines_for
from .envelopes import ColumnRecord

SWITCH = np.dtype([("index", "<u8"), ("tag", "<u4")])


class Encoded(NamedTuple):
    """A decompressed page."""

    data: Bytes
    elements: int
    record: ColumnRecord

    @property
    def nbytes(self) -> int:
        return self.data.nbytes


class Encoding(NamedTuple):
    dtype: np.dtype[Any]
    decode: Callable[[Encoded, int, NDArray[Any]], None]
    """Fills an array of `dtype` with the elements from a position on."""
    bits: int | None
    """Of one element; None where the column chooses."""
    is_index: bool = False

    @property
    def form(self) -> int | None:
        """What native routines call it, if they know it."""
        if self.is_index:
            return native.SPLIT_ENDS if self.decode is _split else native.ENDS
        return _FORMS.get(self.decode)


def _plain(page: Encoded, start: int, out: NDArray[Any]) -> None:
    out[:] = page.data.view(out.dtype.newbyteorder("<"))[start : start + len(out)]


def _bits(page: Encoded, start: int, out: NDArray[Any]) -> None:
    out[:] = np.unpackbits(page.data[start // 8 :], count=start % 8 + len(out), bitorder="little")[start % 8 :]


def _split(page: Encoded, start: int, out: NDArray[Any]) -> None:
    """All first bytes come first, then all second bytes, and so on."""
    planes = page.data.reshape(out.itemsize, page.elements)[:, start : start + len(out)]
    words = out.view(f"<u{out.itemsize}")
    words[:] = planes[0]
    interleaved = words.view(np.uint8)
    for number in range(1, out.itemsize):
        # Counts and truncated floats have bytes that are always zero, and looking costs a tenth of copying.
        if planes[number].max():
            interleaved[number :: out.itemsize] = planes[number]


def _zigzag(page: Encoded, start: int, out: NDArray[Any]) -> None:
    _split(page, start, out)
    sign = -(out & 1)
    unsigned = out.view(f"u{out.itemsize}")
    unsigned >>= 1
    out ^= sign


def _unpacked(page: Encoded, start: int, count: int) -> NDArray[np.uint32]:
    """Integers of any width up to 32 bits."""
    bits = page.record.bits
    positions = np.arange(start, start + count, dtype=np.int64) * bits
    padded = np.concatenate([page.data, np.zeros(8, np.uint8)])
    word_at = np.ndarray(len(page.data), "<u8", padded, strides=(1,))
    words: NDArray[np.uint64] = word_at[positions >> 3] >> (positions & 7).view(np.uint64)
    return (words & ((1 << bits) - 1)).astype(np.uint32)


def _truncated(page: Encoded, start: int, out: NDArray[Any]) -> None:
    out.view(np.uint32)[:] = _unpacked(page, start, len(out)) << (32 - page.record.bits)


def _quantised(page: Encoded, start: int, out: NDArray[Any]) -> None:
    if page.record.limits is None:
        raise damaged("a quantised column has no range")
    low, high = page.record.limits
    out[:] = low + _unpacked(page, start, len(out)) * (high - low) / ((1 << page.record.bits) - 1)


_FORMS: dict[Callable[[Encoded, int, NDArray[Any]], None], int] = {
    _plain: native.PLAIN,
    _bits: native.BITS,
    _split: native.SPLIT,
    _zigzag: native.ZIGZAG,
    _truncated: native.TRUNCATED,
}


def _decode_natively(page: Encoded, start: int, out: NDArray[Any]) -> bool:
    routines, form = routines_for(), encoding_of(page.record).form
    if not routines or form is None:
        return False
    return bool(routines.call(native.decode, page.data, page.elements, start, len(out), form, page.record.bits, out))


def decode(page: Encoded, start: int, out: NDArray[Any]) -> None:
    """Fill an array of the encoding's dtype with the elements from a position on."""
    if not _decode_natively(page, start, out):
        encoding_of(page.record).decode(page, start, out)


def list_ends(page: Encoded) -> NDArray[Any]:
    """A whole page of an index column, checked never to fall. A split one holds differences."""
    if _decode_natively(page, 0, narrow := np.empty(page.elements, np.int32)):
        return narrow
    encoding = encoding_of(page.record)
    stored = np.empty(page.elements, encoding.dtype)
    encoding.decode(page, 0, stored)
    ends = np.cumsum(stored, dtype=np.int64) if encoding.decode is _split else stored.astype(np.int64, copy=False)
    if ends[0] < 0 or (ends[1:] < ends[:-1]).any():
        raise damaged("the offsets of its lists fall")
    return ends


def _whole(dtype: Any, decode: Callable[[Encoded, int, NDArray[Any]], None], is_index: bool = False) -> Encoding:
    return Encoding(np.dtype(dtype), decode, 8 * np.dtype(dtype).itemsize, is_index)


# In the order of the format's column types.
_ENCODINGS = (
    Encoding(np.dtype(bool), _bits, 1),
    *(
        _whole(dtype, _plain)
        for dtype in ("u1", "u1", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8")
    ),
    *(_whole(dtype, _plain, is_index=True) for dtype in ("u4", "i8")),
    _whole(SWITCH, _plain),
    *(_whole(dtype, _zigzag if "i" in dtype else _split) for dtype in ("i2", "u2", "i4", "u4", "i8", "u8")),
    *(_whole(dtype, _split) for dtype in ("f2", "f4", "f8")),
    *(_whole(dtype, _split, is_index=True) for dtype in ("u4", "i8")),
    Encoding(np.dtype("f4"), _truncated, None),
    Encoding(np.dtype("f8"), _quantised, None),
)


def encoding_of(record: ColumnRecord) -> Encoding:
    if record.type >= len(_ENCODINGS):
        raise ValueError(f"its column type ({record.type}) is from a later RNTuple format")
    encoding = _ENCODINGS[record.type]
    if not (record.bits == encoding.bits or (encoding.bits is None and 1 <= record.bits <= 32)):
        raise damaged(f"a column of type {record.type} cannot have {record.bits} bits")
    return encoding
