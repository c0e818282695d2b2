"""Holds the program of one seed to the law."""

import ast
import functools
import io
import linecache
import random
import sys
import traceback
import warnings
from collections import Counter
from contextlib import contextmanager, redirect_stdout
from itertools import groupby
from types import ModuleType
from typing import NamedTuple

import pytest

import oamap_magic as oam
from oamap_magic.compiler import program as compiler
from oamap_magic.compiler.ir.copying import copied
from tests.compiler.law import MEMOS, Plain, agree, at_cut, compare_compiled, outcome, passes

from .data import random_record, random_value, schema
from .writer import Writer

# LLVM's optimiser costs as much as all the rest of a program. Odd, so that it meets each way of running.
OPTIMISE_EVERY = 3


class Verdict(NamedTuple):
    seed: int
    result: str
    """One of agreed, refused, wrong and crashed."""
    exotic: bool = False
    values: int = 0
    detail: str = ""


def fits(value):
    if type(value) is int and not -(2**63) <= value < 2**63:
        raise OverflowError
    return value


class With64Bits(ast.NodeTransformer):
    """The one rule that the law adds to Python: an integer that does not fit is an OverflowError."""

    def visit(self, node):
        node = self.generic_visit(node)
        checked = isinstance(node, ast.BinOp | ast.UnaryOp | ast.Call)
        return ast.Call(ast.Name("fits", ast.Load()), [node], []) if checked else node


class OnlyOnProxies(BaseException):
    """A list of the data is compared with one value. Plain objects have no masks."""


class Column(list):
    def __eq__(self, other):
        if isinstance(other, int | float | str):
            raise OnlyOnProxies
        return super().__eq__(other)

    def __ne__(self, other):
        return not self == other

    def __getitem__(self, key):
        return Column(super().__getitem__(key)) if isinstance(key, slice) else super().__getitem__(key)


def plain(value):
    if isinstance(value, dict):
        return Plain(**{key: plain(item) for key, item in value.items()})
    return Column(map(plain, value)) if isinstance(value, list) else value


def generate(seed):
    """The type of an event, some events, and a program."""
    rng = random.Random(seed)
    kind = random_record(rng)
    return kind, [random_value(rng, kind) for _ in range(rng.randint(6, 8))], Writer(rng, kind).program()


def check(seed, optimise_every=OPTIMISE_EVERY):
    kind, objects, program = generate(seed)
    values, notebook, oracle = 0, ModuleType("random_notebook"), ModuleType("random_oracle")
    oracle.fits = fits
    sys.modules |= {module.__name__: module for module in (notebook, oracle)}
    # An edit tests the memo, so the run after it shares that of the first, though LLVM does not optimise it.
    MEMOS[True, False] = MEMOS[True, True]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* puts one list after the other")
            warnings.simplefilter("ignore", RuntimeWarning)
            events = oam.from_objects(objects, schema(kind))
            for cell in program.shared:
                _run_cell(cell, f"<shared cell {hash(cell)}>", notebook, oracle)
            for number, cell in enumerate(program.cells):
                _run_cell(cell, f"<program {seed}, cell {number}>", notebook, oracle)
                expected, texts = _expected(
                    notebook.program, oracle.program, events, objects if program.on_plain else []
                )
                _compare_each_way(
                    seed, seed % optimise_every == 0 and number == 0, notebook.program, events, expected, texts
                )
                values += sum(len(own) for own in expected if not isinstance(own, type))
    except oam.CompileError as refusal:
        return Verdict(seed, "refused", program.exotic, detail=str(refusal))
    except (Exception, pytest.fail.Exception):
        return Verdict(seed, "wrong", program.exotic, detail=traceback.format_exc(-3)[:3000])
    finally:
        MEMOS.clear()
    return Verdict(seed, "agreed", program.exotic, values)


