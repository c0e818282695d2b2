"""The kernel's side of `batched`: looking a row up, and recording it if it is new."""

from typing import Any

from ...native.words import unwind_if
from ..ir.batch_table import (
    ALL_STEPS,
    ALLOWANCE,
    ANSWER,
    ANSWERED,
    CALLBACK,
    CALLS,
    COUNT,
    DRY,
    ENOUGH_ROWS,
    ENOUGH_WORDS,
    EXPECTED,
    FULL,
    FUNCTION,
    GOLDEN,
    GUESSED,
    ITEM,
    MISSES,
    MOST_ROWS,
    MOST_STEPS,
    POSITIONS,
    POSSIBLE,
    RECORDS_END,
    ROW,
    SHELVED,
    SKIP,
    SLOT_BITS,
    SLOTS,
    STATUS,
    STEPS,
    TOP,
    WANTED,
    WANTED_MISSES,
    WIDTH,
)
from .machine import call_address, select
from .registry import Pointer, runtime

_GOLDEN, _SLOT_MASK = GOLDEN - 2**64, 2**SLOT_BITS - 1
# A dry run may get to an endless loop that the real one never would, since an earlier item fails.
_DRY_STEPS, _REAL_STEPS = 2**35, 2**63 - 1


@runtime("Iiv")
def begin_item(table: Pointer, item: int) -> None:
    table[ITEM], table[CALLS], table[GUESSED], table[STEPS] = item, 0, 0, 0
    table[MOST_STEPS] = select(table[DRY] != 0, _DRY_STEPS, _REAL_STEPS)
    unwind_if((table[DRY] != 0) & ((table[COUNT] >= table[ENOUGH_ROWS]) | (table[TOP] >= table[ENOUGH_WORDS])))


@runtime("Iiv")
def take_steps(table: Pointer, steps: int) -> None:
    table[STEPS] += steps
    unwind_if(table[GUESSED] != 0 if steps == ALL_STEPS else table[STEPS] > table[MOST_STEPS])


@runtime("Iv")
def note_placeholder(table: Pointer) -> None:
    """An item may go on for a few times as long as it has come, so a long loop takes few rounds."""
    if table[GUESSED] == 0:
        table[GUESSED], table[MOST_STEPS] = 1, 5 * table[STEPS] + table[ALLOWANCE]


@runtime("Iiii")
def open_row(table: Pointer, function: int, width: int) -> Any:
    """Where the numbers of a row go."""
    record = table[TOP]
    table[record + FUNCTION], table[record + WIDTH] = function, width
    return record + ROW


@runtime("Iiiib")
def same_row(table: Pointer, one: int, other: int, size: int) -> bool:
    at = FUNCTION
    while at < size and table[one + at] == table[other + at]:
        at += 1
    return at == size


@runtime("Iiii")
def slot_of_row(table: Pointer, record: int, size: int) -> Any:
    """That of an equal record, or else an empty one."""
    total = 0
    for at in range(FUNCTION, size):
        # No word waits for the one before.
        mixed = (table[record + at] ^ table[record + at] >> 32 ^ at * _GOLDEN) * _GOLDEN
        total += mixed ^ mixed >> 32
    slot = total * _GOLDEN >> 64 - SLOT_BITS & _SLOT_MASK
    while table[SLOTS + slot] != 0 and not same_row(table, table[SLOTS + slot], record, size):
        slot = slot + 1 & _SLOT_MASK
    return SLOTS + slot


@runtime("Iiiii", inline=False)
def find_answer(table: Pointer, count: int, placeholder: int, site: int) -> Any:
    """Where the `count` words of the answer to the open row are; 0 if the function raised."""
    record = table[TOP]
    size = ROW + table[record + WIDTH]
    table[CALLS] += 1
    slot, found = 0, table[EXPECTED]
    if found == record or not same_row(table, found, record, size):
        slot = slot_of_row(table, record, size)
        found = table[slot]
    if found != 0:
        table[EXPECTED] = found + size + count
    if found != 0 and table[found + STATUS] == ANSWERED:
        return found + size
    if table[DRY] == 0:
        table[ANSWER] = 0
        call_address(table[CALLBACK], site)
        return table[ANSWER]
    if found == 0 and table[CALLS] > table[SKIP]:
        table[FULL] = table[COUNT] == MOST_ROWS or record >= RECORDS_END
        unwind_if(table[FULL] != 0)
        found = table[slot] = table[POSITIONS + table[COUNT]] = record
        table[record + STATUS], table[TOP] = POSSIBLE, record + size + count
        table[EXPECTED] = table[TOP]
        table[COUNT] += 1
        table[MISSES] += 1
    if found != 0 and table[GUESSED] == 0 and POSSIBLE <= table[found + STATUS] <= SHELVED:
        table[found + STATUS] = WANTED
        table[WANTED_MISSES] += 1
    note_placeholder(table)
    for at in range(count):
        table[record + size + at] = placeholder
    return record + size
