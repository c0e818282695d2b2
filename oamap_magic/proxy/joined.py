"""Lists made of other lists: the files of a dataset, the operands of `+`, and either in another order."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..plur.layout import Records
from ..plur.place import Place
from ..plur.slicing import Indices
from .levels import Block, Stretch, choose, shifted, within
from .lists import ListProxy
from .windows import RECHECK_SECONDS


def join(*lists: ListProxy) -> "Joined":
    return Joined([part for one in lists for part in (one._oamap_members_ if isinstance(one, Joined) else (one,))])


class Joined(ListProxy):
    """One list after another. Each is asked its length, which opens a file, only when an index reaches it."""

    __slots__ = ("_oamap_bounds_", "_oamap_expiry_", "_oamap_members_")

    def __init__(self, members: Sequence[ListProxy]) -> None:
        self._oamap_members_ = members
        self._oamap_bounds_ = [0]
        self._oamap_expiry_ = 0.0

    def _oamap_reach_(self, enough: float) -> list[int]:
        """Where the members start, as far as is needed to count `enough` items, and where the last of those ends."""
        members = self._oamap_members_
        # A file may have been replaced by one of another length.
        expired = monotonic() > self._oamap_expiry_
        bounds = [0] if expired else self._oamap_bounds_
        if bounds[-1] < enough and len(bounds) <= len(members):
            bounds = bounds.copy()
            while bounds[-1] < enough and len(bounds) <= len(members):
                bounds.append(bounds[-1] + len(members[len(bounds) - 1]))
            self._oamap_bounds_ = bounds
            if expired:
                self._oamap_expiry_ = monotonic() + RECHECK_SECONDS * len(members)
        return bounds

    def __len__(self) -> int:
        return self._oamap_reach_(math.inf)[-1]

    def _oamap_length_(self, enough: int) -> int:
        return self._oamap_reach_(enough)[-1]

    def __getitem__(self, key: Any) -> Any:
        if type(key) is not int:
            return self._oamap_subscript_(key)
        bounds = self._oamap_reach_(key + 1 if key >= 0 else math.inf)
        position = key if key >= 0 else key + bounds[-1]
        if not 0 <= position < bounds[-1]:
            raise self._oamap_beyond_(key)
        number = bisect_right(bounds, position) - 1
        return self._oamap_members_[number][position - bounds[number]]

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self._oamap_members_)

    def _oamap_subscript_(self, key: Any) -> Any:
        if (
            isinstance(key, slice)
            and key.stop is None
            and key.step in (None, 1)
            and type(key.start) in (int, type(None))
        ):
            start = key.start or 0
            if start >= 0 and start < (bounds := self._oamap_reach_(start + 1))[-1]:
                # The files after the one where it starts stay whole, and unopened.
                number = bisect_right(bounds, start) - 1
                first, *rest = self._oamap_members_[number:]
                return join(first._oamap_take_(range(start - bounds[number], len(first))), *rest)
        return super()._oamap_subscript_(key)

    def _oamap_places_(self) -> tuple[Place, ...]:
        places = dict.fromkeys(place for member in self._oamap_members_ for place in member._oamap_places_())
        return tuple(places) or (Place(Records({})),)

    def _oamap_take_(self, which: Indices) -> ListProxy:
        if not len(which):
            kinds = {member._oamap_places_(): member for member in self._oamap_members_}
            return Joined([member._oamap_take_(range(0)) for member in kinds.values()])
        if not isinstance(which, range) and (which[1:] < which[:-1]).any():
            order = np.argsort(which, kind="stable")
            ranks = np.empty_like(order)
            ranks[order] = np.arange(len(order))
            ordered = self._oamap_take_(which[order])
            return Shuffled(ordered, ranks) if isinstance(ordered, Joined) else ordered._oamap_take_(ranks)
        bounds = self._oamap_reach_(max(which[0], which[-1]) + 1)
        taken = []
        for member, (start, stop) in zip(self._oamap_members_, pairwise(bounds), strict=False):
            own = within(which, start, stop) if isinstance(which, range) else range(*which.searchsorted([start, stop]))
            if own:
                taken.append(member._oamap_take_(shifted(choose(which, own), -start)))
        return taken[0] if len(taken) == 1 else join(*(taken if which[0] <= which[-1] else taken[::-1]))

    def _oamap_project_(self, name: str) -> ListProxy:
        return Joined([member._oamap_project_(name) for member in self._oamap_members_])

    def _oamap_stretches_(self) -> Iterator[Stretch]:
        for member in self._oamap_members_:
            yield from member._oamap_stretches_()

    def _oamap_blocks_(self) -> Iterator[Block]:
        for member, start in zip(self._oamap_members_, self._oamap_reach_(math.inf), strict=False):
            for block in member._oamap_blocks_():
                yield block._replace(positions=shifted(block.positions, start))


class Shuffled(ListProxy):
    """Items of several lists in any order. Splitting it at each jump between them would make a list an item."""

    __slots__ = ("_oamap_ordered_", "_oamap_ranks_")

    def __init__(self, ordered: Joined, ranks: NDArray[np.int64]) -> None:
        """`ranks` is a permutation: the position in `ordered` of each item."""
        self._oamap_ordered_ = ordered
        self._oamap_ranks_ = ranks

    def __len__(self) -> int:
        return len(self._oamap_ranks_)

    def __getitem__(self, key: Any) -> Any:
        if type(key) is not int:
            return self._oamap_subscript_(key)
        if not -len(self) <= key < len(self):
            raise self._oamap_beyond_(key)
        return self._oamap_ordered_[self._oamap_ranks_.item(key)]

    def __iter__(self) -> Iterator[Any]:
        return map(self._oamap_ordered_.__getitem__, self._oamap_ranks_.data)

    def _oamap_places_(self) -> tuple[Place, ...]:
        return self._oamap_ordered_._oamap_places_()

    def _oamap_take_(self, which: Indices) -> ListProxy:
        return self._oamap_ordered_._oamap_take_(choose(self._oamap_ranks_, which))

    def _oamap_project_(self, name: str) -> ListProxy:
        return Shuffled(join(self._oamap_ordered_._oamap_project_(name)), self._oamap_ranks_)

    def _oamap_stretches_(self) -> Iterator[Stretch]:
        whole = list(self._oamap_ordered_._oamap_stretches_())
        starts = np.cumsum([0, *(len(stretch.entries) for stretch in whole if stretch.entries is not None)])
        ranks = self._oamap_ranks_
        homes = starts.searchsorted(ranks, "right") - 1
        for begin, end in pairwise([0, *(np.flatnonzero(np.diff(homes)) + 1).tolist(), len(homes)]):
            yield whole[homes[begin]].take(ranks[begin:end] - starts[homes[begin]])

    def _oamap_blocks_(self) -> Iterator[Block]:
        order = np.empty_like(self._oamap_ranks_)
        order[self._oamap_ranks_] = np.arange(len(order))
        for block in self._oamap_ordered_._oamap_blocks_():
            yield block._replace(positions=choose(order, block.positions))
