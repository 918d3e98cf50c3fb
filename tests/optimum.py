"""The most that a price taker can earn when it knows the whole run. It shares no code with the bids or books."""

import highspy
import numpy as np

from repmarket import Electrolyzer


def best_profit_usd(plant, lmp, wind_mw, hydrogen_price, months, up_price=0, down_price=0, battery=None, seller_mw=0):
    """`plant` and `battery` are tables of the scenario, and `seller_mw` is the output on which the plant has its PPAs.

    With a curved cell and a matching rule, this is only an upper bound.
    """
    lp = highspy.Highs()
    lp.silent()
    lp.setOptionValue("mip_rel_gap", 1e-9)
    rating, link = plant["electrolyzer_mw"], plant.get("connection_mw", np.inf)
    if "efficiency_kg_per_mwh" in plant:
        shares, rates = np.array([0, 1]), np.array([0, plant["efficiency_kg_per_mwh"]])
    else:  # the tangent from the origin, then the curve
        shares = np.linspace(0, 1, 41)
        rates = getattr(Electrolyzer, plant.get("cell", "alkaline"))(1).hydrogen_kg(shares)
        best = np.argmax(rates[1:] / shares[1:]) + 1
        shares, rates = np.append(0, shares[best:]), np.append(0, rates[best:]) * 1.0002
    slopes = np.diff(rates) / np.diff(shares)

    hours, ppas = range(len(lmp)), plant.get("ppas", {}).values()
    profit = sum(float((ppa["share"] * seller_mw * (lmp - ppa["usd_per_mwh"])).sum()) for ppa in ppas)
    ppa_mw = sum(ppa["share"] for ppa in ppas) * (seller_mw + np.zeros(len(lmp)))
    sent, from_stock = _site_battery(lp, battery, hours) if battery else np.zeros((2, len(hours))).tolist()
    made, own, was_warm = [], [], 1
    for t in hours:
        pieces = [lp.addVariable(0, rating * width) for width in np.diff(shares)]
        own.append(lp.addVariable(0, wind_mw[t]))
        sold, bought = lp.addVariable(0, link), lp.addVariable(0, link if plant.get("imports", True) else 0)
        load, running = sum(pieces), 1
        up, down = lp.addVariable(0), lp.addVariable(0)
        if "min_load" in plant:
            running, waiting, start = lp.addBinary(), lp.addBinary(), lp.addVariable(0)
            lp.addConstrs(running + waiting <= 1, waiting <= int("standby_load" in plant))
            lp.addConstr(start >= running + waiting - was_warm)
            load, was_warm = load + rating * plant.get("standby_load", 0) * waiting, running + waiting
            profit -= rating * plant.get("cold_start_usd_per_mw", 0) * start
        lp.addConstrs(
            sum(pieces) - up >= rating * plant.get("min_load", 0) * running, sum(pieces) + down <= rating * running
        )
        most_mw = rating + (battery["power_mw"] if battery else 0)
        lp.addConstr(bought - sold + down <= min(link, most_mw) * plant.get("imports", True))
        if link < np.inf:
            lp.addConstr(sold - bought + up <= link)
        profit += up_price * up + down_price * down
        lp.addConstr(own[t] + bought + sent[t] == sold + load)
        made.append(sum(float(slope) * piece for slope, piece in zip(slopes, pieces, strict=True)))
        profit += float(lmp[t]) * (sold - bought) - plant.get("import_tariff_usd_per_mwh", 0) * bought
        profit -= plant.get("variable_cost_usd_per_kg", 0) * made[t]

    if premium := plant.get("premium"):
        period = {"hourly": hours, "monthly": months}.get(premium["matching"], np.zeros(len(lmp)))
        for label in set(period):
            within = [t for t in hours if period[t] == label]
            exempt = {t for t in within if lmp[t] <= premium.get("exempt_below_usd_per_mwh", -np.inf)}
            qualifying = lp.addVariable(0)
            lp.addConstr(qualifying <= sum(made[t] for t in within if t not in exempt))
            if premium["matching"] != "none":
                stocked = sum(from_stock[t] for t in within if premium["matching"] == "hourly")
                renewable = sum(own[t] + float(ppa_mw[t]) for t in within) + stocked
                lp.addConstr(qualifying <= float(slopes[0]) * renewable)
            profit += premium["usd_per_kg"] * (qualifying + sum(made[t] for t in exempt))

    contract = plant.get("offtake", {"kg": 0, "per": "hour", "usd_per_kg": 0, "shortfall_usd_per_kg": 0})
    length, tank = {"hour": 1, "day": 24, "week": 168}[contract["per"]], contract.get("initial_kg", 0)
    for first in hours[::length]:
        within, short = hours[first : first + length], lp.addVariable(0)
        delivered = [lp.addVariable(0) for _ in within]
        lp.addConstr(sum(delivered) + short == contract["kg"] * len(within) / length)
        profit -= contract["shortfall_usd_per_kg"] * short
        for t, delivery in zip(within, delivered, strict=True):
            spot, after = lp.addVariable(0), lp.addVariable(0, contract.get("tank_kg", 0))
            lp.addConstr(made[t] + tank == delivery + spot + after)
            price = contract.get("usd_per_kg", hydrogen_price[t])
            profit, tank = profit + float(price) * delivery + float(hydrogen_price[t]) * spot, after
    lp.maximize(profit)
    assert lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return lp.getObjectiveValue()


def _site_battery(lp, battery, hours):
    """What it gives the site in each hour, and the part of that which moves renewable energy in time."""
    power, one_way = battery["power_mw"], battery["efficiency"] ** 0.5
    stored, green, sent, from_stock = battery.get("initial_share", 0) * battery["energy_mwh"], 0, [], []
    for _ in hours:
        taken, given, green_in, green_out, green_after = (lp.addVariable(0) for _ in range(5))
        gives, after = lp.addBinary(), lp.addVariable(0, battery["energy_mwh"])
        lp.addConstrs(given <= power * gives, taken <= power - power * gives)
        lp.addConstr(after == stored + one_way * taken - given * (1 / one_way))
        lp.addConstr(green_after == green + one_way * green_in - green_out * (1 / one_way))
        lp.addConstrs(green_in <= taken, green_out <= given, green_after <= after)
        stored, green = after, green_after
        sent.append(given - taken)
        from_stock.append(green_out - green_in)
    return sent, from_stock


def best_battery_usd(battery, lmp, up_price=0, down_price=0):
    """It never charges and discharges at once, and has the energy and the room for an hour of its reserve."""
    lp = highspy.Highs()
    lp.silent()
    lp.setOptionValue("mip_rel_gap", 1e-9)
    power, energy, one_way = battery["power_mw"], battery["energy_mwh"], battery["efficiency"] ** 0.5
    stored, profit = battery.get("initial_share", 0) * energy, 0
    for price in lmp:
        bought, sold, up, down, after = (lp.addVariable(0) for _ in range(5))
        sells = lp.addBinary()
        lp.addConstrs(sold <= power * sells, bought <= power - power * sells)
        lp.addConstr(after == stored + one_way * bought - sold * (1 / one_way))
        lp.addConstrs(sold - bought + up <= power, bought - sold + down <= power)
        lp.addConstrs(after >= up * (1 / one_way), after + one_way * down <= energy)
        stored, profit = after, profit + float(price) * (sold - bought) + up_price * up + down_price * down
    lp.maximize(profit)
    return lp.getObjectiveValue()
