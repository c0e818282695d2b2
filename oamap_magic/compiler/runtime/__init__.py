"""The functions that generated code calls. Each is plain Python over pointers, compiled when first needed."""

from . import arithmetic, lists, streams, text
from .registry import compiled

__all__ = ["arithmetic", "compiled", "lists", "streams", "text"]
