"""Whether a class is plain, from a list of what it and its bases may define.

To allow another special method, make compiled code call it wherever Python would (or refuse there), then list it.
"""

import abc
import dataclasses
import functools
import inspect
import sys
from collections import namedtuple
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import FunctionType, MemberDescriptorType, SimpleNamespace
from typing import Any, Generic, TypeVar

from .origins import is_ours, leads_into_c, origin_of

OPERATORS = {
    "+": "add",
    "-": "sub",
    "*": "mul",
    "/": "truediv",
    "//": "floordiv",
    "%": "mod",
    "**": "pow",
    "&": "and",
    "|": "or",
    "^": "xor",
    "<<": "lshift",
    ">>": "rshift",
}
COMPARATORS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
UNARY = {"-": "neg", "+": "pos", "~": "invert", "abs": "abs"}
TUPLE_FIELD: type = type(vars(namedtuple("Pair", "first"))["first"])
ABSENT: Any = object()
IMMUTABLE_TYPE = 1 << 8
C = TypeVar("C", bound=type)
_REAL_CLASSES: dict[int, type] = {}


def _special(*groups: str) -> frozenset[str]:
    return frozenset(f"__{name}__" for group in groups for name in group.split())


# These say something about the class, or serve copying and pickling. No compiled operation depends on them.
_INERT = _special(
    "module qualname doc dict weakref slots slotnames annotations annotate annotate_func annotations_cache",
    "firstlineno static_attributes classdictcell match_args dataclass_fields dataclass_params abstractmethods",
    "orig_bases parameters type_params protocol_attrs non_callable_proto_members class_getitem init_subclass",
    "subclasshook getnewargs getnewargs_ex getstate setstate reduce reduce_ex copy deepcopy replace dir sizeof",
    "delattr repr str format",
)
# Compiled code calls these where Python would. `__hash__` is looked at when an object is used as a key.
_CALLED = _special(
    *(f"{name} r{name} i{name}" for name in OPERATORS.values()),
    *COMPARATORS.values(),
    *UNARY.values(),
    "bool call hash",
)
# The operations that would call these are refused, on an object that is not also a number, a string or a tuple.
_NUMERIC = _special("int float complex index round trunc floor ceil")
_REFUSED = _special("getattr setitem delitem matmul rmatmul imatmul enter exit")
# On an object that is nothing else, those for items and attributes are called too.
_OF_AN_OBJECT = (
    _INERT
    | _CALLED
    | _NUMERIC
    | _REFUSED
    | _special("init post_init len getitem iter next reversed contains divmod rdivmod array")
)
_OF_A_METACLASS = _INERT | _special("new init prepare instancecheck subclasscheck")


@dataclass(frozen=True)
class PlainClass:
    """A class whose instances are nothing but their attributes."""

    fields: tuple[str, ...] = ()
    """Those that a named tuple or a dataclass declares."""
    signature: inspect.Signature | None = None
    """Of a named tuple, unless making one does more than store the fields."""


class NotPlain(Exception):
    """The message completes "cannot make such objects:"."""


def defined(cls: type, name: str) -> Any:
    """What the instances of a class find under a name, with no descriptor or metaclass consulted; or ABSENT."""
    for base in cls.__mro__:
        if name in (members := vars(base)):
            return members[name]
    return ABSENT


def stands_for(real: type) -> Callable[[C], C]:
    """Marks a class, written in the language, whose objects compiled code has where Python has those of `real`.

    `isinstance`, `type`, `hasattr` and messages see `real`. What that defines and the class does not is refused.
    The class's own names start with an underscore. `_collected(self)` is compiled, and gives what `oam.collect` takes
    in an object's place; `_real(self)` runs in the interpreter, and gives what `print` and `oam.python` get.
    """

    def mark(cls: C) -> C:
        _REAL_CLASSES[id(cls)] = real
        return cls

    return mark


def real_class(cls: type) -> type:
    return _REAL_CLASSES.get(id(cls), cls)


def is_generated(method: object) -> bool:
    """Whether `dataclass` wrote it."""
    return isinstance(method, FunctionType) and method.__code__.co_qualname.startswith("__create_fn__.")


