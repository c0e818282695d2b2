"""pandas frames and series as columns. pandas is never imported here: whoever has a frame has imported it."""

import datetime
import decimal
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import DataError
from ...plur.layout import Node, Options, Records, Values
from ...plur.names import ENTRY, field_name, usable_dtype
from ...plur.objects import to_columns
from ...plur.slicing import spread, take
from ...plur.types import STRING
from ..arrays import ArraySource
from ..base import Columns
from ..guards import naming


def pandas_source(data: Any) -> ArraySource | None:
    """A copy of a DataFrame's rows, or of the values of a Series or an Index; None for anything else."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.Series | pandas.Index) and not isinstance(data, pandas.MultiIndex):
        node, columns, _ = series_columns(pandas.Series(data, dtype=data.dtype), ENTRY)
        return ArraySource(node, columns, len(data), "the series")
    if not (pandas and isinstance(data, pandas.DataFrame)):
        return None
    fields, titles, columns = {}, {}, {}
    for label, series in _labelled(data):
        if (name := str(label)) in fields:
            raise DataError(f"the frame has two columns or index levels named {name!r}; rename one")
        with naming(f"column {name!r}"):
            fields[name], own, titles[name] = series_columns(series, field_name(ENTRY, name))
        columns |= own
    layout = Records(fields, titles={name: title for name, title in titles.items() if title})
    return ArraySource(layout, columns, len(data), "the frame")


def _labelled(frame: Any) -> Iterator[tuple[Any, Any]]:
    if frame.columns.nlevels > 1:
        raise DataError(
            "the frame's columns have several levels; join their names, as in "
            "frame.columns = ['_'.join(map(str, names)) for names in frame.columns]"
        )
    for level, name in enumerate(frame.index.names):
        if name is not None:
            values = frame.index.get_level_values(level).to_series(index=frame.index)
            # `set_index(name, drop=False)` leaves the same values in both places.
            if name not in frame.columns or not values.equals(frame[name]):
                yield name, values
    yield from frame.items()


def series_columns(series: Any, name: str) -> tuple[Node, Columns, str]:
    """The layout, the arrays and the title. NaN is a number in a column of NumPy floats, and elsewhere a gap."""
    pandas, dtype = sys.modules["pandas"], series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and (usable := usable_dtype(dtype)) is not None:
        return Values(name, usable), {name: np.array(series, usable)}, ""
    if isinstance(dtype, pandas.ArrowDtype):
        from .arrow.reader import array_columns

        return array_columns(series.array.__arrow_array__(), name)
    if isinstance(dtype, pandas.SparseDtype):
        return series_columns(series.sparse.to_dense(), name)
    valid = series.notna().to_numpy(np.bool_, copy=True)
    if not valid.all():
        node, columns, title = series_columns(series[valid], f"{name}-Od")
        return Options(f"{name}-Ov", node), {f"{name}-Ov": valid, **take(node, columns, spread(valid))}, title
    if isinstance(dtype, pandas.CategoricalDtype):
        return series_columns(series.astype(dtype.categories.dtype), name)
    if dtype.kind in "mM":
        zone = f", tz={dtype.tz}" if hasattr(dtype, "tz") else ""
        title = f"{'timestamp' if dtype.kind == 'M' else 'duration'}[{series.dt.unit}{zone}]"
        return Values(name, np.dtype(np.int64)), {name: np.array(series.astype("int64"))}, title
    if dtype == np.dtype(object) and set(map(type, series)) == {datetime.date}:
        return (
            Values(name, np.dtype(np.int64)),
            {name: np.array(series.tolist(), "M8[D]").view(np.int64)},
            "date32[day]",
        )
    if dtype == np.dtype(object) and set(map(type, series)) == {decimal.Decimal}:
        return series_columns(series.astype("float64"), name)
    if dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype"):
        return series_columns(series.astype(dtype.numpy_dtype), name)
    return *to_columns(series.tolist(), STRING if isinstance(dtype, pandas.StringDtype) else None, name)[:2], ""
