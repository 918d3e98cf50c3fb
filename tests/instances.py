"""Unit commitment in PGLib-UC's format: random instances, a check of any schedule, and the optimum by enumeration.

It follows that library's own definition of the problem, and shares no code with the market.
"""

import json
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

MW = 1e-4


def unit(*points, starts=((1, 0),), was=-99, at_mw=None, up=1, down=1, ramp=1e4, first=1e4, last=1e4, must_run=False):
    """Points are (MW, $ an hour) and starts (hours off, $). `was` is the hours on before, or negative the hours off."""
    return {
        "must_run": int(must_run),
        "power_output_minimum": points[0][0],
        "power_output_maximum": points[-1][0],
        "ramp_up_limit": ramp,
        "ramp_down_limit": ramp,
        "ramp_startup_limit": first,
        "ramp_shutdown_limit": last,
        "time_up_minimum": up,
        "time_down_minimum": down,
        "power_output_t0": (at_mw or points[0][0]) * (was > 0),
        "unit_on_t0": int(was > 0),
        "time_up_t0": max(was, 0),
        "time_down_t0": max(-was, 0),
        "startup": [{"lag": lag, "cost": usd} for lag, usd in starts],
        "piecewise_production": [{"mw": mw, "cost": usd} for mw, usd in points],
    }


def instance(demand, reserves=None, wind=None, **units):
    renewable = {"wind": {"power_output_minimum": wind[0], "power_output_maximum": wind[1]}} if wind else {}
    content = {"time_periods": len(demand), "demand": demand, "reserves": reserves or [0] * len(demand)}
    content |= {"thermal_generators": units, "renewable_generators": renewable}
    Path("uc.json").write_text(json.dumps(content))
    return content


def random_instance(seed, hours=4, count=3):
    """One more unit is always on, and so dear and large that there is a schedule. Some units are twins."""
    rng, units = np.random.default_rng(seed), {}

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    for number in range(count):
        low, width, down = one_of(10, 20, 30), one_of(10, 25), one_of(1, 1, 2, 3)
        mw = [low, low + width, low + 2 * width]
        usd = np.cumsum([rng.integers(200, 900), *(width * np.sort(rng.integers(5, 60, 2)))]).tolist()
        start_usd = np.sort(rng.integers(0, 700, 3)).tolist()
        units[f"u{number}"] = unit(
            *zip(mw, usd, strict=True),
            starts=list(zip((down, down + 1, down + 3), start_usd, strict=True))[: one_of(1, 2, 3)],
            was=one_of(-9, -3, -1, 1, 2, 9),
            at_mw=one_of(*mw[:2]),
            up=one_of(1, 1, 2, 3),
            down=down,
            ramp=one_of(1e4, 1e4, 8, 15),
            first=one_of(1e4, low, low + 5),
            last=one_of(1e4, low, low + 12),
            must_run=False,
        )
        if number and rng.random() < 0.35:
            past = {key: value for key, value in units[f"u{number}"].items() if "t0" in key}
            past["power_output_t0"] = past["unit_on_t0"] * units["u0"]["power_output_minimum"]
            units[f"u{number}"] = units["u0"] | past
    units["dear"] = unit((0, 0), (400, 400 * 150), was=9, must_run=True)
    demand = np.repeat(rng.integers(55 * count, 75 * count, hours), one_of(1, 3) if hours > 6 else 1)[:hours]
    wind_mw = (demand * rng.uniform(0, 1, hours)).round()
    reserves = (rng.integers(0, 40, hours) * 10 * one_of(0, 1)).clip(0, 300).tolist()
    return instance(demand.tolist(), reserves, ([0] * hours, wind_mw.tolist()), **units)


def starts_usd(data, online):
    """What a unit's starts cost, or None if it may not be online in just these hours."""
    is_on, hours, usd = data["unit_on_t0"], data["time_up_t0"] + data["time_down_t0"], 0.0
    for now in online:
        if now != is_on:
            if hours < data["time_up_minimum" if is_on else "time_down_minimum"]:
                return None
            usd += 0 if is_on else [s["cost"] for n, s in enumerate(data["startup"]) if s["lag"] <= hours or not n][-1]
            is_on, hours = now, 0
        hours += 1
    return usd if all(online) or not data["must_run"] else None


def _most_mw(data, online):
    """For output and reserve together, in the hour before the first and in each of the others."""
    on = np.array([data["unit_on_t0"], *online])
    most_mw = on * float(data["power_output_maximum"])
    starts, stops = np.diff(on, prepend=1) > 0, np.diff(on, append=1) < 0
    most_mw[starts] = np.minimum(most_mw[starts], data["ramp_startup_limit"])
    most_mw[stops] = np.minimum(most_mw[stops], data["ramp_shutdown_limit"])
    return on, most_mw


