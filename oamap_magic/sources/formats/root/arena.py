"""Memory for columns, in huge pages, and used again when a column is dropped.

A column that the cache keeps needs fresh memory, and faulting that in 4 kB at a time takes longer than reading
an uncompressed file. NumPy asks for huge pages only for arrays of 4 MB or more, which few chunks reach.
"""

import mmap
import os
import sys
import threading
import weakref
from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...cache import cache_bytes, on_clear

_SIZES = range(1 << 17, 1 << 23)
_SLAB = 1 << 24
_MOST_SPARE = 1 << 26


class _Block(NamedTuple):
    slab: mmap.mmap
    start: int
    size: int


_lock = threading.Lock()
_slab: mmap.mmap | None = None
_used = 0
# The garbage collector adds to this at any time, so it takes no lock: whoever removes a block owns it.
_spare: deque[_Block] = deque()

# Once glibc has seen a block this large freed, it reuses the buffers of baskets and pages. Before that it hands
# each back to the system and faults in the next, which doubles the time to read an RNTuple. No page is touched.
np.empty(_SLAB, np.uint8)


def new_column(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Like `numpy.empty`. The memory is free again when the array and its views have gone."""
    size = count * np.dtype(dtype).itemsize
    if sys.platform == "linux" and size in _SIZES:
        with suppress(OSError):  # a kernel without huge pages
            block = _reuse(size) or _reserve(size)
            column = np.frombuffer(block.slab, dtype, count, block.start)
            weakref.finalize(column, _set_aside, block, min(_MOST_SPARE, max(_SLAB, cache_bytes() // 8))).atexit = False
            return column
    return np.empty(count, dtype)


def sparse_column(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Like `numpy.zeros`, but only the pages that are written take any time or memory."""
    size = count * np.dtype(dtype).itemsize
    if sys.platform == "linux" and size >= _SIZES.start:
        with suppress(OSError):
            pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
            pages.madvise(mmap.MADV_NOHUGEPAGE)
            return np.frombuffer(pages, dtype, count)
    return np.zeros(count, dtype)


def _reuse(size: int) -> _Block | None:
    """The latest block that fits, which the processor's cache is likeliest to hold."""
    for block in reversed(_spare.copy()):
        if size <= block.size <= size + size // 4 + mmap.PAGESIZE:
            with suppress(ValueError):
                _spare.remove(block)
                return block
    return None


def _set_aside(block: _Block, limit: int) -> None:
    _spare.append(block)
    _give_back(limit)


def _give_back(keep: int = 0) -> None:
    excess = sum(block.size for block in _spare.copy()) - keep
    with suppress(IndexError):
        while excess > 0:
            slab, start, size = _spare.popleft()
            slab.madvise(mmap.MADV_DONTNEED, start, size)
            excess -= size


on_clear(_give_back)


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


if sys.platform == "linux":
    os.register_at_fork(after_in_child=_renew_lock)


def _reserve(size: int) -> _Block:
    global _slab, _used
    # With a little to spare, so that the same column of another chunk fits.
    size = -(-(size + size // 32) // mmap.PAGESIZE) * mmap.PAGESIZE
    with _lock:
        if _slab is None or _used + size > _SLAB:
            if _slab is not None:
                # Or the kernel would in time fill the holes that freed columns leave.
                _slab.madvise(mmap.MADV_NOHUGEPAGE)
            fresh = mmap.mmap(-1, _SLAB, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
            fresh.madvise(mmap.MADV_HUGEPAGE)
            _slab, _used = fresh, 0
        _used += size
        return _Block(_slab, _used - size, size)
