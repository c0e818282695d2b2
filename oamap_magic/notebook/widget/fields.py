"""The rows of the control panel: a parameter, an axis's binning, a stretch of an axis."""

import math
import numbers
from collections.abc import Hashable, Mapping
from typing import Any

import boost_histogram as bh
import ipywidgets as widgets
import numpy as np

from ...plotting.panels import categories

_LABEL = {"description_width": "7.5em"}
_MOST_CHOICES = 200
_shared: dict[Hashable, Any] = {}


def made(kind: Any, *given: Any, style: Mapping[str, str] = {}, **traits: Any) -> Any:
    """A widget whose `layout` and `style` are shared. Each is a widget too, and costs messages to the browser."""
    traits["layout"] = shared(widgets.Layout, **traits.get("layout", {}))
    if hasattr(kind, "style"):
        traits["style"] = shared(kind.style.klass, **style)
    return kind(*given, **traits)


def shared(kind: Any, **traits: Any) -> Any:
    """A layout or a style that serves the controls of all cells, and so is never changed."""
    key = kind, *traits.items()
    if key not in _shared or _shared[key].comm is None:
        _shared[key] = kind(**traits)
    return _shared[key]


def row(*children: Any, **layout: str) -> Any:
    return made(widgets.HBox, children, layout={"align_items": "center", "flex_flow": "row wrap", **layout})


def labelled(kind: Any, label: str, width: str = "25em", **traits: Any) -> Any:
    return made(kind, description=label, tooltip=label, style=_LABEL, layout={"width": width}, **traits)


def menu(label: str, choices: list[tuple[str, Any]], chosen: Any) -> Any:
    """As `offer` would leave it."""
    dropdown = labelled(widgets.Dropdown, label, options=tuple(choices), index=0)
    offer(dropdown, choices, chosen)
    return dropdown


def switch(label: str, value: bool, tooltip: str) -> Any:
    width = {"width": "7.5em"}
    return made(widgets.Checkbox, bool(value), description=label, tooltip=tooltip, indent=False, layout=width)


def offer(menu: Any, choices: list[tuple[str, Any]], chosen: Any) -> None:
    """Fill a menu, and choose this value if it is there, or else the first."""
    if menu.options != tuple(choices):
        menu.options = tuple(choices)
    # By index, since a value of None would blank the menu.
    menu.index = next((index for index, (_, value) in enumerate(choices) if value == chosen), 0)


def is_adjustable(default: object) -> bool:
    return isinstance(default, numbers.Real | np.bool_)


class Parameter:
    """A default argument. Its type is kept, since another would have to be compiled."""

    def __init__(self, name: str, default: Any) -> None:
        self._default = default
        self._kind = bool if isinstance(default, bool | np.bool_) else int if _is_whole(default) else float
        self._start = value = self._kind(default)
        if self._kind is bool:
            self.input = made(widgets.Checkbox, value, description=name, style=_LABEL)
            self.widget = row(self.input)
        elif not abs(value) < (2**50 if self._kind is int else 1e300):
            # Neither JSON nor a browser's numbers can carry these.
            self.input = labelled(widgets.Text, name, value=repr(value), continuous_update=False)
            self.widget = row(self.input)
        else:
            slider, box = (
                (widgets.IntSlider, widgets.IntText) if self._kind is int else (widgets.FloatSlider, widgets.FloatText)
            )
            self.input = labelled(slider, name, value=value, readout=False, **_travel(value))
            self._box = made(box, value, layout={"width": "7em"})
            self._box.observe(self._typed, "value")
            self.input.observe(self._slid, "value")
            self.widget = row(self.input, self._box)

    @property
    def value(self) -> Any:
        value = self._kind(self.input.value)
        return self._default if value == self._start else value

    @property
    def moved(self) -> bool:
        return self.value is not self._default

    def _slid(self, change: Any) -> None:
        self._box.value = change.new

    def _typed(self, change: Any) -> None:
        """A typed number may lie beyond the slider's ends, which then move."""
        self.input.min, self.input.max = min(self.input.min, change.new), max(self.input.max, change.new)
        self.input.value = change.new


def _is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral)


def _travel(value: float) -> dict[str, Any]:
    """Round ends and a round step, with room on both sides of the value."""
    power = 10.0 ** math.floor(math.log10(max(abs(value), 1e-300))) if value else 10.0
    end = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= 2 * abs(value))
    step = float(f"{10.0 ** math.floor(math.log10(end / 50)):.1g}")
    if _is_whole(value):
        end, step = max(10, round(end)), max(1, round(step))
    return {"min": -end if value < 0 else 0, "max": end, "step": step}


