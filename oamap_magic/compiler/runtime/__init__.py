"""The functions that kernels call. Each is a routine (`native/reader.py`), compiled when first needed."""

from . import arithmetic, batches, corrections, lists, random, spelling, streams, sums, text, vecmath
from .registry import ROUTINES

__all__ = [
    "ROUTINES",
    "arithmetic",
    "batches",
    "corrections",
    "lists",
    "random",
    "spelling",
    "streams",
    "sums",
    "text",
    "vecmath",
]
