"""Strings that are built from values that vary."""

import enum
import math
import random
import struct
from collections import Counter

import numpy as np
import pytest

import oamap_magic as oam
from tests.compiler.law import EVENTS, Cases, holds

case = Cases()
Kind = enum.Enum("Kind", "A B")


@case
def formats(e):
    yield f"{e.n}j{len(e.Muon)}m", "%dj%3s|%-5.1f%%" % (e.x, e.m, e.y), "{}_{k:+04d}".format(e.name, k=e.m)  # noqa: UP031, UP032
    yield f"{e.name:*^8}|{e.flag}|{e.maybe}|{e.name!r}|{e.x:9.2e}|{Kind.A if e.flag else Kind.B}"
    yield str([m.charge for m in e.Muon]), str(e.pair), repr(np.float64(e.x)), bin(e.n), format(e.n, "03b")
    yield f"{e.n:{abs(e.m)}}"


@case
def grows_in_a_loop(e):
    channel, names = "", {}
    for muon in e.Muon:
        channel += "+" if muon.charge > 0 else "-"
        channel += "_"
        names[channel] = names.get(channel[:-2], "") + "mu" * muon.charge
    return channel, list(names.items()), channel[::-1]


@case
def shows_a_list_as_it_is_then(e):
    values = [e.n, e.m]
    return f"{values} {values.pop()}"


@case
def shows_nested_lists_as_they_are_then(e):
    rows = [[e.n, e.m, 1, 2, 3]]
    yield f"{rows!r} {rows[0].pop()} {(rows, 1)} {rows[0].pop()}"
    yield "%s %s" % (rows, rows[0].pop()), "%s %d" % (rows, rows[0].pop())  # noqa: UP031


@case
def fails_at_the_first_field(e):
    try:
        return f"{e.maybe:.1f} {1 // e.n}"
    except ZeroDivisionError:
        return "none"


@case
def unpacks_a_lone_list_after_the_keywords(e):
    values = [e.n, e.m, 99]
    return max(*values, key=values.pop() and abs)


@case
def as_keys(e):
    counts = Counter(f"{m.charge}_{m.pt:.0f}" for m in e.Muon)
    return counts.most_common(), {"3j": 1.0, "7j": 2.0}.get(str(e.n) + "j"), f"{e.n}" in ("1", "0")


@case
def methods(e):
    name = " " + "_".join(str(m.charge) for m in e.Muon) + e.name
    yield name.split("_"), name.upper(), name.strip(" 1").replace("a", "β"), name.count("1"), name.find("ta")
    yield str(e.n).zfill(4), name.partition("_"), name.title(), name.isdigit(), name.split(), name.removeprefix(" 1")


@case
def back_to_numbers(e):
    try:
        return int(str(e.n)), int(str(e.n)[0]), float(f"{e.x:.0f}"), int(e.name or "1_0")
    except ValueError:
        return "no number"


@case
def wrong_formats_raise(e):
    return f"{e.x:d}" if e.n > 2 else "%d %d" % (e.n,) if e.n < 0 else "".join([e.name, e.maybe or e.name])  # noqa: UP031, F507


@case.each
def test_it_is_as_in_python(function):
    holds(function, with_passes=[True])


def test_numbers_are_spelled_as_python_does():
    rng = random.Random(1)
    reals = [struct.unpack("f", struct.pack("f", rng.expovariate(0.02)))[0] for _ in range(2000)]
    reals += [rng.uniform(-1, 1) * 10 ** rng.randrange(-6, 18) for _ in range(4000)]
    reals += [n / 1000 for n in range(-2000, 2000, 5)] + [2.0**n for n in range(-16, 60)]
    reals += [-0.0, math.inf, math.nan, 5e-324, 1e-4, 999999.5, 1e6, 2**52 - 0.5, 0.1 + 0.2]
    wholes = [
        -(2**63),
        2**63 - 1,
        0,
        *(rng.randrange(-(9 ** (n % 19)), 9 ** (n % 19)) for n in range(len(reals) - 3)),
    ]
    rows = list(zip(reals, wholes, strict=True))

    def spelled(row):
        x, n = row
        return f"{x} {x:.0f} {x:+08.2f} {x:.9f} {x:g} {n} {n:x} {n: 07} {n:.1f}"

    assert oam.to_python(oam.collect(spelled, oam.from_objects(rows))) == list(map(spelled, rows))


def test_categories_outlive_their_entries():
    def category(n):
        return f"{n % 3000}j"

    numbers = list(range(40_000))
    histogram = oam.run(category, oam.from_objects(numbers[:300] * 100))["category"]
    assert dict(zip(histogram.axes[0], histogram.values(), strict=True)) == dict.fromkeys(
        map(category, range(300)), 100
    )
    assert oam.to_python(oam.collect(category, oam.from_objects(numbers))) == list(map(category, numbers))


def test_objects_are_spelled_only_to_be_shown():
    with pytest.raises(oam.CompileError, match="shows an object"):
        oam.collect(lambda e: f"{e.MET}", oam.from_objects(EVENTS))


@pytest.mark.parametrize(
    "function",
    [
        lambda e: f"{sum(m.pt for m in e.Muon)}",
        lambda e: str([e.n, e.x]),
        lambda e: f"{min(abs(e.x), 2):,}",
        lambda e: f"{min(abs(e.x), 2):{abs(e.m)}}",
    ],
)
def test_an_int_that_became_a_float_is_not_spelled_as_one(function):
    with pytest.raises(oam.CompileError, match="Give a format"):
        oam.collect(function, oam.from_objects(EVENTS))


def test_a_format_spells_ints_and_floats_alike():
    holds(lambda e: f"{sum(m.pt for m in e.Muon):g} {min(abs(e.x), 2):.{abs(e.m)}f}", with_passes=[True])


def test_a_message_shows_things_as_they_were(capsys):
    def function(e):
        values, counts, array = [e.n, e.m], Counter([e.n]), np.array([e.n])
        print(f"{values}", values.pop(), str(values) + str(values.pop()), end=str(values.append(1)))
        line = f"{counts} {array}"
        counts[e.m] += 1
        array += 1
        rows = [e.n]
        rows.append(rows)
        print(line, rows)

    data = oam.from_objects(EVENTS)
    oam.collect(function, data, compiled=False)
    wanted = capsys.readouterr().out
    oam.collect(function, data)
    assert capsys.readouterr().out == wanted
