"""The interpreter's side of one run of a kernel: its memory, its streams, and the calls that it makes back."""

import ctypes
import mmap
import platform
import sys
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import CompileError, OamapError, Position
from ..sources.memory import memory_limit
from . import decoding
from .backend.runner import location
from .frontend.builder.facts import Facts
from .frontend.builder.shapes import Number
from .frontend.semantics.foreign import HostCall
from .frontend.semantics.yields import RowType
from .ir import batch_table
from .ir import memory_map as words
from .ir.outputs import Mode, Receiver, RegularBins, Rows
from .ir.tree import Buffer

ROWS_IN_A_BATCH = 16_384
# Few enough to stay in the processor's first cache, together with their bins.
WORDS_TO_BIN = 1024
Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
_ALWAYS_STOP = np.ones(1, np.int64)
# Linux joins neighbouring heaps, and will not fork once they reserve more than the memory. Python names this from 3.13.
_IS_USUAL_LINUX = sys.platform == "linux" and platform.machine() in ("x86_64", "aarch64")
_NO_RESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000 * _IS_USUAL_LINUX)


class Scratch:
    """Memory that runs take in turn, so that it stays in the processor's cache and is faulted in once."""

    _idle: "list[Scratch]" = []  # noqa: RUF012
    _lock = threading.Lock()

    def __init__(self) -> None:
        self._arrays: list[NDArray[np.uint8]] = []
        self._heap: NDArray[np.int64] | None = None
        self._batch_table: NDArray[np.int64] | None = None
        self._taken = 0

    @classmethod
    def take(cls) -> "Scratch":
        with cls._lock:
            return cls._idle.pop() if cls._idle else cls()

    def give_back(self) -> None:
        self._taken = 0
        if (heap := self._heap) is not None:
            if heap[min(len(heap) - 1, 2**22) :][:4096].any() or len(heap) - heap[words.LIMIT] > 2**22:
                # A huge event has been here, or many strings; let their pages go.
                self._heap = None
            heap[words.LIMIT], heap[words.KEPT] = len(heap), 0
        with self._lock:
            self._idle.append(self)

    def array(self, dtype: Any, length: int) -> NDArray[Any]:
        size = length * np.dtype(dtype).itemsize
        if self._taken == len(self._arrays):
            self._arrays.append(np.empty(8, np.uint8))
        if len(self._arrays[self._taken]) < size:
            self._arrays[self._taken] = np.empty(size + size // 8 + 8, np.uint8)
        self._taken += 1
        taken: NDArray[Any] = self._arrays[self._taken - 1][:size].view(dtype)
        return taken

    def batch_table(self) -> NDArray[np.int64]:
        if self._batch_table is None:
            self._batch_table = np.zeros(batch_table.SIZE, np.int64)
        return self._batch_table

    def heap(self) -> NDArray[np.int64]:
        """Address space, which becomes memory only as it is used, so that it never has to move."""
        size = memory_limit() // 4 if self._heap is None else 0
        while self._heap is None:
            try:
                private: Any = {"flags": mmap.MAP_PRIVATE | _NO_RESERVE} if hasattr(mmap, "MAP_PRIVATE") else {}
                self._heap = np.frombuffer(mmap.mmap(-1, size // 8 * 8, **private), np.int64)
                self._heap[words.LIMIT] = len(self._heap)
            except OSError:
                if (size := size // 2) < 2**20:
                    raise MemoryError("there is no memory for local lists") from None
        return self._heap


class Host:
    def __init__(
        self,
        facts: Facts,
        mode: Mode,
        calls: list[HostCall],
        receiver: Receiver,
        stop: NDArray[np.int64],
        scratch: Scratch,
    ) -> None:
        self.facts, self.mode, self.calls, self.receiver, self.scratch = facts, mode, calls, receiver, scratch
        self.arrays: dict[Buffer, NDArray[Any]] = {}
        self.error: BaseException | None = None
        self.failed_at: Position | None = None
        """Where the function is called that raised `error`, if one did."""
        self.first, self.stop = 0, stop
        self._streams: list[tuple[Buffer, NDArray[np.int64], int | None]] = []
        self._fused: list[NDArray[np.int64]] = []
        self._kept: dict[Buffer, list[NDArray[np.int64]]] = {}
        self._room = memory_limit() // 8 if mode == "collect" else 0
        self._labels = list(facts.labels)
        self._callback = Callback(self._serve)
        self.state = np.zeros(words.STATE_SIZE, np.int64)
        self.state[words.STOP_ADDRESS] = location(stop)
        self.state[words.HOST] = address_of(self._callback)

    def close(self) -> None:
        """The callback refers to this object, and would keep the chunk's columns until a garbage collection."""
        del self._callback

    def open_stream(self, buffer: Buffer, output: int | None) -> NDArray[np.int64]:
        row = self.facts.outputs.get(buffer)
        width = self._width(row) if isinstance(row, RowType) else 1
        header = np.zeros(words.STREAM_SIZE, np.int64)
        if output is not None and self.mode == "fill" and output in self.receiver.fused:
            assert isinstance(row, RowType)
            _fuse(header, self.scratch.array(np.int64, 2 * WORDS_TO_BIN), self.receiver.fused[output], row)
            self._fused.append(header)
            return header
        data = self.scratch.array(np.int64, ROWS_IN_A_BATCH * width)
        _point_at(header, data)
        header[words.CALLBACK], header[words.ARGUMENT] = self.state[words.HOST], len(self._streams)
        self._streams.append((buffer, data, output))
        return header

    def _width(self, row: RowType) -> int:
        return sum(len(axis.kinds) for axis in row.axes) + row.weighted + row.sampled + (self.mode == "trace")

    def _serve(self, number: int) -> int:
        """Nothing may be raised into machine code: keep the exception, and make the kernel stop."""
        try:
            if number >= 0:
                self._flush(number)
            else:
                self._call(self.calls[-1 - number])
        except BaseException as error:
            self.abort(error)
        return int(self.error is not None)

    def abort(self, error: BaseException) -> None:
        self.error = self.error or error
        self.state[words.STOP_ADDRESS] = location(_ALWAYS_STOP)

    def _take(self, number: int) -> NDArray[np.int64]:
        buffer, data, _ = self._streams[number]
        header = self.arrays[buffer]
        count, header[words.CURSOR] = int(header[words.CURSOR] - header[words.DATA]) // 8, header[words.DATA]
        header[words.FLUSHED] += count
        return data[:count]

    def _flush(self, number: int) -> None:
        buffer, _, output = self._streams[number]
        batch = self._take(number)
        if self.error is not None or not len(batch):
            return
        if output is not None:
            self.receiver.rows(output, self._rows(self.facts.outputs[buffer], batch))
            return
        self._kept.setdefault(buffer, []).append(batch.copy())
        self._room -= batch.nbytes
        if self._room < 0:
            raise OamapError(
                "What the function yields would not fit in memory. Yield less, or collect a slice of the data."
            )

    def _rows(self, row: RowType, batch: NDArray[np.int64]) -> Rows:
        columns = iter(np.ascontiguousarray(batch.reshape(-1, self._width(row)).T))
        values = []
        for axis in row.axes:
            own = [next(columns) for _ in axis.kinds]
            values.append(
                decoding.numbers(axis, own[0])
                if isinstance(axis, Number)
                else decoding.strings(axis, own, self._labels)
            )
        weights, samples = (
            next(columns).view(np.float64) if wanted else None for wanted in (row.weighted, row.sampled)
        )
        return Rows(
            tuple(values), self._labels, weights, samples, next(columns) - self.first if self.mode == "trace" else None
        )

    def finish(self) -> None:
        for header in self._fused:
            cell_filler().call(location(header))
        for number in range(len(self._streams)):
            self._flush(number)

    def kept(self, buffer: Buffer) -> NDArray[np.int64]:
        return np.concatenate(self._kept.get(buffer) or [np.empty(0, np.int64)])

    def _table(self, buffer: Buffer) -> Any:
        return self.arrays[buffer] if buffer.role == "column" else self.facts.arrays[buffer.key].array

    def _take_arguments(self) -> NDArray[np.int64]:
        return self._take(next(n for n, (buffer, _, _) in enumerate(self._streams) if buffer.key == ("arguments",)))

    def _call(self, call: HostCall) -> None:
        pushed = self._take_arguments().tolist()
        if self.error is not None:
            return
        reader = decoding.Arguments(self.facts, self.receiver, self._table, self.scratch.heap)
        try:
            arguments, keywords = reader.decode(call.arguments, pushed)
            self.failed_at = call.position
            result = call.function(*arguments, **keywords)
        except Exception as error:
            if not isinstance(error, call.caught):
                raise
            message = (
                f"Compiled code cannot catch this {type(error).__name__}. Put the 'try' in the oam.python function."
            )
            raise CompileError(message, call.position) from error
        if not reader.unchanged():
            raise CompileError(
                "This function changes a list, a dict or an object that it is given. Return the result instead.",
                call.position,
            )
        if call.returns_text:
            self._give_text(result)
        elif call.returns is not None:
            self.state.view(np.float64 if call.returns == "float" else np.int64)[words.RESULT] = result
        self.failed_at = None

    def _give_text(self, text: str) -> None:
        encoded, heap = text.encode(errors="surrogateescape"), self.scratch.heap()
        at, count = int(heap[words.TOP]), len(encoded) // 8 + 2
        if at + count > heap[words.LIMIT]:
            raise MemoryError("the strings of this entry need more memory than there is")
        heap[at], heap[words.TOP], self.state[words.RESULT] = len(encoded), at + count, at
        heap[at + 1 : at + count].view(np.uint8)[: len(encoded)] = np.frombuffer(encoded, np.uint8)


class DryHost(Host):
    """For runs over the same data that leave no trace: outputs are dropped, and the user's Python is not called."""

    def __init__(self, real: Host) -> None:
        super().__init__(real.facts, real.mode, real.calls, real.receiver, real.stop, Scratch.take())
        for buffer, array in real.arrays.items():
            if buffer.role == "stream":
                array = self.open_stream(buffer, None)
            elif buffer.role in ("state", "heap"):
                array = (self.state if buffer.role == "state" else self.scratch.heap()).view(array.dtype)
            self.arrays[buffer] = array

    def _flush(self, number: int) -> None:
        self._take(number)

    def _call(self, call: HostCall) -> None:
        self._take_arguments()
        self.state.view(np.float64 if call.returns == "float" else np.int64)[words.RESULT] = 1
        if call.returns_text:
            self._give_text("")


def address_of(callback: Any) -> int:
    # `ctypes.cast` would make the callback refer to itself.
    return ctypes.c_void_p.from_buffer_copy(callback).value or 0


def _point_at(header: NDArray[np.int64], data: NDArray[np.int64]) -> None:
    header[words.DATA] = header[words.CURSOR] = location(data)
    header[words.END] = header[words.DATA] + data.nbytes


def cell_filler() -> Any:
    """The compiled code that fills a regular axis."""
    from .backend.build import routine

    return routine("fill_cells")


def _fuse(header: NDArray[np.int64], data: NDArray[np.int64], bins: RegularBins, row: RowType) -> None:
    cells = bins.cells
    shape, dtype = ((bins.bins + 3, 3), np.float64) if row.weighted else ((bins.bins + 3,), np.int64)
    # The kernel writes there unchecked.
    if cells.shape != shape or cells.dtype != dtype or not cells.flags.c_contiguous or bins.bins > 2**30:
        raise ValueError(f"the cells of a fused histogram must be {np.dtype(dtype)} of shape {shape}")
    _point_at(header, data[:WORDS_TO_BIN])
    header[words.CELLS] = location(cells)
    header[words.CALLBACK], header[words.ARGUMENT] = cell_filler().address, location(header)
    header[words.INTEGERS], header[words.WEIGHTED] = row.kinds != ("float",), row.weighted
    header.view(np.float64)[[words.BINS, words.LOW, words.WIDTH]] = bins.bins, bins.low, bins.high - bins.low
