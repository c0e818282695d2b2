"""The typed tree: structured code over booleans, 64-bit integers and floats.

A variable is set by one `Let`, or by one `Copy` on each path into a join or a loop. Operations never
fail: what Python would raise is an explicit `Check` in front of them.
"""

import typing
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...errors import Position

Kind = typing.Literal["bool", "int", "float"]
DTYPES: dict[Kind, str] = {"bool": "bool", "int": "int64", "float": "float64"}
INT_MIN, INT_MAX = -(2**63), 2**63 - 1
# No array is this long, so sums and differences of indices cannot overflow.
LONGEST = 2**47


@dataclass(eq=False, slots=True)
class Var:
    kind: Kind
    name: str | None = None
    definition: "tuple[str, tuple[Operand, ...]] | None" = None
    known: Any = None
    """Its value in this run, if it follows from notebook numbers alone."""
    low: int = INT_MIN
    high: int = INT_MAX


class Literal(Var):
    """A number written in the code. The machine code takes it as an argument, and `explain` shows it in its place."""

    __slots__ = ()


class Editable(Literal):
    """A literal whose value no part of the compiler gets to see. It is this item of `NUMBERS`."""

    __slots__ = ("index",)

    def __init__(self, index: int) -> None:
        super().__init__("float")
        self.index = index


class Const:
    __slots__ = ("_spelling", "is_written", "kind", "known")
    __match_args__ = ("known",)

    def __init__(self, known: Any, is_written: bool = False) -> None:
        self.known = known
        self.kind = kind_of(known)
        self.is_written = is_written
        """Whether it follows from a number in the user's code, which may be edited."""
        # This tells 1 from 1.0 and 0.0 from -0.0.
        self._spelling = repr(known)

    @property
    def low(self) -> int:
        return int(self.known)

    high = low

    def __eq__(self, other: object) -> bool:
        return type(other) is Const and self._spelling == other._spelling

    def __hash__(self) -> int:
        return hash(self._spelling)

    def __repr__(self) -> str:
        return f"Const({self._spelling})"


def kind_of(number: object) -> Kind:
    return "bool" if isinstance(number, bool) else "int" if isinstance(number, int) else "float"


@dataclass(eq=False, slots=True)
class Buffer:
    """An array that the kernel is given. What `key` holds depends on the role."""

    name: str
    kind: Kind
    role: typing.Literal[
        "column", "offsets", "table", "derived", "stream", "heap", "state", "batch", "function", "helper"
    ]
    key: Any = None
    level: tuple[tuple[str, int], ...] = ()
    """For a column, the lists and unions above it."""


@dataclass(eq=False, slots=True)
class Nested:
    """An operation written where its one use is. Only the last step before lowering makes these."""

    operation: str
    operands: "tuple[Operand, ...]"
    kind: Kind


Atom = Var | Const
Operand = Var | Const | Buffer
TRUE, FALSE, ZERO, ONE = Const(True), Const(False), Const(0), Const(1)
BLANK: dict[Kind, Const] = {"bool": FALSE, "int": ZERO, "float": Const(0.0)}
NUMBERS = Buffer("numbers", "float", "table", "numbers")


@dataclass(frozen=True, eq=False)
class Failure:
    """What to raise if the kernel stops here and a replay in Python does not raise by itself."""

    error: type[BaseException]
    message: str
    position: Position | None


class Label:
    """Names a `Block`."""


@dataclass(eq=False, slots=True)
class Let:
    target: Var | None
    operation: str
    operands: tuple[Operand, ...]
    position: Position | None = None


@dataclass(eq=False, slots=True)
class Copy:
    """Assigns all its pairs at once."""

    pairs: list[tuple[Var, Atom]]


@dataclass(eq=False, slots=True)
class Check:
    condition: Atom
    failure: Failure


@dataclass(eq=False, slots=True)
class If:
    condition: Atom
    then: "Body"
    otherwise: "Body"
    implied: tuple[dict[Var, bool], dict[Var, bool]] = field(default_factory=lambda: ({}, {}))
    """The other conditions that are settled in each branch."""


@dataclass(eq=False, slots=True)
class Loop:
    """Counts from `start` up to `stop`; without a counter it runs until an `Exit`."""

    body: "Body"
    counter: Var | None = None
    start: Atom = ZERO
    stop: Atom = ZERO
    bounded: bool = False
    """It has no counter, but is known to be no longer than a list."""


@dataclass(eq=False, slots=True)
class Block:
    label: Label
    body: "Body"


@dataclass(eq=False, slots=True)
class Exit:
    """Goes to the end of an enclosing `Block`."""

    label: Label


Statement = Let | Copy | Check | If | Loop | Block | Exit
Body = list[Statement]


