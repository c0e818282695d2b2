"""Compiles a helper once for each set of argument types, as a function of its own, when inlining it again would cost.

Inlining gives the best code, so small helpers always get it, and large ones the first time.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ...ir.tree import LONGEST, ZERO, Atom, Body, Buffer, Const, Helper, Let, Var
from ..builder.joins import name_slots
from ..builder.scopes import Scopes
from ..builder.shapes import Span
from ..builder.state import State
from ..builder.values import AMBIGUOUS, Value, is_transient, parts
from ..semantics.yields import output_spec

# A helper is inlined until its copies add up to this many operations.
MOST_INLINED = 120
Inline = Callable[[dict[str, Value]], Value]


@dataclass(frozen=True)
class _Shared:
    function: Buffer
    result: Value


def call_or_inline(t: Scopes, function: Any, values: dict[str, Value], inline: Inline) -> Value:
    key = function, *((name, value.shape, _fixed(value)) for name, value in values.items())
    if (
        t.inlined.get(key, 0) >= MOST_INLINED
        and not t.handlers
        and t.depth == ZERO
        and not any(_is_compile_time(value) for value in values.values())
    ):
        if key not in t.shared:
            t.shared[key] = _define(t, function.__name__, key, values, inline)
        if (shared := t.shared[key]) is not None:
            return _call(t, shared, values)
    before = t.operations
    try:
        return inline(values)
    finally:
        t.inlined[key] = t.inlined.get(key, 0) + t.operations - before


def _is_compile_time(value: Value) -> bool:
    return is_transient(value.shape) or AMBIGUOUS in parts(value.shape)


def _fixed(value: Value) -> tuple[Atom | None, ...]:
    """The slots that are part of the specialisation: a list's constant step."""
    is_list = isinstance(value.shape, Span)
    return tuple(
        slot if is_list and at == 2 and isinstance(slot, Const) else None for at, slot in enumerate(value.slots)
    )


def _varying(values: dict[str, Value]) -> list[Any]:
    return [
        slot for value in values.values() for slot, fixed in zip(value.slots, _fixed(value), strict=True) if not fixed
    ]


@contextmanager
def apart(t: Scopes, site: int, item: Var, depth: Atom = ZERO) -> Iterator[None]:
    """The code is that of a function of its own, outside all loops."""
    outer = t.site, t.loops, t.rolled, t.depth, output_spec(t).item
    t.site, t.loops, t.rolled, t.depth, output_spec(t).item = site, (), {}, depth, item
    try:
        yield
    finally:
        t.site, t.loops, t.rolled, t.depth, output_spec(t).item = outer


def _define(t: Scopes, name: str, key: Hashable, values: dict[str, Value], inline: Inline) -> _Shared | None:
    """None if the helper needs to know more than its arguments' types."""
    own = {}
    for word, value in values.items():
        own[word] = Value(value.shape, tuple(f or Var(s.kind) for s, f in zip(value.slots, _fixed(value), strict=True)))
        name_slots(own[word], word)
        for slot in own[word].slots[:2] if isinstance(value.shape, Span) and value.shape.content else ():
            t.bounded(slot, -LONGEST * (slot is own[word].slots[0]))
    item, body, errors = Var("int", "item"), Body(), len(t.errors)
    with apart(t, t.facts.site("shared", key), item):
        edge = t.attempt(body, State(), lambda: t.narrowed(inline(own)))
    if edge is None or len(t.errors) > errors or _is_compile_time(edge.value):
        del t.errors[errors:]
        return None
    results = tuple(slot for slot in edge.value.slots if isinstance(slot, Var))
    body.append(Let(None, "return", results))
    helper = Helper(name, (item, *_varying(own)), tuple(slot.kind for slot in results), body)
    t.helpers.append(helper)
    return _Shared(Buffer(name, "int", "helper", helper), edge.value)


def _call(t: Scopes, shared: _Shared, values: dict[str, Value]) -> Value:
    returned = t.op("call_helper", shared.function, output_spec(t).item, *_varying(values))
    slots, count = [], 0
    for slot in shared.result.slots:
        if isinstance(slot, Var):
            limits = slot.low, slot.high
            slot, count = t.bounded(t.op(f"returned_{slot.kind}", returned, Const(count)), *limits), count + 1
        slots.append(slot)
    return Value(shared.result.shape, tuple(slots))
