"""Telling a cutflow, whose labels an event passes one after another, from plain categories."""

import ast
import inspect
import textwrap
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any


def is_cutflow(
    name: str, labels: Sequence[str], counts: Sequence[int], constants: Sequence[str], function: Any
) -> bool:
    """It is if its name says so; or if its labels are constants, no count rises, and none is another's alternative."""
    if "cut" in name.lower():
        return True
    if len(labels) < 2 or not set(labels) <= set(constants) or any(a < b for a, b in pairwise(counts)):
        return False
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    except (OSError, TypeError, SyntaxError):
        return True
    for choices in _alternatives(tree):
        held = [found for nodes in choices if (found := _strings(nodes) & set(labels))]
        if any(one - other and other - one for one, other in pairwise(held)):
            return False
    return True


def _alternatives(tree: ast.AST) -> Iterator[Sequence[Sequence[ast.AST]]]:
    """Each set of pieces of code of which only one gives its value."""
    yield [[node] for node in ast.walk(tree) if isinstance(node, ast.Return)]
    for node in ast.walk(tree):
        match node:
            case ast.If(_, body, orelse):
                yield body, orelse
            case ast.IfExp(_, one, other):
                yield [one], [other]
            case ast.Match(_, cases):
                yield [case.body for case in cases]
            case ast.Subscript(ast.Tuple(items) | ast.List(items) | ast.Dict(_, items)):
                yield [[item] for item in items]


def _strings(nodes: Sequence[ast.AST]) -> set[object]:
    return {inner.value for node in nodes for inner in ast.walk(node) if isinstance(inner, ast.Constant)}
