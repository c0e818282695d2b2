"""Strings that are built in the heap: the digits of numbers, and the copies that outlive an entry."""

from typing import Any

from ...native.words import pointer, unwind_if
from ..ir.memory_map import EXHAUSTED, KEPT, LIMIT, TOP
from .lists import allocate
from .machine import address, bits, fma, from_bits, int64, rint, select, uint8
from .registry import Pointer, runtime
from .text import compare_text

# The kept strings that can be found again, so that a category is stored once and not for each entry.
BUCKETS = 1024
_EXPONENT, _FRACTION = 0x7FF << 52, 2**52 - 1


@runtime("Iii")
def new_text(heap: Pointer, size: int) -> Any:
    """The address of so many bytes."""
    return address(heap) + 8 * allocate(heap, (size >> 3) + 1)


@runtime("Iiiiv")
def copy_text(heap: Pointer, target: int, source: int, size: int) -> None:
    new, old, at = pointer(target, uint8), pointer(source, uint8), 0
    while at < size:
        new[at] = old[at]
        at += 1


@runtime("ii")
def magnitude(whole: int) -> Any:
    return select(whole < 0, 0 - whole, whole)


@runtime("iii")
def count_digits(whole: int, base: int) -> int:
    """Of a number without a sign."""
    count = 1
    while whole < 0 or whole >= base:
        whole, count = whole // base, count + 1
    return count


@runtime("Iiiiiiv")
def write_digits(heap: Pointer, target: int, size: int, whole: int, base: int, places: int) -> None:
    """Zeros fill up on the left, and a point comes before the last `places` digits."""
    text = pointer(target, uint8)
    for at in range(size):
        if places > 0 and at == places:
            text[size - 1 - at] = 46
        else:
            digit = whole % base
            text[size - 1 - at] = digit + select(digit < 10, 48, 87)
            whole = whole // base


@runtime("if")
def power_of_ten(places: int) -> float:
    scale = 1.0
    for _ in range(places):
        scale *= 10.0
    return scale


@runtime("fii", inline=False)
def scaled_decimal(x: float, places: int) -> Any:
    """`x * 10**places` rounded once, for an x without a sign and up to 22 places; -1 if that has over 18 digits."""
    scale = power_of_ten(places)
    high = x * scale
    if not high < 1e18:
        return -1
    low, whole = fma(x, scale, -high), rint(high)
    if abs(high - whole) == 0.5 and low != 0.0:
        return int64(high + select(low > 0.0, 0.5, -0.5))
    return int64(whole) + int64(rint(low))


@runtime("fi", inline=False)
def shortest_places(x: float) -> int:
    """The fewest places that tell x from other floats; -1 where `repr` has an exponent, or it is a close call."""
    if not 1e-4 <= x < 1e15:
        return select(x == 0.0, 0, -1)  # type: ignore[no-any-return]
    gap, scale = from_bits(bits(x) & _EXPONENT) / 9007199254740992.0, 1.0
    for places in range(22):
        high = x * scale
        rest = high - rint(high) + fma(x, scale, -high)
        miss = abs(rest - rint(rest))
        if miss < gap * scale * 1.000001:
            # Below a power of two, floats lie twice as close.
            room = gap * scale * select(bits(x) & _FRACTION == 0, 0.499999, 0.999999)
            return select(miss < room and miss < 0.499999, places, -1)  # type: ignore[no-any-return]
        scale *= 10.0
    return -1


@runtime("Iiiii", inline=False)
def recase_text(heap: Pointer, source: int, size: int, first: int) -> Any:
    """A copy with the other case of the 26 letters from `first` on; 0 unless all is ASCII."""
    target = new_text(heap, size)
    new, old = pointer(target, uint8), pointer(source, uint8)
    for at in range(size):
        code = int64(old[at])
        if code > 127:
            return 0
        new[at] = select(first <= code < first + 26, code ^ 32, code)
    return target


@runtime("Iii")
def allocate_kept(heap: Pointer, words: int) -> Any:
    """From the far end of the heap, which is emptied only after the run."""
    if heap[LIMIT] - words < heap[TOP]:
        heap[TOP] = EXHAUSTED
        unwind_if(True)
    heap[LIMIT] = heap[LIMIT] - words
    return heap[LIMIT]


@runtime("Iiii", inline=False)
def keep_text(heap: Pointer, source: int, size: int) -> Any:
    """The address of the same string where it lasts as long as the run."""
    if not address(heap) <= source <= address(heap) + 8 * heap[TOP]:
        return source
    if heap[KEPT] == 0:
        heap[KEPT] = allocate_kept(heap, BUCKETS)
        for at in range(BUCKETS):
            heap[heap[KEPT] + at] = 0
    text, code = pointer(source, uint8), size
    for at in range(size):
        code = (code + int64(text[at])) * 0x2545F4914F6CDD1D
    bucket = heap[KEPT] + (code >> 40 & BUCKETS - 1)
    found = heap[bucket]
    if found == 0 or compare_text(address(heap) + 8 * found + 8, heap[found], source, size) != 0:
        found = allocate_kept(heap, (size >> 3) + 2)
        heap[bucket], heap[found] = found, size
        copy_text(heap, address(heap) + 8 * found + 8, source, size)
    return address(heap) + 8 * found + 8
