"""Builds strings that vary, in the heap: formats are taken apart while compiling, and the prelude spells each field."""

import operator
import re
import string
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...ir.tree import ONE, ZERO, Atom, Const
from ...prelude import text
from ..builder import enums
from ..builder.lifting import is_constant, lower, show_types
from ..builder.scopes import Scopes
from ..builder.shapes import Bundle, Local, Member, Number, Shape, Span
from ..builder.values import (
    FLOAT,
    INT,
    NONE,
    NOTHING,
    TEXT,
    Formatted,
    Value,
    bundle,
    constant,
    is_string,
    members,
    number,
)
from ..semantics import foreign, heap, numbers, strings
from .table import rule

# A piece of a template: plain text, or a value with its conversion and its format.
Field = tuple[Value, str, str]
_SPEC = r"(?:([^\ud800-\udfff])?([<>^]))?([-+ ]?)(0?)([1-9][0-9]{0,3})?(?:\.([0-9]{1,2}))?([bdfgosx]?)"
_PERCENT = r"%([-+ 0]*)([1-9][0-9]*)?(\.[0-9]+)?([a-zA-Z%]?)"
# Templates whose fields all say how a number is spelled.
_TYPED_PERCENT = r"(?:[^%]|%[-+ #.*0-9]*[deEfFgGi%])*"
_TYPED_FORMAT = r"(?:[^{]|\{\w*:(?:[^{}]|\{\w*:?\})*[eEfFgG%]\})*"
_BASES = {"": 10, "d": 10, "b": 2, "o": 8, "x": 16}
# What the methods give that only Python works out.
_RESULTS: dict[str, type] = {
    **dict.fromkeys(("capitalize", "casefold", "center", "expandtabs", "ljust", "rjust", "swapcase", "title"), str),
    **dict.fromkeys(("count", "find", "index", "rfind", "rindex"), int),
    **dict.fromkeys((name for name in vars(str) if name.startswith("is") or name.endswith("with")), bool),
}


def _fresh(t: Scopes, size: Atom) -> Value:
    heap.holds_text(t)
    return Value(TEXT, (t.op("new_text", heap.heap(t), t.bounded(size)), size))


@rule(text.concatenated)
def _concatenated(t: Scopes, *values: Value) -> Value:
    plain = [enums.content(t, value) for value in values]
    pieces = [strings.text(t, value) for value in plain if not is_constant(t, value) or lower(t, value)]
    if len(pieces) < 2:
        return Value(TEXT, pieces[0] if pieces else strings.text(t, t.label("")))
    ends: list[Atom] = [ZERO]
    for _, size in pieces:
        ends.append(t.op("+", ends[-1], size))
    made = _fresh(t, ends[-1])
    for start, piece in zip(ends, pieces, strict=False):
        t.do("copy_text", heap.heap(t), t.op("+", made.atom, start), *piece)
    return made


@rule(text.digits)
def _digits(t: Scopes, whole: Value, base: Value, places: Value) -> Value:
    # The lowest integer has no opposite, but its bits are those of its size.
    size = t.op("magnitude", whole.atom)
    count = t.larger(t.bounded(t.op("count_digits", size, base.atom), 1, 64), t.op("+", places.atom, ONE))
    made = _fresh(t, t.op("+", count, t.op("int64", t.op(">", places.atom, ZERO))))
    t.do("write_digits", heap.heap(t), *made.slots, size, base.atom, places.atom)
    return made


rule(text.scaled_decimal)(lambda t, x, places: number(t.op("scaled_decimal", x.atom, places.atom)))
rule(text.shortest_places)(lambda t, x: number(t.bounded(t.op("shortest_places", x.atom), -1, 22)))


@rule(text.recased)
def _recased(t: Scopes, value: Value, first: Value) -> Value:
    heap.holds_text(t)
    address, size = strings.text(t, value)
    made = t.op("recase_text", heap.heap(t), address, size, first.atom)
    return t.branch(t.op("==", made, ZERO), lambda: NONE, lambda: Value(TEXT, (made, size)))


@rule(text.offset_of)
def _offset_of(t: Scopes, whole: Value, part: Value) -> Value:
    address, size = strings.text(t, whole)
    at = t.op("find_text", address, size, *strings.text(t, part))
    return number(t.bounded(t.op("select", t.op("<", at, ZERO), Const(-1), t.op("characters", address, at)), -1))


def _is_spelled(t: Scopes, shape: Shape) -> bool:
    """Whether its spelling follows from nothing but its numbers and strings."""
    if isinstance(shape, Span):
        return shape.cls in (list, tuple)
    return all(
        isinstance(own, Number)
        or own == NOTHING
        or is_string(own)
        or (isinstance(own, Bundle | Local) and own.cls in (list, tuple))
        for part in t.facts.reachable(shape)
        for own in members(part)
    )


