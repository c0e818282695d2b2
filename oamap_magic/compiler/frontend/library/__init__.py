"""The functions that compiled code can call, by identity, so that aliases and shadowing behave as in Python."""

from . import general, iterators, maths, objects, physics, searches
from .table import rule_for

__all__ = ["general", "iterators", "maths", "objects", "physics", "rule_for", "searches"]
