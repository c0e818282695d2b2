"""Objects of the `vector` package. Its own code runs while compiling, on numbers that record what is done to them.

So a kernel takes the package's steps, in whichever coordinates, and has its conventions. Nothing here imports it.
Only the sum of two ordinary particles in pt, eta, phi and mass has a formula of ours, which is far quicker.
"""

import functools
import math
import sys
from numbers import Real
from types import FunctionType
from typing import Any

import numpy as np

from ...host.classes import COMPARATORS, OPERATORS, UNARY, defined, real_class, stands_for
from ...host.origins import origin_of
from ...ir.tree import Const
from ..builder.flow import Flow
from ..builder.lifting import lift, required
from ..builder.shapes import Number, Shape, Static
from ..builder.values import Value, bundle, constant, is_object, members
from ..semantics import comparison, operators
from ..semantics.objects import storage

_POLAR = ["AzimuthalObjectRhoPhi", "LongitudinalObjectEta", "TemporalObjectTau"]
_PARTS = ("azimuthal", "longitudinal", "temporal")
_SPECIAL = {
    f"__{side}{name}__"
    for name in (*OPERATORS.values(), *COMPARATORS.values(), *UNARY.values())
    for side in ("", "r", "i")
}
_UFUNCS: dict[Any, str] = {
    np.equal: "==",
    np.not_equal: "!=",
    np.less: "<",
    np.less_equal: "<=",
    np.greater: ">",
    np.greater_equal: ">=",
}


def _is_theirs(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).startswith("vector.") and origin_of(thing) == "installed"


def _is_vector(cls: Any) -> bool:
    return isinstance(cls, type) and _is_theirs(cls) and issubclass(cls, sys.modules["vector"].VectorObject)


def is_call(function: Any, arguments: list[Value]) -> bool:
    """Whether it makes a vector, or is a method or a property of one."""
    if not isinstance(function, FunctionType | type) or not _is_theirs(function):
        return False
    if function is sys.modules["vector"].obj or _is_vector(function):
        return True
    first = arguments[0].shape if arguments and isinstance(function, FunctionType) else Shape()
    return _is_vector(real_class(first.cls)) or _is_vector(getattr(first, "object", None))


class _Recorded:
    """A number that the kernel will have."""

    def __init__(self, t: Flow, value: Value) -> None:
        self.t, self.value = t, value

    def _values(self, *given: Any) -> list[Value]:
        return [own.value if isinstance(own, _Recorded) else lift(self.t, own) for own in given]

    def _operator(self, symbol: str, *given: Any) -> Any:
        if any(_is_vector(type(own)) for own in given):
            return NotImplemented
        apply: Any = (
            operators.unary if len(given) == 1 else comparison.compare if symbol in COMPARATORS else operators.binary
        )
        return _Recorded(self.t, apply(self.t, symbol, *self._values(*given)))

    def __array_ufunc__(self, function: Any, method: str, *given: Any, **options: Any) -> Any:
        if method != "__call__" or options or any(_is_vector(type(own)) for own in given):
            return NotImplemented
        values = self._values(*given)
        if function in _UFUNCS:
            return self._operator(_UFUNCS[function], *(_Recorded(self.t, self.t.call(np.float64, v)) for v in values))
        return _Recorded(self.t, self.t.call(function, *values))

    def __array_function__(self, function: Any, types: Any, given: Any, options: dict[str, Any]) -> Any:
        if function is not np.nan_to_num:
            self.t.refuse(f"This method of vector uses np.{function.__name__}, which is not compiled.")
        named = dict(zip(options, self._values(*options.values()), strict=True))
        return _Recorded(self.t, self.t.call(_nan_to_num, *self._values(*given), **named))

    def __bool__(self) -> bool:
        known = comparison.truth(self.t, self.value)
        return known.known if isinstance(known, Const) else self.t.refuse("vector needs this number as a constant.")  # type: ignore[no-any-return]

    def __float__(self) -> float:
        self.t.refuse("This method of vector is not compiled.")


Real.register(_Recorded)
for _symbol, _name in (OPERATORS | COMPARATORS).items():
    setattr(_Recorded, f"__{_name}__", lambda a, b, symbol=_symbol: a._operator(symbol, a, b))
    setattr(_Recorded, f"__r{_name}__", lambda a, b, symbol=_symbol: a._operator(symbol, b, a))
