import math
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import vector

import oamap_magic as oam
from oamap_magic import delta_phi, delta_r, p4
from oamap_magic.physics.fourvector import FourVector

PROPERTIES = [name for name in dir(FourVector) if isinstance(getattr(FourVector, name), property)]
POLAR, CARTESIAN = ("pt", "eta", "phi", "mass"), ("px", "py", "pz", "energy")
REFUSED = (TypeError, oam.CompileError)


def random_vectors(seed, count=20):
    rows = np.random.default_rng(seed).uniform((1, -3, -math.pi, 0.1), (200, 3, math.pi, 30), (count, 4)).tolist()
    return [vector.obj(**dict(zip(POLAR, row, strict=True))) for row in rows]


def record(v, names=POLAR):
    return {name: float(getattr(v, name.lower())) for name in names}


def components(v):
    return v.px, v.py, v.pz, v.energy


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


A, B, C = random_vectors(1), random_vectors(2), random_vectors(3)
PAIRS = list(zip(A, B, strict=True))


def pairs(names=POLAR):
    return [{"a": record(a, names), "b": record(b)} for a, b in PAIRS]


def test_has_every_number_that_a_momentum_of_the_vector_package_has():
    numbers = {name for name in dir(A[0]) if not name.startswith("_") and isinstance(getattr(A[0], name), float)}
    assert numbers == {*PROPERTIES, *CARTESIAN}


@pytest.mark.parametrize("name", PROPERTIES)
def test_properties_of_timelike_spacelike_and_backward_vectors(name):
    for a, b in PAIRS:
        u, v = (p4(**record(x)) for x in (a, b))
        a, b = a.to_xyzt(), b.to_xyzt()
        with np.errstate(invalid="ignore"):
            assert_close([getattr(x, name) for x in (u + v, u - v, -u)], [getattr(x, name) for x in (a + b, a - b, -a)])


def test_properties_of_a_sum_of_three_records(evaluate):
    def numbers(v):
        return v.pt, v.eta, v.phi, v.mass, v.E, v.p, v.rapidity, v.mt, v.et, v.theta, v.costheta, v.beta, v.gamma

    data = [[record(v) for v in three] for three in zip(A, B, C, strict=True)]
    found = evaluate(lambda three: numbers(three[0] + three[1] + three[2]), data)
    assert_close(found, [numbers(a + b + c) for a, b, c in zip(A, B, C, strict=True)])


@pytest.mark.parametrize(
    "names",
    [
        ("PT", "Eta", "Phi", "Mass"),
        ("pt", "eta", "phi", "e"),
        ("Px", "Py", "Pz", "E"),
        ("px", "py", "pz", "M"),
        ("pt", "phi", "pz", "energy"),
        ("px", "py", "eta", "m"),
        POLAR + CARTESIAN,
    ],
    ids="-".join,
)
def test_any_coordinates_in_any_case(evaluate, names):
    found = evaluate(lambda x: (*components(x.a + x.b), delta_r(x.a, x.b), delta_phi(x.a, x.b)), pairs(names))
    assert_close(found, [(*components(a + b), a.deltaR(b), a.deltaphi(b)) for a, b in PAIRS])


CLASSES = {
    "TLorentzVector": lambda v: {"fP": {"fX": v.px, "fY": v.py, "fZ": v.pz}, "fE": v.E},
    "PxPyPzEVector": lambda v: {"fCoordinates": {"fX": v.px, "fY": v.py, "fZ": v.pz, "fT": v.E}},
    "PtEtaPhiMVector": lambda v: {"fCoordinates": {"fPt": v.pt, "fEta": v.eta, "fPhi": v.phi, "fM": v.mass}},
    "TParticle": lambda v: {"fPx": v.px, "fPy": v.py, "fPz": v.pz, "fE": v.E, "fVx": 1.0},
    "EDM4hep": lambda v: {"momentum": {"x": v.px, "y": v.py, "z": v.pz}, "mass": v.mass, "vertex": {"x": 1.0}},
    "own fields first": lambda v: record(v) | {"momentum": {"x": 1.0, "y": 1.0, "z": 1.0}, "fPt": 1.0},
}


@pytest.mark.parametrize("name", CLASSES)
def test_the_classes_of_root_and_edm4hep(evaluate, name):
    data = [{"a": CLASSES[name](a), "b": record(b)} for a, b in PAIRS]
    found = evaluate(lambda x: (*components(x.a + x.b), delta_r(x.a, x.b), p4(x.a).pt), data)
    assert_close(found, [(*components(a + b), a.deltaR(b), a.pt) for a, b in PAIRS])


