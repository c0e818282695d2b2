"""What Arrow's extension types and metadata say about values. An extension that is not listed is never read."""

import json
import math
from typing import Any

from ...guards import require

pa = require("pyarrow")

EXTENSION = b"ARROW:extension:name"
_TENSOR = "arrow.fixed_shape_tensor"
# Those whose storage is their value, and two that `value_type` converts.
_KNOWN = {"awkward", "arrow.json", "arrow.uuid", "pandas.interval", "arrow.bool8", _TENSOR}


def value_type(extension: Any) -> Any:
    """The plain type that says what an extension's values are."""
    if extension.extension_name == "arrow.bool8":
        return pa.bool_()
    if extension.extension_name != _TENSOR:
        return extension.storage_type
    kind = extension.value_type
    for size in reversed(extension.shape):
        kind = pa.list_(kind, size)
    return kind if extension.shape else extension.storage_type


def values_of(array: Any) -> Any:
    """An extension array as one of its `value_type`."""
    storage, kind = array.storage, array.type
    if kind.extension_name == "arrow.bool8":
        return storage.cast(pa.bool_())
    if kind.extension_name != _TENSOR or len(kind.shape) < 2 or 0 in kind.shape:
        return storage
    width = math.prod(kind.shape)
    items = storage.values.slice(storage.offset * width, len(storage) * width)
    for size in reversed(kind.shape[1:]):
        items = pa.FixedSizeListArray.from_arrays(items, size)
    return pa.FixedSizeListArray.from_arrays(
        items, kind.shape[0], mask=storage.is_null() if storage.null_count else None
    )


def unknown_extension(field: Any) -> str | None:
    """pyarrow leaves the name of an extension that nobody has registered in the field's metadata."""
    names, kind = [(field.metadata or {}).get(EXTENSION, b"").decode(errors="replace")], field.type
    while isinstance(kind, pa.BaseExtensionType | pa.DictionaryType | pa.RunEndEncodedType):
        if isinstance(kind, pa.BaseExtensionType):
            names.append(kind.extension_name)
            if names[-1] == _TENSOR and (order := kind.permutation) and order != sorted(order):
                return f"{_TENSOR} with a permutation"
        kind = kind.storage_type if isinstance(kind, pa.BaseExtensionType) else kind.value_type
    return next((name for name in names if name and name not in _KNOWN), None)


def range_index(entry: Any, rows: int) -> dict[str, range]:
    """A named index that pandas stored as a range. As in pandas, one of another length than the table is stale."""
    try:
        (index,) = json.loads((entry.metadata or {})[b"pandas"])["index_columns"]
        numbers, name = range(index["start"], index["stop"], index["step"]), index["name"]
        if name is None or index["kind"] != "range" or len(numbers) != rows:
            return {}
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return {}
    # That is what pandas calls a stored index whose name a column has.
    return {"__index_level_0__" if entry.type.get_all_field_indices(str(name)) else str(name): numbers}
