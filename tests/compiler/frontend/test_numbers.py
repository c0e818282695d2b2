import math
import operator
import random
from itertools import product

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.law import Cases, agree, bare, holds, outcome, passes

BIG = 2**53 + 1
INTS = [0, 1, -1, 2, -7, 3, 63, 64, BIG, -BIG, 2**63 - 1, -(2**63), 3037000500]
FLOATS = [0.0, -0.0, 1.0, -1.0, 0.5, -2.5, 3.0, 0.1, 2.0**53, 2.0**63, -(2.0**63), 1e308, 5e-324, math.inf, -math.inf]
FLOATS += [math.nan]
OPERATORS = [operator.add, operator.sub, operator.mul, operator.truediv, operator.floordiv, operator.mod]


def follows_python(function, items, ulps=0):
    """Item by item, since many fail. A result beyond 64 bits must raise OverflowError; a complex one is refused."""
    data, good, bad = oam.from_objects(items), [], []
    for at, item in enumerate(items):
        wanted = outcome(function, item)
        assert outcome(function, data[at]) is wanted or repr(outcome(function, data[at])) == repr(wanted)
        if isinstance(wanted, type):
            bad.append((at, wanted))
        elif isinstance(wanted[0], complex):
            bad.append((at, oam.CompileError))
        elif isinstance(wanted[0], int) and not -(2**63) <= wanted[0] < 2**63:
            bad.append((at, OverflowError))
        else:
            good.append((at, wanted[0]))
    for on in (True, False):
        with passes(on, optimise=on), np.errstate(all="ignore"):
            got = oam.to_python(oam.collect(function, data[[at for at, _ in good]]))
            wrong = [(items[at], a, b) for a, (at, b) in zip(got, good, strict=True) if not agree(a, b, ulps)]
            assert not wrong
            for at, error in bad if on else ():
                with pytest.raises(error):
                    oam.collect(function, data[at : at + 1])


@pytest.mark.parametrize("operate", OPERATORS)
@pytest.mark.parametrize("pools", [(INTS, INTS), (FLOATS, FLOATS), (INTS, FLOATS)], ids=["ints", "floats", "mixed"])
def test_arithmetic(operate, pools):
    follows_python(lambda pair: operate(*pair), list(product(*pools)))


@pytest.mark.parametrize("operate", [operator.lshift, operator.rshift, operator.pow, operator.and_, operator.xor])
def test_shifts_and_powers_of_integers(operate):
    pairs = list(product(INTS, [0, 1, 2, 3, 39, 62, 63, 64, 65, 200]))
    follows_python(lambda pair: operate(*pair), pairs + [(1, -1)] * (operate is not operator.pow))


def test_powers():
    follows_python(lambda pair: pair[0] ** pair[1], list(product(FLOATS, FLOATS)), ulps=2)
    follows_python(lambda pair: pair[0] ** pair[1], list(product([0, 2, -3], [-1, -2])), ulps=2)
    follows_python(lambda x: x**2, FLOATS, ulps=1)
    follows_python(lambda x: x**0.5, FLOATS, ulps=1)


def test_integers_compare_exactly_with_floats():
    follows_python(lambda p: (p[0] < p[1], p[0] == p[1], p[1] <= p[0], p[0] > 2.0**53), list(product(INTS, FLOATS)))


def test_integers_divide_with_one_rounding():
    rng = random.Random(3)
    draw = lambda: rng.choice([-1, 1]) * (rng.getrandbits(rng.choice([5, 54, 60, 63])) or 1)  # noqa: E731
    follows_python(lambda pair: pair[0] / pair[1], [(draw(), draw()) for _ in range(3000)])


@pytest.mark.parametrize("convert", [int, round, math.floor, math.ceil, math.trunc, abs, operator.neg, bool, float])
@pytest.mark.parametrize("pool", [INTS, [*FLOATS, 1.5, 2.5, -0.5]], ids=["ints", "floats"])
def test_conversions(convert, pool):
    follows_python(lambda x: convert(x), pool)


def test_rounding_to_digits():
    rng = random.Random(4)
    values = [*FLOATS, 2.675, 0.125, 0.285, 1250.0, -0.04, *(rng.randrange(10**5) / 1000 for _ in range(500))]
    follows_python(lambda pair: round(*pair), list(product(values, [0, 1, 2, -1, -2, 15])))
    follows_python(lambda pair: round(*pair), list(product([0, 15, 25, -25, 149, BIG], [1, -1, -2])))


UNARY = "sqrt sin cos tan sinh cosh tanh exp log log2 log10 log1p expm1 asin acos atan asinh acosh atanh erf erfc cbrt"
UNARY += " exp2 fabs isnan isinf isfinite degrees radians"


@pytest.mark.parametrize("name", UNARY.split())
def test_math(name):
    function = getattr(math, name)
    follows_python(lambda x: function(x), [*FLOATS, 710.0, -800.0, 1e10], ulps=2)


