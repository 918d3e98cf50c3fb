"""Small random systems with every link between hours, and a planner's optimum that shares no code with the market."""

import math
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import highspy
import numpy as np
import pandas as pd
from draws import Draw
from helpers import series

PERIODS, KG_PER_MWH = 16, 20
CO2 = {"slow": 0.9, "unit0": 0.3, "unit1": 0.45, "unit2": 0.6, "oil-west": 0.7, "oil-east": 0.8}
CO2 |= {"dump-west": 0, "dump-east": 0}


def draw_system(seed, *, switches=True, error_periods=0, entry=False, step_hours=1):
    """Two buses. The plant is in the west, and the battery and any new turbine in the east."""
    draw = Draw(seed)
    number, one_of = draw.number, draw.one_of
    units = [
        {"name": "slow", "bus": "west", "p_nom": 120, "marginal_cost": number(5, 20)},
        *({"name": f"oil-{at}", "bus": at, "p_nom": 400, "marginal_cost": number(90, 120)} for at in ("west", "east")),
    ]
    # With free disposal no price is negative, so a battery has no reason to charge and discharge at once.
    dump = {"p_nom": 999, "marginal_cost": 0, "p_min_pu": -1, "p_max_pu": 0}
    units += [{"name": f"dump-{at}", "bus": at, **dump} for at in ("west", "east")]
    for n in range(3):
        units.append({"name": f"unit{n}", "bus": one_of("west", "east"), "p_nom": 60, "marginal_cost": number(20, 60)})
        if switches:
            units[-1] |= {"committable": True, "p_min_pu": one_of(0.3, 0.6), "up_time_before": 9}
            units[-1] |= {"start_up_cost": number(0, 900), "stand_by_cost": number(0, 200)}
            units[-1] |= {"min_up_time": one_of(1, 3), "min_down_time": one_of(1, 2)}
    if switches:
        units[0] |= {"ramp_limit_up": 0.125, "ramp_limit_down": 1}
    plant = {"generator": "wind", "electrolyzer_mw": 50, "efficiency_kg_per_mwh": KG_PER_MWH, "strategy": "scheduled"}
    plant |= {"hydrogen_price": number(0, 2), "variable_cost_usd_per_kg": number(0, 1), "imports": one_of(True, False)}
    contract = {"kg": number(100, 500), "per": "hour", "usd_per_kg": 3, "shortfall_usd_per_kg": 4}
    plant["offtake"] = contract | {"tank_kg": one_of(0, 2000, 9000)}
    forecast = {
        "west": draw.daily(PERIODS, 5, 70, 5),
        "east": draw.daily(PERIODS, 20, 220, 15),
        "wind": draw.wind(PERIODS),
    }
    forecast = {name: mw.clip(1) for name, mw in forecast.items()}
    is_wrong = np.arange(PERIODS) < error_periods
    return SimpleNamespace(
        step_hours=step_hours,
        units=units,
        plant=plant,
        line_mw=number(60, 200),
        battery={"power_mw": 60, "energy_mwh": one_of(60, 400), "efficiency": one_of(0.8, 0.95)},
        up_mw=number(0, 70),
        down_price=one_of(0, 3, 12),
        forecast=forecast,
        actual={
            name: (mw + is_wrong * draw.rng.normal(0, 15, PERIODS)).clip(1, 200 + mw) for name, mw in forecast.items()
        },
        entry={"usd_per_mwh": number(25, 45), "usd_per_mw_year": 1000 * number(20, 150), "max_mw": 200}
        if entry
        else None,
    )


def scenario_of(system, **market):
    """The keys that describe the system, whose files it writes."""
    Path("grid").mkdir(exist_ok=True)
    tables = {
        "buses": [{"name": "west"}, {"name": "east"}],
        "lines": [{"name": "tie", "bus0": "west", "bus1": "east", "x": 0.1, "s_nom": system.line_mw}],
        "loads": [{"name": f"town-{at}", "bus": at, "p_set": 1} for at in ("west", "east")],
        "generators": system.units,
    }
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(f"grid/{name}.csv", index=False)
    stages = {"": system.forecast, "actual_": system.actual}
    written = partial(series, step_hours=system.step_hours)
    loads = {f"{k}load": written(f"{k}load.csv", {at: mw[at] for at in ("west", "east")}) for k, mw in stages.items()}
    wind = {f"{k}series": written(f"{k}wind.csv", {"wind": mw["wind"]}) for k, mw in stages.items()}
    new = {"turbine": {"bus": "east", "fuel": "gas", **system.entry}} if system.entry else {}
    return {
        "source": "grid",
        "system": loads | {"co2_t_per_mwh": CO2},
        "time": {"step_minutes": round(60 * system.step_hours)},
        "market": {"lookahead_hours": round(PERIODS * system.step_hours), "real_time": True, "mip_gap": 0, **market},
        "farms": {"wind": {"bus": "west", "capacity_mw": 500, **wind}},
        "reps": {"plant": system.plant},
        "batteries": {"cell": {"bus": "east", "strategy": "scheduled", **system.battery}},
        "reserves": {
            "up": {"mw": system.up_mw, "providers": ["unit*", "plant", "cell"]},
            "down": {"direction": "down", "price": system.down_price, "providers": ["plant"]},
        },
        "candidates": new,
    }


