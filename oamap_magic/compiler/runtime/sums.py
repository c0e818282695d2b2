"""The sum of an array, in NumPy's order: by halves down to blocks, and in a block with eight running sums."""

from typing import Any

from ...native.words import pointer
from .lists import allocate
from .machine import address, float64, select, single
from .registry import Pointer, runtime

BLOCK, LANES, DEEPEST = 128, 8, 64


@runtime("ffbf")
def plus(a: float, b: float, narrow: bool) -> Any:
    return select(narrow, single(a + b), a + b)


@runtime("Fiibf")
def sum_of_lane(values: Pointer, count: int, step: int, narrow: bool) -> Any:
    total = values[0]
    for at in range(1, count):
        total = plus(total, values[at * step], narrow)
    return total


@runtime("Fiibf", inline=False)
def sum_of_block(values: Pointer, count: int, step: int, narrow: bool) -> Any:
    """Of eight numbers or more."""
    total = half = quarter = 0.0
    for lane in range(LANES):
        own = sum_of_lane(pointer(address(values) + 8 * lane * step, float64), count >> 3, LANES * step, narrow)
        quarter = select(lane & 1 == 0, own, plus(quarter, own, narrow))
        if lane & 1 == 1:
            half = select(lane & 2 == 0, quarter, plus(half, quarter, narrow))
        if lane & 3 == 3:
            total = select(lane == 3, half, plus(total, half, narrow))
    for at in range(count & -LANES, count):
        total = plus(total, values[at * step], narrow)
    return total


@runtime("Iiiibf", inline=False)
def pairwise_sum(heap: Pointer, first: int, count: int, step: int, narrow: bool) -> Any:
    """A level of the stack has the length of the second half, or 0 once that is begun, and the sum of the first."""
    stack, depth, total = allocate(heap, select(count > BLOCK, 2 * DEEPEST, 0)), 0, 0.0
    floats = pointer(address(heap), float64)
    while count > 0:
        while count > BLOCK:
            heap[stack + 2 * depth] = count - (count >> 1 & -LANES)
            count, depth = count >> 1 & -LANES, depth + 1
        total = sum_of_block(pointer(address(heap) + 8 * first, float64), count, step, narrow)
        first, count = first + count * step, 0
        while depth > 0 and count == 0:
            count = heap[stack + 2 * depth - 2]
            if count == 0:
                total, depth = plus(floats[stack + 2 * depth - 1], total, narrow), depth - 1
            else:
                heap[stack + 2 * depth - 2], floats[stack + 2 * depth - 1] = 0, total
    return 0.0 + total
