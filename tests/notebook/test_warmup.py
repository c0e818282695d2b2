"""The warm-up gives way to a running cell, and leaves the collector as the user has it."""

import gc
import threading

import pytest

from oamap_magic.compiler.backend import build
from oamap_magic.notebook import warmup


@pytest.fixture
def thread():
    if warmup.start.cache_info().currsize:
        warmup.start().join()
    usual, enough = gc.get_threshold(), threading.Event()
    thread = threading.Thread(target=warmup._warm, args=[enough])
    thread.enough = enough
    yield thread
    enough.set()
    thread.join()
    gc.set_threshold(*usual)


@pytest.mark.parametrize("ends", ["cell", "process"])
def test_nothing_is_loaded_while_a_cell_runs(thread, monkeypatch, ends):
    loaded, waits, wait, usual = [], threading.Event(), thread.enough.wait, gc.get_threshold()
    monkeypatch.setattr(build, "routine", loaded.append)
    monkeypatch.setattr(thread.enough, "wait", lambda seconds: waits.set() or wait(seconds))
    with warmup.paused():
        thread.start()
        assert waits.wait(60)
        assert not loaded
        if ends == "process":
            thread.enough.set()
            thread.join()
    thread.join()
    assert bool(loaded) == (ends == "cell")
    assert gc.get_threshold() == usual


def test_thresholds_that_the_user_sets_meanwhile_stay(thread, monkeypatch):
    monkeypatch.setattr(build, "routine", lambda _: gc.set_threshold(1234))
    thread.start()
    thread.join()
    assert gc.get_threshold()[0] == 1234
