"""Strings as UTF-8 bytes, given by address and size."""

from typing import Any

from ...native.words import pointer
from .machine import int64, uint8
from .registry import runtime


@runtime("iii", inline=False)
def character_size(start: int, size: int) -> int:
    """Of the first character. Each byte of what is not UTF-8 is a character of its own, as it is on proxies."""
    text = pointer(start, uint8)
    lead = int64(text[0])
    wanted = 1 if lead < 0xC2 or lead > 0xF4 else 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
    if wanted > size:
        return 1
    low = 0xA0 if lead == 0xE0 else 0x90 if lead == 0xF0 else 0x80
    high = 0x9F if lead == 0xED else 0x8F if lead == 0xF4 else 0xBF
    for at in range(1, wanted):
        if not low <= text[at] <= high:
            return 1
        low, high = 0x80, 0xBF
    return wanted


@runtime("iii", inline=False)
def characters(start: int, size: int) -> int:
    at = count = 0
    while at < size:
        at, count = at + character_size(start + at, size - at), count + 1
    return count


@runtime("iiii", inline=False)
def character_offset(start: int, size: int, index: int) -> int:
    at = 0
    while at < size and index > 0:
        at, index = at + character_size(start + at, size - at), index - 1
    return at


@runtime("iiiii", inline=False)
def compare_text(a: int, a_size: int, b: int, b_size: int) -> Any:
    left, right = pointer(a, uint8), pointer(b, uint8)
    for at in range(min(a_size, b_size)):
        if left[at] != right[at]:
            return int64(left[at]) - int64(right[at])
    return a_size - b_size


@runtime("iiiii", inline=False)
def find_text(whole: int, size: int, part: int, part_size: int) -> int:
    for at in range(size - part_size + 1):
        if compare_text(whole + at, part_size, part, part_size) == 0:
            return at
    return -1
