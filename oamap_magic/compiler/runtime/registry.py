"""The functions of the runtime by name, with their types."""

import builtins
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from . import machine

F = TypeVar("F", bound=Callable[..., Any])
Pointer = Any
_ARRAYS = {"I": "int64", "F": "float64"}


@dataclass(frozen=True)
class Routine:
    function: Any
    parameters: tuple[str, ...]
    result: str
    inline: bool

    @cached_property
    def names(self) -> dict[str, Any]:
        """What each name that is not a local variable stands for."""
        scope = vars(builtins) | self.function.__globals__
        outer = {name: scope[name] for name in self.function.__code__.co_names}
        return outer | dict(inspect.getclosurevars(self.function).nonlocals)

    @cached_property
    def unwinds(self) -> bool:
        called = (ROUTINES.get(getattr(value, "__name__", "")) for value in self.names.values())
        return machine.unwind_if in self.names.values() or any(r.unwinds for r in called if r and r is not self)


ROUTINES: dict[str, Routine] = {}


def runtime(signature: str, inline: bool = True, name: str | None = None) -> Callable[[F], F]:
    """The signature has a letter for each argument, then for the result (v for none); capitals are pointers."""

    def register(function: F) -> F:
        parameters = tuple(_ARRAYS.get(letter, letter) for letter in signature[:-1])
        ROUTINES[name or function.__name__] = Routine(function, parameters, signature[-1], inline)
        named: Any = machine.Instruction(name) if name else function
        return named  # type: ignore[no-any-return]

    return register
