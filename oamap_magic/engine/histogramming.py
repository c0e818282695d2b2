"""A run that fills histograms, from its start to its Result and what is asked of that later."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from types import CodeType
from typing import Any

from ..compiler.outputs import Output
from . import targets
from .cells import SUM, Cells
from .chunks import Chunk, Listing
from .frozen import frozen
from .goals import Ending
from .interpret import output_name
from .job import Job
from .ledger import Binned, Ledger, Own
from .options import Options
from .pools import is_shut_down
from .report import Cut, Tally, cutflow
from .result import Result, Stats
from .trace import TracePlan, Tracing, windows
from .work import Work


@dataclass(frozen=True)
class Recipe:
    """All that makes a run."""

    function: Callable[..., Any]
    listings: list[Listing]
    uncut: list[Chunk]
    options: Options
    bases: Mapping[str, Any] | None = None
    """For a re-run: the user's histograms as they were before the first. Nothing is then added to the real ones."""


def histogram_job(recipe: Recipe, began: float) -> Job[Result]:
    options = recipe.options
    work = Work(recipe.function, options.params, "fill", options.compiled, recipe.listings)
    if work.described:
        options.check_names(work.outputs)
    return Job(work, recipe.uncut, Histogramming(recipe, work), options, began)


class Histogramming(Ledger):
    """The goal of such a run."""

    def __init__(self, recipe: Recipe, work: Work) -> None:
        super().__init__(recipe.options, work.outputs, work.own, recipe.bases or {})
        self._work = work
        self._commits = recipe.bases is None
        function, params = frozen((recipe.function, dict(recipe.options.params)))
        self._recipe = replace(recipe, function=function, options=replace(recipe.options, params=params))

    def result(self, ending: Ending) -> Result:
        work, options = self._work, self._recipe.options
        name = output_name(work.function)
        accounts: Mapping[str, Binned | Own] = ending.standing.state or {name: Binned(Output(name, ("float",)))}
        if ending.complete and not work.described and ending.standing.state:
            options.check_names([account.output for account in accounts.values()], self._constants())
        cells = {name: self._ordered(one) for name, one in accounts.items() if isinstance(one, Binned)}
        own = {name: one for name, one in accounts.items() if isinstance(one, Own)}
        histograms = {name: one.histogram() for name, one in cells.items()}
        tallies = {name: one.tally() for name, one in cells.items()} | {name: one.tally for name, one in own.items()}
        columns = {program.column_labels.get(one, one): None for program in work.programs for one in program.columns}
        for name, account in own.items():
            into = account.output.target if ending.complete and self._commits else account.base.copy(deep=False)
            histograms[name] = targets.commit(into, account.total)
        bases = {**(self._recipe.bases or {}), **{name: account.base for name, account in own.items()}}
        return Result(
            {name: histograms[name] for name in accounts},
            ending.complete,
            Stats(ending.standing.entries, tuple(columns), ending.seconds, dict(ending.failed.values())),
            tallies,
            {name: _cutflow(one) for name, one in cells.items() if one.binnings == (None,)},
            frozenset(own),
            dict(options.params),
            Past(replace(self._recipe, bases=bases), _without_state(ending), cells, tallies),
        )

    def _ordered(self, account: Binned) -> Cells:
        cells, output = self.cells(account), account.output
        if "str" not in output.axes:
            return cells
        if self._work.described:
            # The labels do not say which axis they are for.
            return cells.in_order(output.labels, keep_unused=output.axes.count("str") == 1)
        return cells.in_order(self._constants(), keep_unused=False)

    def _constants(self) -> list[str]:
        """All that can be known of the labels and names of a function that cannot be translated."""
        return list(_strings(getattr(self._work.function, "__code__", None)))


def _without_state(ending: Ending) -> Ending:
    return replace(ending, standing=replace(ending.standing, state=None))


def _strings(constant: object) -> Iterator[str]:
    """The string constants of some code, in source order."""
    if isinstance(constant, str):
        yield constant
    elif isinstance(constant, CodeType | tuple):
        for inner in constant.co_consts if isinstance(constant, CodeType) else constant:
            yield from _strings(inner)


def _cutflow(cells: Cells) -> list[Cut]:
    sums = cells.array[:, SUM] if cells.weighted else cells.array.astype(float)
    return cutflow(list(cells.labels[0]), cells.counts.tolist(), sums.tolist())


@dataclass(frozen=True)
class Past:
    """A run that has been, with its function and variables as they were."""

    recipe: Recipe
    ending: Ending
    cells: Mapping[str, Cells]
    tallies: Mapping[str, Tally]

    def rerun(self, **changes: Any) -> Job[Result]:
        began = time.perf_counter()
        options = replace(self._options(), **changes)
        options = replace(options, params=options.params or {})
        options.check(self.recipe.function)
        return histogram_job(replace(self.recipe, options=options), began).start()

    def tracer(self, name: str, histogram: Any, low: Any, high: Any) -> Job[Any]:
        recipe, began, shown = self.recipe, time.perf_counter(), self.cells.get(name)
        plan = TracePlan(name, windows(histogram, low, high), None if shown is None else shown.binnings)
        options = replace(self._options(), skip_bad_files=False)
        work = Work(recipe.function, options.params, "trace", options.compiled, recipe.listings)
        goal = Tracing(plan, recipe.listings, self.tallies[name].entries, shown)
        return Job(work, recipe.uncut, goal, options, began, like=self.ending)

    def _options(self) -> Options:
        """A result may outlive its executor, and then goes on with threads."""
        options = self.recipe.options
        return replace(options, executor=None) if is_shut_down(options.executor) else options
