import os

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import pytest
import uproot
from hypothesis import given

import oamap_magic as oam
from oamap_magic import DataError, List, Record
from oamap_magic.proxy import export
from tests.plur.strategies import PLAIN_NAMES, datasets, exact, seeded

SUFFIXES = [".root", ".parquet", ".npz", ".h5"]
suffixes = pytest.mark.parametrize("suffix", SUFFIXES)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(export, "BATCH_BYTES", 2000)
    monkeypatch.setattr(export, "_FIRST_SPAN", 3)


def write_nano(path, entries, seed, dtype="f4"):
    rng = np.random.default_rng(seed)

    def particles(**more):
        counts = rng.poisson(1.5, entries)
        total = counts.sum()
        fields = {name: rng.normal(size=total).astype(dtype) for name in ("pt", "eta")}
        return ak.unflatten(ak.zip(fields | {name: rng.integers(-1, n, total) for name, n in more.items()}), counts)

    met = ak.zip({"pt": rng.random(entries), "phi": rng.random(entries)})
    with uproot.recreate(path) as file:
        branches = {"run": np.arange(entries), "Muon": particles(jetIdx=3), "Jet": particles(), "MET": met}
        file.mktree("Events", branches)
    return path


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nano")
    return oam.open([write_nano(folder / f"{seed}.root", entries, seed) for seed, entries in enumerate([60, 0, 45])])


def reopened(data, path, **options):
    oam.save(data, path, **options)
    return oam.open(path)


LISTS = {
    "files": lambda events: events,
    "slice": lambda events: events[50:70],
    "backwards": lambda events: events[::-7],
    "shuffled": lambda events: events[np.random.default_rng(0).integers(0, 105, 150)],
    "nothing": lambda events: events[:0],
    "projection": lambda events: events.Muon.pt,
    "links": lambda events: events.Muon.jet,
    "through links": lambda events: events.Muon.jet.pt[3:],
    "one entry's": lambda events: next(event.Muon for event in events if event.nMuon > 2)[1:],
    "union": lambda events: events[4].Muon + events[4].Jet + events[80].Muon + oam.from_objects(["text", None]),
}


@pytest.mark.parametrize("make", LISTS.values(), ids=LISTS)
def test_any_list_converts_and_saves(events, make, tmp_path, small_batches):
    data = make(events)
    expected = oam.to_python(data)
    assert oam.to_python(oam.from_arrays(oam.to_arrays(data))) == expected
    assert oam.to_awkward(data).tolist() == expected
    assert oam.to_arrow(data).to_pylist() == expected
    for name in "a.npz", "a.h5":
        assert oam.to_python(reopened(data, tmp_path / name)) == expected


@suffixes
def test_a_skim_is_written_once_as_ordinary_branches(events, tmp_path, suffix, small_batches):
    skim = events[np.asarray(events.nMuon) > 1]
    path = tmp_path / f"my skim: 1{suffix}"
    again = reopened(skim, path)
    assert oam.to_python(again) == oam.to_python(skim)
    assert oam.to_python(again.Muon.jet) == oam.to_python(skim.Muon.jet)
    branches = [
        {key: value for key, value in row.items() if key not in ("Muon", "Jet", "MET")} for row in oam.to_python(skim)
    ]
    assert oam.to_python(oam.open(path, group=False)) == branches
    if suffix == ".root":
        with uproot.open({path: "Events"}) as tree:
            assert (tree.classname, tree["Muon_pt"].title) == ("TTree", "Muon_pt[nMuon]/F")
            assert tree["Muon_pt"].num_baskets > 1
            assert tree.arrays().tolist() == branches
    if suffix == ".parquet":
        assert pq.read_metadata(path).num_row_groups > 1
        assert pq.read_table(path).to_pylist() == branches


@suffixes
def test_a_skim_of_real_nanoaod(coffea_data, tmp_path, suffix):
    skim = oam.open(coffea_data / "nano_dy.root")[::3]
    again = reopened(
        skim, tmp_path / f"skim{suffix}", fields=["event", "Muon", "Jet", "MET", "LHEPdfWeight", "HLT_Iso*"]
    )
    for name in "event", "Muon", "Jet", "MET", "LHEPdfWeight", "HLT_IsoMu24":
        assert exact(oam.to_python(again[name])) == exact(oam.to_python(skim[name]))


