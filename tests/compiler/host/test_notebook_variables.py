"""Variables outside the function are read at each run, and changing a number compiles nothing."""

import enum
import math
import sys
import types
from dataclasses import dataclass

import numba
import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.compiler.backend import build
from tests.compiler.law import EVENTS, Cases, holds

DATA = oam.from_objects(EVENTS)
CUT = 8.0
EDGES = [0, 2.5, 10]
TABLE = np.arange(12.0).reshape(3, 4)
NESTED = [[1, 2], [3, 4], [5, 6]]
RAGGED = [("a", [1.0]), ("b", [2.0, 3.0])]
NAMES = ["Muon", "Jet"]
MANY_NAMES = [f"name{n}" for n in range(50)] + ["alpha"]
MASSES = {n: n / 4 for n in range(-3, 400, 2)}
CUTS = {"muon": {"pt": 8}, "label": "alpha", 3: None}
WANTED = {0, 1, 2, 3, 5, 8, 13, 21, 34, 55}
SETTINGS = types.SimpleNamespace(scale=2, inner=types.SimpleNamespace(offset=0.5))


class Charge(enum.IntEnum):
    MINUS = -1


@dataclass
class Selector:
    least: float

    @property
    def doubled(self):
        return 2 * self.least

    def __call__(self, particle):
        return particle.pt > self.least

    def count(self, particles):
        return sum(map(self, particles))


SELECTOR = Selector(6.0)
case = Cases()
case(lambda e: (EDGES[e.m], len(EDGES), e.x in EDGES, [x * 1.0 for x in EDGES[1:]], max(EDGES)))
case(lambda e: (TABLE[e.m, e.n], TABLE[1][-1], TABLE.shape, TABLE.size, sum(TABLE[0]), NESTED[e.m][1]))
case(lambda e: ([(name, sum(values)) for name, values in RAGGED], [len(e[name]) for name in NAMES]))
case(
    lambda e: (e.name in MANY_NAMES, MANY_NAMES[e.n], e.n in WANTED, e.x in WANTED, MASSES.get(e.m, -1.0), MASSES[e.n])
)
case(lambda e: (CUTS["muon"]["pt"] + e.n, CUTS["label"] == e.name, CUTS.get(e.n, 1) is None, "muon" in CUTS))
case(lambda e: (SETTINGS.scale * e.x + SETTINGS.inner.offset, [m.charge == Charge.MINUS for m in e.Muon]))
case(lambda e: (SELECTOR.count(e.Muon), SELECTOR.doubled, [m.pt for m in filter(SELECTOR, e.Jet)]))


@case
def a_slice_is_a_copy(e):
    copy = EDGES[:]
    copy[0] = e.x
    return copy, EDGES[0] * 1.0


@case.each
def test_notebook_objects(function):
    holds(function)


def total(function, data=DATA, **options):
    return oam.run(function, data, bins=1, range=(-1e9, 1e9), **options).hist.sum()


def above(e):
    for muon in e.Muon:
        if muon.pt > CUT:
            yield muon.pt


def test_a_number_is_read_afresh_and_compiles_nothing(monkeypatch):
    assert total(above) == 7
    kernels = len(build._built)
    monkeypatch.setitem(globals(), "CUT", 15.0)
    assert total(above) == 2
    assert len(build._built) == kernels


def test_changes_in_place_are_seen():
    array, items, table, space = np.array([0.0]), [0.0], {"cut": 0.0}, types.SimpleNamespace(cut=0.0)
    module, name = types.ModuleType("settings"), "Muon"
    module.cut = 0.0
    counts = [
        lambda e: (1 for p in e.Muon if p.pt > array[0]),
        lambda e: (1 for p in e.Muon if p.pt > items[-1]),
        lambda e: (1 for p in e.Muon if p.pt > table["cut"]),
        lambda e: (1 for p in e.Muon if p.pt > space.cut),
        lambda e: (1 for p in e.Muon if p.pt > module.cut),
        lambda e: (1 for p in e[name] if p.pt > 0),
    ]
    assert list(map(total, counts)) == [11] * 6
    array[0] = table["cut"] = space.cut = module.cut = 15.0
    items.append(15.0)
    name = "Jet"
    assert list(map(total, counts)) == [2, 2, 2, 2, 2, 4]


def test_a_redefined_helper_is_seen():
    def keep(muon):
        return muon.charge > 0

    def function(e):
        return (muon.pt for muon in e.Muon if keep(muon))

    assert total(function) == 5

    def keep(muon):  # noqa: F811
        return muon.charge < 0

    assert total(function) == 6


