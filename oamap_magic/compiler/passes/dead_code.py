"""Removes what does nothing: unused results, copies of one value, blocks without exits, empty branches."""

from ..ir import tree
from ..ir.operations import OPERATIONS
from ..ir.tree import TRUE, Atom, Block, Body, Check, Const, Copy, Exit, If, Label, Let, Loop, Operand, Statement, Var


def eliminate_dead_code(body: Body) -> None:
    again = True
    while again:
        if replacements := _aliases(body):
            tree.substitute(body, replacements)
        sweeper = _Sweeper(_needed(body))
        sweeper.sweep(body, frozenset())
        again = sweeper.may_find_more or bool(replacements)


def _aliases(body: Body) -> dict[Var, Atom]:
    """Variables that only ever hold one other value."""
    sources: dict[Var, set[Atom]] = {}
    for statement in tree.walk(body):
        if type(statement) is Copy:
            for target, source in statement.pairs:
                sources.setdefault(target, set()).update({source} - {target})
        elif type(statement) is Let and statement.operation == "select" and statement.target:
            condition, a, b = statement.operands
            if isinstance(condition, Const):
                sources[statement.target] = {a if condition.known else b}  # type: ignore[arg-type]
    found: dict[Var, Atom] = {}
    for target, atoms in sources.items():
        source = atoms.pop() if len(atoms) == 1 else target
        while source in found:
            source = found[source]  # type: ignore[index]
        if source is not target:
            found[target] = source
            if isinstance(source, Var):
                source.name = source.name or target.name
    return found


def _needed(body: Body) -> set[Operand]:
    inputs: dict[Operand, list[Operand]] = {}
    pending: list[Operand] = []
    for statement in tree.walk(body):
        if isinstance(statement, Copy):
            for target, source in statement.pairs:
                inputs.setdefault(target, []).append(source)
        elif isinstance(statement, Let) and statement.target and OPERATIONS[statement.operation].effect != "writes":
            inputs[statement.target] = list(statement.operands)
        else:
            pending += tree.reads(statement)
    needed: set[Operand] = set()
    while pending:
        if (operand := pending.pop()) not in needed:
            needed.add(operand)
            pending += inputs.get(operand, ())
    return needed


class _Sweeper:
    def __init__(self, needed: set[Operand]) -> None:
        self.needed = needed
        self.exits: set[Label] = set()
        self.may_find_more = False
        """Whether something has gone that kept a value, a branch or a jump in use."""

    def sweep(self, body: Body, ending: frozenset[Label]) -> None:
        """`ending` holds the blocks that end where this body does."""
        kept: Body = []
        for statement in reversed(body):
            if type(statement) is Let:
                if statement.target in self.needed or OPERATIONS[statement.operation].effect == "writes":
                    kept.append(statement)
            elif type(statement) is Block:
                self.sweep(statement.body, frozenset([statement.label, *(() if kept else ending)]))
                kept += [statement] if statement.label in self.exits else reversed(statement.body)
            elif self.keeps(statement, frozenset() if kept else ending):
                kept.append(statement)
        body[:] = reversed(kept)

    def keeps(self, statement: Statement, ending: frozenset[Label]) -> bool:
        match statement:
            case Copy(pairs):
                statement.pairs = [pair for pair in pairs if pair[0] in self.needed and pair[0] is not pair[1]]
                return bool(statement.pairs)
            case Check(condition):
                return condition != TRUE
            case Exit(label):
                self.exits.update(() if label in ending else [label])
                return label not in ending
            case If(_, then, otherwise):
                self.sweep(then, ending)
                self.sweep(otherwise, ending)
                is_kept = bool(then or otherwise)
            case Loop(inner, counter):
                self.sweep(inner, frozenset())
                is_kept = bool(inner) or counter is None
        self.may_find_more |= not is_kept
        return is_kept
