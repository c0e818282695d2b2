import os
from collections import defaultdict

import pytest

from tests import public_files


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep kernels and the sample out of the user's own cache. Columns stay off the disk, unless a test asks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OAMAP_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("OAMAP_DISK_CACHE_BYTES", "0")
        yield


@pytest.fixture(scope="session")
def public_data():
    if reason := public_files.shortfall():
        pytest.skip(reason)
    return public_files.folder()


@pytest.fixture(scope="session")
def coffea_data():
    """The public files that a package index alone can supply."""
    if reason := public_files.shortfall(["coffea"]):
        pytest.skip(reason)
    return public_files.folder() / "coffea"


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = defaultdict(list)
    for report in skipped:
        reasons[report.longrepr[2].removeprefix("Skipped: ")].append(report.nodeid.partition("::")[0])
    if reasons:
        terminalreporter.section("what was skipped, and why", yellow=True)
    for reason, files in reasons.items():
        terminalreporter.line(f"{len(files)} skipped: {reason}\n    in {', '.join(sorted(set(files)))}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_skips_in_ci((yield))


def fail_skips_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"nothing may be skipped in CI: {report.longrepr}"
    return report
