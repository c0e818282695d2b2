"""JupyterLab in a real browser."""

import time

import nbformat
import pytest
from playwright.sync_api import expect

from tests.notebook import lab

CELLS = [
    "%load_ext oamap_magic\nimport oamap_magic as oam\nevents = oam.sample(5000)",
    "%%oamap events --range 0 100\ndef muon_pt(event, cut=20.0):\n    for muon in event.Muon:\n"
    "        if muon.pt > cut:\n            yield muon.pt",
    "%%oamap events\ndef typing(event):\n    for muon in event.Muon:\n        yield muon.",
    "%%oamap oam.from_objects([1.0]) + oam.from_objects([-1.0]) --range 0 2\n"
    "def endless(x):\n    while x < 0:\n        x -= 1\n    return x",
]


def run(page, cell):
    cell.locator(".cm-content").click()
    page.keyboard.press("Control+Enter")


def saved_pictures(path):
    outputs = [output for cell in nbformat.read(path, as_version=4).cells for output in cell.outputs]
    return [output.data["image/png"].strip() for output in outputs if "image/png" in output.get("data", {})]


def test_run_adjust_complete_interrupt_save_and_reopen(tmp_path):
    if lab.chromium() is None:
        pytest.skip("needs chromium on PATH")
    path = tmp_path / "try.ipynb"
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)), metadata=metadata), path)
    expect.set_options(timeout=90_000)

    with lab.server(tmp_path) as address, lab.browser() as page:
        hosts = set()
        page.on(
            "request",
            lambda request: hosts.add(request.url.split("/")[2].split(":")[0]) if "://" in request.url[:8] else None,
        )
        load, plot, typing, endless = map(lab.open_notebook(page, address(path.name)).nth, range(4))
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
        assert hosts == {"127.0.0.1"}
