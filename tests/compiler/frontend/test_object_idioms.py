"""Loops with classes, vectors, recursion, `try`, `del` and `match`, as analysts type them."""

from itertools import combinations

import vector

import oamap_magic as oam
from tests.compiler.law import Cases, agree

idiom = Cases()


class Lepton:
    def __init__(self, pt, eta, charge):
        self.pt = pt
        self.eta = eta
        self.charge = charge

    def is_central(self):
        return abs(self.eta) < 2.1


class RunningSum:
    def __init__(self):
        self.n = 0
        self.total = 0.0

    def add(self, x):
        self.n += 1
        self.total += x

    def mean(self):
        return self.total / self.n if self.n else 0.0


class ZCandidate:
    def __init__(self, first, second):
        self.legs = [first, second]
        self.mass = (first + second).mass
        self.best = False


class Summary:
    pass


@idiom
def class_wraps_a_lepton(event):
    leptons = [Lepton(mu.pt, mu.eta, mu.charge) for mu in event.Muon]
    return sum(lep.pt for lep in leptons if lep.is_central())


@idiom
def class_accumulates(event):
    acc = RunningSum()
    for jet in event.Jet:
        acc.add(jet.pt)
    return acc.mean()


@idiom
def class_marked_through_an_alias(event):
    cands = [ZCandidate(a, b) for a, b in combinations(event.Muon, 2)]
    if cands:
        closest = min(cands, key=lambda z: abs(z.mass - 91.2))
        closest.best = True
    for z in cands:
        yield z.best, z.legs[0].pt


@idiom
def class_as_a_bag_of_attributes(event):
    out = Summary()
    out.ht = 0.0
    out.nb = 0
    for jet in event.Jet:
        out.ht += jet.pt
        if jet.btagCSVV2 > 0.8:
            out.nb += 1
    return out.ht, out.nb


@idiom
def vector_dimuon_mass(event):
    if len(event.Muon) >= 2:
        a, b = event.Muon[0], event.Muon[1]
        p1 = vector.obj(pt=a.pt, eta=a.eta, phi=a.phi, mass=a.mass)
        p2 = vector.obj(pt=b.pt, eta=b.eta, phi=b.phi, mass=b.mass)
        return (p1 + p2).mass


@idiom
def vector_properties(event):
    for jet in event.Jet:
        p = vector.obj(pt=jet.pt, eta=jet.eta, phi=jet.phi, mass=jet.mass)
        yield p.px, p.pz, p.energy


@idiom
def vector_in_the_plane(event):
    met = vector.obj(pt=event.MET.pt, phi=event.MET.phi)
    for mu in event.Muon:
        yield met.deltaphi(vector.obj(pt=mu.pt, phi=mu.phi))


def comes_from(particles, index, pdg_id):
    if index < 0:
        return False
    if abs(particles[index].pdgId) == pdg_id:
        return True
    return comes_from(particles, particles[index].genPartIdxMother, pdg_id)


@idiom
def recursion_up_the_mothers(event):
    for mu in event.Muon:
        yield comes_from(event.GenPart, mu.genPartIdx, 23)


@idiom
def try_a_missing_jet(event):
    try:
        second = event.Jet[1].pt
    except IndexError:
        second = -1.0
    return second


@idiom
def del_from_a_list(event):
    jets = list(event.Jet)
    for i in reversed(range(len(jets))):
        if any(oam.delta_r(jets[i], mu) < 0.4 for mu in event.Muon):
            del jets[i]
    return len(jets)


@idiom
def match_the_channel(event):
    match len(event.Muon), len(event.Electron):
        case 2, 0:
            return "mumu"
        case 0, 2:
            return "ee"
        case _:
            return "other"


@idiom.each
def test_it_agrees_with_the_interpreter(function):
    events = oam.sample()[:100]
    got, wanted = (oam.to_python(oam.collect(function, events, compiled=own)) for own in (True, False))
    assert len(wanted) > 10
    assert agree(got, wanted, ulps=2**12)
