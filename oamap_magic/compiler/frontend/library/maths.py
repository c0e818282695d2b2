"""`math`, `round`, NumPy's functions on scalars, and the quiet functions that four-vectors use."""

import cmath
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ....errors import CompileError
from ....physics import quiet
from ... import prelude
from ...ir.operations import LIBRARY, VECTORISED
from ...ir.tree import Atom, Const
from ...prelude import arrays, complexes, standard
from ...prelude.arrays import arranging, numerics
from ..builder.lifting import lift
from ..builder.scopes import Scopes
from ..builder.shapes import Number
from ..builder.values import FLOAT, INT, NONE, Value, bundle, constant, is_ndarray, is_sequence, number
from ..semantics import numbers, operators
from . import formulas
from .table import replace, rule

EVERYWHERE = constant(True)

INFINITY = Const(math.inf)
_BINARY = ("atan2", "hypot", "fmod", "power", "nextafter", "copysign")
# These give a finite result for every finite argument, and accept infinities.
_TOTAL = ("atan", "atan2", "tanh", "asinh", "cbrt", "erf", "erfc", "hypot", "nextafter", "copysign")
_OVERFLOWING = ("exp", "exp2", "expm1", "cosh", "sinh", "power")
_NUMPY_NAMES = {name: f"arc{name[1:]}" for name in ("acos", "asin", "atan", "atan2", "acosh", "asinh", "atanh")}
Formula = Callable[..., Atom]
_function: Any

replace(complex, complexes.new_complex)
for _name in ("rect", "exp", "sqrt", "phase", "polar"):
    replace(getattr(cmath, _name), getattr(complexes, _name))
replace(math.prod, prelude.multiplied)
replace(math.isclose, formulas.is_close)


def _integer_function(written: Callable[..., Any], t: Scopes, /, *values: Value) -> Value:
    return t.call(written, *(number(numbers.as_index(t, value, "The argument")) for value in values))


for _function, _written in ((math.gcd, formulas.gcd), (math.comb, formulas.comb), (math.factorial, formulas.factorial)):
    rule(_function)(partial(_integer_function, _written))
rule(math.isqrt)(partial(_integer_function, standard.isqrt))
for _function in (math.gamma, math.lgamma):
    rule(_function)(lambda t, x, /, *, _own=_function: t.call(standard.asked, lift(t, _own), x))


def _checked(t: Scopes, name: str, *atoms: Atom) -> Atom:
    """As `math` has it: an infinity or a NaN from arguments that are neither is an error."""
    result = t.op(name, *atoms)
    if name == "sqrt":
        t.check(t.op("not", t.op("<", atoms[0], Const(0.0))), ValueError, "math domain error")
    elif name not in _TOTAL:
        if t.handlers and name in _OVERFLOWING:
            numbers.check_overflow(t, result, atoms[0], atoms[-1])
        t.check(t.op("no_math_error", result, atoms[0], atoms[-1]), ValueError, "math domain error")
    return result


def _math(function: Any, formula: Formula, count: int = 1) -> None:
    """A function of `count` floats."""

    @rule(function)
    def compile_call(t: Scopes, /, *values: Value) -> Value:
        if len(values) != count:
            t.mismatch(f"{function.__name__} takes {count} argument{'s' * (count > 1)}, not {len(values)}.")
        return number(formula(t, *(numbers.as_float(t, value, function.__name__) for value in values)))


def _numpy(function: Any, formula: Formula, count: int = 1) -> None:
    """A ufunc. It never raises, and its result is a NumPy scalar, of the type that NumPy says."""

    def one(t: Scopes, *values: Value) -> Value:
        shape = numbers.numpy_result(t, function, *_scalars(t, function, values))
        inputs = shape if shape.kind == "float" else FLOAT
        atoms = [numbers.numpy_operand(t, value, inputs) for value in values]
        result = formula(t, *atoms)
        if function in (np.degrees, np.radians, np.rad2deg, np.deg2rad):
            numbers.trap(t, "*", result, *atoms)
        return numbers.numpy_value(t, result, shape)

    _ufunc(function, one, count)


