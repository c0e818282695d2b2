"""Plain Python loops over nested, columnar data, compiled and plotted from a notebook cell."""

from ._version import __version__
from .errors import CompileError, DataError, OamapError
from .plur.types import List, Option, Primitive, Record, Union

__all__ = ["CompileError", "DataError", "List", "OamapError", "Option", "Primitive", "Record", "Union", "__version__"]
