import functools
import math
import os
import re
import subprocess
import sys

import numba
import numpy as np
import pytest

from oamap_magic.compiler.backend.codegen import write_kernel
from oamap_magic.compiler.backend.interface import interface_of
from oamap_magic.compiler.ir.tree import Buffer, Kernel, Let, Loop, Var
from oamap_magic.compiler.runtime import vecmath
from oamap_magic.native import jit, toolchain
from oamap_magic.native.toolchain import Effort

NAMES = ["cos", "sin", "exp", "log", "cosh", "sinh", "atan2"]
BINARY = ("atan2", "hypot")
LANDMARKS = [0, 5e-324, 2.0**-1022, 1e-160, 2.0**-27, 0.5, 0.55, 1, 2, 40, 1e9, 1e300, sys.float_info.max, math.inf]
LIMITS = [708.3964185322641, 709.782712893384, 710.4758600739439, 745.1332191019411]


@functools.cache
def loop(operation, name):
    """A kernel that applies one operation to two columns."""
    first, last, at, x, y, result = (Var(kind) for kind in ("int", "int", "int", "float", "float", "float"))
    a, b, out = (Buffer("", "float", role) for role in ("column", "column", "derived"))
    body = [Let(x, "load", (a, at)), Let(y, "load", (b, at)), Let(result, operation, (x, y)[: 1 + (name in BINARY)])]
    body.append(Let(None, "store", (out, at, result)))
    kernel = Kernel("loop", first, last, at, [Loop(body, at, first, last)], Buffer("state", "int", "state"))
    return write_kernel(interface_of(kernel), {})


@functools.cache
def ours(name, effort=Effort.FULL):
    code = jit.build(loop(f"{name}_quickly", name), effort)
    return lambda a, b, out: code.call(0, len(out), a.ctypes.data, b.ctypes.data, out.ctypes.data)


def from_library(name):
    function = getattr(math, name)
    call = numba.njit((lambda a, b: function(a, b)) if name == "atan2" else lambda a, b: function(a))

    @numba.njit
    def each(a, b, out):
        for i in range(len(out)):
            out[i] = call(a[i], b[i])

    return each


def apply(function, a, b):
    out = np.empty(len(a))
    function(a, b, out)
    return out


def around(values, steps):
    """The floats near these, with both signs."""
    near = (np.asarray(values, float).view(np.int64)[:, None] + np.arange(-steps, steps + 1)).ravel()
    near = near[near >= 0].view(float)
    return np.concatenate([near, -near])


@functools.cache
def arguments(name):
    rng, n = np.random.default_rng(7), 100_000
    special = np.append(around(LANDMARKS + LIMITS, 2), np.nan)
    spread = [rng.uniform(-width, width, n) for width in (1.5, 25, 750, 1e9)]
    spread += [rng.integers(-(2**63), 2**63 - 1, n).view(float), 1 + rng.normal(0, 1e-6, n)]
    # Where the reductions change step, and where sine and cosine cancel most.
    spread += [around(np.arange(1, 2200) * step, 3) for step in (math.pi / 4, math.log(2) / 2)]
    spread += [rng.integers(1, 6e8, n) * (math.pi / 2), around(2.0 ** np.arange(-1074, 1023, 0.5), 2)]
    a = np.concatenate([*spread, np.repeat(special, len(special))])
    b = np.concatenate([*map(rng.permutation, spread), np.tile(special, len(special))])
    if name in ("sin", "cos"):
        valid = np.array([not vecmath.too_big(x) for x in a.tolist()])
        assert valid[abs(a) < 1e8].all()
        a, b = a[valid], b[valid]
    return a, b


@pytest.mark.parametrize("name", NAMES)
def test_within_two_ulp_of_the_c_library_with_its_zeros_infinities_and_nans(name):
    a, b = arguments(name)
    found, expected = apply(ours(name), a, b), apply(from_library(name), a, b)
    assert np.array_equal(np.isnan(found), np.isnan(expected))
    found, expected = found[~np.isnan(found)], expected[~np.isnan(found)]
    assert np.array_equal(np.signbit(found), np.signbit(expected))
    assert np.array_equal(np.isinf(found), np.isinf(expected))
    assert abs(found.view(np.int64) - expected.view(np.int64)).max() <= 2


@pytest.mark.parametrize("name", NAMES)
def test_within_two_ulp_of_extended_precision(name):
    a, b = arguments(name)
    found = apply(ours(name), a, b)
    with np.errstate(all="ignore"):
        exact = getattr(np, name)(*(x.astype(np.longdouble) for x in (a, b)[: 1 + (name == "atan2")]))
        error = abs(found - exact) / np.spacing(abs(exact.astype(float)))
    assert error[abs(found) < sys.float_info.max].max() <= 2


@pytest.mark.parametrize(
    ("name", "a", "b"),
    [
        *((name, 0.0, 1.0) for name in ("cos", "sin", "exp", "cosh", "sinh", "atan2")),
        *(("atan2", a, b) for a, b in [(1.0, 0.0), (0.0, -1.0), (1.0, 1.0), (-0.0, -0.0)]),
        ("log", 1.0, 0.0),
        ("cos", math.pi, 0.0),
        ("sin", math.pi / 2, 0.0),
    ],
)
def test_exact_where_people_expect_it(name, a, b):
    expected = math.atan2(a, b) if name == "atan2" else getattr(math, name)(a)
    assert apply(ours(name), np.array([a]), np.array([b]))[0] == expected


def test_hypot_is_rounded_as_pythons_is():
    a, b = arguments("hypot")
    code, found = jit.build(loop("hypot", "hypot"), Effort.FULL), np.empty(len(a))
    code.call(0, len(a), a.ctypes.data, b.ctypes.data, found.ctypes.data)
    expected = np.array(list(map(math.hypot, a.tolist(), b.tolist())))
    ordinary = (expected > 1e-120) & (expected < 1e120)
    assert np.array_equal(found[ordinary], expected[ordinary])
    with np.errstate(all="ignore"):
        assert np.array_equal(found[~ordinary], np.hypot(a, b)[~ordinary], equal_nan=True)


def test_cosh_never_falls_below_cos():
    """Or the usual formula for a pair's mass would take the root of a negative number."""
    small = np.geomspace(1e-12, 1, 10_000)
    assert apply(ours("cosh"), small, small).min() >= 1 >= apply(ours("cos"), small, small).max()


@pytest.mark.parametrize("name", NAMES)
def test_a_loop_is_vectorised_and_gives_the_same_bits_as_code_that_is_not_optimised(name):
    kernel = loop(f"{name}_quickly", name)
    text = f"{kernel.text}\n{jit.surroundings(kernel, Effort.FULL)}"
    with toolchain.parsed([text], toolchain.this_processor(), Effort.FULL) as module:
        assert re.search(r"llvm\.fma\.(nx)?v\d+f64", str(module))
    a, b = arguments(name)
    assert np.array_equal(apply(ours(name), a, b), apply(ours(name, Effort.NONE), a, b), equal_nan=True)


def test_a_processor_without_fma_gets_the_same_bits():
    script = (
        "from oamap_magic.compiler.backend import build; import random; random.seed(1);"
        "sinh = build.routine('sinh').call;"
        "print([sinh(random.uniform(-9, 9)) for _ in range(1000)], build.jit.this_processor())"
    )
    here, generic = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | setting, text=True).split("]")
        for setting in ({}, {"NUMBA_CPU_NAME": "generic"})
    )
    assert generic == [here[0], " ('generic', '')\n"]
