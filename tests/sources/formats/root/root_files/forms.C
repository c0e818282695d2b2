// Writes the files in this folder, which hold the forms that only ROOT can write: root -b -q forms.C+

#include <ROOT/RField.hxx>
#include <ROOT/RNTupleModel.hxx>
#include <ROOT/RNTupleWriter.hxx>
#include <ROOT/RVec.hxx>
#include <TClonesArray.h>
#include <TFile.h>
#include <TLorentzVector.h>
#include <TNtuple.h>
#include <TRef.h>
#include <TTree.h>
#include <atomic>
#include <bitset>
#include <map>
#include <optional>
#include <set>
#include <variant>

struct P {
  float x = 0;
  int k = 0;
};
struct Base {
  int id = 0;
  std::vector<int> w;
};
struct D : Base {
  int id = 0;
  double z[2] = {0, 0};
  std::string s;
  P p;
  std::vector<P> ps;
};
struct Empty {};
enum class Colour { a, b, c };
struct Hit : TObject {
  float energy = 0;
  Double32_t depth = 0; //[0,100,12]
  Double32_t corner[3] = {0, 0, 0}; //[0,128,12]
  TString label;
  ClassDef(Hit, 1)
};

#ifdef __ROOTCLING__
#pragma link C++ class P + ;
#pragma link C++ class Base + ;
#pragma link C++ class D + ;
#pragma link C++ class Empty + ;
#pragma link C++ class Hit + ;
#pragma link C++ enum Colour;
#pragma link C++ class std::vector < P> + ;
#pragma link C++ class std::vector < D> + ;
#pragma link C++ class std::vector < std::vector < std::vector < int>>> + ;
#pragma link C++ class std::map < std::string, std::vector < int>> + ;
#endif

D derived(int i) {
  D d;
  d.Base::id = i;
  d.id = -i;
  d.w.assign(i % 3, i);
  d.z[0] = i;
  d.s = std::string(i % 4, 'd');
  d.p = {1.f * i, i};
  for (int j = 0; j < i % 3; j++)
    d.ps.push_back({.5f * j, i});
  return d;
}

std::string text(int i) { return std::string(i == 7 ? 300 : i % 6, 'a' + i % 26); }

void ttree(const char *name, int compression, bool without_offsets) {
  TFile file(name, "RECREATE", "", compression);
  TTree tree("Events", "");
  tree.SetAutoFlush(30);
  if (without_offsets) {
    ROOT::TIOFeatures features;
    features.Set(ROOT::Experimental::EIOFeatures::kGenerateOffsetMap);
    tree.SetIOFeatures(features);
  }
  int n;
  float x[4], rows[4][3];
  bool flags[4];
  char chars[301];
  Float16_t packed[4];
  struct {
    int k;
    float a;
    double b[2];
  } leaves;
  std::vector<float> floats;
  std::vector<bool> bools;
  std::vector<std::string> strings;
  std::vector<std::vector<std::vector<int>>> deep;
  std::map<std::string, std::vector<int>> map;
  std::vector<P> points;
  D object;
  TLorentzVector p4;
  TClonesArray hits("Hit");
  tree.Branch("count", &n, "n/I");
  tree.Branch("x", x, "x[n]/F");
  tree.Branch("rows", rows, "rows[n][3]/F");
  tree.Branch("flags", flags, "flags[n]/O");
  tree.Branch("packed", packed, "packed[n]/f[0,128,12]");
  tree.Branch("chars", chars, "chars/C");
  tree.Branch("leaves", &leaves, "k/I:a/F:b[2]/D");
  tree.Branch("floats", &floats);
  tree.Branch("bools", &bools);
  tree.Branch("strings", &strings);
  tree.Branch("deep", &deep);
  tree.Branch("map", &map);
  tree.Branch("points", &points);
  tree.Branch("unsplit_points", &points, 32000, 0);
  tree.Branch("object.", &object);
  tree.Branch("shallow.", &object, 32000, 1);
  tree.Branch("p4", &p4, 32000, 0);
  tree.Branch("hits", &hits);
  tree.SetBasketSize("*", 600);

  for (int i = 0; i < 60; i++) {
    n = i % 5;
    for (int j = 0; j < n; j++) {
      x[j] = i + j;
      flags[j] = (i + j) % 2;
      packed[j] = 1.5 * j;
      for (int k = 0; k < 3; k++)
        rows[j][k] = i + j * k;
    }
    strcpy(chars, text(i).c_str());
    leaves = {i, .5f * i, {1. * i, 2.}};
    int size = i < 20 ? 0 : i % 4; // the first baskets hold nothing but empty lists
    floats.assign(size, .5 * i);
    bools.assign(size, i % 3);
    strings.assign(size, text(i));
    deep.assign(size, {{i}, {}, {1, 2}});
    map.clear();
    if (size)
      map[text(i)] = {i, size};
    object = derived(i);
    points = object.ps;
    p4.SetXYZT(i, 1, 2, 3);
    hits.Delete();
    for (int j = 0; j < size; j++) {
      auto *hit = new (hits[j]) Hit;
      hit->energy = i;
      hit->depth = 25 * j;
      hit->corner[j] = i;
      hit->label = text(j).c_str();
      if ((i + j) % 3 == 0)
        TRef reference(hit);
    }
    tree.Fill();
  }
  tree.Write();

  TNtuple ntuple("ntuple", "", "a:b");
  ntuple.Fill(1, 2);
  ntuple.Write();
}

