"""Removes what does nothing: unused results, copies of one value, blocks without exits, empty branches."""

from ..ir import tree
from ..ir.operations import OPERATIONS
from ..ir.tree import TRUE, Atom, Block, Body, Check, Const, Copy, Exit, If, Label, Let, Loop, Operand, Var


def eliminate_dead_code(body: Body) -> None:
    size = None
    while size != (size := sum(1 + len(tree.reads(statement)) for statement in tree.walk(body))):
        replacements = _aliases(body)
        if replacements:
            tree.substitute(body, replacements)
        _sweep(body, _needed(body), frozenset())


def _aliases(body: Body) -> dict[Var, Atom]:
    """Variables that only ever hold one other value."""
    sources: dict[Var, set[Atom]] = {}
    for statement in tree.walk(body):
        match statement:
            case Copy(pairs):
                for target, source in pairs:
                    sources.setdefault(target, set()).update({source} - {target})
            case Let(Var() as target, "select", (Const(known), a, b)):
                sources[target] = {a if known else b}  # type: ignore[arg-type]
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


def _sweep(body: Body, needed: set[Operand], ending: frozenset[Label]) -> None:
    """`ending` holds the blocks that end where this body does."""
    kept: Body = []
    for statement in body:
        last = ending if statement is body[-1] else frozenset()
        match statement:
            case Let(target, operation) if target not in needed and OPERATIONS[operation].effect != "writes":
                continue
            case Copy():
                statement.pairs = [pair for pair in statement.pairs if pair[0] in needed and pair[0] is not pair[1]]
                if not statement.pairs:
                    continue
            case Check(condition) if condition == TRUE:
                continue
            case Exit(label) if label in last:
                continue
            case If(_, then, otherwise):
                _sweep(then, needed, last)
                _sweep(otherwise, needed, last)
                if not then and not otherwise:
                    continue
            case Loop(inner, counter):
                _sweep(inner, needed, frozenset())
                if not inner and counter is not None:
                    continue
            case Block(label, inner):
                _sweep(inner, needed, last | {label})
                if label not in tree.exits(inner):
                    kept += inner
                    continue
        kept.append(statement)
    body[:] = kept
