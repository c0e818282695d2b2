"""Every sum of weights covers just what was counted, or the run says that it cannot."""

import threading
from pathlib import Path

import numpy as np
import pytest
import uproot
from distributed import Client

import oamap_magic as oam
from oamap_magic.engine import api

X = np.linspace(0, 1, 300, endpoint=False)


def x(event):
    return event.x


def run(data, sum_weights, **options):
    sample = oam.Sample(data, xsec=2.0, sum_weights=sum_weights)
    return oam.run(x, {"mc": sample}, lumi=10, bins=4, range=(0, 1), **options)


def check(result, entries, total):
    assert result.samples["mc"].stats.sum_weights == total
    assert result.samples["mc"].stats.entries == entries
    assert result.hist.sum().value == pytest.approx(entries * 20 / total, rel=1e-12)
    assert result.hist.sum().variance == pytest.approx(entries * (20 / total) ** 2, rel=1e-12)


def damage(path):
    """The last basket of x, so that the file fails when most of it has been counted."""
    with uproot.open(path) as file:
        branch = file["Events/x"]
        start = int(branch.member("fBasketSeek")[branch.num_baskets - 1])
    content = bytearray(Path(path).read_bytes())
    content[start : start + 120] = b"\xff" * 120
    Path(path).write_bytes(content)
    return path


@pytest.mark.parametrize(("form", "total"), [(50, 50), ("entries", 600), ("genWeight", 1200), ("Runs.sumw", 4000)])
def test_each_form(write, form, total, compiled):
    check(run([write("a", X, 1000), write("b", X, 3000)], form, compiled=compiled), 600, total)


@pytest.mark.parametrize(("form", "total"), [("entries", 600), ("genWeight", 1200), ("Runs.sumw", 4000)])
def test_a_damaged_file_takes_its_weights_with_it(write, form, total):
    files = [write("a", X, 1000), damage(write("bad", X, 500)), write("b", X, 3000), "missing.root"]
    result = run(files, form, skip_bad_files=True)
    check(result, 600, total)
    assert len(result.stats.failed_files) == 2
    assert len(result.samples["mc"].events(0, 0.5)) == 300
    with pytest.raises(oam.DataError, match=r"bad\.root") as caught:
        run(files, form)
    assert "in the sample 'mc'" in caught.value.__notes__


def test_a_number_cannot_follow_a_skipped_file(write):
    with pytest.raises(oam.DataError, match=r"bad\.root was left out.*cannot be normalised"):
        run([write("a", X), damage(write("bad", X))], 600, skip_bad_files=True)


@pytest.mark.parametrize("values", [X, []])
def test_a_file_without_its_sums_is_bad(write, values):
    files = [write("a", X, 1000), write("bare", values)]
    result = run(files, "Runs.sumw", skip_bad_files=True)
    check(result, 300, 1000)
    assert list(result.stats.failed_files) == files[1:]
    with pytest.raises(oam.DataError, match=r"sum_weights='Runs.sumw' cannot be read from .*bare\.root"):
        run(files, "Runs.sumw")


@pytest.mark.parametrize("at", [0, 1, 2])
@pytest.mark.parametrize("tree", [None, "Events"])
@pytest.mark.parametrize(("values", "also"), [([], ()), (None, ()), (None, ("LuminosityBlocks",))])
def test_a_file_without_events_counts(write, at, tree, values, also):
    files = [write("a", X, 1000), write("b", X, 3000)]
    files.insert(at, write("none", values, 400, also=also))
    data = oam.open(files, tree)
    result = run(data, "Runs.sumw", skip_bad_files=at == 1)
    check(result, 600, 4400)
    assert not result.stats.failed_files
    assert len(result.samples["mc"].events(0, 0.5)) == 300
    check(run(data, "genWeight"), 600, 1200)
    assert len(oam.collect(x, {"mc": data})["mc"]) == 600


def test_slices(write):
    events = oam.open([write("a", X, 1000), write("none", [], 400), write("b", X, 3000)])
    check(run(events[30:360], "entries"), 330, 330)
    check(run(events[30:360], "genWeight"), 330, 660)
    check(run(events[::3], "genWeight"), 200, 200)
    check(run(events[:10_000], "Runs.sumw"), 600, 4400)
    for form in ("Runs.sumw", 4400):
        with pytest.raises(oam.OamapError, match=r"is a slice.*cannot be normalised"):
            run(events[:400], form)


