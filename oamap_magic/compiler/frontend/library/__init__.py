"""The functions that compiled code can call, by identity, so that aliases and shadowing behave as in Python."""

from . import arrays, containers, general, iterators, maths, messages, objects, physics, text
from .table import rule_for

__all__ = [
    "arrays",
    "containers",
    "general",
    "iterators",
    "maths",
    "messages",
    "objects",
    "physics",
    "rule_for",
    "text",
]
