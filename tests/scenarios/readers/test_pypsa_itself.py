"""PyPSA networks, against PyPSA itself."""

import csv
import math
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import one, run
from pytest import approx

from repmarket.market.errors import InputError
from repmarket.scenarios.readers.pypsa.attributes import KINDS, MAY_VARY, WITHOUT_EFFECT
from repmarket.scenarios.readers.pypsa.standard_types import LINE_TYPES, TRANSFORMER_TYPES

pypsa = pytest.importorskip("pypsa", minversion="1.4")
pytestmark = pytest.mark.filterwarnings("ignore")
DATA = Path(pypsa.__file__).parent / "data"


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_every_component_of_pypsa_is_known():
    assert {row["list_name"] for row in rows_of(DATA / "components.csv")} == {*KINDS, *WITHOUT_EFFECT}


@pytest.mark.parametrize("name", [name for name, kind in KINDS.items() if not kind.remedy])
def test_every_attribute_is_read_with_pypsas_default_or_refused_or_known_to_have_no_effect(name):
    kind, defaults = KINDS[name], pypsa.Network().components[name].defaults.drop("name")
    for attribute, row in defaults.iterrows():
        assert (attribute in kind.defaults) != kind.passes_over(attribute), attribute
        if attribute in kind.defaults:
            ours, theirs = kind.defaults[attribute], row.default
            assert ours == theirs or (math.isnan(ours) and pd.isna(theirs)), attribute
            assert name.endswith("_types") or (attribute in MAY_VARY) == row.varying, attribute


@pytest.mark.parametrize(("name", "ours"), [("line_types", LINE_TYPES), ("transformer_types", TRANSFORMER_TYPES)])
def test_the_standard_types_are_pypsas(name, ours):
    fields = next(iter(ours.values()))._fields
    theirs = rows_of(DATA / "standard_types" / f"{name}.csv")
    assert ours == {row["name"]: tuple(float(row[field]) for field in fields) for row in theirs}


def random_network(seed):
    """Two meshed voltage levels and a DC ring. Costs are continuous, so the optimum is unique."""
    random, n, step = np.random.default_rng(seed), pypsa.Network(), (1, 1, 2)[seed % 3]
    draw = random.uniform
    n.set_snapshots(pd.date_range("2031-03-04 06:00", periods=4, freq=f"{step}h"))
    n.snapshot_weightings.loc[:, :] = float(step)

    def varying(low, high):
        return pd.Series(draw(low, high, 4), n.snapshots) if random.random() < 0.6 else draw(low, high)

    high, low, direct = ["1", "2", "North Sea"], ["köln", "b, c", "07"], ["dc a", "dc b", "dc c"]
    n.add("Bus", high, v_nom=380)
    n.add("Bus", low, v_nom=110)
    n.add("Bus", direct, v_nom=320, carrier="DC")
    n.add("LineType", "ours", x_per_length=0.31, r_per_length=0.02)
    n.add("TransformerType", "ours", s_nom=90, vsc=11, vscr=2, phase_shift=1.5, tap_neutral=1, tap_step=2)
    types = {"1": "Al/St 240/40 4-bundle 380.0", "köln": "ours", "dc a": "HVDC XLPE 1000"}
    for ring in (high, low, direct):
        for a, b in zip(ring, np.roll(ring, 1), strict=True):
            by_type = {"type": types.get(a), "length": draw(20, 90), "num_parallel": random.choice([1, 1.5, 2])}
            terms = by_type if a in types else {"x": draw(5, 30), "r": draw(0.1, 3), "num_parallel": 3}
            angle = draw(0.1, 0.6) if random.random() < 0.4 else np.inf
            n.add("Line", a, bus0=a, bus1=b, s_nom=draw(30, 90), s_max_pu=varying(0.5, 1), v_ang_max=angle, **terms)
    n.add("Line", "out", bus0="1", bus1="2", x=1, s_nom=500, active=False)
    terms = {"x": 0.12, "r": 0.01, "b": 0.02, "s_nom": 80, "tap_ratio": draw(0.9, 1.1), "v_ang_max": draw(0.3, 1.5)}
    n.add("Transformer", "shifter", bus0="1", bus1="köln", phase_shift=draw(-2, 2), s_max_pu=varying(0.6, 1), **terms)
    terms = {"tap_position": random.integers(-5, 6), "num_parallel": 2, "s_max_pu": draw(0.2, 0.4)}
    n.add("Transformer", "standard", bus0="2", bus1="b, c", type="160 MVA 380/110 kV", **terms)
    n.add("Transformer", "own", bus0="07", bus1="North Sea", type="ours", tap_position=3)
    for number, (a, b) in enumerate([("1", "dc a"), ("dc b", "07"), ("dc c", "2"), ("köln", "dc c"), ("2", "07")]):
        terms = {"p_min_pu": varying(-1, 0.1), "p_max_pu": varying(0.4, 1), "marginal_cost": varying(0, 4)}
        n.add("Link", f"link {number}", bus0=a, bus1=b, p_nom=draw(20, 80), efficiency=draw(0.85, 1), **terms)
    for bus in n.buses.index:
        n.add("Load", f"at {bus}", bus=bus, p_set=varying(10, 90))
        n.add("Generator", f"dear {bus}", bus=bus, p_nom=500, marginal_cost=draw(150, 300))
        n.add("Generator", f"sink {bus}", bus=bus, p_nom=500, sign=-1, marginal_cost=draw(20, 40))
    for number, bus in enumerate(random.choice(n.buses.index, 8)):
        terms = {"p_min_pu": varying(-0.2, 0.2), "p_max_pu": varying(0.3, 1.2), "marginal_cost": varying(-5, 90)}
        n.add("Generator", f"unit {number}", bus=bus, p_nom=draw(40, 200), efficiency=0.4, **terms)
    n.add("Generator", "wind", bus="North Sea", carrier="offwind-ac", p_nom=250, p_max_pu=varying(0, 1))
    n.add("Generator", "in kW", bus="07", p_nom=3e4, sign=1e-3, marginal_cost=varying(0.01, 0.1))
    terms = {"p_min_pu": varying(0, 0.3), "p_max_pu": varying(0.5, 1), "marginal_cost": varying(-120, -30)}
    n.add("Generator", "buyer", bus="2", p_nom=40, sign=-1, **terms)
    n.add("Generator", "retired", bus="1", p_nom=900, active=False, p_nom_extendable=True)
    n.add("Load", "feed-in", bus="köln", p_set=varying(0, 20), sign=1)
    n.add("Load", "closed", bus="köln", p_set=70, active=False)
    n.add("ShuntImpedance", "shunt", bus="1", g=0.001)
    return n


