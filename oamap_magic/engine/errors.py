"""The errors that the engine raises on its own account."""

from ..errors import OamapError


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
