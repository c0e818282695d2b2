"""Frames and variables. Every call is inlined, so the variables of all live frames are in one table."""

import ast
import builtins
import functools
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from types import FunctionType
from typing import Any, NoReturn

from ....errors import CompileError, Position, did_you_mean
from ...host.capture import builtins_of, closure_of
from ...host.origins import is_library, is_ours
from ...ir.tree import ZERO, Atom, Helper
from .facts import Facts
from .flow import Flow
from .joins import Target, name_slots
from .lifting import lift
from .shapes import Caught, Marker, OneOf
from .values import AMBIGUOUS, MISSING, NONE, UNBOUND, Value, members

SHARED = "Yield the values instead: oam.run counts them, and oam.collect gives them as a list."
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)


@dataclass(eq=False)
class Frame:
    site: int
    function: FunctionType
    """The function object that gives the globals; for nested code, that of the outermost function."""
    name: str
    node: ast.AST
    names: frozenset[str]
    parent: "Frame | None" = None
    outermost: bool = False
    alive: bool = True
    returns: Target | None = None
    yields: Callable[[Value], None] | None = None
    delivers: bool = False
    """Whether what it yields goes straight out of the kernel."""
    loops: list[tuple[Target, Target]] = field(default_factory=list)
    """Where `break` and `continue` go."""
    handled: list[Value] = field(default_factory=list)
    """The exceptions whose `except` clauses are being compiled."""

    def mangled(self, name: str) -> str:
        """An attribute's name as Python spells it: inside a class, `__x` is `_Class__x`."""
        if name.startswith("__") and not name.endswith("__"):
            for outer, inner in reversed(list(pairwise(self.function.__code__.co_qualname.split(".")))):
                if "<locals>" not in (outer, inner):
                    return f"_{outer.lstrip('_')}{name}" if outer.strip("_") else name
        return name

    def __post_init__(self) -> None:
        self.shown = not is_ours(self.function)
        """Whether its lines and names are the user's."""


def own_nodes(nodes: Iterable[ast.AST]) -> list[ast.AST]:
    """The nodes of one function, without the bodies of those inside it or the targets of comprehensions."""
    found = list(nodes)
    for node in found:
        if isinstance(node, ast.comprehension):
            found += [node.iter, *node.ifs]
        elif isinstance(node, (ast.FunctionDef, ast.Lambda)):
            found += [*node.args.defaults, *filter(None, node.args.kw_defaults)]
        elif not isinstance(node, _SCOPES):
            found += ast.iter_child_nodes(node)
    return found


def body_of(node: ast.FunctionDef | ast.Lambda) -> list[Any]:
    return node.body if isinstance(node, ast.FunctionDef) else [node.body]


@functools.lru_cache(maxsize=2000)
def local_names(function: ast.FunctionDef | ast.Lambda) -> frozenset[str]:
    names = {node.arg for node in ast.iter_child_nodes(function.args) if isinstance(node, ast.arg)}
    outer = set()
    for node in own_nodes(body_of(function)):
        match node:
            case ast.Name(ctx=ast.Store() | ast.Del()):
                names.add(node.id)
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                names.add(node.name)
            case ast.ExceptHandler(name=str(name)) | ast.MatchAs(name=str(name)) | ast.MatchStar(name=str(name)):
                names.add(name)
            case ast.MatchMapping(rest=str(name)):
                names.add(name)
            case ast.alias():
                names.add(node.asname or node.name.partition(".")[0])
            case ast.Nonlocal() | ast.Global():
                outer.update(node.names)
    return frozenset(names - outer)


@functools.lru_cache(maxsize=2000)
def is_generator(function: ast.FunctionDef | ast.Lambda) -> bool:
    return any(isinstance(node, ast.Yield | ast.YieldFrom) for node in own_nodes(body_of(function)))


@functools.lru_cache(maxsize=4096)
def _position(node: Any, filename: str, function: str) -> Position:
    end = node.end_col_offset if node.end_lineno == node.lineno else None
    return Position(filename, node.lineno, node.col_offset, end, function)


