"""Routines: Python functions that are never run by Python, but written as LLVM by `reader`."""

import builtins
import dis
import functools
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from .words import unwind_if

# The type of a value is b, i or f, or for an array the name of its dtype.
TYPES = {"b": "i1", "i": "i64", "f": "double"}


class Prototype(NamedTuple):
    symbol: str
    parameters: Sequence[str]
    results: Sequence[str]
    unwinds: bool = False
    """It may be left as by an exception, and so returns a flag ahead of its results."""

    @property
    def returns(self) -> str:
        types = [TYPES[result] for result in self.results]
        return f"{{{', '.join(['i1', *types])}}}" if self.unwinds else types[0] if types else "void"

    @property
    def declaration(self) -> str:
        parameters = ", ".join(TYPES.get(parameter, "ptr") for parameter in self.parameters)
        return f"declare {self.returns} {self.symbol}({parameters}) nounwind"


@dataclass(frozen=True, eq=False)
class Routine:
    """It may call itself, but not one that calls it back."""

    function: Any
    name: str
    parameters: Sequence[str]
    results: Sequence[str]
    inline: bool

    @functools.cached_property
    def names(self) -> dict[str, Any]:
        """What each name that is not a local variable stands for."""
        code, scope = self.function.__code__, vars(builtins) | self.function.__globals__
        cells = zip(code.co_freevars, self.function.__closure__ or (), strict=True)
        return {name: scope[name] for name in global_names(code)} | {name: cell.cell_contents for name, cell in cells}

    @functools.cached_property
    def callees(self) -> "tuple[Routine, ...]":
        found = (routine_of(value) for value in self.names.values() if isinstance(value, Routine | FunctionType))
        return tuple(callee for callee in found if callee is not self)

    @functools.cached_property
    def prototype(self) -> Prototype:
        unwinds = unwind_if in self.names.values() or any(callee.prototype.unwinds for callee in self.callees)
        return Prototype(f"@{self.function.__module__}.{self.name}", self.parameters, self.results, unwinds)

    @functools.cached_property
    def digest(self) -> str:
        """Of all that its code depends on, found without reading it as Python."""
        numbers = [(name, value) for name, value in self.names.items() if isinstance(value, int | float)]
        sources = digest_of(Path(self.function.__code__.co_filename).parent)
        parts = self.prototype, self.inline, numbers, sources, [callee.digest for callee in self.callees]
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def global_names(code: CodeType) -> Iterator[str]:
    """`dis.get_instructions` would take as long as all the rest of loading a routine from the disk."""
    load, extend, high = dis.opmap["LOAD_GLOBAL"], dis.EXTENDED_ARG, 0
    for operation, low in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation == load:
            yield code.co_names[(high | low) >> 1]
        high = (high | low) << 8 if operation == extend else 0


def routine_of(function: Any) -> Routine:
    """Unless it has been declared, its values are all integers, and it is inlined if its name is private."""
    if isinstance(function, Routine):
        return function
    if "routine" not in vars(function):
        name, results = function.__name__, "" if function.__annotations__.get("return", int) is None else "i"
        routine = Routine(function, name, "i" * function.__code__.co_argcount, results, name.startswith("_"))
        vars(function).setdefault("routine", routine)
    found: Routine = function.routine
    return found


@functools.cache
def digest_of(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()
