"""Bids that follow the shape of the day."""

import pytest
from helpers import bus, case, column, gen, run, series
from instances import instance, unit
from pytest import approx

from repmarket import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def prices(source="grid.m", market=None, system=None, time=None, **options):
    group = {"names": "*", "strategy": {"name": "load-following", **options}}
    return column(
        run(source, market=market, system=system, time=time or {}, generators={"all": group}), "prices", "lmp"
    )


def test_a_start_is_paid_by_the_output_above_the_minimum_in_two_steps(solver):
    """The unit costs $20/MWh, its minimum is 40 of its 100 MW, and a start is $800."""
    instance([30, 60, 90], base=unit((40, 800), (100, 2000), starts=[(1, 800)]))
    assert prices("uc.json", solver, run_hours=2, spread=0.1, peak_slope=0) == approx([20, 18 + 4, 22 + 4])


@pytest.mark.parametrize(("round_hours", "minutes"), [(24, 60), (1, 60), (3, 15)])
def test_the_markup_follows_the_gap_to_the_calendar_days_mean_tightness(round_hours, minutes):
    """Tightness is 0.2 and 0.6 before midnight, and 0.7 and 0.9 after it."""
    case([bus(1, 1)], [gen(1, 100, 50)])
    system = {"load": series("load.csv", {"1": [20, 60, 70, 90]}, "2020-01-01T22:00")}
    found = prices("grid.m", {"round_hours": round_hours}, system, {"step_minutes": minutes}, peak_slope=1, spread=0)
    assert found[:: 60 // minutes] == approx([40, 60, 45, 55])


def test_a_negative_cost_moves_the_same_way_and_no_offer_falls():
    """In the trough the markup is -120%, which would take the dearer step, at $100, below the cheaper one."""
    case([bus(1, 1)], [gen(1, 100, cost=[1, 0, 0, 3, 0, 0, 50, -250, 100, 4750])])
    system = {"load": series("load.csv", {"1": [10, 90]})}
    assert prices(system=system, peak_slope=3, spread=0) == approx([-20, 220])
    assert prices(system=system, peak_slope=1, spread=0) == approx([-7, 140])


def test_it_is_refused_with_commitment():
    case([bus(1, 1)], [gen(1, 100, 50)])
    with pytest.raises(InputError, match=r"load-following.*does not go with market\.commitment"):
        prices(market={"commitment": True})
