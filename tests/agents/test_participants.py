"""Users' own kinds of participant, and owners of several units."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, bus, by, case, column, gen, line, one, priced_hours, run, series
from pytest import approx

from repmarket import Hourly, InputError, Offer, Operation, Participant, Scenario, Simulation, Strategy

CENTRE = {"type": f"{ROOT}/docs/examples/data_centre.py:DataCentre", "bus": 1, "work_mw": 10, "max_mw": 30}


class Boiler(Participant):
    """Heats with power when that is cheaper than burning gas."""

    heat_mw: Hourly
    gas_usd_per_mwh: float = 30

    def offer(self, now):
        heat_mw = self.heat_mw[now.span]
        return Offer(np.column_stack([-heat_mw, 0 * heat_mw]), self.gas_usd_per_mwh + 0.2 * now.carbon_price[:, None])

    def operate(self, now, mw):
        heat_mw = self.heat_mw[now.span]
        gas_mw = heat_mw + mw
        return Operation(self.gas_usd_per_mwh * gas_mw, 50 * heat_mw, 0.2 * gas_mw, {"gas'); --": gas_mw, "one": 1})


@pytest.mark.parametrize("detail", ["full", "summary"])
def test_a_data_centre_shifts_its_load_and_shows_in_the_views(detail):
    system = priced_hours([50, 10, 10], [0] * 3)["system"]
    results = run(system=system, market={"round_hours": 1}, participants={"centre": CENTRE}, log={"detail": detail})
    assert column(results, "participant_hours", "value", agent="centre", quantity="waiting_mwh") == [10, 0, 0]
    found = one(results, "agent_summary", kind="data centre")
    assert (found.mwh, found.cost_usd, found.profit_usd) == approx((-30, 0.5, -300.5))
    assert one(results, "run_summary").load_mwh == approx(30_000 + 30)
    assert column(results, "dispatch", "mw", agent="centre") == ([0, -20, -10] if detail == "full" else [])


@pytest.mark.parametrize("given_as", ["file", "pandas", "number"])
def test_its_series_revenue_and_emissions_enter_the_systems_books(given_as):
    case([bus(1, 1)], [gen(1, 100, 10, fuel="nuclear"), gen(1, 500, 60, fuel="nuclear")])
    heat_mw = {
        "file": series("heat.csv", {"heat": [99, 20, 20]}, "2019-12-31T23:00"),
        "pandas": pd.Series([20, 20], pd.date_range("2020", periods=2, freq="h")),
        "number": 20,
    }[given_as]
    results = run(
        system={"load": series("load.csv", {"load": [50, 150]})},
        market={"carbon_price": 100},
        participants={"boiler": {"type": Boiler, "bus": 1, "heat_mw": heat_mw}},
    )
    assert column(results, "dispatch", "profit_usd", agent="boiler") == approx([1000 - 200, 1000 - 600 - 400])
    assert column(results, "participant_hours", "value", quantity="gas'); --") == [0, 20]
    found = one(results, "run_summary")
    assert (found.generation_cost_usd, found.emissions_t, found.carbon_cost_usd) == approx((4700, 4, 400))
    assert (found.congestion_rent_usd, found.welfare_usd) == approx((0, 2000 - 600 - 4700))


def test_its_series_can_be_the_only_one_and_is_part_of_the_fingerprint():
    case([bus(1, 1)], [gen(1, 100, 10)])
    found = [
        run(time={"hours": 2}, participants={"b": {"type": Boiler, "bus": 1, "heat_mw": series("h.csv", {"h": mw})}})
        for mw in ([3, 4], [3, 5])
    ]
    assert [column(results, "dispatch", "mw", agent="b") for results in found] == [[-3, -4], [-3, -5]]
    assert len({one(results, "runs").fingerprint for results in found}) == 2


def test_redispatch_keeps_its_profit_and_logs_what_really_happened_to_it():
    class Pump(Participant):
        def start(self):
            self.state, self.calls = {"mwh": 0.0}, []

        def offer(self, now):
            return Offer([-50, 0], [30])

        def operate(self, now, mw):
            self.calls.append(mw[0])
            self.state["mwh"] -= mw.sum()
            return Operation(revenue_usd=-30 * mw, logged=self.state)

    case([bus(1), bus(2, 80)], [gen(1, 1000, 20)], [line(1, 2, 100)])
    market = {"solver": "highs", "network": "copper", "redispatch": True, "round_hours": 1}
    keys = {"system": {"source": "grid.m"}, "time": {"hours": 2}, "participants": {"pump": {"type": Pump, "bus": 2}}}
    with Simulation(Scenario("s", market=market, **keys), "s.db") as simulation:
        simulation.model.run_model()
    assert (simulation.agents["pump"].state, simulation.agents["pump"].calls) == ({"mwh": 100}, [-50, -50])
    assert column(simulation.results, "participant_hours", "value") == approx([20, 40])
    assert column(simulation.results, "dispatch", "profit_usd", agent="pump") == approx([500, 500])


def test_it_sees_past_prices_draws_by_the_seed_and_can_offer_again_in_real_time():
    class Erratic(Participant):
        def offer(self, now):
            assert self.past_lmp.tolist() == [10, 20, 30][: now.hours[0]]
            return Offer([-7 if now.real_time else -self.rng.uniform(1, 2)])

        def has_forecast_error(self, now):
            return True

    keys = {"system": priced_hours([10, 20, 30], [0] * 3)["system"], "participants": {"e": {"type": Erratic, "bus": 1}}}
    with pytest.warns(UserWarning, match="no actual series"):
        a, b, c = (run(market={"round_hours": 1, "real_time": True}, seed=seed, **keys) for seed in (1, 1, 2))
    assert column(a, "dispatch_details", "final_mw", agent="e") == approx([-7] * 3)
    assert column(a, "dispatch", "mw") == column(b, "dispatch", "mw") != column(c, "dispatch", "mw")


def idle(self, now):
    return Offer([0])


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({}, r"needs a method offer\(self, now\)"),
        ({"offer": idle, "__init__": lambda self: None}, "must have no __init__"),
        ({"offer": idle, "kind": "load"}, "must be a word other than"),
        ({"offer": idle, "__annotations__": {"outcome": float}, "outcome": 1.0}, '"outcome" already'),
        ({"offer": lambda self, now: 1 / 0}, r'(?s)participant "p" \(Mine\), in the round from hour 0.*1 / 0'),
        ({"offer": lambda self, now: [0]}, "bad offer: it returned list"),
        ({"offer": lambda self, now: now.load_forecast_mw.fill(0)}, "read-only"),
        ({"offer": idle, "operate": lambda self, now, mw: 5}, "must return an Operation"),
        ({"offer": idle, "operate": lambda self, now, mw: np.zeros(2)}, "must return an Operation"),
        ({"offer": idle, "operate": lambda self, now, mw: Operation(np.nan)}, "cost_usd must be one finite number"),
        ({"offer": idle, "operate": lambda self, now, mw: Operation(logged={"x": [1, 2, 3]})}, 'logged."x". must'),
    ],
)
def test_a_faulty_participant_is_named(members, message):
    case([bus(1, 1)], [gen(1, 100, 10)])
    with pytest.raises(InputError, match=message):
        run(time={"hours": 2}, participants={"p": {"type": type("Mine", (Participant,), members), "bus": 1}})


@pytest.mark.parametrize(
    ("participants", "message"),
    [
        ({"p": {**CENTRE, "work": 1}}, 'participants.p.work: unknown key; did you mean "work_mw"'),
        ({"p": {**CENTRE, "bus": 9}}, "participants.p.bus: the grid has no bus 9"),
        ({"p": {"bus": 1}}, "participants.p.type: is required"),
        ({"p": {"bus": 1, "type": "bidder"}}, "type must be a class"),
        ({"g1": CENTRE}, 'two agents are named "g1"'),
    ],
)
def test_a_faulty_table_is_named(participants, message):
    with pytest.raises(InputError, match=message):
        run(case([bus(1, 1)], [gen(1, 100, 10)]), participants=participants)


@pytest.mark.parametrize("seed", range(3))
def test_an_owner_learns_the_markup_that_its_units_compete_away(seed):
    case([bus(1, 80)], [gen(1, 50, 20)] * 4)
    keys = {"generators": {"all": {"names": "*", "strategy": "learner"}}, "time": {"hours": 24 * 100}}
    results = run(seed=seed, sweep={"generators.all.together": [False, True]}, **keys)
    apart, together = results.query("SELECT avg(lmp) AS lmp FROM prices WHERE hour >= 24 * 90 GROUP BY run").lmp
    assert (apart < 1.1 * 20, together > 0.95 * 40) == (True, True)  # the largest markup doubles the price
    assert len(results.table("agent_summary", owner="all")) == 4


def test_an_owners_strategy_offers_each_unit_and_learns_their_joint_profit():
    class Withholding(Strategy):
        def offers(self, views):
            return {"g1": views["g1"].cost_offer(), "g2": views["g2"].cost_offer().clipped(0, 0)}

        def learn(self, outcome):
            self.learnt = outcome.profit_usd.tolist()

    case([bus(1, 80)], [gen(1, 50, 10), gen(1, 50, 20), gen(1, 100, 50)])
    firm = {"names": ["g1", "g2"], "strategy": Withholding, "together": True}
    with Simulation(Scenario("s", system={"source": "grid.m"}, generators={"firm": firm}), "s.db") as simulation:
        simulation.step()
    assert simulation.agents["firm"].strategy.learnt == [50 * (50 - 10)]
    assert by(simulation.results, "dispatch", "agent", "mw", kind="generator") == {"g1": 50, "g2": 0, "g3": 30}


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"offers": lambda self, views: {}}, 'agent "firm".*an offer for each of g1, g2'),
        ({"offers": lambda self, views: dict.fromkeys(views, Offer([0, 70], [1]))}, "bad offer for g2: it spans"),
        ({"uses_what_if": True}, 'together does not go with "Mine"'),
    ],
)
def test_an_owners_faults_are_named(members, message):
    case([bus(1, 80)], [gen(1, 100, 10), gen(1, 50, 20)])
    with pytest.raises(InputError, match=message):
        run(generators={"firm": {"names": "*", "strategy": type("Mine", (Strategy,), members), "together": True}})
