"""What leaves the kernel: yielded values, and fills of the user's histograms."""

from dataclasses import dataclass, is_dataclass, replace
from functools import partial
from typing import Any

from ....errors import CompileError
from ... import protocols
from ...host.classes import ABSENT, defined, real_class
from ...ir.outputs import ORIGINAL, AxisKind, Mode, NotAHistogram
from ...ir.tree import ZERO, Atom, Buffer
from ...prelude import containers
from ..builder import enums
from ..builder.flow import Flow
from ..builder.shapes import (
    Bundle,
    Choice,
    Instance,
    Item,
    Local,
    Number,
    Shape,
    Span,
    Static,
    Streamed,
    StreamedDict,
    StreamedTuple,
)
from ..builder.values import (
    NONE,
    NOTHING,
    TEXT,
    UNBOUND,
    Formatted,
    Generator,
    Value,
    bundle,
    constant,
    is_object,
    is_replaced,
    is_sequence,
    is_string,
    members,
    number,
    unpacked,
)
from . import heap, numbers, sequences
from .iteration import iterate
from .objects import storage


@dataclass
class OutputSpec:
    """What the kernel is for. It stands in the facts, where every rule can reach it."""

    mode: Mode
    name: str
    histograms: dict[int, str]
    """The names of the user's histograms, by id."""
    item: Atom = ZERO


@dataclass(frozen=True)
class RowType:
    """The words in each row of a histogram's stream: the axes, then the weight, the sample and the item."""

    axes: tuple[Shape, ...]
    weighted: bool
    sampled: bool

    @property
    def words(self) -> tuple[object, ...]:
        return *(axis.kinds for axis in self.axes), self.weighted

    @property
    def kinds(self) -> tuple[AxisKind, ...]:
        return tuple(axis.kind if isinstance(axis, Number) else "str" for axis in self.axes)


@dataclass
class Histogram:
    name: str
    stream: Buffer
    target: Any
    labels: dict[str, tuple[int, ...]]
    """Each with the moment at which the code first has it."""
    moment: tuple[int, ...]


class Fields(tuple[Any, ...]):
    """The class of the bundles that `collect` turns into records."""


def output_spec(t: Flow) -> OutputSpec:
    found: OutputSpec = t.facts.output_spec
    return found


def emit(t: Flow, value: Value) -> None:
    """A value that the analysis function yields or returns."""
    t.split(value, partial(_collect if output_spec(t).mode == "collect" else _histograms, t))


def _histograms(t: Flow, value: Value) -> None:
    if issubclass(value.shape.cls, containers.Dict):
        value = t.call(containers.with_constant_keys, value)
    if not (isinstance(value.shape, Bundle) and issubclass(value.shape.exact_class or value.shape.cls, dict)):
        _point(t, output_spec(t).name, None, value)
        return
    entries = value.entries
    weight = entries.pop("weight", None)
    weight = None if weight == NONE else weight
    if not all(isinstance(key, str) for key in entries):
        t.refuse("The keys of a yielded dict name histograms, so they must be strings.")
    if weight is not None and not entries:
        t.refuse("This dict has a weight and nothing to weight. To histogram the weights, give them another key.")
    if weight is not None:
        weight = t.split(
            weight, lambda own: constant(1.0) if own.shape in (UNBOUND, NOTHING) else _real(t, own, "A weight")
        )
    for name, entry in entries.items():
        t.split(entry, partial(_point, t, name, weight))


def _real(t: Flow, value: Value, user: str) -> Value:
    return number(numbers.as_float(t, value, user))


def _point(t: Flow, name: str, weight: Value | None, value: Value) -> None:
    if value.shape in (NOTHING, UNBOUND):
        return
    axes = value.items if isinstance(value.shape, Bundle) and issubclass(value.shape.cls, tuple) else [value]
    for shape in (member for axis in axes for member in members(t.narrowed(axis).shape)):
        if isinstance(shape, Item | Span | Local | Bundle | Instance):
            fix = "Yield numbers from it, or use oam.collect."
            if isinstance(shape, Span | Local):
                fix = "For each number of a list, write `yield from`; to keep the lists, use oam.collect."
            raise NotAHistogram(f"{sequences.capital(shape.describe())} cannot fill a histogram. {fix}", t.position)
    if len(axes) != 2 and axes != [value]:
        fix = "Yield a dict with a name for each, fill a histogram of your own with more axes, or use oam.collect."
        raise NotAHistogram(f"A histogram takes one value or a pair, not a tuple of {len(axes)}. {fix}", t.position)
    _row(t, name, None, [t.split(axis, partial(enums.output, t)) for axis in axes], weight, None)


