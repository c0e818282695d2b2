"""Times each tool on each query. A time is kept only if the bins that came with it equal ours."""

import functools
import time
from collections import defaultdict

import oamap_magic as oam
from oamap_magic.compiler.program import warm_up
from oamap_magic.native import background

from . import bins, sessions
from .decompressing import decompressor
from .peers import arrays, numba_loops
from .peers.by_hand import ByHand
from .queries import QUERIES
from .workspace import say

OURS, ROOT, NUMBA, AWKWARD, C = "oamap_magic", "RDataFrame", "Awkward in Numba", "Awkward arrays", "C"
ALONE = "decompressing alone"
TWELVE = list(QUERIES)
FIRST_FOUR = list(QUERIES)[:4]
REPEAT = 5
# After two, runs are repeated only while they have together taken less than this many seconds.
PATIENCE = 1.2
TRIAL_EVENTS = 20_000


class Bench:
    """Each method times one query, so that the times which make a ratio are taken within seconds of each other."""

    def __init__(self, workspace):
        self.workspace = workspace
        self.seconds = defaultdict(lambda: defaultdict(dict))
        """By case, then by tool, then by query."""
        self.entries = None
        self._expected = {}
        self._as_root = {}

    def against_root(self, case, query, kind, threads):
        path = self.workspace.file(kind)
        self.ours(case, query, path, threads)
        if query not in self._as_root:
            self._as_root[query] = bins.count_as_root(query, oam.open(path))

        def once():
            seconds, counts = self.workspace.rdataframe(query, path, threads)
            bins.check_equal(ROOT, query, counts, self._as_root[query])
            return seconds

        self._keep_best(case, ROOT, query, once)
        if kind != "none" and threads == 1:
            self._keep_best(case, ALONE, query, decompressor(query, path))

    def after_restart(self, case, queries, path):
        for query, (seconds, found) in sessions.second_visits(path, self.workspace.file("none"), queries).items():
            bins.check_equal(f"{OURS} after a restart", query, found, self._expected[query])
            self.seconds[case][OURS][query] = seconds

    def against_awkward(self, case, query):
        path = self.workspace.file("zlib")
        self.ours(case, query, path, 1)
        expected = bins.contents(query, bins.run(query, oam.open(path)[:TRIAL_EVENTS]))
        for tool, peer in ((NUMBA, numba_loops), (AWKWARD, arrays)):
            trial = functools.partial(peer.run, query, path, TRIAL_EVENTS)
            first, second = (_timed(tool, query, trial, expected) for _ in range(2))
            if tool == NUMBA:
                self.seconds["compiling"][tool][query] = first - second
            self._measure(case, tool, query, functools.partial(peer.run, query, path))

    def against_c(self, case, query):
        path = self.workspace.file("none")
        events = oam.open(path)
        self._prepare(query, path)
        bins.run(query, events)  # uncompressed columns are kept from their second use
        self._measure(case, OURS, query, lambda: bins.contents(query, bins.run(query, events)))
        self._measure(case, C, query, functools.partial(self._by_hand.run, query))

    @functools.cached_property
    def _by_hand(self):
        return ByHand(self.workspace.file("none"))

    def ours(self, case, query, path, threads):
        """From opening the file to the histogram, with the column cache empty."""

        def run():
            return bins.contents(query, bins.run(query, oam.open(path), threads))

        if query not in self.seconds[case][OURS]:
            self._prepare(query, path)
            self._measure(case, OURS, query, run, before=oam.clear_cache)

    def _prepare(self, query, path):
        """An untimed run, which compiles, brings the file into the page cache, and fixes the bins to expect."""
        warm_up()
        result = bins.run(query, oam.open(path), threads=None)
        background.wait()  # optimising would take from the next time
        self.entries = result.stats.entries
        found = bins.contents(query, result)
        if query not in self._expected:
            self._expected[query] = found
            self.seconds["compiling"][OURS][query] = result.stats.seconds["compile"]
        bins.check_equal(f"{OURS} on {path}", query, found, self._expected[query])

    def _measure(self, case, tool, query, run, before=lambda: None):
        def once():
            before()
            return _timed(tool, query, run, self._expected[query])

        self._keep_best(case, tool, query, once)

    def _keep_best(self, case, tool, query, once):
        times = []
        while len(times) < 2 or (len(times) < REPEAT and sum(times) < PATIENCE):
            times.append(once())
        self.seconds[case][tool][query] = min(times)
        say(f"{case}: {tool}, {query}: {min(times):.3f} s")


def _timed(tool, query, run, expected):
    start = time.perf_counter()
    found = run()
    seconds = time.perf_counter() - start
    bins.check_equal(tool, query, found, expected)
    return seconds
