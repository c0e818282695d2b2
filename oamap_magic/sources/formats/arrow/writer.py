"""Writing Arrow arrays and tables, and Parquet files."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....errors import DataError
from ....plur.layout import Lists, Node, Options, Records, Unions, Values
from ....plur.names import is_bytes
from ....plur.slicing import Array, blank_columns, children, take, union_offsets, walk
from ...guards import require
from ..writing import Batches, cannot_hold, label
from .reader import OPTION, RECORD_NAME, TITLE, pa

# pyarrow writes a schema of any depth, and reads none deeper than this.
_MOST_PARQUET_DEPTH = 100


def to_arrow(layout: Node, columns: Mapping[str, Array], count: int, portable: bool = False) -> Any:
    """A table for records with fields, else an array. `portable` avoids what Parquet would not give back."""
    array = _Builder(portable).array(layout, columns, count)
    if not isinstance(layout, Records) or not layout.fields:
        return array
    schema = pa.schema(list(array.type), _field("", layout, array).metadata)
    return pa.Table.from_arrays([array.field(number) for number in range(len(schema))], schema=schema)


def _field(name: str, node: Node, array: Any, title: str = "") -> Any:
    notes = {TITLE: title} if title else {}
    optional = isinstance(node, Options)
    if isinstance(node, Options):
        notes[OPTION], node = "", node.content
    if isinstance(node, Records) and node.name is not None:
        notes[RECORD_NAME] = node.name
    return pa.field(name, array.type, optional, notes or None)


def _buffer(array: Array, dtype: Any = None) -> Any:
    flat = np.ascontiguousarray(array, dtype).reshape(-1)
    return pa.py_buffer(np.packbits(flat, bitorder="little") if flat.dtype.kind == "b" else flat.view(np.uint8))


class _Builder:
    def __init__(self, portable: bool, optional: bool = False) -> None:
        self.portable = portable
        self.optional = optional

    def array(self, node: Node, columns: Mapping[str, Array], count: int, valid: Array | None = None) -> Any:
        bitmap = None if valid is None or valid.all() else _buffer(valid)
        match node:
            case Options():
                valid = columns[node.valid]
                if not valid.all() and not isinstance(node.content, Values):
                    columns = take(node.content, columns, np.where(valid, np.arange(count), -1))
                return _Builder(self.portable, optional=True).array(node.content, columns, count, valid)
            case Values():
                return self._values(node, columns[node.column], bitmap)
            case Lists(offsets, Values(column)) if node.is_string or is_bytes(node):
                return _strings(node, columns[offsets], columns[column], bitmap)
            case Lists(offsets, content):
                items = _Builder(self.portable).array(content, columns, int(columns[offsets][-1]))
                return _lists(_field("item", content, items), items, columns[offsets], bitmap)
            case Records():
                arrays = {key: self.array(field, columns, count) for key, field in node.fields.items()}
                fields = [_field(key, node.fields[key], arrays[key], node.titles.get(key, "")) for key in arrays]
                return pa.Array.from_buffers(pa.struct(fields), count, [bitmap], children=list(arrays.values()))
        assert isinstance(node, Unions)
        return self._union(node, columns, valid)

    def _values(self, node: Values, column: Array, bitmap: Any) -> Any:
        if not node.shape:
            if node.dtype.kind == "S":
                return _strings(node, np.arange(len(column) + 1), column, bitmap)
            return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), [bitmap, _buffer(column)])
        size, *rest = node.shape
        inner = Values(node.column, node.dtype, tuple(rest))
        items = self._values(inner, column.reshape(math.prod(column.shape[:2]), *rest), None)
        field = _field("item", inner, items)
        # pyarrow cannot read back a fixed-size list that is empty or lies under a null.
        if self.portable and (self.optional or not size):
            sizes = np.full(len(column), size)
            if bitmap is not None:
                valid = np.unpackbits(np.frombuffer(bitmap, np.uint8), count=len(column), bitorder="little")
                items, sizes = items.filter(np.repeat(valid.view(np.bool_), size)), sizes * valid
            return _lists(field, items, np.append(0, sizes.cumsum()), bitmap)
        return pa.Array.from_buffers(pa.list_(field, size), len(column), [bitmap], children=[items])

    def _union(self, node: Unions, columns: Mapping[str, Array], valid: Array | None) -> Any:
        """Arrow's unions have no nulls of their own, so an optional one gets a last possibility of the null type."""
        tags = columns[node.tags]
        arrays, fields = [], []
        for tag, content in enumerate(node.contents, 1):
            kept = np.ones(np.count_nonzero(tags == tag), np.bool_) if valid is None else valid[tags == tag]
            own = columns if kept.all() else take(content, columns, np.flatnonzero(kept))
            arrays.append(self.array(content, own, int(kept.sum())))
            fields.append(_field(str(tag), content, arrays[-1]))
        codes = tags - 1
        if valid is not None:
            codes = np.where(valid, codes, len(arrays))
            arrays.append(pa.nulls(np.count_nonzero(~valid)))
            fields.append(pa.field("none", pa.null()))
        if max(map(len, arrays)) >= 2**31:
            raise DataError(f"{label(node)} has more values than a union in Arrow can hold")
        buffers = [None, _buffer(codes, np.int8), _buffer(union_offsets(codes), np.int32)]
        return pa.Array.from_buffers(pa.dense_union(fields), len(tags), buffers, children=arrays)


def _lists(field: Any, items: Any, offsets: Array, bitmap: Any) -> Any:
    buffers = [bitmap, _buffer(offsets, np.int64)]
    return pa.Array.from_buffers(pa.large_list(field), len(offsets) - 1, buffers, children=[items])


def _strings(node: Node, offsets: Array, text: Array, bitmap: Any) -> Any:
    kind = pa.large_binary() if is_bytes(node) else pa.large_string()
    array = pa.Array.from_buffers(kind, len(offsets) - 1, [bitmap, _buffer(offsets, np.int64), _buffer(text)])
    try:
        array.validate(full=True)
    except pa.ArrowInvalid:
        raise DataError(f"a string in {label(node)} is not UTF-8, which Arrow and Parquet require") from None
    return array


def _parquet_depth(node: Node) -> int:
    own = 2 * len(node.shape) + 1 if isinstance(node, Values) else 2 if isinstance(node, Lists) else 1
    return own + max(map(_parquet_depth, children(node)), default=0)


def write_parquet(table: Batches, path: str) -> None:
    """Each batch is a row group."""
    layout = table.records(".parquet")
    for key, field in layout.fields.items():
        if _parquet_depth(field) >= _MOST_PARQUET_DEPTH:
            raise cannot_hold(".parquet", "lists nested so deeply", key)
        for node in walk(field):
            if isinstance(node, Unions) or (isinstance(node, Records) and not node.fields):
                raise cannot_hold(".parquet", "a union" if isinstance(node, Unions) else "an empty record", key)
    schema = to_arrow(layout, blank_columns(layout), 0, portable=True).schema
    if table.title:
        schema = schema.with_metadata({**(schema.metadata or {}), TITLE: table.title})
    # Dictionaries of measured numbers only cost time.
    options = {"compression": "zstd", "use_dictionary": False, "write_page_checksum": True}
    with require("pyarrow.parquet").ParquetWriter(path, schema, **options) as writer:
        for columns, count in table.batches():
            writer.write_table(to_arrow(layout, columns, count, portable=True), row_group_size=count)
