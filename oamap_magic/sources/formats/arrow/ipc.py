"""Arrow tables and arrays in memory, and Arrow's own files and streams."""

import sys
from collections.abc import Sequence
from typing import Any

from ....plur.layout import Node, Records
from ....plur.names import ENTRY
from ...arrays import even_boundaries
from ...base import Source
from ...guards import reading
from ...io.access import File
from .reader import KEPT, BatchSource, entry_field, indexed, pa


class _MemorySource(BatchSource):
    def __init__(self, name: str, field: Any, arrays: Sequence[Any], declared: bool = False) -> None:
        self._arrays = arrays
        self._verified: set[tuple[int, str | None]] = set()
        with reading(name):
            for array in arrays:
                array.validate()
        super().__init__(name, field, [len(array) for array in arrays], None if declared else arrays)

    def boundaries(self) -> Sequence[int]:
        return even_boundaries(self.entries)

    def _batch(self, number: int, wanted: Node, whole: bool) -> Any:
        # Arrow's own kernels trust their indices.
        array = self._arrays[number]
        for key in wanted.fields if isinstance(wanted, Records) and isinstance(array, pa.StructArray) else [None]:
            if (number, key) not in self._verified:
                (array if key is None else array.field(key)).validate(full=True)
                self._verified.add((number, key))
        return array


def _rows(batch: Any) -> Any:
    return batch.to_struct_array() if batch.num_columns else pa.repeat(pa.scalar({}, pa.struct([])), batch.num_rows)


def arrow_source(data: Any) -> Source:
    """A table, a record batch, an array, or whatever exports one of these through Arrow's C interface."""
    name = "the Arrow data"
    if isinstance(data, pa.RecordBatchReader):
        data = data.read_all()
    elif (pandas := sys.modules.get("pandas")) and isinstance(data, pandas.DataFrame):
        data = pa.table(data)  # as a stream of arrays, it would lose the metadata that holds its index
    if isinstance(data, pa.Table | pa.RecordBatch):
        batches = data.to_batches() if isinstance(data, pa.Table) else [data]
        return indexed(_MemorySource(name, entry_field(data.schema), list(map(_rows, batches))))
    if not isinstance(data, pa.Array | pa.ChunkedArray):
        if not hasattr(data, "__arrow_c_stream__") and not hasattr(data, "__arrow_c_array__"):
            raise TypeError(f"from_arrow takes an Arrow table, record batch or array, not a {type(data).__name__}")
        data = pa.chunked_array(data) if hasattr(data, "__arrow_c_stream__") else pa.array(data)
    return _MemorySource(name, pa.field(ENTRY, data.type), data.chunks if isinstance(data, pa.ChunkedArray) else [data])


class _FileSource(BatchSource):
    """Of each record batch, only the top-level fields that are wanted are read."""

    def __init__(self, file: File) -> None:
        self._file = file
        with reading(file.name):
            self._schema = pa.ipc.open_file(file.as_file()).schema
            # Only a batch knows its length, so the smallest field is read to learn it.
            widths = [field.type.bit_width if pa.types.is_primitive(field.type) else 999 for field in self._schema]
            reader = self._reader([widths.index(min(widths))] if widths else [])
            sizes = [reader.get_batch(number).num_rows for number in range(reader.num_record_batches)]
            super().__init__(file.name, entry_field(self._schema), sizes)

    def _reader(self, fields: list[int]) -> Any:
        options = pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
        return pa.ipc.open_file(self._file.as_file(), options=options)

    def _batch(self, number: int, wanted: Node, whole: bool) -> Any:
        assert isinstance(wanted, Records)
        self._file.check_unchanged()
        arrays = {key: KEPT.get((self._token, number, key)) for key in wanted.fields}
        if missing := sorted(self._schema.get_field_index(key) for key, array in arrays.items() if array is None):
            batch = self._reader(missing).get_batch(number)
            batch.validate(full=True)
            for key, array in zip(batch.schema.names, batch.columns, strict=True):
                arrays[key] = array
                if not whole:
                    KEPT.put((self._token, number, key), array, array.get_total_buffer_size())
        return pa.StructArray.from_arrays(list(arrays.values()), list(arrays))

    def close(self) -> None:
        self._file.close()


def open_ipc(file: File) -> Source:
    """A stream has no index, so it is read whole."""
    if bytes(file.read(0, min(6, file.size))) == b"ARROW1":
        return indexed(_FileSource(file))
    with reading(file.name):
        reader = pa.ipc.open_stream(pa.py_buffer(file.read(0, file.size)))
        return indexed(_MemorySource(file.name, entry_field(reader.schema), list(map(_rows, reader)), declared=True))
