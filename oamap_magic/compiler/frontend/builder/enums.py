"""Members of enums. One that varies is an integer code; what depends on which it is, is worked out for each."""

import operator
from collections.abc import Callable
from enum import Enum, EnumType, Flag, FlagBoundary
from functools import partial
from typing import Any

import numpy as np

from ....errors import CompileError
from ...host.classes import OPERATORS, defined
from ...host.enumerations import Enumeration, as_output, content_of
from ...ir.operations import ARITHMETIC
from ...ir.tree import ZERO, Atom, Const
from .flow import Flow
from .lifting import evaluate, is_constant, lift
from .shapes import Member, Number, Shape, Static
from .values import INT, Generator, Value, bundle, constant, members, number

MOST_CASES = 64


def each_member(t: Flow, value: Value, use: Callable[[Any], Value | None]) -> Value:
    """Compile `use` for each member that a value may be."""
    shape = value.shape
    assert isinstance(shape, Member)
    enumeration, codes = shape.enumeration, shape.codes
    if (2 ** enumeration.mask.bit_count() if codes is None else len(codes)) > MOST_CASES:
        t.refuse(f"This is compiled only for a {shape.describe()} that has at most {MOST_CASES} possible values.")
    if codes is None:
        _require_named_bits(t, enumeration, value.atom)
        codes = frozenset([0])
        for bit in (1 << at for at in range(63) if enumeration.mask >> at & 1):
            codes |= {code | bit for code in codes}

    def arm(code: int) -> Value | None:
        with t.at("enum", code):
            return use(enumeration.member(code))

    return t.cases([(partial(t.op, "==", value.atom, Const(code)), partial(arm, code)) for code in sorted(codes)])


def behaves_as(shape: Shape, *bases: type) -> bool:
    return isinstance(shape, Member) and shape.enumeration.base in bases


def content(t: Flow, value: Value) -> Value:
    """A member of an enum of ints, floats or strings as the one that it is; any other value as it is."""
    if not any(behaves_as(shape, int, float, str) for shape in members(value.shape)):
        return value

    def one(member: Value) -> Value:
        shape = member.shape
        if not isinstance(shape, Member) or not behaves_as(shape, int, float, str):
            return member
        if shape.enumeration.by_value:
            return number(member.atom)
        return each_member(t, member, lambda own: lift(t, content_of(own)))

    return t.split(value, one)


def for_numpy(t: Flow, value: Value) -> Value:
    """NumPy fits only Python's own numbers to the other operand's type. A subclass keeps its 64 bits."""

    def one(member: Value) -> Value:
        inner = content(t, member)
        if inner is member or not isinstance(inner.shape, Number):
            return member
        return Value(Number(np.int64 if inner.shape == INT else np.float64), inner.slots)

    return t.split(value, one) if any(isinstance(shape, Member) for shape in members(value.shape)) else value


def operands(t: Flow, a: Value, b: Value) -> list[Value]:
    """The operands of an operator that is that of the enum's base."""
    if not any(isinstance(own.shape, Number) and own.shape.numpy for own in (a, b)):
        return [content(t, a), content(t, b)]
    # NumPy's float64 is a float, so a float on its left does not give way to it.
    if behaves_as(a.shape, float) and b.shape.cls is np.float64:
        return [content(t, a), number(b.atom)]
    return [for_numpy(t, a), for_numpy(t, b)]


def output(t: Flow, value: Value) -> Value:
    """A value as it counts when it is yielded."""
    shape = value.shape
    if not isinstance(shape, Member) or issubclass(shape.cls, tuple):
        return value
    if behaves_as(shape, int):
        return content(t, value)
    return each_member(t, value, lambda member: lift(t, as_output(member)))


def truth(t: Flow, value: Value) -> Value:
    assert isinstance(value.shape, Member)
    if value.shape.enumeration.by_value:
        return number(t.op("!=", value.atom, ZERO))
    return each_member(t, value, lambda member: constant(bool(member)))


def is_enum_class(shape: Shape) -> bool:
    """With a metaclass of its own, a class might do anything when it is called, indexed or looped over."""
    return isinstance(shape, Static) and shape.cls is EnumType