@pytest.mark.parametrize("momentum", [None, 1.0, {"x": 1.0}])
def test_a_momentum_that_is_missing_is_refused(evaluate, momentum):
    with pytest.raises((*REFUSED, AttributeError)):
        evaluate(lambda x: p4(x).pt, [CLASSES["EDM4hep"](A[0]) | {"momentum": m} for m in (momentum, None)])


def test_lorentz_vectors_in_a_file_add_as_the_flat_branches_do(public_data):
    def masses(name, muons):
        events = oam.open(public_data / "scikit-hep-testdata" / name)[muons]
        return np.asarray(oam.collect(lambda pair: (pair[0] + pair[1]).mass if len(pair) > 1 else None, events))

    found = masses("uproot-HZZ-objects.root", "muonp4")
    assert len(found) > 1000
    assert_close(found, masses("uproot-HZZ.root", "Muon"))


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda x: x.a.E, r"use oam.p4\(record\).e\."),
        (lambda x: x.a.deltaR(x.b), r"use oam.delta_r\(a, b\)"),
        (lambda x: x.a.M, "Did you mean 'mass'"),
        (lambda x: x.a.Pt, "Did you mean 'pt'"),
        (lambda x: x.energy, "no field 'energy'.($|\n)"),
    ],
)
def test_a_record_says_how_to_get_what_only_a_vector_has(evaluate, function, advice):
    with pytest.raises((AttributeError, oam.CompileError), match=advice):
        evaluate(function, pairs())


def test_records_of_several_types_in_one_list(evaluate):
    def total(x):
        return sum(x.muons + x.jets).mass, min(delta_r(one, x.muons[0]) for one in x.muons[1:] + x.jets)

    data = [{"muons": [record(a)], "jets": [record(b, CARTESIAN)]} for a, b in PAIRS]
    assert_close(evaluate(total, data), [((a + b).mass, a.deltaR(b)) for a, b in PAIRS])


def test_sums_start_from_zero_or_from_a_vector(evaluate):
    def totals(muons):
        running = p4(0, 0, 0, 0)
        for muon in muons:
            running += muon
        return sum(muons).mass, running.mass

    found = evaluate(totals, [[record(v) for v in A[:n]] for n in (1, 2, 5)])
    assert_close(found, [[sum(A[1:n], A[0]).mass] * 2 for n in (1, 2, 5)])


def test_only_zero_can_be_added(evaluate):
    with pytest.raises(REFUSED, match="other than 0"):
        evaluate(lambda x: (x.a + 1).mass, pairs())


def test_every_way_to_call_p4(evaluate):
    def ways(v):
        return (
            components(p4(v)),
            components(p4(p4(v))),
            components(p4(v.pt, v.eta, v.phi, v.mass)),
            components(p4(v.pt, v.eta, v.phi, E=v.energy)),
            components(p4(m=v.mass, phi=v.phi, eta=v.eta, pt=v.pt)),
            components(p4(px=v.px, py=v.py, pz=v.pz, energy=v.energy)),
            components(p4(x=v.px, y=v.py, z=v.pz, tau=v.mass)),
        )

    assert_close(evaluate(ways, [record(v, POLAR + CARTESIAN) for v in A]), [[components(v)] * 7 for v in A])


def test_keywords_supply_or_replace_coordinates(evaluate):
    def changed(x):
        return (
            components(p4(x.a, eta=0, mass=0)),
            components(p4(x.b, pt=1.03 * x.b.pt)),
            components(p4(p4(x.b), pt=1.03 * x.b.pt)),
            components(p4(x.b, energy=5000)),
        )

    expected = []
    for a, b in PAIRS:
        scaled = components(vector.obj(**record(b) | {"pt": 1.03 * b.pt}))
        expected.append([(a.px, a.py, 0, a.pt), scaled, scaled, (b.px, b.py, b.pz, 5000)])
    assert_close(evaluate(changed, pairs(("pt", "phi"))), expected)


def test_operators_and_methods(evaluate):
    def results(a, b):
        vectors = components(2 * a - b / 4), components(a.boost_p4(b) * 3), components(-a.boostCM_of_p4(a + b))
        return (*vectors, (a.dot(b), a.deltaR(b) + a.deltaphi(b), a.deltaeta(b), a.deltaangle(b)))

    found = evaluate(lambda x: results(p4(x.a), p4(x.b)), pairs())
    np.testing.assert_allclose(found, [results(a.to_xyzt(), b.to_xyzt()) for a, b in PAIRS], rtol=1e-7)


def test_a_negative_mass_is_a_negative_square(evaluate):
    data = [{"pt": 3.0, "eta": 0.5, "phi": 1.0, "mass": mass} for mass in (-0.01, -2.0, -50.0)]
    assert_close(evaluate(lambda v: p4(v).energy, data), [vector.obj(**v).energy for v in data])


