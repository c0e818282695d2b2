"""Advice for those who ask a particle's record for what only a four-vector has, as other frameworks allow."""

from collections.abc import Collection

_PROPERTIES = {"px", "py", "pz", "pt", "eta", "phi", "p", "energy", "e", "mass", "m", "rapidity", "theta", "et", "mt"}
_CALLS = {"deltar": "oam.delta_r(a, b)", "deltaphi": "oam.delta_phi(a, b)", "p4": "oam.p4(record)"}
_SYNONYMS = {"m": "mass", "mass": "m", "e": "energy", "energy": "e"}


def vector_hint(name: str, fields: Collection[str]) -> str:
    """A sentence with a leading space; empty unless the record has a momentum and no field that was surely meant."""
    held, asked = {field.lower(): field for field in fields}, name.lower()
    if asked in held or not ({"pt", "phi"} <= held.keys() or held.keys() & {"px", "fp", "fcoordinates", "momentum"}):
        return ""
    if _SYNONYMS.get(asked) in held:
        return f" Did you mean {held[_SYNONYMS[asked]]!r}?"
    call = f"oam.p4(record).{asked}" if asked in _PROPERTIES else _CALLS.get(asked.replace("_", ""))
    return f" A record has only its fields: use {call}." if call else ""
