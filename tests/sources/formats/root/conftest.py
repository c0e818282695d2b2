import math

import pytest

from oamap_magic.sources.cache import clear_cache
from oamap_magic.sources.formats.root.native import calls


@pytest.fixture
def natively():
    """Native routines read even the smallest ROOT file."""
    clear_cache()
    routines = calls.routines_for(calls.ENOUGH_WORK)
    assert routines
    return routines


@pytest.fixture
def in_python(monkeypatch):
    """Native routines read no ROOT file."""
    clear_cache()
    monkeypatch.setattr(calls, "_loaded", None)
    monkeypatch.setattr(calls, "ENOUGH_WORK", math.inf)


@pytest.fixture(params=["natively", "in_python"])
def either_way(request):
    request.getfixturevalue(request.param)
