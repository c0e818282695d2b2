"""Times the top-pair analysis against coffea's, with and without its model. A time counts only if the bins agree."""

import argparse
import os
import time
from pathlib import Path

import oamap_magic as oam

from ..workspace import WORK, say
from . import inputs, ours, peer
from .comparing import check_equal
from .make_samples import make

# For each case: whether it has the model, the events, and how many times as fast it is meant to be.
CASES = {"plain": (False, 400_000, 4.0), "ml": (True, 100_000, 1.5)}


def timed(analyse, folder, ml):
    oam.clear_cache()
    start = time.perf_counter()
    found = analyse(folder, ml)
    return time.perf_counter() - start, found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", type=Path, help="with corrections.json, model_even.json.gz and model_odd.json.gz")
    parser.add_argument("--data", type=Path, default=WORK, help="where the toy samples are kept")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--repeat", type=int, default=2, help="timed runs, after one that compiles and imports")
    options = parser.parse_args()
    os.environ["OAMAP_DISK_CACHE_BYTES"] = "0"
    loaded = inputs.load(options.inputs)
    ours.use(*loaded)
    peer.use(*loaded)
    lines = ["| case | events | our first run | oamap_magic | coffea | times as fast | target |", "|---" * 7 + "|"]
    for case in options.cases:
        ml, events, target = CASES[case]
        folder = options.data / f"top-{events}"
        if not folder.exists():
            say(f"Writing {folder}")
            make(partial := folder.with_name(f"partial-{folder.name}"), events)
            partial.rename(folder)
        seconds = []
        for _ in range(1 + options.repeat):
            (own, result), (theirs, expected) = (timed(side.analyse, folder, ml) for side in (ours, peer))
            check_equal(result, expected)
            seconds.append((own, theirs))
        own, theirs = map(min, zip(*seconds[1:], strict=True))
        times = " | ".join(f"{value:.2f} s" for value in (seconds[0][0], own, theirs))
        lines.append(f"| {case} | {events:,} | {times} | {theirs / own:.1f} | {target:g} |")
    print(*lines, sep="\n")


if __name__ == "__main__":
    main()
