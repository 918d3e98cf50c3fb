"""python benchmarks/rivals.py NAME FILE [WINDOW]: costs and prices, worked out without repmarket."""

import pickle
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np


def in_angles(system: dict[str, Any]) -> tuple[float, float]:
    """The loop that a user would write: one warm highspy model with a variable for each step, flow and angle."""
    import highspy

    highs, hours, inflow = highspy.Highs(), system["hours"], defaultdict(list)
    highs.silent()
    buses, prices, lows, highest = zip(*system["steps"], strict=True)
    for bus, price in zip(buses, prices, strict=True):
        inflow[bus].append(highs.addVariable(obj=price))
    demand = {bus: highs.addVariable() for bus in system["loads"]}
    angle = {bus: highs.addVariable(-np.inf, np.inf) for bus in system["buses"]}
    for a, b, rad_per_mw, limit in system["lines"]:
        flow = highs.addVariable(-limit, limit)
        inflow[a].append(-1.0 * flow)
        inflow[b].append(flow)
        if rad_per_mw is not None:
            highs.addConstr(100 * rad_per_mw * flow == angle[a] - angle[b])
    highs.addConstr(angle[system["buses"][0]] == 0)
    balance = {bus: highs.addConstr(highs.qsum(inflow[bus]) - demand.get(bus, 0.0) == 0) for bus in system["buses"]}
    lower, upper = (
        np.column_stack([np.broadcast_to(mw, hours) for mw in (*side, *system["loads"].values())])
        for side in (lows, highest)
    )
    varies = np.flatnonzero((upper != upper[0]).any(axis=0)).astype(np.int32)
    highs.changeColsBounds(lower.shape[1], np.arange(lower.shape[1], dtype=np.int32), lower[0], upper[0])
    usd, lmp, fuel = 0.0, 0.0, np.where(np.array(lows) < 0, 0.0, prices)
    for low, high in zip(lower[:, varies].copy(), upper[:, varies].copy(), strict=True):
        highs.changeColsBounds(len(varies), varies, low, high)
        highs.run()
        solution = highs.getSolution()
        usd += fuel @ solution.col_value[: len(fuel)]
        lmp += solution.row_dual[balance[system["plant_bus"]].index]
    return usd, lmp / hours


def pulp_by_hour(system: dict[str, Any]) -> tuple[float, float]:
    """A fresh PuLP model for each hour, written the usual way."""
    import pulp

    usd, lmp = 0.0, 0.0
    for hour in range(system["hours"]):
        problem, inflow, offers = pulp.LpProblem("hour"), defaultdict(list), []
        for number, (bus, price, low, high) in enumerate(system["steps"]):
            offers.append((pulp.LpVariable(f"p{number}", low, high[hour] if np.ndim(high) else high), price))
            inflow[bus].append((offers[-1][0], 1))
        problem += pulp.LpAffineExpression(offers)
        angle = {bus: pulp.LpVariable(f"a{bus}") for bus in system["buses"]}
        problem += angle[system["buses"][0]] == 0
        for number, (a, b, rad_per_mw, limit) in enumerate(system["lines"]):
            flow = pulp.LpVariable(f"f{number}", -limit, limit)
            inflow[a].append((flow, -1))
            inflow[b].append((flow, 1))
            if rad_per_mw is not None:
                problem += 100 * rad_per_mw * flow == angle[a] - angle[b]
        for bus in system["buses"]:
            load = system["loads"][bus][hour] if bus in system["loads"] else 0
            problem += pulp.LpAffineExpression(inflow[bus]) == load, f"b{bus}"
        problem.solve(pulp.PULP_CBC_CMD(msg=False, mip=False))
        usd += sum(price * max(variable.varValue, 0) for variable, price in offers)
        lmp += problem.constraints[f"b{system['plant_bus']}"].pi
    return usd, lmp / system["hours"]


def _network(system: dict[str, Any]) -> Any:
    import pandas as pd
    import pypsa

    hours = system["hours"]
    network = pypsa.Network()
    network.set_snapshots(range(hours))
    network.add("Bus", [str(bus) for bus in system["buses"]])
    for number, (a, b, rad_per_mw, limit) in enumerate(system["lines"]):
        if rad_per_mw is None:
            network.add("Link", f"l{number}", bus0=str(a), bus1=str(b), p_nom=limit, p_min_pu=-1)
        else:
            network.add("Line", f"l{number}", bus0=str(a), bus1=str(b), x=rad_per_mw, s_nom=limit)
    loads = pd.DataFrame(system["loads"]).rename(columns=str)
    network.add("Load", loads.columns, bus=loads.columns, p_set=loads)
    names = pd.Index([f"g{number}" for number in range(len(system["steps"]))])
    buses, prices, lows, highs = zip(*system["steps"], strict=True)
    upper = pd.DataFrame({name: np.broadcast_to(high, hours) for name, high in zip(names, highs, strict=True)})
    network.add(
        "Generator", names, bus=list(map(str, buses)), p_nom=1, marginal_cost=prices, p_min_pu=lows, p_max_pu=upper
    )
    return network


def pypsa_expansion(system: dict[str, Any]) -> list[float]:
    """The candidates' sizes, from one LP over all hours."""
    network = _network(system)
    for number, (bus, most_mw, usd, shares) in enumerate(system["candidates"]):
        terms = {"p_nom_max": most_mw, "capital_cost": usd, "p_max_pu": shares}
        network.add("Generator", f"new {number}", bus=str(bus), p_nom_extendable=True, **terms)
    network.optimize(solver_name="highs", io_api="direct", output_flag=False)
    return list(network.generators.p_nom_opt.filter(like="new"))


def pypsa(system: dict[str, Any], window: str) -> tuple[float, float]:
    """PyPSA with HiGHS in memory, so many hours at a time. It writes no results to disk."""
    network = _network(system)
    for start in range(0, system["hours"], int(window)):
        network.optimize(
            network.snapshots[start : start + int(window)], solver_name="highs", io_api="direct", output_flag=False
        )
    usd = (network.generators_t.p.clip(lower=0) * network.generators.marginal_cost).sum().sum()
    return usd, network.buses_t.marginal_price[str(system["plant_bus"])].mean()


def pypsa_secure(system: dict[str, Any]) -> list[float]:
    """The seconds that the optimisation takes, and its cost, with each outage that does not split the grid."""
    import networkx as nx

    network = _network(system)
    ends = list(zip(network.lines.bus0, network.lines.bus1, strict=True))
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(ends))))
    outages = network.lines.index[[frozenset(pair) not in bridges for pair in ends]]
    start = time.perf_counter()
    network.optimize.optimize_security_constrained(
        branch_outages=outages, solver_name="highs", io_api="direct", output_flag=False
    )
    seconds = time.perf_counter() - start
    return [seconds, (network.generators_t.p.clip(lower=0) * network.generators.marginal_cost).sum().sum()]


def pypsa_whole(folder: str) -> list[float]:
    """The cost of a network, with all its snapshots in one LP."""
    import pypsa

    network = pypsa.Network(folder)
    network.optimize(solver_name="highs", io_api="direct", output_flag=False)
    return [network.objective]


def pypsa_days(folders: list[str], gap: str) -> list[float]:
    """The total cost of each network with its units committed."""
    import pypsa

    costs = []
    for folder in folders:
        network = pypsa.Network(folder)
        network.optimize(solver_name="highs", io_api="direct", output_flag=False, mip_rel_gap=float(gap))
        costs.append(network.objective)
    return costs


if __name__ == "__main__":
    name, file, *more = sys.argv[1:]
    print(*globals()[name](pickle.loads(Path(file).read_bytes()), *more))
