import math

import pytest
from IPython.core.error import UsageError

from oamap_magic.notebook.magic import OamapMagics
from oamap_magic.notebook.options import OPTIONS, parse

NAMESPACE = {"pi": math.pi, "n": 7, "ranges": {"pt": (0, 1)}, "client": "the client"}


@pytest.mark.parametrize(
    ("line", "data"),
    [
        ("events", "events"),
        ("events[: 10_000] --log", "events[: 10_000]"),
        ("--bins 5 --log events[-5:]", "events[-5:]"),
        ("a + b --static  # both samples --log", "a + b"),
        (
            """oam.open("two  spaces --log #1.root", tree='it"s') --static""",
            """oam.open("two  spaces --log #1.root", tree='it"s')""",
        ),
        ('oam.open(f"{name}$x.root")', 'oam.open(f"{name}$x.root")'),
    ],
)
def test_data_is_kept_as_typed(line, data):
    assert parse(line).data == data


@pytest.mark.parametrize(
    ("line", "bins", "limits"),
    [
        ("events", None, None),
        ("events --range -4 4", None, (-4, 4)),
        ("events --range -1e3 1e3 --bins=50", 50, (-1000, 1000)),
        ("--range -pi -.5 events --bins 2*n", 14, (-math.pi, -0.5)),
        ("events --range ranges --log", None, {"pt": (0, 1)}),
        ('--range {"pt": (0, 9)} events --bins (10, 20)', (10, 20), {"pt": (0, 9)}),
    ],
)
def test_binning(line, bins, limits):
    assert parse(line).binning(dict(NAMESPACE)) == {"bins": bins, "range": limits}


def test_execution():
    options = parse("events --threads 3 --executor client --python --skip-bad-files --out z")
    expected = {"params": {}, "threads": 3, "executor": "the client", "compiled": False, "skip_bad_files": True}
    assert (options.execution(dict(NAMESPACE)), options.out) == (expected, "z")


def evaluate(line):
    options = parse(line)
    return options.binning(dict(NAMESPACE)), options.execution(dict(NAMESPACE))


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("", "needs the data"),
        ("--log", "needs the data"),
        ("events 50", "one Python expression"),
        ("events --bin 5", "Did you mean '--bins'"),
        ("events -log", "Did you mean '--log'"),
        ("events --zzz", "no option --zzz"),
        ("events --bins", "--bins takes N"),
        ("events --bins --log", "--bins takes N"),
        ("events --bins 0", "at least 1, not 0"),
        ("events --bins 2.5", "at least 1, not 2.5"),
        ("events --bins many", "name 'many' is not defined"),
        ("events --bins 5 6", "6 belongs to no option"),
        ("events --bins 5 --bins 6", "given twice"),
        ("events --range 5", "two finite numbers"),
        ("events --range 5 1", "the lower first, not 5 1"),
        ("events --range 0 1e999", "two finite numbers"),
        ("events --log=yes", "takes no value"),
        ("events --out a.b", "name of a variable"),
        ("events --out class", "name of a variable"),
        ("events --threads 0", "at least 1"),
        ("events --executor cluster", "name 'cluster' is not defined"),
        ("events --collect --bins 5", "does not go with --bins"),
    ],
)
def test_a_mistake_gets_one_line_and_an_example(line, problem):
    with pytest.raises(UsageError) as caught:
        evaluate(line)
    first, second, third, *_ = str(caught.value).splitlines()
    assert problem in first
    assert second == "Example:"
    assert parse(third.strip().removeprefix("%%oamap")).data == "events"


def test_the_help_names_every_option():
    assert [name for name, takes in OPTIONS.items() if f"{name} {takes}" not in OamapMagics.oamap.__doc__] == []


@pytest.mark.filterwarnings("always")
def test_the_backslashes_of_a_formula_give_no_warning(recwarn):
    assert parse(r'events --xlabel "$m_{\mu\mu}$"').look(NAMESPACE).xlabel == r"$m_{\mu\mu}$"
    assert list(recwarn) == []
