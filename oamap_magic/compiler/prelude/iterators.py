"""Functions of `itertools`, written in the language. Each asks for no more items than Python's does."""

from collections.abc import Iterator
from typing import Any

from ...errors import CompileError
from . import ABSENT, item, put, same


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


def power(pool: list[Any], repeat: int) -> Iterator[Any]:
    """`product` of one list with itself, any number of times."""
    places = [0] * repeat
    while pool or not repeat:
        yield tuple([item(pool, place) for place in places])
        at = repeat - 1
        while at >= 0 and item(places, at) == len(pool) - 1:
            put(places, at, 0)
            at -= 1
        if at < 0:
            return
        places[at] += 1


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


def orders(pool: list[Any]) -> Iterator[Any]:
    """`permutations` of all the items."""
    places = list(range(len(pool)))
    while True:
        yield tuple([item(pool, place) for place in places])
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
