"""What follows a dot: fields, projections, methods, and attributes of the notebook's objects."""

import enum
import inspect
import math
from collections.abc import Callable
from functools import cached_property, partial
from logging import Logger, RootLogger
from types import FunctionType, MemberDescriptorType, MethodDescriptorType, ModuleType
from typing import Any

import numpy as np

from ....errors import did_you_mean
from ....physics.random import STATEFUL
from ....plur.place import Place
from ....proxy import readers
from ....proxy.lists import ListProxy
from ....proxy.records import RecordProxy
from ... import prelude, protocols
from ...host.capture import is_histogram
from ...host.classes import ABSENT, TUPLE_FIELD, defined, real_class
from ...host.origins import is_library, is_ours, is_random
from ...ir.tree import Const
from ...prelude import arrays, containers, iterators, standard
from ...prelude.arrays import matrices, numerics
from ..builder import enums
from ..builder.flow import Flow
from ..builder.lifting import lift, of_sample, steady
from ..builder.scopes import SHARED
from ..builder.shapes import Bundle, DictView, FlatArray, Item, Local, Member, Number, RecordClass, Shape, Span, Static
from ..builder.values import (
    NOTHING,
    Detached,
    Formatted,
    Function,
    Super,
    Transient,
    Value,
    bundle,
    constant,
    is_array,
    is_data_list,
    is_object,
    is_record,
    is_replaced,
    is_sequence,
    is_string,
    is_transient,
    members,
    number,
    record_parts,
    unpacked,
)
from . import comparison, data, dicts, foreign, heap, keys, masks, numbers, sequences, strings, yields
from .objects import lookup, methods
from .objects.lookup import bound, is_compiled, through_class

_CHANGERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (prelude.pop, prelude.insert, prelude.remove, prelude.clear, prelude.reverse, prelude.sort)
}
LOGGING = {"debug": 10, "info": 20, "warning": 30, "error": 40, "critical": 50}
_OF_NUMPY_NUMBERS = "clip", "round", "astype", "sum", "prod", "mean", "min", "max", "any", "all"
_SEARCHES: dict[str, Callable[..., Any]] = {"index": prelude.index_of, "count": prelude.count_of}


def python_class(shape: Shape) -> type:
    if isinstance(shape, Bundle) and shape.exact_class is not None:
        return shape.exact_class  # type: ignore[no-any-return]
    return RecordProxy if isinstance(shape, Item) else ListProxy if is_data_list(shape) else real_class(shape.cls)


def possible_classes(t: Flow, shape: Shape) -> tuple[type, ...]:
    """The class that a value has in Python; several if compiled code cannot tell."""
    if shape.cls is DictView:
        t.refuse("This is not compiled for the keys(), values() or items() of a dict. Wrap them in list() or set().")
    if shape.cls is iterators.Stepper or (isinstance(shape, Transient | Detached) and not is_object(shape)):
        t.refuse(f"The type of {shape.describe()} is not known to compiled code.")
    if isinstance(shape, Item):
        own = {"__module__": RecordProxy.__module__, "__doc__": RecordProxy.__doc__, "__slots__": ()}
        return (t.facts.once(("record class", shape.place), lambda: RecordClass("RecordProxy", (RecordProxy,), own)),)
    if is_data_list(shape):
        if isinstance(shape, Span):
            return (readers.InnerList if isinstance(shape.content, Place) else readers.Rows,)
        return ListProxy, readers.InnerList
    cls = python_class(shape)
    return (cls, t.facts.stand_ins[cls]) if not isinstance(shape, Static) and cls in t.facts.stand_ins else (cls,)


def type_of(t: Flow, value: Value) -> Value:
    cls, *others = possible_classes(t, value.shape)
    if others or type(getattr(value.shape, "object", None)) is RecordClass:
        t.refuse(f"The exact type of this {value.describe()} is not known to compiled code. Use isinstance.")
    return lift(t, cls)


