"""Routines give what Python gives for the same text, or are refused."""

import ctypes
import dis
import itertools

import numpy as np
import pytest

from oamap_magic.native import jit
from oamap_magic.native.routines import Routine, global_names
from oamap_magic.native.words import BIG16, BIG32, I64, U8, Record, words

STEP = 3


def _clamped(n: int) -> int:
    return max(min(n, 5), -5)


def loops(a: int, b: int) -> int:
    total = 0
    for i in range(a, b + 9, STEP):
        if i == 2:
            continue
        while total < i:
            total += 2
            if total & 4:
                break
        total, a = total + _clamped(a), i
    return total


def choices(a: int, b: int) -> int:
    found = a > b
    if not a or -1 <= b < 3:
        found = (a and b) or 7
    return found * 100 + (a if b else ~a) + (abs(a) // 2 + abs(b) % 3 << 2)


def fibonacci(a: int, b: int) -> int:
    return b if a < 2 else fibonacci(a - 1, b) + fibonacci(a - 2, 1)


@pytest.mark.parametrize("function", [loops, choices, fibonacci])
def test_a_routine_means_what_python_does(function):
    pairs = list(itertools.product(range(-7, 9), repeat=2))
    assert [*itertools.starmap(jit.routine(function).call, pairs)] == [*itertools.starmap(function, pairs)]


class Job(Record):
    _fields_ = words("data callback")


def rewrite(job: Job) -> None:
    BIG32[job.data + 1] = job.callback(BIG16[job.data + 1, 1], U8[job.data])
    I64[job.data + 5] = -1


def test_views_records_and_c_functions():
    data = np.array([200, 0, 0, 0xFF, 0xFE, *[0] * 9], np.uint8)
    callback = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)(lambda a, b: a * b)
    job = Job(data.ctypes.data, ctypes.cast(callback, ctypes.c_void_p).value)
    jit.routine(rewrite).call(ctypes.addressof(job))
    assert data.tobytes() == bytes([200]) + (-400).to_bytes(4, "big", signed=True) + b"\xff" * 8 + b"\0"


def test_a_changed_constant_is_another_routine_on_the_disk(monkeypatch):
    before = jit.routine(loops).call(0, 0)
    monkeypatch.setitem(globals(), "STEP", 1)
    assert jit.routine(Routine(loops, "loops", "ii", "i", False)).call(0, 0) == loops(0, 0) != before


def listing(n):
    return [n]


def narrowing(n):
    n = 0.5
    return n


@pytest.mark.parametrize(("function", "error"), [(listing, SyntaxError), (narrowing, TypeError)])
def test_what_a_routine_cannot_say_is_refused(function, error):
    with pytest.raises(error, match="cannot"):
        jit.routine(function)


def test_global_names_are_those_that_dis_finds():
    many = eval("lambda a: " + " + ".join(f"g{n}(a.field{n})" for n in range(300)))
    for code in (loops.__code__, many.__code__):
        expected = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
        assert list(global_names(code)) == expected != []
