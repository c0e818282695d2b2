"""Strings. Constant ones are worked on while compiling; others as UTF-8 bytes, in the data or in the heap."""

import ast
import functools
import operator
import re
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from ....errors import CompileError
from ...ir.operations import COMPARISONS
from ...ir.tree import ONE, ZERO, Atom, Const, Var
from ...prelude import containers, standard
from ...prelude import text as spelling
from ..builder import enums
from ..builder.flow import Flow
from ..builder.lifting import evaluate, is_constant, lift, lower, show_types
from ..builder.shapes import Bundle, Choice, Instance, Local, Member, Number, Shape
from ..builder.turns import MOST_CASES
from ..builder.values import TEXT, Formatted, Value, constant, is_array, is_data_list, is_string, members, number

# Up to this many constant strings get a branch each, where a table will not do.
FEW = 32
_SHOWING = ("print", "debug", "info", "warning", "warn", "error", "critical", "exception", "log")


def text(t: Flow, value: Value) -> tuple[Atom, ...]:
    """The address and the size in bytes."""
    return t.convert(enums.content(t, value), TEXT).slots


def is_few(value: Value) -> bool:
    return isinstance(value.shape, Choice) and len(value.shape.strings) <= MOST_CASES


def _is_named(value: Value) -> bool:
    """Whether it is one of few members of an enum."""
    shape = value.shape
    if not isinstance(shape, Member):
        return False
    return (2 ** shape.enumeration.mask.bit_count() if shape.codes is None else len(shape.codes)) <= FEW


def for_constants(t: Flow, function: Callable[..., Any], values: list[Value]) -> Value | None:
    """Work a pure function out for each way that its arguments can be; None if any argument is unknown."""
    values = [t.narrowed(value) for value in values]
    if not is_constant(t, *values) and (found := _from_table(t, function, values)) is not None:
        show_types(t, *values)
        return found
    if not all(
        (isinstance(value.shape, Choice) and len(value.shape.strings) <= FEW)
        or _is_named(value)
        or is_constant(t, value)
        for value in values
    ):
        return None
    at = next((at for at, value in enumerate(values) if not is_constant(t, value)), None)
    if at is not None:
        before, after = values[:at], values[at + 1 :]
        if _is_named(values[at]):
            return enums.each_member(
                t, values[at], lambda own: for_constants(t, function, [*before, lift(t, own), *after])
            )
        return t.each_string(values[at], lambda string: for_constants(t, function, [*before, t.label(string), *after]))
    show_types(t, *values)
    return evaluate(t, function, values, {})


def as_labels(t: Flow, function: Callable[..., Any], values: list[Value]) -> Value | None:
    """`for_constants`, for what builds a string. None once that is fed its own results, which would never end."""
    given = {own for value in values if isinstance(value.shape, Choice) for own in value.shape.strings}
    seen, made = t.facts.once(("labels", t.site, t.node), lambda: (set[str](), set[str]()))
    if any(old in new for new in given - seen for old in made):
        return None
    found = for_constants(t, function, values)
    seen |= given
    made |= getattr(found and found.shape, "strings", frozenset()) - seen - {""}
    return found


@functools.lru_cache(maxsize=2000)
def _only_shown(function: ast.AST) -> frozenset[ast.AST]:
    """The expressions that seem to be mere messages. If one is more, its use is refused."""
    found: list[ast.AST | None] = []
    for node in ast.walk(function):
        match node:
            case ast.Call(ast.Name(name) | ast.Attribute(_, name), arguments) if name in _SHOWING:
                found += arguments if name == "print" or isinstance(node.func, ast.Attribute) else []
            case ast.Call(ast.Attribute(ast.Call(ast.Name("bin")) as binary, "count"), [ast.Constant("1")]):
                found.append(binary)
            case ast.Raise(ast.Call(_, arguments)):
                found += arguments
            case ast.Assert(_, message):
                found.append(message)
    for part in found:
        if isinstance(part, ast.BinOp) and isinstance(part.op, ast.Add):
            found += [part.left, part.right]
    return frozenset(node for node in found if isinstance(node, ast.JoinedStr | ast.BinOp | ast.Call))


def is_inert(node: ast.expr) -> bool:
    """Whether working it out surely changes nothing."""
    if isinstance(node, ast.FormattedValue):
        return is_inert(node.value) and all(map(is_inert, getattr(node.format_spec, "values", ())))
    return isinstance(node, ast.Constant | ast.Name)


@functools.lru_cache(maxsize=2000)
def _shown_at_once(function: ast.AST) -> frozenset[ast.AST]:
    """The messages after which their call works out nothing."""
    found = []
    for node in ast.walk(function):
        if isinstance(node, ast.Call):
            busy = [own for own in (*node.args, *(word.value for word in node.keywords)) if not is_inert(own)]
            found += busy[-1:]
    return _only_shown(function).intersection(found)


