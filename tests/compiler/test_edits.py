"""An edited number gives CPython's answer, and is translated again only if the translation had seen it."""

import pytest

import oamap_magic as oam
from oamap_magic.compiler import program
from oamap_magic.compiler.memo import Memo
from tests.compiler.law import at_cut
from tests.compiler.test_memo import cell

ROWS = [(0.5, 1, [1.0, 30.0]), (2.0, 3, []), (2.0**53, 4, [2.5, 26.0, 28.0]), (-3.0, 0, [0.0])]
EVENTS = oam.from_objects([{"x": x, "n": n, "jets": [{"pt": pt} for pt in pts]} for x, n, pts in ROWS])
HELPER = "def hard(x):\n    return x > {}\n"
FACTORY = "def make():\n    return lambda x: x * {}\n"


@pytest.fixture(autouse=True)
def translations(monkeypatch):
    calls, infer = [], program.infer
    monkeypatch.setattr(program, "_programs", Memo())
    monkeypatch.setattr(program, "infer", lambda *given: calls.append(given) or infer(*given))
    return calls


def agrees(function):
    assert repr(oam.to_python(oam.collect(function, EVENTS))) == repr([function(event) for event in EVENTS])


@pytest.mark.parametrize(
    ("source", "numbers", "count"),
    [
        ("f = lambda e: sum(j.pt > {} for j in e.jets)", ("25.0", "27.5", "2", "0", "1e999", "25.0"), 1),
        ("f = lambda e: -{} < e.x < 3", ("4", "2.75"), 1),
        ("f = lambda e: e.x * -{}", ("2", "0.0", "0", "1.5"), 1),
        ("import math\nf = lambda e: [math.sin(j.pt * {}) > 0 for j in e.jets for _ in e.jets]", ("2.0", "3.0"), 1),
        (HELPER + "f = lambda e: (hard(e.x), [hard(j.pt) for j in e.jets])", ("1", "27"), 1),
        ("f = lambda e: (e.x > {0}, e.x > {0})", ("1.0", "3.0"), 1),
        ("def g(x, n):\n    return g(x * {}, n - 1) if n else x\nf = lambda e: g(e.x, e.n)", ("0.5", "3"), 1),
        # The translation has seen these.
        (HELPER + "f = lambda e: (hard(e.x), 'a' if hard(2.0) else 'b')", ("1", "3"), 2),
        ("f = lambda e: (e.x > {}, e.x > 1.0)", ("1.0", "3.0"), 2),
        ("f = lambda e: e.x < {} < e.x + 2", ("1.0", "3.0"), 2),
        ("f = lambda e: e.n * {}", ("2", "2.0"), 2),
        ("f = lambda e: e.x ** {}", ("2", "3"), 2),
        ("f = lambda e, by={}: e.x * by", ("2.0", "3.0"), 2),
        ("f = lambda e: [e.x for by in (1.0, 2.0) * 10 if by > {}]", ("1.5", "2.5"), 2),
        # These are more than an edit of a number.
        ("f = lambda e: e.x == {}", ("2", "9007199254740993", "True", "e.n"), 4),
        ("f = lambda e: e.x {}", ("> 1.0", "< 1.0", "< -1.0"), 3),
    ],
)
def test_an_edited_number_is_what_python_takes_it_for(source, numbers, count, translations):
    for at, number in enumerate(numbers):
        agrees(cell(source.format(number), at))
    assert len(translations) == count


def test_closures_of_one_source_may_be_edited_apart():
    old, new = (cell(FACTORY.format(number) + "f = make()", number) for number in (2.0, 3.0))
    for at, (a, b) in enumerate([(old, cell(FACTORY.format(2.0) + "f = make()", 2.0)), (old, new), (new, old)]):
        agrees(cell("f = lambda e: (a(e.x), b(e.x))", at, a=a, b=b))


def test_the_first_program_keeps_its_numbers_and_so_do_cuts_and_explain(translations):
    source = "def f(e):\n    if e.x * {0} > 1.25:\n        for j in e.jets:\n            yield j.pt + {0}\n"
    functions = {number: cell(source.format(number), number) for number in (0.75, 4.5)}
    for number in (0.75, 4.5, 0.75):
        with at_cut(0) as taken:
            found = oam.run(functions[number], EVENTS, bins=400, range=(0, 40))
        assert taken
        assert found.hist == oam.run(functions[number], EVENTS, bins=400, range=(0, 40), compiled=False).hist
        assert f"* {number}" in str(oam.explain(functions[number], EVENTS))
    assert len(translations) == 1


def test_an_error_is_shown_where_the_edit_has_moved_it(translations):
    for number in ("1.0", "1.125"):
        line = f"f = lambda e: e.x * {number} + e.x ** 0.5 + 1"
        with pytest.raises(oam.CompileError, match="complex") as caught:
            oam.run(cell(line, number), EVENTS)
        position = caught.value.position
        assert position.filename.startswith(f"<cell {number} ")
        assert line[position.column : position.end_column] == "e.x ** 0.5"
    assert len(translations) == 1
