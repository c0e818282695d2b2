"""The widget that makes the cell's picture answer the mouse. Its front end is `pointer.js`."""

from pathlib import Path

import anywidget
import traitlets


class Pointer(anywidget.AnyWidget):  # type: ignore[misc]
    """It sends messages whose `kind` is zoom, select, reset, png, pdf or line, and takes a `file` or a `line`."""

    # As text, since anywidget would watch a path for changes.
    _esm = Path(__file__).with_name("pointer.js").read_text(encoding="utf-8")

    panels = traitlets.Any([]).tag(sync=True)
    """Where the bins are: see `plotting.hovering`."""
    dark = traitlets.Bool(False).tag(sync=True)
