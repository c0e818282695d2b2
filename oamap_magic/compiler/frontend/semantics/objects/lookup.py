"""Attributes of objects, looked up as Python does: properties, then the object's own, then those of its class."""

import enum
from functools import cached_property, partial
from types import FunctionType, MemberDescriptorType
from typing import Any

from .....errors import CompileError, did_you_mean
from .....physics.coordinates import holder_among, is_coordinate
from .... import protocols
from ....host.classes import ABSENT, defined, is_generated, is_written, real_class
from ...builder.flow import Flow
from ...builder.joins import Thunk
from ...builder.lifting import lift
from ...builder.shapes import Static
from ...builder.values import MISSING, UNBOUND, Function, Super, Value, is_object
from . import methods, storage


def bound(t: Flow, function: Any, *first: Value) -> Value:
    return Value(Function(lambda arguments, keywords: t.call(function, *first, *arguments, **keywords)))


def is_compiled(member: Any) -> bool:
    """Whether it is a method or a property whose source is to be compiled. A subclass of `property` may be neither."""
    getter = defined(type(member), "__get__")
    if getter is property.__get__ or getter is enum.property.__get__:
        return member.fget is not None and (is_written(member.fget) or not isinstance(member.fget, FunctionType))
    if getter is staticmethod.__get__ or getter is classmethod.__get__:
        return is_written(member.__func__) or (getter is staticmethod.__get__ and callable(member.__func__))
    return is_written(member)


def through_class(t: Flow, value: Value, member: Any, name: str) -> Value:
    if isinstance(member, property | enum.property):
        return t.call(member.fget, value)
    if isinstance(member, staticmethod):
        return lift(t, member.__func__, name)
    if isinstance(member, classmethod):
        return bound(t, member.__func__, lift(t, value.shape.cls))
    return bound(t, member, value)


def _comes_first(member: Any) -> bool:
    """Whether a member of the class takes the place of the object's own attribute. A slot is that attribute."""
    kind = type(member)
    if kind is MemberDescriptorType:
        return bool(member.__name__ == "__dict__")
    return hasattr(kind, "__set__") or hasattr(kind, "__delete__")


def attribute(t: Flow, value: Value, name: str) -> Value:
    cls = value.shape.cls
    if name == "__dict__" and cls.__dictoffset__ and real_class(cls) is cls:
        return t.call(protocols.Attributes, value)
    hook, member = methods.written(t, value.shape, "__getattr__"), defined(cls, name)
    if _comes_first(member):
        if hook and is_compiled(member):
            return t.call(protocols.or_else, bound(t, member.fget, value), bound(t, hook, value, t.label(name)))
        return _of_class(t, value, member, name)
    own = storage.read(t, value, name)
    otherwise: Thunk
    if member is not ABSENT and type(member) is not MemberDescriptorType:
        otherwise = partial(_of_class, t, value, member, name)
    elif hook:
        return t.split(own, lambda one: t.call(hook, value, t.label(name)) if one.shape == UNBOUND else one)
    elif own.shape == UNBOUND:
        otherwise = partial(_lacking, t, value, name)
    else:
        otherwise = partial(t.fail, AttributeError, f"{name!r} has not been set")
    return t.branch(t.is_a(own, UNBOUND), otherwise, lambda: t.narrowed(own))


def _lacking(t: Flow, value: Value, name: str) -> Value:
    cls = value.shape.cls
    if real_class(cls) is not cls and hasattr(real_class(cls), name):
        t.refuse(f"{value.describe()}.{name} is not compiled.")
    hint = did_you_mean(name, (*dir(real_class(cls)), *storage.names(t, value.shape)))
    t.mismatch(f"{value.describe()} has no attribute {name!r}.{hint}", AttributeError)


def _of_class(t: Flow, value: Value, member: Any, name: str) -> Value:
    if is_compiled(member):
        return through_class(t, value, member, name)
    if name == "__init__":
        return bound(t, member, value)
    if type(member) is cached_property and is_object(value.shape) and value.shape.cls.__dictoffset__:
        storage.write(t, value, name, result := t.call(member.func, value))
        return result
    if hasattr(type(member), "__get__"):
        t.refuse(f"{value.describe()}.{name} is not compiled.")
    return lift(t, member, name, (id(value.shape.cls), name, id(member)))


def inherited(t: Flow, shape: Super, name: str) -> Value:
    """`super().name`."""
    value = shape.value
    member = next((vars(cls)[name] for cls in shape.classes if name in vars(cls)), ABSENT)
    if member is ABSENT:
        t.mismatch(f"No base class has {name!r}.", AttributeError)
    if not (isinstance(value.shape, Static) and isinstance(value.shape.object, type)):
        return _of_class(t, value, member, name)
    if type(member) not in (classmethod, staticmethod):
        t.refuse("In a class method, super() is compiled for class methods and static methods.")
    return bound(t, member.__func__, *[value] * (type(member) is classmethod))


def assign(t: Flow, value: Value, name: str, item: Value, thawed: bool = False) -> None:
    """`item` is MISSING for `del`. `thawed` goes round a frozen dataclass, as `object.__setattr__` does."""
    cls, deleting = value.shape.cls, item is MISSING
    member = defined(cls, name)
    if not thawed and is_generated(defined(cls, "__setattr__")):
        t.mismatch(f"{value.describe()} is frozen. Make another, as with dataclasses.replace(x, {name}=...).")
    if deleting and is_written(defined(cls, "__delattr__")):
        t.refuse(f"'del' is not compiled for {value.describe()}, which defines __delattr__.")
    if type(member) is property:
        function = member.fdel if deleting else member.fset
        if function is None:
            t.mismatch(f"The property {name!r} of {value.describe()} cannot be changed.", AttributeError)
        t.call(function, value, *[item] * (not deleting))
        return
    if _comes_first(member) or (real_class(cls) is not cls and not name.startswith("_")):
        t.refuse(f"Changing {value.describe()}.{name} is not compiled.")
    if not cls.__dictoffset__ and type(member) is not MemberDescriptorType:
        t.mismatch(f"{name!r} is not among the __slots__ of {value.describe()}.", AttributeError)
    if deleting:
        own = storage.read(t, value, name)
        t.check(t.is_one_of(own, lambda shape: shape != UNBOUND), AttributeError, f"{name!r} has not been set")
    storage.write(t, value, name, item)


def field_names(t: Flow, value: Value) -> tuple[str, ...]:
    """As `marks.field_names` has them, but for those that only some paths set and that no four-vector reads."""
    cls = value.shape.cls
    if hasattr(cls, "__dataclass_fields__"):
        return tuple(cls.__dataclass_fields__)
    found = []
    for name in storage.names(t, value.shape):
        is_set = t.is_one_of(storage.read(t, value, name), lambda shape: shape != UNBOUND)
        if type(defined(cls, name)) is not MemberDescriptorType and (
            t.settled(is_set) or is_coordinate(name) or holder_among((name,))
        ):
            t.check(is_set, CompileError, f"Give every {value.describe()} its {name!r} before it is used as a vector.")
            found.append(name)
    return tuple(found)
