"""Times each tool on each query. A time is kept only if the bins that came with it equal ours."""

import functools
import time
from collections import defaultdict

import oamap_magic as oam
from oamap_magic.compiler.program import warm_up

from . import bins
from .peers import arrays, numba_loops
from .peers.by_hand import ByHand
from .queries import QUERIES
from .workspace import say

OURS, ROOT, NUMBA, AWKWARD, C = "oamap_magic", "RDataFrame", "Awkward in Numba", "Awkward arrays", "C"
FIRST_FOUR = list(QUERIES)[:4]
REPEAT = 3
# Runs are repeated only while they have together taken less than this many seconds.
PATIENCE = 4.0
TRIAL_EVENTS = 20_000


class Bench:
    def __init__(self, workspace, queries):
        self.workspace, self.queries = workspace, queries
        self.seconds = defaultdict(dict)
        """By case, then by tool, then by query."""
        self.entries = None
        self._expected = {}
        self._as_root = {}

    def against_root(self, case, kind, threads):
        path = self.workspace.file(kind)
        self.ours(case, path, threads)
        say(f"{case}: {ROOT}")
        found = self.workspace.rdataframe(path, self.queries, threads, REPEAT, PATIENCE)
        for query in self.queries:
            if query not in self._as_root:
                self._as_root[query] = bins.count_as_root(query, oam.open(path))
            bins.check_equal(ROOT, query, found[query]["counts"], self._as_root[query])
        self.seconds[case][ROOT] = {query: found[query]["seconds"] for query in self.queries}

    def against_awkward(self, case):
        path = self.workspace.file("zlib")
        self.ours(case, path, 1)
        for tool, peer in ((NUMBA, numba_loops), (AWKWARD, arrays)):
            for query in self.queries:
                trial = functools.partial(peer.run, query, path, TRIAL_EVENTS)
                expected = bins.contents(query, bins.run(query, oam.open(path)[:TRIAL_EVENTS]))
                first, second = (_timed(tool, query, trial, expected) for _ in range(2))
                if tool == NUMBA:
                    self.seconds["compiling"].setdefault(tool, {})[query] = first - second
                self._measure(case, tool, query, functools.partial(peer.run, query, path))

    def against_c(self, case):
        path = self.workspace.file("none")
        by_hand, events = ByHand(path), oam.open(path)
        for query in filter(FIRST_FOUR.__contains__, self.queries):
            self._prepare(query, path)
            bins.run(query, events)
            self._measure(case, OURS, query, lambda query=query: bins.contents(query, bins.run(query, events)))
            self._measure(case, C, query, functools.partial(by_hand.run, query))

    def ours(self, case, path, threads):
        """From opening the file to the histogram, with the column cache empty."""

        def run(query):
            return bins.contents(query, bins.run(query, oam.open(path), threads))

        for query in self.queries:
            if query not in self.seconds[case].get(OURS, ()):
                self._prepare(query, path)
                self._measure(case, OURS, query, functools.partial(run, query), before=oam.clear_cache)

    def _prepare(self, query, path):
        """An untimed run, which compiles, brings the file into the page cache, and fixes the bins to expect."""
        warm_up()
        result = bins.run(query, oam.open(path), threads=None)
        self.entries = result.stats.entries
        found = bins.contents(query, result)
        if query not in self._expected:
            self._expected[query] = found
            self.seconds["compiling"].setdefault(OURS, {})[query] = result.stats.seconds["compile"]
        bins.check_equal(f"{OURS} on {path}", query, found, self._expected[query])

    def _measure(self, case, tool, query, run, before=lambda: None):
        times = []
        while len(times) < REPEAT and sum(times) < PATIENCE:
            before()
            times.append(_timed(tool, query, run, self._expected[query]))
        self.seconds[case].setdefault(tool, {})[query] = min(times)
        say(f"{case}: {tool}, {query}: {min(times):.3f} s")


def _timed(tool, query, run, expected):
    start = time.perf_counter()
    found = run()
    seconds = time.perf_counter() - start
    bins.check_equal(tool, query, found, expected)
    return seconds
