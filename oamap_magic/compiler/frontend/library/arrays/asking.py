"""What only the interpreter can work out: the other ufuncs of NumPy and `scipy.special`, and an assignment."""

import sys
from typing import Any

import numpy as np

from ....ir.tree import ONE, ZERO
from ....prelude import arrays
from ....prelude.arrays import asked
from ...builder.lifting import lift
from ...builder.scopes import Scopes
from ...builder.values import Value, constant, is_array, number
from ...semantics import sequences
from .operands import kind_from, with_operands
from .primitives import broadcast


def _is_in(module: str, function: Any) -> bool:
    name = getattr(function, "__name__", None)
    return isinstance(name, str) and module in sys.modules and vars(sys.modules[module]).get(name) is function


def is_asked(function: Any) -> bool:
    if isinstance(function, np.ufunc):
        is_simple = function.nout == 1 and function.signature is None
        return is_simple and (_is_in("numpy", function) or _is_in("scipy.special", function))
    return _is_in("scipy.optimize", function) and function.__name__ == "linear_sum_assignment"


def ask(t: Scopes, function: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value | None:
    if not isinstance(function, np.ufunc):
        return t.call(asked.assignment, lift(t, function), *arguments, **keywords)
    if keywords or len(arguments) != function.nin:
        t.mismatch(f"{function.__name__} is compiled for {function.nin} numbers or flat arrays, without keywords.")

    def one(*given: Value) -> Value:
        lengths = [sequences.length(t, own) for own in given if is_array(own.shape)]
        length = number(broadcast(t, lengths) if lengths else ONE)
        zeros = t.call(arrays.filled, length, constant(0), lift(t, kind_from(t, function, *given)))
        result = t.call(arrays.ask, zeros, lift(t, function), *given)
        return result if lengths else sequences.item(t, result, ZERO)

    return with_operands(t, tuple(arguments), one)
