"""JSON and JSON Lines. A file is parsed whole, and its type inferred as that of any objects."""

import json
import re
from typing import Any

from ...errors import DataError, did_you_mean
from ...plur.names import MAX_DEPTH
from ...plur.objects import to_columns
from ..arrays import ArraySource
from ..guards import naming
from ..io.access import File
from ..io.text import read_text
from .orients import frame_rows

_SPACE = re.compile(r"[ \t\n]*")


def open_json(file: File, tree: str | None, lines: bool) -> ArraySource:
    """Each value in the file is an entry. Of a file that is one array each item is, unless it is one of `lines`."""
    with naming(file.name):
        text = read_text(file.read(0, file.size), file.name)
        objects = _values(text, file.name)
        if not objects and not lines:
            raise DataError(f"{file.name} is empty; a JSON file with no entries holds []")
        if tree is not None:
            objects = _member(objects, tree)
        elif len(objects) == 1 and isinstance(objects[0], list) and (not lines or "\n" in text.strip()):
            objects = objects[0]
        elif len(objects) == 1 and isinstance(objects[0], dict) and not lines:
            rows = frame_rows(objects[0], text)
            objects = objects if rows is None else rows
        return ArraySource(*to_columns(objects), file.name)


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
        raise DataError(
            f"{place} is not valid JSON: {error.msg.removesuffix(' at')} at {found}{_hint(text, error.pos)}"
        ) from None
    except RecursionError:
        raise DataError(f"{name} is nested too deeply: the limit on depth is {MAX_DEPTH} levels") from None
    except ValueError:
        raise DataError(f"{name} holds an integer of thousands of digits") from None
    return values


def _hint(text: str, position: int) -> str:
    if text.startswith(("//", "/*", "#"), position):
        return "; JSON has no comments"
    trailing = text.startswith(("]", "}"), position) and text[:position].rstrip().endswith(",")
    return "; JSON allows no comma after the last item" if trailing else ""


def _member(values: list[Any], key: str) -> list[Any]:
    whole = values[0] if len(values) == 1 and isinstance(values[0], dict) else {}
    lists = {name: value for name, value in whole.items() if isinstance(value, list)}
    if key not in lists:
        raise DataError(f"it is not one object with an array named {key!r}.{did_you_mean(key, lists)}")
    return lists[key]
