"""What classes, vectors, `try`, `match`, `del` and recursion cost, each beside the same loop with lists and tuples.

python -m benchmarks.forms
"""

import math
import time
from itertools import combinations

import numpy as np
import vector

import oamap_magic as oam
from tests.compiler.law import passes


class Jet:
    def __init__(self, pt, eta):
        self.pt, self.eta = pt, eta

    def is_central(self):
        return abs(self.eta) < 2.1


class Mean:
    def __init__(self):
        self.count, self.total = 0, 0.0

    def add(self, value):
        self.count += 1
        self.total += value


def objects(event):
    jets = [Jet(jet.pt, jet.eta) for jet in event.Jet]
    return sum(jet.pt for jet in jets if jet.is_central())


def objects_plainly(event):
    jets = [(jet.pt, jet.eta) for jet in event.Jet]
    return sum(jet[0] for jet in jets if abs(jet[1]) < 2.1)


def changed_objects(event):
    jets = [Jet(jet.pt, jet.eta) for jet in event.Jet]
    for jet in jets:
        jet.pt *= 1.03
    return sum(jet.pt for jet in jets)


def changed_objects_plainly(event):
    jets = [(jet.pt, jet.eta) for jet in event.Jet]
    for at, (pt, eta) in enumerate(jets):
        jets[at] = pt * 1.03, eta
    return sum(jet[0] for jet in jets)


def accumulator(event):
    mean = Mean()
    for jet in event.Jet:
        mean.add(jet.pt)
    return mean.total / max(mean.count, 1)


def accumulator_plainly(event):
    count, total = 0, 0.0
    for jet in event.Jet:
        count, total = count + 1, total + jet.pt
    return total / max(count, 1)


def vectors(event):
    jets = [vector.obj(pt=jet.pt, eta=jet.eta, phi=jet.phi, mass=jet.mass) for jet in event.Jet]
    for a, b in combinations(jets, 2):
        yield (a + b).mass


def cartesian(pt, eta, phi, mass):
    pz = pt * math.sinh(eta)
    return pt * math.cos(phi), pt * math.sin(phi), pz, math.sqrt(pt * pt + pz * pz + mass * mass)


def vectors_plainly(event):
    jets = [cartesian(jet.pt, jet.eta, jet.phi, jet.mass) for jet in event.Jet]
    for a, b in combinations(jets, 2):
        yield math.sqrt(abs((a[3] + b[3]) ** 2 - (a[0] + b[0]) ** 2 - (a[1] + b[1]) ** 2 - (a[2] + b[2]) ** 2))


def catching(event):
    try:
        return event.Jet[1].pt
    except IndexError:
        return 0.0


def catching_plainly(event):
    return event.Jet[1].pt if len(event.Jet) > 1 else 0.0


def matching(event):
    match event.Muon:
        case [a, b] if a.charge != b.charge:
            return a.pt + b.pt
        case [a, *_]:
            return a.pt


def matching_plainly(event):
    if len(event.Muon) == 2 and event.Muon[0].charge != event.Muon[1].charge:
        return event.Muon[0].pt + event.Muon[1].pt
    if event.Muon:
        return event.Muon[0].pt


def deleting(event):
    jets = list(event.Jet)
    del jets[:1]
    return sum(jet.pt for jet in jets)


def deleting_plainly(event):
    jets = list(event.Jet)
    if jets:
        jets.pop(0)
    return sum(jet.pt for jet in jets)


def depth(particles, index):
    return 0 if index < 0 else 1 + depth(particles, particles[index].genPartIdxMother)


def recursion(event):
    for index in range(len(event.GenPart)):
        yield depth(event.GenPart, index)


def recursion_plainly(event):
    for index in range(len(event.GenPart)):
        steps = 0
        while index >= 0:
            index, steps = event.GenPart[index].genPartIdxMother, steps + 1
        yield steps


def measure(function, events):
    """The least CPU time of some runs of optimised code, in nanoseconds an event, and the bins."""
    times = []
    with passes(on=True):
        for _ in range(5):
            start = time.process_time()
            result = oam.run(function, events, bins=50, range=(0, 200), threads=1)
            times.append(time.process_time() - start)
    return min(times) / len(events) * 1e9, result.hist.values(flow=True)


def main():
    events = oam.sample()
    print(f"{'ns an event':16} {'form':>6} {'plain':>6}")
    for form in (objects, changed_objects, accumulator, vectors, catching, matching, deleting, recursion):
        (ours, bins), (plain, same) = (measure(own, events) for own in (form, globals()[f"{form.__name__}_plainly"]))
        if not np.array_equal(bins, same):
            raise SystemExit(f"The two forms of {form.__name__} fill other bins.")
        print(f"{form.__name__:16} {ours:6.1f} {plain:6.1f}", flush=True)


if __name__ == "__main__":
    main()
