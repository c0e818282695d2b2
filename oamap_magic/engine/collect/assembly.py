"""Making one list of the values that chunks have collected: a selection if it can be, else arrays in memory."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.outputs import ORIGINAL, Collected, Fields, Mixed, Nested, Nones, Numbers, Strings
from ...errors import OamapError
from ...plur import slicing
from ...plur.layout import Lists, Node, Options, Records, Unions, Values
from ...plur.names import MAX_POSSIBILITIES, field_name
from ...plur.place import Path, Place
from ...plur.slicing import Array, Indices, offsets_from, pick, pick_lists
from ...plur.types import LazyMapping, is_tuple
from ...proxy.entry_lists import EntryList, from_entry_lists
from ...proxy.lists import ListProxy
from ...sources.arrays import ArraySource
from ...sources.dataset.dataset import Dataset
from ..execution.chunks import Chunk, Signature
from .gathering import Gatherer
from .selections import inputs_of, joined


@dataclass(frozen=True)
class Picked:
    """Items of the data, named in a way that holds in any process."""

    path: Path
    chunk: Chunk


Tree = Collected | Picked


def assemble(trees: list[Tree], signatures: list[Signature]) -> ListProxy:
    leaves = _leaves(trees)
    used = [leaf for leaf in leaves if _length(leaf)] or leaves
    if all(isinstance(leaf, Picked) for leaf in used):
        # The same places throughout, so that the selection needs one kernel.
        places = list(dict.fromkeys(_place(leaf, signatures) for leaf in used))
        return from_entry_lists(
            joined(entry_list for tree in trees for entry_list in _entry_list(tree, places, signatures))
        )
    columns, length = _Columns(signatures), sum(map(_length, trees))
    source = ArraySource(columns.node(trees, range(length), "collected"), columns, length, "the collected values")
    source.inputs = [name for dataset in {one.dataset for one in signatures} for name in inputs_of(dataset)]
    dataset = Dataset.of(source)
    return from_entry_lists([EntryList(dataset, 0, (dataset.root,), None)])


def _place(picked: Picked, signatures: list[Signature]) -> Place:
    return signatures[picked.chunk.signature].dataset.root.follow(picked.path)


def _entry_list(tree: Tree, every_place: list[Place], signatures: list[Signature]) -> Iterator[EntryList]:
    """The entry list for a batch in which all values are picked, unless it is empty and of some other type."""
    picks = [leaf for leaf in _leaves([tree]) if isinstance(leaf, Picked) and _place(leaf, signatures) in every_place]
    if not picks:
        return
    home = picks[0].chunk
    dataset = signatures[home.signature].dataset
    places = tuple(place for place in every_place if place.root is dataset.root)
    if len(picks) == len(places) == 1 and len(home) == _length(tree):
        yield EntryList(dataset, home.part, places, home.entries, home.ordinals)
        return
    leaves, which, offsets = _flatten([tree])
    entries, ordinals, tags = np.zeros((3, len(which)), np.int64)
    for number, leaf in enumerate(leaves):
        if _length(leaf):
            here = which == number
            entries[here] = leaf.chunk.entries[offsets[here]]
            ordinals[here] = 0 if leaf.chunk.ordinals is None else leaf.chunk.ordinals[offsets[here]]
            tags[here] = places.index(_place(leaf, signatures))
    nested = any(place.level for place in places)
    yield EntryList(dataset, home.part, places, entries, ordinals if nested else None, tags if places[1:] else None)


def _leaves(trees: Sequence[Tree]) -> list[Any]:
    return [leaf for tree in trees for leaf in (_leaves(tree.contents) if isinstance(tree, Mixed) else [tree])]


def _length(tree: Tree) -> int:
    match tree:
        case Numbers(values) | Nested(values) | Mixed(values):
            return len(values)
        case Strings(strings):
            return len(strings)
        case Picked(_, chunk):
            return len(chunk)
    assert isinstance(tree, Nones | Fields)
    return tree.count


def _flatten(trees: Sequence[Tree]) -> tuple[list[Any], NDArray[np.int64], NDArray[np.int64]]:
    """The trees that are not Mixed; and for each value in turn, which of them holds it, and where."""
    leaves: list[Any] = []
    which, offsets = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for tree in trees:
        if isinstance(tree, Mixed):
            inner, inner_which, inner_offsets = _flatten(tree.contents)
            order = np.empty(len(tree.tags), np.int64)
            order[np.argsort(tree.tags, kind="stable")] = np.arange(len(order))
            which.append(inner_which[order] + len(leaves))
            offsets.append(inner_offsets[order])
            leaves += inner
        else:
            which.append(np.full(_length(tree), len(leaves)))
            offsets.append(np.arange(_length(tree)))
            leaves.append(tree)
    return leaves, np.concatenate(which), np.concatenate(offsets)


class _Columns(Mapping[str, Array]):
    """The arrays of the collected values. Those of the data's own records are gathered on first use."""

    def __init__(self, signatures: list[Signature]) -> None:
        self._signatures = signatures
        self._made: dict[str, Array | Callable[[], Array]] = {}

    def __getitem__(self, name: str) -> Array:
        found = self._made[name]
        return found() if callable(found) else found

    def __contains__(self, name: object) -> bool:
        return name in self._made

    def __iter__(self) -> Iterator[str]:
        return iter(self._made)

    def __len__(self) -> int:
        return len(self._made)

    def node(self, trees: Sequence[Tree], indices: Indices, name: str) -> Node:
        """The layout of these of the trees' values, whose arrays are made on the way. -1 is a slot under a None."""
        mixed = any(isinstance(tree, Mixed) for tree in trees)
        if not mixed and len(set(map(self._kind, trees))) == 1 and not isinstance(trees[0], Nones):
            return self._of_one_kind(list(trees), indices, name)
        leaves, which, offsets = _flatten(trees)
        present = [number for number, leaf in enumerate(leaves) if not isinstance(leaf, Nones)]
        groups: dict[Hashable, list[int]] = {}
        for number in [number for number in present if _length(leaves[number])] or present:
            groups.setdefault(self._kind(leaves[number]), []).append(number)
        if len(groups) > MAX_POSSIBILITIES:
            raise OamapError(f"the collected values are of {len(groups)} types; the limit is {MAX_POSSIBILITIES}")
        # The extra slot is for blanks, and has the tag of None.
        leaf_tags, leaf_starts = np.zeros((2, len(leaves) + 1), np.int64)
        for tag, group in enumerate(groups.values(), 1):
            leaf_tags[group] = tag
            leaf_starts[group] = offsets_from(np.array([_length(leaves[number]) for number in group]))[:-1]
        which = pick(which, indices, blank=-1)
        tags = leaf_tags[which]
        inner = np.where(tags > 0, leaf_starts[which] + pick(offsets, indices), -1)
        kinds = [[leaves[number] for number in group] for group in groups.values()] or [[Numbers(np.zeros(0))]]
        if not any(isinstance(leaf, Nones) and leaf.count for leaf in leaves):
            return self._of_kinds(kinds, tags, inner, name)
        self._made[f"{name}-Ov"] = tags > 0
        return Options(f"{name}-Ov", self._of_kinds(kinds, tags, inner, f"{name}-Od"))

    def _kind(self, leaf: Tree) -> Hashable:
        match leaf:
            case Numbers(values):
                return values.dtype.kind == "b", values.shape[1:]
            case Fields(_, contents):
                return is_tuple(contents), frozenset(contents), ORIGINAL in contents and self._kind(contents[ORIGINAL])
            case Picked():
                return _place(leaf, self._signatures)
        return type(leaf).__name__

    def _of_kinds(self, kinds: list[list[Any]], tags: Array, indices: Array, name: str) -> Node:
        if len(kinds) == 1:
            return self._of_one_kind(kinds[0], indices, name)
        tags = self._made[f"{name}-Ut"] = np.maximum(tags, 1)
        self._made[f"{name}-Uo"] = slicing.union_offsets(tags)
        contents = (
            self._of_one_kind(leaves, indices[tags == tag], f"{name}-Ud{tag}") for tag, leaves in enumerate(kinds, 1)
        )
        return Unions(f"{name}-Ut", f"{name}-Uo", tuple(contents))

    def _of_one_kind(self, leaves: list[Any], indices: Indices, name: str) -> Node:
        first = leaves[0]
        if isinstance(first, Numbers):
            values = self._made[name] = pick(_concatenated([leaf.values for leaf in leaves]), indices)
            return Values(name, values.dtype, values.shape[1:])
        if isinstance(first, Fields):
            fields = {
                key: self.node([leaf.contents[key] for leaf in leaves], indices, field_name(name, key))
                for key in first.contents
            }
            return _changed(fields.pop(ORIGINAL), fields) if ORIGINAL in fields else Records(fields)
        if isinstance(first, Picked):
            dataset, chunks = self._signatures[first.chunk.signature].dataset, [leaf.chunk for leaf in leaves]
            return Gatherer(dataset, _place(first, self._signatures), chunks, indices, self._made).layout(name)
        contents: list[Tree]
        if isinstance(first, Strings):
            encoded = [string.encode(errors="surrogateescape") for leaf in leaves for string in leaf.values]
            counts = np.array(list(map(len, encoded)), np.int64)
            contents = [Numbers(np.frombuffer(b"".join(encoded), "S1"))]
        else:
            counts, contents = np.concatenate([leaf.counts for leaf in leaves]), [leaf.content for leaf in leaves]
        self._made[f"{name}-Lo"], inside = pick_lists(offsets_from(counts), indices)
        return Lists(f"{name}-Lo", self.node(contents, inside, f"{name}-Ld"))


def _changed(original: Node, changes: dict[str, Node]) -> Node:
    """Replaced records. The fields that they keep are still gathered only when they are used."""
    assert isinstance(original, Records)
    kept = original.fields
    return replace(original, fields=LazyMapping([*kept, *changes], lambda key: changes.get(key) or kept[key]))


def _concatenated(arrays: list[Array]) -> Array:
    arrays = [array for array in arrays if len(array)] or arrays
    if {array.dtype.name for array in arrays} == {"int64", "uint64"}:
        if any(array.min(initial=0) < 0 for array in arrays):
            if any(array.max(initial=0) >= 2**63 for array in arrays):
                raise OverflowError("negative integers and integers of 2**63 or more cannot be collected together")
            return np.concatenate(arrays, dtype=np.int64, casting="unsafe")
        return np.concatenate(arrays, dtype=np.uint64, casting="unsafe")
    return np.concatenate(arrays)
