"""Writes a function of the runtime as LLVM, from its source.

The runtime keeps to a corner of Python: numbers and arrays, one type to a variable, `if`, `while` and `for` over a
rising range. Numba can compile it too, and tests compare the two, but Numba takes over a second to start.
"""

import ast
import functools
import inspect
import textwrap
from typing import Any

from ..ir.operations import ARITHMETIC, COMPARISONS
from ..runtime import ROUTINES, Polynomial, Routine, machine
from .codegen import Module
from .instructions import Function, Value, constant, prototype

_NAMES: dict[type, str] = {type(syntax): name for name, (syntax, _) in (ARITHMETIC | COMPARISONS).items()}
_NAMES |= {ast.USub: "negative", ast.Invert: "invert", ast.Not: "not"}


@functools.cache
def write_routine(name: str, inline: bool) -> Module:
    """To be inlined in a kernel, or else to be called from other modules."""
    code = _Reader(name, ROUTINES[name]).code
    return Module(code.text("internal", "alwaysinline") if inline else code.text(), code.own, tuple(code.routines))


class _Reader:
    def __init__(self, name: str, routine: Routine) -> None:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(routine.function))).body
        assert isinstance(definition, ast.FunctionDef)
        self.code, self.outer = Function(prototype(name)), routine.names
        self.slots: dict[str, Value] = {}
        self.loop_ends: list[str] = []
        for parameter, value in zip(definition.args.args, self.code.parameters, strict=True):
            self.assign(ast.Name(parameter.arg), value)
        self.body(definition.body[ast.get_docstring(definition) is not None :])
        if routine.result == "v":
            self.code.give([])

    def body(self, body: list[ast.stmt]) -> None:
        for statement in body:
            self.statement(statement)

    def statement(self, node: ast.stmt) -> None:
        code = self.code
        match node:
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
            case ast.Break():
                code.jump(self.loop_ends[-1])
            case _:
                raise _unknown(node)

    def loop_body(self, body: list[ast.stmt], after: str) -> None:
        self.loop_ends.append(after)
        self.body(body)
        self.loop_ends.pop()

    def assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Subscript(array, index):
                self.code.operate("store", self.value(array), self.value(index), value)
            case ast.Name(name):
                if name not in self.slots:
                    self.slots[name] = self.code.slot(value.type)
                self.code.set(self.slots[name], value)
            case _:
                raise _unknown(target)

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
                return code.operate(_NAMES[type(operator)], self.value(left), self.value(right))
            case ast.Compare(left, [first, second], [middle, right]):
                halves: list[ast.expr] = [ast.Compare(left, [first], [middle]), ast.Compare(middle, [second], [right])]
                return self.value(ast.BoolOp(ast.And(), halves))
            case ast.UnaryOp(sign, operand):
                return code.operate(_NAMES[type(sign)], self.value(operand))
            case ast.BoolOp(word, [first, *others]):
                rest = ast.BoolOp(word, others) if others[1:] else others[0]
                arms = (rest, ast.Constant(False)) if isinstance(word, ast.And) else (ast.Constant(True), rest)
                return self.value(ast.IfExp(first, *arms))
            case ast.IfExp(test, then, otherwise):
                result = ast.Name(f"{code.name()} chosen")
                self.statement(ast.If(test, [ast.Assign([result], then)], [ast.Assign([result], otherwise)]))
                return self.value(result)
            case ast.Subscript(array, index):
                return code.operate("load", self.value(array), self.value(index))
            case ast.Call(ast.Name(name), arguments, []):
                return self.call(self.outer[name], arguments)
        raise _unknown(node)

    def call(self, callee: Any, arguments: list[ast.expr]) -> Value:
        code = self.code
        if callee is machine.pointer:
            dtype = self.outer[ast.unparse(arguments[1])].__name__
            return code.pointer(self.value(arguments[0]), dtype)
        values = [*map(self.value, arguments)]
        if callee is machine.unwind_if:
            code.unwind_if(*values)
            return values[0]
        if isinstance(callee, Polynomial):
            return callee.evaluate(values[0], constant, code.operate)
        return code.operate(callee.__name__, *values)


def _unknown(node: ast.AST) -> Exception:
    return SyntaxError(f"the runtime cannot use this: {ast.unparse(node)}")
