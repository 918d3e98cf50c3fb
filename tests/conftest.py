import compileall
import gc
import os
import shutil
import signal
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell ignores Ctrl-C for its background jobs, and the commands that the tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# As the command line has it. The tests' own processes already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

QUICK_SEEDS = 1
# Their draws are costly, and combine mechanisms that have quick tests of their own.
WITHOUT_QUICK_SEEDS = {"test_combinations.py", "test_commitment.py", "test_planner.py"}
PORTABILITY_SEEDS = 4  # for the passes of CI with other versions of Python and the dependencies
TESTS = Path(__file__).parent


def pytest_sessionstart():
    """Many tests start the command, which would compile the source each time where Python may not cache it."""
    for folder in ("repmarket", "scenarios", "agents", "analysis", "market"):
        compileall.compile_dir(TESTS.parent / folder, quiet=2)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A seeded test is slow beyond its first draws, and so is a test's repeat on CBC outside the market's own tests."""
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        if "seed" in parameters and (parameters["seed"] >= QUICK_SEEDS or item.path.name in WITHOUT_QUICK_SEEDS):
            item.add_marker(pytest.mark.slow)
        if parameters.get("seed", 0) >= PORTABILITY_SEEDS:
            item.add_marker(pytest.mark.exhaustive)
        if parameters.get("solver") == "cbc" and not item.path.is_relative_to(TESTS / "market"):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """Keep the imported libraries out of the garbage collector's passes, each of which would take half a second."""
    gc.freeze()


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["highs", "cbc"])
def solver(request):
    return {"solver": request.param}


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="the browser tests need Playwright")
    if (program := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("no chromium is on the PATH")
    with playwright.sync_playwright() as driver, closing(driver.chromium.launch(executable_path=program)) as chromium:
        yield chromium
