import pytest

from benchmarks.top import inputs, ours, peer
from benchmarks.top.comparing import check_equal
from benchmarks.top.make_samples import make


def test_the_whole_analysis_equals_coffeas(public_data, tmp_path):
    make(tmp_path, 4000)
    loaded = inputs.load(public_data.parent / "analysis" / "data")
    ours.use(*loaded)
    peer.use(*loaded)
    result, expected = ours.analyse(tmp_path, ml=True), peer.analyse(tmp_path, ml=True)
    assert check_equal(result, expected) > 500
    with pytest.raises(AssertionError, match="Not equal"):
        check_equal(result * (1 + 1e-8), expected)
