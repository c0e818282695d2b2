"""Saving a list or a result to a file, all of it or nothing."""

import contextlib
import fnmatch
import os
import shutil
import uuid
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence

from ..errors import DataError
from ..plur.layout import Lists, Node, Records
from ..plur.place import Place
from ..proxy.export import Export
from ..proxy.lists import ListProxy
from ..sources.dataset.dataset import Dataset
from ..sources.formats.detection import SUFFIXES
from ..sources.formats.named.reader import PREFIX
from ..sources.formats.writing import counter_of
from ..sources.guards import redact
from ..sources.io.files import is_url
from .collect.selections import inputs_of
from .result import Result


def save(data: ListProxy | Result, path: str | os.PathLike[str], fields: Iterable[str] | None = None) -> None:
    """Write a dataset, a selection or collected values as `.root`, `.parquet`, `.npz` or `.h5`, by the suffix.

    `fields` names the fields of the records to keep: branches, groups such as "Muon", or patterns such as "HLT_*".
    A file that is already there is replaced only once the new one is complete, and never if the data comes from it.

    A `Result` is written to a `.root` file as TH1s and TH2s, one for each category: `ht/ttbar/nominal`.

    Example::

        oam.save(events[:1000], "skim.root", fields=["run", "Muon", "HLT_*"])
    """
    name = os.fsdecode(path)
    if is_url(name):
        raise DataError(f"cannot save to {redact(name)}: save to a local path, then copy the file")
    kind = SUFFIXES.get(os.path.splitext(name)[1].lower(), "")
    if isinstance(data, Result):
        return _save_result(data, name, kind, fields)
    export = Export(data, "save")
    # Imported here, since each format's library is slow to load.
    if kind == "root":
        from ..sources.formats.root.writer import write_root as writer
    elif kind == "parquet":
        from ..sources.formats.arrow.writer import write_parquet as writer
    elif kind == "npz":
        from ..sources.formats.named.writer import write_npz as writer
    elif kind == "hdf5":
        from ..sources.formats.named.writer import write_hdf5 as writer
    else:
        raise DataError(f"cannot tell a format from the name {name!r}: end it in .root, .parquet, .npz or .h5")
    target = os.path.realpath(os.path.expanduser(name))
    _check_target(name, target, set(export.places.values()))
    wanted = None if fields is None else [fields] if isinstance(fields, str) else list(fields)
    choice = {
        place: _branches(dataset, place, wanted, counters=kind == "root")
        for place, dataset in export.places.items()
        if wanted is not None or (place is dataset.root and _groups(dataset, place))
    }
    with _replacing(target) as temporary:
        export.write(lambda table: writer(table, temporary), PREFIX, choice)


def _save_result(result: Result, name: str, kind: str, fields: Iterable[str] | None) -> None:
    from ..sources.formats.root.histograms import write_histograms

    if kind != "root":
        raise DataError(f"a result is saved as ROOT histograms, so {name!r} must end in .root; or else pickle it")
    if fields is not None:
        raise DataError("fields= chooses among the fields of records; a result is saved whole")
    target = os.path.realpath(os.path.expanduser(name))
    _check_target(name, target, result._datasets())
    if not result.complete:
        warnings.warn(f"saving the partial result of an interrupted run to {name}", stacklevel=3)
    with _replacing(target) as temporary:
        write_histograms(result, temporary)


def _check_target(name: str, target: str, datasets: Iterable[Dataset]) -> None:
    if not os.path.isdir(folder := os.path.dirname(target)):
        raise FileNotFoundError(f"cannot save to {name}: there is no folder {folder}")
    for dataset in datasets:
        for own in inputs_of(dataset):
            with contextlib.suppress(OSError, ValueError):
                if os.path.realpath(own) == target or os.path.samefile(own, target):
                    raise DataError(f"refusing to overwrite {name}: it is an input of the data being saved")
    if os.path.exists(target) and not os.path.isfile(target):
        raise DataError(f"cannot save to {name}: it is a folder or a device")
    if not os.access(folder, os.W_OK) or (os.path.exists(target) and not os.access(target, os.W_OK)):
        raise PermissionError(f"cannot save to {name}: it or its folder is read-only")


def _groups(dataset: Dataset, place: Place) -> dict[str, dict[str, str]]:
    """The fields that grouping made, each with the branches behind its members."""
    if place is not dataset.root or not isinstance(place.node, Records):
        return {}
    return {name: dict(members) for name in place.node.fields if (members := dataset.members(name))}


def _members(group: Node) -> set[str]:
    records = group.content if isinstance(group, Lists) else group
    return set(records.fields) if isinstance(records, Records) else set()


def _matching(pattern: str, names: Collection[str]) -> list[str]:
    return [pattern] if pattern in names else [name for name in names if fnmatch.fnmatchcase(name, pattern)]


def _branches(dataset: Dataset, place: Place, wanted: Sequence[str] | None, counters: bool) -> list[str]:
    """The fields to write. A group is written as its branches, from which opening the file makes it again."""
    if not isinstance(place.node, Records):
        raise DataError(f"fields= chooses among the fields of records, and these items are {str(place.type)[:80]}")
    nodes, groups = place.node.fields, _groups(dataset, place)
    if wanted is None:
        return [name for name in nodes if name not in groups]
    chosen: list[str] = []
    for given in wanted:
        if not isinstance(given, str):
            raise TypeError(f"fields= takes names, not {type(given).__name__}")
        group, _, member = given.partition(".")
        members = groups.get(group, {})
        names = [members[key] for key in _matching(member, members)] if given not in nodes else []
        names = names or ([given] if place.has_field(given) else _matching(given, nodes))
        if not names:
            if not member or group in groups:
                raise DataError(place.no_field(given))
            # A member of a split branch, which the copier finds or refuses.
            chosen.append(given)
        for name in names:
            # ATLAS keeps some members inside a split branch, which cannot be written in part.
            whole = name in groups and groups[name].keys() == _members(nodes[name])
            for branch in groups[name].values() if whole else [name]:
                counter = counter_of(branch, nodes) if whole or counters else None
                chosen += [counter, branch] if counter else [branch]
    if not chosen:
        raise DataError("fields= is empty; leave it out to save every field")
    return list(dict.fromkeys(chosen))


@contextlib.contextmanager
def _replacing(target: str) -> Iterator[str]:
    """A path beside the target, which takes its place if the block succeeds. No glob for data files matches it."""
    temporary = os.path.join(os.path.dirname(target), f".oamap-{uuid.uuid4().hex}.part")
    try:
        with open(temporary, "xb"):
            if os.path.exists(target):
                shutil.copymode(target, temporary)
        yield temporary
        with open(temporary, "r+b") as written:
            os.fsync(written.fileno())
        os.replace(temporary, target)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(temporary)
