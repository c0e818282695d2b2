"""Splits a kernel at a cut, so that what lies behind the cut is read only for the items that pass.

A preselection is the kernel without its fills. Where the kernel would first need something that is held back, such as
a column, the preselection marks the item and goes on to the next. So an unmarked item never depends on any of that.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace

from ..ir import tree
from ..ir.copying import copied
from ..ir.operations import OPERATIONS
from ..ir.tree import (
    LONGEST,
    TRUE,
    Block,
    Body,
    Buffer,
    Exit,
    Helper,
    If,
    Kernel,
    Label,
    Let,
    Loop,
    Statement,
    Var,
)

# What a statement can need, beside columns. A preselection always leaves `EFFECT` to the kernel.
FILL, EFFECT = "a fill", "any other effect"
MARKS = Buffer("marks", "bool", "derived")
LISTED = Buffer("listed", "int", "table", "listed")
# The branches taken, and the chances to leave that were not, on the way to a statement.
Path = tuple[Hashable, ...]


class Needs:
    def __init__(self, kernel: Kernel) -> None:
        self._helpers: dict[Helper, list[Hashable]] = {helper: [] for helper in kernel.helpers}
        # Each round takes what a recursive helper needs at least one call further up.
        for helper in kernel.helpers * (1 + sum(helper.is_recursive for helper in kernel.helpers)):
            found = self.of_all(helper.body)
            self._helpers[helper] = [EFFECT if need is FILL else need for need in found]

    def of_all(self, body: Body) -> list[Hashable]:
        return list(dict.fromkeys(need for statement in tree.walk(body) for need in self.of(statement)))

    def of(self, statement: Statement) -> list[Hashable]:
        if not isinstance(statement, Let) or statement.operation == "return":
            return []
        buffers = [operand for operand in statement.operands if isinstance(operand, Buffer)]
        if statement.operation == "call_helper":
            return self._helpers[buffers[0].key]
        if statement.operation.startswith("push_"):
            return [FILL]
        operation = OPERATIONS[statement.operation]
        allowed = ("heap",) if operation.effect == "writes" else ("heap", "table", "column", "offsets")
        if any(buffer.role not in allowed for buffer in buffers) or (operation.effect == "writes" and not buffers):
            return [EFFECT]
        return [b for b in buffers if b.role in ("column", "offsets")]


def held_back(kernel: Kernel) -> Iterator[frozenset[Hashable]]:
    """For one cut after another, what is needed only behind it or behind later ones."""
    needs, uses = Needs(kernel), dict[Hashable, list[Path]]()

    def visit(body: Body, path: Path) -> None:
        for statement in body:
            for need in needs.of(statement):
                uses.setdefault(need, []).append(path)
            # A test of the notebook's numbers alone is the same for all items.
            is_cut = isinstance(statement, If) and statement.condition.known is None
            for arm, inner in enumerate(tree.bodies(statement)):
                visit(inner, (*path, (statement, arm)) if is_cut else path)
            if tree.may_leave(statement):
                path = (*path, statement)

    visit(kernel.body, ())
    passed: set[Path] = {()}
    while late := [need for need, paths in uses.items() if passed.isdisjoint(paths)]:
        yield frozenset(late)
        first = uses[late[0]][0]
        passed |= {first[: length + 1] for length in range(len(first))}


def preselection(kernel: Kernel, late: frozenset[Hashable]) -> tuple[Kernel, set[Hashable]] | None:
    """It sets `MARKS`. With it, all that an unmarked item can need. None if it would mark every item."""
    kernel = copied(kernel)
    needs, done, stops = Needs(kernel), Label(), late | {EFFECT}
    mark: Body = [Let(None, "store", (MARKS, kernel.item, TRUE)), Exit(done)]

    def shorten(body: Body) -> bool:
        """Whether the body now marks at once."""
        certain = 0
        for at, statement in enumerate(body):
            marks = [shorten(inner) for inner in tree.bodies(statement)]
            # A loop may have no turns, but to mark too much is harmless.
            if (marks and all(marks)) or not stops.isdisjoint(needs.of(statement)):
                body[certain:] = [replace(own) for own in mark]
                return certain == 0
            if not tree.falls_through([statement]):
                del body[at + 1 :]
            if tree.may_leave(statement, done):
                certain = at + 1
        return False

    items = items_loop(kernel)
    if items is None or shorten(items.body):
        return None
    unmarked = set(needs.of_all(kernel.body))
    for body in [items.body, *(inner for statement in tree.walk(items.body) for inner in tree.bodies(statement))]:
        body[:] = [statement for statement in body if FILL not in needs.of(statement)]
    items.body = [Block(done, items.body)]
    called = _called(kernel)
    kernel.helpers = [helper for helper in kernel.helpers if helper in called]
    return kernel, unmarked


def over_listed(kernel: Kernel) -> Kernel:
    """The same loop, over the items that `LISTED` gives from `first` up to `last`."""
    kernel = copied(kernel)
    items = items_loop(kernel)
    assert items is not None
    items.counter = Var("int", "at", low=0, high=LONGEST)
    items.body.insert(0, Let(kernel.item, "load", (LISTED, items.counter)))
    return kernel


def items_loop(kernel: Kernel) -> Loop | None:
    return next((s for s in kernel.body if isinstance(s, Loop)), None)


def _called(kernel: Kernel) -> set[Helper]:
    owners: list[Kernel | Helper] = [kernel]
    for owner in owners:
        operands = (operand for statement in tree.walk(owner.body) for operand in tree.reads(statement))
        owners += {own.key for own in operands if isinstance(own, Buffer) and own.role == "helper"} - set(owners)
    return {owner for owner in owners if isinstance(owner, Helper)}
