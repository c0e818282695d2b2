"""Sending the fills that Python code makes of the user's histograms to the run instead.

Uncompiled code holds the user's very objects, or their bound `fill`. All ways to fill one end at its C++ core, so a
stand-in takes the core's place while a run lasts. No class is changed, and other threads fill as ever.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partialmethod
from typing import Any

Diversion = Callable[[tuple[Any, ...], Any, Any], None]
"""Takes the arguments, the weight and the sample of a call to `fill`."""

_lock = threading.Lock()


class _StandIn:
    def __init__(self, histogram: Any) -> None:
        self.histogram, self.core, self.variance_known = histogram, histogram._hist, histogram._variance_known
        self.by_thread: dict[int, list[Diversion]] = {}

    def fill(self, *arguments: Any, weight: Any = None, sample: Any = None) -> None:
        if diversions := self.by_thread.get(threading.get_ident()):
            self.histogram._variance_known = self.variance_known  # `Histogram.fill` has just noted a weight
            diversions[-1](arguments, weight, sample)
        else:
            self.variance_known = self.histogram._variance_known
            self.core.fill(*arguments, weight=weight, sample=sample)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.core, name)

    def _forward(self, name: str, *arguments: Any) -> Any:
        found = getattr(self.core, name)(*(one.core if type(one) is _StandIn else one for one in arguments))
        return self if found is self.core else found


for _name in ("copy", "deepcopy", "reduce_ex", "eq", "ne", "iadd", "isub", "imul", "itruediv"):
    setattr(_StandIn, f"__{_name}__", partialmethod(_StandIn._forward, f"__{_name}__"))


@contextmanager
def diverted(diversions: Sequence[tuple[Any, Diversion]]) -> Iterator[None]:
    """In this thread, send the fills of each histogram to its diversion."""
    thread, stand_ins = threading.get_ident(), []
    try:
        with _lock:
            for histogram, diversion in diversions:
                if type(histogram._hist) is not _StandIn:
                    histogram._hist = _StandIn(histogram)
                histogram._hist.by_thread.setdefault(thread, []).append(diversion)
                stand_ins.append(histogram._hist)
        yield
    finally:
        with _lock:
            for stand_in in stand_ins:
                stand_in.by_thread[thread].pop()
                if not any(stand_in.by_thread.values()) and stand_in.histogram._hist is stand_in:
                    stand_in.histogram._hist = stand_in.core
