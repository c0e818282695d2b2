import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def pictures(cell):
    return sum("image/png" in output.get("data", {}) for output in cell.outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_from_top_to_bottom(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    stored = [pictures(cell) for cell in cells]
    assert path.stat().st_size < 600_000
    assert not re.search(r"/tmp/|/home/|/work/|widget-view", path.read_text()), "run: python -m tests.notebook.store"
    assert "oam.open(" in notebook.cells[0].source, "say how to use a file of one's own"

    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()

    assert [pictures(cell) for cell in cells] == stored, "run: python -m tests.notebook.store"
    for cell in cells:
        assert [output.text for output in cell.outputs if output.get("name") == "stderr"] == []
        if cell.source.startswith("%%oamap"):
            shown = [output.get("data", {}) for output in cell.outputs]
            assert any("image/png" in data or "<table" in data.get("text/html", "") for data in shown), cell.source
