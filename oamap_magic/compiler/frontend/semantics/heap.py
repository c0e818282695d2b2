"""Local lists, in a scratch heap of 8-byte words that is emptied for each event.

A list is the position of three words: where its items start, how many there are, and how many fit.
"""

from ...ir.tree import ONE, Atom, Buffer, Const, Kind
from ..builder.flow import Flow
from ..builder.shapes import Local, Shape
from ..builder.values import (
    AMBIGUOUS,
    TEXT,
    Formatted,
    Generator,
    Transient,
    Value,
    is_runaway,
    is_transient,
    parts,
    storable,
)
from .numbers import cast


def heap(t: Flow, kind: Kind = "int") -> Buffer:
    return t.buffer("heap_floats", "float", "heap") if kind == "float" else t.buffer("heap", "int", "heap")


def new_list(t: Flow, item: Shape | None = None, operation: str = "new_list", *operands: Atom) -> Value:
    """An empty list; or one of items of that type, made by an operation of the runtime."""
    with t.at("list"):
        shape = Local(t.facts.cell(t.site))
    if item is not None:
        t.facts.declare(shape, item)
    return Value(shape, (t.bounded(t.op(operation, heap(t), *(operands or [_width(t, shape)]))),))


def blank_list(t: Flow, count: Atom) -> Value:
    with t.at("list"):
        shape = Local(t.facts.cell(t.site))
    return Value(shape, (t.bounded(t.op("blank_list", heap(t), count, _width(t, shape))),))


def frozen_copy(t: Flow, local: Value) -> Value:
    """For the compiler's own use: nothing else is put in it, so its items keep their type."""
    assert isinstance(local.shape, Local)
    return new_list(t, t.facts.item_shape(local.shape), "copy_list", local.atom, _width(t, local.shape))


def length(t: Flow, local: Value) -> Atom:
    return t.bounded(t.op("fetch", heap(t), t.op("+", local.atom, ONE)))


def set_length(t: Flow, local: Value, count: Atom) -> None:
    t.effects += 1
    t.do("store", heap(t), t.op("+", local.atom, ONE), count)


def append(t: Flow, local: Value, item: Value) -> None:
    assert isinstance(local.shape, Local)
    item = _admit(t, local, item)
    t.appends[t.facts.cell(local.shape.cell)] += 1
    position = t.op("new_item", heap(t), local.atom, _width(t, local.shape))
    store(t, t.bounded(position), item)


def get(t: Flow, local: Value, index: Atom) -> Value:
    assert isinstance(local.shape, Local)
    shape = t.facts.item_shape(local.shape)
    if shape is None:
        t.fail(IndexError, "list index out of range")
    return fetch(t, _position(t, local, index), shape)


def fetch(t: Flow, position: Atom, shape: Shape) -> Value:
    words = (t.op("fetch", heap(t, kind), t.op("+", position, Const(n))) for n, kind in enumerate(shape.kinds))
    return Value(shape, tuple(cast(t, word, kind) for word, kind in zip(words, shape.kinds, strict=True)))


def put(t: Flow, local: Value, index: Atom, item: Value) -> None:
    store(t, _position(t, local, index), _admit(t, local, item))


def _admit(t: Flow, local: Value, item: Value) -> Value:
    assert isinstance(local.shape, Local)
    item = storable(t.narrowed(item))
    if is_transient(item.shape) or AMBIGUOUS in parts(item.shape):
        culprit = next(part for part in parts(item.shape) if isinstance(part, Transient) or part == AMBIGUOUS)
        fixes = {Generator: "Make it a list, with list().", Formatted: "Format the numbers in it."}
        fix = next((fixes[cls] for cls in fixes if isinstance(culprit, cls)), "Write the list as a tuple.")
        t.refuse(f"A list, a set or a dict that changes cannot hold {culprit.describe()}. {fix}")
    shape = t.facts.admit(local.shape, item.shape)
    if is_runaway(shape):
        t.refuse("The type of this list's items grows without end.")
    return t.convert(item, shape)


def _width(t: Flow, shape: Shape) -> Const:
    assert isinstance(shape, Local)
    item = t.facts.item_shape(shape)
    return Const(0 if item is None else len(item.kinds))


def _position(t: Flow, local: Value, index: Atom) -> Atom:
    return t.op("+", t.op("fetch", heap(t), local.atom), t.op("*", index, _width(t, local.shape)))


def store(t: Flow, position: Atom, item: Value) -> None:
    t.effects += 1
    for offset, slot in enumerate(item.slots):
        word = cast(t, slot, "int") if slot.kind == "bool" else slot
        t.do("store", heap(t, word.kind), t.op("+", position, Const(offset)), word)


def holds_text(t: Flow) -> None:
    t.facts.changed |= not t.facts.builds_text
    t.facts.builds_text = True


def lasting(t: Flow, value: Value) -> Value:
    """A value that leaves the kernel. A string in the heap would be gone by the time that it is read."""
    if value.shape != TEXT or not t.facts.builds_text:
        return value
    return Value(TEXT, (t.op("keep_text", heap(t), *value.slots), value.slots[1]))
