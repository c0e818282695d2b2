"""Running a function over data: `run`, `hist`, `collect` and `explain`."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from ..compiler.ir.outputs import NotAHistogram
from ..errors import OptionError
from ..proxy.lists import ListProxy
from .collect.reducer import CollectReducer
from .columns import loop_over
from .execution.chunks import Chunk, Signature, outline
from .execution.job import Job
from .execution.series import AnyJob
from .execution.work import Work
from .histograms.reducer import RunSpec, histogram_job
from .options import RunOptions
from .result import Result
from .samples.filling import SamplesSpec, histogram_series
from .samples.lists import collect_series
from .samples.sample import Sample, checked, infos, is_finite, params_for


def run(
    function: Callable[..., Any],
    data: Any,
    *,
    lumi: float | None = None,
    bins: Any = None,
    range: Any = None,
    params: Mapping[str, Any] | None = None,
    threads: int | None = None,
    executor: Any = None,
    compiled: bool = True,
    skip_bad_files: bool = False,
) -> Result:
    """Histogram what `function` yields or returns for each element of `data`, and give a `Result`.

    A number fills a histogram, a string a cutflow, and a pair a 2-D histogram. A dict of these fills one histogram
    for each key, and its key `"weight"` weights the others. The arguments::

        data            a list from `open`, a slice or a selection of one, or a dict of `Sample`s or datasets.
                        With a dict, each histogram has a leading axis `sample`
        lumi            what a sample with a cross section fills is multiplied by `lumi * xsec / sum of weights`
        bins            a number or edges; a pair for two axes; or a dict by histogram name
        range           `(low, high)`, a pair of those, or a dict by name; by default it is chosen from the data
        params          a dict of values for the function's other arguments
        threads         how many; by default the CPUs that this process may use
        executor        a Dask Client or a `concurrent.futures.Executor` to run the chunks on
        compiled        with False the function runs as ordinary Python, slowly
        skip_bad_files  leave out each file that cannot be read, whole, and list it in `Result.stats`

    Example::

        def muons(event, eta_max=2.4):
            for muon in event.Muon:
                if abs(muon.eta) < eta_max:
                    yield {"pt": muon.pt, "weight": event.genWeight}

        result = oam.run(muons, events, bins=50, range=(0, 100), params={"eta_max": 2.1})
        result["pt"].values()
    """
    __tracebackhide__ = True
    options = RunOptions(bins, range, params or {}, threads, executor, compiled, skip_bad_files)
    job = _histogram_job(function, data, options, lumi)
    job.execute()
    if error := job.error():
        raise error
    return job.result()


def hist(column: Any, y: Any = None, *, bins: Any = None, range: Any = None) -> Result:
    """The histogram of a column at any depth, such as `events.Muon.pt`; of two columns, a 2-D one.

    What is None is left out. A value of the event goes with each value of a list. `bins` and `range` are `run`'s.
    """
    __tracebackhide__ = True
    columns = [column, y] if y is not None else column if isinstance(column, tuple) else [column]
    return run(*loop_over(columns), bins=bins, range=range)


def collect(
    function: Callable[..., Any],
    data: Any,
    *,
    params: Mapping[str, Any] | None = None,
    threads: int | None = None,
    executor: Any = None,
    compiled: bool = True,
    skip_bad_files: bool = False,
) -> Any:
    """All that `function` yields or returns, in order, as a lazy list. The options are those of `run`.

    Records of the data are kept as indices, not copies, and the list is itself valid data for another run.
    A dict of samples gives a dict of lists.

    Example::

        def with_two_muons(event):
            if len(event.Muon) == 2:
                yield event

        selected = oam.collect(with_two_muons, events)
    """
    __tracebackhide__ = True
    job = _collect_job(
        function, data, RunOptions(None, None, params or {}, threads, executor, compiled, skip_bad_files)
    )
    job.execute()
    if error := job.error():
        raise error
    return job.result()


def start(
    function: Callable[..., Any], data: Any, *, params: Any = None, lumi: Any = None, **options: Any
) -> AnyJob[Result]:
    """`run` in the background."""
    return _histogram_job(function, data, RunOptions(params=params or {}, **options), lumi).start()


def start_collect(function: Callable[..., Any], data: Any, *, params: Any = None, **options: Any) -> AnyJob[Any]:
    """`collect` in the background."""
    return _collect_job(function, data, RunOptions(params=params or {}, **options)).start()


class Explanation(str):
    """Text that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def explain(function: Callable[..., Any], data: Any, params: Mapping[str, Any] | None = None) -> str:
    """The columns that a run would read, and the transformed code as readable Python. Nothing is run.

    For a dict of samples it gives each distinct kernel once, with the samples that share it.
    """
    options = RunOptions(params=params or {})
    if not _are_samples(function, data):
        return Explanation("\n\n\n".join(_kernels(function, data, options)))
    options.check(function)
    samples = checked(data)
    users: dict[str, list[str]] = {}
    for name, info in infos(samples).items():
        own = RunOptions(params=params_for(function, options.params, info))
        for text in _kernels(function, samples[name].data, own):
            users.setdefault(text, []).append(repr(name))
    return Explanation("\n\n\n".join(f"# Samples: {', '.join(names)}\n{text}" for text, names in users.items()))


