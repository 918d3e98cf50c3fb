"""The explorer and the report, in a real browser."""

import http.client
import socket
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from helpers import bus, case, cli, command, gen, line, series, write

import repmarket

pytest.importorskip("dash", reason='the explorer needs the extra "explore"')
playwright = pytest.importorskip("playwright.sync_api", reason="the browser tests need Playwright")
expect = playwright.expect
expect.set_options(timeout=20_000)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAME = '=<b onclick="x()">bold</b>'
PLANT = {"bus": 2, "electrolyzer_mw": 10, "hydrogen_price": 2, "efficiency_kg_per_mwh": 20}


def study(**keys):
    """Each day, the line binds from noon on, and the price at bus 2 then goes from $10 to $50. The plant bids $40."""
    case([bus(1), bus(2, 1)], [gen(1, 300, 10, fuel="coal"), gen(2, 300, 50, name=NAME, fuel="gas")], [line(1, 2, 60)])
    system = {"source": "grid.m", "load": series("load.csv", {"2": ([20] * 12 + [100] * 12) * 10})}
    keys = {"runs": [{"name": NAME}, {"name": "base", "reps": {}}], "reps": {"plant": PLANT}} | keys
    return repmarket.simulate(
        repmarket.Scenario("s", system=system, market={"solver": "highs"}, **keys), "s.db", workers=1
    )


@contextmanager
def served(db="s.db"):
    with subprocess.Popen(command("explore", db, "--no-browser"), stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


@pytest.fixture
def page(browser):
    """The test fails if the page has an error, or asks for anything from elsewhere."""
    faults = []
    with closing(browser.new_page(viewport={"width": 1280, "height": 1000})) as opened:
        opened.on("pageerror", lambda error: "Failed to fetch" in error.message or faults.append(error))  # once it ends
        opened.on("response", lambda response: response.status >= 500 and faults.append(response.url))
        opened.on("request", lambda to: urlsplit(to.url).hostname in ("127.0.0.1", None) or faults.append(to.url))
        yield opened
    assert faults == []


def go_to_hour(page, hour):
    box = page.locator("#hour input[type=number]").last
    expect(box).to_have_attribute("max", "239")
    box.fill(str(hour))
    page.keyboard.press("Enter")
    expect(page.locator("#why h3")).to_contain_text(f"Hour {hour},")


@pytest.mark.slow
def test_an_hour_says_why_its_price_is_what_it_is_and_names_stay_text(page):
    study()
    with served() as address:
        page.goto(address)
        expect(page.locator("#standings th").nth(1)).to_have_text(NAME)
        expect(page.locator("#courses .legendtext").first).to_have_text(f"{NAME}, bus 2")
        expect(page.locator("#why")).to_contain_text("10.00 $/MWh at every bus")

        box = page.locator("#courses .nsewdrag").first.bounding_box()
        page.mouse.move(box["x"] + box["width"] * 42 / 239, box["y"] + 20, steps=5)
        expect(page.locator("#courses .axistext")).to_contain_text("Jan 2, 2020, 18:00")
        page.mouse.down()
        page.mouse.up()
        expect(page.locator("#why h3")).to_have_text("Hour 42, 2020-01-02 18:00")
        rows = [row.split("\t") for row in page.locator("#why tbody tr").all_inner_texts()]
        assert rows == [
            ["1", "10.00", "50.00", "-40.00"],
            ["2", "50.00", "50.00", "0.00"],
            ["g1", "coal", "1", "60.0", "10.00"],
            [NAME, "gas", "2", "40.0", "50.00"],
            ["line_1", "1 to 2", "60.0", "40.00"],
        ]
        expect(page.locator("#bid-0 .legendtext")).to_have_text(["Bid", "Award, at the price"])
        go_to_hour(page, 3)
        expect(page.locator("#why")).to_contain_text("plant buys 10.0 MW at 10.00")
        assert page.locator("b").count() == 0


@pytest.mark.slow
def test_a_week_is_simulated_beside_the_stored_one_and_nothing_is_written(page):
    write(
        "mine.py", "from repmarket import Strategy\nclass Mine(Strategy):\n def offer(self, v): return v.cost_offer()"
    )
    study(reps={"plant": PLANT | {"strategy": "mine.py:Mine"}})
    before = Path("s.db").read_bytes()
    with served() as address:
        page.goto(address)
        go_to_hour(page, 200)
        expect(page.locator("#size")).to_have_value("10")
        page.fill("#size", "25")
        page.click("#simulate")
        profit = page.locator("#week tr", has_text="Profit")
        expect(profit.locator("td")).to_have_text(["Profit ($)", "25,200.00", "63,000.00", "37,800.00"])  # 84 h at $30
        for run, size in (("base", ""), (NAME, "10")):  # another run resets the form, and the same size is typed again
            page.click("#run")
            page.get_by_role("option").filter(has_text=run).last.click()
            expect(page.locator("#size")).to_have_value(size)
        page.fill("#size", "25")
        page.click("#simulate")
        expect(profit.locator("td").nth(2)).to_have_text("63,000.00")
        page.fill("#size", "-1")
        page.click("#simulate")
        expect(page.locator("#week .problem")).to_contain_text("reps.plant.electrolyzer_mw")
    assert Path("s.db").read_bytes() == before


@pytest.mark.slow
def test_sql_only_reads_and_downloads_as_text_and_new_runs_appear(page):
    study()
    with served() as address:
        page.goto(address)
        expect(page.locator("#count")).to_have_text("2 runs")
        page.fill("#sql", "DELETE FROM _runs")
        page.click("#ask")
        expect(page.locator("#answer .problem")).to_contain_text("can only read")
        page.fill("#sql", "SELECT run, hours FROM run_summary")
        with page.expect_download() as download:
            page.click("#save")
        assert download.value.path().read_text().splitlines()[1].startswith("\"'=<b")
        study(runs=[{"name": "later"}], seed=1)
        expect(page.locator("#count")).to_have_text("3 runs")


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"system": {"prices": "prices.csv"}, "reps": {"p": PLANT | {"bus": 1}}}, "The price is given"),
        ({"system": {"source": "grid.m"}}, "Marginal offer"),
        ({"system": {"source": "grid.m"}, "log": {"detail": "summary"}}, "logged only with"),
    ],
)
@pytest.mark.slow
def test_a_price_history_one_hour_and_the_smallest_log_can_be_explored(page, keys, text):
    case([bus(1, 5)], [gen(1, 10, 3)])
    series("prices.csv", {"price": [5, 60]})
    repmarket.simulate(repmarket.Scenario("s", **keys), workers=1)
    with served() as address:
        page.goto(address)
        expect(page.locator("#why")).to_contain_text(text)