def attribute(t: Flow, value: Value, name: str) -> Value:
    return t.split(value, lambda member: _attribute(t, member, name))


def _places(t: Flow, shape: Shape) -> list[Place]:
    """Where the fields of a record, or of the items in a list of the data, are."""
    if is_record(shape):
        return [record_parts(shape)[0]]
    if isinstance(shape, Span):
        return [shape.content] if isinstance(shape.content, Place) else []
    item = t.facts.item_shape(shape) if isinstance(shape, Local) and is_data_list(shape) else None
    return [place for member in (members(item) if item else ()) for place in _places(t, member)]


def has_field(t: Flow, shape: Shape, name: str) -> bool:
    places = _places(t, shape)
    return bool(places) and all(place.has_field(name) for place in places)


def field(t: Flow, value: Value, name: str, error: type[Exception] | None = None) -> Value:
    """A field of a record, or the projection of a list."""
    value, changes = unpacked(value)
    if name in changes:
        return changes[name]
    shape = value.shape
    places = [
        data.field_of(t, place, name, error if isinstance(shape, Item | Span) else None) for place in _places(t, shape)
    ]
    if not places:
        t.mismatch(f"The items of {value.describe()} have no field {name!r}.")
    if isinstance(shape, Item):
        return data.read(t, places[0], value.atom)
    if isinstance(shape, Span):
        return Value(Span(places[0]), value.slots)
    return sequences.as_class(t.call(prelude.projected, value, t.label(name)), None)


def _attribute(t: Flow, value: Value, name: str) -> Value:
    shape = value.shape
    if name == "__class__" and not isinstance(shape, Static):
        return type_of(t, value)
    if is_object(shape):
        return lookup.attribute(t, value, name)
    if isinstance(shape, Formatted) and shape.spell is strings.spell_binary and name == "count":
        return Value(Function(partial(strings.count_ones, t, shape.values[0])))
    if isinstance(shape, Number) and shape.cls in (int, bool) and name in ("bit_count", "bit_length"):
        return bound(t, getattr(standard, name), value)
    if isinstance(shape, Number) and shape.cls is float and name == "is_integer":
        return bound(t, standard.is_integer, value)
    if isinstance(shape, Number) and shape.cls in (int, float, np.float64) and name in ("real", "imag"):
        return value if name == "real" else Value(shape, (Const(0 if shape.cls is int else 0.0),))
    if isinstance(shape, Super):
        return lookup.inherited(t, shape, name)
    if isinstance(shape, Member):
        return _of_member(t, value, shape, name)
    if isinstance(shape, Static) and shape != NOTHING and shape.cls is not dict:
        return _of_object(t, value, shape, name)
    if is_record(shape) or is_data_list(shape):
        if name.startswith("_"):
            t.refuse(f"A name that starts with an underscore is not a field here. Write [{name!r}].")
        if is_data_list(shape) and name in (*_CHANGERS, "append", "extend") and not has_field(t, shape, name):
            t.mismatch(f"A list of the data has no {name}(), as it cannot change. Copy it with list().", AttributeError)
        if has_field(t, shape, name) or not (hasattr(python_class(shape), name) or name == "shape"):
            return field(t, value, name, AttributeError)
    if isinstance(shape, Bundle) and shape.cls is not dict and name in (shape.keys or ()):
        return value.entries[name]
    member = defined(shape.cls, name)
    if isinstance(shape, Bundle) and is_compiled(member):
        return through_class(t, value, member, name)
    if isinstance(shape, Bundle) and member is not ABSENT and not hasattr(type(member), "__get__"):
        return lift(t, member, name, (id(shape.cls), name))
    if isinstance(shape, Bundle) and issubclass(shape.cls, tuple) and shape.keys and name in ("_replace", "_asdict"):
        if is_compiled(defined(shape.cls, "_make")):
            t.refuse(f"{value.describe()}.{name} is not compiled, since the class defines _make.")
        rebuild = shape.cls if name == "_replace" else dict
        return Value(Function(lambda arguments, keywords: t.call(rebuild, *arguments, **(value.entries | keywords))))
    if isinstance(shape, Bundle) and shape.cls is set and member is not ABSENT:
        if name in ("add", "discard", "remove", "clear", "pop") or name.endswith("update"):
            keys.let_grow(t, value)
            t.refuse(f"Compiled code cannot change a set of the notebook. {SHARED} To work on a copy, use set().")
        return _attribute(t, t.call(python_class(shape), value), name)
    found = _of_sequence(t, value, name) if is_sequence(shape) else None
    if found is not None:
        return found
    if member is ABSENT:
        if hasattr(shape.cls, "__getattr__"):
            t.refuse(f"{value.describe()}.{name} is not compiled.")
        known = (*dir(shape.cls), *(getattr(shape, "keys", None) or ()))
        hint = did_you_mean(name, (own for own in known if isinstance(own, str)))
        if isinstance(shape, Bundle) and name in value.entries:
            hint = f" Write [{name!r}]."
        elif isinstance(shape, Local) and shape.cls is list:
            hint = hint or f" Only lists of the data project: write [x.{name} for x in ...]."
        t.mismatch(f"{sequences.capital(value.describe())} has no attribute {name!r}.{hint}", _certain(shape, name))
    if is_string(shape) or shape.cls is dict:
        return Value(Function(partial(strings.method if is_string(shape) else dicts.method, t, value, name)))
    if isinstance(shape, Number) and shape.numpy and name in ("item", "tolist"):
        return Value(Function(lambda arguments, keywords: numbers.plain(value)))
    if isinstance(shape, Number) and shape.numpy and name in _OF_NUMPY_NUMBERS:
        return bound(t, numerics.as_type if name == "astype" else getattr(np, name), value)
    t.refuse(f"{value.describe()}.{name} is not compiled.")


