"""Making columns of ours from an RNTuple's fields, each from the items that the field above it selects."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....guards import damaged
from ..offsets import offsets_from
from ..pieces import Loader
from .pages import Column, ElementRange


class Items(NamedTuple):
    """The items of a field in one read."""

    spans: list[ElementRange]
    present: NDArray[np.bool_] | None = None
    """Under an option we need a slot for every value, and the file has only those that are present."""

    def spread(self, stored: NDArray[Any]) -> NDArray[Any]:
        if self.present is None:
            return stored
        slots = np.zeros((len(self.present), *stored.shape[1:]), stored.dtype)
        slots[self.present] = stored
        return slots


class Decoded(NamedTuple):
    arrays: tuple[NDArray[Any], ...]
    inner: tuple[Items, ...] = ()
    """The items of each field below."""


@dataclass(frozen=True, eq=False)
class Field:
    path: str
    decode: Callable[["FieldRead", Items], Decoded]
    column: Column | None
    parent: "Field | None"
    member: int
    """Which of the parent's `inner` items are this field's."""


class FieldRead:
    """One read of a range of entries."""

    def __init__(self, loader: Loader, entries: Items) -> None:
        self.loader = loader
        self._entries = entries
        self._decoded: dict[Field, Decoded] = {}
        self._offsets: dict[Hashable, tuple[NDArray[Any], list[ElementRange]]] = {}

    def items(self, field: Field) -> Items:
        return self.decoded(field.parent).inner[field.member] if field.parent else self._entries

    def decoded(self, field: Field) -> Decoded:
        if field not in self._decoded:
            self._decoded[field] = field.decode(self, self.items(field))
        return self._decoded[field]

    def offsets(self, column: Column, items: Items) -> tuple[NDArray[Any], list[ElementRange]]:
        identity = column.identity(items.spans)
        if identity not in self._offsets:
            self._offsets[identity] = column.offsets(self.loader, items.spans)
        return self._offsets[identity]


def numbers(column: Column, dtype: np.dtype[Any], shape: tuple[int, ...], request: FieldRead, items: Items) -> Decoded:
    return Decoded((items.spread(column.values(request.loader, items.spans)).view(dtype).reshape(-1, *shape),))


def lengths(column: Column, shape: tuple[int, ...], request: FieldRead, items: Items) -> Decoded:
    return Decoded((items.spread(np.diff(request.offsets(column, items)[0]).astype(np.int64)).reshape(-1, *shape),))


def lists(column: Column, request: FieldRead, items: Items) -> Decoded:
    offsets, spans = request.offsets(column, items)
    if items.present is not None:
        offsets = offsets_from(items.spread(np.diff(offsets)))
    return Decoded((offsets,), (Items(spans),))


def arrays(size: int, request: FieldRead, items: Items) -> Decoded:
    """Fixed-size arrays of numbers, which take their shape further down."""
    spans = [ElementRange(cluster, start * size, stop * size) for cluster, start, stop in items.spans if size]
    return Decoded((), (Items(spans, None if items.present is None else np.repeat(items.present, size)),))


def fixed_lists(size: int, request: FieldRead, items: Items) -> Decoded:
    """Fixed-size arrays of anything else."""
    slots = sum(stop - start for _, start, stop in items.spans) if items.present is None else len(items.present)
    return Decoded((offsets_from(np.full(slots, size)),), arrays(size, request, items).inner)


def options(column: Column, request: FieldRead, items: Items) -> Decoded:
    offsets, spans = request.offsets(column, items)
    counts = items.spread(np.diff(offsets))
    if counts.max(initial=0) > 1:
        raise damaged("an optional value has several items")
    valid = counts == 1
    return Decoded((valid,), (Items(spans, valid),))


def variants(column: Column, members: int, request: FieldRead, items: Items) -> Decoded:
    """Whether each holds a value, its tag and its offset. One that holds none takes a slot of the first member."""
    switches = [(span.cluster, column.values(request.loader, [span])) for span in items.spans]
    stored = items.spread(np.concatenate([np.empty(0, np.uint32), *(switch["tag"] for _, switch in switches)]))
    if stored.max(initial=0) > members:
        raise damaged(f"a variant of {members} types has tag {stored.max()}")
    valid, tags = stored > 0, np.maximum(stored, 1).astype(np.int8)
    offsets = np.empty(len(tags), np.int64)
    inner = []
    for tag in range(1, members + 1):
        chosen = tags == tag
        offsets[chosen] = np.arange(np.count_nonzero(chosen))
        spans = []
        for cluster, switch in switches:
            indices = switch["index"][switch["tag"] == tag]
            if (np.diff(indices) != 1).any():
                raise damaged("the values of a variant are out of order")
            if len(indices):
                spans.append(ElementRange(cluster, int(indices[0]), int(indices[-1]) + 1))
        inner.append(Items(spans, valid[chosen] if tag == 1 else None))
    return Decoded((valid, tags, offsets), tuple(inner))
