"""Loops over anything. A generator is compiled around the code that consumes it, so none exists at run time."""

from collections.abc import Callable
from dataclasses import dataclass

from ... import prelude, protocols
from ...ir.tree import ONE, ZERO, Atom, Const
from ..builder import enums
from ..builder.facts import Restart
from ..builder.flow import Flow
from ..builder.joins import Handler, joint_shape
from ..builder.lifting import is_constant, lift, lower
from ..builder.shapes import Bundle, Local, Member, OneOf, Shape, Span, Static
from ..builder.turns import MOST_CASES
from ..builder.values import (
    UNBOUND,
    Generator,
    Transient,
    Value,
    bundle,
    is_array,
    is_ndarray,
    is_sequence,
    is_string,
    members,
    parts,
)
from . import heap, keys, sequences
from .numbers import with_none
from .objects import methods

Consumer = Callable[[Value], None]
# A loop over constants is written out if that takes no more operations than this.
MOST_WRITTEN_OUT = 200


@dataclass(frozen=True)
class Positions:
    """The items of a sequence that nothing changes: `get` takes each position from `start` up to `stop`."""

    start: Atom
    stop: Atom
    get: Callable[[Atom], Value]


def generator(t: Flow, run: Callable[[Consumer], object]) -> Value:
    return Value(Generator(run, t.loops))


def iterable(t: Flow, value: Value) -> Value:
    """What Python's `iter` would loop over, with its errors raised now: a sequence, a string or a generator."""

    def one(member: Value) -> Value:
        member = enums.looped(t, member)
        shape = member.shape
        if (method := methods.special(t, shape, "__iter__")) is not None:
            found = t.narrowed(t.call(method, member))
            # An array gives a list of its rows, which can be indexed, and be one of several types.
            return found if is_ndarray(shape) else iterator(t, found)
        if methods.special(t, shape, "__getitem__") is not None:
            return t.call(protocols.indexed, member)
        if isinstance(shape, Bundle) and shape.cls is dict:
            return bundle([lift(t, key) for key in complete(t, member).entries])
        if isinstance(shape, Bundle) and shape.cls is set:
            t.refuse("A set has no order to loop in. Loop over sorted(...) of it, or use a tuple.")
        if is_string(shape) and is_constant(t, member):
            return bundle([t.label(character) for character in lower(t, member)])
        if isinstance(shape, Static) and hasattr(shape.cls, "__iter__"):
            t.refuse(f"A loop over this {member.describe()} is not compiled. Make it a list or a NumPy array first.")
        if not (is_sequence(shape) or is_string(shape) or isinstance(shape, Generator)):
            t.mismatch(f"{sequences.capital(member.describe())} cannot be looped over.", with_none(shape))
        return member

    return t.split(value, one)


def iterator(t: Flow, value: Value) -> Value:
    """What `__iter__` or `__reversed__` has returned, as a generator."""
    if (step := methods.special(t, value.shape, "__next__")) is not None:
        return t.call(protocols.stepped, value, lift(t, step))
    if not isinstance(value.shape, Generator):
        t.mismatch(f"A loop needs an iterator from this method, not {value.describe()}. Use iter(), or yield.")
    return value


def complete(t: Flow, dictionary: Value) -> Value:
    """A dict whose keys are the same on every path."""
    if any(UNBOUND in members(t.narrowed(item).shape) for item in dictionary.items):
        keys.let_grow(t, dictionary)
        t.refuse("This dict has other keys on other paths, so it cannot be looped over. Give it all its keys at once.")
    return dictionary


def may_change(t: Flow, shape: Shape) -> bool:
    return any(isinstance(member, Local) and t.facts.is_mutable(member) for member in members(shape))


