"""The routines of the runtime by name, with their types."""

from collections.abc import Callable
from typing import Any, TypeVar

from ...native.routines import Routine

F = TypeVar("F", bound=Callable[..., Any])
Pointer = Any
_ARRAYS = {"I": "int64", "F": "float64"}
ROUTINES: dict[str, Routine] = {}


def runtime(signature: str, inline: bool = True, name: str | None = None) -> Callable[[F], F]:
    """The signature has a letter for each argument, then for the result (v for none); capitals are pointers.

    Under a `name` of its own, one function can be several routines.
    """

    def register(function: Any) -> Any:
        parameters = tuple(_ARRAYS.get(letter, letter) for letter in signature[:-1])
        routine = Routine(function, name or function.__name__, parameters, signature[-1].strip("v"), inline)
        ROUTINES[routine.name] = routine
        if name is None:
            function.routine = routine
        return routine if name else function

    return register
