"""Each shortcut of linked hours gives the optimum and the prices of the whole problem."""

from itertools import groupby
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from draws import START, Draw
from helpers import bus, case, column, gen, one, run, series
from pytest import approx

import repmarket
from repmarket import InputError
from repmarket.agents.participants import fleet
from repmarket.market.linked import residual, search
from repmarket.market.linked.dives import Dives
from repmarket.market.lp import sifting
from repmarket.market.lp.highs import HighsSolver
from repmarket.market.lp.program import Program
from repmarket.market.lp.sifting import SiftingSolver
from repmarket.scenarios.readers.rts import packaged_folder

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STORE = {"bus": 1, "power_mw": 30, "energy_mwh": 90, "efficiency": 0.8, "strategy": "scheduled"}


@pytest.fixture
def always_sifts(monkeypatch):
    monkeypatch.setattr(sifting, "_FEW_COLUMNS", 0)
    monkeypatch.setattr(sifting, "_KEPT_ROUNDS", 1)


def merit_order(demand_mw):
    program = Program(1)
    mw = program.variables(0.0, np.full((4, 1), 10.0))
    program.minimise(mw * np.array([[1.0], [2.0], [3.0], [4.0]]))
    program.require("balance", mw.summed(np.zeros(4, dtype=int), 1).equals(demand_mw))
    program.require("the second is held back", mw[np.array([1])] <= 6.0, lazy=True)
    return program


