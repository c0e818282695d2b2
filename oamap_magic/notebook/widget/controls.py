"""The control panel under the picture: what it is set to, and keeping it true to the result."""

import contextlib
import inspect
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import ipywidgets as widgets

from ...compiler.ir.outputs import Output
from ...engine.options import RunOptions
from ...engine.result import Result
from ...errors import printable
from ...plotting.look import Look
from ...plotting.panels import bin_labels, categories, variations
from .fields import Binner, Chooser, Parameter, is_adjustable, made, menu, offer, row, shared, switch
from .pointer import Pointer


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
        self._look = look
        self._crops: dict[str, dict[int, slice]] = {}

        self._parameters = {
            name: Parameter(name, value)
            for name, parameter in _later_parameters(function).items()
            if is_adjustable(value := options.params.get(name, parameter.default))
            and not (name == "sample" and result.samples)
        }
        self._menu = menu("histogram", [("all", None), *((printable(name), name) for name in result)], look.name)
        self._variation = menu("variation", [("", look.variation)], look.variation)
        self._style = menu("style", [("automatic", None), ("stack", "stack"), ("overlay", "overlay")], look.style)
        self._log = switch("log scale", look.log, "a logarithmic scale for the contents")
        self._logx = switch("log x", look.logx, "a logarithmic x axis")
        self._normalize = switch("normalize", look.normalize, "scale to a sum of 1")
        self._usual_ratio = len(set((result._groups or {}).values())) == 2 and look.style != "overlay"
        self._ratio = switch("ratio", self._usual_ratio if look.ratio is None else look.ratio, "a ratio panel")
        self._first_ratio = self._ratio.value
        self._switches = row(margin="0 0 0 8em")
        self.pointer = made(Pointer, dark=look.dark)
        self._binners: list[Binner] = []
        self._choosers: list[Chooser] = []
        self.stop = made(widgets.Button, description="Stop", button_style="warning", layout={"display": "none"})
        self.message = made(widgets.HTML)
        self.preview = made(widgets.HTML, layout={"max_width": "100%", "overflow": "auto"})
        self._left, self._right = made(widgets.VBox, layout={"min_width": "33.5em"}), made(widgets.VBox)
        columns = made(widgets.HBox, [self._left, self._right], layout={"flex_flow": "row wrap"})
        self.widget = made(_Box, [self.pointer, columns, row(self.stop), self.message, self.preview])
        self.follow(result)

        looks = self._log, self._logx, self._normalize, self._ratio, self._style, self._variation
        self.pointer.observe(partial(self._act, lambda: None), "dark")
        self.pointer.on_msg(lambda _, message, __: self._gesture(message))
        for control in (*looks, *(parameter.input for parameter in self._parameters.values())):
            self._on(control, lambda: None)
        self._on(self._menu, lambda: self.follow(self._result))

    def settings(self) -> Settings:
        with self._lock:
            params = {**self._options.params, **{name: one.value for name, one in self._parameters.items()}}
            run = {"params": params, "bins": self._request("bins"), "range": self._request("range")}
            changed = self.changes()
            stated = [f"{name} = {value!r}" for name, value in (changed["params"] or {}).items()]
            stated += [f"{key} = {_brief(changed[key])}" for key in ("bins", "range") if changed[key] is not None]
            look = replace(
                self._look,
                name=self._menu.value,
                log=self._log.value,
                logx=self._logx.value,
                normalize=self._normalize.value,
                ratio=self._look.ratio if self._ratio.value == self._first_ratio else self._ratio.value,
                style=self._style.value,
                variation=self._variation.value,
                dark=self.pointer.dark,
                footnote=f"Set by the controls: {', '.join(stated)}" if stated else "",
                shaded=tuple(one.shaded for one in self._choosers[: self._ndim(self._name) if self._name else 0]),
                crops={name: dict(crops) for name, crops in self._crops.items()},
            )
            return Settings(run, look)

    def changes(self) -> dict[str, Any]:
        """The `params`, `bins` and `range` that the controls have changed; None for those that are the cell's own."""
        with self._lock:
            found: dict[str, Any] = {
                "params": {n: one.value for n, one in self._parameters.items() if one.moved} or None
            }
            for option, asked in self._asked.items():
                request = self._request(option) if asked else None
                if request is not None:
                    request = {name: value for name, value in request.items() if value is not None}
                found[option] = next(iter(request.values())) if request and len(self._result) == 1 else request
            return found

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
            names = [self._name] if self._name else list(result)
            labels = list(dict.fromkeys(label for name in names for label in variations(result, name)))[:200]
            choices = [("automatic", None), *((printable(label), label) for label in labels)]
            offer(self._variation, choices, self._variation.value)
            several = bool(labels or result._groups) or len(names) > 1
            left += [self._variation] * bool(labels) + [self._style] * several
            self._switches.children = [self._log, self._logx, self._normalize, *[self._ratio] * several]
            if self._name is None and (names := self._smooth()):
                self._axis(0)[0].follow(result._axes(names[0])[0])
                right.append(self._axis(0)[0].bins)
            scales = [] if self._name is None else result._axes(self._name)[:2]
            # A category and a number may be drawn as curves, and are told apart by their controls anyway.
            alike = [categories(scale) is None for scale in scales] in ([True, True], [False, False])
            for axis, scale in enumerate(scales):
                (binner, chooser), prefix = self._axis(axis), f"{'xy'[axis]} " if alike else ""
                if self._name in self._rebinnable(axis):
                    binner.follow(scale, prefix, self._has_edges(self._name, axis))
                    right.append(binner.widget)
                chooser.follow(scale, prefix, keep=self._chosen_in == self._name)
                left.append(chooser.widget)
            self._chosen_in = self._name
            self._left.children, self._right.children = left, [*right, self._switches]

    def offer_stop(self, offered: bool) -> None:
        self.stop.layout = shared(widgets.Layout) if offered else shared(widgets.Layout, display="none")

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

    def _has_edges(self, name: str, axis: int) -> bool:
        return isinstance(self._options.requests(self._output(name))[axis].bins, tuple)

    def _output(self, name: str) -> Output:
        return Output(name, tuple("float" for _ in self._result._axes(name)))

    def _ask(self, option: str, axis: int, value: Any) -> None:
        for name in self._smooth() if self._name is None else [self._name]:
            for number in range(self._ndim(name)) if self._name is None else [axis]:
                self._set(option, name, number, value)

    def _set(self, option: str, name: str, axis: int, value: Any) -> None:
        """The user's own edges stay: a range only cuts them short, or adds a bin at an end."""
        if self._has_edges(name, axis):
            if option == "bins":
                return
            edges: Any = self._options.requests(self._output(name))[axis].bins
            inner = edges if value is None else (value[0], *(x for x in edges if value[0] < x < value[1]), value[1])
            if len(inner) == 2:  # two numbers would be read as the bins of two axes
                self._asked["range"][name] = _with(self._current("range", name), axis, inner)
            option, value = "bins", inner if len(inner) > 2 else 1
        self._asked[option][name] = _with(self._current(option, name), axis, value)

    def _gesture(self, message: dict[str, Any]) -> None:
        """A drag has, for each side of a panel, its axis and the first and last of the bins that it covers."""
        names = [name for name in message.get("names", ()) if name in self._result]
        spans = [span for span in message.get("spans", ()) if span["axis"] is not None]
        with self._quietly():
            if message["kind"] == "reset":
                self._asked, self._crops = {"bins": {}, "range": {}}, {}
                for chooser in self._choosers:
                    chooser.clear()
            elif message["kind"] == "zoom":
                for name in names:
                    for span in spans:
                        self._zoom(name, span["axis"], span["first"], span["last"])
            elif message["kind"] == "select" and names:
                if self._name != names[0]:
                    self._menu.value = names[0]
                    self.follow(self._result)
                for span in spans:
                    shift = self._crops.get(names[0], {}).get(span["axis"], slice(0, 0)).start
                    if span["axis"] < 2:
                        self._axis(span["axis"])[1].choose(span["first"] + shift, span["last"] + shift)
            else:
                return
        self._changed()

    def _zoom(self, name: str, number: int, first: int, last: int) -> None:
        axis = self._result._axes(name)[number]
        if categories(axis) is not None or last >= axis.size:
            return
        if name in self._result._own or bin_labels(axis) is not None:
            key = number + self._result[name].ndim - self._ndim(name)
            start = self._crops.get(name, {}).get(key, slice(0, 0)).start
            self._crops.setdefault(name, {})[key] = slice(start + first, start + last + 1)
            return
        low, high = axis.edges[[first, last + 1]].tolist()
        if not self._has_edges(name, number) and axis.traits.continuous:
            step = 10.0 ** math.floor(math.log10((high - low) / 10))
            low, high = (float(f"{round(end / step) * step:.15g}") for end in (low, high))
        self._set("range", name, number, (low, high))

    def _current(self, option: str, name: str) -> list[Any]:
        """What is asked of each axis: by the controls, or else by the magic's line."""
        if name in self._asked[option]:
            return self._asked[option][name]
        requests = self._options.requests(self._output(name))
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


def _with(values: list[Any], axis: int, value: Any) -> list[Any]:
    return [*values[:axis], value, *values[axis + 1 :]]


def _brief(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{name}: {_brief(inner)}' for name, inner in value.items())}}}" if value else "automatic"
    if isinstance(value, tuple):
        return f"({', '.join(map(_brief, value))})"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _later_parameters(function: Any) -> dict[str, inspect.Parameter]:
    return dict(list(inspect.signature(function).parameters.items())[1:])


def _close(member: object) -> None:
    """ipywidgets keeps every widget until it is closed."""
    if isinstance(member, widgets.Widget):
        member.unobserve_all()
        for part in getattr(member, "children", ()):
            _close(part)
        member.close()
