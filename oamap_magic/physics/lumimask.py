"""The luminosity blocks that a CMS golden JSON certifies. The compiler inlines `LumiMask.__call__`."""

import json
import os
from typing import Any

import numpy as np

from ..errors import DataError
from ..sources.io.files import open_file
from ..sources.io.text import read_text

# A run and a block share one signed 64-bit key.
_RUNS, _BLOCKS = 2**31 - 1, 2**32
_LARGEST_FILE = 2**27
_EXAMPLE = '{"297050": [[12, 137], [193, 776]]}'


class LumiMask:
    """The good luminosity blocks listed in a golden JSON file: `mask(event.run, event.luminosityBlock)`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        with open_file(os.fspath(path)) as file:
            self._name = file.name
            if file.size > _LARGEST_FILE:
                raise DataError(f"{file.name} is not a golden JSON: it is far too large, at {file.size:,} bytes")
            text = read_text(file.read(0, file.size), file.name)
        boundaries: list[int] = []
        for start, stop in sorted(_ranges(text, self._name)):
            if boundaries and start <= boundaries[-1]:
                boundaries[-1] = max(stop, boundaries[-1])
            else:
                boundaries += start, stop
        self._boundaries = np.array(boundaries, np.int64)

    def __call__(self, run: int, luminosity_block: int) -> bool:
        """Whether this block of this run is good."""
        if not (0 <= run < _RUNS and 0 <= luminosity_block < _BLOCKS):
            return False
        key = int(run) * _BLOCKS + int(luminosity_block)
        return int(np.searchsorted(self._boundaries, key, side="right")) % 2 == 1

    def __repr__(self) -> str:
        starts, stops = self._boundaries[::2], self._boundaries[1::2]
        runs = len(np.unique(starts // _BLOCKS))
        return f"<LumiMask of {int((stops - starts).sum()):,} blocks in {runs:,} runs, from {self._name}>"


def _ranges(text: str, name: str) -> list[tuple[int, int]]:
    """The first key of each range, and the key after its last."""
    if not text.strip():
        raise DataError(f"{name} is empty; a golden JSON looks like {_EXAMPLE}")
    try:
        # Pairs, not a dict: a run that is listed twice keeps the ranges of both.
        runs = json.loads(text, object_pairs_hook=tuple)
    except json.JSONDecodeError as error:
        where = f"{name}, line {error.lineno}, column {error.colno}"
        near = " ".join(text[max(0, error.pos - 15) : error.pos + 15].split())
        raise DataError(f"{where}: not JSON near {near!r}: {error.msg}") from None
    except (RecursionError, ValueError) as error:
        raise DataError(f"{name} is not a golden JSON: {error}") from None
    if not isinstance(runs, tuple):
        raise DataError(f"{name} is not a golden JSON, which maps runs to ranges of blocks: {_EXAMPLE}")
    found = []
    for key, ranges in runs:
        run = _whole_number(key, _RUNS)
        if run is None:
            raise DataError(f"{name}: {key[:40]!r} is not a run number; a golden JSON looks like {_EXAMPLE}")
        for pair in ranges if isinstance(ranges, list) else [ranges]:
            ends = [_whole_number(end, _BLOCKS) for end in pair] if isinstance(pair, list) else []
            first, last = ends if len(ends) == 2 else (None, None)
            if first is None or last is None or first > last:
                raise DataError(
                    f"{name}, run {run}: {json.dumps(pair)[:60]} is not a range [first, last] of luminosity blocks; "
                    f"a golden JSON looks like {_EXAMPLE}"
                )
            found.append((run * _BLOCKS + first, run * _BLOCKS + last + 1))
    return found


def _whole_number(value: Any, limit: int) -> int | None:
    if isinstance(value, str) and len(value) < 40 and value.strip().isdecimal():
        value = int(value)
    return int(value) if type(value) in (int, float) and 0 <= value < limit and value == int(value) else None
