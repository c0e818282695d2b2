"""A TTree's branches as uproot understands them, and the choice of a reader for each."""

import math
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from typing import Any

import numpy as np
import uproot

from .....errors import DataError
from ....io.access import File
from ..directory import Key, distinct
from ..native.baskets import VECTOR_HEADER
from .baskets import Basket, Baskets
from .branches import Numbers, Reader, Vectors
from .clones import Clones
from .leaf_lists import Leaf, LeafList
from .metadata import LEAF_TYPES
from .misread import ObjectBits, interpretation_of
from .objects import Objects

_COLLECTIONS = 3, 4  # TBranchElement's types for a split TClonesArray and a split STL container
_BITS = 15  # the streamer type of TObject::fBits
_VARIABLE_DIMENSION = re.compile(r"\[[A-Za-z_][^,\]]*\]")
_DIMENSIONS = re.compile(r"(\[\w*\])+$")


class _Bytes(uproot.source.chunk.Source):  # type: ignore[misc]
    """Has uproot read through our file, so that it never sees a URL or another version."""

    closed = False

    def __init__(self, name: str, *, opened: File, **options: Any) -> None:
        super().__init__()
        self._file_path = name
        self._file = opened

    def chunk(self, start: int, stop: int) -> Any:
        data = self._file.read(int(start), min(int(stop), self._file.size))
        return uproot.source.chunk.Chunk.wrap(self, data, int(start))

    def close(self) -> None:
        pass


def _own_classes() -> dict[str, Any]:
    """uproot's classes without those that it has made from other files.

    It keeps them for the whole process, so a damaged file, or one whose class has the same name and other
    members, would spoil every file opened after it.
    """
    classes = {name: model for name, model in list(uproot.classes.items()) if model.__module__ != "uproot.dynamic"}
    for name, model in classes.items():
        if issubclass(model, uproot.model.DispatchByVersion):
            classes[name] = type(model.__name__, (model,), {"known_versions": dict(model.known_versions)})
    return classes


class Tree:
    def __init__(self, file: File, key: Key, lock: AbstractContextManager[Any], streamers: Key | None) -> None:
        opened = uproot.ReadOnlyFile(
            file.name, object_cache=None, array_cache=None, custom_classes=_own_classes(), handler=_Bytes, opened=file
        )
        if streamers:
            opened._fSeekInfo, opened._fNbytesInfo, opened._fEND = streamers.seek, streamers.nbytes, file.size
        cursor = uproot.source.cursor.Cursor(key.seek)
        header = opened.chunk(key.seek, key.seek + key.length)
        tree = uproot.reading.ReadOnlyKey(header, cursor, {}, opened, opened.root_directory, read_strings=True).get()
        self.file = file
        self.lock = lock
        self.entries = int(tree.num_entries)
        self.branches: dict[str, Branch] = {}
        for branch in tree.branches:
            name = distinct(_text(branch.name), self.branches)
            self.branches[name] = Branch(self, branch, name)
        self.titles = {name: branch.title for name, branch in self.branches.items()}

    @cached_property
    def by_leaf(self) -> dict[int, "Branch"]:
        return {id(branch.leaves[0]): branch for branch in self.branches.values() if len(branch.leaves) == 1}

    def sample_baskets(self, names: list[str]) -> list[Baskets]:
        tables = []
        for name in names:
            with suppress(Exception):  # an unreadable branch fails when it is read, not here
                tables.append(next(self.branches[name].innermost()).baskets())
        return tables


