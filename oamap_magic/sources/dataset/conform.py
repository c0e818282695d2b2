"""Finding a dataset's columns in one of its files, whatever the format: widened and verified, or refused."""

import re
from functools import partial
from typing import Any

import numpy as np

from ...errors import DataError
from ...plur.layout import Lists, Node, Options, Records, Unions, Unreadable, Untyped, Values, node_type
from ...plur.slicing import own_columns
from ...plur.types import outline
from .catalog import Catalog, Enter, LinkOrigin, Origin, Path, bare, branch_name
from .defaults import Padded
from .expressions import Array, ColumnExpr, derived
from .untyped import placeholders

_EXACT_IN_FLOAT = 2**53
_UNIT = re.compile(r"(timestamp|duration|date32|date64|time32|time64|unit)\[.*\]")


class Conformer:
    """Makes recipes by walking a file's layout along the paths in the catalog."""

    def __init__(self, catalog: Catalog, padded: Padded, name: str, model: str, schema: Padded) -> None:
        """`model` names the file that gave the schema."""
        self._catalog = catalog
        self._padded = padded
        self._name = name
        self._model = model
        self._schema = schema
        self._exprs: dict[str, ColumnExpr] = {}

    def expr(self, column: str) -> ColumnExpr:
        # Each level asks for those above it, which would double the work with every depth.
        if column not in self._exprs:
            self._exprs[column] = self._make(column)
        return self._exprs[column]

    def _make(self, column: str) -> ColumnExpr:
        origin = self._catalog.origins[column]
        if isinstance(origin, LinkOrigin):
            return derived(("link", column), partial(_linked, self._name, origin), *map(self.expr, origin.inputs))
        path = self._choose(origin.paths)
        node, entered, optional, rest = self._walk(path)
        if isinstance(slots := bare(node), Untyped) and (rest or not isinstance(origin.node, Options)):
            self._unwrap(node, optional, path)
            make = partial(placeholders, self._mismatch(path, node, origin.node), origin, rest)
            key = "placeholders", column, repr(node_type(origin.node))
            made = derived(key, make, self._stored(slots.column))
        elif isinstance(origin.node, Options):
            made = self._stored(node.valid) if isinstance(node, Options) else self._all_valid(entered)
        else:
            made = self._own(column, origin, self._unwrap(node, optional, path), path)
        for valid in optional:
            made = derived("no None", partial(_without_none, self._differs(path, "holds None")), made, valid)
        for above, (found, _) in zip(origin.above[: len(entered)], entered, strict=True):
            made = self._aligned(made, above, self._stored(found), path)
        return made

    def _choose(self, paths: tuple[Path, ...]) -> Path:
        """Any member can give a collection's lengths; one that is stored is better than a default."""
        top = bare(self._padded.layout)
        present = [path for path in paths if path and isinstance(top, Records) and path[0] in top.fields]
        stored = (path for path in present if path[0] not in self._padded.filled)
        return next(stored, (present or paths)[0])

    def _walk(self, path: Path) -> tuple[Node, list[tuple[str, int]], list[ColumnExpr], Path]:
        """The file's node at a path, the lists and unions above it, and the options that the dataset has not.

        The walk ends early where the file has no type, and gives the rest of the path.
        """
        node = self._padded.layout
        entered: list[tuple[str, int]] = []
        optional: list[ColumnExpr] = []
        for depth, step in enumerate(path):
            if step is Enter.OPTION:
                node = node.content if isinstance(node, Options) else node
                continue
            node = self._unwrap(node, optional, path[:depth])
            if isinstance(node, Untyped):
                return node, entered, optional, path[depth:]
            if isinstance(step, str) and isinstance(node, Records):
                if step not in node.fields:
                    raise self._missing(path[: depth + 1])
                node = node.fields[step]
            elif step is Enter.LIST and isinstance(node, Lists):
                entered.append((node.offsets, 0))
                node = node.content
            elif isinstance(step, int) and isinstance(node, Unions) and step < len(node.contents):
                entered.append((node.tags, step + 1))
                node = node.contents[step]
            else:
                wanted = "a record" if isinstance(step, str) else "a list" if step is Enter.LIST else "a union"
                raise DataError(self._differs(path[:depth], f"is {outline(node_type(node))}", wanted))
        self._unwrap(node, [], path)
        return node, entered, optional, ()

    def _unwrap(self, node: Node, optional: list[ColumnExpr], path: Path) -> Node:
        while isinstance(node, Options):
            optional.append(self._stored(node.valid))
            node = node.content
        if isinstance(node, Unreadable):
            raise DataError(f"{self._name}: {branch_name(path)!r} cannot be read: {node.reason}")
        return node

    def _own(self, column: str, origin: Origin, node: Node, path: Path) -> ColumnExpr:
        wanted = origin.node
        refusal = partial(self._mismatch, path, node, wanted)
        if isinstance(wanted, Values) and isinstance(node, Values) and node.shape == wanted.shape:
            self._compare_units(path)
            if _kind(node.dtype) == _kind(wanted.dtype):
                return self._stored(node.column)
            return derived(wanted.dtype.str, partial(_widened, refusal(), wanted.dtype), self._stored(node.column))
        if isinstance(wanted, Lists) and isinstance(node, Lists) and node.is_string == wanted.is_string:
            return self._stored(node.offsets)
        if isinstance(wanted, Unions) and isinstance(node, Unions) and _same_members(node, wanted):
            return self._stored(own_columns(node)[origin.position])
        raise DataError(refusal())

    def _compare_units(self, path: Path) -> None:
        own, wanted = _unit(self._padded.layout, path), _unit(self._schema.layout, path)
        # Times in any zone count from one instant. A time without a zone is another thing.
        if re.sub("tz=[^]]*", "", own) == re.sub("tz=[^]]*", "", wanted) or (path and path[0] in self._padded.filled):
            return
        if {own.partition("[")[0], wanted.partition("[")[0]} == {"unit", ""}:
            return
        start = f"{self._name}: {branch_name(path)!r} is {own or 'a plain number'}, but"
        if path[0] in self._schema.filled:
            raise DataError(
                f"{start} {self._model} lacks it, and a default has no unit. List a file that has it first."
            )
        raise DataError(
            f"{start} in {self._model} it is {wanted or 'a plain number'}. Cast them to one type, or open them apart."
        )

    def _stored(self, column: str) -> ColumnExpr:
        return self._padded.exprs.get(column) or ColumnExpr(column)

    def _all_valid(self, entered: list[tuple[str, int]]) -> ColumnExpr:
        if not entered:
            return derived("valid", lambda entries: np.ones(len(entries), np.bool_))
        column, tag = entered[-1]

        def make(_: range, above: Array) -> Array:
            return np.ones(np.count_nonzero(above == tag) if tag else above[-1], np.bool_)

        return derived(("valid", tag), make, self._stored(column))

    def _aligned(self, made: ColumnExpr, above: str, own: ColumnExpr, path: Path) -> ColumnExpr:
        """Kernels index a column by the dataset's offsets, so its own must be the same."""
        leading = self.expr(above)
        if _source_key(leading) == own.key:
            return made
        origin = self._catalog.origins[above]
        assert isinstance(origin, Origin)
        names = self._name, branch_name(path), branch_name(self._choose(origin.paths))
        return derived("aligned", partial(_in_step, *names), made, own, leading)

    def _missing(self, path: Path) -> DataError:
        name = branch_name(path)
        advice = f" To give it a value there, open with defaults={{{name!r}: ...}}." if len(path) == 1 else ""
        return DataError(f"{self._name} has no branch {name!r}, which {self._model} has.{advice}")

    def _mismatch(self, path: Path, found: Node, wanted: Node) -> str:
        return self._differs(path, f"is {outline(node_type(found))}", outline(node_type(wanted)))

    def _differs(self, path: Path, found: str, wanted: str = "never None") -> str:
        start = f"{self._name}: {branch_name(path) or 'an entry'!r} {found}, but"
        if path and path[0] in self._schema.filled:
            return f"{start} by its default it is {wanted}. Give a default of the branch's own type."
        return f"{start} in {self._model} it is {wanted}. The first file sets the type, so list the wider one first."


