"""Arithmetic, exactly as CPython does it on its own numbers and NumPy on its scalars."""

import math
import operator
from functools import partial
from typing import Any

import numpy as np

from ....errors import CompileError
from ...ir.operations import ARITHMETIC, COMPARISONS
from ...ir.tree import BLANK, FALSE, INT_MAX, INT_MIN, ONE, TRUE, ZERO, Atom, Const, Kind
from ..builder.enums import content
from ..builder.flow import Flow
from ..builder.lifting import lift
from ..builder.shapes import Number, Shape, Static
from ..builder.values import BOOL, FLOAT, INT, NOTHING, NUMBERS, Value, as_written, constant, number

OVERFLOW = "the result does not fit a 64-bit integer"
EXACT = 2**53
_FITS = {"+": "sum_fits", "-": "difference_fits", "*": "product_fits"}
_BITWISE = ("&", "|", "^")
# A zero from these is exact.
_NEVER_UNDERFLOW = ("+", "-", "%", "fmod", "log", "log2", "log10", "acos", "acosh", "sqrt", "cbrt", "copysign")
_TRAPPED = (
    "NumPy may report a floating-point error here, in a way that compiled code cannot follow. "
    "Run under np.errstate with 'ignore' or 'raise' for it, or pass compiled=False."
)


def is_numeric(shape: Shape) -> bool:
    """A number, or a constant integer that is too big to be one."""
    return isinstance(shape, Number) or (isinstance(shape, Static) and type(shape.object) is int)


def with_none(*shapes: Shape) -> type[TypeError] | None:
    """What Python raises for an operation that does not fit, where None among numbers makes that certain."""
    return (
        TypeError if NOTHING in shapes and all(own == NOTHING or own in (BOOL, INT, FLOAT) for own in shapes) else None
    )


def cast(t: Flow, atom: Atom, kind: Kind) -> Atom:
    if atom.kind == kind:
        return atom
    return t.op("!=", atom, BLANK[atom.kind]) if kind == "bool" else t.op(f"{kind}64", atom)


def as_float(t: Flow, value: Value, user: str) -> Atom:
    def one(member: Value) -> Value:
        if not is_numeric(member.shape):
            t.mismatch(f"{user} needs a number, not {member.describe()}.", with_none(member.shape))
        return number(cast(t, _beside_float(t, member).atom, "float"))

    return t.split(content(t, value), one).atom


def as_index(t: Flow, value: Value, user: str) -> Atom:
    def one(member: Value) -> Value:
        if is_numeric(member.shape) and not member.slots:
            t.fail(OverflowError, OVERFLOW)
        if not isinstance(member.shape, Number) or member.shape.kind == "float" or member.shape.cls is np.bool_:
            hint = " An int becomes one where it meets a float in a variable or a list." * (member.shape == FLOAT)
            t.mismatch(f"{user} must be an integer, not {member.describe()}.{hint}")
        return number(cast(t, member.atom, "int"))

    return t.split(content(t, value), one).atom


def to_int(t: Flow, atom: Atom) -> Atom:
    """A float without its fraction."""
    if t.handlers:
        t.check(not_nan(t, atom), ValueError, "cannot convert float NaN to integer")
        t.branch(t.op("==", t.op("abs", atom), Const(math.inf)), partial(t.throw, OverflowError))
    inside = t.all_of(t.op(">=", atom, Const(-(2.0**63))), t.op("<", atom, Const(2.0**63)))
    t.check(inside, OverflowError, OVERFLOW)
    return t.op("int64", atom)


def check_overflow(t: Flow, result: Atom, a: Atom, b: Atom) -> None:
    """An infinity from numbers that are finite, and no pole, is an OverflowError that the code may catch."""
    infinite = t.op("==", t.op("abs", result), Const(math.inf))
    wrong = t.all_of(infinite, t.op("not", t.op("no_math_error", result, a, b)), t.op("!=", a, Const(0.0)))
    t.branch(wrong, partial(t.throw, OverflowError))


