"""Which branches belong together, going by their names alone, so that opening a wide file stays cheap."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

# ATLAS keeps a collection's members in `JetsAuxDyn.pt` and `JetsAux.pt`; an RNTuple has colons for the dots.
_DOTTED = re.compile(r"([^.:]+?)(Aux(?:Dyn)?[.:]|\.)(.*)")
_COORDINATES = {"pt": ("eta", "phi"), "eta": ("phi",), "px": ("py",), "x": ("y",)}


@dataclass
class Family:
    """The branches that share a prefix."""

    members: dict[str, str] = field(default_factory=dict)
    """From a field's name to its branch."""

    holders: list[str] = field(default_factory=list)
    """Split branches, such as `JetsAux.`, whose own fields are members too."""

    counted: bool = False
    """Whether a branch is named as its counter."""

    auxiliary: bool = False
    """Whether it is ATLAS's, where the branch that has the collection's name holds nothing."""


def families(names: Collection[str]) -> dict[str, Family]:
    """By prefix. A branch may be in two: `MET_T1_pt` is `MET.T1_pt` and `MET_T1.pt`."""
    found: dict[str, Family] = {}
    plain = []
    for name in names:
        if dotted := ("." in name or ":" in name) and _DOTTED.fullmatch(name):
            family = found.setdefault(dotted[1], Family())
            family.auxiliary |= dotted[2] != "."
            if dotted[3]:
                family.members.setdefault(dotted[3], name)
            else:
                family.holders.append(name)
        elif "_" in name[1:-1] and name[0] != "_":
            plain.append(name)
    found = {name: one for name, one in found.items() if one.auxiliary or one.holders or len(one.members) > 1}
    for prefix, family in _by_underscore([name for name in plain if name not in found], names):
        found.setdefault(prefix, family).members.update(family.members)
    return found


def _by_underscore(plain: list[str], names: Collection[str]) -> Iterator[tuple[str, Family]]:
    under: dict[str, dict[str, str]] = {}
    for name in plain:
        at = name.find("_")
        while 0 < at < len(name) - 1:
            under.setdefault(name[:at], {})[name[at + 1 :]] = name
            at = name.find("_", at + 1)
    counted = {prefix for prefix in under if f"n{prefix}" in names or f"N{prefix}" in names}
    counters = {name for name in plain if name[0] in "nN" and (name[1:] in names or name[1:] in counted)}
    objects = counted | {prefix for prefix, members in under.items() if len(members) > 1 and _has_coordinates(members)}
    # Among counters, as in NanoAOD, a lone `Muon_pt` is a member. Elsewhere `user_id` is only a name.
    fewest = 1 if counted or counters else 2
    for prefix, members in under.items():
        if "_" in prefix and prefix not in objects:
            continue
        # `offline_jet_pt` and `offline_vertex_x` are of two collections, and `offline` is none.
        rivals = counted if prefix in objects else objects
        inner = tuple(f"{other}_" for other in rivals if other.startswith(f"{prefix}_"))
        own = {key: name for key, name in members.items() if name not in counters and not name.startswith(inner)}
        if len(own) >= fewest:
            yield prefix, Family(own, counted=prefix in counted)


def _has_coordinates(members: Collection[str]) -> bool:
    keys = {key.lower() for key in members if len(key) <= 3}
    return any(first in keys and not keys.isdisjoint(seconds) for first, seconds in _COORDINATES.items())
