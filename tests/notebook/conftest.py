import pytest

from tests.notebook.kernels import Kernel


@pytest.fixture(scope="session", autouse=True)
def private_jupyter(tmp_path_factory):
    """Keep the user's own settings, kernels and history out of it."""
    with pytest.MonkeyPatch.context() as patch:
        for variable in ("IPYTHONDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
            patch.setenv(variable, str(tmp_path_factory.mktemp(variable.lower())))
        yield


@pytest.fixture(scope="session")
def kernel(private_cache, private_jupyter, tmp_path_factory):
    kernel = Kernel(cwd=tmp_path_factory.mktemp("kernel"))
    try:
        kernel.run("%load_ext oamap_magic\nimport oamap_magic as oam\nevents = oam.sample(5000)")
        yield kernel
    finally:
        kernel.close()
