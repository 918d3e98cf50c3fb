"""A premium that ends: the later years are those of the same scenario without it."""

import pytest
import spreadsheet
from helpers import bus, case, column, gen, one, run, series
from pytest import approx

import repmarket
from repmarket import InputError, Scenario
from repmarket.agents.model import MarketModel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MONEY = {"capital_usd_per_kw": 1000, "lifetime_years": 3, "discount_rate": 0}
PREMIUM = {"usd_per_kg": 2, "matching": "none"}
PLANT = {"electrolyzer_mw": 10, "efficiency_kg_per_mwh": 20, "hydrogen_price": 2, "investment": MONEY}

_STACK = {"hours": 80000, "cost_share": 0.2, "wear_per_1000_hours": 0.00125}
# Each row adds to the one above it. The answers are from an independent spreadsheet.
ANSWERS = [
    ({}, 20_835_764.89, 0.0981752, 8.620690, 4.730826),
    ({}, 73_738_046.64, 0.1480015, 5.932606, 4.730826),  # the premium
    ({"stack": _STACK}, 38_784_427.34, 0.1196148, 6.347656, 5.157198),
    ({"inflation": 0.02}, 38_784_427.34, 0.1420071, 5.901308, 5.157198),
    ({"tax_rate": 0.25}, 7_167_036.69, 0.1091620, 7.175196, 5.554161),
    ({"debt": {"share": 0.6, "rate": 0.05, "years": 15}}, 37_733_200.19, 0.1937210, 4.502798, 5.004140),
    ({"depreciation_years": 5}, 47_988_006.72, 0.2388311, 3.569608, 4.911170),
    ({"stack": _STACK | {"hours": 40000, "wear_per_1000_hours": 0.0025}}, 22_592_700.12, 0.1690401, 5.844503, 5.339389),
]
YEARS_WITH_DEBT = [
    [0, 0, 0, 0, 0, 0, -60_000_000],
    [1, 7_840_835, 4_500_000, 0, 0, 3_381_378, 13_473_327],
    [10, 7_063_867, 2_200_517, 36_569_833, 21_447_721, 0, -20_418_010],
    [11, 7_840_835, 1_877_003, 0, 9_458_361, 0, 12_695_556],
    [16, 7_409_186, 0, 0, 0, 3_281_846, 17_345_537],
    [20, 7_063_867, 0, 0, 0, 3_065_528, 16_696_584],
]


def history(*prices):
    return {"prices": series("prices.csv", {"price": prices}, "2021-01-01")}


def ending(years, **keys):
    return PLANT | {"premium": PREMIUM | {"years": years}} | keys


@pytest.mark.parametrize("row", [5, *(pytest.param(n, marks=pytest.mark.slow) for n in (0, 1, 2, 3, 4, 6, 7))])
def test_the_reference_project(row):
    money = {"capital_usd_per_kw": 3000, "fixed_usd_per_kw_year": 90, "lifetime_years": 20, "discount_rate": 0.08}
    for added, *_ in ANSWERS[: row + 1]:
        money |= added
    plant = {"electrolyzer_mw": 50, "efficiency_kg_per_mwh": 18, "hydrogen_price": 5, "investment": money}
    plant |= {"premium": {"usd_per_kg": 1, "matching": "none", "years": 10}} if row else {}
    results = run(system=history(*[40] * (24 if row == 5 else 8760)), reps={"plant": plant})
    found = one(results, "investment")[["npv_usd", "irr", "payback_years", "lcoh_usd_per_kg"]]
    assert found.tolist() == approx(ANSWERS[row][1:], rel=1e-6)
    if row == 5:
        names = ["year", "hydrogen_kg", "interest_usd", "stack_usd", "loss_carried_usd", "tax_usd", "cash_flow_usd"]
        flows = results.table("cash_flows")[names]
        assert [flows.loc[year].tolist() for year, *_ in YEARS_WITH_DEBT] == [
            approx(each, abs=0.5) for each in YEARS_WITH_DEBT
        ]


