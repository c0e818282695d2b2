"""Where a run shows itself: outputs of the cell that are replaced in place, or a terminal."""

import base64
import html
import sys
import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from IPython.display import publish_display_data

from ...engine import report
from ...engine.execution.job import Progress
from ...engine.execution.series import AnyJob
from ...engine.result import Result
from ...plotting.figures import MOST_IN_GRID, render
from ...plotting.look import Look
from ...plotting.panels import panels_of
from ...plotting.terminal import as_text

_QUIET_SECONDS = 0.6
_TICK_SECONDS = 0.05
_REDRAW_SECONDS = 0.4
_NOTE = '<div style="color:var(--jp-ui-font-color2,#666);font-size:0.92em;font-variant-numeric:tabular-nums">{}</div>'
# Without its kernel, JupyterLab puts an error in the place of the controls. Where a notebook is not trusted, this is
# dropped, and so are widgets.
_NO_DEAD_WIDGET = (
    "<style>.jp-OutputArea-child:has(.oamap-report) + .jp-OutputArea-child"
    " .jp-OutputArea-output.jupyter-widgets:not(:has(*)) {display: none}</style>"
)


class Terminal:
    def progress(self, progress: Progress, snapshot: Callable[[], Any], look: Look) -> None:
        if sys.stderr.isatty():
            print(f"\r\x1b[K{_standing(progress)}", end="", file=sys.stderr, flush=True)

    def show(self, result: Result, look: Look) -> None:
        self.clear()
        print(as_text(panels_of(result, look), look.log), report.as_text(_summary(result), _tables(result)), sep="\n\n")

    def clear(self) -> None:
        if sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


class Outputs:
    """The picture and the lines under it. They are no widgets, so they are saved with the notebook."""

    def __init__(self) -> None:
        self._id = uuid.uuid4().hex
        self._published: set[str] = set()
        self._entries_drawn = -1
        self.maps: list[dict[str, Any]] = []
        """Where the bins of the last picture are."""

    def progress(self, progress: Progress, snapshot: Callable[[], Any], look: Look) -> None:
        if progress.entries_done != self._entries_drawn and isinstance(partial := snapshot(), Result):
            self._entries_drawn = progress.entries_done
            self._draw(partial, look)
        elif not self._published:
            self._publish("picture", {"text/plain": ""})
        text = _standing(progress)
        value = f' value="{progress.fraction:.4f}"' if progress.entries_done else ""
        bar = f'<progress{value} style="width:18em;margin-right:1em;vertical-align:middle"></progress>'
        self._publish("report", {"text/plain": text, "text/html": _NOTE.format(bar + text)})

    def show(self, result: Result, look: Look) -> None:
        self._entries_drawn = -1
        drawn = self._draw(result, look)
        summary, tables = _summary(result), _tables(result)
        if drawn < len(result) and look.name is None:
            summary += f" The first {drawn} of {len(result)} histograms are drawn."
        body = _NOTE.format(html.escape(summary)) + "".join(map(report.html_table, tables))
        markup = f'<div class="oamap-report tex2jax_ignore mathjax_ignore">{_NO_DEAD_WIDGET}{body}</div>'
        self._publish("report", {"text/plain": report.as_text(summary, tables), "text/html": markup})

    def clear(self) -> None:
        for part in sorted(self._published):
            self._publish(part, {"text/plain": ""})

    def _draw(self, result: Result, look: Look) -> int:
        panels = panels_of(result, look if look.name in result else replace(look, name=None), MOST_IN_GRID)
        (png, size), self.maps = render(panels, look, partial=not result.complete)
        text = "\n".join(filter(None, [as_text(panels, look.log), look.footnote]))
        data = {"image/png": base64.b64encode(png).decode(), "text/plain": text}
        self._publish("picture", data, {"image/png": size})
        return sum(len(panel.merged) or 1 for panel in panels)

    def _publish(self, part: str, data: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
        update = {"update": True} if part in self._published else {}
        publish_display_data(data, metadata, transient={"display_id": f"{self._id}-{part}"}, **update)  # type: ignore[no-untyped-call]
        self._published.add(part)


Screen = Terminal | Outputs


def watch(job: AnyJob[Any], tick: Callable[[], None], give_up: Callable[[float], bool] = lambda seconds: False) -> bool:
    """Wait for a job, calling `tick` now and then once it proves long. False if it was given up."""
    began = time.monotonic()
    due = began + _QUIET_SECONDS
    try:
        while not job.wait(_TICK_SECONDS):
            now = time.monotonic()
            if give_up(now - began):
                job.cancel()
                return False
            if now >= due:
                tick()
                # Drawing takes no more than a fifth of the time from the run.
                due = now + max(_REDRAW_SECONDS, 5 * (time.monotonic() - now))
    except BaseException:
        if job.error() is None:
            job.cancel()
        raise
    return True


def _standing(progress: Progress) -> str:
    if not progress.entries_done:
        return f"Starting… {_duration(progress.seconds)}"
    left = "" if progress.seconds_left is None else f", about {_duration(progress.seconds_left)} left"
    rate = _rate(progress.entries_done, progress.seconds)
    return f"{progress.fraction:.0%}: {progress.entries_done:,} events at {rate}{left}"


def _summary(result: Result) -> str:
    stats = result.stats
    total, compiling = stats.seconds["total"], min(stats.seconds["compile"], stats.seconds["total"])
    # The rate leaves out waiting for Numba or for workers to start, which says nothing of a larger run.
    running = min(total - compiling, stats.seconds["read"] + stats.seconds["run"])
    text = f"{stats.entries:,} events at {_rate(stats.entries, running)}; {_duration(total)} in all"
    if compiling >= 0.02:
        text += f", {_duration(compiling)} of it compiling"
    if stats.failed_files:
        text += f". Files skipped: {len(stats.failed_files):,}"
    if result.complete and not any(tally.entries for tally in result._tallies.values()):
        text += ". The function gave no values"
    return f"{text}." if result.complete else f"Interrupted, so the result is partial: {text}."


def _tables(result: Result) -> list[report.Table]:
    # The first lists the histograms, whose pictures say the same.
    return result._tables()[1:]


def _rate(events: int, seconds: float) -> str:
    rate = events / max(seconds, 1e-6)
    size, prefix = next((pair for pair in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if rate >= 0.9995 * pair[0]), (1, ""))
    return f"{rate / size:.3g} {prefix}Hz"


def _duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1000:.0f} ms"
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