def can_change(t: Flow, shape: Shape) -> bool:
    return any(
        isinstance(own, Instance)
        or (isinstance(own, Local) and not is_data_list(own))
        or (is_array(own) and own.content.buffer.role == "heap")  # type: ignore[attr-defined]
        for own in t.facts.reachable(shape)
    )


def as_it_is(t: Flow, value: Value) -> Value:
    """A value that is spelled later than in Python must not change meanwhile."""
    if isinstance(shape := value.shape, Formatted):
        return Value(Formatted(shape.template, tuple(as_it_is(t, own) for own in shape.values), shape.spell))
    return t.call(spelling.preserved, value) if can_change(t, t.narrowed(value).shape) else value


def built(t: Any, shape: Formatted) -> Value:
    """A message is left for the interpreter to spell, if and when it is shown."""
    found: Value = Value(shape) if t.node in _only_shown(t.frame.node) else t.call(spelling.built, Value(shape))
    is_kept = isinstance(found.shape, Formatted) and t.node not in _shown_at_once(t.frame.node)
    return as_it_is(t, found) if is_kept else found


def _from_table(t: Flow, function: Callable[..., Any], values: list[Value]) -> Value | None:
    """For strings and numbers that have few values, if the results are all strings or all numbers of one type."""
    domains: dict[Var, Collection[Any] | None] = {}
    varying = [value for value in values if not is_constant(t, value)]
    for value in varying:
        if not isinstance(value.shape, Choice | Number) or not isinstance(value.atom, Var):
            return None
        own = {var: t.domain(var) for var in t.inputs(value.atom)}
        if t.every_case(own) is None:
            labels = t.facts.labels
            codes = sorted(map(labels.__getitem__, value.shape.strings)) if isinstance(value.shape, Choice) else None
            own = {value.atom: codes or t.domain(value.atom)}
        domains |= own
    every = t.every_case(domains)
    if every is None:
        return None
    if not every:
        t.fail(CompileError, "This code was taken to be out of reach.")
    if any(t.value_in(case, value.atom) is None for case in every for value in varying):
        return None
    spelled = list(t.facts.labels)

    def known_in(case: dict[Var, Any], value: Value) -> Value | None:
        """None in a case that cannot arise."""
        if not any(value is own for own in varying):
            return value
        known = t.value_in(case, value.atom)
        if not isinstance(value.shape, Choice):
            return Value(value.shape, (Const(known),))
        return t.label(spelled[known]) if 0 <= known < len(spelled) and spelled[known] in value.shape.strings else None

    rows: list[Any] = [(case, [known_in(case, value) for value in values]) for case in every]
    rows = [(case, row) for case, row in rows if all(row)]
    try:
        results = [evaluate(t, function, row, {}) for _, row in rows]
    except CompileError:
        return None
    if not rows or not all(isinstance(result.shape, Choice | Number) for result in results):
        return None
    return t.one_of([case for case, _ in rows], results)


def length(t: Flow, value: Value) -> Atom:
    if is_constant(t, value):
        return evaluate(t, len, [value], {}).atom
    if (found := _from_table(t, len, [value])) is not None:
        return found.atom
    return t.bounded(t.op("characters", *text(t, value)))


def is_filled(t: Flow, value: Value) -> Atom:
    if isinstance(value.shape, Choice):
        return t.op("!=", value.atom, t.label("").atom)
    return t.op("!=", value.slots[1], ZERO)


def substring(t: Flow, value: Value, first: Atom, count: Atom) -> Value:
    address, size = text(t, value)
    skipped = t.bounded(t.op("character_offset", address, size, first))
    start = t.op("+", address, skipped)
    return Value(TEXT, (start, t.bounded(t.op("character_offset", start, t.op("-", size, skipped), count))))


def character(t: Flow, value: Value, index: Atom) -> Value:
    return substring(t, value, index, ONE)


def compare(t: Flow, name: str, a: Value, b: Value) -> Value:
    if isinstance(a.shape, Choice) and isinstance(b.shape, Choice):
        if is_constant(t, a, b):
            return evaluate(t, COMPARISONS[name][1], [a, b], {})
        if name in ("==", "!="):
            return number(t.op(name, a.atom, b.atom))
        if (found := _from_table(t, COMPARISONS[name][1], [a, b])) is not None:
            return found
    # UTF-8 sorts as its code points do.
    return number(t.op(name, t.op("compare_text", *text(t, a), *text(t, b)), ZERO))


