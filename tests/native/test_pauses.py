"""Pauses end when their work does, or at their deadline."""

import contextlib
import gc
import threading

from oamap_magic.native import background, pauses


def test_optimising_waits_for_the_end_of_a_short_run():
    began = threading.Event()
    with pauses.without_optimiser(1000):
        background.start(began.set)
        assert not began.wait(0.05)
    assert began.wait(60)


def test_optimising_does_not_wait_for_the_end_of_a_long_run():
    began = threading.Event()
    with pauses.without_optimiser(0.01):
        background.start(began.set)
        assert began.wait(60)


def test_the_collector_is_left_as_it_was():
    with contextlib.suppress(KeyError), pauses.without_collector():
        with pauses.without_collector():
            pass
        assert not gc.isenabled()
        raise KeyError
    assert gc.isenabled()
