"""What Python does with attributes, special methods and `del`, written like the prelude in the language itself."""

from collections.abc import Iterator
from typing import Any

from .prelude import item, put, shrink


def or_else(get: Any, otherwise: Any) -> Any:
    try:
        return get()
    except AttributeError:
        pass
    return otherwise()


def has_attribute(value: Any, name: str) -> bool:
    try:
        getattr(value, name)
    except AttributeError:
        return False
    return True


def attribute_or(value: Any, name: str, default: Any) -> Any:
    try:
        return getattr(value, name)
    except AttributeError:
        return default


def indexed(value: Any) -> Iterator[Any]:
    """A loop over an object that has `__getitem__` and no `__iter__`."""
    index = 0
    while True:
        try:
            found = value[index]
        except (IndexError, StopIteration):
            return
        yield found
        index += 1


def indexed_back(value: Any, length: int) -> Iterator[Any]:
    for index in range(length - 1, -1, -1):
        try:
            found = value[index]
        except (IndexError, StopIteration):
            return
        yield found


def stepped(iterator: Any, step: Any) -> Iterator[Any]:
    """A loop over an object whose `__next__` is `step`."""
    while True:
        try:
            found = step(iterator)
        except StopIteration:
            return
        yield found


def delete_slice(local: list[Any], first: int, count: int, step: int) -> None:
    if count:
        first, step = min(first, first + (count - 1) * step), abs(step)
        kept, last = first, first + (count - 1) * step
        for at in range(first, len(local)):
            if at > last or (at - first) % step:
                put(local, kept, item(local, at))
                kept += 1
        shrink(local, kept)
