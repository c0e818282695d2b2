"""NumPy on flat arrays gives what NumPy gives: values, types, aliases and errors."""

import random

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS, agree, outcome

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
RNG = random.Random(5)
WEIGHTS = np.array([0.5, 1.5, 2.5], np.float32)


def row(xs):
    return {"xs": xs, "ks": [RNG.randrange(-2, 3) for _ in xs], "Jet": [{"pt": x} for x in xs]}


ROWS = [row([RNG.gauss(0, 10 ** RNG.randrange(4)) for _ in range(n)]) for n in (3, 0, 1, 2, 7, 8, 21, 128, 129, 700)]
ROWS += [row([2.0, np.nan, 2.0, -1.0, np.inf]), row([-0.0])]
DATA = oam.from_objects(ROWS)


def shown(value):
    """With its type, as far as collecting would lose that."""
    if isinstance(value, np.ndarray):
        return value.tolist(), isinstance(value.sum(), np.float32), isinstance(value.sum(), np.floating)
    return value, isinstance(value, np.float32), isinstance(value, np.generic)


def agrees(function, data=DATA):
    expected = [outcome(function, item) for item in data]
    assert any(isinstance(own, list) and own for own in expected), expected
    for at, wanted in enumerate(expected):
        if isinstance(wanted, type):
            with pytest.raises(wanted):
                oam.collect(function, data[at : at + 1])
        else:
            got = oam.to_python(oam.collect(function, data[at : at + 1]))
            assert agree(got, wanted, 0), f"entry {at}: {got} != {wanted}"


def sums(e):
    a = np.array(e.xs)
    narrow = a.astype(np.float32)
    return np.sum(e.xs), a[::-1].sum(), a[1::3].mean(), np.std(a), a.var(ddof=1), narrow.sum(), narrow.std(), a.prod()


def statistics(e):
    return np.median(e.xs), np.median(e.ks), np.mean(e.ks), np.max(e.xs), np.min(e.ks), np.ptp(e.xs), np.argmax(e.xs)


def an_empty_list_makes_floats(e):
    ks = [k for k in e.ks if k > 1]
    return shown(np.array(ks)), shown(np.sum(ks)), shown(np.array(e.ks)), shown(np.array(range(len(ks))))


def an_empty_list_is_no_mask(e):
    return np.array(e.xs)[np.array([k > 0 for k in e.ks])].tolist()


def types(e):
    k = np.array(e.ks, dtype=np.int32)
    return shown(k / 2), shown(WEIGHTS * 0.1), shown(WEIGHTS * np.float64(0.1)), shown((k > 0).sum()), shown(-k % 3)


def masks_and_indices(e):
    a, k = np.asarray(e.xs), np.array(e.ks)
    yield a[(a > 0) & ~(k == 1)].tolist(), a[e.Jet.pt > 1].tolist(), [jet.pt for jet in e.Jet[abs(a) < 5]]
    yield a[k].tolist(), a[np.where(k > 0)].tolist(), [jet.pt for jet in e.Jet[k]]
    yield a[[k for k in e.ks if k > 1]].tolist(), a[np.zeros(0, bool)].tolist(), [float(np.sum(e.Jet.pt > 1))]


def views_alias(e):
    a = np.array(e.xs)
    view, same, copy = a[::2], np.asarray(a), a.copy()
    view *= 2
    same[1:] += a[:-1]
    a[a < 0] = 0
    a[::-1] = a
    a[[0, -1]] += 1
    copy[0] = 7
    view.sort()
    return a.tolist(), view.tolist(), copy.tolist()


def a_loop_sees_changes(e):
    a = np.arange(len(e.ks))
    for at, value in enumerate(a):
        a[(at + 1) % len(a)] += value
    a[:1] = 2.7
    return a.tolist()


def broadcasting(e):
    return (np.array(e.xs) + WEIGHTS).tolist(), np.where(np.array(e.ks) > 0, WEIGHTS, 1).tolist()


def errors_can_be_caught(e):
    try:
        return float(np.max(np.array(e.xs) * [1, 2, 3]))
    except ValueError:
        return -1.0


def orders(e):
    return np.argsort(e.xs).tolist(), np.argsort(e.ks).tolist(), np.argsort(e.ks, kind="stable").tolist()


def sorting(e):
    return np.sort(e.xs).tolist(), np.unique(e.ks).tolist(), np.unique(e.xs).tolist(), sorted(np.array(e.ks))


def running(e):
    return (
        np.cumsum(e.xs).tolist(),
        np.diff(e.ks).tolist(),
        shown(np.concatenate([e.ks, WEIGHTS])),
        np.append(e.ks, 1).tolist(),
    )


def makers(e):
    n = len(e.xs)
    yield shown(np.zeros(n, int)), shown(np.full(2, n)), shown(np.ones_like(e.ks)), shown(np.array([n, 0.5]))
    yield (
        shown(np.arange(0.1, n, 0.7)),
        shown(np.linspace(0.1, 3, n)),
        shown(np.arange(n, 0, -2)),
        shown(np.isin(e.ks, (1, 2))),
    )


