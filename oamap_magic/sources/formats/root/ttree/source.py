"""A TTree as a source."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from .....plur.layout import Lists, Node, Records
from .....plur.slicing import columns_of
from ....base import SKIM, Columns
from ....guards import damaged, reading
from ....io.access import File
from ..directory import Key
from ..pieces import ranges_of
from ..tree import TreeSource
from .baskets import Baskets
from .branches import BranchRead, Numbers, Reader
from .metadata import TreeMetadata
from .record import TreeRecord, Unfamiliar

if TYPE_CHECKING:
    from .uprooted import Branch, Tree

_SAMPLED_BRANCHES = 16
_PLAUSIBLE_COUNT = 1 << 16


def _is_sum(reader: Reader, column: str) -> bool:
    """Whether a column is the offsets that a counter gives."""
    return reader.can_count and column == reader.offsets_column


class TTreeSource(TreeSource[Reader]):
    reads_sparsely = True

    def __init__(self, file: File, key: Key, streamers: Key | None = None) -> None:
        """`streamers` describes the classes of a file that was not closed, whose header does not say where."""
        super().__init__(file)
        self._key, self._streamers = key, streamers
        self._record = key.content(file)
        self.is_skim = key.title == SKIM
        self.friends, self.is_indexed = TreeRecord(self._record, key).friendship()
        self._readers: dict[str, Reader] = {}
        # While anyone holds a collection's offsets, its other members are read without its counter.
        self._offsets: WeakValueDictionary[tuple[Reader, int, int], NDArray[Any]] = WeakValueDictionary()
        self._metadata: TreeMetadata | None
        try:
            self._metadata = TreeMetadata(self._record, key)
        except Unfamiliar:
            self._metadata = None
        self.is_cheap = bool(self._metadata and not self._metadata.is_compressed and not file.remote)
        known = self._metadata or self._tree
        self.entries = known.entries
        if self.entries < 0:
            raise damaged(f"the tree has {self.entries} entries")
        self.layout = Records(self._lazy(known.titles, self._top_node, self._typename), titles=known.titles)

    def boundaries(self) -> Sequence[int]:
        return self._boundaries

    def read(self, columns: Sequence[str], start: int, stop: int) -> Columns:
        return self._read(columns, start, stop, None)

    def read_sparse(self, columns: Sequence[str], start: int, stop: int, entries: NDArray[Any]) -> Columns:
        if len(entries) and (entries[0] < start or entries[-1] >= stop or (entries[1:] < entries[:-1]).any()):
            raise ValueError(f"the entries to read must rise from {start} to below {stop}")
        return self._read(columns, start, stop, entries)

    def costly_decoder(self, column: str) -> str | None:
        reader = self._maker(column)
        if reader.library or self._file.remote or self.is_cheap:
            return reader.library
        return "LZMA" if any(each and each.baskets.is_lzma(self._file) for each in (reader, reader.counter)) else None

    def _read(self, columns: Sequence[str], start: int, stop: int, entries: NDArray[Any] | None) -> Columns:
        request = BranchRead(self._loader(start, stop), start, stop)
        readers = {column: self._maker(column) for column in columns}
        counters = dict.fromkeys(reader.counter for reader in readers.values() if reader.counter)
        summed = {column: reader for column, reader in readers.items() if _is_sum(reader, column)}
        counters |= dict.fromkeys(summed.values())
        for counter in counters:
            if (offsets := self._offsets.get((counter, start, stop))) is not None:
                request.known_offsets[counter] = offsets
        direct = [reader for column, reader in readers.items() if column not in summed]
        if entries is not None:
            request.sparse = {each: entries for each in direct if isinstance(each, Numbers) and each not in counters}
        needed = list(dict.fromkeys([*(each for each in counters if each not in request.known_offsets), *direct]))
        self._prepare(request, needed)
        for reader in needed:
            with reading(self._describe(reader)):
                request.columns(reader)
                if reader in counters and reader not in request.known_offsets:
                    self._sum(request, reader, alone=not any(each.counter is reader for each in direct))
        self._offsets.update({(counter, start, stop): request.offsets(counter) for counter in counters})
        return {
            column: request.offsets(reader) if column in summed else request.columns(reader)[column]
            for column, reader in readers.items()
        }

    def _prepare(self, request: BranchRead, readers: list[Reader]) -> None:
        pieces, others = [], []
        for reader in readers:
            with reading(self._describe(reader)):
                selection = request.selection(reader)
                pieces += reader.baskets.pieces(selection.outer, request.start, request.stop)
                if self._file.remote:
                    others += ranges_of(selection.inner)
        request.loader.prepare(pieces, others)

    def _sum(self, request: BranchRead, counter: Reader, alone: bool) -> None:
        request.offsets(counter)
        counts = request.columns(counter)[counter.path]
        if (alone or request.sparse) and counts.view(f"u{counts.itemsize}").max(initial=0) > _PLAUSIBLE_COUNT:
            # Negative or huge. Damage would go unnoticed if only the lengths were read, so read some items.
            columns_of(self.layout)  # makes every branch's reader
            counted = [each for each in list(self._readers.values()) if each.counter is counter]
            for each in sorted(counted, key=lambda each: not isinstance(each, Numbers))[:1]:
                BranchRead(request.loader, request.start, request.stop).columns(each)

    def _describe(self, reader: Reader) -> str:
        return f"branch {reader.path!r} of {self.name}"

    @cached_property
    def _boundaries(self) -> list[int]:
        """Where baskets of all branches begin, which finds the clusters even of files that do not record them."""
        names = list(self.layout.fields)
        names = names[:: 1 + len(names) // _SAMPLED_BRANCHES]
        with self._lock, reading(self.name):
            plain = [found.baskets for name in names if self._metadata and (found := self._metadata.plain(name))]
            tables: list[Baskets] = plain or self._tree.sample_baskets(names)
        cuts = [table.starts for table in tables if len(table.starts) > 2]
        common = cuts[0] if cuts else np.empty(0, np.int64)
        for starts in cuts[1:]:
            if not np.array_equal(starts, common):
                common = common[starts.take(starts.searchsorted(common), mode="clip") == common]
        return sorted({0, self.entries, *common[(common > 0) & (common < self.entries)].tolist()})

    @cached_property
    def _tree(self) -> "Tree":
        from .uprooted import Tree  # importing uproot takes longer than many a query

        with reading(self.name):
            return Tree(self._file, self._key, self._lock, self._streamers)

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
