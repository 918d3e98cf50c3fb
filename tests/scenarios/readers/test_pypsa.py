"""PyPSA's tables, on cases worked by hand."""

import math
import sqlite3
import sys
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, by, column, one, run, write
from pytest import approx

import repmarket
from repmarket.agents.assets import Commitment, Start
from repmarket.market.errors import InputError
from repmarket.scenarios.readers.case import CaseOptions
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.pypsa.attributes import KINDS
from repmarket.scenarios.readers.pypsa.network import read_pypsa

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MARKETS = ROOT.parent / "shared" / "markets"
with_real_markets = pytest.mark.skipif(not MARKETS.exists(), reason="these networks may not ship with the project")
TOWNS = {
    "buses": "name|a|b",
    "generators": "name,bus,p_nom,marginal_cost|cheap,a,200,10|dear,b,200,50",
    "loads": "name,bus,p_set|town,b,120",
}
LINE = "name,bus0,bus1,x,s_nom|tie,a,b,1,80"


def folder(**tables):
    """Two towns, with these tables instead. `|` ends a row, and `__` in a name is a dash."""
    Path("grid").mkdir(exist_ok=True)
    for name, text in (TOWNS | tables).items():
        write(f"grid/{name.replace('__', '-')}.csv", text.replace("|", "\n") + "\n")
    return "grid"


def read(notes=None, *, commitment=False, **tables):
    inputs = Inputs(notes.append) if notes is not None else Inputs()
    options = CaseOptions("matpower", None, 0.001, commitment=commitment)
    return read_pypsa(inputs, Path(folder(**tables)), options, frozenset(), True)


def cost(source, **keys):
    return one(run(source, **keys), "run_summary").generation_cost_usd


def test_the_docs_examples_give_the_prices_that_they_state():
    towns, zones = (repmarket.simulate(ROOT / f"docs/examples/{n}.toml", workers=1) for n in ("two_towns", "zones"))
    assert by(towns, "prices", "bus", "lmp") == approx({"west": 20, "east": 45})
    assert column(zones, "prices", "lmp", bus="south") == approx([52] * 3)
    assert column(zones, "prices", "lmp", bus="north") == approx([0, 52, 104])
    assert one(zones, "run_summary").emissions_t == approx((200 + 310 + 500) * 0.2 / 0.6 + 50 * 0.2 / 0.3)


def test_impedances_come_from_voltages_types_and_taps():
    case = read(
        buses="name,v_nom,carrier|a,220,|b,220,|c,110,AC|d,100,DC|e,100,DC",
        line_types="name,x_per_length|ours,0.5",
        lines="name,bus0,bus1,x,r,type,length,num_parallel,s_nom|plain,a,b,48.4,1,,,2,9"
        "|typed,a,b,7,,Al/St 240/40 2-bundle 220.0,100,2,9|own,a,b,,,ours,96.8,,9|direct,d,e,7,2,,,,inf",
        transformers="name,bus0,bus1,x,s_nom,tap_ratio,phase_shift,type,tap_position,num_parallel"
        "|plain,a,c,0.1,200,1.1,30,,,|standard,b,c,,,,9,100 MVA 220/110 kV,2,2",
    )
    lines = {line.name: line for line in case.grid.lines}
    assert {name: line.rad_per_mw for name, line in lines.items()} == approx(
        {"plain": 1e-3, "typed": 15.05 / 220**2, "own": 1e-3, "direct": 2e-4, "transformer plain": 5.5e-4}
        | {"standard": math.sqrt(0.12**2 - 0.0026**2) / 2 * 1.03 / 100}
    )
    assert (lines["transformer plain"].shift_rad, lines["standard"].shift_rad) == approx((math.pi / 6, 0))
    assert (lines["standard"].max_mw, lines["direct"].max_mw) == (100, math.inf)


