"""The type of each column of a table of text: booleans, integers, floats or strings, as a whole."""

import contextlib
from collections.abc import Sequence
from typing import Any

from ....errors import DataError
from ...guards import require
from .table import GAPS

pa, pc = require("pyarrow"), require("pyarrow.compute")

_SPACES = "[ '\u2019\u00a0\u202f\u2009]"
_OTHER = {".": ",", ",": "."}
# Accountants' negatives, digits of other scripts, and marks that fit neither way to write a number.
_MISSPELT = r"\(\d[\d.,]*\)|\d[\d.,]*-|-?[\p{Nd}\x{ff0d}\x{ff0e}]+|[-+]?\d+([.,]\d{3})*[.,]\d+(e[-+]?\d+)?"


def _number(mark: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}([{_OTHER[mark]}]\d{{3}})+|[1-9]\d{{0,2}}({_SPACES}\d{{3}})+"
    return rf"[-+]?((({whole})([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|nan|inf|infinity)"


def _matches(cells: Any, pattern: str) -> Any:
    return pc.match_substring_regex(cells, f"^(?:{pattern})$", ignore_case=True)


def _all(flags: Any) -> bool:
    return bool(pc.all(flags, min_count=0).as_py())


def _any(flags: Any) -> bool:
    return bool(pc.any(flags).as_py())


class Column:
    """The cells under one name, and the decimal marks with which all of them are numbers."""

    def __init__(self, text: Any, lines: Sequence[int]) -> None:
        self._text, self._lines = text, lines
        cells = pc.replace_substring(pc.utf8_trim_whitespace(text), "\u2212", "-")
        self._cells = pc.if_else(pc.is_in(pc.utf8_upper(cells), pa.array(GAPS, text.type)), None, cells)
        self._has = {mark: _any(pc.match_substring(self._cells, mark)) for mark in ".,"}
        self._numbers = {".": _matches(self._cells, _number("."))}
        self._numbers[","] = _matches(self._cells, _number(",")) if any(self._has.values()) else self._numbers["."]
        self._marks = [mark for mark, numbers in self._numbers.items() if _all(numbers)]

    @property
    def proven_mark(self) -> str | None:
        """The decimal mark, if this column holds one that can be nothing else."""
        return self._marks[0] if len(self._marks) == 1 and self._has[self._marks[0]] else None

    @property
    def first_is_word(self) -> bool | None:
        """Whether the first cell is a word; None unless all below it are numbers."""
        if not any(_all(numbers[1:]) and _any(numbers[1:]) for numbers in self._numbers.values()):
            return None
        first = self._cells[0].as_py()
        return None if first is None else not self._marks and not any(map(str.isdecimal, first[:2]))

    @property
    def has_fractions(self) -> bool:
        return any(self._has.values())

    def typed(self, separator: str, proven: set[str]) -> Any:
        """`proven` has the decimal marks of the whole table."""
        cells = self._cells
        if self._text.null_count == len(cells):
            return pa.nulls(len(cells))
        if cells.null_count == len(cells):
            return self._text
        if _all(_matches(cells, "true|false")):
            return pc.equal(pc.utf8_lower(cells), "true")
        if not self._marks:
            self._check_spelling()
            return self._text
        if (mark := self._mark(separator, proven)) is None:
            return self._text
        if _any(pc.match_substring_regex(cells, dropped := f"[+{_OTHER[mark]}{_SPACES[1:]}")):
            cells = pc.replace_substring_regex(cells, dropped, "")
        if not _all(_matches(cells, r"-?\d+")):
            return (cells if mark == "." else pc.replace_substring(cells, ",", ".")).cast(pa.float64())
        # Leading zeros and more than 64 bits are signs of a label, which a number would change.
        if not _any(_matches(cells, r"0\d+")):
            for kind in pa.int64(), pa.uint64():
                with contextlib.suppress(pa.ArrowInvalid):
                    return cells.cast(kind)
        return self._text

    def _mark(self, separator: str, proven: set[str]) -> str | None:
        """None for what only looks like numbers: "1,2" among commas and decimal points, or 192.168.100.200."""
        if self._marks == [","]:
            labels = separator == "," and "." in proven if self._has[","] else separator != ";" and "," not in proven
            return None if labels else ","
        if self._marks == ["."] or not self.has_fractions:
            return "."
        if len(proven) == 1:
            return next(iter(proven))
        if not self._has[","] and (separator == "," or (separator != ";" and not proven)):
            return "."
        raise self._error(
            pc.match_substring_regex(self._cells, "[.,]"),
            "could have a decimal mark or a thousands separator. Save the file without thousands separators, "
            "or write one such number with a fourth decimal",
        )

    def _check_spelling(self) -> None:
        plain = max(self._numbers.values(), key=lambda numbers: pc.sum(numbers).as_py())
        if _any(plain) and _all(pc.or_(plain, _matches(self._cells, _MISSPELT))):
            raise self._error(pc.invert(plain), "is not written as the column's other numbers are. Write it like them")

    def _error(self, flags: Any, problem: str) -> DataError:
        row = pc.index(flags, True).as_py()
        return DataError(f"line {self._lines[row]}: {self._text[row].as_py()[:60]!r} {problem}")
