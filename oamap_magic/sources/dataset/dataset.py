"""Datasets: one layout over any number of files, or over one source in memory."""

import contextlib
import threading
import uuid
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ...errors import DataError
from ...plur.layout import Lists, Node, Options, Records, Unions
from ...plur.place import Path, Place
from ...plur.slicing import columns_of
from ..arrays import ArraySource
from ..base import Columns, SavedChain, Source
from ..cache import Cache
from ..io.credentials import StorageOptions
from .defaults import checked_defaults
from .friends.pairing import Friends, paired
from .friends.references import resolve
from .handles import current_stamp, handle_for
from .locations import Files, Location, locate
from .parts import Model, Part, is_bookkeeping, other_tree

_LIVE: "weakref.WeakValueDictionary[str, Dataset]" = weakref.WeakValueDictionary()
# On a worker nothing else refers to a dataset between two tasks.
_RECEIVED: "Cache[Dataset]" = Cache(lambda: 8)


class Dataset(ABC):
    """Its parts are its files, numbered from 0. Its methods may be called from several threads at once."""

    def __init__(self, layout: Node, parts: int, token: str | None) -> None:
        self.root = Place(layout)
        self.parts = parts
        self.caption: str | None = None
        """What reprs call the dataset, if not by its file's name."""
        self.browser: Any = None
        """What the proxies keep about this dataset."""
        self._token = token or uuid.uuid4().hex
        _LIVE[self._token] = self

    @staticmethod
    def of(source: Source) -> "Dataset":
        """A source in memory, as it is."""
        return _InMemory(source)

    @staticmethod
    def open(
        files: Files,
        tree: str | None = None,
        *,
        friends: Friends | None = None,
        group: bool = True,
        defaults: Mapping[str, Any] | None = None,
        storage_options: Mapping[str, Any] | None = None,
    ) -> "Dataset":
        """Opens the first file that can be read and is not empty, and no other."""
        options = StorageOptions(storage_options)
        locations = locate(files, tree, options)
        defaults = checked_defaults(defaults)
        if friends is not None:
            locations = paired(_unchained(locations), friends, lambda given: _unchained(locate(given, None, options)))
        try:
            model, stamp = _model_part(locations)
        except SavedChain:
            locations = [member for location in locations for member in _unchained([location])]
            model, stamp = _model_part(locations)
        return _OnFiles(locations, bool(group), defaults, model, stamp=stamp)

    @abstractmethod
    def name(self, part: int) -> str:
        """For messages. It opens nothing."""

    @abstractmethod
    def source(self, part: int) -> Source:
        """A part with the dataset's layout. It stays with one version of the file, whatever `refresh` finds."""

    def read(self, part: int, columns: Sequence[str], start: int, stop: int, *, keep: bool = True) -> Columns:
        """Read-only columns, through the cache. Without `keep`, what has to be read does not enter it."""
        views = {name: array.view() for name, array in self.source(part).read(columns, start, stop).items()}
        for view in views.values():
            view.flags.writeable = False
        return views

    def sparse_source(self, part: int) -> Part | None:
        """The part, if it can read columns for some entries alone."""
        source = self.source(part)
        return source if isinstance(source, Part) and source.reads_sparsely else None

    def check_fields(self, part: int, asked: Iterable[tuple[Path, str]]) -> None:  # noqa: B027
        """Raise if a file and the schema disagree on whether these places have these fields."""

    def refresh(self, part: int) -> None:  # noqa: B027
        """If the file has changed, go by its new contents from now on."""

    def stamp(self, part: int) -> Hashable:
        """Tells the version of the file in use from other versions, in any process."""
        return self._token

    def is_open(self, part: int) -> bool:
        """Whether a part's stamp and number of entries are known."""
        return True

    def is_skim(self, part: int) -> bool:
        """As far as is known without opening a file."""
        return self.is_open(part) and self.source(part).is_skim

    def can_open(self, part: int) -> bool:
        try:
            self.source(part)
        except DataError:
            return False
        return True

    def is_remote(self, part: int) -> bool:
        return False

    def stored_bytes(self, part: int) -> int:
        """The size of a file; 0 for what is in memory or mapped into it."""
        return 0

    def members(self, name: str) -> Mapping[str, str]:
        """For a field that grouping made, the branch behind each of its own fields; else empty."""
        return {}

    def beside(self, part: int, tree: str) -> "Dataset":
        """Another tree of a part's file."""
        raise DataError(f"it is in memory, and has no tree {tree!r}")


