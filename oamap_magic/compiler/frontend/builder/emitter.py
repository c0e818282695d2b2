"""Appends straight-line statements to the typed tree, reusing what is already computed."""

from typing import Any, NoReturn

from ....errors import CompileError, Position
from ...ir.operations import OPERATIONS
from ...ir.tree import (
    FALSE,
    INT_MAX,
    INT_MIN,
    LONGEST,
    ONE,
    TRUE,
    ZERO,
    Atom,
    Body,
    Buffer,
    Check,
    Const,
    Failure,
    Kind,
    Let,
    Operand,
    Var,
)
from .facts import Facts, Mismatch
from .shapes import Choice
from .state import Narrowing, State, narrow
from .values import Value


class Unreachable(Exception):
    """Control does not get past the statement just emitted."""


class Emitter:
    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.body: Body = []
        self.state = State()
        self.operations = 0
        self.position: Position | None = None
        self.implied: dict[Var, tuple[Narrowing, Narrowing]] = {}
        """What follows from a condition being true, and from its being false."""
        self.status = self.buffer("state", "int", "state")

    def buffer(self, name: str, kind: Kind, role: Any, key: Any = None, level: Any = ()) -> Buffer:
        buffers, identity = self.facts.buffers, (role, kind, key)
        found: Buffer = buffers.get(identity) or buffers.setdefault(identity, Buffer(name, kind, role, key, level))
        return found

    def op(self, name: str, *operands: Operand) -> Atom:
        """The result of an operation that has one."""
        operation = OPERATIONS[name]
        simpler: Atom | None = _simplify(name, operands) if name in _SIMPLIFIED else None
        if simpler is not None:
            return simpler
        if (earlier := self.state.computed.get((name, operands))) is not None:
            return earlier
        known = None if operation.fold is None else folded(name, [operand.known for operand in operands])  # type: ignore[union-attr]
        if known is not None and all(isinstance(operand, Const) for operand in operands):
            return Const(known, any(operand.is_written for operand in operands))  # type: ignore[union-attr]
        target = Var(operation.result or operands[name == "select"].kind, known=known)
        self.operations += 1
        self.body.append(Let(target, name, operands, self.position))
        if operation.effect == "none":
            target.definition = name, operands
            self.state.computed[name, operands] = target
            if target.kind == "int":
                target.low, target.high = _bounds(name, operands)
        if name == "not":
            self.implied[target] = self.consequences(operands[0], False), self.consequences(operands[0], True)
        return target

    def do(self, name: str, *operands: Operand) -> None:
        self.operations += 1
        self.body.append(Let(None, name, operands, self.position))

    def bounded(self, atom: Atom, low: int = 0, high: int = LONGEST) -> Atom:
        """Record limits that hold wherever the variable is set."""
        if isinstance(atom, Var):
            atom.low, atom.high = max(atom.low, low), min(atom.high, high)
        return atom

    def consequences(self, condition: Operand, outcome: bool) -> Narrowing:
        if not isinstance(condition, Var):
            return {}
        return {**self.implied.get(condition, ({}, {}))[not outcome], condition: frozenset([outcome])}

    def assume(self, condition: Atom, outcome: bool) -> None:
        narrow(self.state.narrowed, self.consequences(condition, outcome))

    def settled(self, condition: Atom) -> bool | None:
        """The condition's value, if the code so far decides it."""
        if isinstance(condition, Const):
            return bool(condition.known)
        possible = self.state.narrowed.get(condition, ())
        return next(iter(possible)) if len(possible) == 1 else None

    def check(self, condition: Atom, error: type[BaseException], message: str) -> None:
        """Stop the kernel unless the condition holds. With CompileError it is a refusal that depends on the data."""
        outcome = self.settled(condition)
        if outcome is False:
            self.fail(error, message)
        if outcome is None:
            self.body.append(Check(condition, Failure(error, message, self.position)))
            self.assume(condition, True)

    def fail(self, error: type[BaseException], message: str) -> NoReturn:
        self.body.append(Check(FALSE, Failure(error, message, self.position)))
        raise Unreachable

    def refuse(self, message: str) -> NoReturn:
        raise CompileError(message, self.position)

    def mismatch(self, message: str) -> NoReturn:
        raise Mismatch(message, self.position)

    def label(self, string: str) -> Value:
        """A constant string."""
        code = self.facts.labels.setdefault(string, len(self.facts.labels))
        return Value(Choice(frozenset([string])), (Const(code),))

    def all_of(self, *conditions: Atom) -> Atom:
        result: Atom = TRUE
        for condition in conditions:
            result = self.op("&", result, condition)
        return result

    def any_of(self, *conditions: Atom) -> Atom:
        result: Atom = FALSE
        for condition in conditions:
            result = self.op("|", result, condition)
        return result

    def smaller(self, a: Atom, b: Atom) -> Atom:
        return self.bounded(self.op("select", self.op("<", b, a), b, a), min(a.low, b.low), min(a.high, b.high))

    def larger(self, a: Atom, b: Atom) -> Atom:
        return self.bounded(self.op("select", self.op(">", b, a), b, a), max(a.low, b.low), max(a.high, b.high))


