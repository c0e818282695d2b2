"""Offsets from the lengths of lists."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...guards import damaged
from .arena import new_column
from .native.baskets import add_up
from .native.calls import routines_for

LARGEST_INT32 = 2**31 - 1


def offsets_from(counts: NDArray[Any]) -> NDArray[Any]:
    """32-bit unless that is too narrow. A negative count is an empty list, which is what older ROOT wrote for it."""
    if counts.itemsize == 4 and counts.flags.c_contiguous and (routines := routines_for()):
        offsets = new_column(len(counts) + 1, np.int32)
        if routines.call(add_up, counts, offsets, len(counts)) <= LARGEST_INT32:
            return offsets
    largest = int(counts.view(f"u{counts.itemsize}").max(initial=0))
    if counts.dtype.kind == "i" and largest > np.iinfo(counts.dtype).max:
        return offsets_from(np.maximum(counts, 0))
    if largest > LARGEST_INT32:
        raise damaged(f"a list cannot have {largest} items")
    narrow = largest * len(counts) <= LARGEST_INT32 or counts.sum(dtype=np.int64) <= LARGEST_INT32
    offsets = new_column(len(counts) + 1, np.int32 if narrow else np.int64)
    offsets[0] = 0
    if counts.itemsize == offsets.itemsize:
        counts = counts.view(offsets.dtype)
    np.add.accumulate(counts, dtype=offsets.dtype, out=offsets[1:])
    return offsets
