"""A CSV or TSV file as records. It is parsed whole, since a column's last cell can change its type."""

from typing import Any

from ....errors import DataError
from ....plur.layout import Node, Records, Unreadable
from ....plur.names import ENTRY, field_name
from ...arrays import ArraySource
from ...base import Columns
from ...guards import naming, reading, require
from ..arrow.reader import array_columns, pa
from .cells import Column
from .table import Table, find_table

csv = require("pyarrow.csv")

MOST_COLUMNS = 20_000


def open_csv(text: str, name: str, usual_separator: str) -> ArraySource:
    with naming(name), reading(name):
        table = find_table(text, usual_separator)
        texts = _named(table)
        found = {key: Column(cells, table.lines) for key, cells in texts.items()}
        _check_units(found, texts, table)
        proven = {mark for column in found.values() if (mark := column.proven_mark)}
        fields: dict[str, Node] = {}
        columns: Columns = {}
        for key, column in found.items():
            try:
                values = pa.chunked_array([column.typed(table.separator, proven)])
            except DataError as error:
                fields[key] = Unreadable("number", str(error))
            else:
                fields[key], own, _ = array_columns(values, field_name(ENTRY, key))
                columns |= own
        return ArraySource(Records(fields), columns, len(table.rows), name)


def _split(table: Table) -> list[Any]:
    if len(table.names) > MOST_COLUMNS:
        raise DataError(f"it has {len(table.names):,} columns; the limit is {MOST_COLUMNS:,}")
    if not table.rows:
        return [pa.array([], pa.large_string())] * len(table.names)
    keys = list(map(str, range(len(table.names))))
    block = max(1 << 22, 8 * max(map(len, table.rows)))
    parsed = csv.read_csv(
        pa.py_buffer("".join(table.rows).encode()),
        csv.ReadOptions(column_names=keys, use_threads=False, block_size=block),
        csv.ParseOptions(delimiter=table.separator, newlines_in_values=True),
        csv.ConvertOptions(
            column_types=dict.fromkeys(keys, pa.large_string()), null_values=[""], strings_can_be_null=True
        ),
    )
    return [column.combine_chunks() for column in parsed.columns]


def _named(table: Table) -> dict[str, Any]:
    """A first column without a name is the index that pandas and R write; one that counts from 0 is left out."""
    named = {}
    for number, (key, cells) in enumerate(zip(table.names, _split(table), strict=True)):
        if key:
            named[key] = cells
        elif cells.null_count == len(cells):
            continue
        elif number or "index" in table.names:
            row, value = next((row, value) for row, value in enumerate(cells.to_pylist()) if value)
            raise DataError(
                f"line {table.lines[row]}: {value[:60]!r} is in column {number + 1}, which has no name. "
                "Name it in the header"
            )
        elif cells.to_pylist() != list(map(str, range(len(cells)))):
            named["index"] = cells
    return named


def _check_units(columns: dict[str, Column], texts: dict[str, Any], table: Table) -> None:
    """A row of words between the header and the numbers would turn them all into strings."""
    first = {key: column.first_is_word for key, column in columns.items()}
    words = [key for key, word in first.items() if word]
    if words and False not in first.values() and (len(words) > 1 or columns[words[0]].has_fractions):
        raise DataError(
            f"line {table.lines[0]} has {texts[words[0]][0].as_py()[:60]!r} above the numbers of {words[0]!r}, as a "
            "row of units or a second header has. Delete that row, or start it with '# '"
        )
