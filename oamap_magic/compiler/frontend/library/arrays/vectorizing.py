"""`np.vectorize` of a function that compiles, made in the notebook or in compiled code."""

from functools import partial
from typing import Any

import numpy as np

from .....errors import CompileError
from ....ir.tree import ONE, ZERO
from ....prelude.arrays import numerics
from ...builder.lifting import lift, required
from ...builder.scopes import Scopes
from ...builder.shapes import Number
from ...builder.values import NONE, Function, Value, bundle, constant, is_array, is_sequence
from ...semantics import sequences
from ..table import rule
from .operands import supported


def call(t: Scopes, made: Any, function: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    """`made` has the options."""
    if made.excluded or made.cache or made.signature or keywords or len(made.otypes or "d") != 1:
        t.refuse("np.vectorize is compiled for one result, without excluded, cache, signature or a call with keywords.")
    if t.facts.trapped:
        t.refuse("np.vectorize may report a floating-point error. Run under np.errstate(all='ignore').")
    kind = lift(t, None if made.otypes is None else supported(t, np.dtype(made.otypes[0]).type))

    def one(*given: Value) -> Value:
        if not given or not all(is_array(own.shape) or isinstance(own.shape, Number) for own in given):
            t.mismatch("np.vectorize is compiled for flat arrays and numbers. Convert a list with np.array().")
        result = t.call(numerics.vectorized, function, kind, *given)
        return result if any(is_array(own.shape) for own in given) else sequences.without_dimensions(t, result)

    return t.split_all(arguments, one)


@rule(np.vectorize)
def _vectorize(t: Scopes, pyfunc: Value, otypes: Value = NONE) -> Value:
    # A list that is written in the call is no constant, but its item is.
    if is_sequence(otypes.shape):
        t.check(t.op("==", sequences.length(t, otypes), ONE), CompileError, "np.vectorize is compiled for one result.")
        otypes = bundle([sequences.item(t, otypes, ZERO)])
    try:
        made = np.vectorize(abs, required(t, otypes, "otypes"))
    except (TypeError, ValueError) as error:
        t.mismatch(f"NumPy refuses these otypes: {error}.")
    return Value(Function(partial(call, t, made, pyfunc)))


@rule(numerics.are_ints_widened)
def _are_ints_widened(t: Scopes) -> Value:
    t.facts.spells_floats = True
    return constant(t.facts.widens_ints or bool(t.facts.mixed_tables))
