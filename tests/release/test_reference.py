"""docs/api.md says what the docstrings say, and they leave out nothing that is public."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import oamap_magic as oam
from oamap_magic.notebook.options import OPTIONS
from tools import api_page

PAGE = api_page.PAGE.read_text(encoding="utf-8")
NAMES = [name for name in oam.__all__ if name != "__version__"]


def section(title):
    return re.search(rf"(?ms)^#+ (?:class )?{title}\n(.*?)(?=^#+ |\Z)", PAGE)[1]


def first_cells(title):
    return set(re.findall(r"(?m)^\| `(.+?)` \|", section(title)))


def test_the_page_is_up_to_date():
    assert api_page.text() == PAGE, "run: python -m tools.api_page"


def test_every_name_is_there():
    assert sorted(re.findall(r"(?m)^### (?:class )?(.*)", PAGE)) == sorted([*NAMES, *api_page.RETURNED])


def test_every_member_is_there():
    result = oam.run(lambda x: x, oam.from_objects([1.0]), compiled=False)
    types = oam.Primitive(int), oam.List(int), oam.Option(int), oam.Union(int), oam.Record({})
    for thing in (result, result.stats, oam.p4(1, 2, 3, 4), oam.Sample(oam.from_objects([1])), *types):
        listed = re.findall(r"`(\w+)", section(type(thing).__name__))
        assert [name for name in dir(thing) if not name.startswith("_") and name not in listed] == []


@pytest.mark.parametrize("name", ["open", "run"])
def test_a_table_of_arguments_has_them_all(name):
    assert first_cells(name) == set(inspect.signature(getattr(oam, name)).parameters) - {"function"}


def test_every_option_is_there():
    listed = {cell for cell in first_cells("The magic") if cell.startswith("--")}
    assert listed == {f"{option} {takes}".strip() for option, takes in OPTIONS.items()}


def test_every_environment_variable_is_there():
    read = {"https_proxy"}  # by urllib, on our behalf
    for path in Path(oam.__file__).parent.rglob("*.py"):
        if path == Path(oam.__file__):
            continue
        source = path.read_text(encoding="utf-8")
        read.update(re.findall(r"\bOAMAP_[A-Z0-9_]+", source))
        for node in ast.walk(ast.parse(source)) if re.search(r"\b(environ|getenv)\b", source) else ():
            if isinstance(node, ast.Call | ast.Subscript | ast.Compare):
                code = ast.unparse(node)
                read.update(
                    re.findall(r"'([A-Z][A-Z0-9_]+)'", code) if re.search(r"\b(environ|getenv)\b", code) else ()
                )
    assert first_cells("Environment variables") == read