def test_a_phase_shift_pushes_flow_onto_the_other_branch(solver):
    # Both have 0.001 rad/MW, so a shift of 0.02 rad makes a difference of 20 MW.
    shifter = f"name,bus0,bus1,x,s_nom,phase_shift|shifter,a,b,0.2,200,{math.degrees(0.02)}"
    results = run(folder(lines="name,bus0,bus1,x,s_nom|tie,a,b,0.001,200", transformers=shifter), market=solver)
    assert by(results, "flows", "line", "mw") == approx({"tie": 70, "shifter": 50})


def test_an_angle_limit_caps_the_flow():
    lines = f"name,bus0,bus1,x,s_nom,v_ang_max|tie,a,b,0.001,200,{math.degrees(0.03)}"
    assert cost(folder(lines=lines)) == approx(30 * 10 + 90 * 50)


def test_lines_without_reactance_share_the_flow_freely_with_a_note():
    read(notes := [], lines="name,bus0,bus1,s_nom|thin,a,b,10|thick,a,b,70")
    assert "have no reactance" in notes[0]
    assert cost("grid") == approx(80 * 10 + 40 * 50)


def test_a_link_loses_and_costs_by_the_hour(solver):
    grid = folder(
        links="name,bus0,bus1,p_nom,efficiency|cable,a,b,200,0.8",
        links__p_max_pu=",cable|0,1|1,0.25|2,1",
        links__marginal_cost=",cable|0,2|1,2|2,31",
    )
    results = run(grid, market=solver)
    assert column(results, "flows", "mw") == approx([150, 50, 0])
    assert column(results, "prices", "lmp", bus="b") == approx([15, 50, 50])
    assert one(results, "run_summary").generation_cost_usd == approx(200 * 12 + 200 * 50)


def test_limits_costs_and_loads_change_by_the_hour_also_in_a_later_window():
    grid = folder(
        lines=LINE,
        lines__s_max_pu=",tie|0,1|1,0.5|2,1|3,1",
        generators__marginal_cost=",cheap|0,10|1,20|2,10|3,10",
        generators__p_min_pu=",dear|0,0|1,0|2,0.5|3,0",
        generators__p_max_pu=",cheap|0,1|1,1|2,1|3,0.1",
        loads__p_set=",town|0,1|1,100|2,110|3,120",
    )
    assert cost(grid, time={"first_hour": 1}) == approx(40 * 20 + 60 * 50 + 10 * 10 + 100 * 50 + 20 * 10 + 100 * 50)


def test_signs_turn_and_scale_power_and_inactive_parts_are_left_out():
    grid = folder(
        generators="name,bus,p_nom,marginal_cost,sign,active,p_nom_extendable|kilo,b,500000,0.02,0.001,,"
        "|buyer,b,30,-25,-1,,|retired,b,900,0,,FALSE,True",
        loads="name,bus,p_set,sign,active|town,b,120,,|roofs,b,20,1,|closed,b,70,,False",
    )
    assert cost(grid) == approx(130 * 20 - 30 * 25)


def test_a_quadratic_cost_prices_at_its_slope():
    results = run(folder(generators="name,bus,p_nom,marginal_cost,marginal_cost_quadratic|unit,b,200,10,0.1"))
    assert column(results, "prices", "lmp", bus="b") == approx([34], rel=1e-3)


def test_areas_and_places_are_read():
    buses = read(buses="name,x,y,country|a,9.5,52,DE|b,,,").grid.buses
    assert [(bus.area, bus.longitude, bus.latitude) for bus in buses] == [("DE", 9.5, 52), ("b", None, None)]


@pytest.mark.parametrize(
    ("carrier", "fuel", "renewable", "co2"),
    [
        *((name, "wind", True, 0) for name in ("onwind", "offwind-dc", "Wind Offshore", "wind_onshore")),
        *((name, "solar", True, 0) for name in ("Solar", "solar-hsat", "PV")),
        *((name, "hydro", True, 0) for name in ("ror", "Run of River", "run-of-river", "hydro")),
        ("Storage Hydro", "storage hydro", False, 0),
        ("Nuclear", "nuclear", False, 0),
        ("hydrogen", "hydrogen", False, math.nan),
        ("Natural Gas", "gas", False, math.nan),
        ("Lignite", "lignite", False, 1),
    ],
)
def test_a_carrier_is_a_fuel_whose_emissions_are_unknown_unless_given(carrier, fuel, renewable, co2):
    generators = f"name,bus,p_nom,efficiency,carrier|unit,a,9,0.4,{carrier}"
    (unit,) = read(generators=generators, carriers="name,co2_emissions|Lignite,0.4|Natural Gas,").units
    assert (unit.fuel, unit.renewable, unit.co2_t_per_mwh) == (fuel, renewable, approx(co2, nan_ok=True))


