"""Makes arguments of the numbers written in the code, so that the machine code is the same when one is edited.

It comes last, when the numbers that the translator has not hidden have decided all that they can: types, bounds, and
which operations there are.
"""

import math
from typing import Any

from ..ir.operations import COMPARISONS
from ..ir.tree import Const, Copy, Editable, Kernel, Let, Literal, Statement, reads, rewrite_reads, walk

# Far fewer than a kernel can be given.
MOST_LITERALS = 300
# Where a variable is as quick as a constant.
_ON_INTEGERS = {*COMPARISONS, "&"}
_ON_FLOATS = {*COMPARISONS, "+", "-", "*", "/", "select", "store", "push_float", "push_float_if"}


def pass_literals_as_arguments(kernel: Kernel) -> None:
    literals: dict[int, tuple[Const, Literal]] = {}
    statements = [statement for own in (kernel, *kernel.derivations) for body in own.bodies for statement in walk(body)]
    room = MOST_LITERALS - len({own for statement in statements for own in reads(statement) if type(own) is Editable})

    def argument(operand: Any) -> Any:
        if type(operand) is not Const or not operand.is_written or not _costs_nothing(statement, operand):
            return operand
        if id(operand) not in literals and len(literals) < room:
            literals[id(operand)] = operand, Literal(operand.kind, known=operand.known)
        return literals[id(operand)][1] if id(operand) in literals else operand

    for statement in statements:
        rewrite_reads(statement, argument)


def _costs_nothing(statement: Statement, constant: Const) -> bool:
    if not isinstance(statement, Let):
        return isinstance(statement, Copy) and constant.kind == "float"
    if statement.operation == "/" and constant is statement.operands[1]:
        # Division by a power of two becomes a multiplication.
        return abs(math.frexp(constant.known)[0]) != 0.5
    return statement.operation in {"int": _ON_INTEGERS, "float": _ON_FLOATS, "bool": ()}[constant.kind]
