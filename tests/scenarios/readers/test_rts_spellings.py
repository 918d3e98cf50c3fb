"""RTS-GMLC's layout as Prescient writes it, the data that counts only when asked for, and fuel prices."""

import shutil
import warnings
from pathlib import Path

import pytest
from helpers import by, column, one, run
from pytest import approx

from repmarket import InputError
from repmarket.agents.assets import Commitment, Start
from repmarket.scenarios.readers.case import CaseOptions
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.rts import packaged_folder, read_folder

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MMBTU_PER_MWH = 3.6e9 / 1.05505585262e9
CURVE = {"Output_pct_0": 0.5, "Output_pct_1": 1, "HR_avg_0": 9000, "HR_incr_1": 9000, "Fuel Price $/MMBTU": 2}
COAL = {"GEN UID": "coal", "Bus ID": "W", "Unit Type": "STEAM", "Fuel": "C", "PMax MW": 200, **CURVE}
GAS = COAL | {"GEN UID": "gas", "Bus ID": "007", "Fuel": "G", "Fuel Price $/MMBTU": 5}
FARM = {"GEN UID": "farm", "Bus ID": "007", "Unit Type": "WIND", "Fuel": "W", "PMax MW": 20}
LINE = {"UID": "A", "From Bus": "W", "To Bus": "007", "R": 0, "X": 0.1, "Cont Rating": 80}
BUSES = [{"Bus ID": "W", "MW Load": 0, "Area": "a"}, {"Bus ID": "007", "MW Load": 130, "Area": "a"}]


def pointer(name, parameter, file="mw.csv", **more):
    row = {"Simulation": "DAY_AHEAD", "Category": "Generator", "Object": name, "Parameter": parameter}
    return row | {"Data File": file} | more


GAS_AT_90 = [pointer("gas", "PMin MW"), pointer("gas", "PMax MW")]