@pytest.mark.slow
def test_a_siting_study_opens_on_its_map_and_a_click_opens_a_buss_run(page):
    study(runs=[{"name": "at"}], sweep={"reps.plant.bus": [1, 2]}, log={"detail": "summary"})
    with served() as address:
        page.goto(address)
        expect(page.locator("#ranking")).to_contain_text("1 is the best")
        dots = page.locator("#sites .trace").nth(1).locator(".point")
        expect(dots).to_have_count(2)
        expect(dots.last).to_be_in_viewport()
        expect(page.locator("#map .point")).to_have_count(3)  # two buses and the plant
        dots.last.hover(force=True)
        expect(page.locator("#sites .hovertext")).to_contain_text("Bus 2: 36,000")
        dots.last.click(force=True)
        expect(page.locator("#run")).to_contain_text("bus=2")


@pytest.mark.slow
def test_a_year_is_drawn_by_its_days_until_the_reader_zooms_in(page):
    prices = series("prices.csv", {"price": [0, 60] * 4380})
    repmarket.simulate(repmarket.Scenario("s", system={"prices": prices}, market={"solver": "highs"}), workers=1)
    with served() as address:
        page.goto(address)
        legend = page.locator("#courses .legendtext")
        expect(legend).to_have_text("s, bus 1 (daily means)")
        expect(page.locator("#standings table")).to_be_visible()  # it moves the chart down
        box = page.locator("#courses .nsewdrag").first.bounding_box()
        x, y = box["x"] + 300, box["y"] + 50
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + 40, y, steps=5)
        page.mouse.up()
        expect(legend).to_have_text("s, bus 1")
        page.locator("#courses [data-title='Reset axes']").click()
        expect(legend).to_have_text("s, bus 1 (daily means)")
        expect(page.locator("#courses .xtick").last).to_contain_text("Nov")


def test_it_answers_only_its_own_page():
    study()
    with served() as address:
        port = urlsplit(address).port

        def status(method="GET", **headers):
            with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
                connection.request(
                    method, "/_dash-layout", headers={k.replace("_", "-"): v for k, v in headers.items()}
                )
                return connection.getresponse().status

        assert address == f"http://127.0.0.1:{port}/"
        assert [status(), status(Host=f"localhost:{port}"), status(Origin=address[:-1])] == [200] * 3
        strangers = [{"Host": f"other.example:{port}"}, {"Origin": "http://other.example"}, {"Origin": "null"}]
        strangers += [{"Origin": f"http://127.0.0.1:{port + 1}"}, {"Sec_Fetch_Site": "cross-site"}]
        assert {status(method, **headers) for headers in strangers for method in ("GET", "POST")} == {403}


def test_a_port_in_use_and_a_missing_file_are_told():
    study()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        told = cli("explore", "s.db", "--no-browser", "--port", taken.getsockname()[1])
    assert (told.returncode, "cannot listen on" in told.stderr) == (2, True)
    assert "no results there" in cli("explore", "none.db", "--no-browser").stderr


@pytest.mark.slow
def test_the_reports_first_screen_has_the_plants_profit_and_every_picture_loads(page):
    page.goto(study().report("out").absolute().as_uri())
    expect(page.get_by_role("cell", name="Profit ($)")).to_be_in_viewport()
    expect(page.locator("th").nth(1)).to_have_text(NAME)
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
