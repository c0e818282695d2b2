"""The left of an assignment: names, unpacking, and items of local lists and dicts."""

import ast
import builtins

from ... import prelude
from ..builder.scopes import Scopes
from ..builder.shapes import Bundle, Static
from ..builder.values import MISSING, Columns, Generator, Value, bundle, constant, members
from ..semantics import attributes, dicts, keys, sequences
from ..semantics.iteration import iterable, iterate


def assign(t: Scopes, target: ast.expr, value: Value) -> None:
    match target:
        case ast.Name(id=name):
            t.store(name, value)
        case ast.Tuple(elts=targets) | ast.List(elts=targets):
            with t.at(target):
                _unpack(t, targets, value)
        case ast.Subscript():
            assign_item(t, target, t.evaluate(target.value), t.evaluate(target.slice), value)
        case ast.Attribute():
            attributes.assign(t, t.evaluate(target.value), t.frame.mangled(target.attr), value)


def delete(t: Scopes, target: ast.expr) -> None:
    match target:
        case ast.Name(id=name):
            t.load(name)
            t.store(name, MISSING)
        case ast.Tuple(elts=targets) | ast.List(elts=targets):
            for inner in targets:
                delete(t, inner)
        case ast.Subscript():
            whole, index = t.evaluate(target.value), t.evaluate(target.slice)
            with t.at(target):
                t.split(whole, lambda member: attributes.delete_item(t, member, t.narrowed(index)))
        case ast.Attribute():
            attributes.assign(t, t.evaluate(target.value), t.frame.mangled(target.attr), MISSING)


def _unpack(t: Scopes, targets: list[ast.expr], value: Value) -> None:
    stars = [at for at, target in enumerate(targets) if isinstance(target, ast.Starred)]
    before, after = (stars[0], len(targets) - stars[0] - 1) if stars else (len(targets), None)
    value = iterable(t, value)
    if isinstance(shape := value.shape, Columns) and not stars and before == len(shape.columns.items):
        iterate(t, value, lambda column: None)
        t.check(t.op("not", shape.is_empty), ValueError, "not enough values to unpack")
        value = shape.columns
    if isinstance(value.shape, Generator):
        # Python asks for one value more than it has names for, and no more.
        enough = value if stars else t.call(prelude.first_few, value, constant(before + 1))
        value = t.call(prelude.to_list, enough)
    items = t.split(value, lambda member: bundle(sequences.unpack(t, member, before, after))).items
    for target, item in zip(targets, items, strict=True):
        assign(t, target.value if isinstance(target, ast.Starred) else target, item)


def assign_item(t: Scopes, target: ast.Subscript, whole: Value, index: Value, value: Value) -> None:
    if not any(isinstance(shape, Bundle) and shape.cls is dict for shape in members(whole.shape)):
        t.split(whole, lambda member: attributes.assign_item(t, member, index, value))
        return
    name = target.value.id if isinstance(target.value, ast.Name) else ""

    def is_builtin(word: str) -> bool:
        return t.owner(word) is None and t.load(word).shape == Static(vars(builtins)[word])

    if t.owner(name) is not t.frame or not dicts.is_unshared(t.frame.node, name, t.frame.outermost, is_builtin):
        for shape in members(whole.shape):
            keys.let_grow(t, whole if shape == whole.shape else Value(shape))
        t.refuse("Only a dict that compiled code made can be changed. To work on a copy, use dict().")
    t.store(name, t.split(whole, lambda member: dicts.with_entry(t, _dict(t, member), index, value)))


def _dict(t: Scopes, value: Value) -> Value:
    return value if value.shape.cls is dict else t.mismatch(f"{value.describe()} has no items to assign.")
