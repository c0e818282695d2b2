"""Masks, as proxies have them: a column compared with one value, and the items that this selects."""

import operator
import warnings
from typing import Any

from ....plur.place import Place
from ....proxy import masks
from ....proxy.masks import Kind, Mask
from ... import prelude
from ...ir.operations import ARITHMETIC, COMPARISONS
from ...prelude import arrays
from ..builder.flow import Flow
from ..builder.lifting import lift
from ..builder.shapes import Bundle, FlatArray, Local, Number, Shape, Span
from ..builder.values import NOTHING, Value, constant, is_array, is_data_list, is_ndarray, is_sequence, members

METHODS = {"sum": prelude.count_true, "any": prelude.any_of, "all": prelude.all_of}


def is_mask(shape: Shape) -> bool:
    return isinstance(shape, Local) and shape.python_class is Mask


def _as(local: Value, python_class: type | None) -> Value:
    assert isinstance(local.shape, Local)
    return Value(Local(local.shape.cell, python_class), local.slots)


def _kinds(t: Flow, shape: Shape) -> set[Kind]:
    """What the items of a list of the data may be. A joined list may lose some of its kinds when it is sliced."""
    if isinstance(shape, Span):
        if isinstance(shape.content, FlatArray):
            return {masks.list_of("number", bool(shape.content.shape))}
        assert shape.content is not None
        return {masks.kind_of_items([shape.content])}
    assert isinstance(shape, Local)
    found: set[Kind] = set()
    for item in members(t.facts.item_shape(shape) or NOTHING):
        if is_data_list(item):
            found |= set(map(masks.list_of, _kinds(t, item)))
        elif item != NOTHING:
            found.add(masks.kind_of_value(item.cls))
    return found


def _holds_booleans(t: Flow, shape: Shape) -> bool:
    if isinstance(shape, Local):
        item = t.facts.item_shape(shape)
        booleans = item is not None and all(isinstance(own, Number) and own.kind == "bool" for own in members(item))
        return booleans and shape.python_class in (None, list, Mask)
    if not isinstance(shape, Span) or not is_data_list(shape):
        return False
    if isinstance(shape.content, FlatArray):
        return not shape.content.shape and shape.content.element.cls is bool
    node: Any = shape.content and shape.content.node
    return hasattr(node, "dtype") and node.dtype.kind == "b" and not node.shape


def _on_arrays(t: Flow, function: Any, a: Value, b: Value) -> Value | None:
    """None unless NumPy answers, item by item."""
    x, y = a.shape, b.shape
    if not (is_ndarray(x) or is_ndarray(y)):
        return None
    if not all(isinstance(own, Number) or is_sequence(own) or is_ndarray(own) for own in (x, y)):
        return None
    if is_mask(x) and function not in (operator.and_, operator.or_, operator.xor, operator.mul):
        t.refuse("This is not compiled for a mask and an array. Convert the mask with np.array().")
    if (is_data_list(x) and function.__name__ in ["eq", "ne", "lt", "le", "gt", "ge"]) or (
        isinstance(x, Bundle) and x.keys and not is_ndarray(x)
    ):
        t.refuse(f"This is not compiled for {a.describe()} and an array. Convert it with np.array().")
    return t.call(arrays.each, lift(t, function), a, b)


def compare(t: Flow, name: str, a: Value, b: Value) -> Value | None:
    """None if this comparison has nothing to do with masks or arrays."""
    if (array := _on_arrays(t, COMPARISONS[name][1], a, b)) is not None:
        return array
    for column, value, flipped in ((a, b, False), (b, a, True)):
        kind = masks.kind_of_value(value.shape.cls)
        if is_mask(column.shape):
            is_list = is_mask(value.shape) or is_data_list(value.shape) or value.shape.cls is list
            if name in ("==", "!=") and is_list:
                equal = t.call(prelude.equal, a, b, constant(True))
                return equal if name == "==" else t.call(operator.eq, equal, constant(False))
            if name not in ("==", "!=") or kind != "number":
                t.refuse(f"{name!r} is not compiled for a mask and {value.describe()}.")
        elif not is_data_list(column.shape) or kind == "other":
            continue
        elif (own := _kinds(t, column.shape)) == {masks.list_of(kind)}:
            t.mismatch(masks.nested_message("This list", masks.list_of(kind)))
        elif not own & {kind, masks.list_of(kind)}:
            continue
        elif own != {kind}:
            t.refuse("A joined list with items of several kinds gives no mask in compiled code. Use a comprehension.")
        return _as(t.call(prelude.compared, column, value, lift(t, COMPARISONS[name][1]), constant(flipped)), Mask)
    return None


def binary(t: Flow, name: str, a: Value, b: Value) -> Value | None:
    """None if this operation has nothing to do with masks or arrays."""
    if (array := _on_arrays(t, ARITHMETIC[name][1], a, b)) is not None:
        return array
    shapes = a.shape, b.shape
    if name in ("&", "|", "^") and any(is_mask(shape) or is_data_list(shape) for shape in shapes):
        if not all(_holds_booleans(t, shape) for shape in shapes):
            t.refuse(masks.NOT_MASKS)
        return _as(t.call(prelude.combined, a, b, lift(t, ARITHMETIC[name][1])), Mask)
    if any(map(is_mask, shapes)):
        t.refuse(f"{name!r} is not compiled for a mask. Masks take &, |, ^ and ~.")
    if name == "+" and all(is_data_list(shape) for shape in shapes):
        _warn_of_join(t, *shapes)
    return None


def _warn_of_join(t: Flow, *shapes: Shape) -> None:
    if all(_kinds(t, shape) in ({"number"}, {"lists of numbers"}) for shape in shapes):
        contents = (getattr(shape, "content", None) for shape in shapes)
        _warn(t, masks.join_message(*(own.label if isinstance(own, Place) else "a column" for own in contents)))


def warn_of_boolean(t: Flow, value: Value, index: Value) -> None:
    if is_data_list(value.shape) and any(member.cls is bool for member in members(index.shape)):
        _warn(t, masks.BOOL_INDEX)


def _warn(t: Any, message: str) -> None:
    # A remembered translation would not warn again.
    t.facts.reusable = False

    def warn() -> None:
        scope = t.frame.function.__globals__
        module, registry = scope.get("__name__", "<string>"), scope.setdefault("__warningregistry__", {})
        warnings.warn_explicit(message, UserWarning, t.position.filename, t.position.line, module, registry)

    t.facts.once(("warning", t.position), warn)


def invert(t: Flow, value: Value) -> Value:
    if not _holds_booleans(t, value.shape):
        t.refuse(masks.NOT_MASKS)
    return _as(t.call(prelude.negated, value), Mask)


def select(t: Flow, values: Value, mask: Value) -> Value:
    """`values[mask]`."""
    if is_array(values.shape):
        return t.call(arrays.select, values, mask)
    if not is_data_list(values.shape):
        t.refuse(f"Only a flat array or a list of the data takes a mask, not {values.describe()}. Use a comprehension.")
    if is_array(mask.shape):
        return _as(t.call(arrays.taken_from_data, values, mask), None)
    if not _holds_booleans(t, mask.shape):
        t.refuse("Lists of indices, and masks that may hold anything but booleans, are not compiled. Use np.array().")
    return _as(t.call(prelude.selected, values, mask, constant(mask.shape.cls is list)), None)
