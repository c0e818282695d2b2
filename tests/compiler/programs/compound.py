"""Statements of a random program that use `try`, `match`, `del`, objects and recursion. Each takes the writer."""

from .data import BOOL, FLOAT, INT, SCALARS, STR

CLASSES = """\
class Base:
    def __init__(self, value): self.value = value
    def get(self): return self.value
    def put(self, value): self.value = value
class Slotted:
    __slots__ = ('value', 'late')
    __init__, get, put = Base.__init__, Base.get, Base.put
class Child(Base):
    def __init__(self, value):
        super().__init__(value)
        if value: self.late = value
    @property
    def value(self): return self.__value
    @value.setter
    def value(self, value): self.__value = value
class Registered(Base):
    def __init__(self, value):
        self.all = [self]
        self.all[0].put(value)
@dataclasses.dataclass
class Data(Base):
    value: object
    seen: list = dataclasses.field(default_factory=list)
"""
MAKERS = ["Base({})", "Slotted({})", "Child({})", "Registered({})", "Data({})", "types.SimpleNamespace(value={})"]
# Not OverflowError, which the oracle raises for integers beyond 64 bits.
ERRORS = ["ZeroDivisionError", "IndexError", "ValueError", "LookupError", "(NameError, AttributeError, KeyError)"]


def _risky(w):
    listed, _ = w.sequence(1)
    return w.pick(
        [
            f"{listed}[{w.scalar(INT, 0)}]",
            f"1 // {w.scalar(INT, 1)}",
            f"math.sqrt({w.scalar(FLOAT, 1)})",
            f"min({w.scalar(INT, 0)} for _ in {listed})",
            f"{{0: 1, 2: 3}}[{w.scalar(INT, 0)}]",
            f"[1, 2].index({w.scalar(INT, 0)})",
        ]
    )


def _block(w, *arguments, **options):
    """Its names do not outlive it: it may never be reached, and using one of them would be refused."""
    scope = w.scope
    w.block(*arguments, **options)
    w.scope = scope


def attempt(w, say, indent, in_loop):
    say("try:")
    say(f"    yield {{'{w.fresh()}': {_risky(w)}}}")
    _block(w, indent + 1, in_loop)
    say(f"    if {w.scalar(BOOL, 1)}: raise {w.pick(['ValueError', 'KeyError', 'IndexError'])}({w.scalar(INT, 0)})")
    for error in w.rng.sample(ERRORS, w.rng.randint(2, 4)):
        say(f"except {error}{w.pick(['', ' as error'])}:")
        say(f"    yield {error!r}")
        if w.rng.random() < 0.25:
            say(f"    if {w.scalar(BOOL, 1)}: {w.pick(['raise', 'return', *['break', 'continue'] * in_loop])}")
    w.otherwise(indent, in_loop)
    if w.rng.random() < 0.4:
        say("finally:")
        say(f"    yield {{'{w.fresh()}': 1}}")


def match(w, say, indent, in_loop):
    name, (listed, item) = w.fresh(), w.sequence(1)
    sequences = [(text, item) for text in ("[{0}]", "[{0}, _]", "[_, *_, {0}]", "[{0}, *_]", "[{0}] | [_, _, {0}]")]
    pairs = [("0 | 1, {0}", STR), ("{0}, 'a' | ''", INT), ("int({0}), str()", INT), ("(2 | 3) as {0}, _", INT)]
    kinds = [("bool({0})", BOOL), ("str({0})", STR), ("Base(value={0})", INT), ("({0}, None)", FLOAT)]
    things = f"({w.scalar(BOOL, 0)}, {w.scalar(STR, 0)}, Child({w.scalar(INT, 0)}), ({w.scalar(FLOAT, 0)}, None))"
    subject, patterns = w.pick(
        [
            (listed, sequences),
            (f"{w.scalar(INT, 1)}, {w.scalar(STR, 1)}", pairs),
            (f"{things}[{w.scalar(INT, 0)} % 4]", kinds),
        ]
    )
    say(f"match {subject}:")
    for at, (pattern, kind) in enumerate(w.rng.sample(patterns, 3)):
        own = f"{name}_{at}"
        guard = f" if {w.within(own, kind, lambda: w.scalar(BOOL, 1))}" * (w.rng.random() < 0.3)
        say(f"    case {pattern.format(own)}{guard}:")
        say(f"        yield {{'{own}': {own}}}")
        if at == 0:
            _block(w, indent + 2, in_loop, size=1, names={own: kind})


def delete(w, say, indent, in_loop):
    name, (listed, _) = w.fresh(), w.sequence(1)
    ends = ":".join(w.pick(["", w.index()]) for _ in "ab")
    say(f"{name} = {name}_alias = list({listed})")
    say(f"if {name}: del {name}[{w.pick([w.index(), ends, f'{ends}:{w.pick([2, -1, -2])}'])}]")
    say(f"if len({name}) > 1 and {w.scalar(BOOL, 1)}: del {name}")
    say(f"yield {{'{name}': {name}{w.pick(['', '_alias', '_alias'])}}}")


def objects(w, say, indent, in_loop):
    name, kind, (listed, item), each = w.fresh(), w.pick(SCALARS), w.sequence(1), w.fresh()
    first, second = w.pick(MAKERS), w.pick(MAKERS)
    made = first.format(w.within(each, item, lambda: w.scalar(kind, 1)))
    say(f"{name}s = [{made} for {each} in {listed}] + [{w.pick([first, second]).format(w.scalar(kind, 0))}]")
    say(f"{name} = {name}s[{w.pick(['0', '-1', f'{w.scalar(INT, 0)} % len({name}s)'])}]")
    changes = [f"{name}.value = {w.scalar(kind, 1)}", f"{name}.late = {name}s[0].value", f"{name}s.append({name})"]
    changes += [f"{name}.value += {w.scalar(kind, 0)}"] * (kind in (INT, FLOAT))
    changes += [f"{name}s[-1].put({name}.get())"] * ("types" not in first + second)
    for change in w.rng.sample(changes, w.rng.randint(0, 3)):
        say(f"if {w.scalar(BOOL, 1)}: {change}")
    shown = w.pick(["hasattr(own, 'late')", "getattr(own, 'late', None)", f"own is {name}", "isinstance(own, Base)"])
    say(f"yield {{'{name}': [(own.value, {shown}) for own in {name}s]}}")


def recursion(w, say, indent, in_loop):
    name, kind = w.fresh(), w.pick(SCALARS)
    base, test, other = (w.within("n", INT, lambda own=own: w.scalar(own, 1)) for own in (kind, BOOL, kind))
    callee = w.pick([name, f"{name}_other"])
    say(f"{name}_calls = 0")
    say(f"def {name}(n):")
    say(f"    nonlocal {name}_calls")
    say(f"    {name}_calls += 1")
    say(f"    if n <= 0: return {base}")
    say(f"    return {callee}(n - 1) if {test} else {w.pick(['min', 'max'])}({other}, {name}(n - 2))")
    say(f"def {name}_other(n): return {name}(n) if n % 2 else {name}_other(n - 1)")
    say(f"yield {{'{name}': ({name}({w.scalar(INT, 0)} % 6), {name}_calls)}}")


STATEMENTS = [attempt, attempt, match, delete, objects, objects, recursion]
