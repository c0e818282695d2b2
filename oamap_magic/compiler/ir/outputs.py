"""What a kernel hands to the engine: rows for histograms, collected values, or a failure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from ...errors import CompileError, Position
from ...plur.place import Place

Mode = Literal["fill", "trace", "collect"]
AxisKind = Literal["bool", "int", "float", "str"]


@dataclass(frozen=True, eq=False)
class Output:
    """One histogram that a function fills."""

    name: str
    axes: tuple[AxisKind, ...]
    weighted: bool = False
    """If any row has a weight then all do; the others get 1."""
    labels: tuple[str, ...] = ()
    """The constant strings that can reach it, in source order."""
    target: Any = None
    """The user's own histogram, for `h.fill(...)`. Axes are then in that histogram's order."""
    sampled: bool = False

    @property
    def fusable(self) -> bool:
        return len(self.axes) == 1 and self.axes[0] != "str" and not self.sampled


@dataclass(frozen=True)
class RegularBins:
    """A regular axis that the kernel fills by itself, as boost-histogram would."""

    bins: int
    low: float
    high: float
    cells: NDArray[Any]
    """Underflow, the bins, overflow without NaN, then NaN: `bins + 3` cells, added to in place.

    Unweighted they are int64; weighted they are float64 triples: the sum, the sum of squares, the count.
    """


@dataclass(frozen=True)
class Rows:
    """A batch of fills, in order. The arrays are reused after the call that receives them."""

    values: tuple[NDArray[Any], ...]
    """One an axis: float64 for "float", otherwise int64. Strings are indices into `labels`."""
    labels: Sequence[str]
    weights: NDArray[np.float64] | None
    samples: NDArray[np.float64] | None
    items: NDArray[np.int64] | None
    """In "trace" mode, where in the run's items each row arose."""


class Receiver(Protocol):
    """The engine's side of one run of a kernel."""

    fused: Mapping[int, RegularBins]
    """By number of output. These get no rows. Ignored in "trace" mode."""

    def rows(self, output: int, rows: Rows) -> None: ...

    def collected(self, batch: "Collected") -> None:
        """In "collect" mode: the next values. The arrays are the receiver's to keep."""

    def record(self, place: Place, index: int) -> object:
        """The proxy for an item of the chunk, to be handed to `print` or an `oam.python` function."""

    def items(self, place: Place, indices: NDArray[np.int64]) -> object:
        """Likewise, the list proxy for several."""


@dataclass(frozen=True)
class Numbers:
    values: NDArray[Any]


@dataclass(frozen=True)
class Strings:
    values: list[str]


@dataclass(frozen=True)
class Nones:
    count: int


@dataclass(frozen=True)
class Items:
    """Records of the data, by their indices in the chunk."""

    place: Place
    indices: NDArray[np.int64]


@dataclass(frozen=True)
class Nested:
    counts: NDArray[np.int64]
    content: "Collected"


ORIGINAL = "\0original"


@dataclass(frozen=True)
class Fields:
    """Dicts, four-vectors, tuples (whose names are "0", "1", ...), or changes to the records named `ORIGINAL`."""

    count: int
    contents: dict[str, "Collected"] = field(default_factory=dict)


@dataclass(frozen=True)
class Mixed:
    """Value `i` is the next unused one of `contents[tags[i]]`."""

    tags: NDArray[np.int64]
    contents: tuple["Collected", ...]


# Every batch of one program has the same tree.
Collected = Numbers | Strings | Nones | Items | Nested | Fields | Mixed


class NotAHistogram(CompileError):
    """The function yields records or lists, which `collect` takes and `run` does not."""


class KernelFailure(Exception):
    """A kernel stopped at one item, where Python would raise or where compiled code cannot follow it.

    The engine replays the item on proxies to get Python's own exception. If that raises none, or
    `replay` is false, it raises `error`.
    """

    def __init__(self, item: int, error: BaseException, position: Position | None, replay: bool = True) -> None:
        super().__init__(item, error, position, replay)
        self.item = item
        self.error = error
        self.position = position
        self.replay = replay


class Stopped(Exception):
    """A kernel saw its stop flag."""


def output_name(function: Any) -> str:
    while isinstance(function, partial):
        function = function.func
    name = getattr(function, "__name__", type(function).__name__)
    return "value" if name == "<lambda>" else str(name)
