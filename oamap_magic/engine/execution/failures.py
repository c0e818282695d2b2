"""Turning a failed chunk into Python's own exception, at the user's line."""

import ast
import contextlib
import io
from types import TracebackType

import numpy as np

from ...compiler.host.origins import is_ours
from ...compiler.ir.outputs import KernelFailure
from ...errors import FillRejected, OamapError, Position
from .chunks import Chunk
from .interpret import interpret
from .work import Work


def explained(error: BaseException, chunk: Chunk, work: Work) -> BaseException:
    """The exception that the user should see."""
    number = None
    if isinstance(error, KernelFailure):
        number = error.item
        replayed = _replay(work, chunk, number, 1) if error.replay else None
        if replayed is not None:
            error = replayed.error
        elif error.position is not None and users_frames(error.error.__traceback__) is None:
            error = error.error.with_traceback(_traceback_at(error.position))
        else:
            error = error.error
    elif isinstance(error, FillRejected):
        replayed = _replay(work, chunk, 0, None)
        error, number = (replayed.error, replayed.item) if replayed else (error.args[0], None)
    elif isinstance(error, OamapError):
        return error
    if chunk.entries is not None:
        name = work.signatures[chunk.signature].dataset.name(chunk.part)
        where = f"entries {chunk.entry(0)} to {chunk.entry(-1)}" if number is None else f"entry {chunk.entry(number)}"
        error.add_note(f"in {name}, {where}")
    return error.with_traceback(users_frames(error.__traceback__) or error.__traceback__)


def _replay(work: Work, chunk: Chunk, first: int, count: int | None) -> KernelFailure | None:
    # Whatever these items print has been printed once already.
    with contextlib.redirect_stdout(io.StringIO()), np.errstate(**work.errstate):
        try:
            interpret(work.function, work.params, work.items(chunk, first, count), work.own, None)
        except KernelFailure as failure:
            return None if isinstance(failure.error, OamapError) else failure
    return None


def users_frames(traceback: TracebackType | None) -> TracebackType | None:
    kept = []
    while traceback is not None:
        if not is_ours(traceback.tb_frame.f_code):
            kept.append(traceback)
        traceback = traceback.tb_next
    chain = None
    for link in reversed(kept):
        chain = TracebackType(chain, link.tb_frame, link.tb_lasti, link.tb_lineno)
    return chain


def _traceback_at(position: Position) -> TracebackType | None:
    """A traceback of one frame, which stands at that place in the user's code."""
    module = ast.Module([ast.Raise(ast.Name("RuntimeError", ast.Load()))], [])
    end = max(position.end_column or 0, position.column + 1)
    for node in ast.walk(module.body[0]):
        vars(node).update(
            lineno=position.line, end_lineno=position.line, col_offset=position.column, end_col_offset=end
        )
    code = compile(module, position.filename, "exec").replace(co_name=position.function)
    try:
        exec(code, {})
    except RuntimeError as error:
        return error.__traceback__ and error.__traceback__.tb_next
    return None
