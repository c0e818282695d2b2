"""Awkward arrays to layouts and columns, and back. Buffers are shared wherever the two agree."""

import functools
from collections.abc import Mapping
from typing import Any

import awkward as ak
import numpy as np

from ...errors import DataError
from ...plur.layout import Lists, Node, Options, Records, Unions, Unreadable, Values
from ...plur.names import BYTE, ENTRY, check_depth, field_name, fields_in, is_bytes, usable_dtype
from ...plur.slicing import Array, columns_of, spread, take, union_offsets
from ...plur.types import LazyMapping
from ...plur.validate import kernel_ready
from ..arrays import ArraySource
from ..base import Columns

_CHARACTERS = {"char": np.dtype("S1"), "byte": BYTE}


def layout_of(form: Any, prefix: str, depth: int = 0) -> Node:
    """The layout of the items of an array that has this form, with the paper's names from `prefix` on."""
    check_depth(depth, "the Awkward array")
    if form.is_unknown:
        return Values(prefix, np.dtype("float64"))
    if form.is_numpy:
        given = ak.types.numpytype.primitive_to_dtype(form.primitive)
        dtype = _CHARACTERS.get(form.parameter("__array__"), np.dtype("int64") if given.kind in "mM" else given)
        if (usable := usable_dtype(dtype)) is None:
            return Unreadable(str(given), f"{given} is not supported")
        return Values(prefix, usable, tuple(form.inner_shape))
    if form.is_record:
        fields = {
            key: layout_of(inner, field_name(prefix, key), depth + 1)
            for key, inner in zip(form.fields, form.contents, strict=True)
        }
        return Records(fields, form.parameter("__record__"))
    if form.is_union:
        members = [layout_of(inner, f"{prefix}-Ud{tag}", depth + 1) for tag, inner in enumerate(form.contents, 1)]
        unreadable = [member for member in members if isinstance(member, Unreadable)]
        return unreadable[0] if unreadable else Unions(f"{prefix}-Ut", f"{prefix}-Uo", tuple(members))
    if form.is_option:
        content = layout_of(form.content, f"{prefix}-Od", depth + 1)
        return content if isinstance(content, Unreadable) else Options(f"{prefix}-Ov", content)
    if not form.is_list:
        return layout_of(form.content, prefix, depth)
    content = layout_of(form.content, f"{prefix}-Ld", depth + 1)
    if form.is_regular and isinstance(content, Values) and not form.parameter("__array__"):
        return Values(prefix, content.dtype, (form.size, *content.shape))
    return content if isinstance(content, Unreadable) else Lists(f"{prefix}-Lo", content)


def columns_from(array: Any, prefix: str) -> Columns:
    """The columns of `layout_of(array.layout.form, prefix)`."""
    content = ak.to_layout(array)
    return _checked_columns(content, layout_of(content.form, prefix), prefix)


def _checked_columns(content: Any, node: Node, name: str) -> Columns:
    content = ak.materialize(content, highlevel=False)
    # Awkward's own kernels trust their indices.
    if error := ak.validity_error(content):
        raise DataError(f"the Awkward array {'.'.join(fields_in(name)) or name!r} is not valid: {error}")
    return _columns(content, node)


def _columns(content: Any, node: Node) -> Columns:
    if content.is_indexed and not content.is_option:
        return _columns(content.project(), node)
    match node:
        case Values():
            return {node.column: _values(content, node)}
        case Lists():
            lists = content.to_ListOffsetArray64(True)
            offsets = kernel_ready(lists.offsets.data)
            return {node.offsets: offsets, **_columns(lists.content[: offsets[-1]], node.content)}
        case Records():
            parts = (_columns(content.content(key), field) for key, field in node.fields.items())
            return {name: column for part in parts for name, column in part.items()}
        case Options():
            valid = kernel_ready(content.mask_as_bool(valid_when=True)[: content.length])
            if isinstance(node.content, Values) and not content.is_indexed:
                return {node.valid: valid, **_columns(content.content[: content.length], node.content)}
            present = _columns(content.project(), node.content)
            return {node.valid: valid, **(present if valid.all() else take(node.content, present, spread(valid)))}
        case Unions():
            tags = content.tags.data + np.int8(1)
            columns = {node.tags: tags, node.offsets: union_offsets(tags)}
            for number, member in enumerate(node.contents):
                columns |= _columns(content.project(number), member)
            return columns
    return {}


