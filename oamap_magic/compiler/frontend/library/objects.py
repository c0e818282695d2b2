"""Builtins for objects: `super`, `slice`, copies, and the initialisers that Python or `dataclass` has written."""

import copy
import dataclasses
import inspect
from collections.abc import Callable
from enum import Enum
from functools import partial
from types import FunctionType, MemberDescriptorType, SimpleNamespace
from typing import Any

import numpy as np

from ... import protocols
from ...host.classes import ABSENT, defined, real_class
from ...ir.tree import ZERO
from ...prelude import containers, standard, text
from ..builder.lifting import lift, required
from ..builder.scopes import Scopes
from ..builder.shapes import Bundle, Choice, Instance, Item, Local, Member, Number, Shape, Span, Static
from ..builder.values import (
    NONE,
    NOTHING,
    UNBOUND,
    Detached,
    Super,
    Value,
    bundle,
    constant,
    is_data_list,
    is_ndarray,
    is_object,
    is_string,
    number,
)
from ..semantics import attributes, heap, strings
from ..semantics.objects import lookup, storage
from .table import rule

_COPY_HOOKS = (
    "__copy__",
    "__reduce_ex__",
    "__reduce__",
    "__getstate__",
    "__setstate__",
    "__getnewargs__",
    "__getattr__",
)


@rule(super)
def _super(t: Scopes, after: Value | None = None, value: Value | None = None, /) -> Value:
    if after is None or value is None:
        given = getattr(t.frame.node, "args", None)
        first = [*given.posonlyargs, *given.args] if given else []
        if after or not first or t.frame.parent or "__class__" not in t.frame.function.__code__.co_freevars:
            t.refuse("super() is compiled in the body of a method. Elsewhere, write super(Class, self).")
        after, value = t.load("__class__"), t.load(first[0].arg)
    start = required(t, after, "The class in super")

    def classes(member: Value) -> tuple[type, ...]:
        own = getattr(member.shape, "object", None)
        order = (own if isinstance(own, type) else member.shape.cls).__mro__
        if start not in order:
            t.refuse(f"super() is not compiled for {member.describe()} here.")
        return order[order.index(start) + 1 :]

    return Value(Super(value := t.narrowed(value), classes(value)))


@rule(slice)
def _slice(t: Scopes, first: Value, second: Value | None = None, step: Value = NONE, /) -> Value:
    ends = [NONE, first] if second is None else [first, second]
    return bundle([*ends, step], slice, ("start", "stop", "step"))


rule(object.__init__)(lambda t, value, /: NONE)
for _error in (
    BaseException,
    Exception,
    ArithmeticError,
    LookupError,
    IndexError,
    KeyError,
    ValueError,
    TypeError,
    RuntimeError,
):
    rule(_error.__init__)(lambda t, value, /, *arguments: NONE)
rule(vars)(lambda t, value, /: attributes.attribute(t, value, "__dict__"))


@rule(protocols.own_attribute)
def _own_attribute(t: Scopes, value: Value, name: Value) -> Value:
    def one(word: str) -> Value:
        own = storage.read(t, value, _in_dict(t, value, word))
        return t.branch(t.is_a(own, UNBOUND), lambda: lift(t, protocols.ABSENT), lambda: t.narrowed(own))

    return t.each_string(_word(t, name), one)


@rule(protocols.set_own_attribute)
def _set_own_attribute(t: Scopes, value: Value, name: Value, item: Value) -> Value:
    return t.each_string(_word(t, name), lambda word: storage.write(t, value, _in_dict(t, value, word), item))


def _word(t: Scopes, name: Value) -> Value:
    return name if isinstance(name.shape, Choice) else t.refuse("The name of an attribute must be a constant string.")


def _in_dict(t: Scopes, value: Value, name: str) -> str:
    if not name or type(defined(value.shape.cls, name)) is MemberDescriptorType:
        t.refuse(f"{name!r} is not compiled as a key of __dict__. Use getattr and setattr.")
    return name


