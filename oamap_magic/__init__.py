"""Plain Python loops over nested, columnar data, compiled and plotted from a notebook cell.

Sizes are written as `500MB` or `4GiB`. The package's own variables::

    OAMAP_CACHE_BYTES       the most memory for decoded columns; by default a quarter of it, up to 1 GiB
    OAMAP_CACHE_DIR         the folder for kernels, costly columns and the synthetic sample; by default
                            `oamap_magic` under `XDG_CACHE_HOME` or `~/.cache`
    OAMAP_DISK_CACHE_BYTES  the most disk for costly columns; by default a tenth of the free space, up to 2 GB.
                            `0` keeps none
    OAMAP_TIMEOUT           the seconds for which a remote read may stall before it is tried again; by default 15

It also follows these common variables::

    BEARER_TOKEN            a token for HTTPS
    BEARER_TOKEN_FILE       a file that holds one
    XDG_RUNTIME_DIR         the folder of `bt_u$UID`, the file that is tried last; by default `/tmp`
    X509_USER_PROXY         your certificate and its key
    X509_CERT_DIR           more authorities to trust
    SSL_CERT_FILE           OpenSSL's file of trusted authorities
    SSL_CERT_DIR            OpenSSL's folder of them
    https_proxy             a proxy, as for `urllib`; likewise `http_proxy` and `no_proxy`
    XDG_CACHE_HOME          the user's cache
    NUMBA_CPU_NAME          the processor to compile for, such as `generic`; by default this one
    NUMBA_CPU_FEATURES      the features of it that kernels may use
"""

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
