"""Stepping a run, and its model as a plain Mesa model."""

import gc
import weakref
from pathlib import Path

import mesa
import pytest
from helpers import bus, by, case, column, every_view, gen, series
from pytest import approx
from threadpoolctl import threadpool_info, threadpool_limits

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
    stepped, whole = every_view(simulation.results), every_view(repmarket.simulate(scenario, "whole.db"))
    assert [view for view in VIEWS if not stepped[view].equals(whole[view])] == []


def test_it_takes_a_data_collector_and_steps_a_users_own_agent(scenario):
    class Regulator(mesa.Agent):
        """Raises a unit's markup after each round."""

        name = "regulator"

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


@pytest.mark.parametrize("way", ["step", "run_model", "run_for", "run_until"])
@pytest.mark.parametrize("stop", [KeyboardInterrupt, ValueError])
def test_after_a_broken_round_every_way_of_going_on_says_so(scenario, way, stop):
    class Broken(Strategy):
        def offer(self, view):
            raise stop

    model = Simulation(scenario.set({"reps.plant.strategy": Broken})).model
    if not hasattr(model, way):
        pytest.skip("this Mesa has no such method")
    with pytest.raises((stop, InputError)):
        model.step()
    for time in (5, 10):
        with pytest.raises(InputError, match="broken off"):
            getattr(model, way)(*[time] * (way in ("run_for", "run_until")))


def test_after_an_error_between_two_rounds_the_run_goes_on(scenario):
    class Clumsy(mesa.Agent):
        def step(self):
            if self.model.steps == 1:
                raise ValueError

    with Simulation(scenario, "s.db") as simulation:
        Clumsy(simulation.model)
        with pytest.raises(ValueError):
            simulation.step()
        simulation.step()
        simulation.step()
        assert (simulation.running, simulation.model.steps) == (False, 3)
    assert column(simulation.results, "rep_summary", "profit_usd") == approx([800])


def test_a_run_that_has_ended_is_let_go_without_being_closed(scenario):
    model = Simulation(scenario).model
    model.run_model()
    model = weakref.ref(model)
    gc.collect()
    assert model() is None


def test_blas_has_one_thread_within_a_round_and_the_users_number_between_rounds(scenario):
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    class Counting(Strategy):
        def offer(self, view):
            assert threads() <= {1}
            return view.cost_offer()

    scenario = scenario.set({"reps.plant.strategy": Counting})
    with threadpool_limits(2, "blas"):
        users = threads()
        with Simulation(scenario) as simulation:
            simulation.step()
            assert threads() == users
        repmarket.simulate(scenario)
        assert threads() == users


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
