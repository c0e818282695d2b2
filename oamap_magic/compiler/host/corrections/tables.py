"""A correction as a structure, which becomes code, and a table of words, which holds all its numbers.

Each node is a run of words that starts with its kind. Nodes of one kind differ only in the words after that, and share
their code, so the code does not grow with the number of bins. A child is given by its distance from its parent.

    constant    value
    formula     numbers
    binning     for each axis the count of bins, then the edges or the two ends; the children; the flow's child
    category    the count, the sorted keys, the children, the default child
    transform   the distance to its child, the nodes of the rule, the child
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import formulas
from .formulas import Step, Unknown
from .objects import Identity, definition, habits, read_numbers

DEEPEST, MOST_STEPS = 40, 20_000


@dataclass(frozen=True)
class Constant:
    pass


@dataclass(frozen=True)
class Formula:
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class HashPRNG:
    inputs: tuple[int, ...]
    distribution: str


@dataclass(frozen=True)
class Binning:
    axes: tuple[tuple[int, bool], ...]
    """Each an input, and whether its bins are uniform."""
    flow: str
    multi: bool


@dataclass(frozen=True)
class Category:
    input: int
    has_default: bool


@dataclass(frozen=True)
class Transform:
    input: int
    rule: "Structure"


Node = Constant | Formula | HashPRNG | Binning | Category | Transform


@dataclass(frozen=True)
class Structure:
    """The kinds of node in a tree, each numbered by its place here."""

    kinds: tuple[Node, ...]
    levels: tuple[tuple[int, ...], ...]
    """For each depth, the kinds that are found there."""
    __name__ = "correction"


@dataclass(frozen=True)
class Tabulated:
    structure: Structure
    words: NDArray[np.int64]
    """The root comes first."""
    strings: dict[int, dict[str, int]]
    """For each string input, the number that stands for each key."""


@dataclass(frozen=True)
class Compound:
    stack: tuple[Identity, ...]
    updated: tuple[str, ...]
    input_op: str
    output_op: str


@functools.lru_cache(maxsize=256)
def read(identity: Identity) -> tuple[tuple[tuple[str, str], ...], Tabulated | Compound]:
    """The name and the type of each input, and the rest. Raises Unknown."""
    given = definition(identity)
    inputs = tuple((each["name"], each["type"]) for each in given["inputs"])
    if identity.cls == "CompoundCorrection":
        stack = tuple(Identity("Correction", identity.text, name) for name in given["stack"])
        return inputs, Compound(stack, tuple(given["inputs_update"]), given["input_op"], given["output_op"])
    writer = _Writer(given)
    structure = writer.tree(given["data"], 0)
    return inputs, Tabulated(structure, writer.finish(), writer.strings)


class _Writer:
    def __init__(self, correction: dict[str, Any]) -> None:
        self.names = [each["name"] for each in correction["inputs"]]
        self.generic = correction.get("generic_formulas") or []
        self.strings: dict[int, dict[str, int]] = {
            at: {} for at, each in enumerate(correction["inputs"]) if each["type"] == "string"
        }
        self.words: list[int | float | bytes] = []
        """Integers, floats, and floats that are still text."""

    def finish(self) -> NDArray[np.int64]:
        words = np.array([word if type(word) is int else 0 for word in self.words], np.int64)
        texts = list(dict.fromkeys(word for word in self.words if type(word) is bytes))
        known: dict[Any, float] = dict(zip(texts, read_numbers(texts).tolist(), strict=True))
        places = [at for at, word in enumerate(self.words) if type(word) is not int]
        words.view(np.float64)[places] = [known.get(self.words[at], self.words[at]) for at in places]
        return words

    def tree(self, root: Any, depth: int) -> Structure:
        return self.forest([(None, 0, root)], depth)

    def forest(self, nodes: list[tuple[int | None, int, Any]], depth: int) -> Structure:
        """Write these nodes and all below them, level by level. With each come its parent's word for it, and start."""
        kinds: dict[Node, int] = {}
        levels: list[tuple[int, ...]] = []
        while nodes:
            if depth + len(levels) > DEEPEST:
                raise Unknown(f"more than {DEEPEST} levels of nodes")
            found, below = set(), list[tuple[int | None, int, Any]]()
            for word, parent, node in nodes:
                start = len(self.words)
                if word is not None:
                    self.words[word] = start - parent
                self.words.append(0)
                kind, children = self.node(node, depth + len(levels))
                self.words[start] = number = kinds.setdefault(kind, len(kinds))
                found.add(number)
                below += ((len(self.words) + at, start, child) for at, child in enumerate(children))
                self.words += [0] * len(children)
            levels.append(tuple(sorted(found)))
            nodes = below
        if sum(len(kind.steps) if isinstance(kind, Formula) else 10 for kind in kinds) > MOST_STEPS:
            raise Unknown(f"formulas of more than {MOST_STEPS} different steps")
        return Structure(tuple(kinds), tuple(levels))

    def node(self, node: Any, depth: int) -> tuple[Node, list[Any]]:
        """Write the words between its kind and its children."""
        if not isinstance(node, dict):
            self.words.append(_real(node))
            return Constant(), []
        match node["nodetype"]:
            case "formula":
                return self.formula(node, node.get("parameters") or []), []
            case "formularef":
                return self.formula(self.generic[node["index"]], node["parameters"]), []
            case "binning":
                return self.binning(node, [node["input"]], [node["edges"]])
            case "multibinning":
                return self.binning(node, node["inputs"], node["edges"])
            case "category":
                return self.category(node)
            case "transform":
                start = len(self.words) - 1
                self.words.append(0)
                rule = self.tree(node["rule"], depth + 1)
                self.words[start + 1] = len(self.words) - start
                return Transform(self.names.index(node["input"]), rule), [node["content"]]
            case "hashprng" if node["distribution"] == "normal" or (
                node["distribution"] in ("stdflat", "stdnormal") and habits().gnu_random
            ):
                return HashPRNG(tuple(map(self.names.index, node["inputs"])), node["distribution"]), []
            case "hashprng":
                raise Unknown(f"the distribution {node['distribution']!r} of this build of correctionlib")
        raise Unknown(f"a node of type {node['nodetype']!r}")

    def formula(self, formula: dict[str, Any], parameters: list[Any]) -> Node:
        if formula["parser"] != "TFormula":
            raise Unknown(f"a formula for the parser {formula['parser']!r}")
        try:
            steps, numbers = formulas.parse(formula["expression"], tuple(map(self.names.index, formula["variables"])))
        except RecursionError:
            raise Unknown("a formula that is nested too deeply") from None
        if any(isinstance(number, int) and number >= len(parameters) for number in numbers):
            raise Unknown("a formularef with too few parameters")
        self.words += (_real(parameters[number]) if isinstance(number, int) else number for number in numbers)
        return Constant() if steps == (("number", 0),) else Formula(steps)

    def binning(self, node: dict[str, Any], inputs: list[str], axes: list[Any]) -> tuple[Node, list[Any]]:
        content, flow, multi = node["content"], node["flow"], node["nodetype"] == "multibinning"
        if not content or len(inputs) != len(axes):
            raise Unknown("a binning without bins")
        for edges in axes:
            if isinstance(edges, dict):
                self.words += edges["n"], _real(edges["low"]), _real(edges["high"])
            else:
                self.words += len(edges) - 1, *map(_real, edges)
        uniform = (isinstance(edges, dict) for edges in axes)
        named = isinstance(flow, str)
        kind = Binning(tuple(zip(map(self.names.index, inputs), uniform, strict=True)), flow if named else "", multi)
        if named and flow not in ("clamp", "error", "wrap"):
            raise Unknown(f"the flow {flow!r}")
        if not named:
            return kind, [*content, flow]
        # What correctionlib finds past the last bin, where rounding can take a value.
        return kind, [*content, *[content[-1] if multi else 0] * any(uniform for _, uniform in kind.axes)]

    def category(self, node: dict[str, Any]) -> tuple[Node, list[Any]]:
        at = self.names.index(node["input"])
        children: dict[int, Any] = {}
        for item in node["content"]:
            key = item["key"]
            if at in self.strings:
                key = self.strings[at].setdefault(key, len(self.strings[at]))
            children.setdefault(key, item["value"])
        self.words += len(children), *sorted(children)
        default = [] if node.get("default") is None else [node["default"]]
        return Category(at, bool(default)), [*(children[key] for key in sorted(children)), *default]


def _real(number: int | str | bytes) -> float | bytes:
    """An infinite edge is a string."""
    return number if isinstance(number, bytes) else float(number) if isinstance(number, str) else b"%d" % number
