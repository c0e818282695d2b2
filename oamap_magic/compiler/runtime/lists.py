"""The heap of local lists, and sorting in it."""

from typing import Any

from ...native.words import pointer, unwind_if
from .. import prelude
from ..ir.memory_map import EXHAUSTED, FIRST_FREE, HEADER_SIZE, HEAP_ITEM, LENGTH, LIMIT, ROOM, START, TOP
from ..prelude import SAME_SORT_BELOW
from .machine import address, call_sort, float64, int64, read_afresh, select
from .registry import Pointer, runtime

# Up to this length, the ranks of a list's items fit in one word, four bits each.
SHORT = 16
_MAGNITUDE, _INFINITY = 2**63 - 1, 0x7FF << 52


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


@runtime("Iiii")
def blank_list(heap: Pointer, length: int, width: int) -> Any:
    """Its items are yet to be written."""
    return sized_list(heap, length, length + 1, width)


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


@runtime("Iiibi")
def new_item_if(heap: Pointer, header: int, width: int, wanted: bool) -> Any:
    """Where the words of one more item go. It is only counted if wanted, so that a filter costs no branch."""
    length = heap[header + LENGTH]
    if length == heap[header + ROOM]:
        make_room(heap, header, width)
    heap[header + LENGTH] = length + wanted
    return heap[header + START] + length * width


@runtime("Iiii")
def new_item(heap: Pointer, header: int, width: int) -> Any:
    return new_item_if(heap, header, width, True)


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


@runtime("Iibbii")
def order_by_rank(heap: Pointer, keys: int, backwards: bool, floats: bool, size: int) -> Any:
    """By comparing all pairs, with the list padded to a fixed size, so that there is no branch. 0 if there is a NaN."""
    length, given = heap[keys + LENGTH], pointer(items_of(heap, keys), int64)
    order = sized_list(heap, length, size, 1)
    own, ranks, unordered = pointer(address(heap) + 8 * (order + HEADER_SIZE), int64), 0, False
    for at in range(size):
        key = given[at]
        if floats:
            unordered |= (at < length) & (key & _MAGNITUDE > _INFINITY)
            # As integers in the same order, with one zero.
            key = select(key < 0, -(key & _MAGNITUDE), key)
        own[at] = select(at < length, select(backwards, ~key, key), _MAGNITUDE)
    for at in range(size):
        for earlier in range(at):
            ranks += select(own[at] < own[earlier], 1 << 4 * earlier, 1 << 4 * at)
    for at in range(size):
        own[ranks >> 4 * at & 15] = at
    return select(unordered, 0, order)


@runtime("Iibbi", inline=False)
def order_by_merging(heap: Pointer, keys: int, backwards: bool, floats: bool) -> Any:
    """As `prelude.order_of_any`."""
    length, values = heap[keys + LENGTH], pointer(items_of(heap, keys), float64)
    for at in range(length if floats and length >= SAME_SORT_BELOW else 0):
        if values[at] != values[at]:
            return 0
    order = counting_list(heap, length, backwards)
    indices, spare = pointer(items_of(heap, order), int64), pointer(address(heap) + 8 * allocate(heap, length), int64)
    if floats:
        merge_floats(values, indices, spare, length)
    else:
        merge_ints(pointer(items_of(heap, keys), int64), indices, spare, length)
    for at in range(length >> 1 if backwards else 0):
        indices[at], indices[length - 1 - at] = indices[length - 1 - at], indices[at]
    return order


@runtime("Iibbi", inline=False)
def order_of_many(heap: Pointer, keys: int, backwards: bool, floats: bool) -> Any:
    length = heap[keys + LENGTH]
    order = order_by_rank(heap, keys, backwards, floats, length) if length <= SHORT else 0
    return order or order_by_merging(heap, keys, backwards, floats)


@runtime("Iibbi")
def order_of_numbers(heap: Pointer, keys: int, backwards: bool, floats: bool) -> Any:
    length, order = heap[keys + LENGTH], 0
    if length <= 4:
        order = order_by_rank(heap, keys, backwards, floats, 4)
    elif length <= 8:
        order = order_by_rank(heap, keys, backwards, floats, 8)
    return order or order_of_many(heap, keys, backwards, floats)


@runtime("Iibi")
def order_of_floats(heap: Pointer, keys: int, backwards: bool) -> Any:
    """A list of the indices that sort the keys; 0 if a NaN leaves that open."""
    return order_of_numbers(heap, keys, backwards, True)


@runtime("Iibi")
def order_of_ints(heap: Pointer, keys: int, backwards: bool) -> Any:
    return order_of_numbers(heap, keys, backwards, False)


@runtime("Iiiiib")
def sort_by_address(heap: Pointer, function: int, keys: int, order: int, length: int) -> bool:
    """With NumPy's C function at an address. Whether it worked."""
    return bool(call_sort(function, address(heap) + 8 * keys, address(heap) + 8 * order, length) == 0)
