"""`array.array`, in which PyROOT scripts keep their buffers, written in the language."""

import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import CompileError
from ..host.classes import stands_for
from . import grow, walk


@stands_for(array.array)
class TypedArray:
    def __init__(self, typecode: str) -> None:
        self._code = typecode
        self._items: list[Any] = []

    def _real(self) -> Any:
        return array.array(self._code, self._items)

    def _stored(self, value: Any) -> Any:
        if not isinstance(value, int | float | np.integer | np.floating):
            raise CompileError("Only numbers are compiled as the items of an array.array.")
        if self._code == "i":
            if not isinstance(value, int | np.integer):
                raise TypeError("'float' object cannot be interpreted as an integer")
            if not -(2**31) <= int(value) < 2**31:
                raise OverflowError("signed integer is out of range")
            return int(value)
        if self._code == "d":
            return float(value)
        if 3e38 < abs(float(value)) < np.inf:
            raise CompileError("A number beyond 3e38 is not compiled as an item of an array of 'f'.")
        return float(np.float32(float(value)))

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Any]:
        return walk(self._items)

    def __contains__(self, value: Any) -> bool:
        return any(own == value for own in self._items)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return new_array(self._code, self._items[index])
        return self._items[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, slice):
            raise CompileError("Assigning to a slice of an array.array is not compiled.")
        at = range(len(self._items))[index]
        self._items[at] = self._stored(value)

    def append(self, value: Any, /) -> None:
        grow(self._items, self._stored(value))

    def tolist(self) -> list[Any]:
        return list(self._items)


def new_array(typecode: Any, values: Any = (), /) -> Any:
    if typecode not in ("d", "f", "i") or isinstance(values, str):
        raise CompileError("An array.array is compiled for numbers, with the type codes 'd', 'f' and 'i'.")
    made = TypedArray(typecode)
    for value in values:
        made.append(value)
    return made