def positions(t: Flow, value: Value) -> Positions:
    shape = value.shape
    if isinstance(shape, Span) and value.slots[2] == ONE:
        start, length, _ = value.slots
        stop = t.range_stops.get((start, length)) if shape.content is None else None
        return Positions(start, stop or t.op("+", start, length), lambda at: sequences.content_at(t, shape, at))
    return Positions(ZERO, sequences.length(t, value), lambda at: sequences.item(t, value, at))


def snapshot(t: Flow, value: Value) -> Value:
    """The items as they are now, in something that a loop can index."""
    value = sequences.tabulated(t, iterable(t, value))
    if isinstance(value.shape, Local) and may_change(t, value.shape):
        return heap.frozen_copy(t, value)
    in_heap = any(is_array(own) and own.content.buffer.role == "heap" for own in members(value.shape))  # type: ignore[attr-defined]
    if isinstance(value.shape, Generator | Bundle) or may_change(t, value.shape) or in_heap:
        return t.call(prelude.to_list, value)
    return value


def iterate(t: Flow, value: Value, consume: Consumer, cost: int = 0) -> None:
    """Compile `consume` for each item. `cost` is a guess at the operations that it takes."""
    value = sequences.tabulated(t, iterable(t, value))
    shape = value.shape
    if isinstance(shape, Generator):
        if shape in t.state.spent or t.loops[: len(shape.loops)] != t.loops:
            if shape.origin is not None:
                t.facts.growing.add(shape.origin)
                raise Restart
            t.refuse("A generator gives its values only once, and this one may be used again. Keep them with list().")
        t.state.spent |= {shape}
        _run(t, shape, consume)
    elif isinstance(shape, Bundle):
        with t.at("items"):
            _each_item(t, value.items, consume, cost)
    elif may_change(t, shape):
        iterate(t, t.call(prelude.walk, value), consume)
    else:
        over = positions(t, value)
        t.loop(lambda at: consume(over.get(at)), over.start, over.stop)


def _each_item(t: Flow, items: list[Value], consume: Consumer, cost: int) -> None:
    """Written out, which is quickest to run, until that proves long; items that are alike then get one loop."""
    site, before = t.site, t.operations
    for number, item in enumerate(items):
        each = (t.operations - before) / number if number else cost
        if each * len(items) > MOST_WRITTEN_OUT and site not in t.facts.rolled and _may_roll(t, items):
            t.facts.rolled.add(site)
            t.facts.changed |= number > 0
        if site in t.facts.rolled and _may_roll(t, items):
            break
        with t.at("item", number):
            consume(item)
    else:
        return

    def step(at: Atom) -> None:
        if isinstance(at, Const):
            return consume(items[at.known])
        value = t.one_of([{at: turn} for turn in range(len(items))], items)
        assert value is not None
        return consume(value)

    t.loop(step, ZERO, Const(len(items)), rolled=True)


def _may_roll(t: Flow, items: list[Value]) -> bool:
    if not t.facts.may_roll or t.unrolling or not 1 < len(items) <= MOST_CASES:
        return False
    shape = joint_shape([item.shape for item in items])
    return shape is not None and not any(isinstance(part, Transient | Member | OneOf) for part in parts(shape))


def _run(t: Flow, shape: Generator, consume: Consumer) -> None:
    outer = t.handlers

    def resume(value: Value) -> None:
        with t.handling(*outer):
            consume(value)

    # Python makes something else of a StopIteration that leaves a generator, but not of one from its consumer.
    with t.handling(*outer, *[Handler((StopIteration,))] * bool(outer)):
        shape.run(resume if outer else consume)


def unrolled(t: Flow, value: Value, what: str) -> list[Value]:
    """The items of something whose length is known while compiling."""
    value = iterable(t, value)
    if isinstance(value.shape, Bundle):
        return value.items
    if not isinstance(value.shape, Generator | OneOf):
        length = sequences.length(t, value).known
        if length is not None and length <= 256:
            return [sequences.item(t, value, lift(t, index).atom) for index in range(length)]
    t.refuse(f"{what} must have a fixed number of items, like a tuple.")
