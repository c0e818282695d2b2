"""Pickles a function so that a worker runs it with the session's code and values, and not with those of its files."""

import functools
import importlib
import io
import marshal
import sys
from collections.abc import Hashable
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from ....compiler.host.capture import globals_used
from ....compiler.host.corrections.objects import identify
from ....compiler.host.origins import is_library
from ....errors import ExecutorError

# A larger run is not sent with every task.
SMALL_PAYLOAD = 100_000
DEEPEST = 6
_ORDERED = (tuple, list, dict)


def dumps(value: Any, check_classes: bool) -> bytes:
    with io.BytesIO() as file:
        pickler = _Pickler(file)
        pickler.check_classes = check_classes
        pickler.dump(value)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    check_classes = False

    def reducer_override(self, value: Any) -> Any:
        # cloudpickle drops the name of a function's file, by which the compiler finds its source.
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        if type(value) is ModuleType and not is_library(value) and sys.modules.get(value.__name__) is not value:
            return ModuleType, (value.__name__,), {k: v for k, v in vars(value).items() if k != "__builtins__"}
        # correctionlib can pickle all its objects but `cset.compound`.
        if (correction := identify(value)) is not None and correction.cls == "_CompoundMap":
            return getattr, (value._context, "compound")
        reduced = super().reducer_override(value)
        # Sent whole, a class would overwrite the user's own on its way back. So it is imported, and compared.
        if reduced is NotImplemented and self.check_classes and isinstance(value, type) and not is_library(value):
            return _imported_class, (value.__module__, value.__qualname__, _members(value))
        return reduced


def _imported_class(module: str, name: str, wanted: dict[str, Hashable]) -> Any:
    cls: Any = functools.reduce(getattr, name.split("."), importlib.import_module(module))
    found = _members(cls)
    for member in sorted(found.keys() | wanted.keys()):
        if found.get(member) != wanted.get(member):
            raise ExecutorError(
                f"{module}.{name}.{member} is not the same on a worker as in this session. "
                "Put the change in the module's file and restart the workers, or define the class in the notebook."
            )
    return cls


def _members(cls: type) -> dict[str, Hashable]:
    found = {}
    for base in reversed(cls.__mro__):
        for name, member in {} if is_library(base) else vars(base).items():
            function = getattr(member, "fget", None) or getattr(member, "__func__", member)
            # Private data is often a cache, which each process fills in its own way.
            if type(function) is FunctionType or not name.startswith("_"):
                found[name] = _outline(function)
    return found | ({"members": _outline(dict(cls.__members__))} if issubclass(cls, Enum) else {})


def _outline(value: Any, depth: int = 0) -> Hashable:
    """What can be compared between processes; None for the rest."""
    inner = functools.partial(_outline, depth=depth + 1)
    if type(value) in (bool, int, float, str):
        return repr(value)
    if depth > DEEPEST:
        return None
    if type(value) is FunctionType and not is_library(value):
        used = [value.__globals__.get(name) for name in globals_used(value.__code__) if not name.startswith("_")]
        return inner((value.__code__, value.__defaults__, value.__kwdefaults__, *used))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, *map(inner, value.co_consts)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, Enum):
        return inner(value.value)
    if type(value) in (set, frozenset):
        return frozenset(map(inner, value))
    return tuple(map(inner, value.items() if type(value) is dict else value)) if type(value) in _ORDERED else None