def test_a_wind_farm_can_be_a_plants_generator():
    grid = folder(generators="name,bus,p_nom,carrier|farm,b,300,onwind", generators__p_max_pu=",farm|0,0.5")
    plant = {"generator": "farm", "electrolyzer_mw": 100, "hydrogen_price": 2, "efficiency_kg_per_mwh": 20}
    assert one(run(grid, reps={"plant": plant}), "rep_summary").avg_load_mw == approx(30)


def test_a_fuel_price_needs_an_efficiency_from_the_file():
    with pytest.raises(InputError, match="no heat rate or efficiency"):
        run(folder(generators="name,bus,p_nom,carrier|unit,b,200,CCGT"), system={"fuel_prices": {"CCGT": 20}})


def test_a_storage_unit_holds_its_initial_charge_after_the_first_hours_loss():
    (battery,) = read(
        storage_units="name,bus,p_nom,p_min_pu,p_max_pu,max_hours,efficiency_store,efficiency_dispatch,standing_loss,"
        "state_of_charge_initial,marginal_cost|cheap,a,10,-0.5,0.8,4,0.9,0.7,0.2,40,3"
    ).batteries
    assert (battery.name, battery.power_mw, battery.max_charge_mw) == ("storage unit cheap", 8, 5)
    assert (battery.efficiency_in, battery.efficiency_out, battery.usd_per_mwh) == approx((0.9, 0.7, 3))
    assert (battery.energy_mwh, battery.initial_mwh) == approx((40, 40))
    assert column(run("grid"), "dispatch_details", "stored_mwh", kind="battery") == approx([40])


def test_a_stores_links_count_only_as_far_as_it_can_use_them():
    grid = folder(
        buses="name|a|b|cells",
        stores="name,bus,e_nom,e_initial|tank,cells,40,40",
        links="name,bus0,bus1,p_nom,efficiency|in,b,cells,1e8,0.8|out,cells,b,1e8,0.5",
    )
    results = run(grid)
    assert one(results, "agent_summary", agent="tank").capacity_mw == approx(20)
    assert one(results, "run_summary").generation_cost_usd == approx((120 - 20) * 50)


@pytest.mark.slow
@pytest.mark.parametrize("step_minutes", [60, 1440])
def test_a_reservoir_without_volume_can_follow_a_strategy(step_minutes):
    grid = folder(storage_units="name,bus,p_nom,max_hours,inflow|weir,b,10,0,5")
    keys = {"time": {"hours": 48, "step_minutes": step_minutes}}
    assert cost(grid, **keys) == approx(48 * 115 * 50)
    assert cost(grid, batteries={"weir": {"strategy": "arbitrage"}}, **keys) == approx(48 * 120 * 50)


@pytest.mark.slow
def test_an_unsolved_reservoir_lasts_beyond_the_look_ahead():
    """Of 480 MWh, released evenly over four days, three quarters must be left after the first."""
    grid = folder(storage_units="name,bus,p_nom,max_hours,inflow,state_of_charge_initial|dam,b,100,10,1,480")
    results = run(grid, time={"hours": 96}, market={"lookahead_hours": 0})
    assert column(results, "dispatch_details", "stored_mwh", agent="dam")[23::24] == approx([360, 240, 120, 0])


def test_a_standing_loss_within_a_snapshot_gets_a_note():
    store = "name,bus,p_nom,standing_loss|cells,b,10,0.01"
    for weightings, count in (("a,3|b,3", 0), ("a,1|b,3", 1), ("a,5|b,5", 1)):
        read(notes := [], storage_units=store, snapshots=f"snapshot,objective|{weightings}")
        assert sum("have a standing loss" in note for note in notes) == count


