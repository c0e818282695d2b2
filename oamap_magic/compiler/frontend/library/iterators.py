"""Builtins that loop: ranges, `enumerate`, `zip`, `reversed`, and the combinatorics of itertools."""

import itertools
from collections.abc import Callable
from functools import partial, reduce

from ....errors import CompileError
from ... import prelude, protocols
from ...ir.tree import INT_MAX, ONE, ZERO, Atom, Const
from ...prelude import iterators
from ..builder.lifting import is_constant, required
from ..builder.scopes import Scopes
from ..builder.shapes import Bundle, Local, Number, Span, Static
from ..builder.values import (
    INT,
    NONE,
    Columns,
    Generator,
    Value,
    bundle,
    constant,
    is_sequence,
    is_string,
    members,
    number,
)
from ..semantics import numbers, sequences
from ..semantics.iteration import (
    Consumer,
    Positions,
    generator,
    iterable,
    iterate,
    iterator,
    may_change,
    positions,
    snapshot,
)
from ..semantics.objects import methods
from .table import replace, rule

MOST_LOOPS = 8
NO = constant(False)

replace(itertools.chain, prelude.chained)
replace(itertools.repeat, iterators.repeat)


def _lazy(written: Callable[..., object], first: int, t: Scopes, /, *arguments: Value) -> Value:
    """The arguments from `first` on are looped over later, but one that cannot be is an error at once."""
    return t.call(written, *arguments[:first], *(iterable(t, value) for value in arguments[first:]))


rule(map)(partial(_lazy, prelude.mapped, 1))
rule(filter)(partial(_lazy, prelude.filtered, 1))
rule(itertools.takewhile)(partial(_lazy, iterators.takewhile, 1))
rule(itertools.dropwhile)(partial(_lazy, iterators.dropwhile, 1))
rule(itertools.filterfalse)(partial(_lazy, iterators.filterfalse, 1))
rule(itertools.starmap)(partial(_lazy, iterators.starmap, 1))
rule(itertools.compress)(partial(_lazy, iterators.compress, 0))


@rule(iter)
def _iter(t: Scopes, values: Value, /) -> Value:
    values, node = _looped(t, values), t.node
    if not all(map(is_sequence, members(values.shape))) or not t.frame.shown:
        return t.call(prelude.each, values)
    if node in t.facts.growing:
        return t.call(iterators.Stepper, values)
    return Value(Generator(partial(iterate, t, values), t.loops, origin=node))


@rule(itertools.pairwise)
def _pairwise(t: Scopes, values: Value, /) -> Value:
    values = iterable(t, values)
    if isinstance(values.shape, Bundle):
        return t.call(zip, values, bundle(values.items[1:]))
    is_fixed = isinstance(values.shape, Span) and values.shape.cls in (list, tuple, range)
    return t.call(iterators.neighbours if is_fixed else prelude.pairwise, values)


@rule(itertools.count)
def _counting(t: Scopes, /, start: Value = constant(0), step: Value = constant(1)) -> Value:  # noqa: B008
    if not {start.shape, step.shape} <= {INT}:
        t.refuse("count is compiled for ints. Add the step in a while loop.")
    return t.call(iterators.count, start, step)


@rule(itertools.zip_longest)
def _zip_longest(t: Scopes, /, *given: Value, fillvalue: Value = NONE) -> Value:
    sources = [_looped(t, value) for value in given]
    if len(sources) != 2 or not all(is_sequence(own) for source in sources for own in members(source.shape)):
        t.refuse("zip_longest is compiled for two lists or tuples. Wrap a generator in list(), or loop over indices.")
    return t.call(iterators.longest, bundle(sources), fillvalue)


@rule(itertools.accumulate)
def _accumulate(t: Scopes, values: Value, /, func: Value = NONE, *, initial: Value = NONE) -> Value:
    return t.call(iterators.accumulate, iterable(t, values), func, initial=initial)


@rule(itertools.groupby)
def _groupby(t: Scopes, values: Value, /, key: Value = NONE) -> Value:
    values = _looped(t, values)
    if not all(map(is_sequence, members(values.shape))):
        t.refuse(f"groupby is compiled for a list or a tuple, not {values.describe()}. Wrap it in list().")
    return t.call(iterators.groupby, values, key)


@rule(range)
def _range(t: Scopes, first: Value, second: Value | None = None, third: Value = constant(1), /) -> Value:  # noqa: B008
    ends = (constant(0), first, third) if second is None else (first, second, third)
    start, stop, step = (numbers.as_index(t, end, "An argument of range") for end in ends)
    t.check(t.op("!=", step, ZERO), ValueError, "range() arg 3 must not be zero")
    length = t.bounded(t.call(prelude.range_length, number(start), number(stop), number(step)).atom, 0, INT_MAX)
    if step == ONE:
        t.range_stops[start, length] = stop
    return Value(Span(None, range), (start, length, step))


