"""Four-vectors and angular distances. The compiler inlines this source, so it keeps to what compiles."""

from dataclasses import dataclass
from math import copysign, pi, tau
from operator import attrgetter
from typing import Any

import numpy as np

from .coordinates import (
    COORDINATES,
    Form,
    Origin,
    fields_for_angle,
    fields_for_vector,
    holder_among,
    origins_for_p4,
    with_inner,
    without_outdated,
)
from .marks import field_names, per_type, replaced_names
from .quiet import acos, asinh, atan2, cos, divide, log, sin, sinh, sqrt

Components = tuple[float, float, float, float]


@dataclass(frozen=True)
class FourVector:
    """A momentum and an energy, with the names and conventions of the `vector` package.

    `p4` makes one, and so does adding records such as muons. It can be added, subtracted, negated and scaled.
    """

    px: float
    py: float
    pz: float
    energy: float

    @property
    def x(self) -> float:
        return self.px

    @property
    def y(self) -> float:
        return self.py

    @property
    def z(self) -> float:
        return self.pz

    @property
    def t(self) -> float:
        return self.energy

    @property
    def energy2(self) -> float:
        return self.energy * self.energy

    @property
    def pt2(self) -> float:
        return self.px * self.px + self.py * self.py

    @property
    def pt(self) -> float:
        return sqrt(self.pt2)

    @property
    def p2(self) -> float:
        return self.pt2 + self.pz * self.pz

    @property
    def p(self) -> float:
        return sqrt(self.p2)

    @property
    def phi(self) -> float:
        return atan2(self.py, self.px)

    @property
    def eta(self) -> float:
        return _pseudorapidity(self.pt, self.pz)

    @property
    def costheta(self) -> float:
        return divide(self.pz, self.p) if self.p != 0.0 else 1.0

    @property
    def cottheta(self) -> float:
        return divide(self.pz, self.pt)

    @property
    def theta(self) -> float:
        return atan2(self.pt, self.pz)

    @property
    def rapidity(self) -> float:
        return 0.5 * log(divide(self.energy + self.pz, self.energy - self.pz))

    @property
    def mass2(self) -> float:
        return self.energy * self.energy - self.px * self.px - self.py * self.py - self.pz * self.pz

    @property
    def mass(self) -> float:
        """Negative for a spacelike vector."""
        return _signed_root(self.mass2)

    @property
    def mt2(self) -> float:
        return self.energy * self.energy - self.pz * self.pz

    @property
    def mt(self) -> float:
        return _signed_root(self.mt2)

    @property
    def et2(self) -> float:
        return divide(self.energy2 * self.pt2, self.p2)

    @property
    def et(self) -> float:
        return copysign(sqrt(self.et2), self.energy)

    @property
    def beta(self) -> float:
        return divide(self.p, self.energy) if self.p != 0.0 else 0.0

    @property
    def gamma(self) -> float:
        return divide(self.energy, self.mass)

    E = e = t
    E2 = e2 = t2 = energy2
    rho, rho2, mag, mag2, pseudorapidity = pt, pt2, p, p2, eta
    M = m = tau = mass
    M2 = m2 = tau2 = mass2
    Mt = transverse_mass = mt
    Mt2 = transverse_mass2 = mt2
    Et = transverse_energy = et
    Et2 = transverse_energy2 = et2

    def __add__(self, other: Any) -> "FourVector":
        return add(self, other)

    def __radd__(self, other: Any) -> "FourVector":
        return add(other, self)

    def __sub__(self, other: Any) -> "FourVector":
        return add(self, -p4(other))

    def __rsub__(self, other: Any) -> "FourVector":
        return add(other, -self)

    def __neg__(self) -> "FourVector":
        return FourVector(-self.px, -self.py, -self.pz, -self.energy)

    def __mul__(self, factor: float) -> "FourVector":
        scale = float(factor)
        return FourVector(self.px * scale, self.py * scale, self.pz * scale, self.energy * scale)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "FourVector":
        return self * (1.0 / float(divisor))

    def dot(self, other: Any) -> float:
        px, py, pz, energy = _components(other)
        return self.energy * energy - self.px * px - self.py * py - self.pz * pz

    def deltaphi(self, other: Any) -> float:
        return delta_phi(self, other)

    def deltaeta(self, other: Any) -> float:
        return self.eta - _eta(other)

    def deltaR(self, other: Any) -> float:
        return delta_r(self, other)

    def deltaangle(self, other: Any) -> float:
        that = p4(other)
        cosine = divide(self.px * that.px + self.py * that.py + self.pz * that.pz, self.p * that.p)
        return acos(min(max(cosine, -1.0), 1.0))

    def boost_p4(self, other: Any) -> "FourVector":
        """This vector, taken to be in the rest frame of `other`, as seen from the frame that `other` is given in."""
        frame = p4(other)
        along = self.px * frame.px + self.py * frame.py + self.pz * frame.pz
        push = divide(divide(along, frame.energy + frame.mass) + self.energy, frame.mass)
        energy = divide(self.energy * frame.energy + along, frame.mass)
        return FourVector(self.px + push * frame.px, self.py + push * frame.py, self.pz + push * frame.pz, energy)

    def boostCM_of_p4(self, other: Any) -> "FourVector":
        """This vector as seen from the rest frame of `other`."""
        px, py, pz, energy = _components(other)
        return self.boost_p4(FourVector(-px, -py, -pz, energy))


