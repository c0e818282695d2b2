"""The controls, moved by the messages that a browser would send."""

import numpy as np
import pytest

import oamap_magic as oam

MUON_PT = """%%oamap events --bins 20 --range 0 100 --out shown
def muon_pt(event, cut=20.0, most=5, central=False, label="unused"):
    for muon in event.Muon[:most]:
        if muon.pt > cut and (not central or abs(muon.eta) < 1):
            yield muon.pt + 0 / (cut - 13)
"""


@pytest.fixture(scope="module")
def muons():
    """Event, rank, pt and eta."""
    events = oam.to_python(oam.sample(5000).Muon)
    return np.array([(i, n, mu["pt"], mu["eta"]) for i, event in enumerate(events) for n, mu in enumerate(event)]).T


def shown(kernel, name="muon_pt"):
    kernel.settle()
    return kernel.value(f"shown[{name!r}].values().tolist()")


def counts(values, bins=20, limits=(0, 100)):
    return np.histogram(values, bins, limits)[0].tolist()


def test_parameters_rerun_without_compiling_and_the_newest_wins(kernel, muons):
    _, rank, pt, eta = muons
    cell = kernel.run(MUON_PT)
    before = cell.picture
    kernel.run("same = shown")
    for cut in range(21, 41):
        kernel.set(kernel.control(cell, "cut", "FloatSlider"), value=cut)
    kernel.set(kernel.control(cell, "most", "IntSlider"), value=1)
    kernel.set(kernel.control(cell, "central", "Checkbox"), value=True)
    kept = pt[(pt > 40) & (rank < 1) & (abs(eta) < 1)]
    assert shown(kernel) == counts(kept)
    assert kernel.value("same is shown, shown.stats.seconds['compile']") == (True, 0)
    assert cell.picture != before
    assert f"entries {len(kept):,}" in cell.text


def test_rebinning_is_exact(kernel, muons):
    pt = muons[2][muons[2] > 20]
    cell = kernel.run(MUON_PT)
    kernel.set(kernel.control(cell, "bins"), value=37)
    kernel.set(kernel.control(cell, "range"), value=23.3)
    assert shown(kernel) == counts(pt, 37, (23.3, 100))
    assert f"underflow {(pt < 23.3).sum():,}   overflow {(pt >= 100).sum():,}   NaN 0" in cell.text

    kernel.click(kernel.control(cell, "auto"))
    assert shown(kernel) == kernel.value("oam.run(muon_pt, events, bins=37).hist.values().tolist()")
    assert kernel.widgets[kernel.control(cell, "range")]["value"] == kernel.value("float(shown.hist.axes[0].edges[0])")


def test_the_users_edges_stay(kernel, muons):
    pt = muons[2][muons[2] > 30]
    cell = kernel.run(MUON_PT.replace("--bins 20 --range 0 100", "--bins __import__('numpy').array([0, 35, 50, 100])"))
    kernel.set(kernel.control(cell, "cut"), value=30)
    kernel.set(kernel.control(cell, "bins"), value=7)
    assert shown(kernel) == counts(pt, [0, 35, 50, 100])
    kernel.set(kernel.control(cell, "range"), value=33)
    assert shown(kernel) == counts(pt, [33, 35, 50, 100])
    kernel.gesture(cell, "zoom", "muon_pt", (1, 1))
    assert shown(kernel) == counts(pt, [35, 50])
    kernel.gesture(cell, "reset")
    assert shown(kernel) == counts(pt, [0, 35, 50, 100])


def test_the_picture_states_its_settings_and_the_magic_line_makes_it_again(kernel):
    cell = kernel.run(MUON_PT.replace("--out", r'--xlabel "$\tau$ x" --title Muons --params {"label": "a"} --out'))
    assert "Set by" not in cell.text
    kernel.set(kernel.control(cell, "cut"), value=30)
    kernel.set(kernel.control(cell, "log scale"), value=True)
    kernel.gesture(cell, "zoom", "muon_pt", (4, 11))
    before = shown(kernel)
    assert "Set by the controls: cut = 30.0, range = (20, 60)" in cell.text
    kernel.gesture(cell, "line")
    kernel.until(lambda: kernel.answers)
    line = kernel.answers.pop()["line"]
    assert line.endswith(r"""--out shown --log --xlabel r"$\tau$ x" --title 'Muons'""")
    kernel.run(line + "\n" + MUON_PT.partition("\n")[2])
    assert shown(kernel) == before


def test_the_quick_look(kernel, muons):
    cell = kernel.run("%oamap events.Muon.pt --bins 20 --range 0 100 --out shown")
    kernel.set(kernel.control(cell, "bins"), value=10)
    assert shown(kernel, "Muon.pt") == counts(muons[2], 10)
    assert kernel.value("shown.hist.axes[0].label") == "transverse momentum [GeV]"
    cell = kernel.run("%oamap events.Muon.eta, events.Muon.pt --bins 10 --range ((-3, 3), (0, 100)) --out shown")
    kernel.gesture(cell, "zoom", "Muon.eta, Muon.pt", (5, 9), (2, 3))
    kernel.settle()
    assert kernel.value("[axis.edges[[0, -1]].tolist() for axis in shown.hist.axes]") == [[0, 3], [20, 40]]


def test_a_figure_shows_once_with_or_without_pyplot(kernel):
    kernel.run("r = oam.hist(events.MET.pt)")
    for code in ("r", "r.plot()", "import matplotlib.pyplot as plt\nr.plot()", "r.plot()\nplt.savefig('z.png')"):
        assert len(kernel.run(code).data("image/png")) == 1, code


