"""Laws that hold on any grid, checked through the views on seeded random ones."""

import numpy as np
import pytest
from helpers import bus, case, dc_line, gen, line, matrix, priced_hours, run, series
from pytest import approx

from repmarket import Electrolyzer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOURS = 6
BOTH_SOLVERS = {"market.solver": ["highs", "cbc"]}


def random_market(seed):
    """A unit at every bus can serve it alone, so no hour is scarce."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 8))
    ends = [(int(rng.integers(1, b)), b) for b in range(2, count + 1)]
    ends += [tuple(rng.choice(count, 2, replace=False) + 1) for _ in range(rng.integers(0, 5))]
    lines = [line(a, b, rng.integers(10, 120), x=rng.uniform(0.05, 0.4)) for a, b in ends]
    fuels = ["coal", "gas", "oil"]
    units = [
        gen(rng.integers(1, count + 1), rng.integers(20, 150), rng.uniform(5, 45), fuel=rng.choice(fuels))
        for _ in range(count)
    ]
    units += [gen(b, 200, rng.uniform(60, 90), fuel="oil") for b in range(1, count + 1)]
    winds = [gen(rng.integers(1, count + 1), 200, name=name, fuel="wind") for name in ("own", "other")]
    link = matrix("dcline", [dc_line(1, count, -15, 15)] * int(rng.integers(2)))
    case([bus(b, 1, area=b % 2) for b in range(1, count + 1)], units + winds, lines, link)
    loads = {f"bus {b}": rng.uniform(0, 100, HOURS) for b in range(1, count + 1)}
    system = {
        "load": series("load.csv", loads),
        "availability": series("wind.csv", {name: rng.uniform(0, 200, HOURS) for name in ("own", "other")}),
    }
    plant = {"generator": "own", "electrolyzer_mw": rng.uniform(20, 200), "hydrogen_price": rng.uniform(0.5, 4)}
    return {"system": system, "reps": {"plant": plant}}, units, lines, loads


@pytest.mark.parametrize("seed", range(12))
def test_balance_limits_best_response_and_rent(seed, solver):
    keys, units, lines, _ = random_market(seed)
    results = run(market=solver, **keys)
    prices, flows = results.table("prices"), results.table("flows")
    dispatch = results.table("dispatch").merge(prices[["hour", "bus", "lmp"]])

    for hour in range(HOURS):
        awards, lines_now = dispatch[dispatch.hour == hour], flows[flows.hour == hour].set_index("line")
        for at in set(prices.bus):
            inflow = lines_now.mw[lines_now.to_bus == at].sum() - lines_now.mw[lines_now.from_bus == at].sum()
            assert awards.mw[awards.bus == at].sum() + inflow == approx(0, abs=1e-4)
        # Some angles must explain every AC flow.
        across = np.array([[(at == row[0]) * 1.0 - (at == row[1]) for at in sorted(set(prices.bus))] for row in lines])
        drops = np.array([row[3] * lines_now.mw[f"line_{n}"] for n, row in enumerate(lines, 1)])
        assert across @ np.linalg.lstsq(across, drops, rcond=None)[0] == approx(drops, abs=1e-4)
        rent = (lines_now.shadow_price * lines_now.limit_mw).sum()
        assert -(awards.mw * awards.lmp).sum() == approx(rent, abs=0.02)
    assert (flows.mw.abs() <= flows.limit_mw + 1e-5).all()

    for number, unit in enumerate(units, 1):
        own, capacity, cost = dispatch[dispatch.agent == f"g{number}"], unit["row"][8], unit["cost"][4]
        assert own.mw.between(-1e-6, capacity + 1e-5).all()
        assert own.profit_usd.tolist() == approx((np.maximum(own.lmp - cost, 0) * capacity).tolist(), abs=0.01)
    plant = keys["reps"]["plant"]
    cell = Electrolyzer.alkaline(plant["electrolyzer_mw"])
    for hour in results.table("rep_hours").itertuples():
        exports = np.append(hour.available_mw - cell.pieces_mw, [min(hour.available_mw - cell.mw, 0), hour.export_mw])
        profits = hour.lmp * exports + plant["hydrogen_price"] * cell.bid_kg(hour.available_mw - exports)
        assert profits[-1] == approx(profits.max(), abs=0.01)
        assert hour.export_mw + hour.load_mw + hour.curtailed_mw == approx(hour.available_mw)


@pytest.mark.parametrize("seed", range(10))
def test_a_bidder_never_earns_less_than_a_fixed_plant_at_the_same_prices(seed):
    rng = np.random.default_rng(seed)
    prices, wind, cell = rng.integers(0, 60, 12).tolist(), rng.uniform(0, 200, 12), Electrolyzer.alkaline(100)
    hours = run(**priced_hours(prices, wind, efficiency_kg_per_mwh=None)).table("rep_hours")
    bidding = hours.lmp * hours.export_mw + 1.5 * cell.bid_kg(hours.load_mw)
    for load in rng.uniform(0, 100, 20):
        assert (bidding >= hours.lmp * (wind - load) + 1.5 * cell.bid_kg(load) - 1e-6).all()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("network", ["nodal", "zonal"])
def test_marginal_emission_rates_equal_finite_differences(seed, network):
    keys, _, _, loads = random_market(seed)
    both = run(market={"network": network, "marginal_emissions": True}, sweep=BOTH_SOLVERS, **keys).table("prices")
    assert both.run.nunique() == 2
    before = run(market={"network": network}, **keys).table("system_hours").emissions_t
    for name in loads:
        series("load.csv", loads | {name: loads[name] + 1e-3})
        after = run(market={"network": network}, **keys).table("system_hours").emissions_t
        rates = both.co2_t_per_mwh[both.bus == int(name[4:])]
        assert rates.tolist() == approx(2 * ((after - before) / 1e-3).tolist(), abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("network", ["zonal", "copper"])
def test_redispatch_reaches_the_nodal_optimum_and_leaves_profits_alone(seed, network):
    keys, *_ = random_market(seed)
    keys["reps"]["plant"]["efficiency_kg_per_mwh"] = 18
    nodal, market_only = run(**keys), run(market={"network": network}, **keys)
    results = run(market={"network": network, "redispatch": True}, **keys)
    summary, flows = results.table("run_summary").iloc[0], results.table("final_flows")
    assert summary.welfare_usd == approx(nodal.table("run_summary").welfare_usd[0], abs=0.5)
    assert summary.redispatch_cost_usd == approx(
        market_only.table("run_summary").welfare_usd[0] - summary.welfare_usd, abs=1e-4
    )
    assert results.table("dispatch").profit_usd.tolist() == approx(
        market_only.table("dispatch").profit_usd.tolist(), abs=1e-6
    )
    assert (flows.mw.abs() <= flows.limit_mw + 1e-6).all()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("market", [{}, {"network": "zonal"}, {"network": "copper", "redispatch": True}])
def test_a_plants_marginal_rate_is_what_a_smaller_load_in_its_place_would_save(seed, market, solver):
    keys, _, _, loads = random_market(seed)
    keys["reps"] = {
        name: {"bus": at, "electrolyzer_mw": 70, "hydrogen_price": price, "efficiency_kg_per_mwh": 20}
        for name, at, price in (("a", 1, 1.4), ("b", 2, 2.7))
    }
    plants = run(market={**solver, **market, "marginal_emissions": True}, **keys)
    a, b = (plants.table("rep_hours", rep=name) for name in "ab")
    emissions_t = []
    for less_mw in (0.001, 0.003):
        series("load.csv", loads | {"bus 1": loads["bus 1"] + a.load_mw - less_mw, "bus 2": loads["bus 2"] + b.load_mw})
        grid = {} if "redispatch" in market else market
        emissions_t.append(run(market=grid, system=keys["system"]).table("system_hours").emissions_t)
    assert a.co2_t_per_mwh.tolist() == approx(((emissions_t[0] - emissions_t[1]) / 0.002).tolist(), abs=1e-3)
