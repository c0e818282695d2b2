"""Holds some random programs to the law. `python -m tests.compiler.programs SEED` shows one of them."""

from tests.compiler.programs.check import check, tally, too_many_refused


def test_random_programs_obey_the_law():
    verdicts = [check(seed) for seed in range(40)]
    assert [(verdict.seed, verdict.detail) for verdict in verdicts if verdict.result == "wrong"] == []
    assert not too_many_refused(verdicts), tally(verdicts)
    assert sum(verdict.values for verdict in verdicts) > 4 * len(verdicts)
