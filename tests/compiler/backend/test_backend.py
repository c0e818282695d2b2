"""The back end: its two kinds of code, its caches, and the Python that `explain` shows."""

import functools
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import awkward as ak
import numba
import numpy as np
import psutil
import pytest

import oamap_magic as oam
from benchmarks.queries import QUERIES
from oamap_magic.compiler import program
from oamap_magic.compiler.backend import build, numba_calls
from oamap_magic.compiler.backend.runner import Runner
from oamap_magic.compiler.frontend.semantics.foreign import NumbaCall
from oamap_magic.compiler.ir.operations import OPERATIONS
from oamap_magic.compiler.ir.tree import ONE, ZERO, Buffer, Helper, If, Kernel, Let, Var
from oamap_magic.compiler.memo import Memo
from oamap_magic.compiler.runtime import ROUTINES
from oamap_magic.native import background, jit
from oamap_magic.native.instructions import INSTRUCTIONS
from tests.compiler.backend import under_numba
from tests.compiler.law import EVENTS, holds, optimised, outcome

DATA = oam.from_objects(EVENTS)
TABLE = np.arange(6.0).reshape(2, 3)


@numba.njit
def looked_up(table, n):
    return table[1, n % 3], n > 0


def large(p, x):
    total = 0.0
    for step in (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16):
        total = total / step + (x - step) / (p.pt - 4.0) * max(x, step)
    return total


def everything(e):
    hardest = sorted(e.Muon, key=lambda muon: -muon.pt)
    yield sum([large(muon, e.x) - large(muon, e.y) + large(muon, 2.0) for muon in hardest], 0.0)
    yield e.n // 2 + e.m % 3 + round(e.y, 1) + e.n / 3 + len(e.name) + ("a" in e.name) + looked_up(TABLE, e.n)[0]


@functools.cache
def sample():
    return oam.sample()[:3000]


def forget_kernels(monkeypatch):
    monkeypatch.setattr(program, "_programs", Memo())
    monkeypatch.setattr(build, "_built", {})
    monkeypatch.setattr(jit.diskcache, "load", lambda key: None)


def collected(function, data):
    return np.asarray(oam.collect(function, data)).tobytes()


@pytest.mark.parametrize("name", ["eta_of_best", "adl7", "adl8", "everything"])
def test_the_python_that_explain_shows_gives_the_same_bits_under_numba(name, monkeypatch):
    function, data = (QUERIES[name], sample()) if name in QUERIES else (everything, DATA[:4])
    options = {"bins": 1000, "range": (-100, 200)}
    ours, texts = oam.run(function, data, **options), set()
    with monkeypatch.context() as patch:
        patch.setattr(Runner, "run", lambda *given: under_numba.run(texts, *given))
        assert dict(oam.run(function, data, **options)) == dict(ours)
        if function is everything:
            assert outcome(function, DATA[4]) is ZeroDivisionError
            with pytest.raises(ZeroDivisionError):
                oam.run(function, DATA, **options)
    shown = str(oam.explain(function, data))
    assert ours.hist.sum() > 3
    assert texts
    assert all(text in shown for text in texts)


@pytest.mark.parametrize("name", ["mass_of_pairs", "adl7", "adl8"])
def test_optimising_changes_no_bit(name, monkeypatch):
    native = Runner.native
    forget_kernels(monkeypatch)
    monkeypatch.setattr(build, "SECONDS_A_LINE", math.inf)
    first = collected(QUERIES[name], sample())
    monkeypatch.setattr(Runner, "native", lambda *given: optimised(native(*given)))
    assert collected(QUERIES[name], sample()) == first != b""


def test_optimising_swaps_no_function_of_the_c_library_for_another():
    objects = [{"x": x} for x in np.random.default_rng(1).uniform(0, 20, 2000).tolist()]
    holds(lambda e: (10.0**e.x, 2.0**e.x, e.x**-1.0, e.x**3.0), objects)


def test_a_power_of_one_half_is_right_at_the_edges():
    holds(lambda e: e.x**0.5, [{"x": x} for x in (-0.0, 0.0, 2.25, math.inf, -math.inf, math.nan)])


@pytest.fixture
def builds(monkeypatch):
    """Whether each kernel that is compiled from now on is optimised."""
    made, original = [], jit.build

    def spy(module, effort, *where):
        made.append(bool(effort))
        return original(module, effort, *where)

    monkeypatch.setattr(jit, "build", spy)
    return made


def test_a_small_input_is_not_optimised_and_a_large_one_is_within_its_chunk(builds):
    def function(e):
        for turn in range(e.turns):
            if turn % 100_003 == 100_002:
                yield e.n + turn

    def events(turns):
        return oam.from_objects([{"n": n, "turns": turns} for n in range(200)])

    assert len(oam.collect(function, events(1)[:3])) == 0
    background.wait()
    assert builds == [False]
    assert list(oam.collect(function, events(200_000))) == [n + 100_002 for n in range(200)]
    background.wait()
    assert builds == [False, True]


@pytest.mark.parametrize("python", [sys.executable, "/nowhere/python"], ids=["another process", "none to be had"])
def test_a_large_kernel_is_optimised_elsewhere_if_possible(python, monkeypatch):
    wanted, here, original = collected(QUERIES["adl7"], sample()), [], jit.compile_texts

    def spy(texts, processor, effort):
        here.append(effort and "@kernel" in texts[0])
        return original(texts, processor, effort)

    background.wait()
    forget_kernels(monkeypatch)
    monkeypatch.setattr(build, "SMALL", 0)
    monkeypatch.setattr(build, "SECONDS_A_LINE", 0)
    monkeypatch.setattr(jit, "compile_texts", spy)
    monkeypatch.setattr(sys, "executable", python)
    assert collected(QUERIES["adl7"], sample()) == wanted
    background.wait()
    assert any(here) == (python == "/nowhere/python")
    assert {native._optimised is not None for native in build._built.values()} == {True}
    assert collected(QUERIES["adl7"], sample()) == wanted


