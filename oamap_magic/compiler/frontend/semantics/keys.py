"""Keys of dicts and sets. Two are one key if their hashes agree as well as `==`."""

from ...host.classes import defined, is_generated
from ..builder import enums
from ..builder.flow import Flow
from ..builder.shapes import Bundle, Item, Local, Member, Number, Span, Static
from ..builder.values import Value, bundle, is_string
from . import numbers, sequences


def as_key(t: Flow, value: Value) -> Value:
    """A value that is equal to another exactly if the two are one key.

    NumPy's `==` rounds a float to the width of a float32, but their hashes differ unless they are exactly equal.
    """

    def one(member: Value) -> Value:
        shape = member.shape
        if isinstance(shape, Number) or is_string(shape):
            return numbers.plain(member)
        hashed, equal = (defined(shape.cls, name) for name in ("__hash__", "__eq__"))
        if isinstance(shape, Member) and (base := shape.enumeration.base) is not None:
            if equal is defined(base, "__eq__") and hashed is not None and (base is object or hashed is base.__hash__):
                return enums.content(t, member)
        elif isinstance(shape, Static) and hashed is not None:
            return member
        elif hashed is tuple.__hash__ and equal is tuple.__eq__:
            if isinstance(shape, Bundle):
                return bundle([as_key(t, item) for item in member.items])
            if isinstance(shape, Span | Local) and _holds_keys(t, shape):
                return member
        elif isinstance(shape, Bundle) and is_generated(hashed) and is_generated(equal):
            return bundle([as_key(t, item) for item in member.items], shape.cls, shape.keys)
        fix = " Use a field of it." if isinstance(shape, Item) else ""
        t.refuse(f"{sequences.capital(shape.describe())} cannot be the key of a dict or a set.{fix}")

    return t.split(value, one)


def _holds_keys(t: Flow, shape: Span | Local) -> bool:
    """Whether the items of a tuple of any length need no conversion."""
    item = t.facts.item_shape(shape) if isinstance(shape, Local) else getattr(shape.content, "element", None)
    return item is None or is_string(item) or (isinstance(item, Number) and item.cls.__name__ != "float32")
