"""Bin contents in the one form that all tools are compared in: flat, with flow bins, histogram after histogram."""

import boost_histogram as bh
import numpy as np

import oamap_magic as oam

from .queries import ALL, RANGES

BINS = 100


def ranges_of(query):
    """By the name of each of its histograms."""
    return RANGES[query] if isinstance(RANGES[query], dict) else {query: RANGES[query]}


def run(query, events, threads=1):
    return oam.run(ALL[query], events, bins=BINS, range=RANGES[query], threads=threads)


def contents(query, result):
    return [int(n) for name in ranges_of(query) for n in result[name].values(flow=True)]


def count(query, columns):
    """Bin the values as boost-histogram does."""
    return [
        int(n)
        for values, ends in zip(columns, ranges_of(query).values(), strict=True)
        for n in bh.Histogram(bh.axis.Regular(BINS, *ends)).fill(values).values(flow=True)
    ]


def count_as_root(query, events):
    """Our values, binned as ROOT does: it rounds a value that is exactly on an edge in another way."""
    values, ranges = oam.collect(ALL[query], events), ranges_of(query)
    counts = []
    for name, ends in ranges.items():
        column = np.asarray(values[name] if len(ranges) > 1 else values)
        slots = np.searchsorted(np.linspace(*ends, BINS + 1), column, side="right")
        counts += np.bincount(slots, minlength=BINS + 2).tolist()
    return counts


def check_equal(tool, query, found, expected):
    if found != expected:
        wrong = [(at, a, b) for at, (a, b) in enumerate(zip(found, expected, strict=True)) if a != b]
        raise SystemExit(f"{tool} gives other bins for {query}. The first, as (bin, found, expected): {wrong[:5]}")
