"""How runs scale: the overhead of a task on each executor, many small files, and an estimate for a cluster.

python -m benchmarks.scaling FILE.root     (a file from make_events.py)
"""

import argparse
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

from . import bins
from .queries import QUERIES

SMALL_FILES = 1000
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


def work(path):
    """Returns the seconds that one thread takes for an event, on an average query."""
    events = oam.open(path)
    seconds = np.mean([best(lambda query=query: cold(query, events)) for query in QUERIES]) / len(events)
    print(f"one thread, mean of twelve queries: {seconds * 1e9:.0f} ns an event")
    return seconds


def overheads(folder):
    """Returns the CPU seconds that the session and Dask's scheduler spend on a task."""
    first = folder / "0000.root"
    with uproot.recreate(first) as file:
        file.mktree("Events", {"x": "f8"}).extend({"x": np.linspace(0, 1, 10)})
    # One file many times over, so that opening it is no part of the figure.
    one = oam.open(first)
    tasks = oam.open([first] * SMALL_FILES)
    options = {"bins": 100, "range": (0, 1)}
    print(f"a whole run of one task: {best(lambda: oam.run(value, one, **options), 20) * 1e3:.2f} ms")

    def overhead(label, **how):
        oam.run(value, tasks[:200], **options, **how)
        began, began_cpu = time.perf_counter(), time.process_time()
        oam.run(value, tasks, **options, **how)
        seconds, cpu = (time.perf_counter() - began) / SMALL_FILES, (time.process_time() - began_cpu) / SMALL_FILES
        print(f"overhead a task, {label}: {seconds * 1e3:.2f} ms, and {cpu * 1e3:.2f} ms of this process's CPU")
        return cpu

    overhead("threads", threads=2)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        overhead("process pool", executor=pool)
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as local, Client(local) as client:
        seconds = overhead("Dask", executor=client)

    for number in range(1, SMALL_FILES):
        shutil.copy(first, folder / f"{number:04}.root")
    began = time.perf_counter()
    job = start(value, oam.open(folder / "*.root"), **options)
    while not job.progress.entries_done and not job.wait(0.001):
        pass
    progress = time.perf_counter() - began
    job.wait()
    print(f"{SMALL_FILES} small files: first progress after {progress:.3f} s, done in {job.progress.seconds:.1f} s")
    return seconds


def estimate(path, per_event, per_task):
    at = cuts(outline(oam.open(path))[0][0].dataset.source(0).boundaries())
    tasks = EVENTS / (at[-1] / (len(at) - 1))
    working, dispatch = EVENTS * per_event / CORES, tasks * per_task
    print(
        f"ESTIMATE for {EVENTS:,} events on {CORES:,} cores: {tasks:,.0f} tasks; {working:.1f} s of work a core, "
        f"{dispatch:.0f} s of dispatch in one session; {working + dispatch:.0f} s if neither hides the other"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    path = parser.parse_args().file
    with tempfile.TemporaryDirectory() as folder:
        estimate(path, work(path), overheads(Path(folder)))


if __name__ == "__main__":
    main()
