"""Run notebooks and store their outputs, so that they open with their pictures.

python -m tests.notebook.store [NOTEBOOK ...]
"""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

WIDGET = "application/vnd.jupyter.widget-view+json"


def smaller(png):
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(file := io.BytesIO(), "png")
    return base64.b64encode(file.getvalue()).decode()


def store(path):
    notebook = nbformat.read(path, as_version=4)
    metadata = dict(notebook.metadata)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}}).execute()
    notebook.metadata = nbformat.from_dict(metadata)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        # Controls mean nothing without their kernel.
        cell.outputs = [output for output in cell.outputs if WIDGET not in output.get("data", {})]
        for data in (output.data for output in cell.outputs if "image/png" in output.get("data", {})):
            old = data["image/png"].strip()
            data["image/png"], data["text/plain"] = smaller(old), "<histogram>"
            if "text/html" in data:
                data["text/html"] = data["text/html"].replace(old, data["image/png"])
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in sys.argv[1:] or sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb")):
        store(path)
