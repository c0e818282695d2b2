"""Parquet files, of which only the leaf columns and the row groups that are asked for are read."""

import itertools
import threading
from collections.abc import Iterator
from typing import Any

from ....errors import DataError
from ....plur.layout import Lists, Node, Options, Records
from ...base import SKIM, Source
from ...guards import reading, require
from ...io.access import File
from .meanings import EXTENSION
from .reader import KEPT, TITLE, BatchSource, entry_field, indexed, inner_fields, pa, plain_type

pq = require("pyarrow.parquet")

# The logical types that Arrow's own types express. pyarrow gives any other as the bytes or numbers that store it.
_KNOWN = {"NONE", "UNKNOWN", "STRING", "JSON", "UUID", "INT", "FLOAT16", "DECIMAL", "DATE", "TIME", "TIMESTAMP"}


def open_parquet(file: File) -> Source:
    return indexed(ParquetSource(file))


class ParquetSource(BatchSource):
    def __init__(self, file: File) -> None:
        self._file = file
        self._metadata: Any = None
        self._lock = threading.Lock()
        with reading(file.name):
            reader = self._open()
            self._idle = [reader]
            self._metadata = metadata = reader.metadata
            schema = reader.schema_arrow
            self.is_skim = (schema.metadata or {}).get(TITLE) == SKIM.encode()
            sizes = [metadata.row_group(number).num_rows for number in range(metadata.num_row_groups)]
            if sizes and metadata.num_columns and metadata.row_group(0).column(0).file_path:
                raise DataError(f"{file.name} only describes the files of a dataset; open the folder that it is in")
            *firsts, total = 0, *itertools.accumulate(_count_leaves(field.type) for field in schema)
            self._fields = {field.name: (field.type, first) for field, first in zip(schema, firsts, strict=True)}
            if total != metadata.num_columns:
                raise DataError(f"{file.name} has {metadata.num_columns} leaf columns, and its schema {total}")
            super().__init__(file.name, entry_field(_annotated(schema, metadata.schema)), sizes)

    def _open(self, int96_unit: str | None = None) -> Any:
        return pq.ParquetFile(
            self._file.as_file(),
            metadata=self._metadata,
            pre_buffer=self._file.remote,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit=int96_unit,
        )

    def _batch(self, number: int, wanted: Node, whole: bool) -> Any:
        assert isinstance(wanted, Records)
        self._file.check_unchanged()
        leaves = tuple(
            sorted(leaf for key, node in wanted.fields.items() for leaf in _leaves(node, *self._fields[key]))
        )
        if (kept := KEPT.get((self._token, number, leaves))) is not None:
            return kept
        with self._lock:
            # A reader has a position in the file, so each thread needs its own.
            idle = self._idle.pop() if self._idle else None
        reader = idle or self._open()
        # By number: names with dots in them are ambiguous as paths.
        table = reader.reader.read_row_group(number, column_indices=list(leaves), use_threads=False)
        table.validate()
        self._check_int96(number, leaves)
        arrays = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
        batch = pa.StructArray.from_arrays(arrays, table.column_names)
        with self._lock:
            self._idle.append(reader)
        if not whole:
            KEPT.put((self._token, number, leaves), batch, batch.get_total_buffer_size())
        return batch

    def _check_int96(self, number: int, leaves: tuple[int, ...]) -> None:
        """Spark's timestamps come as nanoseconds, which pyarrow lets wrap around."""
        stored = self._metadata.schema
        if wide := [leaf for leaf in leaves if stored.column(leaf).physical_type == "INT96"]:
            table = self._open("ms").reader.read_row_group(number, column_indices=list(leaves), use_threads=False)
            arrays = (array for column in table.columns for array in _leaf_arrays(column.combine_chunks()))
            for leaf, array in zip(leaves, arrays, strict=True):
                if leaf in wide and (abs(array.drop_null().view(pa.int64()).to_numpy()) >= 2**63 // 10**6).any():
                    raise DataError(
                        f"{stored.column(leaf).path!r} holds an INT96 time outside the years 1678 to 2261, which "
                        "nanoseconds cannot count; write it as a timestamp in microseconds"
                    )

    def close(self) -> None:
        self._file.close()


def _annotated(schema: Any, stored: Any) -> Any:
    """The Arrow schema, with what it does not say of Parquet's logical types."""
    logical = [stored.column(number).logical_type.type for number in range(len(stored))]
    variants = "(Variant" in str(stored)
    if _KNOWN.issuperset(logical) and not variants:
        return schema
    leaves = iter(logical)
    return pa.schema([_annotated_field(field, leaves, variants) for field in schema], schema.metadata)


def _annotated_field(field: Any, leaves: Iterator[str], variants: bool) -> Any:
    """An enum becomes a string, and what is not known an extension of that name."""
    kind, inner = field.type, inner_fields(field.type)
    if inner and kind == plain_type(kind):
        inner = [_annotated_field(each, leaves, variants) for each in inner]
        if pa.types.is_map(kind):
            return field.with_type(pa.map_(*inner[0].type))
        if not pa.types.is_struct(kind):
            return field.with_type(pa.list_(inner[0], getattr(kind, "list_size", -1)))
        if not variants or not any(each.name == "metadata" and pa.types.is_binary(each.type) for each in inner):
            return field.with_type(pa.struct(inner))
        unknown = ["VARIANT"]
    else:
        unknown = [name for name in itertools.islice(leaves, _count_leaves(kind)) if name not in _KNOWN]
    if unknown == ["ENUM"] and not inner:
        return field.with_type(pa.string())
    return field.with_metadata({EXTENSION: f"Parquet's {unknown[0]}"}) if unknown else field


def _leaf_arrays(array: Any) -> list[Any]:
    if isinstance(array, pa.ExtensionArray):
        return _leaf_arrays(array.storage)
    if not array.type.num_fields:
        return [array]
    inner = array.flatten() if pa.types.is_struct(array.type) else [array.values]
    return [leaf for each in inner for leaf in _leaf_arrays(each)]


def _count_leaves(kind: Any) -> int:
    return sum(_count_leaves(field.type) for field in inner_fields(kind)) or 1


def _leaves(node: Node, kind: Any, first: int) -> list[int]:
    """The leaf columns that a pruned layout needs. Any leaf under a list or an option tells their structure."""
    fields = inner_fields(kind)
    if pa.types.is_map(plain_type(kind)) or kind != plain_type(kind):
        return list(range(first, first + _count_leaves(kind)))
    found: list[int] = []
    if isinstance(node, Options):
        found = _leaves(node.content, kind, first)
    elif isinstance(node, Lists) and fields:
        found = _leaves(node.content, fields[0].type, first)
    elif isinstance(node, Records):
        at = first
        for field in fields:
            if field.name in node.fields:
                found += _leaves(node.fields[field.name], field.type, at)
            at += _count_leaves(field.type)
    return found or [first]
