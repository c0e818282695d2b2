"""The rows in the one object that pandas' `to_json` writes with the `orient` columns, index, split or table."""

import re
from collections.abc import Collection
from typing import Any

from ...errors import DataError

# A number, a date, or the labels of a MultiIndex: what names a row, and hardly ever a field.
_ROW_LABEL = re.compile(r"-?\d+(\.\d+)?|\d{4}-\d\d-\d\d(T.*)?|\(.*, .*\)")
# Also with `indent`, pandas puts no space after a colon, as people and Python's json do.
_AS_PANDAS_WRITES = re.compile(r'\s*\{\s*"(?:[^"\\]|\\.)*+":\S')


def frame_rows(whole: dict[str, Any], text: str) -> list[Any] | None:
    """None for an object that is no frame, and so is one entry."""
    if isinstance(data := whole.get("data"), list):
        if whole.keys() == {"schema", "data"} and isinstance(whole["schema"], dict) and "fields" in whole["schema"]:
            return _table(whole["schema"], data)
        if whole.keys() - {"index"} == {"columns", "data"} and isinstance(whole["columns"], list):
            return _split(whole["columns"], whole.get("index"), data)
        if whole.keys() == {"name", "index", "data"} and isinstance(whole["index"], list):
            return data if _is_counting(whole["index"]) else _split(["value"], whole["index"], [[one] for one in data])
    if not whole:
        return None
    values = list(whole.values())
    first = values[0]
    compact = _AS_PANDAS_WRITES.match(text) is not None
    if all(isinstance(value, dict) and value.keys() == first.keys() for value in values):
        by_column, by_row = _are_labels(first), _are_labels(whole)
        if not first and not by_row and compact:
            return []
        if by_column and not by_row:
            return _labelled(first, [{name: column[label] for name, column in whole.items()} for label in first])
        if by_row and not by_column:
            return _labelled(whole, values)
        if by_row or compact:
            raise _ambiguous()
    elif _are_labels(whole) and compact:
        if not _is_counting(whole):
            raise _ambiguous()
        return values
    return None


def _ambiguous() -> DataError:
    return DataError(
        "it looks like the output of pandas' to_json, and its keys do not tell rows from columns. Write it with "
        "orient='records' or orient='table'; or, if the whole object is one entry, put it between [ and ]"
    )


def _are_labels(keys: Collection[str]) -> bool:
    return bool(keys) and all(map(_ROW_LABEL.fullmatch, keys))


def _is_counting(labels: Collection[Any]) -> bool:
    return all(str(label) == str(number) for number, label in enumerate(labels))


def _labelled(labels: Collection[Any], rows: list[dict[str, Any]]) -> list[Any]:
    """JSON loses the name of an index, so one that does more than count the rows is the field `index`."""
    if _is_counting(labels):
        return rows
    if all(isinstance(label, str) and re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in labels):
        labels = list(map(int, labels))
    name = "index"
    while name in rows[0]:
        name += "_"
    return [{name: label, **row} for label, row in zip(labels, rows, strict=True)]


def _split(columns: list[Any], index: Any, data: list[Any]) -> list[Any] | None:
    if not all(isinstance(row, list) and len(row) == len(columns) for row in data):
        return None
    names = list(map(str, columns))
    if len(set(names)) < len(names):
        raise DataError("it has pandas' orient='split', and two columns of one name")
    rows = [dict(zip(names, row, strict=True)) for row in data]
    if index is not None and not (isinstance(index, list) and len(index) == len(rows)):
        raise DataError("it has pandas' orient='split', but its index is not as long as its data")
    return _labelled(index or [], rows)


def _table(schema: dict[str, Any], rows: list[Any]) -> list[Any] | None:
    if not all(isinstance(row, dict) for row in rows):
        return None
    if schema.get("primaryKey") == ["index"] and _is_counting([row.get("index") for row in rows]):
        return [{name: value for name, value in row.items() if name != "index"} for row in rows]
    return rows
