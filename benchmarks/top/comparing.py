"""Whether a result has the bins and the variances of coffea's histograms."""

import numpy as np


def check_equal(result, expected):
    """Gives the number of filled histograms. What coffea has not filled must be empty."""
    theirs = {
        (name, sample, label): bins
        for sample, histograms in expected.items()
        for name, histogram in histograms.items()
        for label, bins in zip(histogram.axes[0], _contents(histogram), strict=True)
    }
    ours = {
        (name, sample, label): bins
        for name, histogram in result.items()
        for sample, variations in zip(histogram.axes[0], _contents(histogram), strict=True)
        for label, bins in zip(histogram.axes[1], variations, strict=True)
        if bins.any()
    }
    if ours.keys() != theirs.keys():
        raise AssertionError(f"only one side has filled {sorted(ours.keys() ^ theirs.keys())}")
    for key, bins in ours.items():
        np.testing.assert_allclose(bins, theirs[key], rtol=1e-9, err_msg=str(key))
    return len(ours)


def _contents(histogram):
    return np.stack([histogram.values(flow=True), histogram.variances(flow=True)], axis=-1)