def _kernels(function: Callable[..., Any], data: Any, options: RunOptions) -> list[str]:
    signatures, _ = _outline(function, data, options)
    try:
        work = Work(function, options.params, "fill", True, signatures)
    except NotAHistogram:
        work = Work(function, options.params, "collect", True, signatures)
    texts: dict[str, None] = {}
    for program in work.programs:
        labels = [" ".join(program.column_labels.get(column, column).splitlines()) for column in program.columns]
        heading = ["# Columns to be read:" + ("" if labels else " none"), *(f"#   {label}" for label in labels)]
        texts["\n".join([*heading, "", program.code.rstrip()])] = None
    return list(texts)


def _are_samples(function: object, data: object) -> bool:
    return callable(function) and isinstance(data, Mapping)


def _histogram_job(function: Callable[..., Any], data: Any, options: RunOptions, lumi: Any) -> AnyJob[Result]:
    began = time.perf_counter()
    if lumi is not None and not (is_finite(lumi) and lumi > 0):
        raise OptionError(f"lumi must be a finite number above 0, not {lumi!r}")
    if _are_samples(function, data):
        return histogram_series(SamplesSpec(function, checked(data), options, lumi and float(lumi)), began)
    spec = RunSpec(function, *_outline(function, data, options), options)
    if lumi is not None:
        raise OptionError("lumi normalises samples, so the data must be a dict such as {'ttbar': oam.Sample(...)}")
    return histogram_job(spec, began)


def _collect_job(function: Callable[..., Any], data: Any, options: RunOptions) -> AnyJob[Any]:
    began = time.perf_counter()
    if _are_samples(function, data):
        return collect_series(function, checked(data), options, began)
    signatures, uncut = _outline(function, data, options)
    work = Work(function, options.params, "collect", options.compiled, signatures)
    empty = work.programs[0].empty if work.described else None
    return Job(work, uncut, CollectReducer(signatures, empty), options, began)


def _outline(function: Callable[..., Any], data: Any, options: RunOptions) -> tuple[list[Signature], list[Chunk]]:
    if not callable(function):
        hint = " The function comes first, then the data." if callable(data) else ""
        raise TypeError(f"expected a function, not {type(function).__name__}.{hint}")
    if not isinstance(data, ListProxy):
        raise TypeError(f"the data must be a list from oam.open or oam.from_*, not {_describe(data)}")
    options.check(function)
    return outline(data)


def _describe(data: object) -> str:
    kind = type(data)
    if isinstance(data, str) or hasattr(kind, "__fspath__"):
        return "a path; use oam.open(path)"
    if isinstance(data, Sample):
        return "a Sample; put it in a dict, under its name"
    if isinstance(data, list | tuple | range):
        return f"a Python {kind.__name__}; use oam.from_objects(objects)"
    if hasattr(kind, "_oamap_fields_"):
        return "one record; use a slice, such as events[7:8]"
    makers = {"awkward": "; use oam.from_awkward(array)", "pyarrow": "; use oam.from_arrow(table)"}
    return kind.__name__ + makers.get(kind.__module__.partition(".")[0], "")
