"""Branches grouped into records and lists of records, and NanoAOD's cross-references."""

import warnings

import awkward as ak
import numpy as np
import pytest
import uproot

import oamap_magic as oam
from oamap_magic.sources.dataset.prefixes import families
from tests.sources.making import WRITERS, muons, write_parquet, write_tree


@pytest.fixture(params=WRITERS)
def opener(request, tmp_path):
    return lambda branches, **options: oam.open(
        WRITERS[request.param](tmp_path / f"a.{request.param}", branches), **options
    )


def test_every_format_groups(opener):
    branches = {"mu_pt": [[1.0, 2.0], []], "mu_q": [[1, -1], []], "MET_pt": [5.0, 6.0], "MET_phi": [0.5, 1.5]}
    events = opener(branches)
    assert oam.to_python(events.mu) == [[{"pt": 1.0, "q": 1}, {"pt": 2.0, "q": -1}], []]
    assert (events[1].MET.phi, events[0].mu[1].q) == (1.5, -1)
    assert isinstance(events[0].mu[0], oam.Record({}, "mu"))
    assert isinstance(events[0].MET, oam.Record({}, "MET"))
    assert {name: oam.to_python(events[name]) for name in branches} == branches
    assert not hasattr(opener(branches, group=False), "mu")


def test_a_branch_wins_a_clash(opener):
    events = opener({"MET": [1.0], "MET_pt": [2.0], "MET_phi": [3.0]})
    assert (events[0].MET, events[0].MET_pt) == (1.0, 2.0)


def test_unequal_lengths_are_never_zipped(opener):
    events = opener({"jet_w": [[], [8.0, 9.0]], "jet_pt": [[1.0], [2.0]], "jet_eta": [[3.0], [4.0]]})
    assert events.jet.eta == [[3.0], [4.0]]
    with pytest.raises(oam.DataError, match=r"'jet_w' and 'jet_pt' have different lengths \(at entry 0, 0 against 1"):
        _ = events[1].jet[0].w
    assert events.jet_w == [[], [8.0, 9.0]]
    with pytest.raises(oam.DataError, match="different lengths"):
        oam.collect(lambda event: event.jet[0].w, events)


def test_a_branch_with_another_counter_is_no_member(tmp_path):
    events = oam.open(
        write_tree(tmp_path / "a.root", {"Muon": muons([1, 2]), "Muon_hits": [[], [7]], "Muon_n": [1, 2]})
    )
    assert dir(events[0].Muon[0]) == ["eta", "pt"]
    assert (events.Muon_hits, events.Muon_n) == ([[], [7]], [1, 2])


def test_a_missing_list_is_not_taken_for_an_empty_one(tmp_path):
    events = oam.open(write_parquet(tmp_path / "a.parquet", {"mu_pt": [[1.0], None], "mu_eta": [[2.0], None]}))
    assert events.mu_pt == [[1.0], None]
    with pytest.raises(oam.DataError, match="'mu_pt' holds None"):
        _ = events[1].mu


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("user_id first_name _a_b _a_c x_ a.b", {}),
        ("nMuon Muon_pt MET_pt", {"Muon": ["pt"], "MET": ["pt"]}),
        ("nmu_pt mu_pt nmu_eta mu_eta", {"mu": ["pt", "eta"]}),
        ("nP_a P_a_x P_a_t nP_b P_b_x", {"P_a": ["x", "t"], "P_b": ["x"]}),
        ("off_pv_x off_pv_y off_jet_pt off_jet_eta", {"off_pv": ["x", "y"], "off_jet": ["pt", "eta"]}),
        ("MET_pt MET_phi MET_T1_pt MET_T1_phi", {"MET": ["pt", "phi", "T1_pt", "T1_phi"], "MET_T1": ["pt", "phi"]}),
        ("JetsAuxDyn.pt JetsAux.m JetsAuxDyn:n_x", {"Jets": ["pt", "m", "n_x"]}),
    ],
)
def test_prefixes(names, expected):
    assert {prefix: list(family.members) for prefix, family in families(names.split()).items()} == expected


