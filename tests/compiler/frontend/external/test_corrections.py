"""correctionlib itself is the oracle: compiled code gives the same bits, or raises the same error."""

import itertools
import json
import math
import pickle
import random
from enum import StrEnum

import correctionlib
import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.compiler import program
from oamap_magic.engine.execution.remote import shipping
from tests.compiler.law import holds

INPUTS = {"x": "real", "y": "real", "n": "int", "s": "string"}
NAN, INF = math.nan, math.inf


def variables(inputs):
    return [{"name": name, "type": kind} for name, kind in inputs.items()]


def described(name, data, inputs=INPUTS, **more):
    output = {"name": "out", "type": "real"}
    return {"name": name, "version": 1, "inputs": variables(inputs), "output": output, "data": data, **more}


def set_of(*corrections, compound=None):
    whole = {"schema_version": 2, "corrections": corrections, "compound_corrections": compound}
    return correctionlib.CorrectionSet.from_string(json.dumps(whole))


def correction(data, inputs=INPUTS, **more):
    return set_of(described("c", data, inputs, **more))["c"]


def binning(name, edges, content, flow="clamp"):
    return {"nodetype": "binning", "input": name, "edges": edges, "content": content, "flow": flow}


def multibinning(names, edges, content, flow):
    return {"nodetype": "multibinning", "inputs": names, "edges": edges, "content": content, "flow": flow}


def category(name, content, default=None):
    items = [{"key": key, "value": value} for key, value in content]
    return {"nodetype": "category", "input": name, "content": items, "default": default}


def formula(expression, parameters=None, names="xy"):
    node = {"nodetype": "formula", "expression": expression, "parser": "TFormula", "variables": list(names)}
    return node | ({"parameters": parameters} if parameters else {})


def transform(name, rule, content):
    return {"nodetype": "transform", "input": name, "rule": rule, "content": content}


def hashprng(names, distribution):
    return {"nodetype": "hashprng", "inputs": list(names), "distribution": distribution}


def points(xs=(0.5,), ys=(0.5,), ns=(1,), ss=("a",)):
    return [dict(zip(INPUTS, point, strict=True)) for point in itertools.product(xs, ys, ns, ss)]


def agrees(c, objects):
    holds(lambda p: c.evaluate(p.x, p.y, p.n, p.s), objects, with_passes=(False,))


def around(*values):
    return [near for value in values for near in (math.nextafter(value, -INF), value, math.nextafter(value, INF))]


UNIFORM = {"n": 3, "low": -0.3, "high": 0.9}
AXES = {"uniform": UNIFORM, "edges": [-0.3, 0.1, 0.5, 0.9], "infinite": ["-inf", 0.1, 0.5, "+inf"]}
FLOWS = ["clamp", "error", "wrap", 9.0, formula("2*x")]
EVERYWHERE = [*around(-0.3, 0.1, 0.5, 0.9, 2.1), -7.7, 1e300, -INF, INF, NAN]


@pytest.mark.parametrize("flow", FLOWS, ids=str)
def test_binning(flow):
    axes = [(key, binning("x", edges, [1.0, 2.0, 3], flow)) for key, edges in AXES.items()]
    agrees(correction(category("s", axes)), points(EVERYWHERE, ss=AXES))


@pytest.mark.parametrize("flow", FLOWS, ids=str)
def test_multibinning(flow):
    edges = [UNIFORM, [-0.3, 0.5, 0.9], [0.0, 2.0, 4.0]]
    node = multibinning(["x", "y", "n"], edges, [*map(float, range(11)), formula("x+y")], flow)
    agrees(correction(node), points([*around(-0.3, 0.9), 0.2, 5.0], [0.0, 0.5, 0.9, NAN], [1, 2, 4]))


def test_what_correctionlib_leaves_undefined_is_not_guessed():
    c = correction(multibinning(["x", "y"], [UNIFORM, [0.0, 0.5, 1.0]], [1.0] * 6, "clamp"))
    with pytest.raises(oam.CompileError, match="NaN in a multibinning"):
        oam.collect(lambda x: c.evaluate(x, 0.1, 1, "a"), oam.from_objects([NAN]))


@pytest.mark.parametrize("default", [None, 0.0, formula("y")])
def test_categories(default):
    numbers = category("n", [(5, 1.0), (-2, 2.0), (0, formula("x")), (5, 4.0), (2**31 - 1, 5.0)], default)
    c = correction(category("s", [("a", numbers), ("β", 7.0), ("", 8.0), ("empty", category("n", [], 3.0))], default))
    agrees(c, points(ns=[-3, -2, 0, 1, 5, 2**31 - 1], ss=["a", "β", "", "empty", "other"]))


