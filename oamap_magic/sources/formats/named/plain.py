"""Plain columns and compound tables, in a dict, an `.npz`, a folder or HDF5: a record for each row."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....errors import DataError, did_you_mean
from ....plur.layout import Node, Options, Records, Unreadable, Values
from ....plur.names import ENTRY, check_depth, field_name, usable_dtype
from ....plur.objects import to_columns
from ....plur.slicing import Array
from ....plur.types import LazyMapping
from ...arrays import Fetcher
from ...guards import reading
from ..frames import series_columns

_MOST_LISTED = 8


class _Member:
    """One field of a compound array, read when it is sliced."""

    def __init__(self, table: Any, key: str) -> None:
        self._table, self._key = table, key
        self.dtype, self.shape = table.dtype[key].base, (*table.shape, *table.dtype[key].shape)

    def __getitem__(self, rows: slice) -> Any:
        # NumPy keeps the explicit byte order of h5py's compound types, which memoryview does not take.
        part = self._table[rows][self._key]
        return part if self.dtype.names or self.dtype.hasobject else part.view(self.dtype.str)


def plain_table(mapping: Mapping[str, Any], names: Sequence[str], group: str | None) -> tuple[Node, Fetcher, int]:
    """The rows of the arrays under a group, or of a compound array. Single values beside them are left out."""
    start = f"{group.strip('/')}/".lstrip("/") if group else ""
    arrays = {}
    for name in names:
        if f"{name}/".startswith(start):
            with reading(f"array {name!r}"):
                if _length(array := mapping[name]) is not None:
                    arrays[name] = array
    if not arrays:
        hint = did_you_mean(group, {*names, *(name.rpartition("/")[0] for name in names)}) if group else ""
        raise DataError(f"there is no group or array {group!r}.{hint}" if start else "there are no arrays with rows")
    lengths = {_length(array) or 0: name for name, array in reversed(arrays.items())}
    if len(lengths) > 1:
        listed = ", ".join(f"{name!r} has {length:,}" for length, name in [*lengths.items()][:_MOST_LISTED])
        raise DataError(
            f"the arrays are not columns of one length: {listed}. Name one group or table, as in tree='jets'"
        )
    tree: Any = arrays.get(start[:-1])
    if tree is None:
        tree = _nested({name.removeprefix(start): array for name, array in arrays.items()})
    while isinstance(tree, dict) and len(tree) == 1 and _has_fields(only := next(iter(tree.values()))):
        tree = only
    columns: dict[str, Any] = {}
    node = _node(tree, ENTRY, columns)
    if isinstance(node, Unreadable):
        raise DataError(node.reason)
    return node, Fetcher(columns, cheap=True), next(iter(lengths))


def _length(array: Any) -> int | None:
    if isinstance(array, Mapping):
        raise ValueError("it is a mapping, not a column; use from_objects, or names such as 'jet/pt'")
    if hasattr(array, "shape"):
        return int(array.shape[0]) if array.shape else None
    return len(array) if hasattr(array, "__len__") and not isinstance(array, str | bytes) else None


def _nested(arrays: dict[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for name, array in arrays.items():
        *groups, last = name.split("/")
        check_depth(len(groups), f"array {name!r}")
        if any("/".join(groups[: depth + 1]) in arrays for depth in range(len(groups))):
            groups, last = [], name
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[last] = array
    return tree


def _dtype(array: Any) -> np.dtype[Any]:
    """What is not sliced as NumPy's arrays are counts as objects."""
    dtype = getattr(array, "dtype", None)
    plain = isinstance(dtype, np.dtype) and not hasattr(array, "iloc") and not np.ma.is_masked(array)
    return np.dtype(dtype if plain else object)


def _has_fields(array: Any) -> bool:
    return isinstance(array, dict) or bool(_dtype(array).names and len(array.shape) == 1)


def _node(array: Any, name: str, columns: dict[str, Any]) -> Node:
    """Adds the node's arrays to `columns`. Numbers stay where they are; anything else is converted on first use."""
    if _has_fields(array):
        members = array if isinstance(array, dict) else {key: _Member(array, key) for key in array.dtype.names}
        titles = {key: title for key, member in members.items() if (title := _time_unit(_dtype(member)))}
        fields = LazyMapping(members, lambda key: _node(members[key], field_name(name, key), columns))
        return Records(fields, titles=titles)
    dtype = _dtype(array)
    if dtype.kind != "S" and (usable := usable_dtype(dtype)) is not None:
        columns[name] = array
        return Values(name, usable, tuple(array.shape[1:]))
    try:
        with reading("it"):
            node, own = _converted(array, name)
    except DataError as error:
        return Unreadable(str(dtype), str(error).removeprefix("it cannot be read: "))
    columns |= own
    return node


def _time_unit(dtype: np.dtype[Any]) -> str | None:
    if dtype.kind not in "mM":
        return None
    unit, count = np.datetime_data(dtype)
    return f"{'timestamp' if dtype.kind == 'M' else 'duration'}[{count if count > 1 else ''}{unit}]"


def _converted(array: Any, name: str) -> tuple[Node, dict[str, Array]]:
    if hasattr(array, "iloc"):
        return series_columns(array, name)[:2]
    if _time_unit(_dtype(array)) and len(array.shape) == 1:
        times = np.asarray(array[:])
        counts, valid = times.astype(np.int64), ~np.isnat(times)
        if valid.all():
            return Values(name, counts.dtype), {name: counts}
        return Options(f"{name}-Ov", Values(f"{name}-Od", counts.dtype)), {f"{name}-Ov": valid, f"{name}-Od": counts}
    values = array[:]
    if not isinstance(values, np.ndarray):
        values = values.to_list() if hasattr(values, "to_list") else values
    # h5py notes on a dtype of objects that they are strings, which it gives as bytes.
    elif values.dtype.kind == "S" or (array.dtype.metadata or {}).get("vlen") in (str, bytes):
        values = _decoded(values.tolist())
    return to_columns(values, None, name)[:2]


def _decoded(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else list(map(_decoded, value))
