"""Each refusal's advice is applied, and the result compiles and does what CPython does.

The tables beside this file have a paragraph for each refusal: words of its message, and then the body of a function of
an event `e`. Lines that start with `> ` come before the function, and may set DATA. «this→that» is the edit that the
message advises. It must keep what the function gives in CPython, unless the words follow `~`. After `run:` the function
fills histograms.
"""

import ast
import functools
import linecache
import re
import sys
from pathlib import Path
from textwrap import indent
from types import ModuleType

import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.compiler.host.batched import WrongAnswers
from tests.compiler.law import EVENTS, agree, compare_compiled, outcome, passes

pytestmark = pytest.mark.filterwarnings("ignore:.* puts one list after the other")
DATA = oam.from_objects(EVENTS)
ULPS = 2**10
IMPORTS = """\
import collections, copy, ctypes, dataclasses, enum, functools, heapq, itertools, math, random, statistics
import types, typing
import numpy as np
import oamap_magic as oam
from tests.compiler.advice.test_advice import DATA
"""
ROWS = {
    f"{path.stem}-{text.count(chr(10), 0, row.start()) + 1}": row[0]
    for path in sorted(Path(__file__).parent.glob("*.txt"))
    for text in [path.read_text("utf-8")]
    for row in re.finditer(r"^[^#\n].*(\n.+)+", text, re.M)
}


def cell_of(name, advised):
    """The function of a row, and its data."""
    lines = re.sub("«(.*?)→(.*?)»", lambda edit: edit[1 + advised], ROWS[name], flags=re.S).splitlines(True)[1:]
    before = "".join(line[2:] for line in lines if line.startswith("> "))
    body = "".join(line for line in lines if not line.startswith("> "))
    source, cell = f"{IMPORTS}{before}def analysis(e):\n{indent(body, '    ')}\n", f"<{name}, {advised}>"
    linecache.cache[cell] = len(source), None, source.splitlines(True), cell
    notebook = sys.modules["advised_notebook"] = ModuleType("advised_notebook")
    exec(compile(source, cell, "exec"), vars(notebook))
    return notebook.analysis, notebook.DATA


@functools.cache
@np.errstate()
def refusal(name):
    with pytest.raises((oam.CompileError, WrongAnswers)) as caught:
        (oam.run if "run: " in ROWS[name][:7] else oam.collect)(*cell_of(name, advised=False))
    return caught.value.message if caught.type is oam.CompileError else str(caught.value)


@pytest.mark.parametrize("name", ROWS)
@np.errstate()
def test_the_advice_works(name):
    changes_meaning, fills, words = re.match("(~ )?(run: )?(.*)", ROWS[name]).groups()
    assert words in refusal(name)
    advised, data = cell_of(name, advised=True)
    if fills:
        got, wanted = (dict(oam.run(advised, data, compiled=compiled)) for compiled in (True, False))
        assert got == wanted != {}
        return
    expected = [outcome(advised, event) for event in data]
    assert any(own and not isinstance(own, type) for own in expected), f"the row shows nothing: {expected}"
    with passes(True):
        compare_compiled(advised, data, expected, ULPS)
    if not changes_meaning:
        refused, data = cell_of(name, advised=False)
        for event, now in zip(data, expected, strict=True):
            before = outcome(refused, event)
            assert isinstance(before, type) or agree(now, before, ULPS) or agree(before, now, ULPS), (before, now)


IMPERATIVE = re.compile(
    r"(^ ?|\. |: |, )(?i:(use|write|make|convert|give|put|keep|pass|call|wrap|loop|yield|compare|test|leave|hand|define"
    r"|remove|return|sort|sum|start|search|move|raise|have|copy|rename|run|work|read|ask) (?!is |of |can)[^ ])"
)
# Words of the advice that has no row.
WITHOUT_A_ROW = [
    "would not fit in memory",  # no refusal of the code
    "A deque gains",  # the replay raises Python's own error instead
    "A dict cannot gain keys",  # a guard: each way of making an empty dict lets it grow
    # Guards against a translation without end, which the limit on its size meets first.
    "do not settle",
    "other types each time",
    "too many different types",
    "of a compound correction",  # for an operation that correctionlib does not have yet
    "Before NumPy 2.4",
    # Only later versions of Python can say these.
    "functools.Placeholder",
    "Type parameters",
    "A real number over a complex one",
    "write a second 'for'",
    "Loop over the items of each dict",
]


def pieces_of_advice():
    """The stretches of text in the compiler that tell the user to do something."""
    for path in (Path(oam.__file__).parent / "compiler").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = (node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
        yield from (text for text in texts if isinstance(text, str) and "." in text and IMPERATIVE.search(text))


def test_all_advice_has_a_row():
    messages = "\n".join(map(refusal, ROWS))
    pieces = [piece for piece in pieces_of_advice() if not any(words in piece for words in WITHOUT_A_ROW)]
    assert len(pieces) > 100
    assert [piece for piece in pieces if not all(part in messages for part in piece.split("{}"))] == []
