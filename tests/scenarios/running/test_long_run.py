"""Investors' equilibrium, against hand calculation and a planner's linear program."""

import os

import highspy
import numpy as np
import pytest
from helpers import bus, by, case, gen, line, one, run, series
from pytest import approx

import repmarket
from repmarket import InputError
from repmarket.scenarios.running.break_even import BreakEven

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
draws = pytest.mark.parametrize("seed", range(int(os.environ.get("REPMARKET_DRAWS", "8"))))
HOURS, SHED_PRICE, KG_PER_MWH = 24, 500, 20


def a_year_of(usd, hours=HOURS):
    return usd * 8784 / hours


def planner(load_mw, fleet, new, sizes=None):
    """The least total cost on two buses with a line of 40 MW between them, and the sizes. Costs are for the run."""
    lp = highspy.Highs()
    lp.silent()
    size = {name: lp.addVariable(*([sizes[name]] * 2 if sizes else (0, each["most"]))) for name, each in new.items()}
    usd, stored, tank = sum(each["usd"] * size[name] for name, each in new.items()), 0, 0

    def up_to(limit):
        lp.addConstr((mw := lp.addVariable(0)) <= limit)
        return mw

    for hour in range(HOURS):
        flow, shed = lp.addVariable(-40, 40), [up_to(float(mw[hour])) for mw in load_mw]
        net, usd = [shed[0] - flow, shed[1] + flow], usd + SHED_PRICE * sum(shed)
        for name, unit in (fleet | new).items():
            if "price" in unit:
                mw = up_to(size.get(name, unit["most"]) * float(unit.get("shape", [1] * HOURS)[hour]))
                net[unit["bus"]], usd = net[unit["bus"]] + mw, usd + unit["price"] * mw
        if "store" in new:
            bought, sold, after = up_to(size["store"]), up_to(size["store"]), up_to(3 * size["store"])
            lp.addConstr(after == stored + 0.9 * bought - sold * (1 / 0.9))
            net[1], stored = net[1] + sold - bought, after
        if "plant electrolyzer" in new:
            taken = up_to(size["plant electrolyzer"])
            sold, short, after = lp.addVariable(0), up_to(200), up_to(size["plant tank"])
            lp.addConstr(after == tank + KG_PER_MWH * taken - sold - (200 - short))
            net[0], usd, tank = net[0] - taken, usd - 1.5 * (sold + 200 - short) + 3 * short, after
        lp.addConstrs(each == float(mw[hour]) for each, mw in zip(net, load_mw, strict=True))
    lp.minimize(usd)
    return lp.getObjectiveValue(), {name: lp.val(variable) for name, variable in size.items()}


def random_system(seed):
    """The scenario's keys, and the same system for the planner."""
    rng = np.random.default_rng(seed)
    load_mw, wind = rng.uniform(30, 120, (2, HOURS)).round(1), rng.uniform(-0.2, 1, HOURS).clip(0).round(2)
    fleet = {f"g{n}": {"bus": n % 2, "most": 25, "price": int(rng.integers(15, 160))} for n in range(1, 9)}
    case(
        [bus(1, 1), bus(2, 1)],
        [gen(u["bus"] + 1, 25, u["price"], fuel="gas") for u in fleet.values()],
        [line(1, 2, 40)],
    )
    new = {
        "wind": {"bus": 0, "price": 0, "shape": wind, "usd": rng.uniform(200, 500), "most": 400},
        "gas": {"bus": 1, "price": 45, "usd": rng.uniform(200, 900), "most": 300},
        "store": {"usd": rng.uniform(50, 300), "most": 200},
    }
    described = {
        "wind": {"bus": 1, "fuel": "wind", "series": series("wind.csv", {"share": wind})},
        "gas": {"bus": 2, "fuel": "gas", "usd_per_mwh": 45},
        "store": {"bus": 2, "hours": 3, "efficiency": 0.81},
    }
    keys = {
        "system": {"load": series("load.csv", {"1": load_mw[0], "2": load_mw[1]})},
        "market": {"shed_price": SHED_PRICE},
        "candidates": {
            name: table | {"usd_per_mw_year": a_year_of(new[name]["usd"]), "max_mw": new[name]["most"]}
            for name, table in described.items()
        },
    }
    if seed % 2:
        new["g1"] = fleet.pop("g1") | {"usd": rng.uniform(50, 500)}
        keys["units"] = {"g1": {"fixed_usd_per_mw_year": a_year_of(new["g1"]["usd"])}}
    if seed % 4 > 1:
        new |= {
            "plant electrolyzer": {"usd": rng.uniform(50, 200), "most": 100},
            "plant tank": {"usd": 0.3, "most": 5000},
        }
        contract = {"kg": 200, "shortfall_usd_per_kg": 3, "tank_kg": 5000, "tank_usd_per_kg_year": a_year_of(0.3)}
        plant = {
            "electrolyzer_mw": 100,
            "hydrogen_price": 1.5,
            "efficiency_kg_per_mwh": KG_PER_MWH,
            "offtake": contract,
        }
        plant |= {"electrolyzer_usd_per_mw_year": a_year_of(new["plant electrolyzer"]["usd"]), "strategy": "scheduled"}
        keys["reps"] = {"plant": plant | ({"generator": "wind"} if seed % 8 > 3 else {"bus": 1})}
    return keys, (load_mw, fleet, new)


