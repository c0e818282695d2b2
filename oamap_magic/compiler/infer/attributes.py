"""What follows a dot: fields, projections, methods, and attributes of the notebook's objects."""

import inspect
import math
from collections.abc import Callable
from functools import cached_property, partial
from types import FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from ...errors import did_you_mean
from ...plur.place import Place
from ...proxy.lists import ListProxy
from ...proxy.records import RecordProxy
from .. import prelude
from ..capture import is_histogram
from ..notebook_values.origins import is_ours
from ..tree import Const
from . import comparison, data, dicts, heap, masks, numbers, sequences, strings, yields
from .flow import Flow
from .notebook import lift
from .values import (
    NOTHING,
    Bundle,
    DictView,
    Function,
    Item,
    Local,
    Number,
    Shape,
    Span,
    Static,
    Table,
    Value,
    bundle,
    constant,
    is_data_list,
    is_sequence,
    is_string,
    members,
    number,
)

_CHANGERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (prelude.pop, prelude.insert, prelude.remove, prelude.clear, prelude.reverse, prelude.sort)
}
_SEARCHES: dict[str, Callable[..., Any]] = {"index": prelude.index_of, "count": prelude.count_of}


def python_class(shape: Shape) -> type:
    return RecordProxy if isinstance(shape, Item) else ListProxy if is_data_list(shape) else shape.cls


def bound(t: Flow, function: Any, *first: Value) -> Value:
    return Value(Function(lambda arguments, keywords: t.call(function, *first, *arguments, **keywords)))


def attribute(t: Flow, value: Value, name: str) -> Value:
    return t.split(value, lambda member: _attribute(t, member, name))


def _places(t: Flow, shape: Shape) -> list[Place]:
    """Where the fields of a record, or of the items in a list of the data, are."""
    if isinstance(shape, Item):
        return [shape.place]
    if isinstance(shape, Span):
        return [shape.content] if isinstance(shape.content, Place) else []
    item = t.facts.item_shape(shape) if isinstance(shape, Local) and is_data_list(shape) else None
    return [place for member in (members(item) if item else ()) for place in _places(t, member)]


def has_field(t: Flow, shape: Shape, name: str) -> bool:
    places = _places(t, shape)
    return bool(places) and all(place.has_field(name) for place in places)


def field(t: Flow, value: Value, name: str) -> Value:
    """A field of a record, or the projection of a list."""
    shape = value.shape
    places = [data.field_of(t, place, name) for place in _places(t, shape)]
    if not places:
        t.mismatch(f"The items of {value.describe()} have no field {name!r}.")
    if isinstance(shape, Item):
        return data.read(t, places[0], value.atom)
    if isinstance(shape, Span):
        return Value(Span(places[0]), value.slots)
    return sequences.as_class(t.call(prelude.projected, value, t.label(name)), None)


def _attribute(t: Flow, value: Value, name: str) -> Value:
    shape = value.shape
    if isinstance(shape, Static) and shape != NOTHING and shape.cls is not dict:
        return _of_object(t, value, shape, name)
    if isinstance(shape, Item) or is_data_list(shape):
        if name.startswith("_"):
            t.refuse(f"A name that starts with an underscore is not a field here. Write [{name!r}].")
        if has_field(t, shape, name) or not (hasattr(python_class(shape), name) or name == "shape"):
            return field(t, value, name)
    if isinstance(shape, Bundle) and shape.cls is not dict and name in (shape.keys or ()):
        return value.entries[name]
    if isinstance(shape, Bundle) and issubclass(shape.cls, tuple) and shape.keys and name in ("_replace", "_asdict"):
        rebuild = shape.cls if name == "_replace" else dict
        return Value(Function(lambda arguments, keywords: t.call(rebuild, *arguments, **(value.entries | keywords))))
    found = _of_sequence(t, value, name) if is_sequence(shape) else None
    if found is not None:
        return found
    member = inspect.getattr_static(shape.cls, name, None)
    if member is None:
        if hasattr(shape.cls, "__getattr__"):
            t.refuse(f"{value.describe()}.{name} is not compiled.")
        known = (*dir(shape.cls), *(getattr(shape, "keys", None) or ()))
        hint = did_you_mean(name, (own for own in known if isinstance(own, str)))
        if isinstance(shape, Bundle) and name in value.entries:
            hint = f" Write [{name!r}]."
        elif isinstance(shape, Local) and shape.cls is list:
            hint = hint or f" Only lists of the data project: write [x.{name} for x in ...]."
        t.mismatch(f"{sequences.capital(value.describe())} has no attribute {name!r}.{hint}")
    if is_string(shape) or shape.cls is dict:
        return Value(Function(partial(strings.method if is_string(shape) else dicts.method, t, value, name)))
    if isinstance(shape, Number) and shape.numpy and name == "item":
        return Value(Function(lambda arguments, keywords: numbers.plain(value)))
    if isinstance(shape, Bundle) and isinstance(member, property | FunctionType | staticmethod | classmethod):
        return _through_class(t, value, member, name)
    if isinstance(shape, Bundle) and not hasattr(member, "__get__"):
        return lift(t, member, name, (id(shape.cls), name))
    t.refuse(f"{value.describe()}.{name} is not compiled.")