class _OnFiles(Dataset):
    def __init__(
        self,
        locations: list[Location],
        group: bool,
        defaults: dict[str, Any],
        model: int,
        token: str | None = None,
        stamp: Hashable = None,
    ) -> None:
        self._arguments = locations, group, defaults, model
        self._locations = locations
        handle = handle_for(locations[model], stamp)
        others = partial(_layouts, locations[model + 1 :]) if len(locations) > 1 else None
        self._model = Model(locations[model], handle.source, defaults, group=group, others=others)
        self._parts = {model: Part(locations[model], handle, self._model)}
        self._opening: dict[int, threading.Lock] = {}
        super().__init__(self._model.layout, len(locations), token)

    def name(self, part: int) -> str:
        return self._locations[part].name

    def source(self, part: int) -> Part:
        if found := self._parts.get(part):
            return found
        with self._opening.setdefault(part, threading.Lock()):
            location = self._locations[part]
            return self._parts.get(part) or self._parts.setdefault(
                part, Part(location, handle_for(location), self._model)
            )

    def read(self, part: int, columns: Sequence[str], start: int, stop: int, *, keep: bool = True) -> Columns:
        return self.source(part).read(columns, start, stop, keep=keep)

    def check_fields(self, part: int, asked: Iterable[tuple[Path, str]]) -> None:
        if self.parts > 1:
            self.source(part).check_fields(asked)

    def refresh(self, part: int) -> None:
        if known := self._parts.get(part):
            try:
                unchanged = current_stamp(self._locations[part]) == known.stamp
            except DataError:
                self._parts.pop(part, None)
                raise
            if not unchanged:
                self._parts.pop(part, None)

    def stamp(self, part: int) -> Hashable:
        return self.source(part).stamp

    def is_open(self, part: int) -> bool:
        return part in self._parts

    def is_remote(self, part: int) -> bool:
        return self._locations[part].remote

    def stored_bytes(self, part: int) -> int:
        return self.source(part).size

    def members(self, name: str) -> Mapping[str, str]:
        grouping = self._model.grouping
        if not grouping or not grouping.is_group(name):
            return {}
        node = grouping.layout.fields[name]
        records = node.content if isinstance(node, Lists) else node
        assert isinstance(records, Records)
        return {key: branch for key, branch in grouping.families[name].members.items() if key in records.fields}

    def beside(self, part: int, tree: str) -> Dataset:
        location = replace(self._locations[part], tree=tree, partition=(), friends=())
        source = handle_for(location).source
        if source.tree is None and source.prefix is None:
            raise DataError(f"its format has no trees, so no {tree!r}")
        return _OnFiles([location], False, {}, 0)

    def __reduce__(self) -> tuple[Any, ...]:
        return _receive, (self._token, _OnFiles, *self._arguments)


def _layouts(locations: list[Location]) -> Iterator[Node]:
    for location in locations:
        with contextlib.suppress(DataError):
            yield handle_for(location).source.layout


def _unchained(locations: list[Location]) -> list[Location]:
    """With the files of saved chains in their place. Only if the first is a chain are the others opened to see."""
    members = []
    for location in locations:
        try:
            handle_for(location)
        except SavedChain as chain:
            if location.friends:
                raise
            members += [resolve(location, each) for each in chain.members]
            continue
        except DataError:  # it is raised again when the file is touched
            pass
        if not members:
            return locations
        members.append(location)
    return members


def _model_part(locations: list[Location]) -> tuple[int, Hashable]:
    """A bad file, or one that lacks the tree, is passed over here, and raises when it is touched or run over."""
    errors: list[DataError] = []
    empty: list[int] = []
    aside: list[tuple[bool, int]] = []
    trees: tuple[str | None, str | None] = None, None
    for part, location in enumerate(locations):
        try:
            handle = handle_for(location)
        except SavedChain:
            raise
        except DataError as error:
            errors = errors or [error]
            continue
        source = handle.source
        if is_bookkeeping(location, source) or (location.tree is None and other_tree(source, trees)):
            aside.append((not source.entries, part))
        elif source.entries:
            return part, handle.stamp
        else:
            trees = trees if empty or location.tree else (source.tree, source.prefix)
            empty.append(part)
    if empty or aside:
        return empty[0] if empty else min(aside)[1], None
    if len(locations) == 1:
        raise errors[0]
    raise DataError(f"none of the {len(locations):,} files can be read. {errors[0]}")


class _InMemory(Dataset):
    def __init__(self, source: Source, token: str | None = None) -> None:
        self._source = source
        super().__init__(source.layout, 1, token)

    def name(self, part: int) -> str:
        return self._source.name

    def source(self, part: int) -> Source:
        return self._source

    def __reduce__(self) -> tuple[Any, ...]:
        source = self._source
        columns = source.read(columns_of(source.layout), 0, source.entries)
        return _receive, (self._token, _from_copy, _eager(source.layout), columns, source.boundaries(), source.name)


class _Copy(ArraySource):
    """Keeps the original's boundaries, on which the last bits of a result depend."""

    def __init__(self, layout: Node, columns: Columns, boundaries: Sequence[int], name: str) -> None:
        super().__init__(layout, columns, boundaries[-1], name)
        self._boundaries = boundaries

    def boundaries(self) -> Sequence[int]:
        return self._boundaries


def _from_copy(layout: Node, columns: Columns, boundaries: Sequence[int], name: str, token: str) -> Dataset:
    return _InMemory(_Copy(layout, columns, boundaries, name), token)


def _eager(node: Node) -> Node:
    """Without the functions that make a layout lazy, which cannot be pickled."""
    match node:
        case Lists() | Options():
            return replace(node, content=_eager(node.content))
        case Unions():
            return replace(node, contents=tuple(map(_eager, node.contents)))
        case Records():
            fields = {name: _eager(field) for name, field in node.fields.items()}
            return replace(node, fields=fields, titles=dict(node.titles))
    return node


def _receive(token: str, make: Callable[..., Dataset], *arguments: Any) -> Dataset:
    """Unpickle to the dataset itself if this process has it already."""
    dataset = _LIVE.get(token)
    if dataset is None:
        dataset = make(*arguments, token)
        _RECEIVED.put(token, dataset, 1)
    return dataset
