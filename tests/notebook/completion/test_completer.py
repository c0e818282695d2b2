import types

import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.notebook.completion.completer import complete
from oamap_magic.sources.dataset.dataset import Dataset

EVENT = ["Muon", "Jet", "MET", "tag", "either", "pair", "maybe"]
MUON, JET = ["pt", "eta", "phi", "charge"], ["pt", "eta", "phi", "btag"]
MAGIC = "%%oamap events[:10] --bins 5\n"
DEF = MAGIC + "def f(event, cut=2.0):\n"


class Trap:
    """Whatever is asked of it runs the user's code."""

    def __getattribute__(self, name):
        pytest.fail(f"completion asked for {name}")

    def __getitem__(self, key):
        pytest.fail("completion indexed an object")

    def __call__(self):
        pytest.fail("completion called a function")

    def __hash__(self):
        pytest.fail("completion hashed an object")


@pytest.fixture
def matches(monkeypatch):
    muon, jet = dict.fromkeys(MUON, 1.0), dict.fromkeys(JET, 1.0)
    event = {"Muon": [muon], "Jet": [jet], "MET": {"pt": 1.0}, "tag": "a", "pair": (muon, jet), "odd name": 1}
    rows = [event | {"either": {"a": 1}, "maybe": jet}, event | {"either": [muon], "maybe": None}]
    events = oam.from_objects(rows)
    namespace = {
        "events": events,
        "first": events[0],
        "muons": events[0].Muon,
        "samples": {"dy": events},
        "holder": types.SimpleNamespace(data=[events]),
        "mask": np.array([True, False]),
        "key": "Jet",
        "trap": Trap(),
    }
    monkeypatch.setattr(Dataset, "read", lambda *_: pytest.fail("completion read data"))
    return lambda text: sorted(complete(*text.split("|"), namespace)[1])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("events[0].|", EVENT),
        ("events[0].Muon[0].|", MUON),
        ("events[-1].Muon[i + 1].p|", ["pt", "phi"]),
        ("events[0].mu|", ["Muon"]),
        ("events[2:9][0].Jet[::-1][0].|", JET),
        ("events.Muon.|", MUON),
        ("events['Jet'][0][0].|", JET),
        ("events[0][key][0].|", JET),
        ("events[mask][0].|", EVENT),
        ("events[[0, 1]][0].Muon.c|", ["charge"]),
        ("first.MET.|", ["pt"]),
        ("muons[0].|", MUON),
        ('first["|', [*EVENT, "odd name"]),
        ("first['o|']", ["odd name"]),
        ('first.Jet[0]["b|tag"] > 0', ["btag"]),
        ("x = 2 * abs(events[0].Muon[0].e|) + 1", ["eta"]),
        ("print(1, [events[0].Muon[0].e|", ["eta"]),
        ("x = (1 +\n     first.Jet[0].b|\n     + 2)", ["btag"]),
        ('print(f"it is {first.Muon[0].c|}")', ["charge"]),
        ("%time first.Muon[0].c|", ["charge"]),
        ("first.pair[1].|", JET),
        ("first.maybe.|", JET),
        ("first.either.|", ["a", *MUON]),
        ("first.either[0].|", MUON),
        ("(first.Muon + first.Jet)[0].|", [*MUON, "btag"]),
        ("(muons[0] + muons[0]).mass|", ["mass", "mass2"]),
        ("samples['dy'][0].|", EVENT),
        ("holder.data[0][0].|", EVENT),
        ("for e in events[:3]:\n    print(e.Jet[0].|", JET),
        ("oam.run(lambda e: e.MET.|, events)", ["pt"]),
        ("%%oamap events.M|", ["Muon", "MET"]),
    ],
)
def test_browsing(matches, text, expected):
    assert matches(text) == sorted(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (DEF + "    return event.|", EVENT),
        (DEF + "    if event.MET.|", ["pt"]),
        (DEF + "    for mu in event.M|", ["Muon", "MET"]),
        (DEF + "    for mu in event.Muon:\n        yield mu.|", MUON),
        (DEF + "    for mu in event.Muon:\n        if mu.| > 5:\n            yield 1", MUON),
        (DEF + "    if 1:\n        pass\n    elif event.Jet[0].|", JET),
        (DEF + "    try:\n        x = event.Jet\n        yield x[0].|", JET),
        (DEF + "    good = [mu for mu in event.Muon if mu.|", MUON),
        (DEF + "    good = [mu.| for mu in event.Muon]", MUON),
        (DEF + "    return sum(\n        j.|\n        for j in event.Jet\n    )", JET),
        (DEF + "    yield {'a': event.MET.|", ["pt"]),
        (DEF + "    yield 1 if event.MET.|", ["pt"]),
        (DEF + "    good = [m for m in event.Muon if m.pt]\n    for a, b in combinations(good, 2):\n        b.|", MUON),
        (DEF + "    for i, (m, j) in enumerate(zip(event.Muon, event.Jet)):\n        j.|", JET),
        (DEF + "    for m, j in itertools.product(event.Muon, event.Jet):\n        m.|", MUON),
        (DEF + "    best = max(event.Jet, key=lambda j: j.|", JET),
        (DEF + "    a, *rest = sorted(event.Jet, key=lambda j: j.pt)\n    rest[0].|", JET),
        (DEF + "    best = None\n    for m in event.Muon:\n        best = m\n    best.|", MUON),
        (DEF + "    best = None\n    for m in event.Muon:\n        if best.|:\n            best = m", MUON),
        (DEF + "    kept = []\n    for j in event.Jet:\n        kept.append(j)\n    kept[0].|", JET),
        (DEF + "    if (j := event.maybe) and j.|", JET),
        (DEF + "    for group in (event.Muon, event.Jet):\n        group[0].|", [*MUON, "btag"]),
        (DEF + "    x = = 3\n    y = f(1,\n    jet = event.Jet[0]\n    event.MET.|\n    for for", ["pt"]),
        (MAGIC + "def tagged(jet):\n    return jet.|\n\ndef f(e):\n    return tagged(e.Jet[0])", JET),
        (MAGIC + "def jets(e):\n    yield from e.Jet\n\ndef f(e):\n    for j in jets(e):\n        j.|", JET),
        (MAGIC + "def helper(event):\n    event.|\n\ndef f(event):\n    pass", EVENT),
        (MAGIC + "def f(e):\n    f(e), f(e), f(e)\n    e.|", EVENT),
        (MAGIC + "from itertools import combinations as c\nf = lambda e: [a.| for a, b in c(e.Jet, 2)]", JET),
        ("\n%%oamap --log events[0].Muon --ran\ndef f(first):\n    first.|", MUON),
        ("%%oamap events --st|", ["--static", "--style"]),
        ("%%oamap events --static --sk|\ndef f(event): pass", ["--skip-bad-files"]),
    ],
)
def test_a_magic_cell_that_is_still_being_typed(matches, text, expected):
    assert matches(text) == sorted(expected)


