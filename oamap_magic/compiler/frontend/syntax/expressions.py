"""One rule for each kind of expression. What has no rule is refused."""

import ast
import dis
import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial, singledispatch
from typing import Any

import numpy as np

from ....errors import CompileError
from ... import prelude
from ...host.classes import real_class
from ...ir.operations import ARITHMETIC, COMPARISONS
from ...ir.tree import Atom
from ...prelude import containers, text
from ..builder import enums
from ..builder.facts import Restart
from ..builder.lifting import is_constant, key_of, lift, lower
from ..builder.scopes import Frame, Scopes
from ..builder.shapes import Bundle, Member, Number, OneOf, Span, Static
from ..builder.values import (
    MISSING,
    NONE,
    Formatted,
    Value,
    as_written,
    bundle,
    constant,
    dictionary,
    is_ndarray,
    is_string,
    is_transient,
    number,
    storable,
)
from ..library.iterators import transposed
from ..semantics import attributes, comparison, dicts, heap, operators, strings, yields
from ..semantics.iteration import Consumer, complete, generator, iterable, iterate, unrolled
from ..semantics.keys import BLIND_TO_ORDER, gathered, is_unordered, made
from ..semantics.objects import methods
from . import inlining, starred
from .editable import hidden
from .targets import assign

_ARITHMETIC = {type(syntax): name for name, (syntax, _) in ARITHMETIC.items()}
_COMPARISONS = {type(syntax): name for name, (syntax, _) in COMPARISONS.items()}
_OF_A_DISPLAY = np.array, np.asarray, np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack, np.zeros, np.ones
_LOOPING = (zip, enumerate, reversed, itertools.pairwise)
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


def _items(t: Scopes, nodes: list[ast.expr]) -> list[Value]:
    items = []
    for node in nodes:
        if isinstance(node, ast.Starred):
            items += unrolled(t, t.evaluate(node.value), "What * unpacks here")
        else:
            items.append(t.evaluate(node))
    return items


@translate.register
def _tuple(node: ast.Tuple, t: Scopes) -> Value:
    return starred.as_tuple(t, _arguments(t, None, node.elts))


@translate.register
def _set(node: ast.Set, t: Scopes) -> Value:
    items = _items(t, node.elts)
    if is_constant(t, *items):
        return made(t, node, bundle([lift(t, key) for key in {key_of(t, item) for item in items}], set))
    return t.call(set, bundle(items))


@translate.register
def _set_comprehension(node: ast.SetComp, t: Scopes) -> Value:
    return t.call(set, _in_any_order(t, node))


def _in_any_order(t: Scopes, node: ast.SetComp | ast.GeneratorExp | ast.ListComp) -> Value:
    """A comprehension whose order will not show, and which may thus loop over a set."""
    first = t.narrowed(consumed(t, node.generators[0].iter))
    if is_unordered(first.shape):
        return t.call(
            containers.Unordered, gathered(t, _comprehension(t, node, node.elt, dicts.in_any_order(t, first)))
        )
    values = generator(t, _comprehension(t, node, node.elt, first))
    return t.call(list, values) if isinstance(node, ast.ListComp) else values


def _searched(t: Scopes, node: ast.expr) -> Value:
    if not isinstance(node, ast.Set):
        return consumed(t, node)
    items = _items(t, node.elts)
    if not all(isinstance(item.shape, Number | Member) or is_string(item.shape) for item in items):
        return t.evaluate(node) if is_constant(t, *items) else t.call(set, bundle(items))
    return bundle(items, set)


@translate.register
def _list(node: ast.List, t: Scopes) -> Value:
    has_lambda = any(isinstance(own, ast.Lambda) for item in node.elts for own in (item, *ast.iter_child_nodes(item)))
    if has_lambda and not any(isinstance(item, ast.Starred) for item in node.elts):
        # A function that reads the variables around it cannot be stored, so a list of those cannot change.
        items = bundle(_items(t, node.elts), list)
        return items if is_transient(storable(items).shape) else t.call(prelude.to_list, items)
    result = heap.new_list(t)
    for item in node.elts:
        if isinstance(item, ast.Starred):
            t.call(prelude.extend, result, t.evaluate(item.value))
        else:
            heap.append(t, result, t.evaluate(item))
    return result


