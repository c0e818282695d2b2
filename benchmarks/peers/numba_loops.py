"""The queries as loops over Awkward arrays in Numba, which fill as they go and convert each particle once."""

from math import copysign, cos, cosh, inf, pi, sin, sinh, sqrt

import numpy as np
from numba import njit

from ..bins import BINS, ranges_of
from .reading import chunks

MOST_PARTICLES = 1000


def run(query, path, entries=None):
    counts = np.zeros((len(ranges_of(query)), BINS + 2), np.int64)
    for events in chunks(query, path, entries):
        globals()[query](events, counts)
    return counts.ravel().tolist()


@njit(inline="always")
def slot(value, low=0.0, high=200.0):
    fraction = (value - low) / (high - low)
    if fraction < 1:
        return int(fraction * BINS) + 1 if fraction >= 0 else 0
    return BINS + 1


@njit(inline="always")
def convert(pts, etas, phis, masses, out):
    if len(pts) > len(out):
        raise IndexError("too many particles")
    for i in range(len(pts)):
        pt, phi, mass = np.float64(pts[i]), np.float64(phis[i]), np.float64(masses[i])
        pz = pt * sinh(np.float64(etas[i]))
        out[i, 0], out[i, 1], out[i, 2] = pt * cos(phi), pt * sin(phi), pz
        out[i, 3] = sqrt(pt * pt + pz * pz + mass * mass)


@njit(inline="always")
def mass_of(x, y, z, t):
    square = t * t - x * x - y * y - z * z
    return copysign(sqrt(abs(square)), square)


@njit(inline="always")
def pair_mass(p, i, j):
    return mass_of(p[i, 0] + p[j, 0], p[i, 1] + p[j, 1], p[i, 2] + p[j, 2], p[i, 3] + p[j, 3])


@njit
def max_pt(events, counts):
    for pts in events.Muon_pt:
        maximum = 0.0
        for pt in pts:
            maximum = max(maximum, pt)
        counts[0, slot(maximum)] += 1


@njit
def eta_of_best(events, counts):
    for event in events:
        pts, best = event.Muon_pt, 0
        for i in range(1, len(pts)):
            if pts[i] > pts[best]:
                best = i
        if len(pts):
            counts[0, slot(event.Muon_eta[best], -4.0, 4.0)] += 1


@njit
def mass_of_pairs(events, counts):
    for event in events:
        pt, eta, phi = event.Muon_pt, event.Muon_eta, event.Muon_phi
        for i in range(len(pt)):
            for j in range(i + 1, len(pt)):
                angles = cosh(np.float64(eta[i]) - eta[j]) - cos(np.float64(phi[i]) - phi[j])
                counts[0, slot(sqrt(2.0 * pt[i] * pt[j] * angles))] += 1


@njit
def pt_sum_of_pairs(events, counts):
    for pt in events.Muon_pt:
        for i in range(len(pt)):
            for j in range(i + 1, len(pt)):
                counts[0, slot(np.float64(pt[i]) + pt[j])] += 1


@njit
def adl1(events, counts):
    for met in events.MET_pt:
        counts[0, slot(met)] += 1


@njit
def adl2(events, counts):
    for pts in events.Jet_pt:
        for pt in pts:
            counts[0, slot(pt)] += 1


@njit
def adl3(events, counts):
    for event in events:
        pt, eta = event.Jet_pt, event.Jet_eta
        for i in range(len(pt)):
            if abs(eta[i]) < 1:
                counts[0, slot(pt[i])] += 1


@njit
def adl4(events, counts):
    for event in events:
        hard = 0
        for pt in event.Jet_pt:
            hard += pt > 40
        if hard >= 2:
            counts[0, slot(event.MET_pt)] += 1


