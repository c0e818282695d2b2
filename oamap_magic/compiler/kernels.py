"""A kernel together with the loops that hoisting put ahead of it."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..plur.place import Level
from ..plur.slicing import runs
from ..sources.base import Columns
from .backend.runner import Runner
from .invocation import Scratch
from .ir.tree import DTYPES, Buffer, Kernel
from .passes.hoist import quick_form
from .passes.preselection import LISTED, over_listed

Arrays = dict[Buffer, NDArray[Any]]
# Entries of a chunk, or the objects of one level in it. They rise.
Indices = range | NDArray[np.int64]


class Derivation:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        # A form that vectorises, and one for arguments which that form reports it cannot take.
        self.quick, self._exact = Runner(quick_form(kernel)), Runner(kernel)
        self.columns = _with_role(self.quick, "column")

    @cached_property
    def _listed(self) -> tuple[Runner, Runner]:
        return Runner(over_listed(quick_form(self._kernel))), Runner(over_listed(self._kernel))

    def run(self, arrays: Arrays, scratch: Scratch, entries: Indices | None) -> None:
        """Adds its results to the arrays: for the objects of those entries at least, or else for all."""
        length = min(arrays[column].size for column in self.columns)
        arrays |= {b: scratch.array(DTYPES[b.kind], length) for b in _with_role(self.quick, "derived")}
        objects = None if entries is None else objects_of(entries, self.columns[0].level, arrays)
        if objects is None:
            objects = range(length)
        if isinstance(objects, range):
            forms, given, ends = (self.quick, self._exact), arrays, (objects.start, objects.stop)
        else:
            forms, given, ends = self._listed, arrays | {LISTED: objects}, (0, len(objects))
        if forms[0].run(given, *ends):
            forms[1].run(given, *ends)


def objects_of(entries: Indices, level: Level, arrays: Arrays) -> Indices | None:
    """None below a union, and for objects that are reached only by links."""
    known, indices = {(b.key, 0): array for b, array in arrays.items() if b.role == "offsets"}, entries
    for step in level:
        if (offsets := known.get(step)) is None:
            return None
        if isinstance(indices, range):
            indices = range(offsets[indices.start], offsets[indices.stop])
        else:
            starts = offsets[indices].astype(np.int64)
            indices = runs(starts, offsets[indices + 1] - starts)[1]
    return indices


class Kernels:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.main = Runner(kernel)
        self.derivations = [Derivation(each) for each in kernel.derivations]
        self._runners = [self.main, *(derivation.quick for derivation in self.derivations)]
        self.columns = list(dict.fromkeys(b for each in self._runners for b in _with_role(each, "column", "offsets")))

    def prepare(self, arrays: Arrays, whole: bool = True) -> float:
        """Have the machine code ready. Returns the seconds spent compiling."""
        return sum(each.native(arrays).compile_seconds() for each in (self._runners if whole else [self.main]))

    def derive(self, arrays: Arrays, scratch: Scratch, entries: Indices | None) -> None:
        for derivation in self.derivations:
            derivation.run(arrays, scratch, entries)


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
