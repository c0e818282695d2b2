"""How runs scale: the overhead of a task on each executor, many small files, and an estimate for a cluster.

python -m benchmarks.scaling [FILE.root]     (a file from make_events.py)
"""

import argparse
import math
import multiprocessing
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import uproot
from distributed import Client, LocalCluster

import oamap_magic as oam
from oamap_magic.engine.api import start
from oamap_magic.engine.execution.chunks import cuts, outline
from oamap_magic.engine.execution.remote.cluster import BATCH_SECONDS

from . import bins
from .queries import QUERIES

SMALL_FILES = 3000
EVENTS, CORES = 10**10, 1000


def best(action, repeats=3):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return min(times)


def cold(query, events):
    oam.clear_cache()
    return bins.run(query, events)


def value(event):
    return event.x


def weighted(event):
    return {"x": event.x, "weight": 0.1 * event.x}


def work(path):
    """Returns the seconds that one thread takes for an event, on an average query."""
    events = oam.open(path)
    seconds = np.mean([best(lambda query=query: cold(query, events)) for query in QUERIES]) / len(events)
    print(f"one thread, mean of twelve queries: {seconds * 1e9:.0f} ns an event")
    return seconds


def cpu_for_each(action):
    began = time.process_time()
    action()
    return (time.process_time() - began) / SMALL_FILES


def overheads(folder):
    """Returns the CPU seconds that the session and Dask's scheduler spend on a file, and on an empty task."""
    first = folder / "0000.root"
    with uproot.recreate(first) as file:
        file.mktree("Events", {"x": "f8"}).extend({"x": np.linspace(0, 1, 10)})
    for number in range(1, SMALL_FILES):
        shutil.copy(first, folder / f"{number:04}.root")
    one, fixed = oam.open(first), {"bins": 100, "range": (0, 1)}
    print(f"a whole run of one file: {best(lambda: oam.run(value, one, **fixed), 20) * 1e3:.2f} ms")

    def overhead(label, function=value, **how):
        oam.run(function, oam.open([first] * 20), **how)
        cpu = cpu_for_each(lambda: oam.run(function, oam.open(folder / "*.root"), **how))
        print(f"this process's CPU for each of {SMALL_FILES:,} small files, {label}: {cpu * 1e3:.3f} ms")
        return cpu

    overhead("threads", threads=2, **fixed)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        overhead("process pool", executor=pool, **fixed)
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as local, Client(local) as client:
        empty = cpu_for_each(lambda: client.gather(client.map(abs, range(SMALL_FILES))))
        print(f"this process's CPU for an empty Dask task: {empty * 1e3:.3f} ms")
        costs = [
            overhead("Dask", executor=client, **fixed),
            overhead("Dask, weighted", weighted, executor=client, **fixed),
            overhead("Dask, weighted, automatic range", weighted, executor=client),
        ]
        print("as shares of an empty task:", ", ".join(f"{cost / empty:.2f}" for cost in costs))

    began = time.perf_counter()
    job = start(value, oam.open(folder / "*.root"), **fixed)
    while not job.progress.entries_done and not job.wait(0.001):
        pass
    print(f"first progress after {time.perf_counter() - began:.3f} s")
    job.cancel()
    return costs[0], empty


def estimate(path, per_event, per_chunk, per_task):
    at = cuts(outline(oam.open(path))[0][0].dataset.source(0).boundaries())
    chunks = EVENTS / (at[-1] / (len(at) - 1))
    # Rounds grow by half, and have a task for each core at most.
    growing = CORES * (1 + math.log(max(1, chunks / CORES), 1.5))
    tasks = min(chunks, growing + EVENTS * per_event / BATCH_SECONDS)
    working, dispatch = EVENTS * per_event / CORES, chunks * per_chunk + tasks * per_task
    print(
        f"ESTIMATE for {EVENTS:,} events on {CORES:,} cores: {chunks:,.0f} chunks in {tasks:,.0f} tasks; "
        f"{working:.1f} s of work a core, "
        f"{dispatch:.0f} s of dispatch in one session; {working + dispatch:.0f} s if neither hides the other"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?", help="without it, only the overheads are measured")
    path = parser.parse_args().file
    with tempfile.TemporaryDirectory() as folder:
        costs = overheads(Path(folder))
    if path:
        estimate(path, work(path), *costs)


if __name__ == "__main__":
    main()
