"""A real Dask scheduler and two workers on loopback."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from helpers import bus, case, every_view, gen, series, write

import repmarket
from repmarket.analysis.views import VIEWS
from repmarket.scenarios.running import pools
from repmarket.scenarios.running.execute import run_and_pack
from repmarket.scenarios.running.parcel import Parcel
from repmarket.scenarios.running.study import Study

distributed = pytest.importorskip("distributed")

# Workers run in a folder of their own. The first to reach the 20 MW run stands still there, to be killed.
STRATEGY = """
import os, time
from pathlib import Path
import shading
from repmarket import DataFile, Strategy

class Shaded(Strategy):
    share: DataFile

    def offer(self, view):
        if view.asset.electrolyzer.mw == 20 and view.hours[0] == 24 and Path("armed").exists():
            Path("armed").write_text(str(os.getpid()))
            Path("armed").rename("victim")
            time.sleep(120)
        return shading.shade(view, float(self.share.content))
"""


def wait_for(path):
    deadline = time.monotonic() + 120
    while not (path.exists() and path.read_text()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def cluster(tmp_path):
    far = tmp_path / "far"
    far.mkdir()

    def dask(*arguments):
        options = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            "address.json",
        ]
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *options], cwd=far, stderr=subprocess.DEVNULL
        )

    processes = [dask("scheduler", "--port", "0")]
    try:
        wait_for(far / "address.json")
        processes += [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(scheduler_file=far / "address.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, far
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_sweep_survives_a_killed_worker_and_equals_local_runs(cluster):
    address, far = cluster
    case([bus(1, 1)], [gen(1, 100, 10), gen(1, 500, 27)])
    write("shaded.py", STRATEGY)
    write(
        "shading.py", "def shade(view, share):\n    return view.cost_offer().repriced(times=view.rng.uniform(share, 1))"
    )
    scenario = repmarket.Scenario(
        "s",
        system={"source": "grid.m", "load": series("load.csv", {"load": [50 + hour * 7 % 60 for hour in range(96)]})},
        market={"solver": "highs"},
        reps={"plant": {"bus": 1, "hydrogen_price": 1.5}},
        sweep={
            "reps.plant.electrolyzer_mw": [10, 20, 30],
            "reps.plant.strategy": [
                {"name": "shaded.py:Shaded", "share": write("share.txt", "0.8")},
                "fixed",
                "bidder",
            ],
        },
    )
    local = [repmarket.simulate(scenario, f"{workers}.db", workers=workers) for workers in (1, 2)]

    (far / "armed").touch()
    with ThreadPoolExecutor() as thread:
        running = thread.submit(repmarket.simulate, scenario, "cluster.db", cluster=address)
        wait_for(far / "victim")
        for file in ("grid.m", "load.csv", "shaded.py", "shading.py"):
            Path(file).unlink()  # the command has read them, and the workers must not need to
        os.kill(int((far / "victim").read_text()), 9)
        remote = running.result(timeout=180)
    assert len(remote.table("runs")) == 9
    found = [every_view(results) for results in (*local, remote)]
    for view in VIEWS:
        tables = [sorted(map(repr, views[view].to_numpy().tolist())) for views in found]
        assert tables[0] == tables[1] == tables[2]


@pytest.mark.slow
def test_class_objects_and_pandas_series_go_to_a_cluster(cluster):
    adder = 7

    class Dearer(repmarket.Strategy):
        def offer(self, view):
            return view.cost_offer().repriced(plus=adder)

    class Heater(repmarket.Participant):
        mw: repmarket.Hourly

        def offer(self, now):
            return repmarket.Offer(-self.mw[now.span, None])

    case([bus(1, 1)], [gen(1, 100, 10)])
    mw = pd.Series([3, 4], pd.date_range("2020", periods=2, freq="h"))
    keys = {"generators": {"g1": {"strategy": Dearer}}, "participants": {"h": {"type": Heater, "bus": 1, "mw": mw}}}
    results = repmarket.simulate(
        repmarket.Scenario("s", system={"source": "grid.m", "load": mw}, **keys), cluster=cluster[0]
    )
    assert results.table("dispatch", agent="h").revenue_usd.tolist() == [-3 * 17, -4 * 17]


@pytest.mark.slow
def test_a_cluster_that_loses_all_its_workers_is_not_waited_for_without_end(cluster, monkeypatch):
    monkeypatch.setattr(pools, "_WITHOUT_WORKERS_SECONDS", 2)
    case([bus(1, 1)], [gen(1, 100, 10)])
    code = "import os, repmarket\nclass Fatal(repmarket.Strategy):\n    def offer(self, view):\n        os._exit(1)"
    generators = {"g1": {"strategy": write("fatal.py", code) + ":Fatal"}}
    with pytest.raises(repmarket.InputError, match="has had no worker for 2 seconds"):
        repmarket.simulate(
            repmarket.Scenario("s", system={"source": "grid.m"}, generators=generators), cluster=cluster[0]
        )


def test_a_job_holds_no_path_and_one_that_cannot_be_read_does_not_end_its_worker():
    case([bus(1, 1)], [gen(1, 100, 10)])
    write("mine.py", "import pathlib, repmarket\nclass Mine(repmarket.Strategy):\n    folder: pathlib.Path")
    plant = {"bus": 1, "electrolyzer_mw": 1, "hydrogen_price": series("price.csv", {"price": [2]})}
    plant["strategy"] = {"name": "mine.py:Mine", "folder": Path("somewhere")}
    study = Study([repmarket.Scenario("s", system={"source": Path("grid.m")}, reps={"plant": plant})], print)
    pickled = Parcel.of(study.job(study.runs[0])).pickled
    assert b"PosixPath" not in pickled and b"WindowsPath" not in pickled
    assert "the same Python and packages" in run_and_pack(Parcel(pickled.replace(b"numpy", b"other"), None)).message
    assert "from Python 2.7 cannot run" in run_and_pack(Parcel(pickled, "2.7")).message
