"""Arrays, dicts and sets against the same loops with plain lists: `python -m benchmarks.forms`."""

import heapq
import math
import statistics
import time
from collections import Counter, defaultdict

import numpy as np

import oamap_magic as oam
from oamap_magic.compiler.backend import build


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
    return len(Counter(p.pdgId for p in event.GenPart))


def distinct_plain(event):
    seen = []
    for p in event.GenPart:
        if p.pdgId not in seen:
            seen.append(p.pdgId)
    return len(seen)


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


PAIRS = [(masked_sum, masked_sum_plain), (spread, spread_plain), (ranks, ranks_plain), (totals, totals_plain)]
PAIRS += [(distinct, distinct_plain), (counted, distinct_plain), (best, best_plain), (mean, mean_plain)]


def seconds(function, events):
    start = time.process_time()
    oam.run(function, events, bins=50, range=(0, 200))
    return time.process_time() - start


def main():
    events = oam.sample(300_000)
    seconds(mean_plain, events)
    for pair in PAIRS:
        first = seconds(pair[0], events[:10])
        seconds(pair[1], events[:10])
        # Otherwise the longer kernel may still be waiting for the optimiser.
        for native in build._built.values():
            native.optimise()
        new, plain = (min(seconds(own, events) for _ in range(10)) * 1e9 / len(events) for own in pair)
        print(f"{pair[0].__name__:11} compiles in {first:.2f} s; {new:.0f} ns an event, {new / plain:.2f} of plain")


if __name__ == "__main__":
    main()
