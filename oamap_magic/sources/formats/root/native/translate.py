"""Machine code from routines, which are Python functions of 64-bit integers (see `words`).

Numba would compile them too, but takes longer to import than this takes to compile. Unlike Python's, these integers
wrap around, `//` and `%` are for operands that are not negative, and a range's step must be positive.
"""

import ast
import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from .words import I64, View

_WORD = ir.IntType(64)
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.FloorDiv: "udiv",
    ast.Mod: "urem",
    ast.LShift: "shl",
    ast.RShift: "ashr",
    ast.BitAnd: "and_",
    ast.BitOr: "or_",
    ast.BitXor: "xor",
}
_COMPARISONS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}


def object_code(routines: Iterable[Callable[..., Any]], machine: Any) -> bytes:
    """An object file that exports these routines under their names."""
    module = ir.Module()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for routine in routines:
        _function(module, routine).linkage = ""
    parsed = llvm.parse_assembly(str(module))
    parsed.verify()
    tuning = llvm.create_pipeline_tuning_options(2)
    tuning.loop_vectorization, tuning.loop_unrolling = True, False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(parsed, passes)
    return bytes(machine.emit_object(parsed))


@functools.lru_cache(maxsize=8)
def _definitions(module: Any) -> dict[str, ast.FunctionDef]:
    return {node.name: node for node in ast.parse(inspect.getsource(module)).body if isinstance(node, ast.FunctionDef)}


def _function(module: Any, routine: Callable[..., Any]) -> Any:
    name = routine.__name__
    if name not in module.globals:
        function = ir.Function(module, _signature(routine.__code__.co_argcount), name)
        function.linkage = "internal"
        function.attributes.add("nounwind")
        if not name.startswith("_"):  # compiled once, however many call it
            function.attributes.add("noinline")
        _Routine(function, routine).translate(_definitions(inspect.getmodule(routine))[name])
    return module.globals[name]


def _signature(arguments: int) -> Any:
    return ir.FunctionType(_WORD, [_WORD] * arguments)


