"""Arrays of two dimensions that compiled code makes."""

import copy

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.frontend.test_arrays import DATA, agrees


def views(e):
    m = np.eye(3)
    m[0, 1:] = m[1:, 0] = e.xs[:2]
    m[1:, 1:] += 2 * np.outer(e.xs[:2], e.xs[-2:]) / 3
    row, turned = m[-1], m.T
    row[0] = 7
    turned[0][1] -= 1
    m -= turned / 3
    m[:2] = m[1:]
    return m.tolist(), (row - m).flatten().tolist(), m[:, 2].tolist(), m.trace(), (turned @ row).tolist(), m[e.ks[0], 2]


def types(e):
    single, whole = np.zeros((len(e.xs), 2), np.float32), np.full((2, 2), 3)
    for at, x in enumerate(e.xs):
        single[at] = [x, at]
    whole[0, 1] = 2.7
    return (single * 0.1).tolist(), (-whole / 2).tolist(), single.T.shape, (single + whole).tolist()


def algebra(e):
    m = np.outer(e.xs[:3], e.xs[:3]) + np.eye(3)
    return np.linalg.eigvalsh(m).tolist(), np.linalg.det(m), np.polyfit(range(len(m)), m[0], 1).tolist()


def broadcasts(e):
    xs = np.array(e.xs)
    m = np.abs(xs[:, None] - xs[None, 1:] / 3) % 7
    yield [m.sum(), *m.sum(axis=0), *m.sum(axis=-1), *(xs[::-1, None] * 0.1).sum(0), *m[1:, 1:].sum(0)]
    yield [*m.argmin(axis=1), *np.maximum(m, 2.0).max(axis=0), m.T.argmax(), m.min()] if len(xs) > 1 else []


def rounding(e):
    return [round(x, 3) + round(x, 8) for x in np.array(e.xs)]


@pytest.mark.parametrize("function", [broadcasts, rounding])
def test_long_arrays_round_as_in_numpy(function):
    agrees(function, DATA[:7])


@pytest.mark.parametrize("function", [views, types, algebra])
def test_it_is_what_numpy_does(function):
    agrees(function, DATA[:6])


@pytest.mark.parametrize(
    "function",
    [
        lambda e: 1 if np.eye(2) else 0,
        lambda e: 1 in np.eye(2),
        lambda e: np.eye(2)[True],
        lambda e: copy.copy(np.eye(2)),
        lambda e: len({np.eye(2)}),
    ],
)
def test_the_rest_is_refused(function):
    with pytest.raises(oam.CompileError):
        oam.collect(function, DATA)
