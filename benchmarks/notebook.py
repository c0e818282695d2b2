"""How long the user of a notebook waits, measured from outside a real kernel.

python -m benchmarks.notebook [WIDE.root]     (with a NanoAOD file, also completion)
"""

import argparse
import os
import statistics
import tempfile
import time
from functools import partial

from tests.notebook.kernels import Kernel

START = """%load_ext oamap_magic
import oamap_magic as oam
from itertools import combinations
from math import cos, sqrt
events = oam.sample()
"""
DIMUON = """%%oamap {data} --range 60 120 --out z
def dimuon_mass(event, pt_min=20.0):
    good = [mu for mu in event.Muon if mu.pt > pt_min]
    for a, b in combinations(good, 2):
        if a.charge != b.charge:
            yield (a + b).mass
"""
GRID = """%%oamap oam.sample(1_000_000) --range -100 100
def four(event, scale=1.0):
    for mu in event.Muon:
        yield {"pt": mu.pt * scale, "eta": mu.eta * scale, "phi": mu.phi * scale, "dxy": mu.dxy * scale}
"""
PYPLOT = "import matplotlib.pyplot as plt\nplt.stairs(*z.hist.to_numpy())\nplt.show()"


def seconds(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def report(what, times, target=None):
    goal = "" if target is None else f"   target {target * 1000:.0f} ms"
    print(f"{what:58}{statistics.median(times) * 1000:7.1f} ms   worst {max(times) * 1000:7.1f} ms{goal}", flush=True)


def warm_kernel():
    kernel = Kernel()
    kernel.run(START)
    kernel.run("oam.notebook.warmup.start().join()")
    return kernel


def completion(kernel, path):
    kernel.run(
        f"wide = oam.open({path!r})\n"
        "plain = __import__('types').SimpleNamespace(**dict.fromkeys(oam.schema(wide[0]).fields, 0.0))"
    )
    typing = "%%oamap wide\ndef f(event):\n    good = [mu for mu in event.Muon if mu.|"
    for what, code, target in (
        ("Tab, events[0].Muon[0].", "wide[0].Muon[0].|", 0.02),
        ("Tab, in a cell being typed", typing, 0.02),
        ("Tab, events[0]. (every field)", "wide[0].|", 0.02),
        ("  peer: IPython alone, a plain object with those fields", "plain.|", None),
    ):
        assert kernel.complete(code)
        report(what, [seconds(partial(kernel.complete, code)) for _ in range(15)], target)


def control(kernel):
    cell = kernel.run(DIMUON.format(data="oam.sample(1_000_000)"))

    def move(cell, name, value):
        before = cell.picture
        kernel.set(kernel.control(cell, name), value=value)
        kernel.until(lambda: cell.picture != before)

    for name, values in (("pt_min", range(21, 32)), ("bins", range(40, 51))):
        times = []
        for value in values:
            times.append(seconds(partial(move, cell, name, value)))
            kernel.settle()
        report(f"{name} control to picture, 1,000,000 events", times, 0.06)
    grid = kernel.run(GRID)
    times = [seconds(partial(move, grid, "scale", value)) for value in (0.5, 0.8, 1.1, 1.4, 1.7)]
    report("a control to a grid of four pictures, 1,000,000 events", times)
    kernel.run(PYPLOT)
    report("  peer: pyplot, drawing alone", [seconds(partial(kernel.run, PYPLOT)) for _ in range(5)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wide", nargs="?")
    path = parser.parse_args().wide
    with tempfile.TemporaryDirectory() as cache:
        os.environ["OAMAP_CACHE_DIR"] = cache
        kernel = warm_kernel()
        try:
            if path:
                completion(kernel, os.path.abspath(path))
            control(kernel)
        finally:
            kernel.close()


if __name__ == "__main__":
    main()