def _unit(node: Node, path: Path) -> str:
    """The unit that the title of the innermost field on a path gives, if it gives one."""
    title = ""
    for step in path:
        node = bare(node)
        if isinstance(step, str) and isinstance(node, Records):
            title, node = node.titles.get(step, ""), node.fields[step]
        elif step is Enter.LIST and isinstance(node, Lists):
            node = node.content
        elif isinstance(step, int) and isinstance(node, Unions):
            node = node.contents[step]
    return title if _UNIT.fullmatch(title) else ""


def _source_key(expr: ColumnExpr) -> Any:
    """The key of the column that a recipe verifies and passes on."""
    while isinstance(expr.key, tuple) and expr.key[0] in ("aligned", "no None"):
        expr = expr.inputs[0]
    return expr.key


def _kind(dtype: np.dtype[Any]) -> str:
    """Widths may differ from file to file, but uint64 holds what no other integer does."""
    return "uint64" if dtype == np.uint64 else dtype.kind.replace("u", "i")


def _same_members(found: Unions, wanted: Unions) -> bool:
    return len(found.contents) == len(wanted.contents) and all(
        node_type(theirs).accepts(node_type(ours)) for ours, theirs in zip(found.contents, wanted.contents, strict=True)
    )


def _widened(refusal: str, wanted: np.dtype[Any], _: range, array: Array) -> Array:
    """Booleans become integers and integers floats, provided that every value stays what it is."""
    if not array.size:
        return np.zeros(array.shape, wanted)
    limits = {"f": (np.float64, -_EXACT_IN_FLOAT, _EXACT_IN_FLOAT), "i": (np.int64, -(2**63), 2**63 - 1)}
    dtype, low, high = limits.get(_kind(wanted), (np.uint64, 0, 2**64 - 1))
    if array.dtype.kind in "biu" and wanted.kind in "iuf" and low <= int(array.min()) and int(array.max()) <= high:
        return array.astype(dtype)
    raise DataError(refusal)


def _linked(file: str, origin: LinkOrigin, _: range, *arrays: Array) -> Array:
    try:
        return origin.make(*arrays)
    except ValueError as error:
        raise DataError(f"{file}: {error}") from None


def _without_none(refusal: str, _: range, array: Array, valid: Array) -> Array:
    if not valid.all():
        raise DataError(refusal)
    return array


def _in_step(file: str, name: str, leader: str, entries: range, array: Array, own: Array, leading: Array) -> Array:
    if own is leading or np.array_equal(own, leading):
        return array
    where = ""
    if len(own) == len(leading) == len(entries) + 1:
        at = int((own != leading).argmax()) - 1
        where = f" (at entry {entries[at]}, {own[at + 1] - own[at]} against {leading[at + 1] - leading[at]})"
    raise DataError(
        f"{file}: {name!r} and {leader!r} have different lengths{where}, so they cannot be fields of one list. "
        f"Read the branch under its own name, as event[{name!r}], or open with group=False."
    )
