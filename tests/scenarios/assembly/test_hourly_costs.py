"""Prices of fuel and carbon by the hour, parts that are left out, and buses with text names."""

from pathlib import Path

import pytest
from helpers import bus, by, case, column, gen, line, one, run, series, write
from matplotlib.text import Text
from pytest import approx

from repmarket import InputError
from repmarket.analysis.report.catalogue import FIGURES
from repmarket.analysis.views import VIEWS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FACTORS = {"co2_t_per_mwh": {"coal": 1.0, "gas": 0.4}}
MMBTU_PER_MWH = 3.412142
PLANT = {"generator": "wind", "electrolyzer_mw": 20, "hydrogen_price": 2.5, "efficiency_kg_per_mwh": 20}


def folder(west="1", east="2", line_mw=500):
    """Coal at $20/MWh in the west. In the east, gas that burns 7 and then 9 MMBTU a MWh, 30 MW of wind and the load."""
    Path("system/SourceData").mkdir(parents=True)
    files = {
        "bus": f"Bus ID,MW Load,Area\n{west},0,1\n{east},150,2\n",
        "branch": f"UID,From Bus,To Bus,R,X,Cont Rating\ntie,{west},{east},0,0.1,{line_mw}\n",
        "gen": "GEN UID,Bus ID,Fuel,PMax MW,PMin MW,Fuel Price $/MMBTU,VOM,"
        "Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2\n"
        f"coal,{west},Coal,100,0,2,0,0.2,0.5,1,10000,10000,10000\n"
        f"gas,{east},NG,200,0,4,1,0.2,0.5,1,12000,7000,9000\n"
        f"wind,{east},Wind,30,0,0,0,0,0,0,0,0,0\n",
        "timeseries_pointers": "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
        "DAY_AHEAD,Generator,wind,PMax MW,30,../wind.csv\n",
    }
    for name, text in files.items():
        write(f"system/SourceData/{name}.csv", text)
    write("system/wind.csv", "Year,Month,Day,Period,wind\n" + "".join(f"2020,1,1,{h + 1},30\n" for h in range(3)))
    return "system"


def tables(west="1", east="2", line_mw=500):
    """The same in PyPSA's layout, where gas has one efficiency and only `system.fuel_prices` adds the cost of fuel."""
    Path("system").mkdir()
    files = {
        "buses": f"name\n{west}\n{east}\n",
        "lines": f"name,bus0,bus1,x,s_nom\ntie,{west},{east},0.1,{line_mw}\n",
        "generators": "name,bus,carrier,p_nom,marginal_cost,efficiency\n"
        f"coal,{west},coal,100,20,0.4\ngas,{east},gas,200,29,0.5\nwind,{east},wind,30,0,1\n",
        "loads": f"name,bus,p_set\ntown,{east},150\n",
        "snapshots": "snapshot\n" + "".join(f"2020-01-01 0{hour}:00\n" for hour in range(3)),
    }
    for name, text in files.items():
        write(f"system/{name}.csv", text)
    return "system"


def assert_each_hour_is_that_of_its_constant_run(hourly, constant):
    for view, names in (
        ("prices", ["lmp"]),
        ("dispatch_details", ["final_mw", "carbon_cost_usd", "emissions_t"]),
        ("dispatch", ["mw", "revenue_usd", "cost_usd"]),
        ("system_hours", ["generation_cost_usd"]),
    ):
        for hour, other in enumerate(constant):
            assert hourly.table(view, hour=hour)[names].to_numpy() == approx(
                other.table(view, hour=hour)[names].to_numpy()
            )
    for name in ("no_load_cost_usd", "carbon_cost_usd", "generation_cost_usd"):
        mean = sum(one(other, "run_summary")[name] for other in constant) / len(constant)
        assert one(hourly, "run_summary")[name] == approx(mean)


def test_an_hourly_carbon_price_turns_the_merit_order_over(solver):
    case([bus(1, 150)], [gen(1, 100, 20, fuel="coal"), gen(1, 100, 35, fuel="gas")])
    market = {**solver, "carbon_price": series("co2.csv", {"co2": [0, 10, 50]}), "round_hours": 2}
    results = run(system=FACTORS, market=market, time={"hours": 3})
    assert column(results, "prices", "lmp") == approx([35, 39, 70])
    assert column(results, "dispatch", "mw", agent="g1") == approx([100, 100, 50])
    total = one(results, "run_summary")
    assert (total.carbon_cost_usd, total.generation_cost_usd) == approx((10 * 120 + 50 * 90, 2 * 3750 + 4500))


def test_an_hourly_fuel_price_is_paid_on_the_fuel_that_is_burnt_and_not_on_other_costs(solver):
    per_mmbtu = [4, 1, 8]
    prices = series("gas.csv", {"gas": [price * MMBTU_PER_MWH for price in per_mmbtu]})
    results = run(folder(), system={"fuel_prices": {"gas": prices}}, market=solver)
    assert column(results, "prices", "lmp", bus=2) == approx([7 * 4 + 1, 9 * 1 + 1, 7 * 8 + 1])
    assert column(results, "dispatch", "cost_usd", agent="gas") == approx([20 * 29, 100 * 8 + 20 * 10, 20 * 57])


def test_an_hourly_fuel_price_is_divided_by_the_efficiency(solver):
    results = run(tables(), system={"fuel_prices": {"gas": series("gas.csv", {"gas": [0, 10, 25]})}}, market=solver)
    assert column(results, "prices", "lmp", bus=2) == approx([29, 49, 79])
    assert one(results, "agent_summary", agent="gas").cost_usd == approx(20 * (29 + 49 + 79))


