"""Branches and joins, and the unions that arise where paths meet."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, NoReturn

from ....errors import CompileError
from ...ir.tree import BLANK, FALSE, TRUE, Atom, Block, Body, Check, Const, Copy, Exit, Failure, If, Label, Var
from .emitter import Unreachable
from .facts import Facts, Mismatch
from .shapes import Bundle, Caught, Choice, OneOf, Shape
from .state import Narrowing, State, changes, common, narrow
from .turns import Turns
from .values import AMBIGUOUS, FLOAT, MISSING, NONE, TEXT, Value, bundle, members, number, storable

Thunk = Callable[[], Value | None]


@dataclass
class Edge:
    """One way into a join. Copies are appended to `body` once all the ways are known."""

    body: Body
    state: State
    value: Value
    tested: Narrowing = field(default_factory=dict)
    """What holds on this way and not on all."""


@dataclass
class Target:
    """The end of a block that is being compiled."""

    label: Label = field(default_factory=Label)
    edges: list[Edge] = field(default_factory=list)


@dataclass(frozen=True)
class Handler:
    """Where exceptions of some classes go, as the class. With no target, compiled code cannot follow them further."""

    classes: tuple[type, ...]
    target: Target | None = None
    passes_on: bool = False
    """Whether it raises them again, as `finally` does."""
    refusal: str = "Compiled code cannot catch the {} from here. Test for it with 'if'."
    """What is said if there is no target, unless the replay raises."""
    reads: bool = False
    """Whether it wants the message."""


# Checks for these are limits of compiled code, where Python may well go on.
_LIMITS = (CompileError, OverflowError)


class Joins(Turns):
    def __init__(self, facts: Facts) -> None:
        super().__init__(facts)
        self.site = facts.site()
        self.node: object = None
        """The syntax being compiled."""
        self._visits: dict[Hashable, int] = {}
        self.handlers: tuple[Handler, ...] = ()
        """Those around the code, outermost first."""
        self.errors: list[CompileError] = []
        """Kept until the types are final, since a wider type may clear them."""

    @contextmanager
    def at(self, *step: Hashable) -> Iterator[None]:
        """Code that is compiled more than once gets a site of its own each time, and so its own facts.

        What is reachable grows from round to round, so `step` must tell apart all that one piece of syntax does.
        """
        outer, node, visits = self.site, self.node, self._visits
        count = visits[outer, node, step] = visits.get((outer, node, step), 0) + 1
        self.site, self._visits = self.facts.site(outer, node, step, count), {}
        try:
            yield
        finally:
            self.site, self.node, self._visits = outer, node, visits

    def attempt(self, body: Body, state: State, thunk: Thunk) -> Edge | None:
        """Compile into `body`; None if control does not come out at the end."""
        outer = self.body, self.state, self.position, self.node
        self.body, self.state = body, state
        try:
            value = thunk() or NONE
            return Edge(self.body, self.state, value)
        except Unreachable:
            return None
        except CompileError as error:
            self.errors.append(error)
            self.body.append(Check(FALSE, Failure(CompileError, error.message, error.position)))
            return None
        finally:
            self.body, self.state, self.position, self.node = outer

    def branch(self, condition: Atom, then: Thunk, otherwise: Thunk = lambda: None, exact: bool = False) -> Value:
        outcome = self.settled(condition)
        if outcome is not None:
            return (then if outcome else otherwise)() or NONE
        return self.join(self._arms(condition, then, otherwise), exact)

    def _arms(self, condition: Atom, then: Thunk, otherwise: Thunk) -> list[Edge]:
        statement = If(condition, [], [])
        self.body.append(statement)
        edges = []
        for side, (outcome, body, thunk) in enumerate(
            ((True, statement.then, then), (False, statement.otherwise, otherwise))
        ):
            state, errors = self.state.copy(), len(self.errors)
            implied = self.consequences(condition, outcome)
            narrow(state.narrowed, implied)
            statement.implied[side].update(
                {var: True in values for var, values in implied.items() if var.kind == "bool" and len(values) == 1}
            )
            edges.append(self.attempt(body, state, thunk))
            if condition.known is (not outcome):
                # A notebook flag rules this arm out, and another value of the flag is another translation.
                del self.errors[errors:]
        return [edge for edge in edges if edge is not None]

    def cases(self, cases: Sequence[tuple[Callable[[], Atom], Thunk]], exact: bool = True) -> Value:
        """The first case whose condition holds; the last needs none."""
        (condition, thunk), *rest = cases
        if not rest:
            return thunk() or NONE
        return self.branch(condition(), thunk, lambda: self.cases(rest, exact), exact)

    def block(self, build: Callable[[Target], Value | None], exact: bool = False) -> Value:
        """Code that `leave` can jump to the end of."""
        target, body = Target(), Body()
        self.body.append(Block(target.label, body))
        last = self.attempt(body, self.state.copy(), lambda: build(target))
        return self.join([*target.edges, *([last] if last else [])], exact)

    def leave(self, target: Target, value: Value = NONE) -> NoReturn:
        copies: Body = []
        self.body += [Block(Label(), copies), Exit(target.label)]
        target.edges.append(Edge(copies, self.state, value))
        raise Unreachable

    @contextmanager
    def handling(self, *handlers: Handler) -> Iterator[None]:
        outer, self.handlers = self.handlers, handlers
        try:
            yield
        finally:
            self.handlers = outer

    def handler(self, error: type[BaseException]) -> Handler | None:
        return next((own for own in reversed(self.handlers) if issubclass(error, own.classes)), None)

    def throw(self, error: type[BaseException]) -> NoReturn:
        """Raise just what Python raises here. If nothing catches it, the replay makes the exception."""
        handler = self.handler(error)
        if handler is None:
            self.fail(CompileError, "The function raised an exception when compiled, but not when replayed in Python.")
        if handler.target is None:
            self.fail(CompileError, handler.refusal.format(error.__name__))
        self.leave(handler.target, Value(Caught(error)))

    def check(self, condition: Atom, error: type[BaseException], message: str) -> None:
        if error in _LIMITS or self.handler(error) is None:
            super().check(condition, error, message)
        else:
            self.branch(condition, lambda: None, partial(self.throw, error))

    def fail(self, error: type[BaseException], message: str) -> NoReturn:
        if error in _LIMITS or self.handler(error) is None:
            super().fail(error, message)
        self.throw(error)

    def mismatch(self, message: str, error: type[BaseException] | None = None) -> NoReturn:
        """`error` is what Python raises, if that is certain. Code that catches it has made no mistake."""
        if error is not None and any(
            own.target and not own.passes_on and issubclass(error, own.classes) for own in self.handlers
        ):
            self.throw(error)
        super().mismatch(message)

    def join(self, edges: list[Edge], exact: bool = False) -> Value:
        """Continue from where these paths meet."""
        if not edges:
            raise Unreachable
        if len(edges) == 1:
            self.state = edges[0].state
            return edges[0].value
        first, *others = (edge.state for edge in edges)
        # An int in one turn and a float in another never meet in Python.
        by_turn = any(state.narrowed.get(var) != first.narrowed.get(var) for var in self.rolled for state in others)
        states = [first, *others]
        computed, keys = changes([state.computed for state in states])
        for key in keys:
            if (var := computed.pop(key, None)) and all(state.computed.get(key) is var for state in others):
                computed[key] = var
        narrowed, tested = changes([state.narrowed for state in states])
        for edge in edges:
            edge.tested = {var: edge.state.narrowed[var] for var in tested if var in edge.state.narrowed}
        for var in tested:
            narrowed.pop(var, None)
        narrow(narrowed, common([edge.tested for edge in edges]))
        variables, assigned = changes([state.variables for state in states])
        for frame, name in assigned:
            variables.pop((frame, name), None)
            values = [state.variables.get((frame, name), MISSING) for state in states]
            if frame.alive and any(value is not MISSING for value in values):
                variables[frame, name] = value = self._meet(edges, values, by_turn)
                if value is not values[0]:
                    name_slots(value, name if frame.shown else None)
        result = self._meet(edges, [edge.value for edge in edges], exact or by_turn)
        self.state = State(variables, computed, narrowed, first.spent.union(*(state.spent for state in others)))
        return result

    def _meet(self, edges: list[Edge], values: list[Value], exact: bool) -> Value:
        if all(value is values[0] for value in values):
            return values[0]
        values = [self.narrowed(value, edge.state) for edge, value in zip(edges, values, strict=True)]
        shape = reduce(partial(self.facts.unify, exact=exact), (value.shape for value in values))
        if shape is AMBIGUOUS:
            values = list(map(storable, values))
            shape = reduce(partial(self.facts.unify, exact=exact), (value.shape for value in values))
        outer = self.body, self.state
        rows = []
        for edge, value in zip(edges, values, strict=True):
            self.body, self.state = edge.body, edge.state.copy() if value.shape != shape else edge.state
            rows.append(self.convert(value, shape).slots)
        self.body, self.state = outer
        return Value(shape, tuple(self._meet_slot(edges, atoms) for atoms in zip(*rows, strict=True)))

    def _meet_slot(self, edges: list[Edge], atoms: tuple[Atom, ...]) -> Atom:
        if all(atom == atoms[0] for atom in atoms):
            return atoms[0]
        merged = Var(atoms[0].kind)
        for edge, atom in zip(edges, atoms, strict=True):
            edge.body.append(Copy([(merged, atom)]))
        for counter in self.rolled if all(self.rolled.keys() >= set(self.inputs(atom)) for atom in atoms) else ():
            pairs = zip(edges, atoms, strict=True)
            turns = {(turn, atom) for edge, atom in pairs for turn in self.domain(counter, edge.state) or ()}
            if len(dict(turns)) == len(turns):
                self.by_turn[merged] = counter, dict(sorted(turns, key=lambda pair: pair[0]))
        if merged.kind == "int":
            merged.low, merged.high = min(atom.low for atom in atoms), max(atom.high for atom in atoms)
        elif merged.kind == "bool":
            # This is how `and`, `or` and a helper's `return` pass on what they have tested.
            self.implied[merged] = self._given(edges, atoms, True), self._given(edges, atoms, False)
        return merged

    def _given(self, edges: list[Edge], atoms: tuple[Atom, ...], outcome: bool) -> Any:
        ways = []
        for edge, atom in zip(edges, atoms, strict=True):
            if atom != Const(not outcome):
                ways.append(dict(edge.tested))
                narrow(ways[-1], self.consequences(atom, outcome))
        return common(ways)

    def convert(self, value: Value, shape: Shape) -> Value:
        """The same value in the slots of a wider type."""
        value = self.narrowed(value)
        if value.shape == shape:
            return value
        if shape == AMBIGUOUS:
            return Value(shape)
        if isinstance(value.shape, OneOf):
            if all(member in members(shape) for member in value.shape.members):
                return _restrict(value, shape)
            # As bare numbers, or the join would narrow the results again.
            rows = self.split(value, lambda member: bundle(list(map(number, self.convert(member, shape).slots))))
            return Value(shape, rows.slots)
        if isinstance(shape, OneOf):
            alike = (m for m in shape.members if self.facts.alike(m, value.shape))
            member = value.shape if value.shape in shape.members else next(alike)
            slots: list[Atom] = [Const(self.facts.tag(member)), *(BLANK[kind] for kind in shape.kinds[1:])]
            for at, slot in zip(shape.positions(member), self.convert(value, member).slots, strict=True):
                slots[at] = slot
            return Value(shape, tuple(slots))
        if isinstance(shape, Bundle):
            items = [value.entries.get(key, MISSING) for key in shape.keys or ()] if shape.cls is dict else value.items
            converted = map(self.convert, items, shape.items)
            return Value(shape, tuple(slot for item in converted for slot in item.slots))
        if shape == FLOAT:
            self.facts.changed |= self.facts.spells_floats and not self.facts.widens_ints
            self.facts.widens_ints = True
            return Value(shape, (self.op("float64", value.atom),))
        if shape == TEXT and isinstance(value.shape, Choice):
            tables = (self.buffer(name, "int", "table", name) for name in ("label_addresses", "label_sizes"))
            return Value(shape, tuple(self.op("load", table, value.atom) for table in tables))
        return Value(shape, value.slots)

    def narrowed(self, value: Value, state: State | None = None) -> Value:
        """A union without the members, or a choice without the strings, that the tests so far rule out."""
        if self.rolled and isinstance(value.shape, Choice) and (turns := self.turns_of(value.atom, state)):
            codes = {code for _, code in turns}
            strings = frozenset(string for string in value.shape.strings if self.facts.labels[string] in codes)
            if 0 < len(strings) < len(value.shape.strings):
                return Value(Choice(strings), value.slots) if len(strings) > 1 else self.label(*strings)
        if not isinstance(value.shape, OneOf):
            return value
        tag = value.tag
        possible = {tag.known} if isinstance(tag, Const) else (state or self.state).narrowed.get(tag)
        if turns := self.turns_of(tag, state):
            possible = {own for _, own in turns if possible is None or own in possible}
        left = [member for member in value.shape.members if possible is None or self.facts.tag(member) in possible]
        if len(left) in (0, len(value.shape.members)):
            return value
        return _restrict(value, left[0] if len(left) == 1 else OneOf(tuple(left)))

    def is_one_of(self, value: Value, test: Callable[[Shape], bool]) -> Atom:
        """Whether the value's type passes a test. Branching on the answer narrows the value."""
        value = self.narrowed(value)
        tags = {self.facts.tag(member): bool(test(member)) for member in members(value.shape)}
        yes, no = (frozenset(tag for tag in tags if tags[tag] is outcome) for outcome in (True, False))
        if not yes or not no:
            return TRUE if yes else FALSE
        # The same test may be met again with less narrowed, so what it implies is put in terms of all tags.
        if len(yes) <= len(no):
            result = self.any_of(*(self.op("==", value.tag, Const(tag)) for tag in sorted(yes)))
            no = self.facts.all_tags() - yes
        else:
            result = self.all_of(*(self.op("!=", value.tag, Const(tag)) for tag in sorted(no)))
            yes = self.facts.all_tags() - no
        if isinstance(result, Var) and isinstance(value.tag, Var):
            self.implied[result] = {value.tag: yes}, {value.tag: no}
        return result

    def is_a(self, value: Value, shape: Shape) -> Atom:
        return self.is_one_of(value, lambda member: member == shape)

    def split(self, value: Value, use: Callable[[Value], Value | None]) -> Value:
        """Compile `use` for each type that the value may have, and join the results at once.

        Joining at once keeps code size additive in the number of union variables.
        """
        value = self.narrowed(value)
        if not isinstance(value.shape, OneOf):
            return use(value) or NONE
        mark, survivors = len(self.errors), []

        def arm(member: Shape) -> Value | None:
            with self.at("member", self.facts.tag(member)):
                errors = len(self.errors)
                result = use(_restrict(value, member))
                survivors.extend([None, *self.errors[errors:]])
                return result

        # None goes last, so that if every member fails, the first error is about a more telling one.
        order = sorted(value.shape.members, key=lambda member: member == NONE.shape)
        try:
            return self.cases([(partial(self.is_a, value, m), partial(arm, m)) for m in order])
        finally:
            if survivors:
                self.errors[mark:] = [e for e in self.errors[mark:] if e in survivors or not isinstance(e, Mismatch)]

    def split_all(self, values: Sequence[Value], use: Callable[..., Value | None]) -> Value:
        if not values:
            return use() or NONE
        return self.split(values[0], lambda first: self.split_all(values[1:], partial(use, first)))

    def each_string(self, value: Value, use: Callable[[str], Value | None], unroll: bool = True) -> Value:
        """Compile `use` for each of the constant strings that a value may be.

        What comes of them may differ in type, so a loop over constants that chooses among them is written out.
        """
        value = self.narrowed(value)
        assert isinstance(value.shape, Choice)
        if unroll and self.rolled and len(value.shape.strings) > 1:
            self.write_out(self.rolled.keys() & self.inputs(value.atom))

        def arm(string: str) -> Value | None:
            with self.at("string", string):
                return use(string)

        def among(strings: list[str]) -> Value:
            if len(strings) <= 4:
                tests = (partial(self.op, "==", value.atom, self.label(string).atom) for string in strings)
                return self.cases(list(zip(tests, (partial(arm, string) for string in strings), strict=True)), False)
            half = len(strings) // 2
            is_early = self.op("<", value.atom, self.label(strings[half]).atom)
            return self.branch(is_early, partial(among, strings[:half]), partial(among, strings[half:]))

        return among(sorted(value.shape.strings, key=self.facts.labels.__getitem__))

    def one_of(self, cases: Sequence[dict[Var, Any]], values: Sequence[Value]) -> Value | None:
        """The value of whichever case holds, without branching; None unless they differ in numbers and strings only."""
        shape = joint_shape([value.shape for value in values])
        if shape is None:
            return None
        columns = zip(*(value.slots for value in values), strict=True)
        return Value(shape, tuple(self.looked_up(cases, atoms) for atoms in columns))