@pytest.mark.parametrize(
    "function", [math.atan2, math.hypot, math.copysign, math.fmod, math.pow, math.isclose, math.remainder]
)
def test_math_of_two(function):
    follows_python(lambda pair: function(*pair), list(product(FLOATS, FLOATS)), ulps=2)


def test_hypot_of_more():
    follows_python(lambda p: math.hypot(p[0], p[1], p[0]), list(product(FLOATS, FLOATS)), ulps=1)
    rng = np.random.default_rng(1)
    points = (rng.normal(size=(300, 4)) * 10.0 ** rng.integers(-200, 200, (300, 1))).tolist()
    follows_python(lambda p: math.hypot(*p), points)
    follows_python(lambda p: math.dist(p, [0, 0, 0, 0]), points)


@pytest.mark.parametrize("function", [math.gcd, math.comb, divmod, lambda n, k: math.factorial(k)])
def test_math_of_integers(function):
    follows_python(lambda pair: function(*pair), list(product([0, 5, 12, 66, -4], [0, 2, 8, 33, -1])))


@pytest.mark.parametrize("name", "sqrt log arccos cosh exp floor rint sign abs square isnan isfinite round".split())  # noqa: SIM905
def test_numpy_functions_do_not_raise(name):
    function = getattr(np, name)
    follows_python(lambda x: function(x), FLOATS, ulps=2)


@pytest.mark.parametrize("function", [np.minimum, np.fmax, np.arctan2, np.power, np.divide, np.mod, np.floor_divide])
def test_numpy_functions_of_two(function):
    follows_python(lambda pair: function(*pair), list(product(FLOATS, FLOATS)), ulps=2)


SINGLES, SMALL = np.array([0.1, 0.7, 3.0], np.float32), np.array([3, -2, 100], np.int8)
EDGES = np.array([-2.5, 0.0, 0.0, 1.5, np.nan])
case = Cases()
case(lambda e: (np.sqrt(abs(e.x)) / e.y, np.float64(e.x) % e.y, np.sqrt(e.x) ** 0.5 > 1))
case(lambda e: ((np.abs(e.x) > 1) + (np.abs(e.y) > 1), ~(np.abs(e.x) > 1), (e.x > 1) + (e.y > 1), ~e.flag))
case(lambda e: 1 / (np.float64(e.x) if e.n > 0 else e.x))
case(lambda e: (SINGLES[e.n % 3] * 1.1, SINGLES[0] + e.x, SINGLES[0] == 0.1, SINGLES[1] * np.float64(1.1)))
case(lambda e: (SMALL[e.n % 3] + 1, SMALL[0] / 2, SMALL[1] * e.x, np.clip(e.n, 0, 2), np.clip(e.x, -1, 1)))
case(
    lambda e: (np.searchsorted(EDGES, e.x), np.searchsorted(EDGES, e.x, side="right"), np.searchsorted(EDGES, math.nan))
)
case(lambda e: (e.n < 10**30, e.x / 10**20, e.n + -9223372036854775800, 2**70 // 2**68, e.x < 2**64))
case(lambda e: (e.flag & (e.n > 0), e.flag | 2, e.flag ^ True, -e.flag, e.flag * 2.5, e.flag is True))
case(lambda e: (2**e.m, math.log(8, 2) > 2.9, float("inf") > e.x, int("12") + e.n))


case(lambda e: (np.digitize(e.x, [-2.5, 0, 1.5]), np.digitize(e.x, EDGES[:4], right=True), np.logical_or(e.n, e.flag)))
case(lambda e: [np.interp(x, EDGES[:4], [0.1, 3.0, 4.0, -7.0]) for x in (e.x, e.y, e.n / 7, math.nan)])
case(lambda e: (np.argmax([m.pt for m in e.Muon]), np.argmin(e.Jet[-1].hits), np.argmax(EDGES)))


@case.each
def test_mixed_numbers(function):
    holds(function)


def test_unsigned_integers_never_pass_through_a_float():
    data = oam.from_arrays({"x-Lo": np.array([0, 3]), "x-Ld": np.array([BIG, 2**63 - 1, 2**63], np.uint64)}, "x")
    assert bare(oam.collect(lambda n: n - 1, data[:2])) == [BIG - 1, 2**63 - 2]
    with pytest.raises(OverflowError, match="64-bit"):
        oam.collect(lambda n: n, data)


def test_narrow_columns_are_read_as_64_bits():
    arrays = {"x-Lo": [0, 2], "x-Ld-R_a": np.array([0.1, 3e38], np.float32), "x-Ld-R_b": np.array([200, 255], np.uint8)}
    arrays |= {"x-Lo": np.array([0, 2]), "x-Ld-R_c": np.array([0.1, 6e4], np.float16)}
    data = oam.from_arrays(arrays, "x")

    def function(e):
        return e.a * e.a, e.b * e.b - 70000, e.c * 3

    assert bare(oam.collect(function, data)) == [function(e) for e in data]


def test_numpy_overflow_is_an_error_and_not_a_wrapped_number():
    with pytest.raises(OverflowError, match="int8"), np.errstate(all="ignore"):
        oam.collect(lambda n: SMALL[n] * SMALL[n], oam.from_objects([2]))