@translate.register
def _dict(node: ast.Dict, t: Scopes) -> Value:
    keys, values = _display(t, node)
    if any(
        key is None and issubclass(value.shape.cls, containers.Dict) for key, value in zip(keys, values, strict=True)
    ):
        return _merged(t, keys, values)
    if not any(key is None or isinstance(key.shape, Formatted) for key in keys) and not all(
        _is_named(t, key) for key in keys
    ):
        return t.call(dict, bundle([bundle([key, value]) for key, value in zip(keys, values, strict=True)]))
    return made(t, node, _dict_of(t, keys, values))


def _merged(t: Scopes, keys: list[Any], values: list[Value]) -> Value:
    table = t.call(containers.Dict)
    for at, (key, value) in enumerate(zip(keys, values, strict=True)):
        with t.at("entry", at):
            if key is not None:
                t.call(containers.Dict.__setitem__, table, key, value)
            elif issubclass(real_class(value.shape.cls), dict):
                t.call(containers.Dict.update, table, value)
            else:
                t.refuse(f"** takes a dict, not {value.describe()}.")
    return table


def _is_named(t: Scopes, key: Value) -> bool:
    return strings.is_few(key) or isinstance(key.shape, Member) or is_constant(t, key)


def _display(t: Scopes, node: ast.Dict) -> tuple[list[Any], list[Value]]:
    keys: list[Value | None] = []
    values = []
    for key_node, value_node in zip(node.keys, node.values, strict=True):
        keys.append(None if key_node is None else t.narrowed(t.evaluate(key_node)))
        values.append(t.evaluate(value_node))
        if key_node is None and issubclass(values[-1].shape.cls, containers.Dict):
            # What follows may change it.
            values[-1] = t.call(containers.new_dict, values[-1])
    return keys, values


def _varying_apart(keys: list[Any]) -> int:
    """How many keys vary, if all are strings and no two can be the same."""
    choices = [key.shape.strings for key in keys if key is not None and strings.is_few(key)]
    apart = len(choices) == len(keys) and len(frozenset().union(*choices)) == sum(map(len, choices))
    return sum(len(own) > 1 for own in choices) if apart else 0


def _dict_of(t: Scopes, keys: list[Any], values: list[Value]) -> Value:
    for key in keys:
        if key is not None and strings.is_few(key) and not is_constant(t, key):
            t.write_out_for(key)
    if _varying_apart(keys) > 2 or (_varying_apart(keys) and any(len(key.shape.strings) > 4 for key in keys)):
        return _with_optional_keys(t, keys, values)

    def build(entries: dict[Any, Value], at: int) -> Value:
        for key, value in zip(keys[at:], values[at:], strict=True):
            at += 1
            if key is None:
                entries = entries | _entries(t, value)
            elif strings.is_few(key) and not is_constant(t, key):
                return t.each_string(key, lambda string: build(entries | {string: value}, at))  # noqa: B023
            elif isinstance(key.shape, Member) and not is_constant(t, key):
                return enums.each_member(t, key, lambda own: build(entries | {key_of(t, lift(t, own)): value}, at))  # noqa: B023
            else:
                entries = entries | {key_of(t, key): value}
        return dictionary(entries)

    return build({}, 0)


def _with_optional_keys(t: Scopes, keys: list[Any], values: list[Value]) -> Value:
    """One dict with every key that it may have, since a dict for each combination would multiply the code."""

    def entry(key: Value, string: str, value: Value) -> Value:
        return t.branch(t.op("==", key.atom, t.label(string).atom), lambda: value, lambda: MISSING)

    pairs, code = zip(keys, values, strict=True), t.facts.labels.__getitem__
    return dictionary(
        {own: entry(key, own, value) for key, value in pairs for own in sorted(key.shape.strings, key=code)}
    )


def _entries(t: Scopes, value: Value) -> dict[Any, Value]:
    if not isinstance(value.shape, Bundle) or value.shape.cls is not dict:
        given = "one whose keys vary" if issubclass(real_class(value.shape.cls), dict) else value.describe()
        t.refuse(f"** takes a dict with constant keys, not {given}.")
    return complete(t, value).entries


