"""Runs a notebook in a real kernel, in an empty folder. Needs only JupyterLab's dependencies."""

import sys
import tempfile

import nbformat
from nbclient import NotebookClient


def pictures(notebook):
    outputs = (cell.get("outputs", []) for cell in notebook.cells)
    return [sum("image/png" in output.get("data", {}) for output in own) for own in outputs]


def run(path, folder):
    """It must draw the pictures that are stored in it, and give no warning."""
    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": folder}}).execute()
    assert pictures(notebook) == stored, "run: python -m tests.notebook.store"
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    warnings = [output.text for output in outputs if output.get("name") == "stderr"]
    assert not warnings, warnings
    return notebook


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run(sys.argv[1], scratch)
