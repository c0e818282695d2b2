"""Links in NanoAOD, PHYSLITE, EDM4hep and Delphes: as other readers resolve them, and the same compiled."""

import pickle
import re
import warnings

import awkward as ak
import numpy as np
import pytest
import uproot

import oamap_magic as oam
from oamap_magic.plur.objects import to_columns
from oamap_magic.sources.arrays import ArraySource
from oamap_magic.sources.dataset import handles
from oamap_magic.sources.dataset.links.podio import collection_id
from tests.compiler.law import outcome
from tests.sources.making import write_tree

FILES = {
    "nano": "coffea/nano_dy.root:Events",
    "physlite": "coffea/PHYSLITE_example.root:CollectionTree",
    "edm4hep": "coffea/edm4hep.root:events",
    "delphes": "scikit-hep-testdata/uproot-issue513.root:Delphes",
}


@pytest.fixture(scope="module")
def files(public_data):
    return {name: f"{public_data}/{path}" for name, path in FILES.items()}


def coffea(file, schema, version=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from coffea import nanoevents

        path, _, tree = file.rpartition(":")
        schema = getattr(nanoevents, schema).version(version) if version else getattr(nanoevents, schema)
        return nanoevents.NanoEventsFactory.from_root({path: tree}, schemaclass=schema, **options).events()


def test_children_equal_coffeas(files):
    ours, theirs = oam.open(files["nano"]).GenPart, coffea(files["nano"], "NanoAODSchema").GenPart
    assert oam.to_python(ours.children.pt) == ak.to_list(theirs.children.pt)
    assert oam.to_python(ours.children.children.pdgId) == ak.to_list(theirs.children.children.pdgId)
    assert oam.to_python(ours.parent.children.pt) == ak.to_list(theirs.parent.children.pt)


def test_physlite_equals_coffeas(files):
    wanted = ("AnalysisElectrons", "AnalysisMuons", "TrackParticles", "egammaClusters")
    options = {"filter_name": re.compile(rf"\w*({'|'.join(wanted)})").match}
    ours, theirs = oam.open(files["physlite"]), coffea(files["physlite"], "PHYSLITESchema", iteritems_options=options)
    for collection, link, field in [
        ("Electrons", "trackParticles", "qOverP"),
        ("Electrons", "trackParticle", "qOverP"),
        ("Electrons", "caloClusters", "calE"),
        ("Muons", "trackParticle", "qOverP"),
        ("Muons", "combinedTrackParticle", "qOverP"),
        ("Muons", "extrapolatedMuonSpectrometerTrackParticle", "qOverP"),
    ]:
        found = ours[f"Analysis{collection}"][link][field]
        expected = getattr(theirs[collection], link)[field]
        assert oam.to_python(found) == ak.to_list(expected)
        assert ak.count(expected) > 0
    # One muon's track is in a container that the file lacks. coffea ignores the key, and gives some other track.
    tracks = [muon.inDetTrackParticle for event in ours for muon in event.AnalysisMuons]
    keys = ak.flatten(theirs.Muons.inDetTrackParticleLink.m_persKey)
    expected = ak.mask(ak.flatten(theirs.Muons.inDetTrackParticle.qOverP), keys == 490246363).tolist()
    assert [track and track.qOverP for track in tracks] == expected
    assert tracks.count(None) == 1


def test_truth_particles_lie_where_coffeas_table_of_keys_says(files):
    """coffea's own `children` and `parents` raise on this file."""
    from coffea.nanoevents.methods.physlite import _hash_to_target_name as names

    pairs = [
        (found, event[names[link.m_persKey]][link.m_persIndex])
        for event in oam.open(files["physlite"])[:30]
        for one in event.TruthBottom + event.TruthTaus + event.TruthElectrons
        for found, link in zip([*one.children, *one.parents], [*one.childLinks, *one.parentLinks], strict=True)
    ]
    assert len(pairs) > 50
    assert all(found is expected for found, expected in pairs)


def test_edm4hep_equals_coffeas(files):
    """coffea has to be told the file's version, and the collection that a relation leads to."""
    options = {"filter_name": "/^(?!.*(PARAMETERS|_.*Map))/"}
    ours, theirs = (
        oam.open(files["edm4hep"]),
        coffea(files["edm4hep"], "EDM4HEPSchema", "00.99.01", iteritems_options=options),
    )
    for owner, link, target, field in [
        ("MCParticle", "parents", "MCParticle", "PDG"),
        ("MCParticle", "daughters", "MCParticle", "PDG"),
        ("SimTrackerHit", "particle", "MCParticle", "PDG"),
        ("ReconstructedParticle", "tracks", "Track", "chi2"),
        ("ReconstructedParticle", "decayVertex", "Vertex", "chi2"),
        ("Cluster", "hits", "CalorimeterHit", "time"),
    ]:
        expected = theirs[f"{owner}Collection"].Map_Relation(link, f"{target}Collection")[field]
        assert oam.to_python(ours[f"{owner}Collection"][link][field]) == ak.to_list(expected)
        assert ak.count(expected) > 0


def test_every_relation_of_edm4hep_leads_where_the_files_own_table_says(files):
    events, tree = oam.open(files["edm4hep"]), uproot.open(files["edm4hep"])
    table = tree.file.root_directory["podio_metadata"].arrays(["m_collectionIDs", "m_names"])[0]
    names = dict(zip(table.m_collectionIDs.tolist(), table.m_names.tolist(), strict=True))
    assert {collection_id(name): name for name in names.values()} == names
    relations = [branch for branch in tree.branches if "ObjectID" in branch.typename]
    assert len(relations) > 25
    for branch in relations:
        _, owner, name = branch.name.split("_")
        keys, indices = (tree[f"{branch.name}.{field}"].array().tolist() for field in ("collectionID", "index"))
        for event, *stored in zip(events, keys, indices, strict=True):
            targets = [event[names[key]][index] for key, index in zip(*stored, strict=True)]
            for at, one in enumerate(event[owner]):
                if hasattr(one, f"{name}_begin"):
                    expected = targets[one[f"{name}_begin"] : one[f"{name}_end"]]
                    assert all(found is other for found, other in zip(one[name], expected, strict=True))
                else:
                    assert one[name] is targets[at]
    track = events[1].TrackCollection[0]
    assert oam.to_python(track.trackStates) == oam.to_python(events[1]["_TrackCollection_trackStates"])


def test_delphes_references_lead_to_the_objects_with_their_ids(files):
    for event in oam.open(files["delphes"])[:3]:
        for track in event.Track:
            assert track.particle.fUniqueID == track.Particle.ref
            assert track.particle.PID == track.PID
        for jet in [*event.Jet, *event.GenJet]:
            assert [one.fUniqueID for one in jet.constituents] == list(jet.Constituents.refs)
            assert list(jet.particles.fUniqueID) == list(jet.Particles.refs)
        for jet in event.GenJet:
            assert sum(jet.constituents).pt == pytest.approx(jet.PT, rel=1e-4)


def test_a_track_in_two_collections_is_the_one_that_root_gives(files):
    event = oam.open(files["delphes"])[0]
    by_root = [("Track", 21), ("Photon", 9), ("NeutralHadron", 30), ("Photon", 10), ("Track", 19)]
    for found, (name, index) in zip(event.Jet[0].constituents[:5], by_root, strict=True):
        assert found is event[f"EFlow{name}"][index]


def decays(event):
    for particle in event.GenPart:
        yield [child.pdgId for child in particle.children], all(child.parent is particle for child in particle.children)
        yield particle.children.pt, particle.children[::-1]


def tracks(event):
    for electron in event.AnalysisElectrons:
        yield [track.d0 for track in electron.trackParticles if track is not None], electron.trackParticle.z0
        yield oam.replace(electron, pt=0.0).caloClusters[0].calE, electron.truth and electron.truth.pdgId
    for quark in event.TruthBottom:
        yield [oam.p4(child).px for child in quark.children], quark.children.pdgId


def relations(event):
    for particle in event.MCParticleCollection:
        yield particle.parents.PDG, [(particle + daughter).px for daughter in particle.daughters]
    for link in event.RecoMCParticleLinkCollection:
        yield oam.p4(link["from"]).energy, oam.delta_r(link["from"], link.to) > 0.1, oam.p4(link.to, mass=0).pz
    for track in event.TrackCollection:
        yield [hit.eDep for hit in track.trackerHits], sum(track.subdetectorHitNumbers), track.trackStates[1].D0


def constituents(event):
    for jet in event.Jet:
        yield [one.PT if hasattr(one, "PT") else one.ET for one in jet.constituents], jet.particles.PID
        yield jet.constituents.Eta, [one.particle.PT for one in jet.constituents if hasattr(one, "particle")]


@pytest.mark.parametrize(("file", "function"), [*zip(FILES, (decays, tracks, relations, constituents), strict=True)])
def test_compiled_as_on_proxies(files, file, function):
    events = oam.open([files[file]] * 2)
    count = len(events) // 2
    events = events[count - 2 : count + 3]
    expected = [value for event in events for value in outcome(function, event)]
    assert oam.to_python(oam.collect(function, events)) == expected


def test_lists_of_links_are_lists_like_any_other(files, tmp_path):
    events = oam.open(files["delphes"])[:3]
    for column in (events.Jet.constituents.Eta, events.Jet.particles.PID):
        expected = oam.to_python(column)
        assert ak.to_list(oam.to_awkward(column)) == oam.to_arrow(column).to_pylist() == expected
        assert oam.to_python(pickle.loads(pickle.dumps(column))) == expected
    inner = events[1].Jet[2].constituents
    assert list(oam.collect(lambda one: one.Eta, inner)) == np.asarray(inner.Eta).tolist() == [one.Eta for one in inner]
    assert oam.collect(lambda event: event.Jet[2].constituents[1], events)[1] is inner[1]
    assert inner[inner.Eta > 0] == [one for one in inner if one.Eta > 0]
    assert "Eta" in inner._repr_html_()
    oam.save(events[1].Jet, tmp_path / "jets.parquet", fields=["PT", "particles"])
    assert oam.to_python(oam.open(tmp_path / "jets.parquet").particles.PID) == expected[1]


def test_mothers_out_of_range_have_no_children(tmp_path):
    branches = {"GenPart_pdgId": [[1, 2, 3], [], [4, 5]], "GenPart_genPartIdxMother": [[2, 3, -1], [], [-1, 0]]}
    events = oam.open(write_tree(tmp_path / "a.root", branches))
    assert oam.to_python(events.GenPart.children.pdgId) == [[[], [], [1]], [], [[5], []]]
    assert oam.to_python(oam.to_awkward(events[:0].GenPart.children.pdgId).tolist()) == []


@pytest.fixture
def with_classes(monkeypatch, tmp_path):
    """uproot writes no class names, which links go by, so the source is made in memory."""

    def make(name, events, schema):
        layout, columns, _ = to_columns(events, schema, "events")
        monkeypatch.setattr(handles, "open_source", lambda *_: ArraySource(layout, columns, len(events), name))
        (tmp_path / name).touch()
        return oam.open(tmp_path / name)

    return make


def test_a_delphes_muon_leads_to_its_particle_and_is_a_constituent(with_classes):
    """The public file has no muons."""
    particle = oam.Record({"fUniqueID": int, "PID": int}, "GenParticle")
    muon = oam.Record({"fUniqueID": int, "Particle": oam.Record({"ref": int})}, "Muon")
    jet = oam.Record({"fUniqueID": int, "Constituents": oam.Record({"refs": oam.List(int)})}, "Jet")
    event = {
        "Particle": [{"fUniqueID": 1, "PID": 23}, {"fUniqueID": 2, "PID": 13}],
        "Muon": [{"fUniqueID": 3, "Particle": {"ref": 2}}, {"fUniqueID": 4, "Particle": {"ref": 0}}],
        "Jet": [{"fUniqueID": 5, "Constituents": {"refs": [4]}}],
    }
    schema = oam.Record({"Particle": oam.List(particle), "Muon": oam.List(muon), "Jet": oam.List(jet)})
    events = with_classes("delphes.root", [event] * 2, schema)
    assert events[1].Jet[0].constituents[0] is events[1].Muon[1]
    found = oam.collect(lambda event: [mu.particle and mu.particle.PID for mu in event.Muon], events)
    assert oam.to_python(found) == [[13, None]] * 2


@pytest.fixture
def podio_file(with_classes):
    def make(end, references):
        particle = oam.Record({"PDG": int, "parents_begin": int, "parents_end": int}, "edm4hep::MCParticleData")
        cluster = oam.Record({"energy": float}, "edm4hep::ClusterData")
        reference = oam.Record({"collectionID": int, "index": int})
        schema = oam.Record({"MC": oam.List(particle), "Calo": oam.List(cluster), "_MC_parents": oam.List(reference)})
        event = {
            "MC": [{"PDG": 23, "parents_begin": 0, "parents_end": end}],
            "Calo": [{"energy": 1.0}],
            "_MC_parents": [{"collectionID": key, "index": index} for key, index in references],
        }
        return with_classes("podio.root", [event] * 2, schema)

    return make


def test_what_the_file_does_not_hold_is_none(podio_file):
    own = collection_id("MC")
    events = podio_file(4, [(own, 0), (own, 1), (collection_id("Dropped"), 0), (2**32 - 2, -2)])
    assert oam.to_python(events.MC.parents.PDG) == [[[23, None, None, None]]] * 2


@pytest.mark.parametrize(
    ("end", "key", "message"),
    [(2, collection_id("MC"), "do not fit"), (-1, 0, "do not fit"), (1, collection_id("Calo"), "Calo"), (1, 3, "0.17")],
)
def test_relations_that_make_no_sense_are_errors(podio_file, end, key, message):
    with pytest.raises(oam.DataError, match=f"podio.root.*{message}"):
        oam.run(lambda event: event.MC[0].parents[0].PDG, podio_file(end, [(key, 0)]))
