"""The code for a correction's structure. It does correctionlib's arithmetic in its order, with the same C library."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ....errors import CompileError
from ...host.corrections.objects import habits
from ...host.corrections.tables import Binning, Category, Constant, Formula, HashPRNG, Node, Structure, Transform
from ...ir.operations import COMPARISONS, VECTORISED
from ...ir.tree import ONE, TRUE, ZERO, Atom, Buffer, Const
from ...runtime import corrections as runtime
from ..builder.flow import Flow
from ..builder.values import Value, bundle, number
from ..semantics.numbers import cast

Inputs = list[Atom]
_NOUGHT = Const(0.0)
_DISTRIBUTIONS = {"stdflat": runtime.STDFLAT, "stdnormal": runtime.STDNORMAL, "normal": runtime.NORMAL}
_LANES = (runtime.PRIME_1 + runtime.PRIME_2 + 2**64, runtime.PRIME_2, 0, -runtime.PRIME_1)
_UNDEFINED = "correctionlib does not define what this correction gives for"


class Walker:
    """Goes down one level at a time. A node is its position in the table; a leaf stays where it is."""

    def __init__(self, t: Flow, words: Buffer, floats: Buffer) -> None:
        self.t, self.words, self.floats = t, words, floats

    def evaluate(self, structure: Structure, node: Atom, inputs: Inputs) -> Atom:
        kinds, ended = structure.kinds, False
        for level in structure.levels:
            inner = [code for code in level if isinstance(kinds[code], Binning | Category | Transform)]
            ended |= len(inner) < len(level)
            if inner:
                steps = {code: partial(self._step, kinds[code], node, inputs) for code in inner}
                stay = partial(bundle, [number(atom) for atom in (node, *inputs)])
                node, *inputs = self._switch(node, steps, stay if ended else None).slots
        leaves = {
            code: partial(self._leaf, kind, node, inputs)
            for code, kind in enumerate(kinds)
            if isinstance(kind, Constant | Formula | HashPRNG)
        }
        if not leaves:
            self.t.fail(IndexError, "the category is not in the correction")
        return self._switch(node, leaves, None).atom

    def _switch(self, node: Atom, arms: dict[int, Any], otherwise: Callable[[], Value] | None) -> Value:
        t, kind = self.t, self._word(node)

        def among(codes: list[int]) -> Value:
            if len(codes) > 1:
                half = len(codes) // 2
                below = t.op("<", kind, Const(codes[half]))
                return t.branch(below, partial(among, codes[:half]), partial(among, codes[half:]), exact=True)
            test = TRUE if otherwise is None else t.op("==", kind, Const(codes[0]))
            return t.branch(test, arms[codes[0]], otherwise or arms[codes[0]], exact=True)

        return among(sorted(arms))

    def _sum(self, *terms: Atom | int) -> Atom:
        total: Atom = ZERO
        for term in terms:
            total = self.t.op("+", total, Const(term) if isinstance(term, int) else term)
        return total

    def _word(self, *terms: Atom | int) -> Atom:
        return self.t.op("load", self.words, self._sum(*terms))

    def _float(self, *terms: Atom | int) -> Atom:
        return self.t.op("load", self.floats, self._sum(*terms))

    def _step(self, kind: Node, node: Atom, inputs: Inputs) -> Value:
        """The child that these inputs lead to, and the inputs that it gets."""
        t, inputs = self.t, list(inputs)
        if isinstance(kind, Binning):
            child = self._bin(kind, node, inputs)
        elif isinstance(kind, Category):
            count, keys = self._word(node, 1), self._sum(node, 2)
            place = t.op("find_key", self.words, keys, count, inputs[kind.input])
            if not kind.has_default:
                t.check(t.op("!=", place, count), IndexError, "the category is not in the correction")
            child = self._sum(keys, count, place)
        else:
            assert isinstance(kind, Transform)
            new = self.evaluate(kind.rule, self._sum(node, 2), inputs)
            inputs[kind.input] = self._rounded(new) if inputs[kind.input].kind == "int" else new
            child = self._sum(node, self._word(node, 1))
        return bundle([number(atom) for atom in (self._sum(node, self._word(child)), *inputs)])

    def _rounded(self, x: Atom) -> Atom:
        """Halves go away from zero."""
        t = self.t
        t.check(t.op("<", t.op("abs", x), Const(2.0**63)), CompileError, f"{_UNDEFINED} an int beyond 64 bits, or NaN.")
        whole = t.op("trunc", x)
        return t.op("int64", t.op("+", whole, t.op("trunc", t.op("*", t.op("-", x, whole), Const(2.0)))))

    def _bin(self, kind: Binning, node: Atom, inputs: Inputs) -> Atom:
        """The position of the word for the child."""
        t, at, axes = self.t, self._sum(node, 1), []
        total: Atom = ONE
        for place, uniform in kind.axes:
            count = self._word(at)
            axes.append((self._uniform if uniform else self._variable, self._sum(at, 1), count, inputs[place]))
            at, total = self._sum(at, 3) if uniform else self._sum(at, count, 2), t.op("*", total, count)

        def walk(target: Any) -> Value:
            index: Atom = ZERO
            for find, edges, count, x in axes:
                own = find(kind, edges, count, cast(t, x, "float"))
                if len(axes) > 1:
                    t.branch(t.op("==", own, count), lambda: t.leave(target, number(total)))
                index = t.op("+", t.op("*", index, count), own)
            return number(index)

        return self._sum(at, t.block(walk).atom)

    def _variable(self, kind: Binning, edges: Atom, count: Atom, x: Atom) -> Atom:
        t = self.t
        if kind.flow == "wrap":
            low = self._float(edges)
            width = t.op("-", self._float(edges, count), low)
            x = t.op("+", low, t.op("*", self._fraction(t.op("/", t.op("-", x, low), width)), width))
        index = t.op("-", t.op("edges_up_to", self.floats, edges, self._sum(count, 1), x), ONE)
        if kind.flow == "error" or (kind.flow == "wrap" and habits().spills):
            t.check(t.op("in_range", index, count), RuntimeError, "the value is beyond the bins of the correction")
            return index
        if kind.flow:
            return t.larger(ZERO, t.smaller(index, t.op("-", count, ONE)))
        return t.op("select", t.op("<", index, ZERO), count, index)

    def _uniform(self, kind: Binning, ends: Atom, count: Atom, x: Atom) -> Atom:
        t, low, high = self.t, self._float(ends), self._float(ends, 1)
        below, last = t.op("<", x, low), t.op("-", count, ONE)
        outside = t.any_of(below, t.op(">=", x, high))
        if kind.flow == "error":
            t.check(t.op("not", outside), RuntimeError, "the value is beyond the bins of the correction")

        def inside() -> Value:
            part = t.op("/", t.op("-", x, low), t.op("-", high, low))
            if kind.flow == "wrap":
                part = t.op("select", TRUE if habits().spills else outside, self._fraction(part), part)
            known = t.op("==", part, part)
            if kind.multi and habits().spills:
                t.check(known, CompileError, f"{_UNDEFINED} NaN in a multibinning with uniform bins.")
            index = t.op("int64", t.op("select", known, t.op("*", cast(t, count, "float"), part), _NOUGHT))
            index = t.smaller(index, count if habits().spills else last)
            return number(index if habits().nan_is_first else t.op("select", known, index, last))

        if kind.flow in ("error", "wrap"):
            return inside().atom
        return t.branch(outside, lambda: number(t.op("select", below, ZERO, last) if kind.flow else count), inside).atom

    def _fraction(self, x: Atom) -> Atom:
        return self.t.op("-", x, self.t.op("floor", x))

    def _leaf(self, kind: Node, node: Atom, inputs: Inputs) -> Value:
        if isinstance(kind, HashPRNG):
            return number(self._random([inputs[at] for at in kind.inputs], kind.distribution))
        stack: list[Atom] = []
        for name, at in kind.steps if isinstance(kind, Formula) else [("number", 0)]:
            if name in ("number", "input"):
                stack.append(inputs[at] if name == "input" else self._float(node, 1 + at))
            else:
                stack[-at:] = [self._operation(name, *stack[-at:])]
        return number(stack[0])

    def _operation(self, name: str, *operands: Atom) -> Atom:
        t = self.t
        if name in ("max", "min"):
            a, b = operands
            return t.op("select", t.op("<", a, b) if name == "max" else t.op("<", b, a), b, a)
        if name in ("&&", "||"):
            return cast(t, t.op(name[0], *(t.op("!=", operand, _NOUGHT) for operand in operands)), "float")
        if name in COMPARISONS:
            return cast(t, t.op(name, *operands), "float")
        return t.op(f"library_{name}" if name in VECTORISED else "power" if name == "pow" else name, *operands)

    def _random(self, inputs: Sequence[Atom], distribution: str) -> Atom:
        """XXH64 takes words four at a time, in a lane each, and then the rest."""
        t = self.t
        words = [t.op("bits", atom) if atom.kind == "float" else atom for atom in inputs]
        striped = len(words) // 4 * 4
        lanes: list[Atom] = [Const(lane) for lane in _LANES]
        for at, word in enumerate(words[:striped]):
            lanes[at % 4] = t.op("hash_round", lanes[at % 4], word)
        size = 8 * len(words)
        state = t.op("hash_of_lanes", *lanes, Const(size)) if striped else Const(runtime.PRIME_5 + size)
        for word in words[striped:]:
            state = t.op("hash_word", state, word)
        return t.op("hashed_random", state, Const(_DISTRIBUTIONS[distribution]))
