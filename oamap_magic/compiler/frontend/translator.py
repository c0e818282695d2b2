"""Translates an analysis function, with the loop over items around it, until its types settle."""

import ast
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

from ...errors import CompileError
from ...plur.place import Place
from ..host.capture import user_histograms
from ..host.sample import sample_in
from ..ir.outputs import Mode, NotAHistogram, output_name
from ..ir.tree import LONGEST, ZERO, Atom, Const, Kernel, Var
from .builder.facts import Facts, Restart
from .builder.lifting import lift
from .builder.scopes import Scopes
from .builder.values import NO_DIMENSIONS, Dimensionless, Generator, Value, members
from .semantics import data, yields
from .semantics.iteration import iterate
from .syntax import calls, dimensionless, expressions, statements

MOST_ROUNDS = 60
MOST_STEPS = 200_000
_rule: Callable[[Any], Callable[..., Value]] = cache(expressions.translate.dispatch)
_statement_rule: Callable[[Any], Callable[..., object]] = cache(statements.translate.dispatch)


class TooLarge(Exception):
    pass


class Translator(Scopes):
    steps = 0

    def evaluate(self, node: ast.expr) -> Value:
        self.steps += 1
        if self.steps > MOST_STEPS:
            raise TooLarge
        outer, self.node = (self.position, self.node), node
        self.locate(node)
        value = _rule(type(node))(node, self)
        if self.facts.has_dimensionless:
            value = dimensionless.checked(self, node, value)
        self.position, self.node = outer
        return value

    def execute(self, body: list[ast.stmt]) -> None:
        outer = self.node
        for node in body:
            self.node = node
            self.locate(node)
            _statement_rule(type(node))(node, self)
        self.node = outer

    def invoke(self, callee: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        return calls.invoke(self, callee, arguments, keywords)

    def deliver(self, result: Value) -> None:
        if any(own.cls is Dimensionless for own in members(result.shape)):
            self.refuse(NO_DIMENSIONS)
        if isinstance(result.shape, Generator):
            self.outlet = emit = partial(yields.emit, self)
            iterate(self, result, emit)
        else:
            yields.emit(self, result)


def infer(
    function: Callable[..., Any], places: tuple[Place, ...], mode: Mode, params: Mapping[str, Any], indexed: bool
) -> tuple[Translator, Kernel]:
    histograms = {id(histogram): name for name, histogram in user_histograms(function, params).items()}

    def attempt(facts: Facts) -> tuple[Translator, Kernel]:
        facts.output_spec = yields.OutputSpec(mode, output_name(function), histograms)
        facts.sample = sample_in(params)
        return _settled(facts, lambda t: _kernel(t, function, places, params, indexed))

    facts, refusal = Facts(), None
    try:
        try:
            return attempt(facts)
        except CompileError as error:
            if not facts.rolled:
                raise
            refusal = error
        # What was refused may need an item of a loop over constants to be a constant.
        facts = Facts()
        facts.may_roll = False
        return attempt(facts)
    except (TooLarge, RecursionError):
        message = "The function is too large to compile once its calls and its loops over tuples are written out."
        fix = "Use lists for tuples that are long or that grow, or call helpers in fewer places."
        raise refusal or CompileError(f"{message} {fix}") from None


def _settled(facts: Facts, translate: Callable[[Translator], Kernel]) -> tuple[Translator, Kernel]:
    for _ in range(MOST_ROUNDS):
        facts.changed, facts.rounds, unrolled = False, facts.rounds + 1, len(facts.unrolled)
        try:
            kernel = translate(t := Translator(facts))
        except Restart:
            facts.forget_types()
            continue
        if len(facts.unrolled) > unrolled:
            facts.forget_types()
        if not facts.changed and facts.read_unbound.isdisjoint(t.not_carried):
            if t.errors:
                first = t.errors[0]
                raise (NotAHistogram if isinstance(first, NotAHistogram) else CompileError)(
                    first.message, first.position
                )
            yields.put_in_order(t)
            return t, kernel
    raise CompileError("The types of this function's variables do not settle. Give each variable one type.")


def _kernel(
    t: Translator, function: Any, places: tuple[Place, ...], params: Mapping[str, Any], indexed: bool
) -> Kernel:
    first, last = Var("int", "first", low=0, high=LONGEST), Var("int", "last", low=0, high=LONGEST)
    kernel = Kernel(yields.output_spec(t).name, first, last, first, t.body, t.status, t.helpers)

    def step(item: Any) -> None:
        kernel.item = yields.output_spec(t).item = item
        index: Atom = item
        if indexed:
            item.name = "item"
            index = t.bounded(t.op("load", t.buffer("indices", "int", "table", "indices"), item))
        tag = t.op("load", t.buffer("tags", "int", "table", "tags"), item) if len(places) > 1 else ZERO
        cases = [
            (partial(t.op, "==", tag, Const(n)), partial(data.read, t, place, index)) for n, place in enumerate(places)
        ]
        keywords = {name: lift(t, value, name, ("params", name)) for name, value in params.items()}
        t.deliver(t.invoke(lift(t, function, kernel.name), [t.cases(cases)], keywords))

    t.loop(step, first, last)
    return kernel
