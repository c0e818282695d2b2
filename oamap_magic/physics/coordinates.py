"""Which fields and keywords hold the coordinates of a four-vector. Worked out from names alone, while compiling."""

from functools import lru_cache

from ..errors import did_you_mean
from .marks import static

COORDINATES = ("px", "py", "pz", "energy", "pt", "eta", "phi", "mass")

# As fields, x, y, z and t are usually a vertex and tau a jet's shape, so they count only as keywords.
_FIELDS = {name: name for name in COORDINATES} | {"m": "mass", "e": "energy"}
_KEYWORDS = _FIELDS | {"x": "px", "y": "py", "z": "pz", "t": "energy", "tau": "mass", "rho": "pt"}
# ROOT's classes put an f before each name. Inside a record that is known to be a momentum, x, y, z and t count too.
_MEMBERS = {f"f{name.capitalize()}": meaning for name, meaning in _FIELDS.items()}
_INNER = _KEYWORDS | {f"f{name}": meaning for name, meaning in _KEYWORDS.items() if name != "rho"}
# TLorentzVector, ROOT::Math::LorentzVector and EDM4hep.
_HOLDERS = ("fP", "fCoordinates", "momentum")
_ALTERNATIVES = (({"pt", "phi"}, {"px", "py"}), ({"eta"}, {"pz"}), ({"mass"}, {"energy"}))
_POSITIONAL = ("pt", "eta", "phi", "mass")

Form = tuple[bool, bool, bool]
"""Whether four coordinates are pt and phi, not px and py; eta, not pz; and mass, not energy."""

Origin = tuple[str | None, str | int | None]
"""A field's name; and the keyword or the position of an argument, which comes first. Either may be None."""


@static
@lru_cache(maxsize=256)
def holder_among(fields: tuple[str, ...]) -> str:
    """The field that may hold a record's momentum, if the record has no direction of its own; else ""."""
    if _held(fields).keys() & {"px", "phi"}:
        return ""
    return next((name for name in _HOLDERS if name in fields), "")


@static
@lru_cache(maxsize=256)
def with_inner(fields: tuple[str, ...], holder: str, inner: tuple[str, ...]) -> tuple[str, ...]:
    """A record's fields, and the paths to those of its holder."""
    return (*fields, *(f"{holder}.{name}" for name in inner))


@static
@lru_cache(maxsize=256)
def without_outdated(fields: tuple[str, ...], replaced: tuple[str, ...]) -> tuple[str, ...]:
    """A record may hold its momentum twice. If one form has been replaced, the other no longer counts."""
    held, new = _held(fields).keys(), _held(replaced).keys()
    outdated = set(new)
    for pair in _ALTERNATIVES:
        for one, other in (pair, pair[::-1]):
            if one & new and one <= held and not other & new:
                outdated |= other
    return tuple(field for field in fields if field in replaced or outdated.isdisjoint(_held((field,))))


@static
@lru_cache(maxsize=256)
def fields_for_vector(fields: tuple[str, ...]) -> tuple[Form, tuple[str, ...]]:
    """The four fields that make a record a four-vector."""
    form, origins = origins_for_p4(fields, 1, ())
    return form, tuple(str(field) for field, _ in origins)


@static
@lru_cache(maxsize=256)
def origins_for_p4(fields: tuple[str, ...], count: int, keywords: tuple[str, ...]) -> tuple[Form, tuple[Origin, ...]]:
    """Where each of four coordinates comes from, in a call with `count` positional arguments."""
    if count == 1 and not fields:
        raise TypeError("Only a record with pt, eta, phi or px, py, pz, and a mass or an energy, is a four-vector.")
    given, held = _arguments(count, keywords), _held(fields)
    chosen = _choose(set(given), set(held))
    if unused := [name for name in given if name not in chosen]:
        raise TypeError(f"p4 was given {unused[0]} as well as {', '.join(chosen)}, which fix it already.")
    if missing := [name for name in chosen if name not in given and name not in held]:
        if count != 1:
            raise TypeError(f"p4 needs {' and '.join(missing)}: give pt, eta, phi, mass or px, py, pz, energy.")
        example = ", ".join(f"{name}=..." for name in missing)
        raise TypeError(
            f"{_describe(fields)} is not a four-vector: it has no {' or '.join(missing)}. "
            f"Supply what it lacks, as in oam.p4(record, {example})."
        )
    form = "pt" in chosen, "eta" in chosen, "mass" in chosen
    return form, tuple((held.get(name), given.get(name)) for name in chosen)


@static
@lru_cache(maxsize=256)
def fields_for_angle(fields: tuple[str, ...], angle: str) -> tuple[str, ...]:
    """The one field that holds eta or phi, or else the components to compute it from."""
    held = _held(fields)
    ways = [("phi",), ("px", "py")] if angle == "phi" else [("eta",), ("pt", "pz"), ("px", "py", "pz")]
    for way in ways:
        if all(name in held for name in way):
            return tuple(held[name] for name in way)
    lacking = f"{_describe(fields)} has neither" if fields else "This is not a record with"
    raise TypeError(f"{lacking} {angle} {'nor' if fields else 'or'} {', '.join(ways[-1])}, so it has no direction.")


def _choose(given: set[str], held: set[str]) -> tuple[str, ...]:
    """Four coordinates that fix a vector: those given, then those held, then those that need least arithmetic."""

    def best(*ways: tuple[str, ...]) -> tuple[str, ...]:
        return max(ways, key=lambda way: (len(given.intersection(way)), len(held.intersection(way))))

    known = given | held
    cartesian, polar = ("px", "py"), ("pt", "phi")
    plane = best(cartesian, polar) if known.intersection(cartesian) else polar
    if plane == cartesian:
        return *plane, *best(("pz",), ("eta",)), *best(("energy",), ("mass",))
    return *plane, *best(("eta",), ("pz",)), *best(("mass",), ("energy",))


def _held(fields: tuple[str, ...]) -> dict[str, str]:
    held: dict[str, str] = {}
    for field in sorted(fields, key=_preference):
        holder, _, name = field.rpartition(".")
        meaning = _INNER.get(name.lower()) if holder in _HOLDERS else _FIELDS.get(field.lower(), _MEMBERS.get(field))
        if meaning:
            held.setdefault(meaning, field)
    return held


def _preference(field: str) -> tuple[bool, int, bool, str]:
    return field.lower() not in _FIELDS, -len(field), not field.islower(), field


def _arguments(count: int, keywords: tuple[str, ...]) -> dict[str, str | int]:
    if count > len(_POSITIONAL):
        raise TypeError(f"p4 takes a record, or pt, eta, phi and mass, but was given {count} arguments.")
    given: dict[str, str | int] = {} if count == 1 else {name: at for at, name in enumerate(_POSITIONAL[:count])}
    for keyword in keywords:
        name = _KEYWORDS.get(keyword.lower())
        if name is None:
            raise TypeError(f"p4 has no coordinate {keyword!r}.{did_you_mean(keyword, COORDINATES)}")
        if name in given:
            raise TypeError(f"p4 was given {name} twice.")
        given[name] = keyword
    return given


def _describe(fields: tuple[str, ...]) -> str:
    return f"A record of {', '.join(fields[:6])}{', ...' if len(fields) > 6 else ''}"


def is_coordinate(field: str) -> bool:
    return bool(_held((field,)))