def fill(t: Flow, shape: Static, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    """`h.fill(...)` on a histogram of the user's."""
    histogram, keywords = shape.object, dict(keywords)
    if output_spec(t).mode == "collect":
        t.refuse("Histograms are filled by oam.run, not by oam.collect.")
    extras = [keywords.pop(word, NONE) for word in ("weight", "sample")]
    if keywords and hasattr(histogram.axes, "name"):
        arguments = arguments + [keywords.pop(n) for n in histogram.axes.name[len(arguments) :] if n in keywords]
    if keywords:
        t.mismatch(f"{shape.name}.fill has no axis left for the keyword {next(iter(keywords))!r}.")
    if len(arguments) != histogram.ndim:
        t.mismatch(f"{shape.name} has {histogram.ndim} axes, but is filled with {len(arguments)} values.")
    name = output_spec(t).histograms.get(id(histogram), shape.name)

    def one(*values: Value) -> None:
        weight, sample = (None if extra == NONE else _real(t, extra, "A weight or a sample") for extra in values[-2:])
        _row(t, name, histogram, list(values[:-2]), weight, sample)

    values = [t.narrowed(value) for value in (*arguments, *extras)]
    lists = [value for value in values if all(map(is_sequence, members(value.shape)))]
    if not lists:
        return t.split_all(values[-2:], partial(one, *values[:-2]))
    length = sequences.length(t, lists[0])
    for other in lists[1:]:
        t.check(
            t.op("==", sequences.length(t, other), length), CompileError, "The lists of one fill must be equally long."
        )
    t.loop(lambda at: one(*(sequences.item(t, v, at) if v in lists else v for v in values)), ZERO, length)
    return NONE


def _coordinate(t: Flow, value: Value) -> Value:
    """A number or a string, of one type."""

    def checked(member: Value) -> Value:
        if numbers.is_numeric(member.shape) and not member.slots:
            t.fail(OverflowError, numbers.OVERFLOW)
        if not isinstance(member.shape, Number) and not is_string(member.shape):
            fix = " Use 'yield from' for its values." if isinstance(member.shape, Generator) else ""
            (t.mismatch if member == NONE else t.refuse)(
                f"A histogram takes numbers and strings, not {member.describe()}.{fix}"
            )
        return heap.lasting(t, numbers.plain(member))

    value = t.split(enums.content(t, value), checked)
    shapes = members(value.shape)
    shape = shapes[0]
    for other in shapes[1:]:
        shape = _wider(t, shape, other)
    return t.split(value, partial(_widen, t, shape))


def _wider(t: Flow, a: Shape, b: Shape) -> Shape:
    if is_string(a) != is_string(b):
        t.refuse("One axis cannot take both numbers and strings. Yield a dict, with a key for each.")
    if isinstance(a, Number) and isinstance(b, Number):
        return max(a, b, key=lambda shape: ("bool", "int", "float").index(shape.kinds[0]))
    return t.facts.unify(a, b)


def _widen(t: Flow, shape: Shape, value: Value) -> Value:
    return number(numbers.cast(t, value.atom, shape.kind)) if isinstance(shape, Number) else t.convert(value, shape)


def _row(t: Flow, name: str, target: Any, axes: list[Value], weight: Value | None, sample: Value | None) -> None:
    axes = [_coordinate(t, axis) for axis in axes]
    stream = t.buffer(f"h_{name}", "int", "stream", ("histogram", name))
    histogram: Histogram = t.sinks.setdefault(stream, Histogram(name, stream, target, {}, t.moment({})))
    histogram.moment = min(histogram.moment, t.moment({}))
    if histogram.target is not target:
        t.refuse(f"Two histograms would be named {name!r}. Rename one.")
    for axis in axes:
        if isinstance(axis.shape, Choice):
            first_turns = {code: case for case, code in reversed(t.turns_of(axis.atom))}
            for code, label in sorted((t.facts.labels[label], label) for label in axis.shape.strings):
                moment = t.moment(first_turns.get(code, {}))
                histogram.labels[label] = min(moment, histogram.labels.get(label, moment))
    new = RowType(tuple(axis.shape for axis in axes), weight is not None, sample is not None)
    old: RowType = t.facts.outputs.setdefault(stream, new)
    if len(old.axes) != len(new.axes) or old.sampled != new.sampled:
        t.refuse(f"The histogram {name!r} is filled in two different forms. Give each its own key in a dict.")
    row = RowType(tuple(map(partial(_wider, t), old.axes, new.axes)), old.weighted or new.weighted, old.sampled)
    if row != old:
        t.facts.outputs[stream] = row
        # More labels leave the words of a row as they are.
        t.facts.changed |= row.words != old.words
    words = [slot for shape, axis in zip(row.axes, axes, strict=True) for slot in _widen(t, shape, axis).slots]
    words += [(weight or constant(1.0)).atom] * row.weighted + ([sample.atom] if sample else [])
    push(t, stream, words + [output_spec(t).item] * (output_spec(t).mode == "trace"))


def put_in_order(t: Flow) -> None:
    """Histograms and their labels come in the order that Python meets them in, whether or not a loop stayed one."""
    histograms = [sink for sink in t.sinks.values() if isinstance(sink, Histogram)]
    for histogram in sorted(histograms, key=lambda own: own.moment):
        histogram.labels = dict(sorted(histogram.labels.items(), key=lambda pair: pair[1]))
        t.sinks[histogram.stream] = t.sinks.pop(histogram.stream)


def push(t: Flow, stream: Buffer, words: list[Atom]) -> None:
    t.effects += 1
    t.pushes += 1
    for word in words or [ZERO]:
        t.do(
            *(
                ("push_float", stream, word)
                if word.kind == "float"
                else ("push_int", stream, numbers.cast(t, word, "int"))
            )
        )


def _collect(t: Flow, value: Value) -> None:
    if value != NONE:
        _stream(t, (), value)


def _stream(t: Flow, path: tuple[Any, ...], value: Value) -> None:
    """Push a value as one row of the stream at `path`, after the items of the lists in it."""
    if len(path) > 24:
        t.refuse("This value is nested too deeply to be collected.")
    value = _exported(t, path, value)
    stream = collect_stream(t, path)
    old = t.facts.outputs.setdefault(stream, value.shape)
    shape = t.facts.outputs[stream] = t.facts.unify(old, value.shape)
    t.facts.changed |= shape != old
    push(t, stream, list(t.convert(value, shape).slots))


def collect_stream(t: Flow, path: tuple[Any, ...]) -> Buffer:
    return t.buffer("items" if path else "collected", "int", "stream", ("collect", path))


def _exported(t: Flow, path: tuple[Any, ...], value: Value) -> Value:
    def one(member: Value) -> Value:
        shape = member.shape
        if isinstance(shape, Number | Item) or shape in (NOTHING, UNBOUND) or is_string(shape):
            return heap.lasting(t, numbers.plain(member))
        if is_replaced(shape):
            original, changes = unpacked(member)
            fields = _fields(t, path, {ORIGINAL: original, **changes})
            # With the place in its type, it makes a union with the records of another.
            return Value(replace(fields.shape, exact_class=original.shape), fields.slots)  # type: ignore[type-var]
        if issubclass(shape.cls, containers.Dict):
            return _pairs(t, path, member)
        if shape.cls is protocols.Attributes:
            return t.split(storage.read(t, member, "_value"), partial(_attributes, t, path))
        if is_object(shape):
            if real_class(shape.cls) is not shape.cls and (method := defined(shape.cls, "_collected")) is not ABSENT:
                return _exported(t, path, t.call(method, member))
            if not is_dataclass(shape.cls) or _holds_its_like(t, shape):
                fix = "Yield a dict of its attributes, or make the class a dataclass that does not hold its like."
                t.mismatch(f"This {member.describe()} cannot be collected. {fix}")
            return _fields(t, path, storage.as_fields(t, member).entries)
        if isinstance(shape, Bundle) and shape.cls is not slice and (shape.keys is not None or shape.cls is tuple):
            keys = shape.keys if shape.keys is not None else tuple(map(str, range(len(shape.items))))
            if not all(isinstance(key, str) for key in keys):
                t.refuse("The keys of a collected dict must be strings.")
            return _fields(t, path, dict(zip(keys, member.items, strict=True)))
        if numbers.is_numeric(shape):
            t.fail(OverflowError, numbers.OVERFLOW)
        if not is_sequence(shape):
            fix = "Format its numbers one by one." if isinstance(shape, Formatted) else "Make it a list."
            t.refuse(f"{sequences.capital(member.describe())} cannot be collected. {fix}")
        stream = collect_stream(t, (*path, 0))
        first = t.op("pushed", stream)
        iterate(t, member, partial(_stream, t, (*path, 0)))
        form = StreamedTuple if shape.cls is tuple else Streamed
        return Value(form(stream), (first, sequences.length(t, member)))

    return t.split(value, lambda member: t.split(enums.output(t, member), one))


def _holds_its_like(t: Flow, shape: Shape) -> bool:
    if not isinstance(shape, Instance):
        return False
    held = (own for inner in t.facts.attributes(shape).values() for own in t.facts.reachable(inner))
    return any(isinstance(own, Instance) and t.facts.cell(own.cell) == t.facts.cell(shape.cell) for own in held)


def _fields(t: Flow, path: tuple[Any, ...], entries: dict[str, Value]) -> Value:
    return bundle([_exported(t, (*path, key), value) for key, value in entries.items()], Fields, tuple(entries))


def _attributes(t: Flow, path: tuple[Any, ...], owner: Value) -> Value:
    if hasattr(owner.shape.cls, "__slots__") or real_class(owner.shape.cls) is not owner.shape.cls:
        t.refuse(f"The __dict__ of this {owner.describe()} cannot be collected. Yield a dict of its attributes.")
    return _fields(t, path, {name: storage.read(t, owner, name) for name in storage.names(t, owner.shape)})


def _pairs(t: Flow, path: tuple[Any, ...], table: Value) -> Value:
    held = storage.read(t, table, "_keys").shape
    assert isinstance(held, Local)
    if not is_string(t.facts.item_shape(held) or TEXT):
        t.refuse("The keys of a collected dict must be strings. Yield list(d.items()), or its values.")
    stream = collect_stream(t, (*path, 1))
    first = t.op("pushed", stream)
    iterate(t, t.call(containers.Dict.items, table), partial(_stream, t, (*path, 1)))
    return Value(StreamedDict(stream), (first, sequences.length(t, table)))