@pytest.mark.parametrize(
    "text",
    [
        "|",
        "np.|",
        "1.|",
        "# first.|",
        "'first.|",
        "first.tag.|",
        "first.nothing.|",
        "samples['|",
        "trap.|",
        "trap.x[0].|",
        "trap().|",
        "trap[0].|",
        "first[trap].x.|",
        "([trap] + [trap])[0].|",
        "def g(first):\n    first.|",
        DEF + "    cut.|",
        "%%oamap\ndef f(event):\n    event.|",
        "(" * 500 + "nothing.|",
    ],
    ids=lambda text: text[-20:],
)
def test_what_is_not_data_is_left_to_ipython_and_never_run(matches, text):
    assert matches(text) == []


@pytest.mark.parametrize("jedi", [True, False])
def test_in_a_kernel(kernel, jedi):
    kernel.run(f"%config Completer.use_jedi = {jedi}")
    assert sorted(kernel.complete("events[0].Muon[0].p|")) == ["pfRelIso03_all", "phi", "pt"]
    assert kernel.complete('events[0]["MET_ph|') == ["MET_phi"]
    assert kernel.complete("%%oamap events\ndef f(e):\n    return e.Muon[0].genPart.mother.pdg|") == ["pdgId"]
    assert kernel.complete("%%oamap events --ran|") == ["--range"]
    assert [match.rpartition(".")[2] for match in kernel.complete("oam.clear_|")] == ["clear_cache"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("%%oamap samples --lumi 3\ndef f(event, sample):\n    sample.|", ["group", "is_data", "name", "xsec", "year"]),
        ("%%oamap samples\ndef f(event, sample):\n    event.|", ["genWeight", "met"]),
        ("%%oamap samples\ndef g(s):\n    s.y|\ndef f(event, sample):\n    g(sample)", ["year"]),
        ("oam.run(lambda event, sample: sample.is|, samples)", ["is_data"]),
        ("%%oamap samples --lu|", ["--lumi"]),
    ],
)
def test_samples(text, expected):
    simulated = oam.Sample(oam.from_objects([{"met": 1.0, "genWeight": 1.0}]), xsec=1, sum_weights=1, year=2018)
    namespace = {"samples": {"data": oam.from_objects([{"met": 1.0}]), "tt": simulated}}
    assert sorted(complete(*text.split("|"), namespace)[1]) == expected
