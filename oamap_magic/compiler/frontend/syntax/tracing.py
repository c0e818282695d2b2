"""Translates each of our own four-vector functions once for its types, and replays the operations at each call.

They take hundreds of steps to find which fields to read, and leave a dozen operations.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

from ...host.origins import is_ours
from ...ir.operations import OPERATIONS
from ...ir.tree import Block, Body, Check, Exit, Let, Var, reads, walk
from ..builder.scopes import Scopes
from ..builder.shapes import Bundle, Item, Number
from ..builder.state import State
from ..builder.values import Value, parts
from .sharing import Inline


class _Trace(NamedTuple):
    parameters: list[Var]
    steps: list[Let | Check]
    result: Value


def replay_or_inline(t: Scopes, function: Any, values: dict[str, Value], inline: Inline) -> Value:
    if t.handlers or not all(map(_is_plain, values.values())):
        return inline(values)
    key = "trace", function, *((name, value.shape) for name, value in values.items())
    trace = t.facts.once(key, lambda: _record(t, key, values, inline))
    if trace is None:
        return inline(values)
    atoms: dict[Any, Any] = dict(zip(trace.parameters, (s for v in values.values() for s in v.slots), strict=True))
    for step in trace.steps:
        if isinstance(step, Check):
            t.check(atoms.get(step.condition, step.condition), step.failure.error, step.failure.message)
        else:
            atoms[step.target] = t.op(step.operation, *(atoms.get(operand, operand) for operand in step.operands))
    return Value(trace.result.shape, tuple(atoms.get(slot, slot) for slot in trace.result.slots))


def _is_plain(value: Value) -> bool:
    """Whether it is records and numbers, with no method of the user's to call."""
    return all(
        isinstance(part, Item | Number) or (isinstance(part, Bundle) and (part.cls is tuple or is_ours(part.cls)))
        for part in parts(value.shape)
    )


def _record(t: Scopes, key: Hashable, values: dict[str, Value], inline: Inline) -> _Trace | None:
    """None unless the code is straight, has no effects, and needs nothing but its arguments."""
    own = {name: Value(value.shape, tuple(Var(slot.kind) for slot in value.slots)) for name, value in values.items()}
    body, errors, outer = Body(), len(t.errors), (t.site, t.operations)
    t.site = t.facts.site(key)
    try:
        edge = t.attempt(body, State(), lambda: inline(own))
    finally:
        t.site, t.operations = outer
    failed, t.errors[errors:] = t.errors[errors:], []
    if edge is None or failed or not _is_plain(edge.value):
        return None
    parameters = [slot for value in own.values() for slot in value.slots if isinstance(slot, Var)]
    steps: list[Any] = [step for step in walk(body) if not isinstance(step, Block | Exit)]
    if not all(
        isinstance(step, Check) or (isinstance(step, Let) and OPERATIONS[step.operation].effect == "none")
        for step in steps
    ):
        return None
    read = [*edge.value.slots, *(operand for step in steps for operand in reads(step))]
    given = {*parameters, *(step.target for step in steps if isinstance(step, Let))}
    return _Trace(parameters, steps, edge.value) if all(v in given for v in read if isinstance(v, Var)) else None