def solve(n):
    options = {"log_to_console": False, "include_objective_constant": False, "mip_rel_gap": 0}
    assert n.optimize(solver_name="highs", **options)[1] == "optimal"
    return n.objective


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_random_network_has_pypsas_cost_prices_and_flows(seed):
    n = random_network(seed)
    exports = [(n.export_to_csv_folder, "grid"), (n.export_to_netcdf, "grid.nc")]
    (first, unsolved), (second, solved) = exports if seed < 2 else exports[::-1]
    first(unsolved)
    cost = solve(n)
    second(solved)
    flows = pd.concat([n.lines_t.p0, n.transformers_t.p0, n.links_t.p0], axis=1).drop(columns="out", errors="ignore")
    for source, solver in zip((unsolved, solved), ("highs", "cbc") if seed % 2 else ("cbc", "highs"), strict=True):
        results = run(source, market={"solver": solver})
        assert one(results, "run_summary").generation_cost_usd == approx(cost, rel=1e-6)
        assert results.table("prices").time.min().startswith("2031-03-04T06:00")
        for view, key, value, theirs in (
            ("prices", "bus", "lmp", n.buses_t.marginal_price.rename(columns={"07": "7"})),
            ("flows", "line", "mw", flows),
        ):
            ours = results.table(view).astype({key: str}).pivot(index="hour", columns=key, values=value)
            assert sorted(ours) == sorted(theirs)
            assert ours[theirs.columns].to_numpy() == approx(theirs.to_numpy(), abs=1e-3)