def folder(**tables):
    """Coal at $18/MWh lies behind a line of 80 MW from a load of 130 MW and gas at $45/MWh."""
    shutil.rmtree("system", ignore_errors=True)
    Path("system").mkdir()
    mw = [{"Year": 2021, "Month": 3, "Day": 1, "Period": 1, "farm": 60, "gas": 90}]
    for name, rows in ({"bus": BUSES, "branch": [LINE], "gen": [COAL, GAS], "mw": mw} | tables).items():
        header = list(dict.fromkeys(key for row in rows for key in row))
        lines = [header, *([row.get(key, "") for key in header] for row in rows)]
        if rows:
            Path("system", f"{name}.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return "system"


def without(row, *keys):
    return {key: value for key, value in row.items() if key not in keys}


def outcome(source, **system):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        summary = one(run(source, system=system), "run_summary")
    return summary.generation_cost_usd + summary.no_load_cost_usd, "\n".join(str(note.message) for note in notes)


def read(source, inputs=None, **options):
    return read_folder(inputs or Inputs(), Path(source), CaseOptions("matpower", None, 0.01, **options))


def test_bus_names_fuel_letters_and_a_blank_capacity():
    results = run(folder(gen=[COAL, GAS, FARM | {"PMax MW": ""}], timeseries_pointers=[pointer("farm", "PMax MW")]))
    assert by(results, "agent_summary", "agent", "fuel")["farm"] == "wind"
    assert by(results, "dispatch", "agent", "mw") == approx({"coal": 70, "gas": 0, "farm": 60, "load_007": -130})
    assert one(results, "run_summary").emissions_t == approx(70 * 0.9606)


@pytest.mark.parametrize(
    ("tables", "usd"),
    [
        ({}, 80 * 18 + 50 * 45),
        ({"branch": [LINE | {"Cont Rating": ""}]}, 130 * 18),
        ({"branch": [without(LINE, "Cont Rating") | {"LTE Rating": 5}]}, 130 * 18),
        ({"branch": [LINE, LINE | {"UID": "B", "To Bus": "W"}]}, 80 * 18 + 50 * 45),
        ({"bus": [BUSES[0] | {"MW Load": ""}, BUSES[1]]}, 80 * 18 + 50 * 45),
        ({"bus": BUSES[1:], "branch": [], "gen": [GAS]}, 130 * 45),
        ({"gen": [without(COAL, "Output_pct_1", "HR_incr_1") | {"VOM": 3}, GAS]}, 80 * 21 + 50 * 45),
        ({"gen": [COAL | {"Output_pct_0": 1, "Output_pct_1": 0, "HR_incr_1": 0}, GAS]}, 80 * 18 + 50 * 45),
        ({"gen": [without(COAL, "Output_pct_0", "Output_pct_1", "HR_incr_1"), GAS]}, 80 * 18 + 50 * 45),
        ({"gen": [COAL | {"Output_pct_0": 0.1, "Output_pct_1": 0.2, "HR_incr_1": 10000}, GAS]}, 360 + 1200 + 2250),
        ({"gen": [COAL, GAS, without(FARM, "Fuel") | {"Unit Type": "RTPV"}]}, 80 * 18 + 30 * 45),
        ({"gen": [COAL, GAS, without(FARM, "Unit Type")]}, 80 * 18 + 30 * 45),
        ({"gen": [COAL, GAS, FARM | {"Unit Type": "Storage", "Fuel": "S", "PMin MW": -20}]}, 80 * 18 + 50 * 45),
        ({"gen": [COAL, GAS, FARM | {"Unit Type": "SYNC_COND", "PMax MW": ""}]}, 80 * 18 + 50 * 45),
        ({"gen": [COAL, GAS, FARM | CURVE]}, 100 * 18 + 30 * 45),
    ],
)
def test_what_prescient_lets_a_folder_leave_out(tables, usd):
    assert outcome(folder(**tables))[0] == approx(usd)


def test_a_series_with_a_row_per_day_and_an_absolute_path():
    load = pointer("a", "MW Load", Path("system/days.csv").resolve(), Category="Area")
    days = [{"Year": 2021, "Month": 3, "Day": 1} | {str(hour): hour for hour in range(1, 25)}]
    assert column(run(folder(timeseries_pointers=[load], days=days)), "system_hours", "load_mw") == list(range(1, 25))


@pytest.mark.parametrize(
    ("tables", "key", "usd_without", "usd_with"),
    [
        ({"branch": [LINE, LINE | {"UID": "T", "Cont Rating": 30, "Tr Ratio": 2}]}, "tap_ratios", 4230, 90 * 18 + 1800),
        ({"gen": [COAL, GAS, FARM | {"Fuel": "Hydro", "VOM": 7}]}, "renewable_costs", 2790, 2790 + 20 * 7),
        ({"gen": [COAL, GAS | {"PMin MW": 100}]}, "minimum_output", 3690, 30 * 18 + 100 * 45),
        ({"timeseries_pointers": GAS_AT_90}, "hourly_minimums", 3690, 40 * 18 + 90 * 45),
        ({"timeseries_pointers": GAS_AT_90}, "minimum_output", 3690, 40 * 18 + 90 * 45),
    ],
)
def test_data_is_applied_or_a_note_names_the_key_that_applies_it(tables, key, usd_without, usd_with):
    usd, notes = outcome(folder(**tables))
    assert usd == approx(usd_without)
    assert f"system.{key} = true" in notes
    assert outcome("system", **{key: True}) == (approx(usd_with), "")


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        ({"timeseries_pointers": [pointer("gas", "PMax MW", **{"Scaling Factor": 2})]}, "Scaling Factor is not"),
        ({"timeseries_pointers": [pointer("gas", "PMax MW", Simulation="REAL_TIME")]}, "no DAY_AHEAD one"),
        (
            {"timeseries_pointers": [pointer("Spin_Up", "Requirement", Category="Reserve")]},
            "set market.reserves = true",
        ),
        ({"gen": [COAL, GAS, FARM | {"PMax MW": 0}], "timeseries_pointers": [pointer("farm", "PMax MW")]}, "left out"),
        ({"gen": [COAL, GAS, FARM | CURVE | {"Fuel": "Wind"}]}, "gen.csv: row 4: the fuel cost of wind"),
        ({"gen": [COAL, GAS, FARM | CURVE]}, "gen.csv: row 4: has a whole fuel curve"),
        ({"gen": [COAL, GAS | {"Emissions CO2 Lbs/MMBTU": 118}]}, "system.co2_t_per_mwh"),
        ({"gen": [GAS | {"Fuel Price $/MMBTU": 1}]}, "every Fuel Price is 1"),
        (
            {
                "gen": [GAS, FARM | {"Fuel": "Storage", "Storage Roundtrip Efficiency": 0.85}],
                "storage": [{"GEN UID": "farm", "Max Volume GWh": 1}],
            },
            "is read as a percentage",
        ),
    ],
)
def test_nothing_that_would_change_the_answer_is_dropped_in_silence(tables, note):
    assert note in outcome(folder(**tables))[1]


def test_the_built_in_system_gets_no_notes():
    notes = []
    read(packaged_folder(), Inputs(notes.append))
    assert notes == []


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"gen": [COAL, FARM | {"PMax MW": ""}]}, 'row 3, column "PMax MW": the value is missing'),
        ({"gen": [GAS | {"PMax MW": ""}], "timeseries_pointers": [pointer("gas", "PMax MW")]}, "are shares of it"),
        ({"gen": [without(COAL, "Output_pct_1")]}, "must rise to 1"),
        ({"gen": [COAL | {"Output_pct_0": 50, "Output_pct_1": 100}]}, "must rise to 1"),
        ({"gen": [FARM | {"Unit Type": "STEAM"}]}, "farm needs a fuel price"),
        ({"bus": [*BUSES, BUSES[1] | {"Bus ID": "Total"}]}, "row 4, .*looks like a row of totals"),
        ({"gen": [COAL | {"Bus ID": "w"}]}, "bus.csv has no such bus"),
    ],
)
def test_what_cannot_be_known_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        read(folder(**tables))


