"""All that a list proxy does; and the lists that `+` makes, which also join the files of a dataset."""

import dis
import math
import operator
import sys
import warnings
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..plur.layout import Records
from ..plur.place import Place
from ..plur.slicing import Indices
from ..plur.types import List, Type, Union
from ..sources.dataset.dataset import Dataset
from . import masks
from .base import BaseList, MissingField, no_field
from .bulk import numbers_of, type_at
from .display import html, text
from .levels import Block, EntryList, choose, shifted, within
from .masks import Bitwise, Mask, equal
from .windows import RECHECK_SECONDS

_STEPS = dis.get_instructions(compile("a += b", "", "exec"))
_IN_PLACE_ADD = [bytes([step.opcode, step.arg or 0]) for step in _STEPS if step.argrepr == "+="]

# What libraries ask of any object, which is no reason to open every file.
_PROBED = {"columns", "dtype", "getdoc", "items", "keys", "ndim", "read", "shape", "size", "tolist", "values"}
_PROBED |= {"to_numpy"}


class ListProxy(Bitwise, BaseList):
    """A list of the data, read when its items are touched.

    Slices, index arrays, masks and `+` give lazy lists. A field's name, as an attribute or a subscript, gives
    that field of every item. A list of numbers compared with one number gives a mask. `numpy.asarray` reads a list
    of numbers, and `to_python` any list.
    """

    __slots__ = ()

    def _oamap_subscript_(self, key: Any) -> Any:
        """For any key but a Python int, which each kind of list handles itself, for speed."""
        if isinstance(key, str):
            return self._oamap_field_(key, MissingField)
        if isinstance(key, slice):
            start, stop, step = (
                None if part is None else operator.index(part) for part in (key.start, key.stop, key.step)
            )
            if stop is not None and min(start or 0, stop, step or 1) >= 0:
                return self._oamap_take_(range(self._oamap_length_(stop))[key])
            return self._oamap_take_(range(len(self))[key])
        if isinstance(key, list | range | ListProxy | Mask) or getattr(key, "ndim", 0) > 0:
            return self._oamap_take_(self._oamap_positions_(key))
        if isinstance(key, bool | np.bool_):
            # Within an entry it may well be meant, as in `pair[a.pt < b.pt]`; among entries it never is.
            among_entries = self._oamap_files_() and not any(place.level for place in self._oamap_places_())
            if among_entries or isinstance(key, np.bool_):
                raise TypeError(masks.BOOL_INDEX)
            warnings.warn(masks.BOOL_INDEX, stacklevel=3)
        if not hasattr(key, "__index__"):
            raise TypeError(
                "a list's subscript is an integer, a slice, a field's name, an array of indices or a mask, "
                f"not {type(key).__name__}"
            )
        return self[int(operator.index(key))]

    def _oamap_positions_(self, key: Any) -> NDArray[np.int64]:
        array = np.asarray(key)
        if array.ndim != 1 or (array.size and array.dtype.kind not in "biu"):
            raise TypeError(f"indices must be one row of integers or booleans, not {array.dtype} shaped {array.shape}")
        if array.dtype.kind == "b":
            if len(array) != len(self):
                raise IndexError(f"a mask of {len(array):,} values does not fit a list of {len(self):,}")
            return np.flatnonzero(array)
        if not array.size:
            return np.zeros(0, np.int64)
        low, high = int(array.min()), int(array.max())
        length = len(self) if low < 0 else self._oamap_length_(high + 1)
        if low < -length or high >= length:
            raise self._oamap_beyond_(high if high >= length else low)
        positions = array.astype(np.int64)
        positions[positions < 0] += length
        return positions

    def _oamap_beyond_(self, index: int) -> IndexError:
        places = self._oamap_places_()
        label = places[0].label if len(places) == 1 and places[0].path else "the list"
        return IndexError(f"index {index} is out of range: {label} has {len(self):,} item{'s' * (len(self) != 1)}")

    def _oamap_has_(self, name: str) -> bool:
        return all(place.has_field(name) for place in self._oamap_places_())

    def _oamap_field_(self, name: str, error: type[Exception]) -> Any:
        for place in self._oamap_places_():
            if not place.has_field(name):
                raise error(no_field(place, name))
        return self._oamap_project_(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("_oamap_", "__array")):
            raise AttributeError(name)
        if name == "to_numpy" and masks.kind_of_items(self._oamap_places_()) == "number":
            # matplotlib asks for this, and otherwise makes an array of each item.
            return self.__array__
        if not name.startswith("_"):
            self._oamap_check_files_(name)
        return self._oamap_field_(name, AttributeError)

    def _oamap_check_files_(self, name: str) -> None:
        """`hasattr` must not deny a field that a later file has. A bad file raises when it is read."""
        if name in _PROBED or self._oamap_has_(name):
            return
        for entry_list in self._oamap_entry_lists_():
            if entry_list.dataset.parts > 1 and entry_list.dataset.can_open(entry_list.part):
                entry_list.dataset.check_fields(entry_list.part, [(place.path, name) for place in entry_list.places])

    @property
    def index(self) -> Any:
        """`index(value)` is the position of the first equal item, unless the items have a field of this name."""
        return self._oamap_project_("index") if self._oamap_has_("index") else self._oamap_search_

    @property
    def count(self) -> Any:
        """`count(value)` is the number of equal items, unless the items have a field of this name."""
        return self._oamap_project_("count") if self._oamap_has_("count") else self._oamap_count_

    def _oamap_count_(self, value: object) -> int:
        return sum(equal(item, value) for item in self)

    def __contains__(self, value: object) -> bool:
        return any(equal(item, value) for item in self)

    def _oamap_search_(self, value: object, start: int = 0, stop: int | None = None) -> int:
        positions = range(len(self))[start:stop]
        for position, item in zip(positions, self._oamap_take_(positions), strict=True):
            if equal(item, value):
                return position
        raise ValueError(f"{value!r} is not in list")

    def __bool__(self) -> bool:
        return self._oamap_length_(1) > 0

    def __reversed__(self) -> Iterator[Any]:
        return iter(self[::-1])

    def __add__(self, other: object) -> Any:
        if isinstance(other, ListProxy):
            if _look_like_summands(self, other):
                labels = (one._oamap_places_()[0].label for one in (self, other))
                warnings.warn(masks.join_message(*labels), stacklevel=2)
            return join(self, other)
        return [*self, *other] if isinstance(other, list) else NotImplemented

    def __radd__(self, other: object) -> Any:
        if isinstance(other, np.generic):
            return other + np.asarray(self)
        # Python asks here before it extends in place, so `a_list += proxy` would make a new list and leave aliases of
        # the old one behind. Only the caller's instruction tells that from `a_list + proxy`, which needs this method.
        caller = sys._getframe(1)
        in_place = caller.f_code.co_code[caller.f_lasti : caller.f_lasti + 2] in _IN_PLACE_ADD
        return [*other, *self] if isinstance(other, list) and not in_place else NotImplemented

    def __eq__(self, other: object) -> Any:
        if not isinstance(other, ListProxy | list):
            return _mask(operator.eq, self, other)
        return len(self) == len(other) and _first_difference(self, other) is None

    def __ne__(self, other: object) -> Any:
        return not self == other if isinstance(other, ListProxy | list) else _mask(operator.ne, self, other)

    __hash__ = None  # type: ignore[assignment]

    def __lt__(self, other: object) -> Any:
        return _compare(operator.lt, self, other)

    def __le__(self, other: object) -> Any:
        return _compare(operator.le, self, other)

    def __gt__(self, other: object) -> Any:
        return _compare(operator.gt, self, other)

    def __ge__(self, other: object) -> Any:
        return _compare(operator.ge, self, other)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a list proxy has to be read into a new array, so copy=False cannot be honoured")
        array = numbers_of(self._oamap_places_(), self._oamap_blocks_, len(self))
        return array if dtype is None else array.astype(dtype, copy=False)

    def __repr__(self) -> str:
        return text.describe(self)

    def _repr_html_(self) -> str:
        return html.describe(self)

    def __dir__(self) -> list[str]:
        return [name for name in self._ipython_key_completions_() if name.isidentifier()] or ["count", "index"]

    def _oamap_type_(self) -> Type:
        first, *others = self._oamap_places_()
        kinds = [type_at(first)]
        for kind in map(type_at, others):
            kinds += [kind] * (kind not in kinds)
        return List(kinds[0] if len(kinds) == 1 else Union(kinds))


