"""What each form of the language costs, beside the same loop with plain lists and tuples.

python -m benchmarks.forms [FORM ...]
"""

import cmath
import copy
import heapq
import math
import statistics
import sys
import time
from collections import Counter, defaultdict, deque
from itertools import combinations

import numpy as np
import vector

import oamap_magic as oam
from oamap_magic.compiler.backend import build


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


def objects_plain(event):
    jets = [(jet.pt, jet.eta) for jet in event.Jet]
    return sum(jet[0] for jet in jets if abs(jet[1]) < 2.1)


def changed_objects(event):
    jets = [Jet(jet.pt, jet.eta) for jet in event.Jet]
    for jet in jets:
        jet.pt *= 1.03
    return sum(jet.pt for jet in jets)


def changed_objects_plain(event):
    jets = [(jet.pt, jet.eta) for jet in event.Jet]
    for at, (pt, eta) in enumerate(jets):
        jets[at] = pt * 1.03, eta
    return sum(jet[0] for jet in jets)


def accumulator(event):
    mean = Mean()
    for jet in event.Jet:
        mean.add(jet.pt)
    return mean.total / max(mean.count, 1)


def accumulator_plain(event):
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


def vectors_plain(event):
    jets = [cartesian(jet.pt, jet.eta, jet.phi, jet.mass) for jet in event.Jet]
    for a, b in combinations(jets, 2):
        yield math.sqrt(abs((a[3] + b[3]) ** 2 - (a[0] + b[0]) ** 2 - (a[1] + b[1]) ** 2 - (a[2] + b[2]) ** 2))


def catching(event):
    try:
        return event.Jet[1].pt
    except IndexError:
        return 0.0


def catching_plain(event):
    return event.Jet[1].pt if len(event.Jet) > 1 else 0.0


def matching(event):
    match event.Muon:
        case [a, b] if a.charge != b.charge:
            return a.pt + b.pt
        case [a, *_]:
            return a.pt


def matching_plain(event):
    if len(event.Muon) == 2 and event.Muon[0].charge != event.Muon[1].charge:
        return event.Muon[0].pt + event.Muon[1].pt
    if event.Muon:
        return event.Muon[0].pt


def deleting(event):
    jets = list(event.Jet)
    del jets[:1]
    return sum(jet.pt for jet in jets)


def deleting_plain(event):
    jets = list(event.Jet)
    if jets:
        jets.pop(0)
    return sum(jet.pt for jet in jets)


def depth(particles, index):
    return 0 if index < 0 else 1 + depth(particles, particles[index].genPartIdxMother)


def recursion(event):
    for index in range(len(event.GenPart)):
        yield depth(event.GenPart, index)


def recursion_plain(event):
    for index in range(len(event.GenPart)):
        steps = 0
        while index >= 0:
            index, steps = event.GenPart[index].genPartIdxMother, steps + 1
        yield steps


def masked_sum(event):
    pt, eta = np.array(event.Jet.pt), np.array(event.Jet.eta)
    return np.sum(pt[(pt > 30) & (np.abs(eta) < 2.4)])


def masked_sum_plain(event):
    pt, eta = list(event.Jet.pt), list(event.Jet.eta)
    return sum([x for x, y in zip(pt, eta, strict=False) if x > 30 and abs(y) < 2.4])


def spread(event):
    if event.Jet:
        return np.std([jet.pt for jet in event.Jet])


def spread_plain(event):
    if event.Jet:
        pts = [jet.pt for jet in event.Jet]
        mean = sum(pts) / len(pts)
        return math.sqrt(sum((pt - mean) * (pt - mean) for pt in pts) / len(pts))


def ranks(event):
    for at in np.argsort(event.Jet.eta)[:2]:
        yield event.Jet[at].pt


def ranks_plain(event):
    for at in sorted(range(len(event.Jet)), key=lambda at: event.Jet[at].eta)[:2]:
        yield event.Jet[at].pt


def short_arrays(event):
    jets = [np.array(cartesian(jet.pt, jet.eta, jet.phi, jet.mass)) for jet in event.Jet]
    for a, b in combinations(jets, 2):
        total = a + b
        yield math.sqrt(abs(total[3] ** 2 - np.sum(total[:3] ** 2)))


def short_arrays_plain(event):
    jets = [cartesian(jet.pt, jet.eta, jet.phi, jet.mass) for jet in event.Jet]
    for a, b in combinations(jets, 2):
        total = [x + y for x, y in zip(a, b, strict=True)]
        yield math.sqrt(abs(total[3] ** 2 - sum([x**2 for x in total[:3]])))


def in_place(event):
    total = np.zeros(4)
    for jet in event.Jet:
        total += np.array(cartesian(jet.pt, jet.eta, jet.phi, jet.mass))
    return total[3]


def in_place_plain(event):
    total = [0.0] * 4
    for jet in event.Jet:
        for at, value in enumerate(cartesian(jet.pt, jet.eta, jet.phi, jet.mass)):
            total[at] += value
    return total[3]


def distances(event):
    eta, phi = np.array(event.Jet.eta), np.array(event.Jet.phi)
    dr2 = (eta[:, None] - eta) ** 2 + (phi[:, None] - phi) ** 2
    np.fill_diagonal(dr2, np.inf)
    if len(eta) > 1:
        yield from dr2.min(axis=1)


def distances_plain(event):
    points = list(zip(event.Jet.eta, event.Jet.phi, strict=True))
    dr2 = [[(eta - x) ** 2 + (phi - y) ** 2 for x, y in points] for eta, phi in points]
    for at, row in enumerate(dr2):
        row[at] = math.inf
    if len(points) > 1:
        yield from [min(row) for row in dr2]