def p4(*arguments: Any, **coordinates: float) -> FourVector:
    """A four-vector, from a record or from numbers.

    `p4(muon)`, `p4(pt, eta, phi, mass)` and `p4(px=..., py=..., pz=..., energy=...)` all work. Keywords beside a
    record supply or replace its coordinates: `p4(event.MET, eta=0, mass=0)`, `p4(jet, pt=1.03 * jet.pt)`.
    """
    return _build(arguments[0] if len(arguments) == 1 else None, arguments, coordinates)


def add(a: Any, b: Any) -> FourVector:
    """What `a + b` gives for records and four-vectors."""
    ax, ay, az, at = _components(a)
    bx, by, bz, bt = _components(b)
    return FourVector(ax + bx, ay + by, az + bz, at + bt)


def delta_phi(a: Any, b: Any) -> float:
    """The azimuth of `a` less that of `b`, from -pi up to pi. Each is a record, a four-vector or an angle."""
    turn = _azimuth(a) - _azimuth(b)
    turn = turn - tau * (turn >= pi) + tau * (turn < -pi)
    if abs(turn) > pi:
        turn = (turn + pi) % tau - pi
    return turn


def delta_r(a: Any, b: Any) -> float:
    """The distance in eta and phi between two records or four-vectors."""
    along, around = _eta(a) - _eta(b), delta_phi(a, b)
    return sqrt(along * along + around * around)


@per_type
def _components(item: Any) -> Components:
    if isinstance(item, FourVector):
        return item.px, item.py, item.pz, item.energy
    if isinstance(item, (int, float)):
        # `sum` starts from 0.
        if item != 0:
            raise TypeError("A number other than 0 cannot be added to a four-vector.")
        return 0.0, 0.0, 0.0, 0.0
    form, (a, b, c, d) = fields_for_vector(_paths(item))
    return _cartesian(form, _number(item, a), _number(item, b), _number(item, c), _number(item, d))


def _paths(item: Any) -> tuple[str, ...]:
    """The names of the fields, and of those inside one that holds the momentum, as in `fP.fX`."""
    fields = field_names(item)
    holder = holder_among(fields)
    paths = with_inner(fields, holder, field_names(getattr(item, holder))) if holder else fields
    replaced = replaced_names(item)
    return without_outdated(paths, replaced) if replaced else paths


def _number(item: Any, path: str) -> float:
    return float(attrgetter(path)(item))


@per_type
def _build(item: Any, arguments: tuple[Any, ...], keywords: dict[str, float]) -> FourVector:
    def value(origin: Origin) -> float:
        field, argument = origin
        if argument is None:
            return _number(item, field)  # type: ignore[arg-type]
        return float(keywords[argument] if isinstance(argument, str) else arguments[argument])

    fields = COORDINATES if isinstance(item, FourVector) else _paths(item)
    form, (a, b, c, d) = origins_for_p4(fields, len(arguments), tuple(keywords))
    return FourVector(*_cartesian(form, value(a), value(b), value(c), value(d)))


def _cartesian(form: Form, a: float, b: float, c: float, d: float) -> Components:
    """From pt and phi or px and py, eta or pz, and mass or energy. The compiler knows which, so no branch is left."""
    polar, from_eta, from_mass = form
    px, py, pt2 = (a * cos(b), a * sin(b), a * a) if polar else (a, b, a * a + b * b)
    pz = (a if polar else sqrt(pt2)) * sinh(c) if from_eta else c
    if not from_mass:
        return px, py, pz, d
    # A negative mass stands for a negative square, which can bring the energy down to zero but no further.
    square = pt2 + pz * pz + d * abs(d)
    return px, py, pz, sqrt(0.5 * (square + abs(square)))


@per_type
def _azimuth(item: Any) -> float:
    if isinstance(item, (int, float, np.integer, np.floating)):
        return float(item)
    names = fields_for_angle(_paths(item), "phi")
    first = _number(item, names[0])
    return first if len(names) == 1 else atan2(_number(item, names[1]), first)


@per_type
def _eta(item: Any) -> float:
    names = fields_for_angle(_paths(item), "eta")
    first = _number(item, names[0])
    if len(names) == 1:
        return first
    second = _number(item, names[1])
    if len(names) == 2:
        return _pseudorapidity(first, second)
    return _pseudorapidity(sqrt(first * first + second * second), _number(item, names[2]))


def _pseudorapidity(pt: float, pz: float) -> float:
    return asinh(divide(pz, pt)) if pz != 0.0 else 0.0


def _signed_root(square: float) -> float:
    return copysign(sqrt(abs(square)), square)