def _certain(shape: Shape, name: str) -> type[AttributeError] | None:
    return None if shape.cls in (object, DictView) or hasattr(python_class(shape), name) else AttributeError


def _is_hooked(cls: type) -> bool:
    return isinstance(defined(cls, "__getattribute__"), FunctionType)


def _of_member(t: Flow, value: Value, shape: Member, name: str) -> Value:
    member, enumeration = defined(shape.cls, name), shape.enumeration
    if not _is_hooked(shape.cls) and not any(name in vars(own) for own in enumeration.members.values()):
        if is_compiled(member):
            return through_class(t, value, member, name)
        if name == "value" and enumeration.by_value and member is defined(enum.Enum, name):
            return number(value.atom)
        if enums.behaves_as(shape, str) and member is not ABSENT and member is defined(str, name):
            return _attribute(t, enums.content(t, value), name)
    return enums.each_member(t, value, lambda own: _read(t, own, shape.describe(), name))


def _of_sequence(t: Flow, value: Value, name: str) -> Value | None:
    shape = value.shape
    if isinstance(shape, Span) and isinstance(shape.content, FlatArray) and shape.python_class in (None, np.ndarray):
        sizes = [value.slots[1], *map(Const, shape.content.shape)]
        if name == "shape":
            return bundle([number(size) for size in sizes])
        if name == "ndim" and shape.cls is np.ndarray:
            return constant(len(sizes))
        if name == "size" and shape.cls is np.ndarray:
            return number(t.op("*", sizes[0], Const(int(np.prod(shape.content.shape)))))
        if name == "dtype" and is_array(shape):
            return lift(t, np.dtype(shape.content.element.cls))
        if name == "T" and is_array(shape):
            return value
        if sequences.is_table(shape) and hasattr(matrices.Matrix, name) and not name.startswith("_"):
            return _attribute(t, t.call(np.asarray, value), name)
        if is_array(shape) and type(method := defined(np.ndarray, name)) is MethodDescriptorType:
            return bound(t, method, value)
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
        if value.shape.cls is list and is_transient(value.shape):
            t.refuse("A list of lambdas that read variables around them cannot change. Pass those as arguments.")
        if value.shape.cls in (list, np.ndarray):
            fix = f"{SHARED} To work on a copy, use list()."
            t.refuse(f"Compiled code cannot change a list or an array of the notebook. {fix}")
        t.mismatch(f"{sequences.capital(value.describe())} cannot be changed. Copy it with list().")
    t.facts.mutate(value.shape)
    return value


