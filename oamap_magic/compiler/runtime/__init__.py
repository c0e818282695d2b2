"""The functions that kernels call. Each is plain Python over numbers and pointers, compiled when first needed."""

from . import arithmetic, lists, random, streams, text, vecmath
from .polynomials import Polynomial
from .registry import ROUTINES, Routine

__all__ = ["ROUTINES", "Polynomial", "Routine", "arithmetic", "lists", "random", "streams", "text", "vecmath"]