class Scopes(Flow):
    """The translator, as far as the modules under the syntax need to know it."""

    frame: Frame

    def __init__(self, facts: Facts) -> None:
        super().__init__(facts)
        self.frame = None  # type: ignore[assignment]
        self.calls: dict[Hashable, int] = {}
        """The calls being inlined, by function and types, with the site of each."""
        self.depth: Atom = ZERO
        """The number of recursive calls that are under way."""
        self.outlet: object = None
        """The consumer of values that leads straight out of the kernel."""
        self.shared: dict[Hashable, Any] = {}
        self.helpers: list[Helper] = []

    def evaluate(self, node: ast.expr) -> Value:
        raise NotImplementedError

    def execute(self, statements: list[ast.stmt]) -> None:
        raise NotImplementedError

    def invoke(self, callee: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        raise NotImplementedError

    def deliver(self, result: Value) -> None:
        """What the analysis function returns."""
        raise NotImplementedError

    def finish(self, value: Value) -> NoReturn:
        """`return`. The analysis function's own deliver where they stand, so their types need not meet."""
        frame = self.frame
        assert frame.returns is not None
        if frame.outermost and frame.yields is None:
            with self.handling():
                self.deliver(value)
        self.leave(frame.returns, NONE if frame.outermost or frame.yields else value)

    def call(self, function: Any, *arguments: Value, **keywords: Value) -> Value:
        return self.invoke(lift(self, function), list(arguments), keywords)

    def locate(self, node: Any) -> None:
        """Errors from here on are about this piece of code. Those in an installed package stay at its call."""
        if not self.frame.shown:
            return
        filename = self.frame.function.__code__.co_filename
        if self.position is None or filename == self.position.filename or not is_library(self.frame.function):
            self.position = _position(node, filename, self.frame.name)

    @contextmanager
    def inside(self, frame: Frame) -> Iterator[None]:
        outer = self.frame, self.position
        self.frame = frame
        # A frame without variables must show in the table too, for a loop to know that it began outside.
        if (frame, "") not in self.state.variables:
            self.state.variables[frame, ""], self.frames[frame.site] = NONE, frame
        try:
            yield
        finally:
            self.frame, self.position = outer

    def forget(self, frame: Frame) -> None:
        """Keep the table short. A path that has left early may still hold the variables, which a join then drops."""
        for name in () if frame.alive else ("", *frame.names):
            self.state.variables.pop((frame, name), None)

    def owner(self, name: str) -> Frame | None:
        frame: Frame | None = self.frame
        while frame is not None and name not in frame.names:
            frame = frame.parent
        if frame is not None and not frame.alive:
            self.refuse(f"{name!r} belongs to a call that has ended. Pass it as an argument.")
        return frame

    def load(self, name: str) -> Value:
        frame = self.owner(name)
        if frame is None:
            return self._load_outer(name)
        value = self.narrowed(self.state.variables.get((frame, name), MISSING))
        if type(value.shape) not in (Caught, Marker, OneOf):
            return value
        if any(isinstance(shape, Caught) for shape in members(value.shape)):
            # Most handlers are never reached, so this is refused only if one is.
            self.fail(CompileError, f"Compiled code keeps only the class of an exception. Leave {name!r} out here.")
        if UNBOUND in members(value.shape) or value.shape == AMBIGUOUS:
            self.facts.read_unbound.add((frame.site, name))
        if value.shape == UNBOUND:
            self.mismatch(f"{name!r} is used before it is given a value.", self._unbound_error(frame))
        if value.shape == AMBIGUOUS:
            self.refuse(f"{name!r} may be {AMBIGUOUS.describe()} here. Define it once, before any branch or loop.")
        self.check(
            self.is_one_of(value, lambda shape: shape != UNBOUND), self._unbound_error(frame), f"{name!r} has no value"
        )
        return self.narrowed(value)

    def _unbound_error(self, owner: Frame) -> type[NameError]:
        # Whether a comprehension is a function of its own depends on the version of Python.
        inlined = sys.version_info >= (3, 12) and owner.node is self.frame.node
        return UnboundLocalError if owner is self.frame or inlined else NameError

    def store(self, name: str, value: Value) -> None:
        frame = self.owner(name)
        if frame is None:
            self.refuse(f"Compiled code cannot assign to the outer variable {name!r}. {SHARED}")
        name_slots(value, name if frame.shown else None)
        self.state.variables[frame, name] = value

    def _load_outer(self, name: str) -> Value:
        function = self.frame.function
        closure = closure_of(function) if function.__closure__ else {}
        known = (closure,) if name in function.__code__.co_freevars else (function.__globals__, builtins_of(function))
        for namespace in known:
            if name in namespace:
                holder = function if namespace is closure else id(namespace)
                self.facts.watched[holder, name] = functools.partial(_outer_value, function, name)
                return lift(self, namespace[name], name, (holder, name) if self.frame.shown else None)
        near = (*self.frame.names, *closure, *function.__globals__, *vars(builtins))
        hint = " Add it to the function's parameters." if name == "sample" else did_you_mean(name, near)
        self.mismatch(f"The name {name!r} is not defined.{hint}")


def _outer_value(function: FunctionType, name: str) -> object:
    return (closure_of(function) if name in function.__code__.co_freevars else function.__globals__).get(name)
