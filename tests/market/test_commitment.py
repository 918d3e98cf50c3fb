"""Units that start and stop: schedules against enumeration and published optima, and prices by hand."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, bus, by, case, column, gen, line, one, run, series
from instances import checked_cost_usd, instance, least_cost_usd, random_instance, unit
from pytest import approx

from repmarket import InputError, Offer, Strategy
from repmarket.scenarios.readers.rts import packaged_folder

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PGLIB = ROOT.parent / "shared" / "commitment"
DRAWS = range(int(os.environ.get("REPMARKET_DRAWS", "24")))


def committed(source="uc.json", market=(), **keys):
    return run(source, market={"commitment": True, "mip_gap": 0, **dict(market)}, **keys)


def total_usd(results):
    found = one(results, "run_summary")
    return found.generation_cost_usd + found.no_load_cost_usd + found.start_cost_usd


def schedule(results):
    online, mw = (results.table(view).pivot(index="hour", columns="agent") for view in ("commitment", "dispatch"))
    reserve = results.table("reserve_awards").pivot(index="hour", columns="agent", values="up_mw")
    return online.online, mw.mw, reserve if len(reserve) else 0 * mw.mw


@pytest.mark.parametrize("seed", DRAWS)
def test_a_small_random_instance_costs_what_enumeration_finds(seed):
    content = random_instance(seed)
    best_usd = least_cost_usd(content)
    for solver in ("highs", "cbc"):
        results = committed(market={"solver": solver})
        assert checked_cost_usd(content, *schedule(results)) == approx(total_usd(results))
        assert total_usd(results) == approx(best_usd)
    assert total_usd(committed(market={"commitment": "relaxed"})) <= best_usd + 0.01


@pytest.mark.parametrize("seed", DRAWS)
def test_rounds_carry_the_state_on_and_with_a_whole_look_ahead_break_no_rule(seed):
    content = random_instance(seed, hours=18, count=4)
    best_usd = total_usd(committed())
    results = committed(market={"round_hours": 1 + seed % 7})
    if not one(results, "run_summary").surplus_mwh:  # the look-ahead's states are not whole, and can mislead
        assert checked_cost_usd(content, *schedule(results)) == approx(total_usd(results))
        assert total_usd(results) >= best_usd - 0.01


@pytest.mark.skipif(not PGLIB.is_dir(), reason="the PGLib-UC instances are not in ../shared/commitment")
@pytest.mark.parametrize(
    ("day", "optimum_usd"), [("01-27", 1_230_475.37), ("04-03", 2_042_621.12), ("07-06", 3_729_194.92)]
)
@pytest.mark.slow
def test_pglibs_instances_are_within_a_percent_of_their_optima(day, optimum_usd):
    """The optima are Gurobi's at a gap of 0.01%."""
    path = PGLIB / f"2020-{day}.json"
    results = run(path, market={"commitment": True})
    usd = checked_cost_usd(json.loads(path.read_text()), *schedule(results))
    assert usd == approx(total_usd(results))
    assert optimum_usd * 0.9999 <= usd <= optimum_usd * 1.01


HUA = {"a": unit((10, 500), (50, 2500), starts=[(1, 100)]), "b": unit((50, 500), starts=[(1, 100)])}
GRIBIK = {"a": unit((0, 0), (100, 6500), (200, 17500)), "b": unit((0, 6000), (100, 10000), (200, 19000))}


@pytest.mark.parametrize(
    ("units", "demand_mw", "usd", "prices", "uplift_usd"),
    [
        (HUA, 35, 1850, {"fixed": 50, "relaxed": 12}, {"fixed": 100, "relaxed": 1850 - 35 * 12}),
        (GRIBIK, 150, 12_000, {"fixed": 110, "relaxed": 95}, {"fixed": 0, "relaxed": 0}),
        (GRIBIK, 190, 15_850, {"fixed": 65, "relaxed": 95}, {"fixed": 3500, "relaxed": 500}),
        (GRIBIK, 250, 21_000, {"fixed": 90, "relaxed": 95}, {"fixed": 1000, "relaxed": 250}),
    ],
)
@pytest.mark.parametrize("pricing", ["fixed", "relaxed"])
def test_prices_of_hua_and_baldick_and_of_gribik_hogan_and_pope(
    units, demand_mw, usd, prices, uplift_usd, pricing, solver
):
    instance([demand_mw], **units)
    results = committed(market={"pricing": pricing, **solver})
    found = one(results, "run_summary")
    assert (total_usd(results), one(results, "prices").lmp) == approx((usd, prices[pricing]))
    assert found.uplift_usd == approx(uplift_usd[pricing])
    assert found.consumer_cost_usd == approx(demand_mw * prices[pricing] + uplift_usd[pricing])
    assert results.table("agent_summary").revenue_usd.sum() == approx(0, abs=1e-6)


