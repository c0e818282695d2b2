"""What every format provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..errors import DataError
from ..plur.layout import Node

Columns = dict[str, NDArray[Any]]

# The title of a saved selection.
SKIM = "A selection, saved by oamap_magic"

# The trees that experiments keep beside their events, and that remain when a skim selects none.
BOOKKEEPING = {
    "Runs",
    "LuminosityBlocks",
    "MetaData",
    "ParameterSets",
    "Parentage",
    "podio_metadata",
    "metadata",
    "runs",
}


class TreeReference(NamedTuple):
    """A tree that a file names: a stored friend, or a member of a chain."""

    file: str
    """As it is written there; empty for that same file."""
    tree: str
    alias: str


class SavedChain(DataError):
    """A file gives a TChain, which is a list of files and no source."""

    members: Sequence[TreeReference] = ()


class Source(ABC):
    """One file, or one table in memory. Its methods may be called from several threads at once."""

    name: str
    """For messages; never holds a password or a token."""

    layout: Node
    """The layout of one entry."""

    entries: int

    tree: str | None = None
    """In a ROOT file, the path of the tree."""

    prefix: str | None = None
    """In a store of named arrays, that of the list."""

    friends: Sequence[TreeReference] = ()
    """Those stored with a TTree."""

    is_indexed: bool = False
    """Whether a TTree has a TTreeIndex, by which ROOT matches its entries when it is a friend."""

    is_skim: bool = False
    """Whether `save` wrote it from a selection, so that its weights are not all that were generated."""

    is_cheap: bool = False
    """Whether reading a column again costs little more than finding fresh memory to keep it in."""

    reads_sparsely: bool = False
    """Whether `read_sparse` can leave anything unread."""

    @abstractmethod
    def boundaries(self) -> Sequence[int]:
        """The entries at which reading is cheap to start, rising from 0 to `entries`."""

    @abstractmethod
    def read(self, columns: Sequence[str], start: int, stop: int) -> Columns:
        """These columns for that range of entries: aligned, C-contiguous, in native byte order.

        Kernels index them unchecked. So every offset, tag and link is verified here, and each column
        has exactly the length that the offsets and tags above it call for; anything else is a DataError.
        """

    def read_sparse(self, columns: Sequence[str], start: int, stop: int, entries: NDArray[Any]) -> Columns:
        """As `read`, but numbers that belong to none of these entries, which rise, may be left 0. Offsets are whole."""
        return self.read(columns, start, stop)

    def costly_decoder(self, column: str) -> str | None:
        """If a column takes far longer to decode than to load from a disk, the name of what decodes it."""
        return None

    def close(self) -> None:  # noqa: B027
        """Release file handles. A later `read` opens them again."""
