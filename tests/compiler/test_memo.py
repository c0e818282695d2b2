"""A translation is used again if nothing that it looked at has changed, and only then."""

import enum
import functools
import linecache
import math
import sys
from dataclasses import dataclass
from types import ModuleType, SimpleNamespace
from typing import NamedTuple

import awkward as ak
import boost_histogram as bh
import numba
import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.compiler import program
from oamap_magic.compiler.frontend.syntax import tracing
from tests.compiler.law import passes

DATA = oam.from_objects([1.0])
edits = {}


def edit(make):
    """`make` gives a function that returns 1 for the data, and a change after which it returns 2."""
    edits[make.__name__] = make


def value(function):
    return int(np.argmax(oam.run(function, DATA, bins=4, range=(0, 4)).hist.values()))


@edit
def default():
    def helper(x, by=1):
        return x * by

    return lambda x: helper(x), lambda: setattr(helper, "__defaults__", (2,))


@edit
def keyword_default():
    def helper(x, *, by=1):
        return x * by

    return lambda x: helper(x), lambda: helper.__kwdefaults__.update(by=2)


@edit
def code():
    def old(x):
        return x

    def new(x):
        return x + x

    return lambda x: old(x), lambda: setattr(old, "__code__", new.__code__)


@edit
def closure():
    by = 1

    def change():
        nonlocal by
        by = 2

    return lambda x: x * by, change


@edit
def function_attribute():
    def holder(): ...

    holder.by = 1
    return lambda x: x * holder.by, lambda: setattr(holder, "by", 2)


@edit
def partial_keyword():
    bound = functools.partial(lambda x, by: x * by, by=1)
    return lambda x: bound(x), lambda: bound.keywords.update(by=2)


@edit
def named_tuple_default():
    class Scaled(NamedTuple):
        x: float
        by: int = 1

    return lambda x: x * Scaled(x).by, lambda: setattr(Scaled.__new__, "__defaults__", (2,))


@edit
def dataclass_default():
    @dataclass(frozen=True)
    class Scaled:
        x: float
        by: int = 1

    return lambda x: x * Scaled(x).by, lambda: setattr(Scaled.__init__, "__defaults__", (2,))


@edit
def inherited_attribute():
    class Base:
        by = 1

    class Cuts(Base):
        def apply(self, x):
            return x * self.by

    return Cuts().apply, lambda: setattr(Base, "by", 2)


@edit
def method_and_property():
    @dataclass
    class Point:
        x: float

        @property
        def size(self):
            return self.x

    return lambda x: Point(x).size, lambda: setattr(Point.size.fget, "__code__", (lambda self: 2 * self.x).__code__)


@edit
def slot():
    class Cuts:
        __slots__ = ("by", "unset")

    cuts = Cuts()
    cuts.by = 1
    return lambda x: x * cuts.by, lambda: setattr(cuts, "by", 2)


@edit
def array_in_a_module_in_a_module():
    outer = ModuleType("numpy")
    outer.inner = ModuleType("inner")
    outer.inner.cuts = SimpleNamespace(by=np.ones(1))
    return lambda x: x * outer.inner.cuts.by[0], lambda: outer.inner.cuts.by.fill(2)


@edit
def absent_attribute():
    module = ModuleType("settings")
    return lambda x: x * getattr(module, "by", 1), lambda: setattr(module, "by", 2)


@edit
def attribute_of_an_enum_member():
    class Era(enum.Enum):
        EARLY = "a"

    Era.EARLY.by = 1
    return lambda x: x * Era.EARLY.by, lambda: setattr(Era.EARLY, "by", 2)


@edit
def identity():
    pair = [SimpleNamespace(), SimpleNamespace()]
    return lambda x: x + (pair[0] is pair[1]), lambda: pair.__setitem__(1, pair[0])


@pytest.fixture
def translations(monkeypatch):
    calls, infer = [], program.infer
    monkeypatch.setattr(program, "infer", lambda *given: calls.append(given) or infer(*given))
    return calls


@pytest.mark.parametrize("name", edits)
def test_an_edit_is_seen_and_nothing_else_is_translated(name, translations):
    function, change = edits[name]()
    assert [value(function), value(function), len(translations)] == [1, 1, 1]
    change()
    assert [value(function), function(1.0), len(translations)] == [2, 2, 2]


def test_an_analysis_with_four_vectors_is_translated_once(translations):
    events = oam.sample()[:10]
    for _ in range(2):
        oam.explain(lambda event: (event.Muon[0] + event.Jet[0]).mass, events)
    assert len(translations) == 1


def test_four_vectors_are_traced_once_for_a_dataset_and_what_they_read_is_still_checked(monkeypatch):
    records, record = [], tracing._record
    monkeypatch.setattr(tracing, "_record", lambda *given: records.append(given) or record(*given))
    jet = {"px": 3.0, "py": 4.0, "pz": 0.0, "energy": 13.0}
    jets, doubled = oam.from_objects([jet]), lambda jet: (jet + jet).mass
    assert list(oam.collect(lambda jet: (jet + jet).mass / 2, jets)) == [12.0]
    count = len(records)
    assert (list(oam.collect(doubled, jets)), len(records)) == ([24.0], count)
    assert list(oam.collect(doubled, oam.from_objects([jet | {"px": 3, "py": 4}]))) == [24.0]
    with pytest.raises(TypeError):
        oam.collect(doubled, oam.from_objects([jet, jet | {"pz": None}]))


def test_an_attribute_that_is_worked_out_is_read_each_time():
    module, answers = ModuleType("settings"), {"by": 1}
    module.__getattr__ = lambda name: answers[name] if name in answers else object.__getattribute__(module, name)
    assert value(function := lambda x: x * module.by) == 1
    answers["by"] = 2
    assert value(function) == 2


