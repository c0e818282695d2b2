"""Adds what running needs and meaning does not: emptying the heap for each event, and looking at the stop flag."""

from ..tree import LONGEST, Body, Buffer, Const, Kernel, Let, Loop, Operand, Var, bodies, reads, walk

SHORT = 10_000


def add_upkeep(kernel: Kernel) -> None:
    statements = [statement for body in kernel.bodies for statement in walk(body)]
    items = next((statement for statement in kernel.body if isinstance(statement, Loop)), None)
    for loop in (statement for statement in statements if isinstance(statement, Loop)):
        inner = [statement for statement in walk(loop.body) if isinstance(statement, Loop)]
        holds_leaf = any(not any(isinstance(deep, Loop) for deep in walk(own.body)) for own in _loops_in(loop.body))
        # Leaf loops over lists are the hot ones, and end soon; so does a chunk's worth of one of them.
        if _calls_out(loop) or (len(inner) > 1 if loop is items else holds_leaf or not _ends_soon(loop)):
            loop.body.insert(0, Let(None, "stop_if_asked", (kernel.state,)))
    operands = (operand for statement in statements for operand in reads(statement))
    heap = next((o for o in operands if isinstance(o, Buffer) and o.role == "heap" and o.kind == "int"), None)
    if heap is not None and items is not None:
        items.body.insert(0, Let(None, "clear_heap", (heap, kernel.item)))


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
