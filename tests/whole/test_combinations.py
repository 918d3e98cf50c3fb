"""What balanced books cannot show, on seeded random combinations of every option.

`REPMARKET_DRAWS=500 pytest -m ""` tries more of them.
"""

import copy
import os

import numpy as np
import pandas as pd
import pytest
from angles import AngleGrid
from draws import MONEY, START, Draw
from helpers import one, run
from optimum import best_profit_usd
from pytest import approx

from repmarket import InputError
from repmarket.scenarios.settings.choices import StrategySettings
from repmarket.scenarios.settings.dotted import flatten
from repmarket.scenarios.settings.keys import Settings
from repmarket.scenarios.settings.messages import table_of
from repmarket.scenarios.settings.series import SeriesSettings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DRAWS = int(os.environ.get("REPMARKET_DRAWS", "24"))
draws = pytest.mark.parametrize("seed", range(DRAWS))
WEEK = 168
STEP_MINUTES = (60, 180, 60, 30, 60, 15, 60)

# The stated shares. Where a plant's profit is a small difference of large sums, they are of its turnover instead.
NEAR_THE_OPTIMUM = {"alone": 0.005, "linked": 0.15}  # by whether a contract or a matching period links its hours
LOOSER_MATCHING = 0.01
LARGER_TANK = 0.03

# Keys that only say how files are read, what is logged or what a thing is called. Each has tests of its own.
NO_OPTIONS = {"name", "description", "files", "first_hour", "start", "hours", "log", "source", "branch_model"}
NO_OPTIONS |= {"free_storage", "cap_series"}
NO_OPTIONS |= {"system.batteries", "actual_availability", "system.fuels", "co2_t_per_mwh", "cost_step", "per_unit"}
NO_OPTIONS |= {
    "fuel",
    "curve",
    "temperature_c",
    "pressure_bar",
    "names",
    "areas",
}
# These change only numbers that one layout of files gives.
NO_OPTIONS |= {"hourly_minimums", "tap_ratios", "renewable_costs", "fuel_prices", "load_shares"}


def changed(keys, **tables):
    keys = copy.deepcopy(keys)
    for table, values in tables.items():
        keys[table] |= values
    return keys


def at_a_step(keys, seed, choices=STEP_MINUTES):
    return keys | {"time": {"step_minutes": choices[seed % len(choices)]}}


def stored_mwh(battery, keys):
    drawn_mw = battery.final_mw * 0.9 ** np.where(battery.final_mw > 0, -0.5, 0.5)
    return (36 - np.cumsum(drawn_mw) * keys["time"]["step_minutes"] / 60).tolist()


def assert_its_battery_keeps_its_limits(hours, plant, keys):
    if battery := keys.get("batteries", {}).get(plant.get("battery")):
        drawn_mw = hours.battery_mw * battery["efficiency"] ** np.where(hours.battery_mw > 0, -0.5, 0.5)
        levels_mwh = battery["initial_share"] * battery["energy_mwh"] - np.cumsum(drawn_mw) * hours.index.diff()[-1]
        assert hours.stored_mwh.tolist() == approx(levels_mwh.tolist(), abs=1e-3)
        assert hours.battery_mw.abs().max() <= battery["power_mw"] + 1e-4


def sensible_market(seed, hours=54, chance=0.4):
    """A drawn market, once each pair of options that makes no sense has been refused by name and taken apart."""
    keys, lines = Draw(seed).market(hours)
    keys = Draw(seed).hybrid(keys, hours, chance)
    market, strategies = keys["market"], {plant["strategy"] for plant in keys["reps"].values()}
    pairs = [
        (market.get("redispatch") and market["network"] == "nodal", "nodal.*redispatch", {"redispatch": False}),
        ("price-maker" in strategies and "settlement" in market, "price-maker.*pay-as-bid", {"settlement": "uniform"}),
        (
            "low-carbon" in strategies and "marginal_emissions" not in market,
            "low-carbon.*marginal_emissions",
            {"marginal_emissions": True},
        ),
    ]
    mended = {key: value for drawn, _, change in pairs if drawn for key, value in change.items()}
    for drawn, names, change in pairs:
        if drawn:
            with pytest.raises(InputError, match=names):
                run(**changed(keys, market={key: value for key, value in mended.items() if key not in change}))
    return at_a_step(changed(keys, market=mended), seed), lines