def test_relaxed_commitment_runs_a_share_of_a_unit(solver):
    instance([35], **HUA)
    results = committed(market={"commitment": "relaxed", **solver})
    assert by(results, "commitment", "agent", "online") == approx({"a": 0, "b": 0.7})
    assert (total_usd(results), one(results, "prices").lmp) == approx((0.7 * 600, 12))


@pytest.mark.parametrize("round_hours", [1, 5, 24, 48])
def test_a_unit_is_made_whole_by_the_day_whatever_the_rounds(round_hours):
    """It loses its no-load cost of $100 an hour, and on the second day earns $40/MWh on 100 MW in two hours."""
    demand_mw = [50] * 30 + [120] * 2 + [50] * 16
    instance(demand_mw, a=unit((10, 200), (100, 1100), starts=[(1, 500)]), b=unit((0, 0), (100, 5000)))
    results = committed(market={"round_hours": round_hours})
    paid = results.table("commitment", agent="a").set_index("hour").uplift_usd
    assert paid[paid != 0].to_dict() == approx({23: 2400 + 500})
    assert one(results, "agent_summary", agent="a").profit_usd == approx(8000 - 2400)


@pytest.mark.parametrize(("idle_hours", "start_usd"), [(1, 10), (2, 10), (3, 50), (5, 50), (6, 90), (30, 90)])
def test_a_start_costs_more_the_longer_the_unit_was_off(idle_hours, start_usd):
    instance([20] + [0] * idle_hours + [20], a=unit((10, 100), (30, 300), was=5, starts=[(1, 10), (3, 50), (6, 90)]))
    results = committed(market={"round_hours": 2})
    assert column(results, "commitment", "started") == [0] * (idle_hours + 1) + [1]
    assert one(results, "run_summary").start_cost_usd == start_usd


def test_a_minimum_time_outlasts_the_round_and_its_look_ahead():
    instance([50] + [20] * 59, slow=unit((20, 900), (50, 930), up=48), quick=unit((0, 0), (20, 200)))
    assert column(committed(market={"lookahead_hours": 6}), "commitment", "online", agent="slow") == [1] * 48 + [0] * 12


def test_what_cannot_be_served_or_avoided_is_shed_or_spilled(solver):
    instance([80, 5], a=unit((20, 200), (50, 500), up=2))
    results = committed(market={"shed_price": 1000, "surplus_price": -50, **solver})
    found = one(results, "run_summary")
    assert (found.unserved_mwh, found.surplus_mwh, total_usd(results)) == approx((30, 15, 700))
    assert column(results, "prices", "lmp") == approx([1000, -50])


def test_a_line_keeps_a_unit_on_and_sets_nodal_prices(solver):
    """Two thirds of what bus 1 sends to bus 3 takes the direct line, and a third of what bus 2 sends."""
    units = [gen(1, 300, 10), gen(2, 300, minimum=20, cost=[2, 400, 0, 2, 30, 100])]
    case([bus(1), bus(2), bus(3, 1)], units, [line(1, 3, 80), line(1, 2), line(2, 3)])
    results = committed("grid.m", solver, system={"load": series("load.csv", {"3": [100, 150, 125]})})
    assert column(results, "dispatch", "mw", agent="g2") == approx([0, 60, 20])
    assert by(results, "prices", "bus", "lmp", hour=1) == approx({1: 10, 2: 30, 3: 50})
    assert total_usd(results) == approx(295 * 10 + 80 * 30 + 2 * 100 + 400)


def test_a_markup_reprices_energy_and_starts_while_the_books_keep_true_costs():
    instance([50], a=unit((10, 200), (100, 1100), starts=[(1, 500)]), b=unit((0, 0), (100, 3000)))
    found = {}
    for markup in (0.2, 0.5):  # a's $1,100 against b's $1,500
        results = committed(generators={"g": {"names": ["a"], "strategy": {"name": "markup", "markup": markup}}})
        found[markup] = total_usd(results), one(results, "agent_summary", agent="a").profit_usd
    assert found == {0.2: approx((1100, 220)), 0.5: approx((1500, 0))}


def test_a_strategy_that_builds_its_own_curve_keeps_the_units_limits():
    class Flat(Strategy):
        def offer(self, view):

            return Offer([0, 100], [1])

    instance([50, 5], a=unit((10, 200), (100, 1100)), b=unit((0, 0), (100, 3000)))
    results = committed(generators={"g": {"names": ["a"], "strategy": Flat}})
    assert column(results, "dispatch", "mw", agent="a") == approx([50, 0])


