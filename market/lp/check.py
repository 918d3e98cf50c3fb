"""The check of a solver's answer, which is input too. It counts only if it proves itself optimal.

An error is allowed an absolute tolerance, plus a relative one times the size of the terms involved. Both lie far above
the solvers' own tolerances and CBC's printed digits, and far below anything that shows in a result.
"""

import numpy as np
from scipy import sparse

from repmarket.market.arrays import Floats
from repmarket.market.lp.program import Bounds, LpBatch, Program, Solution

ABSOLUTE = 1e-4  # for a constraint, a bound or a reduced cost, in its own unit
RELATIVE = 1e-6  # for those, and for the duality gap as a share of the turnover
GAP_USD = 1e-2  # the absolute tolerance of the duality gap
INTEGER = 1e-4  # how far a state may lie from an integer
PRINTED = 2e-7  # the relative precision of an answer, since CBC prints eight significant digits
NOISE_MW = 1e-6  # an amount that is only rounding


class Check:
    """The check of one program's solutions. Arrays have a row for each LP of a batch, and NaN fails every test."""

    def __init__(self, program: Program) -> None:
        self._program, self.matrix = program, (matrix := program.matrix)
        self.sizes = sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        self._by_column, self._sizes_by_column = self.matrix.T, self.sizes.T
        # A variable that is a share of many MW may miss its bounds only by as many times less.
        self._mw_per_unit, is_large = np.ones(matrix.shape[1]), self.sizes.data > 1
        np.maximum.at(self._mw_per_unit, matrix.indices[is_large], self.sizes.data[is_large])

    def flaw(self, batch: LpBatch, value: Floats, dual: Floats | None) -> str | None:
        """Say what is wrong, if anything is. Without duals, only feasibility is checked."""
        size, (row_lower, row_upper) = np.abs(value), self._program.row_bounds
        activity, row_size = (self.matrix @ value.T).T, (self.sizes @ size.T).T
        row_room, room = (activity - row_lower, row_upper - activity), (value - batch.lower, batch.upper - value)
        row_slack = ABSOLUTE + RELATIVE * row_size
        slack = ABSOLUTE / self._mw_per_unit + RELATIVE * (1 + size) * (1 if dual is not None else 10)
        if not (kept := np.minimum(*row_room) >= -row_slack).all():
            name = self._program.name_of(int(kept.all(axis=0).argmin()))
            return f'breaks the constraint "{name}" by {-np.minimum(*row_room)[~kept].min():.4g}'
        if not (np.minimum(*room) >= -slack).all():
            return f"breaks a bound by {-np.minimum(*room).min():.4g}"
        if dual is None:
            return None

        # Nothing that could move may have a reason to. That is what makes the duals prices.
        reduced_cost, cost_size = batch.cost - (self._by_column @ dual.T).T, (self._sizes_by_column @ np.abs(dual).T).T
        gap_usd = np.zeros(len(value))
        sides = [(reduced_cost, room, slack, cost_size), (dual, row_room, row_slack, np.abs(dual))]
        for rate, (below, above), near, rate_size in sides:
            distance, pressure = np.abs(np.where(rate > 0, below, above)), np.abs(rate)
            if not ((gain := pressure * (distance > near)) <= ABSOLUTE + RELATIVE * rate_size).all():
                return f"has prices that miss its dispatch by {gain.max():.4g}"
            pressure = np.maximum(pressure - PRINTED * (1 + rate_size), 0.0)
            gap_usd += (pressure * np.minimum(distance, size.max(initial=1.0))).sum(axis=1)
        turnover_usd = (np.abs(batch.cost * value)).sum(axis=1) + (np.abs(dual) * row_size).sum(axis=1)
        if not (gap_usd <= GAP_USD + RELATIVE * turnover_usd).all():
            return f"misses the optimum that its prices prove by up to {gap_usd.max():.4g}"
        return None


def feasible_directions(program: Program, optimum: Solution, *, keeps_basis: bool = False) -> Program:
    """The program of small moves from an optimum, at any scale. Its duals are all the duals that the optimum has.

    What lies on a bound can move only away from it, and with `keeps_basis` not at all.
    """

    def moves(bounds: Bounds, value: Floats, size: Floats, rate: Floats) -> Bounds:
        on_lower, on_upper = (
            (room <= PRINTED * (0.5 + size)) | ((room <= ABSOLUTE + RELATIVE * size) & (pressure > PRINTED))
            for room, pressure in ((value - bounds.lower, rate), (bounds.upper - value, -rate))
        )
        if keeps_basis:
            on_lower = on_upper = on_lower | on_upper
        return Bounds(np.where(on_lower, 0.0, -np.inf), np.where(on_upper, 0.0, np.inf))

    matrix, value = program.matrix, optimum.value
    dual = optimum.duals(np.arange(matrix.shape[0]))
    directions = program.within(
        moves(optimum.bounds, value, np.abs(value), program.cost - matrix.T @ dual),
        moves(program.row_bounds, matrix @ value, abs(matrix) @ np.abs(value), dual),
    )
    directions.is_lazy = program.is_lazy & (dual == 0)  # without the others, a move could gain without end
    return directions


def without_gain(moves: Program, optimum: Solution) -> Floats:
    """The costs of `feasible_directions`, changed within the tolerances so that no move gains even a trace.

    Any such gain has no end, since the moves have no scale.
    """

    def allowed(rate: Floats, bounds: Bounds) -> Floats:
        return np.clip(rate, np.where(bounds.upper == 0, -np.inf, 0.0), np.where(bounds.lower == 0, np.inf, 0.0))

    worth = moves.matrix.T @ allowed(optimum.duals(np.arange(len(moves.row_keys))), moves.row_bounds)
    return np.asarray(worth + allowed(moves.cost - worth, moves.bounds))