def _ufunc(function: Any, one: Callable[..., Value], count: int) -> None:
    @rule(function)
    def compile_call(t: Scopes, /, *values: Value, out: Value = NONE, where: Value = EVERYWHERE) -> Value:
        if len(values) != count:
            t.mismatch(f"np.{function.__name__} is compiled for {count} number{'s' * (count > 1)}.")
        if (out, where) != (NONE, EVERYWHERE):
            if not isinstance(function, np.ufunc):
                t.mismatch(f"np.{function.__name__} takes neither out= nor where=.")
            return t.call(arranging.into, lift(t, function), out, where, *values)
        return t.split_all(values, partial(on_members, t))

    def on_members(t: Scopes, *values: Value) -> Value:
        if any(is_sequence(own.shape) or is_ndarray(own.shape) for own in values):
            if function is np.float64 and is_ndarray(values[0].shape) and np.lib.NumpyVersion(np.__version__) < "2.4.0":
                t.refuse("Before NumPy 2.4, np.float64 of an array of one item is a number. Use np.asarray(x, float).")
            if isinstance(function, type):
                return t.call(np.asarray, *values, lift(t, function))
            return t.call(arrays.each, lift(t, function), *values)
        return one(t, *values)


def _scalars(t: Scopes, function: Any, values: tuple[Value, ...]) -> tuple[Value, ...]:
    for value in values:
        if not isinstance(value.shape, Number):
            message = f"np.{function.__name__} is compiled for single numbers, not {value.describe()}."
            t.mismatch(message) if value == NONE else t.refuse(f"{message} Loop over the items.")
    return values


def _operation(name: str) -> Formula:
    return lambda t, *atoms: t.op(name, *atoms)


def _inexact(name: str, function: Any, t: Scopes, *values: Value) -> Value:
    shape = numbers.numpy_result(t, function, *_scalars(t, function, values))
    if shape.cls is not np.float64 and name not in ("sqrt", "copysign"):
        fix = "Convert the number with float() first, or an array with astype(float)."
        t.refuse(f"np.{function.__name__} would compute in {shape.describe()}. {fix}")
    atoms = [numbers.numpy_operand(t, value, shape) for value in values]
    return numbers.numpy_value(t, numbers.trap(t, name, t.op(name, *atoms), *atoms), shape)


for _name in (*VECTORISED, *LIBRARY, "sqrt", "copysign"):
    _count = 1 + (_name in _BINARY)
    _math(getattr(math, "pow" if _name == "power" else _name), lambda t, *a, name=_name: _checked(t, name, *a), _count)
    if hasattr(quiet, _name):
        _math(getattr(quiet, _name), _operation(_name), _count)
    if (_function := getattr(np, _NUMPY_NAMES.get(_name, _name), None)) and _name != "power":
        _ufunc(_function, partial(_inexact, _name, _function), _count)

_math(quiet.divide, _operation("/"), 2)
_math(math.fabs, _operation("abs"))
_numpy(np.fabs, _operation("abs"))
_numpy(np.rint, _operation("rint"))

_FORMULAS: dict[str, Formula] = {
    "isnan": lambda t, x: t.op("!=", x, x),
    "isinf": lambda t, x: t.op("==", t.op("abs", x), INFINITY),
    "isfinite": lambda t, x: t.op("<", t.op("abs", x), INFINITY),
    "degrees": lambda t, x: t.op("*", x, Const(180 / math.pi)),
    "radians": lambda t, x: t.op("*", x, Const(math.pi / 180)),
}
for _name, _formula in _FORMULAS.items():
    _math(getattr(math, _name), _formula)
    _numpy(getattr(np, _name), _formula)
_numpy(np.rad2deg, _FORMULAS["degrees"])
_numpy(np.deg2rad, _FORMULAS["radians"])