@rule(itertools.islice)
def _islice(t: Scopes, values: Value, first: Value, second: Value | None = None, step: Value = NONE, /) -> Value:
    if step != NONE:
        stride = numbers.as_index(t, step, "The step of islice")
        t.check(t.op(">", stride, ZERO), ValueError, "the step of islice() must be positive")
        return t.call(iterators.every, _islice(t, values, first, second), number(stride))
    values = iterable(t, values)
    start, stop = (NONE, first) if second is None else (first, second)
    skipped = constant(0) if start == NONE else number(numbers.as_index(t, start, "The start of islice"))
    count = constant(INT_MAX) if stop == NONE else number(numbers.as_index(t, stop, "The stop of islice"))
    t.check(
        t.op(">=", t.smaller(skipped.atom, count.atom), ZERO), ValueError, "the ends of islice() must not be negative"
    )
    return t.call(prelude.first_few, values, number(t.larger(skipped.atom, count.atom)), skipped)


@rule(next)
def _next(t: Scopes, values: Value, default: Value = Value(Static(prelude.ABSENT)), /) -> Value:  # noqa: B008
    if methods.special(t, values.shape, "__next__") is not None:
        values = iterator(t, values)
    if not isinstance(values.shape, Generator):
        t.mismatch(f"next needs a generator, not {values.describe()}. Use an index.")
    return t.call(prelude.first_of, values, default)


def _is_steady(t: Scopes, value: Value) -> bool:
    """Whether a counting loop can run over it."""
    return not isinstance(value.shape, Generator | Bundle) and not may_change(t, value.shape)


@rule(enumerate)
def _enumerate(t: Scopes, /, iterable: Value, start: Value = constant(0)) -> Value:  # noqa: B008
    values, first = _looped(t, iterable), numbers.as_index(t, start, "The start of enumerate")
    if not _is_steady(t, values):
        return t.call(prelude.counted, values, number(first))

    def step(consume: Consumer, at: Atom) -> None:
        consume(bundle([number(numbers.checked(t, "+", first, at)), sequences.item(t, values, at)]))

    known = t.slice_lengths.get(values.atom) if isinstance(values.shape, Local) else None
    return generator(t, lambda consume: t.loop(partial(step, consume), ZERO, known or sequences.length(t, values)))


def _looped(t: Scopes, value: Value) -> Value:
    return sequences.tabulated(t, iterable(t, value))


@rule(zip)
def _zip(t: Scopes, /, *given: Value, strict: Value = NO) -> Value:
    sources = [_looped(t, value) for value in given]
    lazy = [at for at, value in enumerate(sources) if isinstance(value.shape, Generator)]
    is_strict = required(t, strict, "strict")
    if len(lazy) > 1 or (lazy and is_strict):
        t.refuse("zip takes one generator at most, and with strict=True none. Wrap the others in list().")
    if lazy:
        return t.call(prelude.zip_around, bundle(sources[: lazy[0]]), sources[lazy[0]], bundle(sources[lazy[0] + 1 :]))

    def row(at: Atom) -> Value:
        return bundle([sequences.item(t, source, at) for source in sources])

    def run(consume: Consumer) -> None:
        if all(isinstance(source.shape, Bundle) for source in sources):
            rows = zip(*(source.items for source in sources), strict=False)
            iterate(t, bundle([bundle(list(items)) for items in rows]), consume)
        elif any(may_change(t, source.shape) for source in sources):
            iterate(t, t.call(prelude.zip_lists, bundle(sources)), consume)
        else:
            t.loop(lambda at: consume(row(at)), ZERO, reduce(t.smaller, (sequences.length(t, s) for s in sources)))
        # Of lists that have changed on the way, only the replay can tell whether they ended together.
        error = CompileError if any(may_change(t, source.shape) for source in sources) else ValueError
        for a, b in itertools.pairwise(sources if is_strict else ()):
            t.check(t.op("==", sequences.length(t, a), sequences.length(t, b)), error, "zip() lengths differ")

    return generator(t, run)


@rule(reversed)
def _reversed(t: Scopes, values: Value, /) -> Value:
    values = t.narrowed(values)
    if (method := methods.special(t, values.shape, "__reversed__")) is not None:
        return iterator(t, t.call(method, values))
    if methods.special(t, values.shape, "__getitem__") is not None:
        return t.call(protocols.indexed_back, values, number(sequences.length(t, values)))
    if not any(is_sequence(shape) or is_string(shape) or shape.cls is dict for shape in members(values.shape)):
        t.mismatch(f"{sequences.capital(values.describe())} cannot be reversed. Wrap it in list().")
    values = _looped(t, values)
    if isinstance(values.shape, Bundle):
        return generator(t, partial(iterate, t, bundle(values.items[::-1])))
    length = sequences.length(t, values)
    if may_change(t, values.shape):
        return t.call(prelude.walk_back, values, number(length))
    last = t.op("-", length, ONE)
    return generator(
        t, lambda consume: t.loop(lambda at: consume(sequences.item(t, values, t.op("-", last, at))), ZERO, length)
    )


def _count(t: Scopes, value: Value, what: str) -> int:
    numbers.as_index(t, value, what)
    count = int(required(t, value, what))
    if count < 0:
        t.fail(ValueError, f"{what} must not be negative")
    if count > MOST_LOOPS:
        t.refuse(f"{what} can be {MOST_LOOPS} at most.")
    return count


