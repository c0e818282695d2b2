"""What one version of Python does otherwise than another. The running one is the oracle."""

import enum
import functools
import runpy
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS, Cases, holds


class Bit(enum.IntFlag):
    ONE = 1


@dataclass
class Pair:
    first: object
    second: object


class Unequal:
    def __eq__(self, other):
        return False


def shared_field(e):
    odd = Unequal()
    one, other = Pair(e.n, odd), Pair(3, odd)
    return one == other, one != other, one == one, one in [other]


def numpy_fields(e):
    one, other = Pair(e.n > 0, np.float64(e.x)), Pair(True, np.float64(1.5))
    return (one == other) + (one == other), type(one == one) is bool, one != other


case = Cases([shared_field, numpy_fields])
case(lambda e: (sum([e.x, 1e16, 1.0, -1e16]), sum([e.x, 1e16, 1.0, -1e16], True), sum([1e308, 1e308, e.x])))
case(lambda e: (sum([e.x, 1e16, 1.0, -1e16, np.float64(0.0)]), sum([np.float64(e.x), 1e16, 1.0, -1e16])))
case(lambda e: (sum((Bit.ONE, 1e16, 1.0, e.x, -1e16)), sum((1e16, Bit.ONE, True, e.x, -1e16))))
case(lambda e: (sum((e.n, 2**53, 1.0, 1.0, 1.0)), sum((2**53 + 1, e.y, 2**53 + 1, -(2**54))), sum([-0.0], -0.0)))


@case.each
def test_compiled_code_follows_this_python(function):
    holds(function)


@pytest.mark.parametrize(
    ("since", "body", "words"),
    [
        (12, "def same[T](x: T): return x\n    return same(e.n)", "Type parameters"),
        (14, "return functools.partial(lambda *a: len(a), functools.Placeholder, 2)(e.n)", "Placeholder"),
        (14, "return len(t'{e.n}'.values)", "TemplateStr"),
        (15, "return [*jet.hits for jet in e.Jet]", "second 'for'"),
        (15, "return {**own for own in ({'n': e.n}, {'m': e.m})}", "items of each dict"),
    ],
)
def test_new_forms_are_refused(since, body, words, tmp_path):
    path = tmp_path / "cell.py"
    path.write_text(f"def function(e):\n    {body}\n")
    known = sys.version_info >= (3, since)
    with pytest.raises(oam.CompileError if known else (SyntaxError, oam.CompileError), match=words if known else None):
        oam.collect(runpy.run_path(str(path), {"functools": functools})["function"], oam.from_objects(EVENTS))
