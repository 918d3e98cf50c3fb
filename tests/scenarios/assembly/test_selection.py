"""Tables whose units are missing from a fleet."""

import pytest
from helpers import bus, case, gen, one, run
from pytest import approx

from repmarket import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KEYS = {"units": {"availability": 0.5}, "generators": {"strategy": "markup", "together": True}}
tables = pytest.mark.parametrize("table", ["units", pytest.param("generators", marks=pytest.mark.slow)])


def price(table, name="old", **choice):
    """It is 10 unless the table holds the coal unit."""
    case([bus(1, 80)], [gen(1, 100, 10, name="Neurath F", fuel="coal"), gen(1, 100, 50, name="Irsching 4", fuel="gas")])
    return one(run(**{table: {name: choice | KEYS[table]}}), "prices").lmp


@tables
@pytest.mark.parametrize(
    ("choice", "note"),
    [
        ({"fuels": "uranium"}, r'no unit burns "uranium" \(the fuels are coal, gas\)'),
        ({"fuels": "hard coal"}, 'no unit burns "hard coal"'),
        ({"fuels": "straw"}, 'no unit burns "straw"'),
        ({"names": "Neurath A"}, 'no unit is named "Neurath A"'),
        ({"names": "KKW*"}, r'no unit is named "KKW\*"'),
        ({"name": "Moorburg"}, 'no unit is named "Moorburg"'),
        ({"names": "Neurath*", "fuels": "gas"}, "no unit matches all of its names, fuels and areas"),
    ],
)
def test_a_table_that_matches_no_unit_is_noted_and_does_nothing(table, choice, note):
    with pytest.warns(UserWarning, match=rf"{table}\.\w+: {note}.*so the table does nothing"):
        assert price(table, **choice) == approx(10)


@pytest.mark.parametrize(("table", "lmp"), [("units", 50), ("generators", 11)])
def test_a_table_still_holds_for_the_units_that_remain(table, lmp):
    with pytest.warns(UserWarning, match='no unit burns "uranium".* and no unit is named "Isar 2"$'):
        assert price(table, fuels=["uranium", "coal"], names=["Isar 2", "Neurath F"]) == approx(lmp)


@tables
@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"fuels": "cole"}, 'no fuel "cole"; did you mean "coal"'),
        ({"fuels": "gsa"}, 'no fuel "gsa"; did you mean "gas"'),
        ({"fuels": "gaz"}, 'no fuel "gaz"; did you mean "gas"'),
        ({"fuels": "uranum"}, 'no fuel "uranum"; did you mean "uranium"'),
        ({"names": "Nuerath F"}, 'no unit "Nuerath F"; did you mean "Neurath F"'),
        ({"names": "irsching4"}, 'did you mean "Irsching 4"'),
        ({"names": "NEURATH*"}, 'did you mean "Neurath F"'),
        ({"names": "Neurath"}, 'did you mean "Neurath F"'),
        ({"name": "coal"}, r'write fuels = \["coal"\]'),
        ({"areas": 7}, 'no area "7"'),
    ],
)
def test_a_slip_of_the_pen_is_refused(table, choice, cause):
    with pytest.raises(InputError, match=cause):
        price(table, **choice)