@draws
@pytest.mark.slow
def test_with_truthful_bids_the_equilibrium_is_the_planners_optimum(seed):
    keys, system = random_system(seed)
    results = run(**keys)
    sizes, (best_usd, _) = by(results, "capacity", "candidate", "mw"), planner(*system)
    assert results.table("capacity").converged.all()
    assert planner(*system, sizes)[0] == approx(best_usd, rel=2e-4)
    assert -one(results, "run_summary").welfare_usd == approx(best_usd, rel=2e-4)


def staircase(**keys):
    """A load of 100 MW meets ten units of 10 MW, at $10, $20, … $100/MWh."""
    case([bus(1, 95)], [gen(1, 10, 10 * n, fuel="coal") for n in range(1, 11)])
    return run(**keys)


def new_gas(usd_per_hour, **more):
    return {"gas": {"fuel": "gas", "usd_per_mw_year": 8784 * usd_per_hour, "max_mw": 80, **more}}


@pytest.mark.parametrize(("usd_per_hour", "mw", "margin_usd"), [(120, 0, 100), (5, 80, 20)])
def test_what_is_too_dear_is_not_built_and_what_is_cheap_reaches_its_limit(usd_per_hour, mw, margin_usd, solver):
    found = one(staircase(candidates=new_gas(usd_per_hour), market=solver), "capacity")
    assert (found.mw, found.margin_usd_per_mw_year, found.converged) == (mw, approx(8784 * margin_usd), 1)


def test_a_margin_that_jumps_across_its_cost_is_told():
    with pytest.warns(UserWarning, match="its margin jumps across its cost"):
        results = staircase(candidates=new_gas(65))
    assert one(results, "capacity").mw == approx(35, rel=1e-3)


def test_a_search_that_gives_up_says_so():
    with pytest.warns(UserWarning, match='has not converged after 2 trials: "gas" earns'):
        results = staircase(candidates=new_gas(65), equilibrium={"max_trials": 2})
    assert one(results, "capacity").converged == 0


def test_entry_follows_the_prices_that_strategies_make():
    """With offers half as high again, the price falls below $65 only once the unit at $50 has left the market."""
    marked_up = {"coal": {"fuels": ["coal"], "strategy": {"name": "markup", "markup": 0.5}}}
    assert one(staircase(candidates=new_gas(65), generators=marked_up), "capacity").mw == approx(55, rel=1e-3)


def test_a_unit_that_misses_its_fixed_cost_retires():
    case([bus(1, 50)], [gen(1, 20, 10), gen(1, 20, 38), gen(1, 100, 40)])
    results = run(units={"old": {"names": ["g1", "g2"], "fixed_usd_per_mw_year": 8784 * 5}})
    assert by(results, "capacity", "candidate", "mw") == {"g1": 20, "g2": 0}
    assert one(results, "run_summary").capacity_cost_usd == approx(100)


def test_against_base_is_the_long_run_effect():
    """In the short run coal would make the hydrogen. In the long run it is the new gas unit."""
    plant = {"electrolyzer_mw": 10, "hydrogen_price": 9, "efficiency_kg_per_mwh": 20}
    runs = [{"name": "base", "reps": {}}, {"name": "plant"}]
    results = staircase(candidates=new_gas(65, co2_t_per_mwh=0.4), reps={"plant": plant}, runs=runs)
    assert by(results, "capacity", "run", "mw") == approx({"base": 35, "plant": 45}, rel=1e-3)
    assert one(results, "hydrogen_emissions").against_base == approx(20, rel=0.02)
    assert len(results.figure("built").axes) == 1


@pytest.mark.parametrize(("matching", "farm_mw"), [("none", 0), ("annual", 100 / 0.6), ("hourly", 100)])
def test_a_matching_rule_makes_a_plant_build_its_farm(matching, farm_mw):
    """A MW of wind makes 1.2 MWh in two hours, which sell for $24, and costs $50. A matched MWh earns $40 more."""
    plant = {"generator": "farm", "electrolyzer_mw": 100, "hydrogen_price": 2, "efficiency_kg_per_mwh": 20}
    farm = {"fuel": "wind", "series": series("wind.csv", {"share": [1, 0.2]}), "max_mw": 900}
    results = run(
        system={"prices": series("prices.csv", {"price": [20, 20]})},
        candidates={"farm": farm | {"usd_per_mw_year": a_year_of(50, 2)}},
        reps={"plant": plant | {"premium": {"usd_per_kg": 2, "matching": matching}}},
    )
    assert one(results, "capacity").mw == approx(farm_mw, rel=0.005)
    cost_usd = 50 * farm_mw + 20 * (200 - 1.2 * farm_mw)
    assert one(results, "rep_summary").net_cost_usd_per_kg == approx(cost_usd / 4000, rel=0.005)


