"""Reading Arrow: its types as layouts, and its arrays as columns on the same buffers where the two agree."""

import bisect
import itertools
from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....errors import DataError
from ....plur import validate
from ....plur.layout import Lists, Node, Options, Records, Unions, Unreadable, Untyped, Values
from ....plur.names import BYTE, ENTRY, check_depth, field_name, fields_in, usable_dtype
from ....plur.slicing import Array, concatenate, offsets_from, spread, take, union_offsets
from ...base import Columns, Source
from ...cache import Cache, cache_bytes
from ...guards import naming, reading, require
from ..added import with_fields
from .meanings import range_index, unknown_extension, value_type, values_of

pa = require("pyarrow")
types = pa.types

# Keys of a field's metadata, for what Arrow's types cannot say.
RECORD_NAME = b"oamap:record"
OPTION = b"oamap:option"
TITLE = b"oamap:title"

KEPT: Cache[Any] = Cache(lambda: cache_bytes() // 4, spare=2)
"""A batch in a file can only be decoded whole, so one that is read in pieces is kept for the next piece."""

_NOTHING = Records({})
_STRINGS = (pa.string(), pa.large_string(), pa.string_view())
_BINARIES = (pa.binary(), pa.large_binary(), pa.binary_view())


def plain_type(kind: Any) -> Any:
    """The type of the values behind extensions and encodings."""
    if isinstance(kind, pa.BaseExtensionType):
        return plain_type(value_type(kind))
    return plain_type(kind.value_type) if types.is_dictionary(kind) or types.is_run_end_encoded(kind) else kind


def inner_fields(kind: Any) -> list[Any]:
    kind = plain_type(kind)
    return [kind.field(number) for number in range(kind.num_fields)]


def layout_of(field: Any, name: str, arrays: Sequence[Any] | None, depth: int = 0) -> Node:
    """The layout of a field. Nearly all are declared nullable, so where the arrays are at hand, they decide."""
    if unknown := unknown_extension(field):
        return Unreadable(unknown, f"its type, {unknown}, is not one that is known; cast it to a plain type")
    kind = plain_type(field.type)
    if types.is_union(kind):
        optional = any(types.is_null(member.type) for member in kind)
    elif arrays is None or types.is_null(kind):
        optional = field.nullable or types.is_null(kind)
    else:
        optional = OPTION in (field.metadata or ()) or any(part.null_count for a in arrays for part in _layers(a))
    if not optional:
        return _content_layout(field, name, arrays, depth)
    content = _content_layout(field, f"{name}-Od", arrays, depth + 1)
    return content if isinstance(content, Unreadable) else Options(f"{name}-Ov", content)


def _layers(array: Any) -> list[Any]:
    """An array and those that its encodings wrap."""
    if isinstance(array, pa.ExtensionArray):
        return _layers(values_of(array))
    if isinstance(array, pa.DictionaryArray):
        return [array, *_layers(array.dictionary)]
    return _layers(array.values) if isinstance(array, pa.RunEndEncodedArray) else [array]


def _content_layout(field: Any, name: str, arrays: Sequence[Any] | None, depth: int) -> Node:
    check_depth(depth, "the Arrow schema")
    kind, fields = plain_type(field.type), inner_fields(field.type)

    def inner(number: int, inner_name: str, given: Any = None) -> Node:
        parts = None if arrays is None else [_child(_layers(array)[-1], number) for array in arrays]
        return layout_of(given or fields[number], inner_name, parts, depth + 1)

    if types.is_struct(kind):
        counts = Counter(member.name for member in fields)
        members = {
            member.name: inner(number, field_name(name, member.name))
            if counts[member.name] == 1
            else Unreadable(str(member.type), f"{counts[member.name]} fields have this name")
            for number, member in enumerate(fields)
        }
        titles = {member.name: title for member in fields if (title := _title(member))}
        return Records(members, _note(field, RECORD_NAME), titles=titles)
    if types.is_union(kind) and (numbers := _members(kind)):
        contents = tuple(inner(number, f"{name}-Ud{tag}") for tag, number in enumerate(numbers, 1))
        unreadable = [content for content in contents if isinstance(content, Unreadable)]
        return unreadable[0] if unreadable else Unions(f"{name}-Ut", f"{name}-Uo", contents)
    if types.is_map(kind):
        pair = pa.struct([kind.key_field.with_name("0"), kind.item_field.with_name("1")])
        content = inner(0, f"{name}-Ld", pa.field("pair", pair, nullable=False))
    elif fields and not types.is_union(kind):
        content = inner(0, f"{name}-Ld")
        if types.is_fixed_size_list(kind) and isinstance(content, Values):
            return Values(name, content.dtype, (kind.list_size, *content.shape))
    elif kind in _STRINGS:
        content = Values(f"{name}-Ld", np.dtype("S1"))
    elif kind in _BINARIES or types.is_fixed_size_binary(kind):
        content = Values(f"{name}-Ld", BYTE)
    elif (stored := _dtype(kind)) is not None and (dtype := usable_dtype(stored)) is not None:
        return (Untyped if types.is_null(kind) else Values)(name, dtype)
    else:
        return Unreadable(str(kind), f"Arrow's {kind} is not supported; cast it to a float, an integer or a string")
    return content if isinstance(content, Unreadable) else Lists(f"{name}-Lo", content)


def _members(union: Any) -> list[int]:
    """The possibilities that hold values. One of the null type makes the whole union optional."""
    return [number for number, member in enumerate(union) if not types.is_null(member.type)]


def _child(array: Any, number: int) -> Any:
    return array.field(number) if types.is_struct(array.type) or types.is_union(array.type) else array.values


def _note(field: Any, key: bytes) -> str | None:
    note: bytes | None = (field.metadata or {}).get(key)
    return None if note is None else note.decode(errors="replace")


def _title(field: Any) -> str | None:
    return _unit(field) or _note(field, TITLE)


def _unit(field: Any) -> str | None:
    """That of the numbers in a field, through lists, maps and unions. A struct's members have titles of their own."""
    kind = plain_type(field.type)
    if types.is_temporal(kind):
        return str(kind)
    if named := _note(field, b"unit") or _note(field, b"units"):
        return f"unit[{named}]"
    inner = () if types.is_struct(kind) else inner_fields(kind)
    return ", ".join(filter(None, map(_unit, inner))) or None


def _dtype(kind: Any) -> np.dtype[Any] | None:
    """Dates and times are the integers that Arrow holds them as."""
    if types.is_null(kind) or types.is_union(kind) or types.is_decimal(kind):
        return np.dtype("float64")
    if types.is_boolean(kind):
        return np.dtype("bool")
    if types.is_floating(kind) or types.is_unsigned_integer(kind):
        return np.dtype(f"{'f' if types.is_floating(kind) else 'u'}{kind.bit_width // 8}")
    if types.is_integer(kind) or (types.is_temporal(kind) and not types.is_interval(kind)):
        return np.dtype(f"i{kind.bit_width // 8}")
    return None


def prune(node: Node, name: str, columns: Sequence[str]) -> Node:
    """The part of a layout with the paper's names that leads to these columns."""
    own = [column for column in columns if column == name or column.startswith(f"{name}-")]
    if not own:
        return _NOTHING
    match node:
        case Lists():
            return Lists(node.offsets, prune(node.content, f"{name}-Ld", own))
        case Options():
            return Options(node.valid, prune(node.content, f"{name}-Od", own))
        case Unions():
            members = (prune(inner, f"{name}-Ud{tag}", own) for tag, inner in enumerate(node.contents, 1))
            return Unions(node.tags, node.offsets, tuple(members))
        case Records():
            by_field: dict[str, list[str]] = {}
            for column in own:
                by_field.setdefault(fields_in(column[len(name) :])[0], []).append(column)
            return Records({key: prune(node.fields[key], field_name(name, key), by_field[key]) for key in by_field})
    return node


def _view(array: Any, number: int, dtype: Any, extra: int = 0) -> Array:
    """One of an array's buffers, from the array's own offset on."""
    if not len(array):
        return np.zeros(extra, dtype)
    return np.frombuffer(array.buffers()[number], dtype, len(array) + extra, array.offset * np.dtype(dtype).itemsize)


def _bits(array: Any, number: int) -> Array:
    if not len(array):
        return np.zeros(0, np.bool_)
    first, skipped = divmod(array.offset, 8)
    packed = np.frombuffer(array.buffers()[number], np.uint8, (skipped + len(array) + 7) // 8, first)
    return np.unpackbits(packed, bitorder="little")[skipped : skipped + len(array)].view(np.bool_)


def _decoded(array: Any) -> Any:
    if isinstance(array, pa.ExtensionArray):
        return _decoded(values_of(array))
    if isinstance(array, pa.DictionaryArray):
        return _decoded(array.dictionary_decode())
    if isinstance(array, pa.RunEndEncodedArray):
        ends = array.run_ends.to_numpy()
        return _decoded(array.values.take(np.searchsorted(ends, array.offset + np.arange(len(array)), "right")))
    return array


def columns_from(array: Any, node: Node, hidden: bool = False) -> Columns:
    """The columns of a layout, or of a pruned one. `hidden` says that some of the slots lie under a null."""
    if node is _NOTHING or isinstance(node, Unreadable):
        return {}
    array = _decoded(array)
    if types.is_union(array.type):
        return _union(array, node, hidden)
    if isinstance(node, Options):
        if not array.null_count:
            return {node.valid: np.ones(len(array), np.bool_), **columns_from(array, node.content, hidden)}
        valid = np.zeros(len(array), np.bool_) if types.is_null(array.type) else _bits(array, 0)
        return {node.valid: valid, **columns_from(array, node.content, hidden=True)}
    if array.null_count and not hidden:
        raise ValueError("a field that is declared to have no nulls has some")
    match node:
        case Records():
            parts = (columns_from(array.field(key), field, hidden) for key, field in node.fields.items())
            return {name: column for part in parts for name, column in part.items()}
        case Lists():
            return _lists(array, node, hidden)
    assert isinstance(node, Values)
    if node.shape:
        items = columns_from(_fixed_items(array), Values(node.column, node.dtype, node.shape[1:]), hidden)
        return {node.column: items[node.column].reshape(len(array), *node.shape)}
    if types.is_null(array.type):
        return {node.column: np.zeros(len(array))}
    if types.is_decimal(array.type):
        # Arrow's direct cast does not always give the nearest float.
        array = array.cast(pa.large_string()).cast(pa.float64())
    if types.is_boolean(array.type):
        return {node.column: _bits(array, 1)}
    return {node.column: validate.kernel_ready(_view(array, 1, _dtype(array.type)))}


def _fixed_items(array: Any) -> Any:
    return array.values.slice(array.offset * array.type.list_size, len(array) * array.type.list_size)


def _lists(array: Any, node: Lists, hidden: bool) -> Columns:
    kind = array.type
    if types.is_fixed_size_list(kind):
        offsets = np.arange(len(array) + 1) * kind.list_size
        return {node.offsets: offsets, **columns_from(_fixed_items(array), node.content, hidden)}
    if types.is_list_view(kind) or types.is_large_list_view(kind):
        offsets = offsets_from(array.value_lengths().fill_null(0).to_numpy())
        return {node.offsets: offsets, **columns_from(array.flatten(), node.content, hidden)}
    if types.is_string_view(kind) or types.is_binary_view(kind) or types.is_fixed_size_binary(kind):
        return _lists(array.cast(pa.large_binary()), node, hidden)
    large = types.is_large_list(kind) or types.is_large_string(kind) or types.is_large_binary(kind)
    offsets = validate.checked_offsets(node.offsets, _view(array, 1, np.int64 if large else np.int32, extra=1))
    start, count = int(offsets[0]), int(offsets[-1] - offsets[0])
    columns = {node.offsets: offsets - offsets[0] if start else offsets}
    if kind.num_fields:
        items = array.values.slice(start, count)
        if types.is_map(kind):
            items = pa.StructArray.from_arrays([items.field(0), items.field(1)], ["0", "1"])
        return columns | columns_from(items, node.content, hidden)
    if isinstance(node.content, Values):
        columns[node.content.column] = np.frombuffer(array.buffers()[2] or b"", node.content.dtype.str, count, start)
    return columns


def _union(array: Any, node: Node, hidden: bool) -> Columns:
    numbers = _members(array.type)
    tag_of = np.zeros(256, np.int8)
    tag_of[[array.type.type_codes[number] for number in numbers]] = range(1, len(numbers) + 1)
    tags = tag_of[_view(array, 1, np.uint8)]
    indices = _view(array, 2, np.int32) if array.type.mode == "dense" else np.arange(len(array))
    union = node.content if isinstance(node, Options) else node
    columns: Columns = {}
    if isinstance(union, Unions):
        columns = {union.tags: tags[tags > 0], union.offsets: union_offsets(tags[tags > 0])}
        for tag, (number, content) in enumerate(zip(numbers, union.contents, strict=True), 1):
            used = indices[tags == tag]
            start, stop = (int(used.min()), int(used.max()) + 1) if len(used) else (0, 0)
            whole = stop - start == len(used) and bool((np.diff(used) == 1).all())
            part = columns_from(array.field(number).slice(start, stop - start), content, hidden or not whole)
            columns |= part if whole else take(content, part, used - start)
    elif isinstance(union, Values):
        columns = {union.column: np.zeros(0)}
    return {node.valid: tags > 0, **take(union, columns, spread(tags > 0))} if isinstance(node, Options) else columns


def array_columns(chunked: Any, name: str) -> tuple[Node, Columns, str]:
    """The layout, the columns and the title of a whole array."""
    array = chunked.combine_chunks()
    field = pa.field(name, array.type)
    if isinstance(node := layout_of(field, name, [array]), Unreadable):
        raise DataError(node.reason)
    return node, columns_from(array, node), _title(field) or ""


def entry_field(schema: Any) -> Any:
    """A table's rows as one field."""
    return pa.field(ENTRY, pa.struct(list(schema)), nullable=False, metadata=schema.metadata)


class BatchSource(Source):
    """Entries that come in batches, each of which is an Arrow array."""

    def __init__(self, name: str, field: Any, sizes: Sequence[int], arrays: Sequence[Any] | None = None) -> None:
        self.name = name
        self.field = field
        self._token = object()
        with naming(name):
            self.layout = self._stored = layout_of(field, ENTRY, arrays)
        if isinstance(self.layout, Unreadable):
            raise DataError(f"{name} cannot be read: {self.layout.reason}")
        if any(size < 0 for size in sizes):
            raise DataError(f"{name} is damaged: it claims {min(sizes)} rows")
        self._starts = [0, *itertools.accumulate(sizes)]
        self.entries = self._starts[-1]

    def boundaries(self) -> Sequence[int]:
        return sorted(set(self._starts))

    @abstractmethod
    def _batch(self, number: int, wanted: Node, whole: bool) -> Any:
        """A batch that holds at least the wanted part of the layout. Unless `whole`, more of it will be asked for."""

    def read(self, columns: Sequence[str], start: int, stop: int) -> Columns:
        if not columns:
            return {}
        fields = dict.fromkeys(".".join(fields_in(column)) for column in columns)
        with naming(self.name), reading(", ".join(itertools.islice(filter(None, fields), 5)) or "the array"):
            wanted = prune(self._stored, ENTRY, columns)
            parts = []
            for number in range(bisect.bisect_right(self._starts, start) - 1, bisect.bisect_left(self._starts, stop)):
                low, high = self._starts[number : number + 2]
                first, last = max(start, low), min(stop, high)
                if first < last:
                    batch = self._batch(number, wanted, (first, last) == (low, high))
                    if len(batch) != high - low:
                        raise DataError(f"batch {number} has {len(batch)} rows, not the {high - low} that it claims")
                    parts.append(columns_from(batch.slice(first - low, last - first), wanted))
            joined = concatenate(wanted, parts)
            validate.check(wanted, joined, stop - start)
            return {column: joined[column] for column in columns}


def indexed(table: BatchSource) -> Source:
    """A table with the index that pandas left in its metadata. Awkward keeps an array without fields under ''."""
    if isinstance(table.layout, Records) and list(table.layout.fields) == [""]:
        if not isinstance(only := table.layout.fields[""], Unreadable):
            table.layout = only
        return table
    return with_fields(table, range_index(table.field, table.entries))