def checked_cost_usd(content, online, mw, reserve_mw):
    """Each argument has a column for each unit and a row for each hour. Fails if the schedule breaks any rule."""
    usd = 0.0
    for name, data in content["thermal_generators"].items():
        assert set(online[name]) <= {0, 1}, name
        on, most_mw = _most_mw(data, online[name].tolist())
        output, reserve = np.append(data["power_output_t0"], mw[name]), np.append(0, reserve_mw[name])
        above = output - on * data["power_output_minimum"]
        assert min(above.min(), reserve.min()) >= -MW, name
        assert (output + reserve <= most_mw + MW).all(), name
        assert (np.diff(above) + reserve[1:] <= data["ramp_up_limit"] + MW).all(), name
        assert (-np.diff(above) <= data["ramp_down_limit"] + MW).all(), name
        points = np.array([(point["mw"], point["cost"]) for point in data["piecewise_production"]])
        usd += starts_usd(data, online[name].tolist()) + (on * np.interp(output, *points.T))[1:].sum()
    for name, data in content["renewable_generators"].items():
        assert (mw[name] >= np.array(data["power_output_minimum"]) - MW).all(), name
        assert (mw[name] <= np.array(data["power_output_maximum"]) + MW).all(), name
    supply_mw = mw[[*content["thermal_generators"], *content["renewable_generators"]]].sum(axis=1)
    assert np.allclose(supply_mw, content["demand"], rtol=0, atol=10 * MW)
    assert (reserve_mw[list(content["thermal_generators"])].sum(axis=1) >= np.array(content["reserves"]) - MW).all()
    return usd


def least_cost_usd(content):
    """Try every pattern of every unit, cheapest fixed cost first, and dispatch each by a linear program."""
    units, hours, choices = list(content["thermal_generators"].values()), content["time_periods"], []
    for data in units:
        patterns = [(online, starts_usd(data, online)) for online in product((0, 1), repeat=hours)]
        floor_usd = data["piecewise_production"][0]["cost"]
        choices.append([(online, usd + sum(online) * floor_usd) for online, usd in patterns if usd is not None])
    best_usd = np.inf
    for chosen in sorted(product(*choices), key=lambda chosen: sum(usd for _, usd in chosen)):
        patterns, fixed_usd = [online for online, _ in chosen], sum(usd for _, usd in chosen)
        if fixed_usd + _merit_order_usd(content, units, patterns) < best_usd:
            best_usd = min(best_usd, fixed_usd + _dispatch_usd(content, units, patterns))
    return best_usd


def _steps(data):
    mw, usd = np.array([(point["mw"], point["cost"]) for point in data["piecewise_production"]], dtype=float).T
    return list(zip(np.diff(usd) / np.diff(mw), np.diff(mw), strict=True))


def _merit_order_usd(content, units, patterns):
    """A bound, without ramps or reserve."""
    usd, wind_mw = 0.0, content["renewable_generators"]["wind"]["power_output_maximum"]
    for hour, demand_mw in enumerate(content["demand"]):
        running = [data for data, online in zip(units, patterns, strict=True) if online[hour]]
        left_mw = demand_mw - wind_mw[hour] - sum(data["power_output_minimum"] for data in running)
        for price, width_mw in sorted(step for data in running for step in _steps(data)):
            usd, left_mw = usd + price * min(max(left_mw, 0), width_mw), left_mw - width_mw
    return usd


def _dispatch_usd(content, units, patterns):
    """The variables come in blocks of one for each hour: the wind, and each unit's steps and reserve."""
    hours, blocks = content["time_periods"], 1 + sum(len(_steps(data)) + 1 for data in units)
    pick = iter(np.eye(blocks * hours).reshape(blocks, hours, -1))
    supply, wind = next(pick), content["renewable_generators"]["wind"]
    rows = [(supply, wind["power_output_maximum"]), (-supply, -np.array(wind["power_output_minimum"]))]
    cost, all_reserve, left_mw = 0, 0, np.array(content["demand"], dtype=float)
    for data, online in zip(units, patterns, strict=True):
        on, most_mw = _most_mw(data, online)
        if data["power_output_t0"] > most_mw[0]:
            return np.inf
        above, reserve, floor_mw = 0, next(pick), on * data["power_output_minimum"]
        for price, width_mw in _steps(data):
            step = next(pick)
            above, cost = above + step, cost + price * step.sum(axis=0)
            rows.append((step, np.full(hours, width_mw)))
        rise, before_mw = np.diff(above, axis=0, prepend=0), np.eye(hours)[0] * (data["power_output_t0"] - floor_mw[0])
        rows += [(above + reserve, (most_mw - floor_mw)[1:]), (rise + reserve, data["ramp_up_limit"] + before_mw)]
        rows += [(-rise, data["ramp_down_limit"] - before_mw)]
        supply, all_reserve, left_mw = supply + above, all_reserve + reserve, left_mw - floor_mw[1:]
    rows.append((-all_reserve, -np.array(content["reserves"])))
    found = linprog(cost, np.vstack([a for a, _ in rows]), np.hstack([b for _, b in rows]), supply, left_mw)
    return found.fun if found.success else np.inf
