"""Finding the table in a text: its separator, its header and its rows, each with its line for messages."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ....errors import DataError

SEPARATORS = ",;\t|"
GAPS = ("", "NA", "N/A", "NULL", "NONE", "-", "--", "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
"""In any case, what stands for no value among numbers or booleans."""

_SAMPLE = 100
_HINT = re.compile(r'"?sep=(\\t|[^\w\n"])"?[,;\t]*\n', re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_YEAR = re.compile(r"(1[89]|2[01])\d\d")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)
_QUOTED = r'"(?:[^"]++|"")*+"'


class Row(NamedTuple):
    line: int
    cells: list[str]
    """As written, with their quotes but without the spaces around them."""

    @property
    def values(self) -> list[str]:
        return [(cell[1:-1].replace('""', '"') if cell.startswith('"') else cell).strip() for cell in self.cells]

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("#", "```"))


class Table(NamedTuple):
    separator: str
    names: list[str]
    """A column without a name has an empty one."""
    rows: list[str]
    """Each has one cell for each name."""
    lines: list[int]


class _Scanner:
    """Splits rows. pyarrow knows no comments, padding or lines, and reads on past a quote that is never closed."""

    def __init__(self, text: str, separator: str, position: int) -> None:
        self.text, self.separator, self.position = text, separator, position
        self.line = text.count("\n", 0, position) + 1
        self._mark = mark = re.escape(separator)
        space = rf"[^\S\n{mark}]*+"
        self._cell = re.compile(rf'{space}(?:({_QUOTED}){space}|(?!")([^\n{mark}]*+))([\n{mark}])')

    def __iter__(self) -> Iterator[Row]:
        while self.position < len(self.text):
            yield self.row()

    def row(self) -> Row:
        line, start, cells = self.line, self.position, []
        while found := self._cell.match(self.text, self.position):
            cells.append(found[1] or found[2].rstrip())
            self.position = found.end()
            if found[3] == "\n":
                break
        else:
            end = self.text.index("\n", start)
            if not self.text.startswith("#", start):
                raise DataError(
                    f"line {line}: the quote in {self.text[self.position :][:30].splitlines()[0]!r} is not closed at "
                    'the end of its cell. Close it, and write a quote inside a cell twice, as ""'
                )
            cells, self.position = [self.text[start:end]], end + 1
        self.line += self.text.count("\n", start, self.position)
        return Row(line, cells)

    def rest(self, header: Row) -> tuple[list[str], list[int]]:
        """The rows of data. One that needs no tidying, as nearly all do, is taken in one match."""
        width, mark, text = len(header.cells), self._mark, self.text
        cell = rf'(?:{_QUOTED}|(?:[^\s"{mark}][^\n{mark}]*+(?<!\s))?)'
        tidy = re.compile(rf'(?!#|[\s"{mark}]*?\n){cell}(?:{mark}{cell}){{{width - 1}}}\n').match
        repeated = self.separator.join(header.cells) + "\n" if width > 1 else None
        rows, lines = [], []
        while self.position < len(text):
            line = self.line
            if found := tidy(text, self.position):
                row: str | None = found[0]
                self.position, self.line = found.end(), line + found[0].count("\n")
            else:
                row = self._tidied(self.row(), header)
            # Files that were joined end to end repeat their header.
            if row and row != repeated:
                rows.append(row)
                lines.append(line)
        return rows, lines

    def _tidied(self, row: Row, header: Row) -> str | None:
        width, values = len(header.cells), row.values
        if not any(values) and (width > 1 or row.cells != ['""']):
            return None
        fits = not any(values[width:]) and not any(header.values[len(values) :])
        prose = row.cells[0].partition(" ")[0].strip("#") == "" and not any(map(is_number, values))
        if row.is_comment and (prose or not fits):
            return None
        if not fits:
            raise DataError(
                f"line {row.line} has {len(values)} cells, and the header on line {header.line} has {width}: "
                f"{self.separator.join(row.cells)[:60]!r}. Give each row one cell for each column, and put a cell "
                f"that holds {self.separator!r} in quotes"
            )
        return self.separator.join([*row.cells, *[""] * width][:width]) + "\n"


def is_number(value: str) -> bool:
    return _NUMBER.fullmatch(value) is not None


def find_table(text: str, usual: str) -> Table:
    """`usual` is the separator that the file's suffix suggests."""
    text += "" if text.endswith("\n") else "\n"
    hint = _HINT.match(text)
    start = hint.end() if hint else 0
    separator = hint[1].replace("\\t", "\t") if hint else _separator(text, usual)
    header = _header(list(itertools.islice(_Scanner(text, separator, start), 10 * _SAMPLE)))
    scanner = _Scanner(text, separator, start)
    while scanner.line <= header.line:
        scanner.row()
    rows, lines = scanner.rest(header)
    for name, count in Counter(filter(None, header.values)).items():
        if count > 1:
            raise DataError(f"line {header.line}: {count} columns are named {name!r}. Rename one")
    if rows and set(rows[0]) - {separator, '"', "\n"} == {"-"}:
        raise DataError(f"line {lines[0]} has only '-', as a rule or a row of units has. Delete it")
    if len(rows) > 2:
        _check_total([_Scanner(row, separator, 0).row().values for row in rows[-3:]], lines[-1])
    return Table(separator, header.values, rows, lines)


