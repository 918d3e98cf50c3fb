import re
import shlex
from pathlib import Path

import pytest
from helpers import by, cli, write

import repmarket

KINDS = ("project", "grid", "strategy")


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def follow(kind, *folder):
    """Give the commands that `init` prints, and return the results."""
    commands = [
        shlex.split(line)[1:] for line in cli("init", kind, *folder).stdout.partition("Next:\n")[2].splitlines()
    ]
    assert [command[0] for command in commands] == ["simulate", "report", "export"]
    for command in commands:
        done = cli(*command, *["--workers", 1] * (command[0] == "simulate"))
        assert (done.returncode, "note:" in done.stderr) == (0, False), done.stderr
    assert Path(f"my-{kind}-report/index.html").exists() and Path(f"my-{kind}.xlsx").exists()
    return repmarket.Results(f"my-{kind}.db")


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_project_values_a_whole_year_and_its_best_size_is_neither_the_least_nor_the_largest():
    results = follow("project")
    npv_usd = by(results, "investment", "run", "npv_usd")
    assert max(npv_usd, key=npv_usd.get) == "my-project[electrolyzer_mw=25]"
    assert min(npv_usd.values()) < 0 < max(npv_usd.values())
    assert results.query("SELECT count(DISTINCT hour) AS hours FROM rep_hours").hours[0] == 8784


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_grids_plant_earns_most_beside_the_wind():
    profit_usd = by(follow("grid", "my studies/Łódź's"), "rep_summary", "bus", "profit_usd")
    assert profit_usd["north"] > profit_usd["centre"] > profit_usd["city"]


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_strategy_beats_the_truthful_bid():
    profit_usd = by(follow("strategy", "."), "rep_summary", "run", "profit_usd")
    assert profit_usd["mine"] > profit_usd["truthful"]


@pytest.mark.slow
def test_the_keys_that_comments_offer_can_be_switched_on():
    cli("init", "project", ".")
    text, count = re.subn(r"(?m)^# (?!prices)(\w+ = )", r"\1", Path("project.toml").read_text())
    assert count == 5
    assert cli("check", write("project.toml", text)).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gird"], 'no kind "gird"; did you mean "grid"?'),
        (["project", "."], "wind.csv: exists already, so nothing was written"),
        (["grid", "mine"], "network: exists already"),
        (["project", "mine"], "prices.csv: exists already"),
        (["grid", "wind.csv"], "wind.csv: cannot be made"),
        (["grid", "new/" + "long" * 100], "cannot be made"),
    ],
)
def test_it_writes_nothing_where_it_cannot_write_everything(arguments, message):
    write("wind.csv", "mine")
    Path("mine/network").mkdir(parents=True)
    Path("mine/prices.csv").symlink_to("gone.csv")
    before = everything()
    done = cli("init", *arguments)
    assert (done.returncode, done.stdout, everything()) == (2, "", before)
    assert message in done.stderr


@pytest.mark.parametrize("kind", KINDS)
def test_it_lists_what_it_wrote_into_a_folder_named_after_the_kind(kind):
    listed = cli("init", kind).stdout.partition("Next:")[0].split()[1:]
    assert listed[0] == f"{kind}/{kind}.toml"
    assert set(map(Path, listed)) == {path for path, content in everything().items() if content}
