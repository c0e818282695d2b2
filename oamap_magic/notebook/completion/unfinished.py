"""Make a syntax tree of a cell that is still being typed, with a marker where the cursor is."""

import ast
import re
import warnings
from collections.abc import Iterator

from ..scanning import closers, split

CURSOR = "__oamap_cursor__"

# How far a statement is followed past the cursor's line, for the `for` of a comprehension.
_LINES_AHEAD = 8
# What may be missing from a statement whose brackets are closed.
_ENDINGS = ("", " pass", ": pass", " else 0")


def outline(before: str, after: str) -> list[ast.stmt]:
    """The statements that parse, in order. Only functions nest; other blocks follow their first line.

    `before` ends with the marker. Each statement is parsed alone, so a broken one costs only itself.
    """
    *earlier, current = split(before, "\n")
    lines = [(text, _statement(text)) for text in earlier]
    rest = after.split("\n")
    for head, tail, used in _readings(current, rest):
        if (statement := _statement(head + tail)) is not None:
            lines.append((head, statement))
            lines += [(text, _statement(text)) for text in split("\n".join(rest[used:]), "\n")]
            break
    return _nest(lines)


def _readings(current: str, rest: list[str]) -> Iterator[tuple[str, str, int]]:
    """Guesses at the cursor's statement, likeliest first: its two halves, and how many of `rest` it takes."""
    starts = current.split("\n")
    # A bracket left open further up makes several statements look like one.
    for head in ["\n".join(starts[skip:]) for skip in (0, *range(max(1, len(starts) - _LINES_AHEAD), len(starts)))]:
        for used in range(1, min(len(rest), _LINES_AHEAD) + 1):
            tail = "\n".join(rest[:used])
            if not closers(head + tail):
                yield head, tail, used
                break
        for tail in (rest[0], ""):
            left_open = closers(head + tail)
            for missing in ("", " else 0", ": 0"):
                yield head, f"{tail}{missing}{left_open}", 1


def _statement(text: str) -> list[ast.stmt] | None:
    text = re.sub(r"^(elif\b|(else|try|finally)\s*(?=:)|%\w+\s)", _plain_start, text.strip())
    with warnings.catch_warnings(action="ignore"):
        for ending in _ENDINGS:
            try:
                return ast.parse(text + ending).body
            except (SyntaxError, ValueError, RecursionError, MemoryError):
                continue
    return None


def _plain_start(match: re.Match[str]) -> str:
    return "" if match[0].startswith("%") else "if" if match[0] == "elif" else "if 1"


def _nest(lines: list[tuple[str, list[ast.stmt] | None]]) -> list[ast.stmt]:
    module: list[ast.stmt] = []
    blocks = [(-1, module)]
    for text, statements in lines:
        indent = len(text) - len(text.lstrip())
        for statement in statements or ():
            while indent <= blocks[-1][0]:
                blocks.pop()
            blocks[-1][1].append(statement)
            if isinstance(statement, ast.FunctionDef):
                blocks.append((indent, statement.body))
    return module
