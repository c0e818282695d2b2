"""Errors in the function, bad files, and interrupts."""

import os
import signal
import threading
import time
import traceback

import boost_histogram as bh
import pytest

import oamap_magic as oam
from oamap_magic.engine.api import start
from oamap_magic.engine.execution.work import Work
from oamap_magic.engine.histograms import merging
from oamap_magic.native import background
from tests.engine.support import all_contents, damage_last_basket, make_events, met, write_events


def our_threads():
    background.wait()
    return [thread.name for thread in threading.enumerate() if thread.name.startswith("oamap")]


def test_the_first_failure_is_raised_at_the_users_line(events, compiled):
    def analysis(event):
        if event.number >= 599:
            return event.Muon[40].pt

    with pytest.raises(IndexError) as caught:
        oam.run(analysis, events, threads=4, compiled=compiled)
    frames = traceback.extract_tb(caught.value.__traceback__)
    assert [frame.name for frame in frames[1:]] == ["run", "analysis"]
    assert frames[-1].line == "return event.Muon[40].pt"
    assert caught.value.__notes__[0].endswith("part2.root, entry 79")
    assert caught.value.__context__ is None or caught.value.__suppress_context__
    assert not our_threads()


def test_prints_come_once_and_in_order(events, compiled, capsys):
    def noisy(event):
        if event.number % 90 == 0:
            print(event.number)
        return 1 / (event.number - 720)

    with pytest.raises(ZeroDivisionError):
        oam.run(noisy, events, threads=4, compiled=compiled)
    assert capsys.readouterr().out.split() == [str(number) for number in range(0, 721, 90)]


def test_a_failure_that_python_does_not_share_still_has_a_line(numbers):
    def square(n):
        return float(n * n)

    with pytest.raises(OverflowError) as caught:
        oam.run(square, numbers([1, 2**40]))
    assert traceback.extract_tb(caught.value.__traceback__)[-1].line == "return float(n * n)"
    assert caught.value.__notes__[0].endswith("entry 1")


def test_a_python_function_gets_proxies_and_may_fail(events, plain):
    seen = []

    def inspect(event, muons):
        seen.append((event.number, [muon.pt for muon in muons]))
        return 1 / (event.number - 530)

    slow = oam.python(inspect)
    with pytest.raises(ZeroDivisionError) as caught:
        oam.run(lambda event: slow(event, event.Muon), events)
    assert seen == [(event.number, [muon.pt for muon in event.Muon]) for event in plain[:531]]
    assert caught.value.__notes__[0].endswith("part2.root, entry 10")


def number(event):
    return {"number": event.number * 0.5, "weight": event.w}


@pytest.fixture
def with_bad_files(files, tmp_path, small_chunks):
    """Three good files, with one between them that fails in its last chunk, one missing and one that is no ROOT."""
    damaged = write_events(tmp_path / "damaged.root", make_events(2000, seed=5))
    damage_last_basket(damaged, "number")
    (tmp_path / "text.root").write_text("not ROOT at all")
    missing = write_events(tmp_path / "missing.root", [])
    data = oam.open([files[0], damaged, files[1], missing, tmp_path / "text.root", files[2]])
    missing.unlink()
    return data


def test_a_bad_file_stops_the_run(with_bad_files, compiled):
    with pytest.raises(oam.DataError, match=r"damaged\.root"):
        oam.run(number, with_bad_files, compiled=compiled)


@pytest.mark.parametrize("survey", [10**6, 1000])
def test_a_skipped_file_leaves_no_trace(with_bad_files, events, compiled, survey, monkeypatch):
    """With 1,000, the range is first chosen within the damaged file."""
    monkeypatch.setattr(merging, "SURVEY_ROWS", survey)
    result = oam.run(number, with_bad_files, compiled=compiled, skip_bad_files=True, threads=4)
    assert all_contents(result) == all_contents(oam.run(number, events, compiled=compiled))
    assert [os.path.basename(name) for name in result.stats.failed_files] == [
        "damaged.root",
        "missing.root",
        "text.root",
    ]
    assert (result.stats.entries, result.complete) == (1000, True)
    assert "damaged.root" in repr(result)
    assert list(result.events(0, 2).number) == [0, 1, 2, 3]