def _values(content: Any, node: Values) -> Array:
    if content.is_unknown:
        return np.zeros(0)
    if content.is_numpy:
        data = kernel_ready(content.data.view(np.int64) if content.dtype.kind in "mM" else content.data)
        return data.view("S1") if node.dtype.kind == "S" else data
    inner = Values(node.column, node.dtype, node.shape[1:])
    flat = _columns(content.content[: content.length * content.size], inner)[node.column]
    return flat.reshape(content.length, *node.shape)


def awkward_source(array: Any) -> ArraySource:
    """Of an array of records, each field is converted when it is first used."""
    if not isinstance(array, ak.Array | ak.contents.Content):
        raise TypeError(f"from_awkward takes an awkward.Array, not {type(array).__name__}")
    content = ak.to_layout(array)
    if ak.backend(content) != "cpu":
        raise DataError(f"the Awkward array is on the {ak.backend(content)!r} backend, not in main memory")
    layout = layout_of(content.form, ENTRY)
    if isinstance(layout, Unreadable):
        raise DataError(f"the Awkward array cannot be read: {layout.reason}")
    columns: Mapping[str, Array]
    if content.is_record and isinstance(layout, Records):
        fields = layout.fields
        convert = functools.cache(lambda key: _checked_columns(content.content(key), fields[key], key))
        columns = LazyMapping(columns_of(layout), lambda column: convert(fields_in(column)[0])[column])
    else:
        columns = _checked_columns(content, layout, ENTRY)
    return ArraySource(layout, columns, content.length, "the Awkward array")


def to_awkward(node: Node, columns: Mapping[str, Array], count: int) -> Any:
    return ak.Array(_content(node, columns, count))


def _content(node: Node, columns: Mapping[str, Array], count: int) -> Any:
    contents, index = ak.contents, ak.index
    match node:
        case Values(column, dtype, (size, *rest)) if dtype.kind == "S":
            flat = {column: columns[column].reshape(count * size, *rest)}
            return contents.RegularArray(_content(Values(column, dtype, tuple(rest)), flat, count * size), size, count)
        case Values(column, dtype) if dtype.kind == "S":
            return _content(Lists("", node), {"": np.arange(count + 1), column: columns[column]}, count)
        case Values():
            return contents.NumpyArray(columns[node.column])
        case Lists(offsets, Values(column)) if node.is_string or is_bytes(node):
            whole, part = ("string", "char") if node.is_string else ("bytestring", "byte")
            characters = contents.NumpyArray(columns[column].view("u1"), parameters={"__array__": part})
            return contents.ListOffsetArray(
                index.Index64(columns[offsets]), characters, parameters={"__array__": whole}
            )
        case Lists(offsets, content):
            inner = _content(content, columns, int(columns[offsets][-1]))
            return contents.ListOffsetArray(index.Index64(columns[offsets]), inner)
        case Records():
            fields = [_content(field, columns, count) for field in node.fields.values()]
            named = None if node.name is None else {"__record__": node.name}
            return contents.RecordArray(fields, None if node.is_tuple else list(node.fields), count, parameters=named)
        case Options():
            mask = index.Index8(columns[node.valid].view(np.int8))
            return contents.ByteMaskedArray.simplified(mask, _content(node.content, columns, count), valid_when=True)
    assert isinstance(node, Unions)
    tags = columns[node.tags]
    members = [_content(inner, columns, int((tags == tag).sum())) for tag, inner in enumerate(node.contents, 1)]
    # Awkward allows no union of types that it can merge, such as integers and floats.
    return contents.UnionArray.simplified(
        index.Index8((tags - 1).astype(np.int8)), index.Index64(columns[node.offsets]), members
    )