def _require_true_floats(t: Scopes, value: Value) -> None:
    """Python spells `0` and `0.0` apart, and a whole float may have been an int there."""
    t.facts.spells_floats = True
    if t.facts.widens_ints or (t.facts.mixed_tables and not t.facts.keeps_ints):
        t.call(text.require_fractions, value)


def _ask(t: Scopes, function: Any, returns: type, *values: Value) -> Value:
    if any(isinstance(own, Local) for value in values for own in t.facts.reachable(value.shape)):
        t.refuse("A list is not compiled in this format or method. Spell it first, with str().")
    return foreign.interpret(t, function, returns, list(values), {}, is_pure=True)


def _of_format(template: str, values: tuple[Value, ...], words: tuple[str, ...]) -> Iterator[str | Field]:
    """Raises LookupError or ValueError for what is left to Python."""
    unnamed, numbered = len(values) - len(words), list[bool]()
    for literal, name, spec, conversion in string.Formatter().parse(template):
        yield literal
        if name is None or spec is None:
            continue
        if "{" in spec or conversion not in (None, "s", "r"):
            raise ValueError
        if name and not name.isdecimal():
            yield values[unnamed + words.index(name)], conversion or "", spec
            continue
        yield values[:unnamed][int(name or len(numbered))], conversion or "", spec
        numbered.append(bool(name))
        if len(set(numbered)) > 1:
            raise ValueError


def _of_percent(template: str, values: tuple[Value, ...]) -> Iterator[str | Field]:
    """Likewise."""
    parts, left = re.split(_PERCENT, template), list(values)
    yield parts[0]
    for flags, width, places, kind, literal in (parts[at : at + 5] for at in range(1, len(parts), 5)):
        if kind == "%" and not (flags or width or places):
            yield f"%{literal}"
            continue
        value, sign = left.pop(0), "+" if "+" in flags else " " * (" " in flags)
        size = f"{'<' * ('-' in flags)}{sign}{'0' * ('0' in flags and '-' not in flags)}{width or ''}"
        classes = {shape.cls for shape in members(value.shape)}
        if kind in ("s", "r"):
            yield value, kind, f"{'<' if '-' in flags else '>'}{width or ''}{places or ''}"
        elif kind in ("f", "g") and classes <= {bool, int, float, np.float64}:
            yield value, "float", f"{size}{places or ''}{kind}"
        elif kind in ("d", "i") and not places and all(isinstance(own, Number) for own in members(value.shape)):
            yield value, "int", size
        else:
            raise ValueError
        yield literal
    if left:
        raise ValueError


def _pieces(shape: Formatted) -> list[str | Field] | None:
    values, is_single = shape.values, shape.spell is operator.mod
    try:
        if is_single or shape.spell is strings.with_percent:
            may_be_many = is_single and any(issubclass(own.cls, tuple) for own in members(values[0].shape))
            return None if may_be_many else list(_of_percent(shape.template, values))
        return list(_of_format(shape.template, values, getattr(shape.spell, "args", [()])[0]))
    except (LookupError, ValueError):
        return None


def _field(t: Scopes, conversion: str, spec: str, value: Value) -> Value:
    shape = value.shape
    if conversion in ("int", "float"):
        return _field(t, "", spec, t.call(int if conversion == "int" else float, value))
    if shape == FLOAT and (conversion or not spec.endswith(tuple("eEfFgG%"))):
        _require_true_floats(t, value)
    is_few = isinstance(shape, Member) or shape.cls in (bool, np.bool_) or is_constant(t, value)
    template = t.label(f"{{0{'!' * bool(conversion)}{conversion}:{spec}}}")
    if is_few and (found := strings.for_constants(t, str.format, [template, value])) is not None:
        return found
    if isinstance(shape, Member):
        t.refuse(f"This {shape.describe()} has too many values to be spelled. Spell its .value.")
    if shape.cls in (list, tuple):
        if spec and not conversion:
            t.mismatch(f"{shape.describe().capitalize()} takes no format. Format its items.", TypeError)
        return _field(t, "", spec, t.call(text.of_sequence, value))
    if conversion == "r" and is_string(shape):
        if str in t.facts.stand_ins:
            t.refuse("repr is not compiled in a function that uses NumPy's strings. Convert them with str() first.")
        return _field(t, "", spec, t.call(text.quoted, value))
    if spec == "#b" and shape == INT:
        return t.call(text.of_binary, value)
    is_plain = not isinstance(shape, Number) or not shape.numpy or (conversion != "r" and shape.cls is not np.float32)
    if conversion and spec and is_plain and isinstance(shape, Number):
        return _field(t, "", spec, _field(t, conversion, "", value))
    match = re.fullmatch(_SPEC, spec) if is_plain else None
    return (match and _formatted(t, value, spec, *match.groups(""))) or _ask(t, str.format, str, template, value)


