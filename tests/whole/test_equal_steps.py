"""With inputs that are constant within 3 hours, steps of 15, 60 and 180 minutes give the same totals.

That holds wherever a finer step gives no more freedom, so each test first takes out of its draw what would give some.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from draws import Draw
from helpers import run
from pytest import approx

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DRAWS = int(os.environ.get("REPMARKET_DRAWS", "12"))
draws = pytest.mark.parametrize("seed", range(DRAWS))
HOURS = 54


def held_for_three_hours(keys):
    for path in Path().glob("*.csv"):
        table = pd.read_csv(path, index_col="time")
        table.iloc[np.arange(len(table)) // 3 * 3].set_index(table.index).to_csv(path)
    market = keys["market"]
    market |= {key: -(-market[key] // 3) * 3 for key in ("round_hours", "lookahead_hours") if key in market}
    if "availability" in (limits := keys.get("units", {}).get("old", {})):
        limits["availability"] = 0.8  # a seasonal share changes a little with each period
    return keys


def totals(keys, minutes):
    """Every figure of the summaries, by its view, agent and column."""
    results = run(**keys, time={"step_minutes": minutes})
    found = {}
    for view, name in (("run_summary", "run"), ("rep_summary", "rep"), ("agent_summary", "agent")):
        table = results.table(view).set_index(name).select_dtypes("number")
        if "power_sales_usd" in table:  # what a plant buys and sells at one price can cancel within an hour
            table["power_sales_usd"] -= table.pop("power_purchases_usd")
        found |= {(view, row, column): value for column in table for row, value in table[column].dropna().items()}
    return found


def assert_the_same(keys, steps=(15, 180), only=None):
    hourly = {key: value for key, value in totals(keys, 60).items() if only is None or key[-1] in only}
    assert len(hourly) >= len(only or "many")
    for minutes in steps:
        found = totals(keys, minutes)
        assert {key: found[key] for key in hourly} == approx(hourly, rel=1e-6, abs=0.01), minutes


@draws
def test_a_market_of_unlinked_hours(seed):
    """A tank, a battery and a learner can act on single hours, so they are held against 15 minutes only."""
    keys = held_for_three_hours(Draw(seed).market(HOURS)[0])
    market, plants = keys["market"], keys["reps"].values()
    market |= {"marginal_emissions": True, "redispatch": "redispatch" in market and market["network"] != "nodal"}
    market.pop("solver", None)
    if any(plant["strategy"] == "price-maker" for plant in plants):
        market.pop("settlement", None)
    for farm in keys["farms"].values():
        farm["bus"] = 1  # between two buses, the solver chooses which free power is curtailed
    keys.pop("participants", None)
    assert_the_same(keys, steps=[15])

    keys.pop("batteries", None)
    for table in (*plants, *keys.get("generators", {}).values()):
        table["strategy"] = "bidder" if table["strategy"] in ("offtake", "learner") else table["strategy"]
    assert_the_same(keys, steps=[180])


def linked_without_freedom(keys):
    """Nobody answers to earlier prices, since those of a linked round are not unique."""
    keys = held_for_three_hours(keys)
    keys["market"] |= {"mip_gap": 0, "round_hours": HOURS, "real_time": False, "redispatch": False}
    for table in ("participants", "generators"):
        keys.pop(table, None)
    for plant in keys["reps"].values():
        plant["strategy"] = "scheduled" if "offtake" in plant else "bidder"
        plant.pop("premium", None)
    for battery in keys.get("batteries", {}).values():
        battery |= {"strategy": "scheduled", "efficiency": 1}  # or it would waste energy by turns at negative prices
    for product in keys.get("reserves", {}).values():
        product["providers"] = list(keys["reps"]) if "prices" in keys["system"] else ["g*"]
    return keys


@draws
def test_stores_tanks_and_reserves(seed):
    keys = linked_without_freedom(Draw(seed).linked(HOURS))
    keys["market"]["commitment"] = False
    for plant in keys["reps"].values():
        plant |= {"efficiency_kg_per_mwh": 20}
        for key in ("min_load", "standby_load", "cold_start_usd_per_mw", "pieces", "cell"):
            plant.pop(key, None)
    assert_the_same(keys, only=["welfare_usd", "unserved_mwh", "load_mwh"])


@draws
def test_commitment_with_reserves(seed):
    """With a store, a unit or an electrolyzer could gain by running for a part of the 3 hours."""
    keys = Draw(seed).linked(HOURS)
    keys.pop("batteries", None)
    for plant in keys["reps"].values():
        plant.pop("offtake", None)
    keys = linked_without_freedom(keys)
    keys["market"]["commitment"] = keys["market"]["commitment"] or True
    assert_the_same(keys, only=["welfare_usd", "unserved_mwh", "start_cost_usd", "emissions_t"])
