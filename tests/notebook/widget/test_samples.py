"""The magic over a dict of samples."""

import pytest

CELL = """%%oamap samples --lumi 100 --bins 10 --range 0 100 --out shown
def muons(event, sample, cut=20.0):
    for muon in event.Muon:
        if muon.pt > cut:
            yield {"pt": muon.pt, "weight": 1.0 if sample.is_data else event.genWeight}
"""


@pytest.fixture(autouse=True)
def samples(kernel):
    kernel.run("samples = {'data': events, 'dy': oam.Sample(events, xsec=40, sum_weights='genWeight')}")


def test_the_controls_rerun_all_samples(kernel):
    cell = kernel.run(CELL)
    assert cell.picture
    assert "sum of weights" in cell.text
    kernel.set(kernel.control(cell, "cut", "FloatSlider"), value=30)
    kernel.set(kernel.control(cell, "bins"), value=4)
    kernel.set(kernel.control(cell, "range"), value=20)
    kernel.settle()
    again = "oam.run(muons, samples, lumi=100, bins=4, range=(20, 100), params={'cut': 30.0})"
    assert kernel.value(f"shown.hist == {again}.hist, shown.stats.seconds['compile']") == (True, 0)

    kernel.set(kernel.control(cell, "select", "RangeSlider"), value=[60, 80])
    kernel.settle()
    count = kernel.value("sum(any(60 <= muon.pt < 80 for muon in event.Muon) for event in events)")
    assert kernel.notes(cell).count(f"{count:,} entries") == 2


def test_every_form_of_histogram_is_drawn(kernel):
    cell = kernel.run(
        "%%oamap samples --lumi 100 --out shown\ndef forms(event):\n    met = event.MET\n"
        "    yield {'x': met.pt, 'map': (met.pt, met.phi), 'varied': ('up', met.pt), 'cuts': 'all', 'two': ('a', 'b')}"
    )
    assert cell.picture
    assert "cuts: dy" in cell.text
    assert kernel.value("[h.ndim for h in shown.values()]") == [2, 3, 3, 2, 3]


def test_collecting(kernel):
    kernel.run("%%oamap samples --lumi 100 --out shown\nlambda event: event if event.event < 4 else None")
    assert kernel.value("{name: len(found) for name, found in shown.items()}") == {"data": 3, "dy": 3}
