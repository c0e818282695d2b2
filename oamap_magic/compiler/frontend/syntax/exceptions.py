"""`try` and `raise`. Calls are inlined, so raising is a jump; an exception is its class, and its message if read."""

import ast
import contextlib
import functools
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np

from ....errors import CompileError
from ...host.classes import defined, is_written
from ...prelude import text
from ..builder.joins import Handler, Target
from ..builder.lifting import required
from ..builder.scopes import Scopes, own_nodes
from ..builder.shapes import Caught, Static
from ..builder.values import MISSING, NOTHING, TEXT, Formatted, Value, is_string, members
from ..semantics import strings
from ..semantics.objects import storage
from .recursion import shared_names


def try_statement(node: ast.Try, t: Scopes) -> None:
    if node.finalbody:
        _refuse_yields(t, [*node.body, *node.handlers, *node.orelse], "'finally'")
        _finally(t, partial(_except, t, node), partial(t.execute, node.finalbody))
    else:
        _except(t, node)


def _refuse_yields(t: Scopes, body: list[Any], clause: str) -> None:
    """A generator that is dropped runs such a clause when Python gets round to closing it."""
    if not t.frame.outermost and any(isinstance(node, ast.Yield | ast.YieldFrom) for node in own_nodes(body)):
        t.refuse(f"In a helper, 'yield' is not compiled under {clause}. Move it out of the 'try'.")


def _classes(t: Scopes, clause: ast.ExceptHandler) -> tuple[type, ...]:
    if clause.type is None:
        return (BaseException,)
    # Python looks the class up only when there is an exception, so looking must do nothing.
    if not all(isinstance(part, ast.Name | ast.Attribute | ast.Tuple | ast.Load) for part in ast.walk(clause.type)):
        t.refuse("'except' takes the name of a class, or a tuple of them.")
    given = required(t, t.evaluate(clause.type), "The class after 'except'")
    classes = given if isinstance(given, tuple) else (given,)
    if not all(isinstance(cls, type) and type(cls) is type and issubclass(cls, BaseException) for cls in classes):
        t.refuse("'except' takes classes of exceptions.")
    return classes


def _except(t: Scopes, node: ast.Try) -> None:
    clauses = [(clause, _classes(t, clause)) for clause in node.handlers]
    classes = tuple(cls for _, own in clauses for cls in own)
    if issubclass(GeneratorExit, classes):
        _refuse_yields(t, node.body, "an 'except' that catches everything")

    def body(done: Target, caught: Target) -> NoReturn:
        with t.handling(*t.handlers, Handler(classes, caught, reads=any(_spells(t, own) for own in node.handlers))):
            t.execute(node.body)
        t.execute(node.orelse)
        t.leave(done)

    def build(done: Target) -> None:
        error = t.block(partial(body, done))

        def matches(own: tuple[type, ...]) -> Any:
            return t.is_one_of(error, lambda shape: isinstance(shape, Caught) and issubclass(shape.error, own))

        t.cases([(partial(matches, own), partial(_handle, t, clause, error)) for clause, own in clauses])

    t.block(build)


def _spells(t: Scopes, clause: ast.ExceptHandler) -> bool:
    """Whether all that a clause does with its exception is to take `str` of it, so that the message can stand in."""
    uses = {node for node in ast.walk(clause) if isinstance(node, ast.Name) and node.id == clause.name}
    spelled: set[ast.AST] = set()
    for node in ast.walk(clause) if uses else ():
        match node:
            case ast.FormattedValue(value, -1 | 115, None):
                spelled.add(value)
            case ast.Call(ast.Name("str" | "print" as name), arguments) if t.owner(name) is None:
                spelled.update(arguments if t.load(name).shape in (Static(str), Static(print)) else ())
    return bool(uses) and uses <= spelled and clause.name not in shared_names(t.frame.node)[0]


def _message(error: Value) -> Value:
    return Value(TEXT, error.slots) if error.slots else error


def _handle(t: Scopes, clause: ast.ExceptHandler, error: Value) -> None:
    frame, name = t.frame, clause.name
    frame.handled.append(error)
    try:
        if name is None:
            return t.execute(clause.body)
        t.store(name, t.split(error, _message) if _spells(t, clause) else t.narrowed(error))
        _finally(t, partial(t.execute, clause.body), partial(t.store, name, MISSING))
    finally:
        frame.handled.pop()


def _finally(t: Scopes, body: Callable[[], None], cleanup: Callable[[], None]) -> None:
    """Each way out of the body leads to a copy of the cleanup, and then on to where it was going."""
    frame, outer = t.frame, t.handlers
    returns, loops, outermost = frame.returns, frame.loops, frame.outermost
    onward: dict[str, Callable[[Value], object]] = {"raise": partial(_raise_again, t), "return": t.finish}
    if loops:
        onward |= {"break": partial(t.leave, loops[-1][0]), "continue": partial(t.leave, loops[-1][1])}

    def nest(ways: list[str], targets: dict[str, Target]) -> None:
        if ways:
            way, *others = ways
            value = t.block(lambda target: nest(others, targets | {way: target}), exact=True)
            with t.at("finally", way):
                frame.handled += [value] * (way == "raise")
                try:
                    cleanup()
                finally:
                    del frame.handled[len(frame.handled) - (way == "raise") :]
                onward[way](value)
        frame.returns, frame.outermost = targets["return"], outermost and frame.yields is not None
        frame.loops = [(targets["break"], targets["continue"])] if loops else []
        try:
            with t.handling(*outer, Handler((BaseException,), targets["raise"], passes_on=True)):
                body()
        finally:
            frame.returns, frame.loops, frame.outermost = returns, loops, outermost
        t.leave(targets["done"])

    t.block(lambda done: nest(list(onward), {"done": done}))
    cleanup()