template <class T>
std::shared_ptr<T> add(ROOT::RNTupleModel &model, const char *name, std::function<void(ROOT::RField<T> &)> adjust) {
  auto field = std::make_unique<ROOT::RField<T>>(name);
  adjust(*field);
  model.AddField(std::move(field));
  return model.GetDefaultEntry().GetPtr<T>(name);
}

void rntuple(const char *name, int compression) {
  using namespace ROOT;
  using std::array, std::optional, std::string, std::variant, std::vector;
  auto model = RNTupleModel::Create();
#define FIELD(name, ...) auto name = model->MakeField<__VA_ARGS__>(#name)
  FIELD(flag, bool);
  FIELD(i16, std::int16_t);
  FIELD(i64, std::int64_t);
  FIELD(u64, std::uint64_t);
  FIELD(real, double);
  FIELD(chars, string);
  FIELD(nested, vector<vector<float>>);
  FIELD(maybe_pair, optional<array<float, 2>>);
  FIELD(maybe_object, optional<D>);
  FIELD(either, variant<int, string, vector<P>>);
  FIELD(maybe_either, optional<variant<int, string>>);
  FIELD(bits, std::bitset<11>);
  FIELD(colour, Colour);
  FIELD(atom, std::atomic<int>);
  FIELD(matrix, array<array<int, 2>, 2>);
  FIELD(two_strings, array<string, 2>);
  FIELD(map, std::map<string, int>);
  FIELD(empties, vector<Empty>);
  auto half = add<float>(*model, "half", [](auto &field) { field.SetHalfPrecision(); });
  auto truncated = add<float>(*model, "truncated", [](auto &field) { field.SetTruncated(17); });
  auto quantised = add<float>(*model, "quantised", [](auto &field) { field.SetQuantized(13, {0, 100}); });
  auto changing = add<float>(*model, "changing", [](auto &field) {
    field.SetColumnRepresentatives({{ENTupleColumnType::kReal32}, {ENTupleColumnType::kReal16}});
  });
  model->AddField(std::make_unique<RStreamerField>("opaque", "P"));
  model->AddProjectedField(std::make_unique<RField<RNTupleCardinality<std::uint32_t>>>("count"),
                           [](const string &) { return "nested"; });

  RNTupleWriteOptions options;
  options.SetCompression(compression);
  options.SetInitialUnzippedPageSize(64);
  options.SetMaxUnzippedPageSize(64);
  auto writer = RNTupleWriter::Recreate(std::move(model), "Events", name, options);
  std::shared_ptr<array<int, 2>> late;
  std::shared_ptr<vector<int>> late_list;
  for (int i = 0; i < 60; i++) {
    if (i == 33) {
      auto updater = writer->CreateModelUpdater();
      updater->BeginUpdate();
      late = updater->MakeField<array<int, 2>>("late");
      late_list = updater->MakeField<vector<int>>("late_list");
      updater->CommitUpdate();
    }
    if (late) {
      *late = {i, -i};
      late_list->assign(i % 3, i);
    }
    *flag = i % 3;
    *i16 = 30 - i;
    *i64 = (30 - i) * (1LL << 40);
    *u64 = -1 - i;
    *real = i / 7.;
    *chars = text(i);
    nested->assign(i % 3, vector<float>(i % 4, i));
    maybe_pair->reset();
    maybe_object->reset();
    maybe_either->reset();
    if (i % 3) {
      *maybe_pair = array<float, 2>{1.f * i, 2};
      *maybe_object = derived(i);
    }
    if (i % 3 == 1)
      *maybe_either = i;
    if (i % 3 == 2)
      *maybe_either = text(i);
    if (i % 3 == 0)
      *either = i;
    else if (i % 3 == 1)
      *either = text(i);
    else
      *either = derived(i).ps;
    *bits = 7 * i;
    *colour = Colour(i % 3);
    *atom = i;
    *matrix = {{{i, 1}, {2, -i}}};
    *two_strings = {text(i % 6), "z"};
    *map = {{text(i % 6), i}, {"zz", 1}};
    empties->resize(i % 3);
    *half = *truncated = *quantised = *changing = .75 * i;
    writer->Fill();
    if (i % 20 == 19) {
      writer->CommitCluster(i > 30);
      auto &field = const_cast<RFieldBase &>(writer->GetModel().GetConstField("changing"));
      Internal::RFieldRepresentationModifier::SetPrimaryColumnRepresentation(field, i == 19);
    }
  }
}

void forms() {
  ttree("ttree.root", 101, false);
  ttree("ttree_without_offsets.root", 404, true);
  rntuple("rntuple.root", 505);
  rntuple("rntuple_uncompressed.root", 0);
}
