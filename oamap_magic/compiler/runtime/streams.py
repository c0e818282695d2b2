"""Talking to the interpreter: stopping, failing, pushing words and filling histograms."""

from typing import Any

from ...native.words import pointer, unwind_if
from ..ir.memory_map import (
    ARGUMENT,
    BINS,
    CALLBACK,
    CELLS,
    CURSOR,
    DATA,
    END,
    FAILED,
    FLUSHED,
    HOST,
    INTEGERS,
    LOW,
    STOP_ADDRESS,
    WEIGHTED,
    WIDTH,
)
from .machine import bits, call_address, float64, floor, int32, int64, read_afresh, select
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


@runtime("Iibii")
def push_int_if(stream: Pointer, cursor: int, wanted: bool, word: int) -> Any:
    """Gives the next cursor. The word is written either way, and only kept if wanted, so that a cut costs no branch."""
    pointer(cursor, int64)[0] = word
    cursor += 8 * wanted
    if cursor != stream[END]:
        return cursor
    stream[CURSOR] = cursor
    call_address(stream[CALLBACK], stream[ARGUMENT])
    return stream[DATA]


@runtime("Iibfi")
def push_float_if(stream: Pointer, cursor: int, wanted: bool, word: float) -> Any:
    return push_int_if(stream, cursor, wanted, bits(word))


@runtime("Iiii")
def push_int(stream: Pointer, cursor: int, word: int) -> Any:
    return push_int_if(stream, cursor, True, word)


@runtime("Iifi")
def push_float(stream: Pointer, cursor: int, word: float) -> Any:
    return push_int_if(stream, cursor, True, bits(word))


@runtime("Ii")
def cursor_of(stream: Pointer) -> Any:
    return stream[CURSOR]


@runtime("Iiv")
def save_cursor(stream: Pointer, cursor: int) -> None:
    stream[CURSOR] = cursor


@runtime("Ii")
def pushed(stream: Pointer) -> Any:
    return stream[FLUSHED] + (stream[CURSOR] - stream[DATA] >> 3)


@runtime("ii", inline=False)
def fill_cells(location: int) -> int:
    """Empty a stream into its regular axis. Finding a batch's bins vectorises, which finding one at a time cannot."""
    stream, numbers = pointer(location, int64), pointer(location, float64)
    count, bins, low, width = stream[CURSOR] - stream[DATA] >> 3, numbers[BINS], numbers[LOW], numbers[WIDTH]
    words, values = pointer(stream[DATA], int64), pointer(stream[DATA], float64)
    found = pointer(stream[END], int32)
    if stream[INTEGERS]:
        for at in range(0, count, 1 + stream[WEIGHTED]):
            values[at] = float64(words[at])
    for at in range(count):
        # The same operations in the same order as boost-histogram's, so that values on an edge round alike.
        scaled = (values[at] - low) / width * bins
        scaled = select(scaled < bins, scaled, select(scaled != scaled, bins + 1.0, bins))
        found[at] = int32(floor(select(scaled > -1.0, scaled, -1.0)) + 1.0)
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
    stream[CURSOR] = stream[DATA]
    return 0
