"""Displays and comprehensions of lists, sets and dicts, and `yield`, which may skip making its dict."""

import ast
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from .... import prelude
from ....host.classes import real_class
from ....prelude import containers
from ...builder import enums
from ...builder.facts import Restart
from ...builder.lifting import is_constant, key_of, lift, lower
from ...builder.scopes import Frame, Scopes
from ...builder.shapes import Bundle, Member
from ...builder.values import (
    MISSING,
    NONE,
    Formatted,
    Value,
    bundle,
    dictionary,
    is_transient,
    storable,
)
from ...semantics import dicts, heap, strings, yields
from ...semantics.iteration import Consumer, complete, generator, iterable, iterate
from ...semantics.keys import gathered, is_unordered, made
from ..targets import assign
from .operations import condition, consumed, items_of, translate


@translate.register
def _set(node: ast.Set, t: Scopes) -> Value:
    items = items_of(t, node.elts)
    if is_constant(t, *items):
        return made(t, node, bundle([lift(t, key) for key in {key_of(t, item) for item in items}], set))
    return t.call(set, bundle(items))


@translate.register
def _set_comprehension(node: ast.SetComp, t: Scopes) -> Value:
    return t.call(set, in_any_order(t, node))


def in_any_order(t: Scopes, node: ast.SetComp | ast.GeneratorExp | ast.ListComp) -> Value:
    """A comprehension whose order will not show, and which may thus loop over a set."""
    first = t.narrowed(consumed(t, node.generators[0].iter))
    if is_unordered(first.shape):
        return t.call(
            containers.Unordered, gathered(t, _comprehension(t, node, node.elt, dicts.in_any_order(t, first)))
        )
    values = generator(t, _comprehension(t, node, node.elt, first))
    return t.call(list, values) if isinstance(node, ast.ListComp) else values


@translate.register
def _list(node: ast.List, t: Scopes) -> Value:
    has_lambda = any(isinstance(own, ast.Lambda) for item in node.elts for own in (item, *ast.iter_child_nodes(item)))
    if has_lambda and not any(isinstance(item, ast.Starred) for item in node.elts):
        # A function that reads the variables around it cannot be stored, so a list of those cannot change.
        items = bundle(items_of(t, node.elts), list)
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
                entries = entries | entries_of(t, value)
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


def entries_of(t: Scopes, value: Value) -> dict[Any, Value]:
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