@suffixes
def test_fields(events, tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    oam.save(events, path, fields=["run", "Jet", "MET.pt", "Jet_*"])
    assert list(oam.schema(oam.open(path, group=False)).content.fields) == [
        "run",
        "nJet",
        "Jet_pt",
        "Jet_eta",
        "MET_pt",
    ]
    particles = events[4].Muon + events[4].Jet + events[80].Jet
    assert oam.to_python(reopened(particles, path, fields="pt")) == [{"pt": one.pt} for one in particles]
    for fields, message in [(["Jets"], "Did you mean 'Jet'"), ([], "empty")]:
        with pytest.raises(DataError, match=message):
            oam.save(events, path, fields)
    with pytest.raises(DataError, match="fields of records"):
        oam.save(events.run, path, ["run"])


@suffixes
def test_a_later_file_with_wider_numbers_loses_nothing(tmp_path, suffix):
    data = oam.open([write_nano(tmp_path / "0.root", 5, 0), write_nano(tmp_path / "1.root", 5, 1, "f8")])
    expected = oam.to_python(data)
    assert oam.to_python(reopened(data, tmp_path / f"a{suffix}")) == expected
    assert (
        oam.to_python(reopened(oam.open(tmp_path / "0.root") + oam.open(tmp_path / "1.root"), tmp_path / f"b{suffix}"))
        == expected
    )
    assert oam.to_awkward(data).tolist() == expected


@suffixes
def test_random_data_opens_again(tmp_path, suffix, monkeypatch):
    named = suffix in (".npz", ".h5")
    monkeypatch.setattr(export, "BATCH_BYTES", 100)
    monkeypatch.setattr(export, "_FIRST_SPAN", 2)

    @seeded(60)
    @given(datasets() if named else datasets(top="record", unions=False, empty=False, names=PLAIN_NAMES))
    def check(dataset):
        schema, objects = dataset
        oam.save(oam.from_objects(objects, List(schema)), tmp_path / f"a{suffix}")
        again = oam.open(tmp_path / f"a{suffix}", group=False)
        assert exact(oam.to_python(again)) == exact(objects)
        assert not named or repr(oam.schema(again)) == repr(List(schema))

    check()


@pytest.mark.parametrize("suffix", SUFFIXES[1:])
def test_record_names_are_kept(tmp_path, suffix):
    schema = List(Record({"z": List(Record({"b": int, "a": int}, "Hit")), "y": int}, "Event"))
    data = oam.from_objects([{"z": [{"b": 1, "a": 2}], "y": 3}], schema)
    assert repr(oam.schema(reopened(data, tmp_path / f"a{suffix}"))) == repr(schema)


def test_a_branch_named_like_a_counter_keeps_its_values(tmp_path):
    rows = [{"nhits": 7, "hits": [1.5]}]
    assert oam.to_python(reopened(oam.from_objects(rows), tmp_path / "a.root")) == rows


@pytest.mark.parametrize("suffix", SUFFIXES[:2])
@pytest.mark.parametrize(
    ("objects", "message"),
    [([{"x": [1, "a"]}], "a union, as in the field 'x'"), ([{"x": {}}], "an empty record"), ([1.5], "holds records")],
)
def test_a_type_that_the_format_cannot_hold(tmp_path, suffix, objects, message):
    with pytest.raises(DataError, match=message):
        oam.save(oam.from_objects(objects), tmp_path / f"a{suffix}")
    assert os.listdir(tmp_path) == []


def test_an_input_is_never_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (write_nano(tmp_path / name, 5, 0) for name in ("1.root", "2.root"))
    os.symlink(second, "soft.npz")
    os.link(second, "hard.root")
    os.symlink(tmp_path, "folder")
    before = second.read_bytes()
    for path in second, "./2.root", "soft.npz", "hard.root", "folder/2.root":
        with pytest.raises(DataError, match="input"):
            oam.save(oam.open([first, second])[:1], path)
    assert second.read_bytes() == before
    oam.save(oam.open(first), "a.npz")
    with np.load("a.npz") as arrays, pytest.raises(DataError, match="input"):
        oam.save(oam.from_arrays(arrays), "a.npz")


@suffixes
def test_a_failure_halfway_leaves_the_older_file(tmp_path, suffix, small_batches):
    inputs = [write_nano(tmp_path / name, 100, 0) for name in ("1.root", "2.root")]
    data, path = oam.open(inputs), tmp_path / f"out{suffix}"
    path.write_text("older")
    inputs[1].write_text("damaged")
    with pytest.raises(DataError, match=r"2\.root"):
        oam.save(data, path)
    assert path.read_text() == "older"
    assert sorted(os.listdir(tmp_path)) == ["1.root", "2.root", path.name]


def test_replacing_keeps_a_link_and_the_mode(tmp_path):
    real, link = tmp_path / "real.npz", tmp_path / "link.npz"
    real.touch(0o600)
    link.symlink_to(real)
    oam.save(oam.from_objects([1]), link)
    assert (link.is_symlink(), real.stat().st_mode & 0o777, list(oam.open(real))) == (True, 0o600, [1])


def test_wrong_destinations(tmp_path):
    data = oam.from_objects([{"x": 1}])
    with pytest.raises(DataError, match=r"\.root, \.parquet"):
        oam.save(data, tmp_path / "a.csv")
    with pytest.raises(FileNotFoundError, match="no folder"):
        oam.save(data, tmp_path / "absent/a.npz")
    with pytest.raises(TypeError, match="from_objects"):
        oam.save([{"x": 1}], tmp_path / "a.npz")


@suffixes
def test_selected_particles_and_collected_records(events, tmp_path, suffix, small_batches):
    def hard(event):
        yield from (muon for muon in event.Muon if muon.pt > 0)

    def summary(event):
        if event.nMuon:
            yield {"run": event.run, "lead": event.Muon[0], "pts": [jet.pt for jet in event.Jet]}

    for function in hard, summary:
        data = oam.collect(function, events, compiled=False)
        assert len(data) > 50
        assert oam.to_python(reopened(data, tmp_path / f"a{suffix}")) == oam.to_python(data)


def test_collected_values_do_not_overwrite_the_file_they_came_from(tmp_path):
    def runs(event):
        return {"run": event.run}

    path = write_nano(tmp_path / "a.root", 5, 0)
    with pytest.raises(DataError, match="input"):
        oam.save(oam.collect(runs, oam.open(path), compiled=False), path)


def test_parquet_is_not_written_deeper_than_it_can_be_read(tmp_path):
    value = 1
    for _ in range(49):
        value = [value]
    oam.save(oam.from_objects([{"x": value}]), tmp_path / "a.parquet")
    assert pq.read_table(tmp_path / "a.parquet").to_pylist() == [{"x": value}]
    with pytest.raises(DataError, match="nested so deeply"):
        oam.save(oam.from_objects([{"x": [value]}]), tmp_path / "a.parquet")


def test_labels_serve_as_branch_names(tmp_path):
    rows = [{"m(ll)": 91.0, "lead pt": 3, "Δφ": 0.5}]
    assert oam.to_python(reopened(oam.from_objects(rows), tmp_path / "a.root")) == rows


@suffixes
def test_members_of_split_branches_and_patterns_of_members(public_data, tmp_path, suffix):
    delphes = oam.open(public_data / "scikit-hep-testdata" / "uproot-issue513.root")[::2]
    oam.save(delphes, tmp_path / f"delphes{suffix}", fields=["Jet.PT", "Jet.Area.fE"])
    jets = oam.open(tmp_path / f"delphes{suffix}").Jet
    assert (dir(jets[0][0]), jets.PT, jets.Area.fE) == (["Area", "PT"], delphes.Jet.PT, delphes.Jet.Area.fE)
    nano = oam.open(public_data / "coffea" / "nano_dy.root")
    oam.save(nano, tmp_path / f"nano{suffix}", fields=["Muon.pt*"])
    assert list(oam.schema(oam.open(tmp_path / f"nano{suffix}").Muon).content.content.fields) == ["pt", "ptErr"]
