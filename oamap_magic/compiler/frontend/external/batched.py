"""A call of a `batched` function: the row goes into a table, and the answer is looked up there."""

import struct
from dataclasses import dataclass

from ....errors import CompileError, Position
from ...host.batched import Batched
from ...ir.batch_table import WIDEST_ROW
from ...ir.tree import ZERO, Atom, Const
from ..builder.flow import Flow
from ..builder.shapes import Bundle, DictView
from ..builder.values import Value, bundle, is_sequence, number
from ..semantics import numbers, sequences

# Most of what is done to a score can be done to this, as most indexing can be done with the integer 0.
(_BITS_OF_A_HALF,) = struct.unpack("q", struct.pack("d", 0.5))


@dataclass(frozen=True)
class BatchedCall:
    function: Batched
    position: Position | None


def call(t: Flow, function: Batched, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    if keywords:
        t.mismatch(f"{function.__name__} takes numbers, or one list or tuple of them, and no keywords.")
    if any(handler.target for handler in t.handlers):
        t.refuse(f"{function.__name__} is called for many entries at once, so 'try' cannot go round it. Put it inside.")
    if len(arguments) != 1:
        return _look_up(t, function, bundle(arguments))
    return t.split(arguments[0], lambda own: _look_up(t, function, own if is_sequence(own.shape) else bundle([own])))


def _look_up(t: Flow, function: Batched, row: Value) -> Value:
    if row.shape.cls is DictView:
        t.refuse(f"{function.__name__} is not compiled for a view of a dict. Make it a list.")
    calls: list[BatchedCall] = t.sinks.setdefault("batched", [])
    calls.append(BatchedCall(function, t.position))
    table, floats = t.buffer("batch", "int", "batch"), t.buffer("batch_floats", "float", "batch")
    width = Const(len(row.items)) if isinstance(row.shape, Bundle) else sequences.length(t, row)
    t.check(t.op("<=", width, Const(WIDEST_ROW)), CompileError, f"A row can have at most {WIDEST_ROW} numbers.")
    functions = list(dict.fromkeys(each.function for each in calls))
    start = t.op("open_row", table, Const(functions.index(function)), width)

    def put(at: Atom, item: Value) -> None:
        t.do("store", floats, t.op("+", start, at), numbers.as_float(t, item, f"A row of {function.__name__}"))

    if isinstance(row.shape, Bundle):
        for at, item in enumerate(row.items):
            put(Const(at), item)
    else:
        t.loop(lambda at: put(at, sequences.item(t, row, at)), ZERO, width)
    whole = function.returns is int
    placeholder = ZERO if whole else Const(_BITS_OF_A_HALF)
    found = t.op("find_answer", table, Const(function.count), placeholder, Const(len(calls) - 1))
    # The interpreter keeps the exception, and the engine raises that one.
    t.check(t.op("!=", found, ZERO), CompileError, "")
    places = (t.op("+", found, Const(at)) for at in range(function.count))
    answers = [number(t.op("fetch", table if whole else floats, place)) for place in places]
    return bundle(answers) if isinstance(function.returns, int) else answers[0]
