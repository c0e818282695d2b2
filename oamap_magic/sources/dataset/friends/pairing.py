"""From what the user gives as `friends=` to the friends of each file."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ....errors import DataError
from ..locations import Files, Location, PathLike

Friends = PathLike | Iterable[Files] | Mapping[str, Files]


def paired(files: list[Location], friends: Friends, locate: Callable[[Any], list[Location]]) -> list[Location]:
    """A friend has a file for each of `files`, in their order."""
    found: list[tuple[str | None, list[Location]]]
    if isinstance(friends, Mapping):
        if not all(isinstance(name, str) and name for name in friends):
            raise TypeError("a dict of friends goes from names to files, as in {'bdt': 'scores.root:Scores'}")
        found = [(name, locate(given)) for name, given in friends.items()]
    elif isinstance(friends, str | bytes | os.PathLike) or not isinstance(friends, Iterable):
        found = [(None, locate(friends))]
    else:
        listed = sorted(friends, key=str) if isinstance(friends, set | frozenset) else list(friends)
        # The items are either the files of one friend, or whole friends.
        together = listed and not any(isinstance(given, list | tuple | Mapping) for given in listed) and locate(listed)
        if together and (len(together) == len(files) or len(together) != len(files) * len(listed)):
            found = [(None, together)]
        else:
            found = [(None, locate(given)) for given in listed]
    for _, own in found:
        if len(own) != len(files):
            raise DataError(
                f"friends pair with the files in order, but there are {len(files):,} files from {files[0].name} on, "
                f"and {len(own):,} of the friend from {own[0].name} on"
            )
    return [
        replace(file, friends=tuple((name, replace(own[number], partition=())) for name, own in found))
        for number, file in enumerate(files)
    ]
