"""Telling the type of Python objects."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError
from .names import BYTE, MAX_DEPTH, MAX_POSSIBILITIES
from .types import STRING, List, Option, Primitive, Record, Type, Union

_MAX_MERGED_FIELDS = 1000
_KINDS: tuple[tuple[Any, str], ...] = (
    (type(None), "none"),
    (bool | np.bool_, "bool"),
    (np.timedelta64, "other"),
    (int | np.integer, "int"),
    (float | np.floating, "float"),
    (str, "str"),
    (bytes | bytearray, "bytes"),
    (Mapping | tuple, "record"),
    (Sequence | np.ndarray, "list"),
)


class Shape(NamedTuple):
    """What two records must share to be of one type."""

    name: str | None
    keys: frozenset[Any]


@functools.lru_cache(256)
def kind_of(cls: type) -> str:
    """One of none, bool, int, float, str, bytes, list, record and other."""
    if dataclasses.is_dataclass(cls) or (hasattr(cls, "_oamap_fields_") and not issubclass(cls, Sequence)):
        return "record"
    return next((kind for classes, kind in _KINDS if issubclass(cls, classes)), "other")


def kinds_of(values: Iterable[Any]) -> set[str]:
    return set(map(kind_of, set(map(type, values))))


def fields_of(record: Any) -> Mapping[Any, Any]:
    if isinstance(record, dict | Mapping):
        return record
    if isinstance(record, tuple):
        return dict(zip(getattr(record, "_fields", None) or map(str, range(len(record))), record, strict=True))
    if dataclasses.is_dataclass(type(record)):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return {key: record[key] for key in record._oamap_type_().fields}


def name_of(record: Any) -> str | None:
    cls = type(record)
    if cls is dict:
        return None
    if hasattr(cls, "_oamap_type_"):
        name: str | None = record._oamap_type_().name
        return name
    return cls.__name__ if dataclasses.is_dataclass(cls) or hasattr(cls, "_fields") else None


def shape_of(record: Any) -> Shape:
    return Shape(name_of(record), frozenset(fields_of(record)))


def items_of(lists: Iterable[Any]) -> list[Any]:
    # A masked array's `tolist` gives None where iteration would give a `masked` constant.
    return list(chain.from_iterable(map(_listed, lists)))


def _listed(items: Any) -> Any:
    if not isinstance(items, np.ndarray):
        return items
    if not items.ndim:
        raise DataError(f"an array without dimensions is not a list; store {items!r} as its .item()")
    if items.dtype.names:
        return [dict(zip(items.dtype.names, row, strict=True)) for row in items.tolist()]
    return items if items.dtype.kind in "mM" else items.tolist()


def infer(objects: Iterable[Any]) -> Type:
    """The type of one of these objects. Where there is no value to go by, it is float64."""
    return _infer(items_of([objects]), "objects[:]", 0)


def _infer(values: list[Any], path: str, depth: int) -> Type:
    if depth > MAX_DEPTH:
        raise DataError(
            f"{path[:60]}... is nested too deeply, or contains itself: the limit on depth is {MAX_DEPTH} levels"
        )
    kinds = kinds_of(values)
    if "none" in kinds:
        return Option(_infer([value for value in values if value is not None], path, depth + 1))
    groups = _groups(values, kinds)
    if len(groups) > MAX_POSSIBILITIES:
        groups = _merge_records(groups, path)
    depth += len(groups) > 1
    members = [_member(key, group, path, depth) for key, group in groups.items()]
    return Union(members) if len(members) > 1 else members[0] if members else Primitive("float64")


def _groups(values: list[Any], kinds: set[str]) -> dict[str | Shape, list[Any]]:
    """The values by the possibility they belong to, as first seen. What cannot be stored is refused when filling."""
    if kinds == {"int", "float"}:
        return {"float": values}
    if len(kinds) == 1 and not kinds & {"record", "other"}:
        return {kinds.pop(): values}
    if set(map(type, values)) == {dict} and all(map(values[0].keys().__eq__, map(dict.keys, values))):
        return {shape_of(values[0]): values}
    groups: dict[str | Shape, list[Any]] = {}
    for value in values:
        kind = kind_of(value.__class__)
        if kind == "int" and "float" in kinds:
            kind = "float"
        if kind != "other":
            groups.setdefault(shape_of(value) if kind == "record" else kind, []).append(value)
    return groups


def _merge_records(groups: dict[str | Shape, list[Any]], path: str) -> dict[str | Shape, list[Any]]:
    """One record with optional fields, in place of more sets of fields than a union can tell apart."""
    keys = frozenset().union(*(key.keys for key in groups if isinstance(key, Shape)))
    if len(keys) > _MAX_MERGED_FIELDS:
        raise DataError(
            f"the records at {path} have {len(keys)} different keys in {len(groups)} combinations; "
            "if the keys are data, store a list of (key, value) pairs"
        )
    merged: dict[str | Shape, list[Any]] = {}
    for key, group in groups.items():
        merged.setdefault(Shape(None, keys) if isinstance(key, Shape) else key, []).extend(group)
    return merged


def _member(key: str | Shape, values: list[Any], path: str, depth: int) -> Type:
    if isinstance(key, Shape) or key == "list":
        # Each container is looked into once, or a cycle would multiply at every level before the limit is met.
        values = list(dict(zip(map(id, values), values, strict=True)).values())
    match key:
        case Shape(name, keys):
            for field in keys:
                if not isinstance(field, str):
                    raise DataError(f"a dict at {path} has the key {field!r}; the fields of a record are strings")
            records = list(map(fields_of, values))
            order = records[0] if len(records[0]) == len(keys) else dict.fromkeys(chain.from_iterable(records))
            fields = {
                field: _infer([record.get(field) for record in records], f"{path}[{field!r}]", depth + 1)
                for field in order
            }
            return Record(fields, name)
        case "list":
            return List(_infer(items_of(values), f"{path}[:]", depth + 1))
        case "int":
            return Primitive("uint64" if max(values) >= 2**63 and min(values) >= 0 else "int64")
        case "str":
            return STRING
        case "bytes":
            return List(Primitive(BYTE))
    return Primitive("bool" if key == "bool" else "float64")
