"""Stepping a run, and its model as a plain Mesa model."""

from pathlib import Path

import mesa
import pytest
from helpers import bus, by, case, column, gen, series
from pytest import approx

import repmarket
from repmarket import InputError, Scenario, Simulation, Strategy
from repmarket.analysis.views import VIEWS


@pytest.fixture
def scenario():
    """Five hours in rounds of two. The price is $10, but $40 in the last hour, and hydrogen is worth $30/MWh."""
    case([bus(1, 1)], [gen(1, 100, 10), gen(1, 100, 40)])
    return Scenario(
        "s",
        system={"source": "grid.m", "load": series("load.csv", {"load": [50, 50, 50, 50, 150]})},
        market={"solver": "highs", "round_hours": 2},
        reps={"plant": {"bus": 1, "electrolyzer_mw": 10, "efficiency_kg_per_mwh": 20, "hydrogen_price": 1.5}},
    )


def test_each_participant_shows_its_last_outcome_and_nothing_is_written(scenario):
    files, profits = set(Path().iterdir()), []
    with Simulation(scenario) as simulation:
        assert [agent.outcome for agent in simulation.agents.values()] == [None] * 4
        while simulation.running:
            simulation.step()
            profits.append(simulation.agents["plant"].outcome.profit_usd.tolist())
        simulation.step()
        simulation.model.step()
    assert profits == [[200, 200], [200, 200], [0]]
    last = {name: agent.outcome.profit_usd.tolist() for name, agent in simulation.agents.items()}
    assert last == {"plant": [0], "g1": [3000], "g2": [0], "load_1": [-6000]}
    assert set(Path().iterdir()) == files


@pytest.mark.parametrize("strategy", ["learner", "fixed"])
def test_a_stepped_run_is_stored_as_simulate_stores_it(scenario, strategy):
    scenario = scenario.set({"reps.plant.strategy": strategy})
    with Simulation(scenario, "stepped.db") as simulation:
        simulation.model.run_model()
    whole = repmarket.simulate(scenario, "whole.db")
    assert all(simulation.results.table(view).equals(whole.table(view)) for view in VIEWS)


def test_it_takes_a_data_collector_and_steps_a_users_own_agent(scenario):
    class Regulator(mesa.Agent):
        """Raises a unit's markup after each round."""

        def step(self):
            simulation.agents["g1"].strategy.markup += 0.5

    with Simulation(scenario.set({"generators.g1.strategy": {"name": "markup", "markup": 0}})) as simulation:
        model = simulation.model
        Regulator(model)
        model.datacollector = mesa.DataCollector(
            model_reporters={"lmp": lambda model: simulation.agents["plant"].outcome.lmp[0]},
            agent_reporters={"name": "name"},
        )
        model.run_model()
    assert isinstance(model, mesa.Model)
    assert (model.steps, model.datacollector.get_model_vars_dataframe().lmp.tolist()) == (3, approx([10, 15, 40]))
    assert {"plant", "operator"} < set(model.datacollector.get_agent_vars_dataframe()["name"])


def test_a_run_that_is_left_early_or_broken_off_stores_nothing(scenario):
    with pytest.warns(UserWarning, match="left after 2 hours"), Simulation(scenario, "s.db") as simulation:
        simulation.step()
    assert not simulation.running
    simulation.model.step()

    class Once(Strategy):
        def offer(self, view):
            assert view.hours[0] != 2 or hasattr(self, "failed") or setattr(self, "failed", True)
            return view.cost_offer()

    broken = Simulation(scenario.set({"reps.plant.strategy": Once}), "s.db")
    broken.step()
    for message in ("AssertionError", "broken off"):
        with pytest.raises(InputError, match=message):
            broken.step()
    with pytest.raises(InputError, match="run to its end"):
        _ = broken.results
    assert not Path("s.db").exists()


def test_a_name_that_is_taken_is_refused_before_the_first_round(scenario):
    repmarket.simulate(scenario, "s.db")
    other = scenario.set({"reps.plant.hydrogen_price": 3})
    with pytest.raises(InputError, match="is there already"):
        Simulation(other, "s.db")
    with Simulation(other, "s.db", replace=True) as simulation:
        simulation.model.run_model()
    assert column(simulation.results, "rep_summary", "hydrogen_price") == [3]


def test_one_of_several_runs_must_be_chosen(scenario):
    sweep = scenario.set({"sweep.seed": [1, 2]})
    for name, message in ((None, "has 2 runs; choose one"), ("s[seed=3]", "did you mean")):
        with pytest.raises(InputError, match=message):
            Simulation(sweep, run=name)
    with Simulation(sweep, "s.db", run="s[seed=2]") as simulation:
        simulation.model.run_model()
    assert by(simulation.results, "runs", "run", "seed") == {"s[seed=2]": 2}
