"""What `%load_ext oamap_magic` sets up, and `%unload_ext` takes down."""

from typing import Any

from ..native.pauses import without_collector

# Imports make objects that stay, and the collector would walk them again and again.
with without_collector():
    from . import warmup
    from .completion.completer import Matcher
    from .magic import OamapMagics
    from .tracebacks import EVERYDAY_ERRORS, show_error


def load_ipython_extension(shell: Any) -> None:
    """Register `%%oamap` and the completer, and start the warm-up."""
    unload_ipython_extension(shell)
    magics = OamapMagics(shell)
    shell.register_magics(magics)
    shell.events.register("pre_run_cell", magics.views.cell_starts)
    shell.Completer.custom_matchers.append(Matcher(shell))
    # There is room for one handler only, so another extension's stays.
    if not shell.custom_exceptions:
        shell.set_custom_exc(EVERYDAY_ERRORS, show_error)
    warmup.start()


def unload_ipython_extension(shell: Any) -> None:
    """Undo the above, and close the widgets."""
    magics = shell.magics_manager.registry.pop(OamapMagics.__name__, None)
    if magics is None:
        return
    magics.views.close()
    shell.events.unregister("pre_run_cell", magics.views.cell_starts)
    for kind in ("line", "cell"):
        shell.magics_manager.magics[kind].pop("oamap", None)
    matchers = shell.Completer.custom_matchers
    matchers[:] = [matcher for matcher in matchers if not isinstance(matcher, Matcher)]
    if shell.custom_exceptions is EVERYDAY_ERRORS:
        shell.custom_exceptions = ()
