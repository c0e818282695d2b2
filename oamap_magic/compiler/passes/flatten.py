"""Makes one loop of two where the inner one runs through every list of the outer: the items are adjacent."""

from typing import Any

from ..ir.operations import OPERATIONS
from ..ir.tree import ONE, Body, Buffer, Kernel, Let, Loop, Operand, Var, bodies, inputs, writes


def flatten_loops(body: Body, kernel: Kernel) -> None:
    at = 0
    while at < len(body):
        outer = body[at]
        offsets = _exhausted(outer) if isinstance(outer, Loop) else None
        if offsets is None:
            for nested in bodies(outer):
                flatten_loops(nested, kernel)
            at += 1
            continue
        assert isinstance(outer, Loop)
        inner: Any = outer.body[-1]
        ends = [Var("int", definition=("load", (offsets, end))) for end in (outer.start, outer.stop)]
        lookups = [
            Let(end, "load", (offsets, index)) for end, index in zip(ends, (outer.start, outer.stop), strict=True)
        ]
        body[at : at + 1] = [*lookups, Loop(inner.body, inner.counter, ends[0], ends[1])]
        if outer.counter is kernel.item:
            kernel.item = inner.counter
            kernel.flattened.append(offsets)


def _exhausted(outer: Loop) -> Buffer | None:
    """The offsets of the lists that this loop does nothing but run through."""
    *lets, inner = outer.body or [outer]
    if outer.counter is None or inner is outer or not isinstance(inner, Loop) or inner.counter is None:
        return None
    if not all(isinstance(let, Let) and OPERATIONS[let.operation].effect == "none" for let in lets):
        return None
    own = {variable for statement in (outer, *lets) for variable in writes(statement)}
    if not own.isdisjoint(inputs(inner.body)):
        return None
    match _definition(inner.start), _definition(inner.stop):
        case ("load", (Buffer(role="offsets") as offsets, index)), ("load", (other, following)):
            if other is offsets and index is outer.counter and _definition(following) == ("+", (index, ONE)):
                return offsets  # type: ignore[no-any-return]
    return None


def _definition(operand: Operand) -> Any:
    return operand.definition if isinstance(operand, Var) else None
