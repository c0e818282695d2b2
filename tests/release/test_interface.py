"""Programs written against a release must keep working, so the public names and their arguments are pinned."""

import inspect

import pytest

import oamap_magic as oam
from oamap_magic.notebook.options import OPTIONS

EXECUTION = "params=None, threads=None, executor=None, compiled=True, skip_bad_files=False"
SIGNATURES = {
    "open": "(source, tree=None, *, friends=None, group=True, defaults=None, storage_options=None)",
    "sample": "(events=200000)",
    "from_objects": "(objects, schema=None)",
    "to_python": "(x)",
    "from_arrays": "(mapping, prefix=None)",
    "to_arrays": "(data, prefix='events')",
    "from_arrow": "(data)",
    "to_arrow": "(data)",
    "from_awkward": "(array)",
    "to_awkward": "(data)",
    "schema": "(x)",
    "Primitive": "(dtype, shape=())",
    "List": "(content)",
    "Union": "(*possibilities)",
    "Record": "(fields, name=None)",
    "Option": "(content)",
    "run": f"(function, data, *, lumi=None, bins=None, range=None, {EXECUTION})",
    "hist": "(column, y=None, *, bins=None, range=None)",
    "collect": f"(function, data, *, {EXECUTION})",
    "save": "(data, path, fields=None)",
    "explain": "(function, data, params=None)",
    "Sample": "(data, *, xsec=None, sum_weights=None, group=None, is_data=None, **facts)",
    "python": "(function, returns=<class 'float'>)",
    "batched": "(function, returns=<class 'float'>)",
    "p4": "(*arguments, **coordinates)",
    "delta_phi": "(a, b)",
    "delta_r": "(a, b)",
    "replace": "(record, /, **fields)",
    "uniform": "(*keys, low=0.0, high=1.0)",
    "normal": "(*keys, mean=0.0, sigma=1.0)",
    "LumiMask": "(path)",
    "lookup": "(histogram, x, y=None, z=None, *, sigma=None)",
    "clear_cache": "(*, disk=False)",
}
CLASSES = ["Result", "OamapError", "CompileError", "DataError"]


def bare(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters]))


def test_the_public_names():
    assert sorted(oam.__all__) == sorted([*SIGNATURES, *CLASSES, "__version__"])


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    assert bare(getattr(oam, name)) == SIGNATURES[name]


@pytest.mark.parametrize("name", [*SIGNATURES, *CLASSES])
def test_docstring(name):
    assert getattr(oam, name).__doc__.strip()


def test_result():
    result = oam.run(lambda x: x, oam.from_objects([1.0]), compiled=False)
    public = {name for name in dir(result) if not name.startswith("_")}
    assert public == {"hist", "events", "plot", "complete", "stats", "samples", "get", "items", "keys", "values"}
    assert (bare(result.events), bare(result.plot)) == (
        "(low, high=None, name=None)",
        "(name=None, *, log=False, ax=None, style=None, normalize=False, ratio=None, xlabel=None, ylabel=None, "
        "title=None, logx=False, variation=None)",
    )
    assert {"entries", "columns", "seconds", "failed_files"} <= set(dir(result.stats))


def test_the_error_family():
    assert oam.CompileError.__bases__ == oam.DataError.__bases__ == (oam.OamapError,)


def test_the_options_of_the_magic():
    wanted = "lumi bins range log out collect threads executor skip-bad-files python explain static"
    wanted += " logx style normalize ratio no-ratio variation show xlabel ylabel title params"
    assert sorted(OPTIONS) == sorted(f"--{name}" for name in wanted.split())
