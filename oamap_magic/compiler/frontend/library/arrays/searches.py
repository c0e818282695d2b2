"""NumPy's functions that look something up in a flat list or array."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ....prelude.arrays import axes, numerics
from ...builder.lifting import lift, required
from ...builder.scopes import Scopes
from ...builder.shapes import FlatArray, Number, Span
from ...builder.values import NONE, Function, Value, constant, is_ndarray, is_sequence, members
from ...semantics import numbers
from .. import formulas
from ..table import rule
from .functions import flat_options
from .operands import as_any, has_rows, is_matrix

NO = constant(False)


def _flat(t: Scopes, value: Value, user: str) -> Value:
    rows = isinstance(value.shape, Span) and isinstance(value.shape.content, FlatArray) and value.shape.content.shape
    if rows or not all(map(is_sequence, members(value.shape))):
        t.refuse(f"np.{user} needs a flat list or array, not {value.describe()}.")
    return value


def _for_each(t: Scopes, kind: type, values: Value, one: Callable[[Value], Value]) -> Value:
    """A function of one number, on a number or an array."""

    def on_member(own: Value) -> Value:
        if not is_sequence(own.shape) and not is_ndarray(own.shape):
            return one(own)
        function = Value(Function(lambda given, _: t.split(given[0], one)))
        return t.split(as_any(t, own), partial(t.call, numerics.mapped, function, lift(t, kind)))

    return t.split(values, on_member)


def _search(t: Scopes, values: Value, wanted: Value, right: bool, user: str) -> Value:
    def one(member: Value) -> Value:
        if not isinstance(member.shape, Number):
            t.mismatch(f"np.{user} needs numbers, not {member.describe()}.")
        # NumPy makes an array of the number first, so it is never narrowed to the type of the other.
        # Nor is a Python float in the table narrowed to the type of the number.
        kind = np.float64 if member.shape.kind == "float" else np.dtype(member.shape.cls).type
        strong = Value(Number(kind), member.slots)
        return Value(Number(np.int64), t.call(formulas.search_sorted, values, strong, constant(right)).slots)

    _flat(t, values, user)
    return _for_each(t, np.int64, wanted, one)


@rule(np.searchsorted)
def _searchsorted(t: Scopes, /, a: Value, v: Value, side: Value | None = None) -> Value:
    which = "left" if side is None else required(t, side, "side")
    if which not in ("left", "right"):
        t.mismatch("side must be 'left' or 'right'.")
    if any(is_sequence(own) or is_ndarray(own) for own in members(v.shape)):
        t.call(numerics.require_sorted, _flat(t, a, "searchsorted"))
    return _search(t, a, v, which == "right", "searchsorted")


@rule(np.digitize)
def _digitize(t: Scopes, /, x: Value, bins: Value, right: Value = NO) -> Value:
    t.call(formulas.require_rising, _flat(t, bins, "digitize"))
    return _search(t, bins, x, not required(t, right, "right"), "digitize")


@rule(np.interp)
def _interp(t: Scopes, /, x: Value, xp: Value, fp: Value, left: Value = NONE, right: Value = NONE) -> Value:
    def one(own: Value) -> Value:
        at = Value(Number(np.float64), (numbers.as_float(t, own, "np.interp"),))
        result = t.call(formulas.interpolate, at, xp, fp, left, right)
        return Value(Number(np.float64), (numbers.as_float(t, result, "np.interp"),))

    t.call(formulas.require_points, _flat(t, xp, "interp"), _flat(t, fp, "interp"))
    return _for_each(t, np.float64, x, one)


def _position(function: Callable[..., object], t: Scopes, /, a: Value, *given: Value, **options: Value) -> Value:
    def one(own: Value) -> Value:
        if is_matrix(own):
            return t.call(axes.reduced, lift(t, function), own, *given, **options)
        if has_rows(t, own.shape):
            return t.split(as_any(t, own), one)
        flat_options(t, rest := [own, *given], named := dict(options), 2)
        if len(rest) > 1 or named:
            t.refuse(f"NumPy's {function.__name__} is not compiled with these arguments.")
        found = t.call(formulas.position_of_extreme, _flat(t, own, function.__name__), constant(function is np.argmax))
        return Value(Number(np.int64), found.slots)

    return t.split(a, one)


rule(np.argmax)(partial(_position, np.argmax))
rule(np.argmin)(partial(_position, np.argmin))
