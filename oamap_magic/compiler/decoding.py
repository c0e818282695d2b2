"""Reads the words that a kernel pushed back into what they stand for."""

import ctypes
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import compress, groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..plur.place import Place
from ..proxy.convert import from_objects
from ..proxy.entry import to_python
from .frontend.builder.facts import Facts
from .frontend.builder.shapes import (
    Bundle,
    Choice,
    Instance,
    Item,
    Local,
    Member,
    Number,
    OneOf,
    Shape,
    Span,
    Static,
    Streamed,
    StreamedDict,
    StreamedTuple,
    Text,
)
from .frontend.builder.values import NOTHING, UNBOUND, is_object, members, rebuilt
from .frontend.semantics.foreign import Template
from .host.classes import real_class
from .ir import outputs
from .ir.memory_map import LENGTH, START
from .ir.outputs import Collected, Receiver
from .ir.tree import Buffer

Words = NDArray[np.int64]


def numbers(shape: Number, words: Words) -> NDArray[Any]:
    return words.view(np.float64) if shape.kind == "float" else words


def strings(shape: Shape, columns: Sequence[Words], labels: list[str]) -> Words:
    """Indices into `labels`, which gains the strings of the data that it lacks."""
    if isinstance(shape, Choice):
        return columns[0]
    known = {label: number for number, label in enumerate(labels)}
    firsts = _first_alike(*columns[:2])
    distinct = np.flatnonzero(firsts == np.arange(len(firsts)))
    texts, codes = map(_text, columns[0][distinct].tolist(), columns[1][distinct].tolist()), np.empty_like(firsts)
    codes[distinct] = np.fromiter((known.setdefault(text, len(known)) for text in texts), np.int64, len(distinct))
    labels[:] = known
    return codes[firsts]


def _first_alike(addresses: Words, sizes: Words) -> Words:
    """For each string, an earlier one that is the very same bytes if one is quickly found, or else itself."""
    rows, table, buckets = np.arange(len(sizes)), np.empty(4093, np.int64), addresses % 4093
    table[buckets[::-1]] = rows[::-1]
    found = table[buckets]
    return np.where((addresses[found] == addresses) & (sizes[found] == sizes), found, rows)


def _text(address: int, size: int) -> str:
    return ctypes.string_at(address, size).decode(errors="surrogateescape") if size else ""


def _grouped(shapes: Sequence[Shape], slots: Sequence[Any]) -> Iterator[tuple[Shape, Sequence[Any]]]:
    start = 0
    for shape in shapes:
        yield shape, slots[start : start + len(shape.kinds)]
        start += len(shape.kinds)


def _by_pattern(patterns: NDArray[Any], rows: Words, decode: Callable[[Words, Any], Collected]) -> Collected:
    """Dicts with other keys are other types. Each row has a pattern, which says what its keys are."""
    if (patterns == patterns[:1]).all():
        return decode(rows, patterns[:1].ravel())
    _, firsts, which = np.unique(patterns, return_index=True, return_inverse=True, axis=0)
    tags = np.argsort(np.argsort(firsts))[which.ravel()]
    groups = np.split(np.argsort(tags, kind="stable"), np.cumsum(np.bincount(tags))[:-1])
    return outputs.Mixed(tags, tuple(decode(rows[own], patterns[own[0]]) for own in groups))


