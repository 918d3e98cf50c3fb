"""A program leaves out a constraint only where its caller means that."""

import numpy as np
import pytest

from repmarket.market.lp.highs import HighsSolver
from repmarket.market.lp.program import Program

GAP = np.array([[3.0, np.nan]])


def sell_up_to_10_mw():
    program = Program(periods=2)
    mw = program.variables(0.0, [[10.0]])
    program.minimise(mw * -1.0)
    return program, mw


@pytest.mark.parametrize(
    "relation",
    [
        lambda mw: mw <= GAP,
        lambda mw: mw * GAP <= 6.0,
        lambda mw: mw.between(0.0, GAP),
        lambda mw: mw.equals(GAP),
        lambda mw: mw >= np.inf,
    ],
)
def test_an_unknown_number_in_a_constraint_is_an_error_that_names_it(relation):
    program, mw = sell_up_to_10_mw()
    with pytest.raises(ValueError, match='the constraint "a cap" holds an unknown number'):
        program.require("a cap", relation(mw))


def test_an_unknown_bound_or_cost_is_an_error():
    program, mw = sell_up_to_10_mw()
    with pytest.raises(ValueError, match="bound holds an unknown number"):
        program.variables(0.0, GAP)
    with pytest.raises(ValueError, match="objective holds an unknown number"):
        program.minimise(mw * GAP)


@pytest.mark.parametrize(("cap_mw", "where"), [(GAP, ~np.isnan(GAP)), (np.array([[3.0, np.inf]]), True)])
def test_a_period_that_is_left_out_or_has_no_limit_gets_no_row(cap_mw, where):
    program, mw = sell_up_to_10_mw()
    assert program.require("a cap", mw <= cap_mw, where).tolist() == [[0, -1]]
    assert HighsSolver(program).optimum().value.tolist() == [3, 10]
