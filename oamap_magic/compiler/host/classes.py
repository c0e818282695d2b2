"""Whether a class is plain, from a list of what it and its bases may define.

To allow another special method, make compiled code call it wherever Python would (or refuse there), then list it.
To allow another way of making objects, add a function to `_FIELD_FINDERS`.
"""

import dataclasses
import inspect
from collections import namedtuple
from collections.abc import Iterator
from dataclasses import dataclass
from types import FunctionType, MemberDescriptorType
from typing import Any

from .origins import origin_of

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
_CONTAINER = _special("len getitem iter next reversed contains divmod rdivmod array")
_REFUSED = _special("getattr setitem delitem matmul rmatmul imatmul enter exit")
_OF_A_METACLASS = _INERT | _special("new init prepare instancecheck subclasscheck")


@dataclass(frozen=True)
class PlainClass:
    """A class whose instances are nothing but their fields."""

    fields: tuple[str, ...]
    signature: inspect.Signature | None
    """Its parameters are the fields. None if making an instance does more than store them."""


class NotPlain(Exception):
    """The message completes "cannot make such objects:"."""


def defined(cls: type, name: str) -> Any:
    """What the instances of a class find under a name, with no descriptor or metaclass consulted; or ABSENT."""
    return next((vars(base)[name] for base in cls.__mro__ if name in vars(base)), ABSENT)


def is_generated(method: object) -> bool:
    """Whether `dataclass` wrote it."""
    return isinstance(method, FunctionType) and method.__code__.co_qualname.startswith("__create_fn__.")


def is_written(method: object) -> bool:
    """Whether it is a function whose source is to be compiled: not Python's own, and not generated."""
    return isinstance(method, FunctionType) and not is_generated(method) and origin_of(method) != "standard"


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


def _dataclass(cls: Any) -> PlainClass | None:
    if not dataclasses.is_dataclass(cls):
        return None
    assert isinstance(cls, type)
    _allow(cls, _INERT | _CALLED | _NUMERIC | _CONTAINER | _REFUSED | {"__init__"})
    fields = dataclasses.fields(cls)
    for field in fields:
        kind = type(defined(cls, field.name))
        if kind is not MemberDescriptorType and (hasattr(kind, "__set__") or hasattr(kind, "__delete__")):
            raise NotPlain(f"the field {field.name} of {cls.__name__} is a property or a descriptor")
    names = tuple(field.name for field in fields)
    stores = all(field.init and field.default_factory is dataclasses.MISSING for field in fields)
    if not stores or not is_generated(defined(cls, "__init__")):
        return PlainClass(names, None)
    signature = inspect.signature(cls)
    return PlainClass(names, signature if set(names) == set(signature.parameters) else None)


_FIELD_FINDERS = (_named_tuple, _dataclass)


def plain_class(cls: type) -> PlainClass:
    """Raises NotPlain. Classes can be edited, so the answer holds for one translation."""
    for find in _FIELD_FINDERS:
        if (found := find(cls)) is not None:
            _allow(type(cls), _OF_A_METACLASS, type)
            if inspect.isabstract(cls):
                raise NotPlain(f"{cls.__name__} is abstract")
            return found
    raise NotPlain(f"{cls.__name__} is not a named tuple or a dataclass")


def is_plain_enum(cls: type, base: type) -> bool:
    """Whether the members behave as their base does, but for the methods that compiled code calls."""
    standard = (own for own in cls.__mro__ if own is base or (own.__module__ == "enum" and origin_of(own) != "user"))
    allowed = _INERT | _CALLED | _special("new new_member init")
    return allowed.issuperset(_special_names(cls, *standard))
