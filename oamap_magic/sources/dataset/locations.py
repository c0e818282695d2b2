"""From what the user gives to `open` to a list of files."""

import glob
import os
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from ...errors import DataError
from ..guards import redact
from ..io.credentials import NO_OPTIONS, StorageOptions
from ..io.files import glob_url, is_url
from .listings import MOST_LEVELS, MOST_LISTS, has_list_suffix, listed_in
from .partitions import Partition, files_in, is_bookkeeping, is_store, partitions

PathLike = str | os.PathLike[str]
Files = PathLike | Iterable[PathLike] | Mapping[Any, str | None]

_WITH_TREE = re.compile(r"(.*\.(?:root|npz|h5|hdf5|json|txt)(?:\.\d+)?):([^:?#]+)([?#].*)?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True, repr=False)
class Location:
    """An absolute path or a URL, which may hold a password, and the tree in that file."""

    address: str
    tree: str | None
    partition: Partition = ()
    """The fields that the names of its folders give."""
    options: StorageOptions = NO_OPTIONS
    friends: "tuple[tuple[str | None, Location], ...]" = ()
    """Those given to `open`, each with the name that it goes under, if any."""

    @property
    def identity(self) -> Hashable:
        """All that decides, with the versions of the files, what is read here."""
        friends = tuple((name, friend.identity) for name, friend in self.friends)
        return self.address, self.tree, repr(self.partition), friends

    @property
    def name(self) -> str:
        return redact(self.address) if self.remote else self.address

    @property
    def remote(self) -> bool:
        return is_url(self.address)

    def __repr__(self) -> str:
        return f"<Location {self.name}>"


def locate(files: Files, tree: str | None, options: StorageOptions = NO_OPTIONS) -> list[Location]:
    """The files in order. One that is missing is listed all the same, as a run may be told to skip it."""
    if tree is not None and not isinstance(tree, str):
        raise TypeError(f"tree must be a name, not {type(tree).__name__}; give several files as one list")
    if isinstance(files, Mapping):
        _check_trees(files)
        given = [(file, own or tree) for file, own in files.items()]
    elif isinstance(files, str | bytes | os.PathLike) or not isinstance(files, Iterable) or hasattr(files, "read"):
        given = [(files, tree)]
    else:
        listed = sorted(files, key=str) if isinstance(files, set | frozenset) else files
        given = [(file, tree) for file in listed]
    if not given:
        raise DataError("there is nothing to open: the list of files is empty")
    found = [each for file, own in given for each in _expand(_text(file), own, options, (), [])]
    # Folders say something about the data from where the pattern or the listing begins, or the paths part.
    shared = len(_folder_of(_common_start([each[0] for each in found])))
    below = [
        address[min(fixed, shared) :].partition("?" if is_url(address) else "\0")[0] for address, _, fixed in found
    ]
    pairs = zip(found, partitions(below), strict=True)
    return [Location(address, own, fields, options) for (address, own, _), fields in pairs]


def _common_start(texts: list[str]) -> str:
    """`os.path.commonprefix` is deprecated, and `commonpath` spoils a URL."""
    first, last = min(texts, default=""), max(texts, default="")
    return next((first[:at] for at, letter in enumerate(first) if letter != last[at]), first)


def _folder_of(text: str) -> str:
    return text[: max(text.rfind("/"), text.rfind(os.sep)) + 1]


def _check_trees(files: Mapping[Any, Any]) -> None:
    """uproot's files and trees are mappings too, as are named arrays."""
    for tree in files.values():
        if tree is not None and not isinstance(tree, str):
            raise TypeError(
                f"open takes paths, or a dict from paths to names of trees, but this {type(files).__name__[:40]} holds "
                f"a {type(tree).__name__}; give the file's path, or for data in memory use from_arrays or from_objects"
            )


def _text(file: object) -> str:
    if not isinstance(file, str | bytes | os.PathLike):
        raise TypeError(
            f"open takes a path, a glob, a URL or a list of them, not {type(file).__name__}; "
            "for data in memory, use from_objects, from_arrays, from_arrow or from_awkward"
        )
    if not (text := os.fsdecode(file)):
        raise DataError("there is nothing to open: the path is empty")
    return text


def _expand(
    text: str, tree: str | None, options: StorageOptions, above: tuple[str, ...], inner: list[str]
) -> Iterator[tuple[str, str | None, int]]:
    """Each file's address and tree, and the length of the start of that address which the user spelled out.

    `above` has the lists of files that led here, and `inner` gathers all that were found in lists.
    """
    if text.startswith("file://"):
        path = text.removeprefix("file://").removeprefix("localhost")
        text = path if os.path.exists(path) else unquote(path)
    addresses, own, fixed = _urls(text, options) if is_url(text) else _paths(os.path.expanduser(text))
    if own and tree and own != tree:
        raise ValueError(f"{redact(text)} names the tree {own!r}, but tree={tree!r} was given too")
    # A list that `*` matches beside its files would give each of them twice.
    wants_lists = has_list_suffix(text.removesuffix(f":{own}"))
    for address in addresses:
        if not wants_lists or (listed := listed_in(address, options)) is None:
            yield address, own or tree, len(fixed)
            continue
        real = address if is_url(address) else os.path.realpath(address)
        inner += [real] if above else []
        if real in above:
            raise DataError(f"{redact(address)} is a list of files that includes itself")
        if len(above) >= MOST_LEVELS or len(inner) > MOST_LISTS:
            raise DataError(
                f"{redact(above[0])} holds too many lists of files: the limits are {MOST_LEVELS} levels "
                f"and {MOST_LISTS:,} lists"
            )
        for line in listed:
            yield from _expand(line, own or tree, options, (*above, real), inner)


def _paths(text: str) -> tuple[list[str], str | None, str]:
    """A name that exists is taken as it stands, whatever colons and brackets it holds."""
    readings = [(text, ""), *((text[: at.start()], text[at.end() :]) for at in reversed([*re.finditer(":", text)]))]
    for path, tree in readings:
        if os.path.exists(path) and not (tree and os.path.isdir(path) and os.sep in tree):
            return files_in(os.path.abspath(path)), tree or None, os.path.abspath(path)
    for pattern, tree in readings:
        matches, fixed = _matches(pattern)
        if matches:
            return matches, tree or None, fixed
    missing, named = _split(text)
    return [os.path.abspath(missing)], named, os.path.abspath(missing)


def _matches(pattern: str) -> tuple[list[str], str]:
    """The files, and the folder at which the pattern begins."""
    if not is_pattern(pattern) or "\0" in pattern:
        return [], ""
    folder, name = os.path.split(pattern)
    literal = os.path.join(glob.escape(folder), name) if os.path.isdir(folder) else pattern
    fixed = os.path.abspath(folder if os.path.isdir(folder) else _folder_of(re.split(r"[*?[]", pattern)[0]))
    matches = sorted(map(os.path.abspath, glob.glob(literal, recursive=True)))
    matches = [match for match in matches if not is_bookkeeping(match[len(fixed) :])]
    if name == "**":
        return [match for match in matches if not os.path.isdir(match) or is_store(match)], fixed
    # `**/*` matches a folder and its files too.
    return list(dict.fromkeys(file for match in matches for file in files_in(match))), fixed


def is_pattern(path: str) -> bool:
    return any(character in path for character in "*?[")


def _split(text: str) -> tuple[str, str | None]:
    found = _WITH_TREE.fullmatch(text)
    # In `https://host.root:8080/file`, what follows the colon is a port.
    if not found or (is_url(text) and re.match(r"\d+/|[^/]*@", found[2])):
        return text, None
    return found[1] + (found[3] or ""), found[2]


def _urls(text: str, options: StorageOptions) -> tuple[list[str], str | None, str]:
    url, tree = _split(text)
    matches = glob_url(url, options)
    folder = _folder_of(url[: url.index("*")]) if matches else url
    return (
        [match for match in matches if not is_bookkeeping(match[len(folder) :].partition("?")[0])] or [url],
        tree,
        folder,
    )
