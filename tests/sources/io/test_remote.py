import base64
import random
import shutil
import threading
import traceback
import zipfile
from itertools import pairwise

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from hypothesis import given, settings
from hypothesis import strategies as st

import oamap_magic as oam
from oamap_magic.errors import DataError
from oamap_magic.sources.guards import redact
from oamap_magic.sources.io import remote
from oamap_magic.sources.io.credentials import NO_OPTIONS
from oamap_magic.sources.io.files import glob_url, open_file
from tests.sources.formats.root.reading import WRITTEN_BY_ROOT, field, opened, read, write_rntuple, write_tree
from tests.sources.io.loopback import serving

DATA = random.Random(0).randbytes(300_000)
FAULTS = [503, 429, "hang up", "drop", "stall", "trickle", "other range", "ignore range, drop"]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(remote, "PAUSES", (0, 0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server(tmp_path):
    (tmp_path / "data").write_bytes(DATA)
    with serving(tmp_path) as running:
        yield running


@pytest.mark.parametrize("fault", [*FAULTS, "short range", "ignore range", "ignore range, no length"])
def test_a_passing_fault_gives_the_right_bytes(server, fault, monkeypatch):
    if fault in ("stall", "trickle"):
        monkeypatch.setenv("OAMAP_TIMEOUT", "0.3")
    server.faults = [fault]
    file = open_file(f"{server.url}/data")
    server.faults = [fault]
    assert file.size == len(DATA)
    assert file.read(100_000, 120_000) == DATA[100_000:120_000]


@pytest.mark.parametrize("fault", [*FAULTS, "ignore range, no length, drop"])
def test_a_lasting_fault_is_an_error_after_a_few_attempts(server, fault):
    file = open_file(f"{server.url}/data")
    file._timeout = 0.1
    server.always = fault
    with pytest.raises(DataError, match="/data cannot be read after 4 attempts"):
        file.read(100_000, 120_000)
    assert len(server.requests) <= 1 + 2 * 4


@pytest.mark.parametrize("status", [401, 403, 404])
def test_a_refusal_is_not_retried(server, status):
    server.always = status
    with pytest.raises(DataError, match=f"/data cannot be read: .*{status}"):
        open_file(f"{server.url}/data")
    assert len(server.requests) == 1


def test_near_ranges_share_a_request_and_far_ones_do_not(server):
    ranges = [(250_000, 250_010), (10_000, 10_010), (7, 7), (20_000, 20_010), (10_005, 10_020)]
    file = open_file(f"{server.url}/data")
    file._round_trip = 0  # from a far server, wider gaps are fetched
    assert file.read_ranges(ranges) == [DATA[start:stop] for start, stop in ranges]
    assert sorted(headers["Range"] for _, headers in server.requests[1:]) == [
        "bytes=10000-20009",
        "bytes=250000-250009",
    ]


def test_a_server_that_ignores_ranges_sends_the_file_once(server):
    server.always = "ignore range"
    file = open_file(f"{server.url}/data")
    assert file.read(10_000, 10_010) == DATA[10_000:10_010]
    requests = len(server.requests)
    file.close()
    assert file.as_file().read() == DATA
    assert len(server.requests) == requests


@pytest.mark.parametrize("fault", [None, "ignore range"])
def test_a_replaced_file_is_never_mixed_with_the_old(server, fault):
    server.always = fault
    file = open_file(f"{server.url}/data")
    stamp = file.stamp()
    assert file.stamp() == stamp
    (server.folder / "data").write_bytes(DATA[:-1] + b"x")
    assert file.stamp() != stamp
    with pytest.raises(DataError, match="was changed"):
        file.read(10_000, 10_010)


def test_odd_names_and_empty_files(server):
    (server.folder / "é b:c").write_bytes(b"")
    assert open_file(f"{server.url}/é b:c").size == open_file(f"{server.url}/%C3%A9%20b:c").size == 0


@pytest.mark.parametrize("fault", [404, 503, "hang up"])
def test_secrets_are_sent_and_never_shown(server, fault):
    url = server.url.replace("//", "//ada:hunter%402@") + "/data?token=swordfish&x=1"
    file = open_file(url)
    path, headers = server.requests[0]
    assert path == "/data?token=swordfish&x=1"
    assert base64.b64decode(headers["Authorization"].split()[1]) == b"ada:hunter@2"
    server.always = fault
    with pytest.raises(DataError) as caught:
        file.read(10_000, 10_010)
    assert caught.value.__context__ is caught.value.__cause__ is None
    shown = "".join([*traceback.format_exception_only(caught.value), repr(file), file.name])
    assert "hunter" not in shown
    assert "swordfish" not in shown
    assert f"127.0.0.1:{server.server_port}/data" in shown


@pytest.mark.parametrize(
    ("text", "redacted"),
    [
        ("https://u:p@host/f.root", "https://***@host/f.root"),
        ("https://token@host/f.root", "https://***@host/f.root"),
        ("s3://key:a/b@c@bucket/f.root", "s3://***@bucket/f.root"),
        ("no 'root://host:1094//f.root?authz=x': gone", "no 'root://host:1094//f.root?***': gone"),
        ("http://host:80/a@b.root", "http://host:80/a@b.root"),
        ("/data/what?.root", "/data/what?.root"),
    ],
)
def test_redact(text, redacted):
    assert redact(text) == redacted == redact(redacted)


def test_a_wrong_time_limit_is_named(server, monkeypatch):
    monkeypatch.setenv("OAMAP_TIMEOUT", "soon")
    with pytest.raises(DataError, match=r"OAMAP_TIMEOUT .* not 'soon'"):
        open_file(f"{server.url}/data")


@settings(derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 10**8), st.integers(0, 10**8))))
def test_coalesced_ranges_cover_those_asked_for(ranges):
    merged = remote.coalesce(ranges)
    assert all(before[1] <= after[0] for before, after in pairwise(merged))
    assert all(any(a <= start and stop <= b for a, b in merged) for start, stop in ranges if start < stop)


