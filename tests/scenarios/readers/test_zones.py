"""The file that gives each bus's zone."""

import pytest
from helpers import bus, by, case, gen, line, run, write

from repmarket import InputError


def zones_from(rows, **table):
    case([bus(1), bus(2), bus(3, 1)], [gen(1, 300, 10)], [line(1, 2), line(2, 3)])
    zones = {"all": {"file": write("zones.csv", f"bus,zone\n{rows}"), **table}}
    return by(run(market={"network": "zonal"}, zones=zones), "buses", "bus", "zone")


def test_a_table_that_only_names_the_file_need_not_be_a_zone():
    rows = "1,NA\n2,NA\n3,south\n"
    assert zones_from(rows) == {1: "NA", 2: "NA", 3: "south"}
    with pytest.raises(InputError, match=r"zones\.all: has no bus"):
        zones_from(rows, limits_mw={"south": 5})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,north\n2,North\n3,south\n", 'row 3, column "zone": "North" would be another zone than "north"'),
        ("1,north\n2,north.\n3,south\n", '"north." would be another zone than "north"'),
        ("1,north\n2,#N/A\n3,south\n", '"#N/A" stands for a missing value; give bus 2 its zone'),
        ("1,north\n,north\n3,south\n", 'row 3, column "bus": is empty'),
        ("", "zones.csv: has no rows"),
    ],
)
def test_a_slip_in_the_file_does_not_become_a_zone(rows, message):
    with pytest.raises(InputError, match=message):
        zones_from(rows)
