"""Keep a cell's picture and its `--out` result in step with the controls."""

import copy
import html
import re
import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...engine.execution.series import AnyJob
from ...engine.options import RunOptions
from ...engine.result import Result
from ...plotting.figures import MOST_IN_GRID, export
from ...plotting.look import Look
from ...plotting.panels import panels_of
from ..options import MagicOptions
from ..tracebacks import describe, location
from .controls import Choice, Controls
from .screens import Outputs, watch

# A run this short is finished although it is out of date, so that the picture moves while a slider does.
_WORTH_FINISHING = 0.1
_PREVIEW = '<div class="jp-RenderedHTMLCommon jp-RenderedHTML mathjax_ignore" style="line-height:1.5">{}</div>'


@dataclass(frozen=True)
class Cell:
    """What a live view needs of the cell that made it."""

    shell: Any
    magic: str
    options: MagicOptions
    screen: Outputs
    views: "Views"


class LiveView:
    """Its thread exists only while there is something to do, and always does the newest setting next."""

    def __init__(self, cell: Cell, function: Any, result: Result, options: RunOptions, look: Look) -> None:
        self._cell, self._result, self._screen, self._out = cell, result, cell.screen, cell.options.out
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._outdated = self._stopped = self._closed = False
        self._look = look
        """That of the picture on view."""
        self.controls = Controls(function, result, options, look, self._request)
        self.controls.stop.on_click(self._stop)
        self.controls.pointer.on_msg(lambda _, message, __: self._answer(message["kind"]))
        self.controls.pointer.panels = self._screen.maps
        self._ran: Mapping[str, Any] | None = self.controls.settings().run

    def close(self) -> None:
        with self._lock:
            self._closed, thread = True, self._thread
        if thread is not None:
            thread.join(2)
        self.controls.close()

    def _request(self) -> None:
        with self._lock:
            self._outdated = True
            if self._thread is None and not self._closed:
                self._thread = threading.Thread(target=self._work, name="oamap-widget", daemon=True)
                self._thread.start()

    def _answer(self, button: str) -> None:
        if button == "line":
            line = self._cell.options.line(self.controls.settings().look, self.controls.changes())
            self.controls.pointer.send({"line": f"{self._cell.magic} {line}"})
        elif button in ("png", "pdf"):
            # For a slide or a paper, whatever the notebook's theme is.
            look = replace(self._look, dark=False, shaded=())
            panels = panels_of(self._result, look, MOST_IN_GRID)
            name = re.sub(r"\W+", "_", panels[0].name if len(panels) == 1 else "histograms")[:60]
            file = export(panels, look, button, partial=not self._result.complete)
            self.controls.pointer.send({"file": f"{name}.{button}"}, [file])

    def _show(self, look: Look) -> None:
        self._screen.show(self._result, look)
        self._look, self._cell.views.dark = look, look.dark
        self.controls.pointer.panels = self._screen.maps

    def _stop(self, _button: object) -> None:
        self._stopped = True

    def _work(self) -> None:
        while self._take_request():
            try:
                self._update()
                self.controls.message.value = ""
            except BaseException as error:
                self.controls.preview.value = ""
                self.controls.message.value = self._explain(error)
            self.controls.offer_stop(False)

    def _take_request(self) -> bool:
        with self._lock:
            if self._closed or not self._outdated:
                self._thread = None
                return False
            self._outdated = self._stopped = False
            return True

    def _update(self) -> None:
        settings = self.controls.settings()
        if not _same(settings.run, self._ran) and not self._run_again(settings.run, settings.look):
            return
        # The settings that the picture states are those of its run, wherever the controls have gone since.
        self._show(settings.look)
        # Setting a control that the user has moved since would move it back.
        if not self._outdated:
            self.controls.follow(self._result)
            if (shaded := self.controls.settings().look.shaded) != settings.look.shaded and any(settings.look.shaded):
                self._show(replace(settings.look, shaded=shaded))
        choice = self.controls.choice()
        if choice is None:
            self.controls.preview.value = ""
        elif not self._outdated:
            self._preview(choice)

    def _run_again(self, run: Mapping[str, Any], look: Look) -> bool:
        """Whether there is a new result to show."""
        last, ran = copy.copy(self._result), self._ran
        job = self._result._rerun(**run)

        def growing() -> Result | None:
            if (partial := job.snapshot()) is not None:
                self._result._follow(partial)
                self._ran = None
            return partial

        try:
            ended = self._watch(job, lambda: self._screen.progress(job.progress, growing, look))
        except BaseException:
            self._result._follow(last)
            self._ran = ran
            self._show(self._look)
            raise
        if self._closed or not (ended or self._stopped):
            return False
        self._result._follow(job.result())
        self._ran = run if ended else None
        return True

    def _preview(self, choice: Choice) -> None:
        preview = self.controls.preview
        preview.value = "<i>Finding the events…</i>"
        job = self._result._start_events(choice.low, choice.high, choice.name)
        if not self._watch(job, lambda: None):
            preview.value = ""
            return
        events = job.result()
        arguments = [repr(choice.low), repr(choice.high)][: 1 if choice.high is None else 2]
        arguments += [f"name={choice.name!r}"] if len(self._result) > 1 else []
        call = f"<code>{html.escape(self._out or 'result')}.events({html.escape(', '.join(arguments))})</code>"
        hint = "" if self._out else ", if you add <code>--out result</code>,"
        preview.value = _PREVIEW.format(f"<p>{call}{hint} gives</p>{_listing(events)}")

    def _watch(self, job: AnyJob[Any], tick: Callable[[], None]) -> bool:
        def offer_stop() -> None:
            # The kernel counts as idle now, so its own interrupt button does nothing.
            self.controls.offer_stop(True)
            tick()

        return watch(
            job,
            offer_stop,
            lambda seconds: self._closed or self._stopped or (self._outdated and seconds > _WORTH_FINISHING),
        )

    def _explain(self, error: BaseException) -> str:
        first, *notes = describe(error, self._cell.shell)
        lines = [first, location(error), *notes, "The picture is of the last setting that worked."]
        return (
            '<pre class="tex2jax_ignore mathjax_ignore" style="line-height:1.4;padding:0.6em;white-space:pre-wrap;'
            'color:var(--jp-content-font-color1);background:var(--jp-rendermime-error-background,#fdd)">'
            f"{html.escape(chr(10).join(filter(None, lines)))}</pre>"
        )


