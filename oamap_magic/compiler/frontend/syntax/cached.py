"""Helpers under `functools.lru_cache` or `cache`: inlined where a remembered result could not differ from a new one."""

import ast
import functools
import math
from types import FunctionType
from typing import Any, NoReturn

import numpy as np

from ...host.capture import builtins_of, closure_of, defaults_of, definition_of, globals_used
from ...host.kinds import is_number
from ...prelude import standard
from ..builder.scopes import Scopes
from ..builder.shapes import Bundle, Number, Shape
from ..builder.values import NOTHING, Value, is_string, members
from . import inlining

_WRAPPER = type(functools.cache(abs))
_PURE = (abs, all, any, bool, divmod, enumerate, float, int, len, list, max, min, pow, range, reversed, round, sorted)
_FIXED = (*_PURE, sum, tuple, zip, math, np, *(own for name, own in vars(math).items() if not name.startswith("_")))


def is_cached(function: Any) -> bool:
    return type(function) is _WRAPPER and type(getattr(function, "__wrapped__", None)) is FunctionType


def _is_fixed(thing: object) -> bool:
    is_error = isinstance(thing, type) and issubclass(thing, Exception) and thing.__module__ == "builtins"
    return is_error or isinstance(thing, np.ufunc) or any(thing is own for own in _FIXED)


def _is_plain(shape: Shape) -> bool:
    return isinstance(shape, Number) or is_string(shape) or shape == NOTHING


def _is_immutable(shape: Shape) -> bool:
    return all(
        all(map(_is_immutable, own.items)) if isinstance(own, Bundle) and own.cls is tuple else _is_plain(own)
        for own in members(shape)
    )


def _outside_use(function: FunctionType) -> str | None:
    """What it uses that may have an effect, or have changed since a result was remembered."""
    if any(isinstance(node, ast.Import | ast.ImportFrom) for node in ast.walk(definition_of(function).node)):
        return "an import"
    names = builtins_of(function) | function.__globals__
    used = {name: names.get(name) for name in globals_used(function.__code__)} | dict(closure_of(function))
    used |= {name: own for name, own in defaults_of(function).items() if not _is_literal(own)}
    return next((name for name, own in used.items() if not _is_fixed(own)), None)


def _is_literal(default: object) -> bool:
    return default is None or type(default) is str or is_number(default)


def call(t: Scopes, wrapper: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    function = wrapper.__wrapped__

    def refuse(reason: str) -> NoReturn:
        t.refuse(f"{function.__name__} is under functools.lru_cache or cache, and {reason}. Remove the decorator.")

    if (used := _outside_use(function)) is not None:
        refuse(f"uses {used}, which a remembered result would pass over")
    seen: dict[object, type] = t.facts.once(("cached", id(wrapper)), dict, wrapper)
    for place, value in (*enumerate(arguments), *keywords.items()):
        for shape in members(t.narrowed(value).shape):
            if not _is_plain(shape):
                refuse(f"is given {shape.describe()}, not a number or a string")
            may_share = isinstance(shape, Number) and not wrapper.cache_parameters()["typed"]
            if may_share and seen.setdefault(place, shape.cls) is not shape.cls:
                refuse(f"is given both {seen[place].__name__} and {shape.cls.__name__}, which may share a result")
        with t.at("key", place):
            t.call(standard.require_own_key, value)
    result = inlining.call_function(t, function, arguments, keywords)
    if not _is_immutable(t.narrowed(result).shape):
        refuse(f"returns {result.describe()}, which its callers would share")
    return result
