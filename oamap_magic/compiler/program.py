"""The compiler from top to bottom: `translate` a function into a `Program`, which runs on one chunk at a time."""

import copy
import functools
import linecache
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import CompileError
from ..native.pauses import without_collector
from ..plur.place import Place
from ..sources.base import Columns
from . import decoding
from .backend.interface import named
from .backend.runner import Runner, location
from .batching import run_in_batches
from .cuts import Cut, Cuts, Passing
from .frontend.semantics.yields import Histogram, RowType, collect_stream
from .frontend.translator import Translator, infer
from .host.capture import user_histograms
from .host.edits import Edit, values_of
from .host.errstate import trapped_errors
from .host.sample import SampleInfo, outline, sample_in
from .invocation import Host, Scratch, cell_filler
from .ir.memory_map import CURRENT_ITEM, EXHAUSTED, FAILED, FAILURE, HEAP_ITEM, TOP
from .ir.outputs import Collected, KernelFailure, Mode, Output, Receiver, Stopped, output_name
from .ir.tree import DTYPES, NUMBERS, Buffer, Const, Kernel
from .kernels import Kernels, arrays_for
from .memo import Memo, Renaming
from .passes.instrumentation import mark_for_dry_runs
from .passes.pipeline import run_passes
from .passes.preselection import LISTED
from .snapshot import Snapshot

T = TypeVar("T")
# ctypes passes no more.
MOST_ARGUMENTS = 1000
_programs: "Memo[Program]" = Memo()
# By a function's name and `is_data`, the attributes of the sample that it last needed: a guess at its key in the memo.
_of_sample: dict[Hashable, set[str]] = {}
_AHEAD = "A recursive generator runs to its end at once, and fails where Python does not get. Have it stop before that."


def translate(
    function: Callable[..., Any],
    places: tuple[Place, ...],
    *,
    mode: Mode = "fill",
    params: Mapping[str, Any] | None = None,
    indexed: bool = False,
    optimise: bool = True,
) -> "Program":
    """The notebook's variables are read now. `indexed` items are an array, with tags if there are several places."""
    given = dict(params or {})
    sample, root = sample_in(given), places[0].root
    kind = sample and (output_name(function), vars(sample)["is_data"])

    def remembered(of_sample: Iterable[str]) -> tuple[Hashable | None, Snapshot]:
        snapshot = Snapshot()
        if sample is None:
            code = snapshot.of(function, given)
        else:
            told = outline(sample, of_sample), list(root.field_names())
            code = snapshot.of(function, given | {"sample": SampleInfo}, told)
        names = tuple(user_histograms(function, given)) if snapshot.histograms else ()
        settings = mode, indexed, optimise, trapped_errors(), sys.getrecursionlimit()
        key = code, names, settings, tuple(place.path for place in places)
        return None if code is None else key, snapshot

    key, snapshot = remembered(_of_sample.get(kind, ()))
    if key is not None and (known := _programs.get(key, snapshot, root)) is not None:
        return known[0].renamed(known[1], root, sample)
    with without_collector():
        translator, kernel = _on_a_roomy_stack(infer, function, places, mode, given, indexed)
        calls = translator.sinks.get("host", ())
        mark_for_dry_runs(kernel, {Const(at) for at, call in enumerate(calls) if call.returns})
        plain = run_passes(kernel, optimise)
        program = Program(translator, kernel, plain, mode, root)
    if sample is not None:
        _of_sample[kind] = translator.facts.of_sample
        key, snapshot = remembered(translator.facts.of_sample)
    if key is not None and not program.has_effects:
        _programs.put(key, snapshot, translator.facts, program)
    return program


def _on_a_roomy_stack(function: Callable[..., T], *arguments: Any) -> T:
    """CPython maps 16 KB for frames each time that calls outgrow the last, and unmaps it on their return. Translating
    goes up and down so deep that this is an eighth of its time. A large frame gets a block with as much to spare.
    """
    return function(*arguments)


_on_a_roomy_stack.__code__ = _on_a_roomy_stack.__code__.replace(co_stacksize=2**15)


