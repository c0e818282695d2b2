"""Workers, and later looks at a result, use the user's modules as the session had them at the run."""

import importlib
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import pytest

import oamap_magic as oam

DATA = oam.from_objects([1.0, 2.0])
SOURCE = """
import enum, threading
from dataclasses import dataclass
from typing import NamedTuple

SCALE, LOCK = 1.0, threading.Lock()

def scaled(x):
    return x * SCALE

def locked(x):
    with LOCK:
        return x * SCALE

class Kind(enum.IntEnum):
    ONE = 1

class Pair(NamedTuple):
    x: float
    by: float = 1.0

@dataclass
class Cuts:
    x: float
    least = 0.0

    def moved(self):
        return self.x + self.least
"""


@pytest.fixture(scope="module")
def setting(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modules")
    (folder / "own_cuts.py").write_text(SOURCE)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield importlib.import_module("own_cuts"), pool
    del sys.modules["own_cuts"]


@pytest.mark.parametrize("compiled", [True, False])
def test_a_module_is_sent_as_it_is_now(setting, monkeypatch, compiled):
    cuts, pool = setting
    monkeypatch.setattr(cuts, "SCALE", 3.0)
    found = oam.collect(lambda x: cuts.scaled(x) + cuts.SCALE, DATA, executor=pool, compiled=compiled)
    assert list(found) == [6.0, 9.0]


def test_a_module_that_cannot_be_sent_is_imported(setting):
    cuts, pool = setting
    assert list(oam.collect(lambda x: cuts.locked(x), DATA, executor=pool, compiled=False)) == [1.0, 2.0]


def test_a_class_that_differs_on_a_worker_is_an_error(setting, monkeypatch):
    cuts, pool = setting

    def function(x):
        return cuts.Cuts(x).moved() * cuts.Pair(x).by + cuts.Kind.ONE

    assert list(oam.collect(function, DATA, executor=pool)) == [2.0, 3.0]
    monkeypatch.setattr(cuts.Cuts, "least", 5.0)
    with pytest.raises(oam.OamapError, match=r"own_cuts\.Cuts\.least is not the same"):
        oam.collect(function, DATA, executor=pool)
    monkeypatch.undo()
    monkeypatch.setattr(cuts.Pair.__new__, "__defaults__", (2.0,))
    with pytest.raises(oam.OamapError, match=r"Pair\.__new__ is not the same"):
        oam.collect(function, DATA, executor=pool)


def test_the_events_of_a_result_are_found_with_the_module_as_it_was(setting, monkeypatch):
    cuts, _ = setting
    result = oam.run(lambda x: x * cuts.SCALE, DATA, bins=4, range=(0, 4))
    monkeypatch.setattr(cuts, "SCALE", 2.0)
    assert list(result.events(2, 3)) == [2.0]
