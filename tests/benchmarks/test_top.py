import gzip
import json

import numpy as np
import pytest
import xgboost

from benchmarks.top import inputs, ours, peer
from benchmarks.top.comparing import check_equal
from benchmarks.top.make_samples import make


def category(name, **content):
    return {"nodetype": "category", "input": name, "content": [{"key": k, "value": v} for k, v in content.items()]}


def write_inputs(folder):
    """Corrections and models of the same form as the Analysis Grand Challenge's, which no package holds."""
    formula = {"nodetype": "formula", "parser": "TFormula", "variables": ["pt"]}
    tag = category("way", up=formula | {"expression": "1 + x / 700"}, down=formula | {"expression": "1 - x / 900"})
    correction = {
        "name": "event_systematics",
        "version": 1,
        "inputs": [{"name": name, "type": "real" if name == "pt" else "string"} for name in ("source", "way", "pt")],
        "output": {"name": "weight", "type": "real"},
        "data": category("source", btag_var=tag, scale_var=category("way", up=1.03, down=0.96)),
    }
    (folder / "corrections.json").write_text(json.dumps({"schema_version": 2, "corrections": [correction]}))
    random = np.random.default_rng(1)
    for half in ("even", "odd"):
        rows = random.uniform(*np.transpose(list(inputs.FEATURES.values())), (1000, len(inputs.FEATURES)))
        model = xgboost.train({"nthread": 1}, xgboost.DMatrix(rows, random.random(len(rows)), nthread=1), 20)
        (folder / f"model_{half}.json.gz").write_bytes(gzip.compress(model.save_raw("json")))


def test_the_whole_analysis_equals_coffeas(tmp_path):
    make(tmp_path, 4000)
    write_inputs(tmp_path)
    loaded = inputs.load(tmp_path)
    ours.use(*loaded)
    peer.use(*loaded)
    result, expected = ours.analyse(tmp_path, ml=True), peer.analyse(tmp_path, ml=True)
    assert check_equal(result, expected) > 500
    with pytest.raises(AssertionError, match="Not equal"):
        check_equal(result * (1 + 1e-8), expected)
