"""Marks that tell the compiler how to treat a function. In Python they change nothing."""

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

STATIC: set[Callable[..., Any]] = set()
PER_TYPE: set[Callable[..., Any]] = set()


def static(function: F) -> F:
    """The compiler calls it once, while compiling, on constants and notebook objects, and uses the result.

    A TypeError or ValueError from it becomes a CompileError with the same message.
    """
    STATIC.add(function)
    return function


def per_type(function: F) -> F:
    """The compiler takes union arguments apart first, so that the body sees one type at a time."""
    PER_TYPE.add(function)
    return function


def replaced_names(value: object) -> tuple[str, ...]:
    """Those of a record's fields that `replace` has set."""
    return tuple(value._oamap_changes_) if hasattr(type(value), "_oamap_changes_") else ()  # type: ignore[attr-defined]


def field_names(value: object) -> tuple[str, ...]:
    """The names of a record's fields, which are constants to the compiler; empty for what has none."""
    kind = type(value)
    if hasattr(kind, "_oamap_fields_"):
        return tuple(value._oamap_fields_())  # type: ignore[attr-defined]
    if hasattr(kind, "__dataclass_fields__") or hasattr(kind, "_fields"):
        return tuple(getattr(kind, "__dataclass_fields__", None) or kind._fields)  # type: ignore[attr-defined]
    return tuple(getattr(value, "__dict__", ()))
