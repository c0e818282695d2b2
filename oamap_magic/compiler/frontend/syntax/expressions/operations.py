"""Names, constants, operators, tests and f-strings."""

import ast
import dis
import sys
from collections.abc import Callable
from functools import lru_cache, partial, singledispatch
from typing import Any

import numpy as np

from .....errors import CompileError
from ....ir.operations import ARITHMETIC, COMPARISONS
from ....ir.tree import Atom
from ....prelude import text
from ...builder.lifting import is_constant, lift
from ...builder.scopes import Scopes
from ...builder.shapes import Member, Number
from ...builder.values import (
    NONE,
    Formatted,
    Value,
    as_written,
    bundle,
    constant,
    is_ndarray,
    is_string,
    number,
)
from ...semantics import attributes, comparison, operators, strings
from ...semantics.iteration import unrolled
from ...semantics.objects import methods
from ..editable import hidden

_ARITHMETIC = {type(syntax): name for name, (syntax, _) in ARITHMETIC.items()}
_COMPARISONS = {type(syntax): name for name, (syntax, _) in COMPARISONS.items()}
_ADVICE: dict[type, str] = {
    ast.Starred: "* is not compiled here. In a comprehension, write a second 'for'.",
}


@singledispatch
def translate(node: ast.expr, t: Scopes) -> Value:
    t.refuse(_ADVICE.get(type(node), f"This kind of expression ({type(node).__name__}) is not compiled."))


def condition(t: Scopes, node: ast.expr, again: bool = False) -> Atom:
    """An expression of which only the truth matters."""
    if isinstance(node, ast.BoolOp):
        return _short_circuit(t, node, lambda part: number(condition(t, part, again))).atom
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        return t.op("not", condition(t, node.operand, again))
    return _truth(t, t.evaluate(node), again or _is_tested(node))


def _is_tested(node: ast.expr) -> bool:
    """Whether working it out may ask for the truth of the very value that it gives."""
    if isinstance(node, ast.IfExp):
        return _is_tested(node.body) or _is_tested(node.orelse)
    return isinstance(node, ast.BoolOp) or (isinstance(node, ast.Compare) and len(node.ops) > 1)


def _truth(t: Scopes, value: Value, again: bool) -> Atom:
    """Whether Python asks a value `again` depends on its version and on line breaks, so it must not show."""
    effects = t.effects
    answer = comparison.truth(t, value)
    if again and t.effects != effects:
        t.refuse(
            "Python may call __bool__ or __len__ once or twice here, and that changes something."
            " Put bool(...) around each operand."
        )
    return answer


def consumed(t: Scopes, node: ast.expr) -> Value:
    """An expression that is looped over or searched at once, so that a list display need not be a list."""
    if isinstance(node, ast.List) and not any(isinstance(item, ast.Starred) for item in node.elts):
        return bundle([t.evaluate(item) for item in node.elts])
    return t.evaluate(node)


def arithmetic_name(t: Scopes, operator: ast.operator) -> str:
    return _ARITHMETIC.get(type(operator)) or t.refuse("The operator @ is not compiled.")


@translate.register
def _constant(node: ast.Constant, t: Scopes) -> Value:
    if isinstance(node.value, complex):
        return t.call(complex, lift(t, node.value.real), lift(t, node.value.imag))
    if isinstance(node.value, bytes):
        t.refuse("bytes values are not compiled. Use a string.")
    t.facts.numbers_seen[node] += 1
    return as_written(lift(t, node.value), t.frame.shown)


@translate.register
def _name(node: ast.Name, t: Scopes) -> Value:
    return t.load(node.id)


@translate.register
def _walrus(node: ast.NamedExpr, t: Scopes) -> Value:
    value = t.evaluate(node.value)
    t.store(node.target.id, value)
    return value


@translate.register
def _attribute(node: ast.Attribute, t: Scopes) -> Value:
    return attributes.attribute(t, t.evaluate(node.value), t.frame.mangled(node.attr))


@translate.register
def _subscript(node: ast.Subscript, t: Scopes) -> Value:
    return operators.subscript(t, t.evaluate(node.value), t.evaluate(node.slice))


@translate.register
def _slice(node: ast.Slice, t: Scopes) -> Value:
    return t.call(slice, *(NONE if end is None else t.evaluate(end) for end in (node.lower, node.upper, node.step)))


@translate.register
def _binary(node: ast.BinOp, t: Scopes) -> Value:
    if isinstance(node.op, ast.MatMult):
        return t.split_all([t.evaluate(node.left), t.evaluate(node.right)], partial(_matrix_product, t))
    name, a = arithmetic_name(t, node.op), t.evaluate(node.left)
    if isinstance(node.right, ast.Tuple) and _is_spelled_in_turn(node):
        items = node.right.elts
        b = bundle([_before(t, t.evaluate(item), items[at + 1 :]) for at, item in enumerate(items)])
    else:
        b = t.evaluate(node.right)
    return operators.binary(t, name, hidden(t, node.op, node.left, a, b), hidden(t, node.op, node.right, b, a))


def _matrix_product(t: Scopes, a: Value, b: Value) -> Value:
    method = None if is_ndarray(a.shape) else methods.special(t, a.shape, "__matmul__")
    if method is not None and (b.shape.cls is a.shape.cls or not hasattr(b.shape.cls, "__rmatmul__")):
        declined = partial(t.fail, CompileError, "'@' is not compiled where the method returns NotImplemented.")
        return methods.first_answer(t, [(method, a, b)], declined)
    if not is_ndarray(a.shape) and not is_ndarray(b.shape):
        t.mismatch(f"The operator @ is compiled for arrays, not for {a.describe()} and {b.describe()}.")
    return t.call(np.matmul, a, b)


