"""Turns single assignments into the code that a person would write: nested expressions, and few copies."""

from collections import Counter
from typing import Any

from ..ir.operations import OPERATIONS
from ..ir.tree import (
    Block,
    Body,
    Copy,
    Exit,
    If,
    Label,
    Let,
    Loop,
    Nested,
    Statement,
    Var,
    bodies,
    reads,
    rewrite_reads,
    walk,
    within,
)

LARGEST_EXPRESSION = 9


def nest_expressions(body: Body) -> None:
    uses = Counter(operand for statement in walk(body) for operand in reads(statement))
    for inner in (body, *(inner for statement in walk(body) for inner in bodies(statement))):
        _nest(inner, uses)


def _nest(body: Body, uses: Counter[Any]) -> None:
    waiting: dict[Any, Let] = {}
    moved = set()

    def take(operand: Any) -> Any:
        if operand not in waiting or _size(waiting[operand].operands) > LARGEST_EXPRESSION:
            return operand
        let = waiting.pop(operand)
        moved.add(let)
        return Nested(let.operation, let.operands, operand.kind)

    for statement in body:
        rewrite_reads(statement, take)
        if bodies(statement) or (isinstance(statement, Let) and OPERATIONS[statement.operation].effect == "writes"):
            for stale in [var for var, let in waiting.items() if _reads_memory(let)]:
                del waiting[stale]
        elif isinstance(statement, Let) and uses[statement.target] == 1 and not _is_named_lookup(statement):
            waiting[statement.target] = statement
    body[:] = [statement for statement in body if statement not in moved]


def _size(operands: Any) -> int:
    return 1 + sum(isinstance(operand, Nested) for operand in within(operands))


def _reads_memory(let: Let) -> bool:
    """Whether a store can change its result."""
    steps = (step for step in (let, *within(let.operands)) if isinstance(step, Let | Nested))
    return any(OPERATIONS[step.operation].effect == "reads" for step in steps)


def _is_named_lookup(let: Let) -> bool:
    return let.operation == "load" and let.target is not None and let.target.name is not None


def share_variables(body: Body, fixed: set[Var]) -> dict[Var, Var]:
    """Give the two sides of a copy one variable wherever their lives do not overlap. Drops those copies."""
    copies = [statement for statement in walk(body) if isinstance(statement, Copy)]
    fixed = fixed | {statement.counter for statement in walk(body) if isinstance(statement, Loop) and statement.counter}
    pairs = [(a, b) for copy in copies for a, b in copy.pairs if isinstance(b, Var) and b not in fixed]
    liveness = _Liveness({var for pair in pairs for var in pair})
    liveness.before(body, frozenset(), record=True)
    groups = {var: {var} for var in liveness.tracked}
    for a, b in pairs:
        if groups[a] is not groups[b] and not any(liveness.clashes[var] & groups[b] for var in groups[a]):
            merged = groups[a] | groups[b]
            groups.update(dict.fromkeys(merged, merged))
    shared: dict[Var, Var] = {}
    for var in (var for pair in pairs for var in pair):
        if var not in shared:
            shared.update(dict.fromkeys(groups[var], var))
        shared[var].name = shared[var].name or var.name
    for copy in copies:
        copy.pairs = [(a, b) for a, b in copy.pairs if shared.get(a, a) is not shared.get(b, b)]  # type: ignore[arg-type]
    _drop_empty_copies(body)
    return shared


def _drop_empty_copies(body: Body) -> None:
    body[:] = [statement for statement in body if not isinstance(statement, Copy) or statement.pairs]
    for statement in body:
        for inner in bodies(statement):
            _drop_empty_copies(inner)


class _Liveness:
    def __init__(self, tracked: set[Var]) -> None:
        self.tracked = tracked
        self.clashes: dict[Var, set[Var]] = {var: set() for var in tracked}
        self.after: dict[Label, frozenset[Var]] = {}

    def before(self, body: Body, live: frozenset[Var], record: bool) -> frozenset[Var]:
        for statement in reversed(body):
            live = self._step(statement, live, record) | self.tracked.intersection(within(reads(statement)))
        return live

    def _step(self, statement: Statement, live: frozenset[Var], record: bool) -> frozenset[Var]:
        match statement:
            case Let(target) if target is not None:
                return self._assign([(target, None)], live, record)
            case Copy(pairs):
                return self._assign(pairs, live, record)
            case If(_, then, otherwise):
                return self.before(then, live, record) | self.before(otherwise, live, record)
            case Block(label, inner):
                self.after[label] = live
                return self.before(inner, live, record)
            case Exit(label):
                return self.after[label]
            case Loop(inner):
                live |= self.before(inner, live, record=False)
                return live | self.before(inner, live, record) if record else live
        return live

    def _assign(self, pairs: Any, live: frozenset[Var], record: bool) -> frozenset[Var]:
        targets = {target for target, _ in pairs} & self.tracked
        for target, source in pairs if record else ():
            if target in targets:
                # The source holds the same value, unless this very copy gives it another.
                for other in (live | targets) - {target} - ({source} - targets):
                    self.clashes[target].add(other)
                    self.clashes[other].add(target)
        return live - targets
