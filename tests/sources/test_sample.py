import subprocess
import sys

import awkward as ak
import numpy as np
import pytest
import uproot
import vector

from oamap_magic import DataError
from oamap_magic.sources import sample
from oamap_magic.sources.sample import sample_file


@pytest.fixture
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "a cache: new"
    monkeypatch.setenv("OAMAP_CACHE_DIR", str(folder))
    return folder


def read(path):
    with path.open("rb") as file:
        return uproot.open(file)["Events"].arrays()


@pytest.fixture(scope="module")
def events():
    return read(sample_file(30_000))


def momenta(events, name):
    return vector.zip({field: events[f"{name}_{field}"] for field in ("pt", "eta", "phi", "mass")})


def test_it_says_that_it_is_synthetic_and_every_branch_has_a_title():
    with uproot.open(sample_file(10)) as file:
        assert file.keys() == ["Events;1"]
        assert "Synthetic" in file["Events"].title
        assert file["Events/Muon_pt"].title == "transverse momentum [GeV]"
        assert not [branch.name for branch in file["Events"].branches if "/" in branch.title]


@pytest.mark.parametrize("name", ["Muon", "Electron"])
def test_lepton_pairs_peak_at_the_z(events, name):
    two = events[events[f"n{name}"] == 2]
    leptons = momenta(two, name)
    counts, edges = np.histogram(ak.to_numpy((leptons[:, 0] + leptons[:, 1]).mass), 30, (60, 120))
    assert edges[counts.argmax()] == 90
    assert counts.max() > 20 * max(counts[0], counts[-1])
    assert ak.mean(ak.sum(two[f"{name}_charge"], axis=1) == 0) > 0.9
    assert ak.all(leptons.pt[:, 0] >= leptons.pt[:, 1])


def test_weights_trigger_and_numbering(events):
    assert 0.05 < ak.mean(events.genWeight < 0) < 0.12
    assert 0.3 < ak.mean(events.HLT_IsoMu24) < 0.7
    assert ak.all(ak.any(events.Muon_pt[events.HLT_IsoMu24] > 20, axis=1))
    assert events.event.tolist() == list(range(1, 30_001))
    assert set(events.luminosityBlock.tolist()) == set(range(1, 61))


@pytest.mark.parametrize("name", ["Muon", "Electron"])
@pytest.mark.parametrize(("index", "target"), [("jetIdx", "Jet"), ("genPartIdx", "GenPart")])
def test_cross_references_point_at_something_nearby(events, name, index, target):
    indices = events[f"{name}_{index}"]
    linked = indices >= 0
    assert 0.02 < ak.mean(linked) < 0.98
    assert ak.max(momenta(events, name)[linked].deltaR(momenta(events, target)[indices[linked]])) < 0.4


def test_the_generated_leptons_add_up_to_their_mother(events):
    truth = momenta(events, "GenPart")
    assert ak.all(events.GenPart_pdgId[events.GenPart_genPartIdxMother[:, 3:]] == 23)
    np.testing.assert_allclose((truth[:, 3] + truth[:, 4]).mass, truth[:, 2].mass, rtol=0.01)


@pytest.mark.parametrize("count", [0, 1, np.int64(7)])
def test_it_has_the_events_asked_for_and_is_written_once(cache, count):
    path = sample_file(count)
    written = path.stat()
    assert path.parent == cache
    assert len(read(path)) == count
    assert (sample_file(count).stat().st_ino, path.stat().st_mtime_ns) == (written.st_ino, written.st_mtime_ns)


@pytest.mark.parametrize(("count", "error"), [(-1, ValueError), (1e3, TypeError), ("9", TypeError), (True, TypeError)])
def test_a_count_that_makes_no_sense(count, error):
    with pytest.raises(error, match="events must be"):
        sample_file(count)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: bytes(4), lambda b: b[:-100], lambda b: b[:9000] + b"flip" + b[9004:]]
)
def test_a_damaged_copy_is_replaced_by_the_same_events(cache, damage):
    path = sample_file(200)
    before, damaged = read(path), damage(path.read_bytes())
    path.write_bytes(damaged)
    assert ak.array_equal(read(sample_file(200)), before)
    assert path.read_bytes()[9000:9004] != b"flip"


def test_a_cache_that_cannot_be_written_is_no_obstacle(cache):
    cache.write_text("a file, not a folder")
    path = sample_file(20)
    assert len(read(path)) == 20
    assert sample_file(20) == path


def test_a_full_disk_is_explained_and_leaves_nothing_behind(cache, monkeypatch):
    def fail(path, events):
        path.write_bytes(b"root")
        raise OSError("No space left on device")

    monkeypatch.setattr(sample, "_write", fail)
    with pytest.raises(DataError, match=r"No space left.*OAMAP_CACHE_DIR"):
        sample_file(21)
    assert [path.name for path in cache.iterdir()] == ["sample.lock"]


def test_processes_that_start_together_share_one_file(cache):
    script = "from oamap_magic.sources.sample import sample_file; print(sample_file(3000).stat().st_ino)"
    writers = [subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) for _ in range(3)]
    assert {int(writer.communicate()[0]) for writer in writers} == {sample_file(3000).stat().st_ino}
    assert len(read(sample_file(3000))) == 3000