def best_plan(system, *, integer=False, plant_mw=None, prices=None):
    """The most welfare at the actual values, with reserve down at its price.

    `plant_mw` fixes the plant's export, and gives free power beside it. With `prices`, any amount of energy and of
    reserve up can be bought or sold at those.
    """
    lp = highspy.Highs()
    lp.silent()
    lp.setOptionValue("mip_rel_gap", 0)
    periods, mw, step = range(PERIODS), system.actual, system.step_hours
    flow = [lp.addVariable(-system.line_mw, system.line_mw) for _ in periods]
    net = {"west": [-f for f in flow], "east": list(flow)}
    reserve, welfare, emissions = [0] * PERIODS, 0, 0

    for unit in system.units:
        output = [lp.addVariable(-unit["p_nom"], unit["p_nom"] * unit.get("p_max_pu", 1)) for _ in periods]
        online = _commitment(lp, unit, integer, step) if unit.get("committable") else [(1, 0)] * PERIODS
        for t, (on, usd) in enumerate(online):
            held = lp.addVariable(0, np.inf if unit["name"].startswith("unit") else 0)
            lp.addConstrs(
                output[t] + held <= unit["p_nom"] * on, output[t] >= unit["p_nom"] * unit.get("p_min_pu", 0) * on
            )
            if t and "ramp_limit_up" in unit:
                lp.addConstr(output[t] - output[t - 1] <= unit["ramp_limit_up"] * unit["p_nom"] * step)
                lp.addConstr(output[t - 1] - output[t] <= unit["ramp_limit_down"] * unit["p_nom"] * step)
            net[unit["bus"]][t], reserve[t] = net[unit["bus"]][t] + output[t], reserve[t] + held
            welfare, emissions = (
                welfare - step * unit["marginal_cost"] * output[t] - usd,
                emissions + step * CO2[unit["name"]] * output[t],
            )

    if entry := system.entry:
        size = lp.addVariable(0, entry["max_mw"])
        welfare = welfare - entry["usd_per_mw_year"] * PERIODS * step / 8784 * size
        for t in periods:
            made = lp.addVariable(0)
            lp.addConstr(made <= size)
            net["east"][t], welfare = net["east"][t] + made, welfare - step * entry["usd_per_mwh"] * made

    power, energy, one_way, stored = (
        system.battery["power_mw"],
        system.battery["energy_mwh"],
        system.battery["efficiency"] ** 0.5,
        0,
    )
    for t in periods:
        bought, sold, held, after = (lp.addVariable(0, most) for most in (power, power, np.inf, energy))
        lp.addConstr(after == stored + step * one_way * bought - (step / one_way) * sold)
        lp.addConstrs(sold - bought + held <= power, one_way * after >= held)
        net["east"][t], reserve[t], stored = net["east"][t] + sold - bought, reserve[t] + held, after

    plant, contract, tank, in_the_hour = system.plant, system.plant["offtake"], 0, 0
    welfare = welfare - contract["shortfall_usd_per_kg"] * contract["kg"] * PERIODS * step
    for t in periods:
        load, own, held, room = (
            lp.addVariable(0, most) for most in (plant["electrolyzer_mw"], mw["wind"][t], np.inf, np.inf)
        )
        delivered, spot, after = (lp.addVariable(0, most) for most in (np.inf, np.inf, contract["tank_kg"]))
        in_the_hour = delivered + (in_the_hour if t * step % 1 else 0)
        lp.addConstr(in_the_hour <= contract["kg"] * max(step, 1))
        lp.addConstrs(held <= load, load + room <= plant["electrolyzer_mw"])
        lp.addConstr(after == tank + step * KG_PER_MWH * load - delivered - spot)
        if not plant["imports"]:
            lp.addConstr(load + room <= own)
        export = own - load
        if plant_mw is not None:
            lp.addConstr(export == plant_mw[0][t])
            export = export + plant_mw[1][t]
        welfare = welfare + (contract["usd_per_kg"] + contract["shortfall_usd_per_kg"]) * delivered
        welfare = welfare + plant["hydrogen_price"] * spot + step * system.down_price * room
        welfare = welfare - step * plant["variable_cost_usd_per_kg"] * KG_PER_MWH * load
        net["west"][t], reserve[t], tank = net["west"][t] + export, reserve[t] + held, after

    for t in periods:
        for name, surplus in ({at: net[at][t] - mw[at][t] for at in net} | {"up": reserve[t] - system.up_mw}).items():
            if prices:
                welfare = welfare + step * prices[name][t] * surplus
            else:
                lp.addConstr(surplus >= 0 if name == "up" else surplus == 0)
    lp.maximize(welfare)
    if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return SimpleNamespace(welfare_usd=lp.getObjectiveValue(), emissions_t=lp.val(emissions))


def _commitment(lp, unit, integer, step):
    """For each period, the share online and its cost. The unit has been on for long."""
    up, down = (math.ceil(unit[f"min_{way}_time"] / step) for way in ("up", "down"))
    on = [lp.addBinary() if integer else lp.addVariable(0, 1) for _ in range(PERIODS)]
    starts, stops = ([lp.addVariable(0, 1) for _ in on] for _ in range(2))
    for t in range(PERIODS):
        lp.addConstr(on[t] - (on[t - 1] if t else 1) == starts[t] - stops[t])
        lp.addConstr(sum(starts[max(t + 1 - up, 0) : t + 1]) <= on[t])
        lp.addConstr(sum(stops[max(t + 1 - down, 0) : t + 1]) <= 1 - on[t])
    return [
        (now, step * unit["stand_by_cost"] * now + unit["start_up_cost"] * start)
        for now, start in zip(on, starts, strict=True)
    ]