@pytest.mark.parametrize(
    ("file", "tree", "path", "branch"),
    [
        ("coffea/PHYSLITE_example.root", "CollectionTree", "AnalysisMuons.pt", "AnalysisMuonsAuxDyn.pt"),
        ("coffea/PHYSLITE_example.root", "CollectionTree", "EventInfo.eventNumber", "EventInfoAuxDyn.eventNumber"),
        ("coffea/edm4hep.root", "events", "MCParticleCollection.momentum.x", "MCParticleCollection.momentum.x"),
        ("coffea/nano_dy_rntuple.root", "Events", "Jet.pt", "Jet_pt"),
        ("scikit-hep-testdata/uproot-issue513.root", "Delphes", "Jet.PT", "Jet.PT"),
        ("scikit-hep-testdata/uproot-issue-816.root", "AnalysisMiniTree", "trigger_akt4_pf.m", "trigger_akt4_pf_m"),
        ("scikit-hep-testdata/uproot-HZZ.root", "events", "Muon.Px", "Muon_Px"),
    ],
)
def test_the_experiments_conventions(public_data, file, tree, path, branch):
    column = oam.open(public_data / file, tree)
    for name in path.split("."):
        column = column[name]
    with uproot.open(public_data / file) as opened:
        assert column == opened[tree][branch].array().to_list()


def test_links(opener):
    events = opener(
        {
            "Muon_pt": [[1.0, 2.0, 3.0], [4.0, 5.0], [6.0]],
            "Muon_jetIdx": [[1, -1, 2], [0, -2], [0]],
            "Muon_tauIdx": [[0, 0, 0], [0, 0], [0]],
            "Jet_pt": [[10.0, 20.0], [30.0], []],
            "Jet_muonIdx1": [[-1, 0], [0], []],
        }
    )
    muon = events[0].Muon[0]
    assert events.Muon.jet.pt == oam.to_python(events.Muon.jet.pt) == [[20.0, None, None], [30.0, None], [None]]
    assert muon.jet is events[0].Jet[1] is events.Muon.jet[0][0]
    assert muon.jet.muon1 is muon
    assert oam.collect(lambda event: event.Muon[0].jet, events)[0] is muon.jet
    assert dir(muon) == ["jet", "jetIdx", "pt", "tauIdx"]
    assert oam.to_python(muon) == {"pt": 1.0, "jetIdx": 1, "tauIdx": 0}


def test_links_in_stored_collections(tmp_path):
    particles = [[{"id": 23, "genPartIdxMother": -1}, {"id": 13, "genPartIdxMother": 0}]]
    (event,) = oam.open(WRITERS["rntuple.root"](tmp_path / "a.root", {"GenPart": particles}))
    assert event.GenPart[1].mother is event.GenPart[0]
    assert event.GenPart[0].mother is None


@pytest.fixture(scope="module")
def coffea_events(coffea_data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from coffea.nanoevents import NanoEventsFactory

        return NanoEventsFactory.from_root({str(coffea_data / "nano_dy.root"): "Events"}).events()


@pytest.mark.parametrize("file", ["nano_dy.root", "nano_dy_rntuple.root", "nano_dy.parquet"])
def test_cross_references_equal_coffeas(coffea_data, coffea_events, file):
    events, theirs = oam.open(coffea_data / file), coffea_events
    pairs = [
        (events.Muon.jet, theirs.Muon.matched_jet),
        (events.Muon.genPart, theirs.Muon.matched_gen),
        (events.Muon.fsrPhoton, theirs.Muon.matched_fsrPhoton),
        (events.Electron.photon, theirs.Electron.matched_photon),
        (events.Photon.electron, theirs.Photon.matched_electron),
        (events.Tau.jet, theirs.Tau.matched_jet),
        (events.Jet.genJet, theirs.Jet.matched_gen),
        (events.Jet.muon1, theirs.Jet.matched_muons[:, :, 0]),
        (events.Jet.electron2, theirs.Jet.matched_electrons[:, :, 1]),
        (events.FatJet.subJet2, theirs.FatJet.subjets[:, :, 1]),
        (events.GenVisTau.mother, theirs.GenVisTau.parent),
        (events.GenPart.mother.mother, theirs.GenPart.parent.parent),
    ]
    for ours, expected in pairs:
        assert ours.eta == oam.to_python(ours.eta) == ak.to_list(expected.eta)
    assert np.any(ak.flatten(ak.is_none(theirs.Jet.matched_gen, axis=1)))
