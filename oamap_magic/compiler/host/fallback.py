"""`oam.python`: the explicit way for compiled code to call a function that cannot be compiled."""

import functools
import operator
from collections.abc import Callable
from typing import Any


class PythonFunction:
    """Calls a function in the interpreter, and holds its result to the declared type in both modes."""

    def __init__(self, function: Callable[..., Any], returns: type | None) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function = function
        self.returns = returns

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        result = self.function(*arguments, **keywords)
        if self.returns is None:
            return None
        try:
            if result is None or isinstance(result, str | bytes):
                raise TypeError
            return operator.index(result) if self.returns is int and not _is_bool(result) else self.returns(result)
        except TypeError:
            name = getattr(self.function, "__name__", "the function")
            raise TypeError(
                f"{name} returned {type(result).__name__}, but oam.python was told returns={self.returns.__name__}"
            ) from None


def _is_bool(value: object) -> bool:
    return type(value).__name__ == "bool"


def python(function: Callable[..., Any], returns: type | None = float) -> Callable[..., Any]:
    """Let compiled code call `function` in the interpreter, on proxies, at the interpreter's speed.

    `returns` is `float`, `int` or `bool`, or None if the result is not used.

    Example::

        ones = oam.python(lambda number: bin(number).count("1"), returns=int)
        oam.run(lambda event: ones(event.event), events[:1000])
    """
    if not callable(function):
        raise TypeError(f"oam.python takes a function, not {type(function).__name__}")
    if returns not in (float, int, bool, None):
        raise TypeError(f"returns must be float, int, bool or None, not {returns!r}")
    return PythonFunction(function, returns)
