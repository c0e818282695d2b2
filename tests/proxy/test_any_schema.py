"""Random schemas, through a dataset of several files and item by item."""

import numpy as np
from hypothesis import given

import oamap_magic as oam
from oamap_magic.proxy.entry_lists import entry_lists, from_entry_lists, item, locate
from oamap_magic.proxy.lists import ListProxy
from oamap_magic.proxy.records import RecordProxy
from tests.plur.strategies import datasets, exact, seeded


def visited(value):
    """As Python objects, checking on the way that each proxy can be shown, and found again from its position."""
    if isinstance(value, RecordProxy | ListProxy):
        assert repr(value)
        assert value._repr_html_()
    if isinstance(value, RecordProxy):
        assert item(*locate(value)) is value
        return {name: visited(value[name]) for name in oam.schema(value).fields}
    if isinstance(value, ListProxy):
        assert exact(oam.to_python(from_entry_lists(entry_lists(value)))) == exact(oam.to_python(value))
        return [visited(each) for each in value]
    return tuple(map(visited, value)) if isinstance(value, tuple) else value


@seeded(40)
@given(datasets())
def test_files_of_any_schema(tmp_path_factory, dataset):
    schema, objects = dataset
    data, folder = oam.from_objects(objects, oam.List(schema)), tmp_path_factory.mktemp("schemas")
    for name, part in (("a.npz", data), ("b.npz", data[::-1])):
        np.savez(folder / name, **oam.to_arrays(part, "d"))
    both = oam.open(folder / "*.npz")
    assert exact(visited(both)) == exact(oam.to_python(both)) == exact(objects + objects[::-1])
