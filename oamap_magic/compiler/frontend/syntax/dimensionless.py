"""Where an array without dimensions may stand: only where it is known to act as its number, or is passed on whole."""

import ast
import math
from types import ModuleType

import numpy as np

from ..builder.scopes import Scopes
from ..builder.shapes import Static
from ..builder.values import NO_DIMENSIONS, Dimensionless, Value, members
from ..semantics import sequences


def checked(t: Scopes, node: ast.expr, value: Value) -> Value:
    """The value of an expression, as what surrounds that may have it."""
    if not any(own.cls is Dimensionless for own in members(value.shape)):
        return value
    around = next((own for own in ast.walk(t.frame.node) if node in ast.iter_child_nodes(own)), None)
    if _takes_number(t, around, node):
        return t.split(value, lambda own: sequences.only_number(t, own))
    return value if _takes_array(t, around) else t.refuse(NO_DIMENSIONS)


def _takes_number(t: Scopes, around: ast.AST | None, node: ast.expr) -> bool:
    match around:
        case ast.UnaryOp() | ast.Attribute(attr="item" | "tolist"):
            return True
        case ast.If(test=test) | ast.While(test=test) | ast.IfExp(test=test):
            return node is test
        case ast.Call(func=callee, keywords=[]) if callee is not node:
            function = _named(t, callee)
            known = (float, int, bool, abs, np.where, np.clip, math.sqrt, math.log, math.exp)
            return isinstance(function, np.ufunc) or any(function is own for own in known)
    return False


def _named(t: Scopes, node: ast.expr) -> object:
    """What a name, or one in a module, stands for."""
    if isinstance(node, ast.Name) or (isinstance(node, ast.Attribute) and type(_named(t, node.value)) is ModuleType):
        shape = t.evaluate(node).shape
        return shape.object if isinstance(shape, Static) else None
    return None


def _takes_array(t: Scopes, around: ast.AST | None) -> bool:
    match around:
        case ast.Assign(targets=[ast.Name()]) | ast.IfExp() | ast.BinOp() | ast.AugAssign(target=ast.Name()):
            return True
        case ast.Compare(ops=operators):
            return not any(isinstance(own, ast.Is | ast.IsNot | ast.In | ast.NotIn) for own in operators)
        case ast.Return() | ast.Lambda():
            # Python itself looks at what a special method returns.
            return not getattr(t.frame.node, "name", "").startswith("__")
    return False
