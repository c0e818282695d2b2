"""Writes the files in this folder: friends, chains, killed jobs and rare forms. Needs PyROOT."""

import os
from array import array

import ROOT

os.chdir(os.path.dirname(os.path.abspath(__file__)))  # the files name one another by relative paths


def flat(name, **columns):
    """A tree of doubles in the current directory."""
    tree, slots = ROOT.TTree(name, ""), {key: array("d", [0]) for key in columns}
    for key, slot in slots.items():
        tree.Branch(key, slot, f"{key}/D")
    for row in zip(*columns.values(), strict=True):
        for slot, value in zip(slots.values(), row, strict=True):
            slot[0] = value
        tree.Fill()
    tree.ResetBranchAddresses()
    return tree


with ROOT.TFile("scores.root", "RECREATE"):
    flat("Scores", score=[0.25, 0.5, 0.75], met=[1, 2, 3]).Write()
with ROOT.TFile("friends.root", "RECREATE"):
    weights, events = flat("Weights", weight=[4, 5, 6]), flat("Events", met=[10, 20, 30])
    events.AddFriend(weights)
    events.AddFriend("bdt=Scores", "scores.root")
    weights.AddFriend(events)
    weights.Write()
    events.Write()
    shuffled, indexed = flat("Shuffled", id=[3, 1, 2], late=[30, 10, 20]), flat("Indexed", id=[1, 2, 3])
    shuffled.BuildIndex("id")
    indexed.AddFriend(shuffled)
    shuffled.Write()
    indexed.Write()
with ROOT.TFile("chain.root", "RECREATE"):
    chain = ROOT.TChain("Events")
    chain.Add("scores.root?#Scores")
    chain.Add("friends.root")
    chain.Write()

ROOT.gInterpreter.Declare("""
#include <ROOT/RNTupleModel.hxx>
#include <ROOT/RNTupleWriter.hxx>

struct Hit : public TNamed {
  int layer = 0;
  float xy[2] = {};
  bool good = false;
  TString label;
  TLorentzVector p4;
  std::vector<short> cells;
  ClassDefOverride(Hit, 2)
};

struct Cell : public TObject {
  Long64_t id = 0;
  ClassDefOverride(Cell, 1)
};

struct Tower : public Cell {
  Double32_t energy = 0;
  ClassDefOverride(Tower, 1)
};

void rare_forms() {
  TFile file("rare.root", "RECREATE");
  TTree tree("Events", "");
  int m;
  struct { int n; float x[3][2]; } hits;
  struct { short id; char name[400]; } tag;
  struct { double weight; unsigned char flags[3]; } outer;
  auto points = new TClonesArray("TVector3"), members = new TClonesArray("Hit"), towers = new TClonesArray("Tower");
  auto particles = new TClonesArray("TParticle");
  tree.Branch("m", &m, "m/I");
  tree.Branch("hits", &hits, "n/I:x[n][2]/F");
  tree.Branch("tag", &tag, "id/S:name/C");
  tree.Branch("outer", &outer, "weight/D:flags[m]/b");
  tree.Branch("points", &points, 32000, 0);
  tree.Branch("members", &members, 32000, 0);
  tree.Branch("towers", &towers, 32000, 0);
  tree.Branch("particles", &particles, 32000, 0);
  std::string names[] = {"muon", "", std::string(300, 'x')};
  for (int entry = 0; entry < 6; entry++) {
    hits.n = m = entry % 3;
    tag.id = -entry;
    strcpy(tag.name, names[m].c_str());
    outer.weight = entry / 2.;
    for (auto each : {points, members, towers, particles}) each->Delete();
    for (int i = 0; i < m; i++) {
      hits.x[i][0] = entry, hits.x[i][1] = i, outer.flags[i] = 200 + i;
      new ((*points)[i]) TVector3(entry, i, -1);
      new ((*particles)[i]) TParticle(11 + i, 1, 0, 0, 0, 0, entry, 0, 0, 9, 0, 0, 0, 0);
      auto tower = new ((*towers)[i]) Tower;
      tower->id = entry, tower->energy = i + 0.5;
      auto hit = new ((*members)[i]) Hit;
      hit->SetName("hit");
      hit->layer = entry, hit->xy[1] = i, hit->good = i, hit->label = names[i];
      hit->p4.SetXYZT(1, 2, i, entry);
      hit->cells.assign(i + 1, entry);
    }
    tree.Fill();
    if (entry == 3) tree.FlushBaskets();
  }
  tree.Write();
}

void small_keys() {
  auto model = ROOT::RNTupleModel::Create();
  auto x = model->MakeField<double>("x");
  auto lists = model->MakeField<std::vector<int>>("lists");
  for (int i = 0; i < 12; i++) model->MakeField<bool>("flag" + std::to_string(i));
  ROOT::RNTupleWriteOptions options;
  options.SetCompression(0);
  ROOT::Internal::RNTupleWriteOptionsManip::SetMaxKeySize(options, 512);
  auto writer = ROOT::RNTupleWriter::Recreate(std::move(model), "Events", "small_keys.root", options);
  for (int entry = 0; entry < 319; entry++) {
    *x = entry;
    lists->assign(entry % 3, entry);
    writer->Fill();
  }
}
""")
ROOT.rare_forms()
ROOT.small_keys()

# Last, as the process ends the way a killed job does: with its files open, and entries filled since the AutoSave.
unsaved = ROOT.TFile("killed_early.root", "RECREATE")
lost = flat("Events", met=[1, 2])
lost.FlushBaskets()
unsaved.Flush()
file = ROOT.TFile("killed.root", "RECREATE")
file.mkdir("analysis").cd()
tree, met, point = ROOT.TTree("Events", ""), array("d", [0]), ROOT.TVector3()
tree.Branch("met", met, "met/D", 200)
tree.Branch("point", point, 32000, 0)
for entry in range(70):
    met[0] = entry / 2
    point.SetX(entry)
    tree.Fill()
    if entry % 20 == 19:
        tree.AutoSave()
file.Flush()
os._exit(0)
