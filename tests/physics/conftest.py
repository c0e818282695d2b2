import pytest

import oamap_magic as oam


@pytest.fixture(params=["proxies", "compiled"])
def evaluate(request):
    """Gives what a function returns for each of some Python objects."""

    def on_proxies(function, objects):
        return [function(item) for item in oam.from_objects(objects)]

    def compiled(function, objects):
        return oam.to_python(oam.collect(function, oam.from_objects(objects)))

    return on_proxies if request.param == "proxies" else compiled
