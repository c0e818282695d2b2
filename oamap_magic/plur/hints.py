"""Advice for those who ask a record or a list for what other libraries have."""

from collections.abc import Collection

_PROPERTIES = {"px", "py", "pz", "pt", "eta", "phi", "p", "energy", "e", "mass", "m", "rapidity", "theta", "et", "mt"}
_CALLS = {"deltar": "oam.delta_r(a, b)", "deltaphi": "oam.delta_phi(a, b)", "p4": "oam.p4(record)"}
_SYNONYMS = {"m": "mass", "mass": "m", "e": "energy", "energy": "e"}
_FIELDS = "For the fields, write list(oam.schema(events[0]).fields), or print(oam.schema(events)) for their types too."
_ARRAYS = "For arrays, write np.asarray(events.MET.pt) for one column, or oam.to_awkward(events.Muon) for any part."
_TABLE = "For a DataFrame, write oam.to_arrow(events.MET).to_pandas(), with the part that you need."
_HABITS = {
    **dict.fromkeys(("fields", "keys", "columns"), _FIELDS),
    **dict.fromkeys(("arrays", "array", "to_numpy"), _ARRAYS),
    **dict.fromkeys(("to_pandas", "to_dataframe"), _TABLE),
    **dict.fromkeys(("tolist", "to_list"), "For Python objects, write oam.to_python(x)."),
    **dict.fromkeys(("Draw", "hist", "plot"), "For a histogram, write oam.hist(events.Muon.pt)."),
}


def habit_hint(name: str) -> str:
    """For the methods of uproot, Awkward, pandas and ROOT: a sentence with a leading space, or nothing."""
    return f" {_HABITS[name]}" if name in _HABITS else ""


def vector_hint(name: str, fields: Collection[str]) -> str:
    """A sentence with a leading space; empty unless the record has a momentum and no field that was surely meant."""
    held, asked = {field.lower(): field for field in fields}, name.lower()
    if asked in held or not ({"pt", "phi"} <= held.keys() or held.keys() & {"px", "fp", "fcoordinates", "momentum"}):
        return ""
    if _SYNONYMS.get(asked) in held:
        return f" Did you mean {held[_SYNONYMS[asked]]!r}?"
    call = f"oam.p4(record).{asked}" if asked in _PROPERTIES else _CALLS.get(asked.replace("_", ""))
    return f" A record has only its fields: use {call}." if call else ""
