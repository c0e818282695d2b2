"""The benchmark's figures as Markdown tables against the targets, and as a chart."""

import os
import platform
import re
from pathlib import Path
from statistics import geometric_mean

from .sessions import CACHE_BYTES
from .timing import ALONE, AWKWARD, FIRST_FOUR, NUMBA, OURS, ROOT, TWELVE, C

TITLES = {
    "zlib-2000": "zlib, clusters of 2,000, one thread",
    "zstd-2000": "zstd, clusters of 2,000, one thread",
    "lzma-7000": "LZMA, clusters of 7,000, one thread",
    "restart": "The same LZMA file after a restart",
    "zlib-2000 threads": "zlib, clusters of 2,000, two threads",
    "zstd-2000 threads": "zstd, clusters of 2,000, two threads",
    "uncompressed": "Uncompressed TTree, one thread",
    "zlib": "zlib TTree, one thread",
    "threads": "zlib TTree, two threads",
    "rntuple": "zstd RNTuple, one thread",
    "cached": "Columns in memory, one thread",
    "compiling": "Compiling, which no other table counts",
}
# Times as fast as RDataFrame on the twelve queries: their mean, and the worst.
TARGETS = {
    "zlib-2000": (3.2, 1.8),
    "zstd-2000": (4, 2),
    "lzma-7000": (1.3, 1),
    "uncompressed": (12, 5),
    "zlib": (4,),
    "threads": (4,),
    "rntuple": (2.5,),
}
COLOURS = {OURS: "#d55e00", ROOT: "#0072b2", NUMBA: "#56b4e9", AWKWARD: "#999999"}


def markdown(figures):
    parts = [f"{figures['entries']:,} events." if figures["entries"] else "", figures["machine"]]
    parts += [_table(["case", "measured", "target", "met"], _targets(figures))]
    for case, title in TITLES.items():
        if tools := figures["seconds"].get(case):
            queries = next(iter(tools.values()))
            # Awkward has no twins of the further queries.
            rows = [[q, *(f"{times[q]:.3f}" if q in times else "" for times in tools.values())] for q in queries]
            parts += [f"### {title} (seconds)", _table(["query", *tools], rows)]
    return "\n\n".join(filter(None, parts))


def machine():
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    processor = named[1] if named else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}."


def _table(heading, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [heading, ["---"] * len(heading), *rows])


def _at_least(case, value, target, unit=" times"):
    return [case, f"{value:.2f}{unit}", f"at least {target:g}", "yes" if value >= target else "**no**"]


def _at_most(case, value, target, unit=" times"):
    return [case, f"{value:.2f}{unit}", f"at most {target:g}", "yes" if value <= target else "**no**"]


def _ratios(above, below, queries=TWELVE):
    return {query: above[query] / below[query] for query in queries if query in above and query in below}


def _speed_up(case, ratios, target, floor=None):
    if ratios:
        yield _at_least(f"{case}, mean of {len(ratios)}", geometric_mean(ratios.values()), target)
        if floor:
            worst = min(ratios, key=ratios.get)
            yield _at_least(f"{case}, worst ({worst})", ratios[worst], floor)


def _targets(figures):
    def times(case, tool=OURS):
        return figures["seconds"].get(case, {}).get(tool, {})

    for case, target in TARGETS.items():
        theirs, ours = times(case, ROOT), times(case)
        yield from _speed_up(f"{TITLES[case]}: against {ROOT}", _ratios(theirs, ours), *target)
        if case == "uncompressed":
            four = _ratios(theirs, ours, FIRST_FOUR)
            yield from _speed_up(f"{TITLES[case]}: the first four against {ROOT}", four, 4)
            further = _ratios(theirs, ours, [query for query in ours if query not in TWELVE])
            yield from _speed_up(f"{TITLES[case]}: further queries against {ROOT}", further, 8)
        if limit := _ratios(theirs, times(case, ALONE)):
            yield [f"{TITLES[case]}: {ALONE} against {ROOT}", f"{geometric_mean(limit.values()):.2f} times", "", ""]
    yield from _speed_up(
        f"{TITLES['restart']}: against the first visit", _ratios(times("lzma-7000"), times("restart")), 10
    )
    for case in ("zlib-2000", "zstd-2000"):
        two = f"{case} threads"
        yield from _speed_up(f"{TITLES[two]}: against one", _ratios(times(case), times(two)), 1.8)
    faster = {query: min(seconds, times("zlib", AWKWARD)[query]) for query, seconds in times("zlib", NUMBA).items()}
    yield from _speed_up(f"{TITLES['zlib']}: against the faster Awkward", _ratios(faster, times("zlib")), 2, 1)
    if ratios := _ratios(times("cached"), times("cached", C)):
        yield _at_most(
            f"{TITLES['cached']}: time against C, mean of {len(ratios)}", geometric_mean(ratios.values()), 1.2
        )
    yield from _speed_up("zlib TTree: two threads against one", _ratios(times("zlib"), times("threads")), 1.7)
    if files := figures.get("files"):
        (one, ten), (low, high) = files["seconds"], files["peak"]
        yield _at_most(f"Ten files against one ({files['query']}): time", ten / one, 11)
        growth = f"Ten files against one ({files['query']}): growth of peak memory from {low / 2**20:.0f} MiB"
        yield _at_most(growth, (high - low) / 2**20, CACHE_BYTES / 2**20, " MiB")


def draw(figures, path):
    """Events a second, for the cases that have peers which read the file. False if there are none."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    cases = [case for case in TARGETS if case != "threads" and {ROOT, NUMBA} & set(figures["seconds"].get(case, ()))]
    if not cases:
        return False
    rows = 1 + (len(cases) > 3)
    columns = -(-len(cases) // rows)
    figure = Figure(figsize=(1.5 + 3.5 * columns, 0.5 + 4.5 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for unused in panels[len(cases) :]:
        unused.remove()
    marks = {}
    for panel, case in zip(panels, cases, strict=False):
        for (tool, colour), marker in zip(COLOURS.items(), "osD^", strict=True):
            if times := figures["seconds"][case].get(tool):
                rates = [figures["entries"] / seconds / 1e6 for seconds in times.values()]
                (marks[tool],) = panel.plot(rates, list(times), marker, color=colour, markersize=7)
        panel.set(title=TITLES[case], xscale="log", xlabel="million events a second")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.tick_params(labelbottom=True)
        panel.tick_params(which="minor", labelbottom=False)
        panel.grid(color="0.9")
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].invert_yaxis()
    figure.legend(marks.values(), marks, loc="outside upper center", ncols=len(marks), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    return True