@translate.register
def _unary(node: ast.UnaryOp, t: Scopes) -> Value:
    if isinstance(node.op, ast.Not):
        return number(t.op("not", condition(t, node.operand, _is_tested(node.operand))))
    return operators.unary(t, {ast.USub: "-", ast.UAdd: "+"}.get(type(node.op), "~"), t.evaluate(node.operand))


@translate.register
def _boolean(node: ast.BoolOp, t: Scopes) -> Value:
    return _short_circuit(t, node, t.evaluate)


def _short_circuit(t: Scopes, node: ast.BoolOp, evaluate: Callable[[ast.expr], Value], start: int = 0) -> Value:
    value = evaluate(node.values[start])
    if start == len(node.values) - 1:
        return value
    rest = partial(_short_circuit, t, node, evaluate, start + 1)
    return _unless_decided(t, value, isinstance(node.op, ast.Or), rest, _is_tested(node.values[start]))


def _unless_decided(t: Scopes, value: Value, deciding: bool, rest: Callable[[], Value], again: bool = False) -> Value:
    def decided() -> Value:
        return Value(value.shape, constant(deciding).slots) if value.shape.cls in (bool, np.bool_) else value

    return t.branch(_truth(t, value, again), *((decided, rest) if deciding else (rest, decided)))


@translate.register
def _conditional(node: ast.IfExp, t: Scopes) -> Value:
    return t.branch(condition(t, node.test), partial(t.evaluate, node.body), partial(t.evaluate, node.orelse))


@translate.register
def _compare(node: ast.Compare, t: Scopes) -> Value:
    def link(left: Value, at: int) -> Value:
        operator, last = node.ops[at], at == len(node.ops) - 1
        searching = isinstance(operator, ast.In | ast.NotIn)
        right = (_searched if searching and last else type(t).evaluate)(t, node.comparators[at])
        if type(operator) in _COMPARISONS:
            # A number in the middle of a chain is used twice.
            a = left if at else hidden(t, operator, node.left, left, right)
            b = hidden(t, operator, node.comparators[at], right, left) if last else right
            result = comparison.compare(t, _COMPARISONS[type(operator)], a, b)
        else:
            holds = comparison.contains(t, right, left) if searching else comparison.identical(t, left, right)
            result = number(holds if isinstance(operator, ast.In | ast.Is) else t.op("not", holds))
        return result if last else _unless_decided(t, result, False, lambda: link(right, at + 1))

    return link(t.evaluate(node.left), 0)


def items_of(t: Scopes, nodes: list[ast.expr]) -> list[Value]:
    items = []
    for node in nodes:
        if isinstance(node, ast.Starred):
            items += unrolled(t, t.evaluate(node.value), "What * unpacks here")
        else:
            items.append(t.evaluate(node))
    return items


def _searched(t: Scopes, node: ast.expr) -> Value:
    if not isinstance(node, ast.Set):
        return consumed(t, node)
    items = items_of(t, node.elts)
    if not all(isinstance(item.shape, Number | Member) or is_string(item.shape) for item in items):
        return t.evaluate(node) if is_constant(t, *items) else t.call(set, bundle(items))
    return bundle(items, set)


def _before(t: Scopes, value: Value, later: list[ast.expr]) -> Value:
    """A value that Python spells before it works out the `later` ones, which may change it."""
    return value if all(map(strings.is_inert, later)) else strings.as_it_is(t, value)


@lru_cache(maxsize=2000)
def _is_spelled_in_turn(node: ast.BinOp) -> bool:
    """Whether this Python makes an f-string of `"..." % (a, b)`, as it does of the simpler templates."""
    if not isinstance(node.op, ast.Mod) or not isinstance(node.right, ast.Tuple):
        return False
    if not all(isinstance(own, ast.Constant | ast.BinOp | ast.operator) for own in ast.walk(node.left)):
        return False
    items = "".join("*x," if isinstance(own, ast.Starred) else "x," for own in node.right.elts)
    code = compile(f"({ast.unparse(node.left)}) % ({items})", "", "eval")
    return any(own.opname.startswith("FORMAT_") for own in dis.get_instructions(code))


@translate.register
def _formatted(node: ast.JoinedStr, t: Scopes) -> Value:
    values: list[Value] = []

    def template(part: Any) -> str:
        if isinstance(part, ast.JoinedStr):
            return "".join(map(template, part.values))
        if isinstance(part, ast.Constant):
            return str(part.value).replace("{", "{{").replace("}", "}}")
        values.append(t.evaluate(part.value))
        if str in t.facts.stand_ins and is_string(values[-1].shape) and part.conversion in (ord("r"), ord("a")):
            t.refuse("!r is not compiled beside NumPy's strings. Convert those with str() before the function.")
        index, conversion = len(values) - 1, "" if part.conversion < 0 else f"!{chr(part.conversion)}"
        # From Python 3.13 on, a conversion comes before the format is worked out.
        if conversion and part.format_spec and sys.version_info >= (3, 13):
            values[index] = _before(t, values[index], part.format_spec.values)
        spec = template(part.format_spec) if part.format_spec else ""
        later = node.values[node.values.index(part) + 1 :] if part in node.values else []
        values[index] = _before(t, values[index], later)
        if spec and any(own.target for own in t.handlers) and not all(map(strings.is_inert, later)):
            # An error of this format comes before one of a later field, which may be caught.
            given = (*[NONE] * index, *values[index:])
            t.call(text.built, Value(Formatted(f"{{{index}{conversion}:{spec}}}", given)))
        return f"{{{index}{conversion}:{spec}}}"

    spelled = template(node)
    result = strings.as_labels(t, str.format, [t.label(spelled), *values])
    return result if result and is_string(result.shape) else strings.built(t, Formatted(spelled, tuple(values)))
