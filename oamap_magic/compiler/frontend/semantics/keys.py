"""Keys of dicts and sets. Two are one key if their hashes agree as well as `==`."""

import ast
from collections.abc import Callable
from typing import Any

from ...host.classes import defined, is_generated, real_class
from ...prelude import containers
from ..builder import enums
from ..builder.facts import Restart
from ..builder.flow import Flow
from ..builder.joins import Handler
from ..builder.shapes import Bundle, Local, Member, Number, Shape, Span, Static
from ..builder.values import Value, bundle, is_object, is_record, is_string
from . import heap, numbers, sequences

BLIND_TO_ORDER = (sorted, min, max, sum, any, all, set, frozenset)
_BY_IDENTITY = object.__hash__, object.__eq__


def as_key(t: Flow, value: Value) -> Value:
    """A value that is equal to another exactly if the two are one key.

    NumPy's `==` rounds a float to the width of a float32, but their hashes differ unless they are exactly equal.
    """

    def one(member: Value) -> Value:
        shape = member.shape
        if isinstance(shape, Number) or is_string(shape):
            return numbers.plain(member)
        if is_record(shape) or shape.cls is containers.FrozenSet:
            return member
        if isinstance(shape, Bundle) and shape.exact_class is frozenset:
            return t.call(frozenset, member)
        hashed, equal = (defined(shape.cls, name) for name in ("__hash__", "__eq__"))
        if isinstance(shape, Member) and (base := shape.enumeration.base) is not None:
            if equal is defined(base, "__eq__") and hashed is not None and (base is object or hashed is base.__hash__):
                return enums.content(t, member)
        elif (isinstance(shape, Static) and hashed is not None) or (
            is_object(shape) and real_class(shape.cls) is shape.cls and (hashed, equal) == _BY_IDENTITY
        ):
            return member
        elif hashed is tuple.__hash__ and equal is tuple.__eq__:
            if isinstance(shape, Bundle):
                return bundle([as_key(t, item) for item in member.items])
            if isinstance(shape, Span | Local) and _holds_keys(t, shape):
                return member
        elif isinstance(shape, Bundle) and is_generated(hashed) and is_generated(equal):
            return bundle([as_key(t, item) for item in member.items], shape.cls, shape.keys)
        fix = " Use a tuple of its attributes." if is_object(shape) and real_class(shape.cls) is shape.cls else ""
        t.refuse(f"{sequences.capital(shape.describe())} cannot be the key of a dict or a set.{fix}")

    return t.split(value, one)


def _holds_keys(t: Flow, shape: Span | Local) -> bool:
    """Whether the items of a tuple of any length need no conversion."""
    item = t.facts.item_shape(shape) if isinstance(shape, Local) else getattr(shape.content, "element", None)
    return item is None or is_string(item) or (isinstance(item, Number) and item.cls.__name__ != "float32")


def made(t: Any, node: object, value: Value) -> Value:
    """What a display gives: constant keys, which cost nothing, unless the code has proved to need more."""
    if node in t.facts.growing:
        return t.call(containers.new_set if value.shape.cls is set else containers.new_dict, value)  # type: ignore[no-any-return]
    if t.frame.shown:
        t.displays[node] = value, t.frame.node
    return value


def let_grow(t: Any, whole: Value, if_empty: bool = False) -> None:
    """Start again, with keys that may vary in the display that this dict or set seems to stem from, if there is one.

    A wrong guess changes no result, and the next is tried when the code comes here again. With `if_empty`, only an
    empty display that is assigned to this very name will do.
    """
    is_copied = any(value == whole for value, _ in t.displays.values())
    if whole in t.originals and whole.slots and not is_copied:
        return
    own = getattr(whole.shape, "keys", None) or ()
    found = [
        (node, function)
        for node, (value, function) in t.displays.items()
        if value.shape.cls is whole.shape.cls and all(key in own for key in value.shape.keys or ())
    ]
    here = {ast.unparse(part) for part in ast.walk(t.node) if isinstance(part, ast.Name | ast.Attribute)}

    def is_named_here(node: object, function: ast.AST) -> bool:
        assignments = (part for part in ast.walk(function) if isinstance(part, ast.Assign) and part.value is node)
        return any(ast.unparse(target) in here for part in assignments for target in part.targets)

    if if_empty:
        found = [pair for pair in found if not t.displays[pair[0]][0].items and is_named_here(*pair)]
    if found:
        t.facts.growing.add(max(reversed(found), key=lambda pair: is_named_here(*pair))[0])
        raise Restart


def is_unordered(shape: Shape) -> bool:
    return issubclass(shape.cls, containers.Unordered) or (isinstance(shape, Bundle) and shape.cls is set)


def gathered(t: Flow, run: Callable[[Callable[[Value], None]], object]) -> Value:
    """A list of what a loop over a set gives. The loop may do nothing else, since that would show its order."""
    result, effects, variables = heap.new_list(t), t.effects, dict(t.state.variables)
    frames = {frame for frame, _ in variables}

    def keep(value: Value) -> None:
        before = t.effects
        heap.append(t, result, value)
        t.effects = before

    # In its own order, Python's `any` or `all` may stop before the item that fails.
    refusal = "Whether this raises {} depends on the order of a set, which has none. Loop over sorted(...) of it."
    with t.handling(*t.handlers, Handler((BaseException,), refusal=refusal)):
        run(keep)
    assigns = any(variables.get(key) != own for key, own in t.state.variables.items() if key[0] in frames)
    if assigns or t.effects != effects or any(handler.target for handler in t.handlers):
        t.refuse("A set has no order, so a loop over it cannot change anything or be in a 'try'. Use sorted().")
    return result