def is_written(method: object) -> bool:
    """Whether it is a function whose source is to be compiled: not Python's own, and not generated."""
    if not isinstance(method, FunctionType) or is_generated(method):
        return False
    return origin_of(method) != "standard" or is_derived_order(method)


def is_derived_order(method: FunctionType) -> bool:
    """Whether `functools.total_ordering` has supplied it."""
    return method.__globals__ is vars(functools) and "_from_" in method.__code__.co_name


def compared_fields(cls: type, method: str) -> tuple[str, ...] | None:
    """The fields that a comparison written by `dataclass` looks at; None for any other."""
    if not is_generated(defined(cls, method)):
        return None
    owner: Any = next(base for base in cls.__mro__ if method in vars(base))
    return tuple(field.name for field in dataclasses.fields(owner) if field.compare)


def _special_names(cls: type, *known_bases: type) -> Iterator[str]:
    for base in cls.__mro__:
        if base is not object and base not in known_bases:
            for name, member in vars(base).items():
                if name.startswith("__") and name.endswith("__") and not is_generated(member):
                    yield name


def _allow(cls: type, allowed: frozenset[str], *known_bases: type) -> None:
    for name in _special_names(cls, *known_bases):
        if name not in allowed:
            raise NotPlain(f"{cls.__name__} defines {name}")


def _named_tuple(cls: Any) -> PlainClass | None:
    if not issubclass(cls, tuple) or not isinstance(names := defined(cls, "_fields"), tuple):
        return None
    _allow(cls, _INERT | _CALLED | _NUMERIC | _REFUSED | {"__new__", "__init__"}, tuple)
    for at, name in enumerate(names):
        getter = defined(cls, name)
        if type(getter) is not TUPLE_FIELD or getter.__reduce__()[1][0] != at:
            raise NotPlain(f"{cls.__name__} redefines its field {name}")
    generated = str(getattr(cls.__new__, "__module__", "")).startswith("namedtuple_")
    return PlainClass(names, inspect.signature(cls) if generated and cls.__init__ is object.__init__ else None)


def _is_foreign(base: type) -> bool:
    """Whether a class may keep state that is not in its attributes, or lean on code that is not compiled."""
    if any(base is known for known in (object, SimpleNamespace, abc.ABC, Generic)):
        return False
    if is_ours(base):
        return not dataclasses.is_dataclass(base) and ".compiler." not in base.__module__
    module = sys.modules.get(base.__module__)
    is_theirs = module is not None and leads_into_c(module) and vars(module).get(base.__name__) is base
    return is_theirs or bool(base.__flags__ & IMMUTABLE_TYPE)


def _object(cls: type) -> PlainClass:
    for base in filter(_is_foreign, cls.__mro__):
        raise NotPlain("it is a library's class" if base is cls else f"{cls.__name__} derives from {base.__name__}")
    _allow(cls, _OF_AN_OBJECT, SimpleNamespace)
    names = tuple(field.name for field in dataclasses.fields(cls)) if dataclasses.is_dataclass(cls) else ()
    for name in names:
        kind = type(defined(cls, name))
        if kind is not MemberDescriptorType and (hasattr(kind, "__set__") or hasattr(kind, "__delete__")):
            raise NotPlain(f"the field {name} of {cls.__name__} is a property or a descriptor")
    return PlainClass(names)


def plain_class(cls: type) -> PlainClass:
    """Raises NotPlain. Classes can be edited, so the answer holds for one translation."""
    found = _named_tuple(cls) or _object(cls)
    _allow(type(cls), _OF_A_METACLASS, type)
    if inspect.isabstract(cls):
        raise NotPlain(f"{cls.__name__} is abstract")
    return found


def is_plain_enum(cls: type, base: type) -> bool:
    """Whether the members behave as their base does, but for the methods that compiled code calls."""
    standard = (own for own in cls.__mro__ if own is base or (own.__module__ == "enum" and origin_of(own) != "user"))
    allowed = _INERT | _CALLED | _special("new new_member init")
    return allowed.issuperset(_special_names(cls, *standard))
