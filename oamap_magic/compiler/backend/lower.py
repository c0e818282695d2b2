"""Writes the typed tree as plain Python over flat arrays, for people to read. Tests run it under Numba."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..ir.copying import copied
from ..ir.tree import (
    FALSE,
    Block,
    Body,
    Buffer,
    Check,
    Copy,
    Exit,
    Failure,
    Helper,
    If,
    Kernel,
    Label,
    Let,
    Loop,
    Nested,
    Var,
    exits,
    falls_through,
)
from .interface import Argument, interface_of
from .printer import Printer, call, load
from .variables import nest_expressions, share_variables

Lines = list[ast.stmt]
# Stands among the labels for the end of the innermost Python loop's body.
_NEXT_TURN = Label()


@dataclass(frozen=True)
class Lowered:
    name: str
    code: str
    names: dict[Any, str]
    """What the code calls each failure, helper and variable."""


@dataclass(frozen=True)
class _Where:
    """How Python can reach the end of each block from here."""

    by_ending: frozenset[Label] = frozenset()
    by_break: frozenset[Label] = frozenset()
    by_continue: frozenset[Label] = frozenset()
    inside_loop: frozenset[Label] = frozenset()
    """The blocks that began inside the innermost Python loop."""
    flagged: dict[Label, None] = field(default_factory=dict)
    """Collects the blocks outside that loop which are left by setting a flag."""


class _NeedsLoop(Exception):
    """This block can be left only by a `break`, so it must be written as a loop that runs once."""


def lower(original: Kernel, numbers: Sequence[float], short_names: bool = False) -> Lowered:
    interface = interface_of(copied(original, numbers))
    kernel, printer = interface.kernel, Printer(short_names, interface.helpers)
    writer, name = _Writer(kernel.state, printer), printer.name(kernel)
    owners: list[tuple[Kernel | Helper, tuple[Argument, ...], Var]] = [
        *((helper, (*helper.parameters, *needs), helper.parameters[0]) for helper, needs in interface.helpers.items()),
        (kernel, (kernel.first, kernel.last, *interface.arguments), kernel.item),
    ]
    definitions = (ast.fix_missing_locations(writer.function(*owner)) for owner in owners)
    return Lowered(name, "\n\n\n".join(map(ast.unparse, definitions)), printer.names)


def _assign(target: ast.expr, value: ast.expr) -> ast.stmt:
    return ast.Assign([target], value)


def _hint(operation: str, operands: Any) -> str:
    """A name for a result that the user gave none."""
    if operation != "load":
        made = {"new_list": "items", "blank_list": "items", "new_item": "slot", "allocate": "instance"}
        return made.get(operation.removesuffix("_if"), "t")
    name: str = operands[0].name.rpartition(".")[2]
    return name.replace("_offsets", "_stop" if isinstance(operands[1], Nested) else "_start")


class _Writer:
    def __init__(self, state: Buffer, printer: Printer) -> None:
        self.state, self.spell = state, printer
        self.as_loops: set[Label] = set()

    def function(self, owner: Kernel | Helper, parameters: tuple[Any, ...], item: Var) -> ast.stmt:
        self.owner, self.item = owner, item
        nest_expressions(body := owner.body)
        self.spell.shared |= share_variables(body, set(parameters))
        arguments = ast.arguments([], [ast.arg(self.spell.name(thing)) for thing in parameters], None, [], [], None, [])
        lines = self.sequence(body, _Where())
        if not lines or not isinstance(lines[-1], ast.Return):
            lines.append(ast.Return(ast.Constant(0)))
        definition: Any = ast.FunctionDef
        return definition(name=self.spell.name(owner), args=arguments, body=lines, decorator_list=[])  # type: ignore[no-any-return]

    def stop(self, failure: Failure) -> Lines:
        status = ast.BinOp(
            load(self.spell.name(failure, failure.error.__name__)), ast.Add(), self.spell.operand(self.item)
        )
        if isinstance(self.owner, Kernel):
            return [ast.Return(status)]
        return [ast.Expr(call("fail", self.spell.operand(self.state), status))]

    def sequence(self, body: Body, where: _Where) -> Lines:
        lines: Lines = []
        for at, statement in enumerate(body):
            rest = body[at + 1 :] if not isinstance(statement, Let | Copy | Check) else []
            leaves = bool(rest) and not where.by_ending.isdisjoint(exits([statement]))
            if leaves and isinstance(statement, Loop):
                # What follows a loop runs only if it was not left: that is Python's for/else.
                return lines + self.loop(statement, where, rest)
            if leaves and isinstance(statement, If) and where.by_continue.isdisjoint(exits([statement])):
                then, otherwise = statement.then, statement.otherwise
                if not falls_through(then) or not falls_through(otherwise):
                    arms = (arm + rest if falls_through(arm) else arm for arm in (then, otherwise))
                    return lines + self.branch(If(statement.condition, *arms), where)  # type: ignore[arg-type]
            lines += self.statement(statement, where if at == len(body) - 1 else replace(where, by_ending=frozenset()))
        return lines

    def statement(self, statement: Any, where: _Where) -> Lines:
        spell = self.spell
        match statement:
            case Let(None, "store", (buffer, index, value)):
                return [_assign(ast.Subscript(spell.operand(buffer), spell.operand(index)), spell.operand(value))]
            case Let(None, "return", results):
                values = list(map(spell.operand, results))
                return [ast.Return(values[0] if isinstance(self.owner, Kernel) else ast.Tuple(values))]
            case Let(target, operation, operands):
                result = spell.operation(operation, operands)
                hint = _hint(operation, operands)
                return [ast.Expr(result) if target is None else _assign(spell.target(target, hint), result)]
            case Copy(pairs):
                return self.copy(pairs)
            case Check(condition, failure):
                stop = self.stop(failure)
                return stop if condition == FALSE else [ast.If(spell.negated(condition), stop, [])]
            case If():
                return self.branch(statement, where)
            case Loop():
                return self.loop(statement, where, [])
            case Block():
                return self.block(statement, where)
        return self.leave(statement.label, where)

    def copy(self, pairs: list[Any]) -> Lines:
        targets, values = [self.spell.target(a) for a, _ in pairs], [self.spell.operand(b) for _, b in pairs]
        for at, value in enumerate(values):
            overwritten = {target.id for target in targets[:at]}
            if any(isinstance(node, ast.Name) and node.id in overwritten for node in ast.walk(value)):
                return [_assign(ast.Tuple([*targets]), ast.Tuple(values))]
        return list(map(_assign, targets, values))

    def branch(self, statement: If, where: _Where) -> Lines:
        # Names are given in the order that they are read.
        test, opposite = self.spell.operand(statement.condition), self.spell.negated(statement.condition)
        then, otherwise = self.sequence(statement.then, where), self.sequence(statement.otherwise, where)
        if not then:
            return [ast.If(opposite, otherwise, [])] if otherwise else []
        return [ast.If(test, then, otherwise)]

    def block(self, block: Block, where: _Where) -> Lines:
        own = frozenset([block.label])
        if block.label not in self.as_loops:
            by_continue = where.by_continue | own if _NEXT_TURN in where.by_ending else where.by_continue
            inner = replace(
                where, by_ending=where.by_ending | own, by_continue=by_continue, inside_loop=where.inside_loop | own
            )
            try:
                return self.sequence(block.body, inner)
            except _NeedsLoop as needed:
                if needed.args[0] is not block.label:
                    raise
                self.as_loops.add(block.label)
        once = Loop([*block.body, *([Exit(block.label)] if falls_through(block.body) else [])])
        return self.loop(once, replace(where, by_ending=where.by_ending | own), [])

    def loop(self, loop: Loop, where: _Where, rest: Body) -> Lines:
        spell, inner = self.spell, _Where(frozenset([_NEXT_TURN]), by_break=where.by_ending)
        python: ast.For | ast.While = ast.While(ast.Constant(True), [], [])
        if loop.counter is not None:
            ends = ast.Call(load("range"), [spell.operand(loop.start), spell.operand(loop.stop)], [])
            python = ast.For(spell.target(loop.counter, "i"), ends, [], [])
        python.body = self.sequence(loop.body, inner) or [ast.Pass()]
        python.orelse = self.sequence(rest, where)
        before = [_assign(spell.target((label,), "done"), ast.Constant(False)) for label in inner.flagged]
        after = [
            ast.If(load(spell.name((label,))), self.leave(label, where) or [ast.Pass()], []) for label in inner.flagged
        ]
        return [*before, python, *after]

    def leave(self, label: Label, where: _Where) -> Lines:
        if label in where.by_ending:
            return []
        if label in where.by_continue:
            return [ast.Continue()]
        if label in where.by_break:
            return [ast.Break()]
        if label in where.inside_loop:
            raise _NeedsLoop(label)
        where.flagged.setdefault(label)
        return [_assign(self.spell.target((label,), "done"), ast.Constant(True)), ast.Break()]
