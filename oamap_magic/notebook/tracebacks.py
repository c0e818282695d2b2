"""Show an error as its message and the user's own frames."""

import re
import traceback
from types import TracebackType
from typing import Any

from ..compiler.host.origins import is_library, is_ours
from ..errors import CompileError, DataError, OamapError

_MACHINERY = {"concurrent", "contextlib", "correctionlib", "distributed", "numba", "threading", "_collections_abc"}

# What browsing, `run` and `collect` raise in ordinary cells.
EVERYDAY_ERRORS = (
    OamapError,
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    SyntaxError,
    TypeError,
    ValueError,
)


def shorten(error: BaseException, shell: Any) -> None:
    """Drop our frames from an error, and fix how IPython will show it. `%xmode verbose` keeps them."""
    if shell.InteractiveTB.mode == "Verbose" or isinstance(error, SyntaxError):
        return
    frames = _users_frames(error.__traceback__)
    if isinstance(error, KeyboardInterrupt):
        lines = ["\x1b[31mKeyboardInterrupt\x1b[0m"]
    elif frames is None or isinstance(error, OamapError):
        first, *notes = describe(error, shell)
        lines = [re.sub(r"^\w+", "\x1b[31m\\g<0>\x1b[0m", first), *notes]
    else:
        _shorten_causes(error)
        lines = shell.InteractiveTB.structured_traceback(type(error), error, frames, tb_offset=0)
    if frames is not None:
        # So that `%debug` starts at the user's line.
        error.__traceback__ = frames
    vars(error)["_render_traceback_"] = lines.copy


def describe(error: BaseException, shell: Any) -> list[str]:
    """The error's type and message, then its notes, with cells named as the notebook names them."""
    parts = [f"{_public(type(error)).__name__}: {error}", *getattr(error, "__notes__", ())]
    return [re.sub(r"[^\s\"][^\n\"]*?(?=\"?, line \d)", lambda match: _cell(match[0], shell), part) for part in parts]


def location(error: BaseException) -> str:
    """The user's line at which an error arose; empty if there is none."""
    frames = traceback.extract_tb(_users_frames(error.__traceback__))
    return f"  line {frames[-1].lineno}, in {frames[-1].name}\n    {frames[-1].line}" if frames else ""


def show_error(shell: Any, kind: type, error: BaseException, frames: TracebackType, tb_offset: Any = None) -> None:
    """IPython's handler for errors in any cell. Those that did not pass through this package are shown as ever."""
    ours = any(is_ours(step.tb_frame.f_code) for step in _steps(frames))
    if ours and "_render_traceback_" not in vars(error):
        shorten(error, shell)
    # For a syntax error this decides whether frames are listed at all.
    with_frames = not ours and _users_frames(frames) is not None
    shell.showtraceback((_public(kind), error, frames), running_compiled_code=with_frames)


def _public(kind: type) -> type:
    """The nearest class that a user can name in an `except`."""
    return next(base for base in kind.__mro__ if base in (CompileError, DataError, OamapError) or not is_ours(base))


def _cell(text: str, shell: Any) -> str:
    for start in (0, *(space.end() for space in re.finditer(" ", text))):
        if label := shell.compile.format_code_name(text[start:]):
            return text[:start] + " ".join(label)
    return text


def _shorten_causes(error: BaseException) -> None:
    seen = {id(error)}
    while cause := error.__cause__ or (None if error.__suppress_context__ else error.__context__):
        frames = _users_frames(cause.__traceback__)
        if frames is None or id(cause) in seen:
            error.__cause__ = None
            return
        seen.add(id(cause))
        error = cause.with_traceback(frames)


def _users_frames(frames: TracebackType | None) -> TracebackType | None:
    kept = None
    for step in reversed(_steps(frames)):
        # "<string>" is an expression on the magic's line, which has no source to show.
        if not _is_machinery(step) and step.tb_frame.f_code.co_filename != "<string>":
            kept = TracebackType(kept, step.tb_frame, step.tb_lasti, step.tb_lineno)
    return kept


def _steps(frames: TracebackType | None) -> list[TracebackType]:
    steps = []
    while frames is not None:
        steps.append(frames)
        frames = frames.tb_next
    return steps


def _is_machinery(step: TracebackType) -> bool:
    code, package = step.tb_frame.f_code, str(step.tb_frame.f_globals.get("__name__")).partition(".")[0]
    # The shell that runs the cell is no code of the user's, wherever it is installed.
    return is_ours(code) or package == "IPython" or (is_library(code) and package in _MACHINERY)
