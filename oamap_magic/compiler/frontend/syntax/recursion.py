"""A function that calls itself becomes a function of the kernel's, for each set of argument types.

The variables that it shares with the functions around it are handed in as arguments, and back with its result.
So is an exception that its caller may catch.
"""

import ast
import functools
import sys
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NoReturn

from ....errors import CompileError
from ...ir.tree import LONGEST, ONE, Buffer, Check, Const, Editable, Failure, Helper, Let, Var, reads, walk
from ..builder.joins import Handler, Target, name_slots
from ..builder.scopes import Frame, Scopes
from ..builder.shapes import Bundle, Caught, Instance, Local, OneOf, Shape
from ..builder.state import State
from ..builder.values import (
    AMBIGUOUS,
    MISSING,
    NONE,
    Function,
    Transient,
    Value,
    bundle,
    is_runaway,
    is_transient,
    parts,
)
from ..semantics import heap
from ..semantics.iteration import Consumer, iterate
from ..semantics.yields import output_spec
from .sharing import Inline, apart

# Bytes of a thread's stack that recursion may fill. Threads have twice this, or more.
STACK = 2**21
MOST_FORMS = 24
# Values that an inner call of a generator may make before any is used. Python might have stopped at the first.
MOST_AHEAD = 1_000_000
Variable = tuple[Frame, str]


@dataclass(frozen=True)
class _Recursive:
    function: Buffer
    parameters: Shape
    site: int


def outline(shape: Shape) -> Hashable:
    """A type without the cells of its lists and objects, since each level of a recursion may make new ones."""
    if isinstance(shape, Bundle):
        return shape.cls, shape.exact_class, shape.keys, *map(outline, shape.items)
    if isinstance(shape, OneOf):
        return frozenset(map(outline, shape.members))
    return (type(shape), shape.python_class) if isinstance(shape, Local | Instance) else shape


@functools.lru_cache(maxsize=2000)
def shared_names(function: ast.AST) -> tuple[frozenset[str], frozenset[str]]:
    """The names that the functions inside one mention, and those that they may assign to."""
    inner = [
        node for node in ast.walk(function) if isinstance(node, ast.FunctionDef | ast.Lambda) and node is not function
    ]
    nodes = [node for own in inner for node in ast.walk(own)]
    assigned = frozenset(name for node in nodes if isinstance(node, ast.Nonlocal) for name in node.names)
    return frozenset(node.id for node in nodes if isinstance(node, ast.Name)), assigned


def _captured(t: Scopes, parent: Frame | None, arguments: list[Value]) -> dict[Variable, Value]:
    found: dict[Variable, Value] = {}

    def frames_of(value: Value) -> list[Any]:
        return [part.frame for part in parts(value.shape) if isinstance(part, Function)]

    pending = [parent, *(frame for value in arguments for frame in frames_of(value))]
    for frame in pending:
        if frame is not None and frame.alive and (frame, "") not in found:
            found[frame, ""] = NONE
            for name in sorted(frame.names & shared_names(frame.node)[0]):
                value = t.narrowed(t.state.variables.get((frame, name), MISSING))
                found[frame, name] = value if _can_pass(value) else Value(AMBIGUOUS)
                pending += frames_of(value)
            pending.append(frame.parent)
    return found


def _can_pass(value: Value) -> bool:
    return not any(isinstance(part, Transient) and not isinstance(part, Function) for part in parts(value.shape))


def call(t: Scopes, name: str, this: Hashable, parent: Frame | None, values: dict[str, Value], inline: Inline) -> Value:
    for value in values.values():
        if not _can_pass(value):
            t.refuse(f"{name} is recursive, so it cannot take {value.describe()}. Make it a list.")
    captured = _captured(t, parent, list(values.values()))
    assigned = [(frame, word) for frame, word in captured if word in shared_names(frame.node)[1]]
    given = bundle([*values.values(), *captured.values()])
    caught = tuple(
        frozenset(cls for own in t.handlers if (own.passes_on or not own.target) is passes for cls in own.classes)
        for passes in (False, True)
    )
    forms = t.shared.setdefault(("recursive", t.calls[this]), {})
    key = tuple(values), tuple(captured), outline(given.shape), caught

    def translate(own: Value) -> Value:
        for variable, value in zip(captured, own.items[len(values) :], strict=True):
            t.state.variables[variable] = value
        result = _catching(t, caught, lambda: inline(dict(zip(values, own.items, strict=False))))
        return bundle([t.narrowed(result), *(t.narrowed(t.state.variables.get(v, MISSING)) for v in assigned)])

    if key not in forms:
        if len(forms) >= MOST_FORMS:
            t.refuse(f"{name} calls itself with too many different types. Give each variable one type.")
        with t.at("recursion"):
            forms[key] = _Recursive(Buffer(name, "int", "helper", Helper(name, (), (), [], True)), given.shape, t.site)
            _define(t, forms[key], [*values, *(word for _, word in captured)], translate)
    result, *changed = _call(t, forms[key], given).items
    for variable, value in zip(assigned, changed, strict=True):
        t.state.variables[variable] = value
    raised = t.is_one_of(result, lambda shape: isinstance(shape, Caught))
    t.branch(raised, lambda: t.split(result, lambda error: t.throw(error.shape.error)))  # type: ignore[attr-defined]
    return t.narrowed(result)


