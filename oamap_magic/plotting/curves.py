"""The curves of a panel as numbers: which are stacked, which are points, and what is divided by what."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import OptionError
from .look import Look
from .panels import Floats, Panel, categories, shown_bins


@dataclass(frozen=True)
class Curve:
    label: str
    values: Floats
    errors: Floats
    role: str = "line"
    """Or "stacked", or "points"."""
    scale: Floats | float = 1.0
    """What its contents have been multiplied by."""

    def times(self, factor: Floats | float) -> "Curve":
        with np.errstate(all="ignore"):
            return replace(
                self, values=self.values * factor, errors=self.errors * np.abs(factor), scale=self.scale * factor
            )

    def interval(self) -> tuple[Floats, Floats]:
        """The ends of its error bars. Points that are counts get Garwood's interval, by Byar's approximation."""
        with np.errstate(all="ignore"):
            n, variances = self.values / self.scale, (self.errors / self.scale) ** 2
            if self.role != "points" or not np.allclose(n, variances, equal_nan=True):
                return self.values - self.errors, self.values + self.errors
            low = np.where(n > 0, n * (1 - 1 / (9 * n) - 1 / (3 * np.sqrt(n))) ** 3, 0)
            high = (n + 1) * (1 - 1 / (9 * (n + 1)) + 1 / (3 * np.sqrt(n + 1))) ** 3
            return low * self.scale, high * self.scale


def curves_of(panel: Panel, look: Look) -> list[Curve]:
    """In the order of their axis. A stack is normalised as a whole."""
    values = panel.values
    errors = np.sqrt(np.abs(values)) if panel.errors is None else panel.errors
    if panel.is_mean:
        values = np.where(np.asarray(panel.histogram.counts()) > 0, values, np.nan)
    shown = shown_bins(panel, panel.along)
    values, errors = (np.atleast_2d(np.moveaxis(array, panel.along, -1))[:, shown] for array in (values, errors))
    labels = [panel.name] if panel.across is None else categories(panel.histogram.axes[panel.across]) or []
    is_data = list(panel.groups.values()) if panel.groups else [panel.is_mean] * len(labels)
    role = "stacked" if look.style == "stack" or (look.style is None and panel.groups) else "line"
    # Bare datasets all count as data, and are better told apart as lines.
    points = panel.is_mean or not all(is_data) or len(labels) == 1
    if not points and look.style is None:
        role = "line"
    curves = [
        Curve(label, own, error, "points" if data and points else role)
        for label, own, error, data in zip(labels, values, errors, is_data, strict=True)
    ]
    if look.normalize and not panel.is_mean:
        stack = total(curves, "stacked")
        sums = [(stack if stack and curve.role == "stacked" else curve).values.sum() for curve in curves]
        curves = [curve.times(1 / whole if whole else 1) for curve, whole in zip(curves, sums, strict=True)]
    return curves


def total(curves: list[Curve], role: str, label: str = "total") -> Curve | None:
    parts = [curve for curve in curves if curve.role == role]
    if len(parts) < 2:
        return next(iter(parts), None)
    errors = np.sqrt(np.sum([part.errors**2 for part in parts], axis=0))
    return Curve(label, np.sum([part.values for part in parts], axis=0), errors, role, parts[0].scale)


def compared(panel: Panel, curves: list[Curve], look: Look) -> tuple[list[Curve], Curve, str] | None:
    """For a ratio panel: the numerators, the denominator and the label."""
    if look.ratio is False or panel.kind != "curves":
        return None
    points = [] if panel.is_mean else [curve for curve in curves if curve.role == "points"]
    if points and (stack := total(curves, "stacked")):
        return points, stack, "Data / Sim."
    if not look.ratio or len(curves) < 2:
        return None
    below = next((curve for curve in curves if curve.label.lower() == "nominal"), (points or curves)[0])
    return [curve for curve in curves if curve is not below], below, f"Ratio to\n{below.label[:14]}"


def check_ratio(panels: list[Panel], look: Look) -> None:
    if look.ratio and not any(panel.across is not None and panel.values.shape[panel.across] > 1 for panel in panels):
        raise OptionError("a ratio needs two curves: samples, a category and a number, or style='overlay'")
