"""Memory for columns, in huge pages.

A column that the cache keeps needs fresh memory, and faulting that in 4 kB at a time takes longer than reading
an uncompressed file. NumPy asks for huge pages only for arrays of 4 MB or more, which few chunks reach.
"""

import mmap
import os
import sys
import threading
import weakref
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_SIZES = range(1 << 17, 1 << 22)
_SLAB = 1 << 24

_lock = threading.Lock()
_slab: mmap.mmap | None = None
_used = 0

# Once glibc has seen a block this large freed, it reuses the buffers of baskets and pages. Before that it hands
# each back to the system and faults in the next, which doubles the time to read an RNTuple. No page is touched.
np.empty(_SLAB, np.uint8)


def new_column(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Like `numpy.empty`. The memory goes back to the system with the array and its views."""
    size = -(-count * np.dtype(dtype).itemsize // mmap.PAGESIZE) * mmap.PAGESIZE
    if sys.platform == "linux" and size in _SIZES:
        with suppress(OSError):  # a kernel without huge pages
            slab, start = _reserve(size)
            column = np.frombuffer(slab, dtype, count, start)
            weakref.finalize(column, slab.madvise, mmap.MADV_DONTNEED, start, size).atexit = False
            return column
    return np.empty(count, dtype)


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


if sys.platform == "linux":
    os.register_at_fork(after_in_child=_renew_lock)


def _reserve(size: int) -> tuple[mmap.mmap, int]:
    global _slab, _used
    with _lock:
        if _slab is None or _used + size > _SLAB:
            if _slab is not None:
                # Or the kernel would in time fill the holes that freed columns leave.
                _slab.madvise(mmap.MADV_NOHUGEPAGE)
            fresh = mmap.mmap(-1, _SLAB, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
            fresh.madvise(mmap.MADV_HUGEPAGE)
            _slab, _used = fresh, 0
        _used += size
        return _slab, _used - size
