"""`print`, `logging` and `warnings`, which the interpreter is called for."""

import logging
import math
import re
import warnings
from dataclasses import is_dataclass
from functools import partial
from typing import Any

from ...host.classes import defined, is_written, real_class
from ..builder.scopes import Scopes
from ..builder.shapes import Instance, Number, Static
from ..builder.values import NONE, Formatted, Value, is_object, is_string, members
from ..semantics import foreign
from ..semantics.attributes import LOGGING
from .table import rule


def _shown(t: Scopes, value: Value) -> Value:
    """An object that changes cannot be handed over, so its own method spells it here."""

    def one(member: Value) -> Value:
        method = defined(member.shape.cls, "__str__")
        method = defined(member.shape.cls, "__repr__") if method is object.__str__ else method
        if not isinstance(member.shape, Instance) or not is_written(method):
            return member
        spelled = t.narrowed(t.call(method, member))
        if not is_string(spelled.shape) and not isinstance(spelled.shape, Formatted):
            t.mismatch(f"{method.__name__} must return a string, not {spelled.describe()}.")
        return spelled

    shapes = members(value.shape)
    is_needed = any(
        isinstance(own, Instance) and real_class(own.cls) is own.cls and not is_dataclass(own.cls) for own in shapes
    )
    return t.split(value, one) if is_needed else value


@rule(print)
def _print(t: Scopes, /, *values: Value, **options: Value) -> Value:
    return foreign.interpret(t, print, None, [_shown(t, value) for value in values], options)


def _is_safe(t: Scopes, value: Value) -> bool:
    """Whether it can be left unspelled: Python works an f-string out at any level, which may raise."""
    shape = value.shape
    if not isinstance(shape, Formatted):
        return True
    given = [t.narrowed(own).shape for own in shape.values]
    if shape.spell is str.format and re.fullmatch(r"(?:[^{]|\{\d*(?:![rs])?:?\})*", shape.template):
        held = (member for own in given for part in t.facts.reachable(own) for member in members(part))
        return not any(is_object(own) or isinstance(own, Formatted) for own in held)
    if not all(isinstance(own, Number) or is_string(own) for own in given):
        return False
    try:
        shape.spell(shape.template, *(math.nan if own.cls is float else own.cls() for own in given))
    except (ValueError, TypeError, LookupError):
        return False
    return True


def _log(name: str, t: Scopes, given: Value, /, *values: Value, **options: Value) -> Value:
    """The level is read for each run, and a call below it compiles to nothing."""
    logger: Any = getattr(given.shape, "object", None)
    if type(logger) not in (logging.Logger, logging.RootLogger) or options:
        t.refuse(f"{name} is compiled for a plain Logger of the notebook, without keywords. Use print.")
    t.facts.reusable = False
    if not values:
        t.mismatch(f"{name} needs a message.")
    if logger.isEnabledFor(LOGGING[name]) or not all(_is_safe(t, value) for value in values):
        foreign.interpret(t, getattr(logger, name), None, list(values), {})
    return NONE


def _log_to_root(name: str, t: Scopes, /, *values: Value, **options: Value) -> Value:
    if logging.root.isEnabledFor(LOGGING[name]) and not options:
        t.facts.reusable = False
        return foreign.interpret(t, getattr(logging, name), None, list(values), {})
    return _log(name, t, Value(Static(logging.root)), *values, **options)


for _name in LOGGING:
    rule(getattr(logging.Logger, _name))(partial(_log, _name))
    rule(getattr(logging, _name))(partial(_log_to_root, _name))
rule(warnings.warn)(lambda t, /, *values, **options: foreign.interpret(t, warnings.warn, None, list(values), options))