def rows(event):
    if event.Jet:
        p = np.array([[jet.pt * math.cos(jet.phi), jet.pt * math.sin(jet.phi)] for jet in event.Jet])
        return np.linalg.norm(p.sum(axis=0))


def rows_plain(event):
    if event.Jet:
        p = [[jet.pt * math.cos(jet.phi), jet.pt * math.sin(jet.phi)] for jet in event.Jet]
        return math.sqrt(sum(row[0] for row in p) ** 2 + sum(row[1] for row in p) ** 2)


def totals(event):
    ht = defaultdict(float)
    for jet in event.Jet:
        ht[jet.hadronFlavour] += jet.pt
    yield from ht.values()


def totals_plain(event):
    flavours, ht = [], []
    for jet in event.Jet:
        if jet.hadronFlavour not in flavours:
            flavours.append(jet.hadronFlavour)
            ht.append(0.0)
        ht[flavours.index(jet.hadronFlavour)] += jet.pt
    yield from ht


def distinct(event):
    return len({p.pdgId for p in event.GenPart})


def counted(event):
    return max(Counter(p.pdgId for p in event.GenPart).values(), default=0)


def distinct_plain(event):
    seen = []
    for p in event.GenPart:
        if p.pdgId not in seen:
            seen.append(p.pdgId)
    return len(seen)


def counted_plain(event):
    ids, counts = [], []
    for p in event.GenPart:
        if p.pdgId not in ids:
            ids.append(p.pdgId)
            counts.append(0)
        counts[ids.index(p.pdgId)] += 1
    return max(counts, default=0)


def best(event):
    yield from heapq.nlargest(2, event.Jet.eta)


def best_plain(event):
    yield from sorted(event.Jet.eta, reverse=True)[:2]


def mean(event):
    if event.Jet:
        return statistics.mean(jet.pt for jet in event.Jet)


def mean_plain(event):
    if pts := [jet.pt for jet in event.Jet]:
        return sum(pts) / len(pts)


def median(event):
    if event.Jet:
        return statistics.median(event.Jet.pt)


def median_plain(event):
    if pts := sorted(event.Jet.pt):
        half = len(pts) // 2
        return pts[half] if len(pts) % 2 else (pts[half - 1] + pts[half]) / 2


def unzipped(event):
    if pairs := [(jet.pt, jet.eta) for jet in event.Jet]:
        pts, etas = zip(*pairs, strict=True)
        return sum(pts) + max(etas)


def unzipped_plain(event):
    if pairs := [(jet.pt, jet.eta) for jet in event.Jet]:
        return sum([pair[0] for pair in pairs]) + max([pair[1] for pair in pairs])


def window(event):
    last = deque(maxlen=3)
    for p in event.GenPart:
        last.append(p.pt)
    return sum(last)


def window_plain(event):
    last = []
    for p in event.GenPart:
        last.append(p.pt)
        if len(last) > 3:
            last.pop(0)
    return sum(last)


def copied(event):
    rows = copy.deepcopy([[jet.pt, jet.eta] for jet in event.Jet])
    return sum(row[0] for row in rows)


def copied_plain(event):
    rows = [list(row) for row in [[jet.pt, jet.eta] for jet in event.Jet]]
    return sum(row[0] for row in rows)


def flow(event):
    return abs(sum(cmath.rect(jet.pt, jet.phi) for jet in event.Jet))


def flow_plain(event):
    x, y = 0.0, 0.0
    for jet in event.Jet:
        x, y = x + jet.pt * math.cos(jet.phi), y + jet.pt * math.sin(jet.phi)
    return math.hypot(x, y)


def named(event):
    return len({f"{p.pdgId}_{p.status}" for p in event.GenPart})


def named_plain(event):
    seen = []
    for p in event.GenPart:
        if (p.pdgId, p.status) not in seen:
            seen.append((p.pdgId, p.status))
    return len(seen)


def mothers(particles, index):
    if index >= 0:
        yield index
        yield from mothers(particles, particles[index].genPartIdxMother)


def ancestry(event):
    return sum(mothers(event.GenPart, len(event.GenPart) - 1))


def ancestry_plain(event):
    chain, index = [], len(event.GenPart) - 1
    while index >= 0:
        chain.append(index)
        index = event.GenPart[index].genPartIdxMother
    return sum(chain)


FORMS = [name.removesuffix("_plain") for name in list(globals()) if name.endswith("_plain")]


def run(function, events):
    """The CPU time, and the bins."""
    start = time.process_time()
    result = oam.run(function, events, bins=50, range=(0, 200), threads=1)
    return time.process_time() - start, result.hist.values(flow=True)


def main(forms):
    events = oam.sample(300_000)
    run(mean_plain, events)
    print(f"{'form':16} {'compiles, s':>11} {'ns an event':>11} {'plain':>6} {'ratio':>6}")
    for form in forms:
        pair = globals()[form], globals()[f"{form}_plain"]
        (first, _), _ = (run(own, events[:10]) for own in pair)
        # Otherwise the longer kernel may still be waiting for the optimiser.
        for native in build._built.values():
            native.optimise()
        if not np.array_equal(*(run(own, events)[1] for own in pair)):
            raise SystemExit(f"The two forms of {form} fill other bins.")
        # In turns, so that a busy spell slows both.
        new, plain = np.min([[run(own, events)[0] for own in pair] for _ in range(7)], axis=0) * 1e9 / len(events)
        print(f"{form:16} {first:11.2f} {new:11.0f} {plain:6.0f} {new / plain:6.2f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or FORMS)
