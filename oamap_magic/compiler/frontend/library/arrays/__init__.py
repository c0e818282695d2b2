"""NumPy: the primitives of `prelude.arrays`, and the table of what is written with them."""

from . import asking, functions, making, primitives, searches, vectorizing

__all__ = ["asking", "functions", "making", "primitives", "searches", "vectorizing"]
