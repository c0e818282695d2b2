"""Functions of `itertools`, written in the language. Each asks for no more items than Python's does."""

from collections.abc import Iterator
from typing import Any

from ...errors import CompileError
from ..host.classes import stands_for
from . import ABSENT, item, put, same, to_list


@stands_for(Iterator)
class Stepper:
    """What `iter` gives for a sequence, where the code comes back to it."""

    def __init__(self, values: Any) -> None:
        self._values, self._at = values, 0

    def __iter__(self) -> Any:
        return self

    def __next__(self) -> Any:
        at = self._at
        if not 0 <= at < len(self._values):
            self._at = -1
            raise StopIteration
        self._at = at + 1
        return item(self._values, at)


def accumulate(values: Any, func: Any = None, *, initial: Any = None) -> Iterator[Any]:
    total = ABSENT
    if initial is not None:
        total = initial
        yield total
    for value in values:
        total = value if total is ABSENT else total + value if func is None else func(total, value)
        yield total


def takewhile(test: Any, values: Any, /) -> Iterator[Any]:
    for value in values:
        if not test(value):
            return
        yield value


def dropwhile(test: Any, values: Any, /) -> Iterator[Any]:
    dropping = True
    for value in values:
        dropping = dropping and bool(test(value))
        if not dropping:
            yield value


def filterfalse(test: Any, values: Any, /) -> Iterator[Any]:
    for value in values:
        if not (value if test is None else test(value)):
            yield value


def starmap(function: Any, rows: Any, /) -> Iterator[Any]:
    for row in rows:
        yield function(*row)


def compress(values: Any, selectors: Any, /) -> Iterator[Any]:
    for value, chosen in zip(values, selectors, strict=False):
        if chosen:
            yield value


def groupby(values: Any, key: Any = None) -> Iterator[Any]:
    """Of a sequence. A group shares its place in that with the loop over the groups, and ends when this moves on."""
    taken, groups, ended = [0], [0], [False]
    # The key and the value that have been read and not yet given out, if any.
    ahead: list[Any] = []

    def look() -> bool:
        if not ahead and not item(ended, 0):
            if item(taken, 0) >= len(values):
                put(ended, 0, True)
            else:
                value = item(values, item(taken, 0))
                taken[0] += 1
                ahead.append((value if key is None else key(value), value))
        return bool(ahead)

    def belongs(label: Any) -> bool:
        other = ahead[0][0]
        if label != label and other != other:
            raise CompileError("Python groups NaNs by which object each is. Leave those items out first.")
        return same(label, other, False)

    def members(label: Any, number: int) -> Iterator[Any]:
        while item(groups, 0) == number and look() and belongs(label):
            yield ahead.pop()[1]

    while look():
        label = ahead[0][0]
        yield label, members(label, item(groups, 0))
        groups[0] += 1
        while look() and belongs(label):
            ahead.pop()


def power(pool: list[Any], repeat: int) -> Any:
    """`product` of one list with itself, any number of times."""
    return choices([pool] * repeat)


def neighbours(values: Any) -> Iterator[Any]:
    """`pairwise` of what cannot change. Each pair follows from its turn alone, and so can make a label."""
    for at in range(len(values) - 1):
        yield item(values, at), item(values, at + 1)


def count(start: Any = 0, step: Any = 1) -> Iterator[Any]:
    while True:
        yield start
        start += step


def repeat(value: Any, /, times: Any = ABSENT) -> Iterator[Any]:
    while times is ABSENT:
        yield value
    for _ in range(times):
        yield value


def longest(sources: Any, fill: Any) -> Iterator[Any]:
    """`zip_longest` of two sequences. One that has ended is not asked again."""
    (first, second), at, goes_on = sources, 0, (True, True)
    while any(goes_on := (goes_on[0] and at < len(first), goes_on[1] and at < len(second))):
        yield item(first, at) if goes_on[0] else fill, item(second, at) if goes_on[1] else fill
        at += 1


def every(values: Any, step: int) -> Iterator[Any]:
    for at, value in enumerate(values):
        if at % step == 0:
            yield value


def orders(pool: list[Any], size: int) -> Iterator[Any]:
    """`permutations` of any size."""
    places = list(range(len(pool)))
    while size <= len(pool):
        yield tuple([item(pool, item(places, at)) for at in range(size)])
        places[size:] = places[size:][::-1]
        at = len(places) - 2
        while at >= 0 and places[at] > places[at + 1]:
            at -= 1
        if at < 0:
            return
        other = len(places) - 1
        while places[other] < places[at]:
            other -= 1
        places[at], places[other] = places[other], places[at]
        places[at + 1 :] = places[:at:-1]


def subsets(pool: list[Any], size: int) -> Iterator[Any]:
    """`combinations` of any size."""
    places, spare = list(range(min(size, len(pool)))), len(pool) - size
    while spare >= 0:
        yield tuple([item(pool, place) for place in places])
        at = size - 1
        while at >= 0 and item(places, at) == at + spare:
            at -= 1
        if at < 0:
            return
        first = item(places, at) + 1 - at
        for later in range(at, size):
            put(places, later, first + later)


def choices(pools: list[list[Any]]) -> Iterator[Any]:
    """`product` of any number of lists."""
    places = [0] * len(pools)
    while all(pools):
        yield tuple([item(item(pools, at), item(places, at)) for at in range(len(pools))])
        at = len(pools) - 1
        while at >= 0 and item(places, at) == len(item(pools, at)) - 1:
            put(places, at, 0)
            at -= 1
        if at < 0:
            return
        places[at] += 1


def product_of(lists: Any) -> Any:
    return choices([to_list(own) for own in lists])


def columns(rows: list[Any], strict: bool) -> Iterator[Any]:
    """`zip` of any number of sequences."""
    at = 0
    while rows and all(at < len(row) for row in rows):
        yield tuple([item(row, at) for row in rows])
        at += 1
    if strict and any(at < len(row) for row in rows):
        raise ValueError("zip() lengths differ")
