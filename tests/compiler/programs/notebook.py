"""What a notebook may define before a program: enums, classes, containers and helpers, and later edits of them.

A form is a function of a random generator, listed in ORDINARY, or in EXOTIC if the compiler is free to refuse it.
In its texts, `$int`, `$float`, `$bool` and `$str` each become an expression, and `@@` a suffix of the form's own.
"""

from dataclasses import dataclass, field
from textwrap import indent

from .data import BOOL, FLOAT, INT, STR

IMPORTS = """\
import bisect, collections, contextlib, copy, dataclasses, enum, functools, heapq, math, operator, statistics
import array, types, typing
from itertools import *
import numpy as np
"""


@dataclass
class Form:
    definitions: str
    uses: dict[str, list[str]]
    """Expressions, by their type."""
    edits: list[str] = field(default_factory=list)
    """One of them is run between two runs of the program."""


def _enum(rng, bases=None, body=""):
    bases = bases or rng.choice(
        ["enum.Enum", "enum.IntEnum", "enum.StrEnum", "enum.Flag", "enum.IntFlag"]
        + [f"{base}, enum.Enum" for base in (INT, FLOAT, STR)]
    )
    kind = STR if "str" in bases.lower() else FLOAT if "float" in bases else INT
    numbers = "1 2 4" if "Flag" in bases else rng.choice(["0 1 2", "2 -1 5", "1 3 1"])
    values = {INT: numbers, FLOAT: "0.0 0.5 2.0", STR: "'a' '' 'ab'"}[kind].split()
    members = "".join(f"    {name} = {value}\n" for name, value in zip("ABC", values, strict=True))

    def one():
        a, b = (f"E@@.{rng.choice('ABC')}" for _ in "ab")
        return rng.choice([a, f"({a} if $bool else {b})", f"({a} if $bool else {b})"])

    uses = {
        BOOL: [
            f"({one()} {rng.choice(['==', '!=', 'is', 'is not'])} {one()})",
            f"({one()} == ${kind})",
            f"(${kind} != {one()})",
            f"({one()} in (E@@.A, E@@.C))",
            f"isinstance({one()}, {rng.choice(['E@@', 'int', 'str', 'float', 'enum.Enum'])})",
            f"(type({one()}) is {rng.choice(['E@@', kind])})",
            f"bool({one()})",
        ],
        STR: [f"{one()}.name"],
    }
    uses.setdefault(kind, []).append(f"{one()}.value")
    if bases not in ("enum.Enum", "enum.Flag"):
        uses[BOOL].append(f"({one()} {rng.choice(['<', '>='])} ${kind})")
        uses.setdefault(INT, []).append(f"len({one()})" if kind == STR else f"int({one()})")
        uses[kind] += [f"({one()} {rng.choice('+-*')} ${kind})"] * (kind != STR)
    if "Flag" in bases:
        uses[INT] += [f"({one()} {rng.choice('|&^')} {one()}).value", f"(~{one()}).value"]
        uses[BOOL] += [f"bool({one()} & {one()})", f"({one()} in (E@@.A | E@@.B))"]
    return Form(f"class E@@({bases}):\n{members}{indent(body, '    ')}\n", uses)


def enums(rng):
    return _enum(rng)


def enums_with_hooks(rng):
    hooks = [
        "def __eq__(self, other): return self is not other\n__hash__ = enum.Enum.__hash__",
        "def __bool__(self): return self.name == 'B'",
        "def __add__(self, other): return 7",
        "def __lt__(self, other): return True",
        "def __int__(self): return 9",
    ]
    return _enum(rng, rng.choice(["enum.Enum", "enum.IntEnum", "int, enum.Enum"]), rng.choice(hooks))


def types_of_values(rng):
    a, b = (rng.choice(["$int", "$bool", "$str", "None", "($int, $str)", "[$int]"]) for _ in "ab")
    cls = rng.choice(["int", "bool", "str", "tuple", "list"])
    return Form("", {BOOL: [f"(type({a}) == type({b}))", f"(type({a}) is {cls})", f"(type({a}) in (str, {cls}))"]})


CLASS = """\
    x: float
    n: int = 2
    SCALE = 1.5
    def scaled(self, by=2.0): return self.x * by * self.SCALE
    @property
    def next(self): return self.n + 1
"""
OPERATORS = "def __add__(self, other): return C@@(self.x + other.x, self.n)\n"
CLASS_USES = {
    FLOAT: ["C@@($float).x", "C@@($float, n=$int).scaled()", "(C@@($float) + C@@($float, 1)).x", "C@@.SCALE"],
    INT: ["C@@($float).n", "C@@(0.5, $int).next"],
    BOOL: ["(C@@(1.0, $int) == C@@(1.0))", "(C@@(1.0, $int) != C@@(1.0))", "isinstance(C@@($float), tuple)"],
}


