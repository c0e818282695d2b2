"""Lays the site out as the repository is, so that one relative link works in both, and the README is the front page."""

import json
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parents[1]
ABOUT = ["CHANGELOG.md", "CONTRIBUTING.md", "LICENSE"]
PICTURES = (".png", ".svg", ".gif", ".jpg")


def links(path, text):
    """The files of the repository that a page links to. MkDocs reports the links that lead nowhere."""
    relative = re.findall(r"\]\(([^)#:\s]+)[)#\s]", text)
    targets = ((ROOT / path).parent.joinpath(link).resolve() for link in relative)
    return [file.relative_to(ROOT).as_posix() for file in targets if file.is_relative_to(ROOT) and file.is_file()]


def in_order(pattern, index):
    """As the index last mentions them, which is in its list of them all."""
    order = {path: place for place, path in enumerate(links(index, markdown(index)))}
    paths = sorted(file.relative_to(ROOT).as_posix() for file in ROOT.glob(pattern))
    return sorted(paths, key=lambda path: order.get(path, -1))


def fenced(text, language="text"):
    return f"`````{language}\n{text.rstrip()}\n`````"


def notebook_blocks(text):
    for cell in json.loads(text)["cells"]:
        source = "".join(cell["source"])
        yield source if cell["cell_type"] == "markdown" else fenced(source, "python")
        for output in cell.get("outputs", ()):
            forms = output.get("data") or {"text/plain": output.get("text", "")}
            if "image/png" in forms:
                yield f"![The cell's picture](data:image/png;base64,{''.join(forms['image/png']).strip()})"
            if (plain := "".join(forms.get("text/plain", ""))) and not plain.startswith("<Figure"):
                yield fenced(plain, 'text title="output"')


def markdown(path):
    text = (ROOT / path).read_text(encoding="utf-8")
    if path.endswith(".md"):
        return text
    if path.endswith(".ipynb"):
        return "\n\n".join(notebook_blocks(text))
    return f"# {path}\n\n{fenced(text, Path(path).suffix[1:] or 'text')}"


class Page(File):
    """Notebooks and source files are pages too."""

    def is_documentation_page(self):
        return True


def on_config(config):
    config.nav = [
        {"Home": "README.md"},
        *in_order("docs/*.md", "README.md"),
        {"Notebooks": in_order("notebooks/*.ipynb", "notebooks/tour.ipynb")},
        *ABOUT,
    ]


def on_files(files, config):
    for file in [file for file in files if file.src_dir == config.docs_dir]:
        files.remove(file)
    listed = [path for item in config.nav for path in _paths(item)]
    pending = listed.copy()
    for path in pending:
        if path in files.src_uris:
            continue
        if path.endswith(PICTURES):
            files.append(File(path, str(ROOT), config.site_dir, False))
            continue
        inclusion = InclusionLevel.INCLUDED if path in listed else InclusionLevel.NOT_IN_NAV
        page = Page(path, str(ROOT), config.site_dir, False, inclusion=inclusion)
        page.content_string = markdown(path)
        files.append(page)
        pending += links(path, page.content_string) if path.endswith((".md", ".ipynb")) else []
    return files


def _paths(item):
    (value,) = item.values() if isinstance(item, dict) else [item]
    return [value] if isinstance(value, str) else value
