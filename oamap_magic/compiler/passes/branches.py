"""Replaces a branch over a few harmless operations by a selection. Cuts on physics data mispredict often."""

from collections import Counter
from collections.abc import Set
from typing import Any

from ..ir.operations import LIBRARY, OPERATIONS
from ..ir.tree import (
    FALSE,
    TRUE,
    ZERO,
    Atom,
    Body,
    Buffer,
    Const,
    Copy,
    If,
    Let,
    Loop,
    Operand,
    Statement,
    Var,
    bodies,
    walk,
)

MOST_OPERATIONS = 12
# They may trap, read memory that is not there, or take longer than a wrong guess does.
_UNSAFE = {*LIBRARY, "//", "%", "<<", ">>", "int_power", "power_fits", "int_quotient", "round_digits"}
_UNSAFE |= {"characters", "character_offset", "compare_text", "find_text"}
# The indices that are known to be items at each level.
Valid = Set[tuple[Any, Operand]]


def remove_short_branches(body: Body) -> None:
    copies = Counter(target for s in walk(body) if isinstance(s, Copy) for target, _ in s.pairs)
    _visit(body, set(_held_items(body)), frozenset(), copies)


def _visit(body: Body, valid: set[tuple[Any, Operand]], counted: Valid, copies: Counter[Var]) -> None:
    """`valid` is left as it was found: to copy it for each body would take quadratic time."""
    rewritten: Body = []
    added = [key for key in counted if key not in valid]
    valid.update(added)
    for statement in body:
        if isinstance(statement, Let) and (key := _loaded(statement)) is not None and key not in valid:
            valid.add(key)
            added.append(key)
        for inner in bodies(statement):
            _visit(inner, valid, counted_items(statement), copies)
        rewritten += (isinstance(statement, If) and _selections(statement, valid, copies)) or [statement]
    body[:] = rewritten
    valid.difference_update(added)


def _loaded(let: Let) -> tuple[Any, Operand] | None:
    """The item whose existence a load proves. Offsets have one entry more than there are items."""
    if let.operation != "load" or not isinstance(buffer := let.operands[0], Buffer):
        return None
    index = let.operands[1]
    if buffer.role == "offsets" and isinstance(index, Var) and index.definition and index.definition[0] == "+":
        previous, step = index.definition[1]
        return (buffer.level, previous) if getattr(step, "known", None) == 1 and step.__class__ is not Var else None
    return (buffer.level, index) if buffer.role == "column" else None


def counted_items(statement: Statement) -> Valid:
    """A counter that stops at the end of a list, and cannot be negative, is an item of its content."""
    if isinstance(statement, Loop) and statement.counter and statement.start.low >= 0:
        stop: Any = statement.stop
        match getattr(stop, "definition", None):
            case ("-", (end, Const(known))) if known >= 0:
                stop = end
        match getattr(stop, "definition", None):
            case ("load", (Buffer(role="offsets") as offsets, _)):
                return frozenset([((*offsets.level, (offsets.key, 0)), statement.counter)])
    return frozenset()


def _held_items(body: Body) -> Valid:
    """Variables that hold nothing but such counters, or 0 while they stand for None. Item 0 can always be read."""
    sources: dict[Operand, list[Operand]] = {}
    counted: set[tuple[Any, Operand]] = set()
    for statement in walk(body):
        counted |= counted_items(statement)
        for target, source in statement.pairs if isinstance(statement, Copy) else ():
            sources.setdefault(target, []).append(source)
        if isinstance(statement, Let) and statement.target and statement.operation == "select":
            sources[statement.target] = list(statement.operands[1:])
    held = {(level, variable) for level in {level for level, _ in counted} for variable in sources}
    while others := {
        (level, variable)
        for level, variable in held
        if not all(s == ZERO or (level, s) in held or (level, s) in counted for s in sources[variable])
    }:
        held -= others
    return frozenset(held)


def is_harmless(statement: Statement, valid: Valid) -> bool:
    if not isinstance(statement, Let):
        return isinstance(statement, Copy)
    operation, first = OPERATIONS[statement.operation], statement.operands[0]
    if statement.operation.startswith("push_"):
        return True
    if statement.operation == "load":
        return isinstance(first, Buffer) and first.role == "column" and _loaded(statement) in valid
    return operation.effect == "none" and not operation.costly and statement.operation not in _UNSAFE


def _selections(branch: If, valid: Valid, copies: Counter[Var]) -> Body | None:
    arms = branch.then, branch.otherwise
    appends = _appends(branch.then)
    if not all(statement in appends or is_harmless(statement, valid) for arm in arms for statement in arm):
        return None
    effects = [s for arm in arms for s in arm if isinstance(s, Let) and s.operation.startswith(("push_", "new_item"))]
    if effects and not _is_a_cut(branch):
        return None
    lets: Body = [statement for arm in arms for statement in arm if isinstance(statement, Let)]
    a, b = ({t: s for copy in arm if isinstance(copy, Copy) for t, s in copy.pairs} for arm in arms)
    if len(lets) + len(a) > MOST_OPERATIONS or a.keys() != b.keys():
        return None
    lets = [new for let in lets for new in (_only_if(branch.condition, let) if let in effects else [let])]
    # A variable that other paths set too must go on being set by a copy.
    shared = {target: Var(target.kind) for target in a if copies[target] > 2}
    for target in a:
        copies[target] -= 1
        lets.append(_select(shared.get(target, target), branch.condition, a[target], b[target]))
    return [*lets, Copy([*shared.items()])] if shared else lets


def _appends(body: Body) -> list[Let]:
    """What makes room for an item of a list, and fills that room."""
    found: list[Let] = []
    slots: set[Operand | None] = set()
    for let in (statement for statement in body if isinstance(statement, Let)):
        if let.operation.startswith("new_item"):
            slots.add(let.target)
            found.append(let)
        elif let.operation == "+" and let.operands[0] in slots:
            slots.add(let.target)
        elif let.operation == "store" and let.operands[1] in slots:
            found.append(let)
    return found


def _is_a_cut(branch: If) -> bool:
    """One-sided, and on the data: a test of the notebook's numbers alone is always predicted."""
    return not branch.otherwise and branch.condition.known is None


def _only_if(condition: Atom, let: Let) -> list[Let]:
    """The condition of a push is its second operand, and that of a new item its last."""
    operands, at, both = list(let.operands), 1 if let.target is None else 3, Var("bool")
    if not let.operation.endswith("_if"):
        operands.insert(at, condition)
        return [Let(let.target, f"{let.operation}_if", tuple(operands))]
    earlier, operands[at] = operands[at], both
    return [Let(both, "&", (condition, earlier)), Let(let.target, let.operation, tuple(operands))]


def _select(target: Var, condition: Atom, a: Atom, b: Atom) -> Let:
    if b == FALSE:
        return Let(target, "&", (condition, a))
    if a == TRUE:
        return Let(target, "|", (condition, b))
    return Let(target, "select", (condition, a, b))