def folded(name: str, known: list[Any]) -> Any:
    """The result of an operation on numbers; None if one is unknown, or there is none."""
    fold = OPERATIONS[name].fold
    if fold is None or None in known:
        return None
    try:
        result = fold(*known)
    except (ArithmeticError, ValueError):
        return None
    return result if isinstance(result, float) or INT_MIN <= result <= INT_MAX else None


# The constant that leaves the other operand as it is. Not 0.0, since -0.0 + 0.0 is 0.0.
_NEUTRAL = {"+": ZERO, "*": ONE, "&": TRUE, "|": FALSE}
_SIMPLIFIED = {*_NEUTRAL, "select", "not", "<", "<=", ">", ">=", "-", "//"}


def _simplify(name: str, operands: Any) -> Any:
    if name == "select":
        condition, a, b = operands
        return a if condition == TRUE or a == b else b if condition == FALSE else None
    if name == "not" and (inner := definition(operands[0], "not")):
        return inner[0]
    if name in ("<", "<=", ">", ">=") and operands[0].kind == "int":
        a, b = operands
        compare: Any = OPERATIONS[name].fold
        outcomes = {compare(a.low, b.high), compare(a.high, b.low)}
        return Const(outcomes.pop()) if len(outcomes) == 1 else None
    if name in _NEUTRAL and operands[0].kind != "float":
        for a, b in (operands, operands[::-1]):
            if a == _NEUTRAL[name]:
                return b
            if (name, a) in (("&", FALSE), ("|", TRUE), ("*", ZERO)):
                return a
            if name == "+" and a.kind == "int" and (difference := definition(b, "-")) and difference[1] == a:
                return difference[0]
    if (name, operands[-1]) in (("-", ZERO), ("//", ONE)):
        return operands[0]
    return None


def definition(atom: Operand, name: str) -> Any:
    """The operands that made an atom, if that operation did."""
    if isinstance(atom, Var) and atom.definition is not None and atom.definition[0] == name:
        return atom.definition[1]
    return None


def _bounds(name: str, operands: Any) -> tuple[int, int]:
    a, b = operands[0], operands[-1]
    ends = [INT_MIN, INT_MAX]
    if name == "int64" and a.kind == "bool":
        ends = [0, 1]
    elif name == "load" and a.role == "offsets":
        ends = [0, LONGEST]
    elif name in ("+", "-", "*"):
        fold: Any = OPERATIONS[name].fold
        ends = [fold(x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
    elif name == "negative":
        ends = [-a.low, -a.high]
    elif name == "select":
        ends = [operands[1].low, operands[1].high, b.low, b.high]
    elif name == "%" and b.low > 0:
        ends = [0, b.high - 1]
    elif name == "//" and b.low > 0:
        ends = [min(a.low, 0), max(a.high, 0)]
    # A checked operation that would leave the range has stopped the kernel before this.
    return max(min(ends), INT_MIN), min(max(ends), INT_MAX)