@njit
def adl5(events, counts):
    p = np.empty((MOST_PARTICLES, 4))
    for event in events:
        charge = event.Muon_charge
        if len(charge) < 2:
            continue
        convert(event.Muon_pt, event.Muon_eta, event.Muon_phi, event.Muon_mass, p)
        found = False
        for i in range(len(charge)):
            for j in range(i + 1, len(charge)):
                found = found or (charge[i] != charge[j] and 60 < pair_mass(p, i, j) < 120)
        if found:
            counts[0, slot(event.MET_pt)] += 1


@njit
def adl6(events, counts):
    p = np.empty((MOST_PARTICLES, 4))
    for event in events:
        btag = event.Jet_btagCSVV2
        if len(btag) < 3:
            continue
        convert(event.Jet_pt, event.Jet_eta, event.Jet_phi, event.Jet_mass, p)
        closest, a, b, c = inf, 0, 1, 2
        for i in range(len(btag)):
            for j in range(i + 1, len(btag)):
                x, y, z, t = p[i, 0] + p[j, 0], p[i, 1] + p[j, 1], p[i, 2] + p[j, 2], p[i, 3] + p[j, 3]
                for k in range(j + 1, len(btag)):
                    distance = abs(mass_of(x + p[k, 0], y + p[k, 1], z + p[k, 2], t + p[k, 3]) - 172.5)
                    if distance < closest:
                        closest, a, b, c = distance, i, j, k
        x, y = p[a, 0] + p[b, 0] + p[c, 0], p[a, 1] + p[b, 1] + p[c, 1]
        counts[0, slot(sqrt(x * x + y * y))] += 1
        counts[1, slot(max(btag[a], btag[b], btag[c]), 0.0, 1.0)] += 1


@njit(inline="always")
def near_any(eta, phi, pts, etas, phis):
    for i in range(len(pts)):
        if pts[i] > 10:
            along, turn = eta - etas[i], abs(phi - phis[i])
            around = min(turn, 2 * pi - turn)
            if sqrt(along * along + around * around) < 0.4:
                return True
    return False


@njit
def adl7(events, counts):
    for event in events:
        pt, total = event.Jet_pt, 0.0
        for i in range(len(pt)):
            if pt[i] > 30:
                eta, phi = np.float64(event.Jet_eta[i]), np.float64(event.Jet_phi[i])
                if near_any(eta, phi, event.Muon_pt, event.Muon_eta, event.Muon_phi):
                    continue
                if not near_any(eta, phi, event.Electron_pt, event.Electron_eta, event.Electron_phi):
                    total += pt[i]
        counts[0, slot(total)] += 1


@njit
def adl8(events, counts):
    p, charge = np.empty((MOST_PARTICLES, 4)), np.empty(MOST_PARTICLES, np.int32)
    pt, phi = np.empty(MOST_PARTICLES), np.empty(MOST_PARTICLES)
    for event in events:
        muons = len(event.Muon_pt)
        n = muons + len(event.Electron_pt)
        if n < 3:
            continue
        convert(event.Muon_pt, event.Muon_eta, event.Muon_phi, event.Muon_mass, p)
        convert(event.Electron_pt, event.Electron_eta, event.Electron_phi, event.Electron_mass, p[muons:])
        for i in range(muons):
            pt[i], phi[i], charge[i] = event.Muon_pt[i], event.Muon_phi[i], event.Muon_charge[i]
        for i in range(muons, n):
            j = i - muons
            pt[i], phi[i], charge[i] = event.Electron_pt[j], event.Electron_phi[j], event.Electron_charge[j]
        closest, a, b, third = inf, -1, -1, -1
        for i in range(n):
            for j in range(i + 1, muons if i < muons else n):
                distance = abs(pair_mass(p, i, j) - 91.2)
                if charge[i] != charge[j] and distance < closest:
                    closest, a, b = distance, i, j
        if a < 0:
            continue
        for i in range(n):
            if i != a and i != b and (third < 0 or pt[i] > pt[third]):
                third = i
        counts[0, slot(sqrt(2 * pt[third] * event.MET_pt * (1 - cos(phi[third] - event.MET_phi))))] += 1