def test_a_replaced_module_and_a_patched_library(monkeypatch):
    def function(x):
        import own_settings

        return math.erf(x) + own_settings.offset

    for offset in (0, 1):
        monkeypatch.setitem(sys.modules, "own_settings", module := ModuleType("own_settings"))
        module.offset = offset
        assert value(function) == offset
    monkeypatch.setattr(math, "erf", lambda x: 2.0)
    assert value(function) == 3


def test_a_python_function_may_not_change_a_large_array_that_compiled_code_reads():
    table = np.zeros(100_000)
    bump = oam.python(lambda: table.fill(table[0] + 1), returns=None)
    with pytest.raises(oam.CompileError, match="changes 'table'"):
        oam.collect(lambda x: bump() or table[0], DATA)


def cell(source, number, **namespace):
    """The function `f` of a cell, as a notebook runs it."""
    name = f"<cell {number} of {__name__}>"
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    exec(compile(source, name, "exec"), namespace)
    return namespace["f"]


def test_a_cell_that_is_run_again_is_not_translated_and_errors_point_at_it(translations):
    source = "def helper(x):\n    return (-x) ** 0.5\ndef f(x):\n    return helper(x)\n"
    for number in (1, 2):
        with pytest.raises(oam.CompileError, match="complex") as caught:
            oam.run(cell(source, number), DATA)
        assert caught.value.position.filename.startswith(f"<cell {number} ")
    assert len(translations) == 1
    with pytest.raises(oam.CompileError, match="complex") as caught:
        oam.run(cell(source.replace("return (", "return   ("), 3), DATA)
    assert caught.value.position.column == 13


def test_collected_records_are_those_of_the_data_at_hand(translations):
    def hard(event):
        return [mu for mu in event.muons if mu.pt > 1], event.muons[0] if event.muons else "none"

    for pt in (2.0, 3.0):
        data = oam.from_objects([{"muons": [{"pt": 0.5}, {"pt": pt}]}, {"muons": []}])
        assert oam.to_python(oam.collect(hard, data)) == [([{"pt": pt}], {"pt": 0.5}), ([], "none")]
    assert len(translations) == 1


def test_a_new_histogram_is_the_one_that_is_filled(translations):
    source = "def f(x):\n    h.fill(x)\n"
    for bins in (2, 4):
        h = bh.Histogram(bh.axis.Regular(bins, 0, 4))
        result = oam.run(cell(source, bins, h=h), DATA)
        assert result["h"].values().tolist() == h.values().tolist() == [bins == 2, bins == 4, 0, 0][:bins]
    assert len(translations) == 1
    with pytest.raises(oam.CompileError, match="2 axes"):
        oam.run(cell(source, 5, h=bh.Histogram(*h.axes, *h.axes)), DATA)
    for h.offset in (1, 2):
        assert value(cell("def f(x):\n    return h.offset\n", "offset", h=h)) == h.offset


def test_a_large_array_and_a_numba_function(translations):
    table, by = np.zeros(1_000_000), [1]
    first = numba.njit(lambda numbers: numbers[-1])

    def function(x):
        return x + first(table) + table[0] * by[0]

    assert [value(function), value(function), len(translations)] == [1, 1, 1]
    table[-1] = 1
    assert value(function) == 2
    table[0] = 1
    assert value(function) == 3
    first.py_func.__code__ = (lambda numbers: numbers[-1] > 5).__code__
    first.recompile()
    assert value(function) == 2


@pytest.mark.parametrize(("old", "new"), [("25.0", "27.5"), (">= 2", ">= 3"), ("-2.4", "-1"), ("1.03", "1.1")])
def test_an_edited_number_compiles_nothing(old, new):
    source = """def f(event):
    jets = [jet for jet in event.Jet if jet.pt * 1.03 > 25.0 and jet.eta > -2.4]
    if len(jets) >= 2:
        yield (jets[0] + jets[1]).mass
"""
    events = oam.sample()[:500]
    before = oam.run(cell(source, "before"), events, bins=10, range=(0, 300))
    edited = cell(source.replace(old, new), new)
    after = oam.run(edited, events, bins=10, range=(0, 300))
    assert after.stats.seconds["compile"] == 0
    assert before.hist != after.hist == oam.run(edited, events, bins=10, range=(0, 300), compiled=False).hist
    assert new.removeprefix(">= ") in oam.explain(edited, events)


def test_a_lookup_sees_what_its_histogram_holds_now():
    table, values = bh.Histogram(bh.axis.Regular(1, 0, 1)), oam.from_objects([0.5])
    for content in (1.0, 2.0):
        table[0] = content
        assert list(oam.collect(lambda x: oam.lookup(table, x), values)) == [content]


@pytest.mark.parametrize("optimise", [False, True])
def test_a_literal_cuts_single_floats_exactly(optimise):
    cuts = [0.1, -0.1, 2.4, 1.0, 1 + 1e-12, 1 - 1e-12, -1 + 1e-12, 0.0, 1e-60, -1e-60, 3e-45, 1.2e-38, 1e300, -1e300]
    with np.errstate(all="ignore"):
        near = np.array(cuts, np.float32)
        values = np.concatenate([near, *(np.nextafter(near, np.float32(end)) for end in (-np.inf, np.inf))])
    data = oam.from_awkward(ak.Array({"x": np.append(values, np.float32("nan"))}))
    for cut in cuts:
        tests = (f"e.x {sign} {cut}, {cut} {sign} e.x, abs(e.x) {sign} {cut}" for sign in ("<", "<=", ">", ">="))
        function = cell(f"def f(e):\n    return {', '.join(tests)}\n", cut)
        with passes(True, optimise):
            assert oam.to_python(oam.collect(function, data)) == list(map(function, data))
