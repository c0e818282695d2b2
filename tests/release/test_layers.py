"""Imports run one way, in no circle, and the heavy libraries stay where they belong."""

import ast
import subprocess
import sys
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import oamap_magic

PACKAGE = Path(oamap_magic.__file__).parent
LAYERS = [
    "_version",
    "errors",
    "native",
    "plur",
    "sources",
    "physics",
    "proxy",
    "compiler",
    "plotting",
    "engine",
    "notebook",
]
HOMES = {"IPython": "notebook", "ipywidgets": "notebook", "matplotlib": "plotting", "numba": "compiler"}
HOMES |= {"anywidget": "notebook", "llvmlite": "native", "distributed": "engine"}
# The lazy top level and the optional dependencies; and the user's own modules, in compiled code and on workers.
MAY_USE_IMPORTLIB = {"", "sources.guards", "compiler.frontend.syntax.statements", "engine.execution.remote.shipping"}
MAY_USE_IMPORTLIB |= {"sources.formats.root.native.libraries"}  # decoders that a platform may lack
MOST_MODULES = 15


def name_of(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix("__init__").rstrip(".")


MODULES = {name_of(path): path for path in PACKAGE.rglob("*.py")}


def imports():
    """Each module, with each name that it imports, also inside functions and for type checking."""
    for module, path in MODULES.items():
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                home = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((module, f"{home}.{alias.name}") for alias in node.names)


IMPORTS = list(imports())
_OWN = [(module, name.removeprefix("oamap_magic.")) for module, name in IMPORTS if name.startswith("oamap_magic.")]
OWN = [(module, name if name in MODULES else name.rpartition(".")[0]) for module, name in _OWN]


def circle(edges):
    graph = defaultdict(set)
    for source, target in edges:
        graph[source] |= {target} - {source}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def siblings(source, target):
    """The two modules or folders, side by side in one folder, that an import runs between."""
    a, b = source.split("."), target.split(".")
    depth = next((at for at, pair in enumerate(zip(a, b, strict=False)) if pair[0] != pair[1]), None)
    return (source, source) if depth is None else (".".join(a[: depth + 1]), ".".join(b[: depth + 1]))


def test_imports_run_down_the_layers():
    assert len(OWN) > 100
    rank = {module: LAYERS.index(module.split(".")[0]) if module else len(LAYERS) for module in MODULES}
    assert [(module, to) for module, to in OWN if rank[to] > rank[module]] == []


@pytest.mark.parametrize("edges", [OWN, [siblings(*edge) for edge in OWN]], ids=["modules", "folders"])
def test_there_is_no_circle(edges):
    assert circle(edges) is None
    assert circle([*edges, ("errors", "notebook"), ("notebook", "errors")])


def test_importlib_hides_nothing():
    users = {module for module, name in IMPORTS if name in ("importlib", "importlib.import_module")}
    assert users <= MAY_USE_IMPORTLIB


def test_folders_can_be_taken_in_at_a_glance():
    sizes = Counter(path.parent for path in MODULES.values() if path.name != "__init__.py")
    assert {folder: size for folder, size in sizes.items() if size > MOST_MODULES} == {}


def test_libraries_stay_in_their_layers():
    layers = ((module, module.split(".")[0], name) for module, name in IMPORTS)
    assert [(module, name) for module, layer, name in layers if HOMES.get(name.split(".")[0], layer) != layer] == []


def test_importing_and_browsing_load_nothing_heavy():
    script = "import sys, oamap_magic as oam; oam.from_objects([{'x': 1}])[0].x; oam.run; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {"numba", "llvmlite", "matplotlib", "IPython", "uproot", "awkward", "pyarrow"} & set(loaded) == set()
