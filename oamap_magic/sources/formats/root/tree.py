"""What TTrees and RNTuples share: a lazy layout, and finding what makes a column from its name."""

import re
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Generic, TypeVar

from ....errors import DataError
from ....plur.layout import Node, Records, Unreadable
from ....plur.slicing import columns_of
from ....plur.types import LazyMapping
from ...base import Source
from ...guards import summary
from ...io.access import File
from .pieces import Loader

T = TypeVar("T")


class TreeSource(Source, Generic[T]):
    """A column is named by the path of its branch or field, with a suffix from `-` on unless it holds its values."""

    layout: Records

    def __init__(self, file: File) -> None:
        self.name = file.name
        self._file = file
        self._opening = object()
        self._makers: dict[str, T] = {}
        self._lock = threading.RLock()

    def close(self) -> None:
        self._file.close()

    def _loader(self, start: int, stop: int) -> Loader:
        if not 0 <= start <= stop <= self.entries:
            raise DataError(f"{self.name} has {self.entries} entries, not {start} to {stop}")
        return Loader(self._file, self._opening)

    def _lazy(
        self, names: Iterable[str], make: Callable[[str], Node], typename: Callable[[str], str]
    ) -> Mapping[str, Node]:
        """Fields that are laid out when first touched, and are `Unreadable` if that fails."""

        def field(name: str) -> Node:
            with self._lock:
                try:
                    return make(name)
                except DataError:  # the file failed, not this field
                    raise
                except Exception as error:
                    return Unreadable(typename(name), f"{summary(error)} (in {self.name})")

        return LazyMapping(names, field)

    def _maker(self, column: str) -> T:
        if column not in self._makers:
            # It was named by another file of the dataset, or in another process.
            for end in re.finditer("[-/]|$", column):
                if column[: end.start()] in self.layout.fields:
                    columns_of(self.layout.fields[column[: end.start()]])  # lays out all of it
        if column not in self._makers:
            raise DataError(f"{self.name} has no readable column {column!r}")
        return self._makers[column]
