import os

import pytest
from hypothesis import HealthCheck, settings

# Test processes fill the cores already, and BLAS threads would only wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PFC_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(params=["mpich", pytest.param("open_mpi", marks=pytest.mark.slow)])
def each_mpi(request, monkeypatch):
    """MPICH is in the environment. .ci/run installs Open MPI, and says where."""
    if request.param == "open_mpi":
        if not (folder := os.environ.get("PFC_TEST_OPEN_MPI")):
            pytest.skip("set PFC_TEST_OPEN_MPI to the folder of an Open MPI 5")
        monkeypatch.setenv("MPI4PY_LIBMPI", f"{folder}/lib/libmpi.so.40")
        monkeypatch.setenv("OMPI_ALLOW_RUN_AS_ROOT", "1")
        monkeypatch.setenv("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
    return request.param


@pytest.fixture
def page():
    """A real browser's page, without a network. An error or a request for more fails the test."""
    from playwright.sync_api import sync_playwright
    from support import CHROMIUM

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page, troubles = browser.new_context(offline=True).new_page(), []
        page.on("pageerror", troubles.append)
        page.on("console", lambda message: troubles.append(message.text))
        page.on("request", lambda sent: sent.url.startswith("file:") or troubles.append(sent.url))
        yield page
        browser.close()
    assert not troubles
