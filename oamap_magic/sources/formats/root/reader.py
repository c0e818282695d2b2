"""Opening a ROOT file: choosing its tree, and the reader for that kind of tree."""

import warnings

from ....errors import DataError, NoEvents, did_you_mean
from ...base import BOOKKEEPING, SavedChain, Source
from ...guards import reading
from ...io.access import File
from .directory import Key, find, recover, top_keys, walk
from .rntuple.source import RNTupleSource
from .ttree.record import TreeRecord, Unfamiliar
from .ttree.source import TTreeSource

_RNTUPLE = "ROOT::RNTuple"
_TREES = {"TTree", "TNtuple", "TNtupleD", _RNTUPLE, "ROOT::Experimental::RNTuple"}
_MOST_LISTED = 20


def open_root(file: File, tree: str | None = None) -> Source:
    """The TTree or RNTuple at that path in the file; without a path, the only one, or else `Events`."""
    try:
        file.keep_tail()
        with reading(file.name):
            listed = top_keys(file)
            top = recover(file) if listed is None else listed
            path, key = _choose(file, top, tree, closed=listed is not None)
            if key.classname == "TChain":
                raise _chain(file, key)
            if key.classname.startswith("ROOT::Experimental"):
                raise ValueError(f"{key.name} is an RNTuple from before format 1.0, which ROOT itself no longer reads")
            streamers = next((each for each in reversed(top) if each.name == "StreamerInfo" and listed is None), None)
            source = RNTupleSource(file, key) if key.classname == _RNTUPLE else TTreeSource(file, key, streamers)
            source.tree = path
        if listed is None:
            saved = f"the {source.entries:,} entries that were last saved"
            warnings.warn(
                f"{file.name} was not closed, as when a job is killed or still runs: reading {saved}", stacklevel=2
            )
        return source
    except BaseException:
        file.close()
        raise


def _chain(file: File, key: Key) -> SavedChain:
    chain = SavedChain(
        f"{file.name} holds a saved TChain, which is followed only if it is the first of the files given to open"
    )
    record = TreeRecord(key.content(file), key)
    try:
        chain.members = record.chain_members()
    except Unfamiliar:
        raise ValueError(f"its TChain {key.name!r} is damaged, or not laid out as ROOT 6 saves one") from None
    if not chain.members:
        raise ValueError(f"its TChain {key.name!r} lists no files")
    if record.friendship()[0]:
        warnings.warn(f"the friends of the TChain in {file.name} are left out; give them with friends=", stacklevel=2)
    return chain


def _choose(file: File, top: list[Key], tree: str | None, *, closed: bool) -> tuple[str, Key]:
    named = find(file, top, tree or "Events")
    if named and (named.classname in _TREES or (tree and named.classname == "TChain")):
        return (tree or "Events").partition(";")[0].strip("/"), named
    keys = dict(walk(file, top))
    trees = {path: key for path, key in keys.items() if key.classname in _TREES}
    trees = trees or {path: key for path, key in keys.items() if key.classname == "TChain"}
    if not tree and "Events" in trees:
        return "Events", trees["Events"]
    if not closed and (not trees or (tree and not named) or (not tree and BOOKKEEPING.issuperset(trees))):
        raise DataError(
            f"{file.name} was not closed, as when a job is killed or still runs, "
            f"and {f'the tree {tree!r}' if tree else 'its tree'} had not been saved yet"
        )
    if not tree and len(trees) == 1:
        return next(iter(trees.items()))
    listed = ", ".join(map(repr, list(trees)[:_MOST_LISTED]))
    if len(trees) > _MOST_LISTED:
        listed += f" and {len(trees) - _MOST_LISTED} more"
    if not trees:
        raise DataError(f"{file.name} holds no TTree or RNTuple")
    error = NoEvents if BOOKKEEPING.issuperset(trees) else DataError
    if not tree:
        raise error(f"{file.name} holds several trees; choose one with tree=: {listed}")
    if named:
        raise DataError(f"{tree!r} in {file.name} is a {named.classname}, not a tree. The trees are {listed}")
    raise error(f"{file.name} has no tree {tree!r}.{did_you_mean(tree, trees)} It holds {listed}")
