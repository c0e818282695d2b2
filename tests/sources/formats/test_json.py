import gzip
import json
import sys

import pytest

import oamap_magic as oam
from oamap_magic import DataError

ROWS = [{"name": "Zoë \u2028 😀", "hits": [1.5, None]}, {"name": "line\r\nbreak", "hits": []}]
LINES = "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in ROWS)
ARRAY = json.dumps(ROWS, ensure_ascii=False, indent=1)


def read(tmp_path, name, content, tree=None):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return oam.to_python(oam.open(tmp_path / name, tree))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_however_an_editor_saved_it(tmp_path, encoding, mark):
    for name, text in ("a.json", ARRAY), ("a.jsonl", LINES), ("b.JSON", LINES), ("a.txt", ARRAY), ("b.jsonl", ARRAY):
        for newline in "\n", "\r\n", "\r":
            assert read(tmp_path, name, (mark + text.replace("\n", newline)).encode(encoding)) == ROWS


def test_what_is_an_entry(tmp_path):
    assert read(tmp_path, "a.jsonl", "[1, 2]\n") == [[1, 2]]
    assert read(tmp_path, "b.jsonl", "\ufeff1\n\n  \n\ufeff2") == [1, 2]
    assert read(tmp_path, "c.jsonl", "") == []
    assert read(tmp_path, "a.json", "[1, 2]") == [1, 2]
    assert read(tmp_path, "b.json", '{"x": [1]}') == [{"x": [1]}]
    assert read(tmp_path, "c.json", '{"x": [1]}', "x") == [1]


def test_what_people_add_by_hand(tmp_path):
    text = '```json\n// a "note\n[{"url": "a://b,]#",}, /* one\nmore */ 2, # last\n]\n```'
    assert read(tmp_path, "a.json", text) == [{"url": "a://b,]#"}, 2]


def test_gzipped(tmp_path):
    assert read(tmp_path, "a.jsonl.gz", gzip.compress(LINES.encode())) == ROWS
    assert read(tmp_path, "a.gz", gzip.compress(ARRAY.encode("utf-16"))) == ROWS


def test_optional_keys_do_not_stop_grouping(tmp_path):
    lines = '{"Muon_pt": [1.5], "Muon_q": [1]}\n{"Muon_q": [], "note": "odd", "Muon_pt": []}'
    rows = read(tmp_path, "a.jsonl", lines)
    assert [(row["Muon"], row["note"]) for row in rows] == [([{"pt": 1.5, "q": 1}], None), ([], "odd")]
    assert read(tmp_path, "b.jsonl", '{"x": 1}\n{"y": 2}') == [{"x": 1}, {"y": 2}]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.jsonl", '{"x": 1}\n{"x": }\n', "line 2, column 7"),
        ("a.jsonl", '{"x": 1}\n{"x": 2', "end of the file"),
        ("a.jsonl", "1 234\n", "line 1, column 3"),
        ("a.json", b'[\n"caf\xe9"]', "line 2: byte 0xe9.*UTF-8"),
        ("a.json", " \n", "empty"),
        ("a.jsonl", "1\n/* note\n2", "line 2, column 1"),
        # From Python 3.13 on, json blames the comma and not the bracket.
        ("a.json", "// note\n[1,,\n]", "line 2, column 3" if sys.version_info >= (3, 13) else "line 3, column 1"),
        ("a.json", "[" * 100 + "]" * 100, "limit on depth"),
        ("a.json", "[" * 200_000, "limit on depth"),
        ("a.json", f"[{2**64}]", "out of range"),
        ("a.json", f"[{'1' * 5000}]", "thousands of digits"),
        ("a.root.gz", gzip.compress(b"root", mtime=0), "gzip"),
        ("a.root", "", "0 bytes"),
        ("a.dat", "x,y\n1,2\n", "not a ROOT, Parquet"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_errors_name_the_file_and_the_cause(tmp_path, name, content, message):
    with pytest.raises(DataError, match=f"{name}.*{message}"):
        read(tmp_path, name, content)