@pytest.mark.parametrize(("write", "most"), [(write_tree, 1), (write_rntuple, 2)])
def test_many_baskets_take_few_requests(server, write, most, monkeypatch):
    monkeypatch.setattr(remote, "_TAIL", 0)
    local = opened(write(server.folder / "f.root", [100] * 20))
    source = opened(f"{server.url}/f.root")
    server.requests.clear()
    assert read(source, source.layout, 50, 1950) == read(local, local.layout, 50, 1950)
    assert len(server.requests) <= most


def test_a_small_file_takes_two_requests(server):
    shutil.copy(WRITTEN_BY_ROOT / "ttree.root", server.folder)
    assert field(opened(f"{server.url}/ttree.root"), "object.") == field(
        opened(WRITTEN_BY_ROOT / "ttree.root"), "object."
    )
    assert len(server.requests) == 2


def test_uproot_reads_through_the_same_file(server, monkeypatch):
    monkeypatch.setattr(remote, "_TAIL", 0)
    shutil.copy(WRITTEN_BY_ROOT / "ttree.root", server.folder)
    source = opened(f"{server.url}/ttree.root")
    server.always = 503
    with pytest.raises(DataError, match="503"):
        source.layout.fields["object."].fields["s"]
    server.always = None
    assert field(source, "object.") == field(opened(WRITTEN_BY_ROOT / "ttree.root"), "object.")


class Flaky(MemoryFileSystem):
    """Its next reads do what `faults` says."""

    protocol = "flaky"
    faults = ()

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("flaky://"))

    def cat_file(self, path, start=None, end=None):
        data = super().cat_file(path, start, end)
        return self.faults.pop(0)(data) if self.faults else data


@pytest.fixture
def flaky():
    fsspec.register_implementation("flaky", Flaky, clobber=True)
    system = fsspec.filesystem("flaky")
    system.pipe("/remote-test", DATA)
    yield system
    system.rm("/remote-test")
    Flaky.faults = ()


def test_other_protocols_retry_and_notice_changes(flaky, monkeypatch):
    monkeypatch.setenv("OAMAP_TIMEOUT", "0.3")
    file, released = open_file("flaky://remote-test"), threading.Event()
    Flaky.faults = [lambda data: data[:-1], lambda data: released.wait(30)]
    assert file.read(5, 50) == DATA[5:50]
    released.set()
    assert not Flaky.faults
    flaky.pipe("/remote-test", DATA + b"x")
    with pytest.raises(DataError, match="was changed"):
        file.read(5, 50)


@pytest.mark.parametrize(
    ("url", "message"), [("memory://absent.root", "no such file"), ("nosuch://u:hunter2@h/f", "Protocol not known")]
)
def test_other_protocols_say_what_is_wrong(url, message):
    with pytest.raises(DataError, match=message) as caught:
        open_file(url)
    assert "hunter2" not in str(caught.value)


def test_a_kept_listing_hides_no_new_or_replaced_file(tmp_path):
    class Listed(fsspec.AbstractFileSystem):
        """As XRootD's does, it answers from the folder's listing, and forgets only the path that it is told to."""

        protocol, root_marker = "listed", "/"

        def ls(self, path, detail=True, **_):
            if path not in self.dircache:
                files = (each for each in tmp_path.iterdir() if path == "/")
                self.dircache[path] = [{"name": f"/{f.name}", "type": "file", "size": f.stat().st_size} for f in files]
            return self.dircache[path]

        def invalidate_cache(self, path=None):
            self.dircache.pop(path, None)

        def cat_file(self, path, start=None, end=None, **_):
            return (tmp_path / path[1:]).read_bytes()[start:end]

    fsspec.register_implementation("listed", Listed, clobber=True)
    (tmp_path / "a.json").write_text("[1]")
    assert oam.open("listed:///*.json") == [1]
    (tmp_path / "a.json").write_text("[2, 3]")
    assert oam.open("listed:///a.json") == [2, 3]
    (tmp_path / "b.json").write_text("[4]")
    assert oam.open("listed:///*.json") == [2, 3, 4]


def test_a_shared_handle_stays_open_and_a_glob_keeps_its_query(flaky, monkeypatch):
    forgotten = []
    monkeypatch.setattr(Flaky, "invalidate_cache", lambda self, path=None: forgotten.append(path))
    file = open_file("flaky://remote-test")
    assert [file.read(at, at + 5) for at in (5, 50)] == [DATA[5:10], DATA[50:55]]
    assert forgotten.count("/remote-test") == 1
    assert glob_url("flaky:///remote-t*?authz=x", NO_OPTIONS) == ["flaky:///remote-test?authz=x"]


def test_storage_options_reach_the_file_system(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("a.json", "[1, 2]")
    assert oam.open("zip://*.json", storage_options={"fo": str(tmp_path / "all.zip")}) == [1, 2]