_math(math.remainder, lambda t, x, y: t.call(formulas.remainder, number(x), number(y)).atom, 2)


@rule(math.log)
def _log(t: Scopes, x: Value, base: Value | None = None, /) -> Value:
    logarithms = [number(_checked(t, "log", numbers.as_float(t, value, "log"))) for value in (x, base) if value]
    return reduce(partial(numbers.arithmetic, t, "/"), logarithms)


@rule(math.hypot)
def _hypot(t: Scopes, /, *values: Value) -> Value:
    sides = [t.op("abs", numbers.as_float(t, value, "hypot")) for value in values]
    if len(sides) > 2:
        return t.call(standard.hypot, bundle([number(side) for side in sides]))
    return number(reduce(partial(t.op, "hypot"), sides or [Const(0.0)]))


def _to_whole(name: str, t: Scopes, value: Value, /) -> Value:
    def one(member: Value) -> Value:
        if not isinstance(member.shape, Number) or member.shape.cls is np.bool_:
            t.mismatch(f"Only a number can be rounded, not {member.describe()}.")
        if member.shape.numpy and member.shape.cls is not np.float64 and name != "rint":
            t.refuse(f"math.{name} of {member.describe()} is not compiled. Convert it with float() or int() first.")
        atom = member.atom
        return number(numbers.to_int(t, t.op(name, atom)) if atom.kind == "float" else numbers.cast(t, atom, "int"))

    return t.split(value, one)


def _as_numpy(t: Scopes, function: Any, *values: Value) -> list[Value]:
    """The operands of a ufunc, in the type of its result."""
    shape = numbers.numpy_result(t, function, *_scalars(t, function, values))
    return [Value(shape, (numbers.numpy_operand(t, value, shape),)) for value in values]


def _numpy_whole(name: str, function: Any, t: Scopes, value: Value) -> Value:
    (value,) = _as_numpy(t, function, value)
    return Value(value.shape, (t.op(name, value.atom),)) if value.atom.kind == "float" else value


for _name in ("floor", "ceil", "trunc"):
    rule(getattr(math, _name))(partial(_to_whole, _name))
    _ufunc(getattr(np, _name), partial(_numpy_whole, _name, getattr(np, _name)), 1)


@rule(round)
def _round(t: Scopes, /, number: Value, ndigits: Value = NONE) -> Value:
    if ndigits == NONE:
        return _to_whole("rint", t, number)
    digits = numbers.as_index(t, ndigits, "The number of digits")

    def one(member: Value) -> Value:
        if not isinstance(member.shape, Number):
            t.mismatch(f"Only a number can be rounded, not {member.describe()}.")
        if member.shape.cls is np.float64:
            return t.call(arrays.rounded, member, Value(INT, (digits,)))
        if member.shape.numpy:
            t.refuse("NumPy rounds to digits in a way of its own. Convert the number with float() first.")
        if member.shape != FLOAT:
            return t.call(formulas.round_int, Value(INT, (numbers.cast(t, member.atom, "int"),)), Value(INT, (digits,)))
        few = t.all_of(t.op(">=", digits, Const(-22)), t.op("<=", digits, Const(22)))
        t.check(few, CompileError, "round is compiled for up to 22 digits.")
        return Value(FLOAT, (t.op("round_digits", member.atom, digits),))

    return t.split(number, one)


def _numpy_operator(name: str, function: Any, t: Scopes, *values: Value) -> Value:
    values = tuple(_as_numpy(t, function, *values))
    if name == "**" and values[0].shape.cls is np.float64:
        # The ufunc, unlike the operator, takes a square root for this exponent.
        half = t.op("==", values[1].atom, Const(0.5))
        return t.branch(half, lambda: t.call(np.sqrt, values[0]), lambda: operators.binary(t, name, *values))
    if name == "square":
        return operators.binary(t, "*", values[0], values[0])
    return operators.binary(t, name, *values) if len(values) == 2 else operators.unary(t, name, values[0])


