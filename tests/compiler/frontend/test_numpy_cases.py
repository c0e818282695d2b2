"""Each line of `numpy_cases.txt` against NumPy: values, shape, type and errors, on short, long, empty and NaN arrays.

A remark asks for more. `view`: writing to the result changes what it does in NumPy. `order`: its sums round as NumPy's.
`rounding`: it need only be close, as BLAS is. `refused: words`: some entries, not all, are refused with these words.
"""

import linecache
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.special

import oamap_magic as oam
from tests.compiler.frontend.test_arrays import ROWS, agrees
from tests.compiler.law import agree, outcome

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
DATA = oam.from_objects([row for row in ROWS if len(row["xs"]) < 30])
LINES = Path(__file__).with_name("numpy_cases.txt").read_text().splitlines()
OPERANDS = {
    "n": "len(e.xs)",
    "a": "np.array(e.xs)",
    "f": "np.array(e.xs, np.float32)",
    "k": "np.array(e.ks)",
    "b": "np.array(e.ks) > 0",
    "m": "np.outer(e.xs, e.xs[1:])",
    "s": "np.subtract.outer(e.xs, e.ks)",
    "w": "np.outer(e.ks, (1, -2, 3))",
}


def typed(number):
    return number, isinstance(number, np.float32), isinstance(number, np.int64), isinstance(number, np.generic)


def shown(value):
    if isinstance(value, np.ndarray):
        return value.tolist(), value.shape, typed(np.append(value.flatten()[:0], True)[0])
    return typed(value)


NAMES = {"np": np, "scipy": scipy, "shown": shown}
NAMES |= {"TABLE": np.arange(12.0).reshape(3, 4) / 7, "EDGES": np.array([-1.0, 0, 2, 5])}
NAMES |= {"WORDS": np.array(["a", "bb", "ccc"]), "HALVED": np.vectorize(lambda x: x / 2, [np.int32])}


def function_of(code, remark):
    used = [name for name in OPERANDS if re.search(rf"(?<![\w.\"]){name}\b", code)]
    *statements, result = code.split("; ")
    lines = [*(f"{name} = {OPERANDS[name]}" for name in used), *statements, f"r = {result}", "found = shown(r)"]
    if remark == "view":
        lines += ["r.fill(1)", f"found = found, {used[0]}.tolist()"]
    if remark == "order":
        lines += ["found = found, r.sum(), r.sum(0).tolist()"]
    source, name = "\n    ".join(["def case(e):", *lines, "return found\n"]), f"<{code}>"
    linecache.cache[name] = len(source), None, source.splitlines(True), name
    exec(compile(source, name, "exec"), names := dict(NAMES))
    return names["case"]


def compiled(function, data):
    try:
        return oam.to_python(oam.collect(function, data))
    except Exception as error:
        return error


@pytest.mark.parametrize("line", [line for line in LINES if line and not line.startswith("#")])
def test_it_is_what_numpy_does(line):
    code, _, remark = line.partition("  # ")
    function, words = function_of(code, remark), remark.partition("refused: ")[2]
    seen = set()
    for at, entry in enumerate(DATA):
        wanted = outcome(function, entry)
        got = compiled(function, DATA[at : at + 1])
        if words and isinstance(got, oam.CompileError) and words in got.message:
            seen.add("refused")
        elif isinstance(got, Exception):
            assert type(got) is wanted, f"entry {at}: {got!r}, not {wanted}"
        else:
            assert agree(got, wanted, 2000 if remark == "rounding" else 0), f"entry {at}: {got} != {wanted}"
            seen.add("equal")
    assert seen == ({"equal", "refused"} if words else {"equal"})


def test_float64_of_an_array_is_compiled_where_it_is_always_an_array():
    function = function_of("np.float64(a)", "view")
    if np.lib.NumpyVersion(np.__version__) < "2.4.0":
        with pytest.raises(oam.CompileError, match="one item is a number"):
            oam.collect(function, DATA)
    else:
        agrees(function, DATA)


def test_eig_is_compiled_where_it_gives_real_numbers():
    def function(e):
        return np.linalg.eig(np.array([[2.0, 1.0], [1.0, len(e.xs)]])).eigenvectors.tolist()

    with pytest.raises(oam.CompileError, match="use eigh"):
        oam.collect(lambda e: np.linalg.eigvals(np.array([[0, 1], [-1, 0]]))[0], DATA)
    # From NumPy 2.5 on, it never does.
    if np.linalg.eigvals(np.eye(1)).dtype.kind == "c":
        with pytest.raises(oam.CompileError, match="use eigh"):
            oam.collect(function, DATA)
    else:
        agrees(function, DATA)


def ratios(e):
    with np.errstate(divide="ignore", invalid="ignore"):
        return (np.array(e.xs) / np.array(e.ks)).tolist()


def test_errstate_that_ignores_is_compiled_unless_errors_are_raised_around_it():
    agrees(ratios, DATA)
    with np.errstate(divide="raise"), pytest.raises(oam.CompileError, match="around the run"):
        oam.collect(ratios, DATA)


def test_items_that_where_leaves_out_raise_nothing():
    def function(e):
        return np.divide(e.xs, e.ks, out=np.zeros(len(e.xs)), where=np.array(e.ks) != 0).tolist()

    with np.errstate(all="raise"):
        assert oam.to_python(oam.collect(function, DATA[:7])) == [function(e) for e in DATA[:7]]
