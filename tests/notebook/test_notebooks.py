from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_from_top_to_bottom(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "commit notebooks without their outputs"
    assert "oam.open(" in notebook.cells[0].source, "say how to use a file of one's own"

    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()

    for cell in cells:
        assert [output.text for output in cell.outputs if output.get("name") == "stderr"] == []
        if cell.source.startswith("%%oamap"):
            shown = [output.get("data", {}) for output in cell.outputs]
            assert any("image/png" in data or "<table" in data.get("text/html", "") for data in shown), cell.source
