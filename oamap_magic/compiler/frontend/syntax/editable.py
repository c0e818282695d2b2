"""Hides the numbers that users edit most from the translator: those written right beside a float of the data.

The operation gets a variable of unknown value instead, so such a number decides nothing, and the translation holds for
any other in its place (`host/edits.py`).
"""

import ast
from collections.abc import Hashable
from typing import Any

from ...host.edits import is_editable
from ...host.origins import is_library
from ...ir.tree import Buffer, Editable, Operand, Var
from ..builder.scopes import Scopes
from ..builder.values import FLOAT, Value, number

_COMPARISONS = ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq
_ARITHMETIC = ast.Add, ast.Sub, ast.Mult
MOST_EDITABLE = 200


def hidden(t: Scopes, operator: ast.AST, node: ast.expr, value: Value, other: Value) -> Value:
    """What an operator should get for `value`, which `node` has just given and nothing has seen."""
    sign = 1
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        sign, node = -1, node.operand
    if not (isinstance(node, ast.Constant) and isinstance(operator, _COMPARISONS + _ARITHMETIC)):
        return value
    written: Any = node.value
    facts, other = t.facts, t.narrowed(other)
    # A test for zero spares a later division its own.
    if not (is_editable(written) and written) or other.shape != FLOAT or is_library(t.frame.function):
        return value
    # Otherwise the result may be worked out while compiling, for each turn of a loop over constants.
    if not any(source.kind == "float" for source in t.inputs(other.atom)) or len(facts.editable) >= MOST_EDITABLE:
        return value
    # Work that is written twice is done once if both get the same variable. They can then be edited only together.
    operand = _outline(other.atom) if type(operator) in _ARITHMETIC else other.atom
    work: Any = type(operator), sign * written, operand
    editable = facts.editable_for.get(work) or facts.editable_for.setdefault(node, Editable(len(facts.editable)))
    if editable.index == len(facts.editable):
        facts.editable.append({})
    facts.editable_for[work], facts.editable[editable.index][node] = editable, sign
    facts.numbers_seen[node] -= 1
    return number(editable)


def _outline(operand: Operand, depth: int = 3) -> Hashable:
    """The same for one formula of any object of a list, which hoisting computes once."""
    if not isinstance(operand, Var) or isinstance(operand, Editable):
        return operand
    if operand.definition is None or not depth:
        return None
    name, operands = operand.definition
    return operands[0] if isinstance(operands[0], Buffer) else (name, *(_outline(own, depth - 1) for own in operands))
