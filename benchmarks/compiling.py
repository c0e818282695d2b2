"""How long a cell takes to show its picture, beside the first release, measured from outside real kernels.

python -m benchmarks.compiling
"""

import argparse
import compileall
import inspect
import io
import os
import subprocess
import tarfile
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from statistics import median

from tests.notebook.kernels import Kernel

from . import queries
from .workspace import HERE, WORK, say

RELEASE = "15db8de"
START = """%load_ext oamap_magic
import oamap_magic as oam
from itertools import combinations
from oamap_magic import delta_r
events = oam.sample()
"""
# Notes the seconds from the start of each cell to the start of its first kernel.
STOPWATCH = """import time
from oamap_magic.compiler.program import Program, warm_up
warm_up()
began, waits, _run = [0.0], [], Program.run
get_ipython().events.register("pre_run_cell", lambda _: began.append(time.perf_counter()))
def run(*given, **named):
    waits.append((len(began), time.perf_counter() - began[-1]))
    return _run(*given, **named)
Program.run = run
"""
SELECTION = """
    electrons = [e for e in event.Electron if e.pt > 30 and abs(e.eta) < 2.1]
    muons = [m for m in event.Muon if m.pt > 30 and abs(m.eta) < 2.1 and m.pfRelIso03_all < 0.15]
    leptons = electrons + muons
    if len(leptons) == 1 and {more}:
        for name, scale in {variations}:
            jets = [j for j in event.Jet if j.pt * scale > {cut} and abs(j.eta) < 2.4 and delta_r(j, leptons[0]) > 0.4]
            tags = sum(j.btagCSVV2 > 0.5 for j in jets)
            if len(jets) < 4 or tags < 1:
                continue
            if tags == 1:
                yield {{"ht": (name, sum(j.pt * scale for j in jets)), "weight": event.genWeight}}
                continue
            best = None
            for a, b, c in combinations(jets, 3):
                if max(a.btagCSVV2, b.btagCSVV2, c.btagCSVV2) > 0.5:
                    top = a + b + c
                    if best is None or top.pt > best.pt:
                        best = top
            yield {{"mass": (name, best.mass * scale), "weight": event.genWeight}}
"""
VARIATIONS = (("nominal", 1.0), ("up", 1.03), ("down", 0.97))
# Each makes another kernel, where a mere change of number would not.
MORE = [f"event.{field} {test} 1e9" for test in ("<", "!=", "<=") for field in ("MET.pt", "MET.phi", "run")]
MAGIC = "%%oamap events --bins 25 --range 50 550\n"
NEW, EDITED, UNCHANGED = "a new top analysis", "the same, one number edited", "the same, unchanged, to the first event"
FIRST, RESTARTED = "the first cell on a new machine", "the first cell after a restart"
SPEED_UPS = {NEW: 6, EDITED: 20}
LIMITS = {UNCHANGED: 0.02, FIRST: 2, RESTARTED: 0.5} | dict.fromkeys(queries.QUERIES, 0.2)


def top(more, cut=25.0, variations=VARIATIONS, copies=1):
    blocks = (SELECTION.format(more=more, cut=cut + copy, variations=variations) for copy in range(copies))
    return "def top(event):" + "".join(blocks)


