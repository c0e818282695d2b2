"""JSON and JSON Lines. A file is parsed whole, and its type inferred as that of any objects."""

import json
import re
from collections import Counter
from dataclasses import replace
from typing import Any

from ...errors import DataError, did_you_mean
from ...plur.layout import Lists, Node, Options, Records, Untyped, Values
from ...plur.names import MAX_DEPTH
from ...plur.objects import to_columns
from ..arrays import ArraySource
from ..base import Columns
from ..guards import naming
from .orients import frame_rows

_MOST_KEYS = 5000
_SPACE = re.compile(r"[ \t\n]*")
_STRING = r'("(?:[^"\\\n]++|\\.)*+"?)'
_COMMENT = re.compile(rf"{_STRING}|(?://|#|```).*|(?s:/\*.*?(\*/|\Z))")
_LAST_COMMA = re.compile(rf"{_STRING}|,(?=\s*+[\]}}])")


class _Invalid(DataError):
    """The text breaks JSON's grammar."""


def open_json(text: str, name: str, tree: str | None, lines: bool) -> ArraySource:
    """Each value in the file is an entry. Of a file that is one array each item is, unless it is one of `lines`."""
    with naming(name):
        try:
            objects = _values(text, name)
        except _Invalid:
            objects = _values(text := _without_extras(text), name)
        if not objects and not lines:
            raise DataError(f"{name} is empty; a JSON file with no entries holds []")
        if tree is not None:
            objects = _member(objects, tree)
        elif len(objects) == 1 and isinstance(objects[0], list) and (not lines or "\n" in text.strip()):
            objects = objects[0]
        elif len(objects) == 1 and isinstance(objects[0], dict) and not lines:
            rows = frame_rows(objects[0], text)
            objects = objects if rows is None else rows
        layout, columns, entries = to_columns(_with_all_keys(objects))
        return ArraySource(_marked(layout, columns), columns, entries, name)


def _with_all_keys(objects: list[Any]) -> list[Any]:
    """Objects with different keys make a union, which has no groups. So those with keys to group get None instead."""
    if not all(isinstance(each, dict) for each in objects):
        return objects
    keys = Counter(key for each in objects for key in each)
    prefixes = Counter(key.partition("_")[0] for key in keys if "_" in key[1:-1] and key[0] != "_")
    grouped = any(count > 1 or f"n{prefix}" in keys for prefix, count in prefixes.items())
    if not grouped or len(keys) > _MOST_KEYS or min(keys.values()) == len(objects):
        return objects
    return [dict.fromkeys(keys) | each for each in objects]


def _marked(node: Node, columns: Columns, empty: bool = False) -> Node:
    """Says where the type is float only for want of a value."""
    match node:
        case Values() if empty:
            return Untyped(node.column, node.dtype)
        case Lists() if not node.is_string:
            return replace(node, content=_marked(node.content, columns, not columns[node.offsets][-1]))
        case Options():
            return replace(node, content=_marked(node.content, columns, not columns[node.valid].any()))
        case Records():
            return replace(node, fields={key: _marked(field, columns) for key, field in node.fields.items()})
    return node


def _values(text: str, name: str) -> list[Any]:
    decode = json.JSONDecoder().raw_decode
    values: list[Any] = []
    position = 0
    try:
        while (space := _SPACE.match(text, position)) and space.end() < len(text):
            if values and "\n" not in space[0]:
                raise json.JSONDecodeError("Expecting the end of the line", text, space.end())
            value, position = decode(text, space.end())
            values.append(value)
    except json.JSONDecodeError as error:
        found = repr(text[error.pos : error.pos + 20]) if error.pos < len(text) else "the end of the file"
        place = f"{name}, line {error.lineno}, column {error.colno}"
        raise _Invalid(f"{place} is not valid JSON: {error.msg.removesuffix(' at')} at {found}") from None
    except RecursionError:
        raise DataError(f"{name} is nested too deeply: the limit on depth is {MAX_DEPTH} levels") from None
    except ValueError:
        raise DataError(f"{name} holds an integer of thousands of digits") from None
    return values


def _without_extras(text: str) -> str:
    """Spaces in place of what people add by hand: comments, a code fence, and a comma after the last item."""

    def blank(found: re.Match[str]) -> str:
        unclosed = found[0].startswith("/*") and not found[0].endswith("*/")
        return found[0] if found[1] or unclosed else re.sub(".", " ", found[0])

    return _LAST_COMMA.sub(blank, _COMMENT.sub(blank, text))


def _member(values: list[Any], key: str) -> list[Any]:
    whole = values[0] if len(values) == 1 and isinstance(values[0], dict) else {}
    lists = {name: value for name, value in whole.items() if isinstance(value, list)}
    if key not in lists:
        raise DataError(f"it is not one object with an array named {key!r}.{did_you_mean(key, lists)}")
    return lists[key]