def test_lists_of_numbers_get_a_hint(kernel):
    assert "`yield from`" in kernel.run("%%oamap events\ndef f(event):\n    yield event.Muon.pt").stream


def test_log_scale_only_redraws(kernel):
    cell = kernel.run(MUON_PT)
    linear = cell.picture
    kernel.run("first = shown.hist")
    kernel.set(kernel.control(cell, "log scale"), value=True)
    kernel.settle()
    assert cell.picture != linear
    assert kernel.value("shown.hist is first")


def test_an_error_shows_in_the_widget_until_the_setting_is_good(kernel, muons):
    pt = muons[2]
    cell = kernel.run(MUON_PT)
    kernel.set(kernel.control(cell, "cut"), value=13)
    assert shown(kernel) == counts(pt[pt > 20])
    assert "ZeroDivisionError" in kernel.notes(cell)
    assert "yield muon.pt + 0 / (cut - 13)" in kernel.notes(cell)

    kernel.set(kernel.control(cell, "cut"), value=14)
    assert shown(kernel) == counts(pt[pt > 14])
    assert kernel.notes(cell) == ""

    kernel.set(kernel.control(cell, "range"), value=500)
    kernel.settle()
    assert "low below high" in kernel.notes(cell)


def test_a_stretch_of_the_axis_gives_its_events(kernel, muons):
    event, _, pt, _ = muons
    cell = kernel.run(MUON_PT)
    kernel.set(kernel.control(cell, "select", "RangeSlider"), value=[59.9, 75.1])
    kernel.settle()
    assert f"{len(set(event[(pt >= 60) & (pt < 75)])):,} entries" in kernel.notes(cell)
    assert "shown.events(60.0, 75.0)" in kernel.notes(cell)
    assert "<table" in kernel.notes(cell)


def test_each_of_several_histograms_has_its_own_axes(kernel):
    cell = kernel.run(
        "%%oamap events --bins 10 --out shown\ndef several(event):\n"
        "    yield {'met': event.MET.pt, 'map': (event.MET.pt, event.MET.phi), 'kind': 'a' if event.event < 8 else 'b'}"
    )
    menu = kernel.control(cell, "histogram")
    assert kernel.widgets[menu]["_options_labels"] == ["all", "met", "map", "kind"]
    kernel.set(kernel.control(cell, "bins"), value=12)
    kernel.set(menu, index=2)
    kernel.settle()
    kernel.set(kernel.control(cell, "y bins"), value=5)
    kernel.settle()
    assert kernel.value("[h.shape for h in shown.values()]") == [(12,), (12, 5), (2,)]
    assert cell.data("text/plain")[0].startswith("map\n")

    kernel.set(menu, index=3)
    kernel.settle()
    kernel.set(kernel.control(cell, "category", "Dropdown"), index=1)
    kernel.settle()
    assert ">7 entries" in kernel.notes(cell)


def test_a_rerun_leaves_the_users_histogram_alone(kernel):
    cell = kernel.run(
        "%%oamap events --out shown\nimport boost_histogram as bh\nown = bh.Histogram(bh.axis.Regular(1, 0, 1e9))\n"
        "def fill(event, last=100):\n    if event.event <= last:\n        own.fill(event.MET.pt)"
    )
    kernel.gesture(cell, "zoom", "own", (0, 0))
    kernel.set(kernel.control(cell, "last"), value=30)
    assert shown(kernel, "own") == [30]
    assert kernel.value("own.sum()") == 100


def test_an_endless_rerun_yields_to_a_newer_setting_and_to_the_stop_button(kernel):
    cell = kernel.run(
        "%%oamap events --out shown --bins 1 --range 0 9\ndef spin(event, x=1.0):\n    while x == 0:\n        pass\n"
        "    return x"
    )
    slider = kernel.control(cell, "x")
    kernel.set(slider, value=0)
    kernel.until(lambda: "Starting" in cell.text)
    kernel.set(slider, value=2)
    assert shown(kernel, "spin") == [5000]

    kernel.set(slider, value=0)
    kernel.until(lambda: "Starting" in cell.text)
    kernel.click(kernel.control(cell, "Stop"))
    assert shown(kernel, "spin") == [0]
    assert "partial" in cell.text


def test_defaults_that_no_slider_can_hold(kernel):
    cell = kernel.run(
        "%%oamap events --out shown --python --bins 1 --range 0 1e9\n"
        "def below(event, *, top=float('inf')):\n    if event.event < top:\n        yield event.MET.pt"
    )
    kernel.set(kernel.control(cell, "top"), value="1e1")
    assert shown(kernel, "below") == [9]


@pytest.mark.parametrize("cell_id", ["a-cell", None])
def test_running_a_cell_again_leaks_nothing(kernel, cell_id):
    def census():
        kernel.settle()
        kernel.run("import gc, threading, matplotlib\ngc.collect()")
        kinds = "[sum(type(o).__name__ == kind for o in gc.get_objects()) for kind in ('Picture', 'LiveView')]"
        threads = "[thread.name for thread in threading.enumerate() if 'oamap' in thread.name]"
        return len(kernel.widgets), kernel.value(f"{kinds}, {threads}, repr(matplotlib.rcParams)")

    before = census()
    kernel.run(MUON_PT, cell_id=cell_id)
    once = census()
    for _ in range(3):
        kernel.set(kernel.control(kernel.run(MUON_PT, cell_id=cell_id), "cut"), value=30)
    assert census() == once
    assert once[1][1:] == before[1][1:]
    assert once[1][0][0] <= max(1, before[1][0][0])
