"""From Python objects to the paper's arrays."""

import contextlib
import reprlib
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np

from ..errors import DataError, did_you_mean
from .inference import Shape, fields_of, infer, items_of, kind_of, kinds_of, shape_of
from .layout import Lists, Node, Options, Records, Unions, Values, node_type
from .names import ENTRY, is_bytes, layout_for
from .slicing import Array, offsets_from, spread, take, union_offsets
from .types import Type

__all__ = ["infer", "to_columns"]

# The path to the value that has this index, worked out only for a message.
Where = Callable[[int], str]

_NUMBERS = {"b": {"bool"}, "i": {"int"}, "u": {"int"}, "f": {"int", "float"}}


def to_columns(
    objects: Iterable[Any], schema: Type | None = None, name: str = ENTRY
) -> tuple[Node, dict[str, Array], int]:
    """The layout, the columns and the number of these objects. `schema` is the type of one of them."""
    values = items_of([objects])
    layout = layout_for(infer(values) if schema is None else schema, name)
    return layout, _fill(layout, values, lambda index: f"objects[{index}]"), len(values)


def _fill(node: Node, values: list[Any], where: Where) -> dict[str, Array]:
    match node:
        case Options():
            valid = np.array([value is not None for value in values], np.bool_)
            columns = _fill_some(node.content, values, valid, where)
            return {node.valid: valid, **take(node.content, columns, spread(valid))}
        case Unions():
            tags = _tags(node, values, where)
            columns = {node.tags: tags, node.offsets: union_offsets(tags)}
            for tag, content in enumerate(node.contents, 1):
                columns |= _fill_some(content, values, tags == tag, where)
            return columns
    allowed = _kinds(node)
    if not kinds_of(values) <= allowed:
        index = next(index for index, value in enumerate(values) if kind_of(value.__class__) not in allowed)
        _misfit(node, values[index], where(index))
    match node:
        case Values():
            return {node.column: _primitives(node, values, where)}
        case Lists():
            return _lists(node, values, where)
    assert isinstance(node, Records)
    return _records(node, values, where)


def _fill_some(node: Node, values: list[Any], chosen: Array, where: Where) -> dict[str, Array]:
    indices = np.flatnonzero(chosen).tolist()
    return _fill(node, [values[index] for index in indices], lambda index: where(indices[index]))


def _kinds(node: Node) -> set[str]:
    """The kinds of value that may fit a node."""
    match node:
        case Values():
            return {"list", "record"} if node.shape else _NUMBERS.get(node.dtype.kind, {"str", "bytes"})
        case Lists(_, content):
            if node.is_string:
                return {"str", "bytes"}
            octets = isinstance(content, Values) and content.dtype == np.uint8
            return {"list", "record", "bytes"} if octets else {"list", "record"}
        case Options():
            return {"none"} | _kinds(node.content)
        case Unions():
            return set().union(*map(_kinds, node.contents))
    return {"record"}


def _misfit(node: Node, value: Any, path: str) -> NoReturn:
    shown = f"{path} is {reprlib.repr(value)}"
    if kind_of(value.__class__) == "other":
        raise DataError(
            f"{shown}, of type {type(value).__name__}; data is made of numbers, booleans, strings, None, "
            "lists, dicts, tuples and dataclasses"
        )
    raise DataError(f"{shown}, which does not fit {str(node_type(node))[:200]}")


def _sequences(node: Node, values: list[Any], where: Where) -> Array:
    """The lengths of values that stand for lists. A tuple may, when the schema says so; no other record does."""
    if "record" in kinds_of(values):
        for index, value in enumerate(values):
            if kind_of(value.__class__) == "record" and not isinstance(value, tuple):
                _misfit(node, value, where(index))
    return np.fromiter(map(len, values), np.int64, len(values))


def _primitives(node: Values, values: list[Any], where: Where) -> Array:
    if node.shape:
        size, *rest = node.shape
        items = items_of(values)
        for index in np.flatnonzero(_sequences(node, values, where) != size).tolist():
            _misfit(node, values[index], where(index))
        inner = Values(node.column, node.dtype, tuple(rest))
        flat = _fill(inner, items, lambda index: f"{where(index // size)}[{index % size}]")
        return flat[node.column].reshape(len(values), *node.shape)
    if node.dtype.kind == "S":
        values = _encoded(values, where)
        for index, value in enumerate(values):
            if len(value) > 1:
                _misfit(node, value, where(index))
    elif node.dtype.kind in "iu" and set(map(type, values)) != {int}:
        # NumPy's own integers would wrap around where Python's raise.
        values = list(map(int, values))
    try:
        return _array(values, node)
    except (OverflowError, FloatingPointError):
        for index, value in enumerate(values):
            try:
                _array([value], node)
            except (OverflowError, FloatingPointError):
                shown = reprlib.repr(value) if abs(value) < 10**400 else "an integer of over 400 digits"
                raise DataError(f"{where(index)} is {shown}, which is out of range for {node.dtype}") from None
        raise