def plain_classes(rng):
    decorator = rng.choice(["@dataclasses.dataclass\n", "@dataclasses.dataclass(frozen=True)\n", ""])
    head = f"{decorator}class C@@{'' if decorator else '(typing.NamedTuple)'}:\n"
    edits = [
        f"C@@.{'__init__' if decorator else '__new__'}.__defaults__ = (5,)",
        "C@@.SCALE = -4.0",
        "C@@.scaled.__defaults__ = (0.25,)",
        "def scaled@@(self, by=3.0): return by - self.x\nC@@.scaled = scaled@@",
        head + CLASS.replace("1.5", "8.0").replace("= 2\n", "= 3\n") + indent(OPERATORS, "    "),
    ]
    return Form(head + CLASS + indent(OPERATORS, "    "), CLASS_USES, edits)


# Each hook, with a use that shows it.
HOOKS = {
    "def __post_init__(self): self.x = abs(self.x) + 1": "C@@($float).x",
    "def __setattr__(self, name, value): object.__setattr__(self, name, min(value, 1))": "float(C@@($float).x)",
    "def __getattribute__(self, key): return 4.0 if key == 'x' else super().__getattribute__(key)": "C@@(1.0).x",
    "def __getattr__(self, name): return 6.0": "getattr(C@@($float), 'y', 0.5)",
    "def __new__(cls, x, n=2): return object.__new__(cls) if x > 0 else None": "float(C@@($float) is None)",
    "def __eq__(self, other): return self.x < other.x": "float(C@@($float) == C@@(1.0))",
    "def __ne__(self, other): return self.x < other.x": "float(C@@($float) != C@@(1.0))",
    "def __lt__(self, other): return self.x > other.x": "min(C@@($float), C@@(1.0)).x",
    "def __bool__(self): return self.x > 1": "(1.0 if C@@($float) else 2.0)",
    "def __len__(self): return int(self.x > 1)": "(1.0 if C@@($float) else 2.0)",
    "def __iadd__(self, other):\n    self.x -= other.x\n    return self": "added@@(C@@($float), C@@(1.0))",
    "def __radd__(self, other): return other - self.x": "($float + C@@(2.0))",
    "def __neg__(self): return self.x + 1": "(-C@@($float))",
    "def __float__(self): return self.x + 1": "float(C@@($float))",
    "def __index__(self): return 1": "(0.5, 1.5)[C@@($float)]",
    "def __call__(self, y): return self.x - y": "C@@($float)($float)",
    "def __getitem__(self, at): return (self.x, 3.0)[at]": "C@@($float)[1]",
    "def __iter__(self): yield self.x + 1": "sum(C@@($float), 0.0)",
    "def __contains__(self, y): return y < self.x": "float($float in C@@(1.0))",
}
REFUSED_HOOKS = tuple(f"def __{name}__" for name in ("setattr", "getattribute", "new", "float", "index"))
ADDED = "def added@@(a, b):\n    alias = a\n    a += b\n    return alias.x + 2 * a.x\n"


def classes_with_hooks(rng, exotic=False):
    """An exotic hook is one that is refused, or one that the class lacks until an edit."""
    late = exotic and rng.random() < 0.4
    hook, use = rng.choice([pair for pair in HOOKS.items() if late or pair[0].startswith(REFUSED_HOOKS) == exotic])
    body, head = CLASS + indent(OPERATORS, "    "), "@dataclasses.dataclass\nclass C@@"
    hook = indent(hook, "    ") + "\n"
    uses = {FLOAT: [use, use, rng.choice(CLASS_USES[FLOAT])]}
    if late and "super()" not in hook:
        name = hook.split()[1].partition("(")[0]
        return Form(f"{head}:\n{body}{ADDED}", uses, [f"class Patch@@:\n{hook}C@@.{name} = vars(Patch@@)['{name}']"])
    inherited = f"class Base@@:\n{hook}{head}(Base@@):\n{body}"
    return Form(rng.choice([f"{head}:\n{body}{hook}", inherited]) + ADDED, uses)


def classes_with_exotic_hooks(rng):
    return classes_with_hooks(rng, exotic=True)