def test_every_option_is_drawn():
    def known(model, above=()):
        for name, field in model.model_fields.items():
            inner = table_of(field.annotation)
            if not {name, ".".join((*above, name))} & NO_OPTIONS:
                yield from (
                    known(inner, (*above, name))
                    if inner not in (None, StrategySettings, SeriesSettings)
                    else [(*above, name)]
                )

    scenarios = [keys for seed in range(24) for keys in (Draw(seed).market(6)[0], Draw(seed).price_taker(6)[0])]
    scenarios += [keys for seed in range(24) for keys in (Draw(seed).linked(6), Draw(seed).long_run(6))]
    scenarios += [Draw(seed).hybrid(Draw(seed).market(6)[0], 6, chance=1) for seed in range(24)]
    scenarios += [Draw(seed).network(Draw(seed).market(6)[0], 6, chance=1) for seed in range(8)]
    drawn = {key for keys in scenarios for key, _ in flatten(at_a_step(keys, 0))}
    drawn |= {(key[0], *key[2:]) for key in drawn}  # without the name of the plant, farm, battery or group
    drawn |= {(*key[:3], *key[4:]) for key in drawn if key[:3] == ("reps", "investment", "parts")}
    drawn |= {(*key[:2], *key[3:]) for key in drawn}  # and without that of a plant's PPA
    assert set(known(Settings)) - drawn == set()


@draws
def test_redispatch_leaves_each_profit_as_it_was_and_moves_only_for_a_broken_limit(seed):
    keys, lines = sensible_market(seed)
    network = keys["market"]["network"].replace("nodal", "copper")
    for plant in keys["reps"].values():
        if plant["strategy"] == "fixed":  # or it would take its load from a bidder that is redispatched
            plant["strategy"] = {"name": "fixed", "load_mw": 35}
    before, after = (run(**changed(keys, market={"network": network, "redispatch": on})) for on in (False, True))
    hours, traded = after.table("dispatch_details"), before.table("dispatch_details")
    shed = (hours.kind == "load") & (hours.redispatch_mw != 0)  # it does not pay for what it does not get
    assert after.table("dispatch").profit_usd[~shed].tolist() == approx(
        before.table("dispatch").profit_usd[~shed].tolist(), abs=1e-6
    )

    def flows_mw(dispatch):
        injections = dispatch.pivot_table("final_mw", "bus", "hour", "sum")
        across = np.array([[(at == row[0]) * 1.0 - (at == row[1]) for at in injections.index] for row in lines])
        by_angle = across / np.array([row[3] for row in lines])[:, None]
        return by_angle @ np.linalg.pinv(across.T @ by_angle) @ injections.to_numpy()

    limits_mw = np.array([[row[5]] for row in lines])
    assert (np.abs(flows_mw(hours)) <= limits_mw + 1e-3).all()
    moved = hours[hours.redispatch_mw.abs() > 1e-9]
    broken = np.unique(traded.hour)[(np.abs(flows_mw(traded)) > limits_mw).any(axis=0)]
    assert set(moved.hour) <= {*broken, *moved.hour[moved.kind == "battery"]}  # a cut battery later lacks its charge
    battery = hours[hours.kind == "battery"]
    assert battery.stored_mwh.tolist() == approx(stored_mwh(battery, keys), abs=1e-3)
    assert "battery" not in set(after.table("scarcity").kind)


