"""Moves a hoisted loop behind the cuts that guard its results, so that it runs only for entries that get there.

The kernel keeps a window of objects that are done. An entry outside it has its objects computed, and some beyond: the
sooner one such entry follows another, the more. So a common cut ends up with long loops, and a rare one with few.
"""

from typing import NamedTuple

from ...plur.place import Level
from ..ir import tree
from ..ir.copying import copied
from ..ir.tree import (
    LONGEST,
    ONE,
    ZERO,
    Atom,
    Body,
    Buffer,
    Const,
    Helper,
    If,
    Kernel,
    Let,
    Loop,
    Operand,
    Statement,
    Var,
)
from .hoist import quick_form
from .preselection import LISTED, items_loop

# The words of a window. SIZE is the number of objects in the chunk.
BEGIN, END, AHEAD, SIZE = map(Const, range(4))
# Loops are a whole number of vectors long.
VECTOR = 8
MOST_AHEAD = 1024


def derive_on_demand(kernel: Kernel) -> None:
    buffers = [buffer for body in kernel.bodies for buffer in _buffers(body)]
    items = items_loop(kernel)
    # The item must be the entry.
    if items is None or kernel.flattened or any(b.role == "table" and b.key == "indices" for b in buffers):
        return
    lists: dict[Level, Buffer] = {((b.key, 0),): b for b in buffers if b.role == "offsets" and not b.level}
    owners = [(items.body, kernel.item), *((helper.body, helper.parameters[0]) for helper in kernel.helpers)]
    for derivation in list(kernel.derivations):
        own = _buffers(derivation.body)
        columns, results = ([buffer for buffer in own if buffer.role == role] for role in ("column", "derived"))
        found = [_sites(body, results) for body, _ in owners]
        # Listed entries have passed a cut already.
        is_always_used = found[0].unguarded is not None and LISTED not in buffers
        if is_always_used or (offsets := lists.get(columns[0].level)) is None:
            continue
        window = Buffer(f"{offsets.name.removesuffix('_offsets')}.window", "int", "derived")
        helper = _extending(derivation, window)
        function = Buffer(helper.name, "int", "helper", helper)
        for (whole, item), (first, guarded) in zip(owners, found, strict=True):
            for body, statement in guarded + ([(whole, first)] if first else []):
                at = body.index(statement)
                body[at:at] = _guard(function, window, offsets, item)
        kernel.helpers.insert(0, helper)
        kernel.derivations.remove(derivation)
        kernel.windows[window] = columns, results


def _buffers(body: Body) -> list[Buffer]:
    return [thing for thing in tree.inputs(body) if isinstance(thing, Buffer)]


class _Uses(NamedTuple):
    unguarded: Statement | None
    """The first statement that uses the results with no cut in the way."""
    guarded: list[tuple[Body, Statement]]
    """The first use behind each cut before it, in its body."""


def _sites(body: Body, results: list[Buffer]) -> _Uses:
    guarded: list[tuple[Body, Statement]] = []
    is_behind_cut = False
    for statement in body:
        arms = tree.bodies(statement)
        # Loops over the data are hot, and cuts in them are on objects, of which some pass in most entries.
        if not arms or (isinstance(statement, Loop) and not (statement.counter and isinstance(statement.stop, Const))):
            uses, inner = not set(results).isdisjoint(_buffers([statement])), []
        else:
            found = [_sites(arm, results) for arm in arms]
            firsts = [(arm, first) for arm, (first, _) in zip(arms, found, strict=True) if first]
            is_cut = isinstance(statement, If) and statement.condition.known is None
            uses, inner = bool(firsts) and not is_cut, [*firsts, *(site for own in found for site in own.guarded)]
        if uses:
            return _Uses(None, [*guarded, (body, statement)]) if is_behind_cut else _Uses(statement, guarded)
        guarded += inner
        is_behind_cut = is_behind_cut or tree.may_leave(statement)
    return _Uses(None, guarded)


class _Lines:
    def __init__(self) -> None:
        self.body: Body = []

    def number(self, operation: str, *operands: Operand, name: str | None = None) -> Var:
        self.body.append(Let(target := Var("int", name), operation, operands))
        return target

    def test(self, operation: str, *operands: Operand) -> Var:
        self.body.append(Let(target := Var("bool"), operation, operands))
        return target

    def least(self, a: Atom, b: Atom, name: str) -> Var:
        return self.number("select", self.test("<", a, b), a, b, name=name)


def _guard(function: Buffer, window: Buffer, offsets: Buffer, item: Var) -> Body:
    new = _Lines()
    start, stop = new.number("load", offsets, item), new.number("load", offsets, new.number("+", item, ONE))
    before, beyond = (
        new.test("<", start, new.number("fetch", window, BEGIN)),
        new.test(">", stop, new.number("fetch", window, END)),
    )
    outside = new.test("|", before, beyond)
    return [*new.body, If(outside, [Let(Var("int"), "call_helper", (function, item, start, stop))], [])]


def _extending(derivation: Kernel, window: Buffer) -> Helper:
    """Moves the window to hold the objects from `start` up to `stop`."""
    item, start, stop = (Var("int", name, low=0, high=LONGEST) for name in ("item", "start", "stop"))
    new = _Lines()
    gap, ahead = (
        new.number("-", start, new.number("fetch", window, END)),
        new.number("fetch", window, AHEAD, name="ahead"),
    )
    more = new.least(new.number("+", new.number("*", ahead, Const(2)), Const(VECTOR)), Const(MOST_AHEAD), "more")
    ahead = new.number(
        "select", new.test("<", gap, Const(VECTOR)), more, new.number(">>", ahead, Const(2)), name="ahead"
    )
    count = new.number("+", new.number("-", stop, start), new.number("+", ahead, Const(VECTOR - 1)))
    end = new.least(
        new.number("+", start, new.number("&", count, Const(-VECTOR))), new.number("fetch", window, SIZE), "end"
    )
    new.body += [Let(None, "store", (window, *pair)) for pair in ((BEGIN, start), (END, end), (AHEAD, ahead))]
    exact, quick = copied(derivation), copied(quick_form(derivation))
    for loop in (s for s in (*exact.body, *quick.body) if isinstance(s, Loop)):
        loop.start, loop.stop = start, end
    *loops, result = quick.body
    assert isinstance(result, Let)
    new.body += loops
    missed = new.test("!=", result.operands[0], ZERO)
    return Helper("derive", (item, start, stop), (), [*new.body, If(missed, exact.body, []), Let(None, "return", ())])
