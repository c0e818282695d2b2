"""JupyterLab and Notebook 7 in a real browser."""

import time

import nbformat
import pytest
from playwright.sync_api import expect

import oamap_magic as oam
from tests.notebook import lab

CELLS = [
    "%load_ext oamap_magic\nimport oamap_magic as oam\nevents = oam.sample(5000)",
    "%%oamap events --range 0 100\ndef muon_pt(event, cut=20.0):\n    for muon in event.Muon:\n"
    "        if muon.pt > cut:\n            yield muon.pt",
    "%%oamap events\ndef typing(event):\n    for muon in event.Muon:\n        yield muon.",
    "%%oamap oam.from_objects([1.0]) + oam.from_objects([-1.0]) --range 0 2\n"
    "def endless(x):\n    while x < 0:\n        x -= 1\n    return x",
]
CORNER = """level => {
    const canvas = document.createElement("canvas").getContext("2d");
    canvas.drawImage(document.querySelector(".jp-RenderedImage img"), 0, 0);
    return canvas.getImageData(0, 0, 1, 1).data[0] === level;
}"""


def run(page, cell):
    cell.locator(".cm-content").click()
    page.keyboard.press("Control+Enter")


def saved_pictures(path):
    outputs = [output for cell in nbformat.read(path, as_version=4).cells for output in cell.outputs]
    return [output.data["image/png"].strip() for output in outputs if "image/png" in output.get("data", {})]


@pytest.fixture(scope="module")
def served(private_cache, private_jupyter, tmp_path_factory):
    if lab.chromium() is None:
        pytest.skip("chromium is not installed (on Debian: apt-get install chromium)")
    folder = tmp_path_factory.mktemp("served")
    expect.set_options(timeout=60_000)
    with lab.server(folder) as address, lab.browser() as page:
        page.on("dialog", lambda dialog: dialog.accept())
        yield folder, address, page


def write(path, cells):
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)), metadata=metadata), path)
    return path


@pytest.mark.parametrize("app", ["lab/tree", "notebooks"])
def test_the_picture_answers_the_mouse(served, app):
    folder, address, page = served
    path = write(folder / f"mouse{len(app)}.ipynb", [CELLS[0], CELLS[1].replace("--range", "--bins 10 --range")])
    load, plot = map(lab.open_notebook(page, address(path.name, app) + "&reset" * (app != "notebooks")).nth, range(2))
    run(page, load)
    run(page, plot)
    picture, tip = plot.locator(".jp-RenderedImage img"), page.locator(".oamap-tip")
    low, high = (plot.locator(".widget-text input").nth(number) for number in (1, 2))
    expect(plot.get_by_role("button", name="magic line")).to_be_visible()
    pts = [[muon["pt"] for muon in muons] for muons in oam.to_python(oam.sample(5000).Muon)]

    def at(fraction):
        """A point so far along the axis."""
        box = picture.bounding_box()
        return box["x"] + box["width"] * (0.146 + 0.815 * fraction), box["y"] + box["height"] / 2

    def drag(start, stop):
        page.mouse.move(*start)
        page.mouse.down()
        page.mouse.move(*stop, steps=3)
        page.mouse.up()

    def hovering_shows(fraction, low, high, cut=20):
        count = sum(low <= pt < high and pt > cut for event in pts for pt in event)
        page.mouse.move(*at(fraction), steps=2)
        expect(tip).to_have_text(f"[{low}, {high})\n{count:,} ± {count**0.5:.4g}")

    hovering_shows(0.45, 40, 50)
    drag(at(0.35), at(0.45))
    expect(low).to_have_value("30")
    expect(high).to_have_value("50")
    hovering_shows(0.55, 40, 42)

    plot.get_by_role("button", name="select").click()
    drag(at(0.55), at(0.75))
    expect(plot).to_contain_text(f"{sum(any(40 <= pt < 46 for pt in event) for event in pts):,} entries")
    page.mouse.dblclick(*at(0.5))
    expect(high).to_have_value("100")
    expect(plot).not_to_contain_text("result.events")

    before, slider = picture.get_attribute("src"), plot.locator(".widget-slider", has_text="cut")
    handle, track = (slider.locator(part).bounding_box() for part in (".noUi-handle", ".noUi-base"))
    middle = handle["y"] + handle["height"] / 2
    drag((handle["x"] + handle["width"] / 2, middle), (track["x"] + track["width"] + 20, middle))
    expect(picture).not_to_have_attribute("src", before)
    plot.get_by_role("button", name="magic line").click()
    expect(plot.locator(".oamap-line")).to_have_text("%%oamap events --bins 10 --range 0 100 --params {'cut': 50.0}")
    for kind, start in (("PNG", b"\x89PNG"), ("PDF", b"%PDF")):
        with page.expect_download() as download:
            plot.get_by_role("button", name=kind).click()
        assert download.value.path().read_bytes().startswith(start)

    for theme, level in (("Dark", 17), ("Light", 255)):
        lab.command(page, "apputils:change-theme", theme=f"JupyterLab {theme}")
        page.wait_for_function(CORNER, arg=level, polling=200)


def test_run_adjust_complete_interrupt_save_and_reopen(served):
    tmp_path, address, page = served
    path = write(tmp_path / "try.ipynb", CELLS)
    hosts = set()
    page.on(
        "request",
        lambda request: hosts.add(request.url.split("/")[2].split(":")[0]) if "://" in request.url[:8] else None,
    )
    load, plot, typing, endless = map(lab.open_notebook(page, address(path.name) + "&reset").nth, range(4))
    run(page, load)
    run(page, plot)
    picture = plot.locator(".jp-RenderedImage img")
    expect(picture).to_be_visible()
    first = picture.get_attribute("src")

    plot.locator(".widget-slider", has_text="cut").locator(".noUi-base").click(position={"x": 200, "y": 2})
    expect(picture).not_to_have_attribute("src", first)

    typing.locator(".cm-line").last.click()
    page.keyboard.press("End")
    page.keyboard.press("Tab")
    page.locator(".jp-Completer-item", has_text="tightId").click()
    expect(typing).to_contain_text("yield muon.tightId")

    run(page, endless)
    expect(endless.locator("progress[value]")).to_be_visible()
    lab.command(page, "notebook:interrupt-kernel")
    expect(endless).to_contain_text("KeyboardInterrupt")
    expect(endless).to_contain_text("partial")
    expect(endless.locator(".jp-RenderedImage img")).to_be_visible()

    moved = picture.get_attribute("src")
    page.keyboard.press("Control+s")
    deadline = time.monotonic() + 60
    while not path.read_text().rstrip().endswith("}") or len(saved_pictures(path)) < 2:
        assert time.monotonic() < deadline
        page.wait_for_timeout(200)
    assert moved.endswith(saved_pictures(path)[0])

    # A copy has a kernel of its own, which knows nothing of the widgets.
    (tmp_path / "copy.ipynb").write_bytes(path.read_bytes())
    reopened = lab.open_notebook(page, address("copy.ipynb") + "&reset").nth(1)
    expect(reopened.locator(".jp-RenderedImage img")).to_have_attribute("src", moved)
    expect(reopened).to_contain_text("Error displaying widget")
    expect(reopened.get_by_text("Error displaying widget")).to_be_hidden()
    assert hosts == {"127.0.0.1"}