EXPRESSIONS = [
    "-x^2 + -2^2 - 2^-x^y + x --2 - -(x) + 1-2*3/x/y",
    "(x>y) + 2*(x<y) + 4*(x>=y) + 8*(x<=y) + 16*(x==y) + 32*(x!=y) + 64*(x&&y) + 128*(x||y)",
    "x>0 || y>0 && x<y == 1 + 1 > 2",
    "[1]*x[1] + [0]*x[0] -[1] + 1.5e-3 + 2. + 1e2\t- 1e999/1e308",
    "max(x,y)",
    "min(x, y)",
    "pow(x,y) + atan2(x,y) - -pow(10, x)",
    "3",
    *(f"{name}(x)" for name in ("log", "log10", "exp", "erf", "sqrt", "abs", "cos", "sin", "tan", "acos", "asin")),
    *(f"{name}(x)" for name in ("atan", "cosh", "sinh", "tanh", "acosh", "asinh", "atanh")),
]


def same_bits(function, data):
    wanted = np.array([function(item) for item in data])
    np.testing.assert_array_equal(oam.collect(function, data), wanted)
    return wanted


def test_formulas():
    c = correction(category("n", enumerate(formula(text, [0.25, 3]) for text in EXPRESSIONS)))
    values = [0.0, -0.7, 0.3, 1.0, 2.5, 800.0, INF, NAN]
    data = oam.from_objects(points(values, values, range(len(EXPRESSIONS))))
    same_bits(lambda p: c.evaluate(p.x, p.y, p.n, "a"), data)


def test_formularefs_and_transforms():
    refs = [{"nodetype": "formularef", "index": n % 2, "parameters": [n + 0.5, -n]} for n in range(4)]
    by_n = category("n", [(-2, 10.0), (-1, refs[0]), (0, refs[1]), (1, refs[2]), (3, refs[3])])
    folded = transform("x", transform("y", formula("x"), formula("abs(y)")), binning("x", [0.0, 1.0, 9.0], [by_n, 2.0]))
    node = category("s", [("a", transform("n", formula("y"), folded)), ("b", by_n), ("c", formula("x"))])
    c = correction(node, generic_formulas=[formula("[0]*x+[1]"), formula("[1]-x", names="y")])
    agrees(c, points([-0.5, 0.5, -3.0], [-1.5, -0.5, 0.49999999999999994, 0.5, 2.0, 2.5], [1], "abc"))


def test_hashprng():
    ways = itertools.product(["x", "nx", "xyn", "xynx", "xynxynxyn"], ["stdflat", "stdnormal", "normal"])
    nodes = {f"{names} {distribution}": hashprng(names, distribution) for names, distribution in ways}
    c = correction(category("s", nodes.items()))
    data = oam.from_objects(points([0.0, -0.0, *np.linspace(1, 2, 10).tolist()], [1e9], [-1, 0, 2**40], nodes))
    assert len(set(same_bits(lambda p: c.evaluate(p.x, p.y, p.n, p.s), data))) > 400


def test_long_numbers_are_read_as_correctionlib_reads_them():
    rng = random.Random(1)
    edges = sorted(rng.uniform(0, 10) for _ in range(100))
    c = correction(binning("x", edges, edges[:-1]), {"x": "real"})
    found = same_bits(lambda x: c.evaluate(x), oam.from_objects(around(*edges)))
    assert not set(found) <= set(edges)


@pytest.mark.parametrize(("input_op", "output_op"), [("*", "*"), ("+", "last"), ("/", "+"), ("*", "/")])
def test_compound(input_op, output_op):
    first = described("first", formula("1+x/y"), {"y": "real", "x": "real"})
    second = described("second", category("s", [("a", formula("x-y")), ("b", 0.0)]))
    whole = described("both", None, inputs_update=["x"], input_op=input_op, output_op=output_op)
    cset = set_of(first, second, compound=[whole | {"stack": ["first", "second", "first"]}])
    objects = points([0.0, 2.0], [0.0, 3.0], [1], "abc")
    holds(lambda p: cset.compound["both"].evaluate(p.x, p.y, p.n, p.s), objects, with_passes=(False,))
    assert pickle.loads(shipping.dumps(cset.compound, False))["both"].name == "both"


class Way(StrEnum):
    UP = "up"
    DOWN = "down"


def shifts(up=1.1, edges=(0.0, 1.0, 2.0)):
    bins = binning("x", edges, [up * n for n in range(1, len(edges))])
    inputs = {"s": "string", "x": "real"}
    ways = category("s", [("up", bins), ("down", formula("0.9*x", names="x"))], 1.0)
    return set_of(*(described(name, ways, inputs) for name in ("jes_a", "jes_b")))


def test_the_ways_to_reach_a_correction():
    cset = shifts()
    evaluate, by_name, single = cset["jes_a"].evaluate, dict(cset), cset["jes_b"]
    sources, ways = ["a", "b"], ["up", "down", *"cdefghijk"]

    def helper(c, x, way="up"):
        return c.evaluate(way, x)

    def reach(x):
        yield evaluate("down", x) + by_name["jes_b"].evaluate(Way.UP, x) + helper(single, x) + len(single.name)
        for source in sources:
            for way in ways:
                yield cset[f"jes_{source}"].evaluate(way, x)
        name = "jes_a" if x > 1 else "absent"
        if x > 0:
            yield helper(cset[name], x, "up" if x > 2 else "down")

    holds(reach, [-1.0, 0.5, 1.5, 3.0], with_passes=(True,))


