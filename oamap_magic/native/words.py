"""What routines use for the little that plain Python cannot say: single instructions, and ways to reach memory.

An address, whether of bytes, of a `Record` or of a C function, is an integer.
"""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

T = TypeVar("T")


class Instruction:
    """Called as a function, it is the operation of its name in `instructions`."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *operands: Any) -> Any:
        raise TypeError(f"only compiled code can use {self.__name__}")

    def expand(self, operands: list[T], constant: Callable[[float], T], operate: Callable[..., T]) -> T:
        return operate(self.__name__, *operands)


# `pointer(address, float64)` is an array that can be indexed.
pointer = Instruction("pointer")
# Leave this function and its callers, as an exception would.
unwind_if = Instruction("unwind_if")


@dataclass(frozen=True)
class View:
    """Memory as integers of one kind: `view[address]` and `view[address, index]`, at any alignment."""

    bits: int
    signed: bool = False
    big_endian: bool = False

    @property
    def dtype(self) -> str:
        return f"{'>' * self.big_endian}{'u' * (not self.signed)}int{self.bits}"

    if TYPE_CHECKING:

        def __getitem__(self, where: int | tuple[int, int]) -> int: ...

        def __setitem__(self, where: int | tuple[int, int], value: int) -> None: ...


U8, U16, U32 = View(8), View(16), View(32)
I32, I64 = View(32, signed=True), View(64, signed=True)
BIG16, BIG32, BIG64 = (View(bits, signed=True, big_endian=True) for bits in (16, 32, 64))


class Record(ctypes.Structure):
    """Python and routines share these. A routine knows one by a parameter's annotation, or by `from_address`."""


def words(names: str) -> list[tuple[str, Any]]:
    """The fields of a Record."""
    return [(name, ctypes.c_int64) for name in names.split()]
