"""Adds what running needs and meaning does not: emptying the heap for each event, and looking at the stop flag."""

from ..outputs import Stopped
from ..tree import Buffer, Check, Const, Failure, Kernel, Let, Loop, Operand, Var, reads, walk

STOPPED = Failure(Stopped, "", None)
SHORT = 10_000


def add_upkeep(kernel: Kernel) -> None:
    loops = [statement for statement in walk(kernel.body) if isinstance(statement, Loop)]
    for loop in loops:
        inner = [statement for statement in walk(loop.body) if isinstance(statement, Loop)]
        outermost = loop is loops[0]
        # Leaf loops over the data are left alone, being the hot ones; one chunk of them ends soon.
        if (len(inner) > 1 if outermost else inner or not _ends_soon(loop)) or _calls_out(loop):
            going = Var("bool")
            loop.body[:0] = [Let(going, "keep_going", (kernel.state,)), Check(going, STOPPED)]
    operands = (operand for statement in walk(kernel.body) for operand in reads(statement))
    heap = next((o for o in operands if isinstance(o, Buffer) and o.role == "heap" and o.kind == "int"), None)
    if heap is not None:
        loops[0].body.insert(0, Let(None, "clear_heap", (heap,)))


def _calls_out(loop: Loop) -> bool:
    return any(isinstance(s, Let) and s.operation in ("call_host", "call_numba") for s in walk(loop.body))


def _ends_soon(loop: Loop) -> bool:
    return loop.counter is not None and loop.start.low >= -SHORT and _is_modest(loop.stop, 0)


def _is_modest(operand: Operand, depth: int) -> bool:
    """Whether a bound comes from the lengths of lists."""
    if isinstance(operand, Const):
        return bool(operand.known <= SHORT)
    if not isinstance(operand, Var) or operand.definition is None or depth > 4:
        return False
    operation, operands = operand.definition
    if operation == "load":
        return isinstance(operands[0], Buffer) and operands[0].role == "offsets"
    return operation in ("+", "-") and all(_is_modest(inner, depth + 1) for inner in operands)
