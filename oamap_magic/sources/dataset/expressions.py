"""Column expressions: how a column is made from those of a file. The column cache is keyed by them."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..base import Columns

Array = NDArray[Any]


@dataclass(frozen=True)
class ColumnExpr:
    key: Hashable
    """Equal for expressions that give the same array from the same file. For a column of the file, its name."""

    inputs: tuple["ColumnExpr", ...] = ()
    make: Callable[..., Array] | None = None
    """Takes the range of entries, then the inputs."""


def derived(what: Hashable, make: Callable[..., Array], *inputs: ColumnExpr) -> ColumnExpr:
    return ColumnExpr((what, *(expr.key for expr in inputs)), inputs, make)


def evaluate(
    exprs: Iterable[ColumnExpr],
    entries: range,
    cached: Callable[[Hashable], Array | None],
    read: Callable[[Sequence[str]], Columns],
) -> dict[Hashable, Array]:
    """The arrays by key. All that is needed of the file, and is not cached, is read in one request."""
    ready: dict[Hashable, Array] = {}
    lacking: dict[Hashable, ColumnExpr] = {}
    _sort_out(exprs, cached, ready, lacking)
    if stored := [str(key) for key, expr in lacking.items() if expr.make is None]:
        ready.update(read(stored).items())
    for key, expr in lacking.items():
        if expr.make:
            ready[key] = expr.make(entries, *(ready[needed.key] for needed in expr.inputs))
    return ready


def _sort_out(
    exprs: Iterable[ColumnExpr],
    cached: Callable[[Hashable], Array | None],
    ready: dict[Hashable, Array],
    lacking: dict[Hashable, ColumnExpr],
) -> None:
    """Inputs come first. A nested function would refer to itself, and keep the arrays until a garbage collection."""
    for expr in exprs:
        if expr.key in ready or expr.key in lacking:
            continue
        if (array := cached(expr.key)) is not None:
            ready[expr.key] = array
        else:
            _sort_out(expr.inputs, cached, ready, lacking)
            lacking[expr.key] = expr
