import math

import boost_histogram as bh
import hist
import numpy as np
import pytest
import uproot
from coffea.lookup_tools.dense_lookup import dense_lookup

import oamap_magic as oam
from oamap_magic import lookup


def numbered(*axes, storage=bh.storage.Double):
    """Each bin holds its own number; the flow bins hold what must never be seen."""
    histogram = bh.Histogram(*axes, storage=storage())
    histogram.values(flow=True)[...] = -99
    histogram.values()[...] = np.arange(histogram.values().size).reshape(histogram.shape)
    return histogram


def near(edges):
    edges = np.asarray(edges, float)
    return np.concatenate([edges + steps * np.spacing(edges) for steps in range(-3, 4)]).tolist()


@pytest.mark.parametrize(
    "axis",
    [
        bh.axis.Regular(37, -2.4, 2.4),
        bh.axis.Regular(10, -1, 1, underflow=False, overflow=False),
        bh.axis.Regular(1, 0, 1),
        bh.axis.Regular(7, 5, -2),
        bh.axis.Regular(13, 0.1, 1000, transform=bh.axis.transform.log),
        bh.axis.Variable([-1, 0, 0.1, 0.3, math.inf]),
    ],
    ids=repr,
)
def test_bins_exactly_as_the_histogram_does_and_clamps(evaluate, axis):
    histogram = numbered(axis)
    points = [*near([edge for edge in axis.edges if edge < math.inf]), 1e-300, 1e300, math.inf, math.nan]
    expected = np.clip(axis.index(points), 0, len(axis) - 1).tolist()
    assert evaluate(lambda x: lookup(histogram, x), points) == expected


def test_far_below_a_logarithmic_axis_is_its_first_bin():
    histogram = numbered(bh.axis.Regular(4, 1, 100, transform=bh.axis.transform.log))
    assert [lookup(histogram, x) for x in (0, -5, -math.inf)] == [0, 0, 0]


@pytest.mark.parametrize("axis", [bh.axis.Regular(8, -3, 3, circular=True), bh.axis.Variable([0, 1, 5], circular=True)])
def test_a_circular_axis_wraps(evaluate, axis):
    histogram = numbered(axis)
    points = [*np.random.default_rng(1).uniform(-20, 20, 200).tolist(), *axis.edges.tolist()]
    assert evaluate(lambda x: lookup(histogram, x), points) == axis.index(points).tolist()


def test_integer_boolean_and_category_axes(evaluate):
    first = numbered(bh.axis.Integer(2, 5), bh.axis.Boolean(), bh.axis.IntCategory([5, 0, 4]))
    second = numbered(bh.axis.StrCategory(["nominal", "up"]), bh.axis.Regular(2, 0, 10))
    data = [(0, False, 5), (3, True, 4), (9, False, 0)]
    found = evaluate(lambda p: (lookup(first, p[0], p[1], p[2]), lookup(second, "up", p[0])), data)
    assert found == [(0, 2), (11, 2), (13, 3)]


def test_an_unknown_category_is_an_error(evaluate):
    histogram = numbered(bh.axis.IntCategory([5, 0]))
    with pytest.raises(KeyError, match="no such category"):
        evaluate(lambda x: lookup(histogram, x), [5, 3])


@pytest.mark.parametrize("storage", [bh.storage.Int64, bh.storage.Weight, bh.storage.Mean])
def test_any_storage_of_a_hist_gives_a_float(evaluate, storage):
    histogram = hist.Hist(numbered(bh.axis.Regular(2, 0, 2), bh.axis.Variable([0, 1, 2, 9]), storage=storage))
    found = evaluate(lambda p: lookup(histogram, p[0], y=p[1]), [(0.5, 8.0), (7.0, -1.0)])
    assert found == [2, 3]
    assert type(found[0]) is float


