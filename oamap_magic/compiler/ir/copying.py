"""Copies of a kernel, which passes can edit apart from the original."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .tree import (
    Block,
    Body,
    Buffer,
    Check,
    Const,
    Copy,
    Editable,
    Exit,
    If,
    Kernel,
    Let,
    Literal,
    Loop,
    Statement,
    Var,
)


def copied(kernel: Kernel, numbers: Sequence[float] = ()) -> Kernel:
    """Variables and helpers are new; arrays, labels and failures are shared. What branches imply is forgotten,
    and literals are constants again: the editable ones only if their `numbers` are given.
    """
    new: dict[Any, Any] = {}

    def own(thing: Any) -> Any:
        if thing not in new:
            if isinstance(thing, Editable):
                new[thing] = Const(float(numbers[thing.index])) if len(numbers) else thing
            elif isinstance(thing, Literal):
                new[thing] = Const(thing.known, is_written=True)
            elif isinstance(thing, Var):
                new[thing] = Var(thing.kind, thing.name, None, thing.known, thing.low, thing.high)
            elif isinstance(thing, Buffer) and thing.role == "helper":
                new[thing] = replace(thing, key=new[thing.key])
            else:
                return thing
        return new[thing]

    def body(statements: Body) -> Body:
        return [one(statement) for statement in statements]

    def one(statement: Statement) -> Statement:
        match statement:
            case Let(target, operation, operands, position):
                let = Let(own(target), operation, tuple(map(own, operands)), position)
                if target is not None and target.definition is not None:
                    new[target].definition = operation, let.operands
                return let
            case Copy(pairs):
                return Copy([(own(target), own(source)) for target, source in pairs])
            case Check(condition, failure):
                return Check(own(condition), failure)
            case If(condition, then, otherwise):
                return If(own(condition), body(then), body(otherwise))
            case Loop(inner, counter, start, stop, bounded):
                return Loop(body(inner), own(counter), own(start), own(stop), bounded)
            case Block(label, inner):
                return Block(label, body(inner))
        return Exit(statement.label)

    for helper in kernel.helpers:
        new[helper] = replace(helper, parameters=tuple(map(own, helper.parameters)))
    for helper in kernel.helpers:
        new[helper].body = body(helper.body)
    first, last, item = map(own, (kernel.first, kernel.last, kernel.item))
    helpers = [new[helper] for helper in kernel.helpers]
    return Kernel(kernel.name, first, last, item, body(kernel.body), kernel.state, helpers)