class Program:
    def __init__(self, translator: Translator, kernel: Kernel, plain: Kernel | None, mode: Mode, root: Place) -> None:
        self._facts, self._mode, self._root = translator.facts, mode, root
        self._files: dict[str, str] = {}
        self._edit = Edit(values_of(translator.facts.editable), {}, {})
        self._sample = translator.facts.sample
        self.asked = tuple(translator.facts.asked)
        self._calls = translator.sinks.get("host", [])
        self.batched = translator.sinks.get("batched", [])
        self.has_effects = not all(call.is_pure for call in self._calls)
        if not self.has_effects:
            self._facts = self._facts.for_running()
        self._collected = collect_stream(translator, ())
        self._whole = Kernels(kernel)
        if len(self._whole.main.arguments) > MOST_ARGUMENTS:
            raise CompileError(
                f"The function uses more than {MOST_ARGUMENTS} columns and notebook numbers. Put numbers in arrays."
            )
        histograms = [sink for sink in translator.sinks.values() if isinstance(sink, Histogram)]
        self._numbers = {histogram.stream: number for number, histogram in enumerate(histograms)}
        self.outputs = tuple(_output(histogram, self._facts.outputs[histogram.stream]) for histogram in histograms)
        self._columns = list(dict.fromkeys([*self._whole.columns, *translator.handed_over]))
        self.cuts = Cuts(plain, self._whole, translator.handed_over)
        self.column_labels = {buffer.key: buffer.name for buffer in self._columns}
        self.columns: tuple[str, ...] = tuple(self.column_labels)
        self.sources = self._facts.sources
        self._variables, self._held = self._notebook_variables()

    def renamed(self, renaming: Renaming, root: Place, sample: SampleInfo | None) -> "Program":
        """The same program for a cell that has run again, with other numbers perhaps, or for other data like it."""
        other = copy.copy(self)
        other._files, other._edit, other._root, other._sample = renaming.files, renaming.edit, root, sample
        other.outputs = tuple(
            replace(output, target=renaming.histograms.get(id(output.target), output.target)) for output in self.outputs
        )
        other.sources = {renaming.files.get(name, name): lines for name, lines in self.sources.items()}
        other.sources |= {name: linecache.getlines(name) for name in other.sources if name not in self.sources}
        other.sources |= renaming.edit.lines
        return other

    def _notebook_variables(self) -> tuple[dict[tuple[Any, str], object], list[object]]:
        """Their states, if the kernel calls Python code that could change them behind its back; and what those hold."""
        if all(call.function is print or call.is_pure for call in self._calls):
            return {}, []
        snapshot = Snapshot(shallow=True)
        return {key: snapshot.of(read()) for key, read in self._facts.watched.items()}, snapshot.held

    @property
    def code(self) -> str:
        """The generated Python, with what runs each part as comments."""
        from .backend.lower import lower

        parts = []
        for quick, _ in self._whole.derivations:
            given = ", ".join(_identifier(argument.name) for argument in named(quick.arguments))
            lowered = lower(quick.interface.kernel, self._edit.numbers, short_names=True)
            parts.append(f"# First, over whole columns: {lowered.name}(..., {given})\n{lowered.code}")
        return "\n\n\n".join([*parts, lower(self._whole.main.interface.kernel, self._edit.numbers).code]) + "\n"

    @property
    def empty(self) -> Collected:
        """In "collect" mode, a batch of no values, which still has their type."""
        return decoding.collected(self._facts, lambda _: np.empty(0, np.int64), self._collected, self._root)

    def prepare(self, columns: Columns | None = None, passing: Passing | None = None) -> float:
        """Have the machine code ready, for the widths of these columns. Returns the seconds spent compiling."""
        if columns is None:
            cell_filler()
            return 0.0
        return self._kernels(passing).prepare(arrays_for(self._columns, columns))

    def passing(self, cut: Cut, columns: Columns, items: range, stop: NDArray[np.int64]) -> Passing | None:
        """Those items that pass a cut, from its columns alone. None if the function fails on the way."""
        entries = cut.passing(columns, items, stop, self._table)
        return None if entries is None else Passing(cut, entries)

    def _kernels(self, passing: Passing | None) -> Kernels:
        return self.cuts.listed if passing and passing.cut.drops else self._whole

    def run(
        self,
        columns: Columns,
        items: range | NDArray[np.int64],
        tags: NDArray[Any] | None,
        receiver: Receiver,
        stop: NDArray[np.int64],
        passing: Passing | None = None,
    ) -> None:
        """Run over some items of one chunk. Raises KernelFailure, Stopped, or what the receiver raises."""
        scratch = Scratch.take()
        host = Host(self._facts, self._mode, self._calls, receiver, stop, scratch)
        try:
            kernels = self._kernels(passing)
            host.arrays |= arrays_for(self._columns, columns) | {NUMBERS: self._table(NUMBERS)}
            kernels.derive(host.arrays, scratch)
            given = {"indices": items, "tags": tags}
            host.first, last = (items.start, items.stop) if isinstance(items, range) else (0, len(items))
            first = host.first
            if passing and passing.cut.drops:
                host.arrays[LISTED], first, last = passing.entries, 0, len(passing.entries)
            for buffer in kernels.main.arguments:
                if isinstance(buffer, Buffer) and buffer.role != "function" and buffer not in host.arrays:
                    host.arrays[buffer] = self._array(buffer, host, given)
            self._conclude(host, kernels, self._execute(kernels.main, host, first, last))
        finally:
            host.close()
            scratch.give_back()

    def _execute(self, kernel: Runner, host: Host, first: int, last: int) -> int | None:
        if any(buffer.role == "batch" for buffer in host.arrays):
            return run_in_batches(kernel, host, self.batched, first, last)
        return kernel.run(host.arrays, first, last)

    def _array(self, buffer: Buffer, host: Host, given: dict[str, Any]) -> NDArray[Any]:
        if buffer.role == "stream":
            return host.open_stream(buffer, self._numbers.get(buffer))
        if buffer.role in ("state", "heap"):
            return (host.state if buffer.role == "state" else host.scratch.heap()).view(DTYPES[buffer.kind])
        if buffer.role == "batch":
            return host.scratch.batch_table().view(DTYPES[buffer.kind])
        if buffer.key in given:
            return np.ascontiguousarray(given[buffer.key], np.int64)
        return self._table(buffer)

    def _table(self, buffer: Buffer) -> NDArray[Any]:
        if buffer is NUMBERS:
            return np.array(self._edit.numbers, np.float64)
        if buffer.key[0] == "sample":
            return np.array([self._facts.labels[getattr(self._sample, buffer.key[1])]], np.int64)
        table: NDArray[Any] = (
            self._labels[buffer.key] if buffer.key in self._labels else self._facts.arrays[buffer.key].array
        )
        return table

    @functools.cached_property
    def _labels(self) -> dict[str, NDArray[Any]]:
        """The constant strings as UTF-8, for code that meets them with strings of the data."""
        encoded = [label.encode(errors="surrogateescape") for label in self._facts.labels]
        text, sizes = np.frombuffer(b"".join(encoded) + b"\0", np.uint8), np.array(list(map(len, encoded)), np.int64)
        return {"text": text, "label_sizes": sizes, "label_addresses": location(text) + np.cumsum(sizes) - sizes}

    def _conclude(self, host: Host, kernels: Kernels, status: int | None) -> None:
        if host.error is not None and host.failed_at is None:
            raise host.error
        if status != 0:
            raise self._failure(host, kernels, status or int(host.state[FAILED]))
        for key in (buffer.key for buffer in host.arrays if buffer.role == "table" and buffer.key[0] == "exact"):
            if not np.array_equal(*self._facts.arrays[key], equal_nan=True):
                raise CompileError("A Numba function changes an array that it is given, which threads cannot share.")
        for (_, name), _ in (now for now in self._notebook_variables()[0].items() if now[1] != self._variables[now[0]]):
            raise CompileError(
                f"An oam.python function changes {name!r}, which compiled code reads. Return the value instead."
            )
        host.finish()
        if self._mode == "collect":
            host.receiver.collected(decoding.collected(self._facts, host.kept, self._collected, self._root))

    def _failure(self, host: Host, kernels: Kernels, status: int) -> Exception:
        heap = next(
            (array for buffer, array in host.arrays.items() if buffer.name == "heap" and buffer.role == "heap"), None
        )
        position, replay = None, True
        error: BaseException
        if status:
            failure, item = kernels.main.interface.failures[status // FAILURE - 1], status % FAILURE
            if failure.position is not None and (file := self._files.get(failure.position.filename)):
                failure = replace(failure, position=replace(self._edit.moved(failure.position), filename=file))
            if self._facts.runs_ahead and failure.error not in (CompileError, OverflowError):
                failure = replace(failure, error=CompileError, message=_AHEAD)
            arguments = (failure.message, failure.position) if failure.error is CompileError else (failure.message,)
            error, position = host.error or failure.error(*arguments), failure.position
            # A batched function may be called again, which an oam.python function may not.
            replay = host.error is None or not self._calls
        elif heap is not None and heap[TOP] == EXHAUSTED:
            error, replay = MemoryError("the local lists of this entry need more memory than there is"), False
            item, heap[TOP] = int(heap[HEAP_ITEM]), 0
        elif host.stop[0]:
            return Stopped()
        else:
            error = CompileError("A Numba function raised an exception here, but not when replayed in Python.")
            item = int(host.state[CURRENT_ITEM])
        for offsets in reversed(kernels.kernel.flattened):
            item = int(np.searchsorted(host.arrays[offsets], item, side="right")) - 1
        return KernelFailure(item - host.first, error, position, replay)


def _identifier(name: str | None) -> str:
    return "".join(character if character.isalnum() else "_" for character in name or "")


def _output(histogram: Histogram, row: RowType) -> Output:
    return Output(histogram.name, row.kinds, row.weighted, tuple(histogram.labels), histogram.target, row.sampled)


def warm_up(keep_going: Callable[[], bool] = lambda: True) -> None:
    """Load LLVM, and compile the parts of the runtime that most kernels need, for as long as `keep_going` says."""
    from .backend.build import precompile

    precompile(keep_going)