def _nest(
    t: Scopes,
    pools: list[Value],
    start: Callable[[Positions, list[Atom]], Atom],
    distinct: bool = False,
    rising: bool = False,
) -> Value:
    """One loop in another for each pool. `start` says where a loop begins, given the positions outside it."""

    def level(consume: Consumer, overs: list[Positions], taken: list[Atom], items: list[Value]) -> None:
        if len(taken) == len(overs):
            return consume(bundle(items))
        over = overs[len(taken)]

        def step(at: Atom) -> None:
            unused = t.all_of(*(t.op("!=", at, other) for other in (taken if distinct else ())))
            t.branch(unused, lambda: level(consume, overs, [*taken, at], [*items, over.get(at)]))

        # Rising positions must leave room for those that follow.
        following = Const(len(overs) - 1 - len(taken) if rising else 0)
        return t.loop(step, start(over, taken), t.op("-", over.stop, following))

    return generator(t, lambda consume: level(consume, [positions(t, pool) for pool in pools], [], []))


def _of_any_size(t: Scopes, written: Callable[..., object], values: Value, size: Value) -> Value:
    pool = t.call(prelude.to_list, values)
    count = sequences.length(t, pool) if size == NONE else numbers.as_index(t, size, "The size")
    t.check(t.op(">=", count, ZERO), ValueError, "r must be non-negative")
    return t.call(written, pool, number(count))


@rule(itertools.combinations)
def _combinations(t: Scopes, /, iterable: Value, r: Value) -> Value:
    if not is_constant(t, r):
        return _of_any_size(t, iterators.subsets, iterable, r)
    pools = [snapshot(t, iterable)] * _count(t, r, "The size of a combination")
    return _nest(t, pools, lambda over, taken: t.op("+", taken[-1], ONE) if taken else over.start, rising=True)


@rule(itertools.combinations_with_replacement)
def _with_replacement(t: Scopes, /, iterable: Value, r: Value) -> Value:
    pools = [snapshot(t, iterable)] * _count(t, r, "The size of a combination")
    return _nest(t, pools, lambda over, taken: taken[-1] if taken else over.start)


@rule(itertools.permutations)
def _permutations(t: Scopes, /, iterable: Value, r: Value = NONE) -> Value:
    if any(isinstance(own, Number) and own.numpy for own in members(r.shape)):
        t.refuse("permutations takes none of NumPy's numbers. Convert it with int().")
    size = constant(len(iterable.items)) if r == NONE and isinstance(iterable.shape, Bundle) else r
    if size == NONE or not is_constant(t, size):
        return _of_any_size(t, iterators.orders, iterable, size)
    pools = [snapshot(t, iterable)] * _count(t, size, "The size of a permutation")
    return _nest(t, pools, lambda over, taken: over.start, distinct=True)


@rule(itertools.product)
def _product(t: Scopes, /, *iterables: Value, repeat: Value = constant(1)) -> Value:  # noqa: B008
    if len(iterables) == 1 and not is_constant(t, repeat):
        times = numbers.as_index(t, repeat, "repeat")
        t.check(t.op(">=", times, ZERO), ValueError, "repeat argument cannot be negative")
        # Python does not look at the items if it needs none, which shows if they come from a generator.
        if not all(map(is_sequence, members(t.narrowed(iterables[0]).shape))):
            t.refuse("product with a repeat that varies is compiled for a list or a tuple. Wrap it in list().")
        return t.call(iterators.power, t.call(prelude.to_list, iterables[0]), number(times))
    pools = []
    for at, value in enumerate(iterables):
        with t.at("pool", at):
            pools.append(snapshot(t, value))
    return _nest(t, pools * _count(t, repeat, "repeat"), lambda over, taken: over.start)


def transposed(t: Scopes, given: Value, is_strict: bool) -> Value | None:
    """`zip(*rows)`, for any number of tuples of one length. None if the number of rows is fixed."""
    if isinstance(given.shape, Bundle):
        return None
    rows = t.call(prelude.to_list, given)
    assert isinstance(rows.shape, Local)
    row = t.facts.item_shape(rows.shape) or Bundle(tuple, ())
    if not isinstance(row, Bundle) or not is_sequence(row):
        if isinstance(given.shape, Span) and given.slots[1].known is not None:
            return None
        if all(map(is_sequence, members(row))):
            return t.call(iterators.columns, rows, constant(is_strict))
        t.refuse(f"zip(*rows) is compiled for rows that are lists or tuples, not {row.describe()}.")
    columns = []
    for at in range(len(row.items)):
        with t.at("column", at):
            columns.append(sequences.as_class(t.call(prelude.column, rows, constant(at)), tuple))
    is_empty = t.op("==", sequences.length(t, rows), ZERO)

    def run(consume: Consumer) -> None:
        t.branch(is_empty, lambda: None, partial(iterate, t, bundle(columns), consume))

    return Value(Columns(run, t.loops, bundle(columns), is_empty))