def _comprehension(
    t: Scopes, node: Any, element: ast.expr, first: Value | None = None, unroll: bool = False
) -> Callable[[Consumer], None]:
    """As in Python, the first iterable is evaluated now and the rest when the loops run."""
    first, outer = iterable(t, first or consumed(t, node.generators[0].iter)), t.frame
    names = frozenset(n.id for clause in node.generators for n in ast.walk(clause.target) if isinstance(n, ast.Name))

    def run(consume: Consumer) -> None:
        consumer, position = t.frame, t.position

        def clauses(at: int) -> None:
            if at == len(node.generators):
                value = t.evaluate(element)
                with t.inside(consumer or frame):
                    t.position = position or t.position
                    return consume(value)
            values = consumed(t, node.generators[at].iter) if at else first
            with _unrolling(t, unroll or t.unrolling):
                return iterate(t, values, partial(step, at))

        def step(at: int, value: Value) -> None:
            with _unrolling(t, t.unrolling and not unroll):
                assign(t, node.generators[at].target, value)
                tests(at, node.generators[at].ifs)

        def tests(at: int, remaining: list[ast.expr]) -> None:
            if remaining:
                t.branch(condition(t, remaining[0]), lambda: tests(at, remaining[1:]))
            else:
                clauses(at + 1)

        with t.at(node):
            frame = Frame(t.site, outer.function, outer.name, outer.node, names, outer)
            try:
                with t.inside(frame):
                    t.locate(node)
                    clauses(0)
            finally:
                frame.alive = False
            t.forget(frame)

    return run


@contextmanager
def _unrolling(t: Scopes, wanted: bool) -> Iterator[None]:
    outer, t.unrolling = t.unrolling, wanted
    try:
        yield
    finally:
        t.unrolling = outer


@translate.register
def _generator(node: ast.GeneratorExp, t: Scopes) -> Value:
    return generator(t, _comprehension(t, node, node.elt))


@translate.register
def _list_comprehension(node: ast.ListComp, t: Scopes) -> Value:
    run = _comprehension(t, node, node.elt)
    result = heap.new_list(t)
    run(partial(heap.append, t, result))
    return result


@translate.register
def _dict_comprehension(node: ast.DictComp, t: Scopes) -> Value:
    if node.value is None:
        t.refuse("** is not compiled in a comprehension. Loop over the items of each dict.")
    pair = ast.copy_location(ast.Tuple([node.key, node.value], ast.Load()), node)
    if node in t.facts.growing:
        return t.call(dict, generator(t, _comprehension(t, node, pair)))
    # As a variable, the dict gets the keys that only some paths give it where those paths meet.
    variable, loops = (t.frame, f"dict {next(t.clock)}"), t.loops

    def keep(value: Value) -> None:
        key, item = value.items
        if t.loops != loops or not (strings.is_few(key) or is_constant(t, key)):
            t.facts.growing.add(node)
            raise Restart
        t.state.variables[variable] = t.split(
            t.state.variables[variable], lambda own: dicts.with_entry(t, own, key, item)
        )

    run = _comprehension(t, node, pair, unroll=True)
    t.state.variables[variable] = dictionary({})
    run(keep)
    return made(t, node, t.state.variables.pop(variable))


@translate.register
def _lambda(node: ast.Lambda, t: Scopes) -> Value:
    return inlining.define(t, node)


@translate.register
def _call(node: ast.Call, t: Scopes) -> Value:
    method = t.frame.mangled(node.func.attr) if isinstance(node.func, ast.Attribute) else None
    callee = t.evaluate(node.func.value if isinstance(node.func, ast.Attribute) else node.func)
    if method is not None and not isinstance(t.narrowed(callee).shape, OneOf):
        callee, method = _located_attribute(t, node.func, callee, method), None
    function = callee.shape.object if isinstance(callee.shape, Static) and method is None else None
    if function is zip and [type(own) for own in node.args] == [ast.Starred] and _is_plain_strict(node.keywords):
        rows = t.narrowed(t.evaluate(node.args[0].value))  # type: ignore[attr-defined]
        strict = t.evaluate(node.keywords[0].value) if node.keywords else constant(False)
        if columns := transposed(t, rows, bool(strict.atom.known)):
            return columns
        return t.invoke(callee, list(unrolled(t, rows, "What * unpacks here")), {"strict": strict})
    # A * that has no other argument beside it is unpacked after the keywords.
    lone = node.args[0] if len(node.args) == 1 and isinstance(node.args[0], ast.Starred) else None
    arguments = [t.evaluate(lone.value)] if lone else _arguments(t, function, node.args)
    keywords: dict[str, Value] = {}
    for keyword in node.keywords:
        value = t.evaluate(keyword.value)
        more = _entries(t, value) if keyword.arg is None else {keyword.arg: value}
        if more.keys() & keywords.keys() or not all(isinstance(word, str) for word in more):
            t.mismatch("Each keyword must be a string, and be given once.")
        keywords |= more
    if lone:
        with t.at(lone):
            arguments = starred.unpacked(t, arguments[0])

    def call(given: list[Value]) -> Value:
        if method is None:
            return t.invoke(callee, given, keywords)
        # A bound method cannot be one of several, so each member of a union makes its own call.
        return t.split(callee, lambda member: t.invoke(attributes.attribute(t, member, method), given, keywords))

    return starred.call(t, function, arguments, keywords, call)