def assign_item(t: Flow, whole: Value, index: Value, value: Value) -> None:
    if (method := methods.special(t, whole.shape, "__setitem__")) is not None:
        t.call(method, whole, index, value)
    elif is_array(whole.shape):
        t.call(arrays.assign, whole, index, value)
    elif whole.shape.cls is np.ndarray:
        t.refuse(f"Compiled code cannot change an array of the notebook. {SHARED} To work on a copy, use np.array().")
    elif index.shape.cls is slice:
        values = t.call(prelude.to_list, value)
        t.call(protocols.assign_slice, whole, *sequences.extent(t, changing(t, whole), *index.items), values)
    else:
        heap.put(t, changing(t, whole), sequences.position(t, whole, index), value)


def delete_item(t: Flow, whole: Value, index: Value) -> None:
    if (method := methods.special(t, whole.shape, "__delitem__")) is not None:
        t.call(method, whole, index)
    elif whole.shape.cls is dict:
        keys.let_grow(t, whole)
        t.refuse(f"Compiled code cannot change a dict of the notebook. {SHARED} To work on a copy, use dict().")
    elif index.shape.cls is slice:
        first, count, step = sequences.extent(t, changing(t, whole), *index.items)
        t.call(protocols.delete_slice, whole, first, count, step)
    else:
        t.call(prelude.pop, changing(t, whole), number(sequences.position(t, whole, index)))


def assign(t: Flow, whole: Value, name: str, value: Value, thawed: bool = False) -> None:
    """`whole.name = value`, or with MISSING `del whole.name`."""

    def one(member: Value) -> None:
        shape = member.shape
        if is_object(shape):
            return lookup.assign(t, member, name, value, thawed)
        if is_record(shape):
            t.refuse(f"The data cannot be changed. Make a changed copy: x = oam.replace(x, {name}=...).")
        if isinstance(shape, Static) and shape != NOTHING:
            t.refuse(f"Compiled code cannot change {shape.name}.{name}, which outlives the entry. {SHARED}")
        fix = f" Make a changed copy: x = x._replace({name}=...)." * (name in getattr(shape.cls, "_fields", ()))
        t.mismatch(f"The attributes of {member.describe()} cannot be changed.{fix}")

    t.split(whole, one)


def _of_object(t: Flow, value: Value, shape: Static, name: str) -> Value:
    owner = shape.object
    member = inspect.getattr_static(owner, name, ABSENT)
    if is_histogram(owner) and name == "fill" and is_library(member):
        return Value(Function(partial(yields.fill, t, shape)))
    if isinstance(owner, np.ufunc) and name in ("reduce", "accumulate", "outer", "at"):
        return bound(t, member, value)
    if type(owner) in (Logger, RootLogger) and name in LOGGING and member is defined(Logger, name):
        return bound(t, member, value)
    if owner is dict and name == "fromkeys":
        return bound(t, containers.from_keys)
    if is_random(owner):
        t.refuse(STATEFUL)
    if isinstance(owner, RecordClass) and name not in ("__name__", "__qualname__"):
        t.refuse(f"{name} of the type of a record is not compiled. Ask the record itself.")
    if not isinstance(owner, type) and member is defined(type(owner), name) and not _is_hooked(type(owner)):
        if is_compiled(member) and (isinstance(member, property) or name not in getattr(owner, "__dict__", ())):
            return through_class(t, value, member, name)
        stored = type(member) in (MemberDescriptorType, TUPLE_FIELD, cached_property)
        if hasattr(type(member), "__get__") and not stored and name not in getattr(owner, "__dict__", ()):
            if callable(member) and type(owner).__module__ != "builtins":
                t.refuse(foreign.advice(getattr(owner, name), foreign.as_written(t) or f"{shape.name}.{name}"))
            fix = "Work it out before the function, or call it through oam.python."
            t.refuse(f"{shape.name}.{name} is not compiled. {fix}")
    return _read(t, owner, shape.name, name)