class Branch:
    def __init__(self, tree: Tree, branch: Any, path: str) -> None:
        self._tree = tree
        self._branch = branch
        self.path = path
        self.title = _text(branch.title)
        self.leaves = branch.member("fLeaves")
        self.is_collection = branch.member("fType", none_if_missing=True) in _COLLECTIONS

    @property
    def typename(self) -> str:
        try:
            return str(self._branch.typename)
        except DataError:
            raise
        except Exception:
            return "unknown"

    @property
    def classname(self) -> str | None:
        """Of a split object, or of the items of a split collection."""
        if self.is_collection:
            return str(self._branch.member("fClonesName", none_if_missing=True) or "") or None
        return (
            str(self._branch.member("fClassName", none_if_missing=True) or "") or None
            if self._branch.top_level
            else None
        )

    @cached_property
    def members(self) -> dict[str, "Branch"]:
        """The sub-branches, named without the prefix that they share with this one and without dimensions."""
        members: dict[str, Branch] = {}
        own = _text(self._branch.name).removesuffix(".")
        # The members of a base class `event.Base` are named `event.member`.
        prefixes = own + ".", own[: own.rfind(".") + 1]
        for branch in self._branch.branches:
            full = _text(branch.name)
            name = next(full.removeprefix(prefix) for prefix in (*prefixes, "") if full.startswith(prefix))
            name = distinct(_DIMENSIONS.sub("", name).removesuffix(".") or full, members)
            members[name] = Branch(self._tree, branch, f"{self.path}/{name}")
        return members

    def innermost(self) -> Iterator["Branch"]:
        for member in self.members.values():
            yield from member.innermost()
        if not self.members:
            yield self

    @property
    def counter(self) -> "Branch | None":
        """The top-level branch of integers that gives the length of this one's lists."""
        if self._branch.classname != "TBranch" or not isinstance(self._branch.interpretation, uproot.AsJagged):
            return None
        if self._variable_sizes > 1:
            return None
        counter = self._tree.by_leaf.get(id(self._branch.count_leaf))
        item = None if counter is None or counter.members else _item(counter._branch.interpretation)
        return counter if item is not None and item.kind in "iu" else None

    @property
    def _variable_sizes(self) -> int:
        return len(_VARIABLE_DIMENSION.findall(self.leaves[0].member("fTitle")))

    def item_counter(self) -> Reader:
        """A split collection's own baskets hold its lengths."""
        return Numbers(self.path, self.baskets(), np.dtype(">i4"))

    def reader(self, counter: Reader | None) -> Reader:
        if self._branch.classname == "TBranch" and len(self.leaves) > 1 and any(map(_varies, self.leaves)):
            return LeafList(self.path, self.baskets(), [self._leaf(leaf) for leaf in self.leaves])
        if counter is None and self._is_clones:
            return Clones(self.path, self.baskets(), self._tree.file, self._branch.file.streamers)
        interpretation = interpretation_of(self._branch)
        if isinstance(interpretation, uproot.interpretation.identify.UnknownInterpretation):
            raise ValueError(f"uproot cannot interpret it: {interpretation.reason}")
        if self._branch.member("fStreamerType", none_if_missing=True) == _BITS:
            return ObjectBits(self.path, self.baskets(), counter)
        if counter is None and (item := _item(interpretation)) is not None:
            if self._branch.classname == "TBranch" and self._branch.member("fEntryOffsetLen") and self._variable_sizes:
                return Vectors(self.path, self.baskets(), item, 0)  # the link to its counter is lost
            return Numbers(self.path, self.baskets(), item)
        if isinstance(interpretation, uproot.AsJagged) and (item := _item(interpretation.content)) is not None:
            if counter and not interpretation.header_bytes:
                return Numbers(self.path, self.baskets(), item, counter)
            if not counter and interpretation.header_bytes in (0, 1, VECTOR_HEADER):
                return Vectors(self.path, self.baskets(), item, interpretation.header_bytes)
        return Objects(self.path, self.baskets(), counter, self._branch, self._tree.lock)

    @property
    def _is_clones(self) -> bool:
        return bool(self._branch.member("fClassName", none_if_missing=True) == "TClonesArray")

    def _leaf(self, leaf: Any) -> Leaf:
        name, count = _text(leaf.member("fName")), leaf.member("fLeafCount")
        if leaf.classname == "TLeafC" and count is None:
            return Leaf(name, None)
        shape = tuple(map(int, re.findall(r"\[(\d+)\]", leaf.member("fTitle"))))
        if leaf.classname not in LEAF_TYPES or math.prod(shape) != leaf.member("fLen"):
            raise ValueError(
                f"its leaf {_text(leaf.member('fTitle'))!r}, a {leaf.classname}, is not read in such a list"
            )
        item = np.dtype((LEAF_TYPES[leaf.classname][bool(leaf.member("fIsUnsigned"))], shape))
        if count is None:
            return Leaf(name, item)
        if any(count is other for other in self.leaves):
            return Leaf(name, item, _text(count.member("fName")))
        other = self._tree.by_leaf.get(id(count))
        if other is None or other is self or not (counter := other.reader(None)).can_count:
            raise ValueError(f"the length of its leaf {name!r} is neither in the same list nor a branch of its own")
        return Leaf(name, item, counter)

    def baskets(self) -> Baskets:
        branch = self._branch
        if branch.classname == "TBranchObject":  # uproot forgets where its baskets inside the tree are
            branch._cursor_baskets = branch.bases[0]._cursor_baskets
        embedded = [
            Basket.of(each.num_entries, each.data, each.byte_offsets, each.member("fKeylen"))
            for each in branch.embedded_baskets
        ]
        count = branch.num_baskets - len(embedded)
        seeks = branch.member("fBasketSeek")[:count].tolist()
        sizes = [branch.basket_compressed_bytes(number) for number in range(count)]
        return Baskets(seeks, sizes, branch.member("fBasketEntry")[: count + 1].tolist() if count else [0], embedded)


def _varies(leaf: Any) -> bool:
    return leaf.classname == "TLeafC" or leaf.member("fLeafCount") is not None


def _item(interpretation: Any) -> np.dtype[Any] | None:
    """The dtype in the file, of numbers that need nothing but their bytes swapped."""
    if type(interpretation) is not uproot.AsDtype:
        return None
    stored: np.dtype[Any] = interpretation.from_dtype
    return stored if stored.base.kind in "biuf" and stored.itemsize == interpretation.to_dtype.itemsize > 0 else None


def _text(name: str) -> str:
    return name.encode(errors="surrogateescape").decode(errors="replace")