@pytest.mark.parametrize("usd_per_mmbtu", [0, 5])
@pytest.mark.parametrize(
    "curve",
    [
        {"Output_pct_0": 0.1, "Output_pct_1": 0.2, "Output_pct_2": 1, "HR_avg_0": 14000, "HR_incr_2": 11000},
        {"HR_incr_1": 0},
        {"Output_pct_1": "", "HR_incr_1": ""},
    ],
)
def test_a_fuel_price_in_the_scenario_equals_one_in_the_file(curve, usd_per_mmbtu):
    def figures(price, **system):
        results = run(folder(gen=[COAL, GAS | curve | {"VOM": 3, "Fuel Price $/MMBTU": price}]), system=system)
        summary = one(results, "run_summary")
        return [summary.generation_cost_usd, summary.no_load_cost_usd, *column(results, "prices", "lmp")]

    assert figures(usd_per_mmbtu, fuel_prices={"gas": 8 * MMBTU_PER_MWH}) == approx(figures(8))


LINKED = {"PMin MW": 100, "Min Up Time Hr": 2.2, "Min Down Time Hr": 4.5, "Ramp Rate MW/Min": 0.5}
LINKED |= {"Start Time Hot Hr": 1, "Start Time Warm Hr": 3, "Start Time Cold Hr": 11.5, "Non Fuel Start Cost $": 7}
LINKED |= {"Start Heat Hot MBTU": 10, "Start Heat Warm MMBTU": 20, "Start Heat Cold MBTU": 30}


def test_what_links_a_units_hours():
    status = [{"coal": 8, "gas": -3, "farm": ""}, {"coal": 120, "gas": 5, "farm": ""}]
    gen = [COAL | LINKED | {"Non Fuel Shutdown Cost $": 9}, GAS, FARM]
    coal, gas, farm = (unit.commitment for unit in read(folder(gen=gen, initial_status=status), commitment=True).units)
    starts = (Start(5, 7, approx(20 / MMBTU_PER_MWH)), Start(12, 7, approx(30 / MMBTU_PER_MWH)))
    assert coal == Commitment(True, 100, 3, 5, starts, 9, 30, 30, 100, 100, hours_on_before=8, mw_before=120)
    assert (gas, farm) == (Commitment(hours_on_before=-3, mw_before=0), None)


def test_only_the_built_in_nuclear_unit_must_run_and_its_start_is_cold():
    units = [unit for unit in read(packaged_folder(), commitment=True).units if unit.commitment]
    (nuclear,) = (unit for unit in units if unit.commitment.must_run)
    (start,) = nuclear.commitment.starts
    assert (len(units), nuclear.fuel, start.hours_off) == (73, "nuclear", 48)
    assert start.fuel_mwh * nuclear.cost.fuel_usd_per_mwh == approx(78978 * 0.81035)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"gen": [COAL | {"Min Up Time Hr": "long"}]}, '"long" is not a number'),
        ({"gen": [COAL | {"Ramp Rate MW/Min": -1}]}, "must not be negative"),
        ({"initial_status": [{"coal": 0}]}, 'initial_status.csv: row 2, column "coal": must be the hours'),
        ({"initial_status": [{"coal": 1}, {"coal": 201}]}, "must lie between 0 and PMax MW"),
        ({"initial_status": [{"coal": 1, "gaz": 1}]}, 'did you mean "gas"'),
    ],
)
def test_a_fault_in_those_columns_counts_only_if_units_are_committed(tables, message):
    inputs = Inputs()
    assert read(folder(**tables), inputs).units[0].commitment == Commitment()
    assert [path.name for path in inputs.used] == ["bus.csv", "gen.csv", "branch.csv"]
    with pytest.raises(InputError, match=message):
        read("system", commitment=True)


def test_a_folders_own_table_of_reserves_says_who_provides_them():
    """Coal holds 150 of its 200 MW back, so gas makes 80 MW."""
    row = {"Reserve Product": "Cover", "Timeframe (sec)": 600, "Requirement (MW)": 150, "Direction": "Up"}
    units = [COAL | {"Category": "Coal"}, GAS | {"Category": "Gas CT"}]
    source = folder(gen=units, reserves=[row | {"Eligible Device SubCategories": "(Coal)"}])
    found = one(run(source, market={"reserves": True}), "reserves")
    assert (found["product"], found.mw, found.price) == ("Cover", approx(150), approx(45 - 18))
    with pytest.raises(InputError, match=r'reserves\.csv: row 2, column "Eligible Regions": no area "z"'):
        run(folder(reserves=[row | {"Eligible Regions": "z"}]), market={"reserves": True})
