"""Where the bins of a picture are and what they hold, as JSON for a front end that answers the mouse."""

import math
from typing import Any

import boost_histogram as bh
import numpy as np
from matplotlib.axes import Axes

from .curves import Curve, compared, curves_of, total
from .drawing import bar_order, bar_values, map_values
from .look import Look
from .panels import Floats, Panel, bin_labels, shown_bins

_MOST_CELLS = 50_000


def bin_map(pair: tuple[Axes, Axes | None], panel: Panel, edges: list[Floats], look: Look) -> dict[str, Any]:
    """Positions are fractions of the image, from its top left corner."""
    axes, lower = pair
    box = axes.get_position()
    found: dict[str, Any] = {
        "names": panel.merged or [panel.name],
        "box": [box.x0, 1 - box.y1, box.x1, 1 - (lower or axes).get_position().y0],
        "sides": [],
        "series": [],
    }
    if panel.values.size > _MOST_CELLS:
        return found
    sides = {"curves": [(0, panel.along)], "bars": [(1, 0)], "map": [(0, 0), (1, 1)]}[panel.kind]
    for (side, dimension), drawn in zip(sides, edges, strict=True):
        axis = panel.histogram.axes[dimension]
        bins = bar_order(panel) if panel.kind == "bars" else shown_bins(panel, dimension)
        points = np.ones((len(drawn), 2))
        points[:, side] = drawn
        at = axes.transData.transform(points)[:, side] / axes.figure.bbox.size[side]
        labels = bin_labels(axis) or (list(map(str, axis)) if isinstance(axis, bh.axis.Integer) else None)
        found["sides"].append(
            {
                "side": side,
                "axis": panel.filled[dimension],
                "at": _numbers(1 - at if side else at),
                "bins": bins.tolist(),
                "edges": None if labels else [f"{edge:.6g}" for edge in axis.edges],
                "labels": labels and [labels[index] for index in bins],
            }
        )
    for curve in _series(panel, look):
        found["series"].append(
            {"label": curve.label, "values": _numbers(curve.values), "errors": _numbers(curve.errors)}
        )
    return found


def _series(panel: Panel, look: Look) -> list[Curve]:
    if panel.kind == "map":
        return [Curve("", *map_values(panel, look))]
    if panel.kind == "bars":
        return [Curve("", *bar_values(panel, look))]
    curves = curves_of(panel, look)
    if panel.across is None:
        return [Curve("", curves[0].values, curves[0].errors)]
    more = []
    if sum(curve.role == "stacked" for curve in curves) > 1 and (stack := total(curves, "stacked")):
        more.append(stack)
    if (ratio := compared(panel, curves, look)) and len(ratio[0]) == 1:
        with np.errstate(all="ignore"):
            divided = ratio[0][0].times(1 / ratio[1].values)
        more.append(Curve("ratio", divided.values, divided.errors))
    return curves + more


def _numbers(array: Floats) -> list[float | None]:
    """JSON has neither NaN nor infinity."""
    return [value if math.isfinite(value) else None for value in array.ravel().tolist()]