def _is_plain_strict(keywords: list[ast.keyword]) -> bool:
    return all(ast.unparse(keyword) in ("strict=True", "strict=False") for keyword in keywords)


def _arguments(t: Scopes, function: object, nodes: list[ast.expr]) -> list[Value]:
    first = nodes[0] if nodes else None
    if len(nodes) == 1 and isinstance(first, ast.GeneratorExp | ast.ListComp):
        if any(function is own for own in BLIND_TO_ORDER):
            with t.at(first):
                return [_in_any_order(t, first)]
    elif isinstance(first, ast.List) and any(function is own for own in _OF_A_DISPLAY):
        # Item by item, NumPy's type for it is known while compiling.
        return [consumed(t, first), *_items(t, nodes[1:])]
    arguments = []
    for node in nodes:
        if isinstance(node, ast.Starred):
            with t.at(node):
                arguments += starred.unpacked(t, t.evaluate(node.value))
        else:
            arguments.append(_viewed(t, node) if any(function is own for own in _LOOPING) else t.evaluate(node))
    return arguments


def _viewed(t: Scopes, node: ast.expr) -> Value:
    """An argument that is only looped over. A slice of a list of the notebook need not be a list, and gives labels."""
    if not isinstance(node, ast.Subscript) or not isinstance(node.slice, ast.Slice):
        return t.evaluate(node)
    whole = t.narrowed(t.evaluate(node.value))
    if isinstance(whole.shape, Span) and whole.shape.cls is list:
        whole = Value(Span(whole.shape.content, tuple), whole.slots)
    return operators.subscript(t, whole, t.evaluate(node.slice))


def _located_attribute(t: Scopes, node: ast.expr, value: Value, name: str) -> Value:
    whole = t.position
    t.locate(node)
    found = attributes.attribute(t, value, name)
    t.position = whole
    return found


@translate.register
def _yield(node: ast.Yield, t: Scopes) -> Value:
    assert t.frame.yields is not None
    if isinstance(node.value, ast.Dict) and t.frame.delivers and yields.output_spec(t).mode != "collect":
        keys, values = _display(t, node.value)
        if _varying_apart(keys) and not any("weight" in key.shape.strings and not is_constant(t, key) for key in keys):
            _fill_by_name(t, keys, values, t.frame.yields)
            return NONE
        value = _dict_of(t, keys, values)
    else:
        value = NONE if node.value is None else t.evaluate(node.value)
    with t.at("yield"):
        t.frame.yields(value)
    return NONE


def _fill_by_name(t: Scopes, keys: list[Any], values: list[Value], deliver: Consumer) -> None:
    """Each name that varies finds its histogram by bisection, and no dict of them all is made."""
    weight = {lower(t, key): value for key, value in zip(keys, values, strict=True) if "weight" in key.shape.strings}

    def fill(value: Value, name: str) -> None:
        deliver(dictionary({name: value} | weight))

    for at, (key, value) in enumerate(zip(keys, values, strict=True)):
        if "weight" not in key.shape.strings:
            with t.at("yield", at):
                t.each_string(key, partial(fill, value), unroll=False)


@translate.register
def _yield_from(node: ast.YieldFrom, t: Scopes) -> Value:
    t.refuse("The result of 'yield from' is not compiled. Make it a statement of its own.")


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