class _Routine:
    def __init__(self, function: Any, routine: Callable[..., Any]) -> None:
        self._function = function
        self._globals = routine.__globals__
        self._records = dict(routine.__annotations__)
        self._entry = ir.IRBuilder(function.append_basic_block())
        self._code = ir.IRBuilder(function.append_basic_block())
        self._variables = {name: self._entry.alloca(_WORD) for name in routine.__code__.co_varnames}
        self._loops: list[dict[type, Any]] = []

    def translate(self, definition: ast.FunctionDef) -> None:
        first = self._code.block
        for parameter, argument in zip(definition.args.args, self._function.args, strict=True):
            self._code.store(argument, self._variables[parameter.arg])
        self._block(definition.body[ast.get_docstring(definition) is not None :])
        self._code.ret(_WORD(0))
        self._entry.branch(first)

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        code = self._code
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Attribute(ast.Name(record), "from_address"), [address])):
                self._records[name] = self._globals[record]
                code.store(self._value(address), self._variables[name])
            case ast.Assign([target], value):
                self._store(target, self._value(value))
            case ast.AugAssign(target, operator, value):
                self._store(target, self._value(ast.BinOp(target, operator, value)))
            case ast.Expr(value):
                self._value(value)
            case ast.If(test, body, otherwise):
                with code.if_else(self._truth(test)) as branches:
                    for branch, statements in zip(branches, (body, otherwise), strict=True):
                        with branch:
                            self._block(statements)
            case ast.While(test, body, []):
                self._loop(lambda: self._truth(test), body)
            case ast.For(target, ast.Call(ast.Name("range"), arguments), body, []):
                self._range(target, [self._value(argument) for argument in arguments], body)
            case ast.Return(result):
                code.ret(self._value(result) if result else _WORD(0))
                code.position_at_end(code.append_basic_block())
            case ast.Break() | ast.Continue():
                code.branch(self._loops[-1][type(node)])
                code.position_at_end(code.append_basic_block())
            case _:
                raise self._refusal(node)

    def _range(self, target: ast.expr, limits: list[Any], body: list[ast.stmt]) -> None:
        start, stop, step, *_ = *([_WORD(0)] if len(limits) == 1 else []), *limits, _WORD(1)
        code, following = self._code, self._entry.alloca(_WORD)
        code.store(start, following)

        def advance() -> Any:
            now = code.load(following)
            self._store(target, now)
            code.store(code.add(now, step, flags=["nsw"]), following)
            return code.icmp_signed("<", now, stop)

        self._loop(advance, body)

    def _loop(self, goes_on: Callable[[], Any], body: list[ast.stmt]) -> None:
        code = self._code
        head, inside, after = (code.append_basic_block() for _ in range(3))
        code.branch(head)
        code.position_at_end(head)
        code.cbranch(goes_on(), inside, after)
        code.position_at_end(inside)
        self._loops.append({ast.Continue: head, ast.Break: after})
        self._block(body)
        self._loops.pop()
        code.branch(head)
        code.position_at_end(after)

    def _truth(self, node: ast.expr) -> Any:
        return self._code.icmp_signed("!=", self._value(node), _WORD(0))

    def _value(self, node: ast.expr) -> Any:
        code = self._code
        match node:
            case ast.Constant(int(number)):
                return _WORD(int(number))
            case ast.Name(name) if name not in self._variables and isinstance(self._globals.get(name), int):
                return _WORD(self._globals[name])
            case ast.Name() | ast.Attribute() | ast.Subscript():
                view, pointer = self._place(node)
                loaded = code.load(pointer, align=1)
                return (code.sext if view.signed else code.zext)(
                    code.bswap(loaded) if view.big_endian else loaded, _WORD
                )
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return getattr(code, _OPERATORS[type(operator)])(self._value(left), self._value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return code.neg(self._value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return code.zext(code.not_(self._truth(operand)), _WORD)
            case ast.Compare(left, [comparison], [right]) if type(comparison) in _COMPARISONS:
                holds = code.icmp_signed(_COMPARISONS[type(comparison)], self._value(left), self._value(right))
                return code.zext(holds, _WORD)
            case ast.BoolOp(operator, [first, *rest]):
                others = rest[0] if len(rest) == 1 else ast.BoolOp(operator, rest)
                return self._choice(first, *((others, None) if isinstance(operator, ast.And) else (None, others)))
            case ast.IfExp(test, body, otherwise):
                return self._choice(test, body, otherwise)
            case ast.Call(ast.Name("min" | "max" as name), [left, right], []):
                a, b = self._value(left), self._value(right)
                return code.select(code.icmp_signed("<" if name == "min" else ">", a, b), a, b)
            case ast.Call(ast.Name(name), arguments, []) if inspect.isfunction(self._globals.get(name)):
                return code.call(_function(code.module, self._globals[name]), [*map(self._value, arguments)])
            case ast.Call(ast.Attribute() as field, arguments, []):
                callee = code.inttoptr(self._value(field), _signature(len(arguments)).as_pointer())
                return code.call(callee, [*map(self._value, arguments)])
        raise self._refusal(node)

    def _choice(self, test: ast.expr, *outcomes: ast.expr | None) -> Any:
        """The first outcome if the test holds, else the second. None stands for the test's own value."""
        code, chosen, tested = self._code, self._entry.alloca(_WORD), self._value(test)
        with code.if_else(code.icmp_signed("!=", tested, _WORD(0))) as branches:
            for branch, outcome in zip(branches, outcomes, strict=True):
                with branch:
                    code.store(self._value(outcome) if outcome else tested, chosen)
        return code.load(chosen)

    def _store(self, target: ast.expr, value: Any) -> None:
        view, pointer = self._place(target)
        narrow = self._code.trunc(value, ir.IntType(view.bits))
        self._code.store(self._code.bswap(narrow) if view.big_endian else narrow, pointer, align=1)

    def _place(self, node: ast.expr) -> tuple[View, Any]:
        match node:
            case ast.Name(name) if name in self._variables:
                return I64, self._variables[name]
            case ast.Attribute(ast.Name(name) as address, field):
                view, index = I64, _WORD(getattr(self._records[name], field).offset // 8)
            case ast.Subscript(ast.Name(name), ast.Tuple([address, element])):
                view, index = self._globals[name], self._value(element)
            case ast.Subscript(ast.Name(name), address):
                view, index = self._globals[name], _WORD(0)
            case _:
                raise self._refusal(node)
        start = self._code.inttoptr(self._value(address), ir.IntType(view.bits).as_pointer())
        return view, self._code.gep(start, [index], inbounds=True)

    def _refusal(self, node: ast.AST) -> SyntaxError:
        return SyntaxError(f"the routine {self._function.name} cannot have `{ast.unparse(node)}`")
