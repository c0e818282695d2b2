"""Talking to the interpreter: stopping, failing, pushing words and filling histograms."""

from typing import Any

import numpy as np
from numba import float64, int32, int64

from ..memory_map import (
    ARGUMENT,
    BINS,
    CALLBACK,
    CAPACITY,
    CELLS,
    COUNT,
    DATA,
    FAILED,
    FLUSHED,
    HOST,
    INTEGERS,
    LOW,
    STOP_ADDRESS,
    WEIGHTED,
    WIDTH,
)
from .intrinsics import bits
from .machine import call_address, pointer, read_afresh, select, unwind_if
from .registry import Pointer, runtime


@runtime("Iv")
def stop_if_asked(state: Pointer) -> None:
    unwind_if(read_afresh(state[STOP_ADDRESS]) != 0)


@runtime("Iiv")
def fail(state: Pointer, status: int) -> None:
    state[FAILED] = status
    unwind_if(True)


@runtime("Iib")
def call_host(state: Pointer, number: int) -> bool:
    return bool(call_address(state[HOST], -1 - number) == 0)


@runtime("bIiv")
def push_int_if(wanted: bool, stream: Pointer, word: int) -> None:
    """The word is written either way, and only counted if wanted, so that a cut costs no branch."""
    count = stream[COUNT]
    pointer(stream[DATA], int64)[count] = word
    stream[COUNT] = count + wanted
    if count + wanted == stream[CAPACITY]:
        call_address(stream[CALLBACK], stream[ARGUMENT])


@runtime("bIfv")
def push_float_if(wanted: bool, stream: Pointer, word: float) -> None:
    push_int_if(wanted, stream, bits(word))


@runtime("Iiv")
def push_int(stream: Pointer, word: int) -> None:
    push_int_if(True, stream, word)


@runtime("Ifv")
def push_float(stream: Pointer, word: float) -> None:
    push_int_if(True, stream, bits(word))


@runtime("Ii")
def pushed(stream: Pointer) -> Any:
    return stream[FLUSHED] + stream[COUNT]


@runtime("ii", inline=False)
def fill_cells(location: int) -> int:
    """Empty a stream into its regular axis. Finding a batch's bins vectorises, which finding one at a time cannot."""
    stream, numbers = pointer(location, int64), pointer(location, float64)
    count, bins, low, width = stream[COUNT], numbers[BINS], numbers[LOW], numbers[WIDTH]
    words, values = pointer(stream[DATA], int64), pointer(stream[DATA], float64)
    found = pointer(stream[DATA] + 8 * stream[CAPACITY], int32)
    if stream[INTEGERS]:
        for at in range(0, count, 1 + stream[WEIGHTED]):
            values[at] = float64(words[at])
    for at in range(count):
        # The same operations in the same order as boost-histogram's, so that values on an edge round alike.
        scaled = (values[at] - low) / width * bins
        scaled = select(scaled < bins, scaled, select(scaled != scaled, bins + 1.0, bins))
        found[at] = int32(np.floor(select(scaled > -1.0, scaled, -1.0)) + 1.0)
    if stream[WEIGHTED]:
        sums = pointer(stream[CELLS], float64)
        for at in range(0, count, 2):
            cell, weight = 3 * found[at], values[at + 1]
            sums[cell] += weight
            sums[cell + 1] += weight * weight
            sums[cell + 2] += 1.0
    else:
        cells = pointer(stream[CELLS], int64)
        for at in range(count):
            cells[found[at]] += 1
    stream[COUNT] = 0
    return 0