@pytest.mark.parametrize(("fast_start_hours", "usd"), [(0, 1000 + 30 * 200), (1, 1000 + 300 + 30 * 20)])
def test_real_time_starts_only_fast_units(fast_start_hours, usd, solver):
    units = [gen(1, 100, 10), gen(1, 50, minimum=10, cost=[2, 0, 0, 2, 20, 300]), gen(1, 100, 200)]
    case([bus(1, 1)], units)
    system = {"load": series("load.csv", {"1": [90]}), "actual_load": series("actual.csv", {"1": [130]})}
    results = committed("grid.m", {"real_time": True, "fast_start_hours": fast_start_hours, **solver}, system=system)
    assert total_usd(results) == approx(usd)
    assert one(results, "agent_summary", agent="g2").uplift_usd == approx(300 * fast_start_hours)


def test_the_marginal_unit_is_one_that_is_online():
    coal, gas = gen(1, 100, 30, fuel="coal"), gen(1, 100, minimum=50, cost=[2, 0, 0, 2, 25, 5000], fuel="gas")
    case([bus(1, 60)], [coal, gas])
    rates = {"co2_t_per_mwh": {"coal": 1.0, "gas": 0.4}}
    plant = {"electrolyzer_mw": 10, "hydrogen_price": 3, "efficiency_kg_per_mwh": 20, "bus": 1}
    results = committed("grid.m", {"marginal_emissions": True}, system=rates, reps={"plant": plant})
    assert one(results, "hydrogen_emissions").marginal == approx(1000 / 20)


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({"reps": {"p": {"electrolyzer_mw": 1, "hydrogen_price": 1, "strategy": "price-maker"}}}, "price maker reps.p"),
        ({"system": {"minimum_output": False}}, "commitment.*minimum_output"),
    ],
)
def test_what_makes_no_sense_with_commitment_is_refused_by_name(keys, names):
    instance([35], **HUA)
    with pytest.raises(InputError, match=names):
        committed(**keys)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"time_periods": 1', '"time_periods": 2', "demand: has 1 values for 2 time_periods"),
        ('"must_run": 0, ', "", "thermal_generators.a.must_run: field required"),
        ('"must_run"', '"fuel": 3, "must_run"', "thermal_generators.a.fuel: extra inputs"),
        ('"mw": 10', '"mw": 12', "thermal_generators.a: piecewise_production must rise from power_output_minimum"),
        ('"b":', '"a":', 'has "a" twice'),
        ("[35]", "[NaN]", "demand.0: input should be a finite number"),
        ("}}", "}", "is not JSON"),
    ],
)
def test_a_damaged_instance_is_refused_with_its_place(old, new, cause):

    instance([35], **HUA)
    Path("uc.json").write_text(Path("uc.json").read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=f"uc.json: .*{cause}"):
        committed()


def test_a_day_of_rts_gmlc_repeats_exactly_and_logs_its_gap():
    keys = {"market": {"commitment": True}, "time": {"start": "2020-07-06", "hours": 24}}
    first, second = (run("rts-gmlc", **keys) for _ in range(2))
    assert first.table("dispatch").equals(second.table("dispatch"))
    assert 0 <= one(first, "run_summary").mip_gap <= 0.015
    assert set(column(first, "commitment", "online", agent="121_NUCLEAR_1")) == {1}


@pytest.mark.slow
def test_the_plexos_fortnight_on_its_own_terms():
    """RTS-GMLC's published PLEXOS solution has only cold starts, and a stop costs as much as a start."""
    shutil.copytree(packaged_folder(), "rts")
    units = pd.read_csv("rts/SourceData/gen.csv")
    units["Start Heat Warm MBTU"] = units["Start Heat Hot MBTU"] = units["Start Heat Cold MBTU"]
    units["Non Fuel Shutdown Cost $"] = units["Start Heat Cold MBTU"] * units["Fuel Price $/MMBTU"]
    units.to_csv("rts/SourceData/gen.csv", index=False)
    keys = {"system": {"without": ["*CSP*"]}, "time": {"start": "2020-07-05", "hours": 336}}
    results = run("rts", market={"commitment": True}, **keys)
    hours = results.table("dispatch").merge(units, left_on="agent", right_on="GEN UID")
    assert total_usd(results) == approx(27_012_409, rel=0.015)
    assert hours.groupby("Category").mw.sum()[["Coal", "Gas CC"]].tolist() == approx([570_252, 442_882], rel=0.05)