@rule(SimpleNamespace.__init__)
def _namespace(t: Scopes, value: Value, /, **given: Value) -> None:
    for name, item in given.items():
        storage.write(t, _own(t, value), name, item)


def _own(t: Scopes, value: Value) -> Value:
    return value if is_object(value.shape) else t.refuse(f"Compiled code cannot initialise this {value.describe()}.")


def initialise_dataclass(t: Scopes, function: FunctionType, arguments: list[Value], keywords: dict[str, Value]) -> None:
    """Do what an `__init__` does that `dataclass` has written."""
    value = _own(t, arguments[0] if arguments else NONE)
    owner: Any = next((cls for cls in value.shape.cls.__mro__ if vars(cls).get("__init__") is function), None)
    if owner is None:
        t.refuse(f"This method of a dataclass is not compiled for {value.describe()}.")
    signature = t.facts.once(("signature", id(function)), lambda: inspect.signature(function), function)
    try:
        given = signature.bind(*arguments, **keywords).arguments
    except TypeError as error:
        t.mismatch(f"This call of {value.describe()} does not fit: {error}.")

    def argument(field: dataclasses.Field[Any]) -> Value | None:
        if field.init and field.name in given:
            return given[field.name]  # type: ignore[no-any-return]
        if field.default_factory is not dataclasses.MISSING:
            return t.call(field.default_factory)
        default = signature.parameters[field.name].default if field.init else field.default
        return (
            None if default is dataclasses.MISSING else lift(t, default, field.name, (id(owner), field.name, "default"))
        )

    fields = dataclasses.fields(owner)
    for field in fields:
        if (item := argument(field)) is not None:
            lookup.assign(t, value, field.name, item, thawed=owner.__dataclass_params__.frozen)
    if "__post_init__" in function.__code__.co_names:
        extras = [
            own
            for name, own in owner.__dataclass_fields__.items()
            if own not in fields and name in signature.parameters
        ]
        t.invoke(attributes.attribute(t, value, "__post_init__"), [argument(own) or NONE for own in extras], {})


@rule(dataclasses.replace)
def _replace(t: Scopes, value: Value, /, **changes: Value) -> Value:
    def one(member: Value) -> Value:
        cls: Any = member.shape.cls
        if not is_object(member.shape) or not dataclasses.is_dataclass(cls):
            t.refuse(f"dataclasses.replace is compiled for a dataclass made in the function, not {member.describe()}.")
        names = [field.name for field in dataclasses.fields(cls) if field.init]
        if set(names) != set(inspect.signature(cls).parameters):  # type: ignore[arg-type]
            t.refuse(f"dataclasses.replace is not compiled for {member.describe()}. Call the class.")
        kept = {name: attributes.attribute(t, member, name) for name in names if name not in changes}
        return t.call(cls, **kept, **changes)

    return t.split(value, one)


@rule(dataclasses.asdict)
def _as_dict(t: Scopes, value: Value, /) -> Value:
    def one(member: Value) -> Value:
        if not is_object(member.shape) or not dataclasses.is_dataclass(member.shape.cls):
            t.refuse(f"asdict is compiled for a dataclass made in the function, not {member.describe()}.")
        fields = storage.as_fields(t, member).entries
        return t.call(dict, **{name: t.call(standard.plain_copy, own) for name, own in fields.items()})

    return t.split(value, one)


@rule(copy.copy)
def _copy(t: Scopes, value: Value, /) -> Value:
    def one(member: Value) -> Value:
        shape = member.shape
        if _is_its_own_copy(shape):
            return member
        is_table = shape.cls in (dict, set) or issubclass(shape.cls, containers.Dict | containers.Set)
        if is_table and getattr(shape, "exact_class", None) is None and not isinstance(shape, Static):
            return t.invoke(attributes.attribute(t, member, "copy"), [], {})
        if shape.cls is list and not isinstance(shape, Static):
            return t.call(list, member)
        if not is_object(shape) or _has_hook(shape, _COPY_HOOKS) or real_class(shape.cls) is not shape.cls:
            t.refuse(f"copy.copy is compiled for lists and for objects made in the function, not {member.describe()}.")
        return storage.copied(t, member)

    return t.split(value, one)


