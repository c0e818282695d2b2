"""Real model libraries through `batched`, and correctionlib, on threads and on other processes."""

import functools
import json

import correctionlib
import numpy as np
import onnx.parser
import onnxruntime
import pytest
import scipy.stats
import xgboost
from distributed import Client, LocalCluster
from sklearn.ensemble import RandomForestClassifier

import oamap_magic as oam
from tests.engine.support import all_contents

NETWORK = """
<ir_version: 8, opset_import: ["" : 17]>
network (float[N, 2] x) => (float[N, 1] y) { squares = Mul(x, x) y = ReduceMax<axes = [1]>(squares) }
"""


@pytest.fixture(scope="module")
def analysis():
    rows = np.random.default_rng(1).uniform(0, 60, (200, 2))
    labels = rows[:, 0] > rows[:, 1]
    booster = xgboost.train({"objective": "binary:logistic", "nthread": 1}, xgboost.DMatrix(rows, labels), 5)
    forest = RandomForestClassifier(2, random_state=1).fit(rows, labels)
    network = onnx.parser.parse_model(NETWORK).SerializeToString()

    def infer(rows):
        # A session does not pickle, so it is made where it is used.
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        session = onnxruntime.InferenceSession(network, options)
        return session.run(None, {"x": rows.astype(np.float32)})[0]

    boosted, inferred = oam.batched(booster.inplace_predict), oam.batched(infer)
    chances, label = oam.batched(forest.predict_proba, 2), oam.batched(forest.predict, int)
    density = oam.batched(scipy.stats.multivariate_normal([20, 20], 400).logpdf)
    variable = {"name": "x", "type": "real"}
    node = {"nodetype": "formula", "expression": "1+x/100", "parser": "TFormula", "variables": ["x"]}
    described = {"name": "scale", "version": 1, "inputs": [variable], "output": variable, "data": node}
    cset = correctionlib.CorrectionSet.from_string(json.dumps({"schema_version": 2, "corrections": [described]}))

    def scores(event):
        if event.Muon:
            best = max(event.Muon, key=lambda muon: boosted(muon.pt, event.MET.pt))
            row = best.pt * cset["scale"].evaluate(best.pt), event.MET.pt
            yield {"onnx": inferred(row) / 1e4, "forest": chances(row)[label(row)], "scipy": -density(row) / 20}

    return scores


def test_models_give_what_they_give_a_row_at_a_time(analysis):
    events = oam.sample(2000)[:60]
    found, wanted = (oam.collect(analysis, events, compiled=compiled) for compiled in (True, False))
    assert len(wanted) > 10
    for name in ("onnx", "forest", "scipy"):
        np.testing.assert_allclose(found[name], wanted[name], rtol=1e-14)


def test_models_and_corrections_on_threads_and_on_dask(analysis, tmp_path):
    oam.save(oam.sample(2000), tmp_path / "part.root")
    run = functools.partial(oam.run, analysis, oam.open([tmp_path / "part.root"] * 4), bins=20, range=(0, 2))
    wanted = all_contents(run(threads=1))
    assert all_contents(run(threads=3)) == wanted
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, scheduler_kwargs=http, silence_logs=50) as local, Client(local) as client:
        assert all_contents(run(executor=client)) == wanted