DICT_USES = {
    FLOAT: ["D@@[$int % 3]", "D@@.get($int, -1.0)", "sum(D@@.values(), $float)"],
    INT: ["len(D@@)", "sum(key * $int for key in D@@)", "max(key for key, value in D@@.items() if value > 0)"],
    BOOL: ["($int in D@@)", "isinstance(D@@, dict)", "(type(D@@) is dict)"],
}
DICT = "{0: 0.5, 1: -2.0, 2: 4.0}"


def dicts(rng):
    return Form(f"D@@ = {DICT}\n", DICT_USES, ["D@@[1] = 9.0", "D@@[3] = 1.0", "del D@@[0]"])


def dict_subclasses(rng):
    hooks = [
        "pass",
        "def __missing__(self, key): return 8.0",
        "def __getitem__(self, key): return 8.0",
        "def __contains__(self, key): return key < 0",
        "def get(self, key, default): return 8.0",
        "def __iter__(self): return iter((1, 5))",
    ]
    makers = ["Dict@@(", "Dict@@(", "collections.OrderedDict(", "collections.Counter(", "collections.ChainMap("]
    makers += ["type(type.__dict__)("]
    made = f"class Dict@@(dict):\n    {rng.choice(hooks)}\nD@@ = {rng.choice(makers)}{DICT})\n"
    return Form(made, DICT_USES | {FLOAT: [*DICT_USES[FLOAT], "float(D@@[$int % 4])"]})


TUPLE_USES = {
    FLOAT: ["T@@[$int % 2]", "sum(T@@, $float)", "max(T@@)", "(lambda a, b: a - b)(*T@@)"],
    INT: ["len(T@@)", "len(T@@ + T@@)"],
    BOOL: ["($float in T@@)", "(T@@ == (0.5, $float))", "(type(T@@) is tuple)", "bool(T@@)"],
}


def tuples(rng):
    made = rng.choice(["(0.5, 2.0)", "collections.namedtuple('Pair', 'a b')(0.5, 2.0)"])
    return Form(f"T@@ = {made}\n", TUPLE_USES, ["T@@ = (2.0, -1.5)"])


def tuple_subclasses(rng):
    hooks = [
        "pass",
        "def __getitem__(self, at): return 8.0",
        "def __len__(self): return 0",
        "def __iter__(self): return iter((3.0, 4.0))",
        "def __contains__(self, x): return x < 0",
        "def __eq__(self, other): return True",
        "def __add__(self, other): return self",
    ]
    base, items = rng.choice([("tuple", "(0.5, 2.0)"), ("collections.namedtuple('Pair', 'a b')", "0.5, 2.0")])
    return Form(f"class Tuple@@({base}):\n    {rng.choice(hooks)}\nT@@ = Tuple@@({items})\n", TUPLE_USES)


def _views(rng, *steps):
    view, total = rng.choice([("values", "sum({})"), ("items", "sum([value for _, value in {}])")])
    view = f"d.{view}()"
    lines = [step.format(view=view, total=total.format("view"), at_once=total.format(view)) for step in steps]
    body = indent("\n".join(["d = {'a': a, 'b': 1}", *lines]), "    ")
    return Form(f"def viewed@@(a, b):\n{body}\n", {INT: ["viewed@@($int, $int)"]})


def dict_views(rng):
    changed, kept = ["d['b'] = b", "return {at_once} + len({view})"], ["view = {view}", "return {total} * len(view)"]
    return _views(rng, *rng.choice([changed, kept]))


def dict_views_that_outlive_a_change(rng):
    change = rng.choice(["d['b'] = b", "d['a'] += b", "if b > 1: d['b'] = b", "d['c'] = b", "d = {{'a': b, 'b': b}}"])
    loop = ["view = []", "for item in {view}:", "    d['b'] = b", "    view.append(item)"]
    lazy = ["view = (item for item in {view})", change]
    return _views(rng, *rng.choice([["view = {view}", change], loop, lazy]), "return {total}")


def variables(rng):
    holder = rng.choice(["class Cuts@@:\n    LOW = 1.0\n", "class Holder@@: LOW = 1.0\nCuts@@ = Holder@@()\n"])
    uses = {FLOAT: ["($float * G@@ + Cuts@@.LOW + L@@[$int % len(L@@)] + (1.0 if ON@@ else 0.0))"]}
    edits = ["G@@ = -3.0", "Cuts@@.LOW = 7.5", "L@@[0] = 6.0", "L@@.append(-1.0)", "ON@@ = False"]
    return Form(f"G@@, L@@, ON@@ = 2.0, [0.5, 1.5], True\n{holder}", uses, edits)