def _of_sequence(t: Flow, value: Value, name: str) -> Value | None:
    shape = value.shape
    if isinstance(shape, Span) and isinstance(shape.content, Table) and shape.python_class in (None, np.ndarray):
        sizes = [value.slots[1], *map(Const, shape.content.shape)]
        if name == "shape":
            return bundle([number(size) for size in sizes])
        if name == "ndim" and shape.cls is np.ndarray:
            return constant(len(sizes))
        if name == "size" and shape.cls is np.ndarray:
            return number(t.op("*", sizes[0], Const(int(np.prod(shape.content.shape)))))
    if not hasattr(python_class(shape), name) or shape.cls in (np.ndarray, DictView):
        return None
    if masks.is_mask(shape) and name in masks.METHODS:
        return bound(t, masks.METHODS[name], value)
    if name in _SEARCHES:
        return bound(t, _SEARCHES[name], value, comparison.fresh(shape))
    if shape.cls is not list:
        return None
    if name == "copy":
        return bound(t, prelude.to_list, value)
    if name == "append":
        return bound(t, prelude.grow, changing(t, value))
    if name == "extend":
        return bound(t, prelude.extend, changing(t, value))
    return bound(t, _CHANGERS[name], changing(t, value)) if name in _CHANGERS else None


def changing(t: Flow, value: Value) -> Value:
    """A list that is about to be changed."""
    if not isinstance(value.shape, Local) or value.shape.cls is not list:
        if value.shape.cls in (list, np.ndarray):
            t.refuse("Compiled code cannot change a list or an array of the notebook. Yield, or copy it with list().")
        t.mismatch(f"{sequences.capital(value.describe())} cannot be changed. Copy it with list().")
    t.facts.mutate(value.shape)
    return value


def assign_item(t: Flow, whole: Value, index: Value, value: Value) -> None:
    heap.put(t, changing(t, whole), sequences.position(t, whole, index), value)


def _of_object(t: Flow, value: Value, shape: Static, name: str) -> Value:
    owner = shape.object
    if is_histogram(owner) and name == "fill":
        return Value(Function(partial(yields.fill, t, shape)))
    member = inspect.getattr_static(owner, name, _ABSENT)
    own = name in getattr(owner, "__dict__", ()) and not isinstance(member, property)
    if (
        not isinstance(owner, type)
        and not own
        and isinstance(member, property | FunctionType | staticmethod | classmethod)
    ):
        return _through_class(t, value, member, name)
    plain = isinstance(member, MemberDescriptorType | cached_property) or not hasattr(member, "__get__")
    if not (own or plain or isinstance(owner, type | ModuleType) or hasattr(type(owner), "__members__")):
        t.refuse(
            f"{shape.name}.{name} is not compiled. Work it out before the function, or call it through oam.python."
        )
    identity = "attribute", id(owner), name
    t.facts.look_at(owner, name)
    if identity not in t.facts.kept:
        try:
            t.facts.kept[identity] = getattr(owner, name), owner
        except AttributeError:
            t.mismatch(f"{shape.name} has no attribute {name!r}.{did_you_mean(name, dir(owner))}")
    t.facts.watched[id(owner), name] = partial(getattr, owner, name, None)
    fixed = isinstance(owner, ModuleType) and (owner in (math, np) or is_ours(owner))
    return lift(t, t.facts.kept[identity][0], name, None if fixed else identity)


_ABSENT = object()


def _through_class(t: Flow, value: Value, member: Any, name: str) -> Value:
    if isinstance(member, property):
        return t.call(member.fget, value)
    if isinstance(member, staticmethod):
        return lift(t, member.__func__, name)
    if isinstance(member, classmethod):
        return bound(t, member.__func__, lift(t, value.shape.cls))
    return bound(t, member, value)


def has_attribute(t: Flow, name: str, shape: Shape) -> bool:
    if isinstance(shape, Static):
        t.facts.look_at(shape.object, name)
        return hasattr(shape.object, name)
    if isinstance(shape, Item) or is_data_list(shape):
        if name.startswith("_") or name == "shape":
            t.refuse(f"hasattr is not compiled for {name!r} on {shape.describe()}.")
        t.facts.asked |= {(place.path, name): None for place in _places(t, shape)}
        return has_field(t, shape, name) or hasattr(python_class(shape), name)
    if shape.cls is object or shape.cls is DictView:
        t.refuse(f"hasattr is not compiled for {shape.describe()}.")
    return hasattr(shape.cls, name) or (
        isinstance(shape, Bundle) and shape.cls is not dict and name in (shape.keys or ())
    )
