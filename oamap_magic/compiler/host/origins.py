"""Whose code something is, by where its file lies. A name proves nothing: a user's module may be called `vector`."""

import functools
import inspect
import sys
import sysconfig
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Literal

Origin = Literal["ours", "standard", "installed", "user"]

_PACKAGE = Path(__file__).resolve().parents[2]
_STANDARD = {Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "platstdlib")}
_INSTALLED = {Path(sysconfig.get_path(name)).resolve() for name in ("purelib", "platlib")}
_NUMERICAL = {"awkward", "boost_histogram", "hist", "numba", "numpy", "pandas", "scipy", "vector"}


@functools.lru_cache(maxsize=4096)
def _origin_of_file(filename: str) -> Origin:
    if filename.startswith("<"):
        return "standard" if filename.startswith("<frozen ") else "user"
    folders = Path(filename).resolve().parents
    if _PACKAGE in folders:
        return "ours"
    # An environment may be made of links into a store, so the path as it was given counts too.
    names = {*Path(filename).parts, *(folder.name for folder in folders)}
    if names & {"site-packages", "dist-packages"} or not _INSTALLED.isdisjoint(folders):
        return "installed"
    return "user" if _STANDARD.isdisjoint(folders) else "standard"


def origin_of(thing: object) -> Origin:
    """Of a function, a code object, a class or a module. Any other object may be the user's to change."""
    if isinstance(thing, FunctionType):
        return _origin_of_file(thing.__code__.co_filename)
    if isinstance(thing, CodeType):
        return _origin_of_file(thing.co_filename)
    if isinstance(thing, type) and thing.__module__ != "__main__":
        thing = sys.modules.get(thing.__module__)
    if not isinstance(thing, ModuleType):
        return "user"
    if isinstance(filename := vars(thing).get("__file__"), str):
        return _origin_of_file(filename)
    return "standard" if getattr(vars(thing).get("__spec__"), "origin", None) in ("built-in", "frozen") else "user"


def is_ours(thing: object) -> bool:
    """Whether it belongs to this package, whose lines no error should point at."""
    return origin_of(thing) == "ours"


def is_library(thing: object) -> bool:
    """Whether it belongs to Python, to an installed package or to this one, and so is not the user's to edit."""
    return origin_of(thing) != "user"


def is_random(thing: object) -> bool:
    """Whether it is a function, a class or a generator of `random` or `np.random`, or a method of one."""
    owner = thing.__self__ if isinstance(thing, BuiltinFunctionType | MethodType) else thing
    cls = owner if isinstance(owner, type) else type(owner)
    named = inspect.isroutine(thing) and getattr(thing, "__module__", None)
    modules = [named, *(base.__module__ for base in cls.__mro__)]
    found = (name for name in modules if isinstance(name, str) and f"{name}.".startswith(("random.", "numpy.random.")))
    return any(is_library(sys.modules.get(name)) for name in found)


def leads_into_c(thing: object) -> bool:
    """Whether a function or a module is of a library that holds no analysis code or settings, and is not entered."""
    namespace = vars(thing) if isinstance(thing, ModuleType) else getattr(thing, "__globals__", {})
    origin = origin_of(thing)
    return origin == "standard" or (
        origin == "installed" and str(namespace.get("__name__")).partition(".")[0] in _NUMERICAL
    )