def _separator(text: str, usual: str) -> str:
    """The one that gives the most rows the same number of cells."""
    scores = {}
    for separator in SEPARATORS:
        widths: Counter[int] = Counter()
        rows = (row for row in _Scanner(text, separator, 0) if any(row.cells) and not row.is_comment)
        try:
            widths.update(len(row.cells) for row in itertools.islice(rows, _SAMPLE))
        except DataError:
            widths[0] += 1
        most = max((count for width, count in widths.items() if width > 1), default=0)
        if most and 2 * most >= widths[1] - 4:
            scores[separator] = most
    best = [separator for separator, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and "\t" not in best:
        raise DataError(
            f"both {best[0]!r} and {best[1]!r} split its rows evenly, from {text[:60].splitlines()[0]!r} on line 1. "
            f"Name the separator in a first line, as in sep={best[1]}"
        )
    return "\t" if "\t" in best else best[0] if best else usual


def _header(sample: list[Row]) -> Row:
    """The first row that names every column in use. Above it may stand comments, a title and the like."""
    rows = [row for row in sample if any(row.values) and not row.is_comment]
    later = rows[len(rows) // 2 :]
    width = Counter(len(row.cells) for row in later).most_common(1)[0][0] if later else 0
    filled = Counter(at for row in later if len(row.cells) == width for at, value in enumerate(row.values) if value)
    used = {at for at, count in filled.items() if 2 * count > len(later)}

    def names_all(row: Row) -> bool:
        named = {at for at, value in enumerate(row.values) if value}
        return used - {0} <= named and (len(row.cells) > 1 or width == 1)

    header = next(filter(names_all, rows), rows[0] if rows else None)
    above = sample[: sample.index(header)] if header else sample
    if above and above[-1].is_comment and (marked := _marked_header(above[-1], header)):
        return marked
    if header is None:
        raise DataError("it has no header: no line names the columns")
    numbers = list(filter(is_number, header.values))
    titles = [row for row in above if any(row.values) and not row.is_comment]
    counting = header.values == ["", *map(str, range(len(numbers)))]
    years = len(numbers) < len(header.cells) and all(map(_YEAR.fullmatch, numbers))
    if numbers and not (counting or years):
        rest = f"; line {titles[-1].line} does not name them all" if titles else ""
        raise DataError(
            f"line {header.line} should be the header, but {numbers[0]!r} is a number. "
            f"Put a line above it with a name for each column{rest}"
        )
    if titles and any(above[-1].values) and not _heads_numbers(header, rows[rows.index(header) + 1 :]):
        raise DataError(
            f"line {titles[-1].line}, {titles[-1].values[0][:60]!r}, could be a title or a header that lacks names. "
            "Put an empty line below a title, or name every column"
        )
    return header


def _marked_header(comment: Row, first: Row | None) -> Row | None:
    """`numpy.savetxt` writes its header as a comment, and a first column may be called `#`."""
    if first and (len(comment.cells) != len(first.cells) or not any(map(is_number, first.values))):
        return None
    if any(map(is_number, comment.values)) or (first is None and len(comment.cells) == 1):
        return None
    return Row(comment.line, [comment.cells[0].lstrip("#").strip() or "#", *comment.cells[1:]])


def _heads_numbers(header: Row, rows: list[Row]) -> bool:
    pairs = (pair for row in rows[:_SAMPLE] for pair in zip(header.values, row.values, strict=False))
    return any(name.upper() not in GAPS and is_number(value) for name, value in pairs)


def _check_total(last_rows: list[list[str]], line: int) -> None:
    *before, last = ([*filter(None, values), ""][0] for values in last_rows)
    if _TOTAL.fullmatch(last) and not any(map(_TOTAL.fullmatch, before)) and any(map(is_number, last_rows[-1])):
        raise DataError(f"line {line}, {last!r}, looks like a row of totals. Delete it, or rename it if it is an entry")
