"""The paper's transformation: an object of the data is an index, and reading it is an array lookup."""

from functools import partial

import numpy as np

from ....errors import DataError
from ....plur.layout import Links, Lists, Options, Records, Unions, Unreadable, Values
from ....plur.place import Place
from ...ir.tree import ONE, ZERO, Atom, Buffer, Const, Kind
from ..builder.flow import Flow
from ..builder.shapes import FlatArray, Item, NoRows, Span, dtype_kind
from ..builder.values import NONE, NUMBERS, TEXT, Value, bundle
from . import heap

USE_P4 = "Write oam.p4(muon), or oam.p4(pt, eta, phi, mass), and read .pt, .eta, .phi and .mass of it or of a sum."


def read(t: Flow, place: Place, index: Atom) -> Value:
    """The object at an index of a place."""
    t.facts.places[place] = None
    match place.node:
        case Values():
            return read_row(t, table_of(t, place), index)
        case Lists(offsets) as node:
            column = t.buffer(f"{place.label}_offsets", "int", "offsets", offsets, place.level)
            start, stop = t.op("load", column, index), t.op("load", column, t.op("+", index, ONE))
            length = t.bounded(t.op("-", stop, start))
            t.facts.places[place.content] = None
            if node.is_string:
                address = t.op("address", table_of(t, place.content).buffer)
                return Value(TEXT, (t.op("+", address, start), length))
            return Value(Span(place.content), (start, length, ONE))
        case Records() as node:
            if node.is_tuple:
                return bundle([read(t, field_of(t, place, name), index) for name in node.fields])
            return Value(Item(place), (index,))
        case Options(valid):
            present = t.op("load", _column(t, place, valid, "bool", "_valid"), index)
            return t.branch(present, lambda: read(t, place.content, index), lambda: NONE, exact=True)
        case Links(link):
            target = t.op("load", _column(t, place, link, "int", "_index"), index)
            return t.branch(t.op(">=", target, ZERO), lambda: read(t, place.content, target), lambda: NONE)
        case Unions(tags, offsets, contents):
            tag = t.op("load", _column(t, place, tags, "int", "_tags"), index)
            inner = t.bounded(t.op("load", _column(t, place, offsets, "int", "_indices"), index))
            numbers = range(len(contents))
            return t.cases(
                [(partial(t.op, "==", tag, Const(n + 1)), partial(read, t, place.member(n), inner)) for n in numbers]
            )
        case Unreadable(_, reason):
            raise DataError(f"{place.label} cannot be read: {reason}")


def field_of(t: Flow, place: Place, name: str, error: type[Exception] | None = None) -> Place:
    if not place.has_field(name):
        if error is not None and t.handler(error):
            t.facts.asked[place.path, name] = None
        t.mismatch(place.no_field(name) + f" {USE_P4}" * (name in ("p4", "P4")), error)
    t.facts.places[place.field(name)] = None
    return place.field(name)


def _column(t: Flow, place: Place, column: str, kind: Kind, suffix: str = "") -> Buffer:
    return t.buffer(place.label + suffix, kind, "column", column, place.level)


def table_of(t: Flow, place: Place) -> FlatArray:
    node = place.node
    assert isinstance(node, Values)
    kind = dtype_kind(node.dtype)
    # The elements of fixed-size arrays line up with no other column.
    level = (*place.level, (node.column, 0)) if node.shape else place.level
    buffer = t.buffer(place.label, kind, "column", node.column, level)
    return FlatArray(buffer, NUMBERS[kind], node.shape, unsigned=node.dtype == np.uint64)


def read_row(t: Flow, table: FlatArray, index: Atom) -> Value:
    """A number, or one row of a fixed-size array."""
    if table.shape:
        width = Const(table.shape[0])
        inner = FlatArray(table.buffer, table.element, table.shape[1:], table.unsigned, table.row_class)
        return Value(Span(inner, table.row_class), (t.op("*", index, width), width, ONE))
    if isinstance(table, NoRows):
        t.fail(IndexError, "index is out of bounds")
    if table.buffer.role == "heap":
        return heap.fetch(t, index, table.element)
    atom = t.op("load", table.buffer, index)
    if table.unsigned:
        t.check(t.op(">=", atom, ZERO), OverflowError, f"{table.buffer.name} does not fit a signed 64-bit integer")
    return Value(table.element, (atom,))
