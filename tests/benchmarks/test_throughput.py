import json
import subprocess
import sys

import pytest
import uproot

import oamap_magic as oam
from benchmarks import bins, decompressing, report, throughput
from benchmarks.peers import arrays, numba_loops, reading
from benchmarks.queries import QUERIES
from benchmarks.timing import OURS, ROOT
from benchmarks.workspace import HERE
from tests import needs

EXPECTED = json.loads((HERE / "expected.json").read_text())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("events")
    subprocess.run([sys.executable, HERE / "make_events.py", folder / "zlib.root", "--events", "20000"], check=True)
    (folder / "none.root").symlink_to("zlib.root")
    return folder


@pytest.mark.parametrize("query", QUERIES)
def test_the_peers_give_our_bins(folder, query, monkeypatch):
    monkeypatch.setattr(reading, "STEP", 12_000)
    path = str(folder / "zlib.root")
    ours = bins.contents(query, bins.run(query, oam.open(path)))
    assert sum(ours) > 1000
    assert arrays.run(query, path) == ours
    assert numba_loops.run(query, path) == ours


@pytest.mark.parametrize("query", ["pt_sum_of_pairs", "adl2", "adl6"])
def test_our_values_binned_as_root_does_are_rdataframes_bins(folder, query):
    (expected,) = (found[query] for name, found in EXPECTED.items() if "make_events" in name)
    assert bins.count_as_root(query, oam.open(folder / "zlib.root")) == expected


def test_the_command_checks_the_c_and_prints_its_table(folder, tmp_path, capsys):
    needs.program("cc", "gcc")
    throughput.main(["--data", str(folder), "--cases", "cached", "--json", str(tmp_path / "figures.json")])
    printed = capsys.readouterr().out
    assert "20,000 events" in printed
    assert "time against C, mean of 4" in printed


def test_decompressing_alone_covers_the_baskets_of_the_query(folder):
    path = str(folder / "zlib.root")
    with uproot.open(path) as file:
        expected = sum(file["Events"][name].uncompressed_bytes for name in ("nMuon", "Muon_pt"))
    sizes = [int.from_bytes(block[6:9], "little") for block in decompressing._blocks_read("max_pt", path)]
    assert sum(sizes) == pytest.approx(expected, rel=0.1)  # uproot counts the keys, and we read the tree too
    assert decompressing.decompressor("max_pt", path)() > 0


def test_a_peer_that_differs_by_one_entry_gets_no_time(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "adl1", lambda events: events.MET_pt[1:])
    arguments = ["--data", str(folder), "--cases", "awkward", "--queries", "adl1", "--json", str(tmp_path / "f.json")]
    with pytest.raises(SystemExit, match="Awkward arrays gives other bins for adl1"):
        throughput.main(arguments)
    assert not list(tmp_path.iterdir())


def test_the_report_says_which_targets_are_met(tmp_path):
    ours, theirs = {"max_pt": 1, "adl1": 1, "further": 1}, {"max_pt": 36, "adl1": 4, "further": 7}
    seconds = {"uncompressed": {OURS: ours, ROOT: theirs}}
    figures = {"machine": "", "entries": 10**6, "seconds": seconds}
    text = report.markdown(figures)
    assert "mean of 2 | 12.00 times | at least 12 | yes" in text
    assert "mean of 1 | 7.00 times | at least 8 | **no**" in text
    assert "worst (adl1) | 4.00 times | at least 5 | **no**" in text
    assert report.draw(figures, tmp_path / "chart.png")
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")
