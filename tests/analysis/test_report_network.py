"""What the commands, the report and the explorer show of zones, redispatch, N-1 security and losses.

Power costs $10 at bus 1 and $50 at bus 3, which has a load of 150 MW. Two lines run between them: line_1 has 200 MW,
and line_2 has 110 MW. So N-1 security allows 110 MW, and the redispatch of a zonal market moves 40 MW.
"""

import gzip
from pathlib import Path

import pytest
from helpers import ROOT, bus, by, case, cli, gen, line, run, series, write
from matplotlib.text import Text
from pytest import approx

import repmarket
from repmarket import InputError
from repmarket.analysis.report.context import Context
from repmarket.analysis.report.tables import TABLES, render
from repmarket.analysis.summary import standings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SECURE = {"security": "n-1"}
REDISPATCHED = SECURE | {"network": "zonal", "redispatch": True}
FLOW_BASED = {"network": "zonal", "zonal_model": "flow-based"}


def grid(load_mw=150):
    lines = [line(1, 3, 200, r=0.02), line(1, 3, 110, r=0.02), line(1, 2, 500)]
    return case([bus(1), bus(2), bus(3, load_mw, area=2)], [gen(1, 300, 10), gen(3, 300, 50)], lines)


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def explained(results, name=None):
    """The words beside the explorer's map, and the map's traces by their names."""
    pytest.importorskip("dash", reason='the explorer needs the extra "explore"')
    from explorer_page import ExplorerPage

    page = ExplorerPage(results.path)
    if name:
        page.set("run.value", name)
    return " | ".join(page.texts("why")), {trace.get("name"): trace for trace in page.values["map.figure"]["data"]}


@pytest.mark.parametrize("minutes", [60, 15])
def test_the_map_of_a_redispatch_has_its_zones_moves_limit_and_outage_at_the_smallest_log(minutes):
    system = {"load": series("load.csv", {"bus 3": [150, 100, 130, 100]})}
    keys = {"log": {"detail": "summary"}, "time": {"step_minutes": minutes}}
    results = run(grid(), system=system, market=REDISPATCHED, **keys)
    for way, moved in (("up", {"g1": 0, "g2": 60}), ("down", {"g1": 60, "g2": 0})):
        assert by(results, "agent_summary", "agent", f"redispatch_{way}_mwh", kind="generator") == approx(moved)
    said = texts(results.figure("redispatch"))
    assert {"Zone 1", "Zone 2", "Up: most at bus 3, 60.0 MWh", "Down: most at bus 1, 60.0 MWh"} < set(said)
    assert "1–3 binds in 50% of hours (outage: 1–3)" in said
    assert any(text.endswith("60 MWh are moved up, at a cost of $2,400") for text in said)
    in_market = texts(results.figure("price_map"))
    assert "Zone 1" in in_market
    assert not any("binds" in text for text in in_market)


def test_a_nodal_market_has_outages_on_its_map_but_no_zones_or_redispatch():
    results = run(grid(), market=SECURE)
    said = texts(results.figure("price_map"))
    assert "1–3 binds in 100% of hours (outage: 1–3)" in said
    assert "Zone 1" not in said
    with pytest.raises(InputError, match="in which redispatch moves something"):
        results.figure("redispatch")


def test_runs_are_compared_by_their_networks_and_a_plant_by_the_redispatch_that_it_saves():
    """At bus 1, the plant leaves only 130 MW of cheap power to send, so 20 MW less are moved, at $40 each."""
    plant = {"bus": 1, "electrolyzer_mw": 170, "hydrogen_price": 9}
    runs = [
        {"name": "base", "market": REDISPATCHED},
        {"name": "lossy", "market": {"losses": True}},
        {"name": "plant", "market": REDISPATCHED, "reps": {"plant": plant}},
    ]
    results = run(grid(), runs=runs)
    rows = {heading: cells for heading, *cells in standings(results.path, ["base", "lossy"]).rows()}
    assert rows["Network"] == ["zonal, N-1", "nodal, losses"]
    assert rows["Losses (MWh)"] == ["0.00", f"{2 * 0.02 * 75.57**2 / 100:.2f}"]
    assert standings(results.path, ["base"]).remarks == ["Network: zonal market and redispatch with N-1 security."]
    (table,) = (table for table in TABLES if table.title == "Redispatch and losses")
    headings, cells, _ = render(Context(results, None), table)
    assert {row[0]: row[headings.index(("Change", "$"))] for row in cells} == {
        "base": "–",
        "lossy": "–",
        "plant": "−800.00",
    }
    assert any(text.startswith("base: zonal market") for text in texts(results.figure("redispatch", run="lossy")))


