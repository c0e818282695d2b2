"""Assignments in which NumPy reads what it has just written. Compiled code would read all first, so they are refused.

NumPy copies an operand that overlaps the target, except for a mask, the values under a mask, and a flat source that
runs the same way as its target with another step.
"""

from typing import Any

from ....errors import CompileError
from . import step_of

OVERLAP = "This assignment reads from the array that it changes, and NumPy makes no copy here. Use copy() on that part."


def start_of(array: Any) -> Any:
    """A primitive: where the first item is in the scratch heap. None for the notebook's arrays, which never change."""
    raise NotImplementedError


def _extent(items: Any, shape: tuple[int, int], steps: tuple[int, int]) -> tuple[int, int]:
    down, across = (shape[0] - 1) * steps[0], (shape[1] - 1) * steps[1]
    return start_of(items) + min(down, 0) + min(across, 0), start_of(items) + max(down, 0) + max(across, 0)


def _may_share(target: Any, source: Any) -> bool:
    """Each is its items, its shape and its steps."""
    if start_of(target[0]) is None or start_of(source[0]) is None:
        return False
    (low, high), (first, last) = _extent(*target), _extent(*source)
    return low <= last and first <= high and source[1][0] * source[1][1] > 1


def _parts(array: Any) -> Any:
    return array, (1, len(array)), (0, step_of(array))


def require_apart(array: Any, chosen: Any, source: Any) -> None:
    """No item of the source is written, unless it is with itself. All are flat."""
    if start_of(array) is not None and start_of(source) is not None and _may_share(_parts(array), _parts(source)):
        for at, place in enumerate(chosen):
            index, rest = divmod(start_of(array) + int(place) * step_of(array) - start_of(source), step_of(source))
            if rest == 0 and 0 <= index < len(source) and index != at:
                raise CompileError(OVERLAP)


def require_safe_slice(view: Any, chosen: Any, source: Any) -> None:
    if step_of(view) != step_of(source) and (step_of(view) > 0) == (step_of(source) > 0):
        require_apart(view, chosen, source)


def require_separate(target: Any, source: Any) -> None:
    """For a mask in two dimensions, and the values under it."""
    if _may_share(target, source):
        raise CompileError(OVERLAP)
