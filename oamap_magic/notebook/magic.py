"""The `%%oamap` cell magic."""

from collections.abc import Callable
from typing import Any

from IPython.core.error import UsageError
from IPython.core.magic import Magics, cell_magic, magics_class, no_var_expand
from IPython.display import display

from ..compiler.ir.outputs import NotAHistogram
from ..engine import api
from ..engine.options import RunOptions as RunOptions
from .cell import run_body
from .options import MagicOptions, parse
from .tracebacks import shorten
from .widget.live import LiveView, Views
from .widget.screens import Look, Outputs, Screen, Terminal, watch


@magics_class
class OamapMagics(Magics):
    def __init__(self, shell: Any) -> None:
        super().__init__(shell)
        self.views = Views()

    @no_var_expand
    @cell_magic
    def oamap(self, line: str, cell: str) -> None:
        """Run the cell, then histogram what its last function yields for each element of DATA.

        Usage::

            %%oamap DATA [options]

            --lumi L          the luminosity, if DATA is a dict of samples with cross sections
            --bins N          the number of bins
            --range LO HI     the ends of the axis; without it they are taken from the data
            --log             start with a logarithmic scale
            --out NAME        keep the result in this variable; it follows the controls
            --collect         make a list of what is yielded, not a histogram
            --threads N       how many threads; all CPUs unless told
            --executor NAME   run on this Dask Client or concurrent.futures.Executor
            --skip-bad-files  leave out files that cannot be read, and say which
            --python          do not compile: any Python works, slowly
            --explain         also print the columns to be read and the transformed code
            --static          a picture with no controls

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
        self._look = Look(log="--log" in options)

    def run(self, line: str, cell: str) -> None:
        options, namespace = self._options, self._shell.user_ns
        function = run_body(self._shell, line, cell)
        data = eval(options.data, self._shell.user_global_ns, namespace)
        execution, binning = options.execution(namespace), options.binning(namespace)
        if "--explain" in options:
            print(api.explain(function, data))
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
        try:
            watch(job, lambda: self._screen.progress(job.progress, job.snapshot, self._look))
            result = self._keep(job.result())
            self._screen.show(result, self._look)
        except KeyboardInterrupt:
            self._screen.show(self._keep(job.result()), self._look)
            raise
        except Exception:
            self._screen.clear()
            raise
        if isinstance(self._screen, Outputs) and "--static" not in self._options:
            asked = RunOptions(**binning)
            view = LiveView(self._shell, function, result, asked, self._screen, self._look, self._options.out)
            self._views.add(function, view)
            display(view.controls.widget)  # type: ignore[no-untyped-call]

    def _collect(self, function: Callable[..., Any], data: Any, execution: dict[str, Any]) -> None:
        job = api.start_collect(function, data, **execution)
        try:
            # Half a list cannot be drawn, nor marked as partial, so there are no snapshots.
            watch(job, lambda: self._screen.progress(job.progress, lambda: None, self._look))
        finally:
            self._screen.clear()
        display(self._keep(job.result()))  # type: ignore[no-untyped-call]

    def _keep(self, result: Any) -> Any:
        if self._options.out is not None:
            self._shell.user_ns[self._options.out] = result
        return result