def _listing(found: Any) -> str:
    """A list, or a list for each sample."""
    if not isinstance(found, dict):
        return str(found._repr_html_())
    parts = (f"<p><b>{html.escape(name)}</b></p>{_listing(events)}" for name, events in found.items() if len(events))
    return "".join(parts) or "<p>no events</p>"


def _same(one: Any, other: Any) -> bool:
    """Equal settings. What the user gave, which may be an array of edges or a NaN, is the same object in both."""
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    return one is other or (type(one) is type(other) and isinstance(one, int | float | tuple) and one == other)


class Views:
    """The live views of one shell. Running a cell again closes the view that it had."""

    def __init__(self) -> None:
        self._open: dict[Hashable, LiveView] = {}
        self._cell: str | None = None
        self.dark = False
        """The notebook's theme, as a front end last told it."""

    def cell_starts(self, info: Any) -> None:
        self._cell = getattr(info, "cell_id", None)
        self._close(self._cell)

    def add(self, function: Any, view: LiveView) -> None:
        # Where the front end does not say which cell runs, a function of the same name stands for it.
        key = self._cell or ("function", getattr(function, "__name__", None))
        self._close(key)
        self._open[key] = view

    def close(self) -> None:
        for key in list(self._open):
            self._close(key)

    def _close(self, key: Hashable) -> None:
        if (view := self._open.pop(key, None)) is not None:
            view.close()
