"""Each shortcut that makes a run fast gives what the plain way gives."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import bus, case, dc_line, gen, line, one, run, series
from pytest import approx

import repmarket
from repmarket.agents.model import MarketModel
from repmarket.market.hourly import watched_lines
from repmarket.market.hourly.bases import CachedBases
from repmarket.market.linked.search import Search
from repmarket.market.lp.highs import HighsSolver

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLANT = {"generator": "wind", "electrolyzer_mw": 60, "hydrogen_price": 1.7}


def meshed_grid(seed, buses, hours, *, scarce=False):
    """A ring with chords, phase shifts and a lossy link, and a second island. No two costs are equal."""
    rng = np.random.default_rng(seed)
    ends = [(a, a % buses + 1) for a in range(1, buses + 1)]
    ends += [rng.choice(buses, 2, replace=False) + 1 for _ in range(buses // 2)]
    lines = [line(a, b, rng.uniform(40, 120), x=rng.uniform(0.05, 0.3), shift=rng.choice([0, 0, 1])) for a, b in ends]
    units = [gen(at, 90, rng.uniform(10, 60), minimum=30 * scarce, fuel="gas") for at in range(1, buses + 2, 3)]
    units += [gen(2, 150, name="wind", fuel="wind"), gen(buses + 1, 90, 70, fuel="gas")]
    link = "mpc.dcline = [" + " ".join(map(str, dc_line(1, buses + 1, 0, 9, loss=0.03))) + "];"
    case([bus(at, rng.uniform(5, 25)) for at in range(1, buses + 2)], units, lines, link)
    share = rng.uniform(*((0.2, 2.5) if scarce else (0.7, 1.1)), hours)
    return {
        "load": series("load.csv", {"load": 15 * buses * share}),
        "availability": series("wind.csv", {"wind": rng.uniform(1, 150, hours)}),
    }


def assert_same(results, expected, *views):
    for view in views:
        pd.testing.assert_frame_equal(results.table(view), expected.table(view), rtol=1e-6, atol=1e-4, obj=view)


@pytest.mark.parametrize("seed", range(4))
def test_most_hours_are_answered_by_an_earlier_basis_and_as_the_solver_would(seed, monkeypatch):
    keys = {"system": meshed_grid(seed, 12, 480), "reps": {"plant": PLANT}}
    if seed % 2:
        keys["reps"] = {"plant": PLANT | {"hydrogen_price": series("h2.csv", {"h2": np.linspace(1, 3, 480)})}}
    with mock.patch.object(HighsSolver, "_run", autospec=True, side_effect=HighsSolver._run) as solved:
        quick = run(**keys)
    assert solved.call_count < 240
    monkeypatch.setattr(CachedBases, "fill", HighsSolver.fill)
    assert_same(quick, run(**keys), "prices", "dispatch", "flows", "rep_hours")


@pytest.mark.parametrize(("seed", "scarce"), [(1, False), (1, True), (4, False), (2, True), (3, True)])
def test_watching_only_some_lines_gives_the_whole_grids_answer(seed, scarce, monkeypatch):
    keys = {"system": meshed_grid(seed, 40, 30, scarce=scarce), "reps": {"plant": PLANT}}
    whole = run(**keys)
    assert whole.table("line_summary").congested_hours.any()
    assert (one(whole, "run_summary").unserved_mwh > 0) >= scarce

    monkeypatch.setattr(watched_lines, "_LARGE_ROWS", 1)
    monkeypatch.setattr(watched_lines.WatchedLines, "_whole", None)  # so it cannot fall back
    with mock.patch.object(watched_lines, "_MOST_GROWTH", 1000):
        watched = run(**keys)
    assert_same(watched, whole, *(["system_hours"] if scarce else ["prices", "dispatch", "flows"]))


def test_a_grid_on_which_too_many_lines_bind_is_solved_whole(monkeypatch):
    keys = {"system": meshed_grid(0, 40, 30), "reps": {"plant": PLANT}}
    whole = run(**keys)
    monkeypatch.setattr(watched_lines, "_LARGE_ROWS", 1)
    monkeypatch.setattr(watched_lines, "_MOST_GROWTH", 0)
    assert_same(run(**keys), whole, "prices", "dispatch", "flows")


@pytest.mark.parametrize(
    ("market", "plant"),
    [
        ({}, {}),
        ({"round_hours": 7, "marginal_emissions": True}, {"strategy": "markup", "premium": {"usd_per_kg": 1}}),
        ({"real_time": True, "settlement": "pay-as-bid"}, {"strategy": {"name": "fixed", "load_mw": 20}}),
    ],
)
def test_rounds_that_are_played_together_are_logged_as_if_stepped_one_by_one(market, plant):
    system = meshed_grid(5, 9, 400) | {"source": "grid.m"}
    system["actual_availability"] = series("actual.csv", {"wind": np.linspace(1, 150, 400)})
    scenario = repmarket.Scenario("s", system=system, market=market | {"solver": "highs"}, reps={"p": PLANT | plant})
    with mock.patch.object(MarketModel, "_play", autospec=True, side_effect=MarketModel._play) as played:
        merged = repmarket.simulate(scenario, "merged.db")
    assert played.call_count == 2
    with repmarket.Simulation(scenario, "stepped.db") as simulation:
        simulation.model.run_model()
    assert_same(merged, simulation.results, "prices", "dispatch_details", "rep_hours", "rep_offers", "agent_summary")


def test_a_subclass_of_a_built_in_strategy_still_gets_one_round_at_a_time():
    from repmarket.agents.strategies.simple import Bidder

    class Daily(Bidder):
        def offer(self, view):
            assert len(view.hours) == 24
            return super().offer(view)

    results = run(system=meshed_grid(0, 6, 72), reps={"plant": PLANT | {"strategy": Daily}})
    assert len(results.table("rep_hours")) == 72


@pytest.mark.parametrize("seed", range(3))
def test_a_round_that_starts_from_the_last_ones_basis_costs_what_it_does_from_cold(seed, monkeypatch):
    solve, costs = Search.run, []

    def warm_and_cold(search, *start):
        found, program = solve(search, *start), search._problem.program
        if found and not start:  # the steps of the rule for scarcity have a start, and other costs
            costs.append((found.relaxed.usd, HighsSolver(program).relax(program.bounds).usd, search._solver.start))
        return found

    monkeypatch.setattr(Search, "run", warm_and_cold)
    store = {"bus": 3, "power_mw": 40, "energy_mwh": 100, "strategy": "scheduled"}
    run(system=meshed_grid(seed, 30, 85, scarce=seed == 2), batteries={"store": store}, reps={"plant": PLANT})
    warm_usd, cold_usd, starts = zip(*costs, strict=True)
    assert warm_usd == approx(cold_usd)
    assert [start is None for start in starts] == [True] + [False] * 4
