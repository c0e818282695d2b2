"""`oam.batched`: a function of many rows, which a loop calls with one."""

import numbers
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_RETURNED = 1000


class WrongAnswers(ValueError):
    """A function's result is not what `batched` was told to expect."""

    of_batch = False
    """The fault is in the answer to many rows at once, and a single row might not show it."""


class Batched:
    def __init__(self, function: Callable[..., Any], returns: type | int) -> None:
        self.function = function
        self.returns = returns
        self.__name__ = str(getattr(function, "__name__", type(function).__name__))
        # Nothing says that the function may be called from two threads at once.
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Batched, (self.function, self.returns)

    def __repr__(self) -> str:
        return f"oam.batched({self.__name__}, returns={getattr(self.returns, '__name__', self.returns)})"

    @property
    def count(self) -> int:
        """Of the numbers in one answer."""
        return self.returns if isinstance(self.returns, int) else 1

    def __call__(self, *row: Any) -> Any:
        if len(row) == 1 and _is_sequence(_scalar(row[0])):
            row = tuple(row[0])
        for item in map(_scalar, row):
            if not isinstance(item, numbers.Real | np.bool_):
                raise TypeError(f"{self.__name__} takes numbers, or one list or tuple of them, not {_name_of(item)}")
        (answer,) = self.answers(np.array([[float(item) for item in row]], np.float64)).tolist()
        return tuple(answer) if isinstance(self.returns, int) else answer[0]

    def answers(self, rows: NDArray[np.float64]) -> NDArray[Any]:
        """A row of `count` numbers for each row: int64 if it returns int, or else float64."""
        with self._lock:
            result = self.function(rows)
            found = self._checked(result, len(rows))
            if self.returns is not int:
                return found.astype(np.float64)
            with np.errstate(invalid="ignore"):
                whole = found.astype(np.int64)
            if not np.array_equal(whole, found):
                raise WrongAnswers(f"{self.__name__} returned {found[whole != found][0]}, but returns=int was given")
            return whole

    def _checked(self, result: Any, count: int) -> NDArray[Any]:
        try:
            found = np.asarray(result)
        except ValueError:
            found = np.empty(0, object)
        if found.dtype.kind not in "biuf" or np.ma.is_masked(result):
            raise WrongAnswers(f"{self.__name__} must return an array of numbers, and this {_name_of(result)} is none")
        shapes: list[tuple[int, ...]] = [(count,)] * (self.count == 1) + [(count, self.count)]
        # SciPy squeezes the answer to a single row.
        if found.shape not in shapes and not (count == 1 and found.shape in (shape[1:] for shape in shapes)):
            fix = f" Give returns={found.shape[1]}." if found.ndim == 2 and len(found) == count else ""
            error = WrongAnswers(
                f"{self.__name__} was given {count} {'row' if count == 1 else 'rows'} and returned an array of shape "
                f"{found.shape}, not {shapes[0]}.{fix}"
            )
            error.of_batch = count > 1
            raise error
        return found.reshape(count, self.count)


def _scalar(value: Any) -> Any:
    """correctionlib can give an array without dimensions for a number."""
    return value[()] if type(value) is np.ndarray and not value.ndim else value


def _is_sequence(value: Any) -> bool:
    return hasattr(type(value), "__len__") and not isinstance(value, str | bytes | dict | set | frozenset)


def _name_of(value: object) -> str:
    return "None" if value is None else type(value).__name__


def batched(function: Callable[..., Any], returns: type | int = float) -> Callable[..., Any]:
    """Let a loop call `function` with one row: numbers, or one list or tuple of them.

    `function` maps a 2-D float64 array to an answer for each row, which must not depend on the other rows: a `float`,
    an `int`, or with `returns=n` a tuple of `n` floats. Compiled, the rows of many events go in one call.

    Example::

        score = oam.batched(lambda rows: rows @ [0.01, -0.5])  # or a model's predict

        def jet_scores(event):
            for jet in event.Jet:
                yield score(jet.pt, jet.eta)

        oam.run(jet_scores, events)
    """
    if not callable(function):
        raise TypeError(f"oam.batched takes a function, not {type(function).__name__}")
    if returns is float or returns is int:
        return Batched(function, returns)
    if not isinstance(returns, numbers.Integral) or isinstance(returns, bool):
        raise TypeError(f"returns must be float, int or a number of floats, not {returns!r}")
    if not 1 <= int(returns) <= MOST_RETURNED:
        raise ValueError(f"returns must be from 1 to {MOST_RETURNED}, not {returns}")
    return Batched(function, int(returns))
