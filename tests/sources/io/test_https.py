"""Connections, redirects and credentials, against servers on the loopback interface."""

import itertools
import pickle
import random
import ssl
import subprocess
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from email.utils import formatdate
from multiprocessing import get_context

import numpy as np
import pytest
import uproot

import oamap_magic as oam
from oamap_magic.engine.execution import chunks
from oamap_magic.errors import DataError
from oamap_magic.sources.io import https, remote
from oamap_magic.sources.io.credentials import StorageOptions
from oamap_magic.sources.io.files import open_file
from tests.sources.io.loopback import certified, serving
from tests.sources.making import write_tree

DATA = random.Random(0).randbytes(5_000_000)
SECRET = "made-up.t0ken"
BEARER = {"Authorization": f"Bearer {SECRET}"}


@pytest.fixture(autouse=True)
def nobody(monkeypatch, tmp_path):
    for name in ("BEARER_TOKEN", "BEARER_TOKEN_FILE", "X509_USER_PROXY", "X509_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setattr(remote, "PAUSES", (0, 0, 0))
    monkeypatch.setattr(https, "_asked_for_tokens", set())


@pytest.fixture
def tls(tmp_path, monkeypatch):
    context, both = certified(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(both))
    (tmp_path / "data").write_bytes(DATA)
    return context


@pytest.fixture
def server(tmp_path, tls):
    with serving(tmp_path, tls) as running:
        yield running


def guarded(request):
    allowed = request.headers["Authorization"] == BEARER["Authorization"]
    return None if allowed else (401, {"WWW-Authenticate": "Bearer"})


def reads(url, **options):
    return open_file(url, StorageOptions(options)).read(10_000, 10_010) == DATA[10_000:10_010]


def tokens_seen(server):
    return [headers["Authorization"] for _, headers in server.requests if headers["Authorization"]]


def x_of(event):
    return event.x


def test_a_run_keeps_its_connections_and_loads_certificates_once(server, monkeypatch):
    write_tree(server.folder / "a.root", {"x": np.arange(200_000)})
    loads, load = [], ssl.SSLContext.load_default_certs
    monkeypatch.setattr(ssl.SSLContext, "load_default_certs", lambda *given: loads.append(load(*given)))
    events = oam.open(f"{server.url}/a.root")
    assert [headers["Range"] for _, headers in server.requests].count("bytes=0-4095") == 1
    assert oam.run(x_of, events, bins=2, range=(0, 200_000), threads=1).hist.values().tolist() == [100_000] * 2
    assert (len(loads), server.connections) == (1, 1)


@pytest.mark.parametrize("takes_several", [True, False])
def test_many_ranges_share_a_request_if_the_server_can(server, takes_several):
    server.takes_several = takes_several
    ranges = [(start, start + 100) for start in range(10_000, len(DATA), 100_000)]
    file = open_file(f"{server.url}/data")
    file._round_trip = 0  # from a far server, wider gaps are fetched
    for asked in (1, 1) if takes_several else (51, 50):
        server.requests.clear()
        assert file.read_ranges(ranges) == [DATA[start:stop] for start, stop in ranges]
        assert len(server.requests) == asked
    (server.folder / "data").write_bytes(DATA[::-1])
    with pytest.raises(DataError, match="was changed"):
        file.read_ranges(ranges)


@pytest.mark.parametrize("when", [lambda: 1, lambda: formatdate(time.time() + 2, usegmt=True)])
def test_retry_after_is_obeyed(server, when):
    times = []

    def busy(_):
        times.append(time.monotonic())
        return (429, {"Retry-After": when()}) if times[-1] - times[0] < 0.9 else None

    server.rule = busy
    assert reads(f"{server.url}/data")
    server.rule = lambda _: (503, {"Retry-After": 3600})
    with pytest.raises(DataError, match="a pause of 3,600 s"):
        reads(f"{server.url}/data")


def test_replicas_have_their_own_etags_and_may_fail(server):
    for name in "ab":
        (server.folder / name).mkdir()
        (server.folder / name / "data").write_bytes(DATA)
    replicas = itertools.cycle("ab")
    server.rule = lambda request: (307, {"Location": f"{next(replicas)}/data"}) if request.path == "/data" else None
    file = open_file(f"{server.url}/data")
    assert file.stamp() == file.stamp() == file.opened
    server.faults = [403]  # as when a signed URL expires
    assert file.read(10_000, 10_010) == DATA[10_000:10_010]
    for name in "ab":
        (server.folder / name / "data").write_bytes(DATA[:-1] + b"x")
    with pytest.raises(DataError, match="was changed"):
        file.read(10_000, 10_010)
    assert file.stamp() != file.opened


@pytest.mark.parametrize(("to", "message"), [("/data", "more than 10 times"), ("file:///data", "other than HTTP")])
def test_bad_redirects(server, to, message):
    server.rule = lambda _: (302, {"Location": to})
    with pytest.raises(DataError, match=message):
        reads(f"{server.url}/data")


@pytest.mark.parametrize("options", [BEARER, {"headers": BEARER}, {"client_kwargs": {"headers": BEARER}}])
def test_headers_as_pandas_and_fsspec_take_them(server, options):
    server.rule = guarded
    assert reads(f"{server.url}/data", **options)


@pytest.mark.parametrize("options", [{"block_size": 0}, {"headers": {"A": "b\r\nC: d"}}, {"client_kwargs": {"x": 1}}])
def test_other_options_are_refused(server, options):
    with pytest.raises(DataError, match="storage_options has"):
        reads(f"{server.url}/data", **options)
    assert not server.requests


@pytest.mark.parametrize("place", ["BEARER_TOKEN", "BEARER_TOKEN_FILE", "the usual file"])
def test_a_token_is_discovered_and_sent_only_when_asked_for(server, monkeypatch, place):
    path = server.folder / ("token" if place == "BEARER_TOKEN_FILE" else f"bt_u{server.folder.stat().st_uid}")
    if place == "BEARER_TOKEN":
        monkeypatch.setenv(place, SECRET)
    else:
        path.write_text(f"{SECRET}\r\n")
        monkeypatch.setenv("BEARER_TOKEN_FILE", str(path) * (place == "BEARER_TOKEN_FILE"))
    assert reads(f"{server.url}/data")
    assert not tokens_seen(server)
    server.rule = guarded
    assert reads(f"{server.url}/data")
    assert (len(server.requests), len(tokens_seen(server))) == (5, 2)


@pytest.mark.parametrize(
    ("token", "message"), [("", "set BEARER_TOKEN"), ("another", "not accepted"), (f"Bearer {SECRET}", "one word")]
)
def test_a_missing_or_wrong_token_is_named(server, monkeypatch, token, message):
    monkeypatch.setenv("BEARER_TOKEN", token)
    server.rule = guarded
    with pytest.raises(DataError, match=message) as caught:
        reads(f"{server.url}/data")
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize("options", [{}, BEARER])
def test_a_token_never_goes_unencrypted(server, monkeypatch, options):
    monkeypatch.setenv("BEARER_TOKEN", SECRET)
    with serving(server.folder) as plain:
        plain.rule = guarded
        server.rule = lambda _: (307, {"Location": f"{plain.url}/data"})
        for url in (plain.url, server.url):
            with pytest.raises(DataError, match="https://"):
                reads(f"{url}/data", trusted_hosts=["127.0.0.1"], **options)
        assert not tokens_seen(plain)


@pytest.mark.parametrize("options", [{}, BEARER])
def test_a_token_follows_a_redirect_only_if_allowed(server, tls, monkeypatch, options):
    monkeypatch.setenv("BEARER_TOKEN", SECRET)
    with serving(server.folder, tls) as other:
        other.rule = guarded
        onward = 307, {"Location": f"https://localhost:{other.server_port}/data"}
        server.rule = lambda request: guarded(request) or onward
        with pytest.raises(DataError, match=r"'trusted_hosts': \['localhost'\]"):
            reads(f"{server.url}/data", **options)
        assert not tokens_seen(other)
        assert reads(f"{server.url}/data", trusted_hosts="localhost", **options)


def test_a_token_reaches_workers_but_no_message_result_or_cache(server, monkeypatch):
    cache = server.folder / "cache"
    monkeypatch.setenv("OAMAP_CACHE_DIR", str(cache))
    monkeypatch.setenv("OAMAP_DISK_CACHE_BYTES", "10MB")
    write_tree(server.folder / "a.root", {"x": [1.5, 2.5]})
    server.rule = guarded
    events = oam.open([f"{server.url}/{name}.root" for name in "ab"], storage_options=BEARER)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        result = oam.run(x_of, events, executor=pool, skip_bad_files=True)
    assert (result.hist.sum(), len(result.stats.failed_files)) == (2, 1)
    server.rule = lambda request: request.send_error(400, f"Bad {request.headers['Authorization']}") or (400, {})
    with pytest.raises(DataError, match="400 Bad") as caught:
        oam.run(x_of, events)
    kept = [path.read_bytes() + bytes(path) for path in cache.rglob("*") if path.is_file()]
    shown = repr(events), repr(result), *traceback.format_exception(caught.value)
    assert kept
    assert not any(SECRET.encode() in each for each in (*kept, pickle.dumps(result), *map(str.encode, shown)))


def test_a_certificate_of_the_user(server, tls, monkeypatch):
    tls.verify_mode = ssl.CERT_REQUIRED
    url, both = f"{server.url}/data", server.folder / "both.pem"
    with pytest.raises(DataError, match="cannot be read"):
        reads(url)
    assert reads(url, cert=(server.folder / "certificate.pem", server.folder / "key.pem"))
    monkeypatch.setenv("X509_USER_PROXY", str(both))
    assert reads(url)
    both.rename(server.folder / "gone")
    with pytest.raises(DataError, match=r"X509_USER_PROXY.*both.pem"):
        reads(url)


def test_the_authorities_of_the_grid(server, monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE")
    with pytest.raises(DataError, match="set X509_CERT_DIR"):
        reads(f"{server.url}/data")
    assert reads(f"{server.url}/data", verify=server.folder / "certificate.pem")
    folder = server.folder / "authorities"
    folder.mkdir()
    (server.folder / "certificate.pem").rename(folder / "test.pem")
    subprocess.run(["openssl", "rehash", folder], check=True)
    monkeypatch.setenv("X509_CERT_DIR", str(folder))
    assert reads(f"{server.url}/data")


def test_the_next_chunk_is_fetched_while_this_one_runs(server, monkeypatch):
    monkeypatch.setattr(chunks, "SMALLEST", 1000)
    monkeypatch.setattr(remote, "_TAIL", 0)
    with uproot.recreate(server.folder / "a.root", compression=None) as file:
        tree = file.mktree("Events", {"x": "f8"})
        for number in range(3):
            tree.extend({"x": np.arange(1000) + 1000 * number})
    events, seen = oam.open(f"{server.url}/a.root"), []
    server.requests.clear()

    def wait_for_baskets(x):
        deadline = time.monotonic() + 20
        while len(server.requests) < 1 + min(x // 1000 + 2, 3) and time.monotonic() < deadline:
            time.sleep(0.01)
        seen.append(len(server.requests) - 1)

    waiting = oam.python(wait_for_baskets, returns=None)

    def analysis(event):
        if event.x % 1000 == 0:
            waiting(event.x)
        return event.x

    oam.run(analysis, events, threads=1)
    assert seen == [2, 3, 3]