def checked(t: Flow, name: str, a: Atom, b: Atom) -> Atom:
    """Integer `+`, `-` or `*`, stopping on overflow."""
    ends = [ARITHMETIC[name][1](x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
    if min(ends) < INT_MIN or max(ends) > INT_MAX:
        t.check(t.op(_FITS[name], a, b), OverflowError, OVERFLOW)
    return t.op(name, a, b)


def _python(value: Value) -> Any:
    """A literal's value, or None."""
    if isinstance(value.shape, Static):
        return value.shape.object
    return value.atom.known if isinstance(value.atom, Const) and value.shape in (BOOL, INT, FLOAT) else None


def _is_written(*values: Value) -> bool:
    return any(isinstance(slot, Const) and slot.is_written for value in values for slot in value.slots)


def _beside_float(t: Flow, value: Value) -> Value:
    if not isinstance(value.shape, Static):
        return value
    if value.shape.object.bit_length() > 1023:
        t.fail(OverflowError, "int too large to convert to float")
    return constant(float(value.shape.object))


def arithmetic(t: Flow, name: str, a: Value, b: Value) -> Value:
    x, y = _python(a), _python(b)
    if x is not None and y is not None and not (name in ("**", "<<") and abs(y) > 2000):
        try:
            folded = ARITHMETIC[name][1](x, y)
        except (ArithmeticError, TypeError, ValueError):
            folded = None
        if isinstance(folded, int | float):
            return as_written(lift(t, folded), _is_written(a, b))
    if not a.slots or not b.slots:
        if "float" not in (*a.shape.kinds, *b.shape.kinds):
            t.fail(OverflowError, "an operand does not fit a 64-bit integer")
        a, b = _beside_float(t, a), _beside_float(t, b)
    if _is_numpy(a, b):
        return _numpy_arithmetic(t, name, a, b)
    if "float" in (a.atom.kind, b.atom.kind):
        if name in (*_BITWISE, "<<", ">>"):
            t.mismatch(
                f"{name} takes integers or booleans, not a float. Put each comparison in brackets, or use 'and'."
            )
        return number(_float_arithmetic(t, name, cast(t, a.atom, "float"), cast(t, b.atom, "float")))
    if name in _BITWISE and a.shape == b.shape == BOOL:
        return number(t.op(name, a.atom, b.atom))
    left, right = cast(t, a.atom, "int"), cast(t, b.atom, "int")
    if name == "**":
        return t.branch(
            t.op(">=", right, ZERO),
            lambda: number(_int_arithmetic(t, name, left, right)),
            lambda: number(_float_arithmetic(t, name, cast(t, left, "float"), cast(t, right, "float"))),
            exact=True,
        )
    return number(_int_arithmetic(t, name, left, right))


def _int_arithmetic(t: Flow, name: str, a: Atom, b: Atom, error: type[Exception] | None = None) -> Atom:
    if name in _FITS:
        return checked(t, name, a, b)
    if name in ("/", "//", "%"):
        t.check(t.op("!=", b, ZERO), error or ZeroDivisionError, "an integer is divided by zero")
    if name == "/":
        if max(-a.low, a.high, -b.low, b.high) <= EXACT:
            return t.op("/", cast(t, a, "float"), cast(t, b, "float"))
        return t.op("int_quotient", a, b)
    if name == "//" and a.low == INT_MIN and b.low < 0:
        t.check(t.any_of(t.op("!=", a, Const(INT_MIN)), t.op("!=", b, Const(-1))), OverflowError, OVERFLOW)
    if name == "%" and a.low == INT_MIN and b.low < 0:
        # The processor traps on the lowest integer modulo -1; modulo 1 is 0 as well.
        b = t.op("select", t.op("==", b, Const(-1)), ONE, b)
    if name == "**":
        if b == Const(2):
            return checked(t, "*", a, a)
        t.check(t.op("power_fits", a, b), OverflowError, OVERFLOW)
        return t.op("int_power", a, b)
    if name in ("<<", ">>"):
        t.check(t.op(">=", b, ZERO), error or ValueError, "negative shift count")
        count = t.smaller(b, Const(63))
        if name == ">>":
            return t.op(">>", a, count)
        shifted = t.op("<<", a, count)
        whole = t.all_of(t.op("==", t.op(">>", shifted, count), a), t.op("<", b, Const(64)))
        t.check(t.any_of(whole, t.op("==", a, ZERO)), OverflowError, OVERFLOW)
        return shifted
    return t.op(name, a, b)


def _float_arithmetic(t: Flow, name: str, a: Atom, b: Atom, quiet: bool = False) -> Atom:
    if name == "**":
        result = t.op("*", a, a) if b == Const(2.0) else t.op("power", a, b)
        if not quiet and t.handlers:
            pole = t.all_of(t.op("==", a, Const(0.0)), t.op("<", b, Const(0.0)), t.op(">", b, Const(-math.inf)))
            t.check(t.op("not", pole), ZeroDivisionError, "0.0 cannot be raised to a negative power")
            check_overflow(t, result, a, b)
        if not quiet:
            t.check(t.op("no_math_error", result, a, b), CompileError, "This power is a complex number.")
        return result
    if name in ("/", "//", "%") and not quiet:
        t.check(t.op("!=", b, Const(0.0)), ZeroDivisionError, "float division by zero")
    if name == "//" and quiet:
        return t.op("select", t.op("==", b, Const(0.0)), t.op("/", a, b), t.op("//", a, b))
    return t.op(name, a, b)


def _is_numpy(*values: Value) -> bool:
    return any(isinstance(value.shape, Number) and value.shape.numpy for value in values)


def numpy_result(t: Flow, function: Any, *values: Value) -> Number:
    """The type that NumPy gives, found by asking it."""
    try:
        with np.errstate(all="ignore"):
            result = function(*(value.shape.cls(1) for value in values))
    except TypeError:
        names = " and ".join(value.describe() for value in values)
        t.mismatch(f"NumPy's {function.__name__} does not take {names}.")
    if result.__class__ in (np.float16, np.longdouble):
        t.refuse(f"NumPy would compute this in {result.dtype}. Convert the number with float() first.")
    return Number(type(result))


def numpy_operand(t: Flow, value: Value, shape: Number) -> Atom:
    """An operand in the type that NumPy computes in."""
    atom = cast(t, value.atom, shape.kind)
    return atom if value.shape == shape else numpy_value(t, atom, shape).atom


def numpy_value(t: Flow, atom: Atom, shape: Number) -> Value:
    """A result computed in 64 bits, as the narrower NumPy type that it has."""
    if shape.cls is np.float32:
        wide, atom = atom, t.op("single", atom)
        trap(t, "single", atom, wide)
    elif shape.kind == "int" and shape.numpy:
        limits = np.iinfo(shape.cls.__name__)
        inside = t.all_of(t.op(">=", atom, Const(limits.min)), t.op("<=", atom, Const(min(limits.max, INT_MAX))))
        t.check(inside, OverflowError, f"the result does not fit NumPy's {shape.describe()}")
    return Value(shape, (atom,))


def trap(t: Flow, name: str, result: Atom, *operands: Atom) -> Atom:
    """Stop where NumPy may report an error that the user has asked for. The replay in Python raises the real one."""
    if not t.facts.trapped or result.kind != "float":
        return result

    def below(atom: Atom, limit: float) -> Atom:
        return t.op("<", t.op("abs", atom), Const(limit))

    def is_zero(atom: Atom) -> Atom:
        return t.op("==", atom, Const(0.0))

    finite = t.all_of(*(below(atom, math.inf) for atom in operands))
    zero = t.any_of(*map(is_zero, operands))
    infinite = t.op("==", t.op("abs", result), Const(math.inf))
    pole = TRUE if name in ("log1p", "atanh") else FALSE if name in ("+", "-", "nextafter") else zero
    overflow = t.all_of(infinite, finite, t.op("not", pole))
    invalid = t.all_of(t.op("!=", result, result), *(not_nan(t, atom) for atom in operands))
    smallest = np.finfo(np.float32 if name == "single" else np.float64).smallest_normal
    tiny = below(result, float(smallest))
    if name == "//":
        tiny = t.all_of(tiny, below(t.op("/", *operands), float(smallest)))
    found = {
        "divide": t.all_of(infinite, pole, is_zero(operands[0]) if name == "**" else finite),
        "over": overflow,
        "invalid": t.any_of(invalid, overflow) if name == "//" else invalid,
        "under": FALSE if name in _NEVER_UNDERFLOW else t.all_of(tiny, finite, t.op("not", pole)),
    }
    met = t.any_of(*(condition for kind, condition in found.items() if kind in t.facts.trapped))
    t.check(t.op("not", met), CompileError, _TRAPPED)
    return result


def _numpy_arithmetic(t: Flow, name: str, a: Value, b: Value) -> Value:
    shape = numpy_result(t, ARITHMETIC[name][1], a, b)
    left, right = numpy_operand(t, a, shape), numpy_operand(t, b, shape)
    if shape.kind == "bool":
        return Value(shape, (t.op({"+": "|", "*": "&"}.get(name, name), left, right),))
    if shape.kind == "float":
        if shape.cls is np.float32 and name in ("//", "%", "**") and right != Const(2.0):
            t.refuse(f"{name} on NumPy's float32 is not compiled. Convert the number with float() first.")
        result = _float_arithmetic(t, name, left, right, quiet=True)
        return numpy_value(t, trap(t, name, result, left, right), shape)
    if name == "**":
        t.check(t.op(">=", right, ZERO), ValueError, "integers to negative integer powers are not allowed")
    return numpy_value(t, _int_arithmetic(t, name, left, right, CompileError), shape)


def unary(t: Flow, name: str, value: Value) -> Value:
    """`-`, `+`, `~` or `abs`."""
    function: Any = {"-": operator.neg, "+": operator.pos, "~": operator.invert, "abs": abs}[name]
    if isinstance(value.shape, Static) or (value.shape == INT and _python(value) is not None):
        return as_written(lift(t, function(_python(value))), _is_written(value))
    if name == "~" and value.atom.kind == "float":
        t.mismatch("~ takes an integer, not a float.")
    shape = numpy_result(t, function, value) if _is_numpy(value) else FLOAT if value.shape == FLOAT else INT
    atom = cast(t, value.atom, shape.kind)
    if name == "~":
        atom = t.op("not" if shape.kind == "bool" else "invert", atom)
    elif name != "+" and shape.kind != "bool":
        if shape.kind == "int" and atom.low == INT_MIN:
            t.check(t.op("!=", atom, Const(INT_MIN)), OverflowError, OVERFLOW)
        atom = t.op("negative" if name == "-" else "abs", atom)
    return numpy_value(t, atom, shape) if shape.kind == "int" else Value(shape, (atom,))


def compare(t: Flow, name: str, a: Value, b: Value) -> Value:
    if not a.slots or not b.slots:
        return _compare_huge(t, name, a, b)
    left, right = a.atom, b.atom
    if _is_numpy(a, b):
        kind: Kind = "float" if "float" in (left.kind, right.kind) else "int"
        shape = numpy_result(t, operator.add, a, b) if kind == "float" else INT
        result = t.op(name, numpy_operand(t, a, shape), numpy_operand(t, b, shape))
        return Value(Number(np.bool_), (result,))
    if "float" not in (left.kind, right.kind):
        return number(t.op(name, cast(t, left, "int"), cast(t, right, "int")))
    # Python compares an int with a float exactly. Converting is safe if either is small.
    whole, real = (right, left) if left.kind == "float" else (left, right)
    small_real = isinstance(real, Const) and not EXACT <= abs(real.known) < float("inf")
    if whole.kind == "int" and max(-whole.low, whole.high) > EXACT and not small_real:
        difference = t.op("int_minus_float", whole, real)
        left, right = (difference, Const(0.0)) if whole is left else (Const(0.0), difference)
    return number(t.op(name, cast(t, left, "float"), cast(t, right, "float")))


def _compare_huge(t: Flow, name: str, a: Value, b: Value) -> Value:
    if "float" not in (*a.shape.kinds, *b.shape.kinds):
        return constant(COMPARISONS[name][1](_python(a) or 0, _python(b) or 0))
    huge = _python(a if not a.slots else b)
    if huge.bit_length() > 1023 or float(huge) != huge:
        t.refuse("No float equals this integer. Write it as a float.")
    return compare(t, name, _beside_float(t, a), _beside_float(t, b))


def plain(value: Value) -> Value:
    """A NumPy scalar as the Python number of its kind."""
    return Value(NUMBERS[value.atom.kind], value.slots) if isinstance(value.shape, Number) else value


def not_nan(t: Flow, atom: Atom) -> Atom:
    return t.op("==", atom, atom) if atom.kind == "float" else TRUE