def release():
    """A folder that holds the release's package."""
    folder = WORK / f"release-{RELEASE}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASE, "oamap_magic"], cwd=HERE.parent, capture_output=True)
        if archive.returncode:
            raise SystemExit(f"The release is taken from the history of a clone: {archive.stderr.decode()}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(partial := WORK / "release-partial", filter="data")
        partial.rename(folder)
    return folder


class Session:
    """A kernel that has just loaded the package in a folder."""

    def __init__(self, folder, cache):
        self.is_release = folder != HERE.parent
        # As an installer does. Under PYTHONDONTWRITEBYTECODE, each start would compile the package's sources again.
        compileall.compile_dir(folder / "oamap_magic", quiet=1)
        self.kernel = Kernel(cwd=folder, env=os.environ | {"OAMAP_CACHE_DIR": cache, "PYTHONPATH": str(folder)})
        self.kernel.run(START)
        if self.kernel.value("oam.__file__") != str(folder / "oamap_magic" / "__init__.py"):
            raise SystemExit(f"The kernel did not load the package in {folder}.")

    def close(self):
        self.kernel.close()

    def to_picture(self, code):
        began = time.perf_counter()
        cell = self.kernel.run(code)
        seconds = time.perf_counter() - began
        if not any("image/png" in output for output in cell.history):
            raise SystemExit(f"This cell showed no picture:\n{code}")
        self._rest()
        return seconds

    def to_first_event(self, code):
        self.to_picture(code)
        return self.kernel.value("next(wait for cell, wait in waits if cell == waits[-1][0])")

    def compiling(self, source):
        self.kernel.run(f"{source}\nspent = oam.run(top, events[:10], bins=25, range=(50, 550)).stats.seconds")
        self._rest()
        return self.kernel.value("spent['translate'] + spent['compile']")

    def _rest(self):
        """Optimising in the background would take from the next time."""
        if not self.is_release:
            self.kernel.run("from oamap_magic.native import background\nbackground.wait()")


def measure(rounds, repeats):
    """The seconds of each case, for this tree and for the release; and of compiling, by size, for this tree."""
    times, sizes = defaultdict(lambda: ([], [])), defaultdict(list)
    for _ in range(rounds):
        measure_once(repeats, times, sizes)
    return times, sizes


def measure_once(repeats, times, sizes):
    """A cell is first or new only once, so each round has its own kernels and disk caches."""
    with ExitStack() as stack:
        folders = [(folder, stack.enter_context(tempfile.TemporaryDirectory())) for folder in (HERE.parent, release())]
        sessions = []
        for case in (FIRST, RESTARTED):
            say(case)
            for at, (folder, cache) in enumerate(folders):
                own = stack.enter_context(ExitStack())
                own.callback((session := Session(folder, cache)).close)
                times[case][at].append(session.to_picture(MAGIC + top("True")))
                if case == FIRST:
                    own.close()
                else:
                    session.kernel.run(inspect.getsource(queries) + STOPWATCH)
                    sessions.append(session)
        for more in MORE[:repeats]:
            say(NEW)
            for at, session in enumerate(sessions):
                times[NEW][at].append(session.to_picture(MAGIC + top(more)))
                times[EDITED][at].append(session.to_picture(MAGIC + top(more, 27.5)))
                times[UNCHANGED][at].append(session.to_first_event(MAGIC + top(more, 27.5)))
        for name, query in queries.QUERIES.items():
            for at, session in enumerate(sessions):
                times[name][at].append(session.to_picture("%%oamap events\n" + inspect.getsource(query)))
        say("sizes")
        for more in MORE[:repeats]:
            many = tuple((f"scale_{n}", 1 + n / 100) for n in range(20))
            for size, options in {"1": {}, "10": {"copies": 10}}.items():
                sizes[size].append(sessions[0].compiling(top(f"{more} and event.run > 0", **options)))
            for count, test in ((2, "event.event > 0"), (20, "event.event >= 0")):
                sizes[count].append(sessions[0].compiling(top(f"{more} and {test}", variations=many[:count])))


def table(times, sizes):
    yield from ("| case | seconds | release | times as fast | target | met |", "|---|---|---|---|---|---|")
    for case, both in times.items():
        ours, theirs = map(median, both)
        target = f"{SPEED_UPS[case]} times" if case in SPEED_UPS else f"{LIMITS[case]:g} s"
        met = theirs / ours >= SPEED_UPS[case] if case in SPEED_UPS else ours <= LIMITS[case]
        yield f"| {case} | {ours:.3f} | {theirs:.3f} | {theirs / ours:.1f} | {target} | {'yes' if met else 'no'} |"
    one, ten, two, twenty = (median(sizes[size]) for size in ("1", "10", 2, 20))
    yield f"\nCompiling ten times the lines: {ten:.3f} s against {one:.3f} s, {ten / one:.1f} times (at most 12)."
    yield f"Compiling 20 variations: {twenty:.3f} s against {two:.3f} s for two."


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, choices=range(1, len(MORE) + 1), help="top analyses a round")
    parser.add_argument("--rounds", type=int, default=3, help="each figure is the median over these")
    options = parser.parse_args()
    print("\n".join(table(*measure(max(1, options.rounds), options.repeats))))


if __name__ == "__main__":
    main()