@pytest.mark.slow
def test_one_round_can_hold_a_year_of_long_snapshots():
    """The store moves 1,000 MWh from the first half of the year, at $10, to the second, at $50."""
    grid = folder(
        generators="name,bus,p_nom|unit,b,200",
        generators__marginal_cost="snapshot,unit|h1,10|h2,50",
        storage_units="name,bus,p_nom,max_hours|cavern,b,1,1000",
        snapshots="snapshot,objective|h1,4392|h2,4392",
    )
    assert cost(grid, market={"round_hours": 8784}) == approx(120 * 4392 * (10 + 50) - 1000 * 40)
    with pytest.raises(InputError, match="round_hours: at steps of 60 minutes, it can be at most 2,976"):
        run(grid, market={"round_hours": 8784}, time={"step_minutes": 60})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hours", "commitment", "flags"), [(1, True, []), (3, True, ["several hours"]), (1, False, ["without commitment"])]
)
def test_stored_runs_are_flagged_where_ramps_were_not_pypsas(hours, commitment, flags):
    """Earlier releases cleared by the hour, whatever the snapshots."""
    grid = folder(snapshots=f"snapshot,objective|a,{hours}|b,{hours}", loads__p_set="snapshot,town|a,50|b,90")
    results = run(grid, market={"commitment": commitment}, time={"step_minutes": 60})
    assert results.table("corrections").empty
    with closing(sqlite3.connect(results.path)) as db, db:
        db.execute("UPDATE _runs SET revision = 1")
    found = [text for text in results.table("corrections").correction if "PyPSA" in text]
    assert len(found) == len(flags)
    assert all(flag in text for flag, text in zip(flags, found, strict=True))


def test_a_series_of_only_unknown_components_names_one():
    with pytest.raises(InputError, match=r'column "cheep" is no name in generators\.csv; did you mean "cheap"'):
        read(generators__p_max_pu=",cheep|0,1|1,0.5")


COMMITTED = (
    "name,bus,p_nom,committable,p_min_pu,min_up_time,min_down_time,start_up_cost,shut_down_cost,stand_by_cost,"
    "ramp_limit_up,ramp_limit_down,ramp_limit_start_up,ramp_limit_shut_down,up_time_before,down_time_before,p_init"
    "|all,b,200,True,0.75,3,2,900,70,5,0.1,0.2,0.8,0.9,2,,160|bare,a,100,True|cold,a,100,True,,,4,,,,,,,,0"
    "|resting,a,100,True,,,4,,,,,,,,,3,50|slow,a,100,False,0.1,9,,9,,9,0.3,,,,,,40|free,a,100"
)


def test_commitment_is_read_with_pypsas_defaults():
    units = {unit.name: unit for unit in read(generators=COMMITTED, commitment=True).units}
    assert {name: unit.commitment for name, unit in units.items()} == {
        "all": Commitment(True, 150, 3, 2, (Start(1, 900),), 70, 20, 40, 160, 180, hours_on_before=2, mw_before=160),
        "bare": Commitment(hours_on_before=1),
        "cold": Commitment(min_down_hours=4, hours_on_before=-4, mw_before=0),
        "resting": Commitment(min_down_hours=4, hours_on_before=-3, mw_before=0),
        "slow": Commitment(False, 10, ramp_up_mw=30, mw_before=40),
        "free": None,
    }
    assert [(units[name].min_mw, units[name].cost.no_load_usd_per_h) for name in ("all", "slow")] == [(0, 5), (10, 0)]


def test_commitment_counts_snapshots():
    terms = read(generators=COMMITTED, snapshots="snapshot,objective|now,2").units[0].commitment
    assert (terms.min_up_hours, terms.hours_on_before, terms.ramp_up_mw) == (6, 4, 10)


def test_a_committable_units_minimum_counts_only_with_commitment():
    tables = {"generators": COMMITTED, "generators__p_min_pu": ",all|0,0.7|1,0.8"}
    assert read(commitment=True, **tables).snapshots.minimum_mw["all"] == approx([140, 160])
    assert read(notes := [], **tables).snapshots.minimum_mw == {}
    assert len(notes) == 1
    assert "only with market.commitment = true" in notes[0]


