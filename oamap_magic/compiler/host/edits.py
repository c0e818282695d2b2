"""Compares functions with those that were translated earlier, from which they may differ in some numbers."""

import ast
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import FunctionType
from typing import Any

from ...errors import CompileError, Position
from .capture import Definition, definition_of

Variables = Sequence[Mapping[Any, int]]
"""For each variable that stands for numbers in the code, their nodes and signs."""


def is_editable(written: object) -> bool:
    """Whether it acts on a float just as the float of its value does."""
    return type(written) is float or (type(written) is int and written <= 2**53)


def values_of(variables: Variables) -> list[float]:
    return [next(float(sign * node.value) for node, sign in nodes.items()) for nodes in variables]


@dataclass(frozen=True)
class Edit:
    numbers: list[float]
    """The value of each variable."""
    columns: dict[tuple[str, int, int | None], int]
    """Where the code is now that was at each file, line and column."""
    lines: dict[str, list[str]]
    """Of the files with edits."""

    def moved(self, old: Position) -> Position:
        start, end = (self.columns.get((old.filename, old.line, at), at) for at in (old.column, old.end_column))
        return replace(old, column=start or 0, end_column=end)


class Written:
    """The code of some functions. Its numbers that were never `seen`, and have variables instead, may be edited."""

    def __init__(
        self,
        functions: Sequence[FunctionType],
        definitions: Mapping[Hashable, Definition],
        variables: Variables,
        seen: Mapping[Any, int],
    ) -> None:
        self._codes = [function.__code__ for function in functions]
        self._definitions = [definitions.get((code, code.co_filename)) for code in self._codes]
        self._variables = variables
        self._unseen = {node for nodes in variables for node in nodes if not seen[node]}

    def edit_to(self, functions: Sequence[FunctionType]) -> Edit | None:
        """None if they differ in anything else."""
        if self._codes == [function.__code__ for function in functions]:
            return Edit(values_of(self._variables), {}, {})
        edit, now = Edit([], {}, {}), []
        for code, old, function in zip(self._codes, self._definitions, functions, strict=True):
            if old is None:
                if code != function.__code__:
                    return None
                continue
            try:
                new = old if code == function.__code__ else definition_of(function)
            except CompileError:
                return None
            if (pairs := _counterparts(old.node, new.node, self._unseen)) is None:
                return None
            # Closures share their nodes, and one of them may be as it was.
            now.append(pairs)
            if new is not old:
                edit.lines[function.__code__.co_filename] = new.lines
                for a, b in pairs.items():
                    edit.columns[code.co_filename, a.lineno, a.col_offset] = b.col_offset
                    edit.columns[code.co_filename, a.end_lineno, a.end_col_offset] = b.end_col_offset
        for nodes in self._variables:
            found = [[sign * pairs[node].value for pairs in now if node in pairs] for node, sign in nodes.items()]
            if not all(found) or len({float(value).hex() for own in found for value in own}) > 1:
                return None
            edit.numbers.append(float(found[0][0]))
        return edit


def _counterparts(old: ast.AST, new: ast.AST, editable: Collection[ast.AST]) -> dict[Any, Any] | None:
    """For each old node the new one. None unless all is the same, line for line, but for editable numbers."""
    found = {}
    pending: list[tuple[Any, Any]] = [(old, new)]
    for a, b in pending:
        if type(a) is not type(b) or (type(a) is list and len(a) != len(b)):
            return None
        if type(a) is list:
            pending += zip(a, b, strict=True)
        elif not isinstance(a, ast.AST):
            # A number in the source has no sign, and is never NaN.
            if a != b:
                return None
        elif a not in editable:
            pending += [(getattr(a, name, None), getattr(b, name, None)) for name in a._fields]
        elif not is_editable(b.value):
            return None
        if hasattr(a, "lineno"):
            found[a] = b
            if (a.lineno, a.end_lineno) != (b.lineno, b.end_lineno):
                return None
    return found
