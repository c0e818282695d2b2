"""The heap of local lists, and sorting in it."""

from typing import Any

from ...native.words import pointer, unwind_if
from .. import prelude
from ..ir.memory_map import EXHAUSTED, FIRST_FREE, HEADER_SIZE, HEAP_ITEM, LENGTH, LIMIT, ROOM, START, TOP
from ..prelude import SAME_SORT_BELOW
from .machine import address, float64, int64, read_afresh
from .registry import Pointer, runtime


@runtime("Iiv")
def clear_heap(heap: Pointer, item: int) -> None:
    heap[TOP], heap[HEAP_ITEM] = FIRST_FREE, item


@runtime("Iii")
def allocate(heap: Pointer, words: int) -> Any:
    start = heap[TOP]
    heap[TOP] = start + words
    if start + words > heap[LIMIT]:
        heap[TOP] = EXHAUSTED
        unwind_if(True)
    return start


@runtime("Iiiii")
def sized_list(heap: Pointer, length: int, room: int, width: int) -> Any:
    header = allocate(heap, HEADER_SIZE + room * width)
    heap[header + START], heap[header + LENGTH], heap[header + ROOM] = header + HEADER_SIZE, length, room
    return header


@runtime("Iii")
def new_list(heap: Pointer, width: int) -> Any:
    """An empty list with room for a few items of `width` words."""
    return sized_list(heap, 0, 8, width)


@runtime("Iiiiv", inline=False)
def move_words(heap: Pointer, old: int, new: int, count: int) -> None:
    # Lists are short: reading afresh keeps LLVM from vectorising this.
    for at in range(count):
        heap[new + at] = read_afresh(address(heap) + 8 * (old + at))


@runtime("Iiiv", inline=False)
def make_room(heap: Pointer, header: int, width: int) -> None:
    old, size = heap[header + START], heap[header + ROOM] * width
    if old + size == heap[TOP]:
        allocate(heap, size)
    else:
        heap[header + START] = allocate(heap, 2 * size)
        move_words(heap, old, heap[header + START], size)
    heap[header + ROOM] *= 2


@runtime("Iiii")
def new_item(heap: Pointer, header: int, width: int) -> Any:
    """Where the words of one more item go."""
    length = heap[header + LENGTH]
    if length == heap[header + ROOM]:
        make_room(heap, header, width)
    heap[header + LENGTH] = length + 1
    return heap[header + START] + length * width


@runtime("Iiii", inline=False)
def copy_list(heap: Pointer, header: int, width: int) -> Any:
    length = heap[header + LENGTH]
    copy = sized_list(heap, length, length + 1, width)
    move_words(heap, heap[header + START], heap[copy + START], length * width)
    return copy


@runtime("Iibi", inline=False)
def counting_list(heap: Pointer, length: int, backwards: bool) -> Any:
    header = sized_list(heap, length, length + 1, 1)
    for at in range(length):
        heap[read_afresh(address(heap) + 8 * (header + START)) + at] = length - 1 - at if backwards else at
    return header


merge_floats = runtime("FIIiv", inline=False, name="merge_floats")(prelude.merge_sort)
merge_ints = runtime("IIIiv", inline=False, name="merge_ints")(prelude.merge_sort)


@runtime("Iii")
def items_of(heap: Pointer, header: int) -> Any:
    return address(heap) + 8 * heap[header + START]


@runtime("Iibi", inline=False)
def order_of_floats(heap: Pointer, keys: int, backwards: bool) -> Any:
    """A list of the indices that sort the keys; 0 if a NaN leaves that open."""
    length, values = heap[keys + LENGTH], pointer(items_of(heap, keys), float64)
    for at in range(length if length >= SAME_SORT_BELOW else 0):
        if values[at] != values[at]:
            return 0
    order, spare = counting_list(heap, length, backwards), address(heap) + 8 * allocate(heap, length)
    merge_floats(values, pointer(items_of(heap, order), int64), pointer(spare, int64), length)
    return order


@runtime("Iibi", inline=False)
def order_of_ints(heap: Pointer, keys: int, backwards: bool) -> Any:
    length, values = heap[keys + LENGTH], pointer(items_of(heap, keys), int64)
    order, spare = counting_list(heap, length, backwards), address(heap) + 8 * allocate(heap, length)
    merge_ints(values, pointer(items_of(heap, order), int64), pointer(spare, int64), length)
    return order
