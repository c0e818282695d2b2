"""A dataset's columns, each described by where it lies in a layout, so that it can be found in any file."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum

from ...plur.layout import Lists, Node, Options, Records, Unions, Values
from ...plur.slicing import Array
from ...plur.types import LazyMapping


class Enter(Enum):
    LIST = "list"
    OPTION = "option"


# A field's name, the number of a union's member, or the way into a list or an option.
Step = str | int | Enter
Path = tuple[Step, ...]


@dataclass(frozen=True)
class Origin:
    """A column of `node`, which lies at the first of `paths` that a file has."""

    node: Node
    paths: tuple[Path, ...]
    above: tuple[str, ...]
    """The dataset's offsets or tags for each list or union on the way."""

    position: int = 0
    """Which of the node's columns it is; only a union has two."""


@dataclass(frozen=True)
class LinkOrigin:
    """A column of a link, made from other columns of the dataset."""

    inputs: tuple[str, ...]
    make: Callable[..., Array]
    """A ValueError from it says what is wrong with the file."""


class Catalog:
    """Copies nodes of the file that gives the schema, lazily, and notes the origin of each column."""

    def __init__(self) -> None:
        self.origins: dict[str, Origin | LinkOrigin] = {}

    def adopt(self, node: Node, path: Path, above: tuple[str, ...] = (), scope: str = "") -> Node:
        """`scope` is added to the names of the columns, which keeps this copy of the node apart from others."""

        def column(name: str, position: int = 0) -> str:
            self.origins.setdefault(name + scope, Origin(node, (path,), above, position))
            return name + scope

        def inner(content: Node, step: Step, *entered: str) -> Node:
            return self.adopt(content, (*path, step), (*above, *entered), scope)

        match node:
            case Values():
                return replace(node, column=column(node.column))
            case Lists():
                offsets = column(node.offsets)
                return Lists(offsets, inner(node.content, Enter.LIST, offsets))
            case Options():
                return Options(column(node.valid), inner(node.content, Enter.OPTION))
            case Unions():
                tags = column(node.tags)
                members = tuple(inner(member, number, tags) for number, member in enumerate(node.contents))
                return Unions(tags, column(node.offsets, 1), members)
            case Records(fields):
                return replace(node, fields=LazyMapping(fields, lambda name: inner(fields[name], name)))
        return node


def bare(node: Node) -> Node:
    """A node without the options around it."""
    while isinstance(node, Options):
        node = node.content
    return node


def as_list(node: Node) -> Lists | None:
    """The list that a node is, if it is one and not a string. Parquet makes even plain lists optional."""
    node = bare(node)
    return node if isinstance(node, Lists) and not node.is_string else None


def branch_name(path: Path) -> str:
    return ".".join(step.removesuffix(".") for step in path if isinstance(step, str))