@pytest.mark.parametrize(
    ("snapshots", "labels", "minutes"),
    [
        (",snapshot,objective,stores,generators|0,2030-01-02 00:00,2,2,2|1,2030-01-02 02:00,2,2,2", "01", 120),
        ("name,weightings|2030-01-02 00:00:00,1|2030-01-02 01:00:00,1", ["2030-01-02", "2030-01-02T01:00"], 60),
        ("snapshot,objective|2030-01-02 00:00,0.5|2030-01-02 00:30,0.5", "01", 30),
        (None, ["02.01.2030 00:00", "02.01.2030 01:00"], 60),
    ],
)
def test_snapshots_become_periods(snapshots, labels, minutes):
    case = read(loads__p_set=f"name,town|{labels[0]},4|{labels[1]},8", **{"snapshots": snapshots} if snapshots else {})
    assert (case.snapshots.start, case.snapshots.step_minutes) == (datetime(2030, 1, 2), minutes)
    assert (case.snapshots.load_mw["b"].tolist(), case.load_mw["b"]) == ([4, 8], 6)


def test_a_lone_snapshot_leaves_the_hours_to_the_scenario():
    grid = folder(snapshots=",snapshot,objective,stores,generators|0,now,1.0,1.0,1.0")
    assert cost(grid, time={"hours": 3}) == approx(3 * 120 * 50)


def test_an_old_exports_p_set_of_zero_is_none():
    generators = "name,bus,p_nom,marginal_cost,p_set,ramp_limit_start_up|dear,b,200,50,0.0,1.0"
    assert cost(folder(generators=generators, network="name,pypsa_version,srid|,0.25.1,4326")) == approx(6000)


def test_an_old_netcdf_file_is_read():
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    names = {"buses_i": ["a"], "generators_i": ["on", "off"], "loads_i": ["town"], "loads_t_p_set_i": ["town"]}
    variables = {
        "snapshots_weightings": ("snapshots", [3.0, 3.0]),
        "generators_bus": ("generators_i", ["a", "a"]),
        "generators_p_nom": ("generators_i", [9.0, 9.0]),
        "generators_marginal_cost": ("generators_i", [7.0, 1.0]),
        "generators_active": ("generators_i", [True, False]),
        "loads_bus": ("loads_i", ["a"]),
        "loads_t_p_set": (("snapshots", "loads_t_p_set_i"), [[2.0], [3.0]]),
    }
    times = {"snapshots": pd.date_range("2013-01-01", periods=2, freq="3h"), "investment_periods": []}
    xarray.Dataset(variables, names | times, {"network_pypsa_version": "0.17.1"}).to_netcdf("old.nc")
    assert cost("old.nc") == approx(3 * 5 * 7)
    with pytest.raises(InputError, match="cannot be read as a NetCDF file"):
        run(write("text.nc", "name,bus"))


def test_a_netcdf_file_names_the_extra_that_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match=r"repmarket\[pypsa\]"):
        run(write("grid.nc", "CDF"))


def test_tables_from_a_spreadsheet_are_read():
    lines = "\ufeffLines||Name;Bus0;Bus1;X;S nom;v_ang_max|tie;a;b;0,001;80,5;inf|;;;;;"
    assert cost(folder(lines=lines)) == approx(80.5 * 10 + 39.5 * 50)


