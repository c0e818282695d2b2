"""What both sides share: the constants, the corrections and the models."""

import gzip

import correctionlib
import xgboost

XSEC = {"data": None, "ttbar": 729.84, "single_top": 75.842, "wjets": 15487.164}
LUMI, B_TAG = 3378.0, 0.5
FEATURES = {
    "dr_lepton_blep": (0, 6), "dr_w1_w2": (0, 6), "dr_w1_bhad": (0, 6), "dr_w2_bhad": (0, 6),
    "mass_lepton_blep": (50, 300), "mass_w": (50, 300), "mass_tophad": (50, 550), "pt_tophad": (50, 550),
    "pt_w1": (25, 300), "pt_w2": (25, 300), "pt_bhad": (25, 300), "pt_blep": (25, 300),
    "btag_w1": (0, 1), "btag_w2": (0, 1), "btag_bhad": (0, 1), "btag_blep": (0, 1),
    "qgl_w1": (-1, 1), "qgl_w2": (-1, 1), "qgl_bhad": (-1, 1), "qgl_blep": (-1, 1),
}  # fmt: skip
RANGES = {"ht_4j1b": (50, 550), "mass_4j2b": (50, 550)}


def load(folder):
    """The scale factors, and the models that were trained on even and on odd events."""
    factors = correctionlib.CorrectionSet.from_file(str(folder / "corrections.json"))["event_systematics"]
    texts = (gzip.decompress((folder / f"model_{half}.json.gz").read_bytes()) for half in ("even", "odd"))
    return factors, *(xgboost.Booster({"nthread": 1}, model_file=bytearray(text)) for text in texts)
