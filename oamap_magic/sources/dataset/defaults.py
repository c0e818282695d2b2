"""Default values, standing in for branches that a file lacks."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import DataError
from ...plur.layout import Lists, Node, Options, Records, Values, node_type
from ...plur.objects import to_columns
from ...plur.slicing import take
from ...plur.types import LazyMapping, Option, Primitive, Type
from .catalog import Catalog, as_list, bare
from .expressions import Array, ColumnExpr, derived
from .grouping import sibling_list


def checked_defaults(defaults: Mapping[str, Any] | None) -> dict[str, Any]:
    if defaults is None:
        return {}
    if not isinstance(defaults, Mapping) or not all(isinstance(name, str) for name in defaults):
        raise TypeError(f"defaults maps the names of branches to values, as in {{'HLT_X': False}}, not {defaults!r}")
    plain = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in defaults.items()}
    for name, value in plain.items():
        _one_item(name, value, None)
    return plain


class Padded:
    """A file's layout with the defaults that it needs, and the recipes for their columns."""

    def __init__(self, raw: Node, defaults: Mapping[str, Any], wanted: Callable[[str], Node | None]) -> None:
        """`wanted` gives the node that a branch has in the dataset, unless that is yet to be decided."""
        self.layout = raw
        self.exprs: dict[str, ColumnExpr] = {}
        self.filled: frozenset[str] = frozenset()
        if defaults and isinstance(records := bare(raw), Records):
            self.filled = frozenset(name for name in defaults if name not in records.fields)

            def field(name: str) -> Node:
                if name not in records.fields:
                    return self._filler(records, name, defaults[name], wanted(name))
                if name in defaults and defaults[name] is None and wanted(name) is None:
                    return _optional(records, name)
                return records.fields[name]

            padded = replace(records, fields=LazyMapping([*records.fields, *defaults], field))
            self.layout = replace(raw, content=padded) if isinstance(raw, Options) else padded

    def _filler(self, raw: Records, name: str, value: Any, wanted: Node | None) -> Node:
        lists = wanted and as_list(wanted)
        # One value for a member of a collection goes to each of its items.
        each = not isinstance(value, list | tuple) and (lists or wanted is None)
        sibling = sibling_list(raw, name) if each else None
        if sibling and (value is not None or not lists or isinstance(lists.content, Options)):
            inner = self._repeated(name, value, lists.content if lists else None, ColumnExpr(sibling.offsets))
            return Lists(sibling.offsets, inner)
        return self._repeated(
            name, value if not (each and lists) or (value is None and isinstance(wanted, Options)) else [], wanted
        )

    def _repeated(self, name: str, value: Any, wanted: Node | None, *offsets: ColumnExpr) -> Node:
        node, columns = _one_item(name, value, wanted)
        scope = f"@{name}={value!r}"

        def expr(column: str) -> ColumnExpr:
            def make(entries: range, *above: Array) -> Array:
                count = int(above[0][-1]) if above else len(entries)
                return take(node, columns, np.zeros(count, np.int64))[column]

            return derived((column + scope, repr(node_type(node))), make, *offsets)

        self.exprs.update({column + scope: expr(column) for column in columns})
        return Catalog().adopt(node, (), scope=scope)


def _optional(raw: Records, name: str) -> Node:
    """In the file that gives the schema, room for the None of other files. The column is made, not read."""

    def option(node: Node) -> Node:
        return node if isinstance(node, Options) else Options(f"{name}@present", node)

    lists = as_list(raw.fields[name])
    return (
        Lists(lists.offsets, option(lists.content)) if lists and sibling_list(raw, name) else option(raw.fields[name])
    )


def _one_item(name: str, value: Any, wanted: Node | None) -> tuple[Node, dict[str, Array]]:
    kind: Type | None = None if wanted is None else node_type(wanted)
    leaf = wanted and bare(wanted)
    if isinstance(leaf, Values) and not leaf.shape and isinstance(value, int | float):
        # At full width, so that the default comes out as it was given.
        kind = Primitive({"f": "float64", "b": "bool"}.get(leaf.dtype.kind, "int64" if value < 2**63 else "uint64"))
        if leaf.dtype.kind == "b" and value in (0, 1):
            value = bool(value)
        elif leaf.dtype.kind != "b" and (isinstance(value, bool) or (value == value // 1 and leaf.dtype.kind != "f")):
            value = int(value)
    elif value is None and kind is None:
        kind = Option("float64")
    try:
        return to_columns([value], kind)[:2]
    except (DataError, TypeError, ValueError, OverflowError) as error:
        raise DataError(f"the default {value!r} does not suit {name!r}: {error}") from None