def joint_shape(shapes: Sequence[Shape]) -> Shape | None:
    first = shapes[0]
    if all(shape == first for shape in shapes):
        return first
    if len(choices := [shape.strings for shape in shapes if isinstance(shape, Choice)]) == len(shapes):
        return Choice(frozenset().union(*choices))
    bundles = [shape for shape in shapes if isinstance(shape, Bundle)]
    forms = {(shape.cls, shape.exact_class, repr(shape.keys), len(shape.items)) for shape in bundles}
    if len(bundles) < len(shapes) or len(forms) > 1:
        return None
    items: Any = tuple(map(joint_shape, zip(*(shape.items for shape in bundles), strict=True)))
    return None if None in items else replace(bundles[0], items=items)


def _restrict(value: Value, shape: Shape) -> Value:
    """A union's slots as those of one of its members, or of another union that shares the member it holds."""
    assert isinstance(value.shape, OneOf)
    if not isinstance(shape, OneOf):
        return Value(shape, tuple(value.slots[at] for at in value.shape.positions(shape)))
    pools = {kind: iter([slot for slot in value.slots[1:] if slot.kind == kind]) for kind in BLANK}
    return Value(shape, (value.tag, *(next(pools[kind], BLANK[kind]) for kind in shape.kinds[1:])))


def name_slots(value: Value, name: str | None) -> None:
    """Give the user's name to the variables that hold a value, for the sake of `explain`."""
    if name is None:
        return
    if isinstance(value.shape, Bundle):
        for place, (key, item) in enumerate(zip(value.shape.keys or value.shape.items, value.items, strict=True)):
            name_slots(item, f"{name}_{key if isinstance(key, str) else place}")
        return
    suffixes = {"OneOf": ["_tag"], "Span": ["_start", "_length", "_step"], "Text": ["_address", "_size"]}
    endings = iter(suffixes.get(type(value.shape).__name__, []))
    for slot in value.slots:
        ending = next(endings, "")
        if isinstance(slot, Var) and slot.name is None:
            slot.name = name + ending
