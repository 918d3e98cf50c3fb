"""The limits that bind in one period, and what redispatch moves in it."""

from typing import NamedTuple, Self

import pandas as pd

from repmarket.explore.runs import OpenRun

_LEAST_MW, _LEAST_PRICE = 0.05, 1e-6


class Congestion(NamedTuple):
    """A table of limits has a row for each: `line`, its buses, `outage` if any, the `mw` then, and `shadow_price`."""

    in_market: pd.DataFrame
    in_redispatch: pd.DataFrame
    moves: pd.DataFrame  # `up_mw` and `down_mw` by bus, the largest first

    @classmethod
    def of(cls, run: OpenRun, hour: float) -> Self:
        after_outages = run.rows("line, outage, mw, shadow_price", "contingencies", hour=hour)
        none, has_redispatch = after_outages.head(0), run.network.has_redispatch
        in_market = _limits(run, hour, "flows", none if has_redispatch else after_outages)
        if not has_redispatch:
            return cls(in_market, in_market.head(0), pd.DataFrame(columns=["up_mw", "down_mw"], dtype=float))
        agents = run.rows("bus, redispatch_mw", "dispatch_details", hour=hour)
        mw = agents.redispatch_mw.astype(float)
        moves = pd.DataFrame({"up_mw": mw.clip(lower=0), "down_mw": (-mw).clip(lower=0)}).groupby(agents.bus).sum()
        largest_mw = moves.max(axis=1).sort_values(ascending=False, kind="stable")
        in_redispatch = _limits(run, hour, "final_flows", after_outages)
        return cls(in_market, in_redispatch, moves.loc[largest_mw.index[largest_mw >= _LEAST_MW]])


def _limits(run: OpenRun, hour: float, flows: str, after_outages: pd.DataFrame) -> pd.DataFrame:
    """A line's shadow price includes those of its limits after outages. The rest is that of the intact grid."""
    intact = run.rows("line, NULL AS outage, mw, shadow_price", flows, hour=hour).astype({"shadow_price": float})
    intact["shadow_price"] -= intact.line.map(after_outages.groupby("line").shadow_price.sum()).astype(float).fillna(0)
    limits = intact[intact.shadow_price > _LEAST_PRICE]
    if len(after_outages):
        limits = pd.concat([limits, after_outages]) if len(limits) else after_outages
    return limits.join(run.lines.set_index("line"), on="line").sort_values(
        "shadow_price", ascending=False, kind="stable"
    )
