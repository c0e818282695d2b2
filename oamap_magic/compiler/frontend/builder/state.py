"""What holds at one point of the code. Paths that meet are compared by what each has changed since they parted."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...ir.tree import Var
from .shapes import Shape
from .values import Value

K = TypeVar("K")
V = TypeVar("V")
# The values that a tag, a condition or a counter can still have.
Narrowing = dict[Var, frozenset[Any]]


class Table(dict[K, V]):
    """A dict that knows which keys have been set, in a list whose older part its copies share."""

    __slots__ = ("journal",)
    journal: Any
    """None, or the number of changes, the last key, and the journal before that."""

    def __init__(self, other: "Table[K, V] | None" = None) -> None:
        dict.__init__(self, other or ())
        self.journal = None if other is None else other.journal

    def __setitem__(self, key: K, value: V) -> None:
        dict.__setitem__(self, key, value)
        self.journal = self.journal[0] + 1 if self.journal else 1, key, self.journal


def changes(tables: Sequence[Table[K, V]]) -> tuple[Table[K, V], list[K]]:
    """A copy of the first to go on with, and the keys that any has set since they parted, which it must be given."""
    shared = tables[0].journal
    keys: dict[K, None] = {}
    for table in tables[1:]:
        own, ours, theirs = table.journal, [], []
        while own is not shared:
            if own and (not shared or own[0] >= shared[0]):
                _, key, own = own
                theirs.append(key)
            else:
                _, key, shared = shared
                ours.append(key)
        keys |= dict.fromkeys([*reversed(ours), *reversed(theirs)])
    joined = Table(tables[0])
    joined.journal = shared
    return joined, list(keys)


@dataclass(slots=True)
class State:
    variables: Table[tuple[Any, str], Value] = field(default_factory=Table)
    computed: Table[Hashable, Var] = field(default_factory=Table)
    narrowed: Table[Var, frozenset[Any]] = field(default_factory=Table)
    spent: frozenset[Shape] = frozenset()
    """The generators that may have been run."""

    def copy(self) -> "State":
        return State(Table(self.variables), Table(self.computed), Table(self.narrowed), self.spent)


def narrow(narrowed: Narrowing, more: Narrowing) -> None:
    for variable, possible in more.items():
        narrowed[variable] = narrowed.get(variable, possible) & possible


def common(narrowings: list[Narrowing]) -> Narrowing:
    """What holds whichever of these does."""
    first, *others = narrowings or [{}]
    return {
        variable: possible.union(*(other[variable] for other in others))
        for variable, possible in first.items()
        if all(variable in other for other in others)
    }