for _symbol, _name in UNARY.items():
    setattr(_Recorded, f"__{_name}__", lambda a, symbol=_symbol: a._operator(symbol, a))

_LARGEST = sys.float_info.max


def _nan_to_num(x: Any, nan: Any = 0.0, posinf: Any = _LARGEST, neginf: Any = -_LARGEST) -> Any:
    plain = float(x)
    return np.float64(
        float(nan)
        if plain != plain
        else float(posinf)
        if plain == math.inf
        else float(neginf)
        if plain == -math.inf
        else plain
    )


@functools.cache
def _stand_in(real: Any, system: tuple[type, ...]) -> type:
    """The class of the vectors with these kinds of coordinates. It has the real one's methods and properties."""
    names = (name for name in dir(real) if name in _SPECIAL or not name.startswith("_"))
    own = {name: member for name in names if isinstance(member := defined(real, name), FunctionType | property)}
    own |= {"__module__": __name__, "_system": system, "_real": lambda self: _built(real, system, self._coordinates)}  # type: ignore[dict-item]
    return stands_for(real)(type(real.__name__, (), own))


def _built(real: type, system: tuple[type, ...], coordinates: Any) -> Any:
    groups = coordinates[:2], coordinates[2:3], coordinates[3:]
    return real(**{part: kind(*group) for part, kind, group in zip(_PARTS, system, groups, strict=False)})


def _taken_apart(vector: Any) -> tuple[tuple[type, ...], list[Any]]:
    parts = [getattr(vector, part) for part in _PARTS if hasattr(vector, part)]
    return tuple(map(type, parts)), [own for part in parts for own in part.elements]


def _is_numeric(value: Value) -> bool:
    return all(isinstance(shape, Number) and shape.kind != "bool" for shape in members(value.shape))


