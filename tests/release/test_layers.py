"""Imports run one way, and the heavy libraries stay where they belong."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import oamap_magic

PACKAGE = Path(oamap_magic.__file__).parent
LAYERS = ["_version", "errors", "plur", "sources", "physics", "proxy", "compiler", "engine", "notebook"]
HOMES = {"IPython": "notebook", "ipywidgets": "notebook", "matplotlib": "notebook", "numba": "compiler"}
HOMES |= {"llvmlite": "compiler", "distributed": "engine"}


def imports():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        package = ".".join(["oamap_magic", *parts[:-1]])
        for node in ast.walk(ast.parse(path.read_text())) if parts != ("__init__",) else ():
            if isinstance(node, ast.Import):
                yield from ((path, parts[0], alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((path, parts[0], f"{module}.{alias.name}") for alias in node.names)


def test_imports_run_down_the_layers():
    own = [(path, layer, name.split(".")[1]) for path, layer, name in imports() if name.startswith("oamap_magic.")]
    assert len(own) > 100
    assert [(path.name, to) for path, layer, to in own if LAYERS.index(to) > LAYERS.index(layer)] == []


def test_libraries_stay_in_their_layers():
    assert [(path.name, name) for path, layer, name in imports() if HOMES.get(name.split(".")[0], layer) != layer] == []


def test_importing_and_browsing_load_nothing_heavy():
    script = "import sys, oamap_magic as oam; oam.from_objects([{'x': 1}])[0].x; oam.run; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {"numba", "matplotlib", "IPython", "uproot", "awkward", "pyarrow"} & set(loaded) == set()
