import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep kernels and the sample out of the user's own cache. Columns stay off the disk, unless a test asks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OAMAP_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("OAMAP_DISK_CACHE_BYTES", "0")
        yield


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("OAMAP_TEST_DATA")
    if not folder:
        pytest.skip("set OAMAP_TEST_DATA to the folder of public test files")
    return Path(folder).resolve(strict=True)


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