@pytest.mark.parametrize("gain", [0.02, 0.04, 0.06])
def test_the_search_gets_past_trials_in_which_a_farm_was_too_small_to_be_of_use(gain):
    """Two parts earn most in equal sizes, and break even at 300 each. Beside them is one that breaks even at 1,500."""

    def excess_at(usd):
        farm, electrolyzer, other = np.maximum(usd, 0.01)
        together, imbalance = gain * (1 - electrolyzer / 300), 0.55 * np.tanh(3 * np.log(farm / electrolyzer))
        parts = [together - imbalance, together + imbalance] if farm > 0.15 * electrolyzer else [-0.16, -0.49]
        return np.array([*parts, 1 - other / 1500])

    most_usd = np.array([3000.0, 600.0, 3000.0])
    found, converged = BreakEven(excess_at, most_usd, 1e-5 * most_usd, 1e-4).search(np.array([750.0, 150, 0]), 150)
    assert (converged, found.usd) == (True, approx([300, 300, 1500], rel=0.01))


def test_a_plant_that_builds_no_electrolyzer_is_no_base_run():
    plant = {"electrolyzer_mw": 10, "hydrogen_price": 1, "electrolyzer_usd_per_mw_year": 1000}
    results = staircase(reps={"plant": plant}, runs=[{"name": "a plant"}, {"name": "base", "reps": {}}])
    assert (one(results, "capacity").mw, len(results.table("rep_summary"))) == (0, 0)
    assert one(results, "run_changes").base_run == "base"


@pytest.mark.slow
@pytest.mark.parametrize(("spare_mw", "is_built"), [(0.05, False), (5, True)])
def test_a_trace_of_a_plant_has_no_emissions_against_the_base(spare_mw, is_built):
    """The plant grows until it has used up the cheap unit, since the other is too dear for it."""
    grid = case([bus(1, 50)], [gen(1, 50 + spare_mw, 10, fuel="coal"), gen(1, 900, 90, fuel="gas")])
    plant = {"electrolyzer_mw": 500, "hydrogen_price": 3, "electrolyzer_usd_per_mw_year": 100_000}
    results = run(grid, runs=[{"name": "base"}, {"name": "with", "reps": {"plant": plant}}])
    assert one(results, "capacity").mw == approx(spare_mw, rel=0.3)
    assert results.table("hydrogen_emissions").against_base.notna().tolist() == [is_built]


def test_a_simulation_steps_the_equilibrium():
    staircase()
    scenario = repmarket.Scenario("s", system={"source": "grid.m"}, market={"solver": "highs"}, candidates=new_gas(5))
    with repmarket.Simulation(scenario) as simulation:
        simulation.step()
        assert simulation.agents["gas"].outcome.final_mw == approx([80])


SIZED = {"electrolyzer_mw": 10, "hydrogen_price": 1, "electrolyzer_usd_per_mw_year": 1000}
COSTS = {"usd_per_mw_year": 1, "max_mw": 1}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"candidates": {"x": COSTS}}, "needs like, or a fuel"),
        ({"candidates": {"x": COSTS | {"like": "g11"}}}, 'no unit or battery "g11"; did you mean'),
        ({"candidates": {"g1": COSTS | {"like": "g2"}}}, 'has a "g1" already'),
        ({"candidates": {"x": COSTS | {"like": "g1", "usd_per_mwh": 3}}}, "usd_per_mwh goes only with fuel"),
        ({"candidates": {"x": COSTS | {"fuel": "wind"}}}, "needs a series"),
        ({"reps": {"p": SIZED | {"strategy": "price-maker"}}}, "sizing.*price maker"),
        ({"reps": {"p": SIZED | {"strategy": "fixed"}}}, "sizing.*fixed"),
        ({"reps": {"p": SIZED}, "market": {"settlement": "pay-as-bid"}}, "sizing.*pay-as-bid"),
    ],
)
def test_what_cannot_be_sized_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        staircase(**keys)


@pytest.mark.slow
def test_a_fortnight_of_rts_gmlc_has_the_capacities_of_pypsas_expansion():
    models = {"122_WIND_1": 100_000, "317_WIND_1": 100_000, "215_PV_1": 60_000}
    results = run(
        "rts-gmlc",
        market={"carbon_price": 40},
        time={"first_hour": 2000, "hours": 336},
        candidates={
            f"new {like}": {"like": like, "usd_per_mw_year": usd, "max_mw": 3000} for like, usd in models.items()
        },
        reps={"plant": {"generator": "303_WIND_1", "electrolyzer_mw": 500, "hydrogen_price": 3}},
    )
    found = results.table("capacity")
    assert found.mw.tolist() == approx([84.4, 948.6, 330.8], rel=0.01)
    assert found.margin_usd_per_mw_year.tolist() == approx(found.cost_usd_per_mw_year.tolist(), rel=0.01)
    assert one(results, "run_summary").emissions_t == approx(273_663, rel=0.005)
