"""Loops, and the variables that they carry from turn to turn."""

from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from ...ir.tree import TRUE, Atom, Const, Copy, Loop, Var
from .emitter import Unreachable
from .facts import Facts
from .joins import Joins, name_slots
from .shapes import Bundle, Number, Shape
from .state import State, changes
from .turns import Counted
from .values import AMBIGUOUS, MISSING, Value, is_runaway, is_transient, members

# A loop is unrolled, where its turns must be told apart, up to this many.
MOST_UNROLLED = 256


class Flow(Joins):
    def __init__(self, facts: Facts) -> None:
        super().__init__(facts)
        self.parameters: dict[Hashable, Var] = {}
        self.sample_strings: dict[Atom, str] = {}
        """The variables that hold the code of a string of the sample, and which attribute that is."""
        """The notebook's numbers, which the kernel takes as arguments."""
        self.originals: dict[Value, object] = {}
        """The notebook's arrays and containers, by the values that stand for them."""
        self.range_stops: dict[tuple[Atom, Atom], Atom] = {}
        """By start and length, so that a loop over a range reads as it was written."""
        self.slice_lengths: dict[Atom, Atom] = {}
        """For the local lists that slices have made, whose bounds let `enumerate` give labels."""
        self.handed_over: list[Any] = []
        """Columns that only the interpreter reads."""
        self.appends: Counter[int] = Counter()
        """For each cell of local lists, the places so far that add to it."""
        self.effects = 0
        """The places so far that write to the heap or to an output."""
        self.pushes = 0
        """Those among them that write to an output, or call the interpreter."""
        self.displays: dict[Any, tuple[Value, Any]] = {}
        """Those that gave a dict or a set with constant keys: the value, and the function that they are in."""
        self.not_carried: set[tuple[int, str]] = set()
        self.sinks: dict[Hashable, Any] = {}
        """The histograms and the calls of the interpreter that the code has, in the order they were met."""
        self.loops: tuple[Loop, ...] = ()
        self.frames: dict[int, Any] = {}
        """By site."""
        self.unrolling = False
        """Whether loops of few turns are written out."""
        self.inlined: dict[Hashable, int] = {}
        """For each helper and set of argument types, the operations spent on copies of it."""

    def call(self, function: Any, *arguments: Value, **keywords: Value) -> Value:
        """Compile a call of a Python function."""
        raise NotImplementedError

    def loop(
        self, step: Callable[[Any], object], start: Atom | None = None, stop: Atom | None = None, rolled: bool = False
    ) -> None:
        """Run `step` with each counter from `start` up to `stop`, or until it leaves. `rolled` is over constants."""
        if start is None or stop is None:
            with self.at("loop"):
                self._settle(Loop([]), step)
            raise Unreachable
        if start.low >= stop.high:
            return
        with self.at("loop"):
            counter = Var("int", low=start.low, high=stop.high - 1)
            statement = Loop([], counter, start, stop)
            self.counters[counter] = Counted(statement, self.site)
            if (self.unrolling or self.site in self.facts.unrolled) and (rolled or self.is_short(statement)):
                self._unroll(statement, step)
                return
            if rolled:
                self.rolled[counter] = next(self.clock)
            try:
                self._settle(statement, step)
            finally:
                self.rolled.pop(counter, None)

    def is_short(self, loop: Loop) -> bool:
        return loop.counter is not None and self.limits(loop.stop)[1] - self.limits(loop.start)[0] <= MOST_UNROLLED

    def write_out_for(self, value: Value) -> bool:
        """Have the short loops unrolled whose turns a value follows from. Whether there are any."""
        inputs = {var for slot in value.slots for var in self.inputs(slot)}
        short = [loop.counter for loop in self.loops if loop.counter in inputs and self.is_short(loop)]
        self.write_out([*inputs.intersection(self.rolled), *filter(None, short)])
        return bool(short)

    def _unroll(self, loop: Loop, step: Callable[[Any], object]) -> None:
        def turn(counter: Const) -> None:
            step(counter)

        for counter in map(Const, range(self.limits(loop.start)[0], self.limits(loop.stop)[1])):
            with self.at("turn", counter.known):
                runs = self.all_of(self.op("<=", loop.start, counter), self.op("<", counter, loop.stop))
                self.branch(TRUE if runs.known else runs, partial(turn, counter))

    def _settle(self, statement: Loop, step: Callable[[Any], object]) -> None:
        """Go over a loop until its types hold, so that the code after it can learn its own in the same round."""
        carried = self.facts.carried.setdefault(self.site, {})
        state, inlined = self.state, dict(self.inlined)
        while True:
            self.state, self._visits, known = state.copy(), {}, dict(carried)
            widened = self._loop(statement, step, carried)
            if carried == known:
                return
            # The first round only sketches: an inner loop has mostly seen the wider type already.
            if statement.counter is not None and not (widened and self.facts.rounds > 1):
                self._enter(carried)
                return
            self.inlined = dict(inlined)

    def _enter(self, carried: dict[tuple[int, str], Shape]) -> None:
        """Give each variable that a loop changes slots of its own."""
        keys: list[Any] = [(self.frames.get(site), name) for site, name in carried]
        for frame, name in [key for key in keys if _is_open(key[0], self.state)]:
            shape = self._carry(carried, (frame.site, name), self.state.variables.get((frame, name), MISSING))
            start_value = self.convert(self.state.variables.get((frame, name), MISSING), shape)
            head = Value(shape, tuple(Var(kind) for kind in shape.kinds))
            name_slots(head, name if frame.shown else None)
            self.body.append(Copy(list(zip(head.slots, start_value.slots, strict=True))))  # type: ignore[arg-type]
            self.state.variables[frame, name] = head

    def _loop(self, statement: Loop, step: Callable[[Any], object], carried: dict[tuple[int, str], Shape]) -> bool:
        """Whether the type of a variable proved too narrow."""
        self._enter(carried)
        before, widened = self.state, []

        def iteration() -> None:
            step(statement.counter)
            pairs: list[Any] = []
            for frame, name in changes([before.variables, self.state.variables])[1]:
                old, value = before.variables.get((frame, name), MISSING), self.state.variables.get((frame, name))
                if value is None or value is old or not _is_open(frame, before):
                    continue
                if old is MISSING and (frame.site, name) not in self.facts.read_unbound:
                    self.not_carried.add((frame.site, name))
                    continue
                self._carry(carried, (frame.site, name), old)
                if self._carry(carried, (frame.site, name), value) != old.shape:
                    widened.append(old.shape)
                if not self.facts.changed:
                    pairs += zip(old.slots, self.convert(value, old.shape).slots, strict=True)
            self.body.append(Copy(pairs))

        self.body.append(statement)
        outer, self.loops = self.loops, (*self.loops, statement)
        self.attempt(statement.body, self.state.copy(), iteration)
        self.loops = outer
        if statement.counter in self.rolled and any(
            isinstance(member, Number | Bundle) for shape in widened for member in members(shape)
        ):
            # Written out, each turn keeps the type that Python has there.
            self.write_out([statement.counter])
            return False
        return bool(widened)

    def _carry(self, carried: dict[Any, Shape], key: tuple[int, str], value: Value) -> Shape:
        shape = self.narrowed(value).shape
        shape = AMBIGUOUS if is_transient(shape) else self.facts.unify(carried.get(key, shape), shape)
        if carried.get(key) != shape:
            if is_runaway(shape):
                self.refuse(f"The type of {key[1]!r} grows with each turn of this loop. Use a list, with append.")
            carried[key] = shape
            self.facts.changed = True
        return shape


def _is_open(frame: Any, state: State) -> bool:
    return (frame, "") in state.variables and frame.alive