def test_without_its_premium_the_plant_leaves_the_dear_hours_and_its_stack_lasts_longer():
    """A MWh makes $80 with the premium and $40 without, so the hour at $60 is then left out."""
    money = MONEY | {"lifetime_years": 4, "stack": {"hours": 17000, "cost_share": 0.1}}
    results = run(system=history(30, 60), reps={"plant": ending(1, investment=money)})
    assert column(results, "cash_flows", "hydrogen_kg") == approx([0, 200 * 8760, *[200 * 4380] * 3])
    early, late = 4380 * (500 + 200), 4380 * 100
    assert column(results, "cash_flows", "cash_flow_usd") == approx([-1e7, early, late, late - 1e6, late])
    assert column(results, "runs", "run") == ["test"]
    assert one(results, "rep_summary").premium_usd == approx(800)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_the_end_year_can_be_swept_and_a_fixed_plant_is_matched_anew(workers):
    """The fixed plant has the bidder's average load: 10 MW with the premium, and 5 MW at a loss of $5/MWh without."""
    sweep = {"reps.plant.premium.years": [0, 2, 3, 50], "reps.plant.strategy": ["bidder", "fixed"]}
    scenario = Scenario("s", system=history(30, 60), reps={"plant": ending(1)}, sweep=sweep)
    npv_usd = column(repmarket.simulate(scenario, "s.db", workers=workers), "investment", "npv_usd")
    expected = [4380 * (700 * paid + late * (3 - paid)) - 1e7 for paid in (0, 2, 3, 3) for late in (100, -50)]
    assert sorted(npv_usd) == approx(sorted(expected))


@pytest.mark.slow
def test_stepping_stores_the_later_years_and_a_run_that_stores_nothing_spares_them(monkeypatch):
    scenario = Scenario("s", system=history(30, 60), reps={"plant": ending(1)})
    with repmarket.Simulation(scenario, "s.db") as simulation:
        simulation.step()
        assert one(simulation.results, "investment").npv_usd == approx(4380 * 900 - 1e7)
    monkeypatch.setattr(MarketModel, "step", lambda _: pytest.fail("a year was simulated in vain"))
    repmarket.Simulation(scenario).close()
    pytest.importorskip("pettingzoo")
    from repmarket.gym import MarketEnv

    env = MarketEnv(scenario, agent="plant")
    monkeypatch.undo()
    env.reset(seed=0)
    assert env.step(0 * env.action_space.sample())[1] == approx(700)


@pytest.mark.slow
@pytest.mark.parametrize("long_run", [False, True])
def test_each_year_is_that_of_the_scenario_with_the_premiums_that_are_left(long_run):
    """Two plants move the price that their farms get, and each other's, so the tax against the base run differs."""
    units = [gen(1, 15, name=name, fuel="wind") for name in "ab"]
    case([bus(1, 100)], [*units, gen(1, 75, 20), gen(1, 10, 50), gen(1, 100, 70)])
    keys = {"time": {"hours": 2, "start": "2021-01-01"}}
    if long_run:
        keys["candidates"] = {"new": {"fuel": "gas", "usd_per_mwh": 30, "usd_per_mw_year": 8760 * 15, "max_mw": 8}}
    money = MONEY | {"capital_usd_per_kw": 100, "tax_rate": 0.3, "inflation": 0.05, "discount_rate": 0.08}

    def with_premiums(paid, **ends):
        reps = {name: PLANT | {"generator": name} for name in "ab"}
        for name in paid:
            reps[name]["premium"] = PREMIUM
        return run(reps=reps | ends, **keys)

    ends = {"a": ending(1, generator="a", investment=money), "b": ending(2, generator="b", investment=money)}
    results, years = with_premiums("", **ends), [with_premiums(paid) for paid in ("ab", "b", "")]
    for name in "ab":
        figures = [one(year, "investment", rep=name) for year in years]
        assert len({round(each.npv_usd) for each in figures}) > 1
        for npv in ("npv_usd", "npv_against_base_usd"):
            books = [{"kg": 0, "hours": 0, "sales": 0, "per_kg": 0, "other": (each[npv] + 1e7) / 3} for each in figures]
            rows = spreadsheet.sheet(money, 1e4, dict(enumerate(books, 1)).get)
            assert one(results, "investment", rep=name)[npv] == approx(spreadsheet.npv(money, rows))
        assert figures[0].npv_against_base_usd > figures[0].npv_usd + 1e5


def test_an_end_year_is_refused_where_the_plant_sizes_itself_and_noted_where_nothing_is_valued():
    plant = {key: value for key, value in ending(1).items() if key != "investment"}
    with pytest.raises(InputError, match=r"reps\.plant: sizing .* does not go with premium\.years"):
        run(system=history(30, 60), reps={"plant": plant | {"electrolyzer_usd_per_mw_year": 1e5}})
    with pytest.warns(UserWarning, match=r"reps\.plant\.premium\.years: has no effect"):
        run(system=history(30, 60), reps={"plant": plant})
