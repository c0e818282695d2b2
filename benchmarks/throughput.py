"""Time the queries beside their peers, and print Markdown tables against the targets.

python -m benchmarks.throughput [--cases CASE ...] [--queries QUERY ...] [--events N] [--data FOLDER]

The first run installs ROOT and writes 1.5 GB of events under benchmarks/work/. It needs cc and g++.
Each time is the best of five runs, or of as few as two where they are slow; means are geometric.
"""

import argparse
import json
import os
import tempfile
from pathlib import Path

from . import report, sessions
from .queries import ALL, QUERIES
from .timing import FIRST_FOUR, Bench
from .workspace import HERE, WORK, Workspace, say

CASES = {
    "zlib-2000": "zlib TTree in clusters of 2,000 against RDataFrame",
    "zstd-2000": "zstd TTree in clusters of 2,000 against RDataFrame",
    "lzma-7000": "LZMA TTree in clusters of 7,000 against RDataFrame",
    "restart": "that LZMA file in a new process, from the disk cache, against the first visit",
    "threads-2000": "two threads against one, on both files with clusters of 2,000",
    "uncompressed": "uncompressed TTree against RDataFrame",
    "zlib": "zlib TTree against RDataFrame",
    "threads": "the same on two threads each, and against one thread",
    "rntuple": "zstd RNTuple against RDataFrame",
    "awkward": "zlib TTree against uproot with Awkward, in Numba and array at a time",
    "cached": "cached columns against hand-written C",
    "files": "ten files against one",
}


def parse(arguments):
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.throughput",
        description=__doc__,
        epilog="cases:\n" + "\n".join(f"  {case:14}{meaning}" for case, meaning in CASES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--cases", nargs="+", choices=CASES, default=list(CASES), metavar="CASE", help="default: all")
    add("--queries", nargs="+", choices=ALL, default=list(ALL), metavar="QUERY", help="default: all")
    add("--events", type=int, default=2_000_000, help="in the files, if they have to be made")
    add("--data", type=Path, help="a folder that keeps the files and the compiled RDataFrame queries between runs")
    add("--root-python", type=Path, help="a Python that already has ROOT")
    add("--chart", type=Path, help="default: docs/performance.png, and only from a run of everything")
    add("--json", type=Path, default=WORK / "figures.json", help="where to keep the raw figures")
    return parser.parse_args(arguments)


def measure_query(bench, query, cases):
    for kind in ("zlib-2000", "zstd-2000", "lzma-7000"):
        if kind in cases:
            bench.against_root(kind, query, kind, threads=1)
        if ("restart" if kind == "lzma-7000" else "threads-2000") in cases:
            bench.ours(kind, query, bench.workspace.file(kind), threads=1)
        if "threads-2000" in cases and kind != "lzma-7000":
            bench.ours(f"{kind} threads", query, bench.workspace.file(kind), threads=2)
    if "uncompressed" in cases:
        bench.against_root("uncompressed", query, "none", threads=1)
    if "zlib" in cases:
        bench.against_root("zlib", query, "zlib", threads=1)
    if "threads" in cases:
        bench.ours("zlib", query, bench.workspace.file("zlib"), threads=1)
        bench.against_root("threads", query, "zlib", threads=2)
    if "awkward" in cases and query in QUERIES:
        bench.against_awkward("zlib", query)
    if "rntuple" in cases:
        bench.against_root("rntuple", query, "rntuple", threads=1)
    if "cached" in cases and query in FIRST_FOUR:
        bench.against_c("cached", query)


def measure(options):
    workspace = Workspace(options.data, options.events, options.root_python)
    bench, files = Bench(workspace), None
    for query in options.queries:
        measure_query(bench, query, options.cases)
    if "restart" in options.cases:
        bench.after_restart("restart", options.queries, workspace.file("lzma-7000"))
    if "files" in options.cases:
        query = "mass_of_pairs" if "mass_of_pairs" in options.queries else options.queries[0]
        files = sessions.files(workspace.file("zlib"), query)
    return {"machine": report.machine(), "entries": bench.entries, "seconds": bench.seconds, "files": files}


def main(arguments=None):
    options = parse(arguments)
    figures = measure(options)
    options.json.parent.mkdir(parents=True, exist_ok=True)
    options.json.write_text(json.dumps(figures, indent=1))
    print(report.markdown(figures))
    full = parse([])
    everything = (options.cases, options.queries, figures["entries"]) == (full.cases, full.queries, full.events)
    chart = options.chart or (HERE.parent / "docs" / "performance.png" if everything else None)
    if chart and report.draw(figures, chart):
        say(f"Drew {chart}")


if __name__ == "__main__":
    # An empty kernel cache, so that compiling is measured; and no columns on disk, so that each visit is a first.
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(OAMAP_CACHE_DIR=cache, OAMAP_DISK_CACHE_BYTES="0")
        main()
