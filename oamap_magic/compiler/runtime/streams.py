"""Talking to the interpreter: stopping, failing, pushing words and filling histograms."""

from typing import Any

import numpy as np
from numba import float64, int64

from ..memory_map import (
    BINS,
    CALLBACK,
    CAPACITY,
    CELLS,
    COUNT,
    DATA,
    FAILED,
    FLUSHED,
    HOST,
    LOW,
    NUMBER,
    STOP_ADDRESS,
    WIDTH,
)
from .intrinsics import bits
from .machine import address, call_address, pointer, read_afresh, select, unwind_if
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


@runtime("Iiv")
def push_int(stream: Pointer, word: int) -> None:
    count = stream[COUNT]
    pointer(stream[DATA], int64)[count] = word
    stream[COUNT] = count + 1
    if count + 1 == stream[CAPACITY]:
        call_address(stream[CALLBACK], stream[NUMBER])


@runtime("Ifv")
def push_float(stream: Pointer, word: float) -> None:
    push_int(stream, bits(word))


@runtime("Ii")
def pushed(stream: Pointer) -> Any:
    return stream[FLUSHED] + stream[COUNT]


@runtime("Ifi")
def cell(stream: Pointer, x: float) -> Any:
    """The same operations in the same order as boost-histogram's regular axis, so that edges round alike."""
    header = pointer(address(stream), float64)
    bins = header[BINS]
    scaled = (x - header[LOW]) / header[WIDTH] * bins
    scaled = select(scaled < bins, scaled, bins)
    scaled = select(scaled > -1.0, scaled, -1.0)
    return int64(np.floor(scaled)) + 1 + (x != x)


@runtime("Ifv")
def add_one(stream: Pointer, x: float) -> None:
    pointer(stream[CELLS], int64)[cell(stream, x)] += 1


@runtime("Iffv")
def add_weight(stream: Pointer, x: float, weight: float) -> None:
    sums, at = pointer(stream[CELLS], float64), 3 * cell(stream, x)
    sums[at] += weight
    sums[at + 1] += weight * weight
    sums[at + 2] += 1.0


@runtime("Ifv")
def fill_float(stream: Pointer, x: float) -> None:
    if stream[CELLS]:
        add_one(stream, x)
    else:
        push_float(stream, x)


@runtime("Iiv")
def fill_int(stream: Pointer, x: int) -> None:
    if stream[CELLS]:
        add_one(stream, float64(x))
    else:
        push_int(stream, x)


@runtime("Iffv")
def fill_float_weighted(stream: Pointer, x: float, weight: float) -> None:
    if stream[CELLS]:
        add_weight(stream, x, weight)
    else:
        push_float(stream, x)
        push_float(stream, weight)


@runtime("Iifv")
def fill_int_weighted(stream: Pointer, x: int, weight: float) -> None:
    if stream[CELLS]:
        add_weight(stream, float64(x), weight)
    else:
        push_int(stream, x)
        push_float(stream, weight)