def contains(t: Flow, whole: Value, part: Value) -> Value:
    if not is_string(part.shape):
        t.mismatch(f"Only a string can be in a string, not {part.describe()}.")
    if is_constant(t, whole, part):
        return evaluate(t, str.__contains__, [whole, part], {})
    if (found := _from_table(t, str.__contains__, [t.narrowed(whole), t.narrowed(part)])) is not None:
        return found
    return number(t.op(">=", t.op("find_text", *text(t, whole), *text(t, part)), ZERO))


def method(t: Flow, value: Value, name: str, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    def call(string: str, *given: Any) -> Any:
        return getattr(string, name)(
            *given[: len(arguments)], **dict(zip(keywords, given[len(arguments) :], strict=True))
        )

    result = as_labels(t, call, [value, *arguments, *keywords.values()])
    if result is not None:
        return result
    if name == "format" and is_constant(t, value):
        spell = t.facts.once(("format", *keywords), lambda: partial(_with_keywords, tuple(keywords)))
        return built(t, Formatted(lower(t, value), (*arguments, *keywords.values()), spell))
    if name not in ("startswith", "endswith") or len(arguments) != 1 or keywords:
        return t.call(spelling.method, value, t.label(name), *arguments, **keywords)
    return t.split(enums.content(t, arguments[0]), partial(_has_end, t, value, name))


def _with_keywords(words: tuple[str, ...], template: str, *values: Any) -> str:
    first = len(values) - len(words)
    return template.format(*values[:first], **dict(zip(words, values[first:], strict=True)))


_KEYED = re.compile(r"%(?:\((\w+)\))?((?<=%)%|(?<=\))[-+ #0-9.]*[a-zA-Z])")


def with_percent(template: str, *values: Any) -> str:
    return template % values


def formatted(t: Flow, name: str, a: Value, b: Value) -> Value | None:
    """`%`, `+` and `*` with parts that vary."""
    for string, times in ((a, b), (b, a)):
        if name == "*" and is_string(string.shape) and times.shape.cls in (int, bool):
            return t.call(spelling.repeated, string, t.call(int, times))
    if name == "+" and all(is_string(own.shape) or isinstance(own.shape, Formatted) for own in (a, b)):
        return built(t, Formatted("{}{}", (a, b)))
    if name != "%" or not is_string(a.shape) or not is_constant(t, a):
        return None
    if isinstance(b.shape, Bundle) and b.shape.cls is tuple:
        return built(t, Formatted(lower(t, a), tuple(b.items), with_percent))
    if (b.shape.cls is dict or issubclass(b.shape.cls, containers.Dict)) and (keys := _keys_in(lower(t, a))):
        values = tuple(t.call(operator.getitem, b, t.label(key)) for key in keys)
        return built(t, Formatted(_KEYED.sub(r"%\2", lower(t, a)), values, with_percent))
    return built(t, Formatted(lower(t, a), (b,), operator.mod))


def _keys_in(template: str) -> list[str]:
    """Of a format such as "%(pt).1f", if each of its fields has one."""
    return [] if "%" in _KEYED.sub("", template) else [key for key, _ in _KEYED.findall(template) if key]


def _has_end(t: Flow, value: Value, name: str, part: Value) -> Value:
    if part.shape.cls is tuple:
        return number(t.any_of(*(_has_end(t, value, name, enums.content(t, item)).atom for item in part.items)))
    if not is_string(part.shape):
        t.mismatch(f"{name} takes a string or a tuple of strings, not {part.describe()}.")
    (address, size), (other, wanted) = text(t, value), text(t, part)

    def matches() -> Value:
        start = address if name == "startswith" else t.op("+", address, t.op("-", size, wanted))
        return number(t.op("==", t.op("compare_text", start, wanted, other, wanted), Const(0)))

    return t.branch(t.op("<=", wanted, size), matches, lambda: constant(False))


def spell_binary(template: str, whole: int) -> str:
    return bin(whole)


def binary(t: Flow, whole: Value, /) -> Value:
    """`bin`, whose ones are counted without spelling it."""
    if is_constant(t, whole):
        return evaluate(t, bin, [whole], {})
    if not all(isinstance(own, Number) and own.cls in (int, bool) for own in members(t.narrowed(whole).shape)):
        t.refuse(f"bin is compiled for an int, not {whole.describe()}. Convert it with int().")
    return built(t, Formatted("{:#b}", (whole,), spell_binary))


def count_ones(t: Flow, whole: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    if keywords or len(arguments) != 1 or not is_constant(t, *arguments) or lower(t, arguments[0]) != "1":
        return method(t, t.call(spelling.of_binary, t.call(int, whole)), "count", arguments, keywords)
    return t.call(standard.bit_count, whole)