def test_a_series_may_have_its_columns_in_any_order_with_remarks_and_decomposed_letters():
    case = read(loads="name,bus|K\u00f6ln,b", loads__p_set="Ko\u0308ln,Remarks,time|7,cold,2030-01-01")
    assert case.load_mw["b"] == 7


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        ({"generators": "name,bus,p_nom|blank,a,"}, '"blank", are rated at 0 MW'),
        ({"generators": "name,bus,p_nom,price|g,a,1,2"}, "are not read: price"),
        ({"generators__availability": ",dear|0,1"}, "is not read"),
        ({"loads": "name,bus|town,b"}, "have no p_set"),
        ({"lines": "name,bus0,bus1,x|tie,a,b,1"}, "limit of 0 MW"),
        ({"links": "name,bus0,bus1,p_nom,p_min_pu,efficiency|tie,a,b,1,-1,0.9"}, "can run backwards"),
        ({"buses": "name,carrier|a,H2|b,AC"}, "buses of H2"),
        ({"line_types": "name,x_per_length|NAYY 4x50 SE,1"}, "not the standard ones"),
        ({"stores": "name,bus,e_nom,carrier|s,a,9,gas", "carriers": "name,co2_emissions|gas,0.2"}, "only generators"),
        ({"snapshots": "snapshot,objective,generators|a,2,1"}, '"generators" differs from it'),
        ({"snapshots": "snapshot,objective|2030-01-01,1|2030-01-02,1"}, "laid end to end"),
        ({"snapshots": "snapshot,objective|a,1.4|b,1.6"}, "ends on the nearest hour"),
    ],
)
def test_what_may_be_a_slip_gets_a_note(tables, note):
    read(notes := [], **tables)
    assert [note in text for text in notes] == [True]


def test_a_series_under_another_name_is_another_run():
    grid = folder(generators__p_max_pu=",dear|0,0.6")
    first = one(run(grid), "runs").fingerprint
    Path("grid/generators-p_max_pu.csv").rename("grid/generators-p_min_pu.csv")
    assert one(run(grid), "runs").fingerprint != first


@pytest.mark.parametrize(("name", "attribute"), [(name, each) for name, kind in KINDS.items() for each in kind.refused])
def test_an_unsupported_attribute_is_refused_by_name(name, attribute):
    value = {bool: "True", str: "a", float: "3"}[type(KINDS[name].refused[attribute].unset)]
    with pytest.raises(InputError, match=rf'{name}.csv: row 3: .*"odd": {attribute} is set.*system.without'):
        read(**{name: f"name,{attribute}|fine,|odd,{value}"})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stores": "name,bus,e_nom_extendable|tank,a,True|well,a,True"}, 'store "tank": .* 1 more.* not solved'),
        ({"processes": "name|kiln"}, 'process "kiln"'),
        ({"investment_periods": "period,objective,years|2030,1,1"}, "investment periods"),
        ({"snapshots": "snapshot,objective|a,1|b,0"}, 'row 3: the weighting "objective" is 0'),
        ({"snapshots": "snapshot|2030-01-01|2030-01-02|2030-01-04"}, "row 4: .*does not follow on"),
        ({"snapshots": "snapshot|2030-01-02|2030-01-01"}, "does not follow on"),
        ({"snapshots": "snapshot,objective|a,0.5"}, "not complete"),
        ({"snapshots": "snapshot|a|b", "loads__p_set": ",town|0,1"}, "has 1 rows, and snapshots.csv has 2"),
        ({"snapshots": "snapshot|a|b", "loads__p_set": ",town|1,1|0,2"}, "numbered in order"),
        ({"snapshots": "snapshot|2030-01-01", "loads__p_set": ",town|2031-01-01,1"}, "is not the snapshot"),
        ({"loads__p_set": ",town|0,1|1,"}, r'loads-p_set.csv: load "town": p_set has no value in snapshot 2'),
        ({"loads__p_set": ",town,twon|0,1,2"}, 'column "twon" is no name in loads.csv'),
        ({"generators__p_max_pu": "cheap,dear|1,1"}, "needs a first column of snapshots"),
        ({"generators__efficiency": ",dear|0,0.4|1,0.5"}, "efficiency changes with time"),
        ({"generators__p_nom": ",dear|0,4"}, "p_nom cannot change with time"),
        ({"generators_p_max_pu": ",dear|0,1"}, "save it as generators-p_max_pu.csv"),
        ({"generators": "name,bus,p_nom,marginal_costs|g,a,1,2"}, 'did you mean "marginal_cost"'),
        ({"generators": "name,bus,p_nom (kW)|g,a,1"}, 'did you mean "p_nom"'),
        ({"loads_p_set": ",town|0,1"}, "save it as loads-p_set.csv"),
        ({"line": LINE}, "save it as lines.csv"),
        ({"loads__p_set": "snapshot,town|47495,1|47495.0417,1"}, "count of days"),
        ({"generators": "name,bus,p_nom,marginal_cost|g,a,1,#N/A"}, 'row 2, column "marginal_cost": .* missing'),
        ({"generators": "bus,p_nom|a,1"}, 'no column "name"'),
        ({"generators": "name,bus,p_nom|g,c,1"}, 'row 2: generator "g": bus is "c", and the network has no such'),
        ({"generators": "name,bus,p_nom|g,a,1|g,a,1"}, "row 3: .*duplicate"),
        ({"generators": "name,bus,p_nom,p_min_pu|g,a,inf,0.1"}, "p_nom must be finite"),
        ({"generators": "name,bus,p_nom,p_min_pu|g,a,1,2"}, "must not exceed p_max_pu"),
        ({"generators": "name,bus,active|g,a,perhaps"}, "must be True or False"),
        ({"lines": "name,bus0,bus1,type|l,a,b,rope"}, 'type "rope" is neither standard'),
        ({"lines": LINE, "buses": "name,carrier|a,AC|b,DC"}, "use a link"),
        ({"transformers": "name,bus0,bus1,phase_shift_max|t,a,b,9"}, "optimised phase shift"),
        ({"storage_units": "name,bus,p_nom,state_of_charge_initial|s,a,1,2"}, "exceeds p_nom"),
    ],
)
def test_a_refusal_names_its_cause(tables, message):
    with pytest.raises(InputError, match=message):
        read(**tables)