def _first_difference(left: Sequence[Any], right: Sequence[Any]) -> tuple[Any, Any] | None:
    return next(((a, b) for a, b in zip(left, right, strict=False) if not equal(a, b)), None)


def _mask(test: masks.Test, column: ListProxy, value: object) -> Any:
    if (wanted := masks.kind_of_value(type(value))) == "other":
        return NotImplemented
    places = column._oamap_places_()
    own = masks.kind_of_items(places)
    if own == wanted:
        return masks.compare_column(test, column._oamap_blocks_(), len(column), value)
    if own == masks.list_of(wanted):
        raise TypeError(masks.nested_message(places[0].label, own))
    if test not in (operator.eq, operator.ne):
        raise TypeError(f"{places[0].label} is no list of {wanted}s, so it gives no mask with a {wanted}")
    return test is operator.ne


def _look_like_summands(left: ListProxy, right: ListProxy) -> bool:
    """Whether both are columns of numbers from one dataset. Fixed-size arrays do not know theirs."""
    places = left._oamap_places_(), right._oamap_places_()
    if not all(masks.kind_of_items(own) in ("number", "lists of numbers") for own in places):
        return False
    return places[0][0].root is places[1][0].root or all(hasattr(type(one), "shape") for one in (left, right))


def _compare(test: Callable[[Any, Any], Any], left: ListProxy, right: object) -> Any:
    if not isinstance(right, ListProxy | list):
        return _mask(test, left, right)
    return test(*(_first_difference(left, right) or (len(left), len(right))))


