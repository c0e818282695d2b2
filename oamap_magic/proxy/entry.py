"""The public ways into proxies and out of them: `open`, `sample`, `to_python` and `schema`."""

from collections.abc import Mapping
from typing import Any

from ..plur.layout import Values
from ..plur.names import BYTE
from ..plur.types import Type, Unknown, type_of
from ..sources.dataset.dataset import Dataset
from ..sources.dataset.friends.pairing import Friends
from ..sources.dataset.locations import Files
from .bulk import objects_of
from .entry_lists import from_entry_lists
from .levels import Block, EntryList
from .lists import ListProxy
from .masks import Mask
from .records import RecordProxy, Replaced


def open(
    source: Files,
    tree: str | None = None,
    *,
    friends: Friends | None = None,
    group: bool = True,
    defaults: Mapping[str, Any] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> ListProxy:
    """Open files as one lazy list of records. Only the first file's schema is read now.

    Index, slice or loop over the list, and take fields as attributes: `events[7].Muon[0].pt`. The arguments::

        source           a path, `"file.root:Tree"`, a glob, a URL, a list of them, or a `.txt` that lists them.
                         The files may be ROOT, Parquet, Arrow, HDF5, `.npz`, JSON or CSV
        tree             the TTree or RNTuple; by default the only one, or else `Events`
        friends          files with as many entries, one for each file, whose branches are added; a dict puts each
                         friend under its name
        group            whether branches such as `Muon_pt` and `Muon_eta` also make a list `Muon`
        defaults         values for branches that some files lack, as in `{"HLT_IsoMu24": False}`
        storage_options  headers and certificates for HTTPS, or the options of the URL's fsspec file system
    """
    return _entries(
        Dataset.open(source, tree, friends=friends, group=group, defaults=defaults, storage_options=storage_options)
    )


def sample(events: int = 200_000) -> ListProxy:
    """This many synthetic Drell-Yan events, shaped like NanoAOD and always the same, to try things on.

    They are written once, as a ROOT file in the user's cache, and opened as `open` would.
    """
    from ..sources.sample import sample_file

    dataset = Dataset.open(sample_file(events))
    dataset.caption = "synthetic toy events, not real data"
    return _entries(dataset)


def _entries(dataset: Dataset) -> ListProxy:
    return from_entry_lists(EntryList(dataset, part, (dataset.root,), None) for part in range(dataset.parts))


def to_python(x: Any) -> Any:
    """Read all of a proxy into lists, dicts, tuples, numbers and strings; also proxies inside Python containers."""
    if isinstance(x, RecordProxy):
        index = x._oamap_index_
        return objects_of([Block(range(1), x._oamap_place_, x._oamap_window_.fetch, range(index, index + 1))], 1)[0]
    if isinstance(x, Replaced):
        return {name: to_python(x[name]) for name in x._oamap_own_()}
    if isinstance(x, ListProxy):
        items = objects_of(x._oamap_blocks_(), len(x))
        nodes = (place.node for place in x._oamap_places_())
        binary = all(isinstance(node, Values) and node.dtype.metadata == BYTE.metadata for node in nodes)
        return bytes(items) if binary else items
    if isinstance(x, dict):
        return {key: to_python(value) for key, value in x.items()}
    if isinstance(x, list | Mask):
        return list(map(to_python, x))
    if isinstance(x, tuple):
        return getattr(x, "_make", tuple)(map(to_python, x))
    return x


def schema(x: object) -> Type:
    """The type of a dataset, or of any value taken from one. It reads no data; printing it lists every field."""
    kind = x if isinstance(x, Type) else type_of(x)
    if kind is None or isinstance(kind, Unknown):
        raise TypeError(f"schema takes data from open or a from_* function, or a part of it, not {type(x).__name__}")
    return kind
