"""Whether a result has the bins and the variances of coffea's histograms."""

import boost_histogram as bh
import numpy as np


def check_equal(result, expected):
    """Gives the number of filled histograms. What coffea has not filled must be empty."""
    theirs = {
        (name, sample, label): histogram[label, :]
        for sample, histograms in expected.items()
        for name, histogram in histograms.items()
        for label in histogram.axes[0]
    }
    ours = {
        (name, sample, label): own
        for name, histogram in result.items()
        for sample in histogram.axes[0]
        for label in histogram.axes[1]
        if (own := histogram[bh.loc(sample), bh.loc(label), :]).variances(flow=True).any()
    }
    if ours.keys() != theirs.keys():
        raise AssertionError(f"only one side has filled {sorted(ours.keys() ^ theirs.keys())}")
    for key, own in ours.items():
        for part in ("value", "variance"):
            np.testing.assert_allclose(
                own.view(flow=True)[part], theirs[key].view(flow=True)[part], 1e-9, 0, err_msg=str(key)
            )
    return len(ours)