@draws
def test_zonal_never_costs_more_than_nodal(seed):
    """Plants, batteries and markups answer to prices, and so would make the two markets different problems."""
    keys, _ = sensible_market(seed)
    keys = changed(
        {**keys, "reps": {}, "batteries": {}, "generators": {}, "participants": {}}, market={"zonal_model": "transport"}
    )
    networks = [
        {"name": name, "market": {"network": name, "redispatch": False}} for name in ("copper", "zonal", "nodal")
    ]
    found = run(runs=networks, **keys).table("run_summary").set_index("run")
    relief_mwh = found.unserved_mwh + found.surplus_mwh
    cost_usd = found.generation_cost_usd + found.carbon_cost_usd
    for looser, tighter in (("copper", "zonal"), ("zonal", "nodal")):
        assert relief_mwh[looser] <= relief_mwh[tighter] + 1e-2
        assert cost_usd[looser] <= cost_usd[tighter] + 1 or relief_mwh[looser] < relief_mwh[tighter] - 1e-2


@draws
def test_an_idle_plant_is_worth_minus_its_capital_and_no_buyer_pays_above_its_bid(seed):
    keys, _ = sensible_market(seed)
    idle = {
        "investment": {**MONEY, "fixed_usd_per_kw_year": 0, "debt": {}, "parts": {}},
        "strategy": {"name": "fixed", "load_mw": 0},
        "offtake": {},
        "ppas": {},
    }
    if "battery" in keys["reps"]["east"]:  # or that would be run for hydrogen and a premium that it never earns
        idle |= {"premium": {}, "variable_cost_usd_per_kg": 10_000}
    results = run(runs=[{"name": "idle", "reps.east": idle}, {"name": "base", "reps": {}}], **keys)
    found = one(results, "investment", rep="east")
    assert found.npv_usd == approx(-found.capital_usd)
    assert found.npv_against_base_usd == approx(-found.capital_usd, rel=1e-3)

    hours, steps = results.table("rep_hours", rep="west"), results.table("rep_offers", rep="west")
    money = results.table("dispatch", run="idle", agent="west").revenue_usd - hours.hydrogen_revenue_usd
    details = results.table("dispatch_details", run="idle", agent="west")
    paid_usd = hours.premium_usd + details.imbalance_usd + details.redispatch_usd - money
    for period in hours[hours.export_mw < 0].itertuples():
        bid = steps[steps.hour == period.hour]
        bought_mw = bid.to_mw.clip(period.export_mw, 0) - bid.from_mw.clip(period.export_mw, 0)
        bid_usd = (bought_mw * bid.price).sum() * keys["time"]["step_minutes"] / 60
        assert paid_usd[period.Index] <= bid_usd + 0.01 or bid.firm.any()


@draws
def test_linked_hours_keep_every_limit_and_their_money_balances(seed):
    keys = at_a_step(Draw(seed).hybrid(Draw(seed).linked(54), 54), seed)
    results = run(**keys)
    found, details, hours = one(results, "run_summary"), results.table("dispatch_details"), results.table("rep_hours")
    assert details.groupby("hour").final_mw.sum().abs().max() < 1e-3
    books = results.table("agent_summary")
    assert books[["uplift_usd", "reserve_usd", "ppa_usd"]].sum().tolist() == approx([0, 0, 0], abs=1e-3)
    battery = details[details.kind == "battery"]
    assert battery.stored_mwh.tolist() == approx(stored_mwh(battery, keys), abs=1e-3)
    held = results.table("reserve_awards")
    assert (held.up_mw + held.down_mw).sum() == approx(results.table("reserves").final_mw.sum(), abs=1e-2)
    for name, plant in keys["reps"].items():
        own, reserve = hours[hours.rep == name].set_index("hour"), held[held.agent == name].set_index("hour")
        least_mw, running = plant.get("min_load", 0) * plant["electrolyzer_mw"], own.hydrogen_kg > 0
        assert (own.load_mw - reserve.up_mw >= least_mw * running - 1e-3).all()
        assert (own.load_mw + reserve.down_mw <= plant["electrolyzer_mw"] + 1e-3).all()
        sent_mw = details[details.agent == name].set_index("hour").final_mw
        used_mw = own.load_mw + sent_mw + own.curtailed_mw - own.battery_mw
        assert used_mw.tolist() == approx(own.actual_available_mw.tolist(), abs=1e-3)
        assert_its_battery_keeps_its_limits(own, plant, keys)
    truthful = not (keys.get("generators") or keys.get("units") or keys["market"].get("real_time") or found.surplus_mwh)
    if keys["market"]["commitment"] and truthful:
        assert (books.profit_usd[books.kind == "generator"] >= -0.1).all()


