"""A five-column query over HTTPS and XRootD, against uproot: requests, connections, and time from a far server.

python -m benchmarks.remote [NANOAOD.root ...]

Run from a clone, since the servers are those of the tests. They listen on the loopback address.
"""

import argparse
import os
import shutil
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

import awkward as ak
import numpy as np
import uproot

from tests.sources.io.loopback import certified, serving
from tests.sources.io.xrootd_server import xrootd

COLUMNS = ["Muon_pt", "Muon_eta", "Jet_pt", "Jet_eta", "MET_pt"]
DELAY = 0.05


def write(path, clusters=200, entries=1000, others=30):
    """Each cluster has other branches between those that are read, as a wide file does."""
    rng = np.random.default_rng(1)

    def particles(mean):
        counts = rng.poisson(mean, entries)
        names = ["pt", *(f"other{number}" for number in range(others // 2)), "eta"]
        return ak.unflatten(ak.zip({name: rng.exponential(20, counts.sum()).astype("f4") for name in names}), counts)

    cluster = {"Muon": particles(2), "Jet": particles(5), "MET_pt": rng.exponential(20, entries).astype("f4")}
    with uproot.recreate(path) as file:
        tree = file.mktree("Events", {name: ak.type(array).content for name, array in cluster.items()})
        for _ in range(clusters):
            tree.extend(cluster)
    return path


def total(event):
    muons = sum(muon.pt for muon in event.Muon if muon.eta < 2)
    return event.MET_pt + muons + sum(jet.pt for jet in event.Jet if jet.eta < 2)


def ours(url):
    import oamap_magic as oam

    return oam.run(total, oam.open(url), bins=50, range=(0, 500), threads=1).hist.sum()


def theirs(url):
    with uproot.open(url) as file:
        found = file["Events"].arrays(COLUMNS)
    sums = [ak.sum(found[f"{name}_pt"][found[f"{name}_eta"] < 2], axis=1) for name in ("Muon", "Jet")]
    return np.histogram(ak.to_numpy(found.MET_pt + sums[0] + sums[1]), 50, (0, 500))[0].sum()


def timed(query, url):
    began = time.perf_counter()
    return query(url), time.perf_counter() - began


def compare(path, folder):
    """Each reader has a process of its own, which a local copy has warmed up."""
    tls, both = certified(folder)
    os.environ.update(SSL_CERT_FILE=str(both), OAMAP_DISK_CACHE_BYTES="0", no_proxy="127.0.0.1")
    for way in ("HTTPS", "HTTPS, single ranges only", "XRootD"):
        rows = []
        for query in (ours, theirs):
            with xrootd() if way == "XRootD" else serving(folder, tls) as server, get_context("spawn").Pool(1) as pool:
                copy = shutil.copy(path, server.folder / "served.root")
                local = pool.apply(query, [str(copy)])
                server.delay, server.takes_several = DELAY, way == "HTTPS"
                count, seconds = pool.apply(timed, [query, f"{server.url}/served.root"])
                assert count == local
                calls = server.calls() if way == "XRootD" else server.requests
                rows.append((len(calls), calls.count("login") if way == "XRootD" else server.connections, seconds))
        (requests, connections, seconds), peer = rows
        speed = "" if way == "XRootD" else f"{peer[2] / seconds:.1f} times as fast ({seconds:.2f} s)"
        print(f"| {path.name} | {way} | {requests} / {peer[0]} | {connections} / {peer[1]} | {speed} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, help="NanoAOD files to measure besides the one made here")
    given = parser.parse_args().files
    print(f"| file | over | requests, ours / uproot's | connections | with {DELAY * 1000:.0f} ms a reply |")
    with tempfile.TemporaryDirectory() as folder:
        for path in (*given, write(Path(folder, "200_clusters.root"))):
            compare(path, Path(folder))


if __name__ == "__main__":
    main()
