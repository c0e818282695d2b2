"""`*` of a list whose length varies. A call is compiled for each number of arguments that the function takes."""

import inspect
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import FunctionType

from ....errors import CompileError
from ... import prelude
from ...host.origins import origin_of
from ...ir.tree import TRUE, Atom, Const
from ...prelude import iterators
from ..builder.facts import Mismatch
from ..builder.joins import Thunk
from ..builder.lifting import lift
from ..builder.scopes import Scopes
from ..builder.shapes import Bundle, OneOf
from ..builder.values import Generator, Transient, Value, bundle
from ..semantics import sequences
from ..semantics.iteration import iterable, snapshot, unrolled

# For a function whose number of arguments is not known, or has no limit.
MOST_ITEMS = 8


@dataclass(frozen=True, eq=False)
class Starred(Transient):
    values: Value


def unpacked(t: Scopes, value: Value) -> list[Value]:
    """The items, if their number is known; or else one value that stands for them all."""
    value = iterable(t, value)
    length = None if isinstance(value.shape, Generator | OneOf) else sequences.length(t, value).known
    if isinstance(value.shape, Bundle) or (length is not None and length <= 256):
        return unrolled(t, value, "What * unpacks here")
    return [Value(Starred(snapshot(t, value)))]


def flattened(t: Scopes, items: list[Value]) -> Value:
    """A generator of them all."""
    rows = (own.shape.values if isinstance(own.shape, Starred) else bundle([own]) for own in items)
    return t.call(prelude.chained, *rows)


def as_tuple(t: Scopes, items: list[Value]) -> Value:
    is_fixed = not any(isinstance(item.shape, Starred) for item in items)
    return bundle(items) if is_fixed else t.call(tuple, flattened(t, items))


def _gathers(function: object, place: int) -> bool:
    """Whether it is the user's, and its `*args` takes all from this place on."""
    if not isinstance(function, FunctionType) or origin_of(function) != "user":
        return False
    return bool(function.__code__.co_flags & inspect.CO_VARARGS) and place >= function.__code__.co_argcount


def _lengths(function: object, others: int) -> range:
    if not isinstance(function, FunctionType) or function.__code__.co_flags & inspect.CO_VARARGS:
        return range(MOST_ITEMS + 1)
    return range(max(function.__code__.co_argcount - others, 0) + 1)


def call(
    t: Scopes, function: object, arguments: list[Value], keywords: dict[str, Value], use: Callable[[list[Value]], Value]
) -> Value:
    stars = {at: own.shape.values for at, own in enumerate(arguments) if isinstance(own.shape, Starred)}
    if not stars or _gathers(function, min(stars)):
        return use(arguments)
    if function is itertools.chain and not keywords:
        return t.call(prelude.flattened, t.call(list, flattened(t, arguments)))
    if function is itertools.product and not keywords:
        return t.call(iterators.product_of, flattened(t, arguments))
    if (function is min or function is max) and "default" not in keywords:
        return t.call(prelude.extreme_of_arguments, lift(t, function), flattened(t, arguments), **keywords)
    if len(stars) > 1 + isinstance(function, FunctionType):
        t.refuse("This call has too many lists with * whose length varies. Join them with +.")
    place, values = next(iter(stars.items()))
    lengths, mark, survivors = _lengths(function, len(arguments) - len(stars)), len(t.errors), []

    def with_length(length: int) -> Value:
        with t.at("arguments", length):
            errors = len(t.errors)
            items = [sequences.item(t, values, Const(at)) for at in range(length)]
            result = call(t, function, [*arguments[:place], *items, *arguments[place + 1 :]], keywords, use)
            survivors.extend([None, *t.errors[errors:]])
        if isinstance(result.shape, Transient):
            t.refuse("What * unpacks here must have a fixed number of items, like a tuple.")
        return result

    size, too_many = sequences.length(t, values), f"* is compiled for up to {lengths[-1]} items here. Pass the list."
    cases: list[tuple[Callable[[], Atom], Thunk]] = [
        (partial(t.op, "==", size, Const(length)), partial(with_length, length)) for length in lengths
    ]
    try:
        return t.cases([*cases, (lambda: TRUE, partial(t.fail, CompileError, too_many))], exact=False)
    finally:
        # A number of arguments that the function cannot work with is an error only if it is met.
        if survivors:
            t.errors[mark:] = [own for own in t.errors[mark:] if own in survivors or not isinstance(own, Mismatch)]
