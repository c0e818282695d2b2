"""A TTree as a source."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from .....plur.layout import Lists, Node, Records
from .....plur.slicing import columns_of
from ....base import Columns
from ....guards import damaged, reading
from ....io.access import File
from ..directory import Key
from ..tree import TreeSource
from .baskets import Baskets
from .branches import BranchRead, Numbers, Reader
from .metadata import TreeMetadata, Unfamiliar

if TYPE_CHECKING:
    from .uprooted import Branch, Tree

_SAMPLED_BRANCHES = 16
_PLAUSIBLE_COUNT = 1 << 16


class TTreeSource(TreeSource[Reader]):
    def __init__(self, file: File, key: Key) -> None:
        super().__init__(file)
        self._key = key
        self._record = key.content(file)
        self._readers: dict[str, Reader] = {}
        self._metadata: TreeMetadata | None
        try:
            self._metadata = TreeMetadata(self._record, key)
        except Unfamiliar:
            self._metadata = None
        known = self._metadata or self._tree
        self.entries = known.entries
        if self.entries < 0:
            raise damaged(f"the tree has {self.entries} entries")
        self.layout = Records(self._lazy(known.titles, self._top_node, self._typename), titles=known.titles)

    def boundaries(self) -> Sequence[int]:
        return self._boundaries

    def read(self, columns: Sequence[str], start: int, stop: int) -> Columns:
        request = BranchRead(self._loader(start, stop), start, stop, set(columns))
        readers = {column: self._maker(column) for column in columns}
        counters = [reader.counter for reader in readers.values() if reader.counter]
        needed = list(dict.fromkeys([*counters, *readers.values()]))
        request.loader.prepare(piece for reader in needed for piece in reader.baskets.pieces(start, stop))
        for reader in needed:
            with reading(f"branch {reader.path!r} of {self.name}"):
                request.columns(reader)
        return {column: self._column(request, reader, column) for column, reader in readers.items()}

    def _column(self, request: BranchRead, reader: Reader, column: str) -> NDArray[Any]:
        with reading(f"branch {reader.path!r} of {self.name}"):
            made = request.columns(reader)
            if column in made:
                return made[column]
            counts = made[reader.path]
            if counts.view(f"u{counts.itemsize}").max(initial=0) > _PLAUSIBLE_COUNT:
                # Negative or huge. Damage would go unnoticed if only the lengths were read, so read some items.
                columns_of(self.layout)  # makes every branch's reader
                counted = [each for each in list(self._readers.values()) if each.counter is reader]
                for each in sorted(counted, key=lambda each: not isinstance(each, Numbers))[:1]:
                    request.columns(each)
            return request.offsets(reader)

    @cached_property
    def _boundaries(self) -> list[int]:
        """Where baskets of all branches begin, which finds the clusters even of files that do not record them."""
        names = list(self.layout.fields)
        names = names[:: 1 + len(names) // _SAMPLED_BRANCHES]
        with self._lock, reading(self.name):
            plain = [found.baskets for name in names if self._metadata and (found := self._metadata.plain(name))]
            tables: list[Baskets] = plain or self._tree.sample_baskets(names)
        cuts = [set(table.starts) for table in tables if len(table.starts) > 2]
        common = set.intersection(*cuts) if cuts else set()
        return sorted({0, self.entries, *(entry for entry in common if 0 < entry < self.entries)})

    @cached_property
    def _tree(self) -> "Tree":
        from .uprooted import Tree  # importing uproot takes longer than many a query

        with reading(self.name):
            return Tree(self._file, self._key, self._lock)

    def _typename(self, name: str) -> str:
        return self._tree.branches[name].typename

    def _top_node(self, name: str) -> Node:
        reader = self._plain(name)
        return self._lists(reader) if reader else self._node(self._tree.branches[name], None)

    def _plain(self, name: str) -> Reader | None:
        found = self._metadata and self._metadata.plain(name)
        if not self._metadata or not found:
            return None
        counter = None
        if found.counter is not None:
            counting = self._metadata.plain(found.counter) if found.counter in self._metadata.titles else None
            if not counting or counting.leaf != found.counter_leaf or counting.counter:
                return None
            counter = self._plain(found.counter)
            if not counter or not counter.can_count:
                return None
        return self._reader(name, partial(Numbers, name, found.baskets, found.item, counter))

    def _node(self, branch: "Branch", counter: Reader | None) -> Node:
        """The layout of an entry of a branch; in a collection, whose counter is given, of an item."""
        if not branch.members:
            own = branch.counter if counter is None else None
            counting = self._reader(own.path, partial(own.reader, None)) if own else counter
            reader = self._reader(branch.path, partial(branch.reader, counting))
            return reader.node if counter else self._lists(reader)
        if not branch.is_collection:
            return self._members(branch.members, counter, branch.classname)
        if counter:
            raise ValueError("it is a split collection inside another")
        counter = self._reader(branch.path, branch.item_counter)
        return Lists(counter.offsets_column, self._members(branch.members, counter, branch.classname))

    def _members(self, members: dict[str, "Branch"], counter: Reader | None, name: str | None = None) -> Records:
        """Members named `position.x` and `position.y` make a record `position`."""
        nested: dict[str, dict[str, Branch]] = {}
        for member, branch in members.items():
            head, _, rest = member.partition(".")
            if not head or not rest or head in members:
                head, rest = member, ""
            nested.setdefault(head, {})[rest] = branch

        def field(head: str) -> Node:
            return self._node(members[head], counter) if head in members else self._members(nested[head], counter)

        titles = {member: branch.title for member, branch in members.items() if member in nested}
        return Records(self._lazy(nested, field, lambda head: members[head].typename), name, titles=titles)

    def _lists(self, reader: Reader) -> Node:
        return Lists(reader.counter.offsets_column, reader.node) if reader.counter else reader.node

    def _reader(self, path: str, make: Callable[[], Reader]) -> Reader:
        if path not in self._readers:
            reader = make()
            columns = [*columns_of(reader.node), *([reader.offsets_column] if reader.can_count else [])]
            if any(column in self._makers for column in columns):
                raise ValueError("its name clashes with a column of another branch")
            self._makers.update(dict.fromkeys(columns, reader))
            self._readers[path] = reader
        return self._readers[path]
