"""Calls of Python functions: each is compiled in place, for the types of its arguments."""

import ast
import functools
from collections.abc import Hashable
from inspect import Parameter, Signature
from types import FunctionType
from typing import Any

from ....errors import Position
from ....physics import fourvector
from ...host.capture import defaults_of, definition_of
from ...host.origins import is_ours
from ..builder.joins import Handler, Target
from ..builder.lifting import lift
from ..builder.scopes import Frame, Scopes, is_generator, local_names
from ..builder.values import Detached, Formatted, Function, Value, dictionary, is_transient
from ..semantics import strings
from ..semantics.iteration import Consumer, generator
from . import recursion, starred
from .sharing import call_or_inline
from .tracing import replay_or_inline

DEEPEST_CALL = 40
Node = ast.FunctionDef | ast.Lambda


def call_function(t: Scopes, function: FunctionType, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    if function.__code__.co_flags & 0x380:
        t.refuse("async functions are not compiled.")
    key = function.__code__, function.__code__.co_filename
    definition = t.facts.definitions.setdefault(key, definition_of(function))
    holder = None if is_ours(function) else function
    if holder is not None:
        t.facts.sources[function.__code__.co_filename] = definition.lines
    defaults = {name: lift(t, value, name, holder and (holder, name)) for name, value in defaults_of(function).items()}
    return _call(t, definition.node, function, None, defaults, arguments, keywords)


def define(t: Scopes, node: Node) -> Value:
    """A lambda or a nested function. It reads the variables around it when it is called, as in Python."""
    if getattr(node, "type_params", ()):
        t.refuse("Type parameters are not compiled for a nested function. Define it before this one.")
    given = node.args
    names = [argument.arg for argument in (*given.posonlyargs, *given.args)]
    defaulted = [*zip(names[len(names) - len(given.defaults) :], given.defaults, strict=True)]
    defaulted += [(a.arg, default) for a, default in zip(given.kwonlyargs, given.kw_defaults, strict=True) if default]
    defaults = {name: t.evaluate(default) for name, default in defaulted}
    call = functools.partial(_call, t, node, t.frame.function, t.frame, defaults)
    return Value(Function(call, t.frame, (lambda: None) if defaults else functools.partial(_detach, t, node, t.frame)))


def _detach(t: Scopes, node: Node, frame: Frame) -> Detached | None:
    mentioned = {own.id for own in ast.walk(node) if isinstance(own, ast.Name)} - local_names(node)
    outer: Frame | None = frame
    while outer is not None:
        if mentioned & outer.names:
            return None
        outer = outer.parent
    empty = Frame(frame.site, frame.function, frame.name, frame.node, frozenset(), alive=False)
    return t.facts.once((node, frame.function), lambda: Detached(functools.partial(_call_detached, node, empty)))


def _call_detached(node: Node, empty: Frame, t: Scopes, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    return _call(t, node, empty.function, empty, {}, arguments, keywords)


@functools.lru_cache(maxsize=2000)
def _signature(node: Node, defaulted: frozenset[str]) -> Signature:
    given = node.args
    groups = (
        (given.posonlyargs, Parameter.POSITIONAL_ONLY),
        (given.args, Parameter.POSITIONAL_OR_KEYWORD),
        ([given.vararg], Parameter.VAR_POSITIONAL),
        (given.kwonlyargs, Parameter.KEYWORD_ONLY),
        ([given.kwarg], Parameter.VAR_KEYWORD),
    )
    return Signature(
        [
            Parameter(argument.arg, kind, default=None if argument.arg in defaulted else Parameter.empty)
            for arguments, kind in groups
            for argument in arguments
            if argument is not None
        ]
    )


def _bound(node: Node, defaults: dict[str, Value], arguments: list[Value], keywords: dict[str, Value]) -> Any:
    given = node.args
    if len(arguments) == len(given.args) and not (keywords or given.posonlyargs or given.kwonlyargs):
        return {parameter.arg: value for parameter, value in zip(given.args, arguments, strict=True)}
    return _signature(node, frozenset(defaults)).bind(*arguments, **keywords).arguments


def _call(
    t: Scopes,
    node: Node,
    function: FunctionType,
    parent: Frame | None,
    defaults: dict[str, Value],
    arguments: list[Value],
    keywords: dict[str, Value],
) -> Value:
    name = getattr(node, "name", "<lambda>")
    if t.position is None:
        t.position = Position(function.__code__.co_filename, node.lineno, node.col_offset, function=name)
    if not is_ours(function):
        # What seemed a mere message, as in `self.info(...)`, may be kept.
        arguments = [strings.as_it_is(t, own) if isinstance(own.shape, Formatted) else own for own in arguments]
    try:
        given = _bound(node, defaults, arguments, keywords)
    except TypeError as error:
        t.mismatch(f"This call{'' if is_ours(function) else f' of {name}'} does not fit: {error}.")
    if node.args.vararg:
        given[node.args.vararg.arg] = starred.as_tuple(t, list(given.get(node.args.vararg.arg, ())))
    if node.args.kwarg:
        given[node.args.kwarg.arg] = dictionary(given.get(node.args.kwarg.arg, {}))
    values = {word: t.narrowed(value) for word, value in (defaults | given).items()}

    outermost = t.frame is None

    def run(t: Scopes, values: dict[str, Value], consume: Consumer | None = None) -> Value:
        # Recursion that takes its argument apart ends with the type, and so is inlined to its end.
        this = (
            (node, len(t.calls))
            if is_ours(function)
            else (node, *(recursion.outline(v.shape) for v in values.values()))
        )
        if len(t.calls) > DEEPEST_CALL:
            t.refuse(f"{name} calls itself with other types each time. Keep what grows in a list.")
        if this not in t.calls:
            return enter(t, this, values, consume)
        if consume is not None:
            return recursion.generate(t, name, this, parent, values, functools.partial(enter, t, this), consume)
        return recursion.call(t, name, this, parent, values, functools.partial(enter, t, this))

    def enter(t: Scopes, this: Hashable, values: dict[str, Value], consume: Consumer | None = None) -> Value:
        callers = t.calls
        with t.at(node):
            frame = Frame(t.site, function, name, node, local_names(node), parent, outermost)
            consumer = None if outermost else t.frame
            frame.yields = consume and functools.partial(_resume, t, consumer, callers, t.handlers, t.position, consume)
            frame.delivers = consume is not None and (
                consume is t.outlet or (consumer is not None and consumer.delivers and consume is consumer.yields)
            )
            t.calls = {this: t.site} | callers
            try:
                return _run_body(t, node, frame, values)
            finally:
                t.calls = callers

    if is_generator(node):
        return generator(t, functools.partial(run, t, values))
    if outermost or parent is not None:
        return run(t, values)
    if is_ours(function):
        is_physics = function.__module__ == fourvector.__name__
        return replay_or_inline(t, function, values, run) if is_physics else run(t, values)
    return call_or_inline(t, function, values, functools.partial(run, t))


def _resume(
    t: Scopes,
    frame: Frame | None,
    calls: dict[Hashable, int],
    handlers: tuple[Handler, ...],
    position: Position | None,
    consume: Consumer,
    value: Value,
) -> None:
    """Compile the consumer of a yielded value, in the frame and under the handlers that it belongs to."""
    inner, t.calls = t.calls, calls
    try:
        with t.handling(*handlers):
            if frame is None:
                consume(value)
            else:
                with t.inside(frame):
                    t.position = position
                    consume(value)
    finally:
        t.calls = inner


def _run_body(t: Scopes, node: Node, frame: Frame, values: dict[str, Value]) -> Value:
    def build(target: Target) -> None:
        frame.returns = target
        try:
            for name, value in values.items():
                t.store(name, value)
            if isinstance(node, ast.Lambda):
                t.locate(node.body)
                t.finish(t.evaluate(node.body))
            t.execute(node.body)
            t.leave(target)
        finally:
            # A returned lambda or generator still needs the variables.
            frame.alive = any(is_transient(edge.value.shape) for edge in target.edges)

    with t.inside(frame):
        result = t.block(build)
    t.forget(frame)
    return result