def test_numpy_numbers_are_converted_as_correctionlib_does():
    c = correction(category("n", [(2, formula("x+y"))], 0.0))
    data = oam.from_objects([2.7, 1.0])
    same_bits(lambda x: c.evaluate(np.int32(3), np.float64(x), np.float32(x), "a") + c.evaluate(x, x, x > 2, "a"), data)
    double = oam.batched(lambda rows: 2 * rows)
    same_bits(lambda x: double(c.evaluate(np.float32(x), x, 2, "a")), data)


def test_refusals():
    c, cset = correction(1.0), shifts()

    class Own(correctionlib.highlevel.Correction):
        pass

    own = Own(c._base, c._context)
    network = {"inputs": [{"name": "x", "offset": 0, "scale": 1}], "outputs": ["out"], "defaults": {}}
    network["layers"] = [{"architecture": "dense", "activation": "linear", "weights": [2.0], "bias": [1.0]}]
    finalizer = formula("x", names=["out"])
    learnt = correction({"nodetype": "lwtnn", "opaque": network, "finalizer": finalizer}, {"x": "real"})
    for function, message in [
        (lambda p: c.evaluate(p.n, p.y, p.n, p.s), r"'x' .* real, but is given int. Convert it with float\(\)"),
        (lambda p: c.evaluate(p.x, p.y, p.x, p.s), "'n' .* int, but is given float"),
        (lambda p: c.evaluate(p.x, p.y, p.n, 1), "'s' .* string, but is given int"),
        (lambda p: c.evaluate(p.x), r"takes 4 inputs \(x, y, n, s\), not 1"),
        (lambda p: c.evaluate([p.x], p.y, p.n, p.s), "one value of 'x' at a time"),
        (lambda p: cset["jes_c"].evaluate("up", p.x), "no correction 'jes_c'"),
        (lambda p: cset[p.s].evaluate("up", p.x), "chosen by a constant string"),
        (lambda p: c.version, "Correction.version is not compiled"),
        (lambda p: own.evaluate(p.x, p.y, p.n, p.s), "not for a subclass"),
        (lambda p: learnt.evaluate(p.x), "'lwtnn'.*oam.batched"),
    ]:
        with pytest.raises(oam.CompileError, match=message):
            oam.explain(function, oam.from_objects(points()))
    wrapped = oam.batched(lambda rows: learnt.evaluate(*rows.T))
    assert list(oam.collect(lambda p: wrapped(p.x), oam.from_objects(points()))) == [learnt.evaluate(0.5)] == [2.0]


def test_another_set_is_noticed_and_compiles_nothing(monkeypatch):
    data, translations, infer = oam.from_objects([0.5]), [], program.infer
    monkeypatch.setattr(program, "infer", lambda *given: translations.append(given) or infer(*given))

    def run(cset):
        def scaled(x):
            return cset["jes_a"].evaluate("up", x) + cset["jes_b"].evaluate("up", x)

        result = oam.run(scaled, data, bins=10, range=(0, 10))
        return int(np.argmax(result.hist.values())), result.stats.seconds["compile"]

    assert run(shifts(1.1))[0] == 2
    assert run(shifts(1.1)) == (2, 0)
    assert len(translations) == 1
    assert run(shifts(2.1, (0.0, 0.25, 1.0, 2.0))) == (8, 0)


def test_thousands_of_formulas_share_their_code():
    def code(count):
        formulas = [formula(f"{n}.5*x+{(-1) ** n * n}") for n in range(count)]
        c = correction(binning("x", {"n": count, "low": 0.0, "high": 1.0}, formulas))
        return oam.explain(lambda x: c.evaluate(x, x, 1, ""), oam.from_objects([0.5]))

    assert code(2000) == code(3)


def test_public_corrections(coffea_data):
    jerc = correctionlib.CorrectionSet.from_file(str(coffea_data / "jet_jerc_Summer22_V3.json.gz"))
    total = jerc.compound["Summer22_22Sep2023_V3_MC_L1L2L3Res_AK4PFPuppi"]
    resolution, factor = (jerc[f"Summer22_22Sep2023_JRV1_MC_{n}_AK4PFPuppi"] for n in ("PtResolution", "ScaleFactor"))

    def corrected(jet):
        pt = jet.pt * total.evaluate(jet.area, jet.eta, jet.pt, 20.0)
        yield resolution.evaluate(jet.eta, pt, 20.0)
        for way in ("nom", "up", "down"):
            yield factor.evaluate(jet.eta, pt, way)
        for source in ("Total", "AbsoluteScale", "FlavorQCD"):
            yield jerc[f"Summer22_22Sep2023_V3_MC_{source}_AK4PFPuppi"].evaluate(jet.eta, pt)

    jets = [jet for event in oam.open(coffea_data / "nano_dy.root") for jet in event.Jet]
    holds(corrected, [{"pt": j.pt, "eta": j.eta, "area": j.area} for j in jets], with_passes=(True,))