@pytest.mark.parametrize(("demand_mw", "sold_mw"), [(8, [8, 0, 0, 0]), (29, [10, 6, 10, 3]), (37, None)])
def test_what_was_left_out_comes_back_when_it_is_needed(demand_mw, sold_mw, always_sifts):
    yesterday = SiftingSolver(merit_order(5))
    yesterday.optimum()
    today = SiftingSolver(program := merit_order(demand_mw), yesterday.basis().moved(np.arange(1)))
    found = today.relax(program.bounds)
    assert (found and found.value.tolist()) == sold_mw
    assert today._warm_model.getNumCol() == (1 if demand_mw == 8 else 4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_sifted_lp_costs_what_the_whole_one_does(seed, always_sifts, monkeypatch):
    relax, costs = SiftingSolver.relax, []

    def both_ways(solver, bounds):
        found, whole = relax(solver, bounds), HighsSolver(solver.program, cost=solver.cost).relax(bounds)
        assert (found is None) == (whole is None)
        if found:
            costs.append((found.usd, whole.usd, len(solver.cost) - solver._warm_model.getNumCol()))
        return found

    monkeypatch.setattr(SiftingSolver, "relax", both_ways)
    keys = Draw(seed).linked(96)
    for plant in keys["reps"].values():
        plant["strategy"] = plant["strategy"].replace("fixed", "bidder")
    keys["market"] |= {"marginal_emissions": any(plant["strategy"] == "low-carbon" for plant in keys["reps"].values())}
    run(**keys)
    sifted_usd, whole_usd, left_out = zip(*costs, strict=True)
    assert sifted_usd == approx(whole_usd, rel=1e-6, abs=1e-2)
    assert any(left_out)


def one_bus(seed, hours=60):
    """Twenty-four units with some equal costs, a unit that also buys, and perhaps an hour of shortage."""
    draw = Draw(seed)
    prices = [draw.number(5, 60) for _ in range(16)]
    units = [gen(1, draw.number(5, 25), draw.one_of(*prices), fuel=draw.one_of("coal", "gas")) for _ in range(24)]
    units += [
        gen(1, 150, name="wind", fuel="wind"),
        gen(1, 10, 300, minimum=-10, fuel="gas"),
        gen(1, 30, 9, minimum=20, fuel="oil"),
    ]
    case([bus(1, 1)], units)
    load_mw = draw.daily(hours, 60, 330, 9) + draw.rng.uniform(0, 1, hours)
    load_mw[-3:] = 200.5
    load_mw[-2] += draw.one_of(0, 700)
    system = {
        "load": series("load.csv", {"load": load_mw}, START),
        "availability": series("wind.csv", {"wind": draw.rng.uniform(0, 15, hours)}, START),
    }
    return draw, system


@pytest.mark.parametrize("seed", range(8))
def test_a_residual_supply_curve_clears_as_its_units_do(seed, monkeypatch):
    draw, system = one_bus(seed)
    plant = {
        "bus": 1,
        "electrolyzer_mw": 25,
        "hydrogen_price": series("h2.csv", {"h2": draw.rng.uniform(1, 2, 60)}, START),
    }
    plant |= draw.one_of({}, {"min_load": 0.3}, {"min_load": 0.3, "standby_load": 0.1})
    market = {"marginal_emissions": True, "mip_gap": 0, **draw.some_of(real_time=True)}
    # No two hours have the same price, so the store has one best schedule.
    market["carbon_price"] = series("co2.csv", {"co2": draw.rng.uniform(5, 9, 60)}, START)
    system["co2_t_per_mwh"] = {"coal": 0.9, "gas": 0.4, "oil": 0.7}
    keys = {"system": system, "market": market, "reps": {"plant": plant}, "batteries": {"store": STORE}}
    made, curve = [], residual.ResidualSupply.__init__
    monkeypatch.setattr(residual.ResidualSupply, "__init__", lambda *given: made.append(curve(*given)))
    joined = run(**keys)
    assert made
    monkeypatch.setattr(residual, "_FEW_AGENTS", 1000)
    apart = run(**keys)
    for view in ("prices", "dispatch", "rep_hours", "agent_summary"):
        pd.testing.assert_frame_equal(joined.table(view), apart.table(view), rtol=1e-5, atol=1e-3, obj=view)


def test_equal_offers_on_a_residual_supply_curve_share_by_size():
    """Of 55 MW, the store gives its 30 and the 10 MW at $1 sell in full. The 200 MW at $20 share the other 15."""
    case([bus(1, 55)], [gen(1, 10, 1), gen(1, 50, 20), gen(1, 150, 20), *(gen(1, 5, 30 + n) for n in range(20))])
    results = run(time={"hours": 1}, batteries={"store": STORE | {"initial_share": 1}})
    assert [column(results, "dispatch", "mw", agent=f"g{n}")[0] for n in (1, 2, 3, 4)] == approx([10, 3.75, 11.25, 0])
    assert column(results, "prices", "lmp") == approx([20])


STRATEGIES = [
    {"name": "cycling", "stop_hours": 5, "scarcity_slope": 2, "scarcity_from": 0.2},
    {"name": "markup", "markup": 0.2, "adder_usd_per_mwh": 1},
    {"name": "subsidised"},
    {"name": "load-following"},
    {"name": "bidder"},
]


@pytest.mark.parametrize("seed", range(5))
def test_a_fleet_offers_what_its_units_would_one_by_one(seed, monkeypatch):
    draw, system = one_bus(seed)
    costs = [[2, draw.one_of(0, draw.number(50, 900)), 0, 2, draw.number(5, 60), 0] for _ in range(20)]
    units = [gen(1, 25, minimum=draw.one_of(0, 8), cost=cost, fuel="coal") for cost in costs]
    case([bus(1, 1)], [*units, gen(1, 150, name="wind", fuel="wind")])
    market = {"carbon_price": series("co2.csv", {"co2": draw.daily(60, 5, 9, 1)}, START)}
    market |= {"network": "copper", "redispatch": True}
    keys = {"system": system | {"minimum_output": False}, "market": market, "batteries": {"store": STORE}}
    keys |= {"generators": {"all": {"fuels": ["coal"], "strategy": STRATEGIES[seed]}}}
    keys |= {"units": {"all": {"fuels": ["coal"], "availability": 0.9, "must_run": 0.02}}}
    made, make = [], fleet.Fleet._made
    monkeypatch.setattr(fleet.Fleet, "_made", lambda *given: made.append(make(*given)) or made[-1])
    together = run(**keys)
    assert [len(offers) for offers in made] == [20] * 5
    monkeypatch.setattr(fleet, "_FEW_UNITS", 1000)
    apart = run(**keys)
    for view in ("prices", "agent_summary"):
        pd.testing.assert_frame_equal(together.table(view), apart.table(view), rtol=1e-6, atol=1e-4, obj=view)


def marked_up(price, **strategy):
    case([bus(1, 45)], [gen(1, 10, price + n, fuel="coal") for n in range(6)])
    generators = {"all": {"fuels": ["coal"], "strategy": {"name": "markup", **strategy}}}
    keys = {"system": {"source": "grid.m"}, "time": {"hours": 48}, "market": {"solver": "highs"}}
    return repmarket.Scenario("fleet", generators=generators, **keys)


def test_an_option_that_is_changed_between_steps_counts_for_its_unit_alone():
    simulation = repmarket.Simulation(marked_up(10, markup=0), "fleet.db")
    simulation.model.step()
    next(agent for agent in simulation.model.participants if agent.name == "g1").strategy.markup = 9
    simulation.model.step()
    assert column(simulation.results, "prices", "lmp") == approx([14] * 24 + [15] * 24)


def test_a_bad_offer_in_a_fleet_is_blamed_on_its_unit():
    with pytest.raises(InputError, match=r'agent "g5", hour 0 .* prices must be numbers within'):
        repmarket.simulate(marked_up(999_996.5, markup=999), "fleet.db")


@pytest.mark.slow
def test_quick_dives_keep_a_run_within_its_gap_and_give_whole_states_that_keep_their_minimum_times(monkeypatch):
    dived, quick = [], Dives.quick
    monkeypatch.setattr(Dives, "quick", lambda *given, **keys: dived.append(quick(*given, **keys)) or dived[-1])
    keys = {"time": {"start": "2020-07-06", "hours": 168}}
    results = run("rts-gmlc", market={"commitment": True}, **keys)
    assert 2 <= len(dived) <= 5  # the first rounds have no gap to spare
    summary, relaxed = (
        one(results, "run_summary"),
        one(run("rts-gmlc", market={"commitment": "relaxed"}, **keys), "run_summary"),
    )
    assert summary.mip_gap <= 0.005
    assert relaxed.total_cost_usd <= summary.total_cost_usd <= relaxed.total_cost_usd * 1.01
    units = pd.read_csv(packaged_folder() / "SourceData" / "gen.csv", index_col="GEN UID")
    for name, online in results.table("commitment").groupby("agent").online:
        assert set(online) <= {0, 1}
        spells = [(state, len(list(hours))) for state, hours in groupby(online)][1:-1]
        assert all(hours >= units.loc[name, f"Min {'Up' if on else 'Down'} Time Hr"] for on, hours in spells)


@pytest.mark.slow
@pytest.mark.parametrize(("spike", "is_kept"), [(2, True), (0.1, False)])
def test_a_quick_dive_with_a_price_far_beyond_every_offer_is_not_kept(spike, is_kept, monkeypatch):
    """A tenth of the dearest offer, which is about $130, is below the price of a summer day."""
    monkeypatch.setattr(search, "_SPIKE", spike)
    monkeypatch.setattr(search, "_SPARE_ROUNDS", -1)
    with mock.patch.object(Dives, "careful", autospec=True, side_effect=Dives.careful) as careful:
        run("rts-gmlc", market={"commitment": True, "mip_gap": 0.01}, time={"start": "2020-07-06", "hours": 24})
    assert careful.called != is_kept
