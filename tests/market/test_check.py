"""Either algorithm's answers pass one check, so an answer that is spoilt in any way stops the run."""

from pathlib import Path

import numpy as np
import pytest
from helpers import bus, case, gen, line, run, series

from repmarket import InputError
from repmarket.market.hourly.bases import CachedBases
from repmarket.market.lp.cbc import CbcSolver
from repmarket.market.lp.highs import HighsSolver
from repmarket.market.lp.program import BatchSolution
from repmarket.market.lp.sifting import SiftingSolver

STORE = {"store": {"bus": 2, "power_mw": 10, "energy_mwh": 20, "efficiency": 0.9, "strategy": "scheduled"}}


@pytest.fixture(params=["hourly", "linked"])
def simulate(request, solver):
    case([bus(1), bus(2, 100)], [gen(1, 200, 10), gen(2, 200, 30)], [line(1, 2, 60)])
    keys = {"system": {"load": series("load.csv", {"load": [40, 100, 50, 120]})}, "market": solver}
    return lambda: run(**keys, batteries=STORE if request.param == "linked" else {})


def spoil(monkeypatch, change):
    """Have every solver's LPs come back changed."""
    for kind in (CbcSolver, CachedBases, HighsSolver, SiftingSolver):

        def fill(self, batch, result, honest=HighsSolver.fill if kind is CachedBases else kind.fill):
            honest(self, batch, result)
            change(self, batch, result, honest)

        monkeypatch.setattr(kind, "fill", fill)


def more_of_the_dear_unit(solver, batch, result, honest):
    result.value[:, np.argmax(batch.cost[-1])] += 0.01


def beyond_a_bound(solver, batch, result, honest):
    """The cheap unit and the dear one may trade a hundredth of a MW that the dear one does not have."""
    honest(solver, batch._replace(lower=batch.lower - 0.01 * (batch.cost == 30)), other := empty(result))
    result.value[:] = other.value


def feasible_but_dearer(solver, batch, result, honest):
    """The dear unit runs at 0.1 MW or more, which costs about 0.05% of the turnover."""
    honest(solver, batch._replace(lower=batch.lower + 0.1 * (batch.cost == 30)), other := empty(result))
    result.value[:] = other.value


def prices_off_by_a_cent(solver, batch, result, honest):
    result.dual[:] += 0.01


def prices_unknown(solver, batch, result, honest):
    result.dual[:] = np.nan


def dispatch_unknown(solver, batch, result, honest):
    result.value[:, 0] = np.nan


def empty(result):
    return BatchSolution(*map(np.zeros_like, result))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (more_of_the_dear_unit, 'breaks the constraint ".*" by 0.01'),
        (beyond_a_bound, "breaks a bound by"),
        (feasible_but_dearer, "prices that miss its dispatch by 20"),
        (prices_off_by_a_cent, "prices that miss its dispatch"),
        (prices_unknown, "prices that miss its dispatch"),
        (dispatch_unknown, "breaks"),
    ],
)
def test_a_spoilt_answer_stops_the_run(simulate, change, message, monkeypatch):
    spoil(monkeypatch, change)
    with pytest.raises(InputError, match=f"{message}.*not stored"):
        simulate()
    assert not list(Path().glob("*.db"))


@pytest.mark.parametrize(("whole", "message"), [(False, "no integer"), (True, "breaks")])
def test_a_spoilt_commitment_stops_the_run(whole, message, solver, monkeypatch):
    """The relaxation has half of the unit online. That is no schedule, and rounding it down alone is none either."""
    case([bus(1, 50)], [gen(1, 100, 10, minimum=60), gen(1, 100, 50)])

    def branch(self, lp, integer, limits, start):
        value = self.relax(self.program.bounds).value
        value[integer] = np.floor(value[integer]) if whole else value[integer]
        return value, 0.0

    monkeypatch.setattr("repmarket.market.linked.dives.Dives.careful", lambda self: self._relaxed)
    for kind in (CbcSolver, HighsSolver):
        monkeypatch.setattr(kind, "branch", branch)
    with pytest.raises(InputError, match=message):
        run(market=solver | {"commitment": True, "mip_gap": 0})
