"""The `%%oamap` cell magic, and `%oamap` for a column."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from IPython.core.error import UsageError
from IPython.core.magic import Magics, line_cell_magic, magics_class, no_var_expand
from IPython.display import display

from ..compiler.ir.outputs import NotAHistogram
from ..engine import api
from ..engine.columns import loop_over
from ..engine.execution.series import AnyJob
from ..engine.options import RunOptions as RunOptions
from ..engine.result import Result
from ..native.pauses import without_optimiser
from ..plotting.figures import MOST_IN_GRID, checked_panels
from ..plotting.look import Look
from ..proxy.masks import kind_of_items
from . import warmup
from .cell import run_body
from .options import MagicOptions, parse
from .tracebacks import shorten
from .widget.live import Cell, LiveView, Views
from .widget.screens import Outputs, Screen, Terminal, watch

_SHORT_RUN_SECONDS = 0.12


@magics_class
class OamapMagics(Magics):
    def __init__(self, shell: Any) -> None:
        super().__init__(shell)
        self.views = Views()

    @no_var_expand
    @line_cell_magic
    def oamap(self, line: str, cell: str | None = None) -> None:
        """Run the cell, then histogram what its last function yields for each element of DATA.

        Usage::

            %%oamap DATA [options]   over a cell that defines a function
            %oamap COLUMN [options]  with no function: events.Muon.pt, or two with a comma

        The options::

            --lumi L           the luminosity, if DATA is a dict of samples with cross sections
            --bins N           the number of bins
            --range LO HI      the ends of the axis; without it they are taken from the data
            --log              start with a logarithmic scale
            --logx             start with a logarithmic x axis
            --style STYLE      stack or overlay, for samples, categories or several histograms
            --normalize        scale each curve, or the whole stack, to a sum of 1
            --ratio            add a ratio panel
            --no-ratio         leave out the ratio of data and simulation
            --variation LABEL  show this label of a category axis
            --show NAME        show this histogram alone
            --xlabel TEXT      the label of the x axis; in quotes, and may hold `$maths$`
            --ylabel TEXT      the same for the y axis
            --title TEXT       the same for the title
            --params DICT      values for the function's other arguments
            --out NAME         keep the result in this variable; it follows the controls
            --collect          make a list of what is yielded, not a histogram
            --threads N        how many threads; all CPUs unless told
            --executor NAME    run on this Dask Client or concurrent.futures.Executor
            --skip-bad-files   leave out files that cannot be read, and say which
            --python           do not compile: any Python works, slowly
            --explain          also print the columns to be read and the transformed code
            --static           a picture with no controls

        DATA and the values are Python expressions: `events[:10_000]`, `--range -pi pi`. For several
        histograms, `--bins` and `--range` also take a dict by name.

        The function takes one element, and yields or returns::

            a number               a histogram
            a string               a cutflow
            x, y                   a 2-D histogram
            a dict of these        one histogram a key; the key "weight" weights the others
            a record or a list     a selection, which is DATA for another cell

        or it calls `fill` on your own boost-histogram or hist objects. Each numeric or boolean
        default argument becomes a control. If DATA is a dict of `oam.Sample`s, a parameter called
        `sample` gets the name, group, is_data, xsec and facts of each.

        Example::

            %%oamap events --range 0 200 --out muons
            def muon_pt(event, eta_max=2.4):
                for muon in event.Muon:
                    if abs(muon.eta) < eta_max:
                        yield muon.pt
        """
        try:
            with warmup.paused():
                _Invocation(self.shell, self.views, parse(line)).run(line, cell)
        except UsageError:
            raise
        except (Exception, KeyboardInterrupt) as error:
            shorten(error, self.shell)
            raise


class _Invocation:
    """One execution of one cell."""

    def __init__(self, shell: Any, views: Views, options: MagicOptions) -> None:
        self._shell, self._views, self._options = shell, views, options
        in_terminal = any(base.__name__ == "TerminalInteractiveShell" for base in type(shell).__mro__)
        self._screen: Screen = Terminal() if in_terminal else Outputs()
        self._look = Look()

    def run(self, line: str, cell: str | None) -> None:
        options, namespace = self._options, self._shell.user_ns
        self._prefix = "%oamap" if cell is None else "%%oamap"
        function = None if cell is None else run_body(self._shell, line, cell)
        data = eval(options.data, self._shell.user_global_ns, namespace)
        if function is None:
            function, data = loop_over(data if isinstance(data, tuple) else [data])
        self._look = replace(options.look(namespace), dark=self._views.dark)
        execution, binning = options.execution(namespace), options.binning(namespace)
        if "--explain" in options:
            print(api.explain(function, data, execution["params"]))
        if "--collect" not in options:
            try:
                return self._histogram(function, data, execution, binning)
            except NotAHistogram:
                pass
        return self._collect(function, data, execution)

    def _histogram(
        self, function: Callable[..., Any], data: Any, execution: dict[str, Any], binning: dict[str, Any]
    ) -> None:
        job = api.start(function, data, lumi=self._options.lumi(self._shell.user_ns), **execution, **binning)
        with without_optimiser(_SHORT_RUN_SECONDS):
            self._show(job, function, RunOptions(params=execution["params"], **binning))

    def _show(self, job: AnyJob[Result], function: Callable[..., Any], asked: RunOptions) -> None:
        try:
            watch(job, lambda: self._screen.progress(job.progress, job.snapshot, self._look))
            result = self._keep(job.result())
            checked_panels(result, self._look, MOST_IN_GRID)
            self._screen.show(result, self._look)
        except KeyboardInterrupt:
            self._screen.show(self._keep(job.result()), self._look)
            raise
        except Exception:
            self._screen.clear()
            raise
        if isinstance(self._screen, Outputs) and "--static" not in self._options:
            cell = Cell(self._shell, self._prefix, self._options, self._screen, self._views)
            view = LiveView(cell, function, result, asked, self._look)
            self._views.add(function, view)
            display(view.controls.widget)  # type: ignore[no-untyped-call]

    def _collect(self, function: Callable[..., Any], data: Any, execution: dict[str, Any]) -> None:
        job = api.start_collect(function, data, **execution)
        try:
            # Half a list cannot be drawn, nor marked as partial, so there are no snapshots.
            watch(job, lambda: self._screen.progress(job.progress, lambda: None, self._look))
        finally:
            self._screen.clear()
        found = self._keep(job.result())
        one = next(iter(found.values())) if isinstance(found, dict) else found
        if "--collect" not in self._options and kind_of_items(one._oamap_places_()) == "lists of numbers":
            print("These are lists of numbers. For a histogram of the numbers, write `yield from`.")
        display(found)  # type: ignore[no-untyped-call]

    def _keep(self, result: Any) -> Any:
        if self._options.out is not None:
            self._shell.user_ns[self._options.out] = result
        return result