def test_changed_contents_and_grown_axes_are_noticed(evaluate):
    histogram = bh.Histogram(bh.axis.Regular(2, 0, 2, growth=True)).fill([0.5])

    def factor(x):
        return lookup(histogram, x)

    assert evaluate(factor, [-1.5, 0.5, 1.5]) == [1, 1, 0]
    histogram *= 3
    assert evaluate(factor, [-1.5, 0.5, 1.5]) == [3, 3, 0]
    histogram.fill([-1.5])
    assert evaluate(factor, [-1.5, 0.5, 1.5]) == [1, 3, 0]


def test_a_histogram_that_is_only_read_is_no_output():
    factors = numbered(bh.axis.Regular(3, 0, 3))
    result = oam.run(lambda x: {"x": x, "weight": lookup(factors, x)}, oam.from_objects([0.5, 1.5, 2.5, 7.0]))
    assert list(result) == ["x"]
    assert result.hist.sum(flow=True).value == 5


def test_short_lived_histograms_are_never_mistaken_for_one_another():
    found = [lookup(numbered(bh.axis.Variable([0, 1 + n % 2, 3])), 1.5) for n in range(600)]
    assert found == [1, 0] * 300


def test_a_th1_from_uproot(evaluate, tmp_path):
    with uproot.recreate(tmp_path / "factors.root") as file:
        file["h"] = numbered(bh.axis.Regular(4, 0, 2))
    with uproot.open(tmp_path / "factors.root") as file:
        histogram = file["h"]
    assert evaluate(lambda x: lookup(histogram, x), [-1.0, 0.49, 0.5, 1.99, 2.0]) == [0, 0, 1, 3, 3]


def test_a_real_th2_equals_coffea(evaluate, coffea_data):
    with uproot.open(coffea_data / "testSF2d.histo.root") as file:
        histogram = file["scalefactors_Tight_Electron"]
    values, *edges = histogram.to_numpy()
    points = [(x, y) for x in near(edges[0]) for y in near(edges[1])]
    expected = dense_lookup(values, tuple(edges))(*np.array(points).T)
    assert evaluate(lambda p: lookup(histogram, p[0], p[1]), points) == expected.tolist()


@pytest.mark.parametrize(
    ("histogram", "message"),
    [
        (numbered(bh.axis.Boolean(), bh.axis.Boolean()), "has 2 dimensions"),
        ({"a": 1.0}, "needs a boost-histogram.* not dict"),
        (bh.Histogram(bh.axis.IntCategory([], growth=True)), "no bins"),
    ],
)
def test_wrong_histograms(evaluate, histogram, message):
    with pytest.raises((TypeError, ValueError, oam.CompileError), match=message):
        evaluate(lambda x: lookup(histogram, x), [1.0])


def test_sigma_adds_the_bins_error(evaluate, coffea_data):
    with uproot.open(coffea_data / "testSF2d.histo.root") as file:
        histogram = file["scalefactors_Tight_Electron"]
    x, y = (axis.centers()[1] for axis in histogram.axes)
    value, error = histogram.values()[1, 1], histogram.errors()[1, 1]
    assert error > 0
    shifted = evaluate(lambda sigma: lookup(histogram, x, y, sigma=sigma), [-1, 0, 2])
    assert shifted == pytest.approx([value - error, value, value + 2 * error], rel=1e-7)


def test_errors_are_read_at_each_run(evaluate):
    histogram = numbered(bh.axis.Regular(2, 0, 2), storage=bh.storage.Weight)

    def up(x):
        return lookup(histogram, x, sigma=1)

    for variance, expected in [(4, [2, 3]), (9, [3, 4])]:
        histogram.view().variance = variance
        assert evaluate(up, [0.5, 1.5]) == expected


def test_sigma_needs_stored_errors(evaluate):
    histogram = numbered(bh.axis.Regular(2, 0, 2))
    with pytest.raises((ValueError, oam.CompileError), match="stores errors"):
        evaluate(lambda x: lookup(histogram, x, sigma=1), [1.0])