def _raise_again(t: Scopes, error: Value) -> None:
    t.split(error, lambda member: _throw_value(t, member, []))


def raise_statement(node: ast.Raise, t: Scopes) -> None:
    """If nothing catches it, the exception is made by the replay, so its arguments need not compile."""
    call = node.exc if isinstance(node.exc, ast.Call) else None
    raised = call.func if call else node.exc
    if not t.frame.shown and isinstance(raised, ast.Name):
        error = required(t, t.evaluate(raised), "The exception")
        if call and call.args and isinstance(call.args[0], ast.Constant):
            t.fail(error, str(call.args[0].value))
        if call and error is CompileError:
            t.fail(error, required(t, t.evaluate(call.args[0]), "The message"))
        t.throw(error)
    if not t.handlers:
        t.throw(Exception)
    if isinstance(node.exc, ast.Name) and isinstance(members((held := _held(t, node.exc.id)).shape)[0], Caught):
        return _raise_again(t, held)
    if raised is None:
        if not t.frame.handled:
            t.refuse("A bare 'raise' is compiled only in the function that has the 'except'.")
        return _raise_again(t, t.frame.handled[-1])
    cause = _held(t, node.cause.id) if isinstance(node.cause, ast.Name) else node.cause and t.evaluate(node.cause)
    if (call and call.keywords) or (
        cause and not all(isinstance(own, Caught) or own == NOTHING for own in members(cause.shape))
    ):
        t.refuse("Inside 'try', an exception takes no keywords, and its cause is None or what 'except' has caught.")
    t.split(t.evaluate(raised), lambda member: _throw_value(t, member, call.args if call else []))


def _held(t: Scopes, name: str) -> Value:
    return t.narrowed(t.state.variables.get((t.owner(name), name), MISSING))


def _throw_value(t: Scopes, value: Value, arguments: list[ast.expr]) -> NoReturn:
    shape = value.shape
    if isinstance(shape, Caught):
        t.throw(shape.error)
    error = shape.object if isinstance(shape, Static) else None
    if not isinstance(error, type) or not issubclass(error, BaseException):
        t.refuse("Inside 'try', 'raise' takes a class of exceptions, a call of one, or what 'except' has caught.")
    if t.handler(error):
        # Some of Python's own look at their arguments, and may become another class.
        fussy = issubclass(error, OSError | UnicodeError | SyntaxError | BaseExceptionGroup)
        if (
            fussy
            or any(is_written(defined(error, name)) for name in ("__setattr__", "__getattribute__"))
            or is_written(error.__new__)
        ):
            t.refuse(
                f"{error.__name__} is not caught by compiled code. Raise a ValueError, or a class derived from it."
            )
        if is_written(error.__init__):
            given = list(map(t.evaluate, arguments))
            storage.new_object(t, error, lambda made: t.call(error.__init__, made, *given))
            t.throw(error)
    throw(t, error, arguments)


def throw(t: Scopes, error: type[BaseException], arguments: list[ast.expr]) -> NoReturn:
    """If it is caught, what its arguments do and raise shows. A message is spelled only if it is read."""
    handler = t.handler(error)
    is_plain = all(defined(error, name) is defined(BaseException, name) for name in ("__str__", "__format__"))
    if handler and handler.target and handler.reads and is_plain and len(arguments) <= 1:
        message = t.narrowed(t.evaluate(arguments[0])) if arguments else t.label("")
        message = t.call(text.built, message) if isinstance(message.shape, Formatted) else message
        if is_string(message.shape):
            t.leave(handler.target, Value(Caught(error, has_message=True), strings.text(t, message)))
        t.throw(error)
    for argument in arguments if t.handler(error) else ():
        match argument:
            case ast.BinOp(ast.Constant(str()), ast.Mod(), values):
                t.evaluate(values)
            case ast.Call(ast.Attribute(ast.Constant(str()), "format"), shown, []):
                for value in shown:
                    t.evaluate(value)
            case _:
                t.evaluate(argument)
    t.throw(error)


@functools.lru_cache(maxsize=2000)
def _as_try(node: ast.With) -> ast.Try | None:
    """One tree for all rounds, since sites are told apart by their nodes."""
    match node.items:
        case [ast.withitem(ast.Call(_, classes, []) as call, None)]:
            clause = ast.ExceptHandler(ast.copy_location(ast.Tuple(classes, ast.Load()), call), None, [])
            return ast.Try(node.body, [clause], [], [])
    return None


def with_statement(node: ast.With, t: Scopes) -> None:
    statement, manager = _as_try(node), getattr(node.items[0].context_expr, "func", None)
    if statement is None and _ignores_errors(t, node):
        if t.facts.trapped:
            t.refuse("np.errstate is compiled where no floating-point error is raised anyway. Put it around the run.")
        return t.execute(node.body)
    if statement is None or manager is None or t.evaluate(manager).shape != Static(contextlib.suppress):
        t.refuse(
            "'with' is compiled only for contextlib.suppress, and np.errstate with 'ignore'. Put it around the run."
        )
    return _except(t, statement)


def _ignores_errors(t: Scopes, node: ast.With) -> bool:
    match node.items:
        case [ast.withitem(ast.Call(manager, [], words), None)] if t.evaluate(manager).shape == Static(np.errstate):
            kinds = "all", "divide", "over", "under", "invalid"
            return all(word.arg in kinds and getattr(word.value, "value", None) == "ignore" for word in words)
    return False