def test_the_same_function_on_another_layout():
    def half(e):
        return e.x // 2 + hasattr(e, "y")

    layouts = [[{"x": 5}], [{"x": 5.5}], [{"x": 5, "y": 0}], [{"x": None}, {"x": 7}]]
    results = [oam.run(half, oam.from_objects(objects)[-1:], bins=8, range=(0, 8)) for objects in layouts]
    assert [int(np.argmax(result.hist.values())) for result in results] == [2, 2, 3, 3]


def test_params_replace_defaults():
    def function(e, least=8.0, *, collection="Muon"):
        return (p.pt for p in e[collection] if p.pt > least)

    assert [total(function, params=params) for params in ({}, {"least": 25}, {"collection": "Jet"})] == [7, 1, 4]


def test_a_flag_guards_a_field_that_only_simulation_has():
    def function(e, simulated=False):
        return e.genWeight if simulated else 1.0

    assert total(function) == len(DATA)
    with pytest.raises(oam.CompileError, match="no field 'genWeight'"):
        total(function, params={"simulated": True})


@numba.njit
def correction(x, table, shift=1):
    if x < -5:
        raise ValueError("too low")
    return table[1, 2] * x + shift, x > 0


@numba.njit("float32(float32)")
def narrow(x):
    return x / 3


def test_numba_functions():
    holds(lambda e: (correction(e.n, TABLE), correction(e.x, shift=2.5, table=TABLE)[0], narrow(e.y)))


def test_a_numba_function_may_not_change_its_array():
    @numba.njit
    def tally(counts):
        counts[0] += 1
        return counts[0]

    counts = np.zeros(1)
    with pytest.raises(oam.CompileError, match="changes an array"):
        oam.collect(lambda e: tally(counts), DATA)
    assert counts[0] == 0


def test_python_functions_get_proxies():
    @oam.python
    def spread(muons, extra, scale=1.0):
        return scale * (float(np.ptp(np.asarray(muons.pt))) + len(extra[0]) + extra[1].pt)

    gamma, count = oam.python(math.gamma), oam.python(lambda text: len(text.encode()), returns=int)
    holds(lambda e: (spread(e.Muon, ([e.n, e.m], e.MET), scale=e.y), gamma(e.x), count(e.name)), on_plain=False)


def test_a_python_function_may_not_change_its_list():
    grow = oam.python(lambda values: values.append(1), returns=None)
    with pytest.raises(oam.CompileError, match="changes a list"):
        oam.collect(lambda e: grow([e.n]), DATA)


def test_print(capsys):
    def function(e):
        print(f"{e.name!r:>8} {e.x:.{e.n % 3}f}", e.flag, [m.pt for m in e.Muon], e.maybe, (e.n, "{}"), sep="|")
        print(str(e.n), file=sys.stderr)

    for event in DATA:
        function(event)
    wanted = capsys.readouterr()
    oam.collect(function, DATA)
    assert capsys.readouterr() == wanted
    assert "30.0, 20.0" in wanted.out


def test_a_python_function_gets_joined_lists_as_proxies():
    total_pt = oam.python(lambda particles: sum(particles.pt))
    length = oam.python(lambda values: len(np.asarray(values)), returns=int)
    holds(lambda e: (total_pt(e.Muon + e.Jet), length((e.Muon + e.Jet).eta)), on_plain=False)


def test_a_python_function_may_not_change_what_compiled_code_reads():
    state = {"calls": 0}
    bump = oam.python(lambda: state.update(calls=state["calls"] + 1), returns=None)
    with pytest.raises(oam.CompileError, match="changes 'state'"):
        oam.collect(lambda e: bump() or state["calls"], DATA)


def test_big_sets_and_dicts():
    good, weights = set(range(1, 5000, 2)), {n: n / 2 for n in range(0, 5000, 3)}
    veto = {(n, n - 1) for n in range(1500)}
    holds(lambda e: (e.n in good, weights.get(e.n, 1.0), (e.n, e.m) in veto, weights[3]))


def test_histograms_named_by_channel_add_up_in_size():
    def function(e):
        c = "even" if e.flag else "odd"
        yield {c + "_n": e.n, c + "_m": e.m, c + "_x": e.x, c + "_y": e.y, c + "_j": len(e.Jet), c + "_k": len(e.Muon)}

    assert len(oam.explain(function, DATA).splitlines()) < 150
    result = oam.run(function, DATA, bins=4, range=(-4, 4))
    assert dict(result) == dict(oam.run(function, DATA, bins=4, range=(-4, 4), compiled=False))
    assert [result[name].sum(flow=True) for name in ("even_x", "odd_x")] == [1, 4]