def call(t: Flow, function: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    given = [t.narrowed(value) for value in (*arguments, *keywords.values())]
    others = [at for at, value in enumerate(given) if not _is_numeric(value)]

    def one(*chosen: Value) -> Value:
        values = list((dict(enumerate(given)) | dict(zip(others, chosen, strict=True))).values())
        # The package computes under an errstate of its own.
        trapped, t.facts.trapped = t.facts.trapped, frozenset()
        try:
            if function.__name__ in ("add", "__add__") and len(arguments) == len(values) == 2:
                return _polar_sum(t, function, *values) or _record(t, function, values, [])
            return _record(t, function, values, list(keywords))
        finally:
            t.facts.trapped = trapped

    return t.split_all([given[at] for at in others], one)


def _record(t: Flow, function: Any, values: list[Value], words: list[str]) -> Value:
    given = [_argument(t, value) for value in values]
    vectors = [
        (own, value, _taken_apart(own)) for own, value in zip(given, values, strict=True) if _is_vector(type(own))
    ]
    count = len(given) - len(words)
    try:
        result = function(*given[:count], **dict(zip(words, given[count:], strict=True)))
    except (TypeError, ValueError, AttributeError) as error:
        t.mismatch(f"vector says: {str(error).partition(', operand')[0].rstrip('.')}.")
    for own, value, (system, before) in vectors:
        now, after = _taken_apart(own)
        if now != system or any(a is not b for a, b in zip(before, after, strict=True)):
            if now != system or not is_object(value.shape):
                fix = "Make a new one, as with v = v + w or vector.obj."
                t.refuse(
                    f"A vector of the notebook cannot be changed, nor can any change its coordinates' kinds. {fix}"
                )
            _keep(t, system, after, value)
    return next((value for own, value, _ in vectors if own is result), None) or _result(t, result)


def _argument(t: Flow, value: Value) -> Any:
    shape = value.shape
    if _is_numeric(value):
        return _Recorded(t, value)
    if is_object(shape) and _is_vector(real_class(shape.cls)):
        system, numbers = defined(shape.cls, "_system"), storage.read(t, value, "_coordinates").items
    elif isinstance(shape, Static) and _is_vector(shape.cls):
        system, held = _taken_apart(shape.object)
        t.facts.reusable = False
        numbers = [lift(t, own, shape.name, (id(shape.object), at)) for at, own in enumerate(held)]
    elif shape.cls in (str, type(None)) or _is_vector(getattr(shape, "object", None)):
        return required(t, value, "This argument")
    else:
        t.refuse(f"vector is compiled for numbers and the vectors of vector.obj, not for {value.describe()}.")
    return _built(real_class(shape.cls), system, [_Recorded(t, own) for own in numbers])


def _result(t: Flow, result: Any) -> Value:
    if isinstance(result, _Recorded):
        return result.value
    if result is None or isinstance(result, Real | np.bool_):
        return lift(t, result)
    if not _is_vector(type(result)):
        t.refuse(f"This gives {type(result).__name__}, which is not compiled.")
    system, numbers = _taken_apart(result)
    return storage.new_object(t, _stand_in(result.__class__, system), functools.partial(_keep, t, system, numbers))


def _keep(t: Flow, system: tuple[type, ...], numbers: list[Any], vector: Value) -> None:
    """With what a sum needs of one particle, so that a loop over pairs has it. Unused, it costs nothing."""
    coordinates = [_result(t, own) for own in numbers]
    storage.write(t, vector, "_coordinates", bundle(coordinates))
    if [kind.__name__ for kind in system] == _POLAR:
        is_wide = all(own.cls in (int, float, np.float64) for value in coordinates for own in members(value.shape))
        floats = [t.call(np.float64, own) for own in coordinates]
        storage.write(t, vector, "_for_sums", t.call(_for_sums, *floats, constant(is_wide)))


def _for_sums(pt: Any, phi: Any, eta: Any, mass: Any, is_wide: bool) -> Any:
    """The energy is NaN unless the particle is ordinary: at the extremes, only the package's steps give its answer."""
    pz = pt * np.sinh(eta)
    is_ordinary = (pt > 1e-9) & (pt < 1e9) & (abs(phi) < 7) & (abs(eta) < 15) & (mass >= 0) & (mass < 1e9) & is_wide
    energy = np.sqrt(pt * pt + pz * pz + mass * mass)
    return np.cos(phi), np.sin(phi), pz, energy if is_ordinary else np.float64(math.nan)


def _is_safe(a: Any, b: Any) -> Any:
    """Particles that are back to back may cancel, and then the last bits decide where their sum points."""
    return (a[3] + b[3] > 0) & (a[0] * b[0] + a[1] * b[1] > -0.9995)


def _added(first: Any, second: Any, a: Any, b: Any) -> Any:
    along = np.float64(first[0]) + np.float64(second[0]) * (a[0] * b[0] + a[1] * b[1])
    across = np.float64(second[0]) * (a[0] * b[1] - a[1] * b[0])
    pt2, pz, energy = along * along + across * across, a[2] + b[2], a[3] + b[3]
    phi = (np.float64(first[1]) + np.arctan2(across, along) + math.pi) % (2 * math.pi) - math.pi
    mass2 = energy * energy - (pt2 + pz * pz)
    return np.sqrt(pt2), phi, np.arcsinh(pz / np.sqrt(pt2)), np.copysign(np.sqrt(abs(mass2)), mass2)


def _polar_sum(t: Flow, function: Any, *pair: Value) -> Value | None:
    """None unless both are in pt, eta, phi and mass."""
    if not all(is_object(own.shape) and _is_vector(real_class(own.shape.cls)) for own in pair):
        return None
    systems = [defined(own.shape.cls, "_system") for own in pair]
    if any([kind.__name__ for kind in system] != _POLAR for system in systems):
        return None
    sample = function(*(_built(real_class(own.shape.cls), systems[0], [1.0] * 4) for own in pair))
    if _taken_apart(sample)[0] != systems[0]:
        return None

    def by_package() -> Value:
        return bundle([_result(t, own) for own in _taken_apart(function(*(_argument(t, own) for own in pair)))[1]])

    coordinates, kept = ([storage.read(t, own, name) for own in pair] for name in ("_coordinates", "_for_sums"))
    total = t.branch(t.call(_is_safe, *kept).atom, functools.partial(t.call, _added, *coordinates, *kept), by_package)
    numbers = [_Recorded(t, own) for own in total.items]
    return storage.new_object(
        t, _stand_in(sample.__class__, systems[0]), functools.partial(_keep, t, systems[0], numbers)
    )