@dataclass(eq=False)
class Helper:
    """A function that the kernel calls. Its first parameter is the item to report if it fails."""

    name: str
    parameters: tuple[Var, ...]
    results: tuple[Kind, ...]
    body: Body
    is_recursive: bool = False


@dataclass(eq=False)
class Kernel:
    """A loop from `first` up to `last`, which may be run in several slices. When it fails it reports `item`."""

    name: str
    first: Var
    last: Var
    item: Var
    body: Body
    state: Buffer
    helpers: list[Helper] = field(default_factory=list)
    """Each comes before those that call it, unless it is recursive."""
    flattened: list[Buffer] = field(default_factory=list)
    """The offsets, outermost first, that lead from the run's items to what `item` now counts."""
    derivations: "list[Kernel]" = field(default_factory=list)
    """Kernels that run first, each over whole columns, and write the "derived" buffers."""
    windows: dict[Buffer, tuple[list[Buffer], list[Buffer]]] = field(default_factory=dict)
    """For each such loop that a helper runs instead, on demand: its columns and its results."""

    @property
    def bodies(self) -> list[Body]:
        return [*(helper.body for helper in self.helpers), self.body]


def bodies(statement: Statement) -> tuple[Body, ...]:
    if type(statement) is If:
        return statement.then, statement.otherwise
    return (statement.body,) if type(statement) is Loop or type(statement) is Block else ()


def walk(body: Body) -> Iterator[Statement]:
    """Every statement, outer before inner."""
    pending = body[::-1]
    while pending:
        yield (statement := pending.pop())
        if type(statement) is If:
            pending += statement.otherwise[::-1] + statement.then[::-1]
        elif type(statement) is Loop or type(statement) is Block:
            pending += statement.body[::-1]


def reads(statement: Statement) -> tuple[Operand, ...]:
    """What a statement itself reads, apart from the statements inside it."""
    # Every pass asks this of every statement, and `match` takes several times as long.
    if type(statement) is Let:
        return statement.operands
    if type(statement) is Copy:
        return tuple([source for _, source in statement.pairs])
    if type(statement) is Check or type(statement) is If:
        return (statement.condition,)
    return (statement.start, statement.stop) if type(statement) is Loop else ()


def writes(statement: Statement) -> tuple[Var, ...]:
    """What a statement itself sets, apart from the statements inside it."""
    if type(statement) is Copy:
        return tuple([target for target, _ in statement.pairs])
    variable = statement.target if type(statement) is Let else statement.counter if type(statement) is Loop else None
    return () if variable is None else (variable,)


def within(operands: Iterable[Operand | Nested]) -> Iterator[Operand | Nested]:
    """The operands, and those of the operations that are nested in them."""
    for operand in operands:
        yield operand
        if isinstance(operand, Nested):
            yield from within(operand.operands)


def inputs(body: Body) -> list[Var | Buffer]:
    """What some code reads and does not set, in the order of first use."""
    statements = list(walk(body))
    own = {variable for statement in statements for variable in writes(statement)}
    used = dict.fromkeys(o for statement in statements for o in reads(statement) if not isinstance(o, Const))
    return [thing for thing in used if thing not in own]


def rewrite_reads(statement: Statement, change: Callable[[Any], Any]) -> None:
    if type(statement) is Let:
        statement.operands = tuple(map(change, statement.operands))
    elif type(statement) is Copy:
        statement.pairs = [(target, change(source)) for target, source in statement.pairs]
    elif type(statement) is Check or type(statement) is If:
        statement.condition = change(statement.condition)
    elif type(statement) is Loop:
        statement.start, statement.stop = change(statement.start), change(statement.stop)


def substitute(body: Body, replacements: dict[Var, Atom]) -> None:
    """Make every statement read the replacements instead."""

    def swap(operand: Any) -> Any:
        while operand in replacements:
            operand = replacements[operand]
        return operand

    for statement in walk(body):
        rewrite_reads(statement, swap)
        if isinstance(statement, Let) and statement.target is not None and statement.target.definition is not None:
            statement.target.definition = statement.operation, statement.operands


def falls_through(body: Body) -> bool:
    """Whether control can reach the end of these statements."""
    match body[-1] if body else None:
        case Exit() | Loop(counter=None):
            return False
        case Check(condition=condition):
            return condition != FALSE
        case If(then=then, otherwise=otherwise):
            return falls_through(then) or falls_through(otherwise)
        case Block(label=label, body=inner):
            return falls_through(inner) or label in exits(inner)
    return True


def exits(body: Body) -> set[Label]:
    return {statement.label for statement in walk(body) if isinstance(statement, Exit)}


def may_leave(statement: Statement, but_for: Label | None = None) -> bool:
    """Whether it can skip what follows it."""
    if isinstance(statement, Let):
        return False
    inside = {inner.label for inner in walk([statement]) if isinstance(inner, Block)}
    return not exits([statement]) <= {*inside, but_for}
