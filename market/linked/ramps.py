"""Ramp limits, with the start-up and shut-down ramps of the three-binary formulation in commitment.py."""

import numpy as np

from repmarket.market.linked.commitment import UnitCommitment
from repmarket.market.linked.horizon import Horizon
from repmarket.market.linked.output import Output
from repmarket.market.lp.linear import Linear
from repmarket.market.lp.program import Program


def add_ramp_limits(
    program: Program, horizon: Horizon, states: UnitCommitment, output: Output, reserve_up: Linear, may_break: bool
) -> Linear:
    """Add the ramp constraints, and return the MW by which they are broken, if they `may_break`."""
    assets, curves = horizon.having("ramps"), horizon.curves
    first_period = np.arange(horizon.periods) == 0
    mw_before = np.array([horizon.pasts[asset][0].mw for asset in assets.tolist()]).reshape(-1, 1)
    known = ~(first_period & np.isnan(mw_before))
    least_mw = np.fmin(curves.floor_mw[assets].min(axis=1, keepdims=True), np.where(mw_before != 0, mw_before, np.nan))
    most_mw = np.fmax(curves.ceiling_mw[assets].max(axis=1, keepdims=True), mw_before)
    widest_mw = np.maximum(most_mw, 0.0) - np.minimum(least_mw, 0.0)
    start_mw = np.minimum(output.start_mw[assets].max(axis=1, keepdims=True), most_mw)
    stop_mw = np.minimum(output.stop_mw[assets].max(axis=1, keepdims=True), most_mw)
    stop_mw = np.minimum(stop_mw, horizon.each(assets, "ramps.stop_mw"))
    up_mw = np.minimum(horizon.each(assets, "ramps.up_mw"), widest_mw)
    down_mw = np.minimum(horizon.each(assets, "ramps.down_mw"), widest_mw)

    mw, start, stop = output.mw[assets], states.start[assets], states.stop[assets]
    rise, stays_on = mw - mw.lagged(1) - first_period * np.nan_to_num(mw_before), states.online[assets] - start
    excess = program.variables(0.0, np.full((len(assets), 1), np.inf if may_break else 0.0))
    highest = stays_on * up_mw + start * start_mw - stop * least_mw + excess
    lowest = start * least_mw - stays_on * down_mw - stop * stop_mw - excess
    program.require("ramp up", rise + reserve_up[assets] <= highest, known & (up_mw < widest_mw))
    program.require("ramp down", rise >= lowest, known & (down_mw < widest_mw))
    return excess
