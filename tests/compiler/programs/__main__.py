"""Checks the random programs of a range of seeds, to the end, and prints a tally. With one seed, shows all of it."""

import argparse
import faulthandler
import gc
import json
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from .check import OPTIMISE_EVERY, Verdict, check, generate, tally, too_many_refused

# Translations and machine code pile up, so a process checks only this many.
PER_PROCESS = 500
MOST_SECONDS = 600


def watched(seed, optimise_every):
    faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
    # One pass over a program's garbage costs far less than the collector's own schedule.
    gc.disable()
    verdict = check(seed, optimise_every)
    gc.collect(0)
    return verdict


def verdicts_of(seeds, optimise_every):
    """In another process, so that a crash or a hang costs one program."""
    left = seeds[::-1]
    while left:
        with ProcessPoolExecutor(1) as pool:
            for _ in range(min(PER_PROCESS, len(left))):
                seed = left.pop()
                try:
                    yield pool.submit(watched, seed, optimise_every).result()
                except BrokenProcessPool:
                    yield Verdict(seed, "crashed", generate(seed)[2].exotic)
                    break


def main():
    parser = argparse.ArgumentParser("python -m tests.compiler.programs", description=__doc__)
    parser.add_argument("start", type=int, help="the first seed")
    parser.add_argument("stop", type=int, nargs="?", help="the seed after the last")
    parser.add_argument("--log", type=Path, help="verdicts, which runs may share; those that agreed are not run again")
    parser.add_argument(
        "--optimise-every", type=int, default=OPTIMISE_EVERY, metavar="N", help="LLVM optimises one program in N"
    )
    options = parser.parse_args()
    if options.stop is None:
        kind, objects, program = generate(options.start)
        print(
            kind,
            *objects,
            *program.shared,
            "\n# An edit, and a second run:\n".join(program.cells),
            sep="\n",
            flush=True,
        )
        (verdict,) = verdicts_of([options.start], options.optimise_every)
        print(verdict.result, verdict.detail)
        return verdict.result in ("wrong", "crashed")
    seeds = range(options.start, options.stop)
    lines = options.log.read_text().splitlines() if options.log and options.log.exists() else []
    known = {verdict.seed: verdict for verdict in (Verdict(*json.loads(line)) for line in lines)}
    with open(options.log or os.devnull, "a", buffering=1) as log:
        left = [seed for seed in seeds if seed not in known or not _settled(known[seed])]
        for verdict in verdicts_of(left, options.optimise_every):
            known[verdict.seed] = verdict
            log.write(json.dumps(verdict) + "\n")
            if verdict.result in ("wrong", "crashed"):
                print(f"seed {verdict.seed}: {verdict.result}", flush=True)
    verdicts = [known[seed] for seed in seeds]
    print(tally(verdicts))
    return too_many_refused(verdicts) or any(verdict.result in ("wrong", "crashed") for verdict in verdicts)


def _settled(verdict):
    return verdict.result == "agreed" or (verdict.result == "refused" and verdict.exotic)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["OAMAP_CACHE_DIR"]:
        sys.exit(main())
