import re
from pathlib import Path

import pytest

from tests.release.run_notebook import run

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_from_top_to_bottom(path, tmp_path):
    assert path.stat().st_size < 600_000
    assert not re.search(r"/tmp/|/home/|/work/|widget-view", path.read_text()), "run: python -m tests.notebook.store"

    cells = run(path, tmp_path).cells

    assert "oam.open(" in cells[0].source, "say how to use a file of one's own"
    for cell in cells:
        if cell.cell_type == "code" and cell.source.startswith("%%oamap"):
            shown = [output.get("data", {}) for output in cell.outputs]
            assert any("image/png" in data or "<table" in data.get("text/html", "") for data in shown), cell.source