def join(*lists: ListProxy) -> "Joined":
    return Joined([part for one in lists for part in (one._oamap_members_ if isinstance(one, Joined) else (one,))])


class Joined(ListProxy):
    """One list after another. Each is asked its length, which opens a file, only when an index reaches it."""

    __slots__ = ("_oamap_bounds_", "_oamap_expiry_", "_oamap_members_")

    def __init__(self, members: Sequence[ListProxy]) -> None:
        self._oamap_members_ = members
        self._oamap_bounds_ = [0]
        self._oamap_expiry_ = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return Joined, (self._oamap_members_,)

    def _oamap_parts_(self) -> Sequence[BaseList]:
        return self._oamap_members_

    def _oamap_files_(self) -> list[tuple[Dataset, int]]:
        return [file for member in self._oamap_members_ for file in member._oamap_files_()]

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

    def _oamap_entry_lists_(self) -> Iterator[EntryList]:
        for member in self._oamap_members_:
            yield from member._oamap_entry_lists_()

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

    def __reduce__(self) -> tuple[Any, ...]:
        return Shuffled, (self._oamap_ordered_, self._oamap_ranks_)

    def _oamap_files_(self) -> list[tuple[Dataset, int]]:
        return self._oamap_ordered_._oamap_files_()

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

    def _oamap_entry_lists_(self) -> Iterator[EntryList]:
        whole = list(self._oamap_ordered_._oamap_entry_lists_())
        starts = np.cumsum([0, *(len(entry_list.entries) for entry_list in whole if entry_list.entries is not None)])
        ranks = self._oamap_ranks_
        homes = starts.searchsorted(ranks, "right") - 1
        for begin, end in pairwise([0, *(np.flatnonzero(np.diff(homes)) + 1).tolist(), len(homes)]):
            yield whole[homes[begin]].take(ranks[begin:end] - starts[homes[begin]])

    def _oamap_blocks_(self) -> Iterator[Block]:
        order = np.empty_like(self._oamap_ranks_)
        order[self._oamap_ranks_] = np.arange(len(order))
        for block in self._oamap_ordered_._oamap_blocks_():
            yield block._replace(positions=choose(order, block.positions))
