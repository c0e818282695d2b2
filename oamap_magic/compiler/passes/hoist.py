"""Computes costly functions of one object's own fields, such as px, py, pz and E, once and for whole columns.

Those loops vectorise, and pair and triplet loops then only look the results up. No operation can fail,
and the checks stay where they were, so objects that the function would have skipped raise nothing.
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

from ..ir import tree
from ..ir.operations import COMPARISONS, OPERATIONS, PERIODIC
from ..ir.tree import LONGEST, ZERO, Atom, Body, Buffer, Const, Copy, Editable, If, Kernel, Let, Loop, Operand, Var

_ELEMENTWISE = {*COMPARISONS, "+", "-", "*", "/", "&", "|", "not", "negative", "abs", "sqrt", "copysign", "select"}
_ELEMENTWISE |= {"float64", "no_math_error"}


@dataclass(frozen=True)
class _Formula:
    """A value that depends on one object at most."""

    key: Hashable
    """Equal for the same formula on any object."""
    owner: tuple[Any, Operand] | None
    """The object's level and index."""
    costly: bool


def hoist_per_object_work(kernel: Kernel) -> None:
    statements = [statement for body in kernel.bodies for statement in tree.walk(body)]
    lets = {s.target: s for s in statements if isinstance(s, Let) and s.target is not None}
    formulas: dict[Operand, _Formula] = {}
    keys: dict[Hashable, object] = {}
    for target, let in lets.items():
        if (formula := _formula(let, formulas, keys)) is not None:
            formulas[target] = formula
    # The results that other code needs, as opposed to the steps toward them.
    results = dict.fromkeys(
        operand
        for statement in statements
        if getattr(statement, "target", None) not in formulas
        for operand in tree.reads(statement)
        if operand in formulas and formulas[operand].costly and formulas[operand].owner
    )
    # Nothing is known of how often a helper is called, but it is large and called from several places.
    computed = (_often_computed(body, 0 if body is kernel.body else 2, True) for body in kernel.bodies)
    often = {formulas[var].key for variables in computed for var in variables if var in results}
    distinct = {(formulas[result].key, formulas[result].owner) for result in results}
    # So is what is computed for several objects, as for the leading pair.
    often |= {key for key, uses in Counter(key for key, _ in distinct).items() if uses > 1}
    derivations: dict[Any, _Derivation] = {}
    lookups = []
    for result in results:
        if formulas[result].key in often:
            level, index = formulas[result].owner  # type: ignore[misc]
            derivation = derivations.get(level) or derivations.setdefault(level, _Derivation(kernel, lets, formulas))
            lookups.append((lets[result], derivation.column(result), index))  # type: ignore[index]
    for let, buffer, index in lookups:
        let.operation, let.operands = "load", (buffer, index)
    kernel.derivations = [derivation.kernel for derivation in derivations.values()]


def _formula(let: Let, formulas: dict[Operand, _Formula], keys: dict[Hashable, object]) -> _Formula | None:
    first = let.operands[0]
    if let.operation == "load" and isinstance(first, Buffer) and first.role == "column":
        return _Formula(first, (first.level, let.operands[1]), False)
    costly = OPERATIONS[let.operation].costly
    assert let.target is not None
    if let.target.kind == "int" or not (costly or let.operation in _ELEMENTWISE):
        return None
    inputs = [formulas.get(operand) or _fixed(operand) for operand in let.operands]
    known = [formula for formula in inputs if formula is not None]
    owners = {formula.owner for formula in known} - {None}
    if len(known) < len(inputs) or len(owners) > 1:
        return None
    key = let.operation, *(formula.key for formula in known)
    # Nested keys would be hashed again at every step of a long formula.
    return _Formula(keys.setdefault(key, object()), next(iter(owners), None), costly or any(f.costly for f in known))


def _fixed(operand: Operand) -> _Formula | None:
    """A constant, or a number of the notebook."""
    is_parameter = isinstance(operand, Var) and operand.known is not None and operand.definition is None
    return _Formula(operand, None, False) if isinstance(operand, Const | Editable) or is_parameter else None


def _often_computed(body: Body, loops: int, always: bool) -> list[Var]:
    """What is computed in a loop within the event, or for every event. For the rest, whole columns would not pay."""
    found = []
    for statement in body:
        if isinstance(statement, Let) and statement.target and (loops > 1 or always):
            found.append(statement.target)
        for inner in tree.bodies(statement):
            found += _often_computed(
                inner, loops + isinstance(statement, Loop), always and not isinstance(statement, If)
            )
    return found


class _Derivation:
    """The loop over all objects of one level."""

    def __init__(self, main: Kernel, lets: dict[Var, Let], formulas: dict[Operand, _Formula]) -> None:
        self.lets, self.formulas = lets, formulas
        first, last, self.index = (Var("int", name, low=0, high=LONGEST) for name in ("first", "last", "index"))
        self.body: Body = []
        self.kernel = Kernel("derive", first, last, self.index, [Loop(self.body, self.index, first, last)], main.state)
        self.computed: dict[Hashable, Atom] = {}
        self.columns: dict[Hashable, Buffer] = {}
        self.owner = ""

    def column(self, result: Any) -> Buffer:
        key = self.formulas[result].key
        if key not in self.columns:
            value = self.compute(result)
            name = f"{self.owner}.{result.name or f'derived{len(self.columns)}'}"
            self.columns[key] = Buffer(name, result.kind, "derived")
            self.body.append(Let(None, "store", (self.columns[key], self.index, value)))
        return self.columns[key]

    def compute(self, operand: Any) -> Any:
        if operand not in self.formulas:
            return operand
        key, let = self.formulas[operand].key, self.lets[operand]
        if key not in self.computed:
            operands: Any = (key, self.index) if isinstance(key, Buffer) else tuple(map(self.compute, let.operands))
            if isinstance(key, Buffer):
                self.owner = key.name.rpartition(".")[0] or key.name
            self.computed[key] = target = Var(operand.kind)
            self.body.append(Let(target, let.operation, operands))
        return self.computed[key]


def quick_form(derivation: Kernel) -> Kernel:
    """The same loop without the branches to the C library. It counts the arguments that would have taken one."""
    (loop,) = derivation.body
    assert isinstance(loop, Loop)
    missed = total = Var("int", "missed")
    body: Body = []
    for let in loop.body:
        assert isinstance(let, Let)
        costly = OPERATIONS[let.operation].costly
        body.append(Let(let.target, let.operation + "_quickly" * costly, let.operands))
        if let.operation in PERIODIC and not any(s.operation == "too_big" and s.operands == let.operands for s in body):  # type: ignore[union-attr]
            beyond, more = Var("int"), Var("int")
            body += [Let(beyond, "too_big", let.operands), Let(more, "|", (total, beyond))]
            total = more
    counted = Loop([*body, Copy([(missed, total)])], loop.counter, loop.start, loop.stop)
    return replace(derivation, body=[Copy([(missed, ZERO)]), counted, Let(None, "return", (missed,))])
