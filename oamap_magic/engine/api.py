"""Running a function over data: `run`, `collect` and `explain`."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from ..compiler.ir.outputs import NotAHistogram
from ..proxy.lists import ListProxy
from .collect.reducer import CollectReducer
from .execution.chunks import Chunk, Signature, outline
from .execution.job import Job
from .execution.work import Work
from .histograms.reducer import RunSpec, histogram_job
from .options import RunOptions
from .result import Result


def run(
    function: Callable[..., Any],
    data: Any,
    *,
    bins: Any = None,
    range: Any = None,
    params: Mapping[str, Any] | None = None,
    threads: int | None = None,
    executor: Any = None,
    compiled: bool = True,
    skip_bad_files: bool = False,
) -> Result:
    """Histogram what `function` yields or returns for each element of `data`.

    `bins` and `range` take one value, a pair for two axes, or a dict by histogram name; what is left out is chosen
    from the data. `params` sets the function's other arguments. Chunks run on `threads` (by default the CPUs that
    this process may use) or on an `executor`: a Dask Client or a `concurrent.futures.Executor`. `compiled=False`
    runs the function as ordinary Python. `skip_bad_files` leaves out each file that cannot be read, whole, and lists
    it in `Result.stats`.
    """
    __tracebackhide__ = True
    options = RunOptions(bins, range, params or {}, threads, executor, compiled, skip_bad_files)
    job = _histogram_job(function, data, options)
    job.execute()
    if error := job.error():
        raise error
    return job.result()


def collect(
    function: Callable[..., Any],
    data: Any,
    *,
    params: Mapping[str, Any] | None = None,
    threads: int | None = None,
    executor: Any = None,
    compiled: bool = True,
    skip_bad_files: bool = False,
) -> ListProxy:
    """All that `function` yields or returns, in order, as a lazy list. The options are those of `run`.

    Records of the data are kept as indices, not copies, and the list is itself valid data for another run.
    """
    __tracebackhide__ = True
    job = _collect_job(
        function, data, RunOptions(None, None, params or {}, threads, executor, compiled, skip_bad_files)
    )
    job.execute()
    if error := job.error():
        raise error
    return job.result()


def start(function: Callable[..., Any], data: Any, *, params: Any = None, **options: Any) -> Job[Result]:
    """`run` in the background."""
    return _histogram_job(function, data, RunOptions(params=params or {}, **options)).start()


def start_collect(function: Callable[..., Any], data: Any, *, params: Any = None, **options: Any) -> Job[ListProxy]:
    """`collect` in the background."""
    return _collect_job(function, data, RunOptions(params=params or {}, **options)).start()


class Explanation(str):
    """Text that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def explain(function: Callable[..., Any], data: Any) -> str:
    """The columns that a run would read, and the transformed code as readable Python. Nothing is run."""
    signatures, _ = _outline(function, data, RunOptions())
    try:
        work = Work(function, {}, "fill", True, signatures)
    except NotAHistogram:
        work = Work(function, {}, "collect", True, signatures)
    texts: dict[str, None] = {}
    for program in work.programs:
        labels = [" ".join(program.column_labels.get(column, column).splitlines()) for column in program.columns]
        heading = ["# Columns to be read:" + ("" if labels else " none"), *(f"#   {label}" for label in labels)]
        texts["\n".join([*heading, "", program.code.rstrip()])] = None
    return Explanation("\n\n\n".join(texts))


def _histogram_job(function: Callable[..., Any], data: Any, options: RunOptions) -> Job[Result]:
    began = time.perf_counter()
    return histogram_job(RunSpec(function, *_outline(function, data, options), options), began)


def _collect_job(function: Callable[..., Any], data: Any, options: RunOptions) -> Job[ListProxy]:
    began = time.perf_counter()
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
    if isinstance(data, list | tuple | range):
        return f"a Python {kind.__name__}; use oam.from_objects(objects)"
    if hasattr(kind, "_oamap_fields_"):
        return "one record; use a slice, such as events[7:8]"
    makers = {"awkward": "; use oam.from_awkward(array)", "pyarrow": "; use oam.from_arrow(table)"}
    return kind.__name__ + makers.get(kind.__module__.partition(".")[0], "")
