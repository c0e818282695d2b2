"""The manual's examples run: each page's `python` blocks in order, in an IPython shell, in an empty folder."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import oamap_magic as oam

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The blocks of each release's manual, exactly as they were: programs that were written against it.
RELEASED = sorted(Path(__file__).with_name("examples").glob("*/*.md"))
RUNNER = Path(__file__).with_name("run_page.py")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path):
    run(page, tmp_path)


@pytest.mark.parametrize("page", RELEASED, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_the_examples_of_earlier_releases_run_unchanged(page, tmp_path):
    run(page, tmp_path)


def run(page, tmp_path):
    done = subprocess.run([sys.executable, RUNNER, page], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", re.sub(r"(?s)```.*?```|`[^`]*`", "", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {oam.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert re.search(r"(?m)^## (\d\S*)", (ROOT / "CHANGELOG.md").read_text())[1] == oam.__version__


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []
