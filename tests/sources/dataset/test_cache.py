"""The column cache: its bound, its reuse, and files that change."""

import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.proxy.windows import RECHECK_SECONDS, SIZE
from oamap_magic.sources.cache import COLUMNS, Cache, cache_bytes
from oamap_magic.sources.dataset.dataset import Dataset
from oamap_magic.sources.memory import cgroup_limits, memory_limit
from tests.sources.making import watch, write_tree


@pytest.fixture(autouse=True)
def empty_cache():
    oam.clear_cache()


def rewrite(path, branches):
    write_tree(path.with_suffix(".new"), branches).replace(path)
    time.sleep(3 * RECHECK_SECONDS)


def test_the_least_recently_used_goes_first():
    dropped = []
    cache = Cache(lambda: 10, dropped.append)
    for name in "abc":
        cache.put(name, name, 4)
        cache.get("a")
    cache.put("huge", "huge", 11)
    assert (dropped, cache.size, cache.get("a"), cache.get("huge")) == (["b"], 8, "a", None)


@pytest.mark.parametrize(("setting", "size"), [("0", 0), ("1e6", 10**6), ("1.5 GB", 15 * 10**8), ("2MiB", 2 << 20)])
def test_the_limit_can_be_set(monkeypatch, setting, size):
    monkeypatch.setenv("OAMAP_CACHE_BYTES", setting)
    assert cache_bytes() == size


def test_a_limit_that_is_no_size(monkeypatch):
    monkeypatch.setenv("OAMAP_CACHE_BYTES", "lots")
    with pytest.raises(oam.OamapError, match="OAMAP_CACHE_BYTES is 'lots'"):
        cache_bytes()
    monkeypatch.delenv("OAMAP_CACHE_BYTES")
    assert 0 < cache_bytes() <= memory_limit() // 4


def test_limits_of_control_groups(tmp_path):
    files = {
        "cgroup": "0::/job/step\n4:cpu,memory:/old\n3:pids:/old\n",
        "job/step/memory.max": "max\n",
        "job/memory.max": "2000\n",
        "memory/old/memory.limit_in_bytes": "3000\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(cgroup_limits(tmp_path / "cgroup", tmp_path)) == [2000, 3000]


def test_a_file_opened_again_reuses_read_only_columns(tmp_path, monkeypatch):
    path = write_tree(tmp_path / "a.root", {"x": np.arange(10)})
    _, reads = watch(monkeypatch)
    column = Dataset.open(path).read(0, ["x"], 2, 8)["x"]
    assert Dataset.open([path, path], group=False).read(1, ["x"], 2, 8)["x"] is column
    assert (column.tolist(), column.flags.writeable, len(reads)) == ([2, 3, 4, 5, 6, 7], False, 1)
    oam.clear_cache()
    assert COLUMNS.size == 0
    assert Dataset.open(path).read(0, ["x"], 2, 8)["x"] is not column


@pytest.mark.parametrize("limit", [0, 20_000])
def test_threads_share_a_small_cache(tmp_path, monkeypatch, limit):
    monkeypatch.setenv("OAMAP_CACHE_BYTES", str(limit))
    dataset = Dataset.open(write_tree(tmp_path / "a.root", {"x": np.arange(10_000)}))
    starts = [start % 20 * 500 for start in range(200)]
    with ThreadPoolExecutor(4) as pool:
        firsts = pool.map(lambda start: dataset.read(0, ["x"], start, start + 500)["x"][0], starts)
        assert list(firsts) == starts
    assert COLUMNS.size <= limit


def test_walking_keeps_little(tmp_path, monkeypatch):
    monkeypatch.setenv("OAMAP_CACHE_BYTES", "400kB")
    entries = 25 * SIZE
    events = oam.open(write_tree(tmp_path / "a.root", {"x": np.arange(entries), "y": np.zeros((entries, 8))}))
    early = events[1]
    assert early.y[0] == 0
    tracemalloc.start()
    try:
        assert sum(event.x + event.y[0] for event in events[::5]) == sum(range(0, entries, 5))
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < 1.5e6  # of 7.4e6 that were read
    assert early.x == 1


def test_a_dataset_follows_a_changed_file_and_never_mixes_versions(tmp_path):
    path = write_tree(tmp_path / "a.root", {"x": [1, 2], "y": [1, 2]})
    events, twice = oam.open(path), oam.open([path, path])
    old, chosen = events[0], events[[1]]
    assert (old.x, len(twice)) == (1, 4)
    rewrite(path, {"y": [7.0, 8.0, 9.0], "x": [7, 8, 9]})
    with pytest.raises(oam.DataError, match="changed"):
        _ = old.y
    assert events.x == oam.open(path).x == twice.x[3:] == [7, 8, 9]
    assert events[0] is not old
    for stale in (lambda: old.y, lambda: chosen[0], lambda: oam.to_python(chosen.x)):
        with pytest.raises(oam.DataError, match="changed"):
            stale()


def test_a_change_during_a_loop_is_an_error(tmp_path):
    path = write_tree(tmp_path / "a.root", {"x": np.zeros(2 * SIZE)})
    values = iter(oam.open(path).x)
    assert next(values) == 0
    rewrite(path, {"x": np.ones(2 * SIZE)})
    with pytest.raises(oam.DataError, match="changed"):
        sum(values)


def test_cached_columns_stay_with_their_version_until_a_refresh(tmp_path):
    path = write_tree(tmp_path / "a.root", {"x": [1, 2]})
    dataset = Dataset.open(path)
    source, stamp = dataset.source(0), dataset.stamp(0)
    assert dataset.read(0, ["x"], 0, 1)["x"] == [1]
    rewrite(path, {"x": [3, 4]})
    dataset.refresh(0)
    assert dataset.stamp(0) != stamp
    assert dataset.read(0, ["x"], 0, 1)["x"] == [3]
    with pytest.raises(oam.DataError, match="changed"):
        source.read(["x"], 1, 2)
    path.unlink()
    with pytest.raises(oam.DataError, match="no such file"):
        _ = dataset.refresh(0), dataset.source(0)
