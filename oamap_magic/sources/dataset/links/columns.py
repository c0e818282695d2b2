"""The columns of links. Every index in them is checked against its target here, since kernels do not check."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....plur.layout import Links, Lists, Node, Records, Unions, Unreadable, Values
from ....plur.names import MAX_POSSIBILITIES
from ....plur.slicing import Array, union_offsets
from ..catalog import Catalog, LinkOrigin

Makers = Iterator[tuple[str, Callable[[], Node]]]
"""The names of a collection's links, each with what lays it out."""

# A reference into one of several collections is `index << _SHIFT | number of the collection`, or -1.
_SHIFT = 8


@dataclass(frozen=True)
class Collection:
    """A list of records in each entry, and what lies beside it."""

    name: str
    offsets: str
    records: Records
    fields: Mapping[str, Node]
    """Those of the entry, after grouping."""
    branches: Mapping[str, Node]
    catalog: Catalog

    def beside(self, name: str) -> tuple[str, Records] | None:
        """The offsets and the records of another collection."""
        node = self.fields.get(name)
        return (node.offsets, node.content) if isinstance(node, Lists) and isinstance(node.content, Records) else None

    def column(self, name: str, make: Callable[..., Array], *inputs: str) -> str:
        """With its inputs, the name must tell the column from all others, as it is a key of the cache."""
        self.catalog.origins.setdefault(name, LinkOrigin(inputs, make))
        return name

    def starts(self, *offsets: str) -> str:
        """Where each entry begins among the items of lists inside the records."""
        return self.column(f"{offsets[-1]}>starts", _nested_starts, self.offsets, *offsets) if offsets else self.offsets

    def links(self, references: str, targets: Sequence[str]) -> Node:
        """The layout of a column of references, as `referring` makes them."""
        if not targets:
            return Unreadable("link", "the file holds no collection that it could lead to")
        if len(targets) > MAX_POSSIBILITIES:
            return Unreadable("link", f"it could lead to {len(targets)} collections; the limit is {MAX_POSSIBILITIES}")
        members = tuple(
            Links(self.column(f"{references}>{number}", partial(_indices, number), references), (target,))
            for number, target in enumerate(targets)
        )
        if len(members) == 1:
            return members[0]
        tags = self.column(f"{references}>tags", _tags, references)
        return Unions(tags, self.column(f"{references}>offsets", union_offsets, tags), members)

    def by_key(self, key: str, index: str, starts: str, targets: Sequence[str], find: Callable[[int], str]) -> str:
        """References from a key for the collection and an index in it. `find` names a key's collection, or gives ""."""
        offsets = (found[0] for found in map(self.beside, targets) if found)
        make = partial(_by_key, self.name, list(targets), find)
        return self.column(f"{index}>{'|'.join(targets)}", make, key, index, starts, *offsets)


def integers(node: Node | None, *path: str) -> str | None:
    """The column of the integers that these fields lead to, if they do."""
    for name in path:
        node = node.fields.get(name) if isinstance(node, Records) else None
    return node.column if isinstance(node, Values) and node.dtype.kind in "iu" and not node.shape else None


def lists_of(offsets: str, content: Node) -> Node:
    return content if isinstance(content, Unreadable) else Lists(offsets, content)


def unusable(node: Node | None, kind: str) -> Unreadable:
    return node if isinstance(node, Unreadable) else Unreadable("link", f"it is not stored as {kind} is")


def resolve(index: Array, starts: Array, targets: Array, valid: Array | None = None) -> Array:
    """Indices that count within each entry, as indices into all the targets; -1 where there is no such target."""
    counts = np.diff(starts)
    local = index.astype(np.int64)
    found = (local >= 0) & (local < np.repeat(np.diff(targets), counts))
    if valid is not None:
        found &= valid
    return np.where(found, local + np.repeat(targets[:-1], counts), -1)


def referring(indices: Array, number: int) -> Array:
    return np.where(indices < 0, -1, indices << _SHIFT | number)


def _by_key(
    owner: str, names: list[str], find: Callable[[int], str], keys: Array, index: Array, starts: Array, *targets: Array
) -> Array:
    references = np.full(len(keys), -1, np.int64)
    for key in np.unique(keys[index >= 0]).tolist():
        if (name := find(key)) in names:
            number = names.index(name)
            references = np.maximum(references, referring(resolve(index, starts, targets[number], keys == key), number))
        elif name:
            raise ValueError(f"a link of {owner} leads to {name}, though its kind leads to {' or '.join(names)}")
    return references


def _nested_starts(starts: Array, *inner: Array) -> Array:
    for offsets in inner:
        starts = offsets[starts]
    return starts


def _tags(references: Array) -> Array:
    """None counts as a link into the first collection."""
    return np.asarray(np.maximum(references, 0) % (1 << _SHIFT) + 1, np.int8)


def _indices(number: int, references: Array) -> Array:
    indices: Array = references[_tags(references) == number + 1] >> _SHIFT
    return indices
