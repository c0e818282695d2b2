"""Calls with their arguments, and tuples, whose items unpack as arguments do."""

import ast
import itertools

import numpy as np

from ...builder.scopes import Scopes
from ...builder.shapes import OneOf, Span, Static
from ...builder.values import (
    Value,
    constant,
)
from ...library.iterators import transposed
from ...semantics import attributes, operators
from ...semantics.iteration import unrolled
from ...semantics.keys import BLIND_TO_ORDER
from .. import inlining, starred
from .displays import entries_of, in_any_order
from .operations import consumed, items_of, translate

_OF_A_DISPLAY = np.array, np.asarray, np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack, np.zeros, np.ones
_LOOPING = (zip, enumerate, reversed, itertools.pairwise)


@translate.register
def _tuple(node: ast.Tuple, t: Scopes) -> Value:
    return starred.as_tuple(t, _arguments(t, None, node.elts))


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
        more = entries_of(t, value) if keyword.arg is None else {keyword.arg: value}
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
                return [in_any_order(t, first)]
    elif isinstance(first, ast.List) and any(function is own for own in _OF_A_DISPLAY):
        # Item by item, NumPy's type for it is known while compiling.
        return [consumed(t, first), *items_of(t, nodes[1:])]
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
