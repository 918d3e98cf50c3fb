"""The note on scarcity names the lines that cause it."""

import re

import pytest
from helpers import bus, case, dc_line, gen, line, matrix, run, series

BINDS = "lines that bind in that hour: "
FINAL = "lines at their limit in that hour's final flows: "
NARROW = f"{BINDS}line_2 (3 to 2, -80 MW)"


@pytest.mark.parametrize(
    ("load_mw", "detail", "market", "ending"),
    [
        ([50, 95], "full", {}, NARROW),
        ([50, 95], "full", {"solver": "cbc"}, NARROW),
        ([50, 95], "full", {"network": "copper", "redispatch": True}, f"{FINAL}line_2 (3 to 2, -80 MW)"),
        ([50, 300], "full", {"network": "copper"}, f"{BINDS}none"),
        ([95], "summary", {}, f"{BINDS}line_2 (3 to 2)"),
        (
            [50, 95],
            "prices",
            {},
            'lines that bind day-ahead: line_2 (3 to 2) in 1 of 2 hours. With log.detail = "full"',
        ),
        (
            [95],
            "summary",
            {"network": "copper", "redispatch": True},
            "lines that bind day-ahead: none. With log.detail",
        ),
    ],
)
def test_the_binding_lines_are_named_as_far_as_the_log_allows(load_mw, detail, market, ending):
    case([bus(1), bus(2), bus(3, 1)], [gen(1, 200, 10)], [line(1, 2, 150), line(3, 2, 80)])
    with pytest.warns(UserWarning, match=f"could not be served.*; {re.escape(ending)}"):
        run(system={"load": series("load.csv", {"bus 3": load_mw})}, market=market, log={"detail": detail})


def test_real_time_flows_count_where_load_is_shed_in_real_time():
    case([bus(1), bus(2, 1)], [gen(1, 200, 10)], [line(1, 2, 80)])
    system = {"load": series("load.csv", {"bus 2": [50]}), "actual_load": series("actual.csv", {"bus 2": [95]})}
    with pytest.warns(UserWarning, match=re.escape(f"{FINAL}line_1 (1 to 2, 80 MW)")):
        run(system=system, market={"real_time": True})


def test_a_long_list_is_cut_short():
    case([bus(1), bus(2)], [gen(1, 200, 10, minimum=100), gen(2, 0, 50, minimum=-200)], [line(1, 2, 10)] * 7)
    with pytest.warns(UserWarning, match=r"had nowhere to go.*\(1 to 2, 10 MW\) and 2 more$"):
        run()


def test_a_full_line_is_not_blamed_for_a_shortage_on_both_sides():
    links = matrix("dcline", [dc_line(1, 2, 5, 5)])
    case([bus(1, 50), bus(2, 50)], [gen(1, 60, 10)], [line(1, 2)], links)
    with pytest.warns(UserWarning, match=f"{BINDS}none"):
        run()
