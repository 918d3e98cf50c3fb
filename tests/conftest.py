import compileall
import os
import signal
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

QUICK_SEEDS = 2


def pytest_sessionstart():
    """Many tests start the command, which would compile the source each time where Python may not cache it."""
    for folder in ("repmarket", "scenarios", "agents", "analysis", "market"):
        compileall.compile_dir(Path(__file__).parent.parent / folder, quiet=2)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A seeded test is slow beyond its first few draws."""
    for item in items:
        if hasattr(item, "callspec") and item.callspec.params.get("seed", 0) >= QUICK_SEEDS:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["highs", "cbc"])
def solver(request):
    return {"solver": request.param}
