"""Calls a kernel on arrays. LLVM and Numba are loaded only when it does, so `explain` and refusals need not wait."""

import os
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from ..ir.tree import NUMBERS, Buffer, Editable, Kernel, Var
from .interface import interface_of

if TYPE_CHECKING:
    from .build import Native

Arrays = Mapping[Buffer, NDArray[Any]]
_writing = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_writing.acquire, after_in_parent=_writing.release, after_in_child=_writing.release)


class Runner:
    def __init__(self, kernel: Kernel) -> None:
        self.interface = interface_of(kernel)
        self.arguments = self.interface.arguments
        buffers = [argument for argument in self.arguments if isinstance(argument, Buffer)]
        self._columns = [buffer for buffer in buffers if buffer.role in ("column", "offsets")]
        self._functions = [buffer for buffer in buffers if buffer.role == "function"]
        self._natives: dict[tuple[Any, ...], Native] = {}
        self._modules: dict[tuple[Any, ...], tuple[Any, Any]] = {}

    def native(self, arrays: Arrays) -> "Native":
        """The machine code for the widths of these columns."""
        return self._native(arrays, self._entry_points())

    def _native(self, arrays: Arrays, entries: Mapping[Buffer, Any]) -> "Native":
        key = *(arrays[column].dtype for column in self._columns), *entries.values()
        if key not in self._natives:
            from .build import build

            self._natives[key] = build(*self._written(key, arrays, entries))
        return self._natives[key]

    def _written(self, key: tuple[Any, ...], arrays: Arrays, entries: Mapping[Buffer, Any]) -> tuple[Any, Any]:
        """The LLVM to start on and that to optimise. All threads of a run ask at once, and one writes it."""
        from .codegen import write_kernel

        with _writing:
            if key not in self._modules:
                dtypes = {column: arrays[column].dtype.name for column in self._columns}
                module = write_kernel(self.interface, dtypes)
                inlined = {function: entry for function, entry in entries.items() if entry.llvm}
                self._modules[key] = module, write_kernel(self.interface, dtypes, inlined) if inlined else module
            return self._modules[key]

    def _entry_points(self) -> dict[Buffer, Any]:
        if not self._functions:
            return {}
        from .numba_calls import entry_point

        return {function: entry_point(function.key) for function in self._functions}

    def run(self, arrays: Arrays, first: int, last: int) -> int | None:
        """The kernel's status, or None if it unwound."""
        return self.bound(arrays)(first, last)

    def bound(self, arrays: Arrays) -> Callable[[int, int], int | None]:
        """`run` for these arrays, which the caller must keep."""
        entries = self._entry_points()

        def word(argument: Var | Buffer) -> Any:
            if isinstance(argument, Var):
                return arrays[NUMBERS].item(argument.index) if isinstance(argument, Editable) else argument.known
            return entries[argument].address if argument in entries else location(arrays[argument])

        return partial(self._native(arrays, entries).run, arguments=list(map(word, self.arguments)))


def location(array: NDArray[Any]) -> int:
    return int(array.__array_interface__["data"][0])
