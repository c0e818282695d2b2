"""`match`. A pattern leaves for the next case where it fails; its names are bound once all of it has matched."""

import ast
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

from ...ir.tree import Atom, Const
from ..builder.joins import Handler, Target
from ..builder.lifting import required
from ..builder.scopes import Scopes
from ..builder.shapes import Shape
from ..builder.values import NONE, Value, bundle, is_sequence
from ..semantics import attributes, comparison, operators, sequences
from .expressions import condition

Bindings = dict[str, Value]
# With one of these, a single pattern in the brackets matches the subject itself.
_MATCH_SELF = (bool, dict, float, frozenset, int, list, set, str, tuple)


def match_statement(node: ast.Match, t: Scopes) -> None:
    subject = t.evaluate(node.subject)

    def attempt(case: ast.match_case, done: Target, failed: Target) -> NoReturn:
        with t.at(case):
            for name, value in _match(t, case.pattern, subject, failed).items():
                t.store(name, value)
        if case.guard is not None:
            _require(t, condition(t, case.guard), failed)
        t.execute(case.body)
        t.leave(done)

    def build(done: Target) -> None:
        for case in node.cases:
            t.block(partial(attempt, case, done))

    t.block(build)


def _require(t: Scopes, holds: Atom, failed: Target) -> None:
    t.branch(holds, lambda: None, partial(t.leave, failed))


def _match(t: Scopes, pattern: ast.pattern, subject: Value, failed: Target) -> Bindings:
    t.locate(pattern)
    subject = t.narrowed(subject)
    match pattern:
        case ast.MatchValue(value):
            _require(t, comparison.truth(t, comparison.compare(t, "==", subject, t.evaluate(value))), failed)
        case ast.MatchSingleton(value):
            _require(
                t, comparison.identical(t, subject, t.evaluate(ast.copy_location(ast.Constant(value), pattern))), failed
            )
        case ast.MatchAs(inner, name):
            found = _match(t, inner, subject, failed) if inner else {}
            return found | {name: t.narrowed(subject)} if name else found
        case ast.MatchOr(options):
            return _any(t, options, subject, failed)
        case ast.MatchSequence(items):
            _require(t, t.is_one_of(subject, partial(_is_a, t, Sequence)), failed)
            return _for_each_type(t, pattern, subject, lambda member: _sequence(t, items, member, failed))
        case ast.MatchMapping():
            _require(t, t.is_one_of(subject, partial(_is_a, t, Mapping)), failed)
            return _for_each_type(t, pattern, subject, lambda member: _mapping(t, pattern, member, failed))
        case ast.MatchClass():
            cls = t.evaluate(pattern.cls)
            if not isinstance(kind := required(t, cls, "The class in a pattern"), type):
                t.mismatch("A pattern with brackets needs a class.")
            _require(t, t.call(isinstance, subject, cls).atom, failed)
            return _for_each_type(t, pattern, subject, lambda member: _instance(t, pattern, kind, member, failed))
    return {}


def _names(pattern: ast.pattern) -> list[str]:
    return sorted({name for node in ast.walk(pattern) if (name := getattr(node, "name", None))})


def _for_each_type(t: Scopes, pattern: ast.pattern, subject: Value, match: Any) -> Bindings:
    names = _names(pattern)

    def one(member: Value) -> Value:
        found = match(member)
        return bundle([found[name] for name in names])

    with t.at(pattern):
        return dict(zip(names, t.split(subject, one).items, strict=True))


def _any(t: Scopes, options: list[ast.pattern], subject: Value, failed: Target) -> Bindings:
    names = _names(options[0])

    def attempt(option: ast.pattern, matched: Target, other: Target) -> NoReturn:
        found = _match(t, option, subject, other)
        t.leave(matched, bundle([found[name] for name in names]))

    def build(matched: Target) -> NoReturn:
        for option in options:
            t.block(partial(attempt, option, matched))
        t.leave(failed)

    return dict(zip(names, t.block(build, exact=True).items, strict=True))


def _is_a(t: Scopes, kind: type, shape: Shape) -> bool:
    flag = 1 << 5 if kind is Sequence else 1 << 6
    return all(cls.__flags__ & flag for cls in attributes.possible_classes(t, shape))


def _sequence(t: Scopes, patterns: list[ast.pattern], subject: Value, failed: Target) -> Bindings:
    if not is_sequence(subject.shape):
        t.refuse(f"A pattern is not compiled for this {subject.describe()}. Make it a list or a tuple.")
    stars = [at for at, pattern in enumerate(patterns) if isinstance(pattern, ast.MatchStar)]
    size, count = sequences.length(t, subject), len(patterns) - len(stars)
    _require(t, t.op(">=" if stars else "==", size, Const(count)), failed)
    if any(getattr(patterns[at], "name", None) for at in stars):
        items = sequences.unpack(t, subject, stars[0], count - stars[0])
    else:
        before = stars[0] if stars else count
        places = [
            Const(at) if at < before else t.op("-", size, Const(len(patterns) - at)) for at in range(len(patterns))
        ]
        items = [NONE if at in stars else sequences.item(t, subject, place) for at, place in enumerate(places)]
    found: Bindings = {}
    for pattern, item in zip(patterns, items, strict=True):
        if not isinstance(pattern, ast.MatchStar):
            found |= _match(t, pattern, item, failed)
        elif pattern.name:
            found[pattern.name] = item
    return found


def _mapping(t: Scopes, pattern: ast.MatchMapping, subject: Value, failed: Target) -> Bindings:
    if pattern.rest or subject.shape.cls is not dict or not all(isinstance(key, ast.Constant) for key in pattern.keys):
        t.refuse("A mapping pattern is compiled for a dict with constant keys, with literal keys and without **.")
    keys = list(map(t.evaluate, pattern.keys))
    for key in keys:
        _require(t, comparison.contains(t, subject, key), failed)
    found: Bindings = {}
    for key, inner in zip(keys, pattern.patterns, strict=True):
        found |= _match(t, inner, operators.subscript(t, subject, key), failed)
    return found


def _instance(t: Scopes, pattern: ast.MatchClass, cls: type, subject: Value, failed: Target) -> Bindings:
    order = getattr(cls, "__match_args__", None)
    itself = order is None and issubclass(cls, _MATCH_SELF)
    names = [*(order or [""] * itself)[: len(pattern.patterns)], *pattern.kwd_attrs]
    patterns = [*pattern.patterns, *pattern.kwd_patterns]
    if len(set(names)) < len(patterns) or not isinstance(order, tuple | None):
        t.mismatch(f"The attributes in this pattern do not fit {cls.__name__}.__match_args__.")

    def read(name: str, absent: Target, present: Target) -> Value:
        with t.handling(*t.handlers, Handler((AttributeError,), absent)):
            t.leave(present, attributes.attribute(t, subject, name))

    def attribute(name: str, present: Target) -> NoReturn:
        t.block(lambda absent: read(name, absent, present))
        t.leave(failed)

    values = [t.block(partial(attribute, name)) if name else subject for name in names]
    found: Bindings = {}
    for inner, value in zip(patterns, values, strict=True):
        found |= _match(t, inner, value, failed)
    return found
