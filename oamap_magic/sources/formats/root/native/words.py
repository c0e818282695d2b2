"""How the routines of this folder reach memory. They are never run by Python: `translate` makes machine code of them.

Every value in a routine is a signed 64-bit integer: a number, a truth value, or the address of bytes, of a
`Record` or of a C function.
"""

import ctypes
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any


@dataclass(frozen=True)
class View:
    """Memory as integers of one kind: `view[address]` and `view[address, index]`, at any alignment."""

    bits: int
    signed: bool = False
    big_endian: bool = False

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
