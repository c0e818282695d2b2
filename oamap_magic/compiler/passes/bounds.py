"""Removes range checks, and the handling of negative indices, where a loop or a guard proves them needless.

What is known is a list of linear forms that are at least zero. A claim is proved by subtracting a few of them.
"""

from typing import Any

from ..ir import tree
from ..ir.tree import FALSE, TRUE, Atom, Block, Body, Check, Const, Copy, If, Let, Loop, Var

# Coefficients by variable; the constant is under None.
Linear = dict[Var | None, int]
DEPTH = 3


def remove_needless_checks(body: Body) -> None:
    prover = _Prover()
    prover.visit(body, [])
    tree.substitute(body, prover.replacements)
    counters = _counters(body)
    for statement in tree.walk(body):
        if isinstance(statement, Check) and _is_a_step(statement.condition, "sum_fits", counters):
            statement.condition = TRUE


def _is_a_step(atom: Atom, operation: str, counters: set[Var]) -> bool:
    name, operands = (isinstance(atom, Var) and atom.definition) or ("", ())
    return name == operation and operands[0] in counters and _is_small(operands[-1])


def _is_small(atom: Any) -> bool:
    return bool(atom.low >= -2 and atom.high <= 2)


def _counters(body: Body) -> set[Var]:
    """Variables that start small and move by small steps. To overflow would take a century."""
    copies = [pair for statement in tree.walk(body) if isinstance(statement, Copy) for pair in statement.pairs]
    counters = {target for target, _ in copies if target.kind == "int"}
    while others := {
        target
        for target, source in copies
        if target in counters and not (source in counters or _is_small(source) or _is_a_step(source, "+", counters))
    }:
        counters -= others
    return counters


def _add(a: Linear, b: Linear, factor: int = 1) -> Linear:
    total = {key: a.get(key, 0) + factor * b.get(key, 0) for key in a | b}
    return {key: coefficient for key, coefficient in total.items() if coefficient}


class _Prover:
    def __init__(self) -> None:
        self.replacements: dict[Var, Atom] = {}
        self._forms: dict[Atom, Linear] = {}

    def visit(self, body: Body, known: list[Linear]) -> None:
        for statement in body:
            match statement:
                case Let(Var() as target, "<", (index, Const(0) as zero)) if zero.kind == "int":
                    if self.holds(self.linear(index), known):
                        self.replacements[target] = FALSE
                case Let(Var() as target, "select", (Var() as condition, _, b)) if condition in self.replacements:
                    self._forms[target] = self.linear(b)
                case Let(Var(kind="int") as target, "-") if target.low >= 0:
                    known.append(self.linear(target))
                case Check(Var() as condition):
                    claims = self.meaning(condition, True)
                    if self._is_decidable(condition) and all(self.holds(claim, known) for claim in claims):
                        statement.condition = TRUE
                    else:
                        known += claims
                case If(_, then, otherwise, implied):
                    sides = [[f for pair in side.items() for f in self.meaning(*pair)] for side in implied]
                    self.visit(then, known + sides[0])
                    self.visit(otherwise, known + sides[1])
                    known += (
                        sides[1] if not tree.falls_through(then) else [] if tree.falls_through(otherwise) else sides[0]
                    )
                case Loop(inner, counter, start, stop):
                    inside = [self.gap(start, counter), self.gap(counter, stop, 1)] if counter else []
                    self.visit(inner, known + inside)
                case Block(_, inner):
                    self.visit(inner, list(known))

    def linear(self, atom: Any) -> Linear:
        if isinstance(atom, Const):
            return {None: atom.known} if atom.known else {}
        if atom not in self._forms:
            operation, operands = atom.definition or ("", (atom,))
            if operation in ("+", "-"):
                self._forms[atom] = _add(self.linear(operands[0]), self.linear(operands[-1]), int(f"{operation}1"))
            else:
                self._forms[atom] = {atom: 1}
        return self._forms[atom]

    def gap(self, low: Any, high: Any, at_least: int = 0) -> Linear:
        return _add(_add(self.linear(high), self.linear(low), -1), {None: at_least}, -1)

    def _is_decidable(self, condition: Var) -> bool:
        """Whether its `meaning` is all that it says."""
        operation, operands = condition.definition or ("", ())
        return operation in ("in_range", "<", "<=", ">", ">=", "==") and operands[0].kind == "int"

    def meaning(self, condition: Var, outcome: bool) -> list[Linear]:
        operation, operands = condition.definition or ("", ())
        if len(operands) != 2 or operands[0].kind != "int":
            return []
        a, b = operands
        if not outcome:
            operation = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}.get(operation, "")
        match operation:
            case "in_range":
                return [self.linear(a), self.gap(a, b, 1)]
            case "<" | "<=":
                return [self.gap(a, b, operation == "<")]
            case ">" | ">=":
                return [self.gap(b, a, operation == ">")]
            case "==":
                return [self.gap(a, b), self.gap(b, a)]
            case "!=" if isinstance(a, Var) and isinstance(b, Const) and a.low == b.known:
                return [self.gap(b, a, 1)]
        return []

    def holds(self, claim: Linear, known: list[Linear], depth: int = DEPTH) -> bool:
        """Whether the form is at least zero."""
        least = {key: n * (1 if key is None else key.low if n > 0 else key.high) for key, n in claim.items()}
        if sum(least.values()) >= 0:
            return True
        worst = min((key for key in claim if key is not None), key=least.__getitem__, default=None)
        if worst is None or not depth:
            return False
        useful = [fact for fact in known if fact.get(worst, 0) * claim[worst] > 0][-8:]
        return any(self.holds(_add(claim, fact, -1), known, depth - 1) for fact in useful)
