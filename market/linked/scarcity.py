"""A round that cannot be cleared in full gives up the least that it must, and only then looks at cost."""

from dataclasses import replace

import numpy as np

from repmarket.market.arrays import Floats
from repmarket.market.linked.problem import Problem
from repmarket.market.linked.search import Finding, Goal, Search
from repmarket.market.linked.solvers import Solver

_NOISE_MW = 1e-6
_PRINTED = 2e-7  # CBC reports eight significant digits
_USD_PER_MWH = 1e3  # of shortage while it is all that is minimised, so that the search's least gap is noise


def with_least_shortage(problem: Problem, found: Finding, solver: type[Solver], goal: Goal) -> Finding:
    """`found` has weighed each shortage by its price, and so may have chosen some where serving was merely dear."""
    program, shortages = problem.program, problem.shortages
    bounds, values = program.bounds, found.best.value
    for total in shortages.total_columns:
        if values[total] > _NOISE_MW:
            with program.minimising_only(total, _USD_PER_MWH):
                least = Search(problem, solver(program, found.basis), goal._replace(gap=0.0), bounds).run(values)
            if least and _with_room(least.best.value[total]) < values[total]:
                values = least.best.value
        bounds = bounds.lowered(total, _with_room(values[total]))
    if values is not found.best.value:
        found = Search(problem, solver(program), goal, bounds).run(values) or found

    # Each hour may now lack no more than it does. So its price is that of its shortage, or of a dearer offer that runs.
    columns, amounts = shortages.hourly_columns, found.best.value[shortages.hourly_columns]
    most = np.where(amounts > 10 * _NOISE_MW, _with_room(amounts), np.maximum(amounts, 0.0))
    assert found.best.bounds is not None
    search, reopened = (
        Search(problem, solver(program, found.basis), goal),
        found.best.bounds.lowered(shortages.total_columns, np.inf),
    )
    fixed, relaxed = (search.relax(each.lowered(columns, most)) for each in (reopened, program.bounds))
    return replace(found, fixed=fixed or found.fixed, relaxed=relaxed or found.relaxed)


def _with_room(mwh: Floats) -> Floats:
    return mwh * (1 + _PRINTED) + _NOISE_MW
