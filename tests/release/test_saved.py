"""What users saved with a release opens, whole, in every later one.

Each folder of `saved/` has the files whose format that release brought or changed.
"""

import pickle
import pickletools
from pathlib import Path

import pytest

import oamap_magic as oam
from tests.release.saved.write import FILES

RELEASES = sorted(Path(__file__).with_name("saved").glob("[0-9]*"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.mark.parametrize("name", FILES)
def test_data(name):
    for release in [RELEASES[0], *(later for later in RELEASES[1:] if (later / name).exists())]:
        found = oam.to_python(oam.open(release / name))
        assert [{key: event[key] for key in FILES[name][0]} for event in found] == FILES[name]


@pytest.mark.parametrize("again", [False, True])
def test_result(release, again):
    result = pickle.loads((release / "result.pickle").read_bytes())
    if again:
        result = pickle.loads(pickle.dumps(result))
    assert type(result) is oam.Result
    assert (result.complete, result.stats.entries, result.stats.failed_files) == (True, 3, {})
    assert result["met"].values(flow=True).tolist() == [0, 2, 2, 2]
    assert result["own"].values().tolist() == [1, 1, 1]
    assert ["good", "2", "4", "66.67%", "66.67%"] in [line.split() for line in repr(result).splitlines()]
    assert "66.67%" in result._repr_html_()
    assert len(result.plot().axes) == 3
    with pytest.raises(oam.OamapError, match="pickled"):
        result.events(20, 21, "met")


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
def test_result_of_samples(release):
    result = pickle.loads((release / "samples.pickle").read_bytes())
    assert list(result["met"].axes[0]) == ["data", "simulation"]
    assert result["met"].values().tolist() == [[1, 1], [4, 4]]
    assert result["met"].variances().tolist() == [[1, 1], [16, 16]]
    assert (result.samples["dy"].stats.sum_weights, result.samples["data"].stats.entries) == (3, 2)
    assert len(result.plot().axes) == 2, "it still knows which sample is data, and so draws a ratio"


def test_a_new_pickle_names_public_classes_only(release):
    pickled = pickle.dumps(pickle.loads((release / "result.pickle").read_bytes()))
    words = {word for _, word, _ in pickletools.genops(pickled) if isinstance(word, str)}
    assert {word for word in words if word.startswith("oamap_magic")} == {"oamap_magic"}


def test_a_pickle_from_a_later_release_says_so():
    with pytest.raises(oam.OamapError, match="upgrade"):
        oam.Result.__new__(oam.Result).__setstate__({"version": 99})