@pytest.mark.parametrize(
    "market",
    [
        {},
        {"round_hours": 2, "real_time": True},
        {"network": "copper", "redispatch": True},
        {"settlement": "pay-as-bid"},
    ],
    ids=lambda market: "-".join(market),
)
@pytest.mark.parametrize("layout", [folder, tables])
@pytest.mark.slow
def test_each_hour_of_a_series_is_that_of_a_run_at_its_prices(solver, layout, market):
    source, gas, coal, carbon = layout(line_mw=60), [14, 3, 30], [7, 12, 0], [0, 40, 15]

    def simulate(fuel_prices, carbon_price):
        return run(
            source,
            system={"fuel_prices": fuel_prices, **FACTORS},
            market={**solver, **market, "carbon_price": carbon_price},
            reps={"plant": PLANT},
            generators={"gas": {"strategy": "markup"}},
        )

    hourly = simulate(series("fuels.csv", {"gas": gas, "coal": coal}), series("co2.csv", {"co2": carbon}))
    constant = [simulate({"gas": g, "coal": c}, co2) for g, c, co2 in zip(gas, coal, carbon, strict=True)]
    assert_each_hour_is_that_of_its_constant_run(hourly, constant)


@pytest.mark.parametrize(
    ("system", "market", "message"),
    [
        ({"fuel_prices": {"gsa": 5}}, {}, 'no unit burns "gsa"'),
        ({"fuel_prices": {"gas": 5, "NG": 6}}, {}, "a second price"),
        ({"fuel_prices": {"gas": "negative.csv"}}, {}, "must not be negative"),
        ({}, {"carbon_price": "negative.csv"}, "must not be negative"),
        ({}, {"carbon_price": "short.csv"}, r"short\.csv"),
        ({"without": ["cola"]}, {}, 'no unit, battery or line "cola"; did you mean "coal"'),
    ],
)
def test_prices_and_names_that_do_not_fit_the_system_are_refused(system, market, message):
    series("negative.csv", {"value": [1, -1, 1]})
    series("short.csv", {"value": [1, 1]})
    with pytest.raises(InputError, match=message):
        run(tables(), system=system | FACTORS, market=market)


def test_a_fuel_price_is_refused_where_the_grid_gives_no_heat_rate():
    with pytest.raises(InputError, match="no heat rate or efficiency"):
        run(case([bus(1, 5)], [gen(1, 10, 3, fuel="gas")]), system={"fuel_prices": {"gas": 5}})


@pytest.mark.parametrize(
    ("without", "mwh", "lmp"),
    [
        ([], {"coal": 300, "gas": 60, "wind": 90}, 29),
        (["co*"], {"gas": 360, "wind": 90}, 37),
        ("wind", {"coal": 300, "gas": 150}, 29),
        (["tie", "w*d"], {"coal": 0, "gas": 450}, 37),
    ],
)
def test_units_and_lines_can_be_left_out(solver, without, mwh, lmp):
    results = run(folder(), system={"without": without}, market=solver, time={"hours": 3})
    assert by(results, "agent_summary", "agent", "mwh") == approx(mwh | {"load_2": -450})
    assert one(results, "bus_summary", bus=2).avg_lmp == approx(lmp)


def test_a_line_that_is_left_out_takes_its_flow_round_the_other_way(solver):
    case([bus(1), bus(2), bus(3, 90)], [gen(1, 200, 10)], [line(1, 2), line(2, 3), line(1, 3)])
    direct = one(run(market=solver), "flows", from_bus=1, to_bus=3)
    assert direct.mw == approx(60)
    assert column(run(system={"without": direct.line}, market=solver), "flows", "mw") == approx([90, 90])


@pytest.mark.parametrize(("layout", "west", "east"), [(folder, "W", 7), (tables, "_W", "East $1$"), (tables, 7, "E")])
@pytest.mark.slow
def test_text_and_numbers_name_buses_in_every_view_and_figure(layout, west, east):
    money = {"capital_usd_per_kw": 900, "lifetime_years": 10, "discount_rate": 0.05}
    plant = {**PLANT, "hydrogen_price": 1.2, "generator": None, "investment": money}
    results = run(
        layout(west, east, line_mw=60),
        system=FACTORS,
        market={"real_time": True, "marginal_emissions": True},
        batteries={"cell": {"bus": east, "power_mw": 1, "energy_mwh": 1}},
        reps={"plant": {key: value for key, value in plant.items() if value is not None}},
        sweep={"reps.plant.bus": [west, east]},
    )
    assert by(results, "rep_summary", "bus", "avg_load_mw") == approx({west: 20, east: 0})
    assert by(results, "bus_summary", "bus", "avg_lmp") == approx({west: 20, east: 29})
    assert column(results, "prices", "lmp", bus=east) == approx([29] * 6)
    assert results.table("agent_summary").area.notna().all()
    for table in map(results.table, VIEWS):
        assert all(set(table[name]) <= {west, east} for name in ("bus", "from_bus", "to_bus") if name in table)
    idle = ("curtailment", "changes", "premium", "tank", "observed", "built", "load_by_day", "reserves", "commitment")
    idle += ("redispatch",)
    drawn = {name: results.figure(name) for name in FIGURES if name not in idle}
    assert f"{west}–{east} binds in 100% of hours" in [text.get_text() for text in drawn["price_map"].findobj(Text)]
