"""The functions that generated code calls. Each is plain Python over pointers, compiled when first needed."""

import functools
import math
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba import boolean, float32, float64, int64, uint8, uint64

from .. import prelude, vecmath
from ..intrinsics import bits, fma
from ..memory_map import (
    BINS,
    CALLBACK,
    CAPACITY,
    CELLS,
    COUNT,
    DATA,
    EXHAUSTED,
    FAILED,
    FIRST_FREE,
    FLUSHED,
    HEADER_SIZE,
    HEAP_ITEM,
    HOST,
    LENGTH,
    LIMIT,
    LOW,
    NUMBER,
    ROOM,
    START,
    STOP_ADDRESS,
    TOP,
    WIDTH,
)
from ..operations import LIBRARY, VECTORISED
from ..prelude import SAME_SORT_BELOW
from . import machine
from .machine import address, call_address, pointer, product_fits, read_afresh, select, unwind_if

F = TypeVar("F", bound=Callable[..., Any])
Pointer = Any
_TYPES = {"i": int64, "f": float64, "b": boolean, "v": numba.void, "I": numba.types.CPointer(int64)}
_TYPES["F"] = numba.types.CPointer(float64)
_DEFINED: dict[str, tuple[Any, str, bool]] = {}
_NUMPY = ("floor", "ceil", "trunc", "rint", "cbrt", "exp2", "fmod", "nextafter")
_READY: dict[str, Any] = {
    **{name: getattr(np if name in _NUMPY else math, name, None) for name in (*LIBRARY, *_NUMPY, "sqrt", "copysign")},
    **{name: getattr(numba, name) for name in ("boolean", "float32", "float64", "carray")},
    **{f"{sign}int{size}": getattr(numba, f"{sign}int{size}") for sign in ("", "u") for size in (8, 16, 32, 64)},
    **{name: getattr(machine, name) for name in ("address", "pointer", "sum_fits", "difference_fits", "product_fits")},
    "power": math.pow,
    "select": select,
    "inf": math.inf,
    "nan": math.nan,
}


def runtime(signature: str, inline: bool = True) -> Callable[[F], F]:
    """The signature has a letter for each argument, then for the result; capitals are pointers."""

    def register(function: F) -> F:
        _DEFINED[function.__name__] = function, signature, inline
        return function

    return register


@functools.cache
def compiled(name: str) -> Any:
    """What a name in generated code stands for; None if it is not the runtime's."""
    if name.endswith("_quickly"):
        return vecmath.function(name.removesuffix("_quickly"))
    if name == "too_big":
        guard = vecmath.guard("cos")
        return _compile(lambda angle: int64(not guard(angle)), "fi", True)
    if name in VECTORISED:
        return _whole_range(name)
    return _compile(*_DEFINED[name]) if name in _DEFINED else _READY.get(name)


def _whole_range(name: str) -> Any:
    quick, guard, exact = vecmath.function(name), vecmath.guard(name), getattr(math, name)
    if guard is None:
        return quick

    def anywhere(x: float) -> Any:
        return quick(x) if guard(x) else exact(x)

    anywhere.__qualname__ = f"any_{name}"
    return _compile(anywhere, "ff", True)


def _compile(function: Any, signature: str, inline: bool) -> Any:
    needed = {name: compiled(name) for name in function.__code__.co_names if name in _DEFINED}
    linked = FunctionType(function.__code__, function.__globals__ | needed, closure=function.__closure__)
    linked.__qualname__ = f"{function.__qualname__}_{signature}"
    *arguments, result = (_TYPES[letter] for letter in signature)
    return machine.compile_function(linked, result(*arguments), inline=inline)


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
    # Reading afresh keeps LLVM from spending its time on vectorising this in every kernel.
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


_DEFINED["merge_floats"] = prelude.merge_sort, "FIIiv", False
_DEFINED["merge_ints"] = prelude.merge_sort, "IIIiv", False
merge_floats = merge_ints = prelude.merge_sort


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


@runtime("iib")
def in_range(index: int, length: int) -> Any:
    return uint64(index) < uint64(length)


@runtime("ff")
def single(x: float) -> Any:
    return float64(float32(x))


@runtime("fffb")
def no_math_error(result: float, x: float, y: float) -> bool:
    """As CPython has it: an error is an infinity from finite arguments, or a NaN from arguments that are not."""
    if abs(result) < math.inf:
        return True
    if result != result:
        return (x != x) | (y != y)
    return not ((abs(x) < math.inf) & (abs(y) < math.inf))


@runtime("iff")
def int_minus_float(whole: int, real: float) -> Any:
    """A float with the sign of the exact difference."""
    if float64(whole) != real:
        return float64(whole) - real
    return -1.0 if real >= 2.0**63 else float64(whole - int64(real))


@runtime("iif", inline=False)
def long_quotient(a: int, b: int) -> Any:
    """Long division, to 62 bits and a sticky one, so that converting to a float rounds once."""
    one = uint64(1)
    top = uint64(a) if a >= 0 else uint64(0) - uint64(a)
    bottom = uint64(b) if b >= 0 else uint64(0) - uint64(b)
    quotient, rest, scale = top // bottom, top % bottom, 1.0
    while quotient < uint64(2**61) and rest != uint64(0):
        quotient, rest, scale = quotient << one, rest << one, scale * 0.5
        if rest >= bottom:
            quotient, rest = quotient | one, rest - bottom
    return float64(quotient | uint64(rest != uint64(0))) * (scale if (a < 0) == (b < 0) else -scale)


@runtime("iif")
def int_quotient(a: int, b: int) -> Any:
    if abs(float64(a)) < 2.0**53 and abs(float64(b)) < 2.0**53:
        return float64(a) / float64(b)
    return long_quotient(a, b)


@runtime("iib", inline=False)
def power_fits(base: int, exponent: int) -> bool:
    result = 1
    while exponent > 0 and not -1 <= base <= 1:
        if not product_fits(result, base):
            return False
        result, exponent = result * base, exponent - 1
    return True


@runtime("iii", inline=False)
def int_power(base: int, exponent: int) -> int:
    result, steps = 1, exponent if exponent < 64 else 62 + (exponent & 1)
    while steps > 0:
        result, steps = result * base, steps - 1
    return result


@runtime("fif", inline=False)
def round_digits(x: float, digits: int) -> Any:
    """Rounds the exact value of x, as Python does: scaling's own error breaks what only looks like a tie."""
    unit = math.pow(10.0, float64(abs(digits)))
    scaled = x * unit if digits >= 0 else x / unit
    if not abs(scaled) < 2.0**53:
        return x
    error = fma(x, unit, -scaled) if digits >= 0 else fma(-scaled, unit, x)
    whole = np.rint(scaled)
    if abs(scaled - whole) == 0.5 and error != 0.0:
        whole = math.copysign(np.floor(scaled) + (error > 0.0), x)
    return whole / unit if digits >= 0 else whole * unit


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
