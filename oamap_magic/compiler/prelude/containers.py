"""Dicts and sets whose keys vary, written in the language.

They hold what one entry has, which is little, so the keys are a list in the order of insertion, which is searched.
"""

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import CompileError
from ..host.classes import stands_for
from . import ABSENT, clear, grow, item, order_of, pop, put, to_list

SHOWS = "The result depends on the order of a set, through a tie or a NaN. Sort the set first, with sorted()."

UNSIGNED = "This is not compiled for an unsigned integer. Convert it with int()."


def as_key(value: Any) -> Any:
    """A primitive: something that equals another exactly if the two are one key."""
    return value


def is_key(a: Any, b: Any) -> bool:
    """A primitive."""
    return bool(a is b or a == b)


def in_any_order(values: Any) -> Any:
    """A primitive: the items of a set, or anything else as it is."""
    return values


def with_constant_keys(table: Any) -> Any:
    """A primitive: a dict whose keys are among some constant strings, in the form that can be yielded."""
    return table


def refuse(message: str) -> None:
    """A primitive, which refuses while compiling."""
    raise CompileError(message)


def find(keys: list[Any], key: Any) -> int:
    wanted = as_key(key)
    for at in range(len(keys)):
        if is_key(as_key(item(keys, at)), wanted):
            return at
    return -1


@stands_for(dict)
class Dict:
    def __init__(self) -> None:
        self._keys: list[Any] = []
        self._values: list[Any] = []
        self._removals = [0]

    def _real(self) -> Any:
        return dict(zip(self._keys, self._values, strict=True))

    def _missing(self, key: Any) -> Any:
        raise KeyError("the key is not in the dict")

    def _add(self, key: Any, value: Any) -> None:
        grow(self._keys, key)
        grow(self._values, value)

    def _remove(self, at: int) -> Any:
        self._removals[0] += 1
        pop(self._keys, at)
        return pop(self._values, at)

    def _walk(self, part: Any, size: int, removals: int) -> Iterator[Any]:
        for at in range(size + 1):
            if len(self._keys) != size or item(self._removals, 0) != removals:
                raise CompileError("A dict gains or loses keys during a loop over it. Loop over list(d).")
            if at < size:
                yield part(self, at)

    def _key(self, at: int) -> Any:
        return item(self._keys, at)

    def _value(self, at: int) -> Any:
        return item(self._values, at)

    def _pair(self, at: int) -> Any:
        return item(self._keys, at), item(self._values, at)

    def __len__(self) -> int:
        return len(self._keys)

    def __iter__(self) -> Iterator[Any]:
        return self._walk(Dict._key, len(self._keys), item(self._removals, 0))

    def __contains__(self, key: Any) -> bool:
        return find(self._keys, key) >= 0

    def __getitem__(self, key: Any) -> Any:
        at = find(self._keys, key)
        return self._missing(key) if at < 0 else item(self._values, at)

    def __setitem__(self, key: Any, value: Any) -> None:
        at = find(self._keys, key)
        if at < 0:
            self._add(key, value)
        else:
            put(self._values, at, value)

    def __delitem__(self, key: Any) -> None:
        self.pop(key)

    def get(self, key: Any, default: Any = None, /) -> Any:
        at = find(self._keys, key)
        return default if at < 0 else item(self._values, at)

    def setdefault(self, key: Any, default: Any = None, /) -> Any:
        at = find(self._keys, key)
        if at < 0:
            self._add(key, default)
        return self._values[at]

    def pop(self, key: Any, default: Any = ABSENT, /) -> Any:
        at = find(self._keys, key)
        if at >= 0:
            return self._remove(at)
        if default is ABSENT:
            raise KeyError("the key is not in the dict")
        return default

    def popitem(self) -> Any:
        if not self._keys:
            raise KeyError("the dict is empty")
        return self._keys[-1], self._remove(-1)

    def clear(self) -> None:
        self._removals[0] += 1
        clear(self._keys)
        clear(self._values)

    def update(self, other: Any = (), /, **named: Any) -> None:
        for key, value in other.items() if isinstance(other, dict) else other:
            self[key] = value
        for key, value in named.items():
            self[key] = value

    def copy(self) -> Any:
        return new_dict(self)

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, dict):
            refuse("== on a dict is compiled for two dicts.")
        if isinstance(self, collections.OrderedDict) and isinstance(other, collections.OrderedDict):
            refuse("== on two OrderedDicts is not compiled. Compare list(d.items()).")
        if isinstance(self, collections.Counter) and isinstance(other, collections.Counter):
            return all(self[key] == other[key] for table in (self, other) for key in table)
        return len(self) == len(other) and all(key in other and is_key(own, other[key]) for key, own in self.items())

    def __ne__(self, other: Any) -> bool:
        return not self == other

    def __or__(self, other: Any) -> Any:
        made = self.copy()
        made.update(_table(other, dict))
        return made

    def __ior__(self, other: Any) -> Any:
        self.update(other)
        return self

    def keys(self) -> Any:
        return Keys(self)

    def values(self) -> Any:
        return Values(self)

    def items(self) -> Any:
        return Items(self)


