"""Strategies in users' files."""

import subprocess
import sys

import pytest
from helpers import bus, case, column, gen, one, priced_hours, run, write
from pytest import approx

from repmarket import InputError


def strategy(body, options=""):
    header = "import numpy as np\nfrom repmarket import DataFile, Offer, Strategy\n"
    header += f"class Mine(Strategy):\n    {options or 'pass'}\n"
    write(
        "mine.py", header + "    def offer(self, view):\n" + "".join(f"        {line}\n" for line in body.split("\n"))
    )
    return "mine.py:Mine"


def test_it_sees_forecasts_and_past_prices_and_no_way_to_the_future():
    body = """assert view.past_lmp.tolist() == [10, 20, 30, 40, 50, 60][: view.hours[0]]
assert view.available_mw.tolist() == [hour + 1 for hour in view.hours] and view.asset.electrolyzer.mw == 100
for values in (view.past_lmp, view.available_mw, view.hydrogen_price, view.load_forecast_mw):
    assert values.base is None or np.isfinite(values.base).sum() == len(values)
return view.fixed_offer(view.past_lmp[-1] if len(view.past_lmp) else 0)"""
    results = run(
        market={"round_hours": 2}, **priced_hours([10, 20, 30, 40, 50, 60], range(1, 7), strategy=strategy(body))
    )
    assert column(results, "rep_hours", "load_mw") == approx([0, 0, 20, 20, 40, 40])


def test_an_offer_that_is_changed_in_place_counts_anew_each_round():
    name = strategy("self._offer.mw[0, 0] -= 10\nreturn self._offer", "_offer = Offer([0.0, 0.0], [99.0])")
    assert column(
        run(market={"round_hours": 1}, **priced_hours([10] * 3, [0] * 3, strategy=name)), "rep_hours", "load_mw"
    ) == approx([10, 20, 30])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"share": "lots"}, "strategy.share: must be a valid number"),
        ({"share": True}, "must be a number, not true"),
        ({"shar": 1}, 'unknown key; did you mean "share"'),
        ({}, "strategy.share: is required"),
    ],
)
def test_its_options_are_checked(options, message):
    with pytest.raises(InputError, match=message):
        run(
            **priced_hours(
                [10], [0], strategy={"name": strategy("return view.cost_offer()", "share: float"), **options}
            )
        )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 / (int(view.hours[0]) - 2)", r"in the round from hour 2 \(2020-01-01T02:00:00\): ZeroDivisionError"),
        ("raise SystemExit(3)", "in the round from hour 0 .* SystemExit"),
        ("Offer([-9, -5, 0], [[1, 2], [2, 1]])", r"hour 1 \(2020-01-01T01:00:00\): bad offer: the offer curve falls"),
        ("return Offer([0, 5], [1])", "hour 3 .* bad offer: it spans 0 to 5 MW, but the asset can do -100 to 4 MW"),
        ("return Offer([[0], [0], [0]])", "hour 0 .* it has 3 rows"),
        ("return view.cost_offer().repriced(times=-np.inf)", "hour 0 .* prices must be numbers"),
        ("return [0, 1]", "hour 0 .* it returned list, not an Offer"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_fault_names_the_strategy_agent_hour_and_line(line, message):
    name = strategy(line if line.startswith("return") else f"{line}\nreturn view.cost_offer()")
    with pytest.raises(InputError, match=f'strategy "mine.py:Mine" of agent "plant", {message}') as error:
        run(market={"round_hours": 2}, **priced_hours([10] * 4, [9, 9, 9, 4], strategy=name))
    assert str(error.value).endswith(f"mine.py, line 6:\n    {line}")


@pytest.mark.parametrize(
    ("name", "body", "message"),
    [("Mine", "return (", r"(?s)SyntaxError.*line 6"), ("Main", "pass", 'no class "Main".*did you mean "Mine"')],
)
def test_a_file_that_cannot_be_used(name, body, message):
    strategy(body)
    with pytest.raises(InputError, match=message):
        run(**priced_hours([10], [0], strategy=f"mine.py:{name}"))


def test_a_generators_strategy_with_a_neighbouring_module_and_a_data_file():
    write("rules.py", "def adder(file):\n    return float(file.content)")
    write("adder.txt", "7")
    name = strategy("import rules\nreturn view.cost_offer().repriced(plus=rules.adder(self.table))", "table: DataFile")
    keys = priced_hours([10], [0])
    assert one(
        run(generators={"at10": {"strategy": {"name": name, "table": "adder.txt"}}}, **keys), "prices"
    ).lmp == approx(17)


@pytest.mark.parametrize("guard", ["True", '__name__ == "__main__"'])
@pytest.mark.slow
def test_a_script_that_names_its_own_strategy_runs_or_is_told_to_guard_itself(guard):
    case([bus(1, 3)], [gen(1, 9, 2)])
    script = f"""
        import repmarket

        class Mine(repmarket.Strategy):
            def offer(self, view):
                return view.cost_offer().repriced(plus=5)

        if {guard}:
            keys = dict(system={{"source": "grid.m"}}, generators={{"g1": {{"strategy": "script.py:Mine"}}}})
            print(repmarket.simulate(repmarket.Scenario("s", **keys)).table("prices").lmp[0])
    """
    done = subprocess.run([sys.executable, write("script.py", script)], capture_output=True, text=True, timeout=120)
    assert 'under `if __name__ == "__main__":`' in done.stderr if guard == "True" else done.stdout == "7.0\n"
