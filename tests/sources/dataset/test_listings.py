import fsspec
import pytest

import oamap_magic as oam
from oamap_magic import DataError


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "skims [2]"
    (folder / "more").mkdir(parents=True)
    for number, name in enumerate(["a.json", "b #1.json", "more/c.json", "more/d.json"]):
        (folder / name).write_text(f"[{number}]")
    return folder


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_paths_patterns_urls_and_lists(folder, encoding):
    (folder / "more/inner.list").write_text("../a.json")
    lines = ["# second try", "b #1.json", "", " m*/*.json  # both", '"more\\c.json"', (folder / "a.json").as_uri()]
    (folder / "files.txt").write_text("\r\n".join([*lines, "more/inner.list"]), encoding)
    assert oam.open(folder / "files.txt") == oam.open(folder / "*.txt") == [1, 2, 3, 2, 0, 0]


def test_a_remote_list_stays_on_its_server(folder):
    files = fsspec.filesystem("memory")
    files.pipe({"/lists/set/a.json": b"[5]", "/lists/set/good.txt": b"a.json\nmemory://lists/set/*.json"})
    files.pipe("/lists/set/bad.txt", (folder / "a.json").as_uri().encode())
    assert oam.open("memory://lists/set/good.txt") == [5, 5]
    with pytest.raises(DataError, match="not on its server"):
        oam.open("memory://lists/set/bad.txt")
    files.rm("/lists", recursive=True)


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        (["1.txt", "0.txt"], "includes itself"),
        ([f"{number + 1}.txt" for number in range(20)], "8 levels"),
        (["1.txt\n" * 40, "2.txt\n" * 40, "a.json"], "1,000 lists"),
        (["# nothing yet"], "names none"),
        (["a.json\nlost.json"], "lost.json"),
    ],
)
def test_bad_lists(folder, lists, message):
    for number, text in enumerate(lists):
        (folder / f"{number}.txt").write_text(text)
    with pytest.raises(DataError, match=message):
        len(oam.open(folder / "0.txt"))
