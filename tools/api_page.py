"""Writes docs/api.md from the docstrings: `python -m tools.api_page`."""

import ast
import inspect
import re
import textwrap
from itertools import pairwise
from pathlib import Path

import oamap_magic as oam
from oamap_magic.engine.result import Stats
from oamap_magic.notebook.magic import OamapMagics
from oamap_magic.physics.fourvector import FourVector

PAGE = Path(__file__).parents[1] / "docs" / "api.md"

# For each section: the page that explains it, and its names.
SECTIONS = {
    "Opening data": ("browsing", "open sample schema to_python clear_cache"),
    "Running": ("outputs", "run hist collect explain Sample Result Stats save"),
    "Inside a loop": (
        "physics",
        "p4 FourVector delta_phi delta_r replace lookup LumiMask uniform normal batched python",
    ),
    "Converting": ("formats", "from_objects from_arrays to_arrays from_arrow to_arrow from_awkward to_awkward"),
    "Types": ("browsing", "Primitive List Option Union Record"),
    "Errors": (None, "OamapError CompileError DataError"),
}
# Users get these, but never make or import them.
RETURNED = {"Stats": Stats, "FourVector": FourVector}

INTRODUCTION = """\
# Reference

<!-- Made from the docstrings by `python -m tools.api_page`. -->

Every public name, [option of the magic](#the-magic) and [environment variable](#environment-variables). In a notebook,
`oam.run?` and `%%oamap?` show the same text. `oam.__version__` is the version. The examples start from this cell:

```python
%load_ext oamap_magic
import oamap_magic as oam

events = oam.sample(20_000)
```"""

_BLOCK = re.compile(r"(?m)::\n((?:\n|^ {4}.*\n?)+)")


def markdown(docstring):
    """An indented block after `Example::` is code, which a test runs; after any other `::` it is a table."""

    def block(found):
        before, parts = found.string[: found.start()], textwrap.dedent(found[1]).strip()
        if before.endswith("Example"):
            return f":\n\n```python\n{parts}\n```\n\n"
        return f":\n\n{table(parts, before.split()[-1])}\n\n"

    return _BLOCK.sub(block, docstring + "\n").strip()


def table(text, introduced_by):
    column = introduced_by[:-1] if introduced_by in ("options", "variables", "arguments") else "form"
    rows = []
    for line in text.splitlines():
        if line.startswith(" "):
            rows[-1][1] += f" {line.strip()}"
        elif line:
            rows.append(re.split(r" {2,}", line, maxsplit=1))
    cells = (f"| {f'`{name}`' if not name.startswith('a ') else name} | {meaning} |" for name, meaning in rows)
    return "\n".join([f"| {column} | means |", "|---|---|", *cells])


def call(name, function):
    """Without annotations, most of which are `Any`."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return name + re.sub(r"<class '(\w+)'>", r"\1", str(inspect.Signature(parameters)))


def attributes(cls):
    """Those that the class declares or its constructor sets, each with the string that follows it, or None."""
    # By a method, since `Result` gives the package as its module.
    method = next((value for value in vars(cls).values() if inspect.isfunction(value)), cls)
    tree = ast.parse(Path(inspect.getfile(method)).read_text())
    (body,) = (node.body for node in tree.body if isinstance(node, ast.ClassDef) and node.name == cls.__name__)
    found = {}
    for node, following in pairwise([*body, None]):
        if isinstance(node, ast.AnnAssign):
            found[node.target.id] = following.value.value if isinstance(following, ast.Expr) else None
        elif isinstance(node, ast.FunctionDef) and node.name == "__init__":
            stored = (one for one in ast.walk(node) if isinstance(one, ast.Attribute) and type(one.ctx) is ast.Store)
            found |= {one.attr: None for one in stored}
    return found


def members(cls):
    """For each public attribute and method, of the package's own: how it is written, and its docstring or None."""
    found = {name: text for name, text in attributes(cls).items() if not name.startswith("_")}
    for base in (base for base in cls.__mro__ if base.__module__.startswith("oamap_magic")):
        for name, value in vars(base).items():
            if isinstance(value, property) and not name.startswith("_"):
                found.setdefault(name, inspect.getdoc(value) if value.fget.__name__ == name else None)
            elif inspect.isfunction(value) and (name == "__call__" or not name.startswith("_")):
                found.setdefault(call(name, value), inspect.getdoc(value))
    return found


def heading(name):
    """Anchors ignore case, and there are both `sample` and `Sample`."""
    return f"class {name}" if name[0].isupper() else name


def entry(name):
    thing = RETURNED.get(name) or getattr(oam, name)
    yield f"### {heading(name)}"
    if name not in (*RETURNED, "Result") and not name.endswith("Error"):
        signature = textwrap.fill(call(f"oam.{name}", thing), 100, subsequent_indent=" " * (len(name) + 5))
        yield f"```py\n{signature}\n```"
    yield markdown(inspect.getdoc(thing))
    own = members(thing) if inspect.isclass(thing) else {}
    if bare := [f"`{member}`" for member, text in own.items() if not text]:
        yield textwrap.fill(f"It has {', '.join(bare)}.", 120, break_on_hyphens=False)
    for member, text in own.items():
        if text:
            yield f"- `{member}`: {textwrap.indent(text, '    ').lstrip()}"


def link(text, title):
    return f"[{text}](#{title.lower().replace(' ', '-')})"


def paragraphs():
    yield INTRODUCTION
    rows = ["| section | names |", "|---|---|"]
    for title, (_, names) in SECTIONS.items():
        rows.append(f"| {link(title, title)} | {', '.join(link(name, heading(name)) for name in names.split())} |")
    yield "\n".join(rows)
    for title, (guide, names) in SECTIONS.items():
        yield f"## {title}"
        if guide:
            yield f"The manual has more on [{guide}]({guide}.md)."
        for name in names.split():
            yield from entry(name)
    yield "## The magic"
    yield markdown(inspect.getdoc(OamapMagics.oamap))
    yield "## Environment variables"
    yield markdown(inspect.getdoc(oam).partition("\n\n")[2])


def text():
    return "\n\n".join(paragraphs()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
