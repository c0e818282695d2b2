"""The magic in a real kernel: results, options, errors and interrupts."""

import inspect
import json
import shutil
from pathlib import Path

import pytest

import oamap_magic as oam
from benchmarks import queries

EXPECTED = json.loads(Path(queries.__file__).with_name("expected.json").read_text())
WIDGET = "application/vnd.jupyter.widget-view+json"
MET = "def met(event):\n    return event.MET.pt"


@pytest.mark.parametrize("name", ["max_pt", "eta_of_best", "mass_of_pairs", "pt_sum_of_pairs"])
def test_the_first_four_queries_give_rdataframes_bins(kernel, public_data, name):
    low, high = queries.RANGES[name]
    for file in (file for file in EXPECTED if file.endswith(".root")):
        cell = kernel.run(
            f"%%oamap oam.open({str(public_data / file)!r}) --bins 100 --range {low} {high} --out result\n"
            f"from math import cos, cosh, sqrt\n{inspect.getsource(queries.QUERIES[name])}"
        )
        assert kernel.value("result.hist.values(flow=True).tolist()") == EXPECTED[file][name]
        assert cell.picture.startswith(b"\x89PNG")
        assert f"entries {sum(EXPECTED[file][name]):,}" in cell.text


def test_the_cell_is_ordinary_python_and_its_last_function_runs(kernel):
    cell = kernel.run(
        "%%oamap few --out result --python\nfew = events[:7]\nprint('ran')\n"
        "def helper(event):\n    return 1\ndef last(event):\n    return helper(event) + 1\nafter = 5"
    )
    assert cell.stream == "ran\n"
    assert kernel.value("list(result), result.hist.sum(), last(events[0]), after") == (["last"], 7, 2, 5)


@pytest.mark.parametrize("body", ["met = lambda event: event.MET.pt", "lambda event: event.MET.pt"])
def test_a_lambda_serves(kernel, body):
    kernel.run(f"%%oamap events --out result --static\n{body}")
    assert kernel.value("result.hist.sum(flow=True)") == 5000


def test_static_opens_no_widget_and_log_changes_the_picture(kernel):
    plain, log = (kernel.run(f"%%oamap events --static --threads 1 {option}\n{MET}") for option in ("", "--log"))
    assert plain.models == plain.data(WIDGET) == []
    assert plain.picture != log.picture
    assert "5,000 events at" in plain.text
    assert "Hz" in plain.text


def test_help(kernel):
    cell = kernel.run("print(get_ipython().object_inspect_text('%%oamap'))")
    assert "--skip-bad-files" in cell.stream


def test_explain(kernel):
    cell = kernel.run(f"%%oamap events --explain --static\n{MET}")
    assert cell.stream.strip() == kernel.value("str(oam.explain(met, events))")


@pytest.mark.parametrize("option", ["", "--python", "--collect"])
def test_yielding_events_gives_a_selection(kernel, option):
    cell = kernel.run(f"%%oamap events --out busy {option}\ndef f(event):\n    if event.nJet > 6:\n        yield event")
    assert kernel.value("list(busy.event)") == [event.event for event in oam.sample(5000) if event.nJet > 6]
    assert cell.data("text/html")[-1] == kernel.value("busy._repr_html_()")
    assert cell.data("image/png") == []


def test_collect_keeps_numbers(kernel):
    kernel.run(f"%%oamap events[:3] --collect --out values\n{MET}")
    assert kernel.value("list(values)") == [event.MET.pt for event in oam.sample(5000)[:3]]


def test_a_cutflow_gets_a_table_whose_labels_stay_text(kernel):
    cell = kernel.run(
        "%%oamap events[:200] --static\ndef cuts(event):\n    yield 'all'\n    if event.event <= 50:\n"
        "        yield '<b>$x^$'"
    )
    (table,) = cell.data("text/html")
    assert "&lt;b&gt;" in table
    assert "25.00%" in table


def test_skipped_files_are_named(kernel, tmp_path):
    oam.save(oam.sample(5000)[:10], tmp_path / "a.root", fields=["MET"])
    shutil.copy(tmp_path / "a.root", tmp_path / "c.root")
    (tmp_path / "b<i>.root").write_text("not ROOT" * 100)
    cell = kernel.run(f"%%oamap oam.open('{tmp_path}/*.root') --skip-bad-files --out result\n{MET}")
    (report,) = cell.data("text/html")
    assert "b&lt;i&gt;.root" in report
    assert kernel.value("result.stats.entries") == 20


