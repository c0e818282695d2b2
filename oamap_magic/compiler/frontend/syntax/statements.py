"""One rule for each kind of statement. What has no rule is refused."""

import ast
import importlib
import sys
from functools import partial, singledispatch

from ...host.classes import OPERATORS
from ..builder.joins import Target
from ..builder.lifting import lift
from ..builder.scopes import Scopes
from ..builder.shapes import Bundle
from ..builder.values import NO_DIMENSIONS, NONE, Dimensionless, Value, members
from ..semantics import attributes, operators
from ..semantics.iteration import iterate
from . import exceptions, inlining, patterns
from .expressions import arithmetic_name, condition, consumed
from .targets import assign, assign_item, delete

_ADVICE: dict[type, str] = {
    ast.ClassDef: "A class cannot be defined in compiled code. Define it before the function.",
}


@singledispatch
def translate(node: ast.stmt, t: Scopes) -> None:
    t.refuse(_ADVICE.get(type(node), f"This kind of statement ({type(node).__name__}) is not compiled."))


@translate.register
def _nothing(node: ast.Pass | ast.Nonlocal, t: Scopes) -> None:
    pass


@translate.register
def _global(node: ast.Global, t: Scopes) -> None:
    if t.frame.parent is not None:
        t.refuse("'global' is not compiled in a nested function.")


@translate.register
def _expression(node: ast.Expr, t: Scopes) -> None:
    if isinstance(node.value, ast.YieldFrom):
        assert t.frame.yields is not None
        with t.at("yield"):
            iterate(t, consumed(t, node.value.value), t.frame.yields)
    elif not isinstance(node.value, ast.Constant):
        t.evaluate(node.value)


@translate.register
def _assign(node: ast.Assign | ast.AnnAssign, t: Scopes) -> None:
    if node.value is not None:
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        unpacked = all(isinstance(target, ast.Tuple | ast.List) for target in targets)
        value = consumed(t, node.value) if unpacked else t.evaluate(node.value)
        for target in targets:
            assign(t, target, value)


@translate.register
def _augmented(node: ast.AugAssign, t: Scopes) -> None:
    name, target = arithmetic_name(t, node.op), node.target

    def updated(old: Value) -> Value:
        operand = t.evaluate(node.value)
        if any(shape.cls is Dimensionless for shape in members(old.shape)):
            t.refuse(NO_DIMENSIONS)
        if not any(hasattr(attributes.python_class(shape), f"__i{OPERATORS[name]}__") for shape in members(old.shape)):
            return operators.binary(t, name, old, operand)
        return t.split(old, lambda member: operators.in_place(t, name, member, operand))

    if isinstance(target, ast.Subscript):
        whole, index = t.evaluate(target.value), t.evaluate(target.slice)
        value = updated(operators.subscript(t, whole, index))
        assign_item(t, target, whole, index, value)
    elif isinstance(target, ast.Attribute):
        whole, word = t.evaluate(target.value), t.frame.mangled(target.attr)
        attributes.assign(t, whole, word, updated(attributes.attribute(t, whole, word)))
    else:
        assign(t, target, updated(t.load(target.id)))


@translate.register
def _delete(node: ast.Delete, t: Scopes) -> None:
    for target in node.targets:
        delete(t, target)


translate.register(ast.Try, exceptions.try_statement)
translate.register(ast.With, exceptions.with_statement)
translate.register(ast.Raise, exceptions.raise_statement)
translate.register(ast.Match, patterns.match_statement)


@translate.register
def _if(node: ast.If, t: Scopes) -> None:
    t.branch(condition(t, node.test), partial(t.execute, node.body), partial(t.execute, node.orelse))


def _turn(t: Scopes, done: Target, body: list[ast.stmt]) -> None:
    """One turn of a loop."""
    frame = t.frame

    def build(again: Target) -> None:
        frame.loops.append((done, again))
        try:
            t.execute(body)
        finally:
            frame.loops.pop()

    t.block(build)


@translate.register
def _for(node: ast.For, t: Scopes) -> None:
    def build(done: Target) -> None:
        def step(item: Value) -> None:
            assign(t, node.target, item)
            _turn(t, done, node.body)

        values = consumed(t, node.iter)
        t.locate(node.iter)
        iterate(t, values, step, _cost(node) if isinstance(values.shape, Bundle) else 0)
        t.execute(node.orelse)

    t.block(build)


def _cost(loop: ast.For) -> int:
    """A guess at the operations of one turn, which saves writing one out to count them."""
    costly = ast.Call | ast.BinOp | ast.Compare | ast.Attribute | ast.Subscript
    return 2 * sum(isinstance(node, costly) for statement in loop.body for node in ast.walk(statement))


@translate.register
def _while(node: ast.While, t: Scopes) -> None:
    def build(done: Target) -> None:
        def step(ended: Target, _: object) -> None:
            t.branch(t.op("not", condition(t, node.test)), lambda: t.leave(ended))
            _turn(t, done, node.body)

        t.block(lambda ended: t.loop(partial(step, ended)))
        t.execute(node.orelse)

    t.block(build)


@translate.register
def _jump(node: ast.Break | ast.Continue, t: Scopes) -> None:
    t.leave(t.frame.loops[-1][isinstance(node, ast.Continue)])


@translate.register
def _return(node: ast.Return, t: Scopes) -> None:
    t.finish(NONE if node.value is None else t.evaluate(node.value))


@translate.register
def _assert(node: ast.Assert, t: Scopes) -> None:
    if __debug__:
        holds = condition(t, node.test)
        if node.msg is not None and t.handler(AssertionError):
            t.branch(holds, lambda: None, lambda: exceptions.throw(t, AssertionError, [node.msg]))  # type: ignore[list-item]
        else:
            t.check(holds, AssertionError, "")


@translate.register
def _define(node: ast.FunctionDef, t: Scopes) -> None:
    decorators = [t.evaluate(decorator) for decorator in node.decorator_list]
    function = inlining.define(t, node)
    for decorator in reversed(decorators):
        function = t.invoke(decorator, [function], {})
    t.store(node.name, function)


@translate.register
def _import(node: ast.Import | ast.ImportFrom, t: Scopes) -> None:
    for alias in node.names:
        if isinstance(node, ast.Import):
            module = _module(t, alias.name)
            top = alias.name.partition(".")[0]
            t.store(alias.asname or top, module if alias.asname else _module(t, top))
        else:
            module = _module(t, "." * node.level + (node.module or ""))
            t.store(alias.asname or alias.name, attributes.attribute(t, module, alias.name))


def _module(t: Scopes, name: str) -> Value:
    try:
        module = importlib.import_module(name, t.frame.function.__globals__.get("__package__"))
    except ImportError as error:
        t.facts.reusable = False
        t.mismatch(f"{error}.")
    t.facts.look_up(sys.modules, module.__name__)
    t.facts.reusable &= not name.startswith(".") and name == module.__name__
    return lift(t, module, name)
