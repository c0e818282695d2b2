"""The oracle for language tests: CPython on plain objects, against proxies and against compiled code."""

import math
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass
from enum import Enum
from itertools import groupby
from types import GeneratorType, SimpleNamespace

import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.compiler import program
from oamap_magic.compiler.backend import build
from oamap_magic.compiler.backend.runner import Runner
from oamap_magic.compiler.kernels import arrays_for
from oamap_magic.compiler.memo import Memo
from oamap_magic.engine.execution.reading import ChunkReader, Read
from oamap_magic.native import jit
from oamap_magic.proxy.lists import ListProxy
from oamap_magic.proxy.masks import Mask
from oamap_magic.proxy.records import RecordValue

# The ends of the names of columns that say where values are. No source leaves those unread.
STRUCTURE = "_valid", "_index", "_tags", "_indices"


# A translation made one way must not stand in for one made another way.
MEMOS = defaultdict(Memo)


def muon(pt, charge, eta=0.5, phi=1.0):
    return {"pt": pt, "eta": eta, "phi": phi, "mass": 0.1, "charge": charge}


def jet(pt, hits, eta=-1.0, phi=-2.0):
    return {"pt": pt, "eta": eta, "phi": phi, "mass": 5.0, "hits": hits}


def event(n, m, x, y, name, muons, jets, maybe, mixed):
    fields = {"n": n, "m": m, "x": x, "y": y, "name": name, "flag": n % 2 == 0, "maybe": maybe, "mixed": mixed}
    return fields | {"Muon": muons, "Jet": jets, "MET": {"pt": abs(x), "phi": 0.25}, "pair": (n, name)}


EVENTS = [
    event(3, 2, 1.5, -2.0, "alpha", [muon(30.0, 1), muon(20.0, -1, 1.5, -2.5)], [jet(50.0, [3, 1, 2])], 2.5, [1, "a"]),
    event(0, -3, 0.0, 0.5, "", [], [], None, []),
    event(-7, 2, -2.5, 3.0, "βeta", [muon(10.0, 1), muon(10.0, -1), muon(10.0, 1)], [jet(10.0, [])], 0.0, [[4, 5]]),
    event(7, -2, 2.5, 0.0, "alpha", [muon(5.0, -1)], [jet(20.0, [9]), jet(60.0, [2, 2], 2.0, 3.0)], None, [{"q": 2}]),
    event(
        1, 0, 1e10, 1e-3, "λ😀z", [muon(float(pt), 1 - 2 * (pt % 2), pt / 9) for pt in (4, 9, 2, 7, 9)], [], -1.0, [7]
    ),
]


class Plain(SimpleNamespace):
    def __getitem__(self, name):
        return vars(self)[name]


def plain(value):
    if isinstance(value, dict):
        return Plain(**{key: plain(item) for key, item in value.items()})
    return type(value)(map(plain, value)) if isinstance(value, list | tuple) else value


def bare(value):
    if isinstance(value, Enum):
        base = next((base for base in (int, float, str) if isinstance(value, base)), None)
        return value.name if base is None else base(value.value)
    if isinstance(value, ListProxy | RecordValue | Mask):
        return oam.to_python(value)
    if isinstance(value, Plain | dict):
        return {key: bare(item) for key, item in (vars(value) if isinstance(value, Plain) else value).items()}
    if is_dataclass(value) or hasattr(value, "_asdict"):
        return bare(asdict(value) if is_dataclass(value) else value._asdict())
    if isinstance(value, list | tuple | range):
        return (tuple if isinstance(value, tuple) else list)(map(bare, value))
    return value.item() if isinstance(value, np.generic) else value


def agree(got, wanted, ulps):
    """Exactly, down to the sign of zero; but an int may have met a float and become one."""
    if isinstance(wanted, dict):
        return (
            isinstance(got, dict) and got.keys() == wanted.keys() and all(agree(got[k], wanted[k], ulps) for k in got)
        )
    if isinstance(wanted, list | tuple):
        alike = type(got) is type(wanted) and len(got) == len(wanted)
        return alike and all(agree(a, b, ulps) for a, b in zip(got, wanted, strict=True))
    if type(got) is float and type(wanted) is int:
        return got == float(wanted)
    if type(got) is float and type(wanted) is float and ulps and math.isfinite(wanted):
        return abs(got - wanted) <= ulps * math.ulp(wanted)
    return type(got) is type(wanted) and repr(got) == repr(wanted)


