"""Writes a routine as LLVM, from its source. Numba could compile it, but takes over a second to start.

Routines keep to a corner of Python: numbers, arrays and the `words`, one type to a variable, `if`, `while`, and `for`
over a rising range. Unlike Python's, their integers have 64 bits and wrap around, and `//` and `%` know no signs.
"""

import ast
import functools
import inspect
import textwrap
from types import FunctionType
from typing import Any

from . import words
from .instructions import NOTHING, Function, Value, constant
from .routines import Prototype, Routine, routine_of

_OPERATORS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.LShift: "<<", ast.RShift: ">>",
    ast.FloorDiv: "unsigned_quotient", ast.Mod: "unsigned_remainder", ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^",
    ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
    ast.USub: "negative", ast.Invert: "invert", ast.Not: "not",
}  # fmt: skip


@functools.cache
def write_routine(routine: Routine, inline: bool) -> str:
    """To be inlined, or else to be called from other modules."""
    code = _Reader(routine).code
    return code.text("internal", "alwaysinline") if inline else code.text()


class _Reader:
    def __init__(self, routine: Routine) -> None:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(routine.function))).body
        if not isinstance(definition, ast.FunctionDef) or definition.name != routine.function.__name__:
            raise RuntimeError("oamap_magic's files have changed since it was imported. Restart Python.")
        self.code, self.outer = Function(routine.prototype), routine.names
        self.records = dict(routine.function.__annotations__)
        self.slots: dict[str, Value] = {}
        self.loops: list[dict[type, str]] = []
        """Where `break` and `continue` go."""
        for parameter, value in zip(definition.args.args, self.code.parameters, strict=True):
            self.assign(ast.Name(parameter.arg), value)
        self.body(definition.body[ast.get_docstring(definition) is not None :])
        self.code.give([constant(False)] * len(routine.results))

    def body(self, body: list[ast.stmt]) -> None:
        for statement in body:
            self.statement(statement)

    def statement(self, node: ast.stmt) -> None:
        code = self.code
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Attribute(ast.Name(record), "from_address"), [address])):
                self.records[name] = self.outer[record]
                self.assign(ast.Name(name), self.value(address))
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(sources)):
                for target, value in zip(targets, [*map(self.value, sources)], strict=True):
                    self.assign(target, value)
            case ast.Assign(targets, source):
                value = self.value(source)
                for target in targets:
                    self.assign(target, value)
            case ast.AugAssign(target, operator, source):
                self.assign(target, self.value(ast.BinOp(target, operator, source)))
            case ast.Expr(source):
                self.value(source)
            case ast.Return(source):
                code.give([self.value(source)] if source else [])
            case ast.If(test, then, otherwise):
                code.branch(self.truth(test), lambda: self.body(then), lambda: self.body(otherwise))
            case ast.While(test, body, []):
                code.begin(head := code.name())
                code.proceed_if(self.truth(test), after := code.name())
                self.loop_body(body, after)
                code.jump(head)
                code.begin(after)
            case ast.For(target, ast.Call(ast.Name("range"), limits), body, []):
                given = [constant(0)] * (len(limits) == 1) + [*map(self.value, limits), constant(1)]
                after = code.name()

                def turn(at: Value) -> None:
                    self.assign(target, at)
                    self.loop_body(body, after)

                code.count(given[0], given[1], given[2], turn, after)
            case ast.Break() | ast.Continue():
                code.jump(self.loops[-1][type(node)])
            case _:
                raise _unknown(node)

    def loop_body(self, body: list[ast.stmt], after: str) -> None:
        self.loops.append({ast.Break: after, ast.Continue: self.code.name()})
        self.body(body)
        self.code.begin(self.loops.pop()[ast.Continue])

    def assign(self, target: ast.expr, value: Value) -> None:
        if not isinstance(target, ast.Name):
            self.code.operate("store", *self.place(target), value)
            return
        if target.id not in self.slots:
            self.slots[target.id] = self.code.slot("i" if value.type == "b" else value.type)
        self.code.set(self.slots[target.id], value)

    def place(self, node: ast.expr) -> tuple[Value, Value]:
        """An array and an index."""
        match node:
            case ast.Attribute(ast.Name(name) as address, field):
                index = constant(getattr(self.records[name], field).offset // 8)
                return self.code.pointer(self.value(address), "int64"), index
            case ast.Subscript(ast.Name(name), where) if isinstance(view := self.outer.get(name), words.View):
                start, element = where.elts if isinstance(where, ast.Tuple) else (where, ast.Constant(0))
                return self.code.pointer(self.value(start), view.dtype), self.value(element)
            case ast.Subscript(array, element):
                return self.value(array), self.value(element)
        raise _unknown(node)

    def truth(self, node: ast.expr) -> Value:
        return self.code.operate("bool", self.value(node))

    def value(self, node: ast.expr) -> Value:
        code = self.code
        match node:
            case ast.Constant(int() | float() as number):
                return constant(number)
            case ast.Name(name):
                return code.get(self.slots[name]) if name in self.slots else constant(self.outer[name])
            case ast.BinOp(base, ast.Pow(), exponent):
                return constant(ast.literal_eval(base) ** ast.literal_eval(exponent))
            case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
                name, a, b = _OPERATORS[type(operator)], self.value(left), self.value(right)
                return code.operate(f"wrapping {name}" if name in "+-*" and "f" not in (a.type, b.type) else name, a, b)
            case ast.Compare(left, [first, second], [middle, right]):
                halves: list[ast.expr] = [ast.Compare(left, [first], [middle]), ast.Compare(middle, [second], [right])]
                return self.value(ast.BoolOp(ast.And(), halves))
            case ast.UnaryOp(sign, operand):
                return code.operate(_OPERATORS[type(sign)], self.value(operand))
            case ast.BoolOp(word, [first, *others]):
                rest = ast.BoolOp(word, others) if others[1:] else others[0]
                self.assign(tested := ast.Name(f"{code.name()} tested"), self.value(first))
                return self.value(ast.IfExp(tested, *((rest, tested) if isinstance(word, ast.And) else (tested, rest))))
            case ast.IfExp(test, then, otherwise):
                result = ast.Name(f"{code.name()} chosen")
                self.statement(ast.If(test, [ast.Assign([result], then)], [ast.Assign([result], otherwise)]))
                return self.value(result)
            case ast.Subscript() | ast.Attribute():
                return code.operate("load", *self.place(node))
            case ast.Call(ast.Name(name), arguments, []):
                return self.call(self.outer[name], arguments)
            case ast.Call(ast.Attribute() as field, arguments, []):
                callee = Prototype(code.pointer(self.value(field), "").text, "i" * len(arguments), "i")
                return code.call(callee, [*map(self.value, arguments)])[0]
        raise _unknown(node)

    def call(self, callee: Any, arguments: list[ast.expr]) -> Value:
        code = self.code
        if callee is words.pointer:
            dtype = self.outer[ast.unparse(arguments[1])].__name__
            return code.pointer(self.value(arguments[0]), dtype)
        values = [*map(self.value, arguments)]
        if callee is words.unwind_if:
            code.unwind_if(*values)
            return NOTHING
        if isinstance(callee, Routine | FunctionType):
            return next(iter(code.call(routine_of(callee).prototype, values)), NOTHING)
        if isinstance(callee, words.Instruction):
            return callee.expand(values, constant, code.operate)
        return code.operate(callee.__name__, *values)


def _unknown(node: ast.AST) -> Exception:
    return SyntaxError(f"a routine cannot have this: {ast.unparse(node)}")
