"""Runs a kernel that calls `batched` functions, a block of items at a time.

A dry run, which has no outputs and no effects, records the rows of a block and goes on with a placeholder for each
answer. The functions then answer them all. Rows that depend on earlier answers take further rounds. The real run looks
each row up, and for one that is not there it calls the function as Python would. So dry runs decide only the speed.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .backend.runner import Runner
from .frontend.external.batched import BatchedCall
from .host.batched import Batched, WrongAnswers
from .invocation import Callback, DryHost, Host, address_of
from .ir import batch_table as words
from .ir.outputs import Stopped
from .ir.tree import LONGEST

Words = NDArray[np.int64]
# The first blocks are small: they get one more dry run, which tells whether rows depend on answers.
TRIAL_ROWS, BLOCK_ROWS = 1024, words.MOST_ROWS // 4
BLOCK_WORDS = (words.RECORDS_END - words.RECORDS) // 4
# Past the first number, rounds go on only while each finds as many rows that are surely needed.
FEW_ROUNDS, MOST_ROUNDS = 8, 100
# The calls of one batch that may raise, while it is halved in search of the rows that are to blame.
MOST_FAILURES = 40
ALLOWANCE = 32 * words.CALLING_TURN
SAMPLE_ROWS = 1024
# Of a sort key, for each column in turn. The first has enough to tell events apart; the rest of the key is an index.
HASH_BITS = np.array([11] + [4] * 9, np.uint64)


class Table:
    """The rows of a block and their answers. Its size is fixed."""

    def __init__(self, memory: Words, functions: list[Batched]) -> None:
        self.memory, self._functions = memory, functions
        self.clear()

    def clear(self) -> None:
        if self.memory[words.COUNT]:
            self.memory[words.SLOTS : words.POSITIONS] = 0
        self.memory[[words.TOP, words.EXPECTED, words.COUNT]] = words.RECORDS, words.RECORDS, 0

    def keep_first(self) -> None:
        """Make room, but keep an item's first answers, on which its later rows are the likeliest to depend."""
        positions, slots = self.memory[words.POSITIONS :][: self.count], self.memory[words.SLOTS : words.POSITIONS]
        kept = min(BLOCK_ROWS // 4, int(np.searchsorted(positions, words.RECORDS + BLOCK_WORDS // 4)))
        if kept < self.count:
            # A search passes only records that are older than the one it finds, so none of these is in its way.
            slots[slots >= positions[kept]] = 0
            self.memory[[words.TOP, words.EXPECTED, words.COUNT]] = positions[kept], words.RECORDS, kept

    @property
    def count(self) -> int:
        return int(self.memory[words.COUNT])

    def answer_all(self) -> None:
        records = self.memory[words.POSITIONS :][: self.count]
        status, function, width = sliding_window_view(self.memory, words.ROW)[records].T
        kinds = function * (words.WIDEST_ROW + 1) + width
        # Those that are surely needed come first.
        waiting = np.concatenate([np.flatnonzero(status == own) for own in (words.WANTED, words.POSSIBLE)])
        records, kinds = records[waiting], kinds[waiting]
        while len(records):
            alike = kinds == kinds[0]
            self._answer_batch(records[alike])
            records, kinds = records[~alike], kinds[~alike]

    def _answer_batch(self, records: Words) -> None:
        """An error is not raised from here: the real run will meet it again, if its row is real."""
        pending, failures = [records], 0
        while pending:
            batch = pending.pop()
            try:
                if failures < MOST_FAILURES:
                    self.answer(batch)
                    continue
            except Exception as error:
                wanted = self._wanted(batch)
                if isinstance(error, WrongAnswers) and error.of_batch and wanted.all():
                    raise
                failures += 1
                if len(batch) > 1:
                    middle = int(wanted.sum()) % len(batch) or len(batch) // 2
                    pending += batch[middle:], batch[:middle]
                    continue
            self.memory[batch + words.STATUS] = np.where(self._wanted(batch), words.FAILED, words.SHELVED)

    def _wanted(self, records: Words) -> NDArray[np.bool_]:
        return np.equal(self.memory[records + words.STATUS], words.WANTED)

    def answer(self, records: Words) -> int:
        """Of one function and one width. Returns where the first answer is."""
        function, width = self._functions[self.memory[records[0] + words.FUNCTION]], self.width(records[0])
        rows = sliding_window_view(self.memory, width)[records + words.ROW]
        if (order := similar_together(rows)) is not None:
            records, rows = records[order], rows.take(order, axis=0)
        answers = function.answers(rows.view(np.float64))
        starts = records + (words.ROW + width)
        self.memory[starts[:, np.newaxis] + np.arange(function.count)] = answers.view(np.int64)
        self.memory[records + words.STATUS] = words.ANSWERED
        return int(starts[0])

    def width(self, record: Any) -> int:
        return int(self.memory[record + words.WIDTH])


def similar_together(rows: Words) -> Words | None:
    """An order that puts rows which share values side by side, or None if they share few.

    Variations and combinations make such rows. They take much the same branches through decision trees, which the
    processor then predicts. The sort is stable, by a short hash of each of the columns that have the fewest values.
    """
    if len(rows) < 2 * SAMPLE_ROWS:
        return None
    # Neighbours, which a batch does not begin with: it begins with the first row of each item.
    sample = np.sort(rows[-SAMPLE_ROWS:].T)
    distinct = 1 + np.count_nonzero(sample[:, 1:] != sample[:, :-1], axis=1)
    columns = [at for at in np.argsort(distinct, kind="stable") if 1 < distinct[at] <= SAMPLE_ROWS // 2]
    if not columns:
        return None
    bits = HASH_BITS[: len(columns)]
    hashes = rows.take(columns[: len(bits)], axis=1).view(np.uint64)
    hashes *= words.GOLDEN
    hashes >>= 64 - bits
    # With its index in each key, this is far quicker than a stable argsort.
    keys: NDArray[np.uint64] = np.sort(hashes @ (1 << 64 - bits.cumsum()) | np.arange(len(rows), dtype=np.uint64))
    return keys.view(np.int64) & words.MOST_ROWS - 1


def run_in_batches(kernel: Runner, host: Host, calls: list[BatchedCall], first: int, last: int) -> int | None:
    """The status of the real run."""
    dry = DryHost(host)
    try:
        return _Blocks(kernel, host, dry, host.scratch.batch_table(), calls).run(first, last)
    finally:
        dry.close()
        dry.scratch.give_back()


class _Blocks:
    def __init__(self, kernel: Runner, host: Host, dry: DryHost, memory: Words, calls: list[BatchedCall]) -> None:
        self._host, self._dry, self._memory, self._calls = host, dry, memory, calls
        self._run_real, self._run_dry = kernel.bound(host.arrays), kernel.bound(dry.arrays)
        self._table = Table(memory, list(dict.fromkeys(call.function for call in calls)))
        self._most_items = LONGEST
        """Of a block. It falls when later rounds overflow the table, which the first cannot foresee."""
        self._independent_rows = 0
        """Seen so far; -1 once a row has depended on an answer."""
        self._unverified: int | None = None
        """The end of the block, if it has had one dry run only."""
        self._next_refill: int | None = None
        """In an item whose rows overflow the table, the call from which on it may be filled again."""

    def run(self, first: int, last: int) -> int | None:
        callback = Callback(self._serve)
        self._memory[words.CALLBACK] = address_of(callback)
        status: int | None = 0
        while first < last and status == 0:
            stop = self._prepare_block(first, last)
            self._memory[[words.DRY, words.SKIP]] = 0
            status, first = self._run_real(first, stop), stop
        return status

    def _prepare_block(self, first: int, stop: int) -> int:
        """Have the answers ready for some items from `first` on. Returns where those end."""
        memory, trusted = self._memory, self._independent_rows >= TRIAL_ROWS // 2
        while True:
            self._table.clear()
            enough = BLOCK_ROWS if trusted or self._independent_rows < 0 else TRIAL_ROWS
            reached, complete = self._dry_run(first, min(stop, first + self._most_items), enough)
            stop = max(first + 1, reached)
            if memory[words.FULL] and reached > first:
                continue
            self._table.answer_all()
            self._unverified = stop if trusted and complete else None
            if self._table.count and not memory[words.FULL] and self._unverified is None:
                self._further_rounds(first, stop)
            if not memory[words.FULL] or stop == first + 1:
                break
            self._most_items = max(1, (stop - first) // 4)
        if self._table.count < BLOCK_ROWS and memory[words.TOP] < words.RECORDS + BLOCK_WORDS:
            self._most_items = min(2 * self._most_items, LONGEST)
        self._next_refill = 0 if memory[words.FULL] else None
        if self._independent_rows >= 0:
            self._independent_rows += self._table.count
        return stop

    def _further_rounds(self, first: int, stop: int) -> None:
        """For the rows that depend on answers."""
        for rounds in range(1, MOST_ROUNDS):
            self._dry_run(first, stop)
            wanted = self._memory[words.WANTED_MISSES]
            if not (wanted or self._memory[words.MISSES] or self._memory[words.FULL]):
                return
            self._independent_rows = -1
            self._table.answer_all()
            if self._memory[words.FULL] or (rounds >= FEW_ROUNDS and wanted < FEW_ROUNDS):
                return

    def _dry_run(self, first: int, stop: int, enough: int = 0, skip: int = 0, steps: int = 0) -> tuple[int, bool]:
        """Where it ended, and whether every item ran to its end. With `enough` rows, it takes no further item."""
        memory, complete = self._memory, True
        rows = enough or words.SIZE
        memory[[words.DRY, words.MISSES, words.WANTED_MISSES, words.FULL]] = 1, 0, 0, 0
        memory[[words.ENOUGH_ROWS, words.ENOUGH_WORDS]] = rows, words.RECORDS + BLOCK_WORDS if enough else words.SIZE
        memory[[words.SKIP, words.ALLOWANCE]] = skip, ALLOWANCE + 5 * steps
        while first < stop and self._run_dry(first, stop) != 0:
            if self._dry.error is not None:
                raise self._dry.error
            if self._host.stop[0]:
                raise Stopped
            item = int(memory[words.ITEM])
            if memory[words.FULL]:
                return item, complete
            if not memory[words.GUESSED]:
                # No placeholder is to blame: there are rows enough, or the real run will fail here too.
                ended = memory[words.COUNT] >= rows or memory[words.TOP] >= memory[words.ENOUGH_WORDS]
                return item + (not ended), complete
            first, complete = item + 1, False
        return stop, complete

    def _serve(self, site: int) -> int:
        """The real run has a row that the table lacks. Nothing may be raised into machine code."""
        try:
            self._catch_up()
            self._host.failed_at = self._calls[site].position
            self._memory[words.ANSWER] = self._table.answer(self._memory[[words.TOP]])
            self._host.failed_at = None
        except BaseException as error:
            self._host.abort(error)
        return 0

    def _catch_up(self) -> None:
        """Dry runs from the middle of the real one, if more rows are likely to be missing."""
        memory = self._memory
        item, calls, steps, top = map(int, memory[[words.ITEM, words.CALLS, words.STEPS, words.TOP]])
        progress = memory[words.ITEM : words.SLOTS].copy()
        record = memory[top : top + words.ROW + self._table.width(top)].copy()
        if self._next_refill is not None and calls >= self._next_refill:
            self._table.keep_first()
            kept = self._table.count
            self._dry_run(item, item + 1, skip=calls, steps=steps)
            self._table.answer_all()
            # If these rows prove useless, they cost no more than the single calls until the next attempt.
            self._next_refill = calls + max(self._table.count - kept, FEW_ROUNDS)
        elif self._next_refill is None and self._unverified is not None:
            self._further_rounds(item, self._unverified)
            self._unverified = None
        memory[words.ITEM : words.SLOTS], memory[[words.DRY, words.SKIP]] = progress, 0
        memory[memory[words.TOP] :][: len(record)] = record
