"""The docs' examples run, and their reference parts are up to date."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from exports import Read
from helpers import ROOT, by, series, write
from pytest import approx
from typer.testing import CliRunner

import repmarket
import run
from docs.generate import refreshed
from repmarket.scenarios.running.study import Study
from repmarket.scenarios.settings import sources

PAGES = sorted((ROOT / "docs").glob("*.md"))


def blocks(page, language):
    """Without the listings of example files, which run through the commands beside them."""
    text = re.sub(r"<!-- generated.*?<!-- end -->", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_a_page_is_current_and_its_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    assert refreshed(page) == text, "run python docs/generate.py"
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_every_command_option_public_name_and_page_is_documented():
    commands, python, readme = (
        (ROOT / name).read_text(encoding="utf-8") for name in ("docs/commands.md", "docs/python.md", "README.md")
    )
    for command in run.app.registered_commands:
        name = command.name or command.callback.__name__
        (row,) = re.findall(rf"^\| `{name}\b.*", commands, re.MULTILINE)
        options = re.findall(r"^  (--\w+)", CliRunner().invoke(run.app, [name, "--help"]).stdout, re.MULTILINE)
        assert all(option in row for option in options if option != "--help")
    assert all(f"`{name}" in python for name in repmarket.__all__)
    assert all(f"docs/{page.name}" in readme for page in PAGES)


def test_the_manual_stays_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in [*PAGES, ROOT / "README.md"]) <= 28_000


def test_the_citation_names_this_version():
    assert f"\nversion: {repmarket.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pages_with("sh")
@pytest.mark.slow
def test_the_commands_run(page):
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    for line in "".join(blocks(page, "sh")).splitlines():
        done = CliRunner().invoke(run.app, shlex.split(line)[1:], catch_exceptions=False)
        assert done.exit_code == 0
        assert len(done.stdout.splitlines()) > (0 if line.split()[1] in ("report", "export") else 2)


@pytest.mark.parametrize(
    "page", [page for page in (ROOT / "README.md", *PAGES) if blocks(page, "python")], ids=lambda page: page.name
)
@pytest.mark.slow
def test_the_python_runs(page, capsys):
    if page.stem == "reinforcement-learning":
        pytest.importorskip("pettingzoo")
    for block in blocks(page, "python"):
        exec(block, {})
    expected = {
        "README": "week[strategy=Shy]",
        "python": "22.846",
        "stepping": "lmp",
        "reinforcement-learning": "313_CC_1",
    }
    assert expected[page.stem] in capsys.readouterr().out
    assert page.stem != "python" or Path("week.pdf").exists()


@pages_with("toml")
@pytest.mark.slow
def test_the_scenarios_run(page):
    for block in blocks(page, "toml"):
        for name in re.findall(r"\w+-\d{4}\.csv", block):  # the reader's own files, one for each year
            series(name, {"value": [0.5] * 30})
        scenarios = sources.load(write("example.toml", block), ["time.hours=30", "market.solver=highs"])
        assert len(repmarket.simulate(scenarios, workers=1).table("runs")) == len(Study(scenarios, print).runs)


@pytest.mark.slow
def test_the_cookbooks_queries_find_answers():
    paper = repmarket.simulate(repmarket.Scenario.load("paper").set({"time.hours": 48}), workers=1)
    queries = [sql for page in PAGES for sql in blocks(page, "sql")]
    assert len(queries) > 5
    for sql in queries:
        answer = paper.query(sql)
        assert answer.notna().to_numpy().all()
        assert answer.iloc[:, -1].any()


def test_the_grid_tutorial_gives_the_prices_that_it_states():
    results = repmarket.simulate(ROOT / "docs/examples/own_grid.toml", workers=1)
    assert by(results, "rep_summary", "bus", "avg_lmp") == approx({1: 20, 2: 35, 3: 50})
    assert by(results, "rep_summary", "bus", "avg_load_mw") == approx({1: 20, 2: 0, 3: 0})


@pytest.mark.slow
def test_the_price_tutorial_gives_the_figures_that_it_states():
    found = repmarket.simulate(ROOT / "docs/examples/site/site.toml", workers=1).table("investment").iloc[0]
    row = f"| ${found.capital_usd / 1e6:.0f}M | ${found.npv_usd / 1e6:.1f}M | {found.irr:.1%} |"
    row += f" {found.payback_years:.1f} years | ${found.lcoh_usd_per_kg:.2f}/kg |"
    assert row in (ROOT / "docs/price-history.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_network_study_gives_the_figures_that_it_states():
    results = repmarket.simulate("network", workers=1)
    page = " ".join((ROOT / "docs/network.md").read_text(encoding="utf-8").split())
    total, moved = (by(results, "run_summary", "run", name) for name in ("total_cost_usd", "redispatch_cost_usd"))
    for model in ("One zone", "Three zones", "Flow-based", "Nodal"):
        name = model.lower().replace(" ", "-")
        usd = total[name] - moved[name], moved[name], moved[f"{name}-303"], moved[f"{name}-309"]
        assert f"| {model} | {' | '.join(f'{each / 1e6:.2f}' for each in usd)} |" in page
        assert f"every model ends at ${total[name] / 1e6:.2f}M" in page
    profit = {name: f"${usd / 1e6:.2f}M" for name, usd in by(results, "rep_summary", "run", "profit_usd").items()}
    assert all(f"earns {profit[f'three-zones-{bus}']} at either" in page for bus in (303, 309))
    assert f"earns {profit['nodal-303']} at bus 303 and {profit['nodal-309']} at bus 309" in page


def test_the_untidy_series_is_read():
    (text,) = blocks(ROOT / "docs/series.md", "text")
    rest = "12.03.2024 00:30;31;101.000\n12.03.2024 00:45;30,3;100.100\n"
    assert [Read(text + rest, column=name).values for name in ("bus 2", "bus 3")] == [approx([31]), approx([101])]