@pytest.mark.parametrize(
    ("code", "name", "words"),
    [
        (
            "%%oamap events\n\ndef f(event):\n    return event.Muon[0].Pt",
            "CompileError",
            ["Did you mean 'pt'?", "Cell In[", "line 4", "event.Muon[0].Pt", "^"],
        ),
        ("%%oamap events\ndef f(event):\n    return event.Muon[7].pt", "IndexError", ["line 3", "Muon[7]", "entry 0"]),
        ("%%oamap events --python\ndef f(event):\n    return event.Muon[7].pt", "IndexError", ["Muon[7]", "entry 0"]),
        (f"%%oamap oam.open('absent.root')\n{MET}", "DataError", ["absent.root"]),
        (f"%%oamap oam.open('text.root')\n{MET}", "DataError", ["text.root", "not a ROOT file"]),
        (f"%%oamap evnts\n{MET}", "NameError", ["evnts"]),
        (f"%%oamap [1, 2]\n{MET}", "TypeError", ["from_objects"]),
        (f"%%oamap events\n1 / 0\n{MET}", "ZeroDivisionError", ["line 2", "1 / 0"]),
        ("%%oamap events\ndef f(event)\n    return 1", "SyntaxError", ["line 2", "def f(event)"]),
        ("events[0].Muon[0].Pt", "AttributeError", ["Did you mean 'pt'?"]),
        ("events[10**9]", "IndexError", ["events[10**9]"]),
        ("oam.open('absent.root')", "DataError", ["absent.root"]),
    ],
)
def test_a_mistake_gets_one_clear_message_and_the_kernel_lives(kernel, code, name, words):
    kernel.run("open('text.root', 'w').write('some text\\n' * 100)")
    cell = kernel.attempt(code)
    assert (cell.status, cell.errors[0]["ename"], cell.stream) == ("error", name, "")
    assert [word for word in words if word not in cell.traceback] == []
    assert [word for word in ("oamap_magic/", "numba", "run_cell_magic", "skipping") if word in cell.traceback] == []
    assert len(cell.traceback.splitlines()) < 14
    assert kernel.value("len(events)") == 5000


def test_errors_that_are_not_ours_keep_their_frames(kernel):
    assert "decoder.py" in kernel.attempt("import json\njson.loads('{')").traceback


@pytest.mark.parametrize("code", [f"%%oamap events --bims 5\n{MET}", "%%oamap events\nx = 1"])
def test_wrong_usage_gets_an_example(kernel, code):
    cell = kernel.attempt(code)
    assert (cell.status, cell.errors) == ("error", [])
    assert cell.stream.startswith("UsageError: ")
    assert cell.stream.splitlines()[1] == "Example:"


def test_debug_opens_at_the_failing_event(kernel):
    kernel.attempt("%%oamap events\ndef f(event):\n    gap = event.event - 42\n    return 1 / gap")
    cell = kernel.submit("%debug", allow_stdin=True)
    for command in ("p 'at', event.event, gap", "q"):
        kernel.client.get_stdin_msg(timeout=60)
        kernel.client.input(command)
    assert "('at', 42, 0)" in kernel.finish(cell).stream


@pytest.mark.parametrize("option", ["", "--python"])
def test_an_interrupt_stops_an_endless_loop_and_keeps_the_partial_histogram(kernel, option):
    kernel.run("two = oam.from_objects([1.0] * 100) + oam.from_objects([-1.0] * 100)")
    cell = kernel.submit(
        f"%%oamap two --out stopped --range 0 2 {option}\n"
        "def endless(x):\n    while x < 0:\n        x -= 1\n    return x"
    )
    later = kernel.submit("carried_on = True")
    kernel.until(lambda: cell.data("image/png") and "left" in cell.text)
    assert "<progress value=" in cell.data("text/html")[0]
    kernel.manager.interrupt_kernel()
    assert (kernel.finish(cell).status, kernel.finish(later).status) == ("error", "aborted")
    assert cell.traceback == "KeyboardInterrupt"
    assert "partial" in cell.text
    assert "entries 100 " in cell.text
    assert kernel.value("stopped.complete, stopped.hist.sum()") == (False, 100)
    assert kernel.value("[t.name for t in __import__('threading').enumerate() if 'oamap' in t.name]") == []


def test_a_dask_cluster_gives_the_same_bins(kernel):
    kernel.run(
        "from distributed import Client, LocalCluster\n"
        "cluster = LocalCluster(n_workers=1, threads_per_worker=1, host='127.0.0.1', dashboard_address=None)\n"
        "client = Client(cluster)\nthreshold = 25\ndef hard(muon):\n    return muon.pt > threshold"
    )
    try:
        body = "def pt(event):\n    for muon in event.Muon:\n        if hard(muon):\n            yield muon.pt"
        kernel.run(f"%%oamap events --executor client --out far\n{body}")
        assert kernel.value("far.hist == oam.run(pt, events, threads=1).hist, far.hist.sum() > 0") == (True, True)
        assert kernel.value("cluster.scheduler.n_tasks") > 0
    finally:
        kernel.run("client.close()\ncluster.close()")