for _function, _name in {
    np.add: "+", np.subtract: "-", np.multiply: "*", np.divide: "/", np.floor_divide: "//", np.mod: "%", np.power: "**",
    np.negative: "-", np.absolute: "abs", np.square: "square", np.bitwise_and: "&", np.bitwise_or: "|",
    np.bitwise_xor: "^", np.invert: "~", np.left_shift: "<<", np.right_shift: ">>",
}.items():  # fmt: skip
    _ufunc(_function, partial(_numpy_operator, _name, _function), _function.nin)


def _extreme(function: Any, order: str, keeps_nan: bool, t: Scopes, *values: Value) -> Value:
    a, b = _as_numpy(t, function, *values)
    nan = t.op("not", numbers.not_nan(t, (a if keeps_nan else b).atom))
    first = t.any_of(numbers.compare(t, order, a, b).atom, nan)
    return Value(a.shape, (t.op("select", first, a.atom, b.atom),))


for _function, _name, _keeps in (
    (np.minimum, "<", True),
    (np.maximum, ">", True),
    (np.fmin, "<", False),
    (np.fmax, ">", False),
):
    _ufunc(_function, partial(_extreme, _function, _name, _keeps), 2)


def _clip(t: Scopes, *values: Value) -> Value:
    value, low, high = _as_numpy(t, np.clip, *values)
    return t.call(np.minimum, t.call(np.maximum, value, low), high)


def _sign(t: Scopes, value: Value) -> Value:
    (value,) = _as_numpy(t, np.sign, value)
    above, below = (numbers.compare(t, name, value, constant(0)).atom for name in "><")
    sign = t.op("-", numbers.cast(t, above, value.atom.kind), numbers.cast(t, below, value.atom.kind))
    return Value(value.shape, (t.op("select", numbers.not_nan(t, value.atom), sign, value.atom),))


def _comparison(name: str, function: Any, t: Scopes, *values: Value) -> Value:
    a, b = _scalars(t, function, values)
    if not any(own.shape.cls is np.float32 for own in values):
        a = Value(Number(np.dtype(a.shape.cls).type), a.slots)
    return numbers.compare(t, name, a, b)


for _function, _name in {
    np.equal: "==", np.not_equal: "!=", np.less: "<", np.less_equal: "<=", np.greater: ">", np.greater_equal: ">=",
}.items():  # fmt: skip
    _ufunc(_function, partial(_comparison, _name, _function), 2)


def _logical(name: str, function: Any, t: Scopes, *values: Value) -> Value:
    truths = (numbers.cast(t, value.atom, "bool") for value in _scalars(t, function, values))
    return Value(Number(np.bool_), (t.op(name, *truths),))


for _function, _name in ((np.logical_and, "&"), (np.logical_or, "|"), (np.logical_xor, "^"), (np.logical_not, "not")):
    _ufunc(_function, partial(_logical, _name, _function), _function.nin)
_ufunc(numerics.between, _clip, 3)
_ufunc(np.sign, _sign, 1)


def _convert(cls: type, t: Scopes, value: Value) -> Value:
    shape, atom = Number(cls), _scalars(t, cls, (value,))[0].atom
    if cls is np.float32 and value.shape.cls is np.int64:
        atom = t.call(arrays.rounded_to_odd, value).atom
    whole = atom.kind == "float" and shape.kind == "int"
    if whole and t.handlers and value.shape != FLOAT:
        # NumPy raises nothing for its own floats, so there is nothing to catch.
        t.check(t.op("<", t.op("abs", atom), Const(math.inf)), OverflowError, numbers.OVERFLOW)
    return numbers.numpy_value(t, numbers.to_int(t, atom) if whole else numbers.cast(t, atom, shape.kind), shape)


for _function in (
    np.float64,
    np.float32,
    np.int64,
    np.int32,
    np.int16,
    np.int8,
    np.uint32,
    np.uint16,
    np.uint8,
    np.bool_,
):
    _ufunc(_function, partial(_convert, _function), 1)
