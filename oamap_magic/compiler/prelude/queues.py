"""`collections.deque`, written in the language. It holds what one entry has, which is little, so it is a list."""

import collections
from collections.abc import Iterator
from typing import Any

from ...errors import CompileError
from ..host.classes import stands_for
from . import clear, grow, insert, item, pop


@stands_for(collections.deque)
class Deque:
    def __init__(self, limit: Any) -> None:
        self._items: list[Any] = []
        self._limit = limit
        self._changes = [0]

    def _real(self) -> Any:
        return collections.deque(self._items, self._limit)

    def _is_over(self) -> bool:
        return self._limit is not None and len(self._items) > self._limit

    def _take(self, at: int) -> Any:
        if not self._items:
            raise IndexError("pop from an empty deque")
        self._changes[0] += 1
        return pop(self._items, at)

    def _walk(self, size: int, changes: int) -> Iterator[Any]:
        for at in range(size + 1):
            if item(self._changes, 0) != changes:
                raise CompileError("A deque gains or loses items during a loop over it. Loop over list(d).")
            if at < size:
                yield item(self._items, at)

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Any]:
        return self._walk(len(self._items), item(self._changes, 0))

    def __contains__(self, value: Any) -> bool:
        return value in self._items

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            raise TypeError("sequence index must be integer, not 'slice'")
        return self._items[range(len(self._items))[index]]

    def append(self, value: Any, /) -> None:
        self._changes[0] += 1
        grow(self._items, value)
        if self._is_over():
            pop(self._items, 0)

    def appendleft(self, value: Any, /) -> None:
        self._changes[0] += 1
        insert(self._items, 0, value)
        if self._is_over():
            pop(self._items, -1)

    def extend(self, values: Any, /) -> None:
        for value in values:
            self.append(value)

    def pop(self) -> Any:
        return self._take(-1)

    def popleft(self) -> Any:
        return self._take(0)

    def clear(self) -> None:
        self._changes[0] += 1
        clear(self._items)


def new_deque(iterable: Any = (), maxlen: Any = None) -> Any:
    if maxlen is not None:
        if not isinstance(maxlen, int):
            raise TypeError("an integer is required")
        if maxlen < 0:
            raise ValueError("maxlen must be non-negative")
    made = Deque(None if maxlen is None else int(maxlen))
    made.extend(iterable)
    return made
