"""Tab completion of fields and of the magic's options, as one of IPython's matchers."""

import keyword
import re
from collections.abc import Mapping
from typing import Any

from IPython.core.completer import CompletionContext, SimpleCompletion, SimpleMatcherResult
from IPython.core.interactiveshell import InteractiveShell

from ..options import OPTIONS, data_of
from ..scanning import expression, tokens
from . import shapes
from .inference import Inference
from .unfinished import CURSOR, outline

_MAGIC = re.compile(r"\s*%%?oamap\b(?P<line>.*)")


class Matcher:
    """Goes before Jedi and, when it has an answer, instead of it: Jedi would be slow and could read data."""

    matcher_api_version = 2
    matcher_priority = 1
    matcher_identifier = "oamap_magic"

    def __init__(self, shell: InteractiveShell) -> None:
        self._shell = shell
        self.__qualname__ = self.matcher_identifier

    def __call__(self, context: CompletionContext) -> SimpleMatcherResult:
        lines = context.full_text.split("\n")
        offset = sum(len(line) + 1 for line in lines[: context.cursor_line]) + context.cursor_position
        typed, matches = complete(context.full_text[:offset], context.full_text[offset:], self._shell.user_ns)
        kind = "param" if typed.startswith("-") else "property"
        return {
            "completions": [SimpleCompletion(match, type=kind) for match in matches[: context.limit]],
            "matched_fragment": typed if matches else context.token,
            "suppress": True,
            "ordered": True,
        }


def complete(before: str, after: str, namespace: Mapping[str, Any]) -> tuple[str, list[str]]:
    """The end of `before` that is being completed, and what may replace it."""
    data = None
    if magic := _MAGIC.match(before):
        if magic.end() < len(before):
            before, data = before[magic.end() :], expression(data_of(magic["line"]))
        elif option := re.search(r"\s(--[\w-]*|-)$", before):
            return option[1], [
                name for name in OPTIONS if name.startswith(option[1]) and name not in before.split()[:-1]
            ]
        else:
            before, after = magic["line"].lstrip(), ""
    if (marked := _mark(before, after)) is None:
        return "", []
    typed, quote, before, after = marked
    fields = shapes.names(Inference(namespace).at_cursor(outline(before, after), data))
    if quote:
        fields = [name.replace("\\", "\\\\").replace(quote, f"\\{quote}") for name in fields if name.isprintable()]
    else:
        fields = [name for name in fields if name.isidentifier() and not keyword.iskeyword(name)]
    fields.sort(key=lambda name: (name.startswith("_"), name.lower()))
    matches = [name for name in fields if name.startswith(typed)]
    return typed, matches or [name for name in fields if name.lower().startswith(typed.lower())]


def _mark(before: str, after: str) -> tuple[str, str, str, str] | None:
    """Put the marker in place of the field being typed: that field so far, its quote if any, and the two halves."""
    last = next(reversed(list(tokens(before))), None)
    if last is None or last.is_comment:
        return None
    if last.is_open_string:
        head, quote = before[: last.start], last.text[0]
        if head.rstrip().endswith("["):
            after = re.sub(rf"^[^\n\]{quote}]*{quote}", "", after)
            return last.text[1:], quote, f"{head}'{CURSOR}'", after
        field = re.search(r"\{([^{}\n]*)$", last.text)
        if field is None or not head.lower().endswith(("f", "fr")):
            return None
        # Within an f-string's braces, the expression stands in for the whole string.
        before, after = head.rstrip("fFrR") + field[1], after[len(after.split("\n")[0]) :]
    if (dotted := re.search(r"\.(\w*)$", before[-200:])) is None:
        return None
    return dotted[1], "", before[: len(before) - len(dotted[1])] + CURSOR, re.sub(r"^\w+", "", after)
