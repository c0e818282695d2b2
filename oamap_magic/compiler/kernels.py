"""A kernel together with the loops that hoisting put ahead of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..sources.base import Columns
from .backend.runner import Runner
from .invocation import Scratch
from .ir.tree import DTYPES, Buffer, Kernel
from .passes.hoist import quick_form

Arrays = dict[Buffer, NDArray[Any]]


class Kernels:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.main = Runner(kernel)
        # Each derivation has a form that vectorises, and one for arguments which that form reports it cannot take.
        self.derivations = [(Runner(quick_form(each)), Runner(each)) for each in kernel.derivations]
        self._runners = [self.main, *(quick for quick, _ in self.derivations)]
        self.columns = list(dict.fromkeys(b for each in self._runners for b in _with_role(each, "column", "offsets")))

    def prepare(self, arrays: Arrays) -> float:
        """Have the machine code ready. Returns the seconds spent compiling."""
        return sum(each.native(arrays).compile_seconds() for each in self._runners)

    def derive(self, arrays: Arrays, scratch: Scratch) -> None:
        """Adds the derived columns, or room for them if they are computed on demand."""

        def make_room(columns: list[Buffer], results: list[Buffer]) -> int:
            length = min(arrays[column].size for column in columns)
            arrays.update({result: scratch.array(DTYPES[result.kind], length) for result in results})
            return length

        for window, buffers in self.kernel.windows.items():
            if window in self.main.arguments:
                arrays[window] = np.array([0, 0, 0, make_room(*buffers)], np.int64)
        for quick, exact in self.derivations:
            length = make_room(_with_role(quick, "column"), _with_role(quick, "derived"))
            if quick.run(arrays, 0, length):
                exact.run(arrays, 0, length)


def _with_role(runner: Runner, *roles: str) -> list[Buffer]:
    return [argument for argument in runner.arguments if isinstance(argument, Buffer) and argument.role in roles]


def arrays_for(buffers: list[Buffer], columns: Columns) -> Arrays:
    return {buffer: _for_kernel(columns[buffer.key]) for buffer in buffers}


def _for_kernel(column: NDArray[Any]) -> NDArray[Any]:
    if not column.size:
        # A turn of a loop that is switched off reads item 0.
        column = np.zeros(1, column.dtype)[:0]
    if column.dtype.kind == "S":
        return column.view(np.uint8)
    if column.dtype.kind == "f" and column.itemsize not in (4, 8):
        return column.astype(np.float64)
    if column.dtype.isnative and column.flags.c_contiguous and column.flags.aligned:
        return column
    return np.require(column, column.dtype.newbyteorder("="), ["C", "A"])
