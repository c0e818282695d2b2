"""Writes a random, well-typed program over a schema."""

import re
from typing import NamedTuple

from . import compound, library, notebook
from .data import BOOL, FLOAT, INT, SCALARS, STR, is_a

# Of any type, so it is only passed on and yielded.
MIXED = "mixed"
LITERALS = {INT: "0 1 2 3 -1 -2 5", FLOAT: "0.0 0.5 2.0 -1.5 10.0", BOOL: "True False", STR: "'a' '' 'é' 'ab'"}
COMPARISONS = ["<", "<=", ">", ">=", "==", "!="]
DEFINED = {
    cell: set(re.findall(r"^(?:class|def) (\w+)", cell, re.M)) for cell in (compound.CLASSES, library.DEFINITIONS)
}


class Program(NamedTuple):
    shared: list[str]
    """The cells that come first, which many programs have."""
    cells: list[str]
    """The first defines `program`, and any other is an edit. The program runs after each."""
    exotic: bool
    """Whether it has a form that the compiler is free to refuse."""
    on_plain: bool
    """Whether it means the same on plain objects as on proxies."""


class Writer:
    """Writes one program. A variable keeps one type, since an int that meets a float may become one."""

    def __init__(self, rng, event):
        self.rng, self.count, self.lines = rng, 0, []
        self.scope, self.own_lists, self.helpers = {"e": event}, {}, []
        self.uses = {kind: [] for kind in SCALARS}
        self.on_plain = self.rng.random() < 0.6

    def program(self):
        # An exotic form comes alone, so that its refusal hides little.
        exotic = self.rng.random() < 0.2
        makers = [self.pick(notebook.EXOTIC)] if exotic else self.rng.sample(notebook.ORDINARY, self.rng.randint(0, 2))
        definitions, edits = "", []
        for number, make in enumerate(makers):
            form, suffix = make(self.rng), f"_{number}"
            definitions += form.definitions.replace("@@", suffix)
            edits += [edit.replace("@@", suffix) + "\n" for edit in form.edits]
            uses = [(kind, use.replace("@@", suffix)) for kind, own in form.uses.items() for use in own]
            for kind, use in self.rng.sample(uses, min(len(uses), 2 if exotic else 4)):
                self.lines.append(f"    yield {{'{self.fresh()}': {self.filled(use, 0)}}}")
                self.uses[kind].append(use)
        self.block(1, in_loop=False, size=1 if exotic else self.rng.randint(2, 3))
        self.lines.append(f"    yield {self.scalar(self.pick(SCALARS), 1)}")
        source = "\n".join([definitions + "def program(e):", *self.lines, ""])
        names = set(re.findall(r"\w+", source))
        shared = [notebook.IMPORTS, *(cell for cell, defined in DEFINED.items() if defined & names)]
        return Program(shared, [source, *self.rng.sample(edits, bool(edits))], exotic, self.on_plain)

    def filled(self, template, depth):
        return re.sub(r"\$(int|float|bool|str)", lambda found: f"({self.scalar(found[1], depth)})", template)

    def pick(self, options):
        return self.rng.choice(list(options))

    def fresh(self):
        self.count += 1
        return f"v{self.count}"

    def paths(self):
        found = [(name, kind) for name, kind in self.scope.items() if kind != MIXED]
        for text, kind in found:
            if is_a(kind, "record"):
                found += [(f"{text}.{name}", field) for name, field in kind[1]]
            elif is_a(kind, "tuple"):
                found += [(f"{text}[{at}]", item) for at, item in enumerate(kind[1])]
        return found

    def within(self, name, kind, write):
        outer, self.scope = self.scope, self.scope | {name: kind}
        text = write()
        self.scope = outer
        return text

    def anything(self, depth):
        if self.rng.random() < 0.5:
            kind = self.pick(SCALARS)
            return self.scalar(kind, depth), kind
        listed, item = self.sequence(depth - 1)
        return self.pick(
            [
                self.pick(self.paths()),
                self.pick(self.paths()),
                (listed, ("list", item)),
                (f"({listed}[{self.index()}] if len({listed}) > 1 else None)", ("option", item)),
            ]
        )

    def index(self):
        return self.scalar(INT, 0) if self.rng.random() < 0.2 else self.pick(["0", "1", "-1", "-2"])

    def masks(self, optional=True):
        """Lists of the data, each with the type of its items and a column of it."""
        for text, kind in self.paths() if not self.on_plain else ():
            if is_a(kind, "list") and re.search(r"\.\w$", text):
                fields = kind[1][1] if is_a(kind[1], "record") else ()
                for column, own in [(text, kind[1]), *((f"{text}.{name}", field) for name, field in fields)]:
                    own = own[1] if optional and is_a(own, "option") else own
                    if own in SCALARS:
                        yield text, kind[1], column, own

    def mask(self, listed, depth=1):
        if depth and self.rng.random() < 0.4:
            a, b = self.mask(listed, 0), self.mask(listed, 0)
            return self.pick([f"(~{a})", f"({a} {self.pick('&|^')} {b})"])
        _, _, column, kind = self.pick(own for own in self.masks() if own[0] == listed)
        value = self.scalar(STR if kind == STR else self.pick([INT, FLOAT, kind]), 0)
        if kind != STR and self.rng.random() < 0.15:
            value = self.pick(["np.float32(0.1)", "np.float64(2.5)", "np.int64(2)"])
        left, right = self.rng.sample([column, value], 2)
        return f"({left} {self.pick(COMPARISONS)} {right})"

    def sequence(self, depth):
        """A list, and the type of its items."""
        if self.rng.random() < 0.3 and (masks := list(self.masks())):
            listed, item, *_ = self.pick(masks)
            return f"{listed}[{self.mask(listed)}]", item
        lists = [(text, kind[1]) for text, kind in self.paths() if is_a(kind, "list")]
        if depth <= 0 or self.rng.random() < 0.4:
            if lists and self.rng.random() < 0.85:
                return self.pick(lists)
            return f"list(range({self.scalar(INT, 0)} % 4))", INT
        (inner, item), name, kind = self.sequence(depth - 1), self.fresh(), self.pick(SCALARS)

        def each(own):
            return self.within(name, item, lambda: self.scalar(own, depth - 1))

        def end():
            return self.pick(["", "", self.index()])

        def zipped():
            other, second = self.sequence(depth - 1)
            return f"list({self.pick(['zip', 'product'])}({inner}, {other}))", ("tuple", (item, second))

        return self.pick(
            [
                lambda: (f"{inner}[{end()}:{end()}:{self.pick(['', '', '2', '-1', '-2'])}]", item),
                lambda: (f"[{each(kind)} for {name} in {inner}]", kind),
                lambda: (f"[{name} for {name} in {inner} if {each(BOOL)}]", item),
                lambda: (f"sorted({inner}, key=lambda {name}: {each(kind)}, reverse={self.scalar(BOOL, 0)})", item),
                lambda: (f"list(reversed({inner}))", item),
                lambda: (f"({inner} + {inner})", item),
                lambda: (f"list(enumerate({inner}))", ("tuple", (INT, item))),
                lambda: (
                    f"list({self.pick(['combinations', 'permutations'])}({inner}[:4], 2))",
                    ("tuple", (item, item)),
                ),
                lambda: (f"[{self.scalar(kind, 1)}, {self.scalar(kind, 0)}]", kind),
                zipped,
            ]
        )()

    def scalar(self, kind, depth):
        known = [text for text, own in self.paths() if own == kind]
        if depth <= 0:
            return self.pick(known[-6:] if known and self.rng.random() < 0.8 else LITERALS[kind].split())

        def sub(own=kind):
            return self.scalar(own, depth - self.rng.randint(1, 2))

        def over(template, own=kind):
            (listed, item), name = self.sequence(depth - 1), self.fresh()
            return template.format(list=listed, x=name, f=self.within(name, item, lambda: sub(own)))

        def best():
            (listed, item), name = self.sequence(depth - 1), self.fresh()
            key, use = (self.within(name, item, lambda own=own: sub(own)) for own in (self.pick(SCALARS), kind))
            chosen = f"{self.pick(['min', 'max'])}({listed}, key=lambda {name}: {key})"
            return (
                f"((lambda {name}: {use})({self.pick([chosen, f'{listed}[{self.index()}]'])}) if {listed} else {sub()})"
            )

        def narrowed():
            test, text, member = self.guard()
            name = self.fresh()
            return f"((lambda {name}: {self.within(name, member, sub)})({text}) if {test} else {sub()})"

        def compared():
            a, own = self.anything(depth - 1)
            b = self.pick([text for text, other in self.paths() if other == own] or [a])
            return f"({a} {self.pick(['==', '!=', *['is'] * is_a(own, 'record')])} {b})"

        def same_type():
            records = [text for text, own in self.paths() if is_a(own, "record")]
            return f"(type({self.pick(records)}) {self.pick(['==', '!=', 'is'])} type({self.pick(records)}))"

        def reduced(*templates):
            masks = list(self.masks())
            return self.pick(templates).format(self.mask(self.pick(masks)[0])) if masks else sub()

        def helper():
            name, parameter, own = self.pick(self.helpers)
            return f"{name}({sub(parameter)})" if own == kind else sub()

        general = [
            lambda: f"({sub()} if {sub(BOOL)} else {sub()})",
            lambda: f"({sub()} {self.pick(['and', 'or'])} {sub()})",
            lambda: f"{self.pick(['min', 'max'])}({sub()}, {sub()})",
            lambda: over(f"max(({{f}} for {{x}} in {{list}}), default={sub()})"),
            best,
            narrowed,
            *[helper] * bool(self.helpers),
            *[lambda: self.filled(self.pick(self.uses[kind]), depth - 1)] * 2 * bool(self.uses[kind]),
        ]
        number = lambda: sub(self.pick([INT, FLOAT]))  # noqa: E731
        order = lambda: self.pick(COMPARISONS)  # noqa: E731
        special = {
            INT: [
                *[lambda: f"({sub()} {self.pick(['+', '-', '*', '+', '-', '&', '^'])} {sub()})"] * 3,
                lambda: f"({sub()} {self.pick(['//', '%'])} {self.pick([sub(), '3', '-2'])})",
                lambda: f"{self.pick(['abs', '-', '~'])}({sub()})",
                lambda: f"{self.pick(['int', 'round', 'math.floor'])}({sub(FLOAT)})",
                lambda: f"len({self.pick([self.sequence(depth - 1)[0], sub(STR)])})",
                lambda: over("sum({f} for {x} in {list})", self.pick([INT, BOOL])),
                lambda: reduced("sum({})", "len({})", "{}.sum()"),
            ],
            FLOAT: [
                *[lambda: f"({sub()} {self.pick(['+', '-', '*'])} {number()})"] * 3,
                lambda: f"({sub()} {self.pick(['/', '//', '%'])} {self.pick([number(), '2', '-0.5'])})",
                lambda: f"{self.pick(['abs', '-', 'math.sqrt', 'float'])}({sub()})",
                lambda: f"({sub(INT)} / 3)",
                lambda: over("sum(({f} for {x} in {list}), 0.0)"),
            ],
            BOOL: [
                *[lambda: f"({number()} {order()} {number()})"] * 3,
                lambda: f"({number()} {order()} {number()} {order()} {number()})",
                lambda: f"({sub(STR)} {self.pick([order(), 'in'])} {sub(STR)})",
                lambda: f"(({sub(INT)}, {sub(STR)}) {order()} ({sub(INT)}, {sub(STR)}))",
                lambda: f"(not {self.anything(depth - 1)[0]})",
                lambda: f"({sub(INT)} in {self.sequence(depth - 1)[0]})",
                lambda: over(self.pick(["any", "all"]) + "({f} for {x} in {list})"),
                lambda: reduced("any({})", "all({})", "{}.any()", "{}.all()"),
                compared,
                *[same_type] * 2 * (not self.on_plain),
            ],
            STR: [
                lambda: f"{sub()}[{self.index()}:]",
                lambda: self.pick([f"({sub()} + {sub()})", f"('%s_%d' % ({sub()}, {sub(INT)}))"]),
            ],
        }
        return self.pick(general + special[kind])()

    def guard(self):
        """A test, the expression that it narrows, and the type that it leaves."""
        unsure = [(text, kind) for text, kind in self.paths() if is_a(kind, "option") or is_a(kind, "union")]
        if not unsure:
            return self.scalar(BOOL, 1), *self.pick(self.paths())
        text, kind = self.pick(unsure)
        if kind[0] == "option":
            return f"{text} is not None", text, kind[1]
        member = self.pick(kind[1])
        if is_a(member, "record"):
            return f"hasattr({text}, {member[1][0][0]!r})", text, member
        if is_a(member, "list"):
            return f"not isinstance({text}, (int, float, str))", text, member
        return f"(isinstance({text}, {member}){f' and not isinstance({text}, bool)' * (member == INT)})", text, member

    def block(self, indent, in_loop, size=None, names=None):
        outer = self.scope, dict(self.own_lists), list(self.helpers)
        self.scope = self.scope | (names or {})
        for _ in range(size or self.rng.randint(1, 2)):
            self.statement(indent, in_loop)
        # Now and then a name outlives its block, where it may be unbound.
        if indent > 1 and self.rng.random() < 0.9:
            self.scope = outer[0]
        _, self.own_lists, self.helpers = outer

    def statement(self, indent, in_loop):
        def say(text):
            self.lines.append("    " * indent + text)

        if indent < 3 and self.rng.random() < 0.25:
            return self.pick(compound.STATEMENTS)(self, say, indent, in_loop)
        if self.rng.random() < 0.25:
            return library.statement(self, say, indent, in_loop)
        name, kind = self.fresh(), self.pick(SCALARS)
        variables = [(own, kind) for own, kind in self.scope.items() if kind in SCALARS]
        choices = ["yield", "yield", "assign", "assign", "list", "helper", "leave", "mix", "mix"]
        choices += ["update"] * 3 * bool(variables) + ["change"] * 2 * bool(self.own_lists)
        match self.pick(choices + ["if", "guard", "for", "for", "while"] * (indent < 4)):
            case "yield":
                say(f"yield {{'{name}': {self.anything(2)[0]}}}")
            case "assign":
                text, kind = self.anything(2)
                say(f"{name} = {text}")
                self.scope = self.scope | {name: kind}
            case "update":
                name, kind = self.pick(variables)
                other = self.pick([own for own, same in variables if same == kind])
                say(
                    self.pick(
                        [f"{name} = {self.scalar(kind, 2)}", f"{name}, {other} = {other}, {self.scalar(kind, 1)}"]
                    )
                )
            case "list":
                alias = [own for own, same in self.own_lists.items() if same == kind]
                say(f"{name} = {self.pick(['[]', f'[{self.scalar(kind, 1)}]', *alias])}")
                self.scope, self.own_lists[name] = self.scope | {name: ("list", kind)}, kind
            case "change":
                name, kind = self.pick(self.own_lists.items())
                value = self.scalar(kind, 1)
                changes = [f".append({value})"] * 3 + [f".insert({self.index()}, {value})", ".sort()", ".reverse()"]
                say(f"if len({name}) < 6: {name}{self.pick(changes)}")
                say(f"if len({name}) > 2: {name}{self.pick(['.pop()', f'[{self.index()}] = {value}'])}")
            case "mix":
                mixed = [own for own, kind in self.scope.items() if kind == MIXED]
                name = self.pick([name, *mixed, *mixed])
                a, b = (
                    self.pick([self.pick(self.paths())[0], self.scalar(self.pick(SCALARS), 1), "None", *mixed])
                    for _ in "ab"
                )
                forms = [
                    f"{a} if {self.scalar(BOOL, 1)} else {b}",
                    f"[{a}, {b}, {self.scalar(kind, 0)}][{self.index()}]",
                ]
                say(f"{name} = {self.pick(forms)}")
                say(f"yield {{'{name}': ({name}, {name} is None, isinstance({name}, str))}}")
                self.scope = self.scope | {name: MIXED}
            case "helper":
                parameter = self.pick(SCALARS)
                test, a, b = (self.within("p", parameter, lambda k=k: self.scalar(k, 1)) for k in (BOOL, kind, kind))
                for line in (f"def {name}(p):", f"    if {test}: return {a}", f"    return {b}"):
                    say(line)
                self.helpers.append((name, parameter, kind))
            case "leave":
                say(f"if {self.scalar(BOOL, 2)}: {self.pick(['break', 'continue', 'continue'] * in_loop + ['return'])}")
            case "if":
                say(f"if {self.scalar(BOOL, 2)}:")
                self.block(indent + 1, in_loop)
                self.otherwise(indent, in_loop)
            case "guard":
                test, text, member = self.guard()
                say(f"if {test}:")
                say(f"    {name} = {text}")
                self.block(indent + 1, in_loop, names={name: member})
            case "for":
                listed, item = self.sequence(2)
                if self.rng.random() < 0.3:
                    start, fewer = self.pick(["", "1, ", "-1, "]), self.pick(["", "", " - 1"])
                    say(f"for {name}i in range({start}len({listed}){fewer}):")
                    say(f"    {name} = {listed}[{name}i{self.pick(['', '', ' + 1', ' - 1'])}]")
                else:
                    say(f"for {name} in {f'{listed}[:5]' if listed in self.own_lists else listed}:")
                self.block(indent + 1, True, names={name: item})
                self.otherwise(indent, in_loop)
            case "while":
                say(f"{name} = 0")
                say(f"while ({name} := {name} + 1) < 4 and {self.scalar(BOOL, 1)}:")
                self.block(indent + 1, True)
                self.otherwise(indent, in_loop)

    def otherwise(self, indent, in_loop):
        if self.rng.random() < 0.35:
            self.lines.append("    " * indent + "else:")
            self.block(indent + 1, in_loop)