def test_a_selection_needs_a_number(write):
    selected = oam.collect(lambda event: event if event.x < 0.5 else None, oam.open(write("a", X, 1000)))
    check(run(selected, 1000), 150, 1000)
    for form in ("entries", "genWeight", "Runs.sumw"):
        with pytest.raises(oam.OamapError, match="is a selection"):
            run(selected, form)


@pytest.mark.parametrize(
    ("form", "entries", "total"), [("entries", 400, 400), ("genWeight", 400, 799), ("Runs.sumw", 300, 1400), (9, 0, 0)]
)
def test_an_interrupt(write, form, entries, total):
    reached = threading.Event()

    def stalls(event):
        while event.x == 2.5:
            reached.set()
        return event.x

    files = [write("none", [], 400), write("a", X, 1000), write("b", X + 2, 3000), write("late", [], 50)]
    samples = {"mc": oam.Sample(files, xsec=2.0, sum_weights=form), "data": oam.open(files)}
    job = api.start(stalls, samples, lumi=10, compiled=False)
    assert reached.wait(30)
    assert 0 < job.progress.fraction < 1
    job.cancel()
    result = job.result()
    assert not result.complete
    assert "'data' is empty" in repr(result)
    if entries:
        check(result, entries, total)
    else:
        assert result.hist.sum().value == 0
        assert "'mc' is empty: the run did not see the weights" in repr(result)


@pytest.mark.parametrize(
    ("form", "message"),
    [("genweight", "Did you mean 'genWeight'"), ("Runs.sumW", "Did you mean 'sumw'"), ("Run.sumw", "no tree 'Run'")],
)
def test_a_misspelt_sum(write, form, message):
    for skip in (False, True):
        with pytest.raises(oam.OamapError, match=message):
            run(write("a", X, 1000), form, skip_bad_files=skip)


def test_weights_that_are_no_numbers(tmp_path):
    def objects(*weights):
        return oam.from_objects([{"x": 0.5, "gen": {"w": weight}} for weight in weights])

    check(run(objects(1.0, 3.0), "gen.w"), 2, 4)
    for weights, message in [((1.0, None), "missing"), ((np.nan,), "NaN"), (([1.0],), "one number"), ((1, -1), "to 0")]:
        with pytest.raises(oam.OamapError, match=message):
            run(objects(*weights), "gen.w")
    oam.save(objects(1.0), tmp_path / "a.parquet")
    with pytest.raises(oam.DataError, match="no trees"):
        run(tmp_path / "a.parquet", "Runs.x")


def test_chunks_that_workers_have_joined(write):
    files = [write(f"f{n}", X[: 60 * (1 + n % 5)], 10) for n in range(20)]
    files[7:7] = write("none", None, 400), damage(write("bad", X, 500))
    with Client(n_workers=1, threads_per_worker=2, processes=False, dashboard_address=None) as client:
        for form, total in (("Runs.sumw", 600), ("genWeight", 7200)):
            result = run(files, form, executor=client, skip_bad_files=True)
            check(result, 3600, total)
            assert result.hist == run(files, form, skip_bad_files=True).hist
            assert len(result.samples["mc"].events(0, 1)) == 3600


@pytest.mark.parametrize("form", ["tree.root", "rntuple.root", "table.parquet"])
def test_a_saved_selection_says_that_its_weights_are_cut(form, tmp_path):
    rows = [{"x": x, "genWeight": 2.0} | ({"hits": [[x]]} if "rntuple" in form else {}) for x in X]
    events = oam.from_objects(rows)
    oam.save(events[events.x < 0.5], skim := tmp_path / form)
    oam.save(oam.open(skim)[:100], again := tmp_path / f"again-{form}")
    oam.save(events[:100], part := tmp_path / f"part-{form}")
    for path in skim, again:
        with pytest.warns(UserWarning, match="is a selection.*stats.sum_weights"):
            run(path, "genWeight")
    with pytest.raises(oam.OamapError, match=r"is a selection.*stats.sum_weights"):
        run(skim, "Runs.sumw")
    check(run(skim, 600), 150, 600)
    check(run(part, "genWeight"), 100, 200)


def test_a_forgotten_weight_is_noted(write):
    def weighted(event):
        return {"x": event.x, "weight": event.genWeight}

    path = write("a", X, 1000)
    assert 'yields no "weight"' in repr(run(path, "Runs.sumw"))
    assert not run(path, "entries").stats.notes
    assert not oam.run(weighted, {"mc": oam.Sample(path, xsec=1, sum_weights="Runs.sumw")}, lumi=1).stats.notes