LEAVING = """
import oamap_magic as oam
from oamap_magic.compiler.backend import build
from oamap_magic.native import background
build.SMALL, build.SECONDS_A_LINE = 0, -1
background._START = "import time; time.sleep(1000)"
oam.collect(lambda x: x + 1, oam.from_objects([1]))
while not background._processes:
    pass
print(*(process.pid for process in background._processes.values()))
"""


def test_leaving_ends_the_optimiser(tmp_path):
    environment = os.environ | {"OAMAP_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", LEAVING], env=environment, capture_output=True, text=True, check=True)
    assert (psutil.pid_exists(int(done.stdout)), done.stderr) == (False, "")


def test_an_error_in_a_later_slice_names_its_entry(monkeypatch):
    monkeypatch.setattr(build, "SECONDS_A_LINE", math.inf)
    with pytest.raises(ZeroDivisionError) as caught:
        oam.run(lambda e: 77 / (e.n - 900), oam.from_objects([{"n": n} for n in range(1000)]))
    assert "entry 900" in " ".join(caught.value.__notes__)


def test_threads_that_want_one_kernel_compile_it_once(builds):
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: list(oam.collect(lambda e: e.n * e.m - e.m * e.m * e.n, DATA[:1])), range(4)))
    assert found == [[-6]] * 4
    assert builds.count(False) == 1


def test_a_kernel_holds_nothing_of_the_numba_function_that_it_calls(builds):
    def through(function):
        return list(oam.collect(lambda e: function(e.n) - e.m * e.y, DATA[:1]))

    assert [through(numba.njit(lambda n: n + 1)), through(numba.njit(lambda n: n * 5))] == [[8.0], [19.0]]
    assert builds.count(False) == 1


def test_a_numba_function_is_inlined_unless_its_result_could_change():
    def is_inlined(function):
        return numba_calls.entry_point(NumbaCall(function, (float,), "float")).llvm is not None

    plain, fast = numba.njit(lambda x: x * 1.1 + 0.3), numba.njit(fastmath=True)(lambda x: x * 1.1 + 0.3)
    allocating = numba.njit(lambda x: np.full(int(abs(x)) % 5, x).sum())
    assert [is_inlined(function) for function in (plain, fast, allocating)] == [True, False, False]
    holds(lambda e: (plain(e.x), plain(e.n), fast(e.y * 1.7), allocating(e.x)))
    flags, pick = np.array([True, False]), numba.njit(lambda table, at, narrow: table[int(at)] + narrow)
    holds(lambda e: pick(flags, e.flag, np.float32(e.y)))


@pytest.mark.parametrize("dtype", ["bool", "int8", "uint8", "int16", "uint16", "int32", "uint32", "float32"])
def test_columns_of_each_width(dtype):
    limits = (
        [0, 1]
        if dtype == "bool"
        else [-0.1, 3e38]
        if dtype == "float32"
        else [np.iinfo(dtype).min, np.iinfo(dtype).max]
    )
    column = np.array(limits, dtype)
    assert list(oam.collect(lambda e: e.x, oam.from_awkward(ak.Array({"x": column})))) == column.tolist()


def test_a_helper_may_call_itself():
    first, last, item, n, less, inner, product, called, result, returned = (Var("int") for _ in range(10))
    base, small = Var("int", known=3), Var("bool")
    helper = Helper("factorial", (item, n), ("int",), [])
    function = Buffer("factorial", "int", "helper", helper)
    helper.body += [
        Let(small, "<", (n, ONE)),
        If(small, [Let(None, "return", (base,))], []),
        Let(less, "-", (n, ONE)),
        Let(called, "call_helper", (function, item, less)),
        Let(inner, "returned_int", (called, ZERO)),
        Let(product, "*", (n, inner)),
        Let(None, "return", (product,)),
    ]
    body = [Let(returned, "call_helper", (function, first, last)), Let(result, "returned_int", (returned, ZERO))]
    state = Buffer("state", "int", "state")
    kernel = Kernel("top", first, last, first, [*body, Let(None, "return", (result,))], state, [helper])
    assert Runner(kernel).run({state: np.zeros(9, np.int64)}, 0, 10) == 3 * math.factorial(10)


def test_every_operation_has_a_meaning():
    known = {name for name, _ in INSTRUCTIONS} | set(ROUTINES)
    by_hand = {"load", "fetch", "store", "address", "return", "call_helper", "call_numba", "//", "%"}
    missing = {name.removesuffix("_quickly") for name in OPERATIONS if not name.startswith("returned_")} - known
    assert missing == by_hand


RESTARTED = """
import sys
import oamap_magic as oam
from oamap_magic.native import jit
compiled, original = [], jit.compile_texts
jit.compile_texts = lambda *given: compiled.append(1) or original(*given)
data = oam.from_objects([[{"x": 1.0}, {"x": 3.0}]])
print(oam.run(lambda items: FUNCTION(item.x for item in items) * 2, data, bins=9, range=(0, 9)).hist.values().argmax())
print(bool(compiled), "numba" in sys.modules)
"""


def test_a_kernel_seen_before_compiles_nothing_after_a_restart_and_none_needs_numba(tmp_path):
    def run(function):
        environment = os.environ | {"OAMAP_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", RESTARTED.replace("FUNCTION", function)]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout.strip()

    assert [run("max"), run("max"), run("min")] == ["6\nTrue False", "6\nFalse False", "2\nTrue False"]
