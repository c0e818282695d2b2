"""The control panel under the picture: what it is set to, and keeping it true to the result."""

import contextlib
import inspect
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import ipywidgets as widgets

from ...compiler.ir.outputs import Output
from ...engine.options import RunOptions
from ...engine.result import Result
from ...errors import printable
from ...plotting.panels import categories
from .fields import Binner, Chooser, Parameter, is_adjustable, labelled, offer, row
from .screens import Look


@dataclass(frozen=True)
class Settings:
    run: Mapping[str, Any]
    """`params`, `bins` and `range`: a change in these needs a new run."""
    look: Look


@dataclass(frozen=True)
class Choice:
    """The arguments of `Result.events`."""

    name: str
    low: Any
    high: Any


class Controls:
    """Calls `changed` when the user sets something, and never when it sets something itself."""

    def __init__(
        self, function: Any, result: Result, options: RunOptions, look: Look, changed: Callable[[], None]
    ) -> None:
        self._result, self._changed = result, changed
        self._lock = threading.RLock()
        self._following = False
        self._options = options
        self._asked: dict[str, dict[str, list[Any]]] = {"bins": {}, "range": {}}
        self._chosen_in: str | None = None

        self._parameters = {
            name: Parameter(name, parameter.default)
            for name, parameter in _later_parameters(function).items()
            if is_adjustable(parameter.default) and not (name == "sample" and result.samples)
        }
        self._menu = labelled(widgets.Dropdown, "histogram")
        self._log = widgets.Checkbox(look.log, description="log scale", style={"description_width": "7.5em"})
        self._binners: list[Binner] = []
        self._choosers: list[Chooser] = []
        self.stop = widgets.Button(description="Stop", button_style="warning", layout={"display": "none"})
        self.message = widgets.HTML()
        self.preview = widgets.HTML(layout={"max_width": "100%", "overflow": "auto"})
        self._left, self._right = widgets.VBox(layout={"min_width": "33.5em"}), widgets.VBox()
        columns = widgets.HBox([self._left, self._right], layout={"flex_flow": "row wrap"})
        self.widget = _Box([columns, row(self.stop), self.message, self.preview])
        self.follow(result)

        for control in (self._log, *(parameter.input for parameter in self._parameters.values())):
            self._on(control, lambda: None)
        self._on(self._menu, lambda: self.follow(self._result))

    def settings(self) -> Settings:
        with self._lock:
            params = {name: parameter.value for name, parameter in self._parameters.items()}
            run = {"params": params, "bins": self._request("bins"), "range": self._request("range")}
            shaded = self._choosers[0].shaded if self._name is not None and self._ndim(self._name) == 1 else None
            return Settings(run, Look(self._log.value, self._menu.value, shaded))

    def choice(self) -> Choice | None:
        with self._lock:
            if self._name is None:
                return None
            bounds = [chooser.bounds for chooser in self._choosers[: self._ndim(self._name)]]
            lows, highs = zip(*bounds, strict=True)
            if all(low is None for low in lows):
                return None
            return Choice(self._name, *bounds[0]) if len(bounds) == 1 else Choice(self._name, lows, highs)

    def follow(self, result: Result) -> None:
        """Show the controls that suit the histogram on view, set as its axes are."""
        with self._quietly():
            self._result = result
            offer(self._menu, [("all", None), *((printable(name), name) for name in result)], self._menu.value)
            left = [self._menu] * (len(result) > 1) + [parameter.widget for parameter in self._parameters.values()]
            right = []
            if self._name is None and (names := self._smooth()):
                self._axis(0)[0].follow(result._axes(names[0])[0])
                right.append(self._axis(0)[0].bins)
            scales = [] if self._name is None else result._axes(self._name)[:2]
            # A category and a number may be drawn as curves, and are told apart by their controls anyway.
            alike = [categories(scale) is None for scale in scales] in ([True, True], [False, False])
            for axis, scale in enumerate(scales):
                (binner, chooser), prefix = self._axis(axis), f"{'xy'[axis]} " if alike else ""
                if self._name in self._rebinnable(axis):
                    binner.follow(scale, prefix)
                    right.append(binner.widget)
                chooser.follow(scale, prefix, keep=self._chosen_in == self._name)
                left.append(chooser.widget)
            self._chosen_in = self._name
            self._left.children, self._right.children = left, [*right, self._log]

    def close(self) -> None:
        rows = [*self._parameters.values(), *self._binners, *self._choosers]
        for owner in (self, *rows):
            for member in vars(owner).values():
                _close(member)

    @property
    def _name(self) -> str | None:
        """The one histogram on view, if there is but one."""
        return next(iter(self._result)) if len(self._result) == 1 else self._menu.value

    def _ndim(self, name: str) -> int:
        return len(self._result._axes(name))

    def _axis(self, axis: int) -> tuple[Binner, Chooser]:
        """The controls of an axis, made when first needed: each widget costs messages to the browser."""
        if axis == len(self._binners):
            binner, chooser = Binner(), Chooser()
            self._binners.append(binner)
            self._choosers.append(chooser)
            self._on(binner.bins, lambda: self._ask("bins", axis, binner.bins.value))
            for end in (binner.low, binner.high):
                self._on(end, lambda: self._ask("range", axis, (binner.low.value, binner.high.value)))
            binner.auto.on_click(partial(self._act, lambda: self._ask("range", axis, None)))
            self._on(chooser.slider, lambda: None)
            self._on(chooser.menu, lambda: None)
        return self._binners[axis], self._choosers[axis]

    def _rebinnable(self, axis: int | None = None) -> list[str]:
        return [
            name
            for name in self._result
            if name not in self._result._own
            and any(categories(scale) is None for n, scale in enumerate(self._result._axes(name)) if axis in (None, n))
        ]

    def _smooth(self) -> list[str]:
        """The histograms that the grid's one bins control is for: not those of small counts or of categories."""
        return [name for name in self._rebinnable() if all(axis.traits.continuous for axis in self._result._axes(name))]

    def _ask(self, option: str, axis: int, value: Any) -> None:
        for name in self._smooth() if self._name is None else [self._name]:
            values = self._asked[option][name] = self._current(option, name)
            for number in range(len(values)) if self._name is None else [axis]:
                values[number] = value
            if option == "range" and isinstance(self._current("bins", name)[axis], tuple):
                # Edges from the magic's line would overrule the range.
                self._ask("bins", axis, self._result._axes(name)[axis].size)

    def _current(self, option: str, name: str) -> list[Any]:
        """What is asked of each axis: by the controls, or else by the magic's line."""
        if name in self._asked[option]:
            return self._asked[option][name]
        requests = self._options.requests(Output(name, tuple("float" for _ in self._result._axes(name))))
        return [request.bins if option == "bins" else request.span for request in requests]

    def _request(self, option: str) -> Any:
        given = getattr(self._options, option)
        if not self._asked[option]:
            return given
        request = dict(given) if isinstance(given, Mapping) else dict.fromkeys(self._rebinnable(), given)
        asked = self._asked[option].items()
        return request | {name: values[0] if len(values) == 1 else tuple(values) for name, values in asked}

    def _on(self, control: Any, action: Callable[[], None]) -> None:
        control.observe(partial(self._act, action), "value")

    def _act(self, action: Callable[[], None], _event: object) -> None:
        with self._lock:
            if self._following:
                return
            action()
        self._changed()

    @contextlib.contextmanager
    def _quietly(self) -> Iterator[None]:
        with self._lock:
            before, self._following = self._following, True
            try:
                yield
            finally:
                self._following = before


class _Box(widgets.VBox):  # type: ignore[misc]
    def __repr__(self) -> str:
        """What a saved notebook shows in its place."""
        return "Run this cell for its controls."


def _later_parameters(function: Any) -> dict[str, inspect.Parameter]:
    return dict(list(inspect.signature(function).parameters.items())[1:])


def _close(member: object) -> None:
    """ipywidgets keeps every widget until it is closed, and a layout or a style is one too."""
    if isinstance(member, widgets.Widget):
        member.unobserve_all()
        for part in (*getattr(member, "children", ()), getattr(member, "layout", None), getattr(member, "style", None)):
            _close(part)
        member.close()