@draws
def test_a_hybrid_keeps_its_limits_and_the_money_balances(seed):
    keys, _ = sensible_market(seed, 78, chance=0.8)
    results, plant = run(**keys), keys["reps"]["east"]
    hours, details = results.table("rep_hours", rep="east").set_index("hour"), results.table("dispatch_details")
    sent_mw = details[details.agent == "east"].set_index("hour").final_mw
    used_mw = hours.load_mw + sent_mw + hours.curtailed_mw - hours.battery_mw
    assert used_mw.tolist() == approx(hours.actual_available_mw.tolist(), abs=1e-3)
    assert sent_mw.abs().max() <= plant.get("connection_mw", np.inf) + 1e-4
    assert_its_battery_keeps_its_limits(hours, plant, keys)
    assert details.groupby("hour").final_mw.sum().abs().max() < 1e-3
    assert results.table("agent_summary").ppa_usd.sum() == approx(0, abs=1e-3)


@draws
def test_every_model_of_the_network_keeps_its_limits_with_every_other_option(seed):
    """The flows, the losses and the outages are worked out anew from the final dispatch."""
    draw, hours = Draw(seed), 30
    keys = at_a_step(draw.linked(hours), seed) if seed % 2 else sensible_market(seed, hours)[0]
    keys = draw.network(keys, hours, chance=0.6)
    if "prices" in keys["system"]:
        return assert_no_losses(run(**changed(keys, market={"losses": True, "security": "n-1"})))
    market, grid = keys["market"], AngleGrid.read("grid.m", keys["system"])
    results, sees_lines = run(**keys), market["network"] == "nodal" or market.get("redispatch")
    final_mw = results.table("dispatch_details").pivot_table("final_mw", "bus", "hour", "sum").to_numpy()
    assert final_mw.sum(axis=0).tolist() == approx(results.table("system_hours").losses_mw.tolist(), abs=1e-3)
    if not sees_lines:
        return assert_no_losses(results)
    flow_mw, loss_mw = grid.flows_mw(final_mw, market.get("losses"))
    assert final_mw.sum(axis=0).tolist() == approx(loss_mw.sum(axis=0).tolist(), rel=1e-4, abs=1e-3)
    assert grid.overload_mw(flow_mw, loss_mw, is_secure="security" in market) < 1e-2
    return None


def assert_no_losses(results):
    assert one(results, "run_summary").losses_mwh == 0