def generate(
    t: Scopes, name: str, this: Hashable, parent: Frame | None, values: dict[str, Value], inline: Any, consume: Consumer
) -> Value:
    """The inner calls of a recursive generator run to their end at once, which must not show."""
    shapes = t.facts.reachable(bundle([*values.values(), *_captured(t, parent, list(values.values())).values()]).shape)
    lists = any(isinstance(own, Local) and t.facts.is_mutable(own) for own in shapes)
    if (
        parent
        or lists
        or any(isinstance(own, Instance | Function) for own in shapes)
        or any(own.target for own in t.handlers)
    ):
        _refuse_generator(t, name)

    too_many = f"An inner call of {name} yields over {MOST_AHEAD:,} values at once. Write it as a loop with a stack."

    def listed(own: dict[str, Value]) -> Value:
        found, before = heap.new_list(t), t.pushes

        def keep(value: Value) -> None:
            t.check(t.op("<", heap.length(t, found), Const(MOST_AHEAD)), CompileError, too_many)
            heap.append(t, found, value)

        inline(own, keep)
        if t.pushes != before or any(isinstance(own, Local | Instance) for own in t.facts.reachable(found.shape)[1:]):
            _refuse_generator(t, name)
        return found

    t.facts.runs_ahead = True
    iterate(t, call(t, name, this, parent, values, listed), consume)
    return NONE


def _refuse_generator(t: Scopes, name: str) -> NoReturn:
    t.refuse(f"{name} is a recursive generator that is nested, under 'try' or not pure. Have it return a list.")


def _catching(t: Scopes, caught: tuple[frozenset[type], ...], run: Any) -> Value:
    """What the code returns, or what it raises."""

    def body(done: Target, raised: Target) -> NoReturn:
        with t.handling(Handler(tuple(caught[0]), raised), Handler(tuple(caught[1]), raised, passes_on=True)):
            result = run()
        t.leave(done, result)

    if not any(caught):
        return run()  # type: ignore[no-any-return]
    return t.block(lambda done: t.block(functools.partial(body, done)), exact=True)


def _result(t: Scopes, recursive: _Recursive) -> Shape | None:
    """None until a way is found that returns."""
    return t.facts.carried.get(recursive.site, {}).get((recursive.site, "result"))


def _define(t: Scopes, recursive: _Recursive, names: list[str], translate: Any) -> None:
    helper: Helper = recursive.function.key
    own = Value(recursive.parameters, tuple(map(Var, recursive.parameters.kinds)))
    for name, value in zip(names, own.items, strict=True):
        name_slots(value, name)
    item, depth, before = Var("int", "item"), Var("int", "depth", low=0, high=LONGEST), t.operations
    helper.parameters = item, depth, *own.slots  # type: ignore[arg-type]

    def build() -> None:
        result, old = translate(own), _result(t, recursive)
        shape = result.shape if old is None else t.facts.unify(old, result.shape)
        if is_transient(result.shape) or AMBIGUOUS in parts(shape) or is_runaway(shape):
            t.refuse(f"{helper.name} is recursive, so it cannot return functions, generators or ever deeper tuples.")
        t.facts.changed |= shape != old
        t.facts.carried[recursive.site] = {(recursive.site, "result"): shape}
        helper.results = shape.kinds
        t.do("return", *t.convert(result, shape).slots)

    with apart(t, recursive.site, item, depth):
        t.attempt(helper.body, State(), build)
    t.helpers.append(helper)
    if _reads_from_outside(t, helper):
        t.refuse(f"{helper.name} is recursive, so it cannot use this bound method or default. Pass it as an argument.")
    # If Python is no deeper than it may be, the replay raises nothing, and this is a refusal.
    deepest = min(sys.getrecursionlimit(), STACK // (8 * (t.operations - before + len(own.slots)) + 256))
    fits, message = Var("bool"), f"{helper.name} calls itself over {deepest} deep. Write it as a while loop."
    helper.body[:0] = [Let(fits, "<", (depth, Const(deepest))), Check(fits, Failure(CompileError, message, t.position))]


def _reads_from_outside(t: Scopes, helper: Helper) -> bool:
    own: set[Any] = {*helper.parameters, *t.parameters.values(), *t.sample_strings}
    for statement in (statements := list(walk(helper.body))):
        own.update(pair[0] for pair in getattr(statement, "pairs", ()))
        own.update(getattr(statement, name, None) for name in ("target", "counter"))
    read = (operand for statement in statements for operand in reads(statement))
    return any(isinstance(var, Var) and not isinstance(var, Editable) and var not in own for var in read)


def _call(t: Scopes, recursive: _Recursive, given: Value) -> Value:
    # The lists and objects of all levels come to share their cells.
    t.facts.unify(recursive.parameters, given.shape, exact=True)
    slots = t.convert(given, recursive.parameters).slots
    returned = t.op("call_helper", recursive.function, output_spec(t).item, t.op("+", t.depth, ONE), *slots)
    shape = _result(t, recursive)
    if shape is None:
        t.fail(CompileError, f"{recursive.function.name} never returns.")
    return Value(shape, tuple(t.op(f"returned_{kind}", returned, Const(at)) for at, kind in enumerate(shape.kinds)))