def _table(other: Any, kind: Any) -> Any:
    if type(other) is not kind:
        refuse("The operators of a dict are compiled for two dicts, or two Counters. Convert with dict() or Counter().")
    return other


class _View:
    _part: Any

    def __init__(self, table: Dict) -> None:
        self._table = table

    def __len__(self) -> int:
        return len(self._table)

    def __iter__(self) -> Iterator[Any]:
        return self._table._walk(self._part, len(self._table), item(self._table._removals, 0))


@stands_for(type({}.keys()))
class Keys(_View):
    _part = staticmethod(Dict._key)

    def __contains__(self, key: Any) -> bool:
        return key in self._table


@stands_for(type({}.values()))
class Values(_View):
    _part = staticmethod(Dict._value)


@stands_for(type({}.items()))
class Items(_View):
    _part = staticmethod(Dict._pair)


@stands_for(collections.defaultdict)
class DefaultDict(Dict):
    def __init__(self, factory: Any) -> None:
        super().__init__()
        self._factory = factory

    def _real(self) -> Any:
        return collections.defaultdict(self._factory, Dict._real(self))

    def _missing(self, key: Any) -> Any:
        if self._factory is None:
            raise KeyError("the key is not in the dict")
        size, removals = len(self._keys), item(self._removals, 0)
        value = self._factory()
        if len(self._keys) != size or item(self._removals, 0) != removals:
            raise CompileError("The factory of a defaultdict cannot change the dict.")
        self._add(key, value)
        return value

    def copy(self) -> Any:
        return new_defaultdict(self._factory, self)


@stands_for(collections.OrderedDict)
class OrderedDict(Dict):
    def _real(self) -> Any:
        return collections.OrderedDict(Dict._real(self))

    def copy(self) -> Any:
        return new_ordered_dict(self)