def test_check_names_the_model_the_zones_and_only_the_options_that_count():
    text = f'name = "s"\nsystem.source = "{grid()}"\nzones.1.limits_mw.2 = 70\n'
    write("s.toml", text + 'market = { network = "zonal", security = "n-1", losses = true }')
    said = cli("check", "s.toml").stdout
    assert "3 lines; zonal market on cbc\n  zones: 1 (2 buses), 2 (1 bus); transport model\n" in said
    assert "transfer limit from 1 to 2: 70.0 MW" in said
    said = cli("check", "s.toml", "--set", "market.redispatch=true").stdout
    assert "zonal market and redispatch with N-1 security and losses" in said


def test_the_explorer_splits_the_lmp_and_gives_the_flow_after_the_outage():
    said, traces = explained(run(grid(), market=SECURE))
    assert "Energy | Congestion | 1 | 10.00 | 50.00 | -40.00 | 3 | 50.00 | 50.00 | 0.00 |" in said
    assert said.endswith(
        "After the outage of | Flow (MW) | Shadow price ($/MWh) | line_2 | 1 to 3 | line_1 | 110.0 | 40.00"
    )
    assert len(traces["Outage"]["x"]) == len(traces["Binding line"]["x"]) == 3


def test_the_explorer_puts_a_difference_of_prices_down_to_losses():
    """Each line has a flow of 75.57 MW, so its marginal loss is 3.02%, and bus 3 pays 10 × 1.0151 / 0.9849."""
    said, _ = explained(run(grid(), market={"losses": True}))
    assert "Losses | 1 | 10.00 | 10.31 | 0.00 | -0.31 | 3 | 10.31 | 10.31 | 0.00 | 0.00 | Marginal offer" in said
    assert said.endswith("g1 | unknown | 1 | 152.3 | 10.00 | No line binds.")


def test_the_explorer_keeps_a_redispatchs_limits_apart_from_the_markets():
    said, traces = explained(run(grid(), market=REDISPATCHED))
    assert "No line between zones binds. | Redispatch then moves 40.0 MW up and 40.0 MW down. | Binding in" in said
    assert "line_2 | 1 to 3 | line_1 | 110.0 | 40.00 | Redispatch at bus" in said
    assert "| 1 | 0.0 | 40.0" in said
    assert (traces["Moved down"]["x"], traces["Moved up"]["x"]) == (traces["Zone 1"]["x"][:1], traces["Zone 2"]["x"])
    assert not traces["Binding line"]["x"]


def test_the_explorer_explains_a_flow_based_price_by_its_critical_line():
    """Half of a trade takes line_2, so it allows 220 MW, and a MW more of it would save twice $40."""
    said, _ = explained(run(grid(250), market=FLOW_BASED))
    assert "from 10.00 in zone 1 to 50.00 $/MWh in zone 2" in said
    assert "line_2 | 1 to 3 | 110.0 | 80.00 | A critical line" in said


@pytest.mark.parametrize("name", ["format-1", "format-2", "earlier/results"])
@pytest.mark.slow
def test_the_runs_of_earlier_releases_are_shown_without_what_they_did_not_log(name):
    Path("old.db").write_bytes(gzip.decompress((ROOT / f"tests/data/{name}.db.gz").read_bytes()))
    results = repmarket.Results("old.db")
    context = Context(results, None)
    for run_name in {context.networks[each]: each for each in context.names("grid")}.values():
        assert "Congestion" not in explained(results, run_name)[0]
        assert any("Mean LMP" in text for text in texts(results.figure("price_map", run=run_name)))
    with pytest.raises(InputError, match="a run of this release"):
        results.figure("redispatch")
