"""The `vector` package in compiled code, against the package in the interpreter."""

import subprocess
import sys

import numpy as np
import pytest
import vector

import oamap_magic as oam
from tests.compiler.law import EVENTS, Cases, holds

DATA = oam.from_objects(EVENTS)
BEAM = vector.obj(px=0.0, py=1.0, pz=50.0, E=60.0)
case = Cases()


def polar(p):
    return vector.obj(pt=p.pt, eta=p.eta, phi=p.phi, mass=p.mass)


def cartesian(p):
    return vector.obj(x=p.pt, y=p.phi, z=p.eta, t=2 * p.pt)


def coordinates(v):
    return v.x, v.y, v.z, v.t, v.rho, v.phi, v.eta, v.theta, v.tau


def test_masses_of_pairs_agree_within_the_stated_tolerance():
    def pairs(event):
        for a in event.Muon:
            for b in event.Jet:
                total = polar(a) + polar(b)
                yield total.energy, total.mass2, total.px, total.py, total.pz, total.pt

    events = oam.sample()[:150]
    got, wanted = (np.array(oam.to_python(oam.collect(pairs, events, compiled=own))) for own in (True, False))
    assert len(got) > 300
    scale = wanted[:, :1] ** [1, 2, 1, 1, 1, 1]
    assert np.all(np.abs(got - wanted) <= 1e-14 * scale)


def test_sums_at_the_extremes_are_the_package_s():
    particles = [
        (30.0, 1.0, 0.0, 5.0),
        (30.0, 2.0, np.pi, 0.0),
        (0.0, 0.0, 0.0, 0.0),
        (-30.0, 1.0, 0.0, 5.0),
        (9.0, 0.5, 1.0, -20.0),
        (9.0, 800.0, 1.0, 1.0),
        (9.0, 0.5, 1e12, 1.0),
        (9.0, 0.5, np.nan, 1.0),
    ]
    rows = [dict(zip(("pt", "eta", "phi", "mass"), own, strict=True)) for own in particles]
    pairs = oam.from_objects([{"a": rows[0], "b": row} for row in rows[1:]])

    def function(e):
        total = polar(e.a) + polar(e.b)
        return total.pt, total.eta, total.phi, total.mass

    got, wanted = (oam.to_python(oam.collect(function, pairs, compiled=own)) for own in (True, False))
    np.testing.assert_allclose(got, wanted, 1e-12)


case(lambda e: [coordinates(polar(a) + polar(b) + polar(a)) for a in e.Muon for b in e.Jet])
case(lambda e: [(coordinates(polar(a) - cartesian(b)), polar(a).deltaR(polar(b))) for a in e.Muon for b in e.Jet])
case(lambda e: [(coordinates(e.n * polar(m) / 2), (-cartesian(m)).t, abs(polar(m)), polar(m).Mt) for m in e.Muon])
case(lambda e: [coordinates(polar(m).boostCM_of(BEAM + polar(m)).boostZ(beta=0.5)) for m in e.Muon])
case(lambda e: (vector.obj(pt=e.x, phi=e.y).deltaphi(vector.obj(x=e.n, y=1)), vector.obj(x=e.x, y=e.y).rotateZ(1).x))
case(lambda e: (vector.obj(x=e.x, y=0, z=e.y).cross(BEAM.to_3D()).unit().theta, vector.obj(x=e.x, y=0.0, z=e.y).eta))
case(lambda e: (isinstance(polar(e.Muon[0]), vector.Vector4D), hasattr(cartesian(e.Muon[0]), "pt"), BEAM.mass))
case(lambda e: (vector.obj(x=1, y=e.n) / e.x).y)


@case
def sums_and_aliases(e):
    first = total = vector.obj(px=0, py=0, pz=0, E=0)
    other = vector.obj(pt=0.0, eta=0.0, phi=0.0, mass=0.0)
    for muon in e.Muon:
        total += polar(muon)
        other = other + polar(muon)
    other.pt = 2.0
    return first.px, first.E, other.px, first == total


@case.each
def test_the_law(function):
    holds(function, ulps=2**12, with_passes=[True])


def test_vectors_print_as_they_do(capsys):
    oam.collect(lambda e: print(vector.obj(pt=e.x, phi=2)), DATA[:1])
    assert capsys.readouterr().out == f"{vector.obj(pt=1.5, phi=2)}\n"


def changes_the_beam(e):
    total = BEAM
    total += polar(e.Muon[0])


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("vector of the notebook cannot be changed", changes_the_beam),
        ("vector says: unrecognized combination", lambda e: vector.obj(pt=e.x, eta=e.y).pt),
        ("not for a record", lambda e: (BEAM + e.Muon[0]).pt),
        ("cannot be compiled", lambda e: vector.array({"x": [e.x], "y": [e.y]})),
        ("cannot be collected", lambda e: polar(e.Muon[0])),
    ],
)
def test_refusals(words, function):
    with pytest.raises(oam.CompileError, match=words):
        oam.collect(function, DATA)
    assert BEAM.px == 0


def test_the_package_is_not_imported():
    code = "import sys, oamap_magic.compiler.program; sys.exit('vector' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