@stands_for(collections.Counter)
class Counter(Dict):
    def _real(self) -> Any:
        return collections.Counter(Dict._real(self))

    def _missing(self, key: Any) -> Any:
        return 0

    def _count(self, key: Any, amount: Any) -> None:
        at = find(self._keys, key)
        if at < 0:
            self._add(key, amount)
        else:
            put(self._values, at, item(self._values, at) + amount)

    def __delitem__(self, key: Any) -> None:
        self.pop(key, None)

    def update(self, other: Any = (), /) -> None:  # type: ignore[override]
        if isinstance(other, dict):
            for key, amount in other.items():
                self._count(key, amount)
        elif other is not None:
            for key in other:
                self._count(key, 1)

    def copy(self) -> Any:
        return new_counter(self)

    def subtract(self, other: Any = (), /) -> None:
        if isinstance(other, dict):
            for key, amount in other.items():
                self[key] = self[key] - amount
        elif other is not None:
            for key in other:
                self._count(key, -1)

    def _combined(self, other: Any, of_ours: Any, of_theirs: Any) -> Any:
        made, theirs = Counter(), _table(other, collections.Counter)
        for key, count in self.items():
            if (result := of_ours(count, theirs[key])) > 0:
                made._add(key, result)
        for key, count in theirs.items():
            if key not in self and (result := of_theirs(count)) > 0:
                made._add(key, result)
        return made

    def _keep_positive(self) -> Any:
        for key in [key for key, count in self.items() if not count > 0]:
            del self[key]
        return self

    def __add__(self, other: Any) -> Any:
        return self._combined(other, lambda a, b: a + b, lambda b: b)

    def __sub__(self, other: Any) -> Any:
        return self._combined(other, lambda a, b: a - b, lambda b: 0 - b)

    def __or__(self, other: Any) -> Any:
        return self._combined(other, lambda a, b: b if a < b else a, lambda b: b)

    def __and__(self, other: Any) -> Any:
        return self._combined(other, lambda a, b: a if a < b else b, lambda b: 0)

    def __pos__(self) -> Any:
        return self.copy()._keep_positive()

    def __neg__(self) -> Any:
        return Counter() - self

    def __iadd__(self, other: Any) -> Any:
        for key, count in other.items():
            self[key] += count
        return self._keep_positive()

    def __isub__(self, other: Any) -> Any:
        for key, count in other.items():
            self[key] -= count
        return self._keep_positive()

    def __ior__(self, other: Any) -> Any:
        for key, count in other.items():
            if count > self[key]:
                self[key] = count
        return self._keep_positive()

    def __le__(self, other: Any) -> bool:
        return all(self[key] <= other[key] for table in (self, _table(other, collections.Counter)) for key in table)

    def __ge__(self, other: Any) -> bool:
        return all(self[key] >= other[key] for table in (self, _table(other, collections.Counter)) for key in table)

    def total(self) -> Any:
        return sum(self._values)

    def most_common(self, n: Any = None) -> Any:
        if isinstance(n, np.unsignedinteger):
            refuse(UNSIGNED)
        if any(count != count for count in self._values):
            raise CompileError("Counts with NaN among them have no order.")
        ranked = sorted(self.items(), key=lambda pair: pair[1], reverse=True)
        return ranked if n is None else ranked[: max(n, 0)]

    def elements(self) -> Iterator[Any]:
        return (key for key, count in self.items() for _ in range(count))


def new_dict(other: Any = (), /, **named: Any) -> Any:
    made = Dict()
    made.update(other, **named)
    return made


def new_ordered_dict(other: Any = (), /, **named: Any) -> Any:
    made = OrderedDict()
    made.update(other, **named)
    return made


def merged(a: Any, b: Any) -> Any:
    return new_dict(a) | b


def from_keys(keys: Any, value: Any = None, /) -> Any:
    return new_dict((key, value) for key in keys)


def new_defaultdict(factory: Any = None, other: Any = (), /) -> Any:
    made = DefaultDict(factory)
    made.update(other)
    return made


def new_counter(other: Any = (), /, **named: Any) -> Any:
    made = Counter()
    made.update(other)
    made.update(named)
    return made


class Unordered:
    """Items whose order Python leaves to their hashes: those of a set, or what a comprehension makes of them."""

    def __init__(self, items: list[Any]) -> None:
        self._items = items

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Any:
        refuse("A set has no order to loop in. Loop over sorted(...) of it.")


def _set(values: Any) -> Any:
    return values if isinstance(values, _AnySet) else new_set(values)


class _AnySet(Unordered):
    _like: Any

    def __contains__(self, key: Any) -> bool:
        return find(self._items, key) >= 0

    def copy(self) -> Any:
        return self._like(to_list(self._items))

    def union(self, *others: Any) -> Any:
        made = Set(to_list(self._items))
        made.update(*others)
        return self._like(made._items)

    def difference(self, other: Any, /) -> Any:
        unwanted = _set(other)
        return self._like([key for key in self._items if key not in unwanted])

    def intersection(self, other: Any, /) -> Any:
        # Of two keys that are equal, as 1 and True are, Python keeps that of the smaller set.
        if isinstance(other, (set, frozenset)) and len(other) > len(self):
            return self._like([key for key in self._items if key in other])
        made = Set([])
        for key in in_any_order(other):
            if key in self:
                made.add(key)
                # Python asks no more of a generator once it has found them all.
                if len(made) == len(self):
                    break
        return self._like(made._items)

    def symmetric_difference(self, other: Any, /) -> Any:
        theirs = _set(other)
        return self._like(self.difference(theirs)._items + theirs.difference(self)._items)

    def issubset(self, other: Any, /) -> bool:
        theirs = _set(other)
        return all(key in theirs for key in self._items)

    def issuperset(self, other: Any, /) -> bool:
        return all(key in self for key in in_any_order(other))

    def isdisjoint(self, other: Any, /) -> bool:
        return not any(key in self for key in in_any_order(other))

    def __or__(self, other: Any) -> Any:
        return self.union(_operand(other))

    def __and__(self, other: Any) -> Any:
        return self.intersection(_operand(other))

    def __sub__(self, other: Any) -> Any:
        return self.difference(_operand(other))

    def __xor__(self, other: Any) -> Any:
        return self.symmetric_difference(_operand(other))

    def __eq__(self, other: Any) -> bool:
        return len(self) == len(_operand(other)) and self.issubset(other)

    def __ne__(self, other: Any) -> bool:
        return not self == other

    def __le__(self, other: Any) -> bool:
        return self.issubset(_operand(other))

    def __ge__(self, other: Any) -> bool:
        return self.issuperset(_operand(other))

    def __lt__(self, other: Any) -> bool:
        return len(self) < len(_operand(other)) and self.issubset(other)

    def __gt__(self, other: Any) -> bool:
        return len(self) > len(_operand(other)) and self.issuperset(other)


