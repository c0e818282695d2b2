"""Dicts with constant keys, which are bundles of values and leave no trace at run time."""

import ast
from collections.abc import Callable
from functools import partial
from typing import Any

from ....errors import CompileError, did_you_mean
from ...ir.tree import TRUE, ZERO
from ..builder import enums
from ..builder.flow import Flow
from ..builder.joins import Thunk
from ..builder.lifting import derived, is_constant, key_of, lift
from ..builder.scopes import is_generator
from ..builder.shapes import Bundle, Choice, DictView, Member
from ..builder.values import MISSING, NONE, UNBOUND, Value, bundle, dictionary
from . import comparison, sequences, strings
from .iteration import complete
from .keys import as_key, is_unordered, let_grow
from .objects import storage

# Builtins that are done with a dict when they return.
_READERS = ("len", "sum", "min", "max", "sorted", "list", "tuple", "any", "all", "print")


def lookup(t: Flow, whole: Value, key: Value, default: Value | None = None) -> Value:
    entries = whole.entries if isinstance(whole.shape, Bundle) else None

    def missing() -> Value:
        if default is None:
            t.fail(KeyError, "the key is not in the dict")
        return default

    def found(value: Value) -> Value:
        return t.branch(t.is_a(value, UNBOUND), missing, lambda: t.narrowed(value))

    if entries is not None and is_constant(t, key):
        wanted = key_of(t, key)
        if wanted in entries:
            return found(entries[wanted])
        if default is None and isinstance(wanted, str):
            t.mismatch(f"The dict has no key {wanted!r}.{did_you_mean(wanted, map(str, entries))}", KeyError)
        return missing()
    if entries is not None and isinstance(key.shape, Choice):
        plain = {t.facts.labels.get(own): value for own, value in entries.items() if type(own) is str}
        turns = t.turns_of(key.atom) if len(plain) == len(entries) else []
        values = [plain.get(code, default or MISSING) for _, code in turns]
        if turns and (chosen := t.one_of([case for case, _ in turns], values)) is not None:
            return found(chosen)
    if (position := comparison.key_position(t, whole, key)) is not None:
        table = derived(t, whole, "values", lambda original: [original[own] for own in sorted(original)])
        return t.branch(t.op(">=", position, ZERO), lambda: sequences.item(t, table, position), missing)
    key = as_key(t, key)
    if entries is None or len(entries) > 64:
        t.refuse(comparison.TOO_BIG)
    cases: list[tuple[Any, Thunk]] = [
        (partial(comparison.is_key, t, own, key), partial(found, value)) for own, value in entries.items()
    ]
    return t.cases([*cases, (lambda: TRUE, missing)], exact=False)