def test_a_skipped_file_is_left_out_of_collections_and_own_histograms(with_bad_files, compiled):
    with pytest.warns(UserWarning, match="left out 3 of the files"):
        found = oam.collect(lambda event: event.number, with_bad_files, compiled=compiled, skip_bad_files=True)
    assert list(found) == list(range(1000))
    h = bh.Histogram(bh.axis.Integer(0, 1, growth=True))

    def fill(event):
        h.fill(event.number)

    oam.run(fill, with_bad_files, compiled=compiled, skip_bad_files=True)
    assert h.values().tolist() == [1] * 1000


def test_a_file_that_comes_twice_is_left_out_both_times(with_bad_files):
    data = with_bad_files[450:460] + with_bad_files[:5] + with_bad_files[2440:2450]
    assert oam.run(number, data, skip_bad_files=True).stats.entries == 5


def test_a_selection_notices_that_its_file_has_shrunk(plain, tmp_path):
    path = write_events(tmp_path / "a.root", plain[:100])
    selection = oam.open(path)[[5, 90]]
    write_events(path, plain[:50])
    with pytest.raises(oam.DataError, match=r"a\.root"):
        oam.run(met, selection)


def stuck(event):
    while event.number >= 300:
        pass
    return event.number


def wait_for_entries(job, count):
    while job.progress.entries_done < count:
        assert not job.wait(0.01)


def test_cancelling_keeps_the_partial_result(events, compiled):
    job = start(stuck, events, compiled=compiled)
    wait_for_entries(job, 300)
    assert 0 < job.progress.fraction < 1
    assert job.snapshot().hist.sum() == 300
    job.cancel()
    assert not our_threads()
    result = job.result()
    assert (result.complete, result.stats.entries, result.hist.sum()) == (False, 300, 300)
    assert "partial" in repr(result)
    assert list(result.events(297, 1000).number) == [297, 298, 299]


def test_an_interrupt_ends_an_endless_loop(events, compiled):
    oam.run(stuck, events[:1], compiled=compiled)
    timer = threading.Timer(0.3, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        oam.run(stuck, events, compiled=compiled)
    assert not our_threads()


def test_work_stays_close_behind_a_stalled_chunk(files, small_chunks, monkeypatch):
    started = []
    perform = Work.perform
    monkeypatch.setattr(Work, "perform", lambda self, task: started.append(task) or perform(self, task))

    def stalled(event):
        while event.number == 100:
            pass
        return event.number

    job = start(stalled, oam.open([files[0]] + [files[2]] * 300), threads=2)
    wait_for_entries(job, 100)
    time.sleep(0.3)
    job.cancel()
    assert len(started) < 20


def test_a_file_replaced_during_a_run_is_an_error(plain, tmp_path, small_chunks, compiled):
    path, other = write_events(tmp_path / "a.root", plain[:300]), write_events(tmp_path / "b.root", plain[300:700])
    overwrite = oam.python(lambda: path.write_bytes(other.read_bytes()), None)

    def analysis(event):
        if event.number == 150:
            overwrite()
        return event.number

    with pytest.raises(oam.DataError, match=r"a\.root"):
        oam.run(analysis, oam.open(path), compiled=compiled)


def test_many_files_hold_few_handles(plain, tmp_path):
    contents = write_events(tmp_path / "first.root", plain[:2]).read_bytes()
    for copy in range(199):
        (tmp_path / f"{copy}.root").write_bytes(contents)
    before = len(os.listdir("/dev/fd"))
    handles = oam.python(lambda: len(os.listdir("/dev/fd")), int)
    counts = oam.collect(lambda event: handles(), oam.open(tmp_path / "*.root"))
    assert len(counts) == 400
    assert max(counts) - before < 100