def collected(facts: Facts, streams: Callable[[Buffer], Words], stream: Buffer, root: Place) -> Collected:
    """All the values in a stream, column by column. `root` is of the data at hand, which may be other than at first."""

    def rows(buffer: Buffer) -> tuple[Shape, Words]:
        shape = facts.outputs.get(buffer, NOTHING)
        return shape, streams(buffer).reshape(-1, max(1, len(shape.kinds)))

    def fields(shape: Bundle, words: Words) -> Collected:
        parts = dict(zip(shape.keys or (), _grouped(shape.items, range(words.shape[1])), strict=True))
        parts = {key: part for key, part in parts.items() if part[0] != UNBOUND}
        tags = {key: slots[0] for key, (item, slots) in parts.items() if UNBOUND in members(item)}
        absent = words[:, list(tags.values())] == (facts.tag(UNBOUND) if tags else 0)

        def alike(own: Words, pattern: Any) -> Collected:
            lacking = set(compress(tags, pattern))
            present = ((key, *part) for key, part in parts.items() if key not in lacking)
            return outputs.Fields(len(own), {key: decode(item, own[:, list(slots)]) for key, item, slots in present})

        return _by_pattern(absent, words, alike)

    def dicts(pair: Shape, table: Words, firsts: Words, counts: Words) -> Collected:
        if not isinstance(pair, Bundle):
            return outputs.Fields(len(counts), {})
        (key, value), labels, starts = pair.items, list(facts.labels), firsts // table.shape[1]
        places = np.arange(counts.max(initial=0))
        is_held, names = places < counts[:, None], np.full((len(counts), len(places)), -1)
        names[is_held] = strings(key, list(table[(starts[:, None] + places)[is_held]].T), labels)

        def alike(own: Words, pattern: Any) -> Collected:
            present = enumerate(labels[code] for code in pattern if code >= 0)
            return outputs.Fields(
                len(own), {name: decode(value, table[own + at, len(key.kinds) :]) for at, name in present}
            )

        return _by_pattern(names, starts, alike)

    def tuples(item: Shape, table: Words, firsts: Words, counts: Words) -> Collected:
        def alike(own: Words, count: Any) -> Collected:
            return outputs.Fields(len(own), {str(at): decode(item, table[own + at]) for at in range(count.sum())})

        return _by_pattern(counts, firsts // table.shape[1], alike)

    def decode(shape: Shape, words: Words) -> Collected:
        columns = list(words.T)
        match shape:
            case Number():
                values = numbers(shape, np.ascontiguousarray(columns[0]))
                return outputs.Numbers(values != 0 if shape.kind == "bool" else values)
            case Choice() | Text():
                labels = list(facts.labels)
                return outputs.Strings([labels[code] for code in strings(shape, columns, labels).tolist()])
            case Item(place):
                return outputs.Items(root.follow(place.path), np.ascontiguousarray(columns[0]))
            case Bundle():
                return fields(shape, words)
            case StreamedDict(buffer):
                return dicts(*rows(buffer), columns[0], columns[1])
            case StreamedTuple(buffer):
                return tuples(*rows(buffer), columns[0], columns[1])
            case Streamed(buffer):
                item, table = rows(buffer)
                counts = np.ascontiguousarray(columns[1])
                starts = columns[0] // table.shape[1] - (np.cumsum(counts) - counts)
                return outputs.Nested(counts, decode(item, table[np.repeat(starts, counts) + np.arange(counts.sum())]))
            case OneOf(possible):
                tags, contents = np.zeros(len(words), np.int64), []
                for number, member in enumerate(member for member in possible if member != UNBOUND):
                    chosen = columns[0] == facts.tag(member)
                    tags[chosen] = number
                    contents.append(decode(member, words[chosen][:, shape.positions(member)]))
                return outputs.Mixed(tags, tuple(contents))
        return outputs.Nones(len(words))

    return decode(*rows(stream))


class Arguments:
    """Makes the Python objects for one call of the interpreter."""

    def __init__(
        self, facts: Facts, receiver: Receiver, array: Callable[[Buffer], Any], heap: Callable[[], Words]
    ) -> None:
        self.facts, self.receiver, self.array, self.heap = facts, receiver, array, heap
        self.labels = list(facts.labels)
        self.copies: list[tuple[Any, Any]] = []
        self.instances: dict[int, Any] = {}
        self.lists: dict[int, list[Any]] = {}
        """By position, since one may be held twice, or hold itself."""

    def unchanged(self) -> bool:
        """The function got copies of lists and dicts, so the kernel would not see a change."""
        return all(_entries(given) == before for given, before in self.copies)

    def decode(self, shape: Shape, words: Sequence[int]) -> Any:
        if isinstance(shape, Local) and shape.python_class is list and words[0] in self.lists:
            return self.lists[words[0]]
        value = self._decode(shape, words)
        if (isinstance(value, list | dict) or is_object(shape)) and not isinstance(shape, Static | Member | OneOf):
            self.copies.append((value, _entries(value)))
        return value

    def _decode(self, shape: Shape, words: Sequence[int]) -> Any:
        match shape:
            case Number():
                return shape.cls(numbers(shape, np.array(words[:1], np.int64)).item())
            case Static():
                return shape.object
            case Choice():
                return self.labels[words[0]]
            case Member(enumeration):
                return enumeration.member(words[0])
            case Text():
                return _text(*words)
            case Item(place):
                return self.receiver.record(place, words[0])
            case OneOf(possible):
                (member,) = (member for member in possible if self.facts.tag(member) == words[0])
                return self.decode(member, [words[at] for at in shape.positions(member)])
            case Span():
                return self._span(shape, range(words[0], words[0] + words[1] * words[2], words[2]))
            case Local():
                item = self.facts.item_shape(shape) or NOTHING
                start, length, width = self.heap()[words[0] + START], self.heap()[words[0] + LENGTH], len(item.kinds)
                table = self.heap()[start : start + length * width].reshape(length, width).tolist()
                if shape.python_class is None:
                    return self._joined(item, table)
                if shape.python_class is not list:
                    return shape.python_class(self.decode(item, row) for row in table)
                made = self.lists[words[0]] = list[Any]()
                made += (self.decode(item, row) for row in table)
                return made
            case Instance():
                return self._instance(shape, words[0])
            case Bundle():
                return _bundle(shape, [self.decode(*part) for part in _grouped(shape.items, words)])
        return UNBOUND

    def _instance(self, shape: Instance, position: int) -> Any:
        if position not in self.instances:
            made: Any = object.__new__(shape.cls)
            self.instances[position] = made
            attributes = self.facts.attributes(shape)
            words = self.heap()[position : position + sum(len(own.kinds) for own in attributes.values())].tolist()
            for name, part in zip(attributes, _grouped(list(attributes.values()), words), strict=True):
                if (item := self.decode(*part)) is not UNBOUND:
                    object.__setattr__(made, name, item)
            self.instances[position] = made if real_class(shape.cls) is shape.cls else made._real()
        return self.instances[position]

    def _joined(self, shape: Shape, rows: list[list[int]]) -> Any:
        """A list proxy, as `event.Muon + event.Electron` is."""
        places = [member.place for member in members(shape) if isinstance(member, Item)]
        if len(places) < len(members(shape)):
            return from_objects([to_python(self.decode(shape, row)) for row in rows])
        by_tag = {self.facts.tag(Item(place)): place for place in places}
        runs = groupby(rows, key=lambda row: by_tag[row[0]] if len(places) > 1 else places[0])
        parts = [self.receiver.items(place, np.array([row[-1] for row in run])) for place, run in runs]
        return reduce(operator.add, parts or [self.receiver.items(places[0], np.empty(0, np.int64))])

    def _span(self, shape: Span, indices: range) -> Any:
        content = shape.content
        if isinstance(content, Place):
            return self.receiver.items(content, np.array(indices, np.int64))
        if content is None:
            return indices
        in_heap = content.buffer.role == "heap"
        table = numbers(Number(content.element.cls), self.heap()) if in_heap else self.array(content.buffer)
        rows = table.reshape(-1, *content.shape)[np.array(indices, np.int64)]
        if isinstance(content.element, Choice):
            return shape.cls(self.labels[code] for code in rows)
        if shape.python_class is not np.ndarray:
            return (shape.python_class or list)(rows.tolist())
        rows = rows.astype(content.element.cls)
        rows.flags.writeable = False
        return rows


def _entries(container: Any) -> list[Any]:
    if isinstance(container, np.ndarray | set):
        return [container.tobytes() if isinstance(container, np.ndarray) else frozenset(container)]
    if not isinstance(container, list | dict):
        state = object.__getstate__(container)
        return [_entries(part or {}) for part in (state if isinstance(state, tuple) else [state])]
    return [(key, id(container[key])) for key in (container if isinstance(container, dict) else range(len(container)))]


def _bundle(shape: Bundle, items: list[Any]) -> Any:
    if shape.cls is Template:
        return items[0](*items[1:])
    return rebuilt(shape, items)
