"""Grouping: a lazy rewrite of a file's layout, in which `Muon_pt` is also `Muon[i].pt`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from ...plur.layout import Lists, Node, Records, Unreadable, Values
from ...plur.types import LazyMapping
from .catalog import Catalog, Enter, Origin, Path, as_list, bare
from .friends.joined import friend_of
from .links import with_links
from .prefixes import Family, families

# So many members tell whether a family is a list or a record, which spares looking at 600 triggers.
_SAMPLED = 8
_LEADERS = ("pt", "px", "x", "eta")


class Grouping:
    """The layout of a dataset's entries: the branches under their own names, after the groups made of them."""

    def __init__(self, raw: Records, catalog: Catalog, *, group: bool, many: bool) -> None:
        """With `many` files, columns that are one in this file may be several in the next, so none is shared."""
        self._raw = raw
        self._catalog = catalog
        self._many = many
        found = families(raw.fields) if group and not raw.is_tuple else {}
        self.families = {name: family for name, family in found.items() if family.auxiliary or name not in raw.fields}
        unlinked = LazyMapping([*self.families, *raw.fields], self._field)
        fields = LazyMapping(unlinked, lambda name: with_links(name, unlinked, raw.fields, catalog))
        self.layout = replace(raw, fields=fields if group else unlinked)

    def is_group(self, name: str) -> bool:
        """A branch wins a clash, but for ATLAS's containers, which hold at most a length."""
        if name not in self.families or name not in self._raw.fields:
            return name in self.families
        branch = self._raw.fields[name]
        return _is_void(branch.content if isinstance(branch, Lists) else branch)

    def _field(self, name: str) -> Node:
        if not self.is_group(name):
            return self._branch((name,))
        paths = member_paths(self._raw, self.families[name])
        lists = zipped(self._raw, paths, self.families[name])
        if lists:
            return self._collection(name, paths, lists)
        return Records(LazyMapping(paths, lambda key: self._branch(paths[key])), name, titles=self._titles(paths))

    def _branch(self, path: Path) -> Node:
        node = _at(self._raw, path)
        apart = self._many and not isinstance(node, Values)
        return self._catalog.adopt(node, path, scope=f"@{path[0]}" if apart else "")

    def _collection(self, name: str, paths: dict[str, Path], lists: dict[str, Lists]) -> Lists:
        leader = next(iter(lists.values()))
        shared = not self._many and all(node.offsets == leader.offsets for node in lists.values())
        scope = "" if shared else f"@{name}[]"
        offsets = leader.offsets + scope
        self._catalog.origins.setdefault(offsets, Origin(leader, tuple(paths[key] for key in lists), ()))

        def member(key: str) -> Node:
            return self._catalog.adopt(lists[key].content, (*paths[key], Enter.LIST), (offsets,), scope)

        fields = LazyMapping([key for key in paths if key in lists], member)
        return Lists(offsets, Records(fields, name, titles=self._titles(paths)))

    def _titles(self, paths: dict[str, Path]) -> Mapping[str, str]:
        titles = self._raw.titles
        named = {key: str(path[0]) for key, path in paths.items() if len(path) == 1 and path[0] in titles}
        return LazyMapping(named, lambda key: titles[named[key]])


def member_paths(raw: Records, family: Family) -> dict[str, Path]:
    paths: dict[str, Path] = {key: (branch,) for key, branch in family.members.items()}
    for holder in family.holders:
        if isinstance(node := bare(raw.fields[holder]), Records):
            paths |= {key: (holder, key) for key in node.fields if key not in paths}
    return paths


def zipped(raw: Records, paths: dict[str, Path], family: Family) -> dict[str, Lists]:
    """The members that make a list of records, led by the one that gives its lengths. Empty if they make a record."""
    if not family.counted and not _mostly_lists(raw, list(paths.values()), every=family.auxiliary):
        return {}
    lists = {key: node for key, path in paths.items() if (node := as_list(_at(raw, path)))}
    # A friend has counters of its own. Its lengths are compared when they are read.
    trees = {key: friend_of(node.offsets) for key, node in lists.items()}
    for tree in set(trees.values()):
        [(offsets, sharers)] = Counter(node.offsets for key, node in lists.items() if trees[key] == tree).most_common(1)
        if sharers > 1:
            lists = {key: node for key, node in lists.items() if node.offsets == offsets or trees[key] != tree}
    ranks = {key: rank for rank, key in enumerate(_LEADERS)}
    return dict(sorted(lists.items(), key=lambda member: (trees[member[0]], ranks.get(member[0].lower(), len(ranks)))))


def _mostly_lists(raw: Records, paths: list[Path], *, every: bool) -> bool:
    nodes = (_at(raw, path) for path in (paths if every else paths[:: 1 + len(paths) // _SAMPLED]))
    are_lists = [as_list(node) is not None for node in nodes if not _is_void(node)]
    return all(are_lists) if every else 2 * sum(are_lists) >= len(are_lists)


def sibling_list(raw: Records, branch: str) -> Lists | None:
    """The list that leads the collection which a branch would belong to, if the file had it."""
    for family in reversed(families(dict.fromkeys([*raw.fields, branch])).values()):
        if branch in family.members.values():
            paths = {key: path for key, path in member_paths(raw, family).items() if path != (branch,)}
            return next(iter(zipped(raw, paths, family).values()), None)
    return None


def _at(raw: Records, path: Path) -> Node:
    node: Node = raw
    for name in path:
        node = bare(node)
        assert isinstance(node, Records)
        node = node.fields[str(name)]
    return node


def _is_void(node: Node) -> bool:
    """Whether nothing can be read from a node."""
    return all(map(_is_void, node.fields.values())) if isinstance(node, Records) else isinstance(node, Unreadable)
