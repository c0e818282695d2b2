"""What the refusal of a library's function tells the user to write compiles, and gives Python's result."""

import re
import statistics

import boost_histogram as bh
import numpy as np
import pytest
import scipy.special
import scipy.stats
from sklearn.linear_model import LinearRegression

import oamap_magic as oam
from tests.compiler.frontend.test_arrays import DATA

model = LinearRegression().fit([[0.0], [1.0]], [1.0, 3.0])


def refusal(function):
    with pytest.raises(oam.CompileError) as caught:
        oam.collect(function, DATA)
    return caught.value.message


def compiles(function):
    got, wanted = (oam.to_python(oam.collect(function, DATA[:5], compiled=how)) for how in (True, False))
    assert got == pytest.approx(wanted)


@pytest.mark.parametrize(
    "function",
    [
        lambda e: scipy.special.softplus(len(e.xs)),
        lambda e: scipy.stats.norm.cdf(len(e.xs)),
        lambda e: model.predict([[len(e.xs)]])[0],
    ],
)
def test_a_model_or_a_function_of_scipy_is_batched(function):
    advised = eval(re.search(r"make f = (.*), and call", refusal(function))[1])
    got = oam.to_python(oam.collect(lambda e: advised(len(e.xs)), DATA))
    assert got == pytest.approx([function(e) for e in DATA])


def test_the_advice_names_the_module():
    advised = eval(re.search(r"wrap it as (.*) before", refusal(lambda e: statistics.mode(e.xs)))[1])
    compiles(lambda e: advised(e.xs) if e.xs else 0.0)


def test_a_function_that_returns_an_array_is_wrapped_with_what_makes_a_number_of_it():
    assert re.match(r"np\.fft\.fft cannot .* returns one number, not an array", refusal(lambda e: np.fft.fft(e.xs)))
    advised = oam.python(lambda xs: abs(np.fft.fft(xs)[0]))
    compiles(lambda e: advised(e.xs) if e.xs else 0.0)


@pytest.mark.parametrize(
    ("words", "refused", "advised"),
    [
        ("a function. Write the list as a tuple", lambda e: len([(1, lambda: 2)]), lambda e: len(((1, lambda: 2),))),
        ("a generator. Make it a list", lambda e: len([(1, iter(e.xs))]), lambda e: len([(1, list(iter(e.xs)))])),
        ("sorted", lambda e: sum(set(e.xs)), lambda e: sum(sorted(set(e.xs)))),
        ("np.array()", lambda e: len(e.Jet[e.ks[:0]]), lambda e: len(e.Jet[np.array(e.ks[:0])])),
        ("Use list()", lambda e: np.sum(iter(e.xs)), lambda e: np.sum(list(iter(e.xs)))),
        ("a if condition else b", lambda e: np.where(len(e.xs) > 1, 1, 2), lambda e: 1 if len(e.xs) > 1 else 2),
        ("Use a field", lambda e: len(set(e.Jet)), lambda e: len(set(e.Jet.pt))),
    ],
)
def test_other_advice(words, refused, advised):
    assert words in refusal(refused)
    compiles(advised)


def test_fill_can_be_given_a_name():
    histogram = bh.Histogram(bh.axis.Regular(3, 0, 3))
    fill = histogram.fill

    def function(e):
        fill(len(e.xs), weight=2)

    (filled,) = oam.run(function, DATA[:4]).values()
    assert filled.values().tolist() == [2, 2, 2]