class Binner:
    """The bins and the range of one axis."""

    def __init__(self) -> None:
        self.bins = labelled(widgets.IntSlider, "bins", "29.5em", value=100, min=1, max=200)
        self.low = labelled(widgets.FloatText, "range", "16.2em")
        self.high = made(widgets.FloatText, tooltip="upper end", layout={"width": "8.4em"})
        self.auto = made(
            widgets.Button, description="auto", tooltip="take the range from the data", layout={"width": "7em"}
        )
        self.widget = made(widgets.VBox, [self.bins, row(self.low, self.high, self.auto)])

    def follow(self, axis: Any, prefix: str = "", own_edges: bool = False) -> None:
        self.bins.disabled = own_edges
        self.bins.description, self.low.description = f"{prefix}bins", f"{prefix}range"
        self.bins.max = max(self.bins.max, axis.size)
        self.bins.value = axis.size
        self.low.value, self.high.value = (float(f"{np.nan_to_num(edge):.15g}") for edge in axis.edges[[0, -1]])


def _tidy(edge: float) -> float:
    return float(f"{edge:.15g}")


class Chooser:
    """A stretch of one axis, from edge to edge, or one of its categories."""

    def __init__(self) -> None:
        self.slider = labelled(
            widgets.FloatRangeSlider, "select", continuous_update=False, readout=False, behavior="tap"
        )
        self.menu = labelled(widgets.Dropdown, "category")
        self.widget = row()
        self._readout = made(widgets.Label, layout={"margin": "0 0 0 1em"})
        self.slider.observe(self._read_out, "value")
        self._axis: Any = None

    def follow(self, axis: Any, prefix: str, keep: bool) -> None:
        """Fit an axis, keeping what is chosen if that is asked for and still there."""
        self.slider.description, self.menu.description = f"{prefix}select", f"{prefix}category"
        if keep and axis == self._axis:
            return
        low, high = self.bounds if keep and self._axis is not None else (None, None)
        self._axis = axis
        if (labels := categories(axis)) is not None:
            offer(self.menu, [("—", None), *zip(labels[:_MOST_CHOICES], axis, strict=False)], low)
            self.widget.children = [self.menu]
            return
        edges = self._edges()
        first, last = float(edges[0]), float(edges[-1])
        with self.slider.hold_trait_notifications():
            self.slider.min, self.slider.max = first, last
            self.slider.step = (last - first) / (
                len(edges) - 1 if isinstance(axis, bh.axis.Integer) else axis.size
            ) or 1
            fits = isinstance(low, float) and isinstance(high, float) and first <= low < high <= last
            self.slider.value = (low, high) if fits else (first, last)
        self._read_out()
        self.widget.children = [self.slider, self._readout]

    @property
    def bounds(self) -> tuple[Any, Any]:
        """For `Result.events`; None twice when nothing is chosen."""
        if categories(self._axis) is not None:
            chosen = self.menu.value
            return chosen, None if chosen is None or isinstance(chosen, str) else chosen + 1
        edges = self._edges()
        first, last = (int(np.abs(edges - end).argmin()) for end in self.slider.value)
        if (first, last) == (0, len(edges) - 1):
            return None, None
        first = min(first, len(edges) - 2)
        return _tidy(edges[first]), _tidy(edges[max(last, first + 1)])

    def choose(self, first: int, last: int) -> None:
        """These bins and those between; of categories, the first."""
        if categories(self._axis) is not None:
            self.menu.index = first + 1 if first < _MOST_CHOICES else 0
        else:
            ends = np.clip(np.sort(self._axis.edges[[first, last + 1]]), self.slider.min, self.slider.max)
            self.slider.value = tuple(ends.tolist())

    def clear(self) -> None:
        self.slider.value = self.slider.min, self.slider.max
        if self.menu.options:
            self.menu.index = 0

    @property
    def shaded(self) -> tuple[float, float] | None:
        low, high = self.bounds
        if low is None or categories(self._axis) is not None:
            return None
        # Integer bins are drawn centred on their values.
        shift = 0.5 if isinstance(self._axis, bh.axis.Integer) else 0
        return low - shift, high - shift

    def _read_out(self, _change: object = None) -> None:
        low, high = self.bounds
        self._readout.value = "" if low is None else f"{low:.5g} to {high:.5g}"

    def _edges(self) -> Any:
        edges = np.sort(self._axis.edges)
        finite = edges[np.isfinite(edges)]
        return finite if len(finite) > 1 else np.array([0.0, 1.0])
