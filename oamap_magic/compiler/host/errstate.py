"""What the user has asked of NumPy's floating-point errors, in a form that other threads and workers can take over."""

import warnings
from typing import Any, NoReturn

import numpy as np

_WORDS = {"divide": "divide by zero", "over": "overflow", "under": "underflow", "invalid": "invalid value"}


def errstate() -> dict[str, Any]:
    """Arguments for `np.errstate`. They hold the filters that make errors of warnings too, which a worker lacks."""
    state: dict[str, Any] = {**np.geterr()}
    handler = np.geterrcall() if {"call", "log"} & {*state.values()} else None
    if handler is None:
        strict = {kind: "call" for kind, mode in state.items() if mode == "warn" and _is_error(kind) is True}
        state, handler = state | strict, _raise_warning if strict else None
    return state | {"call": handler}


def trapped_errors() -> frozenset[str]:
    """The kinds of error that may do more than warn, and so must stop a kernel."""
    modes = np.geterr().items()
    return frozenset(
        kind for kind, mode in modes if mode != "ignore" and (mode != "warn" or _is_error(kind) is not False)
    )


def _is_error(kind: str) -> bool | None:
    """Whether the warning is raised; None if that depends on the function or on the line."""
    start, certain = f"{_WORDS[kind]} encountered in ", True
    for action, message, category, module, line in warnings.filters:
        pattern = getattr(message, "pattern", "")
        whole = not pattern or bool(message and message.match(start))
        if not issubclass(RuntimeWarning, category) or not (whole or "encountered" in pattern):
            continue
        if whole and module is None and not line:
            return action == "error" and (certain or None)
        if action == "error":
            return None
        certain = False
    return False


def _raise_warning(error: str, _flags: int) -> NoReturn:
    raise RuntimeWarning(f"{error} encountered")
