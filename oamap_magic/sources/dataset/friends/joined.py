"""A source and its friends, side by side."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ....errors import DataError
from ....plur.layout import Lists, Node, Options, Records, Unions, Unreadable, Values
from ....plur.types import LazyMapping
from ...base import Columns, Source, TreeReference
from ..prefixes import families

# A friend's columns are named by this, its number, and this again before their own names.
_MARK = "\x1f"


class Friend(NamedTuple):
    source: Source
    name: str | None
    """The field that holds all of it."""
    is_stored: bool = False
    refusal: str | None = None
    """Why none of it can be read."""


def given_friend(main: Source, source: Source, name: str | None) -> Friend:
    if refusal := _other_length(main, source):
        raise DataError(refusal)
    if not isinstance(main.layout, Records):
        raise DataError(f"the entries of {main.name} are not records, so it can have no friends")
    if name is None and not isinstance(source.layout, Records):
        raise DataError(f"the entries of {source.name} are not records; give it a name, as in friends={{'x': ...}}")
    if name in main.layout.fields or (name and name in families(main.layout.fields)):
        raise DataError(f"{main.name} has a field {name!r} already; give the friend {source.name} another name")
    return Friend(source, name)


def stored_friend(main: Source, source: Source, reference: TreeReference, *, is_indexed: bool) -> Friend:
    refusal = _other_length(main, source)
    if is_indexed:
        refusal = (
            f"the friend {reference.alias!r} in {source.name} has a TTreeIndex, and entries are not matched by an "
            "index. If they are in the same order, give it with friends="
        )
    return Friend(source, reference.alias, is_stored=True, refusal=refusal)


def _other_length(main: Source, friend: Source) -> str | None:
    if friend.entries == main.entries:
        return None
    return f"the friend {friend.name} has {friend.entries:,} entries, but {main.name} has {main.entries:,}"


def friend_of(column: str) -> str:
    """Tells the friends that columns come from apart; empty for the main tree."""
    return column[: column.rfind(_MARK) + 1]


class Joined(Source):
    """Of two branches with one name the earlier is taken, as in ROOT."""

    def __init__(self, main: Source, friends: Sequence[Friend]) -> None:
        self.name, self.entries, self.tree, self.prefix = main.name, main.entries, main.tree, main.prefix
        self._sources = [main, *(friend.source for friend in friends)]
        self.is_cheap = all(source.is_cheap for source in self._sources)
        self.reads_sparsely = main.reads_sparsely
        assert isinstance(main.layout, Records)
        owners = dict.fromkeys(main.layout.fields, main.layout)
        refused: dict[str, Node] = dict(main.layout.links)
        for number, friend in enumerate(friends, 1):
            added = _added(friend, _marked(friend.source.layout, f"{_MARK}{number}{_MARK}"), owners)
            if friend.refusal:
                refused |= dict.fromkeys(added, Unreadable("branch of a friend", friend.refusal))
            else:
                owners |= added
        titled = [name for name, owner in owners.items() if name in owner.titles]
        self.layout = replace(
            main.layout,
            fields=LazyMapping(owners, lambda name: owners[name].fields[name]),
            # As links they give the reason when touched, and do not spoil the entry as a whole.
            links={name: node for name, node in refused.items() if name not in owners},
            titles=LazyMapping(titled, lambda name: owners[name].titles[name]),
        )

    def boundaries(self) -> Sequence[int]:
        return self._sources[0].boundaries()

    def read(self, columns: Sequence[str], start: int, stop: int) -> Columns:
        return self._gather(columns, lambda source, own: source.read(own, start, stop))

    def read_sparse(self, columns: Sequence[str], start: int, stop: int, entries: NDArray[Any]) -> Columns:
        return self._gather(columns, lambda source, own: source.read_sparse(own, start, stop, entries))

    def close(self) -> None:
        for source in self._sources:
            source.close()

    def _gather(self, columns: Sequence[str], read: Callable[[Source, list[str]], Columns]) -> Columns:
        wanted: dict[int, dict[str, str]] = {}
        for column in columns:
            number, own = column.split(_MARK, 2)[1:] if column.startswith(_MARK) else ("0", column)
            wanted.setdefault(int(number), {})[own] = column
        found: Columns = {}
        for source, names in wanted.items():
            arrays = read(self._sources[source], list(names))
            found |= {column: arrays[own] for own, column in names.items()}
        return found


def _added(friend: Friend, layout: Node, taken: dict[str, Records]) -> dict[str, Records]:
    """The fields that a friend adds, each with a record that has it."""
    whole = {friend.name: Records({friend.name: layout})} if friend.name else {}
    if (friend.name and not friend.is_stored) or not isinstance(layout, Records):
        if whole.keys() & taken.keys():
            raise DataError(f"there is a field {friend.name!r} already; give {friend.source.name} another name")
        return whole
    added = {name: layout for name in layout.fields if name not in taken}
    hidden = [name for name in layout.fields if name in taken and not (name[:1] == "n" and name[1:2].isupper())]
    if not friend.is_stored:
        if hidden:
            warnings.warn(
                f"a friend's {', '.join(map(repr, hidden[:5]))}{' and more' * (len(hidden) > 5)} is hidden by an "
                "earlier branch of that name. To read both, name the friend, as in friends={'new': ...}",
                stacklevel=2,
            )
        return added
    names = taken | added
    wanted = (hidden and not friend.refusal) or friend.name != friend.source.tree
    return added | whole if wanted and friend.name not in names and friend.name not in families(names) else added


def _marked(node: Node, mark: str) -> Node:
    match node:
        case Values():
            return replace(node, column=mark + node.column)
        case Lists():
            return Lists(mark + node.offsets, _marked(node.content, mark))
        case Options():
            return Options(mark + node.valid, _marked(node.content, mark))
        case Unions():
            return Unions(mark + node.tags, mark + node.offsets, tuple(_marked(each, mark) for each in node.contents))
        case Records(fields):
            return replace(node, fields=LazyMapping(fields, lambda name: _marked(fields[name], mark)))
    return node