@pytest.mark.parametrize("seed", range(DRAWS // 3))
def test_options_that_change_nothing_change_no_award_price_or_payment(seed):
    keys, _ = sensible_market(seed, 30)
    empty = {"bus": 1, "power_mw": 0, "energy_mwh": 0, "strategy": "scheduled"}
    more = {"reserves": {"none": {"mw": 0}}, "batteries": keys.get("batteries", {}) | {"empty": empty}}
    plain, other = run(**keys), run(**keys | more)
    for view in ("prices", "dispatch"):
        pd.testing.assert_frame_equal(other.table(view), plain.table(view), rtol=1e-9, obj=view)


@pytest.mark.parametrize("seed", range(DRAWS // 3))
def test_the_stored_run_is_the_one_whose_margins_are_shown(seed):
    keys = at_a_step(Draw(seed).hybrid(Draw(seed).long_run(24), 24, 0.3), seed)
    results = run(**keys)
    agents = results.table("agent_summary").set_index("agent")
    for found in results.table("capacity").itertuples():
        if found.kind in ("unit", "battery") and pd.isna(found.rep) and found.mw > 1:
            assert agents.capacity_mw[found.candidate] == approx(found.mw)
            books = agents.loc[found.candidate]
            if books.strategy in ("cycling", "subsidised") or (books.reserve_usd and "prices" in keys["system"]):
                continue  # its margin has a subsidy, starts or a capped reserve in it, which have tests of their own
            earned_usd = (books.profit_usd - books.uplift_usd) / found.mw * 366
            assert earned_usd == approx(found.margin_usd_per_mw_year, abs=0.02 * found.cost_usd_per_mw_year)
    assert results.table("dispatch_details").groupby("hour").final_mw.sum().abs().max() < 1e-3


@pytest.mark.parametrize("seed", range(DRAWS // 3))
def test_a_sites_first_year_has_the_plants_whole_profit(seed):
    draw = Draw(seed)
    keys = at_a_step(draw.hybrid((draw.linked, draw.long_run)[seed % 2](24), 24), seed)
    for plant in keys["reps"].values():
        plant["investment"] = MONEY
        plant.get("offtake", {}).pop("initial_kg", None)
        plant.get("premium", {}).pop("years", None)
        draw.pay_for_parts(plant)
    results = run(**keys)
    for found in results.table("investment").itertuples():
        first = one(results, "cash_flows", rep=found.rep, year=1)
        books = one(results, "rep_summary", rep=found.rep)
        assert first.hydrogen_revenue_usd == approx(366 * books.hydrogen_revenue_usd)
        assert first.cash_flow_usd + first.fixed_usd == approx(366 * books.profit_usd) or found.scope != "site"


def profit_and_scale(keys):
    plant = one(run(**keys), "rep_summary")
    turnover_usd = plant.hydrogen_revenue_usd + plant.premium_usd + plant.power_sales_usd
    return plant.profit_usd, max(abs(plant.profit_usd), turnover_usd)


@draws
def test_a_price_taking_plant_never_beats_and_stays_near_the_optimum(seed):
    keys, lmp, wind, prices = Draw(seed).price_taker(WEEK)
    keys, plant = at_a_step(keys, seed, (60, 15, 60)), keys["reps"]["plant"]
    months = pd.date_range(START, periods=WEEK, freq="h").month
    best_usd, (profit_usd, scale_usd) = best_profit_usd(plant, lmp, wind, prices, months), profit_and_scale(keys)
    assert profit_usd <= best_usd + 1e-6 * scale_usd
    matching = plant.get("premium", {"matching": "none"})["matching"]
    linked = "offtake" in plant or matching in ("monthly", "annual")
    if "efficiency_kg_per_mwh" in plant or matching == "none":  # else the optimum is only a bound
        assert profit_usd >= best_usd - NEAR_THE_OPTIMUM["linked" if linked else "alone"] * scale_usd


@draws
def test_a_price_takers_two_net_present_values_agree(seed):
    keys, *_ = Draw(seed).price_taker(54)
    keys["reps"]["plant"]["investment"] = MONEY
    found = one(run(runs=[{"name": "with"}, {"name": "base", "reps": {}}], **at_a_step(keys, seed)), "investment")
    assert found.npv_usd == approx(found.npv_against_base_usd, rel=1e-5)


@draws
def test_a_looser_matching_rule_costs_little_if_anything(seed):
    keys, *_ = Draw(seed).price_taker(WEEK)
    profits = {}
    for matching in ("hourly", "monthly", "annual", "none"):
        keys["reps"]["plant"]["premium"] = {"usd_per_kg": 3, "matching": matching}
        profits[matching], _ = profit_and_scale(keys)
    hourly_usd = profits.pop("hourly")
    assert min(profits.values()) >= hourly_usd - LOOSER_MATCHING * abs(hourly_usd)


@draws
def test_a_larger_tank_costs_little_if_anything(seed):
    keys, *_ = Draw(seed).price_taker(WEEK)
    plant = keys["reps"]["plant"]
    contract = plant.get("offtake", {"kg": 9000, "per": "day", "usd_per_kg": 3, "shortfall_usd_per_kg": 4})
    best_usd = -np.inf
    for tank_kg in (0, 8000, 200_000):
        plant |= {"strategy": "offtake", "offtake": {**contract, "initial_kg": 0, "tank_kg": tank_kg}}
        profit_usd, scale_usd = profit_and_scale(keys)
        assert profit_usd >= best_usd - LARGER_TANK * scale_usd
        best_usd = max(best_usd, profit_usd)