def _read(t: Flow, owner: Any, called: str, name: str) -> Value:
    """An attribute that is read once for the run."""
    identity = "attribute", id(owner), name
    t.facts.look_at(owner, name)
    try:
        found = t.facts.once(identity, lambda: steady(t, partial(getattr, owner, name), f"{called}.{name}"), owner)
    except AttributeError:
        public = [each for each in dir(owner) if not each.startswith("_")]
        hint = did_you_mean(name, dir(owner)) or (f" It has {', '.join(public)}." if 0 < len(public) <= 12 else "")
        t.mismatch(f"{called} has no attribute {name!r}.{hint}", AttributeError)
    except LookupError as error:
        t.mismatch(f"{called}.{name} raises {error!r}.")
    t.facts.watched[id(owner), name] = partial(getattr, owner, name, None)
    fixed = isinstance(owner, ModuleType) and (owner in (math, np) or is_ours(owner))
    fixed |= isinstance(owner, enum.Enum) and name in ("name", "value")
    if owner is t.facts.sample and owner is not None:
        return of_sample(t, owner, name, identity)
    return lift(t, found, name, None if fixed else identity)


def has_attribute(t: Flow, name: str, shape: Shape) -> bool:
    if isinstance(shape, Static):
        t.facts.look_at(shape.object, name)
        return hasattr(shape.object, name)
    if is_replaced(shape) and name in record_parts(shape)[1]:
        return True
    if is_record(shape) or is_data_list(shape):
        if name.startswith("_") or name == "shape":
            t.refuse(f"hasattr is not compiled for {name!r} on {shape.describe()}.")
        t.facts.asked |= {(place.path, name): None for place in _places(t, shape)}
        return has_field(t, shape, name) or hasattr(python_class(shape), name)
    if isinstance(shape, Member):
        answers = {hasattr(own, name) for own in shape.enumeration.members.values()}
        return (
            answers.pop() if len(answers) == 1 else t.refuse(f"Only some members of {shape.describe()} have {name!r}.")
        )
    if shape.cls is object or shape.cls is DictView:
        t.refuse(f"hasattr is not compiled for {shape.describe()}.")
    # What a stand-in holds is no attribute of the class that it stands for.
    is_own = shape.cls is not dict and real_class(shape.cls) is shape.cls
    if isinstance(shape, Bundle) and is_own and name in (shape.keys or ()):
        return True
    found = [defined(cls, name) for cls in possible_classes(t, shape)]
    member = found[0]
    # A descriptor may raise AttributeError, and so deny that it is there.
    unsure = isinstance(shape, Bundle) and type(member) is not property and hasattr(type(member), "__set__")
    if unsure or len({own is ABSENT for own in found}) > 1 or (member is ABSENT and hasattr(shape.cls, "__getattr__")):
        t.refuse(f"hasattr is not compiled for {name!r} on {shape.describe()}.")
    return member is not ABSENT


def try_property(t: Flow, name: str, value: Value) -> None:
    """`hasattr` runs a property, and so meets its errors."""
    if any(isinstance(shape, Bundle) and type(defined(shape.cls, name)) is property for shape in members(value.shape)):
        t.split(value, lambda own: attribute(t, own, name) if type(defined(own.shape.cls, name)) is property else None)