def _deepcopy(is_shown: bool, t: Scopes, value: Value, /) -> Value:
    """A copy that `is_shown` is only spelled, so it shares all that cannot change, and calls no hook."""
    copies = t.call(containers.Dict)

    def once(original: Value, fill: Callable[[Value], object], make: Callable[[], Value]) -> Value:
        """What is held twice is copied once."""
        known = t.call(containers.Dict.get, copies, number(original.atom), constant(0)).atom

        def new() -> Value:
            fill(made := make())
            t.call(containers.Dict.__setitem__, copies, number(original.atom), number(made.atom))
            return number(made.atom)

        return Value(original.shape, t.branch(t.op("==", known, ZERO), new, lambda: number(known)).slots)

    def deep(own: Value, around: tuple[int, ...]) -> Value:
        with t.at("deep"):
            return t.convert(t.split(own, partial(one, around)), own.shape)

    def one(around: tuple[int, ...], own: Value) -> Value:
        shape = own.shape
        if not strings.can_change(t, shape) if is_shown else _is_its_own_copy(shape):
            return own
        if is_shown and is_ndarray(shape):
            return t.call(np.copy, own)
        is_plain = shape.cls in (list, tuple, dict) or issubclass(shape.cls, tuple) or is_object(shape)
        hooks = ("__deepcopy__", *_COPY_HOOKS[1:]) if not issubclass(shape.cls, tuple) else ("__deepcopy__",)
        cell = t.facts.cell(shape.cell) if isinstance(shape, Local | Instance) else -1
        if is_shown and cell in around:
            t.refuse(f"This {own.describe()} holds its like, so it is spelled only at once. Print it by itself.")
        if not is_shown and (
            not is_plain
            or not isinstance(shape, Bundle | Local | Instance)
            or _has_hook(shape, hooks)
            or cell in around
        ):
            t.refuse(f"copy.deepcopy is not compiled for {own.describe()}. Make the copy with a comprehension.")
        if isinstance(shape, Bundle):
            # An object that proves to be changed or compared is in the heap when the code comes here again.
            return Value(shape, bundle([deep(item, around) for item in own.items]).slots)
        inner = *around, cell

        def items(made: Value) -> None:
            t.loop(lambda at: heap.put(t, made, at, deep(heap.get(t, made, at), inner)), ZERO, heap.length(t, made))

        def attributes(made: Value) -> None:
            for name in storage.names(t, shape):
                storage.write(t, made, name, deep(storage.read(t, made, name), inner))

        if isinstance(shape, Local):
            return once(own, items, lambda: Value(shape, heap.frozen_copy(t, own).slots))
        return once(own, attributes, partial(storage.copied, t, own))

    if isinstance(value.shape, Span) and value.shape.cls is list and not getattr(value.shape.content, "shape", True):
        return t.call(list, value)
    return deep(t.narrowed(value), ())


rule(copy.deepcopy)(partial(_deepcopy, False))
rule(text.preserved)(partial(_deepcopy, True))


def _is_its_own_copy(shape: Shape) -> bool:
    if isinstance(shape, Static):
        return shape == NOTHING or type(shape.object) in (type, FunctionType)
    is_proxy = isinstance(shape, Item) or is_data_list(shape)
    return (
        is_proxy
        or isinstance(shape, Number | Detached)
        or is_string(shape)
        or shape == UNBOUND
        or (isinstance(shape, Member) and defined(shape.cls, "__deepcopy__") in (ABSENT, defined(Enum, "__deepcopy__")))
    )


def _has_hook(shape: Shape, names: tuple[str, ...]) -> bool:
    return any(
        defined(shape.cls, name) not in (ABSENT, defined(object, name), defined(SimpleNamespace, name))
        for name in names
    )
