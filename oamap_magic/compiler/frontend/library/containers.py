"""The table for dicts and sets whose keys vary, and for `deque`, `array`, `heapq` and `statistics`."""

import array
import bisect
import collections
import heapq
import math
import statistics
from functools import cmp_to_key, partial
from typing import Any

from ...prelude import containers, queues, standard, typed
from ..builder.lifting import lift, lower
from ..builder.scopes import Scopes
from ..builder.shapes import Bundle, Choice, Local, OneOf
from ..builder.values import MISSING, NONE, Value, constant, dictionary, members, number
from ..semantics import comparison, dicts, keys, strings
from ..semantics.iteration import iterate
from ..semantics.objects import storage
from . import general
from .table import RULES, Rule, replace, rule

replace(set, containers.new_set)
replace(frozenset, containers.new_frozenset)
replace(collections.defaultdict, containers.new_defaultdict)
replace(collections.Counter, containers.new_counter)
replace(collections.OrderedDict, containers.new_ordered_dict)
replace(collections.deque, queues.new_deque)
replace(array.array, typed.new_array)
replace(math.fsum, standard.fsum)
replace(math.dist, standard.distance)
replace(heapq.heappush, standard.heappush)
replace(heapq.heappop, standard.heappop)
replace(bisect.insort, standard.insort)
replace(cmp_to_key, standard.cmp_to_key)
for _name in ("mean", "fmean", "median", "median_low", "median_high", "mode"):
    replace(getattr(statistics, _name), getattr(standard, _name))


def _spread(function: Any, ddof: int, is_root: bool, t: Scopes, data: Value) -> Value:
    return t.call(standard.spread, lift(t, function), constant(ddof), constant(is_root), data)


rule(statistics.variance)(partial(_spread, statistics.variance, 1, False))
rule(statistics.pvariance)(partial(_spread, statistics.pvariance, 0, False))
rule(statistics.stdev)(partial(_spread, statistics.stdev, 1, True))
rule(statistics.pstdev)(partial(_spread, statistics.pstdev, 0, True))
rule(bin)(strings.binary)
rule(heapq.nlargest)(lambda t, /, *given, **named: t.call(standard.best_few, constant(True), *given, **named))
rule(heapq.nsmallest)(lambda t, /, *given, **named: t.call(standard.best_few, general.NO, *given, **named))
rule(containers.as_key)(keys.as_key)
rule(containers.is_key)(lambda t, a, b: number(comparison.same(t, a, b)))
rule(containers.refuse)(lambda t, message: t.refuse(lower(t, message)))
rule(containers.in_any_order)(lambda t, values: t.split(values, partial(dicts.in_any_order, t)))


@rule(dict)
def _dict(t: Scopes, /, *other: Value, **entries: Value) -> Value:
    if other and not (isinstance(other[0].shape, Bundle) and other[0].shape.cls is dict and len(other) == 1):
        return t.call(containers.new_dict, *other, **entries)
    return keys.made(t, t.node, dictionary((other[0].entries if other else {}) | entries))


@rule(containers.with_constant_keys)
def _with_constant_keys(t: Scopes, table: Value) -> Value:
    held = storage.read(t, table, "_keys").shape
    assert isinstance(held, Local)
    shape = t.facts.item_shape(held) or Choice(frozenset())
    if not isinstance(shape, Choice):
        t.refuse(
            "The keys of a yielded dict name histograms, so each must be a constant string or a label. Bound the "
            "numbers in it, as with min(n, 4); or yield the pairs, as with 'yield from d.items()'."
        )
    entries = {}
    for name in sorted(shape.strings, key=t.facts.labels.__getitem__):
        with t.at("key", name):
            there = comparison.contains(t, table, t.label(name))
            entries[name] = t.branch(
                there, partial(t.call, containers.Dict.__getitem__, table, t.label(name)), lambda: MISSING
            )
    return dictionary(entries)


def _over_a_set(ordinary: Rule, t: Scopes, /, *given: Value, **named: Value) -> Value | None:
    """A builtin whose result does not show the order of its argument."""
    function = ordinary.function
    is_alone = len(given) == 1 or (function is sum and len(given) == 2)
    if not is_alone or not any(map(keys.is_unordered, members(given[0].shape))):
        return ordinary.apply(t, list(given), named)

    def one(values: Value) -> Value | None:
        if not keys.is_unordered(values.shape):
            return ordinary.apply(t, [values, *given[1:]], named)
        items = t.call(list, dicts.in_any_order(t, values))
        if function in (any, all, sum):
            return t.call(containers.whole_total if function is sum else function, items, *given[1:], **named)
        key, options = named.get("key", NONE), {word: own for word, own in named.items() if word != "key"}
        ranks = items
        if key != NONE:
            ranks = keys.gathered(t, lambda keep: iterate(t, items, lambda own: keep(t.invoke(key, [own], {}))))
        # Equal items of two types, as 1 and True are, can be told apart.
        is_mixed = any(isinstance(shape, OneOf) for shape in t.facts.reachable(items.shape))
        may_tie = constant(key == NONE and not is_mixed)
        if function is sorted:
            return t.call(containers.sorted_items, items, ranks, may_tie, **options)
        return t.call(containers.extreme_item, constant(function is max), items, ranks, may_tie, **options)

    return t.split(given[0], one)


_function: Any
for _function in keys.BLIND_TO_ORDER:
    if _function not in (set, frozenset):
        rule(_function)(partial(_over_a_set, RULES[id(_function)]))