def _compare_each_way(seed, optimise, *comparison):
    """A quarter of the programs also run split at a cut, and a quarter without passes."""
    with _inferred_once():
        with passes(True, optimise), _translated_once():
            _compare(*comparison)
            if seed % 4 == 1:
                with at_cut(seed // 4):
                    _compare(*comparison)
        if seed % 4 == 0:
            with passes(False), _translated_once():
                _compare(*comparison)


@contextmanager
def _inferred_once():
    """With and without our passes, a kernel starts as the same typed tree."""
    infer, known = compiler.infer, {}

    def once(function, places, mode, params, indexed):
        key = places, mode, indexed
        translator, kernel = known[key] = known.get(key) or infer(function, places, mode, params, indexed)
        return translator, copied(kernel)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiler, "infer", once)
        yield


@contextmanager
def _translated_once():
    """Nothing is edited between the runs of one comparison, so they share even a translation that the memo declines."""
    translate, declined = compiler.translate, {}

    def once(function, places, **options):
        key = places, options["indexed"]
        own = declined.get(key) or translate(function, places, **options)
        if not any(entry.value.cuts is own.cuts for entry in compiler._programs._kept.values()):
            declined[key] = own
        return own

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiler, "translate", once)
        yield


@functools.lru_cache(maxsize=8)
def _compiled(source, filename):
    checked = ast.fix_missing_locations(With64Bits().visit(ast.parse(source)))
    return compile(source, filename, "exec"), compile(checked, "<oracle>", "exec")


def _run_cell(source, filename, notebook, oracle):
    linecache.cache[filename] = len(source), None, source.splitlines(keepends=True), filename
    for code, module in zip(_compiled(source, filename), (notebook, oracle), strict=True):
        exec(code, vars(module))


def _expected(function, oracle, events, objects):
    """For each event its outcome, and the text that it prints."""
    expected, texts = map(list, zip(*(_printing(outcome, oracle, event) for event in events), strict=True))
    # Plain NaNs are one object, which containers take as equal to itself; the data's never are.
    for item, got in zip(objects, expected, strict=False) if "nan" not in repr(objects) else ():
        try:
            wanted, _ = _printing(outcome, oracle, plain(item))
        except OnlyOnProxies:
            continue
        assert got is wanted if isinstance(wanted, type) else agree(got, wanted, 0), f"proxies: {got} != {wanted}"
    for at, own in enumerate(expected):
        # If Python gets past an overflow only to fail further on, its own error is the one that a run raises.
        if own is OverflowError and isinstance(later := _printing(outcome, function, events[at])[0], type):
            expected[at] = later
    return expected, texts


def _printing(function, *arguments):
    with redirect_stdout(io.StringIO()) as text:
        return function(*arguments), text.getvalue()


def _compare(function, events, expected, texts):
    for fails, group in groupby(range(len(events)), key=lambda at: isinstance(expected[at], type)):
        first, *others = group
        span = slice(first, first + 1 + len(others))
        _, text = _printing(compare_compiled, function, events[span], expected[span])
        assert fails or text == "".join(texts[span]), f"printed {text!r}, not {texts[span]}"


def tally(verdicts):
    lines = []
    for name, exotic in (("ordinary", False), ("exotic", True)):
        own = [verdict for verdict in verdicts if verdict.exotic == exotic]
        results = Counter(verdict.result for verdict in own)
        lines.append(f"{len(own)} {name}: " + ", ".join(f"{count} {result}" for result, count in results.items()))
    for verdict in verdicts:
        if verdict.result in ("wrong", "crashed"):
            lines.append(f"  seed {verdict.seed}: {verdict.result}")
    reasons = {}
    for verdict in refusals(verdicts):
        reasons.setdefault(verdict.detail.partition("\n")[0][:80], []).append(verdict.seed)
    for reason, seeds in sorted(reasons.items(), key=lambda pair: -len(pair[1]))[:15]:
        lines.append(f"  {len(seeds)} refused, as seed {seeds[0]}: {reason}")
    return "\n".join(lines)


def refusals(verdicts):
    return [verdict for verdict in verdicts if verdict.result == "refused" and not verdict.exotic]


def too_many_refused(verdicts):
    """Over 2% of the ordinary programs, rounded up."""
    return 50 * (len(refusals(verdicts)) - 1) >= max(1, sum(not verdict.exotic for verdict in verdicts))
