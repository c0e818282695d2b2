"""Layouts: a type together with the names of the columns that hold it.

An object is an index into its node. Columns are always read for a range of entries, and every index
and offset counts from the start of that range. Nodes may share columns, which is all that grouping
and projecting do.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .types import LazyMapping, List, Option, Primitive, Record, Type, Union, Unknown, is_tuple


@dataclass(frozen=True, eq=False)
class Values:
    """Item `i` is `column[i]`, of an array shaped `(n, *shape)`."""

    column: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...] = ()


class Untyped(Values):
    """Floats, where a file has no value to tell a type by. In a dataset, the type of the other files counts."""


@dataclass(frozen=True, eq=False)
class Lists:
    """Item `i` is the content from `offsets[i]` to `offsets[i + 1]`: int32 or int64, rising from 0."""

    offsets: str
    content: "Node"

    @property
    def is_string(self) -> bool:
        return isinstance(self.content, Values) and self.content.dtype.kind == "S" and not self.content.shape


@dataclass(frozen=True, eq=False)
class Links:
    """Item `i` is item `column[i]` of the list that the fields `target` reach from the entry; None for -1."""

    column: str
    target: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Records:
    """Item `i` is item `i` of each field.

    `links` read like fields, but are no part of the type or the value. Each is `Links`, or lists or unions of them.
    """

    fields: Mapping[str, "Node"]
    name: str | None = None
    links: Mapping[str, "Node"] = field(default_factory=dict)
    titles: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_tuple(self) -> bool:
        return is_tuple(self.fields)


@dataclass(frozen=True, eq=False)
class Unions:
    """Item `i` is item `offsets[i]` of `contents[tags[i] - 1]`; each content is used once through, in order."""

    tags: str
    offsets: str
    contents: tuple["Node", ...]


@dataclass(frozen=True, eq=False)
class Options:
    """Item `i` is item `i` of the content where the boolean `valid[i]` holds, and None elsewhere."""

    valid: str
    content: "Node"


@dataclass(frozen=True, eq=False)
class Unreadable:
    """A field that exists and cannot be read. Touching it raises a DataError with the reason."""

    typename: str
    reason: str


Node = Values | Lists | Records | Unions | Options | Links | Unreadable


def node_type(node: Node) -> Type:
    """The type of a node's items."""
    match node:
        case Values():
            return Primitive(node.dtype, node.shape)
        case Lists():
            return List(node_type(node.content))
        case Records():
            return Record(LazyMapping(node.fields, lambda name: node_type(node.fields[name])), node.name)
        case Unions():
            return Union([node_type(content) for content in node.contents])
        case Options():
            return Option(node_type(node.content))
        case Links():
            return Option(Record({}, node.target[-1]))
        case Unreadable():
            return Unknown(node.typename)
