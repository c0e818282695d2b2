"""Plain Python loops over nested, columnar data, compiled and plotted from a notebook cell."""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import CompileError, DataError, OamapError
from .plur.types import List, Option, Primitive, Record, Union

if TYPE_CHECKING:
    from .compiler.host.batched import batched
    from .compiler.host.fallback import python
    from .engine.api import collect, explain, hist, run
    from .engine.result import Result
    from .engine.samples.sample import Sample
    from .engine.save import save
    from .physics.fourvector import delta_phi, delta_r, p4
    from .physics.lookup import lookup
    from .physics.lumimask import LumiMask
    from .physics.random import normal, uniform
    from .proxy.convert import from_arrays, from_arrow, from_awkward, from_objects, to_arrays, to_arrow, to_awkward
    from .proxy.entry import open, sample, schema, to_python
    from .proxy.records import replace
    from .sources.cache import clear_cache

__all__ = [
    "CompileError", "DataError", "List", "LumiMask", "OamapError", "Option", "Primitive", "Record", "Result", "Sample",
    "Union", "__version__", "batched", "clear_cache", "collect", "delta_phi", "delta_r", "explain", "from_arrays",
    "from_arrow", "from_awkward", "from_objects", "hist", "lookup", "normal", "open", "p4", "python", "replace", "run",
    "sample", "save", "schema", "to_arrays", "to_arrow", "to_awkward", "to_python", "uniform",
]  # fmt: skip

# Each layer is imported when one of its names is first used.
_HOMES = {
    "compiler.host.batched": "batched",
    "compiler.host.fallback": "python",
    "engine.api": "collect explain hist run",
    "engine.result": "Result",
    "engine.samples.sample": "Sample",
    "engine.save": "save",
    "notebook.extension": "load_ipython_extension unload_ipython_extension",
    "physics.fourvector": "delta_phi delta_r p4",
    "physics.lookup": "lookup",
    "physics.lumimask": "LumiMask",
    "physics.random": "normal uniform",
    "proxy.convert": "from_arrays from_arrow from_awkward from_objects to_arrays to_arrow to_awkward",
    "proxy.entry": "open sample schema to_python",
    "proxy.records": "replace",
    "sources.cache": "clear_cache",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return globals().setdefault(name, getattr(importlib.import_module(f".{module}", __name__), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
