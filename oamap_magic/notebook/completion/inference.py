"""Follow the data through a cell's syntax tree, to the expression that the cursor is completing."""

import ast
import contextlib
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...proxy.lists import ListProxy
from . import shapes
from .shapes import Live, Many, Momentum, Row, Shapes, either, element
from .unfinished import CURSOR

Scope = ChainMap[str, Shapes]
Function = ast.FunctionDef | ast.Lambda

_STEPS = 20_000
_CALL_DEPTH = 6
# What a function has returned or yielded so far is kept in its scope, under a name that no variable has.
_RESULT = "<result>"


def _same_items(arguments: Sequence[Shapes]) -> Shapes:
    return (Many(either(*map(element, arguments))),)


def _one_item(arguments: Sequence[Shapes]) -> Shapes:
    return element(arguments[0]) if len(arguments) == 1 else either(*arguments)


def _groups(arguments: Sequence[Shapes]) -> Shapes:
    return (Many((Many(element(arguments[0])),)),)


def _zipped(arguments: Sequence[Shapes]) -> Shapes:
    return (Many((Row(tuple(map(element, arguments))),)),)


# Functions are known by name, because the cell's imports have not run yet.
_RULES: dict[str, Callable[[Sequence[Shapes]], Shapes]] = {
    **dict.fromkeys(("sorted", "reversed", "list", "tuple", "iter", "filter", "islice", "chain"), _same_items),
    **dict.fromkeys(("combinations", "combinations_with_replacement", "permutations", "pairwise"), _groups),
    **dict.fromkeys(("min", "max"), _one_item),
    **dict.fromkeys(("zip", "product"), _zipped),
    "next": lambda arguments: element(arguments[0]),
    "enumerate": lambda arguments: _zipped([(), arguments[0]]),
    "sum": lambda arguments: shapes.total(element(arguments[0]), ()),
    "p4": lambda arguments: (Momentum(),),
}


class _Done(Exception):
    """The cursor has been reached with something known, or the steps are used up."""