def looped(t: Flow, value: Value) -> Value:
    """What a loop over an enum class, a combination of flags or a member goes through; any other value as it is."""
    shape = value.shape
    if isinstance(shape, Static) and is_enum_class(shape):
        return bundle([lift(t, member) for member in shape.object])
    if not isinstance(shape, Member) or not _is_flag(shape, "__iter__"):
        return content(t, value)
    _require_named_bits(t, shape.enumeration, value.atom)

    def run(consume: Callable[[Value], None]) -> None:
        for flag in shape.enumeration.member(shape.enumeration.mask):
            with t.at("enum", flag._value_):
                t.branch(t.op("!=", t.op("&", value.atom, Const(flag._value_)), ZERO), partial(consume, lift(t, flag)))

    return Value(Generator(run, t.loops))


def sized(t: Flow, value: Value) -> Value:
    """Something with the same `len`."""
    if _is_flag(value.shape, "__len__"):
        return each_member(t, value, lambda member: lift(t, range(len(member))))
    return looped(t, value)


def has_own_lookup(enumeration: Enumeration) -> bool:
    return defined(enumeration.cls, "_missing_") is not defined(Flag if enumeration.is_flag else Enum, "_missing_")


def _is_flag(shape: Shape, method: str) -> bool:
    if not isinstance(shape, Member) or not shape.enumeration.by_value or shape.enumeration.base is None:
        return False
    return shape.enumeration.is_flag and defined(shape.cls, method) is defined(Flag, method)


def _require_named_bits(t: Flow, enumeration: Enumeration, code: Atom) -> None:
    named = t.op("==", t.op("&", code, Const(~enumeration.mask)), ZERO)
    t.check(named, CompileError, f"This value has bits that {enumeration.cls.__name__} has no flag for.")


def flags(t: Flow, enumeration: Enumeration, code: Atom) -> Value:
    """The combination of flags with this value."""
    if has_own_lookup(enumeration):
        t.refuse(f"{enumeration.cls.__name__} defines _missing_, so flags that vary are not compiled.")
    if defined(enumeration.cls, "_boundary_") is FlagBoundary.KEEP:
        t.check(t.op(">=", code, ZERO), CompileError, "Flags are not made from a negative number that varies.")
    else:
        named = any_of_codes(t, code, [own for own in enumeration.members if own & ~enumeration.mask])
        t.branch(named, lambda: None, lambda: _require_named_bits(t, enumeration, code))
    return Value(Member(enumeration, None), (code,))


def any_of_codes(t: Flow, code: Atom, codes: list[int]) -> Atom:
    return t.any_of(*(t.op("==", code, Const(own)) for own in codes))


def combined(t: Flow, name: str, a: Value, b: Value) -> Value | None:
    """`&`, `|` or `^`, if it is that of flags."""
    own, other = (b, a) if a.shape == INT else (a, b)
    if name not in ("&", "|", "^") or not _is_flag(own.shape, f"__{OPERATORS[name]}__"):
        return None
    assert isinstance(own.shape, Member)
    if other.shape.cls is not own.shape.cls:
        if not behaves_as(own.shape, int) or not issubclass(other.shape.cls, int):
            return None
        if issubclass(other.shape.cls, Flag) or not isinstance((other := content(t, other)).shape, Number):
            t.refuse(f"{name!r} is not compiled for {a.describe()} and {b.describe()}. Convert one with int().")
    if all(isinstance(slot, Const) for slot in (*a.slots, *b.slots)) and is_constant(t, a, b):
        return evaluate(t, ARITHMETIC[name][1], [a, b], {})
    operand = t.op("int64", other.atom) if other.atom.kind == "bool" else other.atom
    return flags(t, own.shape.enumeration, t.op(name, own.atom, operand))


def inverted(t: Flow, value: Value) -> Value | None:
    """`~`, if it is that of flags."""
    shape = value.shape
    if not isinstance(shape, Member) or not _is_flag(shape, "__invert__"):
        return None
    if shape.codes is not None:
        return each_member(t, value, lambda member: evaluate(t, operator.invert, [lift(t, member)], {}))
    _require_named_bits(t, shape.enumeration, value.atom)
    every = ~shape.enumeration.member(0)
    if not isinstance(every, Flag):
        t.refuse(f"~ is not compiled for a {shape.describe()} that varies.")
    return flags(t, shape.enumeration, t.op("&", Const(every._value_), t.op("invert", value.atom)))


def has_flags(t: Flow, whole: Value, part: Value) -> Value:
    if not _is_flag(whole.shape, "__contains__") or part.shape.cls is not whole.shape.cls:
        t.refuse(f"'in' is not compiled for {part.describe()} and {whole.describe()}.")
    return number(t.op("==", t.op("&", whole.atom, part.atom), part.atom))
