"""Recipes: how a column is made from those of a file. The column cache is keyed by them."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from .base import Columns

Array = NDArray[Any]


@dataclass(frozen=True)
class Recipe:
    key: Hashable
    """Equal for recipes that give the same array from the same file. For a column of the file, its name."""

    inputs: tuple["Recipe", ...] = ()
    make: Callable[..., Array] | None = None
    """Takes the range of entries, then the inputs."""


def derived(what: Hashable, make: Callable[..., Array], *inputs: Recipe) -> Recipe:
    return Recipe((what, *(recipe.key for recipe in inputs)), inputs, make)


def cook(
    recipes: Iterable[Recipe],
    entries: range,
    cached: Callable[[Hashable], Array | None],
    read: Callable[[Sequence[str]], Columns],
) -> dict[Hashable, Array]:
    """The arrays by key. All that is needed of the file, and is not cached, is read in one request."""
    ready: dict[Hashable, Array] = {}
    lacking: dict[Hashable, Recipe] = {}
    _sort_out(recipes, cached, ready, lacking)
    if stored := [str(key) for key, recipe in lacking.items() if recipe.make is None]:
        ready.update(read(stored).items())
    for key, recipe in lacking.items():
        if recipe.make:
            ready[key] = recipe.make(entries, *(ready[needed.key] for needed in recipe.inputs))
    return ready


def _sort_out(
    recipes: Iterable[Recipe],
    cached: Callable[[Hashable], Array | None],
    ready: dict[Hashable, Array],
    lacking: dict[Hashable, Recipe],
) -> None:
    """Inputs come first. A nested function would refer to itself, and keep the arrays until a garbage collection."""
    for recipe in recipes:
        if recipe.key in ready or recipe.key in lacking:
            continue
        if (array := cached(recipe.key)) is not None:
            ready[recipe.key] = array
        else:
            _sort_out(recipe.inputs, cached, ready, lacking)
            lacking[recipe.key] = recipe
