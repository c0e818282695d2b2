"""Values that depend on nothing but which turn of a loop it is, such as the name of a variation and its scale.

A loop over constants that stays a loop reads them from tables. What each is in each turn is still known here, so a
test of one narrows the others, as it would if the turns were written out.
"""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...ir.operations import COMPARISONS, OPERATIONS
from ...ir.tree import DTYPES, ZERO, Atom, Buffer, Const, Loop, Operand, Var
from .emitter import Emitter, folded
from .facts import ArrayCopy, Facts
from .state import Narrowing, State

# The most values, or combinations of values, that are worked out one by one.
MOST_CASES = 1024
_LONGEST_FORMULA = 60
Case = dict[Var, Any]


class Counted(NamedTuple):
    loop: Loop
    site: int


class Turns(Emitter):
    def __init__(self, facts: Facts) -> None:
        super().__init__(facts)
        self.counters: dict[Operand, Counted] = {}
        self.rolled: dict[Var, int] = {}
        """The counters of the loops over constants that are open, outermost first, and when each began."""
        self.by_turn: dict[Var, tuple[Var, dict[int, Atom]]] = {}
        """For a variable where paths meet, the counter that decides between them, and its source in each turn."""
        self.clock = itertools.count()
        self._formulas: dict[Var, tuple[tuple[Var, ...], int]] = {}

    def inputs(self, atom: Operand) -> tuple[Var, ...]:
        """The variables that an atom can be worked out from."""
        return self._formula(atom)[0]

    def _formula(self, atom: Operand, depth: int = 0) -> tuple[tuple[Var, ...], int]:
        if not isinstance(atom, Var) or atom.known is not None:
            return (), 0
        if atom not in self._formulas:
            found = (atom,), 0
            if depth < _LONGEST_FORMULA and (operands := self.sources_of(atom)):
                inner = [self._formula(operand, depth + 1) for operand in operands]
                if (size := 1 + sum(size for _, size in inner)) <= _LONGEST_FORMULA:
                    found = tuple(dict.fromkeys(var for inputs, _ in inner for var in inputs)), size  # type: ignore[assignment]
            self._formulas[atom] = found
        return self._formulas[atom]

    def sources_of(self, var: Var) -> Sequence[Operand]:
        """What a variable is worked out from in one step, if that can be done while compiling."""
        if var in self.by_turn:
            counter, sources = self.by_turn[var]
            return [counter, *dict.fromkeys(sources.values())]
        name, operands = var.definition or ("return", ())
        is_table = name == "load" and isinstance(operands[0], Buffer) and operands[0].key in self.facts.arrays
        return operands if is_table or OPERATIONS[name].fold else ()

    def value_in(self, case: Case, atom: Any) -> Any:
        """None if the atom has no value there."""
        if atom.known is not None or atom in case:
            return case.get(atom, atom.known)
        if atom in self.by_turn:
            counter, sources = self.by_turn[atom]
            return self.value_in(case, sources[case[counter]]) if case[counter] in sources else None
        name, operands = atom.definition
        if name != "load":
            return folded(name, [self.value_in(case, operand) for operand in operands])
        table, index = self.facts.arrays[operands[0].key].array, self.value_in(case, operands[1])
        return table.item(index) if index is not None and 0 <= index < table.size else None

    def limits(self, atom: Any, depth: int = 0) -> tuple[int, int]:
        """The least and the most that an integer can be in this run."""
        if atom.known is not None:
            return atom.known, atom.known
        low, high = atom.low, atom.high
        name, operands = atom.definition or ("", (atom,))
        if atom in self.counters:
            loop = self.counters[atom].loop
            low, high = self.limits(loop.start)[0], self.limits(loop.stop)[1] - 1
        elif name in ("+", "-", "select") and depth < 6:
            (a, b), (c, d) = (self.limits(operand, depth + 1) for operand in operands[-2:])
            low, high = {"+": (a + c, b + d), "-": (a - d, b - c), "select": (min(a, c), max(b, d))}[name]
            test = operands[0].definition if name == "select" else None
            if test == ("<", operands[1:]):
                high = min(b, d)
        return max(low, atom.low), min(high, atom.high)

    def domain(self, var: Var, state: State | None = None) -> Collection[Any] | None:
        """The values that a variable can have here, in order, if they are few."""
        narrowed = (state or self.state).narrowed
        if var in narrowed or var.kind != "int":
            return sorted(narrowed[var]) if var in narrowed else (False, True) if var.kind == "bool" else None
        (low, high), others = self.limits(var), set()
        for condition, outcomes in narrowed.items() if var not in self.rolled else ():
            name, operands = condition.definition or ("", ())
            if name in COMPARISONS and var in operands and len(outcomes) == 1:
                limit = operands[operands[0] is var].known  # type: ignore[union-attr]
                if limit is not None:
                    below, at, above = (self.value_in({var: limit + n}, condition) in outcomes for n in (-1, 0, 1))
                    low, high = low if below else max(low, limit), high if above else min(high, limit)
                    others |= set() if at else {limit}
        return [n for n in range(low, high + 1) if n not in others] if high - low <= MOST_CASES else None

    def every_case(self, domains: Mapping[Var, Collection[Any] | None]) -> list[Case] | None:
        known = [domain for domain in domains.values() if domain is not None]
        if len(known) < len(domains) or math.prod(map(len, known)) > MOST_CASES:
            return None
        return [dict(zip(domains, values, strict=True)) for values in itertools.product(*known)]

    def turns_of(self, atom: Atom, state: State | None = None) -> list[tuple[Case, Any]]:
        """What an atom is in each of the turns that can get here. Empty unless it depends on a loop over constants."""
        inputs = self.inputs(atom) if self.rolled else ()
        if self.rolled.keys().isdisjoint(inputs) or not all(var in self.counters for var in inputs):
            return []
        cases = self.every_case({var: self.domain(var, state) for var in inputs}) or ()
        found = [(case, self.value_in(case, atom)) for case in cases]
        return [] if any(value is None for _, value in found) else found

    def consequences(self, condition: Operand, outcome: bool) -> Narrowing:
        found = super().consequences(condition, outcome)
        if self.rolled and isinstance(condition, Var) and (turns := self.turns_of(condition)):
            for counter in self.rolled.keys() & turns[0][0].keys():
                found[counter] = frozenset(case[counter] for case, value in turns if bool(value) is outcome)
        return found

    def settled(self, condition: Atom) -> bool | None:
        if self.rolled and len(outcomes := {bool(value) for _, value in self.turns_of(condition)}) == 1:
            return outcomes.pop()
        return super().settled(condition)

    def moment(self, case: Case) -> tuple[int, ...]:
        """Sorts as this spot of the code would, in these turns, if the loops over constants were written out."""
        turns = ((began, case.get(var, min(self.domain(var) or [0]))) for var, began in self.rolled.items())
        return (*itertools.chain.from_iterable(turns), next(self.clock))

    def looked_up(self, cases: Sequence[Case], atoms: Sequence[Atom], name: str = "table") -> Atom:
        """The atom of whichever case holds. One of them must."""
        if all(atom == atoms[0] for atom in atoms):
            return atoms[0]
        index: Atom = ZERO
        positions, size = [0] * len(cases), 1
        for var in cases[0]:
            low, high = (int(end(case[var] for case in cases)) for end in (min, max))
            offset = self.op("-", self.op("int64", var) if var.kind == "bool" else var, Const(low))
            index = self.op("+", index, self.op("*", offset, Const(size)))
            positions = [at + (case[var] - low) * size for at, case in zip(positions, cases, strict=True)]
            size *= high - low + 1
        kind, found = atoms[0].kind, atoms[0]
        if size > 64 * MOST_CASES or any(atom.known is None for atom in atoms):
            for at, atom in zip(positions[1:], atoms[1:], strict=True):
                found = self.op("select", self.op("==", index, Const(at)), atom, found)
            return found
        table = np.full(size, found.known, DTYPES[kind])
        table[positions] = [atom.known for atom in atoms]
        key = "table", kind, table.tobytes()
        self.facts.arrays.setdefault(key, ArrayCopy(table, None))
        found = self.op("load", self.buffer(name, kind, "table", key), index)
        return self.bounded(found, min(a.low for a in atoms), max(a.high for a in atoms)) if kind == "int" else found

    def write_out(self, counters: Collection[Operand]) -> None:
        """Have these loops unrolled from the next round on."""
        self.facts.unrolled.update(self.counters[counter].site for counter in counters)
