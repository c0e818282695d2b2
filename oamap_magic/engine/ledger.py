"""Merging the chunks' histograms in order, and settling automatic ranges on the way."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compiler.outputs import Output
from . import targets
from .binning import choose, needs_values
from .cells import Binnings, Cells
from .chunks import Chunk
from .filling import SURVEY_ROWS, Filled, FillPlan, Held
from .options import Options
from .receivers import widened
from .report import Tally
from .targets import TargetFill

ENOUGH_ROWS = 1000
MOST_HELD_CHUNKS = 2000


@dataclass(frozen=True)
class Binned:
    """A histogram that the engine bins. Until its axes are settled it has `held` rows, and then `cells`."""

    output: Output
    cells: Cells | None = None
    held: tuple[Held, ...] = ()
    held_rows: int = 0


@dataclass(frozen=True)
class Own:
    """One of the user's histograms: a copy from before the run, and what the run has filled."""

    output: Output
    base: Any
    total: Any
    tally: Tally


Accounts = Mapping[str, Binned | Own]


class Ledger:
    """The running totals of a run. They are replaced and never changed, so any old `state` stays good.

    An automatic range is chosen from the first rows in data order, which wait here meanwhile. Each chunk is
    then binned by itself, so it makes no difference whether its task knew the range or not.
    """

    def __init__(
        self, options: Options, declared: Sequence[Output], own: Mapping[str, Any], bases: Mapping[str, Any]
    ) -> None:
        self._options = options
        self._own = own
        self._bases = bases
        accounts: dict[str, Binned | Own] = {}
        for output in declared:
            accounts[output.name] = self._opened(accounts.get(output.name), output)
        for name, account in accounts.items():
            if isinstance(account, Binned) and not self._needs_values(account.output):
                accounts[name] = replace(account, cells=self.cells(account))
        self.state: Accounts = accounts

    def plan(self) -> FillPlan:
        return _plan(self.state)

    def add(self, chunk: Chunk, filled: Filled, again: Callable[[FillPlan], Filled]) -> None:
        """Merge the next chunk. `again` runs it once more, for the rare rows that did not survive the wait."""
        accounts = dict(self.state)
        late = []
        for name, (output, part) in filled.items():
            account = accounts[name] = self._opened(accounts.get(name), output)
            if isinstance(account, Own):
                assert isinstance(part, TargetFill)
                accounts[name] = replace(account, total=part.added_to(account.total), tally=account.tally + part.tally)
                continue
            assert not isinstance(part, TargetFill)
            if isinstance(part, Cells) and (account.cells is None or account.cells.binnings != part.binnings):
                # Binned for a range that came from a file which has since been left out.
                return self.add(chunk, again(self.plan()), again)
            if isinstance(part, Held) and account.cells is None:
                held_rows = account.held_rows + min(part.count, SURVEY_ROWS)
                accounts[name] = replace(account, held=(*account.held, part), held_rows=held_rows)
            elif isinstance(part, Cells) or not part.cut_short:
                accounts[name] = _with_part(account, part)
            if isinstance(part, Held) and part.cut_short:
                late.append(name)
        self._settle(accounts)
        if late:
            refilled = again(_plan(accounts))
            for name in late:
                accounts[name] = _with_part(accounts[name], refilled[name][1])
        self.state = accounts

    def cells(self, account: Binned) -> Cells:
        """Its contents, on axes chosen from the rows so far if they are not settled yet."""
        if account.cells is not None:
            return account.cells
        output = account.output
        binnings = tuple(
            None if kind == "str" else choose(kind, request, np.concatenate([np.empty(0), *_values(account, axis)]))
            for axis, (kind, request) in enumerate(zip(output.axes, self._options.requests(output), strict=True))
        )
        cells = Cells(output.name, binnings, output.weighted)
        for held in account.held:
            if not held.cut_short:
                cells += held.binned(output.name, binnings, output.weighted)
        return cells

    def _opened(self, account: Binned | Own | None, output: Output) -> Binned | Own:
        if isinstance(account, Own):
            return account
        if account is not None:
            wider = widened(account.output, output)
            return account if wider is account.output else replace(account, output=wider)
        if output.name not in self._own:
            return Binned(output)
        target = self._own[output.name]
        base = self._bases.get(output.name, target).copy(deep=False)
        return Own(replace(output, target=target), base, targets.first_total(base), Tally())

    def _needs_values(self, output: Output) -> bool:
        return any(map(needs_values, output.axes, self._options.requests(output)))

    def _settle(self, accounts: dict[str, Binned | Own]) -> None:
        waiting = {name: one for name, one in accounts.items() if isinstance(one, Binned) and one.cells is None}
        full = sum(account.held_rows for account in waiting.values()) >= SURVEY_ROWS
        for name, account in waiting.items():
            # Uncompiled code may yet follow its ints with floats, which matters unless the axes are given in full.
            given = all(request.is_full for request in self._options.requests(account.output))
            if given or (full and account.held_rows >= ENOUGH_ROWS) or len(account.held) >= MOST_HELD_CHUNKS:
                accounts[name] = Binned(account.output, self.cells(account))


def _plan(accounts: Accounts) -> FillPlan:
    settled: dict[str, Binnings] = {
        name: account.cells.binnings
        for name, account in accounts.items()
        if isinstance(account, Binned) and account.cells is not None
    }
    return FillPlan(settled)


def _with_part(account: Binned | Own, part: object) -> Binned:
    assert isinstance(account, Binned)
    assert account.cells is not None
    if isinstance(part, Held):
        part = part.binned(account.output.name, account.cells.binnings, account.output.weighted)
    assert isinstance(part, Cells)
    return Binned(account.output, account.cells + part)


def _values(account: Binned, axis: int) -> Iterator[Any]:
    for held in account.held:
        room = SURVEY_ROWS
        for rows in held.batches:
            yield rows.values[axis][:room]
            room = max(0, room - len(rows.values[axis]))
