"""What Python does with attributes, special methods and `del`, written like the prelude in the language itself."""

from collections.abc import Iterator
from typing import Any

from .host.classes import stands_for
from .prelude import ABSENT as ABSENT
from .prelude import grow, item, put, shrink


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


def assign_slice(local: list[Any], first: int, count: int, step: int, values: list[Any]) -> None:
    if step != 1:
        if len(values) != count:
            raise ValueError("a slice with a step must be given as many items as it has")
        for at in range(count):
            put(local, first + at * step, item(values, at))
        return
    rest = local[first + count :]
    shrink(local, first)
    for value in values + rest:
        grow(local, value)


def own_attribute(value: Any, name: str) -> Any:
    return vars(value).get(name, ABSENT)


def set_own_attribute(value: Any, name: str, item: Any) -> None:
    vars(value)[name] = item


@stands_for(dict)
class Attributes:
    """An object's `__dict__`, whose order is not kept. The two functions above are primitives."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __contains__(self, name: str) -> bool:
        return own_attribute(self._value, name) is not ABSENT

    def __getitem__(self, name: str) -> Any:
        if (found := own_attribute(self._value, name)) is ABSENT:
            raise KeyError("the object has no such attribute")
        return found

    def __setitem__(self, name: str, value: Any) -> None:
        set_own_attribute(self._value, name, value)

    def get(self, name: str, default: Any = None, /) -> Any:
        return default if (found := own_attribute(self._value, name)) is ABSENT else found

    def update(self, given: Any = None, /, **named: Any) -> None:
        for name, value in (*(() if given is None else given.items()), *named.items()):
            set_own_attribute(self._value, name, value)
