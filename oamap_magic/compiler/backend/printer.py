"""Names and expressions of the generated code. Nothing from a file or a user reaches it but as a cleaned name."""

import ast
import keyword
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..ir.operations import OPERATIONS
from ..ir.tree import Buffer, Const, Helper, Nested, Var

_RESERVED = {
    "fail",
    *OPERATIONS,
    *keyword.kwlist,
    "range",
    "inf",
    "nan",
    "boolean",
    "carray",
    "pointer",
    "float32",
    "__debug__",
}
_RESERVED |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_CASTS = {"float": "float64", "int": "int64", "bool": "boolean"}


def load(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(load(name), list(arguments), [])


class Printer:
    def __init__(self, short: bool, needs: Mapping[Helper, Sequence[Any]]) -> None:
        self.shared: dict[Var, Var] = {}
        self.short = short
        """Name columns without their collection, so that muons and jets get the same code."""
        self.names: dict[Any, str] = {}
        self.needs = needs
        """The kernel's arguments that each helper must be handed."""
        self._taken = set(_RESERVED)

    def name(self, thing: Any, hint: str = "t") -> str:
        thing = self.shared.get(thing, thing)
        if thing not in self.names:
            given = getattr(thing, "name", None) or hint
            given = given.rpartition(".")[2] if self.short else given
            stem = re.sub(r"[^A-Za-z0-9]+", "_", given).strip("_")[:40] or "x"
            stem = f"x{stem}" if stem[0].isdigit() else stem
            name, number = stem, 1
            while name in self._taken or name == "t":
                name, number = f"{stem}{'_' * stem[-1].isdigit()}{number + (stem != 't')}", number + 1
            self._taken.add(name)
            self.names[thing] = name
        return self.names[thing]

    def target(self, variable: Any, hint: str = "t") -> ast.Name:
        return ast.Name(self.name(variable, hint), ast.Store())

    def operand(self, operand: Any) -> ast.expr:
        if isinstance(operand, Nested):
            return self.operation(operand.operation, operand.operands)
        if not isinstance(operand, Const):
            return load(self.name(operand))
        value = operand.known
        if isinstance(value, float) and not math.isfinite(value):
            magnitude = load("nan" if math.isnan(value) else "inf")
            return magnitude if math.copysign(1, value) > 0 else ast.UnaryOp(ast.USub(), magnitude)
        return ast.Constant(value)

    def negated(self, condition: Any) -> ast.expr:
        if isinstance(condition, Nested) and condition.operation == "not":
            return self.operand(condition.operands[0])
        opposite = {"==": "!=", "!=": "=="}
        if isinstance(condition, Nested) and condition.operands[0].kind == "int":
            opposite |= {"<": ">=", ">=": "<", ">": "<=", "<=": ">"}
        if isinstance(condition, Nested) and condition.operation in opposite:
            return self.operation(opposite[condition.operation], condition.operands)
        return ast.UnaryOp(ast.Not(), self.operand(condition))

    def operation(self, name: str, operands: tuple[Any, ...]) -> ast.expr:
        if name == "call_numba":
            return self._numba_call(*operands)
        if name == "call_helper":
            function, *given = operands
            return call(self.name(function.key), *map(self.operand, (*given, *self.needs[function.key])))
        if name == "not":
            return self.negated(operands[0])
        spelled = [self.operand(operand) for operand in operands]
        match OPERATIONS[name].syntax if name in OPERATIONS else None:
            case ast.cmpop() as syntax:
                return ast.Compare(spelled[0], [syntax], spelled[1:])
            case ast.operator() as syntax:
                return ast.BinOp(spelled[0], syntax, spelled[1])
            case ast.unaryop() as syntax:
                return ast.UnaryOp(syntax, spelled[0])
        if name in ("load", "fetch"):
            item = ast.Subscript(spelled[0], spelled[1], ast.Load())
            if operands[0].kind == "bool":
                return ast.Compare(item, [ast.NotEq()], [ast.Constant(0)])
            # Columns keep the width that they have in the file.
            narrow = operands[0].role in ("column", "offsets")
            return call(_CASTS[operands[0].kind], item) if narrow else item
        if name.startswith("returned_"):
            whole = ast.Subscript(spelled[0], spelled[1], ast.Load()) if spelled[1:] else spelled[0]
            return call(_CASTS[name.removeprefix("returned_")], whole)
        return call(name, *spelled)

    def _numba_call(self, function: Buffer, *words: Any) -> ast.expr:
        arguments = []
        for parameter, word in zip(function.key.parameters, map(self.operand, words), strict=True):
            if isinstance(parameter, tuple):
                dtype = load("boolean" if parameter[0] == "bool" else parameter[0])
                shape = ast.Tuple([call("int64", ast.Constant(size)) for size in parameter[1]])
                arguments.append(call("carray", call("pointer", word, dtype), shape))
            else:
                arguments.append(call(_CASTS.get(parameter.__name__, parameter.__name__), word))
        return call(self.name(function), *arguments)