def ufuncs(e):
    a = np.array(e.xs)
    return np.sqrt(np.abs(e.xs)).tolist(), (a**2).tolist(), np.clip(a, 0.5, 2).tolist(), np.maximum(a, e.ks).tolist()


def truths(e):
    k = np.array(e.ks)
    return shown(np.any(k > 1)), shown(k.all()), shown(np.count_nonzero(k)), shown(np.any(e.Jet.pt > 3)), shown(k @ k)


def weighted(e):
    return np.average(e.xs, weights=e.ks), np.cross([e.ks[0], 4, e.xs[0]], [1, 2, 3]).tolist()


def growing(e):
    a = np.array([])
    for k in e.ks[:5]:
        a = np.append(a, k)
    return shown(a), [x * y for x, y in zip(a, a[::-1], strict=True)]


@pytest.mark.parametrize(
    "function",
    [
        *(sums, statistics, an_empty_list_makes_floats, an_empty_list_is_no_mask, types, masks_and_indices),
        *(views_alias, a_loop_sees_changes, broadcasting, errors_can_be_caught, orders, sorting, running, makers),
        *(ufuncs, truths, weighted, growing),
    ],
)
def test_it_is_what_numpy_does(function):
    agrees(function)


def test_dot_and_norm_are_within_rounding_of_blas():
    got = oam.to_python(oam.collect(lambda e: (np.dot(e.xs, e.xs), np.linalg.norm(e.xs)), DATA[:10]))
    np.testing.assert_allclose(got, [(np.dot(e["xs"], e["xs"]), np.linalg.norm(e["xs"])) for e in ROWS[:10]], 1e-14)


def test_print_shows_an_array(capsys):
    oam.collect(lambda e: print(np.array(e.Muon.pt)[::-1], np.array(e.Muon.pt) > 25), oam.from_objects(EVENTS)[:1])
    assert capsys.readouterr().out == "[20. 30.] [ True False]\n"


def halves(array):
    array /= 2


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("array of the notebook", lambda e: halves(np.asarray(WEIGHTS)[1:])),
        ("Cannot cast", lambda e: halves(np.array(e.ks))),
        ("one or two dimensions", lambda e: np.zeros((3, 3, 3))),
        ("one or two dimensions", lambda e: np.array([[e.xs], [e.xs]])),
        ("one or two dimensions", lambda e: np.sum(e.Jet)),
        ("only the axis 0", lambda e: np.sum(e.xs, axis=1)),
        ("not a generator", lambda e: np.sum(x for x in e.xs)),
        ("complex128 are not compiled", lambda e: np.zeros(2, complex)),
    ],
)
def test_refusals(words, function):
    with pytest.raises(oam.CompileError, match=words):
        oam.collect(function, DATA)


def test_ties_land_where_numpy_puts_them_on_several_threads():
    events = oam.sample()[:1000] + oam.sample()[1000:2000]

    def function(e):
        return np.argsort(e.Jet.hadronFlavour).tolist()

    assert oam.to_python(oam.collect(function, events, threads=2)) == [function(e) for e in events]


@pytest.mark.parametrize(
    ("step", "error"),
    [
        (lambda a: a.astype(int), oam.CompileError),
        (lambda a: np.int64(a[-1]), OverflowError),
        (lambda a: np.arange(a[-1]), ValueError),
        (lambda a: np.arange(1, 5, np.int64(len(a) - 5)), ValueError),
        (lambda a: assign(a, [0, 1, 9], a[:2]), ValueError),
        (lambda a: assign(np.outer(a, a), [0, 9], a[:2]), ValueError),
    ],
)
def test_try_does_not_catch_what_numpy_would_not_raise(step, error):
    def function(e):
        try:
            step(np.array(e.xs))
        except (IndexError, ArithmeticError):
            return 1
        return 0

    with pytest.raises(error):
        oam.collect(function, DATA[10:11])


def assign(array, index, values):
    array[index] = values


def test_a_power_that_may_stop_halfway_is_refused_inside_try():
    def function(e):
        k = np.array(e.ks)
        try:
            k **= k[::-1] + 0
        except ValueError:
            return k.tolist()

    with pytest.raises(oam.CompileError, match="in place inside try"):
        oam.collect(function, DATA)


def test_linspace_raises_what_errstate_asks_for():
    with np.errstate(invalid="raise"), pytest.raises(FloatingPointError):
        oam.collect(lambda e: np.linspace(0, e.xs[-1], 3)[1], DATA[10:11])


def test_only_minus_one_counts_all_items_in_fromiter():
    assert oam.collect(lambda e: len(np.fromiter(e.xs, float, -1)), DATA[10:11])[0] == len(DATA[10].xs)
    with pytest.raises(oam.CompileError, match="a count that is the number of items"):
        oam.collect(lambda e: len(np.fromiter(e.xs, float, -2)), DATA[10:11])
