"""Toy events, as plain objects and as files."""

from types import SimpleNamespace

import awkward as ak
import numpy as np
import uproot

BASKET = 50


def make_events(count, seed=1):
    random = np.random.default_rng(seed)
    return [
        SimpleNamespace(
            number=number,
            met=float(random.exponential(30)),
            w=float(random.normal(0.5, 1)),
            Muon=[
                SimpleNamespace(pt=float(random.exponential(25)), charge=int(random.choice([-1, 1])))
                for _ in range(random.poisson(1.5))
            ],
            Jet=[SimpleNamespace(pt=float(random.exponential(40))) for _ in range(random.poisson(1))],
        )
        for number in range(count)
    ]


def write_events(path, events, **options):
    def lists(name, part, **dtypes):
        counts = [len(getattr(event, name)) for event in part]
        items = [item for event in part for item in getattr(event, name)]
        fields = {key: np.array([getattr(item, key) for item in items], dtype) for key, dtype in dtypes.items()}
        return ak.unflatten(ak.zip(fields), np.array(counts, np.int64))

    with uproot.recreate(path, **options) as file:
        for start in range(0, max(1, len(events)), BASKET):
            part = events[start : start + BASKET]
            batch = {
                "number": np.array([event.number for event in part], np.int64),
                "met": np.array([event.met for event in part], np.float64),
                "w": np.array([event.w for event in part], np.float64),
                "Muon": lists("Muon", part, pt="f8", charge="i4"),
                "Jet": lists("Jet", part, pt="f8"),
            }
            if not start:
                file.mktree("Events", {name: ak.type(array).content for name, array in batch.items()})
            if part:
                file["Events"].extend(batch)
    return path


def damage_last_basket(path, branch):
    """Spoil the compressed bytes of a branch's last basket, and nothing before it."""
    with uproot.open(path) as file:
        found = file["Events"][branch]
        last = found.num_baskets - 1
        end = int(found.member("fBasketSeek")[last] + found.member("fBasketBytes")[last])
        assert found.basket_compressed_bytes(last) < found.basket_uncompressed_bytes(last)
    data = bytearray(path.read_bytes())
    data[end - 20 : end] = bytes(20)
    path.write_bytes(data)


def contents(histogram):
    """Everything that bit-for-bit equality covers."""
    axes = [list(axis) if not axis.traits.ordered else axis.edges.tolist() for axis in histogram.axes]
    return axes, np.ascontiguousarray(histogram.view(flow=True)).tobytes()


def all_contents(result):
    return [(name, contents(histogram)) for name, histogram in result.items()]


def met(event):
    return event.met


def identity(x):
    return x


def weighted(event):
    for muon in event.Muon:
        yield {"pt": muon.pt, "both": (muon.pt, event.met), "sign": "+" if muon.charge > 0 else "-", "weight": event.w}
