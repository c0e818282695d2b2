import numpy as np
import pytest

import oamap_magic as oam
from oamap_magic.engine.execution import chunks
from tests.engine.support import make_events, write_events


@pytest.fixture(params=[True, False], ids=["compiled", "python"])
def compiled(request):
    return request.param


@pytest.fixture
def small_chunks(monkeypatch):
    for name in ("LARGEST", "SMALLEST", "UNDIVIDED"):
        monkeypatch.setattr(chunks, name, 100)


@pytest.fixture(scope="session")
def plain():
    """A thousand events as Python objects: the oracle's copy of `events`."""
    return make_events(1000)


@pytest.fixture(scope="session")
def files(plain, tmp_path_factory):
    folder = tmp_path_factory.mktemp("events")
    return [
        write_events(folder / f"part{n}.root", plain[a:b])
        for n, (a, b) in enumerate([(0, 450), (450, 520), (520, 1000)])
    ]


@pytest.fixture
def events(files, small_chunks):
    return oam.open(files)


@pytest.fixture
def numbers(small_chunks):
    """Makes a list of numbers."""
    return lambda values: oam.from_arrays({"x-Lo": np.array([0, len(values)]), "x-Ld": np.asarray(values)}, "x")
