"""Python's builtins and list methods, written in the Python that the compiler knows.

They are inlined like a user's helpers, so they work on every type and need no rules of their own.
The first few functions are primitives: the table of builtins has a rule for each.
"""

import sys
from collections.abc import Iterator
from math import isfinite
from typing import Any

from ...errors import CompileError

ABSENT: Any = object()
# From 3.12 on, sum() carries the rounding error of floats along, and from 3.14 on that of the ints among them.
COMPENSATED = sys.version_info >= (3, 12)
INTS_COMPENSATED = sys.version_info >= (3, 14)
# Where NaNs land depends on the order of comparisons. Ours is CPython's for lists shorter than this.
SAME_SORT_BELOW = 64 if sys.version_info < (3, 13) else 2


def item(sequence: Any, index: int) -> Any:
    """An item whose index is known to be in range."""
    return sequence[index]


def grow(local: list[Any], value: Any) -> None:
    """`append`, for a list that nothing can be looping over."""
    local.append(value)


def put(local: list[Any], index: int, value: Any) -> None:
    local[index] = value


def shrink(local: list[Any], length: int) -> None:
    del local[length:]


def same(a: Any, b: Any, fresh: bool) -> bool:
    """Equality as containers test it. Numbers read from the data are `fresh` objects, and so never identical."""
    return bool(a is b or a == b)


def rows(sequences: Any, index: int) -> tuple[Any, ...]:
    return tuple(sequence[index] for sequence in sequences)


def as_int(index: Any) -> int:
    """Any integer as Python's own, whose sums do not overflow as NumPy's narrow ones do."""
    return range(index, index).start


def following(index: int) -> int:
    """The next index, which cannot overflow."""
    return index + 1


def blank(length: int) -> list[Any]:
    """A list whose every item is about to be `put`."""
    return [None] * length


def counting(length: int, backwards: bool) -> list[int]:
    return list(range(length))[:: -1 if backwards else 1]


def order_of(keys: list[Any], backwards: bool) -> list[int]:
    """`order_of_any`, already compiled where the keys are plain numbers."""
    return order_of_any(keys, backwards)


def sorted_aside(local: list[Any], key: Any, reverse: bool) -> list[Any]:
    """As in CPython, the list is empty while its keys are worked out."""
    values, local[:] = local[:], []
    return sorted(values, key=key, reverse=reverse)


def walk(sequence: Any) -> Iterator[Any]:
    index = 0
    while index < len(sequence):
        yield item(sequence, index)
        index = following(index)


def walk_back(sequence: Any, index: int) -> Iterator[Any]:
    while 0 < index <= len(sequence):
        index -= 1
        yield item(sequence, index)


def to_list(values: Any = (), /) -> list[Any]:
    result: list[Any] = []
    for value in values:
        grow(result, value)
    return result


def joined(a: Any, b: Any) -> list[Any]:
    result = to_list(a)
    for value in b:
        grow(result, value)
    return result


def repeated(values: Any, times: int) -> list[Any]:
    result: list[Any] = []
    for _ in range(times):
        for value in values:
            grow(result, value)
    return result


def picked(values: Any, first: int, count: int, step: int) -> list[Any]:
    result = blank(count)
    for number in range(count):
        put(result, number, item(values, first + number * step))
    return result


def projected(values: Any, name: str) -> list[Any]:
    return [None if value is None else getattr(value, name) for value in values]


def column(values: Any, at: int) -> list[Any]:
    return [value[at] for value in values]


def compared(values: Any, other: Any, compare: Any, flipped: bool) -> list[bool]:
    return [bool(compare(other, value) if flipped else compare(value, other)) for value in values]


def combined(a: Any, b: Any, combine: Any) -> list[bool]:
    if len(a) != len(b):
        raise ValueError("masks of different lengths cannot be combined")
    return [bool(combine(item(a, index), item(b, index))) for index in range(len(a))]


def negated(mask: Any) -> list[bool]:
    return [not value for value in mask]


def count_true(mask: Any, /) -> int:
    return sum(mask)


def selected(values: Any, mask: Any, is_list: bool) -> list[Any]:
    # A proxy takes an empty Python list as no indices, which fit any length.
    if len(mask) != len(values) and not (is_list and len(mask) == 0):
        raise IndexError("the mask does not fit the list")
    return [item(values, index) for index in range(len(mask)) if item(mask, index)]


def slice_of(length: int, start: Any, stop: Any, step: int) -> tuple[int, int]:
    """The first index and the number of items."""
    if step == 0:
        raise ValueError("slice step cannot be zero")
    low, high = (0, length) if step > 0 else (-1, length - 1)
    first = (low if step > 0 else high) if start is None else clamp(start, length, low, high)
    last = (high if step > 0 else low) if stop is None else clamp(stop, length, low, high)
    return first, range_length(first, last, step)


