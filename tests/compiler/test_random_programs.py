"""Holds random programs to the law. OAMAP_PROGRAMS=2000 makes the long run, and OAMAP_SEED another one."""

import ast
import linecache
import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, assume, given, note, seed, settings
from hypothesis import strategies as st

import oamap_magic as oam
from tests.compiler import programs
from tests.compiler.law import agree, compare_compiled, outcome, passes, plain

COUNT = int(os.environ.get("OAMAP_PROGRAMS", "40"))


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


def define(source, filename):
    namespace = {"fits": fits}
    exec(compile(source, filename, "exec"), namespace)
    return namespace["program"]


@pytest.mark.timeout(300 + 10 * COUNT)
def test_random_programs_obey_the_law():
    tally, seen = Counter(), set()

    @seed(int(os.environ.get("OAMAP_SEED", "1")))
    @settings(
        max_examples=COUNT, deadline=None, database=None, phases=[Phase.generate], suppress_health_check=HealthCheck
    )
    @given(st.data(), programs.SCHEMAS, st.randoms(use_true_random=True))
    def check(data, kind, rng):
        objects = data.draw(st.lists(programs.values(kind), min_size=6, max_size=8))
        source = programs.Writer(rng, kind).program()
        assume(source not in seen)
        note(source)
        tally["programs"] += 1
        filename = f"<program {tally['programs']}>"
        linecache.cache[filename] = len(source), None, source.splitlines(keepends=True), filename
        function = define(source, filename)
        oracle = define(ast.fix_missing_locations(With64Bits().visit(ast.parse(source))), "<oracle>")
        events = oam.from_objects(objects, programs.schema(kind))
        expected = [outcome(oracle, event) for event in events]
        # Plain NaNs are one object, which containers take as equal to itself; the data's never are.
        for item, got in zip(objects, expected, strict=True) if "nan" not in repr(objects) else ():
            wanted = outcome(oracle, plain(item))
            assert got is wanted if isinstance(wanted, type) else agree(got, wanted, 0), f"proxies: {got} != {wanted}"
        for at, own in enumerate(expected):
            # If Python gets past an overflow only to fail further on, its own error is the one that a run raises.
            if own is OverflowError and isinstance(later := outcome(function, events[at]), type):
                expected[at] = later
        try:
            for on in (True, False) if tally["programs"] % 4 == 0 else (True,):
                with passes(on):
                    compare_compiled(function, events, expected)
        except oam.CompileError as refusal:
            tally[f"refused: {refusal.message[:60]}"] += 1
        else:
            tally["agreed"] += 1
            tally["values"] += sum(len(own) for own in expected if not isinstance(own, type))
        # Only now, so that Hypothesis can run a failure again.
        seen.add(source)

    check()
    print(tally)
    assert tally["agreed"] >= 0.8 * tally["programs"]
    assert tally["values"] > 4 * tally["programs"]
