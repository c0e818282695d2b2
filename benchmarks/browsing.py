"""How quickly data opens and browses, beside uproot.

python -m benchmarks.browsing --help
"""

import argparse
import random
import resource
import statistics
import subprocess
import sys
import time

import awkward as ak
import numpy as np
import uproot

import oamap_magic as oam


def best(action, before=oam.clear_cache, repeats=5):
    """The least CPU time, in seconds."""
    times = []
    for _ in range(repeats):
        before()
        start = time.process_time()
        action()
        times.append(time.process_time() - start)
    return min(times)


def report(what, ours, theirs, unit="ms"):
    scale = {"ms": 1e3, "us": 1e6}[unit]
    print(f"{what:<46}{ours * scale:10.2f} {unit}   uproot {theirs * scale:10.2f} {unit}   ratio {ours / theirs:.3f}")


def opening(path):
    def theirs():
        with uproot.open(path) as file:
            return file["Events"].num_entries

    assert len(oam.open(path)) == theirs()
    report("open a wide file", best(lambda: oam.open(path)), best(theirs))
    report("open it and show its HTML", best(lambda: oam.open(path)._repr_html_()), best(theirs))


def first_look(path):
    entry = len(oam.open(path)) * 3 // 4
    while not oam.open(path)[entry].Muon:
        entry += 1

    def ours():
        return oam.open(path)[entry].Muon[0].pt

    def theirs():
        with uproot.open(path, array_cache=None) as file:
            return file["Events"]["Muon_pt"].array(entry_start=entry, entry_stop=entry + 1)[0, 0]

    assert ours() == theirs()
    report("open and look at one entry deep in the file", best(ours), best(theirs))


def cached_access(path, looks=20_000):
    events = oam.open(path)
    muons = uproot.open(path)["Events"].arrays(["Muon_pt"])
    with_muons = np.flatnonzero(np.asarray(events.nMuon)).tolist()
    for order, entries in (("rising", with_muons[:looks]), ("random", random.Random(1).choices(with_muons, k=looks))):
        few = entries[: looks // 20]
        assert [events[i].Muon[0].pt for i in few] == [muons[i].Muon_pt[0] for i in few]
        ours = best(lambda entries=entries: [events[i].Muon[0].pt for i in entries], before=lambda: None)
        theirs = best(lambda few=few: [muons[i].Muon_pt[0] for i in few], before=lambda: None)
        report(f"cached events[i].Muon[0].pt, {order} i", ours / len(entries), theirs / len(few), "us")


def whole_lists(path, entries=100_000):
    def theirs(names, stop=None):
        with uproot.open(path, array_cache=None) as file:
            return file["Events"].arrays(names, entry_stop=stop)

    def our_column():
        return np.asarray(oam.open(path).MET.pt)

    def their_column():
        return np.asarray(theirs(["MET_pt"]).MET_pt, np.float64)

    def our_objects():
        return oam.to_python(oam.open(path)[:entries].Muon)

    def their_objects():
        muons = theirs([f"Muon_{name}" for name in oam.schema(oam.open(path).Muon).content.content.fields], entries)
        return ak.zip({name.removeprefix("Muon_"): muons[name] for name in muons.fields}).to_list()

    assert np.array_equal(our_column(), their_column())
    assert our_objects() == their_objects()
    report("numpy.asarray of a whole column", best(our_column, repeats=3), best(their_column, repeats=3))
    report(
        f"to_python of the muons of {entries:,} entries", best(our_objects, repeats=3), best(their_objects, repeats=3)
    )


def walk(path):
    """Run in a process of its own, so that the peak is this alone."""
    events = oam.open(path)
    (name,) = dir(events)
    start = time.process_time()
    events._repr_html_()
    looks = [events[i][name] for i in range(0, len(events), len(events) // 1000)]
    total = sum(events[name])
    assert oam.run(lambda entry: entry[name], events).hist.sum(flow=True) == len(events)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(
        f"walk and histogram {len(events):,} entries "
        f"(mean {total / len(events):.3f}, sampled {statistics.mean(looks):.3f}): "
        f"{seconds:.1f} s, peak memory {peak:.0f} MB"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wide", help="a NanoAOD file, such as coffea's nano_dy.root")
    parser.add_argument("--long", help="a file from make_events.py")
    parser.add_argument("--huge", help="a file with one numeric field, such as test_int_multicluster_rntuple")
    options = parser.parse_args()
    if not (options.wide or options.long or options.huge):
        parser.error("give at least one file")
    if options.huge and not (options.wide or options.long):
        return walk(options.huge)
    if options.huge:
        subprocess.run([sys.executable, __file__, "--huge", options.huge], check=True)
    if options.wide:
        opening(options.wide)
    if options.long:
        first_look(options.long)
        cached_access(options.long)
        whole_lists(options.long)
    return None


if __name__ == "__main__":
    main()
