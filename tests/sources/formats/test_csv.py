import csv
import gzip
import random

import numpy as np
import pandas as pd
import pytest

import oamap_magic as oam
from oamap_magic import DataError
from oamap_magic.sources.io import text as text_io

TEXT = "run,kind,pt\n1,Zoë,12.5\n3000000001,jet,-7\n"
ROWS = [{"run": 1, "kind": "Zoë", "pt": 12.5}, {"run": 3000000001, "kind": "jet", "pt": -7.0}]


def read(tmp_path, content, name="a.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return oam.to_python(oam.open(tmp_path / name))


@pytest.mark.parametrize(
    "content",
    [
        TEXT.strip(),
        TEXT.replace(",", "|"),
        TEXT.replace(",", " , "),
        TEXT.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace(",", "\t").encode("utf-16"),
        TEXT.replace("12.5", '"12,5"').replace("-", "\u2212"),
        TEXT.replace("3000000001", '"3,000,000,001"').replace("Zoë", ' "Zoë" '),
        TEXT.replace("\n", ",\n") + ",,,\n",
        TEXT.replace("\n", "\n \n,,\n"),
        TEXT.replace("\n", '\n# a "note, with, commas\n#more,"\n'),
        TEXT.replace("\n3", "\nrun,kind,pt\n3"),
        f"```csv\n{TEXT}```",
        "sep=:\n" + TEXT.replace(",", ":"),
        "Muons; first look,,\n,,\n" + TEXT,
        "Muons\nExported,2024\n" + TEXT,
        "# made by hand\n# " + TEXT,
        gzip.compress(TEXT[:9].encode(), mtime=0) + gzip.compress(TEXT[9:].encode(), mtime=0),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_however_it_was_saved(tmp_path, content):
    assert repr(read(tmp_path, content)) == repr(ROWS)


def test_other_suffixes(tmp_path):
    assert read(tmp_path, TEXT.replace(",", "\t").encode("utf-16"), "unicode.txt") == ROWS
    assert read(tmp_path, gzip.compress(TEXT.replace(",", "\t").encode()), "a.b.TSV.gz") == ROWS
    assert read(tmp_path, "root,PAR1\n1,2\n") == [{"root": 1, "PAR1": 2}]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1", "", "NA", "+2"], [1, None, None, 2]),
        (["1", "NaN", "-inf", "1E-2", "#DIV/0!"], [1.0, float("nan"), float("-inf"), 0.01, None]),
        (["NA", "", "EU"], ["NA", None, "EU"]),
        (["TRUE", "false", ""], [True, False, None]),
        (["007", "12"], ["007", "12"]),
        (["1", "2", "X"], ["1", "2", "X"]),
        (["0x10", "1"], ["0x10", "1"]),
        ([str(2**64 - 1), "1"], [2**64 - 1, 1]),
        ([str(2**64), "1"], [str(2**64), "1"]),
        (["1.234,5", "1\u00a0000", "2.000"], [1234.5, 1000.0, 2000.0]),
        (["0.125", "1.234"], [0.125, 1.234]),
        (["2024-01-02", "31.01.2024"], ["2024-01-02", "31.01.2024"]),
        (['"a;""b""\nc"', '" d"', '5" disk'], ['a;"b"\nc', " d", '5" disk']),
        (["", ""], [None, None]),
    ],
    ids=ascii,
)
def test_a_column_has_one_type(tmp_path, cells, values):
    rows = read(tmp_path, "n;x\n" + "".join(f"1;{cell}\n" for cell in cells))
    assert repr([row["x"] for row in rows]) == repr(values)


def test_other_columns_tell_the_decimal_mark(tmp_path):
    assert read(tmp_path, "a;b;c\n1.234;1,234;0,5\n") == [{"a": 1234, "b": 1.234, "c": 0.5}]
    assert read(tmp_path, "a;b;c\n1.234;1,234;0.5\n") == [{"a": 1.234, "b": 1234, "c": 0.5}]
    assert read(tmp_path, 'a,b\n1.5,"1,2"\n') == [{"a": 1.5, "b": "1,2"}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('a,b\n1,2\n\n3,"1,234"\n', "line 4: '1,234' could have a decimal mark"),
        ("a;b\n1;1.234\n", "line 2: '1.234' could have a decimal mark"),
        ("a;b\n1;1.5\n2;2.5\n3;3,5\n", "line 4: '3,5' is not written as"),
        ("a,b\n1,2\n2,(3)\n", r"line 3: '\(3\)' is not written as"),
        ('a,b\n"x\ny",2\n3\n4,5\n', "line 4 has 1 cells, and the header on line 1 has 2"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ('a,b\n1,"x\n2,y\n', "line 2: the quote"),
        ("1,2\n3,4\n", "line 1 should be the header"),
        ("a,a\n1,2\n", "2 columns are named 'a'"),
        ("a,b,\n1,2,\n1,2,\n1,2,\n1,2,x\n", "line 5: 'x' is in column 3"),
        ("a,,c\nx,y,z\nu,v,w\n", "could be a title"),
        ("a,b;c\n1,2;3\n", "sep=;"),
        ("pt,eta\nGeV,\n1.5,2\n", "line 2 has 'GeV'"),
        ("pt,eta\n-,-\n1.5,2\n", "line 2 has only"),
        ("a,b\nx,1\ny,2\nTotal,3\n", "line 4, 'Total'"),
        (b"a,b\ncaf\xe9,1\n", "line 2: byte 0xe9.*UTF-8"),
        ("\n \n", "no header"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "cannot be read"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_what_is_ambiguous_is_refused(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, content)


def test_what_pandas_and_numpy_write(tmp_path):
    frame = pd.DataFrame({"x": [0.1, None]})
    assert read(tmp_path, frame.to_csv()) == read(tmp_path, frame.to_csv(index=False)) == [{"x": 0.1}, {"x": None}]
    assert read(tmp_path, frame.set_axis([5, 7]).to_csv())[0] == {"index": 5, "x": 0.1}
    np.savetxt(tmp_path / "b.csv", [[1, 0.1]], delimiter=",", header="x,y")
    assert oam.to_python(oam.open(tmp_path / "b.csv")) == [{"x": 1.0, "y": 0.1}]
    assert read(tmp_path, "x,y\n") == []
    assert read(tmp_path, "land,2020,2021\nCH,1,2\n") == [{"land": "CH", "2020": 1, "2021": 2}]


@pytest.mark.parametrize("separator", ",;\t")
def test_random_tables_come_back_and_compile(tmp_path, separator):
    draw = random.Random(1)
    rows = [
        {
            "n": draw.getrandbits(63),
            "text": "".join(["a", *draw.choices(',;\t" \n#é', k=5), "z"]),
            "x": draw.gauss(0, 1e3),
        }
        for _ in range(300)
    ]
    with open(tmp_path / "a.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=separator).writerows([rows[0], *(row.values() for row in rows)])
    table = oam.open(tmp_path / "a.csv")
    assert oam.to_python(table) == rows
    assert oam.collect(lambda row: row.x * 2, table) == [row["x"] * 2 for row in rows]


def test_inflating_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(text_io, "MOST_INFLATED", 1000)
    with pytest.raises(DataError, match="limit of 1,000 bytes; decompress"):
        read(tmp_path, gzip.compress(b"x\n" + b"1\n" * 500), "a.csv.gz")
