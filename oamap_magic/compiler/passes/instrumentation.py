"""Adds what running needs and meaning does not: emptying the heap, looking at the stop flag, and cursors."""

from typing import Any

from ..ir.batch_table import ALL_STEPS, CALLING_TURN, COUNTED_TURN, WHILE_TURN
from ..ir.tree import LONGEST, Body, Buffer, Const, Kernel, Let, Loop, Operand, Statement, Var, bodies, reads, walk

SHORT = 10_000


def instrument(kernel: Kernel) -> None:
    statements = [statement for body in kernel.bodies for statement in walk(body)]
    items = next((statement for statement in kernel.body if isinstance(statement, Loop)), None)
    for loop in (statement for statement in statements if isinstance(statement, Loop)):
        inner = [statement for statement in walk(loop.body) if isinstance(statement, Loop) and not statement.bounded]
        holds_leaf = any(own.bounded or not _loops_in(own.body) for own in _loops_in(loop.body))
        # Leaf loops over lists are the hot ones, and end soon; so does a chunk's worth of one of them.
        long = len(inner) > 1 if loop is items else holds_leaf or not _ends_soon(loop)
        if _calls_out(loop) or (long and not loop.bounded):
            loop.body.insert(0, Let(None, "stop_if_asked", (kernel.state,)))
    for helper in (helper for helper in kernel.helpers if helper.is_recursive):
        helper.body.insert(0, Let(None, "stop_if_asked", (kernel.state,)))
    operands = (operand for statement in statements for operand in reads(statement))
    heap = next((o for o in operands if isinstance(o, Buffer) and o.role == "heap" and o.kind == "int"), None)
    if heap is not None and items is not None:
        # A loop over listed items begins by looking its item up.
        known = next((at + 1 for at, s in enumerate(items.body) if isinstance(s, Let) and s.target is kernel.item), 0)
        items.body.insert(known, Let(None, "clear_heap", (heap, kernel.item)))
    _add_cursors(kernel)


def mark_for_dry_runs(kernel: Kernel, answering: set[Const]) -> None:
    """For `batched`: tell its table where each item begins, and count the steps that an item takes.

    `answering` are the numbers of the calls of the interpreter that have a result, for which a dry run has none.
    """
    statements = [statement for body in kernel.bodies for statement in walk(body)]
    table = next((s.operands[0] for s in statements if isinstance(s, Let) and s.operation == "open_row"), None)
    if table is None:
        return
    for helper in (helper for helper in kernel.helpers if helper.is_recursive):
        helper.body.insert(0, Let(None, "take_steps", (table, Const(WHILE_TURN))))
    for body in [*kernel.bodies, *(inner for statement in statements for inner in bodies(statement))]:
        for at, statement in reversed(list(enumerate(body))):
            if isinstance(statement, Loop) and statement.counter is kernel.item:
                statement.body.insert(0, Let(None, "begin_item", (table, kernel.item)))
            elif isinstance(statement, Loop) and not statement.bounded and not _ends_soon(statement):
                calls = any(getattr(s, "operation", "") in ("open_row", "call_helper") for s in walk(statement.body))
                steps = COUNTED_TURN if statement.counter else CALLING_TURN if calls else WHILE_TURN
                statement.body.insert(0, Let(None, "take_steps", (table, Const(steps))))
            elif isinstance(statement, Let) and statement.operation == "call_numba":
                body.insert(at, Let(None, "take_steps", (table, Const(ALL_STEPS))))
            elif (
                isinstance(statement, Let) and statement.operation == "call_host" and statement.operands[1] in answering
            ):
                body.insert(at, Let(None, "note_placeholder", (table,)))


def _add_cursors(kernel: Kernel) -> None:
    """A stream's cursor stays in a variable, and so a register, unless other code needs to see it."""
    shared = {operand for helper in kernel.helpers for statement in walk(helper.body) for operand in reads(statement)}
    shared |= {s.operands[0] for s in walk(kernel.body) if isinstance(s, Let) and s.operation == "pushed"}
    cursors: dict[Any, Var] = {}

    def with_cursor(push: Any) -> Body:
        stream, *rest = push.operands
        cursor = cursors.setdefault(stream, Var("int", f"{stream.name}_at"))
        moved = Let(cursor, push.operation, (stream, cursor, *rest))
        if stream in shared or stream.key == ("arguments",):
            shared.add(stream)
            return [Let(cursor, "cursor_of", (stream,)), moved, Let(None, "save_cursor", (stream, cursor))]
        return [moved]

    for body in [*kernel.bodies, *(inner for own in kernel.bodies for s in walk(own) for inner in bodies(s))]:
        body[:] = [new for s in body for new in (with_cursor(s) if _is_push(s) else [s])]
    own = [(stream, cursor) for stream, cursor in cursors.items() if stream not in shared]
    kernel.body[:0] = [Let(cursor, "cursor_of", (stream,)) for stream, cursor in own]
    kernel.body += [Let(None, "save_cursor", pair) for pair in own]


def _is_push(statement: Statement) -> bool:
    return isinstance(statement, Let) and statement.operation.startswith("push_")


def _loops_in(body: Body) -> list[Loop]:
    """Those that are in no other."""
    found = []
    for statement in body:
        found += (
            [statement] if isinstance(statement, Loop) else [loop for b in bodies(statement) for loop in _loops_in(b)]
        )
    return found


def _calls_out(loop: Loop) -> bool:
    return any(isinstance(s, Let) and s.operation.startswith("call_") for s in walk(loop.body))


def _ends_soon(loop: Loop) -> bool:
    return loop.counter is not None and loop.start.low >= -SHORT and _is_modest(loop.stop, 0)


def _is_modest(operand: Operand, depth: int) -> bool:
    """Whether a bound comes from the lengths of lists."""
    if isinstance(operand, Const):
        return bool(operand.known <= SHORT)
    if not isinstance(operand, Var) or depth > 4:
        return False
    if operand.definition is None:
        # The length of a local list, or a position in some list.
        return operand.known is None and operand.low >= 0 and operand.high == LONGEST
    operation, operands = operand.definition
    if operation == "load":
        return isinstance(operands[0], Buffer) and operands[0].role == "offsets"
    return operation in ("+", "-", "select") and all(_is_modest(inner, depth + 1) for inner in operands[-2:])
