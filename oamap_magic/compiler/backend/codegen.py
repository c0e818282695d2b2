"""Writes a kernel's typed tree as LLVM."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...native.instructions import NOTHING, Function, Module, Value, constant
from ...native.routines import TYPES, Prototype, Routine
from ..ir.memory_map import FAILURE
from ..ir.operations import PERIODIC, VECTORISED
from ..ir.tree import (
    DTYPES,
    Block,
    Body,
    Buffer,
    Check,
    Const,
    Copy,
    Exit,
    Helper,
    If,
    Kernel,
    Label,
    Let,
    Literal,
    Loop,
    Operand,
    Statement,
    Var,
    bodies,
    reads,
    walk,
    writes,
)
from ..runtime import ROUTINES
from .interface import Argument, Interface

# An operation is the runtime's routine of its name, or the one that is named here, or else an instruction.
_ROUTINE_FOR = {
    ("//", "i"): "int_floor_divide",
    ("%", "i"): "int_modulo",
    ("//", "f"): "float_floor_divide",
    ("%", "f"): "float_modulo",
    **{(f"{name}_quickly", "f"): name for name in VECTORISED if name not in PERIODIC},
}
# While a kernel runs, nothing else writes to these.
_APART = ("column", "offsets", "derived")


def write_kernel(interface: Interface, dtypes: Mapping[Buffer, str], inlined: Mapping[Buffer, Any] = {}) -> Module:
    """`dtypes` are those of the columns, which keep the width that they have in the file.

    A user's Numba function is called by its address, unless its entry point is among the `inlined`.
    """

    def type_of(thing: Argument) -> str:
        if isinstance(thing, Var) or thing.role == "function":
            return thing.kind[0]
        return dtypes.get(thing) or DTYPES[thing.kind]

    kernel = interface.kernel
    parameters: dict[Kernel | Helper, tuple[Argument, ...]] = {
        kernel: (kernel.first, kernel.last, *interface.arguments)
    }
    prototypes: dict[Kernel | Helper | Buffer, Prototype] = {
        kernel: Prototype("@kernel", [*map(type_of, parameters[kernel])], "i")
    }
    for at, (helper, needs) in enumerate(interface.helpers.items()):
        parameters[helper] = *helper.parameters, *needs
        results = [kind[0] for kind in helper.results]
        prototypes[helper] = Prototype(f"@helper{at}", [*map(type_of, parameters[helper])], results, True)
    statuses = {failure: number * FAILURE for number, failure in enumerate(interface.failures, start=1)}
    prototypes |= {function: _numba_prototype(function, entry.symbol) for function, entry in inlined.items()}
    texts = list(dict.fromkeys(prototypes[function].declaration for function in inlined))
    routines: dict[Routine, None] = {}
    for owner, given in parameters.items():
        writer = _Writer(interface, owner, given, prototypes, statuses, dtypes)
        apart = [writer.values[thing] for thing in given if isinstance(thing, Buffer) and thing.role in _APART]
        texts.append(writer.code.text("" if owner is kernel else "internal", apart=apart))
        routines |= writer.routines
    return Module(
        "\n".join(texts), prototypes[kernel], tuple(routines), tuple(dict.fromkeys(e.llvm for e in inlined.values()))
    )


def _is_single(operand: Operand, dtypes: Mapping[Buffer, str]) -> bool:
    """Whether a value is that of a column of float32s, but for its sign."""
    match getattr(operand, "definition", None):
        case ("abs" | "negative", (inner,)):
            return _is_single(inner, dtypes)
        case ("load", (column, _)):
            return dtypes.get(column) == "float32"
    return False


def _numba_prototype(function: Buffer, symbol: str) -> Prototype:
    """As `numba_calls` lays down."""
    given = function.key.parameters
    types = (p[0] if isinstance(p, tuple) else "f" if issubclass(p, float | np.floating) else "i" for p in given)
    return Prototype(symbol, ["int64", "float64", *types], "i")


class _Writer:
    def __init__(
        self,
        interface: Interface,
        owner: Kernel | Helper,
        parameters: tuple[Argument, ...],
        prototypes: Mapping[Any, Prototype],
        statuses: Mapping[Any, int],
        dtypes: Mapping[Buffer, str],
    ) -> None:
        self.interface, self.owner, self.prototypes, self.statuses = interface, owner, prototypes, statuses
        self.code = Function(prototypes[owner])
        self.values: dict[Operand, Value] = dict(zip(parameters, self.code.parameters, strict=True))
        self.slots = {v: self.code.slot(v.kind[0]) for v in _in_memory(owner.body) if v not in self.values}
        self.results: dict[Operand | None, list[Value]] = {}
        """Of each call of a helper or a Numba function."""
        self.routines: dict[Routine, None] = {}
        self.labels: dict[Label, str] = {}
        self.thresholds = {
            let: self.threshold(let, at)
            for let in walk(owner.body)
            if isinstance(let, Let) and let.operation in ("<", "<=", ">", ">=")
            for at in (0, 1)
            if isinstance(let.operands[at], Literal) and _is_single(let.operands[1 - at], dtypes)
        }
        self.body(owner.body)
        if isinstance(owner, Kernel):
            self.code.give([constant(0)])

    def threshold(self, comparison: Let, at: int) -> tuple[int, Value]:
        """The float32 that cuts float32s just as a literal does. They are then not widened, as for a constant."""
        operate, literal = self.code.operate, self.read(comparison.operands[at])
        sign = constant(1.0 if (comparison.operation in ("<", ">=")) == (at == 1) else -1.0)
        wanted = operate("*", literal, sign)
        nearest = operate("single", wanted)
        # Between a half and one and a half of the gap to the next one up.
        step, least = operate("*", operate("abs", nearest), constant(1.25 * 2.0**-24)), constant(2.0**-149)
        above = operate("+", nearest, operate("select", operate(">", step, least), step, least))
        above = operate("select", operate("==", above, above), above, constant(float(np.finfo(np.float32).min)))
        rounded_up = operate("select", operate("<", nearest, wanted), above, nearest)
        return at, operate("single", operate("*", rounded_up, sign))

    def read(self, operand: Operand) -> Value:
        if isinstance(operand, Const):
            return constant(operand.known)
        return self.code.get(self.slots[operand]) if operand in self.slots else self.values[operand]

    def assign(self, target: Var, value: Value) -> None:
        if target in self.slots:
            self.code.set(self.slots[target], value)
        else:
            self.values[target] = self.code.converted(value, target.kind[0])

    def body(self, body: Body) -> None:
        for statement in body:
            self.statement(statement)

    def statement(self, statement: Statement) -> None:
        code = self.code
        match statement:
            case Let(Var() as target, operation, operands) if statement in self.thresholds:
                at, threshold = self.thresholds[statement]
                other = self.read(operands[1 - at])
                self.assign(target, code.operate(operation, *((other, threshold) if at else (threshold, other))))
            case Let(target, operation, operands):
                self.let(target, operation, operands)
            case Copy(pairs):
                for (target, _), value in zip(pairs, [self.read(source) for _, source in pairs], strict=True):
                    self.assign(target, value)
            case Check(condition, failure):
                failed, after = code.name(), code.name()
                code.proceed_if(self.read(condition), failed, likely=True)
                code.jump(after)
                code.begin(failed)
                self.fail(self.statuses[failure])
                code.begin(after)
            case If(condition, then, otherwise):
                code.branch(self.read(condition), lambda: self.body(then), lambda: self.body(otherwise))
            case Loop(inner, None):
                code.begin(head := code.name())
                self.body(inner)
                code.jump(head)
            case Loop(inner, Var() as counter, start, stop):

                def turn(at: Value) -> None:
                    self.assign(counter, at)
                    self.body(inner)

                code.count(self.read(start), self.read(stop), constant(1), turn, code.name())
            case Block(label, inner):
                self.labels[label] = code.name()
                self.body(inner)
                code.begin(self.labels[label])
            case Exit(label):
                code.jump(self.labels[label])

    def let(self, target: Var | None, operation: str, operands: Any) -> None:
        if operation == "return":
            self.code.give([*map(self.read, operands)])
        elif operation == "call_helper":
            given = (*operands[1:], *self.interface.helpers[operands[0].key])
            self.results[target] = self.code.call(self.prototypes[operands[0].key], [*map(self.read, given)])
        elif operation == "call_numba":
            self.results[target] = self.call_numba(*operands)
        elif target is None:
            self.operate(operation, *map(self.read, operands))
        elif operation == "power" and operands[1] == Const(0.5):
            self.assign(target, self.operate("half_power", self.read(operands[0])))
        elif operation.startswith("returned_"):
            self.assign(target, self.results[operands[0]][operands[1].known if operands[1:] else 0])
        else:
            self.assign(target, self.operate(operation, *map(self.read, operands)))

    def operate(self, name: str, *operands: Value) -> Value:
        routine = ROUTINES.get(_ROUTINE_FOR.get((name, operands[0].type), name))
        if routine is None:
            return self.code.operate(name, *operands)
        self.routines[routine] = None
        return next(iter(self.code.call(routine.prototype, operands)), NOTHING)

    def fail(self, status: int) -> None:
        item = self.owner.item if isinstance(self.owner, Kernel) else self.owner.parameters[0]
        whole = self.code.operate("+", constant(status), self.read(item))
        if isinstance(self.owner, Kernel):
            self.code.give([whole])
        else:
            self.operate("fail", self.read(self.interface.kernel.state), whole)
            self.code.end("unreachable")

    def call_numba(self, function: Buffer, *arguments: Operand) -> list[Value]:
        code, declared = self.code, function.key.results
        kinds = declared if isinstance(declared, tuple) else (declared,)
        words = code.slot("i", len(kinds)).text
        views = Value("int64", words), Value("float64", words)
        callee = self.prototypes.get(function) or _numba_prototype(function, code.pointer(self.read(function), "").text)
        pairs = zip(map(self.read, arguments), callee.parameters[2:], strict=True)
        given = [value if kind in TYPES else code.pointer(value, kind) for value, kind in pairs]
        code.unwind_if(code.operate("bool", *code.call(callee, [*views, *given])))
        results = [code.operate("load", views[kind == "float"], constant(at)) for at, kind in enumerate(kinds)]
        return [code.operate("bool", r) if kind == "bool" else r for r, kind in zip(results, kinds, strict=True)]


def _in_memory(body: Body) -> dict[Var, None]:
    """The variables that are not simply the result of one instruction, read later in the same body."""
    found: dict[Var, None] = {}
    visible: dict[Operand, bool] = {}

    def visit(body: Body) -> None:
        own: list[Var] = []
        for statement in body:
            for operand in reads(statement):
                if isinstance(operand, Var) and not visible.setdefault(operand, False):
                    found[operand] = None
            written = writes(statement)
            found.update((v, None) for v in written if v in visible or isinstance(statement, Copy))
            visible.update(dict.fromkeys(written, True))
            for inner in bodies(statement):
                visit(inner)
            if isinstance(statement, Loop):
                visible.update(dict.fromkeys(written, False))
            own += written
        visible.update(dict.fromkeys(own, False))

    visit(body)
    return found