def test_what_is_left_out_is_not_refused():
    grid = folder(
        lines="name,bus0,bus1,x,s_nom,s_nom_extendable|tie,a,b,1,80,False|planned,a,b,1,80,True",
        global_constraints="name,constant|CO2 cap,0",
        storage_units="name,bus,p_nom,inflow|dam,b,10,5",
    )
    assert cost(grid, system={"without": ["plan*", "CO2 cap", "dam"]}) == approx(2800)
    assert cost(grid, system={"without": ["planned", "CO2*"], "batteries": False}) == approx(2800)
    with pytest.raises(InputError, match='did you mean "planned"'):
        run(grid, system={"without": ["planed"]})


def test_a_folder_in_neither_layout_names_both():
    Path("empty").mkdir()
    with pytest.raises(InputError, match=r"buses\.csv.*PyPSA.*bus\.csv.*RTS-GMLC"):
        run("empty")


@with_real_markets
@pytest.mark.parametrize("system", [{"batteries": False}, {"without": ["*Pumped Hydro"]}])
@pytest.mark.slow
def test_scigrid_without_its_storage_costs_what_pypsa_finds(system):
    assert cost(str(MARKETS / "scigrid-de"), system=system, log={"detail": "summary"}) == approx(6_948_581.27, rel=1e-7)


@with_real_markets
def test_germanys_evening_price_is_that_of_its_merit_order():
    def table(name):
        return pd.read_csv(MARKETS / f"germany-2019/{name}.csv", index_col=0)

    units, hour = table("network/generators"), 17
    fuel = units.carrier.map(table("fuel_prices").iloc[hour]).fillna(0)
    carbon = units.carrier.map(table("network/carriers").co2_emissions) * table("carbon_price").co2.iloc[hour]
    price = (units.marginal_cost + (fuel + carbon) / units.efficiency).sort_values()
    mw = units.p_nom * table("network/generators-p_max_pu").iloc[hour].reindex(units.index, fill_value=1)
    expected = price[mw[price.index].cumsum() >= table("network/loads-p_set").iloc[hour].sum()].iloc[0]
    results = run(
        str(MARKETS / "germany-2019/network"),
        system={"fuel_prices": str(MARKETS / "germany-2019/fuel_prices.csv"), "batteries": False},
        market={"carbon_price": str(MARKETS / "germany-2019/carbon_price.csv")},
        time={"hours": 24},
    )
    assert column(results, "prices", "lmp")[hour] == approx(expected)