class Inference:
    """One walk over one cell. It evaluates nothing: the notebook's variables are only looked at."""

    def __init__(self, namespace: Mapping[str, Any]) -> None:
        self._namespace = namespace
        self._aliases: dict[str, str] = {}
        self._steps = 0
        self._depth = 0
        self._found: Shapes = ()

    def at_cursor(self, module: list[ast.stmt], data: ast.expr | None) -> Shapes:
        """The shapes of what stands before the cursor's dot or bracket. `data` is a magic cell's DATA."""
        scope: Scope = ChainMap()
        with contextlib.suppress(_Done, RecursionError):
            self._block(module, scope)
            item, told = shapes.arguments_for(self._value(data, scope) if data else ())
            functions = [node for node in map(_function_of, module) if node is not None]
            # The last is the analysis. A helper that it does not call yet may name its argument alike.
            for function in reversed(functions):
                alike = _parameters(function)[:1] == _parameters(functions[-1])[:1]
                self._call(function, scope, [item] if alike else [], told)
        return self._found

    def _block(self, statements: Sequence[ast.stmt], scope: Scope) -> None:
        for statement in statements:
            match statement:
                case ast.FunctionDef(name=name):
                    scope[name] = (Live(statement),)
                case ast.Assign(targets, value):
                    found = self._value(value, scope)
                    for target in targets:
                        self._bind(target, found, scope)
                case ast.AnnAssign(target, _, value) if value:
                    self._bind(target, self._value(value, scope), scope)
                case ast.AugAssign(target, ast.Add(), value):
                    self._bind(target, shapes.total(self._value(target, scope), self._value(value, scope)), scope)
                case ast.For(target, iterable, body):
                    self._bind(target, element(self._value(iterable, scope)), scope)
                    self._block(body, scope)
                case ast.Return(value) if value:
                    scope[_RESULT] = either(scope.get(_RESULT, ()), self._value(value, scope))
                case ast.ImportFrom(_, aliases):
                    self._aliases |= {alias.asname: alias.name for alias in aliases if alias.asname}
                case _:
                    self._children(statement, scope)

    def _children(self, node: ast.AST, scope: Scope) -> None:
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.stmt):
                self._block([child], scope)
            elif isinstance(child, ast.expr):
                self._value(child, scope)
            else:
                self._children(child, scope)

    def _bind(self, target: ast.expr, value: Shapes, scope: Scope) -> None:
        match target:
            case ast.Name(name):
                # Branches are not told apart, so `best = None` in one must not erase the muon from another.
                scope[name] = value or scope.maps[0].get(name, ())
            case ast.Tuple(targets) | ast.List(targets):
                starred = any(isinstance(inner, ast.Starred) for inner in targets)
                for number, inner in enumerate(targets):
                    self._bind(inner, element(value, None if starred else number), scope)
            case ast.Starred(inner):
                self._bind(inner, (Many(value),), scope)
            case _:
                self._value(target, scope)

    def _value(self, node: ast.expr, scope: Scope) -> Shapes:
        self._steps += 1
        if self._steps > _STEPS:
            raise _Done
        match node:
            case ast.Name(name):
                return scope[name] if name in scope else shapes.of(self._namespace.get(name))
            case ast.Attribute(owner, name) | ast.Subscript(owner, ast.Constant(str(name))) if name == CURSOR:
                self._found = self._value(owner, scope)
                if shapes.names(self._found):
                    raise _Done
            case ast.Attribute(owner, name):
                return shapes.attribute(self._value(owner, scope), name)
            case ast.Subscript(owner, index):
                return self._subscript(self._value(owner, scope), index, scope)
            case ast.Call():
                return self._called(node, scope)
            case ast.BinOp(left, ast.Add(), right):
                return shapes.total(self._value(left, scope), self._value(right, scope))
            case ast.Tuple(items):
                return (Row(tuple(self._value(item, scope) for item in items)),)
            case ast.List(items):
                return (Many(either(*(self._value(item, scope) for item in items))),)
            case ast.Starred(inner):
                return element(self._value(inner, scope))
            case ast.IfExp(test, first, second):
                self._value(test, scope)
                return either(self._value(first, scope), self._value(second, scope))
            case ast.BoolOp(_, values):
                return either(*(self._value(value, scope) for value in values))
            case ast.NamedExpr(target, value):
                self._bind(target, self._value(value, scope), scope)
                return scope[target.id]
            case ast.ListComp(item, loops) | ast.GeneratorExp(item, loops) | ast.SetComp(item, loops):
                return (Many(self._comprehension(item, loops, scope)),)
            case ast.DictComp(key, value, loops):
                self._comprehension(ast.Tuple([key, value]), loops, scope)
            case ast.Lambda():
                return (Live(node),)
            case ast.Yield(value) | ast.YieldFrom(value) if value:
                found = self._value(value, scope)
                yielded = (Many(found),) if isinstance(node, ast.Yield) else found
                scope[_RESULT] = shapes.total(scope.get(_RESULT, ()), yielded)
            case _:
                self._children(node, scope)
        return ()

    def _subscript(self, owner: Shapes, index: ast.expr, scope: Scope) -> Shapes:
        selector = self._value(index, scope)
        if isinstance(index, ast.Slice | ast.Compare) or any(map(_selects_many, selector)):
            return owner
        try:
            key = ast.literal_eval(index)
        except (ValueError, TypeError):
            key = next((shape.value for shape in selector if isinstance(shape, Live)), None)
        return element(owner, key if type(key) in (int, str) else None)

    def _comprehension(self, item: ast.expr, loops: list[ast.comprehension], scope: Scope) -> Shapes:
        inner = scope.new_child()
        for loop in loops:
            self._bind(loop.target, element(self._value(loop.iter, inner)), inner)
            for condition in loop.ifs:
                self._value(condition, inner)
        return self._value(item, inner)

    def _called(self, call: ast.Call, scope: Scope) -> Shapes:
        arguments = [self._value(argument, scope) for argument in call.args]
        keywords = {keyword.arg or "": self._value(keyword.value, scope) for keyword in call.keywords}
        if functions := _functions(self._value(call.func, scope)):
            return self._call(functions[0], scope, arguments, keywords)
        name = call.func.attr if isinstance(call.func, ast.Attribute) else getattr(call.func, "id", "")
        name = self._aliases.get(name, name)
        owner = self._value(call.func.value, scope) if isinstance(call.func, ast.Attribute) else ()
        if name in ("run", "collect", "explain") and len(arguments) > 1:
            item, told = shapes.arguments_for(arguments[1])
            results = [self._call(each, scope, [item], told) for each in _functions(arguments[0])]
            return (Many(either(*results, *map(element, results)), projects=True),) if name == "collect" else ()
        # A function handed over, as to `key=` or `filter`, gets the items of the other arguments.
        for function in _functions(either(*arguments, *keywords.values())):
            result = self._call(function, scope, [element(either(owner, *arguments))], {})
            if name == "map":
                return (Many(result),)
        if isinstance(call.func, ast.Attribute) and name in ("append", "extend", "pop"):
            if name == "pop":
                return element(owner)
            added = (Many(either(*arguments)),) if name == "append" else either(*arguments)
            self._bind(call.func.value, shapes.total(owner, added), scope)
        return _RULES[name](arguments or [()]) if name in _RULES else ()

    def _call(self, function: Function, scope: Scope, arguments: list[Shapes], keywords: dict[str, Shapes]) -> Shapes:
        if self._depth == _CALL_DEPTH:
            return ()
        names = _parameters(function)
        inner = scope.new_child(dict.fromkeys([*names, _RESULT], ()))
        inner.update(zip(names, arguments, strict=False))
        inner.update({name: value for name, value in keywords.items() if name in names})
        self._depth += 1
        # Twice, since in a loop a variable may be read above the line that assigns it.
        self._block([ast.Return(function.body)] if isinstance(function, ast.Lambda) else function.body * 2, inner)
        self._depth -= 1
        return inner[_RESULT]


def _parameters(function: Function) -> list[str]:
    return [argument.arg for argument in (*function.args.posonlyargs, *function.args.args, *function.args.kwonlyargs)]


def _function_of(statement: ast.stmt) -> Function | None:
    node = statement.value if isinstance(statement, ast.Assign | ast.Expr) else statement
    return node if isinstance(node, Function) else None


def _functions(candidates: Shapes) -> list[Function]:
    values: list[Any] = [shape.value for shape in candidates if isinstance(shape, Live)]
    return [value for value in values if type(value) in (ast.FunctionDef, ast.Lambda)]


def _selects_many(index: shapes.Shape) -> bool:
    if isinstance(index, Live):
        return issubclass(type(index.value), np.ndarray | ListProxy | list | slice)
    return isinstance(index, Many)
