"""A small network in the shape of an electricity-only PyPSA-Eur one, against PyPSA's own dispatch."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import one, run
from pytest import approx

pypsa = pytest.importorskip("pypsa", minversion="1.4")
pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.slow]
BUSES = ["DE0 0", "DE0 1", "AT0 0", "NO2 0"]


def look_alike(seed, days=10, step=3, pipeline=False):
    """The days stand for a year, with its seasons. Capital costs are those of so many days."""
    random, n, count = np.random.default_rng(seed), pypsa.Network(), days * 24 // step
    n.set_snapshots(pd.date_range("2013-01-01", periods=count, freq=f"{step}h"))
    n.snapshot_weightings.loc[:, :] = float(step)
    hour, winter, years = n.snapshots.hour.to_numpy(), np.cos(np.linspace(0, 2 * np.pi, count)), days / 365

    def grown(usd_per_year, rating="p_nom"):
        return {f"{rating}_extendable": True, "capital_cost": usd_per_year * years}

    n.add("Carrier", ["lignite", "OCGT", "onwind", "solar", "hydro", ""], co2_emissions=[0.4, 0.2, 0, 0, 0, 0])
    n.add("Bus", BUSES, v_nom=380, country=[bus[:2] for bus in BUSES])
    for name, (a, b) in enumerate([(0, 1), (1, 2), (2, 0)]):
        terms = {"type": "Al/St 240/40 4-bundle 380.0", "num_parallel": random.uniform(0.3, 1), "s_max_pu": 0.7}
        terms |= {"length": 200, "s_nom": 500, "s_nom_min": 500, "carrier": "AC", **grown(9e3, "s_nom")}
        n.add("Line", str(name), bus0=BUSES[a], bus1=BUSES[b], **terms)
    n.add("Link", "T1", bus0=BUSES[0], bus1=BUSES[3], carrier="DC", p_min_pu=-1, length=400, **grown(2e4))
    for name, (a, b) in {"T2": (1, 3), "T2-reversed": (3, 1)}.items():
        n.add("Link", name, bus0=BUSES[a], bus1=BUSES[b], carrier="DC", p_nom=300, efficiency=0.96, reversed=a > b)
    for bus in BUSES:
        n.add("Load", bus, bus=bus, p_set=random.uniform(900, 1100, count) + 200 * winter + 300 * (hour > 7))
        weather = np.convolve(random.normal(size=count + 7), np.ones(8) / 8, "valid")
        sun = np.maximum(np.sin((hour - 5) * np.pi / 14), 0) * (0.5 - 0.3 * winter)
        for carrier, share, usd in (("onwind", np.clip(0.3 + 0.6 * weather, 0, 1), 1.1e5), ("solar", sun, 4e4)):
            n.add("Generator", f"{bus} {carrier}", bus=bus, carrier=carrier, p_max_pu=share, **grown(usd))
        terms = {"efficiency": random.uniform(0.36, 0.42), "marginal_cost": random.uniform(60, 70), **grown(5e4)}
        n.add("Generator", f"{bus} OCGT", bus=bus, carrier="OCGT", **terms)
        for carrier, usd, ways in (
            ("battery", 6e3, {"charger": (0.96, 1e4), "discharger": (0.96, 0)}),
            ("H2", 100, {"Electrolysis": (0.7, 2e4), "Fuel Cell": (0.5, 1e4)}),
        ):
            own, loss = f"{bus} {carrier}", 1e-3 * (carrier == "battery")
            n.add("Bus", own, carrier=carrier)
            n.add("Store", own, bus=own, carrier=carrier, e_cyclic=True, standing_loss=loss, **grown(usd, "e_nom"))
            for (name, (efficiency, usd)), (a, b) in zip(ways.items(), [(bus, own), (own, bus)], strict=True):
                n.add("Link", f"{own} {name}", bus0=a, bus1=b, efficiency=efficiency, marginal_cost=0.5, **grown(usd))
    if pipeline:
        n.add("Link", "H2 pipeline", bus0="DE0 0 H2", bus1="DE0 1 H2", p_min_pu=-1, p_nom=200)
    terms = {"efficiency": 0.35, "marginal_cost": 15, "ramp_limit_up": 0.4, "ramp_limit_down": 0.4}
    n.add("Generator", "DE0 0 lignite", bus=BUSES[0], carrier="lignite", p_nom=1200, **terms)
    hydro = {"carrier": "hydro", "p_min_pu": 0, "efficiency_store": 0, "efficiency_dispatch": 0.9}
    for bus, mw, hours, inflow_mw in ((BUSES[3], 1500, 4 * days, 600), (BUSES[2], 200, 0, 150)):
        terms = {"p_nom": mw, "max_hours": hours, "inflow": inflow_mw * (1 - 0.9 * winter), **hydro}
        n.add("StorageUnit", f"{bus} hydro", bus=bus, cyclic_state_of_charge=True, **terms)
    terms = {"efficiency_store": 0.87, "efficiency_dispatch": 0.87, "cyclic_state_of_charge": True, "p_nom": 300}
    n.add("StorageUnit", ["AT0 0 PHS", "DE0 1 PHS"], bus=[BUSES[2], BUSES[1]], max_hours=[6, 0], **terms)
    n.add(
        "Generator", n.buses.index, " load", bus=n.buses.index, carrier="load", sign=1e-3, marginal_cost=100, p_nom=1e9
    )
    for table in (n.generators, n.storage_units, n.stores, n.links):
        table["marginal_cost"] += random.uniform(0.009, 0.011, len(table))
    n.add("GlobalConstraint", "CO2Limit", sense="<=", constant=5000 * days)
    terms = {"type": "transmission_volume_expansion_limit", "carrier_attribute": "AC, DC", "constant": 6e5}
    n.add("GlobalConstraint", "lv_limit", sense="<=", **terms)
    return n


def solve(n, **options):
    assert n.optimize(solver_name="highs", log_to_console=False, include_objective_constant=False, **options)[0] == "ok"


def operating_cost(n, carbon_price):
    """Of the solved dispatch, with its emissions at this price."""
    emissions = n.generators.carrier.map(n.carriers.co2_emissions).fillna(0) / n.generators.efficiency
    rates = [
        n.generators_t.p * (n.generators.marginal_cost + carbon_price * emissions),
        n.storage_units_t.p_dispatch * n.storage_units.marginal_cost,
        n.stores_t.p * n.stores.marginal_cost,
        n.links_t.p0 * n.links.marginal_cost,
    ]
    return sum(rate.sum(axis=1) @ n.snapshot_weightings.objective for rate in rates)


def offered_carbon_price(source):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        run(source, time={"hours": 24}, log={"detail": "summary"})
    return float(re.search(r"market\.carbon_price = (\S+)", "\n".join(str(note.message) for note in notes))[1])


def by_period(results, view, key, value):
    return results.table(view).pivot(index="hour", columns=key, values=value)


def cost_with_carbon(results):
    summary = one(results, "run_summary")
    assert summary.unserved_mwh == 0
    return summary.total_cost_usd + summary.carbon_cost_usd


@pytest.mark.parametrize(("seed", "source", "pipeline"), [(0, "eur.nc", False), (1, "eur", True)])
def test_day_by_day_a_solved_network_has_pypsas_cost_dispatch_and_prices(seed, source, pipeline, solver):
    solve(n := look_alike(seed, pipeline=pipeline))
    (n.export_to_netcdf if source.endswith(".nc") else n.export_to_csv_folder)(source)
    carbon_price = offered_carbon_price(source)
    assert carbon_price == approx(-n.global_constraints.mu["CO2Limit"], rel=1e-9)
    assert carbon_price > 1
    results = run(source, market=solver | {"carbon_price": carbon_price})
    assert cost_with_carbon(results) == approx(operating_cost(n, carbon_price), rel=1e-7)
    lmp = by_period(results, "prices", "bus", "lmp")[BUSES]
    assert lmp.to_numpy() == approx(n.buses_t.marginal_price[BUSES].to_numpy(), abs=0.01)
    ours, theirs = by_period(results, "dispatch", "agent", "mw").sum(), n.generators_t.p.sum()
    for carrier in ("lignite", "OCGT"):
        names = n.generators.index[n.generators.carrier == carrier]
        assert ours.reindex(names).sum() == approx(theirs[names].sum(), rel=1e-4)


def test_a_network_solved_without_crossover_has_pypsas_cost(solver):
    """PyPSA-Eur solves so. It leaves slivers of capacity, and links without a capital cost of any size."""
    options = {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-6}
    solve(n := look_alike(2), solver_options=options)
    n.export_to_netcdf("eur.nc")
    carbon_price = offered_carbon_price("eur.nc")
    results = run("eur.nc", market=solver | {"carbon_price": carbon_price})
    assert cost_with_carbon(results) == approx(operating_cost(n, carbon_price), rel=1e-4)


def test_a_carbon_price_that_ties_two_fuels_gives_pypsas_cost_and_is_offered_with_that_warning(solver):
    """Half coal at $20 and half gas at $50 meet the limit. At $60/t, both cost $80, so any mix costs $8,000."""
    n = pypsa.Network()
    n.add("Bus", "a")
    n.add("Carrier", ["coal", "gas"], co2_emissions=[1, 0.5])
    n.add("Load", "town", bus="a", p_set=100)
    n.add("Generator", ["coal", "gas"], bus="a", carrier=["coal", "gas"], p_nom=100, marginal_cost=[20, 50])
    n.add("GlobalConstraint", "CO2Limit", carrier_attribute="co2_emissions", sense="<=", constant=75)
    solve(n)
    n.export_to_csv_folder("tied")
    with pytest.warns(UserWarning, match=r"equally dear.*emissions can be far from PyPSA's.*carbon_price = 60$"):
        results = run("tied", market=solver | {"carbon_price": 60})
    assert cost_with_carbon(results) == approx(8000)
