"""The explorer at time steps other than an hour."""

import pytest
from stepped import every_fourth

pytest.importorskip("dash", reason='the explorer needs the extra "explore"')
from explorer_page import ExplorerPage

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def test_the_slider_and_a_click_choose_a_period_of_each_runs_own_step():
    runs = [{"name": str(minutes), "time": {"step_minutes": minutes}} for minutes in (15, 20, 180)]
    page = ExplorerPage(every_fourth(15, hours=48, runs=runs).path)

    def slider():
        return [page.values[f"hour.{name}"] for name in ("min", "max", "step", "value")]

    def click(time):
        page.set("courses.clickData", {"points": [{"x": time}]})
        return page.texts("why")[0]

    page.set("run.value", "15")
    page.set("hour.value", 4.75)
    assert slider() == [0, 47.75, 0.25, 4.75]
    assert page.texts("why")[:2] == [
        "Hour 4.75, 2025-10-25 04:45, for 15 minutes",
        "Day-ahead prices range from 10.00 at bus 1 to 50.00 $/MWh at bus 2.",
    ]
    assert click("2025-10-26 02:22:30") == "Hour 26.75, 2025-10-26 02:45, for 15 minutes"
    assert click("2025-10-26 02:30") == "Hour 27, 2025-10-26 02:00, for 15 minutes"  # the repeated hour

    page.set("run.value", "20")
    page.set("hour.value", 0.33)
    assert page.texts("why")[:2] == [
        "Hour 0.33, 2025-10-25 00:20, for 20 minutes",
        "The day-ahead price is 10.00 $/MWh at every bus.",
    ]
    page.set("hour.value", 5)
    page.set("run.value", "180")
    assert slider() == [0, 45, 3, 3]
    assert click("2025-10-25 08:45") == "Hour 6, 2025-10-25 06:00, for 3 hours"


@pytest.mark.parametrize(("minutes", "hour", "first"), [(15, 14.75, "T14:00:00"), (180, 15, "T15:00:00")])
def test_the_simulated_week_has_168_hours(minutes, hour, first):
    """The plant runs in 126 of them, and each of its MW then makes 20 kg at a profit of $30."""
    time = {"step_minutes": minutes, "first_hour": 12}
    page = ExplorerPage(every_fourth(minutes, hours=192, time=time).path)
    page.set("hour.value", hour)
    for typed, said in (("2,5", "must be numbers"), ("", "must be numbers"), ("nan", "electrolyzer_mw")):
        page.set("size.value", typed)
        page.set("simulate.n_clicks")
        assert said in page.texts("week")[0]
    page.set("size.value", "20")
    page.set("simulate.n_clicks")
    said = " ".join(page.texts("week"))
    assert "Hydrogen (kg) 25,200.00 50,400.00 25,200.00 Profit ($) 37,800.00 75,600.00 37,800.00" in said
    (chart,) = (part["props"]["figure"] for part in page.values["week.children"] if "figure" in part["props"])
    assert {trace["x"][0] for trace in chart["data"]} == {f"2025-10-25{first}"}