def test_vectors_at_rest_or_along_the_beam_never_raise(evaluate):
    def numbers(v):
        return v.eta, v.phi, v.theta, v.costheta, v.rapidity, v.beta, v.mass, v.et

    data = [{"px": 0.0, "py": 0.0, "pz": z, "E": t} for z, t in [(0.0, 0.0), (0.0, 1.0), (2.0, 2.0), (-2.0, 3.0)]]
    with np.errstate(all="ignore"):
        expected = [numbers(vector.obj(**{name: np.float64(x) for name, x in v.items()})) for v in data]
    assert_close(evaluate(lambda v: numbers(p4(v)), data), expected)


def test_absurd_coordinates_give_nan(evaluate):
    data = [record(A[0]) | change for change in ({"eta": 999.0}, {"phi": math.inf}, {"pt": math.nan})]
    assert np.isnan(evaluate(lambda v: (v + v).mass, data)).all()


def test_delta_phi_of_numbers(evaluate):
    angles = [0.0, 1.0, 3.0, -3.0, math.pi, -math.pi, 6.0, 10.0, -1000.0, math.inf, math.nan]
    data = [(a, b) for a in angles for b in angles]
    found = evaluate(lambda pair: delta_phi(pair[0], pair[1]), data)
    assert_close(found, [vector.obj(pt=1, phi=a).deltaphi(vector.obj(pt=1, phi=b)) for a, b in data])


def test_distances_need_only_the_angles(evaluate):
    found = evaluate(lambda x: (delta_r(x.a, x.b + x.b), delta_phi(x.a, 1)), pairs(("eta", "phi")))
    assert_close(found, [(a.deltaR(b), a.deltaphi(vector.obj(pt=1, phi=1))) for a, b in PAIRS])


def test_delta_r_reads_only_eta_and_phi():
    result = oam.run(lambda x: delta_r(x.a, x.b), oam.from_objects(pairs()))
    assert sorted(column[-3:] for column in result.stats.columns) == ["eta", "eta", "phi", "phi"]


@pytest.mark.parametrize(
    ("function", "names", "message"),
    [
        (lambda x: (x.a + x.b).pt, ("pt", "phi"), r"no eta or mass.*oam.p4\(record, eta=..., mass=...\)"),
        (lambda x: (x.b + x.a).pt, ("px", "py", "pz"), "no energy"),
        (lambda x: (x.a + x.b).pt, ("x", "y", "z", "t"), "x, y, z, t is not a four-vector"),
        (lambda x: p4(x.a.pt).pt, POLAR, "Only a record"),
        (lambda x: delta_r(x.a, x.b), ("pt", "phi"), "neither eta nor"),
        (lambda x: delta_r(x.a.eta, x.b.eta), POLAR, "not a record"),
    ],
)
def test_what_is_no_four_vector_says_what_it_lacks(evaluate, function, names, message):
    with pytest.raises(REFUSED, match=message):
        evaluate(function, pairs(names))


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((), {}, "needs pt"),
        ((1, 2, 3), {}, "needs mass"),
        ((1, 2, 3, 4, 5), {}, "5 arguments"),
        ((1, 2, 3, 4), {"m": 4}, "mass twice"),
        ((1, 2, 3, 4), {"E": 4}, "given energy as well"),
        ((1, 2, 3), {"mas": 4}, "Did you mean 'mass'"),
    ],
)
def test_wrong_calls_of_p4(arguments, keywords, message):
    with pytest.raises(TypeError, match=message):
        p4(*arguments, **keywords)


def test_plain_objects_and_numpy_numbers_serve_too():
    plain = SimpleNamespace(pt=np.float32(2), eta=0, phi=np.int64(0), mass=0)
    assert pickle.loads(pickle.dumps(p4(plain) + plain)) == p4(px=4, py=0, pz=0, E=4)
    assert delta_phi(np.float32(0.5), plain) == 0.5


@pytest.mark.parametrize("extra", [0, 6, 30])
def test_records_of_any_width_compile(extra):
    others = {f"field{n}": float(n) for n in range(extra)}
    data = oam.from_objects([{"momentum": {"x": 3.0, "y": 4.0, "z": 12.0}, "mass": 0.0, **others}])
    held = SimpleNamespace(px=0.0, py=0.0, pz=0.0, energy=1.0, **others)

    def uses(particle):
        return p4(particle).pt, (particle + particle + p4(held)).energy, delta_r(particle, particle)

    assert oam.collect(uses, data)[0] == uses(data[0]) == (5.0, 27.0, 0.0)
