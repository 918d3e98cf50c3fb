"""Ctrl-C stops a long call to a solver, and what makes that possible costs no memory."""

import gc
import os
import random
import signal
import subprocess
import sys
import threading
import weakref
from pathlib import Path

import highspy
import numpy as np
import pulp
import pytest
from helpers import run, write

from repmarket import InputError
from repmarket.market.lp.highs_calls import new_highs, run_highs

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")
ENDLESS = {"commitment": True, "prove_gap": True, "mip_gap": 1e-12}


def blocks():
    """Units of one price that run flat out or not at all. Their best sum is very hard to prove."""
    rng = random.Random(0)
    Path("grid").mkdir()
    write("grid/buses.csv", "name\ntown\n")
    write("grid/loads.csv", "name,bus,p_set\ncity,town,33333.333\n")
    rows = "".join(f"block{n},town,{rng.uniform(1000, 2000):.6f},20,True,1\n" for n in range(45))
    write(
        "grid/generators.csv", f"name,bus,p_nom,marginal_cost,committable,p_min_pu\npeak,town,5e3,5e3,False,0\n{rows}"
    )
    return "grid"


def hard_model(rows, columns):
    rng, highs = np.random.default_rng(0), new_highs()
    highs.silent()
    highs.addVars(columns, np.zeros(columns), np.ones(columns))
    highs.changeColsCost(columns, np.arange(columns, dtype=np.int32), -rng.random(columns))
    for _ in range(rows):
        weights = rng.random(40)
        highs.addRow(*[weights.sum() / 2] * 2, 40, rng.choice(columns, 40, replace=False).astype(np.int32), weights)
    return highs


@pytest.mark.parametrize("is_search", [False, True])
def test_ctrl_c_stops_highs_itself_and_the_next_model_is_solved(is_search, monkeypatch):
    monkeypatch.setattr("repmarket.market.lp.highs_calls._STOP_SECONDS", None)
    highs = hard_model(5, 40) if is_search else hard_model(3000, 6000)
    if is_search:
        highs.changeColsIntegrality(40, np.arange(40, dtype=np.int32), np.ones(40, dtype=np.uint8))
    highs.setOptionValue("time_limit", 120.0)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        run_highs(highs, is_search=is_search)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt
    run_highs(small := hard_model(1, 40), is_search=True)
    assert small.getModelStatus() == highspy.HighsModelStatus.kOptimal


def test_a_model_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        run_highs(highs := hard_model(1, 40))
        highs = weakref.ref(highs)
        assert highs() is None
    finally:
        gc.enable()


@pytest.mark.slow
def test_ctrl_c_stops_a_search_for_a_commitment(solver):
    script = f"""
        import os, signal, threading, repmarket
        keys = {{"system": {{"source": "{blocks()}"}}, "time": {{"hours": 6}}, "market": {ENDLESS | solver}}}
        simulation = repmarket.Simulation(repmarket.Scenario("s", **keys))
        threading.Timer(3, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            simulation.step()
        except KeyboardInterrupt:
            print("stopped")
    """
    done = subprocess.run([sys.executable, write("study.py", script)], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.returncode) == ("stopped\n", 0)


@pytest.mark.slow
def test_a_forked_process_can_search_too():
    script = """
        import os
        from repmarket.market.lp.highs_calls import new_highs, run_highs
        def search():
            (highs := new_highs()).silent()
            run_highs(highs, is_search=True)
        search()
        if os.fork():
            os.wait()
        else:
            search()
            print("searched", flush=True)
            os._exit(0)
    """
    done = subprocess.run([sys.executable, write("study.py", script)], capture_output=True, text=True, timeout=120)
    assert done.stdout == "searched\n"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_search_that_only_cbc_has_broken_off_is_not_taken_for_finished(monkeypatch):
    """A terminal sends Ctrl-C to every process, and a worker leaves it to its parent to answer."""
    script = f"""
        #!/bin/sh
        case "$*" in *-maxNodes*) ;; *-branch*) (sleep 2; kill -INT $$) & ;; esac
        exec "{pulp.PULP_CBC_CMD.pulp_cbc_path}" "$@"
    """
    (program := Path(write("cbc", script)).absolute()).chmod(0o755)
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", str(program))
    with pytest.raises(InputError, match="cut short by Ctrl-C"):
        run(blocks(), time={"hours": 6}, market={"solver": "cbc", **ENDLESS})
