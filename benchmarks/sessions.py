"""What needs a process of its own: a restart, and time and memory over ten files."""

import json
import os
import sys
import tempfile
from pathlib import Path
from statistics import fmean

from .workspace import HERE, call, say

CACHE_BYTES = 64 * 2**20
ROUNDS = 4

_OVER_FILES = """
import json, resource, sys, time
import oamap_magic as oam
from benchmarks import bins

query, *paths = sys.argv[1:]
bins.run(query, oam.open(paths[0])[:1000])
# One file is timed ten times over, since a short run would more often find the machine at its best.
runs, start = 10 // len(paths), time.perf_counter()
for _ in range(runs):
    oam.clear_cache()
    result = bins.run(query, oam.open(paths))
seconds = (time.perf_counter() - start) / runs
if sys.platform == "linux":  # where ru_maxrss starts from the parent's
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps({"seconds": seconds, "peak": peak, "bins": bins.contents(query, result)}))
"""
_VISIT = """
import json, sys, time
import oamap_magic as oam
from benchmarks import bins

path, other, *queries = sys.argv[1:]
found = {}
for query in queries:
    bins.run(query, oam.open(other)[:1000])  # loads the kernel, which no time counts
    oam.clear_cache()
    start = time.perf_counter()
    counts = bins.contents(query, bins.run(query, oam.open(path)))
    found[query] = time.perf_counter() - start, counts
print(json.dumps(found))
"""


def second_visits(path, other, names):
    """Each query's seconds and bins in a new process, after another has run them with the disk cache on."""
    environment = {name: value for name, value in os.environ.items() if name != "OAMAP_DISK_CACHE_BYTES"}
    for visit in ("first", "second"):
        say(f"restart: the {visit} process")
        printed = call(sys.executable, "-c", _VISIT, path, other, *names, env=environment, cwd=HERE.parent)
    return json.loads(printed)


def files(path, query):
    """Seconds and peak bytes for one file and for ten, in turns, with a column cache too small to hold even one."""
    environment = os.environ | {"OAMAP_CACHE_BYTES": str(CACHE_BYTES)}
    found = {1: [], 10: []}
    with tempfile.TemporaryDirectory() as folder:
        links = [Path(folder) / f"{number}.root" for number in range(10)]
        for link in links:
            link.symlink_to(path)
        for count in (1, 10) * ROUNDS:
            say(f"files: {count}")
            printed = call(sys.executable, "-c", _OVER_FILES, query, *links[:count], env=environment, cwd=HERE.parent)
            found[count].append(json.loads(printed))
    if any(run["bins"] != [10 * n for n in found[1][0]["bins"]] for run in found[10]):
        raise SystemExit("Ten files do not give ten times the bins of one.")
    return {
        "query": query,
        "seconds": [fmean(run["seconds"] for run in runs) for runs in found.values()],
        "peak": [max(run["peak"] for run in runs) for runs in found.values()],
    }
