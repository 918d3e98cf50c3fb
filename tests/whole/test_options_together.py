"""Answers worked out by hand for the places where two options meet, on both solvers."""

import warnings
from pathlib import Path

import pytest
from helpers import bus, case, column, gen, line, one, run, series, write
from instances import instance, unit
from pytest import approx

from repmarket import InputError, Strategy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COMMITTED = {"commitment": True, "mip_gap": 0}
PLANT = {"electrolyzer_mw": 50, "efficiency_kg_per_mwh": 20}
BATTERY = {"power_mw": 100, "energy_mwh": 100, "efficiency": 1.0, "strategy": "scheduled"}


def town(load_mw, *units, start="2020-01-01", **system):
    """The `system` table of one bus with this load and these units."""
    case([bus(1, 1)], units)
    return {"load": series("load.csv", {"1": load_mw}, start), **system}


def history(prices, **system):
    return {"prices": series("prices.csv", {"price": prices}), **system}


def farm(mw):
    return {"wind": {"capacity_mw": max(mw), "series": series("wind.csv", {"wind": mw})}}


def starting(mw, price, start_usd, *, minimum, no_load_usd=0, **more):
    return gen(1, mw, minimum=minimum, cost=[2, start_usd, 0, 2, price, no_load_usd], **more)


def noted(**keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = run(**keys)
    return results, "\n".join(str(each.message) for each in caught)


# Reserves


def test_a_given_reserve_price_is_paid_when_its_cap_binds(solver):
    reserves = {"up": {"price": 10, "mw": 20}}
    results = run(system=history([20] * 4), market=solver, reps={"p": PLANT | {"hydrogen_price": 3}}, reserves=reserves)
    assert one(results, "rep_summary").reserve_usd == approx(20 * 10 * 4)
    assert column(results, "reserves", "shadow_price") == [0] * 4


@pytest.mark.slow
def test_capped_reserve_pays_for_no_more_electrolyzer_than_the_cap():
    """A MW costs $5 an hour and earns $2 from hydrogen, so only the 20 MW that also earn $10 from reserve pay."""
    plant = PLANT | {"hydrogen_price": 1.1, "electrolyzer_usd_per_mw_year": 5 * 8784}
    results = run(system=history([20] * 4), reps={"p": plant}, reserves={"up": {"price": 10, "mw": 20}})
    assert one(results, "capacity").mw == approx(20, abs=0.1)


def test_reserve_pays_for_load_that_loses_money(solver):
    """A MWh loses $2 on hydrogen and $3 on power, and lets the plant hold a MW for $15."""
    plant = PLANT | {"hydrogen_price": 0.4, "variable_cost_usd_per_kg": 0.5}
    results = run(system=history([3] * 4), market=solver, reps={"p": plant}, reserves={"up": {"price": 15}})
    assert one(results, "rep_summary").profit_usd == approx(50 * (15 - 5) * 4)


def test_a_plant_that_holds_reserve_down_curtails_its_wind_and_does_not_run(solver):
    """Power sells at −$5, a MWh of hydrogen earns $20, and a MW of room earns $30."""
    keys = {"farms": farm([80]), "reserves": {"down": {"direction": "down", "price": 30}}}
    plant = PLANT | {"hydrogen_price": 1, "generator": "wind"}
    found = one(run(system=history([-5]), market=solver, reps={"p": plant}, **keys), "rep_summary")
    assert (found.hydrogen_kg, found.curtailed_mwh, found.profit_usd) == approx((0, 80, 50 * 30))


def test_a_note_says_when_the_cost_of_reserve_goes_into_uplift(solver):
    """The peaker's 100 MW of reserve cost $3,000 an hour, and the plant must hold the other 10."""
    system = town([100] * 24, gen(1, 200, 20), starting(100, 80, 0, minimum=0, no_load_usd=3000))
    keys = {"reps": {"p": PLANT | {"hydrogen_price": 3}}, "reserves": {"up": {"mw": 110, "providers": ["p", "g2"]}}}
    fixed, note = noted(system=system, market=COMMITTED | solver, **keys)
    assert one(fixed, "rep_summary").reserve_usd == 0
    assert "depends on market.pricing" in note and "72,000 of uplift" in note
    relaxed, note = noted(system=system, market=COMMITTED | solver | {"pricing": "relaxed"}, **keys)
    assert (one(relaxed, "rep_summary").reserve_usd, note) == (approx(10 * 30 * 24), "")


# Limits on units


@pytest.mark.parametrize("commitment", [False, True, "relaxed"])
def test_a_unit_derated_below_its_minimum_runs_at_what_is_left(commitment, solver):
    system = town([100] * 5, gen(1, 100, 20, minimum=50), gen(1, 200, 200))
    results = run(system=system, market={"commitment": commitment, **solver}, units={"g1": {"availability": 0.45}})
    assert one(results, "agent_summary", agent="g1").mwh == approx(45 * 5)


def test_a_machine_whose_series_is_below_its_minimum_stays_off_with_a_note():
    available = series("available.csv", {"g1": [100, 45, 0]})
    system = town([100] * 3, gen(1, 100, 20, minimum=50), gen(1, 200, 200), availability=available)
    results, note = noted(system=system, market=COMMITTED)
    assert column(results, "dispatch", "mw", agent="g1") == approx([100, 0, 0])
    assert 'keeps off "g1" in 1 hour' in note


@pytest.mark.parametrize("round_hours", [1, 24])
def test_must_run_holds_only_in_its_own_hours(round_hours, solver):
    system = town([100] * 4, gen(1, 200, 10), gen(1, 100, 40, minimum=50))
    units = {"g2": {"must_run": series("share.csv", {"g2": [0.5, 0, 0.7, 0]})}}
    results = run(system=system, market=COMMITTED | solver | {"round_hours": round_hours}, units=units)
    assert column(results, "dispatch", "mw", agent="g2") == approx([50, 0, 70, 0])
    assert one(results, "run_summary").uplift_usd == approx(0)  # it has no choice, so there is nothing to make good


# Emissions


def gas_that_starts():
    """It burns 10 MMBtu a MWh at $4, and 1,000 MMBtu for a start."""
    Path("grid").mkdir()
    write("grid/bus.csv", "Bus ID,MW Load,Area\n1,100,1\n")
    heading = "GEN UID,Bus ID,Fuel,PMax MW,PMin MW,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,HR_avg_0,HR_incr_1"
    rows = "nuclear,1,Nuclear,100,0,1,0,1,10000,10000,,\ngas,1,NG,100,50,4,0.5,1,10000,10000,1,1000"
    write("grid/gen.csv", f"{heading},Start Time Cold Hr,Start Heat Cold MBTU\n{rows}\n")
    return {"load": series("load.csv", {"1": [20, 200, 20]}), "co2_t_per_mwh": {"gas": 0.5}}


def test_a_start_emits_and_pays_for_its_carbon(solver):
    """At 0.05 t/MMBtu the start emits 50 t, and so does the output. The price of $60 covers only the output."""
    results = run("grid", system=gas_that_starts(), market=COMMITTED | solver | {"carbon_price": 40})
    found = one(results, "agent_summary", agent="gas")
    assert (found.emissions_t, found.carbon_cost_usd, found.start_cost_usd) == approx((100, 4000, 4000))
    assert found.revenue_usd >= found.cost_usd - 0.01 == approx(100 * 40 + 4000 + 4000, abs=0.02)


@pytest.mark.parametrize("pricing", ["fixed", "relaxed"])
def test_what_is_physical_does_not_follow_the_pricing_rule(pricing, solver):
    """Nuclear power at bus 1 would fill the line, but cannot reach its minimum output, so gas serves all."""
    case([bus(1), bus(2, 100)], [gen(1, 400, 10, minimum=300), gen(2, 200, 50)], [line(1, 2, 60)])
    market = COMMITTED | solver | {"marginal_emissions": True, "pricing": pricing}
    plant = PLANT | {"hydrogen_price": 5, "bus": 2}
    results = run(system={"co2_t_per_mwh": {"g1": 0, "g2": 0.5}}, market=market, reps={"p": plant})
    assert one(results, "hydrogen_emissions").marginal == approx(500 / 20)
    assert column(results, "prices", "co2_t_per_mwh") == approx([0.5, 0.5])
    assert one(results, "line_summary").congested_hours == 0
    assert one(results, "dispatch_details", agent="g2").marginal == 1


@pytest.mark.parametrize("round_hours", [1, 2])
@pytest.mark.parametrize(("factor", "kg_per_kg"), [({"g1": 0.4}, 400 / 0.8 / 20), ({}, None)])
def test_hydrogen_made_from_stored_gas_power_is_not_clean(round_hours, factor, kg_per_kg, solver):
    available = series("available.csv", {"g1": [200, 0]})
    system = town([20, 20], gen(1, 200, 50), gen(1, 200, 200), availability=available)
    plant = PLANT | {"electrolyzer_mw": 10, "hydrogen_price": series("hydrogen.csv", {"p": [0, 5]})}
    results = run(
        system=system | {"co2_t_per_mwh": {"g2": 0.8, **factor}},
        market={"marginal_emissions": True, "round_hours": round_hours, **solver},
        batteries={"cell": BATTERY | {"efficiency": 0.8}},
        reps={"p": plant},
    )
    assert one(results, "hydrogen_emissions").marginal == (kg_per_kg and approx(kg_per_kg))


# Make-whole payments


def test_loads_do_not_pay_for_a_cold_start_that_pays_after_midnight(solver):
    system = town([150] * 3 + [50] * 5, gen(1, 100, 20), gen(1, 200, 200), start="2020-01-01 20:00")
    plant = PLANT | {"electrolyzer_mw": 20, "hydrogen_price": 2.5, "min_load": 0.5, "cold_start_usd_per_mw": 120}
    found = one(run(system=system, market=COMMITTED | solver, reps={"p": plant}), "rep_summary")
    assert (found.profit_usd, found.uplift_usd) == approx((5 * 20 * 30 - 2400, 0))


def test_a_plant_that_is_run_at_a_loss_is_made_whole():
    """It takes 20 MW at $30, worth $25 to it, so that the unit reaches its minimum and spares the oil."""
    system = town([40], gen(1, 100, 30, minimum=50), gen(1, 100, 200))
    plant = PLANT | {"electrolyzer_mw": 20, "hydrogen_price": 1.25, "min_load": 1.0}
    found = one(run(system=system, market=COMMITTED, reps={"p": plant}), "rep_summary")
    assert (found.avg_load_mw, found.uplift_usd, found.profit_usd) == approx((20, 100, 0))


@pytest.mark.parametrize(
    ("forecast", "actual", "profit_usd", "uplift_usd"),
    [
        ([80, 250, 170], [80, 80, 170], 100 * (200 - 10) - 4000, 0),  # it buys the peak back, and starts an hour later
        ([80, 170, 80], [80, 250, 80], 30 * (200 - 50) - 4000, 0),  # what it adds in real time pays for its start
        ([80, 170, 80], [80, 180, 80], 0, 4000),
    ],
)
def test_a_unit_is_made_whole_for_its_loss_in_both_markets_together(forecast, actual, profit_usd, uplift_usd, solver):
    units = gen(1, 100, 10), starting(100, 50, 4000, minimum=50), gen(1, 200, 200)
    night = [80] * 3  # too long to stay online for
    system = town(night + forecast, *units, actual_load=series("actual.csv", {"1": night + actual}))
    found = one(run(system=system, market=COMMITTED | solver | {"real_time": True}), "agent_summary", agent="g2")
    assert (found.profit_usd, found.uplift_usd) == approx((profit_usd, uplift_usd))


def test_a_units_own_outage_is_not_made_whole():
    """It sells 80 MW at its cost of $10, and buys 30 MW back at $200."""
    keys = {
        name: series(f"{name}.csv", {"g1": [mw]}) for name, mw in (("availability", 100), ("actual_availability", 50))
    }
    system = town([80], gen(1, 100, 10, minimum=20), gen(1, 200, 200), **keys)
    found = one(run(system=system, market=COMMITTED | {"real_time": True}), "agent_summary", agent="g1")
    assert (found.profit_usd, found.uplift_usd) == approx((-30 * 190, 0))


# The edges of rounds


def test_stored_energy_keeps_its_worth_after_midnight(solver):
    available = series("available.csv", {"g1": [200, 200, 0, 0]})
    system = town([20, 20, 15, 15], gen(1, 200, 50), gen(1, 200, 200), availability=available)
    results = run(system=system, market={"round_hours": 2, **solver}, batteries={"cell": BATTERY})
    assert column(results, "prices", "lmp") == approx([50] * 4, abs=1e-3)


def test_a_start_that_was_paid_in_one_round_is_in_the_price_of_the_next(solver):
    """Half of the unit must start in the first hour, for $400, to make 50 MW in the second."""
    slow = unit((0, 0), (100, 2000), starts=[(1, 800)], first=0, up=2)
    instance([0, 50], slow=slow, oil=unit((0, 0), (100, 20_000), was=9))
    results = run("uc.json", market={"commitment": "relaxed", "round_hours": 1, **solver})
    assert column(results, "prices", "lmp")[1] == approx(20 + 400 / 50)


def test_a_scheduled_plant_curtails_rather_than_make_hydrogen_that_nobody_wants(solver):
    contract = {"kg": 200, "per": "hour", "usd_per_kg": 10, "shortfall_usd_per_kg": 5}
    plant = PLANT | {"generator": "wind", "hydrogen_price": 0, "variable_cost_usd_per_kg": 0.5, "imports": False}
    reps = {"p": plant | {"strategy": "scheduled", "offtake": contract}}
    found = one(run(system=history([-20] * 4), market=solver, farms=farm([50] * 4), reps=reps), "rep_summary")
    assert (found.hydrogen_kg, found.curtailed_mwh, found.profit_usd) == approx((800, 160, 800 * 9.5))


@pytest.mark.parametrize(("round_hours", "profit_usd", "is_noted"), [(4, 8 * 120 - 10 * 50, True), (1, 0, False)])
def test_foresight_in_real_time_is_noted_and_hourly_rounds_have_none(round_hours, profit_usd, is_noted):
    system = history([50] * 4, actual_prices=series("actual.csv", {"price": [50, 120, 50, 50]}))
    battery = BATTERY | {"power_mw": 10, "energy_mwh": 10, "efficiency": 0.8}
    results, note = noted(
        system=system, market={"real_time": True, "round_hours": round_hours}, batteries={"b": battery}
    )
    assert one(results, "agent_summary", agent="b").profit_usd == approx(profit_usd)
    assert ("foresight" in note and "upper bound" in note) == is_noted


@pytest.mark.parametrize(("lookahead_hours", "tank_kg"), [(2, 2 * 2400), (4, 4 * 2400)])
@pytest.mark.slow
def test_a_note_says_when_the_look_ahead_sizes_a_tank(lookahead_hours, tank_kg):
    contract = {"kg": 2400, "usd_per_kg": 6, "shortfall_usd_per_kg": 10, "tank_kg": 20_000, "tank_usd_per_kg_year": 438}
    plant = PLANT | {"electrolyzer_mw": 600, "hydrogen_price": 0, "strategy": "scheduled", "offtake": contract}
    market = {"round_hours": 4, "lookahead_hours": lookahead_hours}
    results, note = noted(system=history([10] * 4 + [100] * 4), market=market, reps={"p": plant})
    assert one(results, "capacity").mw == approx(tank_kg, rel=0.005)
    assert ("is set by market.lookahead_hours" in note) == (lookahead_hours == 2)


def test_a_note_says_when_the_look_ahead_hides_what_a_battery_would_earn():
    """The dear hour comes four hours after the cheap one, and the prices between are too alike for its losses."""
    keys = {"system": history([10, 50, 50, 50, 50, 55]), "market": {"round_hours": 1, "lookahead_hours": 0}}
    _, note = noted(candidates={"new": {"hours": 1, "usd_per_mw_year": 8784, "max_mw": 5}}, **keys)
    assert 'the size of "new" is set by market.lookahead_hours' in note
    assert 'limits what "cell" can earn' in noted(batteries={"cell": BATTERY}, **keys)[1]


# Scarcity and the gap


@pytest.mark.parametrize("extra_mw", [0.5, 0.001])
def test_a_shortage_sheds_nothing_in_an_hour_that_it_cannot_affect(extra_mw, solver):
    system = town([100 + extra_mw, 80, 201], gen(1, 100, 10), gen(1, 100, 200, minimum=50))
    results = run(system=system, market=COMMITTED | solver)
    assert column(results, "system_hours", "unserved_mw") == approx([0, 0, 1], abs=1e-5)
    assert column(results, "prices", "lmp") == approx([10, 10, 10_000])


def test_a_shortage_leaves_the_reserve_of_other_hours_whole(solver):
    """In the first hour, one more MW of reserve needs a unit that costs $3,000 an hour."""
    system = town([91, 500], gen(1, 100, 10), starting(100, 50, 0, minimum=0, no_load_usd=3000))
    results = run(system=system, market=COMMITTED | solver, reserves={"up": {"mw": 10}})
    assert column(results, "reserves", "mw") == approx([10, 0], abs=1e-3)


def test_a_small_plant_is_scheduled_well_beside_a_large_system(solver):
    """At its minimum it would gain $20 on the one spare MW at $20, and lose $10 on each of four MW of oil."""
    system = town([9999] * 4, gen(1, 10_000, 20), gen(1, 1000, 50))
    plant = PLANT | {"electrolyzer_mw": 10, "hydrogen_price": 2, "min_load": 0.5}
    results = run(system=system, market={"commitment": True, **solver}, reps={"p": plant})
    assert one(results, "rep_summary").hydrogen_kg == 0


@pytest.mark.slow
def test_a_note_says_when_a_plant_is_small_beside_the_gap():
    plant = {"bus": 303, "electrolyzer_mw": 1, "hydrogen_price": 1.5, "min_load": 0.2}
    _, note = noted(source="rts-gmlc", market={"commitment": True}, time={"hours": 24}, reps={"p": plant})
    assert 'the plant "p" is small beside the gap' in note


# The long run


@pytest.mark.parametrize(("start_usd", "kept_mw"), [(8000, 0), (4000, 100)])
def test_a_cycling_unit_must_earn_its_starts_to_stay(start_usd, kept_mw, solver):
    """A MW earns 8 × $12 in the peak and costs $48 a day to keep."""
    units = gen(1, 100, 10), starting(100, 50, start_usd, minimum=50), gen(1, 200, 62)
    results = run(
        system=town([80] * 8 + [250] * 8 + [80] * 8, *units, minimum_output=False),
        market=solver,
        units={"g2": {"fixed_usd_per_mw_year": 48 * 366}},
        generators={"g2": {"strategy": "cycling"}},
    )
    found = one(results, "capacity")
    assert (found.mw, found.margin_usd_per_mw_year / 366) == approx((kept_mw, 96 - start_usd / 100))


def test_a_subsidy_counts_in_a_candidates_margin(solver):
    """Never curtailed, it earns the price of $50 and its mean subsidy of $30, and so covers $70 an hour."""
    wind = {"fuel": "wind", "series": series("wind.csv", {"wind": [1, 1]}), "usd_per_mw_year": 70 * 8784, "max_mw": 60}
    keys = {"candidates": {"wind": wind}, "generators": {"wind": {"strategy": "subsidised"}}}
    found = one(run(system=town([100, 100], gen(1, 200, 50)), market=solver, **keys), "capacity")
    assert (found.mw, found.margin_usd_per_mw_year / 8784) == approx((60, 80))


def test_a_strategy_that_miscounts_what_is_unbooked_is_refused():
    class Vague(Strategy):
        def offer(self, view):
            return view.cost_offer()

        def unbooked_usd(self, view, mw):
            return "some"

    keys = {"units": {"g1": {"fixed_usd_per_mw_year": 1}}, "generators": {"g1": {"strategy": Vague}}}
    with pytest.raises(InputError, match="unbooked_usd must be one finite number"):
        run(system=town([50], gen(1, 100, 10)), **keys)


def test_uplift_keeps_no_unit_from_retiring(solver):
    """The peaker saves 2 × 50 × $50 less a start of $4,000, and costs $2,000 to keep."""
    units = gen(1, 100, 10), starting(50, 50, 4000, minimum=50), gen(1, 200, 100)
    system = town([80] * 4 + [200] * 2 + [80] * 2, *units, start="2020-01-01 19:00")
    results = run(system=system, market=COMMITTED | solver, units={"g2": {"fixed_usd_per_mw_year": 5 * 8784}})
    assert one(results, "capacity").mw == 0


@pytest.mark.parametrize(
    ("keys", "usd_per_kg"),
    [
        ({}, (40 + 10) / 20),
        ({"units": {"wind": {"fixed_usd_per_mw_year": 8784}}}, (40 + 10) / 20),  # it would stay without the plant too
    ],
)
def test_hydrogen_is_not_credited_with_what_an_existing_farm_would_sell(keys, usd_per_kg, solver):
    plant = PLANT | {"generator": "wind", "hydrogen_price": 3, "electrolyzer_usd_per_mw_year": 10 * 8784}
    results = run(system=history([40] * 4), market=solver, farms=farm([100] * 4), reps={"p": plant}, **keys)
    assert one(results, "rep_summary").net_cost_usd_per_kg == approx(usd_per_kg)


@pytest.mark.parametrize(("actual_mw", "online"), [([0] * 4, [0] * 4), ([100, 20, 100, 100], [1, 0, 0, 1])])
def test_an_outage_in_real_time_trips_a_slow_unit_and_is_not_made_good(actual_mw, online, solver):
    """It is off for its minimum down time, although it was committed and had promised to stay up."""
    slow = unit((50, 2800), (100, 5300), starts=((2, 1000),), up=4, down=2)
    instance([170] * 4, base=unit((0, 0), (100, 1000), was=9), slow=slow, oil=unit((0, 0), (200, 40_000), was=9))
    system = {"availability": series("a.csv", {"slow": [100] * 4})}
    system["actual_availability"] = series("b.csv", {"slow": actual_mw})
    results = run("uc.json", system=system, market=solver | {"commitment": True, "real_time": True})
    assert column(results, "commitment", "online", agent="slow") == online
    books = one(results, "agent_summary", agent="slow")
    assert books.no_load_cost_usd == approx(300 * sum(online))
    # Day-ahead it lost its start and 4 × $300. It forfeits the hours that it misses, and its restart is its own affair.
    assert books.uplift_usd <= (1000 + 300 * sum(online)) * any(online) + 1e-3


@pytest.mark.parametrize(("round_hours", "lookahead_hours"), [(24, 24), (1, 0), (2, 3)])
def test_an_outage_stops_a_unit_that_must_run_for_its_minimum_down_time(round_hours, lookahead_hours, solver):
    bound = unit((20, 1000), (100, 5000), starts=((3, 0),), up=3, down=3, was=1)
    instance([100] * 6, base=unit((0, 0), (200, 2000), was=9), bound=bound)
    limits = {"must_run": 0.4, "availability": series("a.csv", {"share": [1, 0, 1, 1, 1, 1]})}
    market = solver | {"commitment": True, "round_hours": round_hours, "lookahead_hours": lookahead_hours}
    results = run("uc.json", market=market, units={"bound": limits})
    assert column(results, "dispatch", "mw", agent="bound") == approx([40, 0, 0, 0, 40, 40])
    assert one(results, "agent_summary", agent="bound").uplift_usd == 0


def test_a_note_says_when_the_look_ahead_is_too_short_to_see_that_a_unit_must_run():
    instance([100] * 4, base=unit((0, 0), (200, 2000), was=9), bound=unit((20, 1000), (100, 5000), down=3, was=9))
    limits = {"bound": {"must_run": series("m.csv", {"share": [0, 0, 0.4, 0.4]})}}
    with pytest.warns(UserWarning, match='"bound" can be stopped before.*look-ahead of 2 hours'):
        run("uc.json", market={"commitment": True, "round_hours": 2, "lookahead_hours": 0}, units=limits)
