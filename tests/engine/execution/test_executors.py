"""Runs on other processes: process pools, and a Dask cluster on loopback."""

import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import boost_histogram as bh
import numpy as np
import pytest
from distributed import Client, LocalCluster
from IPython.core.interactiveshell import InteractiveShell

import oamap_magic as oam
from benchmarks.queries import QUERIES, RANGES
from oamap_magic.engine.api import start
from oamap_magic.engine.execution import chunks
from oamap_magic.engine.execution.job import Job
from tests.engine.support import all_contents, damage_last_basket, make_events, met, weighted, write_events


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, scheduler_kwargs=http, silence_logs=50) as local, Client(local) as client:
        yield client


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture(params=["cluster", "processes", "threads"])
def executor(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def events(files):
    """Chunks keep their real size here, since workers would not see it changed."""
    return oam.open(files * 3)


def test_results_equal_those_of_one_thread(events, executor, compiled):
    for options in ({}, {"bins": 20, "range": (0, 80)}):
        expected = oam.run(weighted, events, threads=1, **options)
        result = oam.run(weighted, events, executor=executor, compiled=compiled, **options)
        assert all_contents(result) == all_contents(expected)
    assert list(result.events(5, 6, "pt").number) == list(expected.events(5, 6, "pt").number)


def test_the_twelve_queries_on_a_cluster(cluster, coffea_data):
    events = oam.open([coffea_data / "nano_dy.root"] * 3)
    for name, query in QUERIES.items():
        there, here = (
            oam.run(query, events, range=RANGES[name], **how) for how in ({"executor": cluster}, {"threads": 1})
        )
        assert all_contents(there) == all_contents(here), name


def test_selections_and_data_in_memory_travel(events, plain, executor):
    def hard(event):
        for muon in event.Muon:
            if muon.pt > 60:
                yield muon

    selection = oam.collect(hard, events, executor=executor)
    expected = [muon.pt for event in plain for muon in hard(event)] * 3
    assert list(oam.collect(lambda muon: muon.pt, selection, executor=executor)) == expected
    large = oam.from_arrays({"x-Lo": np.array([0, 900_000]), "x-Ld": np.arange(900_000.0)}, "x")
    result = oam.run(lambda x: x, large, bins=9, range=(-0.5, 899_999.5), executor=executor)
    assert result.hist.values().tolist() == [100_000] * 9


CELLS = [
    "import boost_histogram as bh\nh = bh.Histogram(bh.axis.Integer(0, 2))\ncuts = {'met': 30.0}",
    "def passes(event):\n    return event.met > cuts['met']",
    "def analysis(event):\n    h.fill(int(passes(event)))",
]


def test_what_a_notebook_defines_is_shipped(events, plain, executor, compiled, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    shell = InteractiveShell()
    for cell in CELLS:
        shell.run_cell(cell).raise_error()
    names = shell.user_ns
    for cut in (30.0, 60.0):
        names["cuts"]["met"] = cut
        names["h"].reset()
        oam.run(names["analysis"], events, executor=executor, compiled=compiled)
        assert names["h"][1] == 3 * sum(event.met > cut for event in plain)


def test_failures_come_home(events, files, executor, compiled, tmp_path):
    def analysis(event):
        return 1 / (event.number - 460)

    with pytest.raises(ZeroDivisionError) as caught:
        oam.run(analysis, events, executor=executor, compiled=compiled)
    assert caught.traceback[-1].name == "analysis"
    assert caught.value.__notes__[0].endswith("part1.root, entry 10")
    (tmp_path / "bad.root").write_text("nothing")
    data = oam.open([files[0], tmp_path / "bad.root", files[1]])
    with pytest.raises(oam.DataError, match=r"bad\.root"):
        oam.run(met, data, executor=executor, compiled=compiled)
    assert oam.run(met, data, executor=executor, compiled=compiled, skip_bad_files=True).stats.entries == 520


def test_workers_notice_a_file_that_has_changed_between_runs(plain, executor, tmp_path):
    events = oam.open([write_events(tmp_path / "a.root", plain[:10])] * 8)
    assert oam.run(met, events, executor=executor).stats.entries == 80
    write_events(tmp_path / "a.root", plain[:70])
    assert all_contents(oam.run(met, events, executor=executor)) == all_contents(oam.run(met, events))
    assert oam.run(met, events, executor=executor).stats.entries == 560


def test_cancelling_frees_the_workers(events, executor, compiled):
    h = bh.Histogram(bh.axis.Regular(1, 0, 1))

    def stuck(event):
        h.fill(0.5)
        while event.number >= 450:
            pass

    job = start(stuck, events, executor=executor, compiled=compiled)
    while job.progress.entries_done < 450:
        assert not job.wait(0.02)
    time.sleep(0.2)
    job.cancel()
    assert (job.result().hist.sum(), h.sum()) == (450, 0)
    assert oam.run(met, events, executor=executor).stats.entries == 3000


def test_another_version_on_a_worker_is_refused(events, processes, cluster, monkeypatch):
    monkeypatch.setattr(oam, "__version__", "0.0.other")
    for executor in (processes, cluster):
        with pytest.raises(oam.OamapError, match=r"this session has 0\.0\.other"):
            oam.run(met, events, executor=executor)


def test_a_tasks_error_is_not_mistaken_for_the_end_of_a_poll(events, cluster, monkeypatch):
    monkeypatch.setattr(oam, "__version__", "0.0.other")
    monkeypatch.setattr("oamap_magic.engine.execution.remote.cluster.POLL_SECONDS", 0.0002)
    for _ in range(12):
        with pytest.raises(oam.OamapError, match="install the same version"):
            oam.run(met, events, executor=cluster)


def test_what_cannot_be_sent_is_refused(events, processes):
    lock = multiprocessing.Lock()
    with pytest.raises(oam.OamapError, match="cannot be sent"):
        oam.run(lambda event: lock and event.met, events, executor=processes, compiled=False)


def test_events_outlive_the_executor(events):
    with ThreadPoolExecutor(1) as pool:
        result = oam.run(met, events, executor=pool)
    assert len(result.events(None, None)) == 3000
    with pytest.raises(oam.OamapError, match="takes no tasks"):
        oam.run(met, events, executor=pool)


@pytest.fixture(scope="module")
def small_files(plain, tmp_path_factory):
    """Two hundred of them, with ten different contents."""
    folder = tmp_path_factory.mktemp("small")
    contents = [write_events(folder / "one.root", plain[at : at + 20]).read_bytes() for at in range(0, 200, 20)]
    paths = [folder / f"{number}.root" for number in range(200)]
    for number, path in enumerate(paths):
        path.write_bytes(contents[number * number // 7 % 10])
    return paths


@pytest.fixture
def additions(monkeypatch):
    """How many chunks each addition in the session covers."""
    sizes, add = [], Job._add
    monkeypatch.setattr(Job, "_add", lambda self, group, *rest: sizes.append(len(group)) or add(self, group, *rest))
    return sizes


FIXED = {"bins": 20, "range": (0, 80)}


@pytest.mark.parametrize("workers", [None, 20])
def test_many_files_merge_on_the_workers(small_files, cluster, additions, workers):
    """With 20 batches to a round, the tree has two levels."""
    events = oam.open(small_files)
    result = oam.run(weighted, events, executor=cluster, threads=workers, **FIXED)
    assert (sum(additions), result.stats.entries) == (200, 4000)
    assert max(additions) >= 16
    expected = oam.run(weighted, events, threads=1, **FIXED)
    assert all_contents(result) == all_contents(expected)
    assert list(result.events(4, 8, "pt").number) == list(expected.events(4, 8, "pt").number)
    assert all_contents(oam.run(weighted, events, executor=cluster)) == all_contents(oam.run(weighted, events))


def test_large_histograms_merge_on_the_workers_too(small_files, cluster, additions):
    events, options = oam.open(small_files[:50]), {"bins": 600_000, "range": (0, 80)}
    result = oam.run(met, events, executor=cluster, **options)
    assert max(additions) > 1
    assert all_contents(result) == all_contents(oam.run(met, events, **options))


@pytest.mark.parametrize("storage", [bh.storage.Double, bh.storage.Weight, bh.storage.Int64, bh.storage.Mean])
def test_own_histograms_over_many_files(small_files, cluster, storage):
    def filled(**how):
        axes = bh.axis.IntCategory([], growth=True), bh.axis.Regular(3, 0, 90)
        h = bh.Histogram(*axes, storage=storage())

        def analysis(event):
            extra = {bh.storage.Mean: {"sample": event.w}, bh.storage.Int64: {}}.get(storage, {"weight": event.w})
            h.fill(event.number // 30, event.met, **extra)

        return all_contents(oam.run(analysis, oam.open(small_files[:70]), compiled=False, **how))

    assert filled(executor=cluster) == filled()


def test_bad_files_among_many_leave_no_trace(small_files, cluster, additions, tmp_path, monkeypatch):
    """One fails in its last chunk, after its first entries were joined with other files on either side of it."""
    damaged = write_events(tmp_path / "damaged.root", make_events(3000, seed=5))
    damage_last_basket(damaged, "number")
    (tmp_path / "text.root").write_text("nothing")
    good = oam.open(small_files)
    data = oam.open([*small_files[:100], damaged, tmp_path / "text.root", *small_files[100:]], "Events")
    first, whole, rest = data[:2000], data[2000:5000], oam.open([tmp_path / "text.root", *small_files[100:]])
    mixed = first[:1500] + whole[:9] + first[1500:] + whole + rest + whole[:9] + first

    def analysis(event):
        return {"number": event.number * 0.3, "weight": event.w}

    monkeypatch.setattr(chunks, "SMALLEST", 50)
    cluster.run(setattr, chunks, "SMALLEST", 50)
    try:
        result = oam.run(analysis, mixed, executor=cluster, skip_bad_files=True, **FIXED)
        traced = list(result.events(0, 4).number)
    finally:
        cluster.run(setattr, chunks, "SMALLEST", 50_000)
    assert max(additions) > 1
    expected = oam.run(analysis, good + good[:2000], **FIXED)
    assert all_contents(result) == all_contents(expected)
    assert (result.stats.entries, len(result.stats.failed_files)) == (6000, 2)
    assert traced == list(expected.events(0, 4).number)


def test_the_first_error_is_not_held_back_by_later_files(small_files, files, cluster):
    def analysis(event):
        while event.number >= 520:
            pass
        return 1 / (event.number - 460)

    events = oam.open([*small_files[:150], files[1], *[files[2]] * 60])
    with pytest.raises(ZeroDivisionError) as caught:
        oam.run(analysis, events, executor=cluster, **FIXED)
    assert caught.value.__notes__[0].endswith("part1.root, entry 10")
    assert oam.run(met, events[:100], executor=cluster).stats.entries == 100


def test_the_cache_keeps_within_a_workers_limit(events, cluster):
    def set_limit(limit, dask_worker):
        manager = dask_worker.memory_manager
        manager.memory_pause_fraction = manager.memory_spill_fraction = False
        manager.memory_limit, before = limit, manager.memory_limit
        return before

    def cached():
        from oamap_magic.sources.cache import COLUMNS

        return COLUMNS.size

    oam.run(met, events, executor=cluster)
    assert max(cluster.run(cached).values()) > 0
    before = cluster.run(set_limit, 50_000_000)
    try:
        assert oam.run(met, events, executor=cluster).stats.entries == 3000
        assert min(cluster.run(cached).values()) == 0
    finally:
        cluster.run(set_limit, max(before.values()))


def dying(marker):
    """Makes an analysis whose worker dies, once, in the middle of the data."""
    session = os.getpid()

    def die():
        if os.getpid() != session and not os.path.exists(marker):
            open(marker, "x").close()
            os._exit(1)

    die_once = oam.python(die, None)

    def analysis(event):
        if event.number == 800:
            die_once()
        yield from weighted(event)

    return analysis


def test_a_killed_worker_changes_nothing(small_files, files, cluster, tmp_path):
    analysis, events = dying(str(tmp_path / "died")), oam.open([*small_files[:90], files[2], *small_files[:40]])
    result = oam.run(analysis, events, executor=cluster, **FIXED)
    assert all_contents(result) == all_contents(oam.run(analysis, events, **FIXED))
    assert (tmp_path / "died").exists()


def test_a_broken_process_pool_is_an_error(events, tmp_path):
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.raises(oam.OamapError, match="terminated abruptly"):
        oam.run(dying(str(tmp_path / "died")), events, executor=pool, compiled=False)
