"""Calls, sent on by what is being called."""

import dataclasses
import functools
import inspect
import itertools
import operator
from types import FunctionType, MethodType
from typing import Any

from ...physics import marks
from ...plur.types import Type
from .. import prelude
from ..fallback import PythonFunction
from ..library import rule_for
from ..notebook_values.origins import leads_into_c
from . import foreign, inlining
from .notebook import evaluate, lift
from .scopes import Scopes
from .values import NOTHING, Bundle, Function, Static, Value, bundle, is_plain_tuple


def invoke(t: Scopes, callee: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    def one(member: Value) -> Value | None:
        shape = member.shape
        if isinstance(shape, Function):
            return shape.call(arguments, keywords)
        if isinstance(shape, Static) and shape != NOTHING:
            return _call_object(t, member, shape, arguments, keywords)
        if isinstance(shape, Bundle) and callable(shape.cls) and "__call__" in vars(shape.cls):
            return t.call(shape.cls.__call__, member, *arguments, **keywords)
        t.mismatch(f"{member.describe().capitalize()} cannot be called.")

    return t.split(callee, one)


def _call_object(
    t: Scopes, callee: Value, shape: Static, arguments: list[Value], keywords: dict[str, Value]
) -> Value | None:
    function = shape.object
    if (rule := rule_for(function)) is not None:
        return rule.apply(t, arguments, keywords)
    if any(function is marked for marked in marks.STATIC):
        return evaluate(t, function, arguments, keywords)
    if _is_inlined(function):
        if function in marks.PER_TYPE:
            return t.split_all(arguments, lambda *members: inlining.call_function(t, function, list(members), keywords))
        return inlining.call_function(t, function, arguments, keywords)
    if isinstance(function, PythonFunction):
        return foreign.interpret(t, function, function.returns, arguments, keywords)
    if foreign.is_dispatcher(function):
        return foreign.call_numba(t, function, arguments, keywords)
    if (unwrapped := _unwrap(t, callee, shape)) is not None:
        return t.invoke(unwrapped, arguments, keywords)
    if isinstance(function, type) and issubclass(function, Type):
        return evaluate(t, function, arguments, keywords)
    if isinstance(function, type) and (names := _field_names(function)) is not None:
        return _construct(t, function, names, arguments, keywords)
    if not callable(function):
        t.mismatch(f"{shape.name} is {callee.describe()}, which cannot be called.")
    name = getattr(function, "__name__", shape.name)
    if isinstance(function, type):
        fix = (
            "Use a list."
            if function in (set, frozenset)
            else "Use a tuple, or a named tuple or dataclass of fields alone."
        )
        t.refuse(f"Compiled code cannot make {name} objects. {fix}")
    module = str(getattr(function, "__module__", "")).partition(".")[0]
    name = {"numpy": "np.", "math": "math."}.get(module, "") + name
    fix = f"Write it as a loop; or, if it returns a number, wrap it as oam.python({name}) before the function."
    t.refuse(f"{name} cannot be compiled. {fix}")


def _is_inlined(function: object) -> bool:
    return isinstance(function, FunctionType) and not leads_into_c(function)


def _unwrap(t: Scopes, callee: Value, shape: Static) -> Value | None:
    """What a callable object stands for."""
    function = shape.object

    def held(value: Any, step: Any) -> Value:
        return lift(t, value, f"{shape.name}_{step}", (id(function), step))

    if isinstance(function, operator.attrgetter | operator.itemgetter):
        recipe: Any = function.__reduce__()
        maker, keys = recipe
        return t.call(maker, *(lift(t, key) for key in keys))
    if type(function) is functools.partial:
        named = {word: held(value, word) for word, value in function.keywords.items()}
        return t.call(functools.partial, lift(t, function.func), *map(held, function.args, itertools.count()), **named)
    if isinstance(function, MethodType):
        return t.call(functools.partial, lift(t, function.__func__), held(function.__self__, "self"))
    if getattr(function, "__self__", None) is itertools.chain:
        return lift(t, prelude.flattened)
    method = inspect.getattr_static(type(function), "__call__", None)
    if _is_inlined(method):
        return t.call(functools.partial, lift(t, method), callee)
    return None


def _field_names(cls: Any) -> tuple[str, ...] | None:
    """The fields of a class whose instances are nothing but their fields."""
    if issubclass(cls, tuple) and hasattr(cls, "_fields"):
        return tuple(cls._fields) if cls.__new__.__module__.startswith("namedtuple_") and is_plain_tuple(cls) else None
    if (
        not dataclasses.is_dataclass(cls)
        or hasattr(cls, "__post_init__")
        or cls.__getattribute__ is not object.__getattribute__
    ):
        return None
    fields = dataclasses.fields(cls)
    generated = getattr(cls.__init__, "__code__", None) and cls.__init__.__code__.co_filename == "<string>"
    plain = all(field.init and field.default_factory is dataclasses.MISSING for field in fields)
    names = tuple(field.name for field in fields)
    return names if generated and plain and set(names) == set(inspect.signature(cls).parameters) else None


def _construct(
    t: Scopes, cls: type, names: tuple[str, ...], arguments: list[Value], keywords: dict[str, Value]
) -> Value:
    try:
        given = inspect.signature(cls).bind(*arguments, **keywords)
    except TypeError as error:
        t.mismatch(f"This call of {cls.__name__} does not fit: {error}.")
    given.apply_defaults()
    fields = (given.arguments[name] for name in names)
    return bundle([field if isinstance(field, Value) else lift(t, field) for field in fields], cls, names)