def clamp(index: int, length: int, low: int, high: int) -> int:
    return max(index + length, low) if index < 0 else min(index, high)


def range_length(start: int, stop: int, step: int) -> int:
    if step == 1:
        return max(stop - start, 0)
    if step > 0:
        return max((stop - start - 1) // step + 1, 0)
    return max((start - stop - 1) // -step + 1, 0)


def total(values: Any, /, start: Any = 0) -> Any:
    if COMPENSATED:
        return compensated_total(values, start)
    result = start
    for value in values:
        result = result + value
    return result


def compensated_total(values: Any, start: Any) -> Any:
    """CPython has a loop for ints, then one for floats, then one for anything, and never goes back."""
    result, error, is_plain = start, 0.0, type(start) is int or type(start) is float
    for value in values:
        if type(result) is not float:
            result = result + value
            is_plain = is_plain and (type(value) is int or type(value) is bool or type(result) is float)
        elif (type(value) is float or isinstance(value, int)) and is_plain:
            term = float(value)
            if type(value) is float or INTS_COMPENSATED:
                bigger, smaller = (result, term) if abs(result) >= abs(term) else (term, result)
                error += (bigger - (result + term)) + smaller
            result = result + term
        else:
            result, error, is_plain = corrected(result, error) + value, 0.0, False
    return corrected(result, error) if type(result) is float else result


def corrected(result: float, error: float) -> float:
    return result + error if error and isfinite(error) else result


def multiplied(values: Any, /, *, start: Any = 1) -> Any:
    result = start
    for value in values:
        result = result * value
    return result


def any_of(values: Any, /) -> bool:
    for value in values:  # noqa: SIM110
        if value:
            return True
    return False


def all_of(values: Any, /) -> bool:
    for value in values:  # noqa: SIM110
        if not value:
            return False
    return True


def extreme(values: Any, key: Any, default: Any, largest: bool) -> Any:
    best = ABSENT
    for value in values:
        rank = value if key is None else key(value)
        if best is ABSENT or (rank > best[0] if largest else rank < best[0]):
            best = (rank,) if key is None else (rank, value)
    if best is ABSENT:
        if default is ABSENT:
            raise ValueError("min() or max() of an empty sequence")
        return default
    return best[-1]


def extreme_of_arguments(function: Any, arguments: Any, key: Any = None) -> Any:
    values = to_list(arguments)
    if len(values) < 2:
        raise CompileError("min(*x) and max(*x) are compiled for two items or more. Leave out the *.")
    return function(values, key=key)


def counted(values: Any, start: int) -> Iterator[Any]:
    for value in values:
        yield start, value
        start += 1


def shortest(sequences: Any) -> int:
    return min(len(sequence) for sequence in sequences)


def zip_lists(sequences: Any) -> Iterator[Any]:
    index = 0
    while index < shortest(sequences):
        yield rows(sequences, index)
        index += 1


def zip_around(before: Any, generator: Any, after: Any) -> Iterator[Any]:
    """The generator drives the loop, and is asked for no more values than Python would ask for."""
    if before and shortest(before) == 0:
        return
    # The generator may change a list, whose item Python has then taken already.
    taken = rows(before, 0)
    for index, value in enumerate(generator):
        if after and index >= shortest(after):
            return
        yield (*taken, value, *rows(after, index))
        if before and index + 1 >= shortest(before):
            return
        taken = rows(before, index + 1)


def mapped(function: Any, first: Any, /, *others: Any) -> Iterator[Any]:
    for arguments in zip(first, *others, strict=False):
        yield function(*arguments)


def filtered(test: Any, values: Any, /) -> Iterator[Any]:
    for value in values:
        if value if test is None else test(value):
            yield value


def chained(*iterables: Any) -> Iterator[Any]:
    return flattened(iterables)


def flattened(iterables: Any, /) -> Iterator[Any]:
    for values in iterables:
        yield from values


def pairwise(values: Any, /) -> Iterator[Any]:
    previous = ABSENT
    for value in values:
        if previous is not ABSENT:
            yield previous, value
        previous = value


def first_few(values: Any, count: int, skipped: int = 0) -> Iterator[Any]:
    if count > 0:
        for index, value in enumerate(values):
            if index >= skipped:
                yield value
            if index == count - 1:
                return


def each(values: Any, /) -> Iterator[Any]:
    yield from values


def first_of(generator: Any, default: Any) -> Any:
    for value in generator:
        return value
    if default is ABSENT:
        raise StopIteration
    return default


def folded(function: Any, values: Any, result: Any = ABSENT, /) -> Any:
    for value in values:
        result = value if result is ABSENT else function(result, value)
    if result is ABSENT:
        raise TypeError("reduce() of an empty iterable with no initial value")
    return result


def contains(values: Any, wanted: Any, fresh: bool) -> bool:
    return any_of(same(value, wanted, fresh) for value in values)


def equal(a: Any, b: Any, fresh: bool) -> bool:
    return len(a) == len(b) and difference(a, b, fresh) == len(a)


def difference(a: Any, b: Any, fresh: bool) -> int:
    """The first index at which two sequences differ, or at which one ends."""
    length = min(len(a), len(b))
    for index in range(length):
        if not same(item(a, index), item(b, index), fresh):
            return index
    return length


def ordered(a: Any, b: Any, fresh: bool, compare: Any) -> Any:
    index = difference(a, b, fresh)
    if index < len(a) and index < len(b):
        return compare(item(a, index), item(b, index))
    return compare(len(a), len(b))


def index_of(values: Any, fresh: bool, wanted: Any, /) -> int:
    for index, value in enumerate(values):
        if same(value, wanted, fresh):
            return index
    raise ValueError("the value is not in the list")


def count_of(values: Any, fresh: bool, wanted: Any, /) -> int:
    return sum(same(value, wanted, fresh) for value in values)


def extend(local: list[Any], values: Any, /) -> None:
    # A list may be extended by itself.
    for value in to_list(values) if isinstance(values, list) else values:
        grow(local, value)


def pop(local: list[Any], index: int = -1, /) -> Any:
    index = as_int(index)
    value = local[index]
    for at in range(index + len(local) if index < 0 else index, len(local) - 1):
        put(local, at, item(local, at + 1))
    shrink(local, len(local) - 1)
    return value


def insert(local: list[Any], index: int, value: Any, /) -> None:
    index = clamp(as_int(index), len(local), 0, len(local))
    grow(local, value)
    for at in range(len(local) - 1, index, -1):
        put(local, at, item(local, at - 1))
    put(local, index, value)


def remove(local: list[Any], value: Any, /) -> None:
    pop(local, index_of(local, False, value))


def clear(local: list[Any], /) -> None:
    shrink(local, 0)


def reverse(local: list[Any], /) -> None:
    for left in range(len(local) // 2):
        right = len(local) - 1 - left
        value = item(local, left)
        put(local, left, item(local, right))
        put(local, right, value)


def sort(local: list[Any], /, *, key: Any = None, reverse: bool = False) -> None:
    result = sorted_aside(local, key, reverse)
    if len(local):
        raise ValueError("list modified during sort")
    for value in result:
        grow(local, value)


def sorted_list(values: Any, key: Any, reverse: bool) -> list[Any]:
    length = len(values)
    keys = values if key is None else blank(length)
    if key is not None:
        for at in range(length):
            put(keys, at, key(item(values, at)))
    order, result = order_of(keys, reverse), blank(length)
    for at in range(length):
        put(result, at, item(values, item(order, at)))
    return result


def order_of_any(keys: Any, backwards: bool) -> list[int]:
    if len(keys) >= SAME_SORT_BELOW and any_of(key != key for key in keys):
        raise CompileError("A list with NaN among its keys has no order. Leave those items out before sorting.")
    # Python reverses before sorting and after, which keeps ties in their order.
    order = counting(len(keys), backwards)
    merge_sort(keys, order, counting(len(keys), False), len(keys))
    if backwards:
        reverse(order)
    return order


def merge_sort(keys: Any, order: Any, spare: Any, length: int) -> None:
    """Sort `order` by the keys that it indexes, stably: binary insertion into runs of 64, then merges."""
    for low in range(0, length - 1, 64):
        high = min(low + 64, length)
        falling, end = False, low + 1
        while end < high:
            lower = keys[order[end]] < keys[order[end - 1]]
            if end > low + 1 and lower != falling:
                break
            falling = bool(lower)
            end += 1
        for step in range((end - low) // 2 if falling else 0):
            order[low + step], order[end - 1 - step] = order[end - 1 - step], order[low + step]
        for at in range(end, high):
            moving, left, right = order[at], low, at
            while left < right:
                middle = (left + right) >> 1
                if keys[moving] < keys[order[middle]]:
                    right = middle
                else:
                    left = middle + 1
            for step in range(at - left):
                order[at - step] = order[at - step - 1]
            order[left] = moving
    width = 64
    while width < length:
        for low in range(0, length, 2 * width):
            left, right = low, min(low + width, length)
            middle, high = right, min(low + 2 * width, length)
            for at in range(low, high):
                if left == middle or (right < high and keys[order[right]] < keys[order[left]]):
                    spare[at] = order[right]
                    right += 1
                else:
                    spare[at] = order[left]
                    left += 1
        for at in range(length):
            order[at] = spare[at]
        width *= 2


def bisect(values: Any, wanted: Any, right: bool) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        if not wanted < item(values, middle) if right else item(values, middle) < wanted:
            low = middle + 1
        else:
            high = middle
    return low


def position_in(keys: Any, wanted: Any) -> int:
    """Where a key is among sorted ones, or -1."""
    index = bisect(keys, wanted, False)
    return index if index < len(keys) and item(keys, index) == wanted else -1
