"""The sample as a ROOT file, written once into the user's cache."""

import atexit
import contextlib
import functools
import operator
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DataError
from ..native.store import cache_folder
from . import toy

if sys.platform != "win32":
    import fcntl

# Part of the file's name: raise it whenever the events or their layout change.
_VERSION = 1
_SEED = 1711
_BASKET_EVENTS = 25_000
_CHECKSUM_BYTES = 4

_TREE_TITLE = "Synthetic toy Drell-Yan events: neither data nor a simulation of any detector"
# By the name of a branch, or of its field.
_TITLES = {
    "run": "run number (synthetic)",
    "luminosityBlock": "luminosity block within the run",
    "event": "event number",
    "genWeight": "generator weight; some are negative",
    "HLT_IsoMu24": "trigger: an isolated muon above 24 GeV",
    "MET_pt": "missing transverse momentum [GeV]",
    "nMuon": "muons above 5 GeV, by falling pt",
    "nElectron": "electrons above 5 GeV, by falling pt",
    "nJet": "jets above 15 GeV, by falling pt",
    "nGenPart": "generated particles: two quarks, the boson and its leptons",
    "pt": "transverse momentum [GeV]",
    "eta": "pseudorapidity",
    "phi": "azimuth [rad]",
    "mass": "mass [GeV]",
    "charge": "electric charge",
    "dxy": "transverse impact parameter [cm]",
    "pfRelIso03_all": "relative isolation in a cone of 0.3",
    "tightId": "passes the tight identification",
    "jetIdx": "index of the jet that holds it, or -1",
    "genPartIdx": "index of the generated particle, or -1",
    "btagCSVV2": "b-tagging discriminant, from 0 to 1",
    "hadronFlavour": "5 for a b jet, else 0",
    "pdgId": "PDG particle code",
    "status": "generator status; 1 is stable",
    "genPartIdxMother": "index of the mother, or -1",
}


def sample_file(events: int) -> Path:
    """The path of a file of this many events. Where the cache cannot be written, it lasts as long as the process."""
    if isinstance(events, bool) or not hasattr(events, "__index__"):
        raise TypeError(f"events must be a whole number, such as 200_000, not {events!r}")
    events = operator.index(events)
    if events < 0:
        raise ValueError(f"events must be 0 or more, not {events}")
    name = f"synthetic-drell-yan-v{_VERSION}-{events}.root"
    with contextlib.suppress(OSError):
        return _provide(cache_folder() / name, events)
    try:
        return _provide(_temporary_folder() / name, events)
    except OSError as error:
        raise DataError(
            f"The sample cannot be written to {cache_folder()} or to a temporary folder: {error}. "
            "Set OAMAP_CACHE_DIR to a folder with room for it."
        ) from None


def _provide(path: Path, events: int) -> Path:
    if _is_whole(path):
        return path
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Taking turns saves work, and spares the first writer from having its open file replaced by the second.
    with _lock(path.with_name("sample.lock")):
        if not _is_whole(path):
            with tempfile.TemporaryDirectory(prefix="partial-", dir=path.parent) as folder:
                partial = Path(folder) / path.name
                _write(partial, events)
                checksum = _checksum(partial, partial.stat().st_size)
                # ROOT's header says where the file ends, so readers never see what follows.
                with partial.open("ab") as file:
                    file.write(checksum)
                partial.replace(path)
    return path


@contextlib.contextmanager
def _lock(path: Path) -> Iterator[None]:
    with path.open("ab") as file:
        if sys.platform != "win32":
            # Some network file systems have no locks.
            with contextlib.suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_EX)
        yield


@functools.cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="oamap_magic-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _is_whole(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            size = file.seek(-_CHECKSUM_BYTES, os.SEEK_END)
            return size > 0 and file.read() == _checksum(path, size)
    except OSError:
        return False


def _checksum(path: Path, size: int) -> bytes:
    checksum, step = 0, 1 << 20
    with path.open("rb") as file:
        for start in range(0, size, step):
            checksum = zlib.crc32(file.read(min(step, size - start)), checksum)
    return checksum.to_bytes(_CHECKSUM_BYTES)


def _write(path: Path, events: int) -> None:
    import uproot

    rng = np.random.default_rng(_SEED)
    # An open file, because uproot would take a colon in the path for the start of an object's name.
    with path.open("w+b") as sink, uproot.recreate(sink, compression=uproot.ZSTD(1)) as file:
        types = {name: array.type.content for name, array in _batch(rng, 0, 0).items()}
        tree = file.mktree("Events", types, _TREE_TITLE, initial_basket_capacity=events // _BASKET_EVENTS + 2)
        # uproot has no public way to give a branch a title, and the sample is still of use without them.
        with contextlib.suppress(AttributeError, KeyError, TypeError):
            for branch in tree._cascading._branch_data:
                if "fTitle" in branch:
                    branch["fTitle"] = _TITLES.get(branch["fName"]) or _TITLES[branch["fName"].partition("_")[2]]
            tree._cascading.write_anew(file.file.sink)
        for first in range(0, events, _BASKET_EVENTS):
            tree.extend(_batch(rng, first, min(_BASKET_EVENTS, events - first)))


def _batch(rng: np.random.Generator, first: int, count: int) -> dict[str, Any]:
    import awkward as ak

    def as_awkward(values: toy.Array | toy.Collection) -> Any:
        if isinstance(values, tuple):
            return ak.unflatten(ak.zip({name: _narrowed(field) for name, field in values[1].items()}), values[0])
        return ak.Array(_narrowed(values))

    return {name: as_awkward(values) for name, values in toy.generate(rng, first, count).items()}


def _narrowed(values: toy.Array) -> toy.Array:
    return values.astype({"f": np.float32, "i": np.int32}.get(values.dtype.kind, values.dtype))