def helpers(rng):
    definitions = """\
def inner@@(x): return x + 1
def maker@@(k): return lambda x: x * k
closed@@ = maker@@(2)
def outer@@(x, by=2, *, plus=1): return closed@@(inner@@(x)) * by + plus
"""
    edits = [
        "def inner@@(x): return x - 5",
        "def outer@@(x): return -x",
        "outer@@.__defaults__ = (7,)",
        "outer@@.__kwdefaults__['plus'] = -4",
        "closed@@.__closure__[0].cell_contents = 3",
        "def other@@(x): return 9 - x\ninner@@.__code__ = other@@.__code__",
    ]
    return Form(definitions, {INT: ["outer@@($int % 9)"]}, edits)


def vectors(rng):
    """In Cartesian coordinates, where no function may differ in its last place."""
    one = "vector.obj(px=$float % 9, py=$int % 9, pz=0.5, E=$float % 9)"
    made = rng.choice([f"({one} + {one})", f"({one} - V@@)", f"($int % 9 * {one})", f"(-{one} / 2)"])
    uses = [f"float({made}.{name})" for name in rng.sample(["mass", "pt", "px", "t", "mag2", "dot(V@@)"], 2)]
    definitions = "import vector\nV@@ = vector.obj(px=1.0, py=2.0, pz=3.0, E=4.0)\n"
    return Form(definitions, {FLOAT: uses}, ["V@@.px = -6.0"])


def arrays(rng):
    def one():
        listed = "[$float % 9, $int % 5, -0.5]", "[k * 0.3 for k in range($int % 12)]", "range($int % 4)"
        plain = rng.choice([f"np.array({rng.choice(listed)})", "np.arange($int % 9)", "np.full(3, $float % 7)", "A@@"])
        changes = (
            "{}[::-1]",
            "({} * 2 - 1)",
            "np.cumsum({})",
            "np.sort({})",
            "np.diff({})",
            "np.abs({})",
            "raised@@({})",
        )
        return rng.choice([*changes, "np.concatenate(({}, A@@))", "np.argsort({})", "{}"]).format(plain)

    definitions = "A@@ = np.array([1.5, -2.0, 4.0])\n"
    definitions += "def raised@@(a):\n    a = a.copy()\n    view = a[1:]\n    view[view > 1] += 2\n    return a\n"
    uses = {
        FLOAT: [
            f"float(np.{name}(np.append({one()}, 1.0)))" for name in rng.sample(["mean", "std", "median", "max"], 2)
        ]
        + [f"float({one()}.sum())", f"float(np.where({one()} > $int, 1, 0.5).prod())"],
        INT: [f"int(np.count_nonzero({one()}))", f"len((lambda a: a[a > $float])({one()}))"],
        BOOL: [f"bool(np.{rng.choice(['any', 'all'])}({one()} < $float))"],
    }
    return Form(definitions, uses, ["A@@[1] = 8.0"])


def containers(rng):
    def keys():
        return rng.choice(["[$int % 3, $int % 3, 1]", "[k % 3 for k in range($int % 7)]"])

    definitions = "def grouped@@(keys):\n    found = collections.defaultdict(list)\n"
    definitions += "    for at, key in enumerate(keys): found[key].append(at)\n    return found\n"
    uses = {
        INT: [
            f"len(grouped@@({keys()})[$int % 3])",
            f"{{k: at for at, k in enumerate({keys()})}}.get($int, -1)",
            f"collections.Counter({keys()} + [2]).most_common(1)[0][{rng.randrange(2)}]",
            f"sum(set({keys()}) {rng.choice('|&-^')} set({keys()}))",
            f"len({{(k, $str) for k in {keys()}}})",
            f"heapq.{rng.choice(['nlargest', 'nsmallest'])}(2, {keys()} + [0], key=lambda k: k % 2)[-1]",
            f"sum(max(column) for column in zip(*[(k, -k) for k in {keys()}]))",
        ],
        FLOAT: [f"statistics.{rng.choice(['mean', 'fmean', 'median'])}([k / 7 for k in {keys()}] + [0.1])"],
        BOOL: [f"(set({keys()}) {rng.choice(['==', '<=', '>'])} set({keys()}))"],
    }
    return Form(definitions, uses)


ORDINARY = [vectors, enums, enums, enums, types_of_values, plain_classes, dicts, tuples, dict_views, variables, helpers]
ORDINARY += [arrays, containers, classes_with_hooks]
EXOTIC = [
    classes_with_exotic_hooks,
    enums_with_hooks,
    dict_subclasses,
    tuple_subclasses,
    dict_views_that_outlive_a_change,
]
