"""Opening a ROOT file: choosing its tree, and the reader for that kind of tree."""

from ....errors import DataError, NoEvents, did_you_mean
from ...base import BOOKKEEPING, Source
from ...guards import reading
from ...io.access import File
from .directory import Key, find, top_keys, walk
from .rntuple.source import RNTupleSource
from .ttree.source import TTreeSource

_RNTUPLE = "ROOT::RNTuple"
_TREES = {"TTree", "TNtuple", "TNtupleD", _RNTUPLE, "ROOT::Experimental::RNTuple"}
_MOST_LISTED = 20


def open_root(file: File, tree: str | None = None) -> Source:
    """The TTree or RNTuple at that path in the file; without a path, the only one, or else `Events`."""
    try:
        with reading(file.name), file.keeping_tail():
            path, key = _choose(file, tree)
            if key.classname.startswith("ROOT::Experimental"):
                raise ValueError(f"{key.name} is an RNTuple from before format 1.0, which ROOT itself no longer reads")
            source = RNTupleSource(file, key) if key.classname == _RNTUPLE else TTreeSource(file, key)
            source.tree = path
            return source
    except BaseException:
        file.close()
        raise


def _choose(file: File, tree: str | None) -> tuple[str, Key]:
    top = top_keys(file)
    named = find(file, top, tree or "Events")
    if named and named.classname in _TREES:
        return (tree or "Events").partition(";")[0].strip("/"), named
    trees = {path: key for path, key in walk(file, top) if key.classname in _TREES}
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