@stands_for(frozenset)
class FrozenSet(_AnySet):
    def _like(self, items: list[Any]) -> Any:
        return FrozenSet(items)


@stands_for(set)
class Set(_AnySet):
    def _like(self, items: list[Any]) -> Any:
        return Set(items)

    def add(self, key: Any, /) -> None:
        if key not in self:
            grow(self._items, key)

    def discard(self, key: Any, /) -> None:
        at = find(self._items, key)
        if at >= 0:
            pop(self._items, at)

    def remove(self, key: Any, /) -> None:
        if key not in self:
            raise KeyError("the key is not in the set")
        self.discard(key)

    def clear(self) -> None:
        clear(self._items)

    def update(self, *others: Any) -> None:
        for other in others:
            for key in in_any_order(other):
                self.add(key)

    def difference_update(self, *others: Any) -> None:
        for other in others:
            for key in to_list(in_any_order(other)):
                self.discard(key)

    def _become(self, other: Any) -> Any:
        clear(self._items)
        self._items.extend(other._items)
        return self

    def __ior__(self, other: Any) -> Any:
        self.update(_operand(other))
        return self

    def __iand__(self, other: Any) -> Any:
        return self._become(self & other)

    def __isub__(self, other: Any) -> Any:
        return self._become(self - other)

    def __ixor__(self, other: Any) -> Any:
        return self._become(self ^ other)

    def intersection_update(self, other: Any, /) -> None:
        self._become(self.intersection(other))

    def symmetric_difference_update(self, other: Any, /) -> None:
        self._become(self.symmetric_difference(other))


def _operand(other: Any) -> Any:
    if not isinstance(other, (set, frozenset)):
        refuse("The operators of a set are compiled for two sets. Convert the other with set().")
    return other


def new_set(values: Any = (), /) -> Any:
    made = Set([])
    made.update(values)
    return made


def new_frozenset(values: Any = (), /) -> Any:
    return FrozenSet(new_set(values)._items)


def _require_apart(lower: Any, higher: Any, may_tie: bool) -> None:
    if not (lower < higher or (may_tie and lower == higher)):
        raise CompileError(SHOWS)


def sorted_items(items: list[Any], ranks: list[Any], may_tie: bool, reverse: Any = False) -> list[Any]:
    order = order_of(ranks, False)
    for at in range(1, len(order)):
        _require_apart(item(ranks, item(order, at - 1)), item(ranks, item(order, at)), may_tie)
    return [item(items, item(order, len(order) - 1 - at if reverse else at)) for at in range(len(order))]


def extreme_item(largest: bool, items: list[Any], ranks: list[Any], may_tie: bool, default: Any = ABSENT) -> Any:
    if not items and default is not ABSENT:
        return default
    best = (max if largest else min)(range(len(items)), key=lambda at: item(ranks, at))
    for at, rank in enumerate(ranks):
        if at != best:
            _require_apart(rank if largest else item(ranks, best), item(ranks, best) if largest else rank, may_tie)
    return item(items, best)


def whole_total(items: list[Any], start: Any = 0) -> Any:
    for value in items:
        if not isinstance(value + start, int):
            refuse("A sum of floats depends on their order, and a set has none. Sum over sorted(...) of it.")
    return sum(items, start)