def outcome(function, item):
    """The values for one item, or the type of the exception."""
    try:
        with np.errstate(all="ignore"):
            result = function(item)
            values = [bare(value) for value in result] if isinstance(result, GeneratorType) else [bare(result)]
    except Exception as error:
        return type(error)
    return [value for value in values if value is not None]


def optimised(native):
    native.optimise()
    return native


def _loaded_or_built(module, effort):
    return jit.load(module, effort) or jit.build(module, effort)


@contextmanager
def passes(on, optimise=False):
    """Our passes, and LLVM's. Without the latter, a kernel stays as it starts."""
    run_passes, native = program.run_passes, Runner.native
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(program, "_programs", MEMOS[on, optimise])
        patch.setattr(program, "run_passes", lambda kernel, _: run_passes(kernel, on))
        patch.setattr(Runner, "native", lambda *given: optimised(native(*given)) if optimise else native(*given))
        patch.setattr(build, "SECONDS_A_LINE", math.inf)
        if optimise:
            # As if it were on the disk, so that no first code is made in vain.
            patch.setattr(build, "jit", SimpleNamespace(**vars(jit) | {"load": _loaded_or_built}))
        yield


def objects_of(indices, level, columns):
    """Those that these entries hold. None below a union or in a fixed-size array."""
    for offsets, member in level:
        if member or offsets not in columns or not offsets.endswith("-Lo"):
            return None
        indices = [at for own in indices for at in range(*columns[offsets][own : own + 2])]
    return indices


@contextmanager
def at_cut(number):
    """Runs are split at a cut, however common, and what lies behind it is spoilt in the entries that fail it."""
    taken = []

    def read(reader, chunk, items):
        own = reader._program
        columns = reader._dataset.read(chunk.part, own.columns, chunk.start, chunk.stop)
        if items is None or not (cuts := list(own.cuts)):
            return Read(columns)
        cut = cuts[number % len(cuts)]
        # A cut may test a column whose result the kernel never uses.
        early = reader._dataset.read(chunk.part, cut.columns, chunk.start, chunk.stop)
        passing = own.passing(cut, early, items, reader._stop)
        arrays = arrays_for(own._columns, columns)
        for buffer in (buffer for buffer in arrays if passing and buffer.key in cut.late):
            kept, column = objects_of(passing.entries, buffer.level, columns), columns[buffer.key]
            if kept is not None and column.dtype.kind in "bif" and not buffer.name.endswith(STRUCTURE):
                columns[buffer.key] = np.full_like(column, 77)
                columns[buffer.key][kept] = column[kept]
        taken.append(passing)
        return Read(columns, passing)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ChunkReader, "read", read)
        yield taken


@np.errstate(all="ignore")  # as for `outcome`
def compare_compiled(function, data, expected, ulps=0):
    start = 0
    for fails, group in groupby(expected, key=lambda own: isinstance(own, type)):
        outcomes = list(group)
        if fails:
            for at, error in list(enumerate(outcomes, start))[:2]:
                with pytest.raises(error) as caught:
                    oam.collect(function, data[at : at + 1])
                assert caught.type is error
        else:
            got = oam.to_python(oam.collect(function, data[start : start + len(outcomes)]))
            wanted = [value for values in outcomes for value in values]
            assert agree(got, wanted, ulps), f"{got} != {wanted}\n{oam.explain(function, data)}"
        start += len(outcomes)


def holds(function, objects=EVENTS, schema=None, ulps=0, on_plain=True, with_passes=(True, False)):
    """`on_plain=False` is for what only proxies can do: projections, sums of records, schema types."""
    data = oam.from_objects(objects, schema)
    expected = [outcome(function, item) for item in data]
    if on_plain:
        for item, got in zip(objects, expected, strict=True):
            wanted = outcome(function, plain(item))
            assert got is wanted if isinstance(wanted, type) else agree(got, wanted, 0), f"proxies: {got} != {wanted}"
    assert any(own and not isinstance(own, type) for own in expected), f"the case shows nothing: {expected}"
    for on, optimise in [*((on, False) for on in with_passes), (with_passes[0], True)]:
        with passes(on, optimise):
            compare_compiled(function, data, expected, ulps)


class Cases(list):
    """Collects the functions that one test runs."""

    def __call__(self, function):
        self.append(function)
        return function

    def each(self, test):
        names = [f"{function.__name__}-{function.__code__.co_firstlineno}" for function in self]
        return pytest.mark.parametrize("function", self, ids=names)(test)
