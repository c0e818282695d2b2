"""Collecting values and selections."""

from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import oamap_magic as oam
from oamap_magic.engine.collect import reducer
from oamap_magic.proxy.entry_lists import entry_lists
from tests.engine.support import met


def as_python(value):
    if isinstance(value, SimpleNamespace):
        return as_python(vars(value))
    if isinstance(value, dict):
        return {key: as_python(inner) for key, inner in value.items()}
    return type(value)(map(as_python, value)) if isinstance(value, list | tuple) else value


def test_yielded_events_are_the_events_themselves(events, plain, compiled):
    def busy(event):
        if len(event.Muon) > 2:
            yield event

    selection = oam.collect(busy, events, compiled=compiled)
    expected = [event for event in plain if len(event.Muon) > 2]
    assert selection[-1] is events[expected[-1].number]
    assert list(oam.collect(met, selection, compiled=compiled)) == [event.met for event in expected]
    none = oam.collect(busy, events[[event.number for event in plain if not event.Muon]], compiled=compiled)
    assert list(none.met) == []


def test_particles_of_two_kinds_keep_their_order(events, plain, compiled):
    def hard(event):
        for particle in event.Jet + event.Muon:
            if particle.pt > 30:
                yield particle

    def pt(particle):
        return particle.pt

    selection = oam.collect(hard, events, compiled=compiled)
    expected = [particle for event in plain for particle in hard(event)]
    assert oam.to_python(selection) == as_python(expected)
    result = oam.run(pt, selection, compiled=compiled)
    assert [one.pt for one in result.events(50, 60)] == [one.pt for one in expected if 50 <= one.pt < 60]


def summary(event):
    best = None
    for muon in event.Muon:
        if best is None or muon.pt > best.pt:
            best = muon
    label = "µ" if best is not None else "none"
    yield {
        "best": best,
        "jets": event.Jet,
        "pair": (event.number, label),
        "soft": [m.pt for m in event.Muon if m.pt < 9],
    }


def test_nested_values_come_out_as_python_gives_them(events, plain, compiled):
    found = oam.collect(summary, events, compiled=compiled)
    assert oam.to_python(found) == as_python([value for event in plain for value in summary(event)])
    jets = oam.run(lambda row: len(row.jets), found, compiled=compiled).hist
    assert jets[0] == sum(not event.Jet for event in plain)


def test_records_inside_values_are_gathered_by_column_on_first_use(events, plain, monkeypatch):
    found = oam.collect(lambda event: (event, event.number), events)
    columns = set()
    dataset_type = type(next(entry_lists(events)).dataset)
    read = dataset_type.read

    def spy(self, part, names, start, stop):
        columns.update(names)
        return read(self, part, names, start, stop)

    monkeypatch.setattr(dataset_type, "read", spy)
    assert found[700][0].met == plain[700].met
    assert len(columns) == 1
    assert [muon.pt for row in found for muon in row[0].Muon] == [muon.pt for event in plain for muon in event.Muon]


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**53), 2**53) | st.floats(allow_nan=False) | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.tuples(inner, inner) | st.dictionaries(st.sampled_from(["a", "b-R_c"]), inner)
    ),
    max_leaves=8,
)


@settings(derandomize=True, max_examples=40, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(VALUES, max_size=12))
def test_any_values_survive_whatever_the_chunks(numbers, monkeypatch, values):
    monkeypatch.setattr(reducer, "BATCH", 3)
    expected = [value for value in values if value is not None]
    indices = numbers(list(range(len(values))) or [0])[: len(values)]
    assert oam.to_python(oam.collect(lambda n: next(iter(values[n:])), indices, compiled=False)) == expected
    if values:
        data = oam.from_objects([{"v": value} for value in values])
        wrapped = oam.collect(lambda row: [row, None, *{1}], data[::-1], compiled=False)
        assert oam.to_python(wrapped) == [[{"v": value}, None, 1] for value in reversed(values)]


def test_a_list_is_collected_as_it_was_when_yielded(numbers, compiled):
    def growing(n):
        found = [n]
        yield found
        found.append(n)
        yield found

    assert oam.to_python(oam.collect(growing, numbers([4]), compiled=compiled)) == [[4], [4, 4]]


def test_a_collection_that_would_not_fit_is_refused(numbers, compiled, monkeypatch):
    def endless(x):
        while True:
            yield x

    monkeypatch.setattr(reducer, "memory_limit", lambda: 2**20)
    with pytest.raises(oam.OamapError, match="would not fit"):
        oam.collect(endless, numbers([1.0]), compiled=False)
    with pytest.raises(oam.OamapError, match="would not fit"):
        oam.collect(lambda x: x, numbers([1.0] * 20_000), compiled=compiled)
