"""The report on a desktop and on a phone, in a real browser."""

from contextlib import closing

import pandas as pd
import pytest
from matplotlib.figure import Figure

import repmarket

playwright = pytest.importorskip("playwright.sync_api", reason="the browser tests need Playwright")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

SCREENS = {"desktop": {"width": 1400, "height": 900}, "phone": {"width": 390, "height": 664}}
# A MW makes 20 kg of hydrogen at $3 from power at $40, which is $175,200 a year. It costs $75,200, and lasts a year.
MONEY = {"capital_usd_per_kw": 75.2, "lifetime_years": 1, "discount_rate": 0}
PLANT = {"electrolyzer_mw": 400, "efficiency_kg_per_mwh": 20, "hydrogen_price": 3, "investment": MONEY}
SIZE = "reps.plant.electrolyzer_mw"
STUDIES = {  # the best of each has a net present value of $40M
    "one run": {},
    "side by side": {"sweep": {SIZE: [100, 200, 300, 400], "reps.plant.import_tariff_usd_per_mwh": [0]}},
    "ranked": {"sweep": {SIZE: list(range(160, 401, 20)), "reps.plant.variable_cost_usd_per_kg": [0]}},
    "draws": {"sweep": {SIZE: [200, 400], "seed": [1, 2]}},
    "long names": {"runs": [{"name": letter * 40} for letter in "ABCD"]},
}
CUT_OFF = """() => [...document.querySelectorAll("th, td, p")].filter(cell => {
    const text = document.createRange();
    text.selectNodeContents(cell);
    const frames = [cell, cell.closest("div") ?? cell].map(frame => frame.getBoundingClientRect().right);
    const right = Math.min(innerWidth, ...frames);
    return cell.checkVisibility() && text.getBoundingClientRect().right > right + 1;
}).map(cell => cell.textContent)"""


@pytest.fixture(scope="module", params=STUDIES)
def report(request, browser, tmp_path_factory):
    """Its figures are blank, since painting them would take most of the time."""
    folder, prices = tmp_path_factory.mktemp("report"), pd.Series(40.0, pd.date_range("2021", periods=2, freq="h"))
    keys = {"system": {"prices": prices}, "market": {"solver": "highs"}, "reps": {"plant": PLANT}}
    question = "Which size of electrolyzer is worth most at a wind farm, given only a history of day-ahead prices?"
    scenario = repmarket.Scenario("project", description=question, **keys, **STUDIES[request.param])
    results, save = repmarket.simulate(scenario, folder / "project.db", workers=1), Figure.savefig
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda *_: None)
        patch.setattr(Figure, "savefig", lambda figure, path, **_: save(Figure(figure.get_size_inches()), path, dpi=10))
        return results.report(folder / "out").as_uri()


@pytest.fixture(params=SCREENS)
def page(request, browser, report):
    with closing(browser.new_page(viewport=SCREENS[request.param])) as opened:
        opened.goto(report)
        yield opened


def test_the_answer_is_on_the_first_screen(page):
    best = page.locator("table").first.locator("td", has_text="40.00").first
    for answer in (best, page.get_by_text("$40.00M").first):
        playwright.expect(answer).to_be_in_viewport(ratio=0.99, timeout=2000)


def test_no_table_is_cut_off_even_with_every_row_unfolded(page):
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert page.locator("tbody tr:visible").count() == page.locator("tbody tr").count()
    assert page.evaluate(CUT_OFF) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_a_table_with_a_row_for_each_of_many_runs_starts_folded(page):
    for table in page.locator("table:has(th:text-is('Run'))").all():
        assert 0 < table.locator("tbody tr:visible").count() <= 10
    assert page.locator("img:visible").count() < page.locator("img").count()