def _formatted(t: Scopes, value: Value, spec: str, *options: str) -> Value | None:
    """None unless the format is one of the usual ones for this type."""
    fill, align, sign, zero, width, places, kind = options
    shape, size = value.shape, constant(int(width or 0))
    if is_string(shape):
        is_usual = kind in ("", "s") and not (sign or zero or places)
        return t.call(text.of_string, value, t.label(fill or " "), t.label(align or "<"), size) if is_usual else None
    if not isinstance(shape, Number) or (zero and align):
        return None
    layout = t.label(sign.strip("-")), t.label(fill or zero or " "), t.label("=" if zero else align or ">"), size
    if shape.kind == "int" and kind in _BASES and not places:
        return t.call(text.of_int, number(value.atom), constant(_BASES[kind]), *layout)
    is_shortest = not places and (kind == "g" or (not kind and shape.kind == "float"))
    if is_shortest or (kind == "f" and int(places or 6) <= 22):
        real = number(numbers.cast(t, value.atom, "float"))
        return t.call(text.of_float, real, t.label(spec), t.label(kind), constant(int(places or 6)), *layout)
    return None


@rule(text.built)
def _built(t: Scopes, value: Value) -> Value:
    """The string that a format gives; the format as it is, if it shows objects, which only `print` can."""
    shape = value.shape
    assert isinstance(shape, Formatted)
    pieces = _pieces(shape)
    shown = (own for given in shape.values for own in members(t.narrowed(given).shape))
    if not all(_is_spelled(t, own) or (pieces and isinstance(own, Member)) for own in shown):
        return value
    show_types(t, *shape.values)
    inputs = {var for given in shape.values for slot in given.slots for var in t.inputs(slot)}
    if inputs <= t.counters.keys():
        # Written out, these turns give labels.
        t.write_out(inputs & t.rolled.keys())
    if pieces is None:
        is_percent = shape.spell in (operator.mod, strings.with_percent)
        if not re.fullmatch(_TYPED_PERCENT if is_percent else _TYPED_FORMAT, shape.template):
            _require_true_floats(t, bundle(list(shape.values)))
        return _ask(t, shape.spell, str, t.label(shape.template), *shape.values)
    spelled = []
    for at, piece in enumerate(pieces):
        with t.at("field", at):
            own = t.label(piece) if isinstance(piece, str) else t.split(piece[0], partial(_field, t, *piece[1:]))
            spelled.append(own)
    return _concatenated(t, *spelled)


def _spelled_as(template: str, function: Any, t: Scopes, value: Value, /) -> Value:
    return strings.for_constants(t, function, [value]) or strings.built(t, Formatted(template, (value,)))


rule(repr)(partial(_spelled_as, "{0!r}", repr))


@rule(str)
def _str(t: Scopes, value: Value | None = None, /) -> Value:
    if value is None or is_string(value.shape):
        return value or t.label("")
    return _spelled_as("{0!s}", str, t, value)


@rule(format)
def _format(t: Scopes, value: Value, spec: Value | None = None, /) -> Value:
    spec = spec or t.label("")
    if not is_string(spec.shape):
        t.mismatch(f"A format is a string, not {spec.describe()}.", TypeError)
    if is_constant(t, spec) and not {"{", "}"} & set(lower(t, spec)):
        template = f"{{0:{lower(t, spec)}}}"
        return _spelled_as(template, template.format, t, value)
    return strings.built(t, Formatted("{0:{1}}", (value, spec)))


def _fits(annotation: Any, value: Value) -> bool:
    allowed = {int: (int, bool), str: (str,), str | None: (str, type(None))}.get(annotation)
    return allowed is None or all(own.cls in allowed for own in members(value.shape))


@rule(text.method)
def _method(t: Scopes, value: Value, called: Value, /, *given: Value, **named: Value) -> Value:
    name, arguments = lower(t, called), [t.narrowed(enums.content(t, own)) for own in given]
    if (written := text.METHODS.get(name)) is not None:
        wanted = {word: own for word, own in written.__annotations__.items() if word not in ("text", "return")}
        pairs = [*zip(wanted.values(), arguments, strict=False), *((wanted.get(w), own) for w, own in named.items())]
        if len(arguments) <= len(wanted) and all(_fits(*pair) for pair in pairs):
            return t.call(written, value, *arguments, **named)
    if name not in _RESULTS or named or not all(_is_spelled(t, own.shape) for own in arguments):
        t.refuse(f"str.{name} is not compiled in this form for a string that varies. Use split, replace or a slice.")
    return _ask(t, text.method, _RESULTS[name], value, t.label(name), *arguments)
