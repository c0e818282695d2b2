"""Translates each of our own four-vector functions once for its types, and replays the operations at each call.

They take hundreds of steps to find which fields to read, and leave a dozen operations. A trace is made by a translator
of its own, so it owes nothing to the function that first called for it, and serves all later ones.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from ...host.classes import ABSENT
from ...host.origins import is_ours
from ...ir.operations import OPERATIONS
from ...ir.tree import Block, Buffer, Check, Exit, Let, Var, reads, walk
from ..builder.facts import Restart
from ..builder.scopes import Scopes
from ..builder.shapes import Bundle, Item, Number
from ..builder.values import Value, parts

Inline = Callable[[Scopes, dict[str, Value]], Value]


class _Trace(NamedTuple):
    parameters: list[Var]
    buffers: list[Buffer]
    steps: list[Let | Check]
    result: Value


class _Recorded(NamedTuple):
    trace: _Trace | None
    places: dict[Any, None]
    asked: dict[Any, None]
    lookups: dict[Any, tuple[dict[str, Any], str]]
    """These three are what its translation looked at, as in `Facts`."""
    found: list[object]


# Those that take a record are kept with its dataset's root instead, and go with that.
_of_numbers: dict[Hashable, _Recorded] = {}


def replay_or_inline(t: Scopes, function: Any, values: dict[str, Value], inline: Inline) -> Value:
    if t.handlers or not all(map(_is_plain, values.values())):
        return inline(t, values)
    trace, places, asked, lookups, _ = _recorded(t, function, values, inline)
    if trace is None:
        return inline(t, values)
    t.facts.places |= places
    t.facts.asked |= asked
    t.facts.lookups |= lookups
    atoms: dict[Any, Any] = dict(zip(trace.parameters, (s for v in values.values() for s in v.slots), strict=True))
    atoms |= {own: t.buffer(own.name, own.kind, own.role, own.key, own.level) for own in trace.buffers}
    for step in trace.steps:
        if isinstance(step, Check):
            t.check(atoms.get(step.condition, step.condition), step.failure.error, step.failure.message)
        else:
            atoms[step.target] = t.op(step.operation, *map(atoms.get, step.operands, step.operands))
    return Value(trace.result.shape, tuple(map(atoms.get, trace.result.slots, trace.result.slots)))


def _is_plain(value: Value) -> bool:
    """Whether it is records and numbers, with no method of the user's to call."""
    return type(value.shape) in (Item, Number) or all(
        isinstance(part, Item | Number) or (isinstance(part, Bundle) and (part.cls is tuple or is_ours(part.cls)))
        for part in parts(value.shape)
    )


def _recorded(t: Scopes, function: Any, values: dict[str, Value], inline: Inline) -> _Recorded:
    roots = (part.place.root for value in values.values() for part in parts(value.shape) if isinstance(part, Item))
    kept = _of_numbers if (root := next(roots, None)) is None else root.notes
    key = function, t.facts.premises(), *((name, value.shape) for name, value in values.items())
    known: _Recorded | None = kept.get(key)
    if known is None or any(a is not b for a, b in zip(known.found, _found(known.lookups), strict=True)):
        own = type(t)(facts := t.facts.apart())
        own.frame, own.position = t.frame, t.position
        trace = _record(own, values, inline)
        known = kept[key] = _Recorded(trace, facts.places, facts.asked, facts.lookups, _found(facts.lookups))
    return known


def _found(lookups: dict[Any, tuple[dict[str, Any], str]]) -> list[object]:
    return [namespace.get(name, ABSENT) for namespace, name in lookups.values()]


def _record(t: Scopes, values: dict[str, Value], inline: Inline) -> _Trace | None:
    """None unless the code is straight, has no effects, and needs nothing but its arguments and columns."""
    own = {name: Value(value.shape, tuple(Var(slot.kind) for slot in value.slots)) for name, value in values.items()}
    try:
        edge = t.attempt(t.body, t.state, lambda: inline(t, own))
    except Restart:
        return None
    if edge is None or t.errors or t.facts.changed or not t.facts.reusable or not _is_plain(edge.value):
        return None
    parameters = [slot for value in own.values() for slot in value.slots if isinstance(slot, Var)]
    steps: list[Any] = [step for step in walk(t.body) if not isinstance(step, Block | Exit)]
    if not all(
        isinstance(step, Check) or (isinstance(step, Let) and OPERATIONS[step.operation].effect == "none")
        for step in steps
    ):
        return None
    buffers = [buffer for buffer in t.facts.buffers.values() if buffer.role in ("column", "offsets")]
    given = {*parameters, *buffers, *(step.target for step in steps if isinstance(step, Let))}
    read = [*edge.value.slots, *(operand for step in steps for operand in reads(step))]
    is_closed = all(operand in given for operand in read if isinstance(operand, Var | Buffer))
    return _Trace(parameters, buffers, steps, edge.value) if is_closed else None
