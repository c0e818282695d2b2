"""Brackets, strings and comments in Python text that may be unfinished."""

import ast
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    r"""
      (?P<comment> \#[^\n]* )
    | (?P<string> (?P<long>'''|\"\"\") (?:\\.|[^\\])*? (?P=long) )
    | (?P<open_long> (?:'''|\"\"\") .* )
    | (?P<short> (?P<quote>['"]) (?:\\.|[^\\\n])*? (?P=quote) )
    | (?P<open_short> ['"] [^\n]* )
    | \\\n | \w+ | .
    """,
    re.VERBOSE | re.DOTALL,
)


@dataclass(frozen=True)
class Token:
    text: str
    start: int
    closers: str
    """What would close the brackets that are open after it."""
    is_comment: bool
    is_open_string: bool

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def tokens(text: str) -> Iterator[Token]:
    """Words, strings, comments and single characters. Unlike `tokenize`, it accepts any text."""
    closers = ""
    for match in _TOKEN.finditer(text):
        piece = match[0]
        if piece in _CLOSERS:
            closers = _CLOSERS[piece] + closers
        elif piece in _CLOSERS.values():
            closers = closers[1:]
        is_open = match["open_long"] is not None or match["open_short"] is not None
        yield Token(piece, match.start(), closers, match["comment"] is not None, is_open)


def closers(text: str) -> str:
    """The brackets that the text leaves to be closed."""
    return next((token.closers for token in reversed(list(tokens(text)))), "")


def split(text: str, separators: str) -> list[str]:
    """The pieces between separators that are outside brackets and strings, without comments."""
    pieces = [""]
    for token in tokens(text):
        if not token.closers and token.text in separators:
            pieces.append("")
        elif not token.is_comment:
            pieces[-1] += token.text
    return pieces


def expression(text: str) -> ast.expr | None:
    """None if it is not one. Nothing is run, so Python's warnings, as at the backslash of a formula, are not shown."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError):
        return None