def method(t: Flow, whole: Value, name: str, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    if name == "get" and 1 <= len(arguments) <= 2 and not keywords:
        return lookup(t, whole, arguments[0], arguments[1] if arguments[1:] else NONE)
    if not isinstance(whole.shape, Bundle) or name not in ("keys", "values", "items") or arguments or keywords:
        let_grow(t, whole)
        t.refuse(f"dict.{name} is not compiled in this form. To work on a copy of a dict, use dict().")
    pairs = [(lift(t, key), value) for key, value in complete(t, whole).entries.items()]
    return bundle(
        [{"keys": key, "values": value, "items": bundle([key, value])}[name] for key, value in pairs], DictView
    )


def in_any_order(t: Flow, values: Value) -> Value:
    """The items of a set, or anything else as it is."""
    if not is_unordered(values.shape):
        return values
    return bundle(values.items) if values.shape.cls is set else storage.read(t, values, "_items")


def _with_key(t: Flow, entries: dict[Any, Value], key: Any, value: Value) -> Value:
    """A key keeps its place, but where it was absent it comes last."""
    absent = t.is_a(entries.get(key, NONE), UNBOUND)
    others = {own: item for own, item in entries.items() if own != key}
    return t.branch(absent, lambda: dictionary(others | {key: value}), lambda: dictionary(entries | {key: value}))


def with_entry(t: Flow, whole: Value, key: Value, value: Value) -> Value:
    key = t.narrowed(key)
    if not is_constant(t, key):
        # In a loop, which keys a dict has and in what order could not be told.
        t.write_out(t.rolled)
        if isinstance(key.shape, Choice) and not key.shape.strings <= whole.entries.keys() and t.write_out_for(key):
            return whole
    if strings.is_few(key):
        return t.each_string(key, lambda string: _with_key(t, whole.entries, string, value))
    if isinstance(key.shape, Member):
        return enums.each_member(t, key, lambda member: _with_key(t, whole.entries, key_of(t, lift(t, member)), value))
    if is_constant(t, key):
        return _with_key(t, whole.entries, key_of(t, key), value)

    if not isinstance(t.node, ast.AugAssign):
        let_grow(t, whole, if_empty=bool(whole.entries) and all(type(own) is str for own in whole.entries))

    def new_key() -> Value:
        t.fail(CompileError, "A dict that starts with strings for keys cannot gain one that varies. Start it empty.")

    entries = complete(t, whole).entries
    cases: list[tuple[Any, Thunk]] = [
        (partial(comparison.is_key, t, own, key), partial(dictionary, entries | {own: value})) for own in entries
    ]
    if not cases:
        t.refuse("A dict cannot gain keys that vary. Give it its keys at once, or use a list.")
    return t.cases([*cases, (lambda: TRUE, new_key)], exact=False)


def is_unshared(function: ast.AST, name: str, may_yield: bool, is_builtin: Callable[[str], bool]) -> bool:
    """Whether a variable is the only way to its dict, so that assigning an entry may rebind the variable."""
    parents = {child: node for node in ast.walk(function) for child in ast.iter_child_nodes(node)}
    bindings = [(node, word) for node in ast.walk(function) for word in _bound_by(node)]

    def keeps_its_key(loop: ast.For) -> bool:
        inside, key = set(ast.walk(loop)) - {loop.target}, ast.unparse(loop.target)
        rebound = any(word == key and (node in inside or isinstance(node, ast.Nonlocal)) for node, word in bindings)
        is_name = isinstance(loop.target, ast.Name)
        return all(is_name and not rebound and ast.unparse(own.slice) == key for own in assigned_in(loop))

    def may_be_suspended(use: ast.AST) -> bool:
        """A nested generator may hold the dict while this function goes on and assigns to it."""
        inner = _function_of(use, parents)
        if inner is function or not is_generator(inner):
            return False
        return not isinstance(getattr(parents[use], "slice", None), ast.Constant | ast.Name)

    def assigned_in(loop: ast.AST) -> list[ast.Subscript]:
        stores = (
            node for node in ast.walk(loop) if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)
        )
        return [node for node in stores if isinstance(node.value, ast.Name) and node.value.id == name]

    def harmless(use: ast.expr) -> bool:
        match parents[use]:
            case ast.Assign(targets=[target], value=value):
                return target is use and _is_new_dict(value) and _function_of(use, parents) is function
            case ast.Subscript(value=value):
                return value is use
            case ast.Attribute(attr="get") as method:
                return getattr(parents[method], "func", None) is method
            case ast.Attribute(attr="keys" | "values" | "items") as method:
                return harmless(parents[method]) and not assigned_in(parents[parents[method]])  # type: ignore[arg-type]
            case ast.For(iter=values) as loop:
                return values is use and keeps_its_key(loop)
            case ast.Call(func=ast.Name(id=reader), args=arguments) if reader in _READERS:
                shadowed = any(word == reader for _, word in bindings) or not is_builtin(reader)
                return not shadowed and (len(arguments) == 1 or reader == "print")
            case ast.Yield() as expression:
                return may_yield and _function_of(expression, parents) is function
            case ast.Dict(keys=keys, values=values):
                return keys[values.index(use)] is None if use in values else False
            case ast.comprehension() as clause:
                return not isinstance(parents[clause], ast.GeneratorExp)
            case ast.Return() as statement:
                return _function_of(statement, parents) is function
            case ast.Compare() | ast.If() | ast.UnaryOp():
                return True
        return False

    names = [node for node in ast.walk(function) if isinstance(node, ast.Name) and node.id == name]
    is_argument = any(isinstance(node, ast.arg) and node.arg == name for node in ast.walk(function))
    is_made_here = not is_argument and any(isinstance(node.ctx, ast.Store) for node in names)
    return is_made_here and all(harmless(use) and not may_be_suspended(use) for use in names)


def _bound_by(node: ast.AST) -> list[str]:
    match node:
        case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name) | ast.FunctionDef(name=name):
            return [name]
        case ast.alias():
            return [node.asname or node.name]
    return node.names if isinstance(node, ast.Nonlocal) else []


def _is_new_dict(node: ast.expr) -> bool:
    if isinstance(node, ast.IfExp):
        return _is_new_dict(node.body) and _is_new_dict(node.orelse)
    return isinstance(node, ast.Dict | ast.DictComp)


def _function_of(node: ast.AST, parents: dict[ast.AST, ast.AST]) -> ast.FunctionDef | ast.Lambda:
    while not isinstance(node, ast.FunctionDef | ast.Lambda):
        node = parents[node]
    return node
