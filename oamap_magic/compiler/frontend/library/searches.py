"""NumPy's functions that look something up in a flat list or array."""

from functools import partial

import numpy as np

from ..builder.lifting import required
from ..builder.scopes import Scopes
from ..builder.shapes import FlatArray, Number, Span
from ..builder.values import Value, constant, is_sequence, members
from ..semantics import numbers
from . import formulas
from .table import rule

NO = constant(False)


def _flat(t: Scopes, value: Value, user: str) -> Value:
    rows = isinstance(value.shape, Span) and isinstance(value.shape.content, FlatArray) and value.shape.content.shape
    if rows or not all(map(is_sequence, members(value.shape))):
        t.refuse(f"np.{user} needs a flat list or array, not {value.describe()}.")
    return value


def _search(t: Scopes, values: Value, wanted: Value, right: bool, user: str) -> Value:
    def one(member: Value) -> Value:
        if not isinstance(member.shape, Number):
            t.mismatch(f"np.{user} is compiled for one number at a time, not {member.describe()}.")
        # NumPy makes an array of the number first, so it is never narrowed to the type of the other.
        strong = Value(Number(np.dtype(member.shape.cls).type), member.slots)
        return Value(Number(np.int64), t.call(formulas.search_sorted, values, strong, constant(right)).slots)

    _flat(t, values, user)
    return t.split(wanted, one)


@rule(np.searchsorted)
def _searchsorted(t: Scopes, /, a: Value, v: Value, side: Value | None = None) -> Value:
    which = "left" if side is None else required(t, side, "side")
    if which not in ("left", "right"):
        t.mismatch("side must be 'left' or 'right'.")
    return _search(t, a, v, which == "right", "searchsorted")


@rule(np.digitize)
def _digitize(t: Scopes, /, x: Value, bins: Value, right: Value = NO) -> Value:
    t.call(formulas.require_rising, _flat(t, bins, "digitize"))
    return _search(t, bins, x, not required(t, right, "right"), "digitize")


@rule(np.interp)
def _interp(t: Scopes, /, x: Value, xp: Value, fp: Value) -> Value:
    t.call(formulas.require_rising, _flat(t, xp, "interp"))
    at = Value(Number(np.float64), (numbers.as_float(t, x, "np.interp"),))
    result = t.call(formulas.interpolate, at, xp, _flat(t, fp, "interp"))
    return Value(Number(np.float64), (numbers.as_float(t, result, "np.interp"),))


def _position(largest: bool, t: Scopes, /, a: Value) -> Value:
    found = t.call(formulas.position_of_extreme, _flat(t, a, "argmax" if largest else "argmin"), constant(largest))
    return Value(Number(np.int64), found.slots)


rule(np.argmax)(partial(_position, True))
rule(np.argmin)(partial(_position, False))