@pytest.mark.parametrize("seed", range(int(os.environ.get("REPMARKET_DRAWS", "5"))))
@pytest.mark.slow
def test_random_units_and_storage_are_committed_at_pypsas_cost(seed):
    """Limits on starts and stops stay within a ramp of the minimum; docs/pypsa.md says why."""
    random, n = np.random.default_rng(seed), two_buses()
    n.set_snapshots(pd.date_range("2031-03-04", periods=10, freq="h"))
    n.generators["marginal_cost"] = [90, 140]
    n.loads_t.p_set["town"] = random.uniform(90, 200, 10)
    n.add("Line", "tie", bus0="a", bus1="b", x=1, s_nom=70)
    for number, bus in enumerate("aabb"):
        was_on, ramp = random.random() < 0.5, random.choice([np.nan, 0.2, 0.5])
        terms = {
            "up_time_before": was_on * random.integers(1, 4),
            "down_time_before": (not was_on) * random.integers(1, 4),
        }
        terms |= {"min_up_time": random.integers(5), "min_down_time": random.integers(5), "p_min_pu": 0.35}
        terms |= {name: random.uniform(0, 300) for name in ("start_up_cost", "shut_down_cost", "stand_by_cost")}
        terms |= {"ramp_limit_up": ramp, "ramp_limit_down": ramp, "marginal_cost": random.uniform(10, 80)}
        terms |= {f"ramp_limit_{way}": random.choice([0.35, 0.4, 0.55]) for way in ("start_up", "shut_down")}
        n.add("Generator", f"unit {number}", bus=bus, p_nom=random.uniform(30, 60), committable=True, **terms)
    terms = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8, "standing_loss": 0.02, "marginal_cost": 2}
    n.add("StorageUnit", "lake", bus="b", p_nom=20, p_min_pu=-0.7, max_hours=2, state_of_charge_initial=40, **terms)
    n.export_to_csv_folder("grid")
    found = one(run("grid", market={"commitment": True, "mip_gap": 0}), "run_summary")
    assert found.generation_cost_usd + found.no_load_cost_usd + found.start_cost_usd == approx(solve(n), rel=1e-6)


def two_buses():
    n = pypsa.Network()
    n.add("Bus", ["a", "b"])
    n.add("Generator", ["cheap", "dear"], bus=["a", "b"], p_nom=200, marginal_cost=[10, 50])
    n.add("Load", "town", bus="b", p_set=120)
    return n


def test_a_loop_without_impedance_and_a_quadratic_cost_are_as_in_pypsa():
    n = two_buses()
    n.generators.loc["dear", "marginal_cost_quadratic"] = 0.2
    n.add("Line", ["thin", "thick", "idle"], bus0="a", bus1="b", s_nom=[10, 70, 50], x=[0, 0, 0.1])
    n.export_to_netcdf("grid.nc")
    model = n.optimize.create_model()  # after solving, n.optimize would look for angles, which this loop lacks
    assert model.solve(solver_name="highs")[1] == "optimal"
    assert one(run("grid.nc"), "run_summary").generation_cost_usd == approx(model.objective.value, rel=1e-6)


def with_periods(n):
    n.set_investment_periods([2030, 2040])


def with_a_curve(n):
    n.add("Generator", "curved", bus="a", p_nom=10, marginal_cost={0.0: 0.0, 0.5: 10.0, 1.0: 20.0})


@pytest.mark.parametrize("source", ["grid", "grid.nc"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_periods, "investment periods"),
        (with_a_curve, '"curved": marginal_cost is piecewise'),
        (lambda n: n.add("Store", "tank", bus="a", e_min_pu=-1), 'store "tank": e_min_pu'),
        (lambda n: n.add("GlobalConstraint", "cap", sense="<="), 'global constraint "cap"'),
        (lambda n: n.add("Link", ["x", "chp"], bus0="a", bus1="b", bus2=["", "a"]), '"chp": bus2 is set,'),
        (lambda n: n.add("StorageUnit", "dam", bus="a", p_nom_extendable=True), "is not solved"),
        (lambda n: n.add("Generator", "set", bus="a", p_set=pd.Series(0.0, n.snapshots)), '"set": p_set'),
    ],
)
@pytest.mark.slow
def test_what_pypsa_exports_and_the_market_lacks_is_refused(source, change, message):
    change(n := two_buses())
    (n.export_to_netcdf if source.endswith(".nc") else n.export_to_csv_folder)(source)
    with pytest.raises(InputError, match=message):
        run(source)


def test_stochastic_scenarios_are_refused():
    n = two_buses()
    n.set_scenarios({"low": 0.5, "high": 0.5})
    n.export_to_netcdf("grid.nc")
    with pytest.raises(InputError, match="stochastic scenarios"):
        run("grid.nc")
