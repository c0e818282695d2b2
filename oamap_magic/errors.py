"""The error family, and the wording that its messages share."""

import difflib
import html
import linecache
from collections.abc import Iterable
from dataclasses import dataclass


class OamapError(Exception):
    """Base of the errors that this package raises itself."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback: our frames would only bury the message."""
        return [f"\x1b[31m{type(self).__name__}\x1b[0m: {self}", *getattr(self, "__notes__", ())]


class DataError(OamapError):
    """A file or an array is missing, damaged, or not what the dataset's schema says."""


class NoEvents(DataError):
    """A file has only the trees that are kept beside the events, as when a skim selected none."""


class HiddenField(DataError):
    """Code asks for a field that a file has and the dataset's schema lacks. The file is good, so it is not skipped."""


@dataclass(frozen=True)
class Position:
    """A stretch of one line of the user's code. Columns count UTF-8 bytes, as the syntax tree's do."""

    filename: str
    line: int
    column: int = 0
    end_column: int | None = None
    function: str = "<module>"

    def excerpt(self) -> str:
        """The line, with carets under the stretch."""
        raw = linecache.getline(self.filename, self.line).rstrip().encode()
        heading = f"  {self.filename}, line {self.line}, in {self.function}"
        if not raw:
            return heading
        before = raw[: self.column].decode(errors="ignore").lstrip()
        marked = raw[self.column : self.end_column].decode(errors="ignore")
        return f"{heading}\n    {raw.decode().lstrip()}\n    {' ' * len(before)}{'^' * max(1, len(marked))}"


class CompileError(OamapError):
    """The function cannot be compiled to do exactly what it does in Python."""

    def __init__(self, message: str, position: Position | None = None) -> None:
        super().__init__(message if position is None else f"{message}\n{position.excerpt()}")
        self.message = message
        self.position = position


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence offering the names nearest to a wrong one, with a leading space; empty if none is near."""
    by_lower: dict[str, list[str]] = {}
    for candidate in known:
        by_lower.setdefault(candidate.lower(), []).append(candidate)
    near = by_lower.get(name.lower()) or [
        candidate for match in difflib.get_close_matches(name.lower(), by_lower) for candidate in by_lower[match]
    ]
    return f" Did you mean {' or '.join(map(repr, near[:3]))}?" if near else ""


def printable(text: str, most: int = 80) -> str:
    """Text from a file on one short line, with no character that a terminal would obey."""
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text[: most + 1])
    return text if len(text) <= most else f"{text[: most - 3]}..."


def escaped(text: str) -> str:
    """For HTML. A dollar sign or a backslash gets an element of its own, so that none can open a formula."""
    return html.escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


class OptionError(OamapError, ValueError):
    """An option of a run makes no sense."""


class TooLarge(OamapError, ValueError):
    """A histogram or a collection would not fit in memory."""


class ExecutorError(OamapError, RuntimeError):
    """The executor could not run a task."""


class FillRejected(Exception):
    """boost-histogram refused some row of a batch. The argument is its own error."""


def in_bytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"
