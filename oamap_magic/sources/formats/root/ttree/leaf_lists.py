"""Leaf lists whose entries differ in size, such as `n/I:x[n]/F` and `id/I:name/C`, which uproot does not read."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .....plur.layout import Lists, Node, Records, Values
from .....plur.slicing import blank_columns, concatenate, runs
from ....base import Columns
from ....guards import damaged
from ..compression import Bytes
from .baskets import Baskets, Part
from .branches import BranchRead, Reader

_LONG_STRING = 255
_CHARACTER = np.dtype("S1")


class Leaf(NamedTuple):
    name: str
    item: np.dtype[Any] | None
    """The dtype in the file, with the shape of a fixed-size array; None for a string."""
    counter: str | Reader | None = None
    """An earlier leaf of the list, or another branch."""


class LeafList(Reader):
    """Takes one leaf after another, each from all entries of a basket at once."""

    def __init__(self, path: str, baskets: Baskets, leaves: list[Leaf]) -> None:
        super().__init__(path, baskets)
        self._leaves = leaves
        fields: dict[str, Node] = {}
        for name, item, counter in leaves:
            count = fields.get(counter) if isinstance(counter, str) else None
            if isinstance(counter, str) and not (
                isinstance(count, Values) and count.dtype.kind in "iu" and not count.shape
            ):
                raise ValueError(f"the length of its leaf {name!r} is not an integer that comes before it")
            if name in fields:
                raise ValueError(f"it has two leaves named {name!r}")
            column = f"{path}/{name}"
            values = (
                Values(column, _CHARACTER) if item is None else Values(column, item.base.newbyteorder("="), item.shape)
            )
            fields[name] = Lists(f"{column}-Lo", values) if item is None or counter else values
        self.node = Records(fields)

    def read(self, request: BranchRead) -> Columns:
        parts = [self._columns(request, part) for part in request.parts(self)]
        return concatenate(self.node, parts) if parts else blank_columns(self.node)

    def _columns(self, request: BranchRead, part: Part) -> Columns:
        positions = part.basket.positions(part.start, part.stop).astype(np.int64)
        data = part.basket.bytes(positions[0], positions[-1])
        at, ends = positions[:-1] - positions[0], positions[1:] - positions[0]
        columns: Columns = {}
        for number, (name, item, counter) in enumerate(self._leaves):
            column = f"{self.path}/{name}"
            if item is None:
                counts, at = self._string_lengths(data, at, ends, self._leaves[number + 1 :])
            elif isinstance(counter, Reader):
                first = part.first - request.start
                counts = np.diff(request.offsets(counter)[first + part.start : first + part.stop + 1])
            else:
                counts = np.maximum(columns[f"{self.path}/{counter}"], 0) if counter else np.ones(len(at), np.int64)
            stored = _CHARACTER if item is None else item
            if (counts > (ends - at) // stored.itemsize).any():
                raise damaged(f"the leaf {name!r} overruns its entry")
            sizes = counts.astype(np.int64) * stored.itemsize
            offsets, indices = runs(at, sizes)
            values = data[indices].view(np.uint8 if stored.base.kind == "b" else stored.base)
            columns[column] = values.astype(stored.base.newbyteorder("=")).reshape(-1, *stored.shape)
            if item is None or counter:
                columns[f"{column}-Lo"] = offsets // stored.itemsize
            at = at + sizes
        if (at != ends).any():
            raise damaged("its leaves do not fill an entry")
        return columns

    def _string_lengths(
        self, data: Bytes, at: NDArray[Any], ends: NDArray[Any], later: list[Leaf]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """And where the characters begin. An empty string takes no bytes, so only its entry's size gives it away."""
        present = ends - at > sum(leaf.item.itemsize for leaf in later if leaf.item is not None and not leaf.counter)
        if not present.all() and sum(leaf.item is None for leaf in self._leaves) > 1:
            raise ValueError("one of its strings is empty, and ROOT does not record which")
        lengths = np.zeros(len(at), np.int64)
        lengths[present] = data[at[present]]
        at, long = at + present, lengths == _LONG_STRING
        if (at[long] + 4 > ends[long]).any():
            raise damaged("a string overruns its entry")
        lengths[long] = data[at[long, None] + np.arange(4)].view(">u4").ravel()
        return lengths, at + 4 * long