def _array(values: list[Any], node: Values) -> Array:
    with np.errstate(over="raise"):
        return np.array(values, node.dtype.str)


def _encoded(values: list[Any], where: Where) -> list[bytes]:
    with contextlib.suppress(TypeError, UnicodeEncodeError):
        return list(map(str.encode, values))
    encoded = []
    for index, value in enumerate(values):
        try:
            encoded.append(value.encode(errors="surrogateescape") if isinstance(value, str) else bytes(value))
        except UnicodeEncodeError:
            raise DataError(f"{where(index)} is {reprlib.repr(value)}, which UTF-8 cannot hold") from None
    return encoded


def _lists(node: Lists, values: list[Any], where: Where) -> dict[str, Array]:
    if isinstance(node.content, Values) and (node.is_string or (is_bytes(node) and kinds_of(values) == {"bytes"})):
        encoded = _encoded(values, where)
        text = np.frombuffer(bytearray().join(encoded), node.content.dtype.str)
        return {node.offsets: offsets_from(_sequences(node, encoded, where)), node.content.column: text}
    items = items_of(values)
    offsets = offsets_from(_sequences(node, values, where))

    def inside(index: int) -> str:
        outer = int(np.searchsorted(offsets, index, "right")) - 1
        return f"{where(outer)}[{index - offsets[outer]}]"

    return {node.offsets: offsets, **_fill(node.content, items, inside)}


def _records(node: Records, values: list[Any], where: Where) -> dict[str, Array]:
    records = values if set(map(type, values)) == {dict} else list(map(fields_of, values))
    names = node.fields.keys()
    for index, record in enumerate(records):
        if record.keys() != names:
            for key in record:
                if key not in names:
                    hint = did_you_mean(str(key), names)
                    raise DataError(f"{where(index)} has the field {key!r}, which the schema has not.{hint}")
            for key, field in node.fields.items():
                if key not in record and not isinstance(field, Options):
                    raise DataError(f"{where(index)} lacks the field {key!r}, which is not an Option")
    columns: dict[str, Array] = {}
    for key, field in node.fields.items():
        columns |= _fill(field, [record.get(key) for record in records], _in_field(where, key))
    return columns


def _in_field(where: Where, key: str) -> Where:
    return lambda index: f"{where(index)}[{key!r}]"


def _tags(node: Unions, values: list[Any], where: Where) -> Array:
    """For each value the possibility that is most like it, or the first of those that it fits."""
    candidates: dict[str | Shape, list[int]] = {}
    tags = []
    for index, value in enumerate(values):
        kind = kind_of(value.__class__)
        key = shape_of(value) if kind == "record" else kind
        if key not in candidates:
            scores = {tag: _likeness(content, key) for tag, content in enumerate(node.contents, 1)}
            best = max(scores.values())
            candidates[key] = [tag for tag, score in scores.items() if score == best > 0]
        choices = candidates[key]
        if len(choices) > 1:
            choices = [tag for tag in choices if _fits(node.contents[tag - 1], value)]
        if not choices:
            _misfit(node, value, where(index))
        tags.append(choices[0])
    return np.array(tags, np.int8)


def _likeness(node: Node, key: str | Shape) -> int:
    """0 if no value of this kind fits the node; the higher, the less it would have to change."""
    if isinstance(node, Options | Unions):
        if key == "none":
            return int("none" in _kinds(node))
        return max(_likeness(inner, key) for inner in (node.contents if isinstance(node, Unions) else [node.content]))
    if isinstance(key, Shape):
        if not isinstance(node, Records):
            return int("record" in _kinds(node))
        if not key.keys <= node.fields.keys():
            return 0
        return 2 + 2 * (len(key.keys) == len(node.fields)) + (key.name == node.name)
    if key not in _kinds(node):
        return 0
    converted = key == "int" and isinstance(node, Values) and node.dtype.kind == "f"
    return 1 if converted or is_bytes(node) != (key == "bytes") else 2


def _fits(node: Node, value: Any) -> bool:
    try:
        _fill(node, [value], str)
    except DataError:
        return False
    return True
